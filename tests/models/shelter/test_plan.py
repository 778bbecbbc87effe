"""The independent check, the Pyomo model and the limits on a solve."""

import copy
import signal

import pyomo.core as pyo
import pytest
from pyomo.contrib.solver.solvers.highs import Highs

import spatialfuzzy as sf
from spatialfuzzy.models.shelter import formulation
from spatialfuzzy.pipeline.solving import build_task
from tests.models.shelter.towns import town


@pytest.fixture(scope="module")
def solved():
    problem = town(0).problem(objectives={"method": "single", "optimize": "evacuation"})
    return problem, problem.solve()


def close_a_shelter(plan):
    plan.open["shelters"].pop()


def drop_a_point(plan):
    plan.flows = plan.flows.iloc[1:]


def send_to_a_closed_shelter(plan):
    plan.flows.loc[0, "to"] = min({"s0", "s1", "s2", "s3"} - set(plan.open["shelters"]))


def understate_a_supply(plan):
    plan.flows.loc[plan.flows["from_layer"] == "hubs", "quantity"] *= 0.9


def lose_the_backups(plan):
    plan.flows = plan.flows[plan.flows["from_layer"] != "backups"]


@pytest.mark.parametrize(
    "spoil", [close_a_shelter, drop_a_point, send_to_a_closed_shelter, understate_a_supply, lose_the_backups]
)
def test_a_spoilt_plan_fails_the_check(solved, spoil):
    problem, plan = solved
    plan = copy.deepcopy(plan)
    spoil(plan)
    with pytest.raises(sf.PlanCheckError):
        build_task(problem.study).instance.verify(plan)


def test_a_formulation_that_forgets_capacity_never_reaches_the_user(monkeypatch):
    def forgetful(*arguments, honest=formulation.formulate, **options):
        model = honest(*arguments, **options)
        model.hub_capacity.deactivate()
        model.from_own_hub.deactivate()
        model.tied = pyo.Constraint(
            list(model.supplied), rule=lambda m, j, s: m.supplied[j, s] <= 9e3 * m.supplies[j, s]
        )
        return model

    monkeypatch.setattr(formulation, "formulate", forgetful)
    case = town(0)
    case.layers["hubs"][["capacity_low", "capacity_mode", "capacity_high"]] = [[1] * 3, [1] * 3, [999] * 3, [1] * 3]
    case.km["hubs", "shelters"][2] += 50
    with pytest.raises(sf.PlanCheckError, match="the load on"):
        case.problem(objectives={"method": "single", "optimize": "supply"}).solve()


def test_the_pyomo_model_takes_an_extra_constraint_and_another_solver(solved):
    problem, plan = solved
    case = town(0)
    banned = int(plan.open["shelters"][0][1:])
    case.layers["shelters"].loc[banned, "status"] = "forbidden"
    model = problem.to_pyomo()
    model.banned = pyo.Constraint(expr=model.is_open["shelters", f"s{banned}"] == 0)
    Highs().solve(model, threads=1)
    assert pyo.value(model.objective) == pytest.approx(case.plans()["evacuation"].min(), rel=1e-4)


def test_a_constraint_of_ones_own_gives_a_checked_plan(solved):
    problem, plan = solved
    plans, most = town(0).plans(), plan.objectives["supply"] - 1

    def thrifty(model):
        model.thrifty = pyo.Constraint(expr=model.objective_value["supply"] <= most)

    assert problem.solve(extend=thrifty).value == pytest.approx(plans["evacuation"][plans["supply"] <= most].min())
    most = -1
    with pytest.raises(sf.InfeasibleError, match="the added ones"):
        problem.solve(extend=thrifty)


def test_ctrl_c_hands_back_the_best_plan_so_far(ctrl_c):
    case = town(3, points=120, shelters=30, hubs=8)
    case.parameters |= {"shelters": 8, "hubs": 3}
    sent = []

    def interrupt(stage, value, gap):
        if value is not None and not sent:
            sent.append(ctrl_c())

    plan = case.problem(objectives={"method": "single"}).solve(progress=interrupt, solver={"gap": 0})
    assert plan.status == "feasible"
    assert plan.bound <= plan.value
    assert any("interrupted" in warning for warning in plan.warnings)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_no_plan_in_time_is_not_called_infeasible():
    with pytest.raises(sf.TimeLimitError, match="time_limit_s"):
        town(0).problem().solve(solver={"time_limit_s": 1e-9})


def test_a_range_given_backwards_and_an_unknown_objective_are_both_named():
    with pytest.raises(sf.InputError) as caught:
        town(0).problem(objectives={"weights": {"evacuaton": 1, "supply": 1}, "ranges": {"supply": [9, 1]}}).solve()
    assert "Did you mean 'evacuation'" in str(caught.value)
    assert "objectives.ranges.supply is [best, worst]" in str(caught.value)
