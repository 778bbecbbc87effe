"""The supply model's crisp data, and one period's shipments. Every array's first axis is the product."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, priced_km, rounded_down, rounded_up, spread
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND, SupplyParameters

_SITE_OF = {"making": "plant", "handling": "distributor", "orders": "retailer", "forecast": "retailer"}


@dataclass(frozen=True, eq=False)
class Shipments:
    """Products by plants by distributors, and products by distributors by retailers."""

    inbound: Floats
    outbound: Floats

    @property
    def made(self) -> Floats:
        return self.inbound.sum(axis=2)

    @property
    def received(self) -> Floats:
        return self.outbound.sum(axis=1)


@dataclass(frozen=True, eq=False)
class SupplyData:
    #: How fast each plant runs, and what it may make in a period: the same, unless units are whole.
    rate: Floats
    plant_capacity: Floats
    handling_capacity: Floats
    orders: Floats
    #: The orders under the forecast, if there is one.
    forecast: Floats | None
    #: The shipments that can be made, and the cost of a unit of each, with all that it incurs at either end.
    can_bring: Mask
    can_deliver: Mask
    unit_cost: Shipments
    operating_cost: float
    backorder_cost: Floats
    outsource_cost: Floats
    lost_sale_cost: Floats
    whole_units: bool

    def cost(self, shipments: Shipments) -> float:
        moving = (self.unit_cost.inbound * shipments.inbound).sum() + (
            self.unit_cost.outbound * shipments.outbound
        ).sum()
        return float(moving) + self.operating_cost


SupplyInstance = Instance[SupplyParameters, SupplyData, Shipments]


def by_site(inputs: Inputs, table: str, values: Floats | float, missing: float = 0.0) -> Floats:
    """A value per row of a table, as products by that table's sites."""
    return spread(inputs, table, ("product", _SITE_OF[table]), values, missing)


def reached(inputs: Inputs) -> Mask:
    """Products by retailers: whether a path leads there from a plant that makes it, through one who handles it."""
    stocked = ((by_site(inputs, "making", 1.0) > 0) @ inputs.legs[INBOUND].linked) & (
        by_site(inputs, "handling", 1.0) > 0
    )
    return stocked @ inputs.legs[OUTBOUND].linked


def crisp_data(inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> SupplyData:
    def price(table: str, field: str) -> Floats:
        values = fuzzy.expected(inputs[table].fuzzy(field))
        return values if table == "products" else by_site(inputs, table, values)

    up, down = (rounded_up, rounded_down) if parameters.whole_units else (np.asarray, np.asarray)
    rate, handling = (by_site(inputs, t, fuzzy.low(inputs[t].fuzzy("capacity"))) for t in ("making", "handling"))
    makes, handles = (by_site(inputs, table, 1.0) > 0 for table in ("making", "handling"))
    orders = by_site(inputs, "orders", ordered(inputs, fuzzy))
    forecast = None
    if "forecast" in inputs:
        forecast = up(orders * by_site(inputs, "forecast", fuzzy.expected(inputs["forecast"].fuzzy("factor")), 1.0))
    per_km = price("products", "cost_per_unit_km")[:, None, None]
    making = price("making", "unit_cost") + price("making", "holding_cost") / 2
    return SupplyData(
        rate=rate,
        plant_capacity=down(rate),
        handling_capacity=down(handling),
        orders=up(orders),
        forecast=forecast,
        can_bring=makes[:, :, None] & inputs.legs[INBOUND].linked & handles[:, None],
        can_deliver=handles[:, :, None] & inputs.legs[OUTBOUND].linked & (orders > 0)[:, None],
        unit_cost=Shipments(
            making[:, :, None] + per_km * priced_km(inputs, *INBOUND) + price("handling", "unit_cost")[:, None],
            per_km * priced_km(inputs, *OUTBOUND) + price("orders", "holding_cost")[:, None] / 2,
        ),
        operating_cost=float(fuzzy.expected(inputs.read["distributors"].fuzzy("operating_cost")).sum()),
        backorder_cost=price("products", "backorder_cost"),
        outsource_cost=price("products", "outsource_cost"),
        lost_sale_cost=price("products", "lost_sale_cost"),
        whole_units=parameters.whole_units,
    )
