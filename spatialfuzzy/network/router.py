"""Matrices and paths on one road graph under any closures, with what has been worked out kept for reuse."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.search import KM, MINUTES, Path, Search
from spatialfuzzy.network.snap import Snapper, Snaps
from spatialfuzzy.network.turns import backwards

Impedance = Literal["km", "minutes"]
T = TypeVar("T")

#: Points nearer to each other than this are at the same place, and so 0 apart.
SAME_PLACE_M = 0.1
_KEPT_BYTES = 400_000_000


def _digest(values: Floats) -> bytes:
    return hashlib.blake2b(np.ascontiguousarray(values, dtype=float).tobytes(), digest_size=16).digest()


class Router:
    """Routes on a graph. `factors` weigh the impedance of each stretch, and are infinite where it is closed."""

    def __init__(self, graph: RoadGraph) -> None:
        self.graph = graph
        self._kept: dict[Hashable, tuple[Any, int]] = {}

    def __reduce__(self) -> tuple[type, tuple[RoadGraph]]:
        return Router, (self.graph,)

    @cached_property
    def _snapper(self) -> Snapper:
        return Snapper(self.graph)

    def snap(self, lonlat: Floats) -> Snaps:
        return self._keep(("snap", _digest(lonlat)), 40 * len(lonlat), lambda: self._snapper.snap(lonlat.copy()))

    def leg(self, origins: Floats, destinations: Floats, factors: Floats, impedance: Impedance, reach_m: float) -> Leg:
        """Every pair, connectors included. A point more than `reach_m` from a road has no path. Read-only."""
        key = ("leg", _digest(origins), _digest(destinations), _digest(factors), impedance, reach_m)
        size = 24 * len(origins) * len(destinations)
        return self._keep(key, size, lambda: self._leg(origins, destinations, factors, impedance, reach_m))

    def paths(
        self, origins: Snaps, destinations: Snaps, factors: Floats, impedance: Impedance, reach_m: float
    ) -> list[Path | None]:
        """The path between each origin and the matching destination; None where there is none."""
        ends = [(origins, destinations), (destinations, origins)]
        distinct = [np.unique(near.lonlat, axis=0, return_index=True, return_inverse=True)[1:] for near, _ in ends]
        backward = len(distinct[1][0]) < len(distinct[0][0])
        (near, far) = ends[backward]
        (first, source) = distinct[backward]
        paths = self.search(factors, impedance, backward).paths(near.take(first), source.ravel(), far)
        if backward:
            paths = [path and path.reversed() for path in paths]
        apart = np.linalg.norm(cartesian_m(origins.lonlat) - cartesian_m(destinations.lonlat), axis=1)
        for pair in np.flatnonzero(apart <= SAME_PLACE_M):
            paths[pair] = Path(np.empty(0, dtype=np.int64), np.empty((0, 2)))
        for pair in np.flatnonzero(np.maximum(origins.metres, destinations.metres) > reach_m):
            paths[pair] = None
        return paths

    def _leg(self, origins: Floats, destinations: Floats, factors: Floats, impedance: Impedance, reach_m: float) -> Leg:
        starts = self.snap(origins)
        stops = self.snap(destinations)
        own, other = (KM, MINUTES) if impedance == "km" else (MINUTES, KM)
        weighted = bool(((factors != 1) & np.isfinite(factors)).any())
        measures = (other, own) if weighted else (other,)
        backward = len(stops) < len(starts)
        search = self.search(factors, impedance, backward)
        if backward:
            table = np.ascontiguousarray(search.table(stops, starts, measures).transpose(0, 2, 1))
        else:
            table = search.table(starts, stops, measures)
        for values, measure in zip(table, (own, *measures), strict=True):
            values += self.connectors(starts, measure)[:, None]
            values += self.connectors(stops, measure)
        i, j = same_places(origins, destinations)
        table[:, i, j] = 0
        table[:, starts.metres > reach_m] = np.inf
        table[:, :, stops.metres > reach_m] = np.inf
        table.flags.writeable = False
        true = {own: table[0], **dict(zip(measures, table[1:], strict=True))}
        return Leg(table[0], true[KM], true[MINUTES], "road")

    def connectors(self, points: Snaps, measure: int) -> Floats:
        """The km or minutes between each point and its road."""
        km = points.metres / 1000
        return km if measure == KM else 60 * km / self.graph.kmh[points.stretch].max(axis=1)

    def search(self, factors: Floats, impedance: Impedance, backward: bool) -> Search:
        """A search along the traffic, or against it to find the paths that lead to its sources."""

        def build() -> Search:
            kmh = self.graph.kmh[:, ::-1] if backward else self.graph.kmh
            barred = (kmh == 0) | np.isinf(factors)[:, None]
            km = np.broadcast_to(self.graph.km[:, None], kmh.shape)
            minutes = 60 * km / np.where(barred, np.inf, kmh)
            cost = (km if impedance == "km" else minutes) * np.where(barred, 0, factors[:, None])
            forbidden = backwards(self.graph.forbidden) if backward else self.graph.forbidden
            return Search(self.graph, np.stack([cost, km, minutes, barred], axis=2), forbidden)

        return self._keep(("search", _digest(factors), impedance, backward), 200 * len(factors), build)

    def _keep(self, key: Hashable, size: int, make: Callable[[], T]) -> T:
        """`make()`, remembered until newer results need the room."""
        value, _ = self._kept[key] = self._kept.pop(key) if key in self._kept else (make(), size)
        while len(self._kept) > 1 and sum(size for _, size in list(self._kept.values())) > _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        return value


def same_places(origins: Floats, destinations: Floats) -> tuple[Ints, Ints]:
    trees = cKDTree(cartesian_m(origins)), cKDTree(cartesian_m(destinations))
    pairs = trees[0].sparse_distance_matrix(trees[1], SAME_PLACE_M, output_type="ndarray")
    return pairs["i"], pairs["j"]
