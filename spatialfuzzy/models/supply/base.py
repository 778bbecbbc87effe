"""What the supply model shares with and without events: its inputs, and why no ordinary period can be planned."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data import limits as size
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.freight import out_of_reach
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, ObjectiveSpec, Provision
from spatialfuzzy.models.supply import diagnosis, disruptions
from spatialfuzzy.models.supply.crisp import SupplyData, by_site, offered, reached
from spatialfuzzy.models.supply.recourse import SupplyRecourse
from spatialfuzzy.models.supply.spec import HANDLING, INBOUND, OUTBOUND, SPECS, UNSTATED, SupplyParameters
from spatialfuzzy.optimize.limits import Limits

D = TypeVar("D")
S = TypeVar("S")

OBJECTIVES = {"cost": ObjectiveSpec("Cost of the ideal plan")}


class Supply(Instance[SupplyParameters, D, S]):
    name = "supply"
    specs = SPECS
    senders = ("plants", "distributors")
    provisions: ClassVar[Mapping[str, Provision]] = {
        "distributors": Provision("quantity", "goods", "orders", delivered=True)
    }
    given_layers = ("plants", "distributors")
    parameter_class = SupplyParameters
    objective_table = OBJECTIVES
    takes_events = True
    recovers = True
    fields_before: ClassVar[Mapping[str, tuple[str, ...]]] = {"distributors": ("operating_cost",)}

    @property
    @abstractmethod
    def ordinary(self) -> SupplyData:
        """The data of a period with no event."""

    def examine(self, findings: Findings) -> None:
        super().examine(findings)
        diagnosis.examine(self, self.ordinary, findings)

    @classmethod
    def completed(cls, inputs: Inputs, parameters: SupplyParameters) -> Inputs:
        """The paper's network is given, so a distributor with no status is open, unless there is a count to choose."""
        distributors = inputs["distributors"]
        status = distributors.column("status")
        status = np.where(status == UNSTATED, "required" if parameters.distributors is None else "candidate", status)
        own = {"distributors": distributors.with_fields(status=status.astype(object))}
        if "handling" not in inputs:
            own["handling"] = _handling_everything(inputs["products"], distributors)
        return replace(inputs, read={**inputs.read, **own}, tables={**inputs.tables, **own})

    @classmethod
    def legs(cls, inputs: Inputs, parameters: SupplyParameters) -> list[tuple[str, str]]:
        disruptions.validate(inputs, parameters)
        _check_size(inputs, parameters)
        return [INBOUND, OUTBOUND]

    @classmethod
    def later_legs(cls, inputs: Inputs, parameters: SupplyParameters) -> list[tuple[str, str]]:
        faults = [
            f"[tables.{name}] cannot be used with [[events]]. {fix}"
            for name, fix in (
                ("disruptions", "Write each stop as an event with outages."),
                ("forecast", "Write it as an event with orders_times."),
            )
            if name in inputs and len(inputs[name])
        ]
        if parameters.recovery_periods is None:
            faults.append(
                "parameters.recovery_periods is missing. Add it: how many periods each event is followed for."
            )
        if faults:
            raise InputError(*faults)
        return [INBOUND, OUTBOUND]

    @classmethod
    def needs_roads(cls, inputs: Inputs, parameters: SupplyParameters, layer: str) -> bool:
        return inputs.event is None

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: SupplyParameters) -> Mapping[str, Mask]:
        """A plant that can ship nowhere is left out, or its idle capacity would count towards catching up."""
        if inputs.event:
            return {}
        wanted = by_site(inputs, "orders", inputs["orders"].fuzzy("quantity").high) > 0
        return {
            "plants": ~np.any(inputs.legs[INBOUND].linked, axis=1),
            "retailers": out_of_reach(wanted, offered(inputs), reached(inputs)),
        }

    def opened(self, solution: Any, layer: str) -> Mask:
        return solution.opened

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return {} if self.parameters.distributors is None else dict(counts)

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> SupplyRecourse:
        return SupplyRecourse(inputs, self.parameters, self.fuzzy)

    def balance(self) -> list[str]:
        return diagnosis.balance(self, self.ordinary)

    def infeasibilities(self) -> list[str]:
        return super().infeasibilities() or diagnosis.infeasibilities(self, self.ordinary)

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, self.ordinary, limits)


def _handling_everything(products: Table, distributors: Table) -> Table:
    """Each product at each distributor, with no limit but the distributor's own `capacity`."""
    product, distributor = np.array(list(itertools.product(products.ids, distributors.ids)), object).reshape(-1, 2).T
    rows = np.arange(len(product)) + 1
    numbers = {
        field.name: Triangular(np.full(len(rows), field.default)) for field in HANDLING.fields if field.kind == "fuzzy"
    }
    ids = rows.astype(str).astype(object)
    return Table(
        "handling", distributors.source, ids, ids, rows, {"product": product, "distributor": distributor, **numbers}
    )


def _check_size(inputs: Inputs, parameters: SupplyParameters) -> None:
    makers, handlers, buyers = (by_site(inputs, table, 1.0).sum(axis=1) for table in ("making", "handling", "orders"))
    shipments = int(handlers @ (makers + buyers))
    size.check_amounts(shipments, "The ideal plan", "products and pairs of places", "Merge retailers or products")
    periods = parameters.recovery_periods or 0
    fix = "Lower parameters.recovery_periods, keep fewer disruptions, or merge retailers or products"
    if stops := len(disruptions.disruptions(inputs, parameters)):
        size.check_amounts(shipments * periods, "A recovery", "products, periods and pairs of places", fix)
        size.check_flows(stops * periods * int(buyers.sum()), f"The {stops:,} recoveries", fix)
