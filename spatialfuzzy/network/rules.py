"""Which roads a mode of travel uses, in which direction and how fast, and what stops it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.osm.controls import Barrier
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
#: A ferry's speed where it states no `duration`.
FERRY_KMH = 5.0
#: Walked only where a tag lets pedestrians on.
NOT_WALKED = frozenset({"motorway", "motorway_link", "cycleway", "busway", "bus_guideway", "raceway", "via_ferrata"})
OSM_CLASSES = (
    UNBUILT
    | NOT_WALKED
    | {
        *DRIVE_KMH,
        *(
            "service",
            "track",
            "footway",
            "path",
            "pedestrian",
            "steps",
            "bridleway",
            "corridor",
            "elevator",
            "escalator",
        ),
        *("platform", "escape", "services", "rest_area", "bus_stop"),
    }
)
#: Classes that other sources than OpenStreetMap give to what is no road at all, or none for cars.
NOT_ROADS = frozenset(
    {
        *("river", "stream", "creek", "canal", "ditch", "drain", "waterway", "coastline", "boundary", "pipeline"),
        *("rail", "railway", "railroad", "light_rail", "tram", "subway", "power_line", "powerline", "fence", "wall"),
    }
)
NOT_DRIVEN = frozenset({"footpath", "trail", "walkway", "sidewalk", "stairs", "stairway", "bike_path", "cycle_path"})

#: Access tags, the most specific first.
ACCESS = {"drive": ("motorcar", "motor_vehicle", "vehicle", "access"), "walk": ("foot", "access")}
PERMITTED = frozenset({"yes", "designated", "official", "permissive", "public", "destination", "customers"})
_NOBODY = frozenset({"no", "private", "restricted", "military", "emergency", "permit"})
DENIED = {"walk": _NOBODY, "drive": _NOBODY | {"agricultural", "forestry", "delivery", "psv"}}
_ONE_SIDE = {side: (f"motor_vehicle:{side}", f"vehicle:{side}") for side in ("forward", "backward")}
KEYS = (
    *(
        "highway",
        "name",
        "oneway",
        "junction",
        "maxspeed",
        "bridge",
        "tunnel",
        "layer",
        "area",
        "foot",
        *ACCESS["drive"],
    ),
    *("motorroad", "sidewalk", "impassable", "status", "smoothness", "route", "duration"),
    *_ONE_SIDE["forward"],
    *_ONE_SIDE["backward"],
)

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
BOTH_WAYS = frozenset({"no", "false", "0", "reversible", "alternating"})
#: The `oneway` of a line that its layer closes in both directions.
CLOSED = "closed"
YES = frozenset({"yes", "true", "1", "t", "y", "si", "sí", "sim", "oui", "ja"})
NO = frozenset({"no", "false", "0", "f", "n", "non", "nein", "não", "nao"})
#: What tools write for a missing value, in lower case.
MISSING = frozenset({"nan", "none", "null", "<na>", "<null>", "na", "n/a", "#n/a", "nat", "\\n"})
_RANK = {"motorway": 0, "trunk": 0, "primary": 0, "secondary": 1, "tertiary": 1}

Speed = Annotated[float, Field(gt=0, le=FASTEST_KMH)]


def each(column: pd.Series, meaning: Callable[[str], Any], dtype: type) -> np.ndarray:
    """`meaning` of every value in a column of tags, worked out once per distinct value."""
    codes, values = pd.factorize(column)
    return np.array([meaning(value) for value in values], dtype=dtype)[codes]


def has(column: pd.Series, words: Collection[str]) -> Mask:
    """Where a column of tags holds one of the `words`, alone or in a list."""
    return each(column, lambda value: any(part in words for part in split_values(value)), bool)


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
            return {name.lower().replace(" ", "_") for name in self.classes}.issuperset(names or ["other"])
        if not NOT_ROADS.isdisjoint(names):
            return False
        if self.mode == "walk":
            return UNBUILT.isdisjoint(names) and NOT_WALKED.isdisjoint(names)
        return all(name in DRIVE_KMH or (foreign and name not in OSM_CLASSES | NOT_DRIVEN) for name in names)

    def may_use(self, highway: str) -> bool:
        """Whether a class of OpenStreetMap's is travelled on, or would be with a tag that lets pedestrians on."""
        return self.uses(highway) or (self.classes is None and self.mode == "walk" and highway.lower() in NOT_WALKED)

    def allowed(self, tags: pd.DataFrame, *, foreign: bool) -> Mask:
        """The roads that the mode travels on. With "all", foreign data is used as it is, and so are its ferries."""
        is_open = np.logical_or(*self.directions(tags).T)
        if foreign and self.classes == "all":
            return is_open
        in_use = each(tags["highway"], lambda value: self.uses(value, foreign=foreign), bool)
        barred = has(tags["area"], {"yes"}) | has(tags["impassable"], YES) | has(tags["status"], {"impassable"})
        if self.mode == "walk":
            invited = (self._access(tags, ("foot",)) > 0) | has(tags["sidewalk"], {"yes", "both", "left", "right"})
            in_use |= invited & each(tags["highway"], self.may_use, bool)
            barred |= has(tags["motorroad"], YES) & ~invited
        else:
            barred |= has(tags["smoothness"], {"impassable"})
        return in_use & is_open & ~barred & ~ferries(tags) & (self._access(tags, ACCESS[self.mode]) >= 0)

    def sailed(self, tags: pd.DataFrame) -> Mask:
        """The ferries that carry the mode. One that names pedestrians and no vehicle takes no cars."""
        access = self._access(tags, ACCESS[self.mode])
        unstated = (access == 0) & ((tags["foot"] == "").to_numpy() | (self.mode == "walk"))
        return ferries(tags) & ((access > 0) | unstated)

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
        if self.mode == "walk":
            return np.ones((len(tags), 2), dtype=bool)
        forward, backward, both, closed = (
            each(tags["oneway"], lambda value, words=words: value.strip().lower() in words, bool)  # type: ignore[misc]
            for words in (FORWARD, BACKWARD, BOTH_WAYS, {CLOSED})
        )
        implied = each(tags["highway"], lambda value: value.lower() == "motorway", bool)
        implied |= each(tags["junction"], lambda value: value.lower() in ("roundabout", "circular"), bool)
        permitted = np.column_stack([(self._access(tags, keys) >= 0) & ~closed for keys in _ONE_SIDE.values()])
        return np.column_stack([~backward, backward | both | ~(forward | implied)]) & permitted

    def kmh(self, tags: pd.DataFrame) -> tuple[Floats, Mask]:
        """Each way's speed, and whether it was imputed for want of a `maxspeed`."""
        by_class = each(tags["highway"], self._class_kmh, float)
        by_class[ferries(tags)] = {name.lower(): speed for name, speed in self.speeds.items()}.get("ferry", FERRY_KMH)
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
        table |= {name.lower().replace(" ", "_"): speed for name, speed in self.speeds.items()}
        return float(np.mean([table.get(name, table["other"]) for name in class_names(highway) or ["other"]]))

    def _access(self, tags: pd.DataFrame, keys: tuple[str, ...]) -> Ints:
        """The verdict of the first of these tags that gives one."""
        access = np.zeros(len(tags), dtype=np.int64)
        for key in keys:
            access = np.where(access == 0, each(tags[key], self._verdict, np.int64), access)
        return access

    def _verdict(self, access: str) -> int:
        """1 where an access value lets the mode on, -1 where it does not, and 0 where it is blank or unknown."""
        words = set(split_values(access))
        if words & PERMITTED and not words & {"no", "private"}:
            return 1
        return -1 if words & DENIED[self.mode] else 0


def ferries(tags: pd.DataFrame) -> Mask:
    return has(tags["route"], {"ferry"}) | has(tags["highway"], {"ferry", "ferry route", "ferry_route"})


def is_set(column: pd.Series) -> Mask:
    """Where a tag such as `bridge` holds anything but a word for no."""
    return each(column, lambda value: bool(set(split_values(value)) - NO - MISSING), bool)


def bridges(tags: pd.DataFrame) -> tuple[Mask, Mask]:
    """The ways that are bridges from end to end, and those into which OSMnx has merged a bridge and other ways."""
    bridge = is_set(tags["bridge"])
    merged = has(tags["bridge"], NO | MISSING)
    if "osmid" in tags:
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
