"""The supply model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, out_of_reach, rounded_up, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, ObjectiveSpec, Provision, Report
from spatialfuzzy.models.supply import diagnosis, formulation, recovery, report, verifier
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData, by_site, crisp_data, reached
from spatialfuzzy.models.supply.recourse import SupplyRecourse
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND, SPECS, SupplyParameters
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings
from spatialfuzzy.result import PlanData

OBJECTIVES = {"cost": ObjectiveSpec("Cost of the ideal plan")}


class SupplyModel(Instance[SupplyParameters, SupplyData, Shipments]):
    """A solution is the ideal plan. The forecast and the recoveries follow from it, and are solved by `report`."""

    name = "supply"
    specs = SPECS
    provisions: ClassVar[Mapping[str, Provision]] = {
        "distributors": Provision("quantity", "goods", "orders", delivered=True)
    }
    given_layers = ("plants", "distributors")
    parameter_class = SupplyParameters
    objective_table = OBJECTIVES

    def __init__(
        self, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.data = crisp_data(inputs, parameters, fuzzy)
        self.objectives = (self.objective("cost", self.data.operating_cost),)

    @classmethod
    def legs(cls, inputs: Inputs, parameters: SupplyParameters) -> list[tuple[str, str]]:
        recovery.validate(inputs, parameters)
        return [INBOUND, OUTBOUND]

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: SupplyParameters) -> Mapping[str, Mask]:
        """A plant that can ship nowhere is left out, or its idle capacity would count towards catching up."""
        made, handled = (
            np.isin(inputs["products"].ids, inputs.read[t].column("product")) for t in ("making", "handling")
        )
        wanted = by_site(inputs, "orders", inputs["orders"].fuzzy("quantity").high) > 0
        return {
            "plants": ~np.any(inputs.legs[INBOUND].linked, axis=1),
            "retailers": out_of_reach(wanted, made & handled, reached(inputs)),
        }

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data)

    def decode(self, model: Any) -> Shipments:
        return formulation.decode(self.data, model)

    def encode(self, model: Any, solution: Shipments) -> None:
        formulation.encode(model, solution)

    def evaluate(self, solution: Shipments) -> dict[str, float]:
        return {"cost": self.data.cost(solution)}

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> SupplyRecourse:
        return SupplyRecourse(inputs, self.parameters, self.fuzzy)

    def need(self) -> Floats:
        read = replace(self.inputs, tables=self.inputs.read)
        orders = ordered(read, self.fuzzy)
        orders = rounded_up(orders) if self.parameters.whole_units else orders
        return total_by(read["retailers"].ids, read["orders"].column("retailer"), orders)

    def balance(self) -> list[str]:
        return [*diagnosis.balance(self), *diagnosis.notes(self)]

    def infeasibilities(self) -> list[str]:
        return diagnosis.infeasibilities(self)

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, limits)

    def report(self, solution: Shipments, limits: Limits) -> Report:
        return report.report(self, solution, limits)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
