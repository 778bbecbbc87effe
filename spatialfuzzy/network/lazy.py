"""A leg with too many pairs to list. It finds the near ones when it is asked, and remembers what it has found."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.limits import check_near_pairs
from spatialfuzzy.network.approach import ByRoad
from spatialfuzzy.network.earth import cartesian_m, distance_m
from spatialfuzzy.network.leg import Leg

MEASURES = ("cost", "km", "minutes", "hazard_km")
_CELLS_AT_ONCE = 4_000_000
_MOST_OPTIONS = 25_000_000


@dataclass(frozen=True, eq=False)
class Pairs:
    """Some trips. `trips` has a row for each of `MEASURES`."""

    point: Ints
    site: Ints
    trips: Floats

    @classmethod
    def joined(cls, parts: Sequence[Pairs]) -> Pairs:
        none = cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((len(MEASURES), 0)))
        return cls(*(np.concatenate([getattr(p, name) for p in (none, *parts)], axis=-1) for name in vars(none)))

    def take(self, which: Ints | Mask) -> Pairs:
        return Pairs(self.point[which], self.site[which], self.trips[:, which])

    def in_order(self) -> Pairs:
        """By point, and then from the cheapest."""
        return self.take(np.lexsort((self.site, self.trips[0], self.point)))

    def table(self, points: int, width: int) -> Ints:
        """Of pairs in order, each point's first sites. A short row repeats its last, and an empty one holds any."""
        start = np.searchsorted(self.point, np.arange(points + 1))
        return np.append(self.site, 0)[np.minimum(start[:-1, None] + np.arange(width), start[1:, None] - 1)]


class Source(ABC):
    """Where the trips come from. Each method takes some points and sites, and numbers its pairs among those.

    `block` gives every pair of them.
    """

    def __init__(self, block: Callable[[Ints, Ints], Leg]) -> None:
        self.block = block

    @abstractmethod
    def within(self, points: Ints, sites: Ints, measure: int, limit: float) -> Pairs: ...

    @abstractmethod
    def nearest(self, points: Ints, sites: Ints, count: int) -> tuple[Pairs, Floats]:
        """Up to `count` sites for each point, and the least that any other could cost it."""

    def _scanned(self, points: Ints, sites: Ints, choose: Callable[[Leg], tuple[Ints, ...]]) -> Pairs:
        parts = []
        step = max(_CELLS_AT_ONCE // max(len(sites), 1), 1)
        for first in range(0, len(points), step):
            leg = self.block(points[first : first + step], sites)
            i, j = choose(leg)
            parts.append(Pairs(i + first, j, np.array([getattr(leg, name)[i, j] for name in MEASURES])))
            check_near_pairs(sum(len(part.point) for part in parts))
        return Pairs.joined(parts)

    def _nearest_scanned(self, points: Ints, sites: Ints, count: int) -> tuple[Pairs, Floats]:
        def cheapest(leg: Leg) -> tuple[Ints, Ints]:
            j = leg.cost.argpartition(min(count, len(sites) - 1), axis=1)[:, : count + 1]
            i, place = np.nonzero(np.isfinite(np.take_along_axis(leg.cost, j, 1)))
            return i, j[i, place]

        return _first(self._scanned(points, sites, cheapest), np.full(len(points), np.inf), count)


def _first(pairs: Pairs, beyond: Floats, count: int) -> tuple[Pairs, Floats]:
    """Each point's `count` cheapest pairs. The next one, if there is one, lowers its `beyond`."""
    pairs = pairs.in_order()
    place = np.arange(len(pairs.point)) - np.searchsorted(pairs.point, pairs.point)
    cut = pairs.take(place == count)
    beyond[cut.point] = np.minimum(beyond[cut.point], cut.trips[0])
    return pairs.take(place < count), beyond


class ByMatrix(Source):
    def within(self, points: Ints, sites: Ints, measure: int, limit: float) -> Pairs:
        return self._scanned(points, sites, lambda leg: np.nonzero(getattr(leg, MEASURES[measure]) <= limit))

    def nearest(self, points: Ints, sites: Ints, count: int) -> tuple[Pairs, Floats]:
        return self._nearest_scanned(points, sites, count)


class ByStraightLine(Source):
    """`rates` are the measures of a metre. No chord is longer than its geodesic, so their index misses none."""

    def __init__(self, block: Callable[[Ints, Ints], Leg], points: Floats, sites: Floats, rates: Floats) -> None:
        super().__init__(block)
        self._points = points
        self._sites = sites
        self._rates = rates

    def _measured(self, points: Ints, sites: Ints, i: Ints, j: Ints) -> Pairs:
        return Pairs(i, j, self._rates[:, None] * distance_m(self._points[points[i]], self._sites[sites[j]]))

    def within(self, points: Ints, sites: Ints, measure: int, limit: float) -> Pairs:
        trees = KDTree(cartesian_m(self._points[points])), KDTree(cartesian_m(self._sites[sites]))
        metres = limit / self._rates[measure] + 1e-6
        check_near_pairs(int(trees[0].count_neighbors(trees[1], metres)))
        near = trees[0].sparse_distance_matrix(trees[1], metres, output_type="ndarray")
        pairs = self._measured(points, sites, near["i"].astype(np.int64), near["j"].astype(np.int64))
        return pairs.take(pairs.trips[measure] <= limit)

    def nearest(self, points: Ints, sites: Ints, count: int) -> tuple[Pairs, Floats]:
        tree = KDTree(cartesian_m(self._sites[sites]))
        listed = min(count + 1, len(sites))
        chords, j = tree.query(cartesian_m(self._points[points]), list(range(1, listed + 2)))
        pairs = self._measured(points, sites, np.arange(len(points)).repeat(listed), j[:, :listed].ravel())
        return _first(pairs, self._rates[0] * chords[:, listed], count)


class ByRoads(Source):
    """`approach` is that of some points to some sites, and `straight` guesses how far to search."""

    def __init__(
        self, block: Callable[[Ints, Ints], Leg], approach: Callable[[Ints, Ints], ByRoad], straight: ByStraightLine
    ) -> None:
        super().__init__(block)
        self._approach = approach
        self._straight = straight

    def within(self, points: Ints, sites: Ints, measure: int, limit: float) -> Pairs:
        parts = []
        for found in self._approach(points, sites).pairs(measure, limit):
            parts.append(Pairs(*found))
            check_near_pairs(sum(len(part.point) for part in parts))
        return Pairs.joined(parts)

    def nearest(self, points: Ints, sites: Ints, count: int) -> tuple[Pairs, Floats]:
        best = self._approach(points, sites).nearest()
        waiting = np.flatnonzero(best.site >= 0)
        beyond = np.where(best.site >= 0, best.cost, np.inf)
        first = Pairs(waiting, best.site[waiting], np.array([getattr(best, name) for name in MEASURES])[:, waiting])
        if count == 1 or not len(waiting):
            return first, beyond
        guesses = self._straight.nearest(
            points[waiting[:: len(waiting) // 500 + 1]], sites, min(count, len(sites) - 1)
        )[1]
        parts = []
        limit = float(np.quantile(np.nan_to_num(guesses, posinf=0.0), 0.3))
        for last in (False, False, False, True):
            pairs = self.within(points[waiting], sites, 0, limit)
            done = (np.bincount(pairs.point, minlength=len(waiting)) >= count // 2) | last
            pairs, bounds = _first(pairs.take(done[pairs.point]), np.full(len(waiting), limit), count)
            parts.append(replace(pairs, point=waiting[pairs.point]))
            beyond[waiting[done]] = np.maximum(bounds, beyond[waiting])[done]
            waiting = waiting[~done]
            limit = 2 * limit
            if not len(waiting):
                break
        pairs = Pairs.joined(parts)
        return Pairs.joined([pairs, first.take(~np.isin(first.point, pairs.point))]).in_order(), beyond


@dataclass
class _Found:
    """The trips found so far, by their cells in the source's own matrix. The last cell is beyond all real ones."""

    cells: Ints = field(default_factory=lambda: np.full(1, 1 << 62))
    trips: Floats = field(default_factory=lambda: np.zeros((len(MEASURES), 1)))


@dataclass(frozen=True, eq=False)
class LazyLeg:
    """It has the methods of a `Leg` from points to sites, but its arrays can only be read at pairs: `km[i, j]`."""

    source: Source
    #: Places in the source's layers.
    points: Ints
    sites: Ints
    kind: Literal["road", "straight", "matrix"]
    weighted: bool
    limited: Literal["cost", "km", "minutes"] = "cost"
    found: _Found = field(default_factory=_Found)

    @classmethod
    def over(cls, cost: Floats) -> LazyLeg:
        """A matrix that is at hand, for a search that does better without most of it. It stands for every measure."""
        leg = Leg(cost, cost, cost, "matrix")
        return cls(ByMatrix(leg.take), np.arange(len(cost)), np.arange(cost.shape[1]), leg.kind, weighted=False)

    def __getattr__(self, name: str) -> _Cells:
        if name not in (*MEASURES, "reach", "linked"):
            raise AttributeError(name)
        return _Cells(self, name)

    def take(self, origins: Ints | Mask, destinations: Ints | Mask) -> LazyLeg:
        return replace(self, points=self.points[origins], sites=self.sites[destinations])

    def whole(self) -> Leg:
        """Every pair, if they are not too many."""
        return replace(self.source.block(self.points, self.sites), limited=self.limited)

    def reached(self, sites: Mask | None = None, limit: float = np.inf) -> Mask:
        every = np.arange(len(self.points))
        if limit == np.inf or self.limited == "cost" or not self.weighted:
            pairs = self.nearest(every, 1, sites)[0]
        else:  # the cheapest trip may not be the shortest
            pairs = self.take(every, np.arange(len(self.sites)) if sites is None else sites).within(limit * (1 + 1e-12))
        return np.isin(every, pairs.point[self.reach_of(pairs.trips) <= limit * (1 + 1e-12)])

    def options(self, origin: Ints, destination: Ints, among: Mask) -> Ints:
        """Nearer is cheaper here. Rows are filled up with the trip's own site, and cut short past `_MOST_OPTIONS`."""
        own = self.cost[origin, destination]
        waiting = np.arange(len(origin))
        count = 1
        options = np.zeros((len(origin), 0), np.int64)
        while len(waiting) and (count == 1 or count * len(origin) <= _MOST_OPTIONS):
            points, back = np.unique(origin[waiting], return_inverse=True)
            pairs, beyond = self.nearest(points, count, among)
            options = np.hstack([options, destination[:, None].repeat(count - options.shape[1], axis=1)])
            options[waiting] = replace(pairs, point=np.searchsorted(points, pairs.point)).table(len(points), count)[
                back
            ]
            waiting = waiting[(own[waiting] > beyond[back] * (1 + 1e-9)) & (count < 2 * among.sum())]
            count *= 4
        return options

    def reach_of(self, trips: Floats) -> Floats:
        return trips[MEASURES.index(self.limited)]

    def within(self, limit: float) -> Pairs:
        """The pairs whose `reach` is within the limit, in order."""
        pairs = self.source.within(self.points, self.sites, MEASURES.index(self.limited), limit)
        return self._kept(pairs.in_order())

    def nearest(self, points: Ints, count: int, among: Mask | None = None) -> tuple[Pairs, Floats]:
        """Up to `count` sites for each of these points, in order, and the least that any other could cost it."""
        sites = np.arange(len(self.sites)) if among is None else np.flatnonzero(among)
        if not (len(sites) and len(points)):
            return Pairs.joined([]), np.full(len(points), np.inf)
        pairs, beyond = self.source.nearest(self.points[points], self.sites[sites], count)
        return self._kept(Pairs(points[pairs.point], sites[pairs.site], pairs.trips)), beyond

    def at(self, point: Ints, site: Ints) -> Floats:
        """The measures of some trips."""
        cells = self._cells(point, site)
        found = self.found
        place = np.searchsorted(found.cells, cells)
        if (new := found.cells[place] != cells).any():
            for some in np.array_split(np.flatnonzero(new), int(new.sum()) // 2000 + 1):
                (rows, i), (columns, j) = (np.unique(own[some], return_inverse=True) for own in (point, site))
                leg = self.source.block(self.points[rows], self.sites[columns])
                self._kept(Pairs(point[some], site[some], np.array([getattr(leg, name)[i, j] for name in MEASURES])))
            place = np.searchsorted(found.cells, cells)
        return found.trips[:, place]

    def _cells(self, point: Ints, site: Ints) -> Ints:
        return self.points[point] << 24 | self.sites[site]

    def _kept(self, pairs: Pairs) -> Pairs:
        found = self.found
        found.cells, first = np.unique(np.append(found.cells, self._cells(pairs.point, pairs.site)), return_index=True)
        found.trips = np.hstack([found.trips, pairs.trips])[:, first]
        return pairs


@dataclass(frozen=True)
class _Cells:
    leg: LazyLeg
    name: str

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.leg.points), len(self.leg.sites)

    @property
    def size(self) -> int:
        return len(self.leg.points) * len(self.leg.sites)

    def __getitem__(self, cells: tuple[Ints, Ints]) -> Any:
        point, site = np.broadcast_arrays(*cells)
        trips = self.leg.at(point.ravel(), site.ravel()).reshape(len(MEASURES), *point.shape)
        if self.name == "linked":
            return np.isfinite(trips[0])
        return trips[MEASURES.index(self.leg.limited if self.name == "reach" else self.name)]
