"""The production model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, out_of_reach, spread, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, ObjectiveSpec, Provision, Report
from spatialfuzzy.models.production import diagnosis, formulation, lanes, report, verifier
from spatialfuzzy.models.production.crisp import ProductionData, Schedule, crisp_data
from spatialfuzzy.models.production.recourse import ProductionRecourse
from spatialfuzzy.models.production.solver import ProductionSolver
from spatialfuzzy.models.production.spec import LEG, SPECS, ProductionParameters
from spatialfuzzy.models.production.validation import validate
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Solver
from spatialfuzzy.result import PlanData

OBJECTIVES = {
    "cost": ObjectiveSpec("Cost"),
    "delivery_time": ObjectiveSpec("Delivery time", "vehicle-hours"),
    "carbon_cost": ObjectiveSpec("Carbon cost"),
}


class ProductionModel(Instance[ProductionParameters, ProductionData, Schedule]):
    name = "production"
    specs = SPECS
    senders = ("plants",)
    provisions: ClassVar[Mapping[str, Provision]] = {"plants": Provision("quantity", "goods", "orders", delivered=True)}
    given_layers = ("plants",)
    parameter_class = ProductionParameters
    objective_table = OBJECTIVES
    default_method: ClassVar[Mapping[str, Any]] = {"method": "aspiration"}

    def __init__(
        self, inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.data = crisp_data(inputs, parameters, fuzzy)
        self.objectives = tuple(self.objective(name) for name in self.data.prices)
        self.unscaled_aspiration = fuzzy.published

    def examine(self, findings: Findings) -> None:
        self.data.calendar.examine(findings)
        for note in diagnosis.notes(self):
            findings.warn(note)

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
        makes = spread(inputs, "making", ("product", "plant"), 1.0) > 0
        orders = inputs["orders"]
        positive = replace(inputs, tables={**inputs.tables, "orders": orders.take(orders.fuzzy("quantity").high > 0)})
        wanted = spread(positive, "orders", ("product", "centre"), 1.0) > 0
        offered = np.isin(inputs["products"].ids, inputs.read["making"].column("product"))
        return {"centres": out_of_reach(wanted, offered, makes @ linked)}

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data, exact=exact)

    def decode(self, model: Any) -> Schedule:
        return formulation.decode(self.data, model)

    def evaluate(self, solution: Schedule) -> dict[str, float]:
        return self.data.values(solution)

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> ProductionRecourse:
        return ProductionRecourse(inputs, self.parameters, self.fuzzy)

    def solver(self, settings: SolverSettings) -> Solver:
        return ProductionSolver(self.data)

    def need(self) -> Floats:
        read = replace(self.inputs, tables=self.inputs.read)
        return total_by(read["centres"].ids, read["orders"].column("centre"), ordered(read, self.fuzzy))

    def balance(self) -> list[str]:
        return diagnosis.balance(self)

    def infeasibilities(self) -> list[str]:
        return diagnosis.infeasibilities(self)

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, limits)

    def report(self, solution: Schedule, limits: Limits) -> Report:
        return report.report(self, solution)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
