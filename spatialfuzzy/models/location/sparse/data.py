"""The crisp data: for each point a list of sites, from the nearest, which can be lengthened."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.lazy import MEASURES, LazyLeg, Pairs
from spatialfuzzy.search.assignment import Assignment
from spatialfuzzy.search.openings import Openings

#: A first list has so many times the sites that there are to each open one, within these lengths and this total.
_TIMES, _SHORTEST, _MOST_PAIRS = 5, 16, 25_000_000
_SLACK = 1 + 1e-12


@dataclass(eq=False)
class SparseData:
    """There is one objective: `coverage` or `travel`. Under the first, the lists hold every site within the radius."""

    leg: LazyLeg
    names: tuple[str, ...]
    weight: Floats
    load: Floats
    capacity: Floats
    openings: Openings
    radius: float
    #: By point, the longest trip that it may take.
    limit: Floats

    def __post_init__(self) -> None:
        self.serve_all, (n, m) = self.names == ("travel",), (len(self.load), len(self.openings))
        #: `pairs` are in order. By point, no site that they lack costs less than `beyond`.
        self.pairs, self.beyond, self._counts = Pairs.joined([]), np.full(n, np.inf), np.zeros(n, np.int64)
        if self.serve_all:
            self.widen(np.arange(n), max(min(_TIMES * m // max(self.openings.most, 1), _MOST_PAIRS // n), _SHORTEST))
        else:
            self.limit = np.minimum(self.limit, self.radius)
            self.pairs = self._permitted(self.leg.within(float(self.limit.max()) * _SLACK))

    def _reach(self, trips: Floats) -> Floats:
        return trips[MEASURES.index(self.leg.limited)]

    def _permitted(self, pairs: Pairs) -> Pairs:
        return pairs.take(self._reach(pairs.trips) <= self.limit[pairs.point] * _SLACK)

    def widen(self, points: Ints, count: int = 0) -> bool:
        """Give these points `count` sites, or three times as many as they have. False if there is no room for more."""
        points = points[self._counts[points] < len(self.openings)]
        count = count or 3 * int(self._counts[points].max(initial=0))
        if not len(points) or (len(self.pairs.point) and count * len(points) > _MOST_PAIRS):
            return False
        pairs, beyond = self.leg.nearest(points, count)
        plain = self.leg.limited == "cost" or not self.leg.weighted
        self.beyond[points] = np.where(plain & (beyond > self.limit[points] * _SLACK), np.inf, beyond)
        pairs = self._permitted(pairs.take(pairs.trips[0] <= beyond[np.searchsorted(points, pairs.point)]))
        both = Pairs.joined([self.pairs.take(~np.isin(self.pairs.point, points)), pairs])
        self.pairs, self._counts[points] = both.take(np.argsort(both.point, kind="stable")), count
        return True

    def assigned(self, opened: Mask) -> Assignment:
        """Each point at its nearest open site, where it may go there."""
        usable = np.flatnonzero(opened[self.pairs.site])
        taken = self.pairs.take(usable[np.diff(self.pairs.point[usable], prepend=-1) != 0])
        waiting = np.isfinite(self.beyond)
        waiting[taken.point] = False
        if waiting.any():
            taken = Pairs.joined([taken, self._permitted(self.leg.nearest(np.flatnonzero(waiting), 1, opened)[0])])
        order = np.argsort(taken.point, kind="stable")
        return Assignment.whole(opened, taken.point[order], taken.site[order])

    def holds(self, solution: Assignment) -> bool:
        return self.openings.holds(solution.opened) and (not self.serve_all or len(solution.point) == len(self.load))

    def cover(self, solution: Assignment) -> Floats:
        near = self._reach(self.leg.at(solution.point, solution.site)) <= self.radius * _SLACK
        return np.bincount(solution.point, near, len(self.load)).astype(float)

    def value(self, name: str, solution: Assignment) -> float:
        if name == "coverage":
            return float((self.weight * self.cover(solution)).sum())
        return float((self.weight[solution.point] * self.leg.at(solution.point, solution.site)[0]).sum())

    def covering(self) -> sparse.csr_array:
        """Points by sites: 1 where the point may be sent, and is then covered."""
        cells = self.pairs.point, self.pairs.site
        return sparse.csr_array((np.ones(len(cells[0])), cells), (len(self.load), len(self.openings)))
