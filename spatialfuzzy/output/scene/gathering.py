"""More demand points than a page can hold, gathered into squares for display."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.language import _
from spatialfuzzy.output.rows import demand_layer, is_true
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, placed, squeeze
from spatialfuzzy.output.wording import number
from spatialfuzzy.result import PlanData

#: With more points than the first number, there are at most as many squares as the second.
MOST_POINTS, _MOST_SQUARES = 30_000, 15_000
_KM_PER_DEGREE = 111.2


def gathered(plan: PlanData) -> PlanData:
    """The plan as it is drawn. A square has the site, and each cover, that most of its demand has.

    It is unreachable only if all of it is. No trip to or from a square is drawn.
    """
    demand = plan.demand[plan.demand.geometry.notna()]
    if len(demand) <= MOST_POINTS:
        return plan
    xy = shapely.get_coordinates(anchors(placed(demand, central_longitude(demand))))
    per_km = np.array([1 / squeeze(float(xy[:, 1].mean())), 1.0]) / _KM_PER_DEGREE
    for km in (size * 10.0**power for power in range(-2, 4) for size in (1, 1.5, 2, 3, 5, 7)):
        corner = np.floor(xy / (km * per_km))
        square, distinct = pd.factorize(corner[:, 0] + 1j * corner[:, 1])
        if len(distinct) <= _MOST_SQUARES:
            break
    amount = demand["amount"].fillna(0.0).to_numpy(float)
    layer = demand_layer(plan)

    def total(values: object) -> np.ndarray:
        return np.bincount(square, np.asarray(values, float), len(distinct))

    sent = pd.DataFrame(demand[["site_layer", "site"]]).assign(square=square, amount=amount)
    main = sent.groupby(["square", "site_layer", "site"], dropna=False, as_index=False)["amount"].sum()
    main = main.sort_values("amount", kind="stable").drop_duplicates("square", keep="last").sort_values("square")
    need = total(amount)
    served = total(demand["served"].fillna(0.0))
    states = {"unreachable": total(demand["state"] != "unreachable") == 0, "served": served >= need * (1 - 1e-6)}
    low = np.column_stack([distinct.real, distinct.imag]) * km * per_km
    columns = {
        "layer": layer,
        "id": [f"#{n}" for n in range(1, len(need) + 1)],
        "name": None,
        "amount": need,
        "served": served,
        "state": np.select([*states.values(), served > 0], [*states, "partly served"], "unserved"),
        **{key: main[key].to_numpy() for key in ("site_layer", "site")},
        **{cover: 2 * total(amount * is_true(demand[cover])) > need for cover in plan.labels.covers},
    }
    note = _("This map gathers the {count} demand points into squares of {km} km.", count=len(demand), km=number(km))
    return replace(
        plan,
        demand=gpd.GeoDataFrame(columns, geometry=shapely.box(*low.T, *(low + km * per_km).T), crs=4326),
        flows=plan.flows[(plan.flows["from_layer"] != layer) & (plan.flows["to_layer"] != layer)],
        tables={name: table for name, table in plan.tables.items() if name != "deliveries"},
        decision=[*plan.decision, note],
    )
