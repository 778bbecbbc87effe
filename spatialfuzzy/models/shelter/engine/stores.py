"""Choosing hubs and backups by swaps, for shelters whose loads are taken as given."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.models.shelter.numbers import Layout, Tier
from spatialfuzzy.models.siting.cover import FULL
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.program import Program


def favourites(tier: Tier, appeal: Floats, linked: Mask) -> Mask:
    """The required sites, and as many of the most appealing as make up the count.

    Where that would leave a point with no `linked` site (points by sites), as on an island, reaching it comes first.
    """

    def filled(first: Mask) -> Mask:
        chosen = np.zeros(len(tier), bool)
        chosen[np.argsort(np.where(first, -np.inf, -appeal), kind="stable")[: tier.count]] = True
        return chosen

    if linked[:, filled(tier.required)].any(axis=1).all():
        return filled(tier.required)
    chosen, order = tier.required.copy(), np.argsort(-appeal, kind="stable")
    waiting = ~linked[:, chosen].any(axis=1)
    reaches = linked[waiting].sum(axis=0)
    while chosen.sum() < tier.count and reaches.any():
        site = order[reaches[order].argmax()]
        reached = waiting & linked[:, site]
        chosen[site], waiting, reaches = True, waiting & ~reached, reaches - linked[reached].sum(axis=0)
    return filled(chosen)


class StoreSearch:
    """Its cost is an estimate, good for ranking: passing a hub's capacity is charged, not forbidden."""

    def __init__(self, weighting: Weighting, loads: Floats) -> None:
        self._weighting, self._tiers = weighting, weighting.numbers.tiers
        self._used = loads > 0
        self._loads = loads[self._used]
        span = weighting.ceiling() - weighting.constant + weighting.worth.sum()
        self._forbidding = 100 * span / max(self._loads.sum(), 1e-300)

    def _rate(self, backups: Mask) -> Floats:
        return np.minimum(self._weighting.rate(backups)[:, self._used], self._forbidding)

    def _costs(self, kept: Mask, rate: Floats) -> Floats:
        """For each hub, the estimated cost of opening it beside those kept."""
        weighting, loads, capacity = self._weighting, self._loads, self._tiers["hubs"].capacity
        reach = weighting.strengths[:, kept].sum(axis=1)
        short = reach < FULL
        cover = weighting.worth[~short].sum() + weighting.worth[short] @ (
            weighting.strengths[short] >= FULL - reach[short, None]
        )
        own = np.where(kept[:, None], rate, 2 * self._forbidding)
        best, wins = own.min(axis=0), rate < own.min(axis=0)
        nearest = own.argmin(axis=0)[:, None] == np.flatnonzero(kept)
        excess = np.maximum(wins @ loads - capacity, 0) + np.maximum((~wins * loads) @ nearest - capacity[kept], 0).sum(
            1
        )
        cheapest = np.minimum(rate, best)
        detour = 0.5 * np.where(cheapest < self._forbidding, cheapest, 0.0).mean(axis=1) if len(loads) else 0.0
        lacking = np.maximum(loads.sum() - capacity[kept].sum() - capacity, 0.0)
        return cheapest @ loads - cover + detour * excess + self._forbidding * lacking

    def descend(self, hubs: Mask, backups: Mask, budget: Budget) -> tuple[float, Mask, Mask]:
        """Swap one hub or one backup at a time, while that helps."""
        hubs, backups, improved = hubs.copy(), backups.copy(), True
        cost = self._cost(hubs, backups)
        while improved and not budget.spent:
            improved, rate = False, self._rate(backups)
            for out in np.flatnonzero(hubs & ~self._tiers["hubs"].required):
                if budget.spent:
                    break
                hubs[out] = False
                costs = np.where(hubs, np.inf, self._costs(hubs, rate))
                best = int(costs.argmin())
                better = costs[best] < cost - 1e-9 * abs(cost)
                hubs[best if better else out] = True
                cost, improved = (costs[best], True) if better else (cost, improved)
            for out in np.flatnonzero(backups & ~self._tiers["backups"].required):
                if budget.spent or backups.all():
                    break
                trial = self._best_backup_for(int(out), backups)
                if (found := self._cost(hubs, trial)) < cost - 1e-9 * abs(cost):
                    backups, cost, improved = trial, found, True
        return cost, hubs, backups

    def _best_backup_for(self, out: int, backups: Mask) -> Mask:
        """The backups with one of them swapped for the closed one that leaves the load nearest to a backup."""
        distance, kept = self._weighting.numbers.backup[:, self._used], backups.copy()
        kept[out] = False
        nearest = np.minimum(distance, distance[kept].min(axis=0, initial=1e12))
        kept[np.where(backups, np.inf, nearest @ self._loads).argmin()] = True
        return kept

    def _cost(self, hubs: Mask, backups: Mask) -> float:
        last = np.flatnonzero(hubs)[-1]
        return float(self._costs(hubs & (np.arange(len(hubs)) != last), self._rate(backups))[last])


def restocked(weighting: Weighting, layout: Layout, budget: Budget) -> Layout | None:
    """The same shelters and evacuation, with the hubs and backups chosen afresh."""
    numbers, shelters = weighting.numbers, np.flatnonzero(layout.opened["shelters"])
    loads = numbers.loads(layout, numbers.load)
    search = StoreSearch(weighting, loads + 1e-9 * layout.opened["shelters"])
    _, hubs, backups = search.descend(layout.opened["hubs"], layout.opened["backups"], budget.share(0.5))
    rate = weighting.rate(backups)
    hub, at = np.nonzero(hubs[:, None] & np.isfinite(rate[:, shelters]))
    program, load = Program(), loads[shelters[at]]
    ties = program.variables(len(hub), 0.0, 1.0, True)
    program.rows(len(shelters), [(at, ties, 1.0)], 1.0, 1.0)
    program.rows(len(hubs), [(hub, ties, load)], upper=numbers.tiers["hubs"].capacity)
    program.objective("cost", [(ties, load * rate[hub, shelters[at]])])
    x = solve_program(program, Aim(Sum({"cost": 1.0})), budget.quiet()).x
    if x is None:
        return None
    hub_of = layout.hub_of.copy()
    hub_of[shelters[at[x > 0.5]]] = hub[x > 0.5]
    opened = {**layout.opened, "hubs": hubs, "backups": backups}
    return replace(layout, opened=opened, hub_of=hub_of, backup_of=numbers.nearest_backups(backups))
