"""A first supply scenario: one product, made and handed out on each piece of road, and one breakdown."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.shortlist import Economy, Shortlist, high

#: Kits that each person needs in a period.
KITS = (0.08, 0.1, 0.13)
_PRODUCT = "relief kit"
_PLANTS = Economy(opening=40_000, most=3, stand_in_km=10)
_DISTRIBUTORS = Economy(opening=8000, most=6, stand_in_km=5)
#: The least and the most that a distributor can pass on beyond its own orders. The least is enough for alpha 1.
_SPARE = (0.08, 0.5)


def draft_supply(draft: Draft, ground: Ground, sites: dict[str, gpd.GeoDataFrame]) -> None:
    distributors = Shortlist(ground, sites["stores"], _DISTRIBUTORS)
    distributors.serve_people([piece.people * KITS[2] for piece in ground.pieces])
    plants = Shortlist(ground, sites["stores"], _PLANTS).serve_sites(distributors)
    makers = plants.positions().loc[plants.used.index]
    made = np.ceil(1.02 * plants.shares_of_side())
    needed = pd.Series(_handling(distributors.used), distributors.used.index)
    handlers = distributors.widen().positions().query("offered == 'yes'")
    handled = needed.reindex(handlers.index, fill_value=needed.max()).to_numpy()

    draft.assumptions += [
        f"It is assumed that each person needs {KITS[0]:g} to {KITS[2]:g} relief kits in a period.",
        "Which sites make and hand on the kits, their capacities, all costs and the disruption are assumed.",
    ]
    draft.sites("plants", makers, "Assumed: where kits are packed. Fire stations, town halls and warehouses stand in.")
    draft.sites(
        "distributors",
        handlers,
        "The plan chooses among them. Assumed: the cost of running each for a period.",
        operating_cost=500,
        status="candidate",
    )
    draft.cells("retailers", ground.demand, "Each cell of the grid is a point where kits are handed out.")
    costs = {"cost_per_unit_km": 0.05, "backorder_cost": 4, "lost_sale_cost": 60, "outsource_cost": 45}
    draft.table("products", {"id": [_PRODUCT], **costs}, "Assumed: the costs of one kit.")
    draft.table(
        "making",
        {"product": _PRODUCT, "plant": makers["id"], "capacity": made},
        "Assumed: each island or side of a hazard can make a little more than it needs at the most.",
        unit_cost=(18, 20, 24),
        holding_cost=0.5,
    )
    draft.table(
        "handling",
        {"product": _PRODUCT, "distributor": handlers["id"], "capacity": handled},
        "Assumed: kits that a distributor can pass on in a period.",
        unit_cost=1,
    )
    draft.table(
        "orders",
        {"product": _PRODUCT, "retailer": ground.demand["id"], "population": ground.demand["population"]},
        "Assumed: the lowest, likeliest and highest number of kits per head.",
        quantity={"column": "population", "times": KITS},
        holding_cost=0.5,
    )
    draft.table(
        "disruptions",
        {"plant": [makers["id"].iloc[made.argmax()]], "period": 1, "start": 0.1, "duration": 0.7},
        "Assumed: the largest plant stops for most of a period.",
    )
    draft.section("units", 'Words for the map and the report. Add your own, as in currency = "USD".', goods="kits")
    draft.section("parameters", "Assumed: the periods in which to catch up.", recovery_periods=3)


def _handling(distributors: pd.DataFrame) -> Floats:
    """Capacities with so little to spare that the others on a side cannot take over all the work of the smallest."""
    loads = distributors.groupby("side")["load"]
    spare = np.clip(loads.transform("min") / loads.transform("sum") / 2, *_SPARE)
    return np.ceil(distributors["load"] * high(KITS) / KITS[2] * (1 + spare)).to_numpy()
