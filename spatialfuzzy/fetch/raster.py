"""People from a population raster, such as WorldPop's or GHS-POP."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.limits import check_pixels
from spatialfuzzy.data.markers import is_marker
from spatialfuzzy.data.rasters import open_raster
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fetch.people import Dots
from spatialfuzzy.fetch.region import Region, moved

#: A larger pixel is divided, so that its people are shared among the cells that it covers.
_DOT_M = 250
_PIXELS_AT_ONCE = 1_000_000


def from_raster(path: Path, region: Region, findings: Findings) -> Dots:
    """The people of each pixel in the region. A value is a count, not a density; one below zero means no data."""
    with open_raster(path, str(path)) as raster:
        if raster.crs is None:
            raise InputError(f"{path} has no CRS. Export it as a GeoTIFF that states one.")
        if raster.count > 1:
            raise InputError(f"{path} has {raster.count} bands. Export the one with the total population.")
        found = list(_dots(raster, path, region, findings))
        fills = _fills(np.concatenate([[], *(pixels for _, pixels in found)]), raster.dtypes[0])
    dots = np.vstack([np.empty((0, 4)), *(strip for strip, _ in found)])
    for fill in np.intersect1d(fills, dots[:, 3]):
        findings.warn(
            f"{path.name}: pixels of {fill:.10g} were taken to mean 'no data', and nobody is counted in them. "
            "Mark that value as no data in the file to confirm."
        )
    dots = dots[~np.isin(dots[:, 3], fills)]
    basis = f"Population is the estimate in the raster {path.name}, read as people per pixel."
    return Dots(dots[:, :2], dots[:, 2], basis, f"Population: {path.name}")


def _fills(pixels: Floats, dtype: str) -> list[float]:
    """The values, such as 65535 or 9999, that are far more common than the counts around them would explain."""
    marked = is_marker(pixels) | ((pixels == 255) & (dtype == "uint8"))
    counts = pixels[~marked]
    fills = []
    for value, times in zip(*np.unique(pixels[marked], return_counts=True), strict=True):
        near = int(((counts > value / 2) & (counts < value * 2)).sum())
        by_chance = near / value
        if value >= 1e7 or not near or times > 2 + 10 * by_chance:
            fills.append(float(value))
    return fills


def _dots(raster: Any, path: Path, region: Region, findings: Findings) -> Iterator[tuple[Floats, Floats]]:
    """For each strip of the raster: rows of longitude, latitude, people and the value stored; and its pixels."""
    projection = Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True)
    matrix = np.reshape(tuple(raster.transform)[:6], (2, 3))

    def lonlat_of(pixels: Floats) -> Floats:
        return moved(projection, pixels @ matrix[:, :2].T + matrix[:, 2], "INVERSE")

    for half in _halves(region.outline):
        edge = shapely.get_coordinates(shapely.segmentize(half.convex_hull, 0.01))
        pixels = np.linalg.solve(matrix[:, :2], (moved(projection, edge) - matrix[:, 2]).T).T
        size = np.array([raster.width, raster.height])
        if not np.isfinite(pixels).all():
            continue
        if (pixels < -1).any() or (pixels > size + 1).any():
            findings.warn(f"{path.name} does not cover the whole area. Nobody is counted beyond its edge.")
        left, top = np.clip(np.floor(pixels.min(axis=0)), 0, size).astype(int).tolist()
        right, bottom = np.clip(np.ceil(pixels.max(axis=0)), 0, size).astype(int).tolist()
        if left == right or top == bottom:
            continue
        check_pixels((right - left) * (bottom - top), str(path))
        corner = region.to_metres(lonlat_of(np.array([[left, top], [left + 1, top], [left, top + 1]], dtype=float)))
        parts = min(math.ceil(np.linalg.norm(corner[1:] - corner[0], axis=1).max() / _DOT_M), 40)
        offsets = (np.indices((parts, parts)).reshape(2, -1).T + 0.5) / parts
        shapely.prepare(half)
        step = max(1, _PIXELS_AT_ONCE // ((right - left) * parts**2))
        for first in range(top, bottom, step):
            stored = raster.read(1, window=((first, min(first + step, bottom)), (left, right)), masked=True)
            people = np.ma.filled(stored.astype(float) * raster.scales[0] + raster.offsets[0], 0)
            row, column = np.nonzero((people > 0) & np.isfinite(people))
            lonlat = lonlat_of((np.column_stack([column + left, row + first])[:, None] + offsets).reshape(-1, 2))
            values = stored.data[row, column].astype(float)
            each = np.column_stack([people[row, column] / parts**2, values])
            dots = np.column_stack([lonlat, np.repeat(each, parts**2, axis=0)])
            yield dots[shapely.intersects_xy(half, *lonlat.T)], values


def _halves(outline: shapely.Geometry) -> list[shapely.Geometry]:
    """The outline, or its two sides where it lies across the 180th meridian."""
    if outline.bounds[2] - outline.bounds[0] <= 180:
        return [outline]
    return [outline.intersection(shapely.box(west, -90, west + 180, 90)) for west in (-180, 0)]
