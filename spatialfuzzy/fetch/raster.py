"""People from a population raster, such as WorldPop's or GHS-POP."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import Transformer

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.geometry import parse_crs
from spatialfuzzy.data.limits import check_pixels
from spatialfuzzy.data.markers import is_marker
from spatialfuzzy.data.rasters import open_raster
from spatialfuzzy.errors import Answer, Findings, InputError, Question
from spatialfuzzy.fetch.coverage import Count, missed_by_pixels
from spatialfuzzy.fetch.dots import Dots
from spatialfuzzy.fetch.keys import RasterKeys
from spatialfuzzy.fetch.region import Region, moved

#: A larger pixel is divided, so that its people are shared among the cells that it covers.
_DOT_M = 250
_MOST_PARTS = 40
_PIXELS_AT_ONCE = 1_000_000
#: In a file's name, or a band's unit or description. WorldPop marks its densities with "pd".
_DENSITY_WORDS = re.compile(
    r"densi|dichte|(?<![a-z])pd(?![a-z])|km[2²]|km\^|sq\.?[ _]?km|square.kilomet", re.IGNORECASE
)
#: No city is this dense in most of its peopled pixels, though a few blocks are.
_MOST_PER_KM2 = 150_000


class _Strip(NamedTuple):
    """Some rows of the raster."""

    #: For each dot in the region: longitude, latitude, its part of a pixel's value, and the value as it is stored.
    dots: Floats
    #: The stored value of every pixel above zero, in the region or not.
    stored: Floats
    pixel_km2: float


def from_raster(path: Path, keys: RasterKeys, streets: Dots, region: Region, findings: Findings) -> Count:
    """The people of each pixel in the region. A value below zero means no data."""
    with open_raster(path, str(path), keys.layer) as raster:
        if (keys.band or 1) > raster.count:
            raise InputError(f"population.band is {keys.band}, but {path} has only {raster.count}. Correct it.")
        if keys.band is None and raster.count > 1:
            findings.ask(_which_band(path, raster))
        grid = _Grid(raster, path, keys, streets.lonlat)
        strips = [strip for half in _halves(region.outline) for strip in grid.strips(half, region)]
        band = grid.band - 1
        fills = keys.no_data
        if fills is None:
            fills = _fills(np.concatenate([[], *(strip.stored for strip in strips)]), raster.dtypes[band])
        labels = " ".join(filter(None, [path.name, raster.units[band], raster.descriptions[band]]))
    dots = np.vstack([np.empty((0, 4)), *(strip.dots for strip in strips)])
    is_fill = np.isin(dots[:, 3], fills)
    if keys.no_data is None:
        for fill in np.unique(dots[is_fill, 3]):
            findings.warn(
                f"{path.name}: pixels of {fill:.10g} mean 'no data', so nobody is counted in them. "
                "To list such values yourself, give --set population.no_data=[...]."
            )
    dots = dots[~is_fill]
    people = dots[:, 2]
    unit = "pixel"
    if len(dots) and keys.unit is None:
        _check_unit(path, labels, people.sum(), float(np.median(grid.scaled(dots[:, 3]))), strips[0], findings)
    elif len(dots) and keys.unit == "per_km2":
        people = people * strips[0].pixel_km2
        unit = "km²"
    basis = f"Population is the estimate in the raster {path.name}, read as people per {unit}."
    has_value = (grid.scaled(grid.under_streets) >= 0) & ~np.isin(grid.under_streets, fills)
    missed = missed_by_pixels(dots[:, :2], has_value, streets, region)
    return Count(path.name, Dots(dots[:, :2], people, basis, f"Population: {path.name}"), missed)


def _which_band(path: Path, raster: Any) -> Question:
    answers = [
        Answer(f"Band {number} ({about})." if about else f"Band {number}.", {"band": number})
        for number, about in enumerate(raster.descriptions, 1)
    ]
    return Question(f"Which band of {path.name} holds the total population?", f"It has {raster.count}.", answers)


def _check_unit(path: Path, labels: str, total: float, median: float, strip: _Strip, findings: Findings) -> None:
    """Ask if the values may be densities."""
    if _DENSITY_WORDS.search(labels):
        evidence = "Its name or its unit speaks of a density."
    elif median / strip.pixel_km2 > _MOST_PER_KM2:
        evidence = f"As counts, its usual pixel would hold {median / strip.pixel_km2:,.0f} people per km²."
    else:
        return
    answers = [
        Answer(f"People per km², which makes {total * strip.pixel_km2:,.0f} people.", {"unit": "per_km2"}),
        Answer(f"People per pixel, which makes {total:,.0f} people.", {"unit": "per_pixel"}),
    ]
    findings.ask(Question(f"What do the values of {path.name} count?", evidence, answers))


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


class _Grid:
    """One band of an open raster. As its strips are read, `under_streets` gets the value at each dot of street."""

    def __init__(self, raster: Any, path: Path, keys: RasterKeys, streets: Floats) -> None:
        if raster.crs is None and keys.crs is None:
            raise InputError(f"{path} has no CRS. Name it, as in --set population.crs=EPSG:4326.")
        self.band = keys.band or 1
        self.under_streets = np.full(len(streets), np.nan)
        self._raster = raster
        self._path = path
        self._scale = raster.scales[self.band - 1]
        self._offset = raster.offsets[self.band - 1]
        self._projection = Transformer.from_crs(4326, parse_crs(keys.crs or raster.crs.to_wkt()), always_xy=True)
        self._matrix = np.reshape(tuple(raster.transform)[:6], (2, 3))
        self._street_pixels = np.floor(self._pixels_at(streets))

    def scaled(self, stored: Floats) -> Floats:
        return stored * self._scale + self._offset

    def strips(self, outline: shapely.Geometry, region: Region) -> Iterator[_Strip]:
        """The pixels within a WGS 84 outline that does not cross the 180th meridian."""
        edge = self._pixels_at(shapely.get_coordinates(shapely.segmentize(outline.convex_hull, 0.01)))
        if not np.isfinite(edge).all():
            return
        size = np.array([self._raster.width, self._raster.height])
        left, top = np.clip(np.floor(edge.min(axis=0)), 0, size).astype(int).tolist()
        right, bottom = np.clip(np.ceil(edge.max(axis=0)), 0, size).astype(int).tolist()
        if left == right or top == bottom:
            return
        check_pixels((right - left) * (bottom - top), str(self._path))
        middle = np.array([(left + right) // 2, (top + bottom) // 2])
        corners = region.to_metres(self._lonlat_of(middle + np.array([[0.0, 0], [1, 0], [0, 1]])))
        sides_m = corners[1:] - corners[0]
        pixel_km2 = abs(np.linalg.det(sides_m)) / 1e6
        parts = min(math.ceil(np.linalg.norm(sides_m, axis=1).max() / _DOT_M), _MOST_PARTS)
        offsets = (np.indices((parts, parts)).reshape(2, -1).T + 0.5) / parts
        shapely.prepare(outline)
        step = max(1, _PIXELS_AT_ONCE // ((right - left) * parts**2))
        for first in range(top, bottom, step):
            window = ((first, min(first + step, bottom)), (left, right))
            stored = np.ma.filled(self._raster.read(self.band, window=window, masked=True).astype(float), np.nan)
            self._note_streets(stored, left, first)
            people = self.scaled(stored)
            row, column = np.nonzero((people > 0) & np.isfinite(people))
            lonlat = self._lonlat_of((np.column_stack([column + left, row + first])[:, None] + offsets).reshape(-1, 2))
            each = np.column_stack([people[row, column] / parts**2, stored[row, column]])
            dots = np.column_stack([lonlat, np.repeat(each, parts**2, axis=0)])
            yield _Strip(dots[shapely.intersects_xy(outline, *lonlat.T)], stored[row, column], pixel_km2)

    def _note_streets(self, stored: Floats, left: int, top: int) -> None:
        within = self._street_pixels - (left, top)
        here = ((within >= 0) & (within < stored.shape[::-1])).all(axis=1)
        column, row = within[here].astype(int).T
        self.under_streets[here] = stored[row, column]

    def _pixels_at(self, lonlat: Floats) -> Floats:
        shifted = moved(self._projection, lonlat) - self._matrix[:, 2]
        return np.linalg.solve(self._matrix[:, :2], shifted.T).T.astype(float)

    def _lonlat_of(self, pixels: Floats) -> Floats:
        return moved(self._projection, pixels @ self._matrix[:, :2].T + self._matrix[:, 2], "INVERSE")


def _halves(outline: shapely.Geometry) -> list[shapely.Geometry]:
    """The outline, or its two sides where it lies across the 180th meridian."""
    if outline.bounds[2] - outline.bounds[0] <= 180:
        return [outline]
    return [outline.intersection(shapely.box(west, -90, west + 180, 90)) for west in (-180, 0)]
