"""A first solution of a problem that is too large to anneal whole: prices on capacity, and then a greedy fill.

With many points to each site this is nearly a transportation problem, whose duals say where each point belongs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.regions import anneal_regions
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.jit import njit
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.subgradient import ascend

_STEPS = 300


@njit
def _place(
    order: Ints, start: Ints, site: Ints, cost: Floats, need: Floats, skip: Floats, price: Floats, room: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each point in turn takes the site with `room` that costs it least at these prices, or none (−1).

    Returns those sites, and the priced cost of each point's first and second choice.
    """
    chosen = np.full(len(need), -1)
    first = skip.copy()
    second = skip.copy()
    for i in order:
        for k in range(start[i], start[i + 1]):
            paid = cost[k] + need[i] * price[site[k]]
            if paid < second[i] and need[i] <= room[site[k]]:
                second[i] = max(paid, first[i])
                if paid < first[i]:
                    chosen[i] = site[k]
                    first[i] = paid
        if chosen[i] >= 0:
            room[chosen[i]] -= need[i]
    return chosen, first, second


class _Transportation:
    """For `ascend`, with a price for each site's capacity. The pairs are in order of point; every `skip` is finite."""

    def __init__(self, point: Ints, site: Ints, cost: Floats, need: Floats, skip: Floats, capacity: Floats) -> None:
        self._lists = np.searchsorted(point, np.arange(len(need) + 1)), np.ascontiguousarray(site), cost, need, skip
        self._need = need
        self._capacity = np.minimum(capacity, 2 * need.sum())
        # Prices aim a little below each capacity, so that whole points still fit.
        spare = (self._capacity.sum() - need.sum()) / max(np.count_nonzero(capacity), 1)
        self._aim = np.maximum(self._capacity - np.clip(0.5 * spare, 0.0, 0.5 * need.mean()), 0.0)
        self.scale = np.ones(len(capacity))
        self.signed = np.zeros(len(capacity), bool)
        self.work = 1e-4 + 3e-8 * len(need) + 4e-9 * len(site)

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        price = multipliers
        chosen, first, second = _place(np.arange(len(self._need)), *self._lists, price, np.full(len(price), np.inf))
        self._regret, loads = second - first, np.bincount(chosen + 1, self._need, len(price) + 1)[1:].astype(float)
        return float(first.sum() - (price * self._aim).sum()), loads - self._aim, loads

    def solved(self, limits: Limits) -> Ints:
        """Each point's site, or −1. Those who would lose most by their second choice go first."""
        value = self(price := np.zeros(len(self.scale)))[0]
        stake = float(np.minimum(self._regret, np.quantile(self._regret, 0.9)).sum())

        def enough(bound: float) -> bool:
            nonlocal value
            value = bound
            return False

        price = ascend(self, price, limits, target=lambda: value + 0.1 * stake, enough=enough, steps=_STEPS).multipliers
        self(price)
        order = np.argsort(-self._regret, kind="stable")
        return _place(order, *self._lists, price, self._capacity * (1 + 1e-10))[0]


def precompile() -> None:
    none = np.zeros(1, np.int64)
    _Transportation(none, none, *np.ones((4, 1))).solved(Limits())


def placed(facility: FacilityLocation, opened: Mask, limits: Limits, random: np.random.Generator) -> Assignment:
    """A solution from these sites, but for any points that even other sites nearby could not take in."""
    near = facility.near
    need = facility.need
    due = np.isinf(facility.skip)
    assert near is not None
    supply = np.nan_to_num(facility.hubs.rate, posinf=0.0).max() * facility.hubs.load if facility.hubs else 0.0
    dearest = near.dearest + supply
    never = 30 * (dearest + (dearest.sum() / need.sum() or 1.0) * np.maximum(need, need.mean()))
    lenient = replace(facility, skip=np.where(due, never, facility.skip))
    found = _by_prices(lenient, opened, limits.share(0.7))
    before = np.inf
    limits = limits.within(10.0)
    while (left := due & (found.served(len(due)) < 1 - 1e-9)).any() and not limits.spent:
        if before <= (before := need[left].sum()):
            break
        around = np.isin(np.arange(len(opened)), near.ranked[left, 0])
        (found,) = anneal_regions([lenient], [near.ranked], (found,), limits, random, around)
    return found


def _by_prices(facility: FacilityLocation, opened: Mask, limits: Limits) -> Assignment:
    """A solution on these sites. Every point must be free to stay unserved: a site that no hub can take stays empty."""
    matrix = facility.near
    hubs = facility.hubs
    assert matrix is not None
    listed = opened[matrix.site]
    point = matrix.point[listed]
    site = matrix.site[listed]
    cost = matrix.value[listed]
    limits.spend(1e-3 + 1e-8 * len(listed))
    capacity = np.where(opened, facility.capacity, 0.0)
    cost = facility.with_cheapest_hub(cost, point, site)
    chosen = _Transportation(point, site, cost, facility.need, facility.skip, capacity).solved(limits.share(0.8))
    solution = Assignment.whole(opened, np.flatnonzero(chosen >= 0), chosen[chosen >= 0])
    if hubs is None:
        return solution
    sites = np.flatnonzero(opened)
    hub_of = hubs.rate.argmin(axis=0)
    at, hub = np.nonzero(np.isfinite(hubs.rate[:, sites].T))
    loads = solution.loads(hubs.load)[sites]
    cost = loads[at] * hubs.rate[hub, sites[at]]
    never = np.full(len(sites), 1e3 * cost.max(initial=0.0) + 1.0)
    ties = _Transportation(at, hub, cost, loads, never, hubs.capacity).solved(limits)
    hub_of[sites[ties >= 0]], kept = ties[ties >= 0], np.isin(solution.site, sites[ties >= 0])
    return replace(Assignment.whole(opened, solution.point[kept], solution.site[kept]), hub_of=hub_of)
