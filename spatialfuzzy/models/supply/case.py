"""The supply model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.case import Case, Report
from spatialfuzzy.models.freight import ordered, out_of_reach, rounded_up, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.supply import check, diagnosis, formulation, recovery, report
from spatialfuzzy.models.supply.numbers import Shipments, by_site, crisp_numbers, reached
from spatialfuzzy.models.supply.service import SupplyService
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND, SPECS, SupplyParameters
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.settings import ObjectiveSettings
from spatialfuzzy.result import PlanData as Plan


class SupplyCase(Case[SupplyParameters, Shipments]):
    """A solution is the ideal plan. The forecast and the recoveries follow from it, and are solved by `report`."""

    specs = SPECS
    parameter_class = SupplyParameters
    objective_names = ("cost",)

    def __init__(
        self, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.numbers = crisp_numbers(inputs, parameters, fuzzy)
        self.objectives = (Objective("cost", False, self.numbers.operating_cost),)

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
        return formulation.formulate(self.numbers)

    def decode(self, model: Any) -> Shipments:
        return formulation.decode(self.numbers, model)

    def encode(self, model: Any, solution: Shipments) -> None:
        formulation.encode(model, solution)

    def evaluate(self, solution: Shipments) -> dict[str, float]:
        return {"cost": self.numbers.cost(solution)}

    def service(self, inputs: Inputs, flows: pd.DataFrame | None) -> SupplyService:
        return SupplyService(inputs, self.parameters, self.fuzzy)

    def need(self) -> Floats:
        read = replace(self.inputs, tables=self.inputs.read)
        orders = ordered(read, self.fuzzy)
        orders = rounded_up(orders) if self.parameters.whole_units else orders
        return total_by(read["retailers"].ids, read["orders"].column("retailer"), orders)

    def balance(self) -> list[str]:
        return [*diagnosis.balance(self), *diagnosis.notes(self)]

    def obstacles(self) -> list[str]:
        return diagnosis.obstacles(self)

    def explain(self, budget: Budget) -> str:
        fix = diagnosis.more_capacity(self, self.numbers.orders, budget)
        return f"There is enough capacity in all, but the paths do not bring it to where it is needed. {fix}"

    def report(self, solution: Shipments, budget: Budget) -> Report:
        return report.report(self, solution, budget)

    def check(self, plan: Plan) -> dict[str, float]:
        return check.check(plan, self.inputs, self.parameters, self.fuzzy)
