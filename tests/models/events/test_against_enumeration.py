"""One plan for several events, under every method, against a list of all plans."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from tests.models.events.futures import RULES, SENSES, Location, Relief, Shelter
from tests.models.location.test_against_enumeration import METHODS, optimum

CAUTIONS = st.sampled_from([0, 0.4, 1])


def agrees(case, names, method, caution):
    plans = case.plans(names, caution)
    if plans.empty:
        with pytest.raises(sf.InfeasibleError, match=r"In the events? 'e\d'"):
            case.problem(objectives={"method": "weighted", "weights": dict.fromkeys(names, 1)}).solve()
        return
    objectives, value, _ = optimum(plans[names], method, SENSES)
    plan = case.problem(objectives=objectives | {"caution": caution}).solve(solver={"hindsight": False})
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5)
@given(
    seed=st.integers(0, 10_000),
    names=st.sets(st.sampled_from(list(SENSES)[:6]), min_size=1, max_size=2).map(lambda own: {"travel", *own}),
    rules=st.sets(st.sampled_from(list(RULES)), max_size=2),
    limits=st.sampled_from([{"sites": 2}, {"sites": 3, "room": 2.2}, {"budget": 75, "room": 3}]),
    caution=CAUTIONS,
)
def test_location(method, seed, names, rules, limits, caution):
    names = [name for name in SENSES if name in {*names, *(["cost"] if len(names) < 2 else [])}]
    case = Location.of(seed, sorted(rules), radius=8, **limits)
    agrees(case, names[: 2 if method == "epsilon" else None], method, caution)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=2)
@given(seed=st.integers(0, 10_000), caution=CAUTIONS)
def test_shelter(method, seed, caution):
    agrees(Shelter.of(seed + METHODS.index(method)), list(SENSES)[6:12], method, caution)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "multi_choice"])
@settings(max_examples=2)
@given(seed=st.integers(0, 10_000), caution=CAUTIONS)
def test_relief(method, seed, caution):
    agrees(Relief.of(seed + METHODS.index(method)), ["cost", "evacuated_share"], method, caution)


def search_brackets(case, names, method, caution):
    """The search alone gives a plan and a bound on either side of the optimum, and returns how far off the plan is."""
    plans, solver = case.plans(names, caution), {"engine": "search_only", "work": 60, "hindsight": False}
    if plans.empty:
        return 0
    objectives, value, sign = optimum(plans[names], method, SENSES)
    plan = case.problem(objectives=objectives | {"caution": caution}, solver=solver).solve()
    assert sign * plan.bound - 1e-6 <= sign * value <= sign * plan.value + 1e-6
    return abs(plan.value - value)


@pytest.mark.parametrize("method", ["weighted", "max_min", "multi_choice"])
@settings(max_examples=8)
@given(
    seed=st.integers(0, 10_000),
    names=st.sets(st.sampled_from(list(SENSES)[1:6]), min_size=1, max_size=2).map(lambda own: {"travel", *own}),
    rules=st.sets(st.sampled_from(list(RULES)), max_size=1),
    limits=st.sampled_from([{"sites": 2}, {"sites": 3, "room": 2.2}, {"budget": 75, "room": 3}]),
    caution=CAUTIONS,
)
def test_the_location_search_has_a_true_bound(method, seed, names, rules, limits, caution):
    case = Location.of(seed, sorted(rules), radius=8, **limits)
    search_brackets(case, [name for name in SENSES if name in names], method, caution)


@pytest.mark.parametrize("method", ["weighted", "max_min"])
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000), caution=CAUTIONS)
def test_the_shelter_search_has_a_true_bound_and_finds_the_best_mean(method, seed, caution):
    miss = search_brackets(Shelter.of(seed), list(SENSES)[6:12], method, caution)
    assert miss <= 1e-3 or caution or method != "weighted"


@pytest.mark.parametrize("seed", [0, 3])
def test_among_plans_with_the_same_worst_case_it_takes_the_best_mean(seed):
    case = Location.of(seed, events=3, sites=3, room=3)
    plans = case.plans(["worst_travel"], 1)
    tied = plans[plans["worst_travel"] <= plans["worst_travel"].min() + 1e-9]["mean worst_travel"]
    plan = case.problem(objectives={"optimize": "worst_travel", "caution": 1}).solve()
    table = plan.tables["events"]
    assert tied.min() < tied.max()
    assert table["chance"] @ table["worst_travel"] == pytest.approx(tied.min())
    assert table.loc[table["worst"], "worst_travel"].item() == pytest.approx(plans["worst_travel"].min())
