"""Which roads a mode of travel uses, in which direction and how fast."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.osm.tags import FASTEST_KMH, WALK_KMH, parse_maxspeed, split_values
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.settings import Settings

#: The classes driven on, and their km/h where no `maxspeed` is given.
DRIVE_KMH = {
    **{"motorway": 100.0, "trunk": 80.0, "primary": 60.0, "secondary": 50.0, "tertiary": 40.0},
    **{"motorway_link": 60.0, "trunk_link": 50.0, "primary_link": 40.0, "secondary_link": 40.0, "tertiary_link": 30.0},
    **{"unclassified": 30.0, "residential": 30.0, "living_street": 10.0, "road": 30.0},
}
#: Speeds for what is driven on only when `classes` asks for it, or has no known class.
OTHER_KMH = {"service": 15.0, "track": 15.0, "other": 30.0}
UNBUILT = frozenset({"construction", "proposed", "planned", "abandoned", "disused", "razed", "demolished", "no"})
NOT_WALKED = UNBUILT | {"motorway", "motorway_link", "cycleway", "platform"}
OSM_CLASSES = NOT_WALKED | {
    *DRIVE_KMH,
    *("service", "track", "footway", "path", "pedestrian", "steps", "bridleway", "corridor", "elevator", "escalator"),
    *("busway", "bus_guideway", "raceway", "escape", "services", "rest_area", "via_ferrata", "bus_stop"),
}

#: Access tags, the most specific first.
ACCESS = {"drive": ("motorcar", "motor_vehicle", "vehicle", "access"), "walk": ("foot", "access")}
KEYS = ("highway", "name", "oneway", "junction", "maxspeed", "bridge", "area", "foot", *ACCESS["drive"])

FORWARD = frozenset({"yes", "true", "1"})
BACKWARD = frozenset({"-1", "reverse"})
BOTH_WAYS = frozenset({"no", "false", "0", "reversible", "alternating"})
_NO = frozenset({"no", "false", "0", "f", "n"})
_RANK = {"motorway": 0, "trunk": 0, "primary": 0, "secondary": 1, "tertiary": 1}

Speed = Annotated[float, Field(gt=0, le=FASTEST_KMH)]


def each(column: pd.Series, meaning: Callable[[str], Any], dtype: type) -> np.ndarray:
    """`meaning` of every value in a column of tags, worked out once per distinct value."""
    codes, values = pd.factorize(column)
    return np.array([meaning(value) for value in values], dtype=dtype)[codes]


class RoadRules(Settings):
    """The mode of travel, with any changes to its road classes and speeds."""

    mode: Literal["drive", "walk"] = "drive"
    #: The `highway` values to use in place of the mode's own, or "all".
    classes: Annotated[list[str], Field(min_length=1)] | Literal["all"] | None = None
    #: km/h by class: where there is no `maxspeed` when driving, and always when walking.
    speeds: dict[str, Speed] = Field(default_factory=dict)
    walk_kmh: Speed = WALK_KMH

    def check_names(self, present: set[str]) -> None:
        """Refuse a class that is neither OpenStreetMap's nor in the data: it is a slip that would change nothing."""
        known = OSM_CLASSES | present | {"other"}
        named = {"speeds": list(self.speeds), "classes": self.classes if isinstance(self.classes, list) else []}
        faults = [
            f"network.{key} names the road class '{name}', which no road has. {suggest(name, sorted(known))}"
            for key, names in named.items()
            for name in names
            if name.lower() not in known
        ]
        if faults:
            raise InputError(*faults)

    def uses(self, highway: str, *, foreign: bool = False) -> bool:
        """Whether a class is travelled on. `foreign` data may have classes of its own, or none: those are kept."""
        names = split_values(highway)
        if self.classes == "all":
            return True
        if self.classes is not None:
            return {name.lower() for name in self.classes}.issuperset(names or ["other"])
        if self.mode == "walk":
            return NOT_WALKED.isdisjoint(names)
        return all(name in DRIVE_KMH or (foreign and name not in OSM_CLASSES) for name in names)

    def allowed(self, tags: pd.DataFrame, *, foreign: bool) -> Mask:
        """The ways of a class in use that are neither areas nor barred. With "all", foreign data is used as it is."""
        if foreign and self.classes == "all":
            return np.ones(len(tags), dtype=bool)
        barred = np.zeros(len(tags), dtype=bool)
        for key in reversed(ACCESS[self.mode]):
            says_no = each(tags[key], lambda value: not {"no", "private"}.isdisjoint(split_values(value)), bool)
            barred = np.where(tags[key] != "", says_no, barred)
        area = each(tags["area"], lambda value: value.lower() == "yes", bool)
        return each(tags["highway"], lambda value: self.uses(value, foreign=foreign), bool) & ~barred & ~area

    def directions(self, tags: pd.DataFrame) -> Mask:
        """(ways, 2) whether each may be travelled as drawn, and against that."""
        if self.mode == "walk":
            return np.ones((len(tags), 2), dtype=bool)
        forward, backward, both = (
            each(tags["oneway"], lambda value, words=words: value.strip().lower() in words, bool)  # type: ignore[misc]
            for words in (FORWARD, BACKWARD, BOTH_WAYS)
        )
        implied = each(tags["highway"], lambda value: value.lower() == "motorway", bool)
        implied |= each(tags["junction"], lambda value: value.lower() == "roundabout", bool)
        return np.column_stack([~backward, backward | both | ~(forward | implied)])

    def kmh(self, tags: pd.DataFrame) -> tuple[Floats, Mask]:
        """Each way's speed, and whether it was imputed for want of a `maxspeed`."""
        by_class = each(tags["highway"], self._class_kmh, float)
        if self.mode == "walk":
            return by_class, np.zeros(len(tags), dtype=bool)
        stated = each(tags["maxspeed"], parse_maxspeed, float)
        imputed = np.isnan(stated)
        kmh = np.where(imputed, by_class, stated)
        if "speed_kph" in tags:  # set on a graph by OSMnx, or by its user
            own = each(tags["speed_kph"], parse_maxspeed, float)
            changed = {name.lower() for name in self.speeds}
            overruled = imputed & each(tags["highway"], lambda value: bool(changed & {*split_values(value)}), bool)
            kmh = np.where(np.isnan(own) | overruled, kmh, own)
        return kmh, imputed

    def _class_kmh(self, highway: str) -> float:
        table = {**DRIVE_KMH, **OTHER_KMH} if self.mode == "drive" else {"other": self.walk_kmh}
        table |= {name.lower(): speed for name, speed in self.speeds.items()}
        return float(np.mean([table.get(name, table["other"]) for name in split_values(highway) or ["other"]]))


def bridges(tags: pd.DataFrame) -> Mask:
    return each(tags["bridge"], lambda value: bool(set(split_values(value)) - _NO), bool)


def ranks(tags: pd.DataFrame) -> Ints:
    """0 for main roads, 1 for middling and 2 for minor ones."""

    def rank(highway: str) -> int:
        return min((_RANK.get(name.removesuffix("_link"), 2) for name in split_values(highway)), default=2)

    return each(tags["highway"], rank, np.int64)
