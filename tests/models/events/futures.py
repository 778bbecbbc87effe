"""Small cases with several events, and every plan that they have, worked out from the definition alone."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

import spatialfuzzy as sf
from tests.models.location import towns as location
from tests.models.relief import valleys
from tests.models.shelter import towns as shelter

SENSES = location.SENSES | shelter.SENSES | {"evacuated_share": -1}
WEIGHTS = (5, 2, 1)


def flood(*places):
    """A hazard over just these rows."""
    return sf.Hazard(shapely.MultiPoint([(place.lon, place.lat) for place in places]).buffer(1e-6), roads=1)


def blended(each, names, caution):
    """Every way to take one row from each event: the plan's objectives, and their means."""
    chances, signs = np.array(WEIGHTS[: len(each)]) / sum(WEIGHTS[: len(each)]), np.array([SENSES[n] for n in names])
    own = [np.unique(np.reshape([[row[n] for n in names] for row in rows], (-1, len(names))), axis=0) for rows in each]
    picks = np.indices([len(rows) for rows in own]).reshape(len(own), -1)
    values = np.array([rows[pick] for rows, pick in zip(own, picks, strict=True)])
    mean = np.einsum("e,epn->pn", chances, values)
    value = (1 - caution) * mean + caution * signs * (signs * values).max(axis=0)
    return pd.DataFrame(np.hstack([value, mean]), columns=[*names, *(f"mean {name}" for name in names)])


def pairs(origins, destinations, km):
    return sf.Matrix(valleys.matrix(origins, destinations, np.where(np.isinf(km), np.nan, km)), no_path=[])


RULES = {
    "count": {"kind": "count", "per": "side", "at_most": 1},
    "match": {"kind": "match", "column": "faith"},
    "together": {"kind": "together", "column": "family"},
    "nearest": {"kind": "nearest"},
    "within": {"kind": "within", "travel": 6, "share": 0.5},
}


@dataclass
class Location:
    """Each event scales the demand, has its own distances, and all but the first lose a site."""

    town: location.Town
    scales: np.ndarray
    km: list
    rules: tuple

    @classmethod
    def of(cls, seed, rules=(), events=2, points=4, **options):
        town, random = location.town(seed, points=points, candidates=4, **options), np.random.default_rng(seed + 1)
        town.sites = town.sites.assign(lon=np.arange(4) / 100, lat=45.0, side=list("wxyw"), faith=["", "", "a", "b"])
        marks = {"faith": ["a"], "family": ["", "f", "f"]}
        town.demand = town.demand.assign(**{key: own + [""] * (points - len(own)) for key, own in marks.items()})
        km = [np.round(town.km * random.uniform(0.7, 1.3, town.km.shape), 2) for _ in range(events)]
        km[-1][-1, 1:] = math.inf  # left out if the first site is lost
        return cls(town, random.uniform(0.5, 1.2, events).round(2), km, tuple(rules))

    def lost(self, event):
        return [] if not event else [(int(self.scales[0] * 100) + event) % 4]

    def problem(self, **options):
        town, events = self.town, []
        for e, (scale, km) in enumerate(zip(self.scales, self.km, strict=True)):
            times = [scale * factor for factor in location.SPREAD.values()]
            changes = {f"layers.demand.{key}": {"column": f"{key}_mode", "times": times} for key in ("weight", "load")}
            changes["network.matrices.0.source"] = pairs(town.demand, town.sites, km)
            hazards = [flood(town.sites.iloc[site]) for site in self.lost(e)]
            events.append({"name": f"e{e}", "weight": WEIGHTS[e], "hazards": hazards, "set": changes})
        return town.problem(events=events, rules=[RULES[kind] for kind in self.rules], **options)

    def plans(self, names, caution):
        found = [blended([[]], names, caution)]
        for chosen, outlay in self.town.openings():
            if "count" not in self.rules or self.town.sites["side"][chosen].is_unique:
                each = [list(self._in_event(e, chosen, outlay, names)) for e in range(len(self.km))]
                found.append(blended(each, names, caution))
        return pd.DataFrame(np.vstack(found), columns=found[0].columns)

    def _in_event(self, e, chosen, outlay, names):
        town, p, km = self.town, self.town.parameters, self.km[e].copy()
        km[:, self.lost(e)] = math.inf
        here = np.flatnonzero(np.isfinite(km[:, town.sites["status"] != "forbidden"]).any(axis=1))
        demand, km = town.demand.iloc[here], km[here]
        weight = demand["weight_mode"].to_numpy() * location.EXPECTED * self.scales[e]
        load = demand["load_mode"].to_numpy() * location.HIGH * self.scales[e]
        room = town.sites.get("capacity_mode", pd.Series([1e9] * 4)).to_numpy() * location.LOW
        allowed = km <= (p["radius"] if "sites" in names else 1e9)
        if "match" in self.rules:
            allowed &= np.array([[not a or not b or a == b for b in town.sites["faith"]] for a in demand["faith"]])
        options, family = [[j for j in chosen if own[j]] for own in allowed], (demand["family"] == "f").to_numpy()
        for sent in map(np.array, itertools.product(*options)):
            trips = km[np.arange(len(here)), sent]
            broken = {
                "together": len(set(sent[family])) > 1,
                "nearest": any(trips[i] > km[i, own].min() for i, own in enumerate(options)),
                "within": weight[trips <= 6].sum() < 0.5 * weight.sum(),
            }
            if all(load[sent == j].sum() <= room[j] for j in chosen) and not any(map(broken.get, self.rules)):
                yield {
                    "travel": weight @ trips,
                    "worst_travel": trips.max(),
                    "coverage": weight[trips <= p["radius"]].sum(),
                    "double_coverage": weight[(km[:, chosen] <= p["radius"]).sum(axis=1) >= 2].sum(),
                    "sites": len(chosen),
                    "cost": outlay + p["cost_per_km"] * weight @ trips,
                }


@dataclass
class Shelter:
    """The second event has more people, and loses a shelter and a hub."""

    town: shelter.Town
    lost: dict
    SCALES = (0.6, 1.0)

    @classmethod
    def of(cls, seed, **options):
        town = shelter.town(seed, **{"points": 3, "hubs": 3, "backups": 2} | options)
        return cls(replace(town, published=False), {"shelters": seed % 4, "hubs": seed % 3})

    def problem(self, **options):
        columns, layers = [f"people_{end}" for end in ("low", "mode", "high")], dict(self.town.layers)
        layers["demand"] = layers["demand"].assign(
            **{f"few_{c}": layers["demand"][c] * self.SCALES[0] for c in columns}
        )
        mild = {"name": "e0", "weight": WEIGHTS[0], "set": {"layers.demand.people": [f"few_{c}" for c in columns]}}
        hazard = flood(*(layers[layer].iloc[site] for layer, site in self.lost.items()))
        events = [mild, {"name": "e1", "weight": WEIGHTS[1], "hazards": [hazard]}]
        return replace(self.town, layers=layers).problem(events=events, **options)

    def _town(self, e):
        """The town as the event leaves it, without the people that it cuts off."""
        layers, km = (
            {k: own.copy() for k, own in self.town.layers.items()},
            {k: v.copy() for k, v in self.town.km.items()},
        )
        layers["demand"][["people_low", "people_mode", "people_high"]] *= self.SCALES[e]
        if e:
            layers["hubs"].loc[self.lost["hubs"], ["survival_low", "survival_mode", "survival_high"]] = 0.0
            km["demand", "shelters"][:, self.lost["shelters"]] = km["hubs", "shelters"][self.lost["hubs"]] = math.inf
        usable = (layers["shelters"]["status"] != "forbidden").to_numpy()
        for layer in ("hubs", "backups"):
            usable = usable & np.isfinite(km[layer, "shelters"][layers[layer]["status"] != "forbidden"]).any(axis=0)
        here = np.isfinite(km["demand", "shelters"][:, usable]).any(axis=1)
        layers["demand"] = layers["demand"][here]
        km["demand", "shelters"], km["hubs", "demand"] = km["demand", "shelters"][here], km["hubs", "demand"][:, here]
        return replace(self.town, layers=layers, km=km)

    def plans(self, names, caution):
        towns, found = [self._town(e) for e in range(2)], [blended([[]], names, caution)]
        for hubs in self.town.choices("hubs"):
            covers = [town.covers(hubs) for town in towns]
            for shelters, backups in itertools.product(self.town.choices("shelters"), self.town.choices("backups")):
                each = [
                    [row | cover for row in self._in_event(town, shelters, hubs, list(backups))]
                    for town, cover in zip(towns, covers, strict=True)
                ]
                found.append(blended(each, names, caution))
        return pd.DataFrame(np.vstack(found), columns=found[0].columns)

    @staticmethod
    def _in_event(town, shelters, hubs, backups):
        layers, travel = town.layers, town.km["demand", "shelters"]
        people, need = (shelter.blend(layers["demand"], "people", share) for share in (0.5, shelter.ALPHA))
        room, stock = (shelter.blend(layers[k], "capacity", 1 - shelter.ALPHA) for k in ("shelters", "hubs"))
        survival = shelter.blend(layers["hubs"], "survival", 0.5)
        near = people[(travel[:, shelters] <= town.parameters["shelter_radius"]).any(axis=1)].sum()
        for sent in map(np.array, itertools.product(shelters, repeat=len(need))):
            trips, used = travel[np.arange(len(need)), sent], np.unique(sent)
            loads, spare = (sent == used[:, None]) @ need, town.km["backups", "shelters"][backups][:, used].min(axis=0)
            for own in map(np.array, itertools.product(hubs, repeat=len(used))):
                legs = town.km["hubs", "shelters"][own, used]
                fits = (loads <= room[used]).all() and all(loads[own == j].sum() <= stock[j] for j in hubs)
                if fits and math.isfinite(trips.sum() + legs.sum() + spare.sum()):
                    supply, backup = loads * survival[own] @ legs, loads * (1 - survival[own]) @ spare
                    yield {"evacuation": people @ trips, "supply": supply, "backup": backup, "shelter_coverage": near}


@dataclass
class Relief:
    """The second event has the needs of the points the other way round, and loses a depot and a clinic."""

    given: dict
    matrices: dict
    lost: int

    @classmethod
    def of(cls, seed):
        given, matrices = valleys.valley(seed, holes=False)
        for row, layer in enumerate(("depots", "clinics")):
            given[layer] = given[layer].assign(lon=[10.0, 10.01], lat=45 + row / 100)
        demand = given["demand"]
        given["demand"] = demand.assign(
            **{f"other_{key}": demand[key].to_numpy()[::-1] for key in ("goods", "injured")}
        )
        return cls(given, matrices, seed % 2)

    def problem(self, **options):
        hazard = flood(self.given["depots"].iloc[self.lost], self.given["clinics"].iloc[1 - self.lost])
        changes = {f"layers.demand.{key}": f"other_{key}" for key in ("goods", "injured")}
        events = [{"name": "e0", "weight": WEIGHTS[0]}]
        events.append({"name": "e1", "weight": WEIGHTS[1], "hazards": [hazard], "set": changes})
        return valleys.problem(self.given, self.matrices, events=events, **options)

    def plans(self, names, caution):
        given, bringing, found = self.given, {}, []
        supply, depots = given["suppliers"].set_index("id")["supply"].to_dict(), given["depots"]
        for cost, stock, _ in valleys.hauls(given, self.matrices["suppliers", "depots"], "origin", supply, most=6):
            if (stock <= depots["capacity"].to_numpy()).all():
                cost += depots["open_cost"].to_numpy() @ (np.array(stock) > 0)
                bringing[stock] = min(cost, bringing.get(stock, math.inf))
        sending = [self._sending(e) for e in range(2)]
        for clinics in map(np.array, itertools.product([0, 1], repeat=2)):
            care = [set(self._care(e, clinics)) for e in range(2)]
            for stock, before in bringing.items():
                goods = [min(cost for cost, sent in own if (np.array(sent) <= stock).all()) for own in sending]
                each = [[{"cost": before + goods[e] + c, "evacuated_share": s} for c, s in care[e]] for e in range(2)]
                found.append(blended(each, names, caution))
        return pd.DataFrame(np.vstack(found), columns=found[0].columns)

    def _sending(self, e):
        demand = self.given["demand"]
        need, trips = demand.set_index("id")["other_goods" if e else "goods"], self.matrices["depots", "demand"]
        return [
            (cost + demand["shortage_cost"].to_numpy() @ (need.to_numpy() - received), sent)
            for cost, sent, received in valleys.hauls(self.given, trips, "destination", need.to_dict())
            if not (e and sent[self.lost])
        ]

    def _care(self, e, opened):
        demand, clinics = self.given["demand"], self.given["clinics"]
        hurt, km = demand["other_injured" if e else "injured"].to_numpy(), self.matrices["demand", "clinics"]["km"]
        room = clinics["capacity"].to_numpy() * opened * (np.arange(2) != (1 - self.lost if e else -1))
        opening, penalty, km = (
            clinics["open_cost"].to_numpy() @ opened,
            demand["untreated_cost"].to_numpy(),
            km.to_numpy(),
        )
        for cells in itertools.product(*(range(min(h, r) + 1) for h in hurt for r in room)):
            moved = np.reshape(cells, (2, 2))
            if (moved.sum(1) <= hurt).all() and (moved.sum(0) <= room).all():
                yield opening + km @ cells + penalty @ (hurt - moved.sum(1)), (moved.sum(1) / hurt).min()
