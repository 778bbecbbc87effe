"""The supply model's ideal plan in Pyomo. Products and places are numbered by their rows among those that take part."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.models.algebra import amounts, cells, dot, limits, read, totals, write
from spatialfuzzy.models.supply.numbers import Numbers, Shipments


def formulate(numbers: Numbers) -> Any:
    model = pyo.ConcreteModel(name="supply")
    model.inbound = amounts(np.where(numbers.can_bring, np.inf, 0.0), whole=numbers.whole_units)
    model.outbound = amounts(np.where(numbers.can_deliver, np.inf, 0.0), whole=numbers.whole_units)
    made, taken_in = totals(model.inbound, 0, 1), totals(model.inbound, 0, 2)
    sent_on, received = totals(model.outbound, 0, 1), totals(model.outbound, 0, 2)
    model.plant_capacity = limits({c: (total, numbers.plant_capacity[c]) for c, total in made.items()})
    model.distributor_capacity = limits({c: (total, numbers.handling_capacity[c]) for c, total in taken_in.items()})
    model.distributor_balance = limits(
        {c: (taken_in[c], sent_on[c]) for c in sorted({*taken_in, *sent_on})}, exactly=True
    )
    model.orders_met = limits({c: (received[c], numbers.orders[c]) for c in cells(numbers.orders)}, exactly=True)
    cost = dot(numbers.unit_cost.inbound, model.inbound) + dot(numbers.unit_cost.outbound, model.outbound)
    model.objective_value = pyo.Expression(["cost"], rule=lambda *_: cost + numbers.operating_cost)
    return model


def decode(numbers: Numbers, model: Any) -> Shipments:
    return Shipments(read(model.inbound, numbers.can_bring.shape), read(model.outbound, numbers.can_deliver.shape))


def encode(model: Any, shipments: Shipments) -> None:
    write(model.inbound, shipments.inbound)
    write(model.outbound, shipments.outbound)
