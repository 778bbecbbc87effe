"""Roads from a layer of lines."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import components
from spatialfuzzy.network.rules import BACKWARD, BOTH_WAYS, FORWARD, KEYS, each

#: Other usual names of a tag's column: Geofabrik's, and what a Shapefile cuts a name to.
_ALIASES = {
    "highway": ("fclass",),
    "oneway": ("one_way",),
    "motor_vehicle": ("motor_vehi",),
    "maxspeed": ("max_speed",),
}
_MOST_TOLERANCE_M = 100
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


def tag_text(value: Any) -> str:
    """A cell or an attribute as OpenStreetMap would write it."""
    if isinstance(value, str | int):
        return str(value).strip()
    if isinstance(value, list | tuple | set | np.ndarray):
        return ";".join(tag_text(part) for part in value)
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def ways_from_lines(
    frame: gpd.GeoDataFrame, *, source: str, columns: Mapping[str, str], tolerance_m: float, findings: Findings
) -> Ways:
    """The lines of a WGS 84 frame, joined wherever their vertices lie within `tolerance_m` of each other."""
    if not 0 <= tolerance_m <= _MOST_TOLERANCE_M:
        raise InputError(f"network.tolerance_m is {tolerance_m}. Give 0 to {_MOST_TOLERANCE_M} metres.")
    parts, row = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold multi-lines
    is_line = np.isin(shapely.get_type_id(parts), _LINE_TYPES) & ~shapely.is_empty(parts)
    parts, row = parts[is_line], row[inner][is_line]
    if not len(parts):
        raise InputError(f"{source} holds no lines. Give a layer of road centre lines; network.layer picks one.")
    if skipped := len(frame) - len(np.unique(row)):
        findings.warn(f"{source}: {skipped:,} features are not lines, and are left out of the roads.")
    lonlat, part = shapely.get_coordinates(parts, return_index=True)
    vertex = _join(lonlat, part, tolerance_m)
    starts = np.flatnonzero(part[:-1] == part[1:])
    ends = np.column_stack([vertex[starts], vertex[starts + 1]])
    return Ways(lonlat, ends, row[part[starts]], _tags(frame, source, columns))


def _join(lonlat: Floats, part: Ints, tolerance_m: float) -> Ints:
    """For each vertex, the first of those that it is joined to."""
    pairs = cKDTree(cartesian_m(lonlat)).query_pairs(max(tolerance_m, 1e-4), output_type="ndarray")
    a, b = pairs.T
    is_end = (np.diff(part, prepend=-1) != 0) | (np.diff(part, append=-1) != 0)
    # Neighbours along one finely drawn line are not a junction: joining them would shrink the line to a point.
    meet = (part[a] != part[b]) | (is_end[a] & is_end[b]) | (lonlat[a] == lonlat[b]).all(axis=1)
    group = components(len(lonlat), pairs[meet], "weak")
    return np.unique(group, return_index=True)[1][group]


def _tags(frame: gpd.GeoDataFrame, source: str, columns: Mapping[str, str]) -> pd.DataFrame:
    present = {str(name).casefold(): name for name in frame.columns if name != frame.geometry.name}
    faults = []
    for key, name in columns.items():
        if key not in KEYS:
            faults.append(f"Unknown key network.columns.{key}. {suggest(key, KEYS)}")
        elif name.casefold() not in present:
            faults.append(
                f"{source} has no column '{name}' for network.columns.{key}. {suggest(name, present.values())}"
            )
    if faults:
        raise InputError(*faults)
    tags = {}
    for key in KEYS:
        names = [columns[key].casefold()] if key in columns else [key, *_ALIASES.get(key, ())]
        if found := [present[name] for name in names if name in present]:
            tags[key] = [tag_text(value) for value in frame[found[0]].tolist()]
        elif "other_tags" in present:  # where GDAL, and so QGIS, keeps most of an extract's tags
            packed = frame[present["other_tags"]].astype("string")
            tags[key] = packed.str.extract(f'"{key}"=>"([^"]*)"', expand=False).fillna("").tolist()
        else:
            tags[key] = [""] * len(frame)
    table = pd.DataFrame(tags, index=frame.index, dtype=object)
    _translate_oneway(table, source, geofabrik="fclass" in present)
    if "fclass" in present:
        table["highway"] = each(table["highway"], lambda name: name.partition("_grade")[0], object)
    return table


def _translate_oneway(tags: pd.DataFrame, source: str, *, geofabrik: bool) -> None:
    """Rewrite the one-way codes of Geofabrik (B, F, T) and ArcGIS (FT, TF, N) as OpenStreetMap's."""
    codes = tags["oneway"].str.lower()
    seen = set(codes)
    words = {"y": "yes", "n": "no", "b": "no", "both": "no", "ft": "yes", "tf": "-1"}
    if geofabrik or "b" in seen:
        words |= {"f": "yes", "t": "-1"}
    if seen & {"ft", "tf"}:
        tags.loc[codes == "n", "motorcar"] = "no"
    if unknown := seen - {"", *words, *FORWARD, *BACKWARD, *BOTH_WAYS}:
        wrong = tags["oneway"][codes.isin(unknown)]
        raise InputError(
            f"{source}, rows {some(wrong.index)}: the one-way column holds {some(wrong.unique())}. "
            "Write yes (only as drawn), -1 (only against that) or no, or name another column in network.columns.oneway."
        )
    tags["oneway"] = each(codes, lambda code: words.get(code, code), object)
