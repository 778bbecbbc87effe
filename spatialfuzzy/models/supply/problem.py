"""The supply model's Python class."""

from __future__ import annotations

from typing import Unpack

from spatialfuzzy.models.problem import Options, Problem, Source
from spatialfuzzy.models.supply.case import SupplyCase


class SupplyProblem(Problem):
    """The cheapest way from plants through distributors to retailers, and how to recover when a plant stops.

    The plan's `flows` and `to_pyomo()` are those of the ideal plan. The forecast and the recoveries are in its
    `alternative_flows`, `tables` and `extras`.

    Parameters
    ----------
    plants, distributors, retailers
        Layers. Distributors have `operating_cost`.
    products
        A table of `id`, `cost_per_unit_km`, `backorder_cost`, `lost_sale_cost` and `outsource_cost`.
    making
        By `product` and `plant`: `capacity`, `unit_cost` and `holding_cost`.
    handling
        By `product` and `distributor`: `capacity` and `unit_cost`.
    orders
        By `product` and `retailer`: `quantity` and `holding_cost`.
    disruptions
        Stops, each with its `plant`, `period`, `start` and `duration`.
    forecast
        By `product` and `retailer`: a `factor` on the order.
    **options
        `network`, `parameters` and the rest of what every problem takes.
    """

    model = "supply"
    case_class = SupplyCase

    def __init__(
        self,
        *,
        plants: Source,
        distributors: Source,
        retailers: Source,
        products: Source,
        making: Source,
        handling: Source,
        orders: Source,
        disruptions: Source | None = None,
        forecast: Source | None = None,
        **options: Unpack[Options],
    ) -> None:
        layers = {"plants": plants, "distributors": distributors, "retailers": retailers}
        tables = {"products": products, "making": making, "handling": handling, "orders": orders}
        super().__init__({**layers, **tables, "disruptions": disruptions, "forecast": forecast}, options)
