"""Choosing hubs and backups by swaps, for shelters whose loads are taken as given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.parameters import STORES, TOLERANCE
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.crisp import ShelterSolution
from spatialfuzzy.models.shelter.engine.weighting import EventWeighting, Solution, Stores, Weighting
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search import work


def _cover_with_each(strengths: Floats, reward: Floats, kept: Mask) -> Floats:
    """For each hub, the reward for cover when it opens beside those kept."""
    level = strengths[:, kept].sum(axis=1)
    short = level < FULL
    return np.asarray(reward[~short].sum() + reward[short] @ (strengths[short] >= FULL - level[short, None]))


def _toggled(opened: Mask, site: int) -> Mask:
    """With one site opened if it was closed, and closed if it was open."""
    return opened ^ (np.arange(len(opened)) == site)


class _Estimate:
    """One event's cost, good for ranking: each shelter takes its cheapest hub, and what is forbidden is only dear."""

    def __init__(self, weighting: EventWeighting, loads: Floats) -> None:
        self._weighting = weighting
        self._data = data = weighting.data
        self._used = loads > 0
        self._loads = loads[self._used]
        #: For a unit of load, a cost that outweighs all true ones.
        self._penalty = STORES.penalty * (sum(weighting.extremes) or 1.0) / (self._loads.sum() or 1.0)
        strengths = weighting.strengths.size + sum(floor.strengths.size for floor in data.floors.values())
        self.work = work.STORE_SWAP(strengths=strengths, ties=len(self._loads) * len(data.survival))

    def rate(self, backups: Mask) -> Floats:
        """Hubs by the shelters in use: the cost of a unit of load."""
        return np.minimum(self._weighting.rate(backups)[:, self._used], self._penalty)

    def backup_distances(self, kept: Mask) -> Floats:
        """For each backup, how far the load is from one if it opens beside those kept."""
        distance = self._data.backup[:, self._used]
        return np.minimum(distance, distance[kept].min(axis=0, initial=STORES.no_path)) @ self._loads

    def costs(self, kept: Mask, rate: Floats) -> Floats:
        """For each hub, the estimated cost of opening it beside those kept."""
        loads = self._loads
        now = np.where(kept[:, None], rate, 2 * self._penalty)
        cheapest = np.minimum(rate, now.min(axis=0))
        costs = cheapest @ loads - _cover_with_each(self._weighting.strengths, self._weighting.reward, kept)
        for floor in self._data.floors.values():
            short = 1 - _cover_with_each(floor.strengths, floor.worth, kept) / floor.least
            costs += np.where(short > 0, self._penalty * loads.sum() * (short + STORES.least_shortfall), 0.0)
        if not len(loads):
            return costs

        # Load beyond a hub's capacity takes a detour, and load beyond that of all hubs is forbidden.
        capacity = self._data.tiers["hubs"].capacity
        moves = rate < now.min(axis=0)
        kept_loads = np.where(moves, 0.0, loads) @ (now.argmin(axis=0)[:, None] == np.flatnonzero(kept))
        excess = np.maximum(moves @ loads - capacity, 0) + np.maximum(kept_loads - capacity[kept], 0).sum(axis=1)
        detour = STORES.detour * np.where(cheapest < self._penalty, cheapest, 0.0).mean(axis=1)
        lacking = np.maximum(loads.sum() - capacity[kept].sum() - capacity, 0.0)
        return costs + detour * excess + self._penalty * lacking


class StoreSearch:
    """Local search by swaps, on an estimate of the cost. `loads` are the shelters' in each event."""

    def __init__(self, weighting: Weighting, loads: Sequence[Floats]) -> None:
        self._openings = weighting.openings
        self._events = [_Estimate(*pair) for pair in zip(weighting.each, loads, strict=True)]
        self._work = sum(event.work for event in self._events)

    def descend(self, stores: Stores, limits: Limits, *, keep_hubs: bool = False) -> tuple[float, Stores]:
        """Swap one hub or one backup at a time, while that helps. Returns the estimate too."""
        hubs, backups = stores
        cost = self._cost(hubs, backups)
        before = np.inf
        while cost < before and not limits.spent:
            before = cost
            rates = self._rates(backups)
            for out in np.flatnonzero(hubs & ~self._openings["hubs"].required):
                if limits.spent or keep_hubs:
                    break
                limits.spend(self._work)
                kept = _toggled(hubs, int(out))
                costs = np.where(self._may_add("hubs", kept), self._costs(kept, rates), np.inf)
                if costs.min() < cost - TOLERANCE.gain * abs(cost):
                    hubs = _toggled(kept, int(costs.argmin()))
                    cost = costs.min()
            for out in np.flatnonzero(backups & ~self._openings["backups"].required):
                if limits.spent or backups.all():
                    break
                limits.spend(self._work)
                trial = self._with_nearest_backup(int(out), backups)
                if (found := self._cost(hubs, trial)) < cost - TOLERANCE.gain * abs(cost):
                    backups = trial
                    cost = found
        return cost, Stores(hubs, backups)

    def _may_add(self, layer: str, kept: Mask) -> Mask:
        """The sites that may open beside those kept, within the rows."""
        openings = self._openings[layer]
        return ~kept & (openings.swap_violations(np.flatnonzero(kept))[-1, :-1] == 0 if openings.blocks else True)

    def _rates(self, backups: Mask) -> list[Floats]:
        """Each event's rates with these backups."""
        return [event.rate(backups) for event in self._events]

    def _costs(self, kept: Mask, rates: Sequence[Floats]) -> Floats:
        """For each hub, the estimate over all events if it opens beside those kept."""
        return np.sum([event.costs(kept, rate) for event, rate in zip(self._events, rates, strict=True)], axis=0)

    def _cost(self, hubs: Mask, backups: Mask) -> float:
        """The estimate for one choice."""
        last = np.flatnonzero(hubs)[-1]
        return float(self._costs(_toggled(hubs, last), self._rates(backups))[last])

    def _with_nearest_backup(self, out: int, backups: Mask) -> Mask:
        """The backups with one of them swapped for the closed one that leaves the load nearest to a backup."""
        kept = _toggled(backups, out)
        distances = sum(event.backup_distances(kept) for event in self._events)
        distances = np.where(self._may_add("backups", kept) & ~backups, distances, np.inf)
        return _toggled(kept, int(distances.argmin())) if np.isfinite(distances.min()) else backups


def loads_of(weighting: Weighting, solution: Solution) -> list[Floats]:
    """By event, each shelter's load, with a trace for one that needs a hub though it is empty."""
    return [
        own.evacuation.loads(data.load)
        + np.where(data.supplied(own), TOLERANCE.share * data.load.max(initial=0.0), 0.0)
        for data, own in zip(weighting.events, solution, strict=True)
    ]


def restocked(weighting: Weighting, start: Candidate, limits: Limits) -> Iterator[Candidate]:
    """The same shelters and evacuation: with new backups, which changes nothing else; then with new hubs too."""
    solution: Solution = start.solution
    search = StoreSearch(weighting, loads_of(weighting, solution))
    events = list(zip(weighting.each, solution, strict=True))
    _, stores = search.descend(Stores.of(solution), limits.share(STORES.backups_share), keep_hubs=True)
    if found := weighting.rated(tuple(_with_stores(event, own, stores, own.hub_of) for event, own in events)):
        yield found
    _, stores = search.descend(Stores.of(solution), limits.share(STORES.hubs_share))
    each = tuple(filter(None, (_retied(event, own, stores, limits) for event, own in events)))
    if len(each) == len(events) and (found := weighting.rated(each)):
        yield found


def _with_stores(weighting: EventWeighting, solution: ShelterSolution, stores: Stores, hub_of: Ints) -> ShelterSolution:
    """With these open, and each shelter at its nearest backup."""
    backup_of = weighting.data.nearest_backups(stores.backups)
    return replace(solution, opened=solution.opened | stores._asdict(), hub_of=hub_of, backup_of=backup_of)


def _retied(
    weighting: EventWeighting, solution: ShelterSolution, stores: Stores, limits: Limits
) -> ShelterSolution | None:
    """With the shelters tied to these hubs at least cost, if they fit: a generalised assignment problem."""
    data = weighting.data
    hub_of = data.nearest_hubs(stores.hubs)
    shelters = np.flatnonzero(data.supplied(solution))
    if len(shelters):
        rate = weighting.rate(stores.backups)[:, shelters]
        hub, at = np.nonzero(stores.hubs[:, None] & np.isfinite(rate))
        load = solution.evacuation.loads(data.load)[shelters[at]]
        program = Program()
        ties = program.variables(len(hub), 0.0, 1.0, True)
        program.rows(len(shelters), [(at, ties, 1.0)], 1.0, 1.0)
        program.rows(len(rate), [(hub, ties, load)], upper=data.tiers["hubs"].capacity)
        program.objective("cost", [(ties, load * rate[hub, at])])
        x = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet(Gap())).x
        if x is None:
            return None
        chosen = x.round() > 0
        hub_of[shelters[at[chosen]]] = hub[chosen]
    return _with_stores(weighting, solution, stores, hub_of)
