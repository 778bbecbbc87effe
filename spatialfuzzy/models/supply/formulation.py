"""The supply model's ideal plan in Pyomo. Products and places are numbered by their rows among those that take part."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.models.algebra import amounts, cells, constraints, dot, read, totals, write
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData


def formulate(data: SupplyData) -> Any:
    model = pyo.ConcreteModel(name="supply")
    model.inbound = amounts(np.where(data.can_bring, np.inf, 0.0), whole=data.whole_units)
    model.outbound = amounts(np.where(data.can_deliver, np.inf, 0.0), whole=data.whole_units)
    made = totals(model.inbound, 0, 1)
    taken_in = totals(model.inbound, 0, 2)
    sent_on = totals(model.outbound, 0, 1)
    received = totals(model.outbound, 0, 2)
    model.plant_capacity = constraints({c: (total, data.plant_capacity[c]) for c, total in made.items()})
    model.distributor_capacity = constraints({c: (total, data.handling_capacity[c]) for c, total in taken_in.items()})
    model.distributor_balance = constraints(
        {c: (taken_in[c], sent_on[c]) for c in sorted({*taken_in, *sent_on})}, exactly=True
    )
    model.orders_met = constraints({c: (received[c], data.orders[c]) for c in cells(data.orders)}, exactly=True)
    cost = dot(data.unit_cost.inbound, model.inbound) + dot(data.unit_cost.outbound, model.outbound)
    model.objective_value = pyo.Expression(["cost"], rule=lambda *_: cost + data.operating_cost)
    return model


def decode(data: SupplyData, model: Any) -> Shipments:
    return Shipments(read(model.inbound, data.can_bring.shape), read(model.outbound, data.can_deliver.shape))


def encode(model: Any, shipments: Shipments) -> None:
    write(model.inbound, shipments.inbound)
    write(model.outbound, shipments.outbound)
