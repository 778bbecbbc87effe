"""The least longest trip that the open sites allow, whatever their capacities: the p-centre, by bisection."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.location.engine.covering import CoverProof, CoverSearch
from spatialfuzzy.models.location.engine.swaps import favourites
from spatialfuzzy.models.location.numbers import Numbers
from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.models.siting.until import until
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.solver import Candidate, Outcome

NAME = "worst_travel"


def above(numbers: Numbers, radius: float) -> float:
    """The shortest trip that is longer than `radius`."""
    place = np.searchsorted(numbers.lengths, radius, "right")
    return float(numbers.lengths[place]) if place < numbers.pairs else math.inf


def up_to(numbers: Numbers, radius: float) -> float:
    """The longest trip that is no longer than `radius`."""
    place = np.searchsorted(numbers.lengths, radius, "right")
    return float(numbers.lengths[place - 1]) if place else -math.inf


class Centre:
    """Its solutions are just the open sites."""

    def __init__(self, numbers: Numbers, budget: Budget) -> None:
        self._numbers, self._race = numbers, Race(Sum({NAME: 1.0}), budget)
        self._finished = False

    def solve(self, known: Sequence[Mask]) -> Outcome:
        race, budget = self._race, self._race.budget
        race.prove(float(self._numbers.travel.min(axis=1).max()))
        for opened in (*known, self._start()):
            self._offer(opened)
        self._narrow(100, budget.share(0.3))
        if race.over:
            return race.outcome()
        if not budget.prove and race.best:
            self._narrow(2000, budget)
            return race.outcome()
        return race.run(self._bound, *[self._persist][: budget.threads - 1])

    def _start(self) -> Mask:
        """The cheapest sites, spread out where cost does not matter."""
        numbers = self._numbers
        if numbers.open_cost.sum() > numbers.budget:
            order = np.argsort(np.where(numbers.required, -1.0, numbers.open_cost))
            affordable = np.cumsum(numbers.open_cost[order]) <= numbers.budget
            return favourites(numbers, affordable[np.argsort(order)] - 0.1 * np.argsort(order) / len(order))
        opened = numbers.required.copy() if numbers.count else numbers.usable
        nearest = numbers.travel[:, opened].min(axis=1, initial=np.inf)
        for _ in range((numbers.count or 0) - int(opened.sum())):
            closed = np.flatnonzero(~opened)
            site = closed[numbers.travel[nearest.argmax(), closed].argmin()]
            opened[site], nearest = True, np.minimum(nearest, numbers.travel[:, site])
        return opened

    def _offer(self, opened: Mask) -> bool:
        if not self._numbers.may_open(opened):
            return False
        self._race.offer(Candidate(opened, {NAME: float(self._numbers.travel[:, opened].min(axis=1).max())}))
        return True

    def _from(self) -> Mask:
        return self._race.best.solution if self._race.best else self._start()

    def _next(self) -> float:
        """The radius that, ruled out, closes the gap."""
        race = self._race
        wanted = race.score - race.budget.gap * max(race.score, 1.0) if race.best else math.inf
        return max(up_to(self._numbers, np.nextafter(wanted, 0)), race.bound)

    def _try(self, radius: float, steps: int, budget: Budget, random: np.random.Generator) -> bool:
        search, race = CoverSearch(self._numbers, self._numbers.travel <= radius, random), self._race
        opened, found = search.run(self._from(), steps, lambda: race.over or budget.spent or race.score <= radius)
        return (found and self._offer(opened)) or race.score <= radius

    def _narrow(self, steps: int, budget: Budget) -> None:
        """Bisect with the search alone."""
        race, random = self._race, np.random.default_rng([self._race.budget.seed, steps])
        low = race.bound
        while not (race.over or budget.spent) and low <= (high := self._next()):
            radius = up_to(self._numbers, (low + high) / 2) if race.best else high
            if not self._try(radius, steps, budget, random):
                low = above(self._numbers, radius * (1 + 0.3 * budget.gap))

    def _persist(self) -> None:
        random, steps = np.random.default_rng(self._race.budget.seed + 1), 1000
        while not (self._race.over or self._finished):
            if not self._try(self._next(), steps, self._race.budget, random):
                steps = min(2 * steps, 50_000)

    def _bound(self) -> None:
        """Try to close the gap at once. Where that is too hard, raise the bound from below."""
        race, budget = self._race, self._race.budget
        proof, hard = CoverProof(self._numbers, np.random.default_rng(budget.seed)), math.inf
        try:
            while not race.over:
                high = self._next()
                bisects = hard <= high and above(self._numbers, race.bound) < hard
                radius = up_to(self._numbers, (race.bound + hard) / 2) if bisects else high
                share = 0.15 if bisects or hard == math.inf else 1.0
                limit = until(race, lambda radius=radius: race.score <= radius)  # type: ignore[misc]
                answer = proof.settle(radius, self._from(), limit.share(share))
                if answer is True:
                    race.prove(above(self._numbers, radius))
                elif answer is not False:
                    self._offer(answer)
                elif race.score > radius:
                    hard = radius
                if budget.threads == 1 and answer is False:
                    self._narrow(2000, replace(budget.share(0.2), seed=budget.seed + 1))
        finally:
            self._finished = True
