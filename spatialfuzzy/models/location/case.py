"""The location model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.case import Case, Report
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.location import check, diagnosis, report
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.models.location.numbers import crisp_numbers
from spatialfuzzy.models.location.service import LocationService
from spatialfuzzy.models.location.solver import LocationSolver
from spatialfuzzy.models.location.spec import LEG, NEED_RADIUS, OBJECTIVES, SPECS, LocationParameters, in_use
from spatialfuzzy.models.siting.siting import Assignment
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Solver
from spatialfuzzy.result import PlanData as Plan


class LocationCase(Case[LocationParameters, Assignment]):
    specs = SPECS
    parameter_class = LocationParameters
    objective_names = OBJECTIVES

    def __init__(
        self, inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        names, findings = in_use(method), Findings()
        if parameters.radius is None and (needing := [name for name in names if name in NEED_RADIUS]):
            findings.error(
                f"parameters.radius is missing, and is needed for {' and '.join(needing)}. "
                f"Add it: how near a site must be to cover a point, in {inputs.impedance}."
            )
        if "cost" in names and parameters.cost_per_km and np.isnan(inputs.legs[LEG].km[inputs.legs[LEG].linked]).any():
            findings.error(
                "parameters.cost_per_km needs lengths, but the matrix from demand to sites has no km. Add them."
            )
        findings.raise_errors()
        self.numbers = crisp_numbers(inputs, parameters, fuzzy, names)
        self.objectives = self.numbers.objectives

    @classmethod
    def legs(cls, inputs: Inputs, parameters: LocationParameters) -> list[tuple[str, str]]:
        return [LEG]

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: LocationParameters) -> Mapping[str, Mask]:
        return {"demand": inputs.legs[LEG].linked.sum(axis=1) == 0}

    def formulate(self, *, exact: bool) -> Any:
        return Formulation(self.numbers).formulate(exact=exact)

    def decode(self, model: Any) -> Assignment:
        return Formulation(self.numbers).decode(model)

    def encode(self, model: Any, solution: Assignment) -> None:
        Formulation(self.numbers).encode(model, solution)

    def evaluate(self, solution: Assignment) -> dict[str, float]:
        return self.numbers.values(solution)

    def warm_up(self, settings: SolverSettings) -> None:
        LocationSolver(self.numbers, settings.engine).warm_up()

    def solver(self, settings: SolverSettings) -> Solver:
        return LocationSolver(self.numbers, settings.engine)

    def adopt(self, other: Case[LocationParameters, Assignment], solution: Assignment) -> Assignment | None:
        if not all(np.array_equal(self.inputs[layer].ids, other.inputs[layer].ids) for layer in LEG):
            return None
        plans = (solution, self.numbers.assigned(solution.opened))
        return next((plan for plan in plans if self.numbers.holds(plan)), None)

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return {**counts, "budget": None}

    def service(self, inputs: Inputs, flows: pd.DataFrame | None) -> LocationService:
        return LocationService(self, inputs, flows)

    def need(self) -> Floats:
        return self.fuzzy.high(self.inputs.read["demand"].fuzzy("load"))

    def balance(self) -> list[str]:
        return diagnosis.balance(self)

    def obstacles(self) -> list[str]:
        return diagnosis.obstacles(self)

    def explain(self, budget: Budget) -> str:
        return diagnosis.explain(self, budget)

    def report(self, solution: Assignment, budget: Budget) -> Report:
        return report.report(self, solution)

    def check(self, plan: Plan) -> dict[str, float]:
        return check.check(plan, self.inputs, self.parameters, self.fuzzy, self.numbers.names)
