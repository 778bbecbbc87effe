"""Rules, counts and their costs, by each engine, against a list of all plans."""

import itertools
from contextlib import nullcontext
from functools import cache

import pyomo.core as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.solvers.highs import Highs

import spatialfuzzy as sf
from tests.rules.villages import RULES, keeping, village


@cache
def listed(seed, sizes=(3,)):
    case = village(seed)
    return case, case.plans(sizes)


def binding(names):
    """The first village in which the rules leave a plan, but not the best one."""
    for seed in range(200):
        case, plans = listed(seed)
        if keeping(plans, names)["travel"].min() > plans["travel"].min() + 1e-3:
            return case, plans
    raise AssertionError(f"{names} never bind")


@pytest.mark.parametrize("engine", ["mip", "search_only"])
@pytest.mark.parametrize("name", sorted(set(RULES) - {"unless_full"}))
def test_each_rule_gives_the_best_plan_that_keeps_it(name, engine):
    case, plans = binding([name])
    plan = case.problem([name]).solve(solver={"engine": engine, "work": 150})
    best = keeping(plans, [name])["travel"].min()
    assert plan.value == pytest.approx(best)
    assert plan.bound <= best + 1e-6
    assert plan.status == "optimal" or engine == "search_only"


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 20),
    names=st.lists(st.sampled_from(sorted(RULES)), min_size=2, max_size=3, unique=True),
    objective=st.sampled_from(["travel", "cost", "worst_travel"]),
    engine=st.sampled_from(["mip", "auto", "search"]),
)
def test_rules_hold_together(seed, names, objective, engine):
    case, plans = listed(seed)
    problem, kept = case.problem(names, objectives={"optimize": objective}), keeping(plans, names)
    with pytest.raises(sf.InfeasibleError) if kept.empty else nullcontext():
        plan = problem.solve(solver={"engine": engine})
        assert (plan.value, plan.bound) == pytest.approx((kept[objective].min(),) * 2)


@pytest.mark.parametrize("engine", ["mip", "search"])
@pytest.mark.parametrize("method", ["weighted", "max_min", "epsilon", "aspiration", "multi_choice"])
def test_rules_hold_under_every_method(method, engine):
    names = ["contiguous", "unless_full", "total"]
    case, plans = binding(names)
    kept, ranges = keeping(plans, names), {"travel": (0, 400), "cost": (0, 500)}
    travel, cost = kept["travel"] / 400, kept["cost"] / 500
    level, most = kept["travel"].median() + 1, cost.median() + 1e-6
    keys, best = {
        "weighted": ({"weights": {"travel": 1, "cost": 3}}, (travel + 3 * cost).min() / 4),
        "max_min": ({}, 1 - travel.combine(cost, max).min()),
        "epsilon": ({"floors": {"cost": 1 - most}}, kept["travel"][cost <= most].min()),
        "aspiration": ({"weights": {"travel": 1, "cost": 3}}, (travel + 3 * cost).min()),
        "multi_choice": ({"choices": {"travel": [level]}}, (kept["travel"] - level).abs().min()),
    }[method]
    plan = case.problem(names).solve(objectives={"method": method, "ranges": ranges, **keys}, solver={"engine": engine})
    assert plan.value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("name", ["contiguous", "nearest", "least_load", "apart"])
def test_the_pyomo_model_is_whole_for_another_solver(name):
    case, plans = binding([name])
    model = case.problem([name]).to_pyomo()
    Highs().solve(model, rel_gap=0, threads=1)
    assert pyo.value(model.objective) == pytest.approx(keeping(plans, [name])["travel"].min())


@pytest.mark.parametrize("engine", ["mip", "search"])
@pytest.mark.parametrize("seed", range(3))
def test_fewest_and_at_most(seed, engine):
    case, plans = listed(seed, (1, 2, 3, 4))
    kept, solver = keeping(plans, ["contiguous", "match"]), {"engine": engine}
    least = kept[kept["open"] == kept["open"].min()]
    plan = case.problem(["contiguous", "match"], "fewest").solve(solver=solver)
    assert (len(plan.open["sites"]), plan.value) == pytest.approx((least["open"].min(), least["travel"].min()))
    plan = case.problem(["contiguous", "match"], {"at_most": 4}).solve(solver=solver)
    assert plan.value == pytest.approx(kept["travel"].min())
    assert (plan.sites["load"][plan.sites["open"]] > 0).all()


def test_a_point_keeps_its_own_max_travel():
    case = village(4)
    free = case.problem().solve()
    point = int((free.demand["km"] - case.km.min(axis=1)).idxmax())
    limit = case.km[point].min() + 1e-6
    assert free.demand["km"][point] > limit
    own = village(4)
    own.demand["max_travel"] = [limit if n == point else None for n in range(7)]
    barred = village(4)
    barred.km[point, barred.km[point] > limit] = 1e6
    assert own.problem().solve().value == pytest.approx(barred.plans()["travel"].min())


@pytest.mark.parametrize("engine", ["mip", "search"])
def test_each_rule_has_its_cost(engine, tmp_path):
    names = ["contiguous", "total", "unless_full"]
    case, plans = binding(names)
    plan = case.problem(names).solve(solver={"rule_costs": True, "engine": engine})
    without = [keeping(plans, [other for other in names if other != name])["travel"].min() for name in names]
    costs = plan.tables["rule_costs"]
    assert list(costs["rule"]) == names
    for column in ("value", "bound", "travel"):
        assert list(costs[column]) == pytest.approx(without)
    assert list(costs["loss"]) == pytest.approx([plan.value - value for value in without], abs=1e-6)
    plan.save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    dear = sum(plan.value > value + 1e-6 for value in without)
    assert (report.count("Without it:"), report.count("Nothing: no plan is better")) == (dear, 3 - dear)
    assert dear


def conflicts():
    """Villages with a pair of rules that leaves no plan, though each does alone and with a third."""
    for seed, (a, b) in itertools.product(range(9), itertools.combinations(sorted(set(RULES) - {"unless_full"}), 2)):
        plans = listed(seed)[1]
        if keeping(plans, [a, b]).empty and all(len(keeping(plans, [one, "unless_full"])) for one in (a, b)):
            yield seed, a, b


@pytest.mark.parametrize("pick", [0, 17, 40])
def test_a_conflict_names_its_smallest_set(pick):
    seed, a, b = next(itertools.islice(conflicts(), pick, None))
    with pytest.raises(sf.InfeasibleError) as caught:
        listed(seed)[0].problem([a, "unless_full", b]).solve()
    named = [line.split("'")[1] for line in str(caught.value).splitlines() if line.startswith("- '")]
    assert named == [a, b]
