"""Overture Maps' road segments, rewritten as lines with OpenStreetMap's tags.

A segment holds lists of rules. Each may be limited to a part of its length (`between`), and to a heading, some modes of
travel, some users or some times (`when`). Where several rules fit, the last one counts.
"""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from spatialfuzzy.errors import InputError
from spatialfuzzy.network.cells import tag_text
from spatialfuzzy.network.earth import distance_m
from spatialfuzzy.network.vocabulary import CLOSED

Rule = Mapping[str, Any]

_RULE_COLUMNS = ("access_restrictions", "road_flags", "speed_limits", "road_surface", "level_rules")
#: The schema's other columns. Any beyond these were added by the user, and are read as in any layer.
_OTHER_COLUMNS = (
    *("id", "theme", "type", "version", "sources", "bbox", "subtype", "class", "subclass", "subclass_rules", "names"),
    *("connectors", "connector_ids", "routes", "destinations", "prohibited_transitions", "width_rules", "rail_flags"),
)
#: A Shapefile cuts the names of columns to this length.
_SHORT_NAME = 10
_SUBTYPES = {"road", "rail", "water"}
_MODES = {"drive": {"car", "motor_vehicle", "vehicle"}, "walk": {"foot"}}
#: A road that is open for these purposes is open to people on their way to a place along it.
_OPEN_PURPOSES = {"at_destination", "as_customer"}
_ONEWAY = {(True, True): "no", (True, False): "yes", (False, True): "-1", (False, False): CLOSED}
_FLAGS = {
    "is_bridge": "bridge",
    "is_tunnel": "tunnel",
    "is_under_construction": "construction",
    "is_abandoned": "abandoned",
}
#: How NumPy prints an array, which is what GeoPandas writes for a list that it read from Parquet.
_ARRAY_WRAPPING = re.compile(r"\barray(?=\()|,\s*dtype=\w+")


def is_overture(frame: pd.DataFrame) -> bool:
    if "class" not in frame:
        return False
    has_subtypes = "subtype" in frame and set(map(tag_text, frame["subtype"])) <= _SUBTYPES
    return has_subtypes or any(name in frame for name in _RULE_COLUMNS)


def segments_as_lines(frame: gpd.GeoDataFrame, source: str, mode: str) -> gpd.GeoDataFrame:
    """A line for each part of a segment on which the same rules hold, with the tags that they give for the mode."""
    schema = {short: name for name in (*_RULE_COLUMNS, *_OTHER_COLUMNS) for short in (name, name[:_SHORT_NAME])}
    frame = frame.rename(columns={short: name for short, name in schema.items() if name not in frame})
    records = frame.filter([*_RULE_COLUMNS, "subtype", "class", "names", "names.primary"]).to_dict("records")
    positions = []
    shapes = []
    rows = []
    for position, (record, shape) in enumerate(zip(records, frame.geometry.to_numpy(), strict=True)):
        try:
            for part, tags in _parts(record, shape, mode):
                positions.append(position)
                shapes.append(part)
                rows.append(tags)
        except (ValueError, SyntaxError, TypeError, KeyError, AttributeError) as error:
            raise InputError(
                f"{source}, row {frame.index[position]}: the rules of this Overture segment cannot be read. "
                "A Shapefile cuts them short. Give the segments as they are downloaded, in GeoParquet or GeoJSON."
            ) from error
    added = [name for name in frame if str(name).partition(".")[0] not in schema and name != frame.geometry.name]
    own = pd.DataFrame(frame[added]).iloc[positions]
    tags = pd.DataFrame(rows, dtype=object)
    lines = own.reset_index(drop=True).combine_first(tags).set_axis(own.index)
    return gpd.GeoDataFrame(lines, geometry=shapes, crs=frame.crs)


def _parts(record: Mapping[Any, Any], shape: Any, mode: str) -> list[tuple[Any, dict[str, str]]]:
    rules = {name: _items(_parsed(record.get(name))) for name in _RULE_COLUMNS}
    name = record.get("names.primary", (_parsed(record.get("names")) or {}).get("primary"))
    subtype = tag_text(record.get("subtype"))
    common = {
        "name": tag_text(name),
        "highway": "rail" if subtype == "rail" else tag_text(record["class"]) or "unknown",
    }
    if subtype == "water":
        common |= {"highway": "", "route": "ferry"}
    cuts = sorted({0.0, 1.0, *(cut for listed in rules.values() for rule in listed for cut in _span(rule))})
    parts = []
    for start, stop in pairwise(cuts):
        here = {
            name: [rule for rule in listed if _span(rule)[0] <= start and stop <= _span(rule)[1] and _binds(rule, mode)]
            for name, listed in rules.items()
        }
        part = shape if len(cuts) == 2 else _cut(shape, start, stop)
        parts.append((part, common | _tags(here, mode, common["highway"])))
    return parts


def _parsed(cell: Any) -> Any:
    """A nested value, which formats without nesting hold as JSON or as Python prints it. None for a blank."""
    if isinstance(cell, list | np.ndarray | Mapping):
        return cell
    if not (text := tag_text(cell)):
        return None
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return ast.literal_eval(re.sub(r"\}\s+\{", "}, {", _ARRAY_WRAPPING.sub("", text)))


def _items(listed: Any) -> list[Any]:
    return [] if listed is None else list(listed)


def _span(rule: Rule) -> list[float]:
    return [float(share) for share in _items(rule.get("between"))] or [0.0, 1.0]


def _when(rule: Rule, scope: str) -> Any:
    return (rule.get("when") or {}).get(scope)


def _binds(rule: Rule, mode: str) -> bool:
    """Whether a rule holds for the mode at all times. Limits of weight and size are taken not to."""
    modes = _items(_when(rule, "mode"))
    if _when(rule, "during") or _items(_when(rule, "vehicle")):
        return False
    if modes:
        return not _MODES[mode].isdisjoint(modes)
    return mode == "drive" or not _when(rule, "heading")


def _is_for_few(rule: Rule) -> bool:
    purposes = _items(_when(rule, "using"))
    return bool(purposes or _items(_when(rule, "recognized"))) and _OPEN_PURPOSES.isdisjoint(purposes)


def _access(rules: list[Rule], heading: str | None) -> bool | None:
    """Whether the rules for just that heading let the mode on; None where there are none.

    A private road has no rule that denies it: only one that allows it to its owners.
    """
    fitting = [rule for rule in rules if _when(rule, "heading") == heading]
    for_all = [rule for rule in fitting if not _is_for_few(rule)]
    if for_all:
        for_mode = [rule for rule in for_all if _items(_when(rule, "mode"))]
        return bool((for_mode or for_all)[-1]["access_type"] != "denied")
    return False if any(rule["access_type"] != "denied" for rule in fitting) else None


def _tags(rules: Mapping[str, list[Rule]], mode: str, highway: str) -> dict[str, str]:
    flags = {flag for rule in rules["road_flags"] for flag in _items(rule.get("values"))}
    tags = {key: "yes" for flag, key in _FLAGS.items() if flag in flags}
    if "is_link" in flags and highway in ("motorway", "trunk", "primary", "secondary", "tertiary"):
        tags["highway"] = f"{highway}_link"

    access = rules["access_restrictions"]
    overall = _access(access, None)
    sides = [_access(access, heading) for heading in ("forward", "backward")]
    forward, backward = (overall is not False if side is None else side for side in sides)
    tags["oneway" if mode == "drive" else "oneway:foot"] = _ONEWAY[forward, backward]
    if mode == "walk" and overall and any(_items(_when(rule, "mode")) for rule in access):
        tags["foot"] = "yes"

    for rule in rules["speed_limits"]:
        if (limit := rule.get("max_speed")) and not _is_for_few(rule):
            key = f"maxspeed:{heading}" if (heading := _when(rule, "heading")) else "maxspeed"
            tags[key] = f"{limit['value']:g} {limit['unit']}"
    for name, key in (("road_surface", "surface"), ("level_rules", "layer")):
        if rules[name]:
            tags[key] = tag_text(rules[name][-1]["value"])
    return tags


def _cut(shape: Any, start: float, stop: float) -> Any:
    """The part of a line between two shares of its length on the ground."""
    line = shapely.line_merge(shape, directed=True)
    points = shapely.get_coordinates(line)
    metres = np.cumsum([0, *distance_m(points[:-1], points[1:])])
    degrees = np.cumsum([0, *np.linalg.norm(np.diff(points, axis=0), axis=1)])
    return substring(line, *np.interp(np.array([start, stop]) * metres[-1], metres, degrees))
