"""The long and wide layouts of a travel matrix, under the column names and units that routers give them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pyarrow as pa

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data import arcgis, headings, numerals
from spatialfuzzy.data.matrix_values import no_path_cells
from spatialfuzzy.data.records import Records, as_text, coded_texts, plain_name
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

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
    #: The words for each unit, and for the measure itself, as patterns. They are sought in any other column's name.
    unit_words: dict[str, str]
    words: str

    def unit_in(self, name: str) -> str | None:
        """The last unit that a name holds. A single letter counts only at its end, and a speed has none."""
        words = [word for word in headings.words(name).split() if not word.isdecimal()]
        if {"per", "speed"} & set(words) or re.search(r"(?i)/\s*[hs]|km_?h", name):
            return None
        words = [word for word in words[:-1] if len(word) > 1] + words[-1:]
        found = (unit for word in words[::-1] for unit, known in self.unit_words.items() if re.fullmatch(known, word))
        return next(found, None)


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
    {"km": r"kms?|kilomet\w+|км", "m": r"m|met(er|re|ro)s?|м", "miles": r"mi|miles?|millas", "feet": r"ft|feet"},
    r"dist|len|long|road|route|travel|driv|walk|network|total|strecke|entfern",
)
TIME = Measure(
    "minutes",
    "time_unit",
    {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0, "days": 1440.0},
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
    {
        "minutes": r"mins?|minut\w*|мин",
        "seconds": r"s|secs?|second\w*|seg(undos)?|sek(unden)?",
        "hours": r"h|hrs?|hours?|horas?|heures?|stunden|std",
        "days": r"days?|dias?|jours?|tage",
    },
    r"time|dur|travel|driv|walk|total|tiempo|temp|zeit|dauer",
)
#: Columns that hold some other length or time than the trip's own.
_NO_TRIP = r"straight|euclid|crow|air|geodes|haversine|hazard|flood|entry|exit|snap|wait"
MEASURES = (DISTANCE, TIME)
KNOWN_COLUMNS = (*ORIGINS, *DESTINATIONS, *(name for m in MEASURES for name in (*m.columns, *m.unstated) if name[1:]))


@dataclass(frozen=True)
class Side:
    """The distinct ids at one end of the pairs, and each pair's place among them."""

    codes: Ints
    ids: Texts


@dataclass(frozen=True)
class Assumed:
    """Values that were read in a unit which neither a key nor their name states."""

    measure: Measure
    unit: str
    #: Whether they may as well be of the other measure.
    either: bool
    #: Whether that unit is what their router writes by default.
    by_router: bool = False


@dataclass(frozen=True)
class Pairs:
    """Every cell of a matrix. The sides and `rows` broadcast to the shape of the values."""

    origins: Side
    destinations: Side
    rows: Ints
    #: By "km", "minutes" and "hazard_km", for those given. Infinite where there is no path.
    values: dict[str, Floats]
    #: The values whose unit nothing states.
    assumed: Assumed | None = None
    #: Whether the ids are ArcGIS's count of the points, which need not be the layers' own.
    counted: bool = False


@dataclass(frozen=True)
class Asked:
    """What a matrix is read for, and with which keys."""

    #: The keys for columns and units.
    options: dict[str, str | None]
    origins: set[str]
    destinations: set[str]
    #: The numbers that stand for no path. Empty if none does, whatever the values suggest.
    no_path: Sequence[float] | None = None
    #: The measure that the plan needs: "km" or "minutes".
    impedance: str = "km"

    @property
    def needed(self) -> Measure:
        return DISTANCE if self.impedance == "km" else TIME

    @property
    def ids(self) -> set[str]:
        return self.origins | self.destinations


def lacks_header(records: Records, asked: Asked) -> bool:
    """Whether what was taken for a sheet's column names is its first pair: two ids, then numbers."""
    names = records.names
    ids = asked.ids
    if len(names) < 2 or not records.facts["format"].startswith(("CSV", "Excel")):
        return False
    read = numerals.parse(pa.array(names[2:], pa.large_string()))
    is_pair = names[0] in asked.origins and names[1] in asked.destinations
    if ((np.isnan(read.point) & np.isnan(read.comma) & ~read.blank).any() and not is_pair) or not names[0]:
        return False
    starts, ends = ([names[at], *map(as_text, records.frame.iloc[:1000, at])] for at in (0, 1))
    is_wide = names[0] not in ids and len(set(starts)) == len(starts) and not ids.isdisjoint(names[2:] or names)
    among_ids = names[0] in ids or names[0] in starts[1:] or names[1] in ids
    return among_ids and not is_wide and len(names) <= 5 and 2 * sum(text in ids for text in ends) > len(ends)


def read_headless(records: Records, asked: Asked, findings: Findings) -> Pairs:
    """A long table with no header: origin, destination and one measure, or the columns that the keys name."""
    records = records.take(np.cumsum(records.texts("column 2") != "") > 0)  # less any title
    options = {**asked.options}
    options["origin"], options["destination"] = options["origin"] or "column 1", options["destination"] or "column 2"
    assumed = None
    if not options["km"] and not options["minutes"]:
        if len(records.names) != 3 or (options["distance_unit"] and options["time_unit"]):
            raise InputError(
                f"{records.source} has no header, so its columns of numbers cannot be told apart. Add a row of names, "
                'such as origin,destination,km,minutes, or set km = "column 3" and minutes = "column 4".'
            )
        measure = TIME if options["time_unit"] else DISTANCE if options["distance_unit"] else asked.needed
        options[measure.key] = "column 3"
        if not options[measure.unit_key]:
            assumed = Assumed(measure, measure.key, either=True)
        unit = options[measure.unit_key] or measure.key
        findings.warn(f"{records.source} has no header, and was read as origin, destination and {unit}.")
    return replace(read_pairs(records, replace(asked, options=options), findings), assumed=assumed)


def read_pairs(records: Records, asked: Asked, findings: Findings) -> Pairs:
    options = asked.options
    if any(records.frame.index.names) and records.frame.index.nlevels == 2:
        records = replace(records, frame=records.frame.reset_index(allow_duplicates=True))
    records = arcgis.with_full_names(records, options.values())
    origin, destination = (
        records.require(given, f"{_SECTION}.{key}") if (given := options[key]) else records.find(*usual)
        for key, usual in (("origin", ORIGINS), ("destination", DESTINATIONS))
    )
    keyed = options["origin"] or options["destination"]
    if not keyed and (ends := arcgis.named_ends(records, asked.origins, asked.destinations)):
        return _long(records, [Side(*coded_texts(end)) for end in ends], asked, findings)
    if origin and destination:
        counted = plain_name(origin) == "originoid" or (
            plain_name(origin) == "originid" and bool(records.find("DestinationRank"))
        )
        sides = [_side(records, column, findings) for column in (origin, destination)]
        return replace(_long(records, sides, asked, findings), counted=counted)
    if destination or options["km"] or options["minutes"] or records.find("km", "minutes") in records.names[1:]:
        raise InputError(
            f"{records.source}: its columns of ids were not recognised among {some(records.names, 12)}. "
            f"Name them with {_SECTION}.origin and {_SECTION}.destination."
        )
    return _wide(records, origin, asked, findings)


def _side(records: Records, column: str, findings: Findings) -> Side:
    codes, ids = coded_texts(records.frame[column])
    records.report(findings, (ids == "")[codes], column, lambda _: "the id is blank. Fill it in, or remove the row.")
    return Side(codes, ids)


def _long(records: Records, sides: list[Side], asked: Asked, findings: Findings) -> Pairs:
    options = asked.options
    cut_off = np.zeros(len(records), bool)
    values: dict[str, Floats] = {}
    assumed = None
    timed = options["time_unit"] and not options["distance_unit"] and not records.find(*TIME.columns, *TIME.unstated)
    if timed and not options["minutes"]:  # QNEAT3 has one column for either measure
        options = {**options, "minutes": records.find("total_cost")}
    taken = {records.find(name) for name in (options["km"], options["minutes"]) if name}
    for measure in MEASURES:
        given = options[measure.key]
        unit = options[measure.unit_key]
        column = records.require(given, f"{_SECTION}.{measure.key}") if given else None
        column = column or _column_of(measure, records, measure is asked.needed, findings)
        if not column or (not given and column in taken):
            continue
        unit = unit or _look_up(measure.columns, column, records) or measure.unit_in(column)
        if not unit and (unit := _look_up(measure.unstated, column, records)):
            findings.warn(f"{records.source}: '{column}' was read in {unit}, as its router writes by default.")
            if measure is DISTANCE:
                assumed = Assumed(measure, unit, either=True, by_router=True)
        if not unit and not given:
            if measure is not asked.needed:
                findings.warn(
                    f"{records.source}: '{column}' is not used, since it has no unit. Set {measure.unit_key}."
                )
                continue
            assumed = Assumed(measure, measure.key, either=False)
        unit = unit or measure.key
        read, marked = _values(records, [column], measure, unit, asked, findings)
        if not np.isinf(read).all() or not values:
            values[measure.key] = read[0]
            cut_off |= marked[0]
    for read in values.values():  # a time worked out from the number for no path is no time either
        read[cut_off] = np.inf
    if len(values) == 2 and np.isinf(values["km"]).all():
        del values["km"]
    if not values:
        raise InputError(
            f"{records.source} has no column km or minutes among {some(records.names, 12)}. "
            f"Name one with {_SECTION}.km or {_SECTION}.minutes."
        )
    if wet := records.find("hazard_km"):
        values["hazard_km"] = _values(records, [wet], DISTANCE, "km", replace(asked, no_path=[]), findings)[0][0]
    return Pairs(sides[0], sides[1], records.rows, values, assumed)


def _column_of(measure: Measure, records: Records, is_needed: bool, findings: Findings) -> str | None:
    """A column of a known name, or else one whose name speaks of the measure and of a unit of it."""
    if known := records.find(*measure.columns):
        return known
    named = [
        name
        for name in records.names
        if measure.unit_in(name) and re.search(measure.words, plain_name(name))
        if not any(re.match(_NO_TRIP, word) for word in headings.words(name).split())
    ]
    if len(named) > 1 and is_needed:
        answers = [Answer(f"It is '{name}'.", {measure.key: name}) for name in named]
        findings.ask(Question(f"{records.source}: which column holds the trips?", f"It has {some(named)}.", answers))
    if len(named) == 1 or (named and is_needed):
        return named[0]
    return records.find(*measure.unstated)


def _look_up(units: dict[str, str] | dict[str, str | None], column: str, records: Records) -> str | None:
    return next((unit for name, unit in units.items() if records.find(name) == column), None)


def _wide_ids(records: Records, origin: str | None, ids: set[str]) -> tuple[str, Side, list[str]]:
    """A wide table's corner cell, origins and destinations. A frame may hold the origins in its index."""
    frame = records.frame
    names = records.names
    place = names.index(origin) if origin else 0
    origins = Side(*coded_texts(frame.iloc[:, place]))
    if not origin and records.facts["format"] in ("DataFrame", "Parquet"):
        index = Side(*coded_texts(frame.index))
        if names[0] in ids or len(ids.intersection(index.ids)) > len(ids.intersection(origins.ids)):
            return as_text(frame.index.name), index, names
    return names.pop(place), origins, names


def _wide(records: Records, origin: str | None, asked: Asked, findings: Findings) -> Pairs:
    options = asked.options
    ids = asked.ids
    corner, origins, names = _wide_ids(records, origin, ids)
    if names and ids.isdisjoint(names) and not np.isnan(numerals.parse(pa.array(names)).point).any():
        raise InputError(
            f"{records.source} has no header that names its destinations: {some(names, 3)} are no ids of theirs. "
            "Put the ids along its top and down its first column, or use the columns origin, destination and km."
        )
    if not names or "" in names or len(set(names)) < len(names) or corner in names:
        raise InputError(
            f"{records.source} was read as a wide table, so each column after the first needs a different "
            "destination id at its top. Correct the header, or use the columns origin, destination and km."
        )
    if options["distance_unit"] and options["time_unit"]:
        raise InputError(f"{records.source} is a wide table of one measure. Keep distance_unit or time_unit, not both.")
    stated = [(measure, unit) for measure in MEASURES if (unit := options[measure.unit_key])] or [
        (measure, unit) for measure in MEASURES if (unit := _unit_of_corner(measure, corner))
    ]
    measure, unit = stated[0] if stated else (asked.needed, asked.needed.key)
    destinations = Side(np.arange(len(names))[None], np.array(names, object))
    used = [name.removeprefix("'") in ids or name in ids for name in names]  # other columns may hold notes
    values = {measure.key: np.full((len(records), len(names)), np.inf)}
    values[measure.key][:, used] = _values(records, list(compress(names, used)), measure, unit, asked, findings)[0].T
    assumed = None if stated else Assumed(measure, unit, either=True)
    return Pairs(replace(origins, codes=origins.codes[:, None]), destinations, records.rows[:, None], values, assumed)


def _unit_of_corner(measure: Measure, corner: str) -> str | None:
    known = (unit for name, unit in measure.columns.items() if plain_name(name) == plain_name(corner))
    return next(known, None) or measure.unit_in(corner)


def _values(
    records: Records, columns: list[str], measure: Measure, unit: str, asked: Asked, findings: Findings
) -> tuple[Floats, Mask]:
    """The values in km or minutes, and the cells that held a number for no path."""
    largest = measure.largest / measure.units[unit]
    values, _ = records.numbers(columns, findings, largest=largest)
    where = records.source + (f", column '{columns[0]}'" if len(columns) == 1 else "")
    marked = no_path_cells(values, asked.no_path, largest, where, findings)
    values[marked] = np.inf
    fault = "the value is negative. Correct it, or list it under no_path if it stands for no path."
    for place in np.flatnonzero((values < 0).any(axis=1))[:10]:
        records.report(findings, values[place] < 0, columns[place], lambda _: fault)
    values[np.isnan(values)] = np.inf
    values *= measure.units[unit]
    return values, marked
