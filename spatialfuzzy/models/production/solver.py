"""How a production plan is solved: on only the fleets that can be of use, and then without its crumbs.

Holding one objective while improving another leaves a hair of slack, which the solver spends on such things as a
thousandth of a unit by plane. That would be a row in the results, a line on the map and a vehicle sent.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.production import formulation
from spatialfuzzy.models.production.crisp import AT_PLANTS, SHIPPED, ProductionData, Schedule
from spatialfuzzy.optimize.goals import Goal, Largest, Scalarisation, Sum, Total
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, MipSolver, Outcome, best_score

#: As a share of the largest order.
_CRUMB = 1e-5


class ProductionSolver:
    exact = True

    def __init__(self, data: ProductionData) -> None:
        self._data = data
        self._plain = MipSolver(_Formulation(data))

    @property
    def effort(self) -> float:
        return self._plain.effort

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """A plan with crumbs is solved again without them, and that is kept if it is still within the gap."""
        outcome = self._linear_first(scalarisation, limits, known)
        if not outcome.found:
            return outcome
        schedule = outcome.found[0].solution
        kept = {decision: cells > _CRUMB * self._data.orders.max() for decision, cells in schedule.items()}
        if not any(cells[~kept[decision]].any() for decision, cells in schedule.items()):
            return outcome
        clean = MipSolver(_Formulation(self._data, kept)).minimise(scalarisation, limits.quiet(), ()).found
        if limits.closed(best_score(scalarisation, clean), outcome.bound):
            return replace(outcome, found=clean)
        return outcome

    def _linear_first(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Under `aspiration`, each objective is a dense row, which slows the simplex method tenfold.

        The weighted sum of the regrets needs none. It is never above that score, so its bound is true, and it is the
        same score unless some ideal can be beaten.
        """
        below = _regrets(scalarisation.goal)
        if below is None:
            return self._plain.minimise(scalarisation, limits, known)
        outcome = self._plain.minimise(replace(scalarisation, goal=below), limits.quiet(), known)
        if outcome.infeasible or limits.spent or limits.closed(best_score(scalarisation, outcome.found), outcome.bound):
            return outcome
        full = self._plain.minimise(scalarisation, limits, known)
        return Outcome((*full.found, *outcome.found), max(full.bound, outcome.bound))


def _regrets(goal: Goal) -> Sum | None:
    """For a total of max(0, regret), the total of the regrets. None for any other goal."""
    if not isinstance(goal, Total):
        return None
    total = Sum({})
    for part in goal.parts:
        if not isinstance(part, Largest) or not isinstance(regret := part.parts[-1], Sum):
            return None
        total += regret
    return total


@dataclass(frozen=True)
class _Formulation:
    """The model without its dominated fleets; or with every cell at 0 but those in `kept`."""

    data: ProductionData
    kept: Mapping[str, Mask] | None = None

    def formulate(self, *, exact: bool) -> Any:
        data = self.data
        if self.kept is None:  # an exact model may aim above the least cost, and so want a worse fleet
            return formulation.formulate(data if exact else data.without_dominated_fleets(), exact=exact)
        most = data.most | {fleet: np.where(self.kept[fleet], data.most[fleet], 0.0) for fleet in SHIPPED}
        model = formulation.formulate(replace(data, most=most), exact=exact)
        for decision in AT_PLANTS:
            for cell, variable in model.component(decision).items():
                if not self.kept[decision][cell]:
                    variable.setub(0)
        return model

    def decode(self, model: Any) -> Schedule:
        return formulation.decode(self.data, model)

    def encode(self, model: Any, solution: Schedule) -> None:
        """There is no whole variable to start from."""

    def evaluate(self, solution: Schedule) -> dict[str, float]:
        return self.data.values(solution)
