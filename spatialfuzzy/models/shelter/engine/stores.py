"""Choosing hubs and backups by swaps, for shelters whose loads are taken as given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.crisp import ShelterSolution
from spatialfuzzy.models.shelter.engine.weighting import EventWeighting, Solution, Weighting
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
    chosen = openings.required.copy()
    order = np.argsort(-appeal, kind="stable")
    waiting = ~linked[:, chosen].any(axis=1)
    reaches = linked[waiting].sum(axis=0)
    while chosen.sum() < openings.most and reaches.any():
        site = order[reaches[order].argmax()]
        reached = waiting & linked[:, site]
        chosen[site], waiting, reaches = True, waiting & ~reached, reaches - linked[reached].sum(axis=0)
    return filled(chosen)


def _cover_with_each(strengths: Floats, worth: Floats, kept: Mask) -> Floats:
    """For each hub, the worth that is covered when it opens beside those kept."""
    reach = strengths[:, kept].sum(axis=1)
    short = reach < FULL
    return np.asarray(worth[~short].sum() + worth[short] @ (strengths[short] >= FULL - reach[short, None]))


class _Estimate:
    """One event's cost, good for ranking: passing a hub's capacity is charged, not forbidden."""

    def __init__(self, weighting: EventWeighting, loads: Floats) -> None:
        self._weighting = weighting
        self._used = loads > 0
        self._loads = loads[self._used]
        self.work = 1.5e-4 + 1e-9 * (weighting.strengths.size + 10 * len(self._loads) * len(weighting.data.survival))
        self.work += 1e-9 * sum(floor.strengths.size for floor in weighting.data.floors.values())
        self._forbidding = 100 * (weighting.ceiling() + weighting.worth.sum()) / max(self._loads.sum(), 1e-100)

    def rate(self, backups: Mask) -> Floats:
        return np.minimum(self._weighting.rate(backups)[:, self._used], self._forbidding)

    def backup_distances(self, kept: Mask) -> Floats:
        """For each backup, how far the load is from one if it opens beside those kept."""
        distance = self._weighting.data.backup[:, self._used]
        return np.minimum(distance, distance[kept].min(axis=0, initial=1e100)) @ self._loads

    def costs(self, kept: Mask, rate: Floats) -> Floats:
        """For each hub, the estimated cost of opening it beside those kept."""
        weighting = self._weighting
        loads = self._loads
        capacity = self._weighting.data.tiers["hubs"].capacity
        cover = _cover_with_each(weighting.strengths, weighting.worth, kept)
        for floor in weighting.data.floors.values():
            short = 1 - _cover_with_each(floor.strengths, floor.worth, kept) / floor.least
            cover = cover - self._forbidding * loads.sum() * (short + 0.01) * (short > 0)
        own = np.where(kept[:, None], rate, 2 * self._forbidding)
        best = own.min(axis=0)
        wins = rate < own.min(axis=0)
        nearest = own.argmin(axis=0)[:, None] == np.flatnonzero(kept)
        excess = np.maximum(wins @ loads - capacity, 0) + np.maximum((~wins * loads) @ nearest - capacity[kept], 0).sum(
            1
        )
        cheapest = np.minimum(rate, best)
        detour = 0.5 * np.where(cheapest < self._forbidding, cheapest, 0.0).mean(axis=1) if len(loads) else 0.0
        lacking = np.maximum(loads.sum() - capacity[kept].sum() - capacity, 0.0)
        return cheapest @ loads - cover + detour * excess + self._forbidding * lacking


class StoreSearch:
    """`loads` are the shelters' in each event."""

    def __init__(self, weighting: Weighting, loads: Sequence[Floats]) -> None:
        self._openings = weighting.openings
        self._events = [_Estimate(*pair) for pair in zip(weighting.each, loads, strict=True)]
        self._work = sum(event.work for event in self._events)

    def _may_add(self, layer: str, kept: Mask) -> Mask:
        openings = self._openings[layer]
        return ~kept & (openings.swap_violations(np.flatnonzero(kept))[-1, :-1] == 0 if openings.blocks else True)

    def _rate(self, backups: Mask) -> list[Floats]:
        return [event.rate(backups) for event in self._events]

    def _costs(self, kept: Mask, rates: Sequence[Floats]) -> Floats:
        return np.sum([event.costs(kept, rate) for event, rate in zip(self._events, rates, strict=True)], axis=0)

    def descend(
        self, hubs: Mask, backups: Mask, limits: Limits, *, keep_hubs: bool = False
    ) -> tuple[float, Mask, Mask]:
        """Swap one hub or one backup at a time, while that helps."""
        hubs = hubs.copy()
        backups = backups.copy()
        improved = True
        cost = self._cost(hubs, backups)
        while improved and not limits.spent:
            improved = False
            rate = self._rate(backups)
            for out in np.flatnonzero(hubs & ~self._openings["hubs"].required):
                if limits.spent or keep_hubs:
                    break
                hubs[out] = False
                costs = np.where(self._may_add("hubs", hubs), self._costs(hubs, rate), np.inf)
                limits.spend(self._work)
                best = int(costs.argmin())
                better = costs[best] < cost - 1e-9 * abs(cost)
                hubs[best if better else out] = True
                cost, improved = (costs[best], True) if better else (cost, improved)
            for out in np.flatnonzero(backups & ~self._openings["backups"].required):
                if limits.spent or backups.all():
                    break
                trial = self._best_backup_for(int(out), backups)
                limits.spend(self._work)
                if (found := self._cost(hubs, trial)) < cost - 1e-9 * abs(cost):
                    backups = trial
                    cost = found
                    improved = True
        return cost, hubs, backups

    def _best_backup_for(self, out: int, backups: Mask) -> Mask:
        """The backups with one of them swapped for the closed one that leaves the load nearest to a backup."""
        kept = backups.copy()
        kept[out] = False
        far = sum(event.backup_distances(kept) for event in self._events)
        totals = np.where(self._may_add("backups", kept) & ~backups, far, np.inf)
        kept[totals.argmin() if np.isfinite(totals.min()) else out] = True
        return kept

    def _cost(self, hubs: Mask, backups: Mask) -> float:
        last = np.flatnonzero(hubs)[-1]
        return float(self._costs(hubs & (np.arange(len(hubs)) != last), self._rate(backups))[last])


def loads_of(weighting: Weighting, solution: Solution) -> list[Floats]:
    """By event, each shelter's load, with a trace for one that needs a hub though it is empty."""
    return [
        own.evacuation.loads(data.load) + 1e-9 * data.load.max(initial=0.0) * data.supplied(own)
        for data, own in zip(weighting.events, solution, strict=True)
    ]


def restocked(weighting: Weighting, solution: Solution, limits: Limits) -> Iterator[Solution]:
    """The same shelters and evacuation: with new backups, which changes nothing else; then with new hubs too."""
    search = StoreSearch(weighting, loads_of(weighting, solution))
    opened = solution[0].opened
    backups = search.descend(opened["hubs"], opened["backups"], limits.share(0.2), keep_hubs=True)[2]
    yield tuple(
        replace(own, opened={**opened, "backups": backups}, backup_of=data.nearest_backups(backups))
        for data, own in zip(weighting.events, solution, strict=True)
    )
    _, hubs, backups = search.descend(opened["hubs"], opened["backups"], limits.share(0.5))
    each = [_tied(*pair, hubs, backups, limits) for pair in zip(weighting.each, solution, strict=True)]
    if None not in each:
        yield tuple(own for own in each if own)


def _tied(
    weighting: EventWeighting, solution: ShelterSolution, hubs: Mask, backups: Mask, limits: Limits
) -> ShelterSolution | None:
    data = weighting.data
    shelters = np.flatnonzero(weighting.data.supplied(solution))
    loads = solution.evacuation.loads(data.load)
    rate = weighting.rate(backups)
    hub, at = np.nonzero(hubs[:, None] & np.isfinite(rate[:, shelters]))
    program = Program()
    load = loads[shelters[at]]
    ties = program.variables(len(hub), 0.0, 1.0, True)
    program.rows(len(shelters), [(at, ties, 1.0)], 1.0, 1.0)
    program.rows(len(hubs), [(hub, ties, load)], upper=data.tiers["hubs"].capacity)
    program.objective("cost", [(ties, load * rate[hub, shelters[at]])])
    x = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet(Gap())).x if len(shelters) else load
    if x is None:
        return None
    hub_of = data.nearest_hubs(hubs)
    hub_of[shelters[at[x > 0.5]]] = hub[x > 0.5]
    opened = {**solution.opened, "hubs": hubs, "backups": backups}
    return replace(solution, opened=opened, hub_of=hub_of, backup_of=data.nearest_backups(backups))
