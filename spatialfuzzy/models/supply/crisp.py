"""The supply model's crisp data, and one period's shipments. Every array's first axis is the product."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, priced_km, rounded_down, rounded_up, spread
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.ruling import openings
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND, SupplyParameters
from spatialfuzzy.search.openings import Openings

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

    @classmethod
    def of_products(cls, each: Sequence[Shipments]) -> Shipments:
        return cls(np.concatenate([one.inbound for one in each]), np.concatenate([one.outbound for one in each]))

    def take(self, products: Ints) -> Shipments:
        return Shipments(self.inbound[products], self.outbound[products])

    def emptied(self) -> Shipments:
        return Shipments(np.zeros(self.inbound.shape), np.zeros(self.outbound.shape))


@dataclass(frozen=True, eq=False)
class Design:
    opened: Mask
    ideal: Shipments


@dataclass(frozen=True, eq=False)
class Distributors:
    #: For all products together.
    capacity: Floats
    operating_cost: Floats
    openings: Openings

    @property
    def are_given(self) -> bool:
        """Whether there is nothing to choose."""
        return bool((self.openings.required == self.openings.usable).all()) and self.openings.holds(
            self.openings.required
        )


@dataclass(frozen=True, eq=False)
class SupplyData:
    distributors: Distributors
    #: How fast each plant runs, and what it may make in a period: the same, unless units are whole.
    rate: Floats
    plant_capacity: Floats
    handling_capacity: Floats
    #: The orders that some path can bring, and the same under the forecast, if there is one.
    orders: Floats
    forecast: Floats | None
    #: The other orders of the same retailers.
    cut_off: Floats
    #: The shipments that can be made, and the cost of a unit of each, with all that it incurs at either end.
    can_bring: Mask
    can_deliver: Mask
    unit_cost: Shipments
    #: By product, all orders that no path can bring.
    lost_orders: Floats
    #: What is charged each period for all orders that no path can bring; and the same under the forecast.
    lost_orders_cost: float
    lost_forecast_cost: float
    backorder_cost: Floats
    outsource_cost: Floats
    lost_sale_cost: Floats
    whole_units: bool

    @property
    def operating_cost(self) -> float:
        """That of the distributors which must be open."""
        return float(self.distributors.operating_cost @ self.distributors.openings.required)

    @property
    def throughput(self) -> Floats:
        """The most that each distributor can pass on."""
        return np.minimum(self.handling_capacity.sum(axis=0), self.distributors.capacity)

    @property
    def groups(self) -> list[Ints]:
        """The products, in order, in groups that share no capacity and so can be planned apart."""
        products = np.arange(len(self.orders))
        is_shared = (self.distributors.capacity < self.handling_capacity.sum(axis=0)).any()
        return [products] if is_shared else list(products[:, None])

    def on_distributors(self, opened: Mask) -> SupplyData:
        """With just these open."""
        return replace(
            self,
            distributors=replace(self.distributors, openings=self.distributors.openings.exactly(opened)),
            can_bring=self.can_bring & opened,
            can_deliver=self.can_deliver & opened[:, None],
        )

    @property
    def fixed_cost(self) -> float:
        """What a period costs whatever is shipped."""
        return self.operating_cost + self.lost_orders_cost

    @cached_property
    def supplies(self) -> Mask:
        """Products by plants by retailers: whether paths lead from the plant to an order there."""
        return self.can_bring @ self.can_deliver

    def shipping_cost(self, shipments: Shipments) -> float:
        inbound = (self.unit_cost.inbound * shipments.inbound).sum()
        return float(inbound + (self.unit_cost.outbound * shipments.outbound).sum())

    def cost(self, shipments: Shipments) -> float:
        return self.shipping_cost(shipments) + self.fixed_cost

    def of_products(self, products: Ints) -> SupplyData:
        """With just those along the first axis."""
        arrays = {name: value[products] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        arrays.pop("supplies", None)
        return replace(self, **arrays, unit_cost=self.unit_cost.take(products))  # type: ignore[arg-type]


SupplyInstance = Instance[SupplyParameters, SupplyData, Design]


def by_site(inputs: Inputs, table: str, values: Floats | float, missing: float = 0.0) -> Floats:
    """A value per row of a table, as products by that table's sites."""
    return spread(inputs, table, ("product", _SITE_OF[table]), values, missing)


def reached(inputs: Inputs) -> Mask:
    """Products by retailers: whether a path leads there from a plant that makes it, through one who handles it."""
    stocked = ((by_site(inputs, "making", 1.0) > 0) @ inputs.legs[INBOUND].linked) & (
        by_site(inputs, "handling", 1.0) > 0
    )
    return stocked @ inputs.legs[OUTBOUND].linked


def offered(inputs: Inputs) -> Mask:
    """The products that some plant makes and some distributor handles, whether or not those are left out."""
    products = inputs["products"].ids
    made = np.isin(products, inputs.read["making"].column("product"))
    return made & np.isin(products, inputs.read["handling"].column("product"))


def crisp_data(inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> SupplyData:
    def price(table: str, field: str) -> Floats:
        values = fuzzy.expected(inputs[table].fuzzy(field))
        return values if table == "products" else by_site(inputs, table, values)

    def capacity(table: str) -> Floats:
        return by_site(inputs, table, fuzzy.low(inputs[table].fuzzy("capacity")))

    up = rounded_up if parameters.whole_units else np.asarray
    down = rounded_down if parameters.whole_units else np.asarray
    makes = by_site(inputs, "making", 1.0) > 0
    handles = by_site(inputs, "handling", 1.0) > 0

    # Retailers that are out of reach are charged too, so orders are taken from every row that was read.
    every = replace(inputs, tables=inputs.read)
    orders = by_site(every, "orders", ordered(every, fuzzy))
    forecast = orders
    if "forecast" in inputs:
        forecast = orders * by_site(every, "forecast", fuzzy.expected(every["forecast"].fuzzy("factor")), 1.0)
    orders = up(orders)
    forecast = up(forecast)
    in_plan = [every["retailers"].position[retailer] for retailer in inputs["retailers"].ids]
    lost = np.ones(orders.shape, bool)
    lost[:, in_plan] = ~reached(inputs) & offered(inputs)[:, None]
    deliverable = np.where(lost, 0.0, orders)[:, in_plan]
    lost_sale_cost = price("products", "lost_sale_cost")

    per_km = price("products", "cost_per_unit_km")[:, None, None]
    making = price("making", "unit_cost") + price("making", "holding_cost") / 2
    return SupplyData(
        rate=capacity("making"),
        plant_capacity=down(capacity("making")),
        handling_capacity=down(capacity("handling")),
        orders=deliverable,
        forecast=np.where(lost, 0.0, forecast)[:, in_plan] if "forecast" in inputs else None,
        cut_off=orders[:, in_plan] - deliverable,
        can_bring=makes[:, :, None] & inputs.legs[INBOUND].linked & handles[:, None],
        can_deliver=handles[:, :, None] & inputs.legs[OUTBOUND].linked & (deliverable > 0)[:, None],
        unit_cost=Shipments(
            making[:, :, None] + per_km * priced_km(inputs, *INBOUND) + price("handling", "unit_cost")[:, None],
            per_km * priced_km(inputs, *OUTBOUND) + price("orders", "holding_cost")[:, None] / 2,
        ),
        distributors=Distributors(
            down(fuzzy.low(inputs["distributors"].fuzzy("capacity"))),
            fuzzy.expected(inputs["distributors"].fuzzy("operating_cost")),
            openings(inputs, "distributors", fuzzy, parameters.distributors),
        ),
        lost_orders=orders.sum(axis=1, where=lost),
        lost_orders_cost=float(lost_sale_cost @ orders.sum(axis=1, where=lost)),
        lost_forecast_cost=float(lost_sale_cost @ forecast.sum(axis=1, where=lost)),
        backorder_cost=price("products", "backorder_cost"),
        outsource_cost=price("products", "outsource_cost"),
        lost_sale_cost=lost_sale_cost,
        whole_units=parameters.whole_units,
    )
