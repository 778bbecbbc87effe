"""Shelters on near pairs alone, against a list of all plans and against the whole matrix."""

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from benchmarks.country import write_country
from spatialfuzzy.data import limits
from spatialfuzzy.models import near
from spatialfuzzy.models.shelter import crisp
from tests.models.shelter.test_against_enumeration import listed, optimum


@pytest.fixture(autouse=True, scope="module")
def _always_lazy():
    """With lists of two shelters at first, so that the bound must allow for the others."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "LAZY_FROM", 0)
        patch.setattr(near, "_SHORTEST", 2)
        patch.setattr(crisp, "_OPEN_SHELTERS", 0)
        yield


@pytest.mark.slow
@settings(max_examples=8, deadline=None)
@example(491, "weighted", False, 99.0)  # the hubs can barely supply the shelters
@given(
    st.integers(0, 999),
    st.sampled_from(["evacuation", "shelter_coverage", "weighted"]),
    st.booleans(),
    st.sampled_from([3.5, 99.0]),
)
def test_the_bound_holds_for_all_pairs(seed, method, unserved, longest):
    case, plans = listed(seed, tight=unserved, allow_unserved=unserved, max_travel=longest)
    if plans.empty:
        with pytest.raises((sf.InfeasibleError, sf.TimeLimitError)):
            case.problem(solver={"time_limit_s": 1}).solve()
        return
    objectives, value, sign = optimum(plans, method)
    plan = case.problem(objectives=objectives, solver={"work": 150}).solve()
    if not any("unserved" in warning for warning in plan.warnings):  # else it is among other plans than those listed
        assert sign * plan.bound - 1e-6 <= sign * value <= sign * plan.value + 1e-6


@pytest.mark.parametrize(("seed", "method"), [(0, "evacuation"), (1, "weighted"), (3, "shelter_coverage")])
def test_very_many_points_are_searched_on_near_pairs_of_a_whole_matrix(monkeypatch, seed, method):
    monkeypatch.setattr(limits, "LAZY_FROM", 10**6)
    monkeypatch.setattr(crisp, "_MANY_POINTS", 0)
    case, plans = listed(seed, max_travel=5.5)
    objectives, value, sign = optimum(plans, method)
    plan = case.problem(objectives=objectives, solver={"work": 150}).solve()
    assert sign * plan.bound - 1e-6 <= sign * value <= sign * plan.value + 1e-6
    assert plan.value == pytest.approx(value, rel=0.02)
    assert case.problem(objectives=objectives, solver={"engine": "mip"}).solve().value == pytest.approx(value)


@pytest.mark.slow
@pytest.mark.parametrize("split", [False, True])
def test_it_comes_close_to_the_whole_matrix(tmp_path, monkeypatch, split):
    monkeypatch.setattr(near, "_SHORTEST", 16)
    scenario = write_country(tmp_path, 600, 40, 2500, shelters=True)
    settings = {"parameters": {"split": split}, "solver": {"work": 200, "gap": 0.002}}
    plan = sf.read_scenario(scenario).solve(**settings)
    monkeypatch.setattr(limits, "LAZY_FROM", 10**6)
    whole = sf.read_scenario(scenario).solve(**settings)
    assert plan.bound <= whole.value
    assert plan.value <= 1.02 * whole.value


def test_in_a_shortage_the_largest_shelters_are_filled_from_past_the_lists(tmp_path, monkeypatch):
    monkeypatch.setattr(near, "_SHORTEST", 4)
    monkeypatch.setattr(near, "WIDENINGS", 0)
    scenario = sf.read_scenario(write_country(tmp_path, 600, 40, 0, shelters=True))
    plan = scenario.solve(parameters={"shelters": 4, "allow_unserved": True}, solver={"work": 100})
    room = pd.read_csv(tmp_path / "sites.csv")["capacity"].nlargest(4).sum()
    assert 0.99 * room <= plan.demand["served"].sum() <= room


def test_what_needs_the_plain_model_is_refused(tmp_path):
    scenario = sf.read_scenario(write_country(tmp_path, 60, 10, 0, shelters=True))
    with pytest.raises(sf.InputError, match="600 pairs, there is no plain model"):
        scenario.solve(solver={"engine": "mip"})
