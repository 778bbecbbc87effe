"""A weighted sum that holds the longest trip: the rest of the sum is solved within one radius after another.

The rest can only get dearer as the radius shrinks. So its bound at the top of a span of radii, plus the price of the
bottom of that span, bounds every solution whose longest trip lies in the span.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.centre import NAME, Centre, above, up_to
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.sums import SumSolve
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.limits import FEASIBILITY, Gap, Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.incumbent import Incumbent

#: How many radii are tried when only a good solution is wanted.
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
        self, data: LocationData, goal: Sum, ranked: Callable[[], Ints], limits: Limits, known: Sequence[Candidate]
    ) -> None:
        self._data = data
        self._ranked = ranked
        self._incumbent = Incumbent(goal, limits)
        self._price = goal.weights[NAME]
        self._rest = Sum({name: by for name, by in goal.weights.items() if name != NAME}, goal.constant)
        self._pool = [candidate for candidate in known if data.holds(candidate.solution)]
        self._hints: list[Mask] = []
        for candidate in self._pool:
            self._incumbent.offer(candidate)

    def run(self) -> Outcome:
        data = self._data
        incumbent = self._incumbent
        limits = self._incumbent.limits
        floor = self._rest.floor(data.ideal)
        alone = not self._rest.names and not data.capacitated
        low = self._centre(limits if alone else limits.share(0.25).to_gap(max(limits.gap.target, 0.002)), floor, alone)
        spans = [] if alone or low == math.inf else [_Span(low, up_to(data, math.inf), floor, floor)]
        for turn in range(10**9 if limits.prove else _UNPROVED_TRIALS):
            live = [span for span in spans if span.trials < 3 and not limits.closed(incumbent.score, self._hope(span))]
            if limits.spent or not live:
                break
            span = self._next(live, turn)
            radius = up_to(data, (span.low + span.high) / 2) if turn else span.high
            if turn == 1 and self._hints:  # the other end of the trade-off
                radius = float(data.reach[:, self._hints[0]].min(axis=1).max())
            share = 0.6 if span.trials else 0.25 if limits.prove else 0.7
            share *= 0.25 if incumbent.best and not self._rest.names else 1.0  # a solution that exists is soon found
            # While the whole is far from proved, many rough trials tell more than a few exact ones.
            rough = (
                min(limits.gap.between(incumbent.score, incumbent.bound) / 10, 0.02)
                if limits.prove and not span.trials
                else 0.0
            )
            trial = limits.share(share).to_gap(max(limits.gap.target / 2, rough if rough > 1e-3 else 0.0))
            spans = self._divided(spans, span, radius, self._within(span, radius, trial))
            incumbent.prove(min((s.rest + self._price * s.low for s in spans), default=math.inf))
        return incumbent.outcome()

    def _next(self, spans: list[_Span], turn: int) -> _Span:
        """In turn, the span that holds the bound down and the widest. With no rest, gains lie in the highest."""
        if not self._rest.names and turn % 4 != 3:
            return max(spans, key=lambda span: span.high - span.low * (turn % 2))
        return (
            max(spans, key=lambda span: span.high - span.low)
            if turn % 2 and self._rest.names
            else min(spans, key=self._hope)
        )

    def _hope(self, span: _Span) -> float:
        return (span.rest if self._incumbent.limits.prove else span.likely) + self._price * span.low

    def _centre(self, limits: Limits, floor: float, alone: bool) -> float:
        """A bound on the longest trip."""
        incumbent = self._incumbent
        # The gap asked for is of the score, which is not always the radius.
        exactly = alone and (self._price, floor) != (1.0, 0.0) and limits.gap != FEASIBILITY
        limits = (
            limits if limits.gap == FEASIBILITY else replace(limits, gap=Gap(0.0 if exactly else limits.gap.target))
        )

        def told(radius: float, bound: float) -> None:
            incumbent.limits.report(
                floor + self._price * radius if alone else incumbent.score, floor + self._price * bound
            )

        found = Centre(self._data, replace(limits, report=told)).solve([c.solution.opened for c in self._pool])
        for candidate in found.found:
            self._hints.append(candidate.solution)
            if self._data.holds(
                solution := self._data.only(self._data.reach <= candidate.values[NAME]).assigned(candidate.solution)
            ):
                self._keep(self._data.rated(solution))
        incumbent.prove(floor + self._price * found.bound)
        return found.bound

    def _keep(self, candidate: Candidate) -> None:
        self._pool.append(candidate)
        self._incumbent.offer(candidate)

    def _within(self, span: _Span, radius: float, limits: Limits) -> Outcome:
        """The rest of the sum, with no longer trip. Where there is no rest, any solution will do."""
        data = self._data.only(self._data.reach <= radius)
        shift = self._price * radius
        proved = [-math.inf]

        def pointless() -> bool:
            return self._incumbent.limits.closed(self._incumbent.score, proved[-1] - shift + self._price * span.low)

        goal = self._rest + shift
        limits = replace(limits.until(pointless), report=lambda _, bound: proved.append(bound))
        if not self._rest.names:
            data = replace(data, names=tuple(dict.fromkeys([*data.names, "travel"])))
            goal = Sum({"travel": 1.0})
            limits = limits.quiet(FEASIBILITY)
        hints = [*self._hints, *([self._incumbent.best.solution.opened] if self._incumbent.best else [])]
        outcome = SumSolve(Costs(data, goal, self._ranked()), limits, self._pool, hints).run()
        found = tuple(self._data.rated(candidate.solution) for candidate in outcome.found)
        for candidate in found:
            self._keep(candidate)
        return Outcome(found, outcome.bound - shift if self._rest.names or outcome.infeasible else -math.inf)

    def _divided(self, spans: list[_Span], span: _Span, radius: float, outcome: Outcome) -> list[_Span]:
        """The spans, cut at the radius just tried and at the longest trip of its solution, with what it proved."""
        data = self._data
        cuts = [radius]
        likely = math.inf
        for candidate in outcome.found:
            cuts.insert(0, up_to(data, np.nextafter(candidate.values[NAME], -1)))
            likely = self._rest.score(candidate.values)
        spans = [replace(s, trials=s.trials + (s is span and s.low == radius == s.high)) for s in spans]
        for cut in cuts:
            if crossed := next((s for s in spans if s.low <= cut < s.high), None):
                spans.remove(crossed)
                spans += [replace(crossed, high=cut), replace(crossed, low=above(data, cut))]
        return [
            replace(s, rest=max(s.rest, outcome.bound), likely=max(s.likely, likely)) if s.high <= radius else s
            for s in spans
        ]
