"""Small location cases with rules, and every plan that keeps them, from the rules' definitions alone."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Geod

import spatialfuzzy as sf

RULES = {
    "count": {"kind": "count", "per": "ward", "at_most": 1},
    "count where": {"kind": "count", "where": {"ward": ["east"]}, "at_least": 2},
    "total": {"kind": "total", "column": "staff", "at_most": 11},
    "apart": {"kind": "apart", "km": 3.0},
    "least_load": {"kind": "least_load", "share": 0.55},
    "least amount": {"kind": "least_load", "amount": 17},
    "nearest": {"kind": "nearest", "detour": 0.5},
    "unless_full": {"kind": "nearest", "unless_full": True},
    "within": {"kind": "within", "travel": 3.5, "share": 0.6},
    "within per": {"kind": "within", "travel": 4.5, "share": 0.7, "per": "ward"},
    "match": {"kind": "match", "column": "ward"},
    "together": {"kind": "together", "column": "family"},
    "contiguous": {"kind": "contiguous"},
}


@dataclass
class Village:
    demand: pd.DataFrame
    sites: pd.DataFrame
    km: np.ndarray
    neighbours: list

    def problem(self, names=(), sites=3, **options):
        pairs = itertools.product(self.demand["id"], self.sites["id"])
        matrix = pd.DataFrame(pairs, columns=["origin", "destination"]).assign(km=self.km.ravel())
        defaults = {
            "rules": [RULES[name] | {"name": name} for name in names],
            "parameters": {"sites": sites, "cost_per_km": 0.5},
            "objectives": {"optimize": "travel"},
            "solver": {"gap": 1e-7},
        }
        return sf.LocationProblem(
            demand=self.demand,
            sites=self.sites,
            neighbours=pd.DataFrame([(f"d{a}", f"d{b}") for a, b in self.neighbours], columns=["a", "b"]),
            matrices={("demand", "sites"): matrix},
            **(defaults | options),
        )

    def plans(self, sizes=(3,)):
        """A row for each plan within the capacities: its objectives, and for each rule whether it is kept."""
        n, frames = len(self.demand), []
        weight, load, room = (
            c.to_numpy() for c in (self.demand["weight"], self.demand["load"], self.sites["capacity"])
        )
        for opened in (list(c) for size in sizes for c in itertools.combinations(range(len(room)), size)):
            sent = np.array(list(itertools.product(opened, repeat=n)))
            loads = np.column_stack([(sent == j) @ load for j in opened])
            fits = (loads <= room[opened]).all(axis=1)
            sent, loads = sent[fits], loads[fits]
            trips = self.km[np.arange(n), sent]
            values = {"travel": trips @ weight, "worst_travel": trips.max(axis=1), "open": len(opened)}
            values["cost"] = self.sites["open_cost"][opened].sum() + 0.5 * trips @ weight
            frames.append(pd.DataFrame(values | self._on_sites(opened) | self._on_trips(opened, sent, loads, trips)))
        return pd.concat(frames, ignore_index=True)

    def _on_sites(self, opened):
        own = self.sites.iloc[opened]
        ends = itertools.combinations(own[["lon", "lat"]].to_numpy(), 2)
        return {
            "count": all((own["ward"] == ward).sum() <= 1 for ward in ("east", "west")),
            "count where": (own["ward"] == "east").sum() >= 2,
            "total": own["staff"].sum() <= 11,
            "apart": all(Geod(ellps="WGS84").inv(*a, *b)[2] >= 3000 for a, b in ends),
        }

    def _on_trips(self, opened, sent, loads, trips):
        weight, load, ward = (self.demand[name].to_numpy() for name in ("weight", "load", "ward"))
        room, theirs = self.sites["capacity"].to_numpy()[opened], self.sites["ward"].to_numpy()[sent]
        beyond = trips[:, :, None] - self.km[:, opened]
        has_room = loads[:, None, :] + load[:, None] <= room
        wards = [weight * (ward == name) for name in ("east", "west")]
        kinds = self.sites["ward"].to_numpy()[opened]
        may = (kinds == ward[:, None]) | (kinds == "") | (ward[:, None] == "")
        return {
            "nearest matched": ~((beyond > 0.5) & may).any(axis=(1, 2)),
            "unless_full matched": ~((beyond > 0) & has_room & may).any(axis=(1, 2)),
            "least_load": (loads >= 0.55 * room).all(axis=1),
            "least amount": (loads >= 17).all(axis=1),
            "nearest": (beyond <= 0.5).all(axis=(1, 2)),
            "unless_full": ~((beyond > 0) & has_room).any(axis=(1, 2)),
            "within": (trips <= 3.5) @ weight >= 0.6 * weight.sum(),
            "within per": np.all([(trips <= 4.5) @ own >= 0.7 * own.sum() for own in wards], axis=0),
            "match": ((theirs == ward) | (theirs == "") | (ward == "")).all(axis=1),
            "together": (sent[:, 0] == sent[:, 3]) & (sent[:, 1] == sent[:, 2]),
            # The neighbours form a tree, so a site's points are one patch when one fewer links join them.
            "contiguous": sum(sent[:, a] == sent[:, b] for a, b in self.neighbours)
            == len(load) - (loads > 0).sum(axis=1),
        }


def keeping(plans, names):
    names = [f"{name} matched" if name in ("nearest", "unless_full") and "match" in names else name for name in names]
    return plans[plans[list(names)].all(axis=1)]


def village(seed):
    random = np.random.default_rng(seed)
    points, places = random.random((7, 2)) * 8, random.random((5, 2)) * 8

    def layer(prefix, xy, **columns):
        ids = [f"{prefix}{n}" for n in range(len(xy))]
        return pd.DataFrame({"id": ids, "lon": 10 + xy[:, 0] / 78.8, "lat": 45 + xy[:, 1] / 111.1, **columns})

    demand = layer("d", points, weight=random.uniform(1, 9, 7), load=random.uniform(5, 15, 7))
    demand["ward"] = ["east", "west", "", "east", "", "west", ""]
    demand["family"] = ["a", "b", "b", "a", "", "", "c"]
    sites = layer("s", places, capacity=random.uniform(22, 48, 5), open_cost=random.uniform(10, 40, 5))
    sites = sites.assign(ward=["east", "west", "east", "", "west"], staff=random.integers(2, 7, 5))
    km = np.linalg.norm(points[:, None] - places, axis=2) * random.uniform(1, 1.2, (7, 5))
    return Village(demand, sites, km, [(int(random.integers(n)), n) for n in range(1, 7)])
