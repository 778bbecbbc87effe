"""Roads from a layer of lines."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.errors import Findings, InputError, Question
from spatialfuzzy.network import levels
from spatialfuzzy.network.columns import LEVEL_KEYS, LayerTags
from spatialfuzzy.network.earth import step
from spatialfuzzy.network.joins import Drawing, join, with_crossings
from spatialfuzzy.network.options import LineOptions
from spatialfuzzy.network.overture import is_overture, segments_as_lines
from spatialfuzzy.network.rules import RoadRules, layers

_MOST_TOLERANCE_M = 100
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


@dataclass(frozen=True, eq=False)
class Lines:
    """A layer as ways, and what was understood of it."""

    ways: Ways
    facts: dict[str, str]
    #: Questions that matter only if bridges stay open under a hazard.
    about_bridges: tuple[Question, ...]


def ways_from_lines(
    frame: gpd.GeoDataFrame, source: str, options: LineOptions, rules: RoadRules, findings: Findings
) -> Lines:
    """The lines of a WGS 84 frame, joined where they meet on one level."""
    if not 0 <= options.tolerance_m <= _MOST_TOLERANCE_M:
        raise InputError(f"network.tolerance_m is {options.tolerance_m}. Give 0 to {_MOST_TOLERANCE_M} metres.")
    has_lines = np.isin(np.arange(len(frame)), _lines(frame)[1])
    if not has_lines.any():
        raise InputError(f"{source} holds no lines. Give a layer of road centre lines; network.layer picks one.")
    if not has_lines.all():
        findings.warn(f"{source}: {(~has_lines).sum():,} features are not lines, and are left out of the roads.")
    frame = frame[has_lines]
    if overture := is_overture(frame):
        frame = segments_as_lines(frame, source, rules.mode)
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    layer = LayerTags(attributes, _drawn(frame), source, options, rules, findings, from_osm=overture)
    tags = layer.tags[layer.roads]
    facts = {"layout": "Overture Maps segments, read as these tags", **layer.facts()} if overture else layer.facts()
    lines, row = _lines(frame[layer.roads])
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    z = points[:, 2] if options.columns.get("from_level") != "" else np.zeros(len(line))
    drawing = Drawing(points[:, :2], line, _levels(tags, row, line, z), layers(tags)[row[line]])
    if options.join_crossings:
        drawing = with_crossings(drawing)
    joined = join(drawing, options.tolerance_m, cut_at_overpasses=not layer.is_from_osm)
    if joined.tees:
        facts["ends joined between another line's vertices"] = f"{joined.tees:,}"
    if joined.overpasses:
        facts["places where lines touch on different levels"] = f"{joined.overpasses:,}, which are not joined"
        if not _has_level_columns(tags) and np.nan_to_num(z).any():
            findings.warn(
                f"{source}: lines that touch are kept apart at {joined.overpasses:,} places, as their heights (Z) "
                'differ. If the heights are not to be trusted, set network.columns.from_level = "".'
            )
    highest = drawing.span[:, 1]
    level = np.nan_to_num(np.maximum(highest[joined.start], highest[joined.start + 1]), posinf=0)
    ways = Ways(drawing.lonlat, joined.ends, row[drawing.line[joined.start]], tags, level=level)
    return Lines(ways, facts, tuple(layer.about_bridges.questions))


def _drawn(frame: gpd.GeoDataFrame) -> Floats:
    """(rows, 2) the degrees east and north from each feature's first vertex to its last."""
    points, row = shapely.get_coordinates(frame.geometry.to_numpy(), return_index=True)
    return step(points[np.diff(row, prepend=-1) != 0], points[np.diff(row, append=-1) != 0])


def _lines(frame: gpd.GeoDataFrame) -> tuple[np.ndarray, Ints]:
    """Every single line, and the position of its row."""
    parts, row = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold multi-lines
    is_line = np.isin(shapely.get_type_id(parts), _LINE_TYPES) & ~shapely.is_empty(parts)
    return parts[is_line], row[inner][is_line]


def _has_level_columns(tags: pd.DataFrame) -> bool:
    return bool((tags[list(LEVEL_KEYS)] != "").any(axis=None))


def _levels(tags: pd.DataFrame, row: Ints, line: Ints, z: Floats) -> Floats:
    """From the columns of levels if there are any, or else from Z."""
    if _has_level_columns(tags):
        return levels.from_columns(tags["from_level"], tags["to_level"], row[line])
    return levels.from_heights(z, line) if np.nan_to_num(z).any() else np.tile([-np.inf, np.inf], (len(z), 1))
