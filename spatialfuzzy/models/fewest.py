"""Settling each count that is "fewest": the least number of sites that serves all that can be served."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spatialfuzzy.models.counts import FEWEST
from spatialfuzzy.models.instance import Instance, any_solution
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.session import NoSolution
from spatialfuzzy.optimize.settings import SolverSettings
from spatialfuzzy.optimize.solver import PROOF_EFFORT, Candidate, Outcome, best_of

#: The share of the time that is kept for the plan itself.
_RESERVE = 0.4
#: The share of the work left that the counts may take together.
_COUNTING = 0.5
#: The work of one trial in each pass, in solver's efforts: quick ones to find a count, then long ones to prove it.
_TRIAL_EFFORTS = (0.2, 1.0, 5.0)


@dataclass(frozen=True)
class Settled:
    """An instance with no "fewest" left, a solution of it if one was met, and what is not proved about its counts."""

    instance: Instance
    known: list[Candidate] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def admits(self, candidate: Candidate) -> bool:
        """Whether a solution from before the counts were settled keeps them."""
        return all(count_open(self.instance, candidate.solution, layer) <= most for layer, most in self.counts.items())


def count_open(instance: Instance, solution: Any, layer: str) -> int:
    return int(instance.opened(solution, layer).sum())


def layers(instance: Instance) -> list[str]:
    return [layer for layer in instance.inputs.layers("sites") if getattr(instance.parameters, layer, None) == FEWEST]


def settle(instance: Instance, settings: SolverSettings, limits: Limits) -> Settled:
    """Layers are settled in their order, with the later ones free. Raises `NoSolution`."""
    if not (open_layers := layers(instance)):
        return Settled(instance)
    search = _Search(instance, settings, limits)
    limits.meter.reserve = _RESERVE
    counts = {layer: search.least(layer, limits.share(_COUNTING / len(open_layers))) for layer in open_layers}
    settled = instance.changed(**{layer: {"at_most": most} for layer, most in counts.items()})
    limits.meter.reserve = 0.0
    return Settled(settled, [Candidate(search.solution, settled.evaluate(search.solution))], search.doubts, counts)


class _Search:
    """It starts from a solution with any number of sites."""

    def __init__(self, instance: Instance, settings: SolverSettings, limits: Limits) -> None:
        self._instance, objective = instance.serving() or (instance, None)
        self._settings = settings
        self._epsilons = Scalarisation(Sum({})).epsilons
        self.doubts = list[str]()
        solver = self._instance.solver(settings)
        goal = Scalarisation((objective or instance.objectives[0]).alone())
        self._effort = max(solver.effort, PROOF_EFFORT)
        part = limits.within(4 * self._effort).quiet(objective.gap(0.0) if objective else None)
        outcome = solver.minimise(goal, part, []) if objective else Outcome()
        if not (outcome.found or outcome.infeasible):
            outcome = any_solution(self._instance, limits, settings)
        if (best := best_of(goal, outcome.found)) is None:
            raise NoSolution(outcome.infeasible)
        self.solution = best.solution
        if objective:
            self._epsilons = goal.holding(goal.goal, best.values).epsilons
            if self._epsilons[0][1] == objective.best_possible == 0:
                self._instance = instance.changed(**{k: not v for k, v in instance.lenient.items()})
                self._epsilons = ()
            elif not part.to_gap(settings.gap).closed(goal.goal.score(best.values), outcome.bound):
                self.doubts.append("The count is the fewest for the most that was served. Another plan may serve more.")

    def least(self, layer: str, limits: Limits) -> int:
        """Quick trials go upwards in ever longer strides, and then bisect. Longer ones try one site fewer."""

        def limited(most: int) -> Instance:
            return self._instance.changed(**{layer: {"at_most": most}})

        high = max(count_open(self._instance, self.solution, layer), 1)
        proved = 1 + bisect.bisect(range(1, high), False, key=lambda most: not limited(most).infeasibilities())
        for work in self._effort * np.array(_TRIAL_EFFORTS):
            low = proved
            stride = 1
            while low < high and not limits.spent:
                most = min(low + stride - 1, (low + high) // 2) if work < self._effort else high - 1
                outcome = any_solution(limited(most), limits.within(work), self._settings, self._epsilons)
                if outcome.found:
                    self.solution = outcome.found[0].solution
                    high = max(count_open(self._instance, self.solution, layer), 1)
                else:
                    low = most + 1
                    stride = 2 * stride
                    proved = most + 1 if outcome.infeasible else proved
        if proved < high:
            self.doubts.append(
                f"{high:,} is the fewest {layer} that the search found. It is only proved that {proved:,} are needed."
            )
        self._instance = limited(high)
        return high
