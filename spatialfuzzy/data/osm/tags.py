"""The meaning of OpenStreetMap tag values."""

from __future__ import annotations

import math
import re

WALK_KMH = 5.0
FASTEST_KMH = 300.0

_KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_SPEED = re.compile(r"(?:[a-z]{2}:zone:?)?(\d+(?:[.,]\d)?|\d+\.\d+)\s*(km/h|kmh|kph|mph|knots|)")
_CLOCK = re.compile(r"(\d{1,3}):(\d\d?)(?::(\d\d?))?")
_PERIOD = re.compile(r"(?:pt)?(?:(\d{1,3}) ?h ?)?(?:(\d{1,4}) ?(?:m|min|mins|minutes|$))?(?:(\d{1,5})s)?")


def split_values(text: str) -> list[str]:
    """The values in one tag, in lower case: `a;b`, `a|b`, or the `['a', 'b']` that OSMnx writes for merged ways."""
    text = text.strip().lower()
    if text.startswith("[") and text.endswith("]"):
        text = re.sub(r"['\"]", "", text[1:-1]).replace(",", ";")
    return [part.strip() for part in re.split(r"[;|]|,\s", text) if part.strip()]


def parse_maxspeed(text: str) -> float:
    """A `maxspeed` in km/h, the mean where it lists several; NaN where it states no speed (`RO:urban`, `none`)."""
    speeds = []
    for part in split_values(text):
        if part == "walk":
            speeds.append(WALK_KMH)
        elif match := _SPEED.fullmatch(part):
            speeds.append(float(match[1].replace(",", ".")) * _KMH_PER_UNIT[match[2]])
    speeds = [speed for speed in speeds if 0 < speed <= FASTEST_KMH]
    return sum(speeds) / len(speeds) if speeds else math.nan


def parse_duration(text: str) -> float:
    """A `duration` in minutes, from `45`, `1:45`, `01:45:30`, `20 min` or `PT1H45M`; NaN where it states none."""
    text = text.strip().lower()
    if not (match := _CLOCK.fullmatch(text) or _PERIOD.fullmatch(text)):
        return math.nan
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return 60 * hours + minutes + seconds / 60 or math.nan
