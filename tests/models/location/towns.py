"""Small random location cases, and every plan that they have, worked out from the model's definition alone."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

import spatialfuzzy as sf

SENSES = {"travel": 1, "worst_travel": 1, "coverage": -1, "sites": 1, "double_coverage": -1, "cost": 1}
#: Each fuzzy field is its mode times these, and its crisp values at alpha 0.7 follow by hand.
SPREAD = {"low": 0.8, "mode": 1.0, "high": 1.4}
EXPECTED, HIGH, LOW = 1.05, 1.11, 0.99


@dataclass
class Town:
    demand: pd.DataFrame
    sites: pd.DataFrame
    km: np.ndarray
    minutes: np.ndarray | None
    parameters: dict

    def problem(self, **options):
        point, site = np.nonzero(np.isfinite(self.km))
        ends = {"origin": self.demand["id"].to_numpy()[point], "destination": self.sites["id"].to_numpy()[site]}
        matrix = pd.DataFrame(ends | {"km": self.km[point, site]})
        if self.minutes is not None:
            matrix["minutes"], options["impedance"] = self.minutes[point, site], "minutes"
        options = {"parameters": self.parameters, "solver": {"gap": 1e-7}} | options
        return sf.LocationProblem(
            demand=self.demand,
            sites=self.sites,
            matrices={("demand", "sites"): sf.Matrix(matrix, no_path=[], check_positions=False)},
            **options,
        )

    def openings(self):
        p, status = self.parameters, self.sites["status"].to_numpy()
        cost, usable = self.sites["open_cost_mode"].to_numpy() * EXPECTED, np.flatnonzero(status != "forbidden")
        for size in [p["sites"]] if "sites" in p else range(len(usable) + 1):
            for chosen in map(list, itertools.combinations(usable, size)):
                if set(np.flatnonzero(status == "required")) <= set(chosen) and cost[chosen].sum() <= p.get(
                    "budget", 1e9
                ):
                    yield chosen, cost[chosen].sum()

    def plans(self, names, *, nearest=False):
        """The objectives of every plan without splitting, a row each; with `nearest`, one plan per choice of sites."""
        p, d, n = self.parameters, self.km if self.minutes is None else self.minutes, len(self.demand)
        weight, load = self.demand["weight_mode"].to_numpy() * EXPECTED, self.demand["load_mode"].to_numpy() * HIGH
        room = (
            self.sites["capacity_mode"].to_numpy() * LOW if "capacity_mode" in self.sites else np.full(d.shape[1], 1e9)
        )
        survival, may_stay, found = self.sites["survival"].to_numpy(), all("coverage" in name for name in names), []
        for chosen, outlay in self.openings():
            near = d[:, chosen] <= p["radius"]
            reliable = 1 - np.prod(1 - survival[chosen] * near, axis=1) >= p.get("reliability", 0)
            farthest = min(p.get("max_travel", 1e9), p["radius"] if "sites" in names else 1e9)
            options = [
                [j for j in sorted(chosen, key=d[i].item) if d[i, j] <= farthest] + [-1] * may_stay for i in range(n)
            ]
            if not all(options) or ("sites" in names and not reliable.all()):
                continue
            sent = np.array(list(itertools.product(*(own[:1] if nearest else own for own in options))))
            sent = sent[np.all([(sent == j) @ load <= room[j] for j in chosen or [0]], axis=0)]
            trips, km = (np.where(sent < 0, 0, matrix[np.arange(n), sent]) for matrix in (d, self.km))
            values = {
                "travel": trips @ weight,
                "worst_travel": trips.max(axis=1, initial=0),
                "coverage": ((sent >= 0) & (trips <= p["radius"]) & reliable) @ weight,
                "sites": len(chosen),
                "double_coverage": weight[near.sum(axis=1) >= 2].sum(),
                "cost": outlay + p["cost_per_km"] * km @ weight,
            }
            found.append(np.column_stack([np.broadcast_to(values[name], len(sent)) for name in names]))
        return pd.DataFrame(np.vstack([np.zeros((0, len(names))), *found]), columns=list(names))


def town(seed, *, points=6, candidates=5, room=None, timed=False, status=True, **parameters):
    """`room` is about how many points fit in a site."""
    random = np.random.default_rng(seed)

    def layer(prefix, count, **fields):
        frame = pd.DataFrame({"id": [f"{prefix}{n}" for n in range(count)]})
        for name, (least, most) in fields.items():
            mode = random.uniform(least, most, count)
            frame = frame.assign(**{f"{name}_{end}": mode * factor for end, factor in SPREAD.items()})
        return frame

    demand = layer("d", points, weight=(1, 9), load=(5, 15))
    sites = layer("s", candidates, open_cost=(10, 40), **({"capacity": (9 * room, 16 * room)} if room else {}))
    sites = sites.assign(survival=random.uniform(0.6, 0.97, candidates), status="candidate")
    sites.loc[1, "status"] = ["candidate", "required", "forbidden"][seed % 3 * status]
    km = np.linalg.norm(random.random((points, 1, 2)) - random.random((candidates, 2)), axis=2) * 10
    km = np.round(km * random.uniform(1, 1.3, km.shape), 2)
    km[1:, 2:][random.random((points - 1, candidates - 2)) < 0.1] = math.inf
    minutes = np.round(km * random.uniform(0.6, 1.4, km.shape), 2) if timed else None
    return Town(demand, sites, km, minutes, {"radius": 6.0, "cost_per_km": 0.5} | parameters)
