"""A weighted sum that holds the longest trip: the rest of the sum is solved within one radius after another.

The rest can only get dearer as the radius shrinks. So its bound at the top of a span of radii, plus the price of the
bottom of that span, bounds every plan whose longest trip lies in the span.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.models.location.engine.centre import NAME, Centre, above, up_to
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.sums import SumSolve
from spatialfuzzy.models.location.numbers import Numbers
from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.models.siting.until import until
from spatialfuzzy.optimize.budget import Budget, gap_between
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.solver import Candidate, Outcome

#: How many radii are tried when only a good plan is wanted.
_UNPROVED_TRIALS = 6


@dataclass(frozen=True)
class _Span:
    low: float
    high: float
    #: A bound on the rest of the sum, and the best that a search made of it.
    rest: float
    likely: float
    trials: int = 0


class RadiusSolve:
    def __init__(
        self, numbers: Numbers, goal: Sum, ranked: Callable[[], Ints], budget: Budget, known: Sequence[Candidate]
    ) -> None:
        self._numbers, self._ranked, self._race, self._price = numbers, ranked, Race(goal, budget), goal.weights[NAME]
        self._rest = Sum({name: by for name, by in goal.weights.items() if name != NAME}, goal.constant)
        self._pool = [candidate for candidate in known if numbers.holds(candidate.solution)]
        self._hints: list[Mask] = []
        for candidate in self._pool:
            self._race.offer(candidate)

    def run(self) -> Outcome:
        numbers, race, budget = self._numbers, self._race, self._race.budget
        floor = self._rest.floor({o.name: o.best_possible for o in numbers.objectives})
        alone = not self._rest.names and not numbers.capacitated
        low = self._centre(budget if alone else replace(budget.share(0.25), gap=max(budget.gap, 0.002)), floor, alone)
        spans = [] if alone or low == math.inf else [_Span(low, up_to(numbers, math.inf), floor, floor)]
        for turn in range(10**9 if budget.prove else _UNPROVED_TRIALS):
            live = [span for span in spans if span.trials < 3 and not budget.closed(race.score, self._hope(span))]
            if race.over or not live:
                break
            span = self._next(live, turn)
            radius = up_to(numbers, (span.low + span.high) / 2) if turn else span.high
            if turn == 1 and self._hints:  # the other end of the trade-off
                radius = float(numbers.travel[:, self._hints[0]].min(axis=1).max())
            share = 0.6 if span.trials else 0.25 if budget.prove else 0.7
            share *= 0.25 if race.best and not self._rest.names else 1.0  # a plan that exists is soon found
            # While the whole is far from proved, many rough trials tell more than a few exact ones.
            rough = min(gap_between(race.score, race.bound) / 10, 0.02) if budget.prove and not span.trials else 0.0
            trial = replace(budget.share(share), gap=max(budget.gap / 2, rough if rough > 1e-3 else 0.0))
            spans = self._divided(spans, span, radius, self._within(span, radius, trial))
            race.prove(min((s.rest + self._price * s.low for s in spans), default=math.inf))
        return race.outcome()

    def _next(self, spans: list[_Span], turn: int) -> _Span:
        """In turn, the span that holds the bound down and the widest. With no rest, better plans lie in the highest."""
        if not self._rest.names and turn % 4 != 3:
            return max(spans, key=lambda span: span.high - span.low * (turn % 2))
        return (
            max(spans, key=lambda span: span.high - span.low)
            if turn % 2 and self._rest.names
            else min(spans, key=self._hope)
        )

    def _hope(self, span: _Span) -> float:
        return (span.rest if self._race.budget.prove else span.likely) + self._price * span.low

    def _centre(self, budget: Budget, floor: float, alone: bool) -> float:
        """A bound on the longest trip."""
        race = self._race
        if alone and (self._price, floor) != (1.0, 0.0):  # the gap is of the score, not of the radius
            budget = replace(budget, gap=0.0)

        def told(radius: float, bound: float) -> None:
            race.budget.report(floor + self._price * radius if alone else race.score, floor + self._price * bound)

        found = Centre(self._numbers, replace(budget, report=told)).solve([c.solution.opened for c in self._pool])
        for candidate in found.found:
            self._hints.append(candidate.solution)
            if self._numbers.holds(plan := self._numbers.assigned(candidate.solution)):
                self._keep(self._numbers.rated(plan))
        race.prove(floor + self._price * found.bound)
        return found.bound

    def _keep(self, candidate: Candidate) -> None:
        self._pool.append(candidate)
        self._race.offer(candidate)

    def _within(self, span: _Span, radius: float, budget: Budget) -> Outcome:
        """The rest of the sum, with no longer trip. Where there is no rest, any plan will do."""
        numbers, shift = self._numbers.only(self._numbers.travel <= radius), self._price * radius
        proved = [-math.inf]

        def pointless() -> bool:
            return self._race.budget.closed(self._race.score, proved[-1] - shift + self._price * span.low)

        stop, goal = until(self._race, pointless).stop, self._rest + shift
        budget = replace(budget, stop=stop, report=lambda _, bound: proved.append(bound))
        if not self._rest.names:
            numbers = replace(numbers, names=tuple({*numbers.names, "travel"}))
            goal, budget = Sum({"travel": 1.0}), replace(budget.quiet(), gap=1.0)
        hints = [*self._hints, *([self._race.best.solution.opened] if self._race.best else [])]
        outcome = SumSolve(Costs(numbers, goal, self._ranked()), budget, self._pool, hints).run()
        found = tuple(self._numbers.rated(candidate.solution) for candidate in outcome.found)
        for candidate in found:
            self._keep(candidate)
        return Outcome(found, outcome.bound - shift if self._rest.names or outcome.infeasible else -math.inf)

    def _divided(self, spans: list[_Span], span: _Span, radius: float, outcome: Outcome) -> list[_Span]:
        """The spans, cut at the radius just tried and at the longest trip of its plan, with what it proved."""
        numbers, cuts, likely = self._numbers, [radius], math.inf
        for candidate in outcome.found:
            cuts.insert(0, up_to(numbers, np.nextafter(candidate.values[NAME], -1)))
            likely = self._rest.score(candidate.values)
        spans = [replace(s, trials=s.trials + (s is span and s.low == radius == s.high)) for s in spans]
        for cut in cuts:
            if crossed := next((s for s in spans if s.low <= cut < s.high), None):
                spans.remove(crossed)
                spans += [replace(crossed, high=cut), replace(crossed, low=above(numbers, cut))]
        return [
            replace(s, rest=max(s.rest, outcome.bound), likely=max(s.likely, likely)) if s.high <= radius else s
            for s in spans
        ]
