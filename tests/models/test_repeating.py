"""The same inputs give the same plan, whatever the machine is doing."""

import random
import threading
import time

import pytest

from benchmarks.relief import province
from spatialfuzzy.optimize.meter import Meter
from tests.models.location.towns import town as location_town
from tests.models.shelter.towns import town as shelter_town


def shelters(**options):
    case = shelter_town(6, points=70, shelters=24, hubs=8)
    case.parameters |= {"shelters": 7, "hubs": 3}
    for end in ("low", "mode", "high"):
        case.layers["shelters"][f"capacity_{end}"] *= 0.25
    return case.problem(**options)


def sites(**options):
    return location_town(0, points=200, candidates=60, sites=12, room=17).problem(**options)


RANGES = {"evacuation": (0, 2e4), "supply": (0, 2e4)}
HARD = {
    "shelter, cut in the payoff table": lambda: shelters(),
    "shelter, with a second step": lambda: shelters(objectives={"weights": dict.fromkeys(RANGES, 1), "ranges": RANGES}),
    "shelter in HiGHS": lambda: shelters(objectives={"method": "single"}).changed(solver={"engine": "mip"}),
    "location": lambda: sites(),
    "relief": lambda: province(sizes=(4, 10, 60, 8)),
}


@pytest.fixture
def unsteady(monkeypatch):
    """Once it is called, each thread stalls at random, as on a busy machine."""
    spend, dice = Meter.spend, random.Random(0)

    def stalling(meter, work):
        time.sleep(dice.random() ** 8 * 0.004 * (1 + (threading.current_thread() is threading.main_thread())))
        spend(meter, work)

    return lambda: monkeypatch.setattr(Meter, "spend", stalling)


def tables(plan):
    frames = (plan.sites, plan.demand, plan.flows)
    return [frame.drop(columns="geometry").to_csv() for frame in frames], plan.ranges, plan.value, plan.bound


@pytest.mark.parametrize(
    "problem",
    [
        lambda: shelters(objectives={"weights": dict.fromkeys(RANGES, 1)}, solver={"gap": 0.05}),
        lambda: location_town(0, points=150, candidates=40, sites=8, room=20).problem(solver={"gap": 0.01}),
        lambda: province(sizes=(3, 8, 45, 5)).changed(solver={"gap": 0.02}),
    ],
    ids=["shelter", "location", "relief"],
)
def test_a_run_that_ends_by_its_gap_does_not_depend_on_timing_or_threads(problem, unsteady):
    first = problem().solve(solver={"time_limit_s": 600})
    unsteady()
    second = problem().solve(solver={"time_limit_s": 900, "threads": 1})
    assert (first.search.ended_by, first.search) == ("gap", second.search)
    assert tables(first) == tables(second)


@pytest.mark.parametrize("name", HARD)
def test_work_repeats_a_run_that_the_clock_ended(name, unsteady):
    problem = HARD[name]().changed(solver={"gap": 0})
    cut = problem.solve(solver={"time_limit_s": 2})
    work = cut.summary()["work"]
    assert cut.search.ended_by == "time_limit"
    (said,) = (warning for warning in cut.warnings if f"solver.work = {work} repeats" in warning)
    unsteady()
    again = problem.solve(solver={"work": work, "time_limit_s": 0.001})
    assert (again.search.ended_by, again.search.work) == ("work", work)
    assert tables(again) == tables(cut) if "exactly" in said else again.ranges == cut.ranges


def test_too_little_work_for_any_plan_is_raised_and_said():
    plan = shelters().solve(solver={"work": 1})
    assert any("solver.work = 1 was too little" in warning for warning in plan.warnings)
    assert tables(shelters().solve(solver={"work": plan.search.work})) == tables(plan)
