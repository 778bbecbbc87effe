"""An index of straight stretches, for finding those beside a point and those that cross."""

from __future__ import annotations

import numpy as np
import shapely

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.network.earth import bounds_of, feet, metres_per_degree, wrap


class StretchIndex:
    """The stretches between the pairs of vertices in `ends`, on either side of the 180th meridian."""

    def __init__(self, lonlat: Floats, ends: Ints) -> None:
        west, _, east, _ = bounds_of(lonlat[ends.ravel()])
        self._middle = (west + east) / 2
        self._places = self._unwrapped(lonlat)[ends]
        self._lines = shapely.linestrings(self._places)
        self._tree = shapely.STRtree(self._lines)

    def beside(self, points: Floats, within_m: float) -> tuple[Ints, Ints, Floats, Floats]:
        """Each point and stretch that near to each other, with the share of the way along it and the metres to it."""
        points = self._unwrapped(points)
        margin = within_m / np.maximum(metres_per_degree(points[:, 1]), 1)
        point, stretch = self._tree.query(shapely.box(*(points - margin).T, *(points + margin).T))
        share, metres, _ = feet(points[point], self._places[stretch, 0], self._places[stretch, 1])
        near = metres <= within_m
        return point[near], stretch[near], share[near], metres[near]

    def crossings(self) -> tuple[Ints, Ints, Floats]:
        """Each pair of stretches that cross between their ends, and where."""
        one, other = self._tree.query(self._lines, predicate="crosses")
        one, other = one[one < other], other[one < other]
        places = shapely.centroid(shapely.intersection(self._lines[one], self._lines[other]))
        return one, other, wrap(shapely.get_coordinates(places))

    def _unwrapped(self, lonlat: Floats) -> Floats:
        return lonlat - np.outer(np.round((lonlat[:, 0] - self._middle) / 360), (360, 0))
