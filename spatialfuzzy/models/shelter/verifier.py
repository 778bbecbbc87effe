"""The shelter model's independent verifier: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from pyproj import Geod

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.parameters import LAST_DIGITS
from spatialfuzzy.models.shelter.spec import ShelterParameters
from spatialfuzzy.models.verifying import at_most, equal, flows_on, open_sites, require, within_limits
from spatialfuzzy.result import PlanData

#: A chance this near to the reliability reaches it. The solvers allow no more.
_RELIABLE = 1e-10


def verify(plan: PlanData, inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness) -> dict[str, float]:
    opened = {layer: open_sites(plan, inputs, layer, getattr(parameters, layer)) for layer in inputs.layers("sites")}
    evacuation, loads = _evacuation(plan, inputs, parameters, fuzzy, opened["shelters"])
    if inputs.event:  # only a shelter with people needs a hub and a backup
        loads = {shelter: load for shelter, load in loads.items() if load > 0}
    values = {"evacuation": evacuation, "supply": 0.0, "backup": 0.0}
    at_risk = dict.fromkeys(loads, 0.0)
    if "hubs" in inputs:
        hubs = inputs["hubs"]
        survival = fuzzy.expected(hubs.fuzzy("survival"))
        capacity = fuzzy.low(hubs.fuzzy("capacity"))
        supplied: dict[int, float] = defaultdict(float)
        for shelter, (hub, cost) in _sources(plan, inputs, "hubs", opened["hubs"], loads).items():
            supplied[hub] += loads[shelter]
            values["supply"] += loads[shelter] * survival[hub] * cost
            at_risk[shelter] = loads[shelter] * (1 - survival[hub])
        for hub, total in supplied.items():
            at_most(total, capacity[hub], f"the load on hub '{hubs.ids[hub]}'")
    if "backups" in inputs:
        backups = _sources(plan, inputs, "backups", opened["backups"], at_risk)
        values["backup"] = sum(at_risk[shelter] * cost for shelter, (_, cost) in backups.items())
    return values | _coverage(inputs, parameters, fuzzy, opened)


def _evacuation(
    plan: PlanData, inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, opened: set[int]
) -> tuple[float, dict[int, float]]:
    demand = inputs["demand"]
    shelters = inputs["shelters"]
    leg = inputs.legs["demand", "shelters"]
    flows = list(flows_on(plan, inputs, "demand", "shelters"))
    cells = np.array([flow[0] for flow in flows], int), np.array([flow[1] for flow in flows], int)
    people = demand.fuzzy("people")
    expected = fuzzy.expected(people)
    high = fuzzy.high(people)
    planned = fuzzy.band(people) if fuzzy.published else high
    evacuation = 0.0
    placed = [0.0] * len(demand)
    housed = dict.fromkeys(opened, 0.0)
    loads = dict.fromkeys(opened, 0.0)
    for (point, shelter, flow), cost, reach in zip(flows, leg.cost[cells], leg.reach[cells], strict=True):
        trip = f"the trip from '{flow['from']}' to '{flow['to']}'"
        share = flow["share"]
        require(shelter in opened and math.isfinite(cost), f"{trip} has no path or no open shelter")
        require(share == 1 or (parameters.split and share > 0), f"{trip} takes only part of the point's people")
        equal(flow["quantity"], share * high[point], f"the quantity on {trip}")
        within_limits(inputs, point, reach, parameters.max_travel, trip)
        placed[point] += share
        housed[shelter] += share * high[point]
        loads[shelter] += share * planned[point]
        evacuation += share * expected[point] * cost
    for point, share in enumerate(placed):
        (at_most if parameters.allow_unserved else equal)(share, 1.0, f"the sheltered share of '{demand.ids[point]}'")
    capacity = fuzzy.low(shelters.fuzzy("capacity"))
    for shelter, total in housed.items():
        at_most(total, capacity[shelter], f"the load on shelter '{shelters.ids[shelter]}'")
    return evacuation, loads


def _sources(
    plan: PlanData, inputs: Inputs, layer: str, opened: set[int], quantities: dict[int, float]
) -> dict[int, tuple[int, float]]:
    """Each open shelter's one hub or backup, with the cost of its path."""
    cost = inputs.legs[layer, "shelters"].cost
    sources = {}
    for site, shelter, flow in flows_on(plan, inputs, layer, "shelters"):
        trip = f"the trip from '{flow['from']}' to '{flow['to']}'"
        require(site in opened and shelter in quantities, f"{trip} has a closed end")
        require(math.isfinite(cost[site, shelter]), f"{trip} has no path")
        require(shelter not in sources, f"shelter '{flow['to']}' is served by two {layer}")
        equal(flow["quantity"], quantities[shelter], f"the quantity on {trip}")
        sources[shelter] = site, float(cost[site, shelter])
    require(sources.keys() == quantities.keys(), f"an open shelter is served by none of the {layer}")
    return sources


def _reaches(chances: Iterable[float], reliability: float) -> bool:
    return 1 - math.prod(1 - chance for chance in chances) >= reliability - _RELIABLE


def _coverage(
    inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, opened: dict[str, set[int]]
) -> dict[str, float]:
    demand = inputs["demand"]
    values = dict[str, float]()
    points = range(len(demand))
    people, goods, telecom = (fuzzy.expected(demand.fuzzy(field)) for field in ("people", "goods", "telecom"))
    if parameters.shelter_radius is not None:
        leg = inputs.legs["demand", "shelters"]
        among = np.isin(range(len(inputs["shelters"])), [*opened["shelters"]])
        values["shelter_coverage"] = sum(people[leg.reached(among, parameters.shelter_radius)])
    if "hubs" not in inputs:
        return values
    hubs = inputs["hubs"]
    survival = fuzzy.expected(hubs.fuzzy("survival"))
    if parameters.goods_radius is not None:
        near = inputs.legs["hubs", "demand"].reach <= parameters.goods_radius * (1 + LAST_DIGITS)
        values["goods_coverage"] = sum(
            goods[i]
            for i in points
            if _reaches((survival[j] for j in opened["hubs"] if near[j, i]), parameters.goods_reliability)
        )
    if parameters.signal_decay_per_km is not None and demand.lonlat is not None and hubs.lonlat is not None:
        earth = Geod(ellps="WGS84")
        decay = parameters.signal_decay_per_km
        here = demand.lonlat
        there = hubs.lonlat
        values["signal_coverage"] = sum(
            telecom[i]
            for i in points
            if _reaches(
                (
                    survival[j] * math.exp(-decay * earth.inv(*here[i].tolist(), *there[j].tolist())[2] / 1000)
                    for j in opened["hubs"]
                ),
                parameters.signal_reliability,
            )
        )
    return values
