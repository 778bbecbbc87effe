"""The production model's Python class."""

from __future__ import annotations

from typing import Unpack

from spatialfuzzy.models.problem import Options, Problem, Source
from spatialfuzzy.models.production.case import ProductionCase


class ProductionProblem(Problem):
    """What each plant makes, buys in and stores in each period, and by which mode it reaches the centres.

    Parameters
    ----------
    plants, centres
        Layers. Centres have `storage`.
    products
        A table of `id`, `space` and `weight_t`.
    making
        By `plant` and `product`: `unit_cost`, `contract_cost`, `holding_cost`, `backorder_cost`, `labour_hours`,
        `machine_hours`, `co2_g`, and optionally `initial_stock`.
    resources
        By `plant` and `period`: `labour`, `machine` and `contract`.
    orders
        By `centre`, `product` and `period`: `quantity`.
    modes
        A table of `id`, `capacity`, `own_vehicles`, `hired_vehicles`, `cost_per_unit_km`, `hired_cost_per_unit_km`,
        `speed_kmh`, `co2_g_per_tonne_km`, and optionally `route`.
    lanes
        By `plant`, `centre` and `mode`: any of `km`, `hours`, `cost` and `hired_cost`, in place of the mode's own.
    **options
        `network`, `parameters` and the rest of what every problem takes.
    """

    model = "production"
    case_class = ProductionCase

    def __init__(
        self,
        *,
        plants: Source,
        centres: Source,
        products: Source,
        making: Source,
        resources: Source,
        orders: Source,
        modes: Source,
        lanes: Source | None = None,
        **options: Unpack[Options],
    ) -> None:
        tables = {"products": products, "making": making, "resources": resources, "orders": orders, "modes": modes}
        super().__init__({"plants": plants, "centres": centres, **tables, "lanes": lanes}, options)
