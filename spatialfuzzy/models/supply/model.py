"""The supply model without events, tied together."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.algebra import read, write
from spatialfuzzy.models.freight import ordered, rounded_up, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Report
from spatialfuzzy.models.supply import formulation, report, verifier
from spatialfuzzy.models.supply.base import Supply
from spatialfuzzy.models.supply.crisp import Design, SupplyData, crisp_data
from spatialfuzzy.models.supply.events.crisp import Horizon
from spatialfuzzy.models.supply.events.model import SupplyInEvent
from spatialfuzzy.models.supply.reasons import reasons
from spatialfuzzy.models.supply.spec import SupplyParameters
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings
from spatialfuzzy.result import PlanData


class SupplyModel(Supply[SupplyData, Design]):
    """A solution is the ideal plan. The forecast and the recoveries follow from it, and are solved by `report`."""

    def __init__(
        self, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.data = crisp_data(inputs, parameters, fuzzy)
        self.objectives = (self.objective("cost", self.data.fixed_cost),)

    @classmethod
    def suited_to(cls, inputs: Inputs, parameters: SupplyParameters, method: ObjectiveSettings) -> type[Instance]:
        return SupplyInEvent if inputs.event else cls

    @property
    def ordinary(self) -> SupplyData:
        return self.data

    def formulate(self, *, exact: bool) -> Any:
        return formulation.ideal_plan(self.data)

    def decode(self, model: Any) -> Design:
        openings = self.data.distributors.openings
        opened = (
            openings.required
            if self.data.distributors.are_given
            else read(model.open_distributor, (len(openings),)) > 0
        )
        return Design(opened, formulation.decode(self.data.on_distributors(opened), model))

    def encode(self, model: Any, solution: Design) -> None:
        formulation.encode(model, solution.ideal)
        if not self.data.distributors.are_given:
            write(model.open_distributor, solution.opened)

    def evaluate(self, solution: Design) -> dict[str, float]:
        return {"cost": self.data.on_distributors(solution.opened).cost(solution.ideal)}

    def sunk(self) -> dict[str, float]:
        return {"cost": self.data.lost_orders_cost}

    def need(self) -> Floats:
        read = replace(self.inputs, tables=self.inputs.read)
        orders = ordered(read, self.fuzzy)
        orders = rounded_up(orders) if self.parameters.whole_units else orders
        return total_by(read["retailers"].ids, read["orders"].column("retailer"), orders)

    def report(self, solution: Design, limits: Limits) -> Report:
        found = report.report(self, solution, limits)
        # No order may go unmet here, so losing one must never pay.
        data = self.data
        dearest = data.unit_cost.inbound.max(axis=(1, 2), initial=0) + data.unit_cost.outbound.max(
            axis=(1, 2), initial=0
        )
        period = Horizon.ordinary(replace(data, lost_sale_cost=(1 + dearest) * sum(data.can_bring.shape[1:])))
        why = reasons(self.inputs, [("", 1.0, period)], solution.opened, np.zeros(period.storage.shape), limits)
        return replace(
            found,
            decision=[*found.decision, *why.sentences],
            tables={**found.tables, **why.tables},
            objections=[*found.objections, *why.objections],
            warnings=[*found.warnings, *why.warnings],
        )

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
