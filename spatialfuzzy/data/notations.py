"""Positions written as text: degrees with minutes and seconds, grid references, and well-known text."""

from __future__ import annotations

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely

from spatialfuzzy.arrays import Texts

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+−NSEW]?)\s*(?P<degrees>{_NUMBER})"
    rf"(?:(?:\s*[°º˚:-]\s*|\s+)(?P<minutes>{_NUMBER})(?:(?:\s*['′’´:-]\s*|\s+)(?P<seconds>{_NUMBER}))?)?"
    r"\s*[°º˚'′’´\"″”]{0,2}\s*(?P<after>[NSEW]?)"
)
#: Zone, latitude band and 100 km square, then 2 to 5 digits each of easting and northing.
_GRID = re.compile(r"\d{1,2}(?P<band>[C-HJ-NP-X])[A-HJ-NP-Z][A-HJ-NP-V](?:\d\d){2,5}")
_BANDS = "CDEFGHJKLMNPQRSTUVWX"
_BAND_DEGREES = 8
#: Where the first band starts. The last is half as tall again as the others.
_SOUTHMOST = -80
_CURVED = re.compile(r"CURVE|CIRCULARSTRING|MULTISURFACE", re.IGNORECASE)


def angle(cell: Any, hemispheres: str) -> Any:
    """Decimal degrees, or the cell itself where it is no angle in one of the two `hemispheres`, such as "NS"."""
    from pygeodesy import parseDMS

    if not isinstance(cell, str) or not (found := _ANGLE.fullmatch(cell.strip().upper())):
        return cell
    side = (found["before"] + found["after"]).replace("−", "-").lstrip("+")
    parts = [part.replace(",", ".") for part in found.group("degrees", "minutes", "seconds") if part]
    if side not in ("", "-", *hemispheres) or "." in "".join(parts[:-1]) or any(float(p) >= 60 for p in parts[1:]):
        return cell
    return parseDMS(" ".join(parts) + (hemispheres[1] if side == "-" else side), suffix=hemispheres)


def is_grid_reference(text: str) -> bool:
    return bool(_GRID.fullmatch("".join(text.upper().split())))


def grid_point(text: str) -> shapely.Point | None:
    """The middle of the square that a USNG or MGRS reference names, in WGS 84. None if there is no such square."""
    from pygeodesy import parseMGRS

    found = _GRID.fullmatch("".join(text.upper().split()))
    halves = re.search(r"(\d+)\s+(\d+)$", text)
    if not found or (halves and len(halves[1]) != len(halves[2])):
        return None
    try:
        place = parseMGRS(found[0]).toLatLon()
    except ValueError:
        return None
    # With a mistyped letter, the library gives a place in another band, up to 2,000 km away.
    south = _SOUTHMOST + _BAND_DEGREES * _BANDS.index(found["band"])
    height = _BAND_DEGREES * (1.5 if found["band"] == _BANDS[-1] else 1)
    margin = 0.5  # a square may straddle two bands
    return shapely.Point(place.lon, place.lat) if south - margin <= place.lat <= south + height + margin else None


def from_wkt(texts: Texts) -> np.ndarray:
    """The shapes, with arcs as short straight lines. None for a text that is no shape."""
    curved = np.array([bool(_CURVED.search(text[:200])) for text in texts], bool)
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkt(np.where(curved, "", texts), on_invalid="ignore")
    if curved.any():
        shapes[curved] = _straightened(texts[curved])
    return shapes


def _straightened(texts: Texts) -> np.ndarray:
    """Shapely has no arcs. GDAL has, and reads well-known text only from a file."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a text that is no shape
        path = Path(scratch, "curves.csv")
        pd.DataFrame({"WKT": texts}).to_csv(path, index_label="row")
        return pyogrio.read_dataframe(path, columns=[], on_invalid="ignore").geometry.to_numpy()
