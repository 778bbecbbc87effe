"""Every objective and method, by the plain model and by the large-case search, against a list of all plans."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from tests.models.location.towns import SENSES, town

TOWNS = {
    "plain": {"seed": 0, "sites": 2},
    "budget, minutes": {"seed": 4, "budget": 80, "timed": True, "radius": 7},
    "capacity": {"seed": 3, "sites": 3, "room": 2.4},
    "reliability": {"seed": 9, "budget": 100, "reliability": 0.85, "radius": 7.5, "room": 3},
}
SEVERAL = {
    "all": tuple(SENSES),
    "no radius limit": ("travel", "worst_travel", "coverage", "cost"),
    "coverages": ("coverage", "double_coverage"),
}
METHODS = ["weighted", "max_min", "epsilon", "aspiration", "multi_choice", "worse side"]


def optimum(plans, method, senses=SENSES):
    """The settings, the best value, and 1 where less is better."""
    names = list(plans)
    signs = np.array([senses[name] for name in names])
    ranges = {name: (plans[name].min() - 1, plans[name].max() + 1)[:: senses[name]] for name in names}
    best, worst = np.array(list(ranges.values())).T
    regrets, weights = (plans - best) / (worst - best), np.arange(1.0, len(names) + 1)
    named = {"method": method, "weights": dict(zip(names, weights, strict=True)), "ranges": ranges}
    if method == "weighted":
        return named, (regrets @ weights).min() / weights.sum(), 1
    if method == "max_min":
        return named, (1 - regrets).min(axis=1).max(), -1
    if method == "epsilon":
        floor = float((1 - regrets[names[1]]).quantile(0.9, "lower")) - 1e-4
        kept = plans[names[0]][1 - regrets[names[1]] >= floor] * signs[0]
        return named | {"optimize": names[0], "floors": {names[1]: floor}}, kept.min() * signs[0], signs[0]
    if method == "aspiration":
        aims = {name: (ideal + 0.3 * (bad - ideal), bad) for name, (ideal, bad) in ranges.items()}
        return named | {"ranges": aims}, (((regrets - 0.3) / 0.7).clip(lower=0) @ weights).min(), 1
    levels = {name: [float(plans[name].quantile(q)) + 0.3 for q in (0.2, 0.5, 0.9)] for name in names}
    misses = [plans[name].to_numpy()[:, None] - levels[name] for name in names]
    choice = {"method": "multi_choice", "choices": levels}
    if method == "multi_choice":
        return choice, sum(np.abs(miss).min(axis=1) for miss in misses).min(), 1
    worse = sum(np.maximum(sign * miss, 0).min(axis=1) for sign, miss in zip(signs, misses, strict=True))
    return choice | {"penalise": "worse"}, worse.min(), 1


def brackets(plan, value, sign):
    slack = 1e-6 * max(abs(value), 1)
    return sign * plan.bound - slack <= sign * value <= sign * plan.value + slack


@pytest.mark.parametrize("engine", ["mip", "search"])
@pytest.mark.parametrize("kind", TOWNS)
@pytest.mark.parametrize("name", SENSES)
def test_each_objective_reaches_its_optimum(name, kind, engine):
    case = town(**TOWNS[kind])
    plan = case.problem(objectives={"optimize": name}).solve(solver={"engine": engine})
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(SENSES[name] * (SENSES[name] * case.plans([name])[name]).min())


@pytest.mark.parametrize(("kind", "several"), list(zip([*TOWNS, "plain"], [*SEVERAL, "all", "coverages"], strict=True)))
@pytest.mark.parametrize(
    "method",
    [name if name in ("epsilon", "worse side") else pytest.param(name, marks=pytest.mark.slow) for name in METHODS],
)
def test_each_method(method, kind, several):
    case = town(**TOWNS[kind])
    plans = case.plans(SEVERAL[several][: 2 if method == "epsilon" else None])
    objectives, value, sign = optimum(plans, method)
    problem = case.problem(objectives=objectives)
    exact = problem.solve(solver={"engine": "mip"})
    found = problem.solve(solver={"engine": "search"})
    assert exact.value == pytest.approx(value, abs=1e-5)
    assert brackets(found, value, sign)
    assert found.value == pytest.approx(value, abs=1e-5)
    gain = (np.array(list(exact.objectives.values())) - plans.to_numpy()) * [SENSES[name] for name in plans]
    assert method == "multi_choice" or not ((gain >= -1e-9).all(axis=1) & (gain > 1e-3).any(axis=1)).any()


@pytest.mark.parametrize(
    ("threads", "limits"),
    [(1, {"sites": 4}), (2, {"budget": 85}), (1, {"sites": 4, "budget": 100, "reliability": 0.8})],
)
@pytest.mark.parametrize("names", [*[[name] for name in SENSES], ["travel", "worst_travel"]])
def test_branching_alone_proves_the_optimum_where_capacities_do_not_count(names, limits, threads):
    case = town(threads, points=40, candidates=12, **limits, radius=8 if "sites" in names else 3)
    objectives, value, _ = optimum(case.plans(names, nearest=True), "weighted")
    plan = case.problem(objectives=objectives).solve(solver={"engine": "search_only", "threads": threads})
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(value, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    names=st.sets(st.sampled_from(list(SENSES)), min_size=1, max_size=3),
    limits=st.fixed_dictionaries(
        {"timed": st.booleans(), "room": st.sampled_from([None, 1.5, 3])},
        optional={
            "sites": st.integers(1, 3),
            "budget": st.just(65),
            "max_travel": st.just(5),
            "reliability": st.just(0.8),
        },
    ),
    engine=st.sampled_from(["mip", "search", "search_only"]),
    gap=st.sampled_from([1e-7, 0.1]),
)
def test_any_limits_agree_on_whether_a_plan_exists_and_on_its_value(seed, names, limits, engine, gap):
    case = town(seed, points=5, **limits)
    plans = case.plans([name for name in SENSES if name in names])
    solver = {"engine": engine, "gap": gap}
    if plans.empty:
        with pytest.raises(sf.InfeasibleError, match=r"\d"):
            case.problem(objectives={"method": "weighted", "weights": dict.fromkeys(names, 1)}).solve(solver=solver)
        return
    objectives, value, _ = optimum(plans, "weighted")
    plan = case.problem(objectives=objectives).solve(solver=solver)
    assert brackets(plan, value, 1)
    assert engine == "search_only" or plan.status == "optimal"


@pytest.mark.parametrize("name", SENSES)
def test_the_search_copes_with_no_choice_of_sites(name):
    case = town(0, sites=5, radius=8)
    plan = case.problem(objectives={"optimize": name}).solve(solver={"engine": "search", "gap": 0})
    assert plan.value == pytest.approx(case.plans([name], nearest=True)[name].item())


@pytest.mark.parametrize("name", ["travel", "worst_travel", "coverage", "cost"])
def test_with_split_points_the_two_engines_bound_each_other(name):
    case = town(3, points=14, candidates=7, room=4, sites=4, split=True, radius=4)
    exact, found = (case.problem(objectives={"optimize": name}).solve(solver={"engine": e}) for e in ("mip", "search"))
    assert found.value == pytest.approx(exact.value, rel=1e-6)
    assert brackets(found, exact.value, SENSES[name])


@pytest.mark.parametrize("engine", ["mip", "auto"])
def test_the_payoff_table_breaks_ties_in_order(engine):
    case, names = town(5, points=40, candidates=10, sites=3, radius=3), ["travel", "worst_travel", "coverage"]
    signed = (case.plans(names, nearest=True) * [1, 1, -1]).round(7)
    rows = [signed.sort_values([first, *(name for name in names if name != first)]).iloc[0] for first in names]
    objectives = {"method": "weighted", "weights": dict.fromkeys(names, 1)}
    ranges = case.problem(objectives=objectives).solve(solver={"engine": engine}).ranges
    for name in names:
        best, worst = min(row[name] for row in rows), max(row[name] for row in rows)
        assert ranges[name] == pytest.approx((SENSES[name] * best, SENSES[name] * worst), rel=1e-6)


@pytest.mark.slow
@settings(max_examples=15, deadline=None)
@given(st.integers(0, 999), st.sampled_from(["max_min", "aspiration", "epsilon"]))
def test_bounds_within_one_radius_after_another_hold_for_every_plan(seed, method):
    case = town(seed, points=24, candidates=11, sites=3, radius=2.5)
    plans = case.plans(["travel", "worst_travel", "coverage"], nearest=True)
    plans = plans[["worst_travel", "travel", "coverage"]]  # epsilon optimises the first
    if plans.empty:
        return
    objectives, value, sign = optimum(plans, method)
    plan = case.problem(objectives=objectives).solve(solver={"engine": "search_only", "gap": 1e-4, "work": 300})
    assert brackets(plan, value, sign)
    assert plan.value == pytest.approx(value, abs=1e-3, rel=1e-3)
