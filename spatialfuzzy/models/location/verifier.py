"""The location model's independent verifier: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections.abc import Collection

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.models.location.spec import LocationParameters
from spatialfuzzy.models.parameters import LAST_DIGITS, ROUNDING
from spatialfuzzy.models.verifying import at_most, equal, flows_on, open_sites, require, within_limits
from spatialfuzzy.result import PlanData


def verify(
    plan: PlanData, inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, names: Collection[str]
) -> dict[str, float]:
    demand = inputs["demand"]
    sites = inputs["sites"]
    leg = inputs.legs["demand", "sites"]
    opened = sorted(open_sites(plan, inputs, "sites", parameters.sites))
    weight = fuzzy.expected(demand.fuzzy("weight"))
    load = fuzzy.high(demand.fuzzy("load"))
    spent = float(fuzzy.expected(sites.fuzzy("open_cost"))[opened].sum())
    if parameters.budget is not None:
        at_most(spent, parameters.budget, "the cost of opening its sites")
    radius = -1.0 if parameters.radius is None else parameters.radius * (1 + LAST_DIGITS)
    reliable, twice = _covers(inputs, fuzzy, opened, radius, parameters.reliability or 0.0)
    values = dict.fromkeys(OBJECTIVES, 0.0)
    values["sites"] = float(len(opened))
    values["cost"] = spent
    values["double_coverage"] = float(sum(weight[point] for point in twice))
    placed = [0.0] * len(demand)
    housed = dict.fromkeys(opened, 0.0)
    for point, site, flow in flows_on(plan, inputs, "demand", "sites"):
        trip = f"the trip from '{flow['from']}' to '{flow['to']}'"
        share = flow["share"]
        travel = leg.reach[point, site]
        require(site in housed and math.isfinite(travel), f"{trip} has no path or no open site")
        require(share == 1 or (parameters.split and share > 0), f"{trip} takes only part of its point")
        equal(flow["quantity"], share * load[point], f"the quantity on {trip}")
        within_limits(inputs, point, inputs.legs["demand", "sites"].reach[point, site], parameters.max_travel, trip)
        if "sites" in names:
            require(travel <= radius and point in reliable, f"'{flow['from']}' is not covered")
        placed[point] += share
        housed[site] += share * load[point]
        values["travel"] += share * weight[point] * leg.cost[point, site]
        values["worst_travel"] = max(values["worst_travel"], travel)
        if travel <= radius and point in reliable:
            values["coverage"] += share * weight[point]
        if parameters.cost_per_km:
            values["cost"] += parameters.cost_per_km * share * weight[point] * leg.km[point, site]
    may_stay = set(names) <= {"coverage", "double_coverage"}
    for point, share in enumerate(placed):
        (at_most if may_stay else equal)(share, 1.0, f"the served share of '{demand.ids[point]}'")
    capacity = fuzzy.low(sites.fuzzy("capacity"))
    for site, total in housed.items():
        at_most(total, capacity[site], f"the load on '{sites.ids[site]}'")
    return values


def _covers(
    inputs: Inputs, fuzzy: Fuzziness, opened: list[int], radius: float, reliability: float
) -> tuple[set[int], set[int]]:
    """The points that reach the reliability, and those with two open sites within the radius."""
    survival = fuzzy.expected(inputs["sites"].fuzzy("survival"))[opened]
    reliable = set()
    twice = set()
    for point, travel in enumerate(inputs.legs["demand", "sites"].reach[:, opened]):
        chances = survival[travel <= radius].tolist()
        if 1 - math.prod(1 - chance for chance in chances) >= reliability - ROUNDING:
            reliable.add(point)
        if len(chances) >= 2:
            twice.add(point)
    return reliable, twice
