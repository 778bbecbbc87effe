"""A small plan, written out by hand, with awkward names."""

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point, box

from spatialfuzzy.api.plan import Plan
from spatialfuzzy.result import Label, Labels

HOSTILE = "`a` \\ ${1+1} {{7*7}} {% x %} </script><img src=x onerror=alert(1)> <!-- $x^$ \"q\" & 'r'"
PERSIAN = "مدرسهٔ شهید بهشتی ۱۲"
FORMULA = '=HYPERLINK("x","y")'


def layer(columns, *rows):
    return gpd.GeoDataFrame(pd.DataFrame(list(rows), columns=[*columns.split(), "geometry"]), crs=4326)


def small_plan(**changes):
    """Four zones in a row, two open shelters, one hub. Zone `far` is unreachable and zone `NA` is 50 short."""
    sites = layer(
        "layer id name open load capacity status left_out",
        ("shelters", "007", HOSTILE, True, 400.0, 500.0, "candidate", "", Point(51.405, 35.72)),
        ("shelters", "s2", PERSIAN, True, 150.0, 150.0, "required", "", Point(51.435, 35.72)),
        ("shelters", "s3", FORMULA, False, 0.0, 80.0, "candidate", "", Point(51.42, 35.728)),
        ("shelters", "s4", "Riverside", False, 0.0, 90.0, "candidate", "inside a hazard", Point(51.445, 35.69)),
        ("hubs", "h1", "Depot", True, 550.0, np.nan, "candidate", "", Point(51.42, 35.74)),
    )
    zones = [box(51.40 + 0.012 * n, 35.70, 51.412 + 0.012 * n, 35.71) for n in range(4)]
    demand = layer(
        "layer id name amount served state site_layer site km minutes signal_cover",
        ("demand", "a", "West", 100.0, 100.0, "served", "shelters", "007", 1.0, 2.0, True, zones[0]),
        ("demand", "-5", "Middle", 300.0, 300.0, "served", "shelters", "007", 2.0, 4.0, True, zones[1]),
        ("demand", "NA", "East", 200.0, 150.0, "partly served", "shelters", "s2", 6.0, 12.0, False, zones[2]),
        ("demand", "far", "Island", 40.0, 0.0, "unreachable", None, None, np.nan, np.nan, False, zones[3]),
    )
    at = {row.id: row.geometry.centroid for frame in (sites, demand) for row in frame.itertuples()}
    trips = [
        ("demand", "a", "shelters", "007", 100.0, 1.0, 2.0, "road"),
        ("demand", "-5", "shelters", "007", 300.0, 2.0, 4.0, "road"),
        ("demand", "NA", "shelters", "s2", 150.0, 6.0, 12.0, "road"),
        ("hubs", "h1", "shelters", "007", 400.0, 3.0, np.nan, "straight"),
        ("hubs", "h1", "shelters", "s2", 150.0, 3.5, np.nan, "straight"),
    ]
    flows = layer(
        "from_layer from to_layer to quantity km minutes route",
        *((*trip, LineString([at[trip[1]], at[trip[3]]])) for trip in trips),
    )
    labels = Labels(
        layers={
            "demand": Label("Zones", "people"),
            "shelters": Label("Shelters", "people"),
            "hubs": Label("Hubs", "people"),
        },
        legs={("demand", "shelters"): Label("Evacuation", "people"), ("hubs", "shelters"): Label("Supply", "people")},
        objectives={"evacuation": Label("Evacuation travel", "person-km")},
        maximised={"evacuation": False},
        value=Label("Evacuation travel", "person-km"),
        columns={"signal_cover": Label("Signal cover")},
        covers=("signal_cover",),
        main_leg=("demand", "shelters"),
    )
    fields = {
        "model": "shelter",
        "title": f"Flood {PERSIAN} {HOSTILE}",
        "status": "feasible",
        "value": 1600.0,
        "bound": 1560.0,
        "objectives": {"evacuation": 1600.0},
        "ranges": {"evacuation": (1500.0, 2000.0)},
        "open": {"shelters": ["007", "s2"], "hubs": ["h1"]},
        "unreachable": ["far"],
        "sites": sites,
        "demand": demand,
        "flows": flows,
        "labels": labels,
        "decision": ["Open 2 shelters and 1 hub."],
        "warnings": ["1 demand point is unreachable: far."],
        "assumptions": ["The flood is illustrative."],
        "credits": ["© OpenStreetMap contributors <b>ODbL</b>"],
        "settings": {"fuzzy": {"method": "jimenez", "alpha": 0.7}, "solver": {"gap": 0.001}},
        "hazards": layer("name", ("River flood", box(51.43, 35.685, 51.455, 35.703))),
        "roads": layer(
            "rank closed",
            (0, False, LineString([(51.39, 35.715), (51.46, 35.715)])),
            (2, True, LineString([(51.45, 35.68), (51.45, 35.715)])),
        ),
    }
    return Plan(**fields | changes)


def without_positions(plan):
    for name in ("sites", "demand", "flows"):
        frame = getattr(plan, name)
        setattr(plan, name, frame.set_geometry(gpd.GeoSeries([None] * len(frame), crs=4326)))
    plan.hazards = plan.roads = None
    return plan


def plan_with_recovery():
    """Two products go from one store to two shops. In the recovery, shop `b` loses 30 of its 40 bolts."""
    store, shops = Point(10.0, 50.0), {"a": Point(10.1, 50.0), "b": Point(10.0, 50.1)}

    def flows(recovery, *rows):
        return layer(
            "from_layer from to_layer to quantity km minutes product recovery route",
            *(
                ("stores", "s", "shops", shop, quantity, 9.0, np.nan, product, recovery, "straight", way)
                for shop, product, quantity in rows
                for way in [LineString([store, shops[shop]])]
            ),
        )

    ideal = [("a", "nuts", 100.0), ("a", "bolts", 20.0), ("b", "bolts", 40.0)]
    after = [("a", "nuts", 100.0), ("a", "bolts", 20.0), ("b", "bolts", 10.0)]
    deliveries = [
        (shop, product, recovery, amount, served)
        for recovery, rows in (("ideal plan", ideal), ("after the fire", after))
        for (shop, product, served), (_, _, amount) in zip(rows, ideal, strict=True)
    ]
    return small_plan(
        sites=layer(
            "layer id name open load capacity status left_out",
            ("stores", "s", "Store", True, 160.0, np.nan, "required", "", store),
        ),
        demand=layer(
            "layer id name amount served state site_layer site km minutes",
            ("shops", "a", "", 120.0, 120.0, "served", "stores", "s", 9.0, np.nan, shops["a"]),
            ("shops", "b", "", 40.0, 40.0, "served", "stores", "s", 9.0, np.nan, shops["b"]),
        ),
        flows=flows("ideal plan", *ideal),
        alternative_flows=flows("after the fire", *after),
        tables={"deliveries": pd.DataFrame(deliveries, columns=["demand", "product", "recovery", "amount", "served"])},
        labels=Labels(
            layers={"shops": Label("Shops", "units")},
            legs={("stores", "shops"): Label("Deliveries", "units")},
            pickers=("product", "recovery"),
            alternatives=("recovery",),
        ),
        unreachable=[],
        hazards=None,
        roads=None,
    )


def moved_east(plan, degrees):
    """The plan at another longitude, wrapped into -180 to 180."""
    for name in ("sites", "demand", "flows", "hazards", "roads"):
        frame = getattr(plan, name)
        moved = frame.geometry.transform(lambda xy: np.column_stack([(xy[:, 0] + degrees + 180) % 360 - 180, xy[:, 1]]))
        setattr(plan, name, frame.set_geometry(moved))
    return plan
