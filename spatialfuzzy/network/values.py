"""What the values of each tag usually mean in a road layer, as OpenStreetMap's values. None is for an unknown one."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.osm.tags import split_values
from spatialfuzzy.network.cells import each
from spatialfuzzy.network.rules import BACKWARD, BOTH_WAYS, FORWARD, REVERSIBLE
from spatialfuzzy.network.vocabulary import (
    ACCESS_WORDS,
    BRIDGE_KINDS,
    CLOSED,
    MISSING,
    NO,
    YES,
    is_shut,
    is_unsound,
    is_usable,
    words_of,
)

SpeedUnit = Literal["kmh", "mph"]

_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
#: One-way codes that could mean nothing else, whatever their column is called.
PLAIN_CODES = {
    **dict.fromkeys(("ft", "ab", "forward", "with", "in direction", "positive", "sens direct"), "yes"),
    **dict.fromkeys(("tf", "ba", "backward", "against", "in opposite direction", "negative", "sens inverse"), "-1"),
}
TWO_WAY = frozenset({"tw", "both", "both directions", "both ways", "two way", "two-way", "twoway", "double sens"})
_CODES = {
    **{code: code for code in ("", REVERSIBLE, *FORWARD, *BACKWARD, *BOTH_WAYS)},
    **PLAIN_CODES,
    **dict.fromkeys(("y", "one way", "one-way", "oneway"), "yes"),
    **dict.fromkeys(("n", "b", *TWO_WAY), "no"),
    **dict.fromkeys(("nv", CLOSED), CLOSED),
}
#: The steps east and north that each point of the compass stands for.
_COMPASS = {"north": (0, 1), "south": (0, -1), "east": (1, 0), "west": (-1, 0)}
BEARINGS = {code: point for point in _COMPASS for code in (point, f"{point}bound", f"{point[0]}b")}
STRUCTURES = {"bridge": ("bridge", "viaduct", "overpass", "flyover"), "tunnel": ("tunnel",)}


def oneway_meanings(seen: Collection[str], *, geofabrik: bool) -> dict[str, str]:
    """The meaning of each usual code. What F, T and N mean depends on the others `seen`, in lower case.

    A point of the compass stays one, for `along_compass` to settle.
    """
    meanings = _CODES | BEARINGS
    if geofabrik or "b" in seen:
        meanings |= {"f": "yes", "t": "-1"}
    if "y" not in seen and any(code in seen for code in ("ft", "tf", "b")):
        meanings["n"] = CLOSED
    if "y" not in seen and any(code in seen for code in "sew"):
        meanings |= {point[0]: point for point in _COMPASS}
    return meanings


def along_compass(oneway: np.ndarray, drawn: Floats) -> np.ndarray:
    """Directions with a value such as `east` made `yes` or `-1`, by each line's steps east and north."""
    for point, heading in _COMPASS.items():
        oneway = np.where(oneway == point, np.where(drawn @ heading >= 0, "yes", "-1"), oneway)
    return oneway


def in_mph(speeds: pd.Series) -> np.ndarray:
    """Speeds with `mph` after each number that has no unit."""

    def marked(text: str) -> str:
        return ";".join(f"{part} mph" if _BARE_NUMBER.fullmatch(part) else part for part in split_values(text))

    return each(speeds, marked, object)


def names_structure(value: str, key: str) -> bool:
    """Whether a value such as `Road On Bridge` names a bridge, or a tunnel, as `key` asks."""
    words = set(words_of(value))
    return not words.isdisjoint(STRUCTURES[key]) and words.isdisjoint({"no", "not", "non", "under"})


def usual_bridge(value: str) -> str | None:
    parts = set(split_values(value)) - MISSING
    return value if parts <= YES | NO | BRIDGE_KINDS or is_unsound(value) else None


def usual_access(value: str, *, says_barred: bool = False) -> str | None:
    """In a column such as PRIVATE, which `says_barred`, yes means keep off."""
    if value in YES | NO:
        return "no" if (value in YES) == says_barred else "yes"
    if is_shut(value):
        return CLOSED
    if set(split_values(value)) - MISSING <= ACCESS_WORDS:
        return value
    return "" if is_usable(value) else None


def usual_status(value: str, *, says_barred: bool, says_open: bool) -> str | None:
    """Yes and no mean something only in a column such as CLOSED, which `says_barred`, or PASSABLE."""
    if value in YES | NO and (says_barred or says_open):
        return CLOSED if (value in YES) == says_barred else ""
    if is_shut(value):
        return CLOSED
    return "" if is_usable(value) else None


def usual_damage(value: str) -> str | None:
    if is_shut(value):
        return CLOSED
    return "" if is_usable(value) or value in NO else None
