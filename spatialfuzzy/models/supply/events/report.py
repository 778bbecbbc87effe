"""What happens in one event, as tables and sentences."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.language import N_, _
from spatialfuzzy.models.freight import rows_of
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.supply.events.crisp import EventInstance, Response
from spatialfuzzy.models.supply.report import by_product, labels, stacked
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND
from spatialfuzzy.models.wording import counted, in_unit, listed
from spatialfuzzy.result import Label, Objection

#: The keys of `Horizon.costs`, for the catalogues.
COST_ITEMS = (
    N_("operating"),
    N_("holding stock"),
    N_("making and moving"),
    N_("back-orders"),
    N_("outsourcing"),
    N_("lost sales"),
)


def report(instance: EventInstance, response: Response) -> Report:
    inputs = instance.inputs
    data = instance.data
    each = {"period": np.arange(1, data.periods + 1), "product": inputs["products"].ids}
    flows = [
        rows_of(loads, {**each, "from": inputs[a].ids, "to": inputs[b].ids}, from_layer=a, to_layer=b, quantity=loads)
        for (a, b), loads in ((INBOUND, response.inbound), (OUTBOUND, response.outbound))
    ]
    assert inputs.event
    lasts = inputs.event.course.lasts or data.periods
    owed_before = np.concatenate([np.zeros((1, *data.orders.shape[1:])), response.backlog[:-1]])
    newly_late = np.maximum(response.backlog - owed_before, 0.0)
    deliveries = rows_of(
        data.orders,
        {**each, "demand": inputs["retailers"].ids},
        amount=data.orders,
        served=np.maximum(data.orders - response.lost - newly_late, 0.0),
        backlog=response.backlog,
        outsourced=response.outsourced,
        lost=response.lost,
    )
    costs = data.costs(response)
    fates = {"backordered": newly_late, "outsourced": response.outsourced, "lost": response.lost}
    totals = {name: own.sum(axis=(0, 2)) for name, own in fates.items()}
    decision = [
        _(
            "Keep {distributors} open: {names}. The {periods} cost {cost}.",
            distributors=counted(int(response.opened.sum()), "distributors"),
            names=listed(inputs["distributors"].names[response.opened]),
            periods=counted(data.periods, "periods"),
            cost=in_unit(round(sum(costs.values())), inputs.units.currency),
        )
    ]
    for sentence, amounts in (
        (N_("Hold a safety stock of {amounts}."), response.stock.sum(axis=1)),
        (N_("Delivered late: {amounts}."), totals["backordered"]),
        (N_("Bought in: {amounts}."), totals["outsourced"]),
    ):
        decision += [_(sentence, amounts=by_product(inputs, amounts))] if amounts.any() else []
    objections = []
    if totals["lost"].any():
        places = listed(inputs.places(np.asarray(response.lost.any(axis=(0, 1)))))
        text = _("Sales are lost at {places}: {amounts}.", places=places, amounts=by_product(inputs, totals["lost"]))
        objections.append(
            Objection("unserved", text, _("A higher lost_sale_cost would hold more stock, where it can."))
        )
    plain = labels(inputs.units)
    sent = {"plants": response.inbound.sum(axis=(1, 3)), "distributors": response.outbound.sum(axis=(1, 3))}
    return Report(
        sites={
            layer: pd.DataFrame({"open": is_open, "load": sent[layer].max(axis=0), "capacity": capacity})
            for layer, is_open, capacity in (
                ("plants", True, data.normal.plant_capacity.sum(axis=0)),
                ("distributors", response.opened, data.normal.throughput),
            )
        },
        demand=pd.DataFrame(
            {"amount": data.orders.sum(axis=(0, 1)), "served": (data.orders - response.lost).sum(axis=(0, 1))}
        ),
        flows=stacked(flows).assign(later=lambda rows: rows["period"] > lasts),
        labels=replace(
            plain,
            objectives={"cost": Label("Cost", inputs.units.currency)},
            pickers=("product", "period"),
            alternatives=(),
        ),
        decision=decision,
        tables={
            "stock": _stock(instance, response),
            "deliveries": deliveries,
            "costs": pd.DataFrame({"item": list(costs), "cost": list(costs.values())}),
        },
        objections=objections,
    )


def _stock(instance: EventInstance, response: Response) -> pd.DataFrame:
    """`periods_of_orders` is the stock over all retailers' usual orders of that product."""
    inputs = instance.inputs
    normal = instance.data.normal
    usual = (normal.orders + normal.cut_off).sum(axis=1)
    axes = {"distributor": inputs["distributors"].ids, "product": inputs["products"].ids}
    stock = response.stock.T
    return rows_of(stock, axes, stock=stock, periods_of_orders=stock / np.where(usual > 0, usual, np.nan))
