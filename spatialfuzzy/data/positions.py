"""Where each row lies: from a file's own geometry, two columns of coordinates, or well-known text."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely

from spatialfuzzy.data.geometry import WGS84, parse_crs, to_wgs84
from spatialfuzzy.data.records import LATITUDES, LONGITUDES, Records, plain_name
from spatialfuzzy.errors import Findings, InputError

_EASTINGS = ("x", "easting", "point_x", "x_coord", "utm_x", "coord_x")
_NORTHINGS = ("y", "northing", "point_y", "y_coord", "utm_y", "coord_y")
_SHAPES = ("geometry", "wkt", "geom", "the_geom", "wkt_geom")
POSITION_COLUMNS = (*LONGITUDES, *LATITUDES, *_EASTINGS, *_NORTHINGS, *_SHAPES)


def read_shapes(
    records: Records, findings: Findings, *, crs: Any = None, x: str | None = None, y: str | None = None
) -> np.ndarray | None:
    """Each row's WGS 84 shape, with None for a row that has none. None altogether when no positions are given."""
    if x and y:
        return _from_columns(records, records.require(x, "`x`"), records.require(y, "`y`"), crs, findings)
    if records.geometry is not None and not shapely.is_missing(records.geometry).all():
        return to_wgs84(records, records.geometry, crs, findings)
    if (shapes := _from_text(records)) is not None:
        return to_wgs84(records, shapes, crs, findings)
    pairs = [(LONGITUDES, LATITUDES), (_EASTINGS, _NORTHINGS)]
    if crs is not None and parse_crs(crs).is_projected:
        pairs.reverse()
    found = [(records.find(*across), records.find(*up)) for across, up in pairs]
    for across, up in found:
        if across and up:
            return _from_columns(records, across, up, crs, findings)
    if lone := records.find(*LONGITUDES, *LATITUDES):
        raise InputError(f"{records.source} has the column '{lone}' but not its partner. Name both with `x` and `y`.")
    return None


def _from_columns(records: Records, x: str, y: str, crs: Any, findings: Findings) -> np.ndarray:
    if crs is None and {plain_name(x), plain_name(y)} <= {plain_name(name) for name in (*LONGITUDES, *LATITUDES)}:
        crs = WGS84
    given = crs if crs is not None else records.crs
    largest = 360 if given is None or parse_crs(given).is_geographic else math.inf
    unread = Findings()
    (across, up), blank = records.numbers([x, y], unread, largest=largest)
    unread.raise_errors()
    records.facts["position"] = f"columns {x} and {y}"
    shapes = np.full(len(records), None, object)
    placed = ~blank.any(axis=0)
    shapes[placed] = shapely.points(across[placed], up[placed])
    return to_wgs84(records, shapes, crs, findings)


def _from_text(records: Records) -> np.ndarray | None:
    if not (column := records.find(*_SHAPES)):
        return None
    cells = records.frame[column].to_numpy(object)
    shapes = np.where(shapely.is_geometry(cells), cells, None)
    if not shapely.is_geometry(cells).any():
        with np.errstate(invalid="ignore"):
            shapes = shapely.from_wkt(records.texts(column), on_invalid="ignore")
    if shapely.is_missing(shapes).all():
        return None
    records.facts["position"] = f"column {column}"
    return shapes
