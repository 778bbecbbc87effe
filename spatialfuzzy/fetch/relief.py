"""A first relief scenario. Goods are in tonnes, and costs in a currency of no particular country."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.shortlist import Economy, Shortlist, high
from spatialfuzzy.fetch.sites import CAPACITY, SPREAD

#: For each person: of everyone, and of those in a hazard.
TONNES, EXPOSED_TONNES = (0.001, 0.002, 0.003), (0.01, 0.02, 0.03)
INJURED = (0.001, 0.002, 0.004)
EXPOSED_INJURED = (0.005, 0.01, 0.02)
_DEPOTS = Economy(opening=2000, most=10, stand_in_km=15, stand_in_size=400)
_CLINICS = Economy(opening=600, most=12, stand_in_km=20, stand_in_size=200)
_SUPPLIERS = Economy(opening=10_000, most=3, stand_in_km=15)
_VEHICLE_TONNES = {"truck": 12, "van": 2}
_SLACK = 1.3
_MOST_CELLS = 150
_INJURED_PER_CELL = 4


def relief_cells(people: float, exposed: bool) -> int:
    """Each cell's injured are rounded up, so many small cells would make up patients, and clinics for them."""
    return min(int(people * high(EXPOSED_INJURED if exposed else INJURED) / _INJURED_PER_CELL), _MOST_CELLS)


def draft_relief(draft: Draft, ground: Ground, sites: dict[str, gpd.GeoDataFrame]) -> None:
    exposed = bool(ground.roads.hazards)
    tonnes, injured = (EXPOSED_TONNES, EXPOSED_INJURED) if exposed else (TONNES, INJURED)
    depots = Shortlist(ground, sites["stores"], _DEPOTS)
    clinics = Shortlist(ground, sites["clinics"], _CLINICS)
    depots.serve_people([piece.people * high(tonnes) for piece in ground.pieces])
    clinics.serve_people([np.ceil(piece.people * high(injured)) for piece in ground.pieces])
    suppliers = Shortlist(ground, sites["stores"], _SUPPLIERS).serve_sites(depots)
    stock = np.ceil(_SLACK * suppliers.shares_of_side() * tonnes[2] / high(tonnes))
    trips = np.ceil(ground.people[ground.reached, None] * tonnes[2] / list(_VEHICLE_TONNES.values())).sum(axis=0)

    draft.assumptions += [
        f"It is assumed that each person{' in the hazard' * exposed} needs {1000 * tonnes[0]:g} to "
        f"{1000 * tonnes[2]:g} kg of goods, and that {injured[0]:.1%} to {injured[2]:.1%} are injured.",
        "The suppliers and their stock, the fleet and all costs are assumed.",
    ]
    draft.cells(
        "demand",
        ground.demand,
        "Assumed: tonnes of goods and injured people per head, and the cost of each tonne and person not served. "
        "The first is so high that no small delivery is dropped to save a vehicle.",
        goods={"column": "population", "times": tonnes},
        injured={"column": "population", "times": injured},
        shortage_cost=(400_000, 500_000, 700_000),
        untreated_cost=(4000, 5000, 8000),
        **({"exposed_only": True} if exposed else {}),
    )
    draft.sites(
        "suppliers",
        suppliers.positions().loc[suppliers.used.index].assign(stock=stock),
        "Assumed: where goods enter each island or side of a hazard, with stock enough for it, in tonnes.",
        supply={"column": "stock", "times": SPREAD},
    )
    draft.sites(
        "depots",
        depots.widen().frame(),
        "Fire stations, town halls and warehouses. Estimated: capacity in tonnes. Assumed: the cost of opening one.",
        capacity=CAPACITY,
        open_cost=(1500, 2000, 3000),
    )
    draft.sites(
        "clinics",
        clinics.widen().frame(),
        "Hospitals and clinics. Estimated: capacity in patients. Assumed: the cost of opening one.",
        capacity=CAPACITY,
        open_cost=(2000, 3000, 5000),
    )
    fleet = {"id": list(_VEHICLE_TONNES), "capacity": list(_VEHICLE_TONNES.values()), "count": trips.astype(int)}
    draft.table(
        "vehicles",
        {**fleet, "fixed_cost": [60, 20], "cost_per_unit_km": [0.5, 1.2]},
        "Assumed: a fleet large enough to be no limit. Capacity is in tonnes, and count is the trips on each leg.",
    )
    draft.section("units", 'Words for the map and the report. Add your own, as in currency = "USD".', goods="tonnes")
    draft.section(
        "parameters", "Assumed: the cost of moving one injured person one km.", transfer_cost_per_km=(2, 3, 5)
    )
