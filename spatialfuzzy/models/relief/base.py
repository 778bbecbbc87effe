"""What the paper's relief model and the multi-period one share: their inputs, and the checks of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.limits import check_amounts
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.errors import Findings
from spatialfuzzy.models.freight import total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, ObjectiveSpec, Provision
from spatialfuzzy.models.relief import diagnosis
from spatialfuzzy.models.relief.crisp import Sites
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, SPECS, TRANSFER, ReliefParameters, specs_for
from spatialfuzzy.optimize.limits import Limits

D = TypeVar("D")
S = TypeVar("S")

OBJECTIVES = {
    "cost": ObjectiveSpec("Cost"),
    "evacuated_share": ObjectiveSpec("Least share of injured evacuated", maximise=True),
    "delivered_share": ObjectiveSpec("Least share of goods delivered", maximise=True),
}
_FLOOR = 0.8


class Relief(Instance[ReliefParameters, D, S]):
    name = "relief"
    specs = SPECS
    senders = ("suppliers", "depots")
    provisions: ClassVar[Mapping[str, Provision]] = {
        "depots": Provision("goods", "goods", delivered=True),
        "clinics": Provision("injured", "people"),
    }
    parameter_class = ReliefParameters
    objective_table = OBJECTIVES
    takes_events = True
    fields_before: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "suppliers": ("supply",),
        "depots": ("capacity", "open_cost"),
        "clinics": ("open_cost",),
    }
    legs_before = (INBOUND,)

    @classmethod
    def specs_for(cls, given: Collection[str]) -> tuple[InputSpec, ...]:
        return specs_for(given)

    @classmethod
    def method_for(cls, given: Collection[str], keys: Mapping[str, Any]) -> dict[str, Any]:
        floors = {"evacuated_share": _FLOOR} if "clinics" in given else {}
        if "products" in given and not keys:
            floors["delivered_share"] = _FLOOR
        return {"method": "epsilon" if floors else "single", "optimize": "cost", "floors": floors}

    @classmethod
    def provision(cls, inputs: Inputs, layer: str) -> Provision:
        if layer != "depots" or "products" not in inputs:
            return cls.provisions[layer]
        if "people" in inputs["demand"]:
            return Provision("people", "people", delivered=True, in_capacity_unit=False)
        return Provision("quantity", "goods", "orders", delivered=True, in_capacity_unit=False)

    @classmethod
    def legs(cls, inputs: Inputs, parameters: ReliefParameters) -> list[tuple[str, str]]:
        findings = Findings()
        if "clinics" in inputs and parameters.transfer_cost_per_km is None:
            findings.error(
                "parameters.transfer_cost_per_km is missing. Add it: the cost to move one injured person one km."
            )
        if "clinics" not in inputs and "injured" in inputs["demand"] and inputs["demand"].fuzzy("injured").high.any():
            findings.error(
                f"{inputs['demand'].source} has injured people, but there are no clinics. "
                "Add [layers.clinics], or plan for goods alone with layers.demand.injured = 0."
            )
        if "products" in inputs:
            _check_needs(inputs, findings)
        for table in ("stocks", "orders"):
            if table in inputs and "products" not in inputs:
                findings.error(f"[tables.{table}] needs [tables.products], to say what each product weighs. Add it.")
        findings.raise_errors()
        if "products" in inputs or parameters.periods > 1:
            pairs = len(inputs["depots"]) * (len(inputs["suppliers"]) + len(inputs["demand"]))
            kinds = len(inputs["vehicles"]) + (len(inputs["products"]) if "products" in inputs else 1)
            fix = "Plan fewer periods, or use fewer depots or larger zones"
            check_amounts(pairs * kinds * parameters.periods, "This relief plan", "pairs, products and periods", fix)
        return [INBOUND, OUTBOUND, *[TRANSFER] * ("clinics" in inputs)]

    @classmethod
    def later_legs(cls, inputs: Inputs, parameters: ReliefParameters) -> list[tuple[str, str]]:
        return [INBOUND] if parameters.periods > 1 else []

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: ReliefParameters) -> Mapping[str, Mask]:
        """A point stays while either of its needs can be met. A required depot is paid for even if it is cut off."""
        supplied, for_goods, for_care = diagnosis.reach(inputs)
        demand = inputs["demand"]
        goods, people, injured = (
            demand.fuzzy(field).high > 0 if field in demand else np.zeros(len(demand), bool)
            for field in ("goods", "people", "injured")
        )
        if "orders" in inputs:
            goods |= (
                total_by(demand.ids, inputs["orders"].column("demand"), inputs["orders"].fuzzy("quantity").high) > 0
            )
        return {
            "depots": ~supplied & ~inputs.required("depots"),
            "demand": ~((goods | people) & for_goods) & ~(injured & for_care),
        }

    @abstractmethod
    def sites(self, layer: str) -> Sites:
        """The crisp depots or clinics."""

    def feasible(self, limits: Limits) -> bool | None:
        """Any need may be left unmet, so only the rules can leave no plan."""
        every = (self.sites(layer).openings for layer in self.inputs.layers("sites"))
        answers = [openings.solved(np.ones(len(openings)), limits) for openings in every]
        if any(one is True for one in answers):
            return False
        return None if any(one is False for one in answers) else True

    def explain(self, limits: Limits) -> str:
        return (
            "Sending nothing is always a relief plan, yet the solver found none, so some number is too large or too "
            f"small for it. Restate the costs and amounts in units nearer to 1. {' '.join(self.balance())}"
        )


def _check_needs(inputs: Inputs, findings: Findings) -> None:
    products = inputs["products"]
    demand = inputs["demand"]
    has_rates = bool(products.fuzzy("per_person").high.any())
    if has_rates and "people" not in demand:
        findings.error(
            f"{products.source} has needs per_person, but {demand.source} has no column 'people'. "
            "Add one, or name it in layers.demand.people."
        )
    elif not has_rates and "orders" not in inputs:
        findings.error(f"Nobody needs anything. Give {products.source} a column per_person, or add [tables.orders].")
