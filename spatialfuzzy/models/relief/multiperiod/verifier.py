"""The independent verifier: the model's definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.parameters import NO_SHORTAGE
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, ReliefParameters
from spatialfuzzy.models.relief.verifier import opening_cost, verify_care
from spatialfuzzy.models.verifying import at_most, crisp_rows, equal, flows_on, require
from spatialfuzzy.result import PlanData

Sums = defaultdict[Any, float]
#: In km or minutes.
_ROUNDING = 1e-9


def verify(plan: PlanData, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness) -> dict[str, float]:
    periods = range(1, parameters.periods + 1)
    products = crisp_rows(inputs, "products", fuzzy, per_person="high") or {inputs.units.goods: {"weight": 1.0}}
    vehicles = crisp_rows(inputs, "vehicles", fuzzy)
    minutes: Sums = defaultdict(float)
    cost = 0.0
    moved = {}
    for pair in (INBOUND, OUTBOUND):
        leg_cost, *moved[pair] = _goods_leg(plan, inputs, pair, products, vehicles, periods, minutes)
        cost += leg_cost
    for (kind, period), used in minutes.items():
        at_most(used, 60 * vehicles[kind]["hours"] * vehicles[kind]["count"], f"the minutes of '{kind}' in {period}")
    supplied, taken_in = moved[INBOUND]
    sent_on, received = moved[OUTBOUND]

    arriving, first_stock = _stocks(inputs, fuzzy)
    for supplier, product, period in list(supplied):
        sent, stock = (sum(own[supplier, product, t] for t in range(1, period + 1)) for own in (supplied, arriving))
        at_most(sent, stock, f"what '{supplier}' has sent of {product} by period {period}")

    fullest: Sums = defaultdict(float)
    for place, depot in enumerate(inputs["depots"].ids):
        kept = dict.fromkeys(products, 0.0)
        for period in periods:
            at_hand = {product: kept[product] + taken_in[depot, product, period] for product in products}
            weight = sum(products[product]["weight"] * units for product, units in at_hand.items())
            if any(taken_in[depot, product, period] for product in products):
                fullest[place] = max(fullest[place], weight)
            for product in products:
                sent = sent_on[depot, product, period]
                at_most(sent, at_hand[product], f"the {product} sent on by '{depot}'", among=weight)
                kept[product] = max(at_hand[product] - sent, 0.0)
    cost += opening_cost(plan, inputs, fuzzy, "depots", fullest)

    reached = _reached(inputs, vehicles, periods)
    least: dict[str, float] = {}
    served: Sums = defaultdict(float)
    for (point, product, period), (need, base, penalty) in _needs(inputs, fuzzy, products, periods).items():
        got = received[point, product, period]
        at_most(got, need, f"the {product} served at '{point}'")
        missed = need - got if need - got > NO_SHORTAGE * need else 0.0
        cost += penalty * (base - need + missed)
        served[point] += products[product]["weight"] * got
        if need > 0 and point in reached and period >= first_stock.get(product, math.inf):
            least[product] = min(least.get(product, 1.0), 1 - missed / need)
    for point, stated in plan.demand.set_index("id")["served"].items():
        equal(stated, served[point], f"the served column of '{point}'")

    values = {"cost": cost, "delivered_share": sum(least.values()) / len(least) if least else 1.0}
    if "clinics" in inputs:
        care_cost, values["evacuated_share"] = verify_care(plan, inputs, parameters, fuzzy)
        values["cost"] += care_cost
    return values


def _trip(inputs: Inputs, pair: tuple[str, str], ends: tuple[int, int], period: int, vehicle: dict) -> Any:
    """The km of a pair and the minutes of a load on it, or None if it is closed to the vehicle type."""
    leg = inputs.later_legs.get(pair, inputs.legs[pair]) if period > 1 else inputs.legs[pair]
    wet = 0.0 if math.isnan(leg.hazard_km[ends]) else leg.hazard_km[ends]
    if not math.isfinite(leg.cost[ends]) or not vehicle["count"]:
        return None
    if not vehicle.get("min_hazard_km", 0) - _ROUNDING <= wet <= vehicle.get("max_hazard_km", math.inf) + _ROUNDING:
        return None
    if "hours" not in vehicle:
        return leg.km[ends], 0.0
    one_way = 60 * leg.km[ends] / vehicle["speed_kmh"] if "speed_kmh" in vehicle else leg.minutes[ends]
    minutes = 2 * one_way + vehicle.get("turnaround_minutes", 0)
    return (leg.km[ends], minutes) if minutes <= 60 * vehicle["hours"] + _ROUNDING else None


def _goods_leg(
    plan: PlanData, inputs: Inputs, pair: tuple[str, str], products: dict, vehicles: dict, periods: range, minutes: Sums
) -> tuple[float, Sums, Sums]:
    """The leg's cost, and what leaves and arrives by place, product and period. It adds to the `minutes`."""
    left: Sums = defaultdict(float)
    arrived, weights, loads, trips = left.copy(), left.copy(), left.copy(), left.copy()
    for origin, destination, flow in flows_on(plan, inputs, *pair):
        product, period, kind = flow["product"], int(flow["period"]), flow["vehicle"]
        require(product in products and period in periods and kind in vehicles, f"a flow to '{flow['to']}' is unknown")
        left[flow["from"], product, period] += flow["quantity"]
        arrived[flow["to"], product, period] += flow["quantity"]
        weights[(origin, destination), kind, period] += products[product]["weight"] * flow["quantity"]
        loads[(origin, destination), kind, period] += flow["loads"]
    cost = 0.0
    for (ends, kind, period), weight in weights.items():
        vehicle = vehicles[kind]
        what = f"'{kind}' from '{inputs[pair[0]].ids[ends[0]]}' to '{inputs[pair[1]].ids[ends[1]]}'"
        require(trip := _trip(inputs, pair, ends, period, vehicle), f"the trip of {what} is closed to it")
        sent = loads[ends, kind, period]
        at_most(weight, sent * vehicle["capacity"], f"the load of {what}")
        if "hours" not in vehicle:
            equal(sent, round(sent), f"the number of {what}")
            trips[kind, period] += sent
        elif not (inputs.event and pair == INBOUND and period == 1):
            minutes[kind, period] += sent * trip[1]
        cost += vehicle["fixed_cost"] * sent + vehicle["cost_per_unit_km"] * trip[0] * weight
    for (kind, period), sent in trips.items():
        at_most(sent, vehicles[kind]["count"], f"the number of '{kind}' sent to {pair[1]} in period {period}")
    return cost, left, arrived


def _stocks(inputs: Inputs, fuzzy: Fuzziness) -> tuple[Sums, dict[str, float]]:
    """What arrives by supplier, product and period, and each product's first period with any."""
    if "products" in inputs:
        table = inputs["stocks"]
        quantity = table.fuzzy("quantity")
        keys = list(zip(*(table.column(field) for field in ("supplier", "product", "period")), strict=True))
    else:
        quantity = inputs["suppliers"].fuzzy("supply")
        keys = [(supplier, inputs.units.goods, 1) for supplier in inputs["suppliers"].ids]
    arriving: Sums = defaultdict(float)
    first: dict[str, float] = {}
    for (supplier, product, period), cautious, most in zip(keys, fuzzy.low(quantity), quantity.high, strict=True):
        arriving[supplier, product, int(period)] += cautious
        if most > 0:
            first[product] = min(first.get(product, math.inf), period)
    return arriving, first


def _needs(inputs: Inputs, fuzzy: Fuzziness, products: dict, periods: range) -> dict[Any, tuple[float, float, float]]:
    """By point, product and period: the need, the amount from which its penalty counts, and that for each unit."""
    orders = crisp_rows(inputs, "orders", fuzzy, quantity="high")
    expected = crisp_rows(inputs, "demand", fuzzy)
    found = {}
    for point, row in crisp_rows(
        inputs, "demand", fuzzy, people="high", goods="low" if fuzzy.published else "high"
    ).items():
        for product, about in products.items():
            for period in periods:
                if "products" not in inputs:
                    base = expected[point]["goods"] if fuzzy.published else row["goods"]
                    found[point, product, period] = row["goods"], base, row["shortage_cost"]
                    continue
                order = orders.get((point, product, period)) or orders.get((point, product, 0))
                need = order["quantity"] if order else row.get("people", 0.0) * about["per_person"]
                found[point, product, period] = need, need, about["shortage_cost"]
    return found


def _reached(inputs: Inputs, vehicles: dict, periods: range) -> set[str]:
    """The points that some type can reach from a depot that some type can supply."""

    def can_go(pair: tuple[str, str], ends: tuple[int, int]) -> bool:
        return any(
            _trip(inputs, pair, ends, period, vehicle) for vehicle in vehicles.values() for period in periods[:2]
        )

    suppliers = range(len(inputs["suppliers"]))
    depots = [j for j in range(len(inputs["depots"])) if any(can_go(INBOUND, (i, j)) for i in suppliers)]
    return {point for k, point in enumerate(inputs["demand"].ids) if any(can_go(OUTBOUND, (j, k)) for j in depots)}
