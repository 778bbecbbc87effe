"""Choosing hubs and backups by swaps, for shelters whose loads are taken as given."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.crisp import ShelterSolution
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.openings import Openings


def favourites(openings: Openings, appeal: Floats, linked: Mask, count: int | None = None) -> Mask:
    """The required sites, and the most appealing: `count` of them in all, or as many as may open.

    Where that would leave a point with no `linked` site (points by sites), as on an island, reaching it comes first.
    """
    count = int(np.clip(openings.most if count is None else count, openings.least, openings.most))

    def filled(first: Mask) -> Mask:
        rank = np.argsort(np.argsort(np.where(first, -np.inf, -appeal), kind="stable"))
        return openings.rounded(0.5 + (max(count, first.sum()) - 0.5 - rank) / len(rank))

    if linked[:, (chosen := filled(openings.required))].any(axis=1).all():
        return chosen
    chosen, order = openings.required.copy(), np.argsort(-appeal, kind="stable")
    waiting = ~linked[:, chosen].any(axis=1)
    reaches = linked[waiting].sum(axis=0)
    while chosen.sum() < openings.most and reaches.any():
        site = order[reaches[order].argmax()]
        reached = waiting & linked[:, site]
        chosen[site], waiting, reaches = True, waiting & ~reached, reaches - linked[reached].sum(axis=0)
    return filled(chosen)


class StoreSearch:
    """Its cost is an estimate, good for ranking: passing a hub's capacity is charged, not forbidden."""

    def __init__(self, weighting: Weighting, loads: Floats) -> None:
        self._weighting, self._tiers = weighting, weighting.data.tiers
        self._used = loads > 0
        self._loads = loads[self._used]
        span = weighting.ceiling() - weighting.constant + weighting.worth.sum()
        self._work = 1.5e-4 + 1e-9 * (weighting.strengths.size + 10 * len(self._loads) * len(weighting.data.survival))
        self._forbidding = 100 * span / max(self._loads.sum(), 1e-300)

    def _may_add(self, layer: str, kept: Mask) -> Mask:
        openings = self._tiers[layer].openings
        return ~kept & (openings.swap_violations(np.flatnonzero(kept))[-1, :-1] == 0 if openings.blocks else True)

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

    def descend(self, hubs: Mask, backups: Mask, limits: Limits) -> tuple[float, Mask, Mask]:
        """Swap one hub or one backup at a time, while that helps."""
        hubs, backups, improved = hubs.copy(), backups.copy(), True
        cost = self._cost(hubs, backups)
        while improved and not limits.spent:
            improved, rate = False, self._rate(backups)
            for out in np.flatnonzero(hubs & ~self._tiers["hubs"].openings.required):
                if limits.spent:
                    break
                hubs[out] = False
                costs = np.where(self._may_add("hubs", hubs), self._costs(hubs, rate), np.inf)
                limits.spend(self._work)
                best = int(costs.argmin())
                better = costs[best] < cost - 1e-9 * abs(cost)
                hubs[best if better else out] = True
                cost, improved = (costs[best], True) if better else (cost, improved)
            for out in np.flatnonzero(backups & ~self._tiers["backups"].openings.required):
                if limits.spent or backups.all():
                    break
                trial = self._best_backup_for(int(out), backups)
                limits.spend(self._work)
                if (found := self._cost(hubs, trial)) < cost - 1e-9 * abs(cost):
                    backups, cost, improved = trial, found, True
        return cost, hubs, backups

    def _best_backup_for(self, out: int, backups: Mask) -> Mask:
        """The backups with one of them swapped for the closed one that leaves the load nearest to a backup."""
        distance, kept = self._weighting.data.backup[:, self._used], backups.copy()
        kept[out] = False
        nearest = np.minimum(distance, distance[kept].min(axis=0, initial=1e100))
        totals = np.where(self._may_add("backups", kept) & ~backups, nearest @ self._loads, np.inf)
        kept[totals.argmin() if np.isfinite(totals.min()) else out] = True
        return kept

    def _cost(self, hubs: Mask, backups: Mask) -> float:
        last = np.flatnonzero(hubs)[-1]
        return float(self._costs(hubs & (np.arange(len(hubs)) != last), self._rate(backups))[last])


def restocked(weighting: Weighting, solution: ShelterSolution, limits: Limits) -> ShelterSolution | None:
    """The same shelters and evacuation, with the hubs and backups chosen afresh."""
    data, shelters = weighting.data, np.flatnonzero(solution.opened["shelters"])
    loads = solution.evacuation.loads(data.load)
    search = StoreSearch(weighting, loads + 1e-9 * data.load.mean() * solution.opened["shelters"])
    _, hubs, backups = search.descend(solution.opened["hubs"], solution.opened["backups"], limits.share(0.5))
    rate = weighting.rate(backups)
    hub, at = np.nonzero(hubs[:, None] & np.isfinite(rate[:, shelters]))
    program, load = Program(), loads[shelters[at]]
    ties = program.variables(len(hub), 0.0, 1.0, True)
    program.rows(len(shelters), [(at, ties, 1.0)], 1.0, 1.0)
    program.rows(len(hubs), [(hub, ties, load)], upper=data.tiers["hubs"].capacity)
    program.objective("cost", [(ties, load * rate[hub, shelters[at]])])
    x = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet(Gap())).x
    if x is None:
        return None
    hub_of = solution.hub_of.copy()
    hub_of[shelters[at[x > 0.5]]] = hub[x > 0.5]
    opened = {**solution.opened, "hubs": hubs, "backups": backups}
    return replace(solution, opened=opened, hub_of=hub_of, backup_of=data.nearest_backups(backups))
