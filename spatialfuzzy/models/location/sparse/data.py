"""The crisp data: for each point a list of sites, from the nearest, which can be lengthened."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.models.near import SLACK, NearTrips
from spatialfuzzy.network.lazy import LazyLeg, Pairs
from spatialfuzzy.search.openings import Openings

#: A first list has about so many open sites.
_OPEN_SITES = 5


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
        """Measure the first lists."""
        self.serve_all = self.names == ("travel",)
        if self.serve_all:
            self.near = NearTrips.first(self.leg, self.limit, self.openings.most, _OPEN_SITES)
        else:
            limit = np.minimum(self.limit, self.radius)
            self.near = NearTrips(self.leg, limit, self.leg.within(float(limit.max()) * SLACK))

    @property
    def pairs(self) -> Pairs:
        """The listed trips, by point and then from the nearest."""
        return self.near.pairs

    def assigned(self, opened: Mask) -> Assignment:
        """Each point at its nearest open site, where it may go there."""
        usable = np.flatnonzero(opened[self.pairs.site])
        taken = self.pairs.take(usable[np.diff(self.pairs.point[usable], prepend=-1) != 0])
        waiting = np.isfinite(self.near.beyond)
        waiting[taken.point] = False
        if waiting.any():
            nearest = self.leg.nearest(np.flatnonzero(waiting), 1, opened)[0]
            taken = Pairs.joined([taken, self.near.permitted(nearest)])
        order = np.argsort(taken.point, kind="stable")
        return Assignment.whole(opened, taken.point[order], taken.site[order])

    def holds(self, solution: Assignment) -> bool:
        """Whether a solution from `assigned` is feasible."""
        return self.openings.holds(solution.opened) and (not self.serve_all or len(solution.point) == len(self.load))

    def cover(self, solution: Assignment) -> Floats:
        """The share of each point that counts towards `coverage`."""
        near = self.leg.reach[solution.point, solution.site] <= self.radius * SLACK
        return np.bincount(solution.point, near, len(self.load)).astype(float)

    def value(self, name: str, solution: Assignment) -> float:
        """The true value of `coverage` or `travel`."""
        if name == "coverage":
            return float((self.weight * self.cover(solution)).sum())
        return float((self.weight[solution.point] * self.leg.at(solution.point, solution.site)[0]).sum())

    def values(self, solution: Assignment) -> dict[str, float]:
        """The objective, by name."""
        return {name: self.value(name, solution) for name in self.names}

    def covering(self) -> sparse.csr_array:
        """Points by sites: 1 where the point may be sent, and is then covered."""
        cells = self.pairs.point, self.pairs.site
        return sparse.csr_array((np.ones(len(cells[0])), cells), (len(self.load), len(self.openings)))
