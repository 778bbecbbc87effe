"""The relief model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.case import Case, Report
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.relief import check, diagnosis, formulation, report
from spatialfuzzy.models.relief.engine.search import ReliefSearch
from spatialfuzzy.models.relief.numbers import Response, crisp_care, crisp_goods, planned, values
from spatialfuzzy.models.relief.service import ReliefService
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, SPECS, TRANSFER, ReliefParameters
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import MipSolver, Solver
from spatialfuzzy.result import PlanData as Plan


class ReliefCase(Case[ReliefParameters, Response]):
    specs = SPECS
    parameter_class = ReliefParameters
    objective_names = ("cost", "evacuated_share")
    default_method: ClassVar[Mapping[str, Any]] = {
        "method": "epsilon",
        "optimize": "cost",
        "floors": {"evacuated_share": 0.8},
    }

    def __init__(
        self, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.goods, self.care = crisp_goods(inputs, fuzzy), crisp_care(inputs, parameters, fuzzy)
        self.objectives = (
            Objective("cost", False, self.goods.least_cost + self.care.least_cost),
            Objective("evacuated_share", True, 1.0),
        )

    @classmethod
    def legs(cls, inputs: Inputs, parameters: ReliefParameters) -> list[tuple[str, str]]:
        return [INBOUND, OUTBOUND, TRANSFER]

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: ReliefParameters) -> Mapping[str, Mask]:
        """A point stays while either of its needs can be met. A required depot is paid for even if it is cut off."""
        supplied, for_goods, for_care = diagnosis.reach(inputs)
        goods, injured = (inputs["demand"].fuzzy(field).high > 0 for field in ("goods", "injured"))
        return {
            "depots": ~supplied & ~inputs.required("depots"),
            "demand": ~(goods & for_goods) & ~(injured & for_care),
        }

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.goods, self.care, exact=exact)

    def decode(self, model: Any) -> Response:
        return formulation.decode(self.goods, self.care, model)

    def encode(self, model: Any, solution: Response) -> None:
        formulation.encode(self.care, model, solution)

    def evaluate(self, solution: Response) -> dict[str, float]:
        return values(self.goods, self.care, solution)

    def solver(self, settings: SolverSettings) -> Solver:
        if settings.engine == "mip":
            return MipSolver(self)
        always_large = settings.engine == "search"
        return ReliefSearch(self.goods, self.care, MipSolver(self), seed=settings.seed, always_large=always_large)

    def service(self, inputs: Inputs, flows: pd.DataFrame | None) -> ReliefService:
        return ReliefService(inputs, self.fuzzy, flows)

    def need(self) -> Floats:
        return planned(self.fuzzy, self.inputs, "goods", every_row=True)

    def balance(self) -> list[str]:
        return [*diagnosis.balance(self), *diagnosis.half_reached(self)]

    def explain(self, budget: Budget) -> str:
        return (
            "Sending nothing is always a relief plan, yet the solver found none, so some number is too large or too "
            f"small for it. Restate the costs and amounts in units nearer to 1. {' '.join(self.balance())}"
        )

    def report(self, solution: Response, budget: Budget) -> Report:
        return report.report(self, solution)

    def check(self, plan: Plan) -> dict[str, float]:
        return check.check(plan, self.inputs, self.parameters, self.fuzzy)
