"""Small cases for the analyses."""

import numpy as np
import pandas as pd

import spatialfuzzy as sf
from spatialfuzzy.models import MODELS
from spatialfuzzy.scenario.examples import write_starter
from tests.network.towns import lonlat, network

PERSIAN = "پناهگاه شمالی"
MARKUP = "</script><img src=x onerror=alert(1)>`${1}`"
EVERY_MODEL = list(MODELS)


def starter(model, folder):
    """A copy of the model's starter scenario."""
    write_starter(model, folder)
    return folder / "scenario.toml"


def matrix(km, origins, destinations):
    rows = [(a, b, km[i][j]) for i, a in enumerate(origins) for j, b in enumerate(destinations)]
    return pd.DataFrame([row for row in rows if np.isfinite(row[2])], columns=["origin", "destination", "km"])


def layer(prefix, rows=None, /, **fields):
    """A field whose values are triples is fuzzy."""
    columns = {}
    for name, values in fields.items():
        if np.ndim(values) == 2:
            columns |= {f"{name}_{end}": np.array(values)[:, n] for n, end in enumerate(("low", "mode", "high"))}
        else:
            columns[name] = values
    frame = pd.DataFrame(columns, index=range(rows) if rows else None)
    return frame.assign(id=[f"{prefix}{n}" for n in range(len(frame))])


def problem(kind, layers, km, **options):
    """`km` holds each leg's distances, as origins by destinations."""
    matrices = {(a, b): matrix(values, layers[a]["id"], layers[b]["id"]) for (a, b), values in km.items()}
    return kind(**layers, matrices=matrices, **({"solver": {"gap": 1e-7}} | options))


def location(demand, sites, km, **options):
    return problem(sf.LocationProblem, {"demand": demand, "sites": sites}, {("demand", "sites"): km}, **options)


def at(prefix, places, **fields):
    lon, lat = lonlat(places).T
    return layer(prefix, lon=lon, lat=lat, **fields)


def riverside(**options):
    """Two banks. The west has a ring road and all the shelters; the east hangs on one bridge.

    Points: d0 at (0, 1) and d1 at (2, 2) in the west, and d2 at (7, 0) in the east.
    """
    roads = network(
        ([(0, 0), (2, 0)], {"name": "South road"}),
        ([(2, 0), (4, 0)], {"name": "Quay"}),
        ([(2, 0), (2, 2), (0, 2), (0, 0)], {"name": "Ring"}),
        ([(4, 0), (5, 0)], {"name": MARKUP}),
        ([(4, 0), (4, -1)], {"name": "Dead end"}),
        ([(5, 0), (7, 0), (8, 0)], {"name": "East road"}),
        ([(5, 0), (5, 1)], {"name": "East lane"}),
        ([(0, 0), (-1, 0)], {"name": "West lane"}),
    )
    people = [(80, 100, 140), (40, 50, 70), (150, 200, 260)]
    demand = at("d", [(0, 1), (2, 2), (7, 0)], people=people, name=["West", MARKUP, "East"])
    shelters = at("s", [(-1, 0), (4, -1), (1, 2)], capacity=[400, 240, 200], name=[PERSIAN, MARKUP, "Third"])
    defaults = {"parameters": {"shelters": 2, "shelter_radius": 2.2}, "solver": {"gap": 1e-7}}
    return sf.ShelterProblem(demand=demand, shelters=shelters, network=roads, **(defaults | options))
