"""The nearest place on the nearest usable stretch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.earth import cartesian_m, distance_m, feet, metres_per_degree, step
from spatialfuzzy.network.graph import RoadGraph, ordinals

_SPACING_M = 80.0
_MOST_MARKS = 2_000_000
#: Nearer than this to a vertex is at the vertex, whatever rounding a change of CRS has brought.
_AT_VERTEX_M = 0.01
_BATCH = 5_000
_CONNECTORS_AT_ONCE = 50

#: Says which of some shapes touch a closed area.
Barrier = Callable[[np.ndarray], Mask]


@dataclass(frozen=True, eq=False)
class Snaps:
    """Points, each tied to the place `share` of the way along a stretch by a straight connector `metres` long."""

    lonlat: Floats
    stretch: Ints
    share: Floats
    metres: Floats
    #: The points that a closed area parts from every road within reach.
    barred: Mask

    def __len__(self) -> int:
        return len(self.stretch)

    def take(self, which: Ints | Mask | slice) -> Snaps:
        return Snaps(self.lonlat[which], self.stretch[which], self.share[which], self.metres[which], self.barred[which])

    def put(self, which: Ints, others: Snaps) -> None:
        """Tie some of the points as `others` are."""
        self.stretch[which] = others.stretch
        self.share[which] = others.share
        self.metres[which] = others.metres
        self.barred[which] = others.barred


class Snapper:
    """An index of marks along some stretches. It is three-dimensional, so it needs no projection."""

    def __init__(self, graph: RoadGraph, stretches: Mask) -> None:
        self._graph = graph
        usable = np.flatnonzero(stretches)
        start, end = (graph.lonlat[vertices] for vertices in graph.ends[usable].T)
        widest = metres_per_degree(np.minimum(np.abs(start[:, 1]), np.abs(end[:, 1])))
        metres = np.hypot(*(step(start, end) * widest).T)
        self._spacing = max(_SPACING_M, metres.sum() / _MOST_MARKS)
        counts = (metres // self._spacing).astype(np.int64) + 1
        self._stretch, marks = graph.marks(usable, counts)
        self._share = (ordinals(counts) + 0.5) / np.repeat(counts, counts)
        self._tree = cKDTree(cartesian_m(marks), balanced_tree=False)

    def snap(self, lonlat: Floats) -> Snaps:
        stretch = np.empty(len(lonlat), dtype=np.int64)
        share = np.empty(len(lonlat))
        for start in range(0, len(lonlat), _BATCH):
            batch = slice(start, start + _BATCH)
            stretch[batch], share[batch] = self._nearest(lonlat[batch])
        metres = distance_m(lonlat, self._graph.at(stretch, share))
        return Snaps(lonlat, stretch, share, metres, np.zeros(len(lonlat), bool))

    def around(self, snaps: Snaps, barrier: Barrier, is_open: Mask, reach_m: float) -> Snaps:
        """The snaps, but a dry point whose connector touches the barrier goes to the nearest open road that it can."""
        moved = snaps.take(np.arange(len(snaps)))
        near = np.flatnonzero((snaps.metres > 0) & (snaps.metres <= reach_m))
        crossing = near[barrier(self._connectors(snaps.lonlat[near], snaps.stretch[near], snaps.share[near]))]
        for point in crossing[~barrier(shapely.points(snaps.lonlat[crossing]))]:
            if found := self._nearest_dry(snaps.lonlat[point], barrier, is_open, reach_m):
                moved.stretch[point], moved.share[point], moved.metres[point] = found
            else:
                moved.barred[point] = True
        return moved

    def _connectors(self, lonlat: Floats, stretch: Ints, share: Floats) -> np.ndarray:
        return shapely.linestrings(np.stack([lonlat, self._graph.at(stretch, share)], axis=1))

    def _nearest_dry(
        self, point: Floats, barrier: Barrier, is_open: Mask, reach_m: float
    ) -> tuple[int, float, float] | None:
        """A stretch, the share along it and the metres to it. It tries each stretch's nearest place, and its marks."""
        marks = np.array(self._tree.query_ball_point(cartesian_m(point[None])[0], reach_m + self._spacing), np.int64)
        marks = marks[is_open[self._stretch[marks]]]
        if not len(marks):
            return None
        distinct = np.unique(self._stretch[marks])
        start, end = (self._graph.lonlat[vertices] for vertices in self._graph.ends[distinct].T)
        stretch = np.append(distinct, self._stretch[marks])
        share = np.append(feet(np.tile(point, (len(distinct), 1)), start, end)[0], self._share[marks])
        origins = np.tile(point, (len(stretch), 1))
        metres = distance_m(origins, self._graph.at(stretch, share))
        order = np.argsort(metres, kind="stable")[: (metres <= reach_m).sum()]
        for first in range(0, len(order), _CONNECTORS_AT_ONCE):
            tried = order[first : first + _CONNECTORS_AT_ONCE]
            if len(dry := tried[~barrier(self._connectors(origins[tried], stretch[tried], share[tried]))]):
                return stretch[dry[0]], share[dry[0]], metres[dry[0]]
        return None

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
