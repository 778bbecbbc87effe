"""The nearest place on the nearest usable stretch."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.earth import cartesian_m, distance_m, feet, metres_per_degree, step
from spatialfuzzy.network.graph import RoadGraph

_SPACING_M = 80.0
_MOST_MARKS = 2_000_000
#: Nearer than this to a vertex is at the vertex, whatever rounding a change of CRS has brought.
_AT_VERTEX_M = 0.01
_BATCH = 5_000


@dataclass(frozen=True, eq=False)
class Snaps:
    """Points, each tied to the place `share` of the way along a stretch by a straight connector `metres` long."""

    lonlat: Floats
    stretch: Ints
    share: Floats
    metres: Floats

    def __len__(self) -> int:
        return len(self.stretch)

    def take(self, which: Ints | Mask | slice) -> Snaps:
        return Snaps(self.lonlat[which], self.stretch[which], self.share[which], self.metres[which])


class Snapper:
    """An index of marks along the usable stretches. It is three-dimensional, so it needs no projection."""

    def __init__(self, graph: RoadGraph) -> None:
        self._graph = graph
        usable = np.flatnonzero(graph.piece >= 0)
        start, end = (graph.lonlat[vertices] for vertices in graph.ends[usable].T)
        widest = metres_per_degree(np.minimum(np.abs(start[:, 1]), np.abs(end[:, 1])))
        metres = np.hypot(*(step(start, end) * widest).T)
        self._spacing = max(_SPACING_M, metres.sum() / _MOST_MARKS)
        counts = (metres // self._spacing).astype(np.int64) + 1
        self._stretch, marks = graph.marks(usable, counts)
        self._tree = cKDTree(cartesian_m(marks), balanced_tree=False)

    def snap(self, lonlat: Floats) -> Snaps:
        stretch = np.empty(len(lonlat), dtype=np.int64)
        share = np.empty(len(lonlat))
        for start in range(0, len(lonlat), _BATCH):
            batch = slice(start, start + _BATCH)
            stretch[batch], share[batch] = self._nearest(lonlat[batch])
        return Snaps(lonlat, stretch, share, distance_m(lonlat, self._graph.at(stretch, share)))

    def _nearest(self, lonlat: Floats) -> tuple[Ints, Floats]:
        # Every place on a stretch is within half a spacing of one of its marks, so this ball misses no nearer stretch.
        points = cartesian_m(lonlat)
        balls = self._tree.query_ball_point(points, self._tree.query(points)[0] + 0.55 * self._spacing)
        point = np.repeat(np.arange(len(points)), [len(ball) for ball in balls])
        stretch = self._stretch[np.fromiter(chain.from_iterable(balls), np.int64, len(point))]

        start, end = (self._graph.lonlat[vertices] for vertices in self._graph.ends[stretch].T)
        share, apart, length = feet(lonlat[point], start, end)
        share = np.where(np.minimum(share, 1 - share) * length < _AT_VERTEX_M, np.round(share), share)
        order = np.lexsort((stretch, np.round(apart, 6), point))
        best = order[np.diff(point[order], prepend=-1) != 0]
        return stretch[best], share[best]
