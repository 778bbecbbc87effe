"""Each model's Python class."""

from __future__ import annotations

from typing import Unpack

from spatialfuzzy.api.problem import Options, Problem
from spatialfuzzy.pipeline.study import Source, Study


class ShelterProblem(Problem):
    """Which shelters, relief-telecom hubs and backups to open, and who goes where.

    Parameters
    ----------
    demand
        Points or zones with `people`, and optionally `goods` and `telecom`.
    shelters
        Candidate shelters, optionally with `capacity` and `status`.
    hubs
        Candidate relief stores with a radio mast, optionally with `capacity`, `survival` and `status`.
    backups
        Candidate stores that stand in when a hub fails.
    neighbours
        For the rule `contiguous`: a table of the demand points `a` and `b` that adjoin. By default the map says.
    parameters : mapping
        `shelters` is how many shelters to open, and is required; so are `hubs` and `backups` when those layers are
        given. Each is a number, ``{"at_most": N}`` or ``"fewest"``. Optional: `shelter_radius`, `goods_radius` and
        `signal_decay_per_km`, each of which adds a cover to the objectives; `goods_reliability` and
        `signal_reliability` (0.8); `max_travel`; `split` and `allow_unserved`.
    **options
        `network`, `hazards`, `objectives` and the rest that `Problem` lists.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialfuzzy as sf
    >>> towns = pd.DataFrame({"id": ["a", "b", "c"], "lon": [51.40, 51.41, 51.45], "lat": 35.7})
    >>> problem = sf.ShelterProblem(
    ...     demand=towns.assign(people=[100, 300, 50]),
    ...     shelters=towns.assign(capacity=400),
    ...     network=sf.StraightLine(),
    ...     parameters={"shelters": 2},
    ... )
    >>> problem.solve().open
    {'shelters': ['b', 'c']}
    """

    model = "shelter"

    def __init__(
        self,
        *,
        demand: Source,
        shelters: Source,
        hubs: Source | None = None,
        backups: Source | None = None,
        neighbours: Source | None = None,
        **options: Unpack[Options],
    ) -> None:
        layers = {"demand": demand, "shelters": shelters, "hubs": hubs, "backups": backups}
        super().__init__({**layers, "neighbours": neighbours}, options)


class LocationProblem(Problem):
    """Which sites to open, and who goes where: p-median, p-centre, covering and fixed-charge location.

    Parameters
    ----------
    demand
        Points or zones, optionally with `weight` and `load`.
    sites
        Candidate sites, optionally with `capacity`, `open_cost`, `survival` and `status`.
    neighbours
        For the rule `contiguous`: a table of the demand points `a` and `b` that adjoin. By default the map says.
    parameters : mapping, optional
        Any of `sites` (how many to open), `radius`, `max_travel`, `budget`, `cost_per_km`, `split` and `reliability`.
        `sites` is a number, ``{"at_most": N}`` or ``"fewest"``.
    **options
        `network`, `hazards`, `objectives` and the rest that `Problem` lists. `objectives` picks the classic model, as
        in ``objectives={"optimize": "worst_travel"}``.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialfuzzy as sf
    >>> towns = pd.DataFrame({"id": ["a", "b", "c"], "lon": [51.40, 51.41, 51.45], "lat": 35.7})
    >>> problem = sf.LocationProblem(demand=towns, sites=towns, network=sf.StraightLine(), parameters={"sites": 1})
    >>> problem.solve().open
    {'sites': ['b']}
    """

    model = "location"

    def __init__(
        self, *, demand: Source, sites: Source, neighbours: Source | None = None, **options: Unpack[Options]
    ) -> None:
        super().__init__({"demand": demand, "sites": sites, "neighbours": neighbours}, options)


class ReliefProblem(Problem):
    """Which depots and clinics to open, what each vehicle carries, and where the injured go.

    Parameters
    ----------
    suppliers
        Where goods start. Without `products`, each has a `supply`.
    depots
        Candidate depots with `capacity` and `open_cost`, and optionally `status`.
    demand
        Points or zones with `people`, or without `products`, with `goods` and `shortage_cost`. Where there are
        `clinics`, also `injured` and `untreated_cost`.
    vehicles
        A table of `id`, `capacity`, `count`, `fixed_cost` and `cost_per_unit_km`. Optionally `hours`,
        `turnaround_minutes`, `speed_kmh`, `max_hazard_km` and `min_hazard_km`.
    clinics
        Candidate clinics with `capacity` and `open_cost`, and optionally `status`.
    products
        A table of `id` and `shortage_cost`, and optionally `weight` and `per_person`.
    stocks
        With `products`: a table of `supplier`, `product` and `quantity`, and optionally `period`.
    orders
        A table of `demand`, `product` and `quantity`, and optionally `period`. A row replaces the need per person.
    parameters : mapping
        `periods`, and with `clinics`, `transfer_cost_per_km`: what it costs to move one injured person one km.
    **options
        `network`, `hazards`, `objectives` and the rest that `Problem` lists.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialfuzzy as sf
    >>> towns = pd.DataFrame({"id": ["a", "b", "c"], "lon": [51.40, 51.41, 51.45], "lat": 35.7})
    >>> sites = towns.assign(capacity=500, open_cost=100)
    >>> problem = sf.ReliefProblem(
    ...     suppliers=towns[:1].assign(supply=500),
    ...     depots=sites,
    ...     demand=towns.assign(goods=100, injured=5, shortage_cost=50, untreated_cost=500),
    ...     clinics=sites,
    ...     vehicles=pd.DataFrame([{"id": "a", "capacity": 100, "count": 5, "fixed_cost": 9, "cost_per_unit_km": 1}]),
    ...     network=sf.StraightLine(),
    ...     parameters={"transfer_cost_per_km": 1},
    ... )
    >>> problem.solve().extras
    {'shortage': 0.0, 'untreated': 0.0}
    """

    model = "relief"

    def __init__(
        self,
        *,
        suppliers: Source,
        depots: Source,
        demand: Source,
        vehicles: Source,
        clinics: Source | None = None,
        products: Source | None = None,
        stocks: Source | None = None,
        orders: Source | None = None,
        **options: Unpack[Options],
    ) -> None:
        layers = {"suppliers": suppliers, "depots": depots, "demand": demand, "clinics": clinics}
        super().__init__(
            {**layers, "vehicles": vehicles, "products": products, "stocks": stocks, "orders": orders}, options
        )


class SupplyProblem(Problem):
    """The cheapest way from plants through distributors to retailers, and how to recover when a plant stops.

    The plan's `flows` and `to_pyomo()` are those of the ideal plan. The forecast and the recoveries are in its
    `alternative_flows`, `tables` and `extras`.

    Parameters
    ----------
    plants, distributors, retailers
        Layers. Distributors have `operating_cost`, and optionally `status` and a `capacity` for all products together.
    products
        A table of `id`, `cost_per_unit_km`, `backorder_cost`, `lost_sale_cost` and `outsource_cost`.
    making
        By `product` and `plant`: `capacity`, `unit_cost` and `holding_cost`.
    handling
        By `product` and `distributor`: `capacity` and `unit_cost`; and for safety stock, `holding_cost` and `storage`.
        Without it, every distributor handles every product.
    orders
        By `product` and `retailer`: `quantity` and `holding_cost`.
    disruptions
        Stops, each with its `plant`, `period`, `start` and `duration`.
    forecast
        By `product` and `retailer`: a `factor` on the order.
    parameters : mapping, optional
        `recovery_periods`, which disruptions need, and `whole_units`.
    **options
        `network`, `hazards`, `objectives` and the rest that `Problem` lists.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> problem = sf.read_example("spare-parts").problem()
    >>> isinstance(problem, sf.SupplyProblem)
    True
    >>> recoveries = problem.solve(parameters={"recovery_periods": 3}).tables["recoveries"]
    """

    model = "supply"

    def __init__(
        self,
        *,
        plants: Source,
        distributors: Source,
        retailers: Source,
        products: Source,
        making: Source,
        handling: Source | None = None,
        orders: Source,
        disruptions: Source | None = None,
        forecast: Source | None = None,
        **options: Unpack[Options],
    ) -> None:
        layers = {"plants": plants, "distributors": distributors, "retailers": retailers}
        tables = {"products": products, "making": making, "handling": handling, "orders": orders}
        super().__init__({**layers, **tables, "disruptions": disruptions, "forecast": forecast}, options)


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
    parameters : mapping, optional
        Any of `budget`, `carbon_price_per_g` and `cost_growth`.
    **options
        `network`, `hazards`, `objectives` and the rest that `Problem` lists.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> problem = sf.read_example("taiwan").problem()
    >>> isinstance(problem, sf.ProductionProblem)
    True
    >>> plan = problem.solve(parameters={"cost_growth": 0.02})
    """

    model = "production"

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


def problem_of(study: Study) -> Problem:
    """The study in its model's own class. A model that has none gets the plain `Problem`."""
    kind = next((one for one in Problem.__subclasses__() if getattr(one, "model", "") == study.model.name), Problem)
    problem = kind.__new__(kind)
    problem.study = study
    return problem
