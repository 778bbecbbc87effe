"""The model in Pyomo: suppliers i, depots j, points k, products g, vehicle types r and periods h, each from 0."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.algebra import add_rows, amounts, cells, constraints, dot, read, totals, unlimited, write
from spatialfuzzy.models.relief import formulation as single_period
from spatialfuzzy.models.relief.multiperiod.crisp import Lanes, Logistics, Schedule, ScheduleData, Shipments

#: A flow below this share of the largest need is the solver's rounding.
_DUST = 1e-11


def formulate(data: ScheduleData, names: list[str], *, exact: bool, pooled: bool = False) -> Any:
    """`pooled` gives a relaxation, in which the outbound lanes carry one load for all products and periods together."""
    model = pyo.ConcreteModel(name="relief")
    model.exact = exact
    values = {"cost": _add_logistics(model, data.logistics, pooled)}
    if "delivered_share" in names:
        values["delivered_share"] = _add_shares(model, data.logistics)
    if data.care:
        values["cost"] += single_period.add_care(model, data.care)
        values["evacuated_share"] = single_period.add_share(model, data.care)
    model.objective_value = pyo.Expression(names, rule=lambda _, name: values[name])
    return model


def _weighed(goods: Any, weight: Floats, *axes: int) -> defaultdict[Any, Any]:
    """As `totals`, by weight. The product is the last axis but one."""
    groups = defaultdict(list)
    for cell, units in goods.items():
        groups[tuple(cell[axis] for axis in axes)].append(float(weight[cell[-2]]) * units)
    return defaultdict(int, {key: pyo.quicksum(terms) for key, terms in groups.items()})


def _add_leg(block: Any, data: Logistics, lanes: Lanes, wanted: Mask, most: Floats) -> Any:
    """`wanted` marks the goods that can go, and `most` limits the weight on each pair. Gives the leg's cost."""
    fleet = data.fleet
    payload = np.broadcast_to(fleet.payload[:, None], lanes.is_open.shape)
    is_timed = np.broadcast_to(fleet.is_timed[:, None], lanes.is_open.shape)
    is_open = lanes.is_open & wanted.any(axis=2, keepdims=True)
    block.goods = unlimited(wanted & lanes.linked[:, :, None])
    block.carried = amounts(np.where(is_open, most, 0.0))
    block.vehicles = amounts(np.where(is_open & ~is_timed, fleet.count[:, None], 0), whole=True)

    weight = _weighed(block.goods, data.weight, 0, 1, 3)
    carried = totals(block.carried, 0, 1, 3)
    block.products_share_vehicles = constraints({pair: (weight[pair], carried[pair]) for pair in weight}, exactly=True)
    holds = np.minimum(payload, most)
    whole = [cell for cell in block.vehicles if cell in block.carried]
    block.vehicle_capacity = constraints({c: (block.carried[c], holds[c] * block.vehicles[c]) for c in whole})
    sent = totals(block.vehicles, 2, 3)
    block.fleet_size = constraints({(r, h): (vehicles, fleet.count[r]) for (r, h), vehicles in sent.items()})
    per_weight = lanes.weight_cost + is_timed * lanes.load_cost / payload
    return dot(per_weight, block.carried) + dot(lanes.load_cost, block.vehicles)


def _minutes(block: Any, data: Logistics, lanes: Lanes) -> defaultdict[Any, list[Any]]:
    """By type and period, the terms of the time that a leg takes."""
    per_weight = lanes.load_minutes / data.fleet.payload[:, None]
    terms = defaultdict(list)
    for cell, weight in block.carried.items():
        if per_weight[cell]:
            terms[cell[2:]].append(float(per_weight[cell]) * weight)
    return terms


def _add_outbound(model: Any, data: Logistics, room: Floats) -> Any:
    """Sets what each depot `sends` and each point `receives`, and the `minutes` of the vehicles. Gives the cost."""
    lanes = data.lanes[1]
    weight_needed = np.einsum("kgh,g->kh", data.need, data.weight)
    most = np.minimum(room[:, None, None, None], weight_needed[None, :, None, :])
    cost = _add_leg(model.outbound, data, lanes, np.broadcast_to(data.need > 0, (len(room), *data.need.shape)), most)
    model.sends = totals(model.outbound.goods, 0, 2, 3)
    model.receives = totals(model.outbound.goods, 1, 2, 3)
    inbound, outbound = _minutes(model.inbound, data, data.lanes[0]), _minutes(model.outbound, data, lanes)
    model.vehicle_hours = constraints(
        {
            (r, h): (pyo.quicksum(inbound[r, h] + outbound[r, h]), data.fleet.shift[r] * data.fleet.count[r])
            for r, h in sorted({*inbound, *outbound})
        }
    )
    return cost


def _add_pooled_outbound(model: Any, data: Logistics, room: Floats) -> Any:
    """As `_add_outbound`, with each of its constraints summed over products and periods, or over points or depots.

    So it holds every solution, with a ninth of the variables for three products and periods. Vehicles are not whole.
    """
    lanes = data.lanes[1]
    fleet = data.fleet
    periods = data.need.shape[2]
    weight_needed = np.einsum("kgh,g->k", data.need, data.weight)
    block = model.outbound
    block.carried = amounts(lanes.is_open[..., 0] * np.minimum.outer(periods * room, weight_needed)[:, :, None])
    block.sent = unlimited(np.asarray(lanes.linked.any(axis=1, keepdims=True) & data.need.any(axis=0)))
    block.received = amounts(data.need)
    model.sends = defaultdict(int, block.sent.items())
    model.receives = defaultdict(int, block.received.items())

    sent, received = totals(block.sent, 1, 2), totals(block.received, 1, 2)
    block.all_arrives = constraints({key: (sent[key], received[key]) for key in received}, exactly=True)
    for name, goods, axis in (("leaving", block.sent, 0), ("arriving", block.received, 1)):
        weight, carried = _weighed(goods, data.weight, 0), totals(block.carried, axis)
        rows = {place: (weight[place,], carried[place]) for place in range(lanes.is_open.shape[axis])}
        block.add_component(f"weight_{name}", constraints(rows, exactly=True))
    block.only_if_open = constraints(
        {(j, k): (own, weight_needed[k] * model.open_depot[j]) for (j, k), own in totals(block.carried, 0, 1).items()}
    )

    inbound = _minutes(model.inbound, data, data.lanes[0])
    per_weight = np.where(fleet.is_timed, lanes.load_minutes[..., 0], 1.0) / fleet.payload
    used = defaultdict(list)
    for cell, weight in block.carried.items():
        used[cell[2]].append(float(per_weight[cell]) * weight)
    for (r, _period), terms in inbound.items():
        used[r] += terms
    available = periods * fleet.count * np.where(fleet.is_timed, fleet.shift, 1.0)
    model.vehicle_hours = constraints({r: (pyo.quicksum(terms), available[r]) for r, terms in used.items()})
    return dot(lanes.weight_cost[..., 0] + lanes.load_cost[..., 0] / fleet.payload, block.carried)


def _add_logistics(model: Any, data: Logistics, pooled: bool) -> Any:
    depots = data.depots
    _suppliers, products, periods = data.stock.shape
    # No depot can use more room than all the stock weighs. That is the same in every event, as its stock must be.
    room = np.minimum(depots.capacity, data.stock[:, :, -1].sum(axis=0) @ data.weight)
    if not data.in_event:
        room = np.minimum(room, np.einsum("kgh,g->", data.need, data.weight))
    model.open_depot = single_period.opening(depots)
    add_rows(model, depots.openings, model.open_depot)
    model.inbound = pyo.Block()
    model.outbound = pyo.Block()
    in_stock = np.broadcast_to(data.stock[:, None] > 0, (len(data.stock), len(room), products, periods))
    cost = _add_leg(model.inbound, data, data.lanes[0], in_stock, room[None, :, None, None])
    cost += (_add_pooled_outbound if pooled else _add_outbound)(model, data, room)
    for variable, given in zip(first_period(model), data.brought or (), strict=False):
        for cell, term in variable.items():
            term.fix(float(given[cell[:-1]]), skip_validation=True)

    supplied = totals(model.inbound.goods, 0, 2, 3)
    model.stock_limit = constraints(
        {
            (i, g, h): (sum(supplied[i, g, t] for t in range(h + 1)), data.stock[i, g, h])
            for i, g, h in cells(data.stock)
        }
    )

    # A depot starts empty. It ends so too, unless it was stocked for some other event.
    may_keep = np.arange(periods) < periods - (not data.in_event)
    model.kept = unlimited(np.broadcast_to(may_keep, (len(room), products, periods)))
    kept = defaultdict(int, model.kept.items())
    taken_in = totals(model.inbound.goods, 1, 2, 3)
    every = list(np.ndindex(len(room), products, periods))
    at_hand = {(j, g, h): kept[j, g, h - 1] + taken_in[j, g, h] for j, g, h in every}
    model.depot_balance = constraints({c: (at_hand[c], model.sends[c] + kept[c]) for c in every}, exactly=True)
    model.depot_capacity = constraints(
        {
            (j, h): (sum(data.weight[g] * at_hand[j, g, h] for g in range(products)), room[j] * model.open_depot[j])
            for j, h in np.ndindex(len(room), periods)
        }
    )
    if model.exact:  # it may send idle vehicles, to reach a goal level above the least cost
        visits, trips = totals(model.inbound.vehicles, 1), totals(model.outbound.vehicles, 0)
        most = 2 * periods * data.fleet.count.sum()
        model.only_if_open = constraints(
            {j: (visits[j] + trips[j], most * is_open) for j, is_open in model.open_depot.items()}
        )

    model.shortage = amounts(data.need)
    model.need_limit = constraints(
        {cell: (model.receives[cell] + short, data.need[cell]) for cell, short in model.shortage.items()}, exactly=True
    )
    penalty = dot(np.broadcast_to(data.shortage_cost[:, :, None], data.need.shape), model.shortage)
    return dot(depots.open_cost, model.open_depot) + cost + data.least_cost + penalty


def _add_shares(model: Any, data: Logistics) -> Any:
    counted = cells(data.counted)
    products = cells(data.counted.any(axis=(0, 2)))
    model.least_delivered = pyo.Var(products, bounds=(0, 1))
    share = {cell: 1 - model.shortage[cell] / data.need[cell] for cell in counted}
    model.delivered_reached = constraints({c: (model.least_delivered[c[1]], share[c]) for c in counted})
    model.is_least = pyo.Var(counted if model.exact else [], within=pyo.Binary)
    if len(model.is_least):
        model.one_is_least = constraints({g: (own, 1) for g, own in totals(model.is_least, 1).items()}, exactly=True)
        model.share_of_least = constraints(
            {c: (share[c], model.least_delivered[c[1]] + 1 - model.is_least[c]) for c in counted}
        )
    return sum(model.least_delivered.values()) / len(products) if products else 1.0


def first_period(model: Any) -> list[dict[Any, Any]]:
    """What goes to the depots in the first period: its goods, the weight on each type, and the whole vehicles."""
    inbound = model.inbound
    return [
        {cell: term for cell, term in variable.items() if not cell[-1]}
        for variable in (inbound.goods, inbound.carried, inbound.vehicles)
    ]


def decode(data: ScheduleData, model: Any) -> Schedule:
    logistics = data.logistics
    dust = _DUST * logistics.need.max(initial=0)
    goods: list[Floats] = []
    carried = []
    loads = []
    for block, lanes in zip((model.inbound, model.outbound), logistics.lanes, strict=True):
        shape = lanes.is_open.shape
        whole = read(block.vehicles, shape)
        weight = read(block.carried, shape)
        weight[(weight <= dust) | (~logistics.fleet.is_timed[:, None] & (whole == 0))] = 0
        units = read(block.goods, (*shape[:2], *logistics.need.shape[1:]))
        units = np.where((units > dust) & weight.any(axis=2, keepdims=True), units, 0.0)
        goods.append(_within_stock(units, goods[0]) if goods else units)
        on_pair = weight.sum(axis=2, keepdims=True)
        weight *= np.einsum("abgh,g->abh", goods[-1], logistics.weight)[:, :, None] / np.where(
            on_pair > 0, on_pair, 1.0
        )
        carried.append(weight)
        needed = logistics.loads_for(weight)
        loads.append(
            np.where(logistics.fleet.is_timed[:, None], needed, whole if model.exact else np.minimum(whole, needed))
        )
    opened = read(model.open_depot, (len(logistics.depots),)) > 0
    may_be_idle = model.exact or logistics.in_event
    if not may_be_idle:
        opened = logistics.depots.needed(np.asarray(goods[0].any(axis=(0, 2, 3))), opened)
    shipments = Shipments(opened, (goods[0], goods[1]), (carried[0], carried[1]), (loads[0], loads[1]))
    return Schedule(shipments, single_period.decode_care(data.care, model, trim=not may_be_idle) if data.care else None)


def _within_stock(outbound: Floats, inbound: Floats) -> Floats:
    """HiGHS's tolerance lets a depot send a hair more than it has. This takes that off."""
    at_hand = np.zeros(inbound.shape[1:3])
    for period in range(inbound.shape[3]):
        at_hand += inbound[..., period].sum(axis=0)
        sent = outbound[..., period].sum(axis=1)
        outbound[..., period] *= np.minimum(at_hand / np.where(sent > 0, sent, 1.0), 1.0)[:, None]
        at_hand = np.maximum(at_hand - sent, 0.0)
    return outbound


def encode(data: ScheduleData, model: Any, schedule: Schedule) -> None:
    logistics = data.logistics
    shipments = schedule.shipments
    write(model.open_depot, shipments.opened)
    for leg, block in enumerate((model.inbound, model.outbound)):
        write(block.goods, shipments.goods[leg])
        write(block.carried, shipments.carried[leg])
        write(block.vehicles, shipments.loads[leg])
    write(model.kept, np.maximum((shipments.goods[0].sum(axis=0) - shipments.goods[1].sum(axis=1)).cumsum(axis=2), 0))
    write(model.shortage, logistics.shortage(shipments))
    if hasattr(model, "least_delivered"):
        write(model.least_delivered, logistics.least_shares(shipments))
    if data.care and schedule.evacuation:
        single_period.encode_care(data.care, model, schedule.evacuation)
