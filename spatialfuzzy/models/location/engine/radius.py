"""The longest trip beside other objectives: those are weighed within one radius after another.

Half-spaces fit the longest trip badly, since it moves in jumps. But the other objectives can only get worse as the
radius shrinks, so a bound on them within one radius holds within every smaller one. The radii that were tried cut the
possible longest trips into spans. In a span, the longest trip is at least its bottom, and the rest is bounded from its
top. Every solution lies in some span, so the least bound of any span is true for all.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.parameters import RADIUS
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.centre import NAME, Centre, above, up_to
from spatialfuzzy.models.location.engine.engine import LocationEngine
from spatialfuzzy.optimize.goals import EPSILON_TOLERANCE, Scalarisation, Sum
from spatialfuzzy.optimize.limits import FEASIBILITY, Gap, Limits
from spatialfuzzy.optimize.outer_approximation import OuterApproximation, Trial, dual_weights
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_score
from spatialfuzzy.search.events import by_event, plain
from spatialfuzzy.search.incumbent import Incumbent

_LONGEST = Sum({NAME: 1.0})


def _spans(data: LocationData, low: float, tops: Iterable[float]) -> Iterator[tuple[float, float]]:
    """The bottom and the top of each span, from `low` up. A span begins at the next trip above the one before."""
    for top in sorted(tops):
        if low <= top and low < math.inf:
            yield low, top
            low = above(data, top)


def _rest(goal: Sum) -> Sum:
    """A sum without its longest trips."""
    return Sum({name: weight for name, weight in goal.weights.items() if plain(name) != NAME}, goal.constant)


class RadiusSearch(OuterApproximation):
    """The location search for any scalarisation. A trial's `ceiling` is a radius."""

    _engine: LocationEngine

    def __init__(self, data: LocationData, effort: float, *, mip: bool) -> None:
        super().__init__(LocationEngine(data, mip=mip), data.objectives, effort, quick_proofs=not data.capacitated)
        self._data = data

    def _solve(self, trial: Trial, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """A weighted sum: within a radius, with the longest trip in it, or with neither."""
        goal = trial.weights
        if trial.ceiling < math.inf:
            nearest = sorted(known, key=lambda candidate: abs(candidate.values[NAME] - trial.ceiling))[:1]
            data = self._data.only(self._data.reach <= trial.ceiling)
            return self._engine.minimise_on(data, goal, limits, known, [own.solution.opened for own in nearest])
        if NAME in goal.names:
            return _SumByRadii(self._data, self._engine, goal, limits, known).run()
        if NAME in map(plain, goal.names):
            return self._across_events(goal, limits, known)
        return self._engine.minimise_sum(goal, limits, known)

    def _across_events(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Each event has a longest trip of its own. They are searched for as one, and bounded one by one."""
        data = self._data
        weights = [own.weights.get(NAME, 0.0) for own in by_event(goal, len(data.events))]
        rest = _rest(goal)
        first = self._solve(Trial(rest + _LONGEST * sum(weights)), limits.share(RADIUS.events_search).quiet(), known)
        if not first.found:
            return Outcome(bound=first.bound if first.infeasible else -math.inf)
        best = min((*known, *first.found), key=lambda candidate: goal.score(candidate.values))
        bound = rest.floor(data.ideal)
        if rest.names and limits.prove:
            bound = max(bound, self._engine.minimise_sum(rest, limits.share(RADIUS.events_rest).quiet(), [best]).bound)
        for e, (event, weight) in enumerate(zip(data.events, weights, strict=True)):
            if weight and len(event.load) and limits.prove:
                part = limits.share(RADIUS.events_centres / (len(weights) - e)).quiet(Gap(RADIUS.centre_gap))
                bound += weight * Centre(event, part).solve([best.solution.opened]).bound
        limits.report(goal.score(best.values), bound)
        best = self._engine.improve(
            Scalarisation(goal), limits, best, lambda own: limits.closed(goal.score(own), bound)
        )
        return Outcome((best,), min(bound, goal.score(best.values)))

    def _bound(self, scalarisation: Scalarisation) -> float:
        """That of the weakest span."""
        return self._weakest(scalarisation)[0]

    def _weakest(self, scalarisation: Scalarisation) -> tuple[float, float, Scalarisation]:
        """Of the span with the least bound: that bound, its top, and the scalarisation held within it."""
        spans = []
        for low, top in _spans(self._data, -math.inf, [math.inf, *(trial.ceiling for trial, _ in self._cuts)]):
            held = scalarisation.constrained(_LONGEST * -1.0, -low) if low > -math.inf else scalarisation
            held = held.constrained(_LONGEST, top) if top < math.inf else held
            spans.append((self._least(held, top), top, held))
        return min(spans, key=lambda span: span[0])

    def _trial(self, scalarisation: Scalarisation, pool: Sequence[Candidate], least: float, gap: Gap) -> Trial:
        """The weights and the radius that promise to lift the weakest span most."""
        unlimited = super()._trial(scalarisation, pool, least, gap)
        data = self._data
        if not (scalarisation.names > {NAME} and scalarisation.monotone and len(data.events) == 1):
            return unlimited
        bound, top, span = self._weakest(scalarisation)
        score = best_score(scalarisation, pool)

        def extreme(sign: float, held: Scalarisation, ceiling: float) -> float:
            """The least that the longest trip of a better solution could be; or with a negative sign, the most."""
            if score < math.inf:
                held = held.constrained(held.goal, score - RADIUS.better_by * gap.tolerance(score))
            held = held.constrained(_LONGEST, up_to(data, math.inf))
            return sign * self._least(replace(held, goal=_LONGEST * sign), ceiling)

        low = extreme(1.0, span, top)
        high = extreme(-1.0, span, top)
        if not math.isfinite(low + high):
            return unlimited

        def at(radius: float) -> tuple[Trial, float]:
            """The trial within a radius, and the score that no cut there could lift the span above."""
            radius = max(up_to(data, radius * (1 + EPSILON_TOLERANCE)), above(data, low * (1 - EPSILON_TOLERANCE)))
            inside = [candidate.values for candidate in pool if candidate.values[NAME] <= radius]
            nearest = min(pool, key=lambda candidate: candidate.values[NAME]).values
            lowered = [{**values, NAME: low} for values in inside or [nearest]]
            weights, most = dual_weights(self._objectives, scalarisation, lowered, least)
            rest = _rest(weights) if _rest(weights).names else _rest(self._first_weights(scalarisation))
            return Trial(rest, radius) if rest.names else unlimited, most if inside else math.inf

        # A cut within a wide radius lifts every span below it, so the widest that promises enough is taken.
        widest = max(extreme(-1.0, scalarisation, math.inf), high)
        for radius in dict.fromkeys([widest, (high + widest) / 2, high]):
            trial, most = at(radius)
            if most >= (bound + score) / 2:
                return trial
        return at(low + RADIUS.split * (high - low))[0] if NAME in scalarisation.goal.names else trial


@dataclass(frozen=True)
class _Span:
    """What is known of the rest of the sum, where the longest trip is from `low` to `high`."""

    low: float
    high: float
    bound: float
    #: The best that a search made of it, which is infinite if it found nothing.
    likely: float


class _SumByRadii:
    """One weighted sum that holds the longest trip. Its weights never change, so its spans need no linear program."""

    def __init__(
        self, data: LocationData, engine: LocationEngine, goal: Sum, limits: Limits, known: Sequence[Candidate]
    ) -> None:
        self._data = data
        self._engine = engine
        self._weight = goal.weights[NAME]
        self._rest = _rest(goal)
        self._floor = self._rest.floor(data.ideal)
        self._pool = [candidate for candidate in known if data.holds(candidate.solution)]
        self._incumbent = Incumbent(goal, limits, self._pool)
        #: The sites of the p-centre.
        self._centres: list[Mask] = []
        #: What each trial showed, from the bottom of the span that it was made for, up to its radius.
        self._trials: list[_Span] = []
        self._tops = {up_to(data, math.inf)}

    def run(self) -> Outcome:
        """Bound the longest trip alone, and then bisect one span after another."""
        data = self._data
        incumbent = self._incumbent
        limits = incumbent.limits
        if not (self._rest.names or data.capacitated):
            self._centre(limits, alone=True)
            return incumbent.outcome()
        least = self._centre(limits.share(RADIUS.centre_share).to_gap(max(limits.gap.target, RADIUS.centre_gap)))
        for turn in itertools.count():
            spans = [self._span(*ends) for ends in _spans(data, least, self._tops)]
            incumbent.prove(min((span.bound + self._weight * span.low for span in spans), default=math.inf))
            hopeful = [span for span in spans if not limits.closed(incumbent.score, self._hope(span))]
            live = [span for span in hopeful if self._tries(span) < RADIUS.most_tries]
            if limits.spent or not live or (turn >= RADIUS.unproved_trials and not limits.prove):
                break
            span = self._next(live, turn)
            radius = up_to(data, (span.low + span.high) / 2) if turn else span.high
            if turn == 1 and self._centres:  # the other end of the trade-off
                radius = float(data.reach[:, self._centres[0]].min(axis=1).max())
            self._try(span, radius, self._limits_for(span))
        return incumbent.outcome()

    def _span(self, low: float, high: float) -> _Span:
        """With all that the trials at or above its top have shown."""
        wider = [_Span(low, high, self._floor, self._floor), *(trial for trial in self._trials if trial.high >= high)]
        return _Span(low, high, max(trial.bound for trial in wider), max(trial.likely for trial in wider))

    def _tries(self, span: _Span) -> int:
        """How often a span of a single length, which cannot be cut any further, has been tried."""
        return sum(trial.low == trial.high == span.low == span.high for trial in self._trials)

    def _hope(self, span: _Span) -> float:
        """The best score that may lie in a span, or that is likely to where no proof is wanted."""
        return (span.bound if self._incumbent.limits.prove else span.likely) + self._weight * span.low

    def _next(self, spans: list[_Span], turn: int) -> _Span:
        """In turn, the span that holds the bound down and the widest. With no rest, gains lie in the highest."""
        order = ("weakest", "widest") if self._rest.names else ("highest", "widest", "highest", "weakest")
        keys = {
            "weakest": self._hope,
            "widest": lambda span: span.low - span.high,
            "highest": lambda span: -span.high,
        }
        return min(spans, key=keys[order[turn % len(order)]])

    def _limits_for(self, span: _Span) -> Limits:
        """While the whole is far from proved, many rough trials tell more than a few exact ones."""
        incumbent = self._incumbent
        limits = incumbent.limits
        gap = limits.gap.target / 2
        if self._tries(span):
            share = RADIUS.retry_share
        elif limits.prove:
            share = RADIUS.trial_share
            rough = min(RADIUS.rough_share * limits.gap.between(incumbent.score, incumbent.bound), RADIUS.roughest)
            gap = max(gap, rough) if rough > RADIUS.rough_from else gap
        else:
            share = RADIUS.unproved_share
        if incumbent.best and not self._rest.names:  # a solution that exists is soon found
            share *= RADIUS.feasibility_share
        return limits.share(share).to_gap(gap)

    def _centre(self, limits: Limits, *, alone: bool = False) -> float:
        """A bound on the longest trip, from the p-centre. If that is `alone` in the sum, it is the whole problem."""
        data = self._data
        incumbent = self._incumbent
        if limits.gap != FEASIBILITY:
            # The gap asked for is of the score, which is not always the radius.
            exactly = alone and (self._weight, self._floor) != (1.0, 0.0)
            limits = replace(limits, gap=Gap(0.0 if exactly else limits.gap.target))

        def report(radius: float, bound: float) -> None:
            """As scores."""
            score = self._floor + self._weight * radius if alone else incumbent.score
            incumbent.limits.report(score, self._floor + self._weight * bound)

        outcome = Centre(data, replace(limits, report=report)).solve([own.solution.opened for own in self._pool])
        for found in outcome.found:
            self._centres.append(found.solution)
            self._keep(data.only(data.reach <= found.values[NAME]).assigned(found.solution))
        incumbent.prove(self._floor + self._weight * outcome.bound)
        return outcome.bound

    def _keep(self, solution: Assignment) -> None:
        """Offer a solution if it is feasible, and keep it as a start for other radii."""
        if self._data.holds(solution):
            self._pool.append(self._data.rated(solution))
            self._incumbent.offer(self._pool[-1])

    def _try(self, span: _Span, radius: float, limits: Limits) -> None:
        """Minimise the rest of the sum within a radius. Where there is no rest, any solution will do."""
        incumbent = self._incumbent
        data = self._data.only(self._data.reach <= radius)
        shift = self._weight * radius  # so that the gap is measured on the whole score
        goal = self._rest + shift
        proved = [-math.inf]

        def pointless() -> bool:
            """Whether the bound so far rules the span out."""
            return incumbent.limits.closed(incumbent.score, proved[-1] - shift + self._weight * span.low)

        limits = replace(limits.until(pointless), report=lambda _, bound: proved.append(bound))
        if not self._rest.names:
            data = replace(data, names=tuple(dict.fromkeys([*data.names, "travel"])))
            goal = Sum({"travel": 1.0})
            limits = limits.quiet(FEASIBILITY)
        hints = [*self._centres, *(own.solution.opened for own in incumbent.outcome().found)]
        outcome = self._engine.minimise_on(data, goal, limits, self._pool, hints)
        likely = math.inf
        for found in outcome.found:
            self._keep(found.solution)
            likely = self._rest.score(found.values)
            self._tops.add(up_to(self._data, np.nextafter(found.values[NAME], -1)))  # only a shorter trip can gain
        bound = outcome.bound - shift if self._rest.names or outcome.infeasible else -math.inf
        self._trials.append(_Span(span.low, radius, bound, likely))
        self._tops.add(radius)
