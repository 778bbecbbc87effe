"""One event in Pyomo. Periods m, products g, plants i, distributors j and retailers k are numbered from 0."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.models.algebra import amounts, cells, constraints, dot, read, totals, unlimited, write
from spatialfuzzy.models.supply.events.crisp import Horizon, Response
from spatialfuzzy.models.supply.formulation import add_ideal_period, add_openings, named

#: An amount below this share of its product's largest order is rounding.
_DUST = 1e-10


def formulate(data: Horizon) -> Any:
    normal = data.normal
    whole = normal.whole_units
    model = pyo.ConcreteModel(name="supply")
    add_openings(model, normal)
    opened = model.open_distributor
    model.ideal = pyo.Block()
    add_ideal_period(model.ideal, normal, opened)
    is_ordered = data.orders.any(axis=0) & np.ones(data.orders.shape, bool)
    is_last = np.arange(data.periods)[:, None, None] == data.periods - 1

    model.stock = amounts(data.storage, whole=whole)
    if data.is_stocked:
        write(model.stock, data.storage)
        model.stock.fix()
    model.inbound = unlimited(data.can_bring, whole=whole)
    model.outbound = unlimited(data.can_deliver, whole=whole)
    model.drawn = unlimited(
        np.broadcast_to((data.storage > 0) & data.can_draw, data.handling_capacity.shape), whole=whole
    )
    model.backlog = unlimited(is_ordered & ~is_last, whole=whole)
    model.outsourced = unlimited(data.can_outsource, whole=whole)
    model.lost = unlimited(is_ordered)
    drawn, backlog, outsourced = (
        defaultdict(int, own.items()) for own in (model.drawn, model.backlog, model.outsourced)
    )

    model.storage = constraints({(g, j): (own, data.storage[g, j] * opened[j]) for (g, j), own in model.stock.items()})
    model.from_stock = constraints({gj: (own, model.stock[gj]) for gj, own in totals(model.drawn, 1, 2).items()})
    made = totals(model.inbound, 0, 1, 2)
    model.plant_capacity = constraints({cell: (own, data.plant_capacity[cell]) for cell, own in made.items()})
    taken_in = totals(model.inbound, 0, 1, 3)
    sent_on = totals(model.outbound, 0, 1, 2)
    handled = sorted({*taken_in, *sent_on, *model.drawn})
    model.distributor_balance = constraints({c: (taken_in[c] + drawn[c], sent_on[c]) for c in handled}, exactly=True)
    due = data.orders.sum(axis=2).cumsum(axis=0)
    model.distributor_capacity = constraints(
        {
            (m, g, j): (sent_on[m, g, j], min(data.handling_capacity[m, g, j], due[m, g]) * opened[j])
            for m, g, j in handled
        }
    )
    in_all = totals(model.outbound, 0, 2)
    model.site_capacity = constraints(
        {
            (m, j): (in_all[m, j], data.site_capacity[m, j] * opened[j])
            for m, j in cells(np.isfinite(data.site_capacity))
        }
    )
    ever = data.orders.sum(axis=0)
    model.only_if_open = constraints(
        {(g, j, k): (own, ever[g, k] * opened[j]) for (g, j, k), own in totals(model.outbound, 1, 2, 3).items()}
    )
    received = totals(model.outbound, 0, 1, 3)
    model.orders_met = constraints(
        {
            (m, g, k): (
                received[m, g, k] + outsourced[m, g, k] + lost + backlog[m, g, k],
                data.orders[m, g, k] + backlog[m - 1, g, k],
            )
            for (m, g, k), lost in model.lost.items()
        },
        exactly=True,
    )
    limit = data.outsource_capacity
    model.outsource_capacity = constraints(
        {(m, g): (own, limit[g]) for (m, g), own in totals(model.outsourced, 0, 1).items() if np.isfinite(limit[g])}
    )

    standing = dot(normal.distributors.operating_cost, opened) + dot(data.holding_cost, model.stock)
    moving = dot(data.inbound_cost, model.inbound) + dot(data.outbound_cost, model.outbound)
    drawing = dot(np.broadcast_to(data.landed_cost, data.handling_capacity.shape), model.drawn)
    penalties = sum(
        dot(np.broadcast_to(price[:, None], data.orders.shape), variable)
        for price, variable in (
            (normal.backorder_cost, model.backlog),
            (normal.outsource_cost, model.outsourced),
            (normal.lost_sale_cost, model.lost),
        )
    )
    model.objective_value = named(cost=data.periods * standing + moving + drawing + penalties)
    return model


def decode(data: Horizon, model: Any) -> Response:
    shapes = {
        "stock": data.storage.shape,
        "inbound": data.can_bring.shape,
        "outbound": data.can_deliver.shape,
        "drawn": data.handling_capacity.shape,
        **dict.fromkeys(("backlog", "outsourced", "lost"), data.orders.shape),
    }
    values = {name: read(model.component(name), shape) for name, shape in shapes.items()}
    return cleaned(data, read(model.open_distributor, data.can_draw.shape) > 0, values)


def cleaned(data: Horizon, opened: np.ndarray, values: dict[str, np.ndarray]) -> Response:
    """Without the solver's rounding errors."""
    dust = _DUST * data.orders.max(axis=(0, 2), initial=0.0)
    for name, own in values.items():
        by_product = np.moveaxis(own, 0 if name == "stock" else 1, -1)
        by_product[by_product <= dust] = 0.0
    return Response(opened, **values)


def encode(model: Any, response: Response) -> None:
    write(model.open_distributor, response.opened)
    for name in ("stock", "inbound", "outbound", "drawn", "backlog", "outsourced", "lost"):
        write(model.component(name), getattr(response, name))
