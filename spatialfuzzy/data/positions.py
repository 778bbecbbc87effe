"""Where each row lies: from a file's own geometry, two columns of coordinates, or well-known text."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.geometry import WGS84, parse_crs, to_wgs84
from spatialfuzzy.data.records import LATITUDES, LONGITUDES, Records, plain_name
from spatialfuzzy.data.surveys import coordinate_columns, split_geopoint
from spatialfuzzy.errors import Findings, InputError, some

_EASTINGS = ("x", "easting", "point_x", "x_coord", "utm_x", "coord_x")
_NORTHINGS = ("y", "northing", "point_y", "y_coord", "utm_y", "coord_y")
_SHAPES = ("geometry", "wkt", "geom", "the_geom", "wkt_geom")
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-NSEW]?) ?(?P<d>{_NUMBER})"
    rf"(?: ?[°º] ?(?:(?P<m>{_NUMBER}) ?['′’] ?(?:(?P<s>{_NUMBER}) ?(?:[\"″”]|''))?)?)? ?(?P<after>[NSEW]?)"
)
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
    answered = records if coordinate_columns(records) else split_geopoint(records)
    if questions := coordinate_columns(answered):
        if len(questions) > 1:
            raise InputError(
                f"{records.source} has several positions ({some(up for _, up in questions)}). "
                f'Choose one, as in x = "{questions[0][0]}" and y = "{questions[0][1]}".'
            )
        return _from_columns(answered, *questions[0], crs, findings)
    if lone := records.find(*LONGITUDES, *LATITUDES):
        raise InputError(f"{records.source} has the column '{lone}' but not its partner. Name both with `x` and `y`.")
    return None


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
        if not pd.api.types.is_numeric_dtype(cells) and cells.astype(str).str.contains("[°ºNSEW]").any():
            frame[column] = np.array([_angle(cell, letters) for cell in cells], object)
    return replace(records, frame=frame)


def _angle(cell: Any, letters: str) -> Any:
    """Degrees, or the cell itself where it is no angle in one of the two hemispheres."""
    if not isinstance(cell, str) or not (found := _ANGLE.fullmatch(cell.strip())):
        return cell
    side = found["before"] + found["after"]
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.group("d", "m", "s"))
    if side not in ("", "-", *letters) or max(minutes, seconds) >= 60:
        return cell
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", letters[1]) else 1)


def _from_text(records: Records) -> np.ndarray | None:
    if not (column := records.find(*_SHAPES)):
        return None
    cells = records.frame[column].to_numpy(object)
    shapes = np.array([cell if isinstance(cell, shapely.Geometry) else None for cell in cells], object)
    if shapely.is_missing(shapes).all():
        with np.errstate(invalid="ignore"):
            shapes = shapely.from_wkt(records.texts(column), on_invalid="ignore")
    if shapely.is_missing(shapes).all():
        return None
    records.facts["position"] = f"column {column}"
    return shapes
