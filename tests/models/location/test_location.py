"""The location model on a street small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.scenario.examples import starter_files
from tests.models.location.towns import SENSES, town

#: Each place's kilometre along the street.
HOMES, SITES = {"a": 0, "b": 2, "c": 5, "d": 10}, {"west": 1, "middle": 6, "east": 9}


def street(objectives=None, *, measure="km", fields=None, **parameters):
    pairs = [(home, site, abs(at - to)) for home, at in HOMES.items() for site, to in SITES.items()]
    return sf.LocationProblem(
        demand=pd.DataFrame({"id": list(HOMES), "weight": [10, 20, 30, 5]}),
        sites=pd.DataFrame(
            {"id": list(SITES), "open_cost": [40, 70, 20], "survival": [0.7, 0.8, 0.9]} | (fields or {})
        ),
        matrices={("demand", "sites"): pd.DataFrame(pairs, columns=["origin", "destination", measure])},
        impedance=measure,
        parameters=parameters,
        objectives={"optimize": objectives} if isinstance(objectives, str) else objectives,
    )


@pytest.mark.parametrize(
    ("objective", "parameters", "value", "opened"),
    [
        (None, {"sites": 1}, 60 + 80 + 30 + 20, ["middle"]),
        ("travel", {"budget": 60}, 10 + 20 + 120 + 5, ["west", "east"]),
        ("worst_travel", {"sites": 1}, 6, ["middle"]),
        ("coverage", {"sites": 1, "radius": 4}, 60, ["west"]),
        ("coverage", {"sites": 2, "radius": 4, "reliability": 0.9}, 50, ["west", "middle"]),
        ("sites", {"radius": 1}, 3, ["west", "middle", "east"]),
        ("double_coverage", {"sites": 2, "radius": 4}, 50, ["west", "middle"]),
        ("cost", {"cost_per_km": 0.1}, 20 + (90 + 140 + 120 + 5) / 10, ["east"]),
        ("cost", {"cost_per_km": 1}, 110 + 80, ["west", "middle"]),
    ],
)
def test_optima_by_hand(objective, parameters, value, opened):
    plan = street(objective, **parameters).solve()
    assert (plan.value, plan.open["sites"]) == (pytest.approx(value), opened)
    assert list(plan.objectives) == [objective or "travel"]


@pytest.mark.parametrize(
    ("objectives", "names"),
    [
        ({"method": "single", "optimize": "cost", "weights": {"sites": 1}, "floors": {"coverage": 1}}, ["cost"]),
        ({"method": "weighted", "weights": {"cost": 1}, "ranges": {"coverage": [65, 0]}}, ["coverage", "cost"]),
        ({"method": "epsilon", "floors": {"coverage": 0.5}}, ["travel", "coverage"]),
        ({"method": "max_min", "weights": {"cost": 1, "travel": 1}}, ["travel", "cost"]),
        ({"method": "aspiration", "optimize": "worst_travel"}, ["worst_travel"]),
    ],
)
def test_only_the_objectives_that_the_method_names_are_in_use(objectives, names):
    assert list(street(objectives, sites=2, radius=1).solve().objectives) == names


def test_points_stay_unserved_only_under_coverages_alone():
    alone = street("coverage", sites=1, radius=1, fields={"capacity": 25}).solve()
    assert (alone.value, alone.extras["unserved"]) == (20, ["a", "c", "d"])
    assert street("coverage", sites=1, radius=1, split=True, fields={"capacity": 25}).solve().value == pytest.approx(25)
    mixed = street({"method": "weighted", "weights": {"coverage": 1, "travel": 0}}, sites=1, radius=1).solve()
    assert set(mixed.demand["state"]) == {"served"}
    assert list(mixed.demand["cover"]) == [False, False, True, False]  # the west covers as many, with more travel


def test_a_budget_that_affords_nothing_covers_nothing_and_says_so(tmp_path):
    plan = street("coverage", budget=5, radius=4).solve()
    assert (plan.value, plan.open["sites"]) == (0, [])
    assert "No site is opened" in plan.warnings[0]
    assert (plan.save(tmp_path / "out") / "summary.json").exists()


def test_nobody_passes_a_nearer_site_that_has_room():
    plan = street("sites", radius=10, fields={"capacity": [35, 50, 1]}).solve()
    assert list(plan.demand["site"]) == ["west", "west", "middle", "middle"]


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: street("sites"), "parameters.radius is missing"),
        (lambda: street("cost", measure="minutes", cost_per_km=1), "has no km"),
        (lambda: street("covrage", radius=1), "Did you mean 'coverage'"),
    ],
)
def test_bad_input_is_named(problem, message):
    with pytest.raises(sf.InputError, match=message):
        problem().solve()


@pytest.mark.parametrize(
    ("objective", "options", "advice"),
    [
        ("sites", {"radius": 0.5}, ["Raise parameters.radius to 1 km"]),
        ("travel", {"sites": 1, "max_travel": 3}, ["max_travel to 6 km", "parameters.sites to 3"]),
        ("travel", {"sites": 2, "budget": 50}, ["parameters.budget to 60", "Lower parameters.sites to 1"]),
        ("travel", {"budget": 10}, ["parameters.budget to 20"]),
        ("travel", {"sites": 4}, ["only 3 sites can be used", "Lower parameters.sites to 3"]),
        ("travel", {"sites": 2, "fields": {"capacity": 30}}, ["at most 60, but", "is 65", "by 5, to 35", "sites to 3"]),
        ("travel", {"fields": {"capacity": 25}}, ["'c' has a load of 30", "split = true", "by 5, to 30"]),
        ("sites", {"radius": 4, "reliability": 0.9}, ["reaches only 0.7", "radius to 6 km"]),
        ("sites", {"sites": 1, "budget": 50, "radius": 1}, ["parameters.radius to 9 km"]),
        (
            "sites",
            {"sites": 1, "budget": 10, "radius": 1},
            ["radius to 9 km, and raise parameters.budget to 20"],
        ),
    ],
)
def test_a_case_with_no_plan_gets_the_least_change_that_works(objective, options, advice):
    with pytest.raises(sf.InfeasibleError) as raised:
        street(objective, **options).solve()
    assert [words for words in advice if words not in str(raised.value)] == []


def rerouted(plan, site):
    plan.flows.loc[plan.flows["from"] == "a", "to"] = site


@pytest.mark.parametrize(
    ("tamper", "fault"),
    [
        (lambda plan: plan.open["sites"].append("east"), "3 sites are open"),
        (lambda plan: rerouted(plan, "east"), "no open site"),
        (lambda plan: rerouted(plan, "middle"), "load on 'middle'"),
        (lambda plan: setattr(plan, "flows", plan.flows.iloc[1:]), "served share"),
        (lambda plan: plan.flows.__setitem__("quantity", 1.0), "quantity"),
        (lambda plan: plan.flows.__setitem__("share", 0.5), "only part"),
    ],
)
def test_a_tampered_plan_fails_the_check(tamper, fault):
    problem = street(sites=2, fields={"capacity": 40})
    plan = problem.solve()
    tamper(plan)
    with pytest.raises(PlanCheckError, match=fault):
        build_task(problem.study).instance.verify(plan)


@pytest.mark.parametrize(
    ("objective", "tighter", "fault"),
    [
        ("travel", {"budget": 100}, "cost of opening"),
        ("travel", {"max_travel": 3}, "trip from 'd'"),
        ("sites", {"radius": 3}, "'d' is not covered"),
        ("sites", {"radius": 4, "reliability": 0.75}, "'a' is not covered"),
    ],
)
def test_a_plan_fails_the_check_of_tighter_limits(objective, tighter, fault):
    with pytest.raises(PlanCheckError, match=fault):
        build_task(street(objective, sites=2, **tighter).study).instance.verify(street(sites=2).solve())


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("name", SENSES)
def test_an_exact_model_cannot_misstate_an_objective(name, split):
    case = build_task(
        town(0, radius=7, reliability=0.8, split=split).problem(objectives={"optimize": name}).study
    ).instance
    numbers = replace(case.data, cover_all=False)
    sites = np.where(numbers.allowed, numbers.travel, -1).argmax(axis=1)  # the furthest that each point may go
    plan = Assignment.whole(np.isin(np.arange(5), sites), np.arange(6), sites)
    model = Formulation(numbers).formulate(exact=True)
    Formulation(numbers).encode(model, plan)
    for variable in (model.open_site, model.sends):
        variable.fix()
    program = Compiled(model, {name: model.objective_value[name]}).program
    for sign in (1, -1):
        answer = solve_program(program, Scalarisation(Sum({name: sign})), Limits.of(10, 0))
        assert program.values(answer.x)[name] == pytest.approx(numbers.value(name, plan))


def test_a_stopped_search_hands_back_its_best_plan():
    task = build_task(town(0, points=300, candidates=60, sites=12, room=24).problem(solver={"gap": 0}).study)
    limits, told = task.limits(), []

    def report(score, bound):
        told.append((score, bound))
        if np.isfinite(score):
            limits.meter.interrupted = True

    outcome = task.instance.solver(task.settings).minimise(task.scalarisation(), replace(limits, report=report), [])
    assert task.instance.data.holds(outcome.found[0].solution)
    assert all(bound <= score for score, bound in told)


def test_the_starter_and_the_example_solve():
    starter = starter_files("location")["scenario.toml"]
    assert sf.read_scenario(starter).solve().status == "optimal"
    plan = sf.read_example("coquimbo-location").solve(solver={"work": 100})
    assert (len(plan.open["sites"]), len(plan.demand)) == (8, 133)
    assert "illustrative" in " ".join(plan.assumptions)
