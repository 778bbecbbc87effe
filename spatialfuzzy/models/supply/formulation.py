"""The supply model in Pyomo: the ideal plan, a recovery, and one period whose orders cannot all be met.

Products g, plants i, distributors j and retailers k are numbered by their rows among those that take part, and the
periods m of a recovery from 0. Each model is a network flow, so with whole data its basic solutions are whole too.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.algebra import amounts, cells, constraints, dot, read, totals, unlimited, write
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData


def _add_period(block: Any, data: SupplyData, due: Mapping[Any, Any], *, whole: bool = False) -> Any:
    """One period in which each retailer receives what is `due`, by product and retailer. Returns its variable cost.

    A block that already has `more_making` and `more_handling` may pass its capacities by those.
    """
    block.inbound = unlimited(data.can_bring, whole=whole)
    block.outbound = unlimited(data.can_deliver, whole=whole)
    made = totals(block.inbound, 0, 1)
    taken_in = totals(block.inbound, 0, 2)
    sent_on = totals(block.outbound, 0, 1)
    received = totals(block.outbound, 0, 2)

    def capacity(given: Floats, more: str, cell: tuple[int, int]) -> Any:
        added = block.component(more)
        return given[cell] if added is None else given[cell] + added[cell]

    block.plant_capacity = constraints(
        {gi: (made[gi], capacity(data.plant_capacity, "more_making", gi)) for gi in made}
    )
    block.distributor_capacity = constraints(
        {gj: (taken_in[gj], capacity(data.handling_capacity, "more_handling", gj)) for gj in taken_in}
    )
    block.distributor_balance = constraints(
        {gj: (taken_in[gj], sent_on[gj]) for gj in sorted({*taken_in, *sent_on})}, exactly=True
    )
    block.orders_met = constraints({gk: (received[gk], due[gk]) for gk in due}, exactly=True)
    return dot(data.unit_cost.inbound, block.inbound) + dot(data.unit_cost.outbound, block.outbound)


def _named(**values: Any) -> Any:
    return pyo.Expression(list(values), rule=lambda _, name: values[name])


def ideal_plan(data: SupplyData, *, whole: bool = False) -> Any:
    model = pyo.ConcreteModel(name="supply")
    cost = _add_period(model, data, {gk: data.orders[gk] for gk in cells(data.orders)}, whole=whole)
    model.objective_value = _named(cost=cost + data.fixed_cost)
    return model


def recovery(data: SupplyData, periods: int) -> Any:
    """Clearing a `backlog` within so many periods. That is a variable, so that one model serves every disruption.

    The objective `lateness` is least when spare capacity is filled earliest first, as the paper's rule does.
    """
    model = pyo.ConcreteModel(name="recovery")
    ordered = data.orders > 0
    model.backlog = unlimited(ordered)
    model.backordered = unlimited(np.broadcast_to(ordered, (periods, *ordered.shape)))
    model.outsourced = unlimited(ordered)
    model.lost = unlimited(ordered)
    model.period = pyo.Block(range(periods))
    running_cost = sum(
        _add_period(model.period[m], data, {gk: data.orders[gk] + model.backordered[m, *gk] for gk in model.backlog})
        for m in range(periods)
    )
    delivered_late = totals(model.backordered, 1, 2)
    model.backlog_cleared = constraints(
        {gk: (delivered_late[gk] + model.outsourced[gk] + model.lost[gk], model.backlog[gk]) for gk in model.backlog},
        exactly=True,
    )
    late = totals(model.backordered, 0, 1)
    waiting = {g: sum((m + 1) * late[m, g] for m in range(periods)) for g in cells(ordered.any(axis=1))}
    outsourced = totals(model.outsourced, 0)
    lost = totals(model.lost, 0)
    penalties = sum(
        float(data.backorder_cost[g]) * waiting[g]
        + float(data.outsource_cost[g]) * outsourced[g]
        + float(data.lost_sale_cost[g]) * lost[g]
        for g in waiting
    )
    model.objective_value = _named(
        cost=running_cost + penalties,
        lateness=sum(waiting[g] + (periods + 1) * (outsourced[g] + lost[g]) for g in waiting),
    )
    return model


def with_outputs(data: SupplyData, plants: Collection[int]) -> Any:
    """The ideal plan, with objectives that make each of these plants' output least, and most."""
    model = pyo.ConcreteModel(name="outputs")
    cost = _add_period(model, data, {gk: data.orders[gk] for gk in cells(data.orders)})
    output = totals(model.inbound, 1)
    least = {f"least at {i}": output[i] for i in plants}
    most = {f"most at {i}": -output[i] for i in plants}
    model.objective_value = _named(cost=cost, **least, **most)
    return model


def with_shortfall(data: SupplyData, orders: Floats) -> Any:
    """One period in which any of these orders may be `short`."""
    model = pyo.ConcreteModel(name="shortfall")
    model.short = amounts(orders)
    cost = _add_period(model, data, {gk: orders[gk] - model.short[gk] for gk in model.short})
    model.objective_value = _named(cost=cost, shortfall=pyo.quicksum(model.short.values()))
    return model


def with_more_capacity(data: SupplyData, orders: Floats) -> Any:
    """One period in which these orders are met, by adding capacity where it lacks."""
    model = pyo.ConcreteModel(name="capacity")
    model.more_making = unlimited(np.asarray(data.can_bring.any(axis=2)))
    model.more_handling = unlimited(np.asarray(data.can_bring.any(axis=1)))
    _add_period(model, data, {gk: orders[gk] for gk in cells(orders)})
    model.objective_value = _named(added=pyo.quicksum([*model.more_making.values(), *model.more_handling.values()]))
    return model


def quantities(data: SupplyData, variable: Any, shape: tuple[int, ...]) -> Floats:
    """A variable's values, without the solver's rounding errors."""
    values = read(variable, shape)
    return np.maximum(np.round(values) if data.whole_units else values, 0.0)


def decode(data: SupplyData, period: Any) -> Shipments:
    inbound = quantities(data, period.inbound, data.can_bring.shape)
    return Shipments(inbound, quantities(data, period.outbound, data.can_deliver.shape))


def encode(model: Any, shipments: Shipments) -> None:
    write(model.inbound, shipments.inbound)
    write(model.outbound, shipments.outbound)
