"""A schedule as tables and sentences. Amounts that add up several products are weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.language import N_, _, in_a_list, joined, numerals
from spatialfuzzy.models.freight import rows_of
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.relief import report as single_period
from spatialfuzzy.models.relief.multiperiod import shortfalls
from spatialfuzzy.models.relief.multiperiod.crisp import Schedule, ScheduleInstance, Shipments, product_ids
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND
from spatialfuzzy.models.wording import amount, counted, in_unit
from spatialfuzzy.result import Label, Labels

_FLOW_COLUMNS = ["from_layer", "from", "to_layer", "to", "quantity", "product", "period", "vehicle", "loads", "weight"]
#: The least weight that gets a row of its own, as a share of all on its pair.
_SLIVER = 1e-9


def _labels(instance: ScheduleInstance) -> Labels:
    labels = single_period.labels(instance.inputs.units)
    unit = instance.inputs.units.goods
    own = {
        "loads": Label("Loads"),
        "weight": Label("Weight", unit),
        "needed": Label("Needed"),
        "delivered": Label("Delivered"),
        "least_share": Label("Least share at any point"),
        "where": Label("Where"),
        "why": Label("Why"),
        "hours_used": Label("Hours used"),
        "hours_available": Label("Hours available"),
        "one_more": Label("One more would deliver", unit),
    }
    return replace(labels, columns={**labels.columns, **own}, pickers=("product", "period", "vehicle"))


def report(instance: ScheduleInstance, schedule: Schedule) -> Report:
    inputs = instance.inputs
    data = instance.data.logistics
    shipments = schedule.shipments
    inbound, outbound = (np.einsum("abgh,g->abh", goods, data.weight) for goods in shipments.goods)
    at_hand = (inbound.sum(axis=0) - outbound.sum(axis=1)).cumsum(axis=1) + outbound.sum(axis=1)
    depots = {"open": shipments.opened, "load": at_hand.max(axis=1), "capacity": data.depots.capacity}
    sites = {
        "suppliers": pd.DataFrame(
            {"open": True, "load": inbound.sum(axis=(1, 2)), "capacity": data.stock[:, :, -1] @ data.weight}
        ),
        "depots": pd.DataFrame(depots | {"open_cost": data.depots.open_cost}),
    }
    if inputs.event:
        sites["depots"]["stock"] = inbound[:, :, 0].sum(axis=0)
    need, short = (np.einsum("kgh,g->k", own, data.weight) for own in (data.need, data.shortage(shipments)))
    demand = single_period.demand_table(need, short)
    by_period = shortfalls.by_period(instance, shipments)
    gains = shortfalls.one_more(instance, shipments)
    costs = data.costs(shipments)
    plain = Report(
        sites=sites,
        demand=demand,
        flows=pd.concat(_flows(instance, shipments), ignore_index=True),
        labels=_labels(instance),
        decision=list(_decision(instance, schedule, demand)),
        tables={
            "by_period": by_period.infer_objects().astype({"where": str, "why": str}),
            "fleet": _fleet(instance, shipments, gains),
            "deliveries": _deliveries(instance, shipments),
            "costs": single_period.cost_table(costs),
        },
        extras={"shortage": float(short.sum())},
        objections=list(shortfalls.objections(instance, shipments, by_period, gains)),
        phrases=[*by_period["where"], *by_period["why"]],
    )
    if instance.data.care and schedule.evacuation:
        return single_period.with_care(plain, instance, instance.data.care, schedule.evacuation)
    return plain


def _flows(instance: ScheduleInstance, shipments: Shipments) -> Iterator[pd.DataFrame]:
    """Each pair's products fill its vehicle types in turn, so that few rows share a vehicle."""
    inputs = instance.inputs
    weight = instance.data.logistics.weight
    products = product_ids(inputs)
    for leg, (start, end) in enumerate((INBOUND, OUTBOUND)):
        rows = []
        for a, b, period in np.argwhere(shipments.loads[leg].any(axis=2)):
            goods = shipments.goods[leg][a, b, :, period]
            carried = shipments.carried[leg][a, b, :, period]
            loads = shipments.loads[leg][a, b, :, period]
            # The overlaps of the products' and the types' shares of the weight, laid end to end.
            ends = [np.append(0, own.cumsum()) / (own.sum() or 1.0) for own in (goods * weight, carried)]
            overlap = np.minimum.outer(ends[0][1:], ends[1][1:]) - np.maximum.outer(ends[0][:-1], ends[1][:-1])
            overlap[overlap < _SLIVER] = 0
            of_goods, of_loads = (overlap / np.maximum(overlap.sum(axis, keepdims=True), _SLIVER) for axis in (1, 0))
            of_loads[0, ~overlap.any(axis=0)] = 1  # idle vehicles
            for product, kind in np.argwhere(of_loads * loads):
                units = goods[product] * of_goods[product, kind]
                places = start, inputs[start].ids[a], end, inputs[end].ids[b]
                what = units, products[product], period + 1, inputs["vehicles"].ids[kind]
                rows.append((*places, *what, loads[kind] * of_loads[product, kind], units * weight[product]))
        frame = pd.DataFrame(rows, columns=_FLOW_COLUMNS)
        frame = frame.astype({"quantity": float, "period": "Int64", "loads": float, "weight": float})
        yield frame.assign(later=(frame["period"] > 1).astype(object)) if (start, end) in inputs.later_legs else frame


def _fleet(instance: ScheduleInstance, shipments: Shipments, gains: np.ndarray) -> pd.DataFrame:
    data = instance.data.logistics
    fleet = data.fleet
    minutes = data.minutes_used(shipments)
    return rows_of(
        np.ones(minutes.shape),
        {"vehicle": instance.inputs["vehicles"].ids, "period": np.arange(minutes.shape[1]) + 1},
        available=fleet.count.astype(int)[:, None],
        loads=sum(loads.sum(axis=(0, 1)) for loads in shipments.loads),
        hours_used=np.where(fleet.is_timed[:, None], minutes / 60, np.nan),
        hours_available=(fleet.shift * fleet.count / 60)[:, None],
        one_more=gains[:, None],
    )


def _deliveries(instance: ScheduleInstance, shipments: Shipments) -> pd.DataFrame:
    data = instance.data.logistics
    delivered = data.need - data.shortage(shipments)
    periods = np.arange(data.need.shape[2]) + 1
    return rows_of(
        data.need,
        {"demand": instance.inputs["demand"].ids, "product": product_ids(instance.inputs), "period": periods},
        needed=data.need,
        delivered=delivered,
        amount=data.need * data.weight[:, None],
        served=delivered * data.weight[:, None],
    )


def _decision(instance: ScheduleInstance, schedule: Schedule, demand: pd.DataFrame) -> Iterator[str]:
    inputs = instance.inputs
    data = instance.data.logistics
    shipments = schedule.shipments
    opened = [counted(int(shipments.opened.sum()), "depots")]
    opened += [counted(int(schedule.evacuation.opened.sum()), "clinics")] if schedule.evacuation else []
    headline = _(
        "Open {sites}, to deliver {served} of the {amount} needed over {periods}.",
        sites=in_a_list(opened),
        served=amount(demand["served"].sum()),
        amount=in_unit(demand["amount"].sum(), inputs.units.goods),
        periods=counted(instance.parameters.periods, "periods"),
    )
    lost = in_unit(instance.unreachable_need(), inputs.units.goods)
    yield joined([headline, _("A need of {amount} more is out of reach.", amount=lost) if inputs.unreachable else ""])
    least = [
        joined([product, numerals(f"{np.floor(round(100 * share, 4)):.0f}%")])
        for product, share in zip(product_ids(inputs), data.least_shares(shipments), strict=True)
        if np.isfinite(share)
    ]
    if least:
        yield _(
            "In every period from its first stock on, each point that a vehicle can reach gets at least: {shares}.",
            shares=joined(least, N_(", ")),
        )
    if data.fleet.is_timed.any():
        yield _("Vehicle hours and loads are pooled estimates. The command deliver plans real shifts.")
