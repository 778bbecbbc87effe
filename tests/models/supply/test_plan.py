import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialfuzzy as sf
from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.scenario.examples import starter_files
from tests.models import methods
from tests.models.supply.chains import by_hand, drawn, ids, legs, problem, stops, two_banks


def test_the_starter_solves_and_its_flows_are_the_ideal_plan_alone():
    plan = sf.read_scenario(starter_files("supply")["scenario.toml"]).solve()
    delivered = plan.flows[plan.flows["to_layer"] == "retailers"].groupby("to")["quantity"].sum()
    assert delivered.to_dict() == pytest.approx(plan.demand.set_index("id")["amount"].to_dict())
    assert plan.alternative_flows["recovery"].nunique() == 3


@pytest.mark.slow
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
    assert (plan.unreachable, plan.value, list(plan.demand["amount"])) == (
        ["r2"],
        pytest.approx(1010 + 40 * 40),
        [80, 40],
    )


def test_a_forbidden_distributor_ships_nothing_and_is_not_paid():
    layers, _ = two_banks()
    layers["distributors"]["status"] = ["forbidden", ""]
    plan = problem(layers, legs(layers, lambda shape: np.ones(shape))).solve()
    assert (plan.open, plan.value) == ({"distributors": ["x"]}, pytest.approx(70 + 100 * 12 + 20 * 14))


def test_an_order_that_no_path_can_bring_is_charged_in_every_plan():
    # Only p2 makes h, and it cannot reach r1, whose 5 units are lost at 100 each.
    layers, matrices = two_banks()
    more = {
        "products": layers["products"].assign(id="h", lost_sale_cost=100),
        "making": layers["making"].iloc[1:].assign(product="h"),
        "handling": layers["handling"].assign(product="h"),
        "orders": layers["orders"].iloc[:1].assign(product="h", quantity=5),
    }
    layers |= {name: pd.concat([layers[name], rows], ignore_index=True) for name, rows in more.items()}
    layers["forecast"] = pd.DataFrame({"product": ["h"], "retailer": "r1", "factor": 2})
    plan = problem(layers, matrices).solve()
    ideal = 120 + 80 * 12 + 40 * 14 + 500
    assert (plan.value, plan.extras["forecast_cost"]) == pytest.approx((ideal, ideal + 500))
    assert plan.extras["recoveries"][0]["cost_if_lost"] == pytest.approx(3 * ideal + 30 * 40)
    assert plan.demand["state"].tolist() == ["partly served", "served"]


@pytest.mark.parametrize(("flooded", "value"), [("plants", 120 + 120 * 14), ("distributors", 70 + 1200 + 280)])
def test_a_plant_or_distributor_inside_a_hazard_is_left_out(flooded, value):
    layers, _ = two_banks()
    matrices = {pair: sf.Matrix(rows, check_positions=False) for pair, rows in legs(layers, np.ones).items()}
    for name in ("plants", "distributors", "retailers"):
        layers[name] = layers[name].assign(lon=[10.0 if name == flooded else 10.004, 10.005], lat=45.0)
    flood = sf.Hazard(gpd.GeoDataFrame(geometry=[shapely.box(9.999, 44.999, 10.001, 45.001)], crs=4326), roads=1)
    plan = sf.SupplyProblem(**layers, matrices=matrices, hazards=[flood], parameters={"recovery_periods": 3}).solve()
    assert plan.value == pytest.approx(value)
    assert plan.sites.loc[plan.sites["left_out"] != "", "layer"].tolist() == [flooded]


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
