"""A first relief scenario. Weights are in kg, and costs in a currency of no particular country."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.shortlist import Economy, Shortlist, high
from spatialfuzzy.fetch.sites import CAPACITY, SPREAD

#: The share of the people who need goods: of everyone, and of those in a hazard.
IN_NEED = (0.1, 0.2, 0.3)
EXPOSED_IN_NEED = (0.5, 0.8, 1.0)
_DAYS = 3
#: Water is in litres, at the Sphere handbook's least for survival. Food is in daily rations.
_PRODUCTS = pd.DataFrame(
    {
        "id": ["water", "food", "medical kits"],
        "weight": [1, 0.6, 12],
        "per_person": [7.5, 1, 0.002],
        "shortage_cost": [20, 60, 3000],
    }
)
_KG_A_DAY = float(_PRODUCTS["weight"] @ _PRODUCTS["per_person"])
INJURED = (0.001, 0.002, 0.004)
EXPOSED_INJURED = (0.005, 0.01, 0.02)
_DEPOTS = Economy(opening=2000, most=10, stand_in_km=15, stand_in_size=400)
_CLINICS = Economy(opening=600, most=12, stand_in_km=20, stand_in_size=200)
_SUPPLIERS = Economy(opening=10_000, most=3, stand_in_km=15)
_VEHICLES = pd.DataFrame(
    {
        "id": ["truck", "van", "boat"],
        "capacity": [8000, 1200, 600],
        "fixed_cost": [60, 20, 40],
        "cost_per_unit_km": [0.0005, 0.0012, 0.002],
        "hours": 10,
        "turnaround_minutes": [45, 15, 20],
        "speed_kmh": [25, 30, 9],
        "max_hazard_km": [0.2, 0.05, np.nan],
        "min_hazard_km": [np.nan, np.nan, 0.05],
    }
)
#: Each type is sized to carry all the goods in so many loads a day for each vehicle.
_LOADS_A_DAY = 3
_KG_PER_TONNE = 1000
_SLACK = 1.3
_MOST_CELLS = 150
_INJURED_PER_CELL = 4


def relief_cells(people: float, exposed: bool) -> int:
    """Each cell's injured are rounded up, so many small cells would make up patients, and clinics for them."""
    return min(int(people * high(EXPOSED_INJURED if exposed else INJURED) / _INJURED_PER_CELL), _MOST_CELLS)


def draft_relief(draft: Draft, ground: Ground, sites: dict[str, gpd.GeoDataFrame]) -> None:
    exposed = bool(ground.roads.hazards)
    in_need, injured = (EXPOSED_IN_NEED, EXPOSED_INJURED) if exposed else (IN_NEED, INJURED)
    depots = Shortlist(ground, sites["stores"], _DEPOTS)
    clinics = Shortlist(ground, sites["clinics"], _CLINICS)
    depots.serve_people([piece.people * high(in_need) * _KG_A_DAY / _KG_PER_TONNE for piece in ground.pieces])
    clinics.serve_people([np.ceil(piece.people * high(injured)) for piece in ground.pieces])
    suppliers = Shortlist(ground, sites["stores"], _SUPPLIERS).serve_sites(depots)
    kg_a_day = _SLACK * _KG_PER_TONNE * np.asarray(suppliers.shares_of_side()) * in_need[2] / high(in_need)

    draft.assumptions += [
        f"It is assumed that {in_need[0]:.0%} to {in_need[2]:.0%} of the people{' in the hazard' * exposed} need "
        f"water, food and medical kits for {_DAYS} days, and that {injured[0]:.1%} to {injured[2]:.1%} are injured.",
        "The suppliers and their stock, the fleet and all costs are assumed.",
    ]
    draft.cells(
        "demand",
        ground.demand,
        "Assumed: the shares of the people who need goods and who are injured, and the cost of each not moved.",
        people={"column": "population", "times": in_need},
        injured={"column": "population", "times": injured},
        untreated_cost=(4000, 5000, 8000),
        **({"exposed_only": True} if exposed else {}),
    )
    draft.sites(
        "suppliers",
        suppliers.positions().loc[suppliers.used.index],
        "Assumed: where goods enter each island or side of a hazard.",
    )
    draft.sites(
        "depots",
        depots.widen().frame(),
        "Fire stations, town halls and warehouses. Estimated: capacity in tonnes. Assumed: the cost of opening one.",
        capacity={"column": CAPACITY, "times": _KG_PER_TONNE},
        open_cost=(1500, 2000, 3000),
    )
    draft.sites(
        "clinics",
        clinics.widen().frame(),
        "Hospitals and clinics. Estimated: capacity in patients. Assumed: the cost of opening one.",
        capacity=CAPACITY,
        open_cost=(2000, 3000, 5000),
    )
    _draft_goods(draft, suppliers.positions().loc[suppliers.used.index, "id"], kg_a_day)
    fleet = _VEHICLES if exposed else _VEHICLES[_VEHICLES["min_hazard_km"].isna()].dropna(axis=1, how="all")
    draft.table(
        "vehicles",
        dict(fleet.assign(count=np.ceil(kg_a_day.sum() / (_LOADS_A_DAY * fleet["capacity"])).astype(int)).items()),
        "Assumed: a fleet large enough to be no limit. Capacity is in kg, and hours are for each day.",
    )
    draft.section("units", 'Words for the map and the report. Add your own, as in currency = "USD".', goods="kg")
    draft.section(
        "parameters",
        "Assumed: the days to plan, and the cost of moving one injured person one km.",
        periods=_DAYS,
        transfer_cost_per_km=(2, 3, 5),
    )


def _draft_goods(draft: Draft, suppliers: pd.Series, kg_a_day: Floats) -> None:
    draft.table(
        "products",
        dict(_PRODUCTS.items()),
        "Assumed: the kg of a unit, the units for one person and day, and the penalty for each unit not delivered.",
    )
    stocks = np.ceil(np.outer(_DAYS * kg_a_day / _KG_A_DAY, _PRODUCTS["per_person"])).astype(int)
    draft.table(
        "stocks",
        {
            "supplier": np.repeat(suppliers.to_numpy(), len(_PRODUCTS)),
            "product": np.tile(_PRODUCTS["id"], len(suppliers)),
            "period": 1,
            "quantity": stocks.ravel(),
        },
        "Assumed: each supplier has stock enough for its island or side from the first day.",
        quantity={"column": "quantity", "times": SPREAD},
    )
