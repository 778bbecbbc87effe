"""The heuristics: choose hubs and backups, let the relaxation suggest shelters, then anneal and polish."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.operators.lns import large_neighbourhood_search
from spatialfuzzy.facility.operators.regions import anneal_regions, has_regions
from spatialfuzzy.facility.problem import FacilityLocation, evenly, sites_near, with_room
from spatialfuzzy.models.shelter.engine.pooling import solve_pooled
from spatialfuzzy.models.shelter.engine.relaxation import Node, NodeRelaxation, Prices
from spatialfuzzy.models.shelter.engine.stores import StoreSearch, favourites, loads_of
from spatialfuzzy.models.shelter.engine.weighting import (
    Events,
    EventWeighting,
    Solution,
    Weighting,
    holds,
    to_assignments,
    to_solution,
)
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search.events import by_event
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.subgradient import ascend

#: Annealing moves per point: for a first look at some hubs and backups, and for refining the incumbent.
_GLANCE, _REFINE = 400, 2000
#: With more points than this, refining is only ever done by regions.
_MOST_POINTS = 2000


def polish(
    events: Events,
    parts: Mapping[str, Sum],
    scalarisation: Scalarisation,
    solution: Solution,
    limits: Limits,
    *,
    ranked: Sequence[Ints],
    random: np.random.Generator,
    measure: Callable[[Solution], Values],
    enough: Callable[[Values], bool] = lambda values: False,
    patience: int,
) -> Solution:
    """Large-neighbourhood search that keeps the hubs and backups. `parts` defines each name of the scalarisation."""
    hubs = solution[0].opened["hubs"]
    backups = solution[0].opened["backups"]

    def checked(assignments: Sequence[Assignment]) -> Values | None:
        changed = to_solution(events, hubs, backups, assignments)
        return measure(changed) if holds(events, changed) else None

    goals = {name: by_event(goal, len(events)) for name, goal in parts.items()}
    problems = [
        {name: EventWeighting(data, own[e]).facility(hubs, backups) for name, own in goals.items() if own[e].weights}
        for e, data in enumerate(events)
    ]
    assignments = large_neighbourhood_search(
        *(problems, scalarisation, to_assignments(solution), limits),
        ranked=ranked,
        random=random,
        measure=checked,
        enough=enough,
        patience=patience,
    )
    return to_solution(events, hubs, backups, assignments)


class PrimalSearch:
    #: For the first ascent, and for any whose only target is the ceiling.
    _first_steps = 250
    _first_pace = 0.1

    def __init__(
        self,
        weighting: Weighting,
        incumbent: Incumbent,
        ranked: Sequence[Ints],
        rate: Callable[[Solution], Candidate],
        seed: int,
    ) -> None:
        self._weighting = weighting
        self._incumbent = incumbent
        self._events = weighting.events
        self._ranked = ranked
        self._rate = rate
        self._random = np.random.default_rng(seed)
        self.prices: Prices | None = None
        #: By choice of hubs and backups: how often it was tried, and the bound on its solutions.
        self._tried: dict[bytes, tuple[int, float]] = {}
        self._ceiling = weighting.ceiling()
        self._failures = 0

    def run(self, limits: Limits, patience: float) -> None:
        """Search until `patience` rounds in a row bring nothing."""
        incumbent = self._incumbent
        idle = 0
        rounds = 0
        polished = limits.meter.now
        if self._weighting.stores_dominate and not self._tried:
            # Swaps take the shelters as given, but here the hubs and the shelters must move together.
            pooled = solve_pooled(NodeRelaxation(self._weighting, Node.fixing(self._weighting)), limits)
            incumbent.hints.extend([pooled.often] if pooled else [])
        while idle < patience and not limits.spent:
            before = incumbent.score
            limits.spend(1e-3)
            choices = [self._by_swaps(limits), *self._hinted()]
            for hubs, backups in reversed(choices) if self._weighting.stores_dominate else choices:
                if not limits.spent:
                    self._try(hubs, backups, limits)
            if incumbent.best and not limits.spent:
                self.refine(limits, self._random.choice([0.03, 0.06, 0.12]), effort=min(1 + rounds // 2, 4))
                if (self._events[0].split or rounds % 3 == 2) and not limits.spent:
                    self._polish(limits.within(max(0.6 * (limits.meter.now - polished), 1.0)))
                    polished = limits.meter.now
            gained = incumbent.score < before and not limits.closed(before, incumbent.score)
            idle = 0 if gained else idle + 1
            rounds = rounds + 1

    def refine(self, limits: Limits, heat: float, effort: int = 1) -> None:
        """Anneal the incumbent again, with its own hubs and backups."""
        if self._incumbent.best:
            best = self._incumbent.best.solution
            facilities = self._weighting.facilities(*(stores := (best[0].opened["hubs"], best[0].opened["backups"])))
            large = sum(map(len, self._ranked)) > _MOST_POINTS * len(facilities)
            if has_regions(facilities, best[0].opened["shelters"]) and (large or self._random.random() < 0.5):
                part = limits.share(0.7).within(1.5 * effort)
                self._offer(stores, anneal_regions(facilities, self._ranked, to_assignments(best), part, self._random))
            else:
                self._anneal(facilities, stores, to_assignments(best), limits, _REFINE * effort, heat)

    def _stores(self, appeal: Callable[[str], Floats]) -> tuple[Mask, Mask]:
        hubs, backups = (
            favourites(self._weighting.openings[k], appeal(k), np.vstack([data.reach[k] for data in self._events]))
            for k in ("hubs", "backups")
        )
        return hubs, backups

    def _by_swaps(self, limits: Limits) -> tuple[Mask, Mask]:
        """The most promising hubs and backups not yet tried, from the incumbent's and from random ones."""
        best = self._incumbent.best
        openings = self._weighting.openings
        starts = [self._stores(lambda layer: self._random.random(len(openings[layer]))) for _ in range(4)]
        if best:
            loads = loads_of(self._weighting, best.solution)
            starts[0] = best.solution[0].opened["hubs"], best.solution[0].opened["backups"]
        else:
            count = len(openings["shelters"])
            loads = [
                np.bincount(ranked[:, 0], data.load + 1e-9 * data.load.max(initial=0.0), count).astype(float)
                for data, ranked in zip(self._events, self._ranked, strict=True)
            ]
        search = StoreSearch(self._weighting, loads)
        limits = limits.share(0.1)
        found = sorted((search.descend(*start, limits) for start in starts), key=lambda choice: choice[0])
        for _, hubs, backups in found:
            if self._key(hubs, backups) not in self._tried:
                return hubs, backups
        # All are known, so perturb the best of them by a site or two.
        first = {"hubs": found[0][1], "backups": found[0][2]}
        return self._stores(lambda layer: first[layer] + self._random.normal(0, 0.4, len(first[layer])))

    def _hinted(self) -> list[tuple[Mask, Mask]]:
        hints = self._incumbent.hints
        choices = dict[bytes, tuple[Mask, Mask]]()
        while hints and len(choices) < 3:
            choice = self._stores(hints.pop().__getitem__)
            choices[self._key(*choice)] = choice
        return list(choices.values())

    @staticmethod
    def _supplied(facility: FacilityLocation) -> Mask:
        assert facility.hubs is not None
        return np.asarray(np.isfinite(facility.hubs.rate).any(axis=0))

    def _linked(self, facility: FacilityLocation) -> Mask:
        """For each point that must be served, the shelters that may take it."""
        return np.isfinite(facility.cost[np.isinf(facility.skip)])

    def _shelters(self, facilities: Sequence[FacilityLocation], appeal: Floats, count: int | None = None) -> Mask:
        supplied = [self._supplied(facility) for facility in facilities]
        linked = [self._linked(facility) & own for facility, own in zip(facilities, supplied, strict=True)]
        appeal = np.where(np.any(supplied, axis=0), appeal, -np.inf)
        openings, every = facilities[0].openings, np.vstack(linked)
        spare = (0.01 if self._incumbent.best else 0.03) * 1.6 ** min(self._failures, 8)
        return with_room(facilities, appeal, lambda leaning: favourites(openings, leaning, every, count), spare)

    @staticmethod
    def _key(hubs: Mask, backups: Mask) -> bytes:
        return hubs.tobytes() + backups.tobytes()

    def _try(self, hubs: Mask, backups: Mask, limits: Limits) -> None:
        incumbent, key, openings = self._incumbent, self._key(hubs, backups), self._weighting.openings
        times, bound = self._tried.get(key, (0, -math.inf))
        if bound >= incumbent.score or self._tired(times):
            return
        self._tried[key] = times + 1, bound
        if not (openings["hubs"].holds(hubs) and openings["backups"].holds(backups) and hubs.any() and backups.any()):
            return
        if not self._events[0].covers_enough(hubs):
            return
        relaxation = NodeRelaxation(self._weighting, Node.fixing(self._weighting, hubs=hubs, backups=backups))
        facilities = relaxation.facilities
        limits.spend(1e-3 + 1e-8 * self._weighting.pairs)
        if incumbent.best is None:
            self._guess(facilities, (hubs, backups), limits)
        ascent = ascend(
            *(relaxation, relaxation.pack(self.prices), limits.share(0.3)),
            target=lambda: incumbent.score if incumbent.best else self._ceiling,
            enough=lambda bound: bound >= incumbent.score,
            steps=150 if self.prices else self._first_steps,
            pace=0.1 if incumbent.best else self._first_pace,
        )
        self._tried[key] = times + 1, ascent.bound
        if ascent.bound < incumbent.score and not limits.spent:
            self.prices = relaxation.unpack(ascent.multipliers) if incumbent.best or facilities[0].near else None
            often = relaxation.by_layer(ascent.average)["shelters"]
            count = round(often.sum()) if incumbent.best else None
            if times % 2 == 0 and often.sum() >= 20:
                often = evenly(often, sites_near(max(self._ranked, key=len), len(often)))
            shelters = self._shelters(facilities, often + self._random.normal(0, 0.05 * times, len(often)), count)
            self._anneal(facilities, (hubs, backups), shelters, limits, _GLANCE * (1 + times), 0.1)

    def _tired(self, times: int) -> bool:
        """Whether to pass over hubs and backups that were tried so often."""
        return self._random.random() * times > 1

    def _guess(self, facilities: Sequence[FacilityLocation], stores: tuple[Mask, Mask], limits: Limits) -> None:
        self._anneal(facilities, stores, self._greedy(facilities), limits, _GLANCE // 2, 0.3)

    def _greedy(self, facilities: Sequence[FacilityLocation]) -> Mask:
        """Open shelters one by one, each the one that takes in most of the people still without a place nearby.

        It looks only at the event with the most people.
        """
        facility, ranked = max(zip(facilities, self._ranked, strict=True), key=lambda pair: pair[0].need.sum())
        openings = facility.openings
        waiting = facility.need + 1e-9 * facility.need.mean()
        opened = np.zeros(len(openings), bool)
        depth = min(max(2 * len(openings) // openings.most, 4), len(openings))
        near = ranked[:, :depth]
        closed = ~self._supplied(facility)
        pull = np.isfinite(np.take_along_axis(facility.cost, near, 1)) / np.arange(1, depth + 1) ** 0.5
        for _ in range(openings.most):
            drawn = np.bincount(near.ravel(), (pull * waiting[:, None]).ravel(), len(opened))
            appeal = np.where(closed, -1.0, np.minimum(drawn, facility.capacity))
            site = int(np.where(opened, -2.0, np.where(openings.required, np.inf, appeal)).argmax())
            opened[site], served = True, (near == site).any(axis=1)
            waiting[served] *= max(1 - min(facility.capacity[site], 1e100) / max(waiting[served].sum(), 1e-100), 0.05)
        return self._shelters(facilities, opened + 0.5 * facility.capacity.argsort().argsort() / len(opened))

    def _anneal(
        self,
        facilities: Sequence[FacilityLocation],
        stores: tuple[Mask, Mask],
        start: Sequence[Assignment] | Mask,
        limits: Limits,
        moves: int,
        heat: float,
    ) -> None:
        moves *= max(sum(map(len, self._ranked)), 20) * (4 if len(facilities) > 1 and moves < _REFINE else 1)
        seed = int(self._random.integers(2**31))
        found = Annealer(facilities, self._ranked).run(start, limits.share(0.7), moves=moves, seed=seed, heat=heat)
        self._offer(stores, found)
        self._failures = self._failures + 1 if found is None else 0

    def _offer(self, stores: tuple[Mask, Mask], found: Sequence[Assignment] | None) -> None:
        if found is not None and holds(self._events, solution := to_solution(self._events, *stores, found)):
            self._incumbent.offer(self._rate(solution))

    def _polish(self, limits: Limits) -> None:
        incumbent = self._incumbent
        assert incumbent.best is not None and isinstance(incumbent.goal, Sum)

        def measure(solution: Solution) -> Values:
            incumbent.offer(candidate := self._rate(solution))
            return {"score": incumbent.goal.score(candidate.values)}

        polish(
            *(
                self._events,
                {"score": incumbent.goal},
                Scalarisation(Sum({"score": 1.0})),
                incumbent.best.solution,
                limits,
            ),
            ranked=self._ranked,
            random=self._random,
            measure=measure,
            patience=max(int(incumbent.best.solution[0].opened["shelters"].sum()) // 3, 2),
        )
