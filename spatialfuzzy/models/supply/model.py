"""The supply model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data import limits as size
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, out_of_reach, rounded_up, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, ObjectiveSpec, Provision, Report
from spatialfuzzy.models.ruling import openings
from spatialfuzzy.models.supply import diagnosis, disruptions, formulation, report, verifier
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData, by_site, crisp_data, offered, reached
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
    senders = ("plants", "distributors")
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
        self.objectives = (self.objective("cost", self.data.fixed_cost),)

    def examine(self, findings: Findings) -> None:
        super().examine(findings)
        diagnosis.examine(self, findings)

    @classmethod
    def legs(cls, inputs: Inputs, parameters: SupplyParameters) -> list[tuple[str, str]]:
        disruptions.validate(inputs, parameters)
        _refuse_candidates(inputs.read["distributors"])
        _check_size(inputs, parameters)
        return [INBOUND, OUTBOUND]

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: SupplyParameters) -> Mapping[str, Mask]:
        """A plant that can ship nowhere is left out, or its idle capacity would count towards catching up."""
        wanted = by_site(inputs, "orders", inputs["orders"].fuzzy("quantity").high) > 0
        return {
            "plants": ~np.any(inputs.legs[INBOUND].linked, axis=1),
            "retailers": out_of_reach(wanted, offered(inputs), reached(inputs)),
        }

    def formulate(self, *, exact: bool) -> Any:
        model = formulation.ideal_plan(self.data, whole=self.data.whole_units)
        model.open_distributor = pyo.Param(range(len(self.inputs["distributors"])), initialize=1)
        return model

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
        return diagnosis.balance(self)

    def infeasibilities(self) -> list[str]:
        found = super().infeasibilities() or diagnosis.infeasibilities(self)
        if not found and openings(self.inputs, "distributors", self.fuzzy).propagated() is None:
            return ["Every usable distributor is open, which a rule does not allow. Forbid some, or drop the rule."]
        return found

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, limits)

    def report(self, solution: Shipments, limits: Limits) -> Report:
        return report.report(self, solution, limits)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)


def _refuse_candidates(distributors: Table) -> None:
    if (candidate := distributors.column("status") == "candidate").any():
        raise InputError(
            f"{distributors.source} has candidates ({some(distributors.ids[candidate])}), but the supply model does "
            "not choose among its distributors. Set each status to required or forbidden, or keep them all with "
            'layers.distributors.status = "required".'
        )


def _check_size(inputs: Inputs, parameters: SupplyParameters) -> None:
    makers, handlers, buyers = (by_site(inputs, table, 1.0).sum(axis=1) for table in ("making", "handling", "orders"))
    shipments = int(handlers @ (makers + buyers))
    size.check_amounts(shipments, "The ideal plan", "products and pairs of places", "Merge retailers or products")
    if stops := len(disruptions.disruptions(inputs, parameters)):
        periods = parameters.recovery_periods or 0
        fix = "Lower parameters.recovery_periods, keep fewer disruptions, or merge retailers or products"
        size.check_amounts(shipments * periods, "A recovery", "products, periods and pairs of places", fix)
        size.check_flows(stops * periods * int(buyers.sum()), f"The {stops:,} recoveries", fix)
