"""The relief model's independent verifier: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.parameters import NO_SHORTAGE
from spatialfuzzy.models.relief.spec import ReliefParameters
from spatialfuzzy.models.verifying import at_most, equal, flows_on, open_sites, require
from spatialfuzzy.result import PlanData

Sums = defaultdict[int, float]


def verify(plan: PlanData, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness) -> dict[str, float]:
    inbound_cost, supplied, taken_in = _goods_leg(plan, inputs, fuzzy, "suppliers", "depots")
    outbound_cost, sent_on, received = _goods_leg(plan, inputs, fuzzy, "depots", "demand")
    for supplier, supply in enumerate(fuzzy.low(inputs["suppliers"].fuzzy("supply"))):
        at_most(supplied[supplier], supply, f"what supplier '{inputs['suppliers'].ids[supplier]}' sends")
    for depot, name in enumerate(inputs["depots"].ids):
        (at_most if inputs.event else equal)(sent_on[depot], taken_in[depot], f"what depot '{name}' sends on")
    penalty, _shares = _missed(plan, inputs, fuzzy, ("goods", "shortage_cost", "served"), received)
    care_cost, share = verify_care(plan, inputs, parameters, fuzzy)
    cost = inbound_cost + outbound_cost + opening_cost(plan, inputs, fuzzy, "depots", taken_in) + penalty + care_cost
    return {"cost": cost, "evacuated_share": share}


def verify_care(plan: PlanData, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness) -> tuple[float, float]:
    """The cost of the clinics, the transfers and the untreated; and the least share of the injured that is moved."""
    assert parameters.transfer_cost_per_km is not None
    person_km, moved, admitted = _transfers(plan, inputs)
    penalty, shares = _missed(plan, inputs, fuzzy, ("injured", "untreated_cost", "evacuated"), moved)
    moving = person_km * float(fuzzy.expected(parameters.transfer_cost_per_km))
    return moving + opening_cost(plan, inputs, fuzzy, "clinics", admitted) + penalty, min(shares, default=1.0)


def _missed(
    plan: PlanData, inputs: Inputs, fuzzy: Fuzziness, names: tuple[str, str, str], met: Sums
) -> tuple[float, list[float]]:
    """The penalty for a need, and the share met at each point. `names` are its field, its price and its column."""
    field, price, column = names
    demand = inputs["demand"]
    given = demand.fuzzy(field)
    penalty = fuzzy.expected(demand.fuzzy(price))
    stated = plan.demand.set_index("id")[column].to_dict()
    low = fuzzy.low(given)
    expected = fuzzy.expected(given)
    high = fuzzy.high(given)
    cost = 0.0
    shares = []
    for point, name in enumerate(demand.ids):
        cautious = math.ceil(round(high[point], 8)) if field == "injured" else high[point]
        wanted, base = (low[point], expected[point]) if fuzzy.published else (cautious, cautious)
        at_most(met[point], wanted, f"the {field} served at '{name}'")
        equal(stated[name], met[point], f"the {column} column of '{name}'")
        missed = wanted - met[point]
        cost += penalty[point] * (base - wanted + (missed if missed > NO_SHORTAGE * wanted else 0.0))
        if wanted > 0:
            shares.append(met[point] / wanted)
    return cost, shares


def _goods_leg(plan: PlanData, inputs: Inputs, fuzzy: Fuzziness, start: str, end: str) -> tuple[float, Sums, Sums]:
    """The leg's cost, and what leaves each origin and reaches each destination."""
    vehicles = inputs["vehicles"]
    leg = inputs.legs[start, end]
    cost = 0.0
    fixed, rate = (fuzzy.expected(vehicles.fuzzy(field)) for field in ("fixed_cost", "cost_per_unit_km"))
    left: Sums = defaultdict(float)
    arrived = left.copy()
    used = left.copy()
    for origin, destination, flow in flows_on(plan, inputs, start, end):
        trip = f"the trip from '{flow['from']}' to '{flow['to']}'"
        sent = flow["vehicles"]
        require(math.isfinite(leg.cost[origin, destination]), f"{trip} has no path")
        require(flow["vehicle"] in vehicles.position, f"{trip} uses an unknown vehicle")
        require(sent == round(sent) and sent >= 0, f"{trip} does not use whole vehicles")
        kind = vehicles.position[flow["vehicle"]]
        at_most(flow["quantity"], sent * vehicles.column("capacity")[kind], f"the load on {trip}")
        cost += fixed[kind] * sent + rate[kind] * leg.km[origin, destination] * flow["quantity"]
        left[origin] += flow["quantity"]
        arrived[destination] += flow["quantity"]
        used[kind] += sent
    for kind, total in used.items():
        at_most(total, vehicles.column("count")[kind], f"the number of '{vehicles.ids[kind]}' sent to {end}")
    return cost, left, arrived


def _transfers(plan: PlanData, inputs: Inputs) -> tuple[float, Sums, Sums]:
    leg = inputs.legs["demand", "clinics"]
    person_km = 0.0
    moved: Sums = defaultdict(float)
    admitted = moved.copy()
    for point, clinic, flow in flows_on(plan, inputs, "demand", "clinics"):
        trip = f"the transfer from '{flow['from']}' to '{flow['to']}'"
        people = flow["quantity"]
        require(math.isfinite(leg.cost[point, clinic]), f"{trip} has no path")
        require(people == round(people), f"{trip} is not of whole people")
        person_km += people * leg.km[point, clinic]
        moved[point] += people
        admitted[clinic] += people
    return person_km, moved, admitted


def opening_cost(plan: PlanData, inputs: Inputs, fuzzy: Fuzziness, layer: str, loads: Sums) -> float:
    """The cost of the open sites, each of which must hold its load."""
    table = inputs[layer]
    opened = open_sites(plan, inputs, layer)
    capacity = fuzzy.low(table.fuzzy("capacity"))
    price = fuzzy.expected(table.fuzzy("open_cost"))
    for site, load in loads.items():
        at_most(load, capacity[site] if site in opened else 0.0, f"the load on '{table.ids[site]}' in {layer}")
    return sum(price[site] for site in opened)
