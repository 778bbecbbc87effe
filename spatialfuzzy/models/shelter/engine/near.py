"""The heuristics on near pairs. The map is too large to anneal whole, so it is priced, and taken by regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.operators.placement import placed
from spatialfuzzy.facility.parameters import ANNEALING, NEAR, TOLERANCE
from spatialfuzzy.facility.problem import FacilityLocation, Subproblem
from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterSolution
from spatialfuzzy.models.shelter.engine.heuristics import HubSearch
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.weighting import Stores, Weighting
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search import work
from spatialfuzzy.search.incumbent import Incumbent


class NearSearch(HubSearch):
    """There is one event."""

    _first_steps = NEAR.first_steps
    _blind_pace = NEAR.blind_pace

    def __init__(self, problem: Weighting, incumbent: Incumbent, seed: int) -> None:
        """With no weight on travel it follows a goal of its own, or else nothing would keep trips short."""
        self._outer = incumbent
        if not problem.goal.weights.get("evacuation"):
            longest = problem.with_goal(Sum({"evacuation": 1.0})).extremes()[0] or 1.0
            stake = sum(problem.extremes()) or 1.0
            problem = problem.with_goal(problem.goal + Sum({"evacuation": NEAR.travel_tie * stake / longest}))
            incumbent = Incumbent(problem.goal, incumbent.limits.quiet(Gap(0.0)), incumbent.outcome().found)
        super().__init__(problem, incumbent, seed)
        self._base = problem.each[0].base
        #: The last start, and the points that found no place in it though an unlisted shelter would do.
        self._start: ShelterSolution | None = None
        self._left = np.zeros(len(self._base.need), bool)

    def begin(self, limits: Limits) -> None:
        """Make a first solution. Those who find every listed shelter full are sent further."""
        self._restock(limits)
        self._try(self._by_swaps(limits), limits)
        self._tried.clear()  # that ascent had no solution to aim at
        if self._start and self._left.any():
            self._offer(self._problem.rated((_overflowed(self._problem.events[0], self._start, self._left, limits),)))
        self._restock(limits)

    def stranded(self) -> Mask:
        """Those who must be served."""
        return self._left & np.isinf(self._base.skip)

    def refine(self, limits: Limits, heat: float, effort: int = 1) -> None:
        """Choose the hubs again, and then anneal regions."""
        self._restock(limits)
        for _ in range(NEAR.region_spells * effort):
            if self._incumbent.best and not limits.spent:
                self._anneal_regions(self._incumbent.best, limits.within(ANNEALING.region_work))

    def _offer(self, candidate: Candidate | None) -> Candidate | None:
        """Offer it under the true goal too."""
        if candidate:
            self._outer.offer(candidate)
        return super()._offer(candidate)

    def _least_gain(self) -> float:
        """Regions nearly always gain something, so a round must close a share of the gap."""
        gap = self._incumbent.score - self._incumbent.bound
        return NEAR.least_gain * gap if gap < math.inf else 0.0

    def _wants_polish(self, best: Candidate) -> bool:
        """Large-neighbourhood search needs every pair."""
        return False

    def _hinted(self) -> list[Stores]:
        """Each try is slow, so only the newest."""
        return super()._hinted()[:1]

    def _passes_over(self, times: int) -> bool:
        """A fresh start seldom beats a refined solution, so it waits until refining stalls."""
        return times > self._idle and self._incumbent.best is not None

    def _restock(self, limits: Limits) -> None:
        """Try other hubs and backups for the incumbent's shelters, if there is any choice."""
        best = self._incumbent.best
        if best and not limits.spent and max(map(len, self._problem.usable)) > 1:
            for other in restocked(self._problem, best, limits.share(NEAR.restock_share).within(NEAR.restock_work)):
                self._offer(other)

    def _shelters(self, events: Sequence[FacilityLocation], appeal: Floats, count: int | None = None) -> Mask:
        """The relaxation finds no room for those who go past their lists, so room is kept for them here."""
        (event,) = events
        skip = np.where(event.skip > event.beyond, np.inf, event.skip)
        return super()._shelters([replace(event, skip=skip)], appeal, count)

    def _start_from(
        self, stores: Stores, subproblem: Subproblem, shelters: Mask, limits: Limits, moves: int, heat: float
    ) -> None:
        """Place the points by dual prices."""
        problem = self._problem
        (event,) = subproblem.events
        found = placed(event, problem.ranked[0], shelters, limits, self._random)
        (self._start,) = problem.joined(stores, [found])
        self._left = (found.unserved(len(event.need)) > 0) & (event.skip > event.beyond)
        self._failures = 0 if self._offer(problem.rated((self._start,))) else self._failures + 1


def _overflowed(data: ShelterData, solution: ShelterSolution, waiting: Mask, limits: Limits) -> ShelterSolution:
    """With the `waiting` points sent to the nearest shelters that still have room, the shortest trips first.

    The trips that are used join the near pairs.
    """
    near = data.near
    assert near is not None
    evacuation = solution.evacuation
    hub_of = solution.hub_of
    left = np.where(waiting, evacuation.unserved(len(waiting)), 0.0)
    room = np.where(evacuation.opened, data.tiers["shelters"].capacity - evacuation.loads(data.need), -1.0)
    stock = data.tiers["hubs"].capacity - np.bincount(hub_of, evacuation.loads(data.load), len(data.survival))
    need, load = np.maximum([data.need, data.load], TOLERANCE.tiny)
    while len(points := np.flatnonzero(left > TOLERANCE.share)):
        least = NEAR.least_share * data.need.mean() if data.split else data.need[points].min()
        spacious = (room >= least) & (stock[hub_of] > 0)
        pairs = near.permitted(near.leg.nearest(points, max(NEAR.overflow_pairs // len(points), 1), spacious)[0])
        limits.spend(work.WIDENING(pairs=len(pairs.point)))
        pairs = pairs.take(np.argsort(pairs.trips[0], kind="stable"))
        sent = np.zeros(len(pairs.point))
        for k, (i, j) in enumerate(zip(pairs.point.tolist(), pairs.site.tolist(), strict=True)):
            if left[i] <= TOLERANCE.share or room[j] < least:
                continue
            share = min(left[i], room[j] / need[i], stock[hub_of[j]] / load[i])
            if share == left[i] or (data.split and share > NEAR.least_share):
                sent[k] = share
                left[i] -= share
                room[j] -= share * data.need[i]
                stock[hub_of[j]] -= share * data.load[i]
        if not sent.any():
            break
        used = pairs.take(sent > 0)
        near.add(used)
        evacuation = evacuation.with_trips(
            np.append(evacuation.point, used.point),
            np.append(evacuation.site, used.site),
            np.append(evacuation.share, sent[sent > 0]),
        )
    return replace(solution, point=evacuation.point, shelter=evacuation.site, share=evacuation.share)
