import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.models.relief.engine.rough import greedy
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.scenario.examples import starter_files
from tests.models import methods
from tests.models.relief.valleys import problem, valley


@pytest.fixture(scope="module")
def starter():
    """The starter's places, with one blended good and one trip for each vehicle."""
    files = {path.stem: path for path in starter_files("relief").values()}
    needs = {name: {"column": "population", "times": share} for name, share in (("goods", 0.5), ("injured", 0.01))}
    vehicles = {"capacity": [600, 2500], "count": [8, 4], "fixed_cost": [80, 200], "cost_per_unit_km": [0.02, 0.012]}
    return sf.ReliefProblem(
        suppliers=sf.Layer(files["suppliers"], supply=4000),
        depots=sf.Layer(files["depots"], capacity=4000),
        demand=sf.Layer(files["demand"], **needs, shortage_cost=20, untreated_cost=150),
        clinics=files["clinics"],
        vehicles=pd.DataFrame({"id": ["van", "lorry"], **vehicles}),
        network=sf.StraightLine(1.3),
        parameters={"transfer_cost_per_km": 5},
    )


@pytest.mark.slow
def test_the_papers_case_has_its_known_cost_and_share():
    iran = sf.read_example("iran-relief").problem()
    for published, cost in ((False, 3009142272.69), (True, 2716373013.49)):
        plan = iran.solve(fuzzy={"published": published}, objectives={"floors": {}}, solver={"gap": 0.005})
        assert plan.bound <= cost <= plan.value * (1 + 1e-4)
        assert plan.value == pytest.approx(cost, rel=0.005)
    fairest = iran.solve(objectives={"method": "single", "optimize": "evacuated_share"}, solver={"gap": 0.005})
    assert fairest.value == pytest.approx(0.793719, abs=1e-6)
    assert "the suppliers' supply is only 3,165,500" in " ".join(fairest.warnings)


def test_flows_balance_and_the_tables_add_up(starter):
    plan = starter.solve()
    into, out_of = (
        plan.flows[plan.flows[f"{end}_layer"] == "depots"].groupby(end)["quantity"].sum() for end in ("to", "from")
    )
    assert into.to_dict() == pytest.approx(out_of.to_dict())
    assert sorted(into.index) == plan.open["depots"]
    assert plan.tables["costs"]["cost"].sum() == pytest.approx(plan.objectives["cost"])
    assert plan.tables["fleet"]["vehicles"].sum() == plan.flows["vehicles"].sum()
    assert plan.demand["evacuated_share"].min() == plan.objectives["evacuated_share"]


@pytest.mark.parametrize("method", methods.NAMES)
def test_no_method_returns_a_dominated_plan(method):
    relief = problem(*valley(5))
    plan = relief.solve(objectives=methods.settings(method, relief.solve(objectives={"method": "single"})))
    assert methods.room_to_improve(relief, plan) < 1e-5


def test_vehicles_sent_only_to_reach_a_goal_level_are_shown():
    layers, matrices = valley(1, holes=False)
    layers["vehicles"]["count"] = 50
    plan = problem(layers, matrices).solve(objectives={"method": "multi_choice", "choices": {"cost": [600]}})
    assert plan.objectives["cost"] == pytest.approx(600)
    assert "more than its loads need" in " ".join(plan.warnings)


@pytest.mark.parametrize(
    ("layer", "column", "change", "fault"),
    [
        ("suppliers", "quantity", lambda old: old * 0.9, "sends on"),
        ("depots", "vehicles", lambda old: old - 1, "the load on"),
        ("depots", "vehicles", lambda old: old + 20, "the number of"),
        ("demand", "quantity", lambda old: old - 0.5, "whole people"),
        ("demand", "quantity", lambda old: old + 500, "the injured served at"),
        ("demand", "to", lambda old: "c3", "the load on 'c3'"),
    ],
)
def test_a_tampered_plan_fails_the_check(starter, layer, column, change, fault):
    plan = starter.solve(objectives={"method": "single"}, solver={"gap": 0.05})
    row = plan.flows.index[plan.flows["from_layer"] == layer][0]
    plan.flows.loc[row, column] = change(plan.flows.loc[row, column])
    with pytest.raises(PlanCheckError, match=fault):
        build_task(starter.study).instance.verify(plan)


def cut(matrices, leg, end, identifier):
    matrices[leg] = matrices[leg][matrices[leg][end] != identifier]


def test_a_point_stays_while_one_of_its_needs_can_be_met():
    layers, matrices = valley(2, holes=False)
    cut(matrices, ("demand", "clinics"), "origin", "d1")
    plan = problem(layers, matrices).solve()
    assert (plan.unreachable, plan.objectives["evacuated_share"]) == ([], 0)
    assert any("No path leads to a clinic" in warning and "d1" in warning for warning in plan.warnings)
    cut(matrices, ("depots", "demand"), "destination", "d1")
    plan = problem(layers, matrices).solve()
    assert plan.unreachable == ["d1"]
    assert any("injured people are at unreachable points" in warning for warning in plan.warnings)


@pytest.mark.parametrize("engine", ["mip", "auto", "search"])
@pytest.mark.parametrize(
    ("layer", "field", "value"),
    [
        ("demand", "injured", 0),
        ("demand", "goods", 0),
        ("vehicles", "count", 0),
        ("suppliers", "supply", 0),
        ("clinics", "capacity", 0),
        ("depots", "status", "forbidden"),
        ("clinics", "status", "forbidden"),
        ("depots", "status", "required"),
    ],
)
def test_half_a_problem_still_has_a_proved_plan(layer, field, value, engine):
    layers, matrices = valley(3, holes=False)
    layers[layer][field] = value
    plan = problem(layers, matrices).solve(solver={"engine": engine})
    assert plan.status == "optimal"
    assert value != "required" or plan.open["depots"] == ["w0", "w1"]


def test_a_penalty_is_blamed_only_when_the_plan_is_optimal():
    layers, matrices = valley(4)
    layers["demand"] = layers["demand"].assign(goods=1, shortage_cost=0)
    task = build_task(problem(layers, matrices).study)
    report = task.instance.report(task.decide().best.solution, task.limits())
    assert "A higher shortage_cost" in " ".join(report.notes(optimal=True))
    assert "_cost" not in " ".join(report.notes(optimal=False))


def test_costs_use_km_whatever_the_impedance():
    layers, matrices = valley(4)
    timed = {leg: table.assign(minutes=7 - table["km"]) for leg, table in matrices.items()}
    assert problem(layers, timed, impedance="minutes").solve().value == pytest.approx(
        problem(layers, matrices).solve().value
    )
    with pytest.raises(sf.InputError, match="km"):
        problem(layers, {leg: table.drop(columns="km") for leg, table in timed.items()}, impedance="minutes").solve()


def test_the_plan_made_with_no_solver_keeps_every_limit(starter):
    goods = build_task(starter.study).instance.data.goods
    plan = greedy(goods)
    assert plan.loads[1].sum() > 0.5 * goods.need.sum()
    assert plan.loads[0].sum(axis=(0, 2)) == pytest.approx(plan.loads[1].sum(axis=(1, 2)))
    assert (plan.loads[0].sum(axis=(1, 2)) <= goods.supply + 1e-6).all()
    for loads, vehicles in zip(*plan.legs, strict=True):
        assert (loads <= vehicles * goods.payload + 1e-6).all()
        assert (vehicles.sum(axis=(0, 1)) <= goods.fleet).all()


@pytest.mark.slow
def test_the_example_on_real_roads_follows_them():
    plan = sf.read_example("coquimbo-relief").solve(solver={"work": 400})
    assert set(plan.flows["route"]) == {"road"}
    assert pd.notna(plan.flows["minutes"]).all()
    assert len(plan.demand) == 133
