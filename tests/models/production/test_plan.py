import re

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.solvers.highs import Highs

import spatialfuzzy as sf
from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.models.algebra import amounts
from spatialfuzzy.optimize.pacing import pacing
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.scenario.examples import starter_files
from tests.models import methods

CHEAPEST = {"method": "single", "optimize": "cost"}


def by_hand():
    """The plant can make 100 a period at 10, or contract 50 at 30. A unit costs 2 to ship, or 4 on a hired lorry."""
    making = {"unit_cost": 10, "contract_cost": 30, "holding_cost": 1, "backorder_cost": 5, "co2_g": 100}
    lorry = {"capacity": 50, "own_vehicles": 2, "hired_vehicles": 2, "speed_kmh": 50, "co2_g_per_tonne_km": 10}
    return {
        "plants": pd.DataFrame({"id": ["p"], "lon": 10.0, "lat": 0.0}),
        "centres": pd.DataFrame({"id": ["c"], "lon": 11.0, "lat": 0.0, "storage": 1000}),
        "products": pd.DataFrame({"id": ["n"], "space": 2, "weight_t": 0.1}),
        "making": pd.DataFrame({"plant": ["p"], "product": "n", "labour_hours": 1, "machine_hours": 1, **making}),
        "resources": pd.DataFrame({"plant": "p", "period": [1, 2], "labour": 100, "machine": 500, "contract": 50}),
        "orders": pd.DataFrame({"centre": "c", "product": "n", "period": [1, 2], "quantity": [130, 60]}),
        "modes": pd.DataFrame({"id": ["lorry"], "cost_per_unit_km": 0.01, "hired_cost_per_unit_km": 0.02, **lorry}),
        "matrices": {("plants", "centres"): pd.DataFrame({"origin": ["p"], "destination": "c", "km": 200})},
        "parameters": {"carbon_price_per_g": 0.001},
        "objectives": CHEAPEST,
    }


def solve(given, **sections):
    return sf.ProductionProblem(**given).solve(**sections)


def lane(**fields):
    return pd.DataFrame({"plant": ["p"], "centre": "c", "mode": "lorry", **fields})


@pytest.fixture(scope="module")
def starter():
    return sf.read_scenario(starter_files("production")["scenario.toml"]).problem()


def test_periods_written_as_months_are_asked_about_and_kept_in_the_results():
    given = by_hand()
    for table in ("orders", "resources"):
        given[table]["period"] = [202612, 202701]
    with pytest.raises(sf.InputError) as asked:
        solve(given)
    assert asked.value.questions[0].answers[0].changes == {"parameters.period_format": "months"}
    plan = solve(given, parameters={"period_format": "months", "cost_growth": 0.1})
    assert plan.value == pytest.approx(solve(by_hand(), parameters={"cost_growth": 0.1}).value)
    assert plan.tables["production"]["period"].tolist() == [202612, 202701]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000), objective=st.sampled_from(["cost", "delivery_time", "carbon_cost"]))
def test_leaving_out_dominated_fleets_loses_no_optimum(seed, objective):
    random = np.random.default_rng(seed)
    layers = by_hand()
    modes = pd.concat([layers["modes"]] * 4, ignore_index=True).assign(id=list("abcd"))
    for field in ("capacity", "speed_kmh", "co2_g_per_tonne_km", "cost_per_unit_km", "hired_cost_per_unit_km"):
        modes[field] = modes[field] * random.choice([0.5, 1.0], 4)  # with many ties
    layers |= {"modes": modes, "objectives": {"optimize": objective}, "solver": {"gap": 0}}
    problem = sf.ProductionProblem(**layers)
    Highs().solve(whole := problem.to_pyomo(), threads=1)
    assert build_task(problem.study).decide().value == pytest.approx(pyo.value(whole.objective))


def test_an_ideal_that_can_be_beaten_earns_nothing():
    # Only the slower barge is cheaper. The lorry alone already beats the ideal cost, so nothing is gained by the barge.
    layers = by_hand()
    barge = layers["modes"].assign(id="barge", speed_kmh=49, cost_per_unit_km=0, hired_cost_per_unit_km=0)
    layers["modes"] = pd.concat([layers["modes"], barge], ignore_index=True)
    ranges = {"cost": [3000, 3001], "delivery_time": [15.2, 30]}
    layers["objectives"] = {"weights": {"carbon_cost": 0}, "ranges": ranges}
    plan = solve(layers)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(0, abs=1e-3))


def test_building_a_model_stops_when_the_limits_are_spent(caplog):
    def give_up(terms):
        raise TimeoutError

    with pacing(give_up), pytest.raises(TimeoutError):
        amounts(np.ones(3000))
    assert len(amounts(np.ones(3000))) == 3000
    assert not caplog.records


def test_too_large_a_plan_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr("spatialfuzzy.data.limits.MOST_AMOUNTS", 3)
    with pytest.raises(sf.InputError, match=r"4 amounts to decide.*fewer periods"):
        solve(by_hand())


def test_a_plan_worked_out_by_hand():
    plan = solve(by_hand())
    wanted = {"cost": 1900 + 30 * 5 + 160 * 2 + 30 * 4, "delivery_time": 4 * 190 / 50, "carbon_cost": 0.3 * 190}
    assert plan.objectives == pytest.approx(wanted)
    assert list(plan.tables["production"]["backordered"]) == pytest.approx([30, 0], abs=1e-5)
    assert plan.tables["costs"].drop(columns="item").sum().to_dict() == pytest.approx(wanted)
    assert plan.flows[["period", "vehicles", "minutes"]].to_numpy().tolist() == [[1, 3, 240], [2, 2, 240]]


def test_the_published_reading_ships_goods_that_are_never_made_and_says_so():
    plan = solve(by_hand(), fuzzy={"published": True})
    assert plan.tables["production"]["backordered"].iloc[-1] > 0
    assert "never made" in plan.warnings[0]


@pytest.mark.parametrize(
    ("published", "optima"),
    [(False, (5737936.3716864, 240.3304622, 40119.1052087)), (True, (5849608.1477537, 246.2364422, 29980.8555909))],
)
def test_the_papers_case_has_its_known_optima(published, optima):
    taiwan = sf.read_example("taiwan").problem()
    plan = taiwan.solve(fuzzy={"published": published})
    assert [best for best, _ in plan.ranges.values()] == pytest.approx(optima)
    ranges = {"cost": (5737936.37, 6885523.65), "delivery_time": (240.33, 288.4), "carbon_cost": (40119.11, 48142.93)}
    plan = taiwan.solve(fuzzy={"published": published}, objectives={"ranges": ranges})
    assert plan.value == pytest.approx(114944.6091391 if published else 1.670236, rel=1e-5)


@pytest.mark.parametrize("method", methods.NAMES)
def test_no_method_returns_a_dominated_plan_and_flows_balance(starter, method):
    plan = starter.solve(objectives=methods.settings(method, starter.solve(objectives=CHEAPEST)))
    assert methods.room_to_improve(starter, plan) < 1e-4
    assert plan.flows["quantity"].min() > 1e-3
    made = plan.tables["production"].query("period == 3")["stock"].sum() + plan.flows["quantity"].sum()
    assert made == pytest.approx(plan.sites["made"].sum() + plan.sites["contracted"].sum() + 600)
    assert list(plan.demand["served"]) == pytest.approx(list(plan.demand["amount"]))


def test_a_goal_level_above_the_least_cost_is_met_by_what_the_tables_show():
    plan = solve(by_hand(), objectives={"method": "multi_choice", "choices": {"cost": [6000]}})
    assert plan.tables["costs"]["cost"].sum() == pytest.approx(6000)


def test_a_lane_overrides_its_mode():
    plan = solve(by_hand() | {"lanes": lane(cost=1, hours=1, km=None)})
    assert plan.objectives == pytest.approx({"cost": 2490 - 160, "delivery_time": 3.8, "carbon_cost": 57})


def test_a_lane_with_its_km_needs_no_network():
    plan = solve(by_hand() | {"lanes": lane(km=200), "matrices": {}})
    assert (plan.value, list(plan.flows["km"])) == (pytest.approx(2490), [200, 200])


@pytest.mark.parametrize(("fields", "unreachable"), [({"km": 200}, []), ({"cost": 1}, ["c"])])
def test_a_lane_supplies_a_missing_path_only_with_its_km(fields, unreachable):
    given = by_hand() | {"lanes": lane(**fields)}
    given["centres"] = pd.DataFrame({"id": ["c", "d"], "lon": 11.0, "lat": [0.0, 0.5], "storage": 1000})
    given["orders"].loc[1, "centre"] = given["matrices"]["plants", "centres"]["destination"] = "d"
    plan = solve(given)
    assert plan.unreachable == unreachable
    assert any("c" in warning and "no path" in warning for warning in plan.warnings)


def test_a_straight_mode_takes_the_geodesic():
    given = by_hand() | {"matrices": {}}
    given["modes"]["route"] = "straight"
    assert list(solve(given).flows["km"]) == pytest.approx([111.3195] * 2, abs=1e-3)  # a degree of the equator


def test_an_objective_without_its_inputs_drops_out_aloud():
    given = by_hand() | {"parameters": {}, "objectives": {}}
    given["modes"] = given["modes"].drop(columns=["speed_kmh", "co2_g_per_tonne_km"])
    plan = solve(given)
    assert (list(plan.objectives), len(plan.warnings)) == (["cost"], 2)
    with pytest.raises(sf.InputError, match="co2_g_per_tonne_km"):
        solve(given, parameters={"carbon_price_per_g": 1})


def test_the_least_budget_is_named_and_works():
    with pytest.raises(sf.InfeasibleError, match="budget is 1,000") as raised:
        solve(by_hand(), parameters={"budget": 1000})
    least = float(re.search(r"at least ([\d,]+)", str(raised.value))[1].replace(",", ""))
    assert 2547 <= least <= 2548
    assert solve(by_hand(), parameters={"budget": least}).value == pytest.approx(2490)


@pytest.mark.parametrize(
    ("table", "field", "value", "words"),
    [
        ("centres", "storage", 200, "storage of 200.*period 1 take 260"),
        ("modes", "hired_vehicles", 0, "130 units.*capacity of 100.*hired_vehicles of 'lorry' to 1"),
        ("resources", "labour", 40, "(?s)Raise contract of 'p' in period . from 50 to 60.*labour .* from 40 to 50"),
    ],
)
def test_a_limit_that_leaves_no_plan_is_explained(table, field, value, words):
    given = by_hand()
    given[table][field] = value
    with pytest.raises(sf.InfeasibleError, match=words):
        solve(given)


@pytest.mark.parametrize(
    ("table", "field", "value"),
    [("orders", "product", "x"), ("orders", "period", 7), ("resources", "plant", "x"), ("resources", "period", 7)],
)
def test_a_row_that_names_something_unknown_is_refused(table, field, value):
    given = by_hand()
    given[table].loc[1, field] = value
    with pytest.raises(sf.InputError, match=f"row 2.*unknown {field} '?{value}"):
        solve(given)


def test_a_plant_needs_resources_for_every_period():
    given = by_hand()
    given["orders"]["period"] = given["resources"]["period"] = [1, 3]
    with pytest.raises(sf.InputError, match="no row for plant 'p' in period 2"):
        solve(given)


@pytest.mark.parametrize(
    ("table", "changes", "fault"),
    [
        ("flows", {"own": 130.0, "hired": 0.0}, "the own load"),
        ("flows", {"quantity": 100.0, "own": 100.0, "hired": 0.0}, "receives"),
        ("production", {"made": 90.0}, "the balance"),
        ("production", {"made": 130.0, "backordered": 0.0}, "the balance|labour"),
    ],
)
def test_a_tampered_plan_fails_the_check(table, changes, fault):
    production = sf.ProductionProblem(**by_hand())
    plan = production.solve()
    (plan.flows if table == "flows" else plan.tables[table]).loc[0, list(changes)] = list(changes.values())
    with pytest.raises(PlanCheckError, match=fault):
        build_task(production.study).instance.verify(plan)
