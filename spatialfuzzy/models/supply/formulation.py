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
from spatialfuzzy.models.algebra import (
    add_rows,
    amounts,
    cells,
    constraints,
    count_limits,
    dot,
    read,
    totals,
    unlimited,
    write,
)
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData


def _add_period(block: Any, data: SupplyData, due: Mapping[Any, Any], *, whole: bool = False) -> Any:
    """One period in which each retailer receives what is `due`, by product and retailer. Returns its variable cost.

    A block that already has `more_making`, `more_handling` and `more_room` may pass its capacities by those.
    """
    block.inbound = unlimited(data.can_bring, whole=whole)
    block.outbound = unlimited(data.can_deliver, whole=whole)
    made = totals(block.inbound, 0, 1)
    taken_in = totals(block.inbound, 0, 2)
    sent_on = totals(block.outbound, 0, 1)
    received = totals(block.outbound, 0, 2)

    def capacity(given: Floats, more: str, cell: Any) -> Any:
        added = block.component(more)
        return given[cell] if added is None else given[cell] + added[cell]

    block.plant_capacity = constraints(
        {gi: (made[gi], capacity(data.plant_capacity, "more_making", gi)) for gi in made}
    )
    block.distributor_capacity = constraints(
        {
            gj: (taken_in[gj], capacity(data.handling_capacity, "more_handling", gj))
            for gj in taken_in
            if np.isfinite(data.handling_capacity[gj])
        }
    )
    in_all = totals(block.inbound, 2)
    shared = data.distributors.capacity
    block.site_capacity = constraints(
        {j: (in_all[j], capacity(shared, "more_room", j)) for j in cells(np.isfinite(shared))}
    )
    block.distributor_balance = constraints(
        {gj: (taken_in[gj], sent_on[gj]) for gj in sorted({*taken_in, *sent_on})}, exactly=True
    )
    block.orders_met = constraints({gk: (received[gk], due[gk]) for gk in due}, exactly=True)
    return dot(data.unit_cost.inbound, block.inbound) + dot(data.unit_cost.outbound, block.outbound)


def named(**values: Any) -> Any:
    return pyo.Expression(list(values), rule=lambda _, name: values[name])


def add_openings(model: Any, data: SupplyData) -> None:
    openings = data.distributors.openings
    least, most = openings.required.astype(int).tolist(), openings.usable.astype(int).tolist()
    model.open_distributor = pyo.Var(range(len(openings)), within=pyo.Binary, bounds=lambda _, j: (least[j], most[j]))
    model.distributor_count = pyo.Constraint(expr=count_limits(openings, model.open_distributor))
    add_rows(model, openings, model.open_distributor)


def add_ideal_period(block: Any, data: SupplyData, opened: Any, *, whole: bool = False) -> Any:
    """One period in which the open distributors meet every order. Returns its variable cost."""
    cost = _add_period(block, data, {gk: data.orders[gk] for gk in cells(data.orders)}, whole=whole)
    is_given = data.distributors.openings.required
    block.only_if_open = constraints(
        {
            (g, j, k): (own, data.orders[g, k] * opened[j])
            for (g, j, k), own in block.outbound.items()
            if not is_given[j]
        }
    )
    # Implied by those and the capacities, but it makes the relaxation far tighter.
    most = np.minimum(data.handling_capacity, data.orders.sum(axis=1, keepdims=True))
    sent = totals(block.outbound, 0, 1)
    block.open_capacity = constraints(
        {(g, j): (sent[g, j], most[g, j] * opened[j]) for g, j in sent if not is_given[j]}
    )
    in_all = totals(block.outbound, 1)
    shared = data.distributors.capacity
    block.open_room = constraints(
        {j: (in_all[j], shared[j] * opened[j]) for j in cells(np.isfinite(shared) & ~is_given)}
    )
    return cost


def ideal_plan(data: SupplyData) -> Any:
    model = pyo.ConcreteModel(name="supply")
    if data.distributors.are_given:  # it is then a linear program
        is_open = data.distributors.openings.required
        data = data.on_distributors(is_open)
        model.open_distributor = pyo.Param(range(len(is_open)), initialize=lambda _, j: int(is_open[j]))
    else:
        add_openings(model, data)
    cost = add_ideal_period(model, data, model.open_distributor, whole=data.whole_units)
    operating = dot(data.distributors.operating_cost, model.open_distributor)
    model.objective_value = named(cost=cost + operating + data.lost_orders_cost)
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
    model.objective_value = named(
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
    model.objective_value = named(cost=cost, **least, **most)
    return model


def with_shortfall(data: SupplyData, orders: Floats) -> Any:
    """One period in which any of these orders may be `short`."""
    model = pyo.ConcreteModel(name="shortfall")
    model.short = amounts(orders)
    cost = _add_period(model, data, {gk: orders[gk] - model.short[gk] for gk in model.short})
    model.objective_value = named(cost=cost, shortfall=pyo.quicksum(model.short.values()))
    return model


def with_more_capacity(data: SupplyData, orders: Floats) -> Any:
    """One period in which these orders are met, by adding capacity where it lacks."""
    model = pyo.ConcreteModel(name="capacity")
    model.more_making = unlimited(np.asarray(data.can_bring.any(axis=2)))
    model.more_handling = unlimited(np.asarray(data.can_bring.any(axis=1)))
    model.more_room = unlimited(np.isfinite(data.distributors.capacity))
    _add_period(model, data, {gk: orders[gk] for gk in cells(orders)})
    added = (term for own in (model.more_making, model.more_handling, model.more_room) for term in own.values())
    model.objective_value = named(added=pyo.quicksum(added))
    return model


def quantities(data: SupplyData, variable: Any, shape: tuple[int, ...]) -> Floats:
    """A variable's values, without the solver's rounding errors."""
    values = read(variable, shape)
    return np.maximum(np.round(values) if data.whole_units else values, 0.0)


def decode(data: SupplyData, period: Any) -> Shipments:
    inbound = quantities(data, period.inbound, data.can_bring.shape) * data.can_bring
    return Shipments(inbound, quantities(data, period.outbound, data.can_deliver.shape) * data.can_deliver)


def encode(model: Any, shipments: Shipments) -> None:
    write(model.inbound, shipments.inbound)
    write(model.outbound, shipments.outbound)
