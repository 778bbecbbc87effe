"""Which roads a mode of travel uses, in which direction, and what stops it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.osm.controls import Barrier
from spatialfuzzy.data.osm.tags import FASTEST_KMH, WALK_KMH, split_values
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.network.cells import each, has, is_set
from spatialfuzzy.network.codes import AccessCodes
from spatialfuzzy.network.vocabulary import (
    CLOSED,
    MISSING,
    NO,
    NOBODY,
    OTHER_TRAFFIC,
    PERMITTED,
    YES,
    Kind,
    is_shut,
    is_unsound,
    kind_of,
)
from spatialfuzzy.settings import Settings

#: The classes driven on, and their km/h where no `maxspeed` is given.
DRIVE_KMH = {
    **{"motorway": 100.0, "trunk": 80.0, "primary": 60.0, "secondary": 50.0, "tertiary": 40.0},
    **{"motorway_link": 60.0, "trunk_link": 50.0, "primary_link": 40.0, "secondary_link": 40.0, "tertiary_link": 30.0},
    **{"unclassified": 30.0, "residential": 30.0, "living_street": 10.0, "road": 30.0},
}
#: Driven on to reach what lies along them, and not by through traffic.
MINOR = frozenset({"service", "track"})
UNBUILT = frozenset({"construction", "proposed", "planned", "abandoned", "disused", "razed", "demolished", "no"})
#: Walked only where a tag lets pedestrians on.
NOT_WALKED = frozenset({"motorway", "motorway_link", "cycleway", "busway", "bus_guideway", "raceway", "via_ferrata"})
OSM_CLASSES = (
    UNBUILT
    | NOT_WALKED
    | MINOR
    | {
        *DRIVE_KMH,
        *("footway", "path", "pedestrian", "steps", "bridleway", "corridor", "elevator", "escalator"),
        *("platform", "pier", "escape", "services", "rest_area", "bus_stop"),
    }
)

#: Access tags, the most specific first.
ACCESS = {"drive": ("motorcar", "motor_vehicle", "vehicle", "access"), "walk": ("foot", "access")}
_PERMITTED = {"walk": PERMITTED | {"foot"}, "drive": PERMITTED}
_DENIED = {"walk": NOBODY, "drive": NOBODY | OTHER_TRAFFIC}
_ONE_SIDE = {side: tuple(f"{key}:{side}" for key in ACCESS["drive"]) for side in ("forward", "backward")}
#: One-way tags, the most specific first.
_ONEWAY = {"drive": ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway"), "walk": ("oneway:foot",)}
SPEED_KEYS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
#: The tags that are read from an extract, and that `fetch` keeps.
KEYS = (
    *("highway", "name", "ref", "junction", "area", "motorroad", "sidewalk", "route", "duration"),
    *("bridge", "tunnel", "layer", "ford", "flood_prone"),
    *("impassable", "status", "damage", "destroyed", "disused", "abandoned", "railway", "construction"),
    *("surface", "smoothness", "tracktype", *SPEED_KEYS),
    *("foot", "hgv", *ACCESS["drive"], *_ONE_SIDE["forward"], *_ONE_SIDE["backward"]),
    *_ONEWAY["drive"],
    *_ONEWAY["walk"],
)
#: What OSMnx adds to an edge.
GRAPH_KEYS = ("osmid", "speed_kph", "travel_time")
#: The values of `construction` under which a road stays open.
_LIGHT_WORKS = NO | {"minor", "widening"}

#: A car passes these barriers unless a tag says otherwise, and no others.
_DRIVEN_THROUGH = frozenset(
    {
        *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate", "sally_port", "entrance"),
        *("toll_booth", "border_control", "checkpoint", "cattle_grid", "height_restrictor", "arch", "kerb", "no"),
    }
)
#: Only these barriers stop a pedestrian, unless a tag says otherwise.
_NOT_WALKED_THROUGH = frozenset({"fence", "wall", "retaining_wall", "city_wall"})

FORWARD = frozenset({"yes", "true", "1"})
BACKWARD = frozenset({"-1", "reverse"})
BOTH_WAYS = frozenset({"no", "false", "0", "alternating"})
#: The direction of such a road changes a few times a day, so no plan can count on it.
REVERSIBLE = "reversible"
_RANK = {"motorway": 0, "trunk": 0, "primary": 0, "secondary": 1, "tertiary": 1}

Speed = Annotated[float, Field(gt=0, le=FASTEST_KMH)]


def class_names(highway: str) -> list[str]:
    """The classes in a `highway` value, spelled as OpenStreetMap does: `Living Street` is `living_street`."""
    return [name.replace(" ", "_") for name in split_values(highway)]


class RoadRules(Settings):
    """The mode of travel, with any changes to its road classes and speeds."""

    mode: Literal["drive", "walk"] = "drive"
    #: The `highway` values to use in place of the mode's own, or "all".
    classes: Annotated[list[str], Field(min_length=1)] | Literal["all"] | None = None
    #: km/h by class: where there is no `maxspeed` when driving, and always when walking.
    speeds: dict[str, Speed] = Field(default_factory=dict)
    walk_kmh: Speed = WALK_KMH
    #: Whether a car keeps to turn restrictions.
    turns: bool = True
    ferries: bool = False
    #: What the source's own values of access and status mean.
    access_codes: AccessCodes = AccessCodes()

    def check_names(self, present: set[str]) -> None:
        """Refuse a class that is neither OpenStreetMap's nor in the data: it is a slip that would change nothing."""
        known = OSM_CLASSES | present | {"other", "ferry"}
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
        names = class_names(highway)
        if self.classes == "all":
            return True
        if self.classes is not None:
            return {part for name in self.classes for part in class_names(name)}.issuperset(names or ["other"])
        kind = _own_kind(highway) if foreign else None
        if kind is Kind.NO_ROAD:
            return False
        if self.mode == "walk":
            return UNBUILT.isdisjoint(names) and NOT_WALKED.isdisjoint(names)
        if kind is not None:
            return kind is Kind.ROAD
        # An edge into which OSMnx has merged a street and a service road counts as a street.
        streets = [name for name in names if name not in MINOR] or names
        return all(name in DRIVE_KMH or (foreign and name not in OSM_CLASSES) for name in streets)

    def is_minor(self, highway: str) -> bool:
        """Whether a class is driven on only to reach what lies along it."""
        if self.mode == "walk" or self.classes is not None or not highway:
            return False
        return MINOR.issuperset(class_names(highway)) or _own_kind(highway) is Kind.MINOR

    def may_use(self, highway: str) -> bool:
        """Whether a class of OpenStreetMap's is travelled on, or would be with a tag that lets pedestrians on."""
        if self.mode == "walk" and self.classes is None and highway.lower() in NOT_WALKED:
            return True
        return self.uses(highway) or self.is_minor(highway)

    def allowed(self, tags: pd.DataFrame, *, foreign: bool) -> Mask:
        """The roads that the mode travels on, minor ones included.

        With "all", foreign data is used as it is, and so are its ferries. Only what it calls closed is left out.
        """
        is_open = np.logical_or(*self.directions(tags).T) & ~self._closed(tags)
        if foreign and self.classes == "all":
            return is_open
        in_use = each(tags["highway"], lambda value: self.uses(value, foreign=foreign) or self.is_minor(value), bool)
        # On a way that is also a railway, these two tags speak of the railway.
        barred = (has(tags["disused"], YES) | has(tags["abandoned"], YES)) & ~is_set(tags["railway"])
        if self.mode == "walk":
            invited = (self._access(tags, ("foot",)) > 0) | has(tags["sidewalk"], {"yes", "both", "left", "right"})
            in_use |= invited & has(tags["highway"], NOT_WALKED) & each(tags["highway"], self.may_use, bool)
            barred |= has(tags["motorroad"], YES) & ~invited
        else:
            barred |= has(tags["area"], {"yes"}) | has(tags["smoothness"], {"impassable"})
            barred |= is_set(tags["construction"], but=_LIGHT_WORKS)
        return in_use & is_open & ~barred & ~ferries(tags) & (self._access(tags, ACCESS[self.mode]) >= 0)

    def _closed(self, tags: pd.DataFrame) -> Mask:
        """The ways that the data calls closed or destroyed, or gives no speed at all."""
        closed = has(tags["impassable"], YES) | has(tags["destroyed"], YES)
        closed |= has(tags["bridge"], {"collapsed", "destroyed"})
        for key in ("status", "damage", "maxspeed"):
            closed |= each(tags[key], is_shut, bool)
        closed |= each(_first_filled(tags, ACCESS[self.mode]), is_shut, bool)
        return closed | each(tags["speed_kph"], _is_zero, bool) | has(tags["travel_time"], {"inf"})

    def sailed(self, tags: pd.DataFrame) -> Mask:
        """The ferries that carry the mode. One that names pedestrians and no vehicle takes no cars."""
        access = self._access(tags, ACCESS[self.mode])
        takes_mode = (tags["foot"] == "").to_numpy() | (self._access(tags, ("hgv",)) > 0) | (self.mode == "walk")
        runs = ~self._closed(tags) & ~has(tags["disused"], YES) & ~has(tags["abandoned"], YES)
        return ferries(tags) & runs & ((access > 0) | ((access == 0) & takes_mode))

    def is_stopped_by(self, barrier: Barrier) -> bool:
        """Whether a barrier blocks the mode. A gate drawn on a junction is taken to belong to a side road."""
        tags = barrier.tags
        kinds = set(split_values(barrier.tags.get("barrier", "")))
        access = next(filter(None, (self._verdict(tags.get(key, "")) for key in ACCESS[self.mode])), 0)
        is_solid = bool(kinds & _NOT_WALKED_THROUGH if self.mode == "walk" else kinds - _DRIVEN_THROUGH)
        is_shut = access < 0 or tags.get("locked") == "yes"
        return access <= 0 and (is_solid or (is_shut and not barrier.at_junction))

    def restriction(self, tags: Mapping[str, str]) -> str:
        """What a relation asks of the mode: "no", "only", or "" for nothing. One that holds at set times is ignored."""
        vehicles = ACCESS["drive"][:-1]
        is_timed = any(key in tags for key in ("hour_on", "day_on", "time"))
        if self.mode != "drive" or not self.turns or is_timed or {*split_values(tags.get("except", ""))} & {*vehicles}:
            return ""
        keys = [*(f"restriction:{vehicle}" for vehicle in vehicles), "restriction"]
        kind, _, turn = next((tags[key] for key in keys if key in tags), "").partition("_")
        return kind if kind in ("no", "only") and not turn.endswith("_on_red") else ""

    def directions(self, tags: pd.DataFrame) -> Mask:
        """(ways, 2) whether each may be travelled as drawn, and against that."""
        oneway = _first_filled(tags, _ONEWAY[self.mode])
        forward, backward, both, closed = (
            each(oneway, lambda value, words=words: value.strip().lower() in words, bool)  # type: ignore[misc]
            for words in (FORWARD, BACKWARD, BOTH_WAYS, {CLOSED, REVERSIBLE})
        )
        permitted = np.column_stack([~closed, ~closed])
        if self.mode == "drive":
            implied = each(tags["highway"], lambda value: value.lower() == "motorway", bool)
            implied |= each(tags["junction"], lambda value: value.lower() in ("roundabout", "circular"), bool)
            forward |= implied & ~both & ~backward
            for column, (side, keys) in enumerate(_ONE_SIDE.items()):
                permitted[:, column] &= (self._access(tags, keys) >= 0) & ~has(tags[f"maxspeed:{side}"], {CLOSED})
        return np.column_stack([~backward, ~forward]) & permitted

    def _access(self, tags: pd.DataFrame, keys: tuple[str, ...]) -> Ints:
        """The verdict of the first of these tags that gives one."""
        access = np.zeros(len(tags), dtype=np.int64)
        for key in keys:
            access = np.where(access == 0, each(tags[key], self._verdict, np.int64), access)
        return access

    def _verdict(self, access: str) -> int:
        """1 where an access value lets the mode on, -1 where it does not, and 0 where it is blank or unknown."""
        if not access:
            return 0
        words = set(split_values(access))
        if words & _PERMITTED[self.mode] and not words & {"no", "private", CLOSED}:
            return 1
        return -1 if words & _DENIED[self.mode] or is_shut(access) else 0


def _own_kind(highway: str) -> Kind | None:
    return kind_of(highway) if OSM_CLASSES.isdisjoint(class_names(highway)) else None


def _first_filled(tags: pd.DataFrame, keys: tuple[str, ...]) -> pd.Series:
    """For each way, the value of the first of these tags that it has."""
    values = tags[keys[-1]].to_numpy()
    for key in reversed(keys[:-1]):
        cells = tags[key].to_numpy()
        values = np.where(cells != "", cells, values)
    return pd.Series(values, dtype=object)


def _is_zero(numbers: str) -> bool:
    return any(re.fullmatch(r"0(\.0*)?", part) for part in split_values(numbers))


def ferries(tags: pd.DataFrame) -> Mask:
    return has(tags["route"], {"ferry"}) | has(tags["highway"], {"ferry", "ferry route", "ferry_route"})


def bridges(tags: pd.DataFrame) -> tuple[Mask, Mask]:
    """The ways that are sound bridges from end to end, and those into which OSMnx has merged one and other ways.

    A low, flood-prone or damaged bridge is neither, since it does not carry a road over a flood.
    """
    bridge = is_set(tags["bridge"]) & ~each(tags["bridge"], is_unsound, bool)
    bridge &= ~(is_set(tags["ford"]) | is_set(tags["flood_prone"]) | is_set(tags["damage"]))
    merged = has(tags["bridge"], NO | MISSING)
    merged[bridge] |= each(tags["osmid"][bridge], lambda value: len(set(split_values(value))) > 1, bool)
    return bridge & ~merged, bridge & merged


def layers(tags: pd.DataFrame) -> Floats:
    """Each way's `layer`. Without one, a bridge is at 1, a tunnel at -1 and any other way at 0."""
    stated = each(tags["layer"], lambda value: pd.to_numeric(value or "0", errors="coerce"), float)
    return np.where(np.isfinite(stated) & (stated != 0), stated, 1.0 * is_set(tags["bridge"]) - is_set(tags["tunnel"]))


def ranks(tags: pd.DataFrame) -> Ints:
    """0 for main roads, 1 for middling and 2 for minor ones."""

    def rank(highway: str) -> int:
        return min((_RANK.get(name.removesuffix("_link"), 2) for name in split_values(highway)), default=2)

    return each(tags["highway"], rank, np.int64)
