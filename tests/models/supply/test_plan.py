import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.scenario.examples import starter_files
from tests.models import methods
from tests.models.supply.chains import by_hand, drawn, ids, legs, problem, stops


def test_the_starter_solves_and_its_flows_are_the_ideal_plan_alone():
    plan = sf.read_scenario(next(path for path in starter_files("supply") if path.suffix == ".toml")).solve()
    delivered = plan.flows[plan.flows["to_layer"] == "retailers"].groupby("to")["quantity"].sum()
    assert delivered.to_dict() == pytest.approx(plan.demand.set_index("id")["amount"].to_dict())
    assert plan.alternative_flows["recovery"].nunique() == 3


def test_the_example_on_real_roads_follows_them():
    plan = sf.read_example("coquimbo-supply").solve()
    assert set(plan.flows["route"]) == set(plan.alternative_flows["route"]) == {"road"}


@pytest.mark.parametrize("method", methods.NAMES)
def test_every_method_gives_the_cheapest_plan(method):
    supply = problem(*drawn(1))
    plan = supply.solve(objectives=methods.settings(method, supply.solve()))
    assert methods.room_to_improve(supply, plan) < 1e-6


def test_a_goal_level_above_the_least_cost_is_met_and_pointed_out():
    plan = problem(*by_hand()).solve(objectives={"method": "multi_choice", "choices": {"cost": [1540]}})
    assert plan.objectives["cost"] == pytest.approx(1540)
    assert "costs more than the 1,530" in plan.warnings[0]


def test_whole_units_round_orders_up_and_capacity_down():
    layers, matrices = by_hand()
    layers["orders"]["quantity"], layers["making"]["capacity"] = [79.2, 39.1], [100.9, 30.9]
    assert problem(layers, matrices, whole_units=True).solve().value == pytest.approx(1530)


def test_a_forecast_is_costed_or_its_shortfall_explained():
    layers, matrices = by_hand()
    layers["forecast"] = pd.DataFrame({"product": ["g"], "retailer": "r1", "factor": 1.1})
    assert problem(layers, matrices).solve().summary()["forecast_cost"] == pytest.approx(1530 + 8 * 14)
    layers["forecast"]["factor"] = 1.5
    plan = problem(layers, matrices).solve()
    assert (plan.extras["forecast_cost"], plan.extras["forecast_shortfall"]) == (None, pytest.approx(30))
    assert "raise the capacity for 'g' at plant" in plan.warnings[0]


@pytest.mark.parametrize(
    ("table", "field", "values", "words"),
    [
        ("making", "capacity", [60, 30], "(?s)plants can make 90 units of 'g', but 120 are ordered.*from 60 to 90"),
        ("handling", "capacity", [100], "(?s)distributors can handle 100 units.*from 100 to 120"),
    ],
)
def test_too_little_capacity_is_explained(table, field, values, words):
    layers, matrices = by_hand()
    layers[table][field] = values
    with pytest.raises(sf.InfeasibleError, match=words):
        problem(layers, matrices).solve()


def test_capacity_in_the_wrong_place_is_explained():
    layers, _ = by_hand()
    layers["distributors"] = ids("w", "x", operating_cost=0)
    layers["handling"] = pd.DataFrame(
        {"product": "g", "distributor": ["w", "x"], "capacity": [70, 500], "unit_cost": 0}
    )
    matrices = legs(layers, lambda _: [[1, 1], [1, 1]])
    matrices["distributors", "retailers"] = matrices["distributors", "retailers"].iloc[[0, 3]]
    with pytest.raises(sf.InfeasibleError, match="distributor 'w' from 70 to 80"):
        problem(layers, matrices).solve()


def test_a_retailer_with_no_path_is_named_and_left_out():
    layers, matrices = by_hand()
    matrices["distributors", "retailers"] = matrices["distributors", "retailers"].iloc[:1]
    plan = problem(layers, matrices).solve()
    assert (plan.unreachable, plan.value, list(plan.demand["amount"])) == (["r2"], pytest.approx(1010), [80, 40])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("p9", 2, 0, 0.5), "row 2.*unknown plant 'p9'"),
        (("p1", 0, 0, 0.5), "row 2.*unknown period 0"),
        (("p1", 2, 0.6, 0.5), "row 2.*add up to at most 1"),
    ],
)
def test_a_bad_disruption_is_named_by_its_row(row, words):
    layers, matrices = by_hand()
    layers["disruptions"] = stops(("p1", 1, 0, 0.5), row)
    with pytest.raises(sf.InputError, match=words):
        problem(layers, matrices).solve()


@pytest.mark.parametrize(
    ("tamper", "fault"),
    [
        (lambda plan: plan.flows.__setitem__("quantity", plan.flows["quantity"] * 0.9), "receives"),
        (lambda plan: setattr(plan, "alternative_flows", plan.alternative_flows[1:]), "passes on"),
        (lambda plan: plan.extras["recoveries"][0].update(cost=5000), "the cost of the recovery"),
        (lambda plan: plan.extras["recoveries"][0].update(cost_by_rule=5000), "cost_by_rule"),
        (lambda plan: plan.tables["deliveries"].__setitem__("backlog", 10.0), "the backlog"),
        (lambda plan: plan.tables["deliveries"].__setitem__("lost", 1.0), "has cleared"),
    ],
)
def test_a_tampered_plan_fails_the_check(tamper, fault):
    supply = problem(*by_hand())
    tamper(plan := supply.solve())
    with pytest.raises(PlanCheckError, match=fault):
        build_task(supply.study).instance.verify(plan)
