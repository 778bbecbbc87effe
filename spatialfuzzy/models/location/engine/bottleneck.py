"""Outer approximation where the longest trip is one of several objectives.

Half-spaces fit that objective badly, since it moves in jumps. So the others are weighed within one radius after
another. Each such bound holds for the solutions within its radius, and every span between two radii is bounded apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.centre import NAME, above, up_to
from spatialfuzzy.models.location.engine.engine import LocationEngine
from spatialfuzzy.optimize.goals import EPSILON_TOLERANCE, Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.outer_approximation import OuterApproximation, Trial, dual_weights
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_score

_LONGEST = Sum({NAME: 1.0})
#: A span is cut this far up towards the longest trip that a better solution could have.
_SPLIT = 0.7


class BottleneckApproximation(OuterApproximation):
    """A trial's `ceiling` is a radius."""

    _engine: LocationEngine

    def __init__(self, data: LocationData, effort: float) -> None:
        super().__init__(LocationEngine(data), data.objectives, effort, quick_proofs=not data.capacitated)
        self._data = data

    def _solve(self, trial: Trial, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        if trial.ceiling == math.inf:
            return super()._solve(trial, limits, known)
        return self._engine.minimise_within(trial.ceiling, trial.weights, limits, known)

    def _bound(self, scalarisation: Scalarisation) -> float:
        return self._weakest(scalarisation)[0]

    def _weakest(self, scalarisation: Scalarisation) -> tuple[float, float, Scalarisation]:
        """Of the span with the least bound: that bound, its top, and the scalarisation held within it."""
        spans = []
        held = scalarisation
        for top in sorted({math.inf, *(trial.ceiling for trial, _ in self._cuts)}):
            within = held.constrained(_LONGEST, top) if top < math.inf else held
            spans.append((self._least(within, top), top, within))
            if top == math.inf or (bottom := above(self._data, top)) == math.inf:
                break
            held = scalarisation.constrained(_LONGEST * -1.0, -bottom)
        return min(spans, key=lambda span: span[0])

    def _trial(self, scalarisation: Scalarisation, pool: Sequence[Candidate], least: float, gap: Gap) -> Trial:
        plain = super()._trial(scalarisation, pool, least, gap)
        data = self._data
        if not (scalarisation.names > {NAME} and scalarisation.monotone and len(data.events) == 1):
            return plain
        (bound, top, span) = self._weakest(scalarisation)
        score = best_score(scalarisation, pool)

        def furthest(sign: float, within: Scalarisation, ceiling: float) -> float:
            """The least or the most that the longest trip of a better solution could be."""
            better = within.constrained(within.goal, score - 0.9 * gap.tolerance(score)) if score < math.inf else within
            better = better.constrained(_LONGEST, up_to(data, math.inf))
            return sign * self._least(replace(better, goal=_LONGEST * sign), ceiling)

        low, high = furthest(1.0, span, top), furthest(-1.0, span, top)
        if not math.isfinite(low + high):
            return plain

        def at(radius: float) -> tuple[Trial, float]:
            """With the score that no cut within that radius could lift the span above."""
            radius = max(up_to(data, radius * (1 + EPSILON_TOLERANCE)), above(data, low * (1 - EPSILON_TOLERANCE)))
            inside = [c.values for c in pool if c.values[NAME] <= radius]
            nearest = min(pool, key=lambda candidate: candidate.values[NAME]).values
            lowered = [{**own, NAME: low} for own in inside or [nearest]]
            weights, most = dual_weights(self._objectives, scalarisation, lowered, least)
            rest = Sum({name: by for name, by in weights.weights.items() if name != NAME})
            if not rest.names:
                rest = Sum(
                    {name: by for name, by in self._first_weights(scalarisation).weights.items() if name != NAME}
                )
            return Trial(rest, radius) if rest.names else plain, most if inside else math.inf

        # A cut within a wide radius lifts every span below it, so the widest that promises enough is taken.
        widest = max(furthest(-1.0, scalarisation, math.inf), high)
        for radius in dict.fromkeys([widest, (high + widest) / 2, high]):
            trial, most = at(radius)
            if most >= (bound + score) / 2:
                return trial
        return at(low + _SPLIT * (high - low))[0] if NAME in scalarisation.goal.names else trial
