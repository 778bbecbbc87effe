"""Every method, by the plain model and by the large-case search, against a list of all plans."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.facility.parameters import HUB_SETS
from spatialfuzzy.models.shelter.engine import hub_sets, tree
from tests.models.shelter.towns import SENSES, town

SIGNS = np.array(list(SENSES.values()))
WEIGHTS = dict(zip(SENSES, [3, 1, 1, 1, 2, 1], strict=True))


@cache
def listed(seed, **options):
    case = town(seed, **options)
    return case, case.plans()


def spans(plans):
    """Ranges that hold every plan."""
    return {name: (plans[name].min() - 1, plans[name].max() + 1)[::sign] for name, sign in SENSES.items()}


def methods(plans):
    """By name: the settings, each plan's value, and whether less is better."""
    ranges = spans(plans)
    best, worst = np.array(list(ranges.values())).T
    regrets, weights = (plans - best) / (worst - best), np.array(list(WEIGHTS.values()))
    yield from ((name, ({"method": "single", "optimize": name}, plans[name], SENSES[name])) for name in SENSES)
    yield "weighted", ({"method": "weighted", "weights": WEIGHTS, "ranges": ranges}, regrets @ weights / 9, 1)
    some = {"evacuation": 1, "signal_coverage": 1}
    yield (
        "some weights",
        ({"method": "weighted", "weights": some, "ranges": ranges}, regrets[list(some)].mean(axis=1), 1),
    )
    yield "max_min", ({"method": "max_min", "ranges": ranges}, (1 - regrets).min(axis=1), -1)
    floor = float((1 - regrets["supply"]).quantile(0.8)) - 1e-4
    epsilon = {"method": "epsilon", "optimize": "evacuation", "floors": {"supply": floor}, "ranges": ranges}
    yield "epsilon", (epsilon, plans["evacuation"][1 - regrets["supply"] >= floor], 1)
    aims = {name: (ideal + 0.3 * (bad - ideal), bad) for name, (ideal, bad) in ranges.items()}
    past = ((regrets - 0.3) / 0.7).clip(lower=0) @ weights
    yield "aspiration", ({"method": "aspiration", "weights": WEIGHTS, "ranges": aims}, past, 1)
    levels = {name: [float(plans[name].quantile(q)) + 3 for q in (0.3, 0.6, 0.9)] for name in SENSES}
    misses = [plans[name].to_numpy()[:, None] - levels[name] for name in SENSES]
    choice = {"method": "multi_choice", "choices": levels}
    yield "multi_choice", (choice, sum(np.abs(miss).min(axis=1) for miss in misses), 1)
    worse = sum(np.maximum(sign * miss, 0).min(axis=1) for sign, miss in zip(SIGNS, misses, strict=True))
    yield "worse side", (choice | {"penalise": "worse"}, worse, 1)


METHODS = [*SENSES, "weighted", "some weights", "max_min", "epsilon", "aspiration", "multi_choice", "worse side"]


def optimum(plans, method):
    objectives, values, sign = dict(methods(plans))[method]
    return objectives, sign * np.min(sign * values), sign


def dominated(plan, plans):
    gain = (np.array([plan.objectives[name] for name in SENSES]) - plans.to_numpy()) * SIGNS
    return bool(((gain >= -1e-9).all(axis=1) & (gain > 1e-3).any(axis=1)).any())


@pytest.mark.parametrize("seed", [0, 1, 4])
@pytest.mark.parametrize("method", METHODS)
def test_the_plain_model_finds_the_optimum(seed, method):
    case, plans = listed(seed)
    objectives, value, _ = optimum(plans, method)
    plan = case.problem(objectives=objectives).solve()
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert method == "multi_choice" or not dominated(plan, plans)  # two-sided goals ask for a level, not for the best


@pytest.mark.parametrize("seed", [0, 4])
@pytest.mark.parametrize(
    "method", [name if name in SENSES else pytest.param(name, marks=pytest.mark.slow) for name in METHODS]
)
def test_the_search_reaches_the_optimum(seed, method):
    case, plans = listed(seed)
    objectives, value, sign = optimum(plans, method)
    problem = case.problem(objectives=objectives, solver={"engine": "search", "gap": 1e-4})
    alone = problem.solve(solver={"engine": "search_only", "work": 2000 if method in (*SENSES, "weighted") else 100})
    slack = 1e-7 * max(abs(value), 1)
    assert sign * alone.bound - slack <= sign * value <= sign * alone.value + slack
    plan = alone if method in (*SENSES, "weighted") else problem.solve(solver={"work": 6000})
    assert plan.value == pytest.approx(value, rel=2e-4, abs=2e-4)


@pytest.mark.parametrize("seed", [1, 4])
def test_the_search_alone_proves_a_floor_under_a_cover_that_hubs_give(seed):
    case, plans = listed(seed)
    (best, worst), most = spans(plans)["goods_coverage"], plans["goods_coverage"].max()
    floors = {"goods_coverage": (most - worst) / (best - worst)}
    objectives = {"method": "epsilon", "optimize": "supply", "floors": floors, "ranges": spans(plans)}
    plan = case.problem(objectives=objectives, solver={"engine": "search_only", "gap": 1e-4, "work": 2000}).solve()
    value = plans["supply"][plans["goods_coverage"] >= most - 1e-9].min()
    assert plan.status == "optimal"
    assert plan.bound - 1e-6 <= value == pytest.approx(plan.value, rel=2e-4)


@pytest.mark.slow
@settings(max_examples=12)
@example(1, "search", True, 3.5)
@given(st.integers(0, 10_000), st.sampled_from(["mip", "search"]), st.booleans(), st.sampled_from([3.5, 99.0]))
def test_tight_cases_agree_on_whether_a_plan_exists_and_on_its_value(seed, engine, unserved, longest):
    case, plans = listed(seed, tight=unserved, backups=2, hubs=3, allow_unserved=unserved, max_travel=longest)
    if plans.empty:
        with pytest.raises(sf.InfeasibleError, match=r"\d"):
            case.problem().solve()
        return
    objectives, value, _ = optimum(plans, "weighted")
    plan = case.problem(objectives=objectives).solve(solver={"engine": engine, "work": 1000})
    assert plan.bound <= value + 1e-7
    assert plan.value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_payoff_table_breaks_ties_in_order(seed):
    case, plans = listed(seed)
    signed = (plans * SIGNS).round(7)
    rows = [signed.sort_values([first, *(name for name in SENSES if name != first)]).iloc[0] for first in SENSES]
    ranges = case.problem().solve().ranges
    for name, sign in SENSES.items():
        best, worst = min(row[name] for row in rows), max(row[name] for row in rows)
        worst = best + (abs(best) or 1) if worst == best else worst
        assert ranges[name] == pytest.approx((sign * best, sign * worst), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("listing", [True, False])
@pytest.mark.parametrize("split", [False, True])
def test_the_search_and_the_plain_model_bound_each_other_on_a_larger_town(listing, split, monkeypatch):
    monkeypatch.setattr(tree, "HUB_SETS", replace(HUB_SETS, working=8))
    if not listing:
        monkeypatch.setattr(hub_sets, "HUB_SETS", replace(HUB_SETS, most=0))
    case = town(6, points=14, shelters=7, hubs=8, split=split)
    case.parameters |= {"hubs": 3, "shelters": 3}
    ranges = {name: (0, 4000)[::sign] for name, sign in SENSES.items()}
    problem = case.problem(objectives={"ranges": ranges})
    exact, found = (problem.solve(solver={"engine": engine, "gap": 1e-4}) for engine in ("mip", "search_only"))
    assert found.bound <= exact.value + 1e-9
    assert exact.bound <= found.value + 1e-9
    assert found.gap < 0.01
