"""What a map's search box finds: each street's site, and the way there."""

from __future__ import annotations

import pandas as pd
import shapely

from spatialfuzzy.language import joined
from spatialfuzzy.output.rows import numbered_sites
from spatialfuzzy.output.scene.flows import drawn_legs, layer_key
from spatialfuzzy.output.scene.geometry import anchors, placed
from spatialfuzzy.output.scene.parts import StreetIndex
from spatialfuzzy.output.wording import DOT, quantity, rounded_trip
from spatialfuzzy.result import PlanData


def street_index(plan: PlanData, centre: float) -> StreetIndex | None:
    streets = plan.tables.get("streets")
    leg = plan.labels.main_leg
    if streets is None or streets.empty or leg is None:
        return None
    sites = numbered_sites(plan)
    sites = sites[sites["layer"] == leg[1]]
    places = shapely.bounds(anchors(placed(sites, centre)))[:, :2]
    lines = drawn_legs(plan).get(leg, plan.flows.iloc[:0].assign(feature=0)).drop_duplicates("feature")
    trips = lines.reindex(columns=["from", "to", "feature", "km", "hazard_km"])
    trips = trips.drop_duplicates(["from", "to"]).astype({"from": object, "to": object})
    rows = streets.astype({"demand": object, "site": object}).merge(
        trips, "left", left_on=["demand", "site"], right_on=["from", "to"]
    )

    def length(km: float) -> str:
        return str(quantity(rounded_trip(round(km, 2)), "km")) if km > 0 else ""

    return StreetIndex(
        layer=layer_key(leg),
        sites=[
            (str(joined([number, name], DOT)), lon, lat)
            for number, name, (lon, lat) in zip(sites["number"], sites["name"], places.tolist(), strict=True)
        ],
        rows=list(
            zip(
                *(rows[column].fillna("") for column in ("street", "part", "district")),
                pd.Index(sites["id"]).get_indexer(rows["site"]).tolist(),
                rows["feature"].fillna(-1).astype(int),
                map(length, rows["km"]),
                map(length, rows["hazard_km"]),
                strict=True,
            )
        ),
    )
