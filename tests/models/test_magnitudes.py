"""bound ≤ optimum ≤ value in any unit, and with 1e9 typed for "never". Each optimum comes from a list of all plans."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from tests.models.location import towns as location
from tests.models.production.test_plan import by_hand as production_by_hand
from tests.models.relief import valleys
from tests.models.shelter import towns as shelter
from tests.models.shelter.test_against_enumeration import listed, optimum
from tests.models.supply import chains

SEEDS, ENGINES = st.integers(0, 10_000), st.sampled_from(["mip", "search", "auto"])
UNITS = st.sampled_from([1e-9, 1e-4, 1.0, 1e5, 1e9])
GAP = 1e-6


def times(frame, factor, *fields):
    return frame.assign(**{name: frame[name] * factor for name in frame if name.startswith(fields)})


def proved(plan, optimum, sign=1, sunk=0.0):
    slack = 2 * GAP * (abs(optimum) - sunk) + 1e-12 * abs(optimum)
    assert sign * plan.bound - slack <= sign * optimum <= sign * plan.value + slack
    assert (plan.status, plan.value) == ("optimal", pytest.approx(optimum, abs=slack, rel=0))


def reaches(problem, values, sign=1):
    if values.empty:
        with pytest.raises(sf.InfeasibleError):
            problem.solve()
    else:
        proved(problem.solve(), sign * (sign * values).min(), sign)


@settings(max_examples=60)
@given(SEEDS, ENGINES, st.sampled_from(list(location.SENSES)), st.sampled_from([None, 2.5]), UNITS, UNITS, UNITS, UNITS)
def test_location_in_any_unit(seed, engine, name, room, weight, load, length, money):
    case = location.town(seed, points=5, room=room, sites=3, budget=90, radius=7)
    plans = case.plans([name])[name]
    unit = {"travel": weight * length, "worst_travel": length, "sites": 1, "cost": money}.get(name, weight)
    parameters = {"sites": 3, "radius": 7 * length, "budget": 90 * money, "cost_per_km": 0.5 * money / length / weight}
    scaled = replace(
        case,
        demand=times(times(case.demand, weight, "weight"), load, "load"),
        sites=times(times(case.sites, money, "open_cost"), load, "capacity"),
        km=case.km * length,
        parameters=parameters,
    ).problem(objectives={"optimize": name}, solver={"engine": engine, "gap": GAP})
    reaches(scaled, plans * unit, location.SENSES[name])


@settings(max_examples=60)
@given(SEEDS, ENGINES, st.sampled_from(["travel", "worst_travel", "cost"]), st.sampled_from([None, 2.5]), UNITS)
def test_location_with_huge_distances_and_costs(seed, engine, name, room, weight):
    case, random = location.town(seed, points=5, room=room, sites=2 + bool(room)), np.random.default_rng(seed)
    case.km[random.random(case.km.shape) < 0.3] = 9e8
    case.demand = times(case.demand, weight, "weight")
    case.sites = times(case.sites, np.where(random.random(5) < 0.3, 1e7, 1.0), "open_cost")
    case.parameters["budget"] = 1e12
    plans = case.plans([name])[name]
    problem = case.problem(objectives={"optimize": name}, solver={"engine": engine, "gap": GAP})
    reaches(problem, plans)


@settings(max_examples=20)
@given(st.sampled_from([0, 4]), ENGINES, st.sampled_from([*shelter.SENSES, "weighted", "max_min"]), UNITS, UNITS)
def test_shelter_in_any_unit(seed, engine, name, people, length):
    case, plans = listed(seed)
    objectives, value, sign = optimum(plans, name)
    units = {one: people * (length if sense > 0 else 1) for one, sense in shelter.SENSES.items()}
    ranges = {one: [end * units[one] for end in span] for one, span in objectives.get("ranges", {}).items()}
    scaled = replace(
        case,
        layers={layer: times(frame, people, "people", "goods", "capacity") for layer, frame in case.layers.items()},
        km={leg: km * length for leg, km in case.km.items()},
        parameters=case.parameters | {"shelter_radius": 2.5 * length, "goods_radius": 4 * length},
    )
    plan = scaled.problem(objectives=objectives | {"ranges": ranges}).solve(solver={"engine": engine, "gap": GAP / 10})
    proved(plan, value * units.get(name, 1), sign)


@settings(max_examples=25)
@given(SEEDS, ENGINES, st.sampled_from([1, 1e4, 1e7, 1e9]), st.sampled_from([1, 1e9]), UNITS, UNITS)
def test_relief_with_huge_penalties_in_any_unit(seed, engine, shortage, untreated, goods, money):
    layers, matrices = valleys.valley(seed)
    layers["demand"] = times(times(layers["demand"], shortage, "shortage_cost"), untreated, "untreated_cost")
    cheapest = min(valleys.every_outcome(layers, matrices))[0]
    scaled = {
        name: times(frame, money, "open", "short", "untreated", "fixed", "cost") for name, frame in layers.items()
    }
    for name in ("suppliers", "depots", "demand", "vehicles"):
        scaled[name] = times(times(scaled[name], goods, "supply", "capacity", "goods"), 1 / goods, "short", "cost_per")
    plan = valleys.problem(scaled, matrices, parameters={"transfer_cost_per_km": money}).solve(
        objectives={"method": "single"}, solver={"engine": engine, "gap": GAP}
    )
    assert plan.search.unavoidable <= cheapest * money * (1 + 1e-12)
    proved(plan, cheapest * money, sunk=plan.search.unavoidable)


def test_an_unavoidable_penalty_is_left_out_of_the_gap():
    layers, matrices = valleys.valley(0, holes=False)
    layers["demand"] = layers["demand"].assign(goods=50, shortage_cost=1e9)
    plan = valleys.problem(layers, matrices).solve(objectives={"method": "single"})
    penalties = plan.tables["costs"].set_index("item")["cost"]
    assert plan.search.unavoidable == pytest.approx(penalties["shortage"], abs=100)
    assert plan.summary()["gap_scale"] < 500


@settings(max_examples=15)
@given(UNITS, UNITS, st.booleans())
def test_supply_in_any_unit(goods, money, never):
    layers, matrices = chains.by_hand()
    layers["handling"]["capacity"] = 1e12 if never else 500
    layers["products"]["lost_sale_cost"] = 1e9 if never else 40
    per_unit = ("unit_cost", "cost_per", "backorder", "lost", "outsource")
    scaled = {
        name: times(times(times(frame, goods, "capacity", "quantity"), money / goods, *per_unit), money, "operating")
        for name, frame in layers.items()
    }
    plan = sf.SupplyProblem(**scaled, matrices=matrices, parameters={"recovery_periods": 2}).solve(solver={"gap": GAP})
    proved(plan, 1530 * money)
    # The stop loses 50, and p2 catches up 10. Of the rest, 10 come in each of two periods at 14, and 20 are bought.
    assert plan.extras["recoveries"][0]["cost"] == pytest.approx((2 * 1530 + 10 * (19 + 24) + 20 * 27) * money)


@settings(max_examples=15)
@given(UNITS, UNITS, st.booleans())
def test_production_in_any_unit(goods, money, never):
    layers = production_by_hand()
    layers["resources"] = layers["resources"].assign(**({"contract": 1e12, "machine": 1e12} if never else {}))
    layers["making"] = times(layers["making"], 1e9 if never else 1, "contract_cost")
    for name in ("centres", "resources", "orders", "modes"):
        layers[name] = times(layers[name], goods, "storage", "labour", "machine", "contract", "quantity", "capacity")
    layers["making"] = times(layers["making"], money / goods, "unit_cost", "contract_cost", "holding", "backorder")
    layers["modes"] = times(layers["modes"], money / goods, "cost_per", "hired_cost")
    proved(sf.ProductionProblem(**layers).solve(solver={"gap": GAP}), (1900 + 30 * 5 + 160 * 2 + 30 * 4) * money)
