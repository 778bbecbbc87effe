"""Production plans without crumbs.

Holding one objective while improving another leaves a hair of slack, which the solver spends on such things as a
thousandth of a unit by plane. That would be a row in the results, a line on the map and a vehicle sent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.production import formulation
from spatialfuzzy.models.production.crisp import AT_PLANTS, SHIPPED, ProductionData, Schedule
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, MipSolver, Outcome, Solver, best_score

#: As a share of the largest order.
_CRUMB = 1e-5


class Tidy:
    """Solves again without the crumbs, and keeps that plan if it is still within the gap."""

    exact = True

    def __init__(self, data: ProductionData, plain: Solver) -> None:
        self._data = data
        self._plain = plain
        self.effort = plain.effort

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        outcome = self._plain.minimise(scalarisation, limits, known)
        if not outcome.found:
            return outcome
        schedule = outcome.found[0].solution
        kept = {decision: cells > _CRUMB * self._data.orders.max() for decision, cells in schedule.items()}
        if not any(cells[~kept[decision]].any() for decision, cells in schedule.items()):
            return outcome
        clean = MipSolver(_Narrowed(self._data, kept)).minimise(scalarisation, limits.quiet(), ()).found
        return (
            replace(outcome, found=clean) if limits.closed(best_score(scalarisation, clean), outcome.bound) else outcome
        )


@dataclass(frozen=True)
class _Narrowed:
    """The model with every cell at 0 but those in `kept`."""

    data: ProductionData
    kept: dict[str, Mask]

    def formulate(self, *, exact: bool) -> Any:
        most = self.data.most | {fleet: self.data.most[fleet] * self.kept[fleet] for fleet in SHIPPED}
        model = formulation.formulate(replace(self.data, most=most), exact=exact)
        for decision in AT_PLANTS:
            for cell, variable in model.component(decision).items():
                variable.setub(variable.ub if self.kept[decision][cell] else 0)
        return model

    def decode(self, model: Any) -> Schedule:
        return formulation.decode(self.data, model)

    def encode(self, model: Any, solution: Schedule) -> None:
        """There is no whole variable to start from."""

    def evaluate(self, solution: Schedule) -> dict[str, float]:
        return self.data.values(solution)
