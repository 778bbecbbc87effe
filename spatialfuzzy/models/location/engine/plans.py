"""The search for plans under one weighted sum: swaps where capacities do not count, and annealing where they do."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.covering import CoverProof, CoverSearch
from spatialfuzzy.models.location.engine.swaps import Swaps, cost_table, favourites, shaken
from spatialfuzzy.models.location.numbers import sending
from spatialfuzzy.models.siting.anneal import Annealer
from spatialfuzzy.models.siting.neighbourhoods import improve_nearby
from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.models.siting.siting import Assignment
from spatialfuzzy.models.siting.until import until
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum, Values

_SCORE = Aim(Sum({"score": 1.0}))
#: Annealing moves per point: for a first look at some sites, and for refining the best plan.
_GLANCE, _REFINE = 400, 2000
#: With more points than this, changing a site takes the annealer too long, and is hardly ever accepted.
_MOST_POINTS = 2000


class SwapSearch:
    """Each round descends from a hint, if there is a new one, or else from the best plan with a few sites changed."""

    def __init__(self, costs: Costs, race: Race, seed: int) -> None:
        self.costs, self.numbers, self.race = costs, costs.numbers, race
        #: How often each site is open, by some estimate.
        self.hints: deque[Floats] = deque(maxlen=8)
        self.random, self._tried = np.random.default_rng(seed), set[bytes]()
        self._guide = guide = costs.without_capacities()
        self._swaps = Swaps(self.numbers, _SCORE, {"score": cost_table(guide, guide.lists)}, costs.lists)
        self._current: tuple[Mask, float] | None = None

    @property
    def patience(self) -> int:
        """After this many rounds with no gain, more are unlikely to bring one."""
        return 20 + 3 * int(self.race.best.solution.opened.sum() if self.race.best else 0)

    def run(self, give_up: Callable[[], bool], patience: float) -> None:
        idle = 0
        while idle < patience and not give_up():
            before = self.race.score
            self.round(give_up)
            idle = 0 if self.race.score < before - 1e-9 * abs(self.race.score) else idle + 1

    def round(self, give_up: Callable[[], bool]) -> None:
        self.follow(self._hinted(), give_up)

    def follow(self, opened: Mask | None, give_up: Callable[[], bool]) -> None:
        best = self.race.best
        if opened is None and best:
            if self._current is None or self._current[1] > self.race.score + 1e-9 * abs(self.race.score):
                self._current = best.solution.opened, self.race.score
            opened = shaken(self.numbers, self._current[0], self.costs.ranked, self.random)
        opened, score = self._swaps.descend(
            self._reaching(self._fresh() if opened is None else opened, give_up), give_up
        )
        if score <= self.race.score + 1e-9 * abs(score) and self.numbers.may_open(opened):
            self._current = opened, score  # moving among equals crosses the plateaus of covering models
            if score < self.race.score:
                self.offer(self.numbers.assigned(opened, self.costs.trip_given(opened)))

    def offer(self, plan: Assignment | None) -> bool:
        if plan is None or not self.numbers.holds(plan):
            return False
        self.race.offer(self.numbers.rated(plan))
        return True

    def find_cover(self, budget: Budget) -> None:
        """Settle whether any sites reach every point. Bounds on a sum are slow to show that none do."""
        answer = CoverProof(self.numbers, self.random).settle(np.finfo(float).max, self._fresh(), budget)
        if answer is True:
            self.race.prove(np.inf)
        elif answer is not False:
            self.follow(answer, lambda: self.race.over)

    def take(self, hint: Floats, give_up: Callable[[], bool]) -> None:
        """Follow a hint now."""
        self.hints.append(hint)
        if (opened := self._hinted()) is not None:
            self.follow(opened, give_up)

    def _hinted(self) -> Mask | None:
        while self.hints:
            hint = self.hints.pop()
            opened = favourites(self.numbers, hint)
            if opened.tobytes() in self._tried:
                opened = favourites(self.numbers, hint + self.random.uniform(-0.5, 0.5, len(hint)) * (hint > 0.01))
            if opened.tobytes() not in self._tried:
                self._tried.add(opened.tobytes())
                return opened
        return None

    def _fresh(self) -> Mask:
        """Sites near random points; or, with no count, all of them where they are free, and few where they are not."""
        numbers, m = self.numbers, len(self.costs.fixed)
        if numbers.count is None:
            free = not self.costs.fixed.any() and numbers.open_cost.sum() <= numbers.budget
            return favourites(numbers, self.random.random(m) * 0.51 + free)
        drawn = np.bincount(self.costs.ranked[:, 0], numbers.weight + 1e-9, m) + 1e-12
        return favourites(numbers, np.log(self.random.random(m)) / drawn)

    @cached_property
    def _cover(self) -> CoverSearch:
        return CoverSearch(self.numbers, self.numbers.allowed, self.random)

    def _reaching(self, opened: Mask, give_up: Callable[[], bool]) -> Mask:
        """With sites swapped so that every point has one, where that is quickly done."""
        numbers = self.numbers
        if not numbers.serve_all or numbers.allowed[:, opened].any(axis=1).all() or not opened.any():
            return opened
        if numbers.count is None and self.race.best is None:
            return opened
        changed, found = self._cover.run(opened, 1000, give_up)
        return changed if found or numbers.count else opened


class AnnealSearch(SwapSearch):
    """The annealer knows neither the budget nor cover by several sites, so swaps mend what it does to those."""

    _rounds = 0

    @property
    def patience(self) -> int:
        return 6

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.costs.siting, self.costs.ranked)

    @cached_property
    def _sees_all(self) -> bool:
        """Whether the annealer knows all that the choice of sites affects."""
        numbers = self.numbers
        return not (self._guide.covers or numbers.cover_all or numbers.open_cost.sum() > numbers.budget)

    def round(self, give_up: Callable[[], bool]) -> None:
        self._rounds += 1
        best, opened = self.race.best, self._hinted()
        if opened is not None or best is None:
            self.follow(opened, give_up)
        elif self._rounds % 6 == 0 or (self.numbers.split and self._rounds % 2):
            self._polish(best.solution, give_up)
        elif self._rounds % 2:
            self._anneal(best.solution, _REFINE * min(1 + self._rounds // 6, 4), give_up)
        else:
            self.follow(shaken(self.numbers, best.solution.opened, self.costs.ranked, self.random), give_up, _REFINE)

    def follow(self, opened: Mask | None, give_up: Callable[[], bool], moves: int = _GLANCE) -> None:
        start = self._reaching(self._fresh() if opened is None else opened, give_up)
        as_given = opened is not None and self.random.random() < (1.0 if self._sees_all else 0.5)
        start = self._swaps.descend(start, give_up, mend_only=as_given)[0]
        self._anneal(start, moves * (1 if self.race.best else min(self._rounds, 10) or 1), give_up)

    def _anneal(self, start: Assignment | Mask, moves: int, give_up: Callable[[], bool]) -> None:
        numbers, race, heat = self.numbers, self.race, float(self.random.choice([0.03, 0.06, 0.12, 0.25]))
        moves, seed, budget = moves * max(len(numbers.load), 20), int(self.random.integers(2**31)), until(race, give_up)
        astray = 0.0 if race.best and numbers.count is None else 0.15  # with no count it would pass any budget
        if len(numbers.load) <= _MOST_POINTS and (self._sees_all or self.random.random() < astray):
            plan = self._annealer.run(start, budget.share(0.5), moves=moves, seed=seed, heat=heat)
            if (self.offer(plan) or plan is None) and self._sees_all and race.best:
                return
            if plan is not None:
                start = self._swaps.descend(plan.opened, give_up, mend_only=True)[0]
        for _ in range(4):
            plan = self._assigned(start, budget.share(0.3), moves // 4, seed)
            if plan is None or not self.offer(plan) or (moved := self._relocated(plan)) is None or give_up():
                return
            self.offer(start := moved)

    def _assigned(self, start: Assignment | Mask, budget: Budget, moves: int, seed: int) -> Assignment | None:
        """Anneal with the open sites held."""
        opened = start.opened if isinstance(start, Assignment) else start
        if not (opened.any() and self.numbers.may_open(opened)):
            return None
        sites, whole = np.flatnonzero(opened), self.costs.siting
        cost, every = self.costs.trip_given(opened)[:, sites], np.ones(len(sites), bool)
        own = {"capacity": whole.capacity[sites], "fixed": whole.fixed[sites], "rate": whole.rate[:, sites]}
        siting = replace(whole, cost=cost, count=len(sites), required=every, near=whole.near[:, sites], **own)  # type: ignore[arg-type]
        first: Assignment | Mask = every
        if isinstance(start, Assignment):
            first = sending(every, start.point, np.searchsorted(sites, start.site), start.share)
        plan = Annealer(siting, cost.argsort(axis=1)).run(first, budget, moves=moves, seed=seed, heat=0.03)
        return plan and sending(opened, plan.point, sites[plan.site], plan.share)

    def _relocated(self, plan: Assignment) -> Assignment | None:
        """With each site's points moved together to a closed site that holds them for less, if there are any such."""
        numbers, (n, m) = self.numbers, self.costs.trip.shape
        sites, loads, opened, to = np.flatnonzero(plan.opened), numbers.loads(plan), plan.opened.copy(), np.arange(m)
        totals = sparse.csr_array((plan.share, (plan.site, plan.point)), (m, n))[sites] @ self.costs.trip
        for site, total in zip(sites, totals + self.costs.fixed, strict=True):
            spare = numbers.budget - numbers.open_cost[opened].sum() + numbers.open_cost[site]
            offers = np.where(~opened & (numbers.capacity >= loads[site]) & (numbers.open_cost <= spare), total, np.inf)
            if offers.min() < total[site] and not numbers.required[site]:
                to[site] = offers.argmin()
                opened[site], opened[to[site]] = False, True
        return None if (to == np.arange(m)).all() else sending(opened, plan.point, to[plan.site], plan.share)

    def _polish(self, plan: Assignment, give_up: Callable[[], bool]) -> None:
        def measure(plan: Assignment) -> Values | None:
            return {"score": self.race.goal.score(self.numbers.values(plan))} if self.offer(plan) else None

        improve_nearby(
            *({"score": self.costs.siting}, _SCORE, plan, until(self.race, give_up).share(0.3)),
            ranked=self.costs.ranked,
            random=self.random,
            measure=measure,
            enough=lambda _: give_up(),
            patience=max(int(plan.opened.sum()) // 3, 2),
        )
