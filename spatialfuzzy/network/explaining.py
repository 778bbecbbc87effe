"""For `check`: what the router makes of each value in a road layer's column."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from spatialfuzzy.network.cells import each, is_set
from spatialfuzzy.network.recognise import Column
from spatialfuzzy.network.rules import GRAPH_KEYS, KEYS, SPEED_KEYS, RoadRules, bridges, ferries
from spatialfuzzy.network.speeds import GROUND_KMH, way_kmh
from spatialfuzzy.network.values import BEARINGS

_DIRECTIONS = {(1, 1): "both ways", (1, 0): "only as drawn", (0, 1): "only against the drawing", (0, 0): "closed"}
_MOST_CLASSES = 30
_MOST_VALUES = 8


def explain(key: str, column: Column, translated: pd.Series, rules: RoadRules) -> str:
    """The column's commonest values, with the meaning of their `translated` ones; "" for names and measures."""
    if key in ("name", "ref", "osmid", "duration", "travel_time", "speed_kph"):
        return ""
    counts = column.cells.value_counts()
    shown = counts.index[: _MOST_CLASSES if key == "highway" else _MOST_VALUES]
    rows = np.flatnonzero(~column.cells.duplicated() & column.cells.isin(shown))
    street = pd.DataFrame("", range(len(rows)), [*KEYS, *GRAPH_KEYS], dtype=object)
    street["highway"] = "residential"
    street[key] = translated.to_numpy()[rows]
    meanings = dict(zip(column.cells.iloc[rows], _meanings(key, street, rules), strict=True))
    if key == "oneway" and rules.mode == "drive":
        meanings |= {value: f"only {BEARINGS[value.lower()]}wards" for value in shown if value.lower() in BEARINGS}
    parts = [f"{value or 'blank'}{meanings[value] and ' = '}{meanings[value]} ({counts[value]:,})" for value in shown]
    if len(counts) > len(shown):
        parts.append(f"{len(counts) - len(shown):,} more values")
    return "; ".join(parts)


def _meanings(key: str, tags: pd.DataFrame, rules: RoadRules) -> list[str]:
    """What this one tag does on streets that have no other."""
    is_used = rules.allowed(tags, foreign=True)
    kmh, by_class = way_kmh(tags, np.ones(len(tags)), rules)
    if key == "highway" or key in GROUND_KMH:
        is_minor = each(tags["highway"], rules.is_minor, bool)
        speeds = [f"{speed:g} km/h" for speed in kmh[:, 0]]
        ends_only = [f"{speed}, no through traffic" for speed in speeds]
        return list(np.select([~is_used, is_minor], ["left out", ends_only], speeds))
    is_direction = key in ("oneway", "junction") or ":" in key
    if rules.mode == "walk" and key != "oneway:foot" and (is_direction or key in SPEED_KEYS):
        return ["ignored when walking"] * len(tags)
    if key in SPEED_KEYS:
        speeds = [f"{speed:.0f} km/h" for speed in kmh[:, int(key.endswith("backward"))]]
        return list(np.select([~is_used, by_class], ["left out", "by class"], speeds))
    if is_direction:
        return [_DIRECTIONS[tuple(pair)] for pair in rules.directions(tags).tolist()]
    if key in ("layer", "from_level", "to_level", "ford", "flood_prone", "railway"):
        return [""] * len(tags)
    tests: dict[str, Callable[[], np.ndarray]] = {
        "bridge": lambda: np.select(
            [*bridges(tags), is_set(tags[key])], ["bridge", "partly a bridge", "low or damaged"], "no bridge"
        ),
        "tunnel": lambda: np.where(is_set(tags[key]), "tunnel", "no tunnel"),
        "route": lambda: np.where(ferries(tags), "ferry", "no ferry"),
    }
    return list(tests.get(key, lambda: np.where(is_used, "open", "left out"))())
