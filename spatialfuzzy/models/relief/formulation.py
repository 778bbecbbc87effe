"""The relief model in Pyomo. Places and vehicle types are numbered by their rows among those that take part."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.models.algebra import add_rows, amounts, cells, constraints, dot, read, totals, write
from spatialfuzzy.models.relief.crisp import Care, Dispatch, Evacuation, Goods, Haul, Response, Sites


def formulate(goods: Goods, care: Care, *, exact: bool) -> Any:
    model = pyo.ConcreteModel(name="relief")
    model.exact = exact
    values = {"cost": _add_goods(model, goods) + add_care(model, care), "evacuated_share": add_share(model, care)}
    model.objective_value = pyo.Expression(list(values), rule=lambda _, name: values[name])
    return model


def opening(sites: Sites) -> Any:
    least = sites.openings.required
    most = sites.openings.usable
    return pyo.Var(range(len(sites)), within=pyo.Binary, bounds=lambda _, n: (int(least[n]), int(most[n])))


def _add_haul(block: Any, goods: Goods, haul: Haul, exact: bool) -> Any:
    """An exact model may send more vehicles than the load needs, since a goal level can lie above the least cost."""
    block.goods = amounts(haul.most)
    block.vehicles = amounts(
        np.where(haul.most > 0, goods.fleet, 0) if exact else goods.vehicles_for(haul.most), whole=True
    )
    holds = np.minimum(goods.payload, haul.most)
    block.vehicle_capacity = constraints({c: (load, holds[c] * block.vehicles[c]) for c, load in block.goods.items()})
    block.fleet_size = constraints({r: (sent, goods.fleet[r]) for r, sent in totals(block.vehicles, 2).items()})
    return dot(haul.unit_cost, block.goods) + dot(np.broadcast_to(goods.fixed_cost, holds.shape), block.vehicles)


def _add_goods(model: Any, goods: Goods) -> Any:
    model.open_depot = opening(goods.depots)
    add_rows(model, goods.depots.openings, model.open_depot)
    model.shortage = amounts(goods.need)
    model.inbound = pyo.Block()
    model.outbound = pyo.Block()
    blocks = zip((model.inbound, model.outbound), goods.hauls, strict=True)
    carrying = sum(_add_haul(block, goods, haul, model.exact) for block, haul in blocks)
    for variable, given in zip((model.inbound.goods, model.inbound.vehicles), goods.brought or (), strict=False):
        write(variable, given)
        variable.fix()
    taken_in = totals(model.inbound.goods, 1)
    sent_on = totals(model.outbound.goods, 0)
    received = totals(model.outbound.goods, 1)
    room = np.minimum(goods.depots.capacity, goods.need.sum())
    model.supply_limit = constraints({i: (sent, goods.supply[i]) for i, sent in totals(model.inbound.goods, 0).items()})
    if (stock := goods.most_stock) is None:
        model.depot_balance = constraints({j: (taken_in[j], sent_on[j]) for j in model.open_depot}, exactly=True)
    else:
        model.from_stock = constraints({j: (sent_on[j], taken_in[j]) for j in model.open_depot})
        model.stock_limit = constraints({j: (taken_in[j], stock[j] * opened) for j, opened in model.open_depot.items()})
    model.depot_capacity = constraints({j: (sent_on[j], room[j] * opened) for j, opened in model.open_depot.items()})
    model.need_limit = constraints(
        {k: (received[k] + short, goods.need[k]) for k, short in model.shortage.items()}, exactly=True
    )
    if model.exact:
        visits = totals(model.inbound.vehicles, 1)
        trips = totals(model.outbound.vehicles, 0)
        most = 2 * goods.fleet.sum()
        model.only_if_open = constraints(
            {j: (visits[j] + trips[j], most * model.open_depot[j]) for j in model.open_depot}
        )
    return (
        dot(goods.depots.open_cost, model.open_depot)
        + carrying
        + goods.least_cost
        + dot(goods.shortage_cost, model.shortage)
    )


def add_care(model: Any, care: Care) -> Any:
    model.open_clinic = opening(care.clinics)
    add_rows(model, care.clinics.openings, model.open_clinic)
    model.moved = amounts(care.most, whole=True)
    model.untreated = amounts(care.hurt)
    room = np.minimum(care.clinics.capacity, care.most.sum(axis=0))
    moved = totals(model.moved, 0)
    model.injured_limit = constraints(
        {k: (moved[k] + left, care.hurt[k]) for k, left in model.untreated.items()}, exactly=True
    )
    model.clinic_capacity = constraints(
        {o: (total, room[o] * model.open_clinic[o]) for o, total in totals(model.moved, 1).items()}
    )
    moving = dot(care.unit_cost, model.moved) + dot(care.untreated_cost, model.untreated)
    return dot(care.clinics.open_cost, model.open_clinic) + moving + care.least_cost


def add_share(model: Any, care: Care) -> Any:
    points = cells(care.hurt)
    moved = totals(model.moved, 0)
    model.least_share = pyo.Var(bounds=(0 if points else 1, 1))
    model.share_reached = constraints({k: (care.hurt[k] * model.least_share, moved[k]) for k in points})
    model.is_worst = pyo.Var(points if model.exact else [], within=pyo.Binary)
    if len(model.is_worst):
        model.one_is_worst = pyo.Constraint(expr=sum(model.is_worst.values()) == 1)
        model.share_of_worst = constraints(
            {k: (moved[k], care.hurt[k] * (model.least_share + 1 - model.is_worst[k])) for k in points}
        )
    return model.least_share


def decode(goods: Goods, care: Care, model: Any) -> Response:
    blocks = list(zip((model.inbound, model.outbound), goods.hauls, strict=True))
    vehicles = tuple(read(block.vehicles, haul.most.shape) for block, haul in blocks)
    loads = tuple(
        np.where(sent > 0, read(block.goods, sent.shape), 0.0)
        for (block, _), sent in zip(blocks, vehicles, strict=True)
    )
    dispatch = Dispatch(read(model.open_depot, (len(goods.depots),)) > 0, loads, vehicles)
    trim = not model.exact and goods.most_stock is None
    return Response(dispatch if model.exact else goods.trimmed(dispatch), decode_care(care, model, trim=trim))


def decode_care(care: Care, model: Any, *, trim: bool) -> Evacuation:
    opened = read(model.open_clinic, (len(care.clinics),)) > 0
    moved = read(model.moved, care.most.shape)
    return care.trimmed(moved, opened) if trim else Evacuation(opened, moved)


def encode(goods: Goods, care: Care, model: Any, response: Response) -> None:
    dispatch = response.dispatch
    write(model.open_depot, dispatch.opened)
    for leg, block in enumerate((model.inbound, model.outbound)):
        write(block.goods, dispatch.loads[leg])
        write(block.vehicles, dispatch.vehicles[leg])
    write(model.shortage, goods.shortage(dispatch))
    encode_care(care, model, response.evacuation)


def encode_care(care: Care, model: Any, evacuation: Evacuation) -> None:
    write(model.open_clinic, evacuation.opened)
    write(model.moved, evacuation.moved)
    write(model.untreated, care.hurt - evacuation.moved.sum(axis=1))
    model.least_share.set_value(care.share(evacuation), skip_validation=True)
    if len(model.is_worst):
        write(model.is_worst, np.arange(len(care.hurt)) == np.nanargmin(care.shares(evacuation)))
