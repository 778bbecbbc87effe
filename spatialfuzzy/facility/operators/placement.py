"""A first solution of a problem that is too large to anneal whole: dual prices on capacity, and then a greedy fill.

With many points to each site this is nearly a transportation problem, whose duals say where each point belongs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.operators.regions import anneal_regions
from spatialfuzzy.facility.parameters import PLACEMENT
from spatialfuzzy.facility.problem import FacilityLocation, Hubs, finite
from spatialfuzzy.jit import njit
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work
from spatialfuzzy.search.subgradient import ascend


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
    """For `ascend`, with a dual price for each site's capacity. Every `skip` is finite."""

    def __init__(self, cost: Lists, need: Floats, skip: Floats, capacity: Floats) -> None:
        self._given = (*cost.arrays, need, skip)
        self._need = need
        self._capacity = np.minimum(capacity, 2 * need.sum())
        # Prices aim a little below each capacity, so that whole points still fit.
        spare = (self._capacity.sum() - need.sum()) / max(np.count_nonzero(capacity), 1)
        self._aim = np.maximum(self._capacity - PLACEMENT.margin * np.clip(spare, 0.0, need.mean()), 0.0)
        self.scale = np.ones(len(capacity))
        self.signed = np.zeros(len(capacity), bool)
        self.work = work.TRANSPORTATION(points=len(need), pairs=len(cost.site))
        self._best = -np.inf

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The dual's value, by how much each site is overfilled, and the loads, if no site were ever full."""
        unlimited = np.full(len(multipliers), np.inf)
        chosen, first, second = _place(np.arange(len(self._need)), *self._given, multipliers, unlimited)
        loads = np.bincount(chosen + 1, self._need, len(multipliers) + 1)[1:].astype(float)
        value = float(first.sum() - (multipliers * self._aim).sum())
        self._regret = second - first
        self._best = max(self._best, value)
        return value, loads - self._aim, loads

    def solved(self, limits: Limits) -> Ints:
        """Each point's site, or −1. Those who would lose most by their second choice go first, as in Vogel's method."""
        price = np.zeros(len(self.scale))
        self(price)
        regrets = np.minimum(self._regret, np.quantile(self._regret, PLACEMENT.regret_quantile))
        lead = PLACEMENT.target_lead * float(regrets.sum())
        price = ascend(
            self, price, limits, target=lambda: self._best + lead, enough=lambda _: False, steps=PLACEMENT.steps
        ).multipliers
        self(price)
        order = np.argsort(-self._regret, kind="stable")
        return _place(order, *self._given, price, self._capacity * PLACEMENT.fits)[0]


def precompile() -> None:
    """Compile the greedy fill."""
    _Transportation(Lists.of_matrix(np.ones((1, 1))), *np.ones((3, 1))).solved(Limits())


def placed(
    facility: FacilityLocation, ranked: Ints, opened: Mask, limits: Limits, random: np.random.Generator
) -> Assignment:
    """A solution from these sites, but for any points that even other sites nearby could not take in."""
    need = facility.need
    due = np.isinf(facility.skip)
    dearest = facility.dearest
    if facility.hubs:
        dearest = dearest + finite(facility.hubs.rate).max() * facility.hubs.load
    usual = (dearest.sum() / need.sum() or 1.0) * np.maximum(need, need.mean())
    lenient = replace(facility, skip=np.where(due, PLACEMENT.unserved_penalty * (dearest + usual), facility.skip))
    found = _by_prices(lenient, opened, limits.share(PLACEMENT.pricing_share))

    # Anneal the regions around those who have no place, for as long as that helps.
    limits = limits.within(PLACEMENT.repair_work)
    before = np.inf
    while not limits.spent:
        left = due & (found.unserved(len(due)) > 0)
        if not left.any() or need[left].sum() >= before:
            break
        before = need[left].sum()
        around = np.isin(np.arange(len(opened)), ranked[left, 0])
        (found,) = anneal_regions([lenient], [ranked], (found,), limits, random, around)
    return found


def _by_prices(facility: FacilityLocation, opened: Mask, limits: Limits) -> Assignment:
    """A solution on these sites. Every point must be free to stay unserved."""
    near = facility.near
    assert near is not None
    limits.spend(work.PLACEMENT(pairs=len(near.site)))
    listed = opened[near.site]
    point = near.point[listed]
    site = near.site[listed]
    cost = Lists.of_pairs(point, site, facility.with_cheapest_hub(near.value[listed], point, site), near.shape)
    capacity = np.where(opened, facility.capacity, 0.0)
    chosen = _Transportation(cost, facility.need, facility.skip, capacity).solved(limits.share(PLACEMENT.points_share))
    solution = Assignment.whole(opened, np.flatnonzero(chosen >= 0), chosen[chosen >= 0])
    return _with_hubs(solution, facility.hubs, limits) if facility.hubs else solution


def _with_hubs(solution: Assignment, hubs: Hubs, limits: Limits) -> Assignment:
    """The open sites are placed at the hubs as the points were at the sites. One that no hub can take stays empty."""
    sites = np.flatnonzero(solution.opened)
    loads = solution.loads(hubs.load)[sites]
    rate = hubs.rate[:, sites].T
    at, hub = np.nonzero(np.isfinite(rate))
    cost = Lists.of_pairs(at, hub, loads[at] * rate[at, hub], rate.shape)
    never = np.full(len(sites), PLACEMENT.untied_penalty * cost.value.max(initial=0.0) + 1.0)
    ties = _Transportation(cost, loads, never, hubs.capacity).solved(limits)
    hub_of = hubs.rate.argmin(axis=0)
    hub_of[sites[ties >= 0]] = ties[ties >= 0]
    kept = np.isin(solution.site, sites[ties >= 0])
    return Assignment(solution.opened, solution.point[kept], solution.site[kept], solution.share[kept], hub_of)
