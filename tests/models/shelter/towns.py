"""Small random shelter cases, and every plan that they have, worked out from the model's definition alone."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Geod

import spatialfuzzy as sf

SENSES = {
    "evacuation": 1,
    "supply": 1,
    "backup": 1,
    "goods_coverage": -1,
    "shelter_coverage": -1,
    "signal_coverage": -1,
}
ALPHA = 0.7


def triangle(frame, name):
    return [frame[f"{name}_{end}"].to_numpy() for end in ("low", "mode", "high")]


def blend(frame, name, upper):
    low, mode, high = triangle(frame, name)
    return upper * (mode + high) / 2 + (1 - upper) * (low + mode) / 2


@dataclass
class Town:
    layers: dict
    km: dict
    parameters: dict
    published: bool = False

    def problem(self, **options):
        matrices = {
            (start, end): pd.DataFrame(
                [
                    (a, b, km[i, j])
                    for i, a in enumerate(self.layers[start]["id"])
                    for j, b in enumerate(self.layers[end]["id"])
                    if math.isfinite(km[i, j])
                ],
                columns=["origin", "destination", "km"],
            )
            for (start, end), km in self.km.items()
        }
        matrices = {leg: sf.Matrix(pairs, check_positions=False) for leg, pairs in matrices.items()}
        defaults = {"fuzzy": {"published": self.published}, "solver": {"gap": 1e-7}, "parameters": self.parameters}
        return sf.ShelterProblem(**self.layers, matrices=matrices, **(defaults | options))

    def choices(self, layer):
        status = self.layers[layer]["status"]
        for chosen in itertools.combinations(np.flatnonzero(status != "forbidden"), self.parameters[layer]):
            if set(np.flatnonzero(status == "required")) <= set(chosen):
                yield chosen

    def covers(self, hubs):
        demand, p = self.layers["demand"], self.parameters
        survival, people = blend(self.layers["hubs"], "survival", 0.5), blend(demand, "people", 0.5)
        goods = signal = 0.0
        for i, point in enumerate(demand.itertuples()):
            no_goods = no_signal = 1.0
            for j in hubs:
                hub = self.layers["hubs"].iloc[j]
                km = Geod(ellps="WGS84").line_length([point.lon, hub.lon], [point.lat, hub.lat]) / 1000
                no_goods *= 1 - survival[j] * (self.km["hubs", "demand"][j, i] <= p["goods_radius"])
                no_signal *= 1 - survival[j] * math.exp(-p["signal_decay_per_km"] * km)
            goods += point.goods * (1 - no_goods >= 0.8)
            signal += people[i] * (1 - no_signal >= 0.8)
        return {"goods_coverage": goods, "signal_coverage": signal}

    def plans(self):
        """The objectives of every feasible plan without splitting, a row each."""
        demand, p, travel = self.layers["demand"], self.parameters, self.km["demand", "shelters"]
        people, need = blend(demand, "people", 0.5), blend(demand, "people", ALPHA)
        load = blend(demand, "people", ALPHA / 2) if self.published else need
        room, stock = (blend(self.layers[layer], "capacity", 1 - ALPHA) for layer in ("shelters", "hubs"))
        survival, rows = blend(self.layers["hubs"], "survival", 0.5), []
        covers = {hubs: self.covers(hubs) for hubs in self.choices("hubs")}
        backings = list(self.choices("backups"))
        for shelters in self.choices("shelters"):
            near = people[(travel[:, shelters] <= p["shelter_radius"]).any(axis=1)].sum()
            for sent in itertools.product([*shelters, *[-1] * p.get("allow_unserved", False)], repeat=len(need)):
                sent = np.array(sent)
                trips = np.where(sent < 0, 0, travel[np.arange(len(need)), sent])
                if trips.max() > p.get("max_travel", 1e9) or any(need[sent == s].sum() > room[s] for s in shelters):
                    continue
                loads = np.array([load[sent == s].sum() for s in shelters])
                first = {"evacuation": people @ trips, "shelter_coverage": near, "unserved": need[sent < 0].sum()}
                for hubs, cover in covers.items():
                    for own in map(np.array, itertools.product(hubs, repeat=len(shelters))):
                        legs = self.km["hubs", "shelters"][own, shelters]
                        if np.isinf(legs).any() or any(loads[own == j].sum() > stock[j] for j in hubs):
                            continue
                        for backups in backings:
                            for spare in itertools.product(backups, repeat=len(shelters)):
                                backs = self.km["backups", "shelters"][spare, shelters]
                                if np.isfinite(backs).all():
                                    supply, backup = loads * survival[own] @ legs, loads * (1 - survival[own]) @ backs
                                    rows.append(first | cover | {"supply": supply, "backup": backup})
        plans = pd.DataFrame(rows, columns=[*SENSES, "unserved"])
        return plans[plans["unserved"] <= plans["unserved"].min() + 1e-9][list(SENSES)]


def town(seed, *, points=4, shelters=4, hubs=4, backups=3, tight=False, **parameters):
    random = np.random.default_rng(seed)
    counts = {"shelters": 2, "hubs": 2, "backups": 1 + seed % 2} | parameters

    def layer(prefix, count, **fields):
        frame = pd.DataFrame({"id": [f"{prefix}{n}" for n in range(count)]})
        frame["lon"], frame["lat"] = 10 + random.random(count) * 0.06, 45 + random.random(count) * 0.05
        for name, (least, most) in fields.items():
            mode = random.uniform(least, most, count)
            frame[f"{name}_low"], frame[f"{name}_mode"] = mode * random.uniform(0.7, 1, count), mode
            frame[f"{name}_high"] = mode * random.uniform(1, 1.04 if name == "survival" else 1.4, count)
        if prefix != "d":
            frame["status"] = "candidate"
        return frame

    each = 110 * points * (0.55 if tight else 1)
    layers = {
        "demand": layer("d", points, people=(40, 160)).assign(goods=random.integers(10, 99, points)),
        "shelters": layer("s", shelters, capacity=(each / counts["shelters"], 2 * each / counts["shelters"])),
        "hubs": layer("h", hubs, capacity=(each / counts["hubs"], 2.5 * each / counts["hubs"]), survival=(0.6, 0.95)),
        "backups": layer("b", backups),
    }
    layers["shelters"].loc[1, "status"] = ["candidate", "required", "forbidden"][seed % 3]
    layers["hubs"].loc[2, "status"] = ["candidate", "candidate", "forbidden", "required"][seed % 4]
    km = {}
    for start, end in [("demand", "shelters"), ("hubs", "shelters"), ("backups", "shelters"), ("hubs", "demand")]:
        a, b = (layers[name][["lon", "lat"]].to_numpy() * [78, 111] for name in (start, end))
        km[start, end] = np.round(np.linalg.norm(a[:, None] - b, axis=2) * random.uniform(1, 1.5, (len(a), len(b))), 3)
        km[start, end][1:, 1:][random.random((len(a) - 1, len(b) - 1)) < 0.1] = np.inf
    radii = {"shelter_radius": 2.5, "goods_radius": 4.0, "signal_decay_per_km": 0.12}
    return Town(layers, km, radii | counts, published=seed % 5 == 4)
