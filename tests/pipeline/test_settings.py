"""Settings that imply a method, or that the inputs give nothing to work on."""

import pytest

import spatialfuzzy as sf
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import SECTIONS, Checked, model_class
from tests.pipeline.test_boundaries import answers, points


def parsed(model, **objectives):
    parameters = {"shelter": {"shelters": 1}, "relief": {"transfer_cost_per_km": 1}}.get(model, {})
    sections = {name: {} for name in SECTIONS} | {"objectives": objectives, "parameters": parameters}
    return Checked.parse(model_class(model), sections)


@pytest.mark.parametrize(
    ("model", "keys", "method"),
    [
        ("shelter", {}, "weighted"),
        ("shelter", {"optimize": "evacuation", "caution": 0.5}, "single"),
        ("shelter", {"optimize": "evacuation", "method": "weighted"}, "weighted"),
        ("location", {"weights": {"travel": 1}}, "weighted"),
        ("location", {"weights": {}}, "single"),
        ("location", {"optimize": "travel", "floors": {"coverage": 0.5}}, "epsilon"),
        ("location", {"choices": {"travel": [5]}, "weights": {"travel": 1}, "penalise": "worse"}, "multi_choice"),
        ("relief", {"optimize": "cost", "floors": {"evacuated_share": 0.9}}, "epsilon"),
        ("relief", {"weights": {"cost": 1}}, "weighted"),
        ("production", {"weights": {"cost": 1}}, "aspiration"),
        ("production", {"optimize": "cost"}, "single"),
    ],
)
def test_with_no_method_the_first_that_uses_every_key_holds(model, keys, method):
    settings = parsed(model, **keys)
    assert (settings.objectives.method, settings.questions) == (method, ())


def test_keys_that_no_one_method_uses_are_asked_about():
    keys = {"optimize": "travel", "weights": {"coverage": 1}}
    (question,) = parsed("location", **keys).questions
    methods = [answer.changes["objectives.method"] for answer in question.answers]
    assert methods == ["single", "weighted", "epsilon", "multi_choice"]
    assert not any(parsed("location", **keys, method=method).questions for method in methods)


def village(sites, **options):
    return sf.LocationProblem(demand=points("d", [0, 1], weight=1), sites=sites, network=sf.StraightLine(1), **options)


def test_a_budget_with_no_opening_costs_is_asked_about():
    sites = points("s", [0, 1], presupuesto=[4, 5])
    found = answers(village(sites, parameters={"budget": 6}))
    opened = [village(sf.Layer(sites, **keys), parameters={"budget": 6}).solve().open["sites"] for keys in found]
    assert (found[0], list(map(len, opened))) == ({"open_cost": "presupuesto"}, [1, 2, 2])


def test_a_cost_that_nothing_adds_to_is_asked_about():
    assert answers(village(points("s", [0, 1]), objectives={"optimize": "cost"})) == [
        {"open_cost": 1},
        {"open_cost": 0},
    ]
    build_task(village(points("s", [0, 1]), objectives={"optimize": "cost"}, parameters={"cost_per_km": 1}).study)


@pytest.mark.parametrize("other", [{"layers.demand.weight": 0}, {"layers.sites.survival": 0.5}])
def test_events_may_differ_in_survival_and_in_whether_anybody_is_in_need(other):
    events = [{"name": "flood"}, {"name": "other", "weight": 3, "set": other}]
    plan = village(points("s", [0, 1]), parameters={"sites": 1}, events=events).solve(solver={"hindsight": False})
    share = 0.25 if "layers.demand.weight" in other else 1
    assert plan.value == pytest.approx(share * 0.788, rel=1e-3)  # a hundredth of a degree at 45° north
