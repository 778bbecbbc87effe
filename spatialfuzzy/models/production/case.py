"""The production model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.case import Case, Report
from spatialfuzzy.models.freight import ordered, out_of_reach, spread, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.production import check, diagnosis, formulation, lanes, report
from spatialfuzzy.models.production.numbers import Schedule, crisp_numbers
from spatialfuzzy.models.production.service import ProductionService
from spatialfuzzy.models.production.spec import LEG, SPECS, ProductionParameters
from spatialfuzzy.models.production.tidy import Tidy
from spatialfuzzy.models.production.validation import validate
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import MipSolver, Solver
from spatialfuzzy.result import PlanData as Plan


class ProductionCase(Case[ProductionParameters, Schedule]):
    specs = SPECS
    parameter_class = ProductionParameters
    objective_names = ("cost", "delivery_time", "carbon_cost")
    default_method: ClassVar[Mapping[str, Any]] = {"method": "aspiration"}

    def __init__(
        self, inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.numbers = crisp_numbers(inputs, parameters, fuzzy)
        self.objectives = tuple(Objective(name) for name in self.numbers.prices)
        self.unscaled_aspiration = fuzzy.published

    @classmethod
    def legs(cls, inputs: Inputs, parameters: ProductionParameters) -> list[tuple[str, str]]:
        validate(inputs, parameters)
        return [LEG] if (lanes.by_road(inputs) & ~lanes.stand_alone(inputs, parameters)).any() else []

    @classmethod
    def needs_roads(cls, inputs: Inputs, parameters: ProductionParameters, layer: str) -> bool:
        return bool(lanes.by_road(inputs).all() and not lanes.stand_alone(inputs, parameters).any())

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: ProductionParameters) -> Mapping[str, Mask]:
        linked = (lanes.with_path(inputs) | lanes.stand_alone(inputs, parameters)).any(axis=2)
        makes, orders = spread(inputs, "making", ("product", "plant"), 1.0) > 0, inputs["orders"]
        positive = replace(inputs, tables={**inputs.tables, "orders": orders.take(orders.fuzzy("quantity").high > 0)})
        wanted = spread(positive, "orders", ("product", "centre"), 1.0) > 0
        offered = np.isin(inputs["products"].ids, inputs.read["making"].column("product"))
        return {"centres": out_of_reach(wanted, offered, makes @ linked)}

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.numbers, exact=exact)

    def decode(self, model: Any) -> Schedule:
        return formulation.decode(self.numbers, model)

    def evaluate(self, solution: Schedule) -> dict[str, float]:
        return self.numbers.values(solution)

    def service(self, inputs: Inputs, flows: pd.DataFrame | None) -> ProductionService:
        return ProductionService(inputs, self.parameters, self.fuzzy)

    def solver(self, settings: SolverSettings) -> Solver:
        return Tidy(self.numbers, MipSolver(self))

    def need(self) -> Floats:
        read = replace(self.inputs, tables=self.inputs.read)
        return total_by(read["centres"].ids, read["orders"].column("centre"), ordered(read, self.fuzzy))

    def balance(self) -> list[str]:
        return [*diagnosis.balance(self), *diagnosis.notes(self)]

    def obstacles(self) -> list[str]:
        return diagnosis.obstacles(self)

    def explain(self, budget: Budget) -> str:
        return diagnosis.explain(self, budget)

    def report(self, solution: Schedule, budget: Budget) -> Report:
        return report.report(self, solution)

    def check(self, plan: Plan) -> dict[str, float]:
        return check.check(plan, self.inputs, self.parameters, self.fuzzy)
