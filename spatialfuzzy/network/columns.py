"""The tags of a road layer: which column gives each, what its values mean, and what was left unused."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from spatialfuzzy.data.osm.tags import parse_maxspeed, split_values
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.network.recognise import ACCESS_WORDS, BRIDGE_KINDS, RECOGNISED, Column, Likeness, speed_unit
from spatialfuzzy.network.rules import ACCESS, KEYS, MISSING, NO, YES, RoadRules, bridges, each, ferries, is_set
from spatialfuzzy.network.values import (
    STRUCTURES,
    OnewayCodes,
    SpeedUnit,
    as_access,
    in_mph,
    names_structure,
    oneway_meanings,
)
from spatialfuzzy.settings import Settings

TOLERANCE_M = 1.0
LEVEL_KEYS = ("from_level", "to_level")
LINE_KEYS = (*KEYS, *LEVEL_KEYS, "osmid")
#: Other usual names of a tag's column: Geofabrik's, and what a Shapefile cuts a name to.
_ALIASES = {"highway": "fclass", "oneway": "one_way", "motor_vehicle": "motor_vehi", "maxspeed": "max_speed"}
#: Columns that only a layer made from OpenStreetMap has.
_OF_OSM = ("osm_id", "osmid", "other_tags", "fclass")
#: Columns that, where the class is blank, show a line to be something else than a road.
_OF_OTHER_LINES = (
    "osm_id",
    "other_tags",
    "waterway",
    "railway",
    "aerialway",
    "barrier",
    "power",
    "natural",
    "boundary",
)
#: Tags whose name, on an agency's column, mostly means something else. They are taken only if they hold these values.
_ONLY_WITH = {"route": {"ferry"}, "status": {"impassable"}, "area": {"yes"}}
_ONLY_DRIVING = ("oneway", "maxspeed")
_DIRECTIONS = {(1, 1): "both ways", (1, 0): "only as drawn", (0, 1): "only against the drawing", (0, 0): "closed"}


class LineOptions(Settings):
    """How to read a layer of lines as roads."""

    #: The layer's own names for OpenStreetMap's tags; "" says that no column holds a tag.
    columns: dict[str, str] = Field(default_factory=dict)
    oneway_codes: OnewayCodes | None = None
    #: The unit of speeds that state none. By default it is told from the column's name and values.
    speed_unit: SpeedUnit | None = None
    tolerance_m: float = TOLERANCE_M

    @field_validator("oneway_codes", mode="before")
    @classmethod
    def _known_meanings(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() <= OnewayCodes.model_fields.keys():
            raise ValueError("its keys can only be forward, backward, both and closed")
        return given


class LayerTags:
    """Reads a layer's attributes into `tags`, which has a column of text for each of `LINE_KEYS`."""

    def __init__(
        self, attributes: pd.DataFrame, source: str, options: LineOptions, rules: RoadRules, findings: Findings
    ) -> None:
        self._source = source
        self._options = options
        self._rules = rules
        self._findings = findings
        self._columns = {str(name).casefold(): Column(str(name), attributes[name]) for name in attributes}
        self._taken = self._named()
        self._guessed = self._recognise()
        self.tags = pd.DataFrame("", attributes.index, list(LINE_KEYS), dtype=object)
        for key, column in self._taken.items():
            self.tags[key] = pd.Series(self._translated(key, column), attributes.index, dtype=object)
        self._is_no_road = self._without_class()

    @property
    def is_from_osm(self) -> bool:
        return any(name in self._columns for name in _OF_OSM)

    @property
    def roads(self) -> np.ndarray:
        """Which rows are roads or ferries at all."""
        return ~self._is_no_road

    def facts(self) -> dict[str, str]:
        """For `check`: each tag's column, with its commonest values and their meaning, and the columns not used."""
        facts = {f"column for {key}": self._explained(key, column) for key, column in self._taken.items()}
        if absent := [key for key in ("highway", "oneway", "maxspeed", "bridge", "access") if key not in self._taken]:
            facts["no column for"] = ", ".join(absent)
        if unused := [column.name for column in self._unused()]:
            facts["columns not used"] = some(unused, len(unused))
        return facts

    def _unused(self) -> list[Column]:
        return [
            column
            for name, column in self._columns.items()
            if column not in self._taken.values() and name != "other_tags"
        ]

    def _named(self) -> dict[str, Column]:
        """The columns that the user names, or that bear a tag's own name."""
        given = self._options.columns
        faults = []
        taken: dict[str, Column] = {}
        for key, name in given.items():
            if key not in LINE_KEYS:
                faults.append(f"Unknown key network.columns.{key}. {suggest(key, LINE_KEYS)}")
            elif name and name.casefold() not in self._columns:
                advice = suggest(name, [column.name for column in self._columns.values()])
                faults.append(f"{self._source} has no column '{name}' for network.columns.{key}. {advice}")
            elif name.casefold() == "other_tags":
                taken |= {key: packed} if (packed := self._packed(key)) else {}
            elif name:
                taken[key] = self._columns[name.casefold()]
        if faults:
            raise InputError(*faults)
        spoken_for = list(taken.values())
        for key in (key for key in LINE_KEYS if key not in given):
            found = [self._columns.get(name) for name in (key, _ALIASES.get(key, key))] + [self._packed(key)]
            if fitting := [column for column in found if column and column not in spoken_for and _fits(key, column)]:
                taken[key] = fitting[0]
        return taken

    def _packed(self, key: str) -> Column | None:
        """A tag from `other_tags`, where GDAL, and so QGIS, keeps most of an extract's."""
        if not (packed := self._columns.get("other_tags")):
            return None
        mark = f'"{key}"=>"'
        values = each(packed.cells, lambda text: text.partition(mark)[2].partition('"')[0], object)
        return Column(packed.name, pd.Series(values, packed.cells.index, dtype="string")) if values.any() else None

    def _recognise(self) -> set[str]:
        """Take the columns that surely hold a missing tag, and warn of every other that may. Returns those tags."""
        keys = [key for key in RECOGNISED if key not in self._options.columns]
        likeness = {(key, column): self._likeness(key, column) for key in keys for column in self._unused()}
        guessed = set()
        for (key, column), how in likeness.items():
            if how == Likeness.SURE and key not in self._taken:
                self._taken[key] = column
                guessed.add(key)
        for key, other in (LEVEL_KEYS, LEVEL_KEYS[::-1]):
            if key in self._taken and other not in self._taken:
                if key not in guessed:
                    raise InputError(f"{self._source} has a column for {key} only. Set network.columns.{other} too.")
                del self._taken[key]
        if self._options.oneway_codes and "oneway" not in self._taken and self._rules.mode == "drive":
            raise InputError(
                f"network.oneway_codes is set, but no column of {self._source} was found to hold just those codes. "
                "Name it in network.columns.oneway."
            )
        for (key, column), how in likeness.items():
            matters = self._rules.mode == "drive" or key not in _ONLY_DRIVING
            if how and matters and column not in self._taken.values():
                self._warn_unused(key, column)
        return guessed

    def _likeness(self, key: str, column: Column) -> Likeness:
        how = RECOGNISED[key][1](column)
        if key == "oneway" and how and (codes := self._options.oneway_codes):
            return Likeness.SURE if column.holds_only(codes.meanings()) else Likeness.MAYBE
        return how

    def _warn_unused(self, key: str, column: Column) -> None:
        used = self._taken.get(key)
        also = {"oneway": ", with network.oneway_codes for codes of its own", "layer": " (or from_level and to_level)"}
        otherwise = (
            f'To keep to {used.name}, set that key to "{used.name}"' if used else 'To ignore it, set that key to ""'
        )
        self._findings.warn(
            f"{self._source}: the column {column.name} ({some(column.cells[column.cells != ''].unique(), 4)}) looks "
            f"like {RECOGNISED[key][0]}, but is not used. To use it, set network.columns.{key} = "
            f'"{column.name}"{also.get(key, "")}. {otherwise}.'
        )

    def _translated(self, key: str, column: Column) -> np.ndarray | pd.Series:
        """A column's cells as OpenStreetMap's values."""
        if key == "oneway":
            return self._oneway(column)
        if key == "maxspeed":
            return in_mph(column.cells) if self._speed_unit(column) == "mph" else column.cells
        if key == "highway" and "fclass" in self._columns:
            return each(column.cells, lambda name: name.partition("_grade")[0], object)
        if key in STRUCTURES:
            return self._structure(key, column)
        if key in ("foot", *ACCESS["drive"]):
            if not self.is_from_osm:
                self._warn_unknown(key, column, ACCESS_WORDS | YES | NO, "keep nobody off", "yes, no or private")
            return as_access(column.cells, says_barred=column.says_barred)
        return column.cells

    def _oneway(self, column: Column) -> np.ndarray:
        own = self._options.oneway_codes
        seen = set(column.counts.index)
        meanings = own.meanings() if own else oneway_meanings(seen, geofabrik="fclass" in self._columns)
        if (unknown := seen - meanings.keys()) and self._rules.mode == "drive":
            wrong = column.cells[column.cells.str.lower().isin(unknown)]
            raise InputError(
                f"{self._source}, rows {some(wrong.index)}: the one-way column holds {some(wrong.unique())}. Say what "
                f"each value of {column.name} means in network.oneway_codes = {{ forward = [...], backward = [...], "
                "both = [...], closed = [...] }, or name another column in network.columns.oneway."
            )
        return each(column.cells, lambda code: meanings.get(code.lower(), ""), object)

    def _speed_unit(self, column: Column) -> SpeedUnit:
        if self._options.speed_unit:
            return self._options.speed_unit
        likely, is_sure = speed_unit(column)
        is_guessed = "maxspeed" in self._guessed
        unit = likely if is_sure or is_guessed else "kmh"
        is_tag = self.is_from_osm and not is_guessed  # OpenStreetMap's own numbers are always km/h
        if not is_sure and not is_tag and (is_guessed or likely != unit) and self._rules.mode == "drive":
            self._findings.warn(
                f"{self._source}: the speeds in {column.name} ({some(column.counts.index, 4)}) state no unit, and are "
                f'read as {"mph" if unit == "mph" else "km/h"}. Set network.speed_unit to "mph" or "kmh" to say which'
                + (', or network.columns.maxspeed = "" if they are no speeds.' if is_guessed else ".")
            )
        return unit

    def _structure(self, key: str, column: Column) -> np.ndarray | pd.Series:
        """A column that says `Bridge` or `Tunnel` lists kinds of road, of which the others are neither."""
        lists_kinds = any(code in STRUCTURES or names_structure(code, "bridge") for code in column.codes - BRIDGE_KINDS)
        if lists_kinds and column.codes.isdisjoint(YES):
            return each(column.cells, lambda value: "yes" if names_structure(value, key) else "", object)
        if key == "bridge" and not self.is_from_osm:
            self._warn_unknown(key, column, YES | NO | BRIDGE_KINDS, "count as bridges", "yes or no")
        return column.cells

    def _warn_unknown(self, key: str, column: Column, known: frozenset[str], effect: str, wanted: str) -> None:
        if unknown := [
            value for value in column.counts.index if not known.issuperset(set(split_values(value)) - MISSING)
        ]:
            self._findings.warn(
                f"{self._source}: the values {some(unknown, 4)} in {column.name} are not known, and {effect}. "
                f"If that is wrong, write {wanted}, or name another column in network.columns.{key}."
            )

    def _without_class(self) -> np.ndarray:
        """The lines with no class, in a layer whose roads have one. Where few have one, it was never filled in."""
        blank = (self.tags["highway"] == "").to_numpy() & ~ferries(self.tags)
        if blank.all() or not blank.any() or self._rules.classes is not None:
            return np.zeros(len(blank), dtype=bool)
        is_other = np.zeros(len(blank), dtype=bool)
        for name in self._columns.keys() & set(_OF_OTHER_LINES):
            is_other |= blank & (self._columns[name].cells != "").to_numpy()
        classed_roads = self._rules.allowed(self.tags, foreign=True)[~blank].any()
        left_out = blank if classed_roads and (blank & ~is_other).sum() < (~blank).sum() else is_other
        unclassed = f"of {len(blank):,} lines have no class in {self._taken['highway'].name}"
        if left_out.any():
            self._findings.warn(
                f"{self._source}: {left_out.sum():,} {unclassed}, and are left out as no roads (rows "
                f'{some(self.tags.index[left_out], 4)}). If they are roads, give them a class, or list "other" in '
                "network.classes."
            )
        if (kept := blank & ~left_out).any():
            self._findings.warn(
                f"{self._source}: {kept.sum():,} {unclassed}. They are too many to leave out, so they count as roads. "
                "If they are not, list the classes to use in network.classes."
            )
        return left_out

    def _explained(self, key: str, column: Column) -> str:
        if key in ("name", "osmid", "duration"):
            return column.name
        counts = column.cells.value_counts()
        shown = counts.index[: 30 if key == "highway" else 8]
        rows = np.flatnonzero(~column.cells.duplicated() & column.cells.isin(shown))
        meanings = dict(zip(column.cells.iloc[rows], self._meanings(key, rows), strict=True))
        parts = [
            f"{value or 'blank'}{meanings[value] and ' = '}{meanings[value]} ({counts[value]:,})" for value in shown
        ]
        more = f"; {len(counts) - len(shown):,} more values" if len(counts) > len(shown) else ""
        return f"{column.name}{' (recognised)' * (key in self._guessed)}: {'; '.join(parts)}{more}"

    def _meanings(self, key: str, rows: np.ndarray) -> list[str]:
        """What the router makes of this one tag in each of those rows, on a street that has no other."""
        rules, tags = self._rules, pd.DataFrame("", range(len(rows)), list(LINE_KEYS), dtype=object)
        tags["highway"], tags[key] = "residential", self.tags[key].to_numpy()[rows]
        ignored = "ignored when walking" if rules.mode == "walk" else ""
        if key == "highway":
            used = rules.allowed(tags, foreign=True) & self.roads[rows]
            return [
                f"{kmh:g} km/h" if is_used else "left out"
                for is_used, kmh in zip(used, rules.kmh(tags)[0], strict=True)
            ]
        if key == "maxspeed":
            speeds = map(parse_maxspeed, tags[key])
            return [ignored or ("by class" if np.isnan(kmh) else f"{kmh:.0f} km/h") for kmh in speeds]
        if key in ("oneway", "junction") or ":" in key:
            return [ignored or _DIRECTIONS[tuple(pair)] for pair in rules.directions(tags).tolist()]
        if key in ("layer", *LEVEL_KEYS):
            return [""] * len(rows)
        tests: dict[str, Callable[[], np.ndarray]] = {
            "bridge": lambda: np.select(bridges(tags), ["bridge", "partly a bridge"], "no bridge"),
            "tunnel": lambda: np.where(is_set(tags[key]), "tunnel", "no tunnel"),
            "route": lambda: np.where(ferries(tags), "ferry", "no ferry"),
        }
        return list(tests.get(key, lambda: np.where(rules.allowed(tags, foreign=True), "open", "left out"))())


def _fits(key: str, column: Column) -> bool:
    """Whether a column that bears a tag's name holds that tag. QGIS, for one, writes file names in `layer`."""
    if key == "layer":
        return column.share(lambda value: value.lstrip("+-").isdecimal()) > 0.5
    return not column.counts.empty and (key not in _ONLY_WITH or not _ONLY_WITH[key].isdisjoint(column.counts.index))
