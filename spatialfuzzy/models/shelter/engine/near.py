"""The heuristics on near pairs. The map is too large to anneal whole, so it is priced and then taken by regions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.regions import anneal_regions
from spatialfuzzy.facility.pricing import placed
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.models.shelter.engine.heuristics import PrimalSearch
from spatialfuzzy.models.shelter.engine.overflow import with_overflow
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.weighting import Solution, Weighting, holds, to_assignments, to_solution
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search.incumbent import Incumbent

#: Where travel does not count, the longest listed trips together weigh this share of all that does.
_TRAVEL_TIE = 0.02
#: Lists that hold more pairs than this are not widened for the bound alone: the time is better spent on the solution.
_MOST_ASKING = 1_000_000


class NearSearch(PrimalSearch):
    _first_steps = 350
    _first_pace = 0.01

    def __init__(
        self,
        weighting: Weighting,
        incumbent: Incumbent,
        ranked: Sequence[Ints],
        rate: Callable[[Solution], Candidate],
        seed: int,
    ) -> None:
        """With no weight on travel it follows a goal of its own, or else nothing would keep trips short."""
        goal = incumbent.goal
        (data,) = weighting.events
        outer = incumbent
        assert isinstance(goal, Sum) and data.near
        if not goal.weights.get("evacuation"):
            stake = weighting.ceiling() - goal.constant
            stake += sum(abs(goal.weights.get(name, 0.0)) * own.worth.sum() for name, own in data.covers.items())
            goal += Sum({"evacuation": _TRAVEL_TIE * stake / float(data.people @ data.near.matrix.dearest or 1.0)})
            weighting = Weighting([data], goal)
            incumbent = Incumbent(goal, outer.limits.quiet(Gap(0.0)), filter(None, [outer.best]))

        def shared(solution: Solution) -> Candidate:
            outer.offer(candidate := rate(solution))
            return candidate

        super().__init__(weighting, incumbent, ranked, shared, seed)
        #: The last start, in which some points may have no place.
        self._start: Solution | None = None
        self._idle = 0

    def look(self, limits: Limits) -> Mask:
        """Make a first solution. Returns the points whose lists were too short for it, or for a wanted bound."""
        self._restock(limits)
        self._try(*(stores := self._by_swaps(limits)), limits)
        (facility,) = self._weighting.facilities(*stores)
        (data,) = self._events
        assert facility.near is not None
        asking = np.zeros(len(facility.need), bool)
        beyond = facility.near.beyond
        if self.prices is not None and limits.prove:
            asking = (self.prices.points[: len(beyond)] >= 0.95 * beyond) & (beyond > 0) & (beyond < facility.skip)
            asking &= asking.sum() * facility.near.ranked.shape[1] <= _MOST_ASKING
        if self._start:
            left = (self._start[0].evacuation.served(len(beyond)) < 1 - 1e-9) & (facility.skip > beyond)
            asking |= left & np.isinf(facility.skip)
            if left.any() and data.holds(filled := with_overflow(data, self._start[0], left, limits)):
                self._incumbent.offer(self._rate((filled,)))
        self._restock(limits)
        return asking

    def run(self, limits: Limits, patience: float) -> None:
        """A round counts as bringing something if it closes a hundredth of the gap."""
        incumbent = self._incumbent
        self._idle = 0
        while self._idle < patience and not limits.spent:
            before = incumbent.score
            limits.spend(1e-3)
            for hubs, backups in [self._by_swaps(limits), *self._hinted()][:2]:
                if not limits.spent:
                    self._try(hubs, backups, limits)
            self.refine(limits, 0.0, 2)
            gap = incumbent.score - incumbent.bound
            gained = incumbent.score < before - (0.01 * gap if gap < math.inf else 0.0)
            self._idle = 0 if gained else self._idle + 1

    def refine(self, limits: Limits, heat: float, effort: int = 1) -> None:
        incumbent = self._incumbent
        self._restock(limits)
        for _ in range(4 * effort):
            if incumbent.best and not limits.spent:
                best = incumbent.best.solution
                stores = (best[0].opened["hubs"], best[0].opened["backups"])
                part = limits.within(1.5)
                facilities = self._weighting.facilities(*stores)
                self._offer(stores, anneal_regions(facilities, self._ranked, to_assignments(best), part, self._random))

    def _restock(self, limits: Limits) -> None:
        best = self._incumbent.best
        openings = self._weighting.openings
        if best and not limits.spent and len(openings["hubs"]) * len(openings["backups"]) > 1:
            for other in restocked(self._weighting, best.solution, limits.share(0.3).within(3.0)):
                if holds(self._events, other):
                    self._incumbent.offer(self._rate(other))

    def _tired(self, times: int) -> bool:
        """A fresh start seldom beats a refined solution, so it waits until refining stalls."""
        return times > self._idle and self._incumbent.best is not None

    def _linked(self, facility: FacilityLocation) -> Mask:
        return np.zeros((0, len(facility.capacity)), bool)

    def _shelters(self, facilities: Sequence[FacilityLocation], appeal: Floats, count: int | None = None) -> Mask:
        """The relaxation finds no room for those who go past their lists, so room is kept for them here."""
        (facility,) = facilities
        assert facility.near is not None
        skip = np.where(facility.skip > facility.near.beyond, np.inf, facility.skip)
        return super()._shelters([replace(facility, skip=skip)], appeal, count)

    def _guess(self, facilities: Sequence[FacilityLocation], stores: tuple[Mask, Mask], limits: Limits) -> None:
        """The relaxation's shelters come soon enough."""

    def _anneal(
        self,
        facilities: Sequence[FacilityLocation],
        stores: tuple[Mask, Mask],
        start: Sequence[Assignment] | Mask,
        limits: Limits,
        moves: int,
        heat: float,
    ) -> None:
        assert isinstance(start, np.ndarray)
        (facility,) = facilities
        found = placed(facility, start, limits, self._random)
        self._start = to_solution(self._events, *stores, [found])
        self._offer(stores, [found])
        self._failures = 0 if holds(self._events, self._start) else self._failures + 1
