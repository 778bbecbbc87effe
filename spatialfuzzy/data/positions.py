"""Where each row lies: from a file's own geometry, two columns of coordinates, well-known text, or a grid reference."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.geometry import WGS84, parse_crs, to_wgs84
from spatialfuzzy.data.notations import angle, from_wkt, grid_point, is_grid_reference
from spatialfuzzy.data.records import LATITUDES, LONGITUDES, Records, as_text, plain_name
from spatialfuzzy.data.surveys import coordinate_columns, split_geopoint
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

_EASTINGS = ("x", "easting", "point_x", "x_coord", "utm_x", "coord_x")
_NORTHINGS = ("y", "northing", "point_y", "y_coord", "utm_y", "coord_y")
_SHAPES = ("geometry", "wkt", "geom", "the_geom", "wkt_geom")
_GRIDS = ("usng", "mgrs")
#: What only an angle holds: a sign for degrees, a hemisphere, or a gap between two numbers.
_ANGLE_MARKS = r"[°º˚NSEWnsew]|\d[ :-]+\d"
#: The rows that are looked at to tell what a column holds.
_SAMPLE = 20
POSITION_COLUMNS = (*LONGITUDES, *LATITUDES, *_EASTINGS, *_NORTHINGS, *_SHAPES, *_GRIDS)


def read_shapes(
    records: Records, findings: Findings, *, crs: Any = None, x: str | None = None, y: str | None = None
) -> np.ndarray | None:
    """Each row's WGS 84 shape, with None for a row that has none. None altogether when no positions are given."""
    if x and y:
        return _from_columns(records, records.require(x, "`x`"), records.require(y, "`y`"), crs, findings)
    if records.geometry is not None and not shapely.is_missing(records.geometry).all():
        return to_wgs84(records, records.geometry, crs, findings)
    if (shapes := _from_text(records, findings)) is not None:
        return to_wgs84(records, shapes, crs, findings)
    pairs = [(LONGITUDES, LATITUDES), (_EASTINGS, _NORTHINGS)]
    if crs is not None and parse_crs(crs).is_projected:
        pairs.reverse()
    found = [(records.find(*across), records.find(*up)) for across, up in pairs]
    for across, up in found:
        if across and up:
            return _from_columns(records, across, up, crs, findings)
    answered = records if coordinate_columns(records) else split_geopoint(records)
    if questions := coordinate_columns(answered):
        if len(questions) > 1:
            findings.ask(
                Question(
                    f"Which position counts in {records.source}?",
                    f"It has several: {some(up for _, up in questions)}.",
                    [Answer(f"That in '{up}'.", {"x": across, "y": up}) for across, up in questions],
                )
            )
        return _from_columns(answered, *questions[0], crs, findings)
    if column := _grid_column(records):
        return _from_grid(records, column, findings)
    if lone := records.find(*LONGITUDES, *LATITUDES):
        raise InputError(f"{records.source} has the column '{lone}' but not its partner. Name both with `x` and `y`.")
    return None


def position_columns(records: Records, x: str | None, y: str | None) -> list[str]:
    """The columns that give positions, or might."""
    wanted = {plain_name(name) for name in (*POSITION_COLUMNS, x, y) if name}
    wanted |= {plain_name(name) for tag, name in records.hashtags if tag.startswith("#geo")}
    wanted |= {plain_name(name) for pair in coordinate_columns(records) for name in pair}
    return [name for name in records.names if plain_name(name) in wanted]


def _from_columns(records: Records, x: str, y: str, crs: Any, findings: Findings) -> np.ndarray:
    degrees = {plain_name(name) for name in (*LONGITUDES, *LATITUDES)}
    degrees |= {plain_name(name) for tag, name in records.hashtags if {"lon", "lat"}.intersection(tag.split("+"))}
    degrees |= {plain_name(name) for pair in coordinate_columns(records) for name in pair}
    if crs is None and {plain_name(x), plain_name(y)} <= degrees:
        crs = WGS84
    given = crs if crs is not None else records.crs
    in_degrees = given is None or parse_crs(given).is_geographic
    numeric = _with_angles(records, {x: "EW", y: "NS"}) if in_degrees else records
    wrong = findings.part()
    coordinates, blank = numeric.numbers([x, y], wrong, largest=360 if in_degrees else math.inf)
    records.facts["position"] = f"columns {x} and {y}"
    shapes = np.full(len(records), None, object)
    placed = ~np.isnan(coordinates).any(axis=0)
    shapes[placed] = shapely.points(coordinates.T[placed])
    with wrong.collecting():
        shapes = to_wgs84(records, shapes, crs, findings)
    if wrong.errors:
        report_empty(records, np.asarray(blank.any(axis=0)), wrong)
    wrong.raise_errors()
    return shapes


def report_empty(records: Records, empty: Mask, findings: Findings) -> None:
    within = records.facts.get("position", "geometry")
    records.report(findings, empty, None, lambda _: f"the position is empty ({within}). Add it, or remove the row.")


def _with_angles(records: Records, hemispheres: dict[str, str]) -> Records:
    """The records with cells such as 29°54'36"S turned into numbers."""
    frame = records.frame.copy(deep=False)
    for column, letters in hemispheres.items():
        cells = frame[column]
        if not pd.api.types.is_numeric_dtype(cells) and cells.astype(str).str.contains(_ANGLE_MARKS).any():
            frame[column] = np.array([angle(cell, letters) for cell in cells], object)
    return replace(records, frame=frame)


def _from_text(records: Records, findings: Findings) -> np.ndarray | None:
    if not (column := records.find(*_SHAPES)):
        return None
    cells = records.frame[column].to_numpy(object)
    shapes = np.array([cell if isinstance(cell, shapely.Geometry) else None for cell in cells], object)
    if shapely.is_missing(shapes).all():
        texts = records.labels(column)
        shapes = from_wkt(texts)
        if shapely.is_missing(shapes).all():
            return None
        fault = "this is not well-known text. A spreadsheet cuts long cells short: export a GeoPackage instead."
        _refuse(records, shapely.is_missing(shapes) & (texts != ""), column, fault, findings)
    records.facts["position"] = f"column {column}"
    return shapes


def _grid_column(records: Records) -> str | None:
    """The column of USNG or MGRS references, known by its name or else by its cells."""
    if named := records.find(*_GRIDS):
        return named
    found = []
    for name in records.single_names:
        texts = [text for cell in records.frame[name].iloc[:_SAMPLE] if (text := as_text(cell))]
        if 2 * sum(map(is_grid_reference, texts)) > len(texts):
            found.append(name)
    if len(found) > 1:
        raise InputError(f"{records.source} has grid references in {some(found)}. Rename the one to use to 'mgrs'.")
    return found[0] if found else None


def _from_grid(records: Records, column: str, findings: Findings) -> np.ndarray:
    texts = records.labels(column)
    shapes = np.array([grid_point(text) for text in texts], object)
    fault = "this is no USNG or MGRS reference. Write it in full, like 10S FJ 82916 59266."
    _refuse(records, shapely.is_missing(shapes) & (texts != ""), column, fault, findings)
    records.facts["position"] = f"grid references in column {column}"
    return to_wgs84(records, shapes, WGS84, findings)


def _refuse(records: Records, wrong: Mask, column: str, fault: str, findings: Findings) -> None:
    own = findings.part()
    records.report(own, wrong, column, lambda _: fault)
    own.raise_errors()
