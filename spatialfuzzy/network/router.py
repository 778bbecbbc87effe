"""Matrices and paths on one road graph under any closures, with what has been worked out kept for reuse."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.network.conditions import HAZARD_PRICE, Conditions, digest
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.search import COST, HAZARD_KM, KM, MINUTES, Path, Search
from spatialfuzzy.network.snap import Snapper, Snaps
from spatialfuzzy.network.streets import Streets
from spatialfuzzy.network.turns import backwards

Impedance = Literal["km", "minutes"]
T = TypeVar("T")

#: Points nearer to each other than this are at the same place, and so 0 apart.
SAME_PLACE_M = 0.1
_KEPT_BYTES = 400_000_000
#: Less `hazard_km` than this is rounding. So would be most of one that came from a smaller addition to the cost.
_ROUNDING_KM = 1e-9
_LEAST_ADDED = 0.01


class Router:
    """Routes on a graph."""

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

    @cached_property
    def streets(self) -> Streets:
        return Streets(self.graph)

    def snap(self, lonlat: Floats, reach_m: float = np.inf) -> Snaps:
        """A point that no usable road serves within `reach_m` takes a service road or a track, if that is better."""

        def find() -> Snaps:
            snaps = self._snap(0, lonlat.copy(), reach_m)
            if len(self._snappers) > 1 and len(lost := np.flatnonzero((snaps.metres > reach_m) | snaps.barred)):
                others = self._snap(1, lonlat[lost], reach_m)
                is_better = np.where(snaps.barred[lost], others.metres <= reach_m, others.metres < snaps.metres[lost])
                snaps.put(lost[is_better], others.take(is_better))
            return snaps

        return self._keep(("snap", digest(lonlat), reach_m, self._avoided), 40 * len(lonlat), find)

    def _snap(self, kind: int, lonlat: Floats, reach_m: float) -> Snaps:
        return self._snappers[kind].snap(lonlat)

    def avoiding(self, hazards: Sequence[Hazard], factors: Floats) -> Router:
        """This router, but with connectors that keep out of these hazards, and then end where `factors` are finite."""
        return _DryRouter(self, tuple(hazards), np.isfinite(factors)) if hazards else self

    def leg(
        self, origins: Floats, destinations: Floats, conditions: Conditions, impedance: Impedance, reach_m: float
    ) -> Leg:
        """Every pair, connectors included. A point more than `reach_m` from a road has no path. Read-only."""
        ends = digest(origins), digest(destinations)
        key = ("leg", ends, conditions.key, conditions.max_hazard_km, impedance, reach_m, self._avoided)
        size = 24 * len(origins) * len(destinations)
        return self._keep(key, size, lambda: self._leg(origins, destinations, conditions, impedance, reach_m))

    def paths(
        self, origins: Snaps, destinations: Snaps, conditions: Conditions, impedance: Impedance, reach_m: float
    ) -> list[Path | None]:
        """The path between each origin and the matching destination; None where there is none."""
        ends = [(origins, destinations), (destinations, origins)]
        distinct = [np.unique(near.lonlat, axis=0, return_index=True, return_inverse=True)[1:] for near, _ in ends]
        backward = len(distinct[1][0]) < len(distinct[0][0])
        (near, far) = ends[backward]
        (first, source) = distinct[backward]
        paths = self.search(conditions, impedance, backward).paths(near.take(first), source.ravel(), far)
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

    def _leg(
        self, origins: Floats, destinations: Floats, conditions: Conditions, impedance: Impedance, reach_m: float
    ) -> Leg:
        starts = self.snap(origins, reach_m)
        stops = self.snap(destinations, reach_m)
        own = KM if impedance == "km" else MINUTES
        rows = self._measured(starts, stops, conditions, impedance)
        no_path = conditions.too_wet(rows[HAZARD_KM]) if HAZARD_KM in rows else np.zeros(rows[COST].shape, bool)
        i, j = same_places(origins, destinations)
        no_path[i, j] = False
        no_path[starts.metres > reach_m] = True
        no_path[:, stops.metres > reach_m] = True
        for measure, values in rows.items():
            if measure != HAZARD_KM:
                values += self.connectors(starts, own if measure == COST else measure)[:, None]
                values += self.connectors(stops, own if measure == COST else measure)
            values[i, j] = 0
            values[no_path] = np.inf
            values.flags.writeable = False
        rows.setdefault(own, rows[COST])
        return Leg(rows[COST], rows[KM], rows[MINUTES], "road", hazard_km=rows.get(HAZARD_KM, np.array(0.0)))

    def _measured(self, starts: Snaps, stops: Snaps, conditions: Conditions, impedance: Impedance) -> dict[int, Floats]:
        """By measure, every pair's trip along the roads.

        Each measure that the search carries slows it. So the impedance is left out where it is the cost, and the
        `hazard_km` is worked out from what the hazard adds to the search's cost, where that is in proportion to it.
        """
        own, other = (KM, MINUTES) if impedance == "km" else (MINUTES, KM)
        is_priced = conditions.least and conditions.crossable
        factors = np.unique(conditions.factors[conditions.wet & np.isfinite(conditions.factors)])
        added_per_km = HAZARD_PRICE if is_priced else 0.0
        if conditions.weighted:
            added_per_km = added_per_km + factors[0] - 1 if len(factors) == 1 and own == KM else 0.0
        measures = [other]
        if conditions.weighted or is_priced:
            measures.append(own)
        if conditions.crossable and added_per_km < _LEAST_ADDED:
            measures.append(HAZARD_KM)

        backward = len(stops) < len(starts)
        search = self.search(conditions, impedance, backward)
        if backward:
            table = np.ascontiguousarray(search.table(stops, starts, tuple(measures)).transpose(0, 2, 1))
        else:
            table = search.table(starts, stops, tuple(measures))
        rows = dict(zip((COST, *measures), table, strict=True))
        with np.errstate(invalid="ignore"):  # infinity less infinity, where there is no path
            if conditions.crossable and HAZARD_KM not in rows:
                wet = np.subtract(rows[COST], rows[own])
                wet /= added_per_km
                rows[HAZARD_KM] = np.fmax(wet, 0, out=wet)
            if is_priced and conditions.weighted:
                rows[COST] = np.fmax(rows[COST] - HAZARD_PRICE * rows[HAZARD_KM], rows[own])
            elif is_priced:
                rows[COST] = rows.pop(own)
        if HAZARD_KM in rows:
            rows[HAZARD_KM][rows[HAZARD_KM] < _ROUNDING_KM] = 0
        return rows

    def connectors(self, points: Snaps, measure: int) -> Floats:
        """The km or minutes between each point and its road; infinite where a closed area bars the way."""
        km = np.where(points.barred, np.inf, points.metres / 1000)
        return km if measure == KM else 60 * km / self.graph.kmh[points.stretch].max(axis=1)

    def search(self, conditions: Conditions, impedance: Impedance, backward: bool) -> Search:
        """A search along the traffic, or against it to find the paths that lead to its sources."""
        factors = conditions.factors

        def build() -> Search:
            kmh = self.graph.kmh[:, ::-1] if backward else self.graph.kmh
            barred = (kmh == 0) | np.isinf(factors)[:, None]
            km = np.broadcast_to(self.graph.km[:, None], kmh.shape)
            minutes = 60 * km / np.where(barred, np.inf, kmh)
            hazard_km = km * conditions.wet[:, None]
            cost = (km if impedance == "km" else minutes) * np.where(barred, 0, factors[:, None])
            if conditions.least:
                cost += np.where(barred, 0, HAZARD_PRICE * hazard_km)
            forbidden = backwards(self.graph.forbidden) if backward else self.graph.forbidden
            measures = np.stack([cost, km, minutes, hazard_km, barred], axis=2)
            return Search(self.graph, measures, forbidden, conditions.closures)

        return self._keep(("search", conditions.key, impedance, backward), 240 * len(factors), build)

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
