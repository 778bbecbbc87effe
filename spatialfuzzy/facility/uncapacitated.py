"""Facility location with no capacities, where each point simply takes the first open site on its list."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.bound import Relaxed
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.problem import finite
from spatialfuzzy.jit import njit
from spatialfuzzy.search import work
from spatialfuzzy.search.openings import Openings

# In the two loops of the bound, indices are unsigned so that numba adds no test for negative ones.


@njit
def _subtract_gains(start: Ints, site: Ints, cost: Floats, price: Floats, worth: Floats) -> int:
    """Take off each site's `worth` what it gains from the points whose price is above their cost there.

    Returns how many pairs gain.
    """
    pairs = 0
    for i in range(len(price)):
        offered = price[i]
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            if cost[k] >= offered:
                break
            worth[np.uint32(site[k])] -= offered - cost[k]
            pairs += 1
    return pairs


@njit
def _subtract_takers(start: Ints, site: Ints, cost: Floats, price: Floats, opened: Mask, subgradient: Floats) -> None:
    """Take off each point's `subgradient` the number of open sites that gain from it."""
    for i in range(len(price)):
        offered = price[i]
        takers = 0
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            if cost[k] >= offered:
                break
            takers += opened[np.uint32(site[k])]
        subgradient[i] -= takers


@njit
def _find_open(start: Ints, site: Ints, opened: Mask, place: Ints) -> None:
    """Set `place` to how many sites of each list come before the first open one."""
    for i in range(len(place)):
        k = start[i]
        while k < start[i + 1] and not opened[site[k]]:
            k += 1
        place[i] = k - start[i]


@njit
def _narrow(
    start: Ints, site: Ints, cost: Floats, usable: Mask, required: Mask, starts: Ints, sites: Ints, costs: Floats
) -> None:
    """Copy the usable sites of each list, up to its first required one."""
    kept = 0
    starts[0] = 0
    for i in range(len(start) - 1):
        for k in range(start[i], start[i + 1]):
            sites[kept] = site[k]
            costs[kept] = cost[k]
            kept += usable[site[k]]  # the next entry overwrites one that is not usable; this is quicker than a jump
            if required[site[k]]:
                break
        starts[i + 1] = kept


@dataclass(frozen=True, eq=False)
class Uncapacitated:
    """Each list is from the cheapest. A point with no open site on it pays its `skip`, which is no less."""

    lists: Lists
    skip: Floats
    fixed: Floats
    openings: Openings
    constant: float = 0.0

    def first_open(self, opened: Mask) -> Ints:
        """How many sites of each list come before the first open one."""
        place = np.zeros(len(self.skip), np.int64)
        _find_open(self.lists.start, self.lists.site, opened, place)
        return place

    def paid(self, opened: Mask) -> Floats:
        """What each point pays with these sites open."""
        return self.lists.value_at(self.first_open(opened), self.skip)

    def score(self, opened: Mask) -> float:
        """The total with these sites open."""
        return self.constant + float(self.paid(opened).sum() + self.fixed[opened].sum())

    @property
    def least(self) -> Floats:
        """What each point pays with every site open."""
        return self.lists.value_at(0, self.skip)

    def extremes(self) -> tuple[float, float]:
        """The most that a solution can pay, and the most that one point can earn."""
        lists = self.lists
        last = lists.value_at(np.maximum(lists.lengths - 1, 0), np.zeros(len(self.skip)))
        paid = np.maximum(last, finite(self.skip)).sum() + self.fixed.sum()
        return float(paid), -float(self.least.min(initial=0.0))

    def narrowed(self, openings: Openings) -> Uncapacitated:
        """For fewer choices. No point goes to a site that is not usable, or past one that is required."""
        start = np.empty_like(self.lists.start)
        site = np.empty_like(self.lists.site)
        value = np.empty_like(self.lists.value)
        _narrow(*self.lists.arrays, openings.usable, openings.required, start, site, value)
        lists = Lists(start, site[: start[-1]], value[: start[-1]], len(openings))
        return replace(self, lists=lists, openings=openings)

    def shortened(self, length: Ints, skip: Floats) -> Uncapacitated:
        """With each list cut to a `length`, past which the point pays `skip`."""
        return replace(self, lists=self.lists.cut(np.arange(len(skip)), length), skip=skip)

    def relaxed(self, price: Floats, fixed: Floats) -> Relaxed:
        """The Lagrangian subproblem: each site takes every point whose price is above its cost there."""
        worth = fixed.copy()
        pairs = _subtract_gains(*self.lists.arrays, price, worth)
        opened = self.openings.cheapest(worth)
        subgradient = (price <= self.skip).astype(float)
        _subtract_takers(*self.lists.arrays, price, opened, subgradient)
        value = worth[opened].sum() + np.minimum(price, self.skip).sum()
        return Relaxed(float(value), subgradient, opened, worth, work.LISTED_BOUND(points=len(price), pairs=pairs))


def precompile() -> Uncapacitated:
    """Compile these loops, on a tiny problem that other loops can be compiled on too."""
    opened = np.arange(2) == 0
    problem = Uncapacitated(Lists.of_matrix(np.ones((1, 2))), np.ones(1), np.zeros(2), Openings.of(opened, (1, 1)))
    problem.narrowed(problem.openings).relaxed(problem.paid(opened), problem.fixed)
    return problem
