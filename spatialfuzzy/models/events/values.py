"""An objective's value across events: its mean, its worst case, and the blend of the two that a plan is judged by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.goals import Objective, Sum, Values


@dataclass(frozen=True, eq=False)
class Blend:
    """(1 − `caution`) times the mean, plus `caution` times the worst event."""

    #: Those of any one event, with the priority if there is one.
    objectives: Sequence[Objective]
    chances: Floats
    caution: float

    @cached_property
    def means(self) -> dict[str, str]:
        """By objective, the name of its plain mean, where that differs from its value."""
        return {objective.name: f"mean {objective.name}" for objective in self.objectives if self.caution}

    def values(self, each: Sequence[Values]) -> dict[str, float]:
        found = {}
        for objective in self.objectives:
            own = [values[objective.name] for values in each]
            mean, worst = float(self.chances @ own), (min if objective.maximise else max)(own)
            found[objective.name] = mean = worst if min(own) == max(own) else mean
            if self.caution:
                found[self.means[objective.name]] = mean
                found[objective.name] = (1 - self.caution) * mean + self.caution * worst
        return found

    def measured(self, each: Sequence[Sequence[Objective]]) -> dict[str, Objective]:
        """Each objective and mean, with the best that it could be, from the objectives of every event."""
        best = self.values([{objective.name: objective.best_possible for objective in own} for own in each])
        names = [(o, name) for o in self.objectives for name in (o.name, self.means.get(o.name)) if name]
        return {name: replace(objective, name=name, best_possible=best[name]) for objective, name in names}

    def worst(self, each: Sequence[Values]) -> dict[str, Floats]:
        """By objective, equal shares for the events in which it is at its worst."""
        found = {}
        for objective in self.objectives:
            own = objective.sign * np.array([values[objective.name] for values in each])
            found[objective.name] = (at := own >= own.max() - 1e-9 * abs(own.max())) / at.sum()
        return found

    def spread(self, goal: Sum, blame: Mapping[str, Floats]) -> list[Sum]:
        """A weighted sum for each event. Together they never score above `goal`, whatever the `blame`.

        `blame` gives, for each objective, shares of the events that stand in for its worst one.
        """
        weights = {}
        for name in (objective.name for objective in self.objectives):
            own, mean = goal.weights.get(name, 0.0), goal.weights.get(self.means.get(name, ""), 0.0)
            weights[name] = (own * (1 - self.caution) + mean) * self.chances + own * self.caution * blame[name]
        return [
            Sum({name: float(own[e]) for name, own in weights.items()}, goal.constant * float(chance))
            for e, chance in enumerate(self.chances)
        ]
