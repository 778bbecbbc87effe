"""Bands of travel as polygons along the roads: marks on the roads, spread over a grid and traced."""

from __future__ import annotations

import numpy as np
import shapely
from contourpy import FillType, contour_generator
from scipy.ndimage import distance_transform_edt

from spatialfuzzy.arrays import Ints
from spatialfuzzy.network.earth import Bounds, metres_per_degree, wrap
from spatialfuzzy.network.graph import RoadGraph, ordinals
from spatialfuzzy.network.snap import Snaps

#: A band reaches this far to each side of a road, or two cells of the grid where that is more.
WIDTH_M = 100.0
_CELL_M = 25.0
_MOST_CELLS = 2_000_000


class RoadMarks:
    """Places along the usable roads in `bounds`: in each cell of a grid that a road crosses, the most central one."""

    def __init__(self, graph: RoadGraph, bounds: Bounds) -> None:
        west, south, east, north = bounds
        per_degree = metres_per_degree(np.array([(south + north) / 2]))[0]
        size = np.array([east - west, north - south]) * per_degree
        cell_m = max(_CELL_M, float(np.sqrt(size.prod() / _MOST_CELLS)))
        self._width = max(WIDTH_M / cell_m, 2.0)
        margin = int(self._width) + 2
        self._step = cell_m / per_degree
        self._origin = np.array([west, south]) - margin * self._step
        self._shape = tuple(np.ceil(size / cell_m).astype(int)[::-1] + 2 * margin + 1)

        usable = np.flatnonzero(graph.piece >= 0)
        counts = (1500 * graph.km[usable] / cell_m).astype(np.int64) + 1
        stretch, lonlat = graph.marks(usable, counts)
        share = (ordinals(counts) + 0.5) / np.repeat(counts, counts)
        middle = (west + east) / 2
        placed = np.column_stack([middle + wrap(lonlat[:, 0] - middle), lonlat[:, 1]])
        inside = np.flatnonzero(((placed >= (west, south)) & (placed <= (east, north))).all(axis=1))
        exact = (placed[inside] - self._origin) / self._step
        column, row = np.round(exact).astype(np.int64).T
        central_first = np.argsort(((exact - np.round(exact)) ** 2).sum(axis=1), kind="stable")
        self._cells, first = np.unique((row * self._shape[1] + column)[central_first], return_index=True)
        kept = inside[central_first[first]]
        self.snaps = Snaps(lonlat[kept], stretch[kept], share[kept], np.zeros(len(kept)), np.zeros(len(kept), bool))

    def areas(self, classes: Ints) -> dict[int, shapely.MultiPolygon]:
        """By class, the ground whose nearest mark has that class and is within the width. They do not overlap."""
        if not len(classes):
            return {}
        known, codes = np.unique(classes, return_inverse=True)
        grid = np.full(self._shape, -1, np.int16)
        grid.flat[self._cells] = codes
        apart, nearest = distance_transform_edt(grid < 0, return_indices=True)
        grid = np.where(apart <= self._width, grid[tuple(nearest)], -1)
        return {int(name): self._traced(grid == code) for code, name in enumerate(known)}

    def _traced(self, cells: np.ndarray) -> shapely.MultiPolygon:
        tracer = contour_generator(z=cells.astype(float), fill_type=FillType.ChunkCombinedOffsetOffset)
        (corners,), (rings,), (outer,) = tracer.filled(0.5, 2)  # type: ignore[misc]
        parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, corners, (rings, outer))
        straightened = shapely.multipolygons(shapely.simplify(parts, 0, preserve_topology=False))
        return shapely.transform(straightened, lambda xy: self._origin + xy * self._step)
