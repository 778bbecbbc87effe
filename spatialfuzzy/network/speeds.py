"""How fast each way is travelled, in each direction."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.osm.tags import FASTEST_KMH, parse_duration, parse_maxspeed, split_values
from spatialfuzzy.network.cells import each, has
from spatialfuzzy.network.rules import DRIVE_KMH, RoadRules, class_names, ferries

#: Speeds for minor roads, and for what has no known class.
OTHER_KMH = {"service": 15.0, "track": 15.0, "other": 30.0}
#: A ferry's speed where it states no `duration`.
FERRY_KMH = 5.0
#: The most km/h that a car makes on each kind of ground. The figures are those of OSRM's car profile.
GROUND_KMH = {
    "surface": {
        **dict.fromkeys(("asphalt", "concrete", "paved"), math.inf),
        **dict.fromkeys(("cement", "compacted", "fine_gravel"), 80.0),
        **dict.fromkeys(("paving_stones", "metal", "bricks"), 60.0),
        **dict.fromkeys(("unpaved", "gravel", "ground", "dirt", "pebblestone"), 40.0),
        **dict.fromkeys(("grass", "grass_paver", "wood", "sett", "tartan"), 40.0),
        **dict.fromkeys(("cobblestone", "clay", "snow"), 30.0),
        **dict.fromkeys(("earth", "stone", "rocky", "sand", "ice"), 20.0),
        "laterite": 15.0,
        "mud": 10.0,
    },
    "smoothness": {"intermediate": 80.0, "bad": 40.0, "very_bad": 20.0, "horrible": 10.0, "very_horrible": 5.0},
    "tracktype": {"grade1": 60.0, "grade2": 40.0, "grade3": 30.0, "grade4": 25.0, "grade5": 20.0},
}
#: The share of the usual pace that a pedestrian keeps on loose ground, as in OSRM's foot profile.
_PACE = {"fine_gravel": 0.75, "gravel": 0.75, "pebblestone": 0.75, "mud": 0.5, "sand": 0.5}
#: A graph whose own speeds are mostly above this was timed for vehicles.
_BRISK_WALK_KMH = 8.0


def way_kmh(tags: pd.DataFrame, km: Floats, rules: RoadRules) -> tuple[Floats, Mask]:
    """(ways, 2) the speed as drawn and against that, given each way's `km`; and whether it was taken from the class."""
    ferry = ferries(tags)
    chosen = {name.lower(): speed for name, speed in rules.speeds.items()}
    by_class = each(tags["highway"], lambda highway: class_kmh(highway, rules), float)
    by_class[ferry] = chosen.get("ferry", FERRY_KMH)
    if rules.mode == "walk":
        unstated: Mask = np.ones(len(tags), dtype=bool)
        kmh = np.tile((by_class * _least(tags["surface"], _PACE, 1.0))[:, None], 2)
    else:
        limit = each(tags["maxspeed"], parse_maxspeed, float)
        sides = np.column_stack(
            [each(tags[f"maxspeed:{side}"], parse_maxspeed, float) for side in ("forward", "backward")]
        )
        stated = np.where(np.isnan(sides), limit[:, None], sides)
        unstated = np.isnan(stated[:, 0]) & np.isnan(stated[:, 1])
        ground = np.min([_least(tags[key], table, math.inf) for key, table in GROUND_KMH.items()], axis=0)
        kmh = np.minimum(np.where(np.isnan(stated), by_class[:, None], stated), ground[:, None])

    own = _own_kmh(tags, km)
    is_own = ~np.isnan(own) & ~(unstated & has(tags["highway"], chosen))
    if rules.mode == "drive" or (is_own.any() and np.median(own[is_own]) <= _BRISK_WALK_KMH):
        kmh[is_own] = own[is_own, None]

    timetabled = 60 * km / each(tags["duration"], parse_duration, float)
    is_timed = ferry & (timetabled > 0) & (timetabled <= FASTEST_KMH)
    kmh[is_timed] = timetabled[is_timed, None]
    return kmh, unstated & ~is_timed & (rules.mode == "drive")


def class_kmh(highway: str, rules: RoadRules) -> float:
    table = {**DRIVE_KMH, **OTHER_KMH} if rules.mode == "drive" else {"other": rules.walk_kmh}
    table |= {part: speed for name, speed in rules.speeds.items() for part in class_names(name)}
    return float(np.mean([table.get(name, table["other"]) for name in class_names(highway) or ["other"]]))


def _least(column: pd.Series, table: Mapping[str, float], otherwise: float) -> Floats:
    """The least figure that the table has for any value in each cell."""

    def least(value: str) -> float:
        return min((table.get(name, otherwise) for name in class_names(value)), default=otherwise)

    return each(column, least, float)


def _own_kmh(tags: pd.DataFrame, km: Floats) -> Floats:
    """The speed that OSMnx or its user gave each edge: by its `travel_time` in seconds, or else its `speed_kph`."""
    seconds = each(tags["travel_time"], _total, float)
    is_timed = (seconds > 0) & (km > 0)
    return np.where(
        is_timed, 3600 * km / np.where(is_timed, seconds, 1), each(tags["speed_kph"], parse_maxspeed, float)
    )


def _total(numbers: str) -> float:
    """The sum of the parts of a merged edge; 0 where they are not all finite numbers."""
    try:
        total = sum(map(float, split_values(numbers)))
    except ValueError:
        return 0.0
    return total if math.isfinite(total) else 0.0
