"""Matrices and paths on one road graph under any closures, with what has been worked out kept for reuse."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.hazard import Hazard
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

    _avoided: tuple[Hazard, ...] = ()

    def __init__(self, graph: RoadGraph) -> None:
        self.graph = graph
        self._kept: dict[Hashable, tuple[Any, int]] = {}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Router, (self.graph,)

    @cached_property
    def _snappers(self) -> list[Snapper]:
        """That of the usable roads, and then that of the service roads and tracks, if there are any."""
        kinds = (self.graph.piece >= 0, self.graph.last_resort)
        return [Snapper(self.graph, stretches) for stretches in kinds if stretches.any()]

    def snap(self, lonlat: Floats, reach_m: float = np.inf) -> Snaps:
        """A point that no usable road serves within `reach_m` takes a service road or a track, if that is better."""

        def find() -> Snaps:
            snaps = self._snap(0, lonlat.copy(), reach_m)
            if len(self._snappers) > 1 and len(lost := np.flatnonzero((snaps.metres > reach_m) | snaps.barred)):
                others = self._snap(1, lonlat[lost], reach_m)
                is_better = np.where(snaps.barred[lost], others.metres <= reach_m, others.metres < snaps.metres[lost])
                snaps.put(lost[is_better], others.take(is_better))
            return snaps

        return self._keep(("snap", _digest(lonlat), reach_m, self._avoided), 40 * len(lonlat), find)

    def _snap(self, kind: int, lonlat: Floats, reach_m: float) -> Snaps:
        return self._snappers[kind].snap(lonlat)

    def avoiding(self, hazards: Sequence[Hazard], factors: Floats) -> Router:
        """This router, but with connectors that keep out of these hazards, and then end where `factors` are finite."""
        return _DryRouter(self, tuple(hazards), np.isfinite(factors)) if hazards else self

    def leg(self, origins: Floats, destinations: Floats, factors: Floats, impedance: Impedance, reach_m: float) -> Leg:
        """Every pair, connectors included. A point more than `reach_m` from a road has no path. Read-only."""
        key = ("leg", _digest(origins), _digest(destinations), _digest(factors), impedance, reach_m, self._avoided)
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
        for pair in np.flatnonzero(origins.barred | destinations.barred):
            paths[pair] = None
        for pair in np.flatnonzero(apart <= SAME_PLACE_M):
            paths[pair] = Path(np.empty(0, dtype=np.int64), np.empty((0, 2)))
        for pair in np.flatnonzero(np.maximum(origins.metres, destinations.metres) > reach_m):
            paths[pair] = None
        return paths

    def _leg(self, origins: Floats, destinations: Floats, factors: Floats, impedance: Impedance, reach_m: float) -> Leg:
        starts = self.snap(origins, reach_m)
        stops = self.snap(destinations, reach_m)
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
        cost, *others = table
        true = {own: cost, **dict(zip(measures, others, strict=True))}
        return Leg(cost, true[KM], true[MINUTES], "road")

    def connectors(self, points: Snaps, measure: int) -> Floats:
        """The km or minutes between each point and its road; infinite where a closed area bars the way."""
        km = np.where(points.barred, np.inf, points.metres / 1000)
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


class _DryRouter(Router):
    """See `Router.avoiding`. It shares what the plain router keeps."""

    def __init__(self, plain: Router, hazards: tuple[Hazard, ...], is_open: Mask) -> None:
        super().__init__(plain.graph)
        self._kept = plain._kept
        self._plain = plain
        self._avoided = hazards
        self._is_open = is_open
        self._snappers = plain._snappers

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _DryRouter, (self._plain, self._avoided, self._is_open)

    def _snap(self, kind: int, lonlat: Floats, reach_m: float) -> Snaps:
        snapper = self._snappers[kind]
        return snapper.around(snapper.snap(lonlat), self._touches, self._is_open, reach_m)

    def _touches(self, shapes: np.ndarray) -> Mask:
        return np.any([hazard.touches(shapes) for hazard in self._avoided], axis=0)


def same_places(origins: Floats, destinations: Floats) -> tuple[Ints, Ints]:
    trees = cKDTree(cartesian_m(origins)), cKDTree(cartesian_m(destinations))
    pairs = trees[0].sparse_distance_matrix(trees[1], SAME_PLACE_M, output_type="ndarray")
    return pairs["i"], pairs["j"]
