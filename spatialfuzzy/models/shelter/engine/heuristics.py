"""The shared annealing search, with the choice of hubs and backups around it.

Swaps and the tree's hints suggest hubs and backups. For each choice, the relaxation's average solution is rounded to
a set of shelters, which the annealer starts from.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.heuristics import AnnealSearch, Start
from spatialfuzzy.facility.operators.regions import has_regions
from spatialfuzzy.facility.operators.starts import HALF, evenly, favourites, with_room
from spatialfuzzy.facility.parameters import ANNEALING, HUBS, STARTS, TOLERANCE
from spatialfuzzy.facility.problem import SITES, FacilityLocation, Subproblem
from spatialfuzzy.models.shelter.engine.pooling import solve_pooled
from spatialfuzzy.models.shelter.engine.relaxation import HubNode, HubRelaxation
from spatialfuzzy.models.shelter.engine.stores import StoreSearch, loads_of
from spatialfuzzy.models.shelter.engine.weighting import Stores, Weighting
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.subgradient import ascend


class HubSearch(AnnealSearch):
    """The heuristics of the shelter model."""

    _problem: Weighting
    patience = HUBS.patience
    #: The steps of the first ascent, and the pace of any whose only target is the ceiling.
    _first_steps = HUBS.first_steps
    _blind_pace = HUBS.pace

    def __init__(self, problem: Weighting, incumbent: Incumbent, seed: int) -> None:
        super().__init__(problem, incumbent, seed)
        #: By choice of hubs and backups: how often it was tried, and the bound on its solutions.
        self._tried: dict[bytes, tuple[int, float]] = {}
        #: How many starts in a row have led to no solution.
        self._failures = 0
        #: The shelters that the last relaxation favoured.
        self._kernel: Mask | None = None

    def begin(self, limits: Limits) -> None:
        """Nothing: the tree has hubs to list before it needs a solution."""

    def _least_gain(self) -> float:
        """Rounds are long, so a gain within the gap that is asked for is not worth another."""
        return self._incumbent.limits.gap.tolerance(self._incumbent.score)

    def _prefers_regions(self, subproblem: Subproblem, opened: Mask) -> bool:
        """Only annealing the whole map moves much load between hubs, so it takes turns with regions while it can."""
        divides = super()._prefers_regions(subproblem, opened)
        return divides and (self._large or self._random.random() < HUBS.regions_chance)

    def _explore(self, limits: Limits) -> bool:
        """Try the hubs and backups that swaps and hints suggest. Refining always follows."""
        problem = self._problem
        # Swaps take the shelters as given, but where the stores dominate, hubs and shelters must move together.
        first = problem.stores_dominate and not self._tried
        if first and (pooled := solve_pooled(HubRelaxation(problem, HubNode(problem.openings)), limits)):
            self._incumbent.hints.append(problem.by_layer(pooled.often))
        newest = self._incumbent.hints[-1] if self._incumbent.hints else None
        choices = [self._by_swaps(limits), *self._hinted()]
        for stores in reversed(choices) if problem.stores_dominate else choices:
            self._try(stores, limits)
        if newest:  # the tree's relaxation is nearer to its optimum than one short ascent gets
            self._kernel = newest[SITES] > HUBS.kernel_from
        return False

    def _stores(self, appeal: Callable[[str], Floats]) -> Stores:
        """The hubs and backups with the most appeal, which is given for each layer."""
        problem = self._problem
        reach = {layer: np.vstack([data.reach[layer] for data in problem.events]) for layer in Stores._fields}
        return Stores(*(favourites(problem.openings[layer], appeal(layer), reach[layer]) for layer in Stores._fields))

    def _by_swaps(self, limits: Limits) -> Stores:
        """The most promising hubs and backups not yet tried, by descents from the incumbent's and from random ones."""
        problem = self._problem
        random = self._random
        starts = [self._stores(lambda layer: random.random(len(problem.openings[layer]))) for _ in range(HUBS.descents)]
        if best := self._incumbent.best:
            starts[0] = Stores.of(best.solution)
            loads = loads_of(problem, best.solution)
        else:  # everyone at their nearest shelter, with a trace of load for those who have none
            traced = (data.load + TOLERANCE.share * data.load.max(initial=0.0) for data in problem.events)
            loads = [
                np.bincount(ranked[:, 0], load, len(problem.fixed)).astype(float)
                for load, ranked in zip(traced, problem.ranked, strict=True)
            ]
        search = StoreSearch(problem, loads)
        limits = limits.share(HUBS.descent_share)
        found = sorted((search.descend(start, limits) for start in starts), key=lambda result: result[0])
        for _, stores in found:
            if stores.key not in self._tried:
                return stores
        # All are known, so perturb the best of them by a site or two.
        opened = found[0][1]._asdict()
        return self._stores(lambda layer: opened[layer] + random.normal(0, HUBS.perturbation, len(opened[layer])))

    def _hinted(self) -> list[Stores]:
        """A few different choices from the newest hints."""
        hints = self._incumbent.hints
        choices = dict[bytes, Stores]()
        while hints and len(choices) < HUBS.hints:
            stores = self._stores(hints.pop().__getitem__)
            choices[stores.key] = stores
        return list(choices.values())

    def _passes_over(self, times: int) -> bool:
        """Whether to skip hubs and backups that were tried so often."""
        return self._random.random() * times > 1

    def _try(self, stores: Stores, limits: Limits) -> None:
        """Bound the solutions with these hubs and backups, and anneal from the shelters that the bound favours."""
        problem = self._problem
        incumbent = self._incumbent
        times, bound = self._tried.get(stores.key, (0, -math.inf))
        if limits.spent or bound >= incumbent.score or self._passes_over(times):
            return
        self._tried[stores.key] = (times + 1, bound)
        node = HubNode(problem.openings)
        for layer, opened in stores._asdict().items():
            if not (opened.any() and problem.openings[layer].holds(opened)):
                return
            node = node.narrowed(layer, opened, opened)
        if not problem.events[0].covers_enough(stores.hubs):
            return

        relaxation = HubRelaxation(problem, node)
        subproblem = relaxation.subproblem
        limits.spend(work.HUB_NODE(pairs=problem.pairs))
        if not (incumbent.best or problem.near):  # the ascent needs a score to aim at
            self._start_from(
                stores, subproblem, self._greedy(subproblem.events), limits, HUBS.guess_moves, HUBS.guess_heat
            )
        ascent = ascend(
            relaxation,
            relaxation.packed(self.multipliers),
            limits.share(HUBS.ascent_share),
            target=lambda: incumbent.score if incumbent.best else problem.ceiling,
            enough=lambda bound: bound >= incumbent.score,
            steps=self._first_steps if self.multipliers is None else HUBS.steps,
            pace=HUBS.pace if incumbent.best else self._blind_pace,
        )
        self._tried[stores.key] = (times + 1, ascent.bound)
        if ascent.bound >= incumbent.score or limits.spent:
            return
        # Multipliers that aimed at the ceiling at the usual pace are too wild to start from.
        self.multipliers = relaxation.unpacked(ascent.multipliers) if incumbent.best or problem.near else None
        often = problem.by_layer(ascent.average)[SITES]
        self._kernel = often > HUBS.kernel_from
        count = round(often.sum()) if incumbent.best else None
        if times % 2 == 0:
            often = evenly(often, max(problem.ranked, key=len))
        shelters = self._shelters(subproblem.events, self._random.normal(often, HUBS.retry_noise * times), count)
        self._start_from(stores, subproblem, shelters, limits, ANNEALING.glance_moves * (1 + times), HUBS.glance_heat)

    def _start_from(
        self, stores: Stores, subproblem: Subproblem, shelters: Mask, limits: Limits, moves: int, heat: float
    ) -> None:
        """Look for a solution from these shelters. Events that share their sites take longer to become feasible."""
        if len(subproblem.events) > 1 and moves < ANNEALING.refining_moves:
            moves *= HUBS.events_effort
        found = self._anneal(subproblem, shelters, limits, moves, heat)
        self._failures = 0 if found else self._failures + 1

    def _anneal(
        self, subproblem: Subproblem, start: Start, limits: Limits, moves: int, heat: float
    ) -> Sequence[Assignment] | None:
        """On a map too small for regions, most runs are a kernel search (Guastaroba and Speranza, 2012).

        Where points and shelters differ much in size, a change of shelters is seldom accepted. So those moves are
        spent on the few that the relaxation favours.
        """
        opened = start if isinstance(start, np.ndarray) else start[0].opened
        small = self._incumbent.best and not (self._large or has_regions(subproblem.events, opened))
        if self._kernel is None or not small or self._random.random() >= HUBS.kernel_chance:
            return super()._anneal(subproblem, start, limits, moves, heat)
        among = self._kernel | opened
        sites = np.flatnonzero(among)
        openings = self._problem.openings[SITES].among(sites, np.zeros_like(among))
        events = [event.on_sites(sites, openings) for event in subproblem.events]
        moves = max(moves, ANNEALING.refining_moves)
        heat = self._random.choice(HUBS.kernel_heats)
        found = self._anneal_among(events, among, start, limits.share(ANNEALING.share), moves, heat)
        if found:
            self._offer(subproblem.rated(found))
        return found

    def _shelters(self, events: Sequence[FacilityLocation], appeal: Floats, count: int | None = None) -> Mask:
        """The most appealing shelters that have a hub, reach every point, and hold everyone with some room to spare."""
        supplied = [_supplied(event) for event in events]
        linked = np.zeros((0, len(appeal)), bool)
        if not self._problem.near:
            due = (np.isfinite(event.cost[np.isinf(event.skip)]) for event in events)
            linked = np.vstack([trips & own for trips, own in zip(due, supplied, strict=True)])
        appeal = np.where(np.any(supplied, axis=0), appeal, -np.inf)
        spare = STARTS.spare_room(self._failures) * (HUBS.later_spare if self._incumbent.best else HUBS.first_spare)
        return with_room(events, appeal, lambda leaning: favourites(events[0].openings, leaning, linked, count), spare)

    def _greedy(self, events: Sequence[FacilityLocation]) -> Mask:
        """Open shelters one by one, each the one that takes in most of the people still without a place nearby.

        It looks only at the event with the most people.
        """
        event, ranked = max(zip(events, self._problem.ranked, strict=True), key=lambda pair: pair[0].need.sum())
        openings = event.openings
        waiting = event.need + TOLERANCE.share * event.need.mean()
        nearby = ranked[:, : max(2 * len(openings) // openings.most, HUBS.greedy_depth)]
        pull = np.isfinite(np.take_along_axis(event.cost, nearby, 1)) / np.sqrt(np.arange(nearby.shape[1]) + 1)
        room = np.where(_supplied(event), event.capacity, -1.0)
        opened = np.zeros(len(openings), bool)
        for _ in range(openings.most):
            drawn = np.bincount(nearby.ravel(), (pull * waiting[:, None]).ravel(), len(opened))
            appeal = np.where(openings.required, np.inf, np.minimum(drawn, room))
            site = int(np.where(opened, -np.inf, appeal).argmax())
            opened[site] = True
            served = (nearby == site).any(axis=1)
            if total := waiting[served].sum():
                waiting[served] *= max(1 - event.capacity[site] / total, HUBS.greedy_left)
        by_size = event.capacity.argsort().argsort() / len(opened)
        return self._shelters(events, opened + HALF * by_size)


def _supplied(facility: FacilityLocation) -> Mask:
    """The shelters that some open hub reaches."""
    assert facility.hubs is not None
    return np.asarray(np.isfinite(facility.hubs.rate).any(axis=0))
