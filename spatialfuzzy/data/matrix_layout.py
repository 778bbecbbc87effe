"""The long and wide layouts of a travel matrix, under the column names and units that routers give them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Texts
from spatialfuzzy.data.records import Records, as_text, coded_texts, plain_name
from spatialfuzzy.errors import Findings, InputError, some

_SECTION = "network.matrices"
ORIGINS = ("origin", "OriginName", "origin_id", "from", "from_id", "OriginOID", "InputID", "source", "source_id")
DESTINATIONS = (
    *("destination", "DestinationName", "destination_id", "to", "to_id", "DestinationOID", "TargetID"),
    *("target", "dest", "dest_id"),
)


@dataclass(frozen=True)
class Measure:
    """Distance or time: its option names, its units, and the columns known to hold it."""

    key: str
    unit_key: str
    #: Each unit in km or minutes.
    units: dict[str, float]
    #: Column names that state their unit.
    columns: dict[str, str]
    #: Column names that do not, with the unit that their router writes unless told otherwise.
    unstated: dict[str, str | None]
    #: The most that one trip can sensibly take, in km or minutes.
    largest: float


def _spellings(stems: tuple[str, ...], units: dict[str, tuple[str, ...]]) -> dict[str, str]:
    return {f"{stem}{word}": unit for unit, words in units.items() for stem in stems for word in words}


DISTANCE = Measure(
    "km",
    "distance_unit",
    {"km": 1.0, "m": 0.001, "miles": 1.609344, "feet": 0.0003048},
    _spellings(
        ("", "Total_", "distance_", "dist_", "length_"),
        {
            "km": ("km", "kilometers", "kilometres"),
            "m": ("meters", "metres", "m"),
            "miles": ("miles", "mi"),
            "feet": ("feet",),
        },
    ),
    {"total_cost": "m", **dict.fromkeys(("distance", "dist", "length", "Total_Length", "Total_Distance"))},
    20_000,
)
TIME = Measure(
    "minutes",
    "time_unit",
    {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0},
    _spellings(
        ("", "Total_", "time_", "duration_", "travel_time_"),
        {"minutes": ("minutes", "min", "mins"), "seconds": ("seconds", "sec", "s"), "hours": ("hours", "h")},
    )
    | {"travel_time": "minutes", "travel_time_p50": "minutes"},
    {
        **dict.fromkeys(("Total_TravelTime", "Total_WalkTime", "Total_TruckTravelTime"), "minutes"),
        **dict.fromkeys(("time", "duration", "Total_Time")),
    },
    20_000,
)
MEASURES = (DISTANCE, TIME)
KNOWN_COLUMNS = (*ORIGINS, *DESTINATIONS, *(name for m in MEASURES for name in (*m.columns, *m.unstated) if name[1:]))


@dataclass(frozen=True)
class Side:
    """The distinct ids at one end of the pairs, and each pair's place among them."""

    codes: Ints
    ids: Texts


@dataclass(frozen=True)
class Pairs:
    """Every cell of a matrix. The sides and `rows` broadcast to the shape of the values."""

    origins: Side
    destinations: Side
    rows: Ints
    #: By "km" and "minutes", for those given. Infinite where there is no path.
    values: dict[str, Floats]
    #: The column whose distance unit was assumed.
    assumed: str | None = None


def read_pairs(records: Records, options: dict[str, str | None], ids: set[str], findings: Findings) -> Pairs:
    """`options` holds the matrix's keys for columns and units; `ids` are those of both layers."""
    if any(records.frame.index.names) and records.frame.index.nlevels == 2:
        records = replace(records, frame=records.frame.reset_index(allow_duplicates=True))
    origin, destination = (
        records.require(given, f"{_SECTION}.{key}") if (given := options[key]) else records.find(*usual)
        for key, usual in (("origin", ORIGINS), ("destination", DESTINATIONS))
    )
    if not (options["origin"] or options["destination"]) and (named := _arcgis_names(records)):
        return _long(records, named, options, findings)
    if origin and destination:
        if plain_name(origin) == "originoid" or (plain_name(origin) == "originid" and records.find("DestinationRank")):
            findings.warn(
                f"{records.source}: ArcGIS numbers {origin} and {destination} in the order in which it loaded the "
                "points. Check that they are the layers' own ids."
            )
        sides = [_side(records, column, findings) for column in (origin, destination)]
        return _long(records, sides, options, findings)
    if destination or options["km"] or options["minutes"] or records.find("km", "minutes") in records.names[1:]:
        raise InputError(
            f"{records.source}: its columns of ids were not recognised among {some(records.names, 12)}. "
            f"Name them with {_SECTION}.origin and {_SECTION}.destination."
        )
    return _wide(records, origin, options, ids, findings)


def _arcgis_names(records: Records) -> list[Side] | None:
    """ArcGIS's lines are named "origin - destination", while their id columns only count the points."""
    totals = any(name.casefold().startswith("total_") and name != "total_cost" for name in records.names)
    if not totals or records.find("origin", "OriginName") or not (column := records.find("Name")):
        return None
    names = records.frame[column].astype("string[pyarrow]").fillna("")
    if not (names.str.count(" - ") == 1).all() or names.str.match(r"Location \d+ - Location \d+$").all():
        return None
    return [Side(*coded_texts(names.str.replace(other, "", regex=True))) for other in (" - .*", ".* - ")]


def _side(records: Records, column: str, findings: Findings) -> Side:
    codes, ids = coded_texts(records.frame[column])
    records.report(findings, (ids == "")[codes], column, lambda _: "the id is blank. Fill it in, or remove the row.")
    return Side(codes, ids)


def _long(records: Records, sides: list[Side], options: dict[str, str | None], findings: Findings) -> Pairs:
    values: dict[str, Floats] = {}
    assumed, unclear = None, []
    timed = options["time_unit"] and not options["distance_unit"] and not records.find(*TIME.columns, *TIME.unstated)
    if timed and not options["minutes"]:  # QNEAT3 has one column for either measure
        options = {**options, "minutes": records.find("total_cost")}
    taken = {records.find(name) for name in (options["km"], options["minutes"]) if name}
    for measure in MEASURES:
        given, unit = options[measure.key], options[measure.unit_key]
        column = records.require(given, f"{_SECTION}.{measure.key}") if given else None
        column = column or records.find(*measure.columns, *measure.unstated)
        if not column or (not given and column in taken):
            continue
        unit = unit or _look_up(measure.columns, column, records)
        if not unit and (unit := _look_up(measure.unstated, column, records)):
            other = ', or time_unit = "seconds" if it holds times' if measure is DISTANCE else ""
            findings.warn(
                f"{records.source}: '{column}' does not state its unit, and was read in {unit}, as its router writes "
                f'by default. Set {measure.unit_key} = "{unit}" to confirm{other}.'
            )
            assumed = column if measure is DISTANCE else assumed
        if not (unit := unit or (measure.key if given else None)):
            choices = " or ".join(f'"{choice}"' for choice in measure.units)
            unclear.append(f"{records.source}: '{column}' does not state its unit. Set {measure.unit_key} = {choices}.")
        elif not np.isinf(read := _values(records, [column], measure, unit, findings)[0]).all() or not values:
            values[measure.key] = read
    if len(values) == 2 and np.isinf(values["km"]).all():
        del values["km"]
    if not values:
        lacking = f"{records.source} has no column km or minutes among {some(records.names, 12)}. "
        raise InputError(*unclear or [f"{lacking}Name one with {_SECTION}.km or {_SECTION}.minutes."])
    for problem in unclear:
        findings.warn(f"{problem} Until then it is not used.")
    return Pairs(sides[0], sides[1], records.rows, values, assumed)


def _look_up(units: dict[str, str] | dict[str, str | None], column: str, records: Records) -> str | None:
    return next((unit for name, unit in units.items() if records.find(name) == column), None)


def _wide_ids(records: Records, origin: str | None, ids: set[str]) -> tuple[str, Side, list[str]]:
    """A wide table's corner cell, origins and destinations. A frame may hold the origins in its index."""
    frame, names = records.frame, records.names
    place = names.index(origin) if origin else 0
    origins = Side(*coded_texts(frame.iloc[:, place]))
    if not origin and records.facts["format"] in ("DataFrame", "Parquet"):
        index = Side(*coded_texts(frame.index))
        if names[0] in ids or len(ids.intersection(index.ids)) > len(ids.intersection(origins.ids)):
            return as_text(frame.index.name), index, names
    return names.pop(place), origins, names


def _wide(
    records: Records, origin: str | None, options: dict[str, str | None], ids: set[str], findings: Findings
) -> Pairs:
    corner, origins, names = _wide_ids(records, origin, ids)
    if not names or "" in names or len(set(names)) < len(names) or corner in names:
        raise InputError(
            f"{records.source} was read as a wide table, so each column after the first needs a different "
            "destination id at its top. Correct the header, or use the columns origin, destination and km."
        )
    if options["distance_unit"] and options["time_unit"]:
        raise InputError(f"{records.source} is a wide table of one measure. Keep distance_unit or time_unit, not both.")
    stated = [(measure, unit) for measure in MEASURES if (unit := options[measure.unit_key])] or [
        (measure, unit)
        for measure in MEASURES
        for name, unit in measure.columns.items()
        if plain_name(name) == plain_name(corner)
    ]
    if not stated:
        findings.warn(
            f"{records.source} is a wide table that states no unit, and was read in km. "
            'Set distance_unit = "km" to confirm, or another distance_unit, or time_unit = "minutes".'
        )
    measure, unit = stated[0] if stated else (DISTANCE, "km")
    destinations = Side(np.arange(len(names))[None], np.array(names, object))
    used = [name.removeprefix("'") in ids or name in ids for name in names]  # other columns may hold notes
    values = {measure.key: np.full((len(records), len(names)), np.inf)}
    values[measure.key][:, used] = _values(records, list(compress(names, used)), measure, unit, findings).T
    assumed = None if stated else "the table"
    return Pairs(replace(origins, codes=origins.codes[:, None]), destinations, records.rows[:, None], values, assumed)


def _values(records: Records, columns: list[str], measure: Measure, unit: str, findings: Findings) -> Floats:
    values, _ = records.numbers(columns, findings, largest=measure.largest / measure.units[unit])
    fault = "the value is negative. Correct it, or leave the cell blank where there is no path."
    for place in np.flatnonzero((values < 0).any(axis=1))[:10]:
        records.report(findings, values[place] < 0, columns[place], lambda _: fault)
    values[np.isnan(values)] = np.inf
    values *= measure.units[unit]
    return values
