"""An objective's value across events: its mean, its worst case, and the blend of the two that a plan is judged by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.goals import Goal, Largest, Objective, Scalarisation, Sum, Total, Values
from spatialfuzzy.search.events import in_event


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
            mean = float(self.chances @ own)
            worst = (min if objective.maximise else max)(own)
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

    def restated(self, scalarisation: Scalarisation) -> Scalarisation | None:
        """The same, in terms of each event's own objectives. None if some goal is not made of sums."""
        try:
            epsilons = tuple((self._restated(goal), most) for goal, most in scalarisation.epsilons)
            return Scalarisation(self._restated(scalarisation.goal), epsilons)
        except NotImplementedError:
            return None

    def _restated(self, goal: Goal) -> Goal:
        if isinstance(goal, Largest | Total):
            return replace(goal, parts=tuple(map(self._restated, goal.parts)))
        if not isinstance(goal, Sum):
            raise NotImplementedError
        mean = Sum({}, goal.constant)
        worst = []
        for name in (objective.name for objective in self.objectives):
            own = goal.weights.get(name, 0.0)
            plain = goal.weights.get(self.means.get(name, ""), 0.0)
            each = [in_event(name, event) for event in range(len(self.chances))]
            if by := own * (1 - self.caution) + plain:
                mean += Sum(dict(zip(each, (by * self.chances).tolist(), strict=True)))
            if own * self.caution:
                worst.append(Largest(tuple(Sum({one: own * self.caution}) for one in each)))
        return Total((mean, *worst)) if worst else mean
