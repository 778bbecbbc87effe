"""Small plans whose reviews are worked out by hand."""

import json

import numpy as np
import pytest

import spatialfuzzy as sf
from spatialfuzzy.analysis.subject import study_of
from spatialfuzzy.output.briefing.report import report_html
from spatialfuzzy.scenario.inspection import inspect
from tests.analysis import cases
from tests.network.test_controls import islands
from tests.network.towns import area, network

INF = float("inf")
SINGLE = {"method": "single", "optimize": "evacuation"}


def shelters(people, capacity, km, *, places=None, hubs=None, **options):
    demand = cases.layer("d", people=people) if places is None else cases.at("d", places, people=people)
    layers, legs = {"demand": demand, "shelters": cases.layer("s", capacity=capacity)}, {("demand", "shelters"): km}
    parameters = {"shelters": len(capacity)} | options.pop("parameters", {})
    if hubs:
        layers["hubs"], legs["hubs", "shelters"], parameters["hubs"] = cases.layer("h", 1), [hubs], 1
    return cases.problem(sf.ShelterProblem, layers, legs, parameters=parameters, **({"objectives": SINGLE} | options))


def objections(plan):
    return {objection.kind: f"{objection.text} {objection.remedy}" for objection in plan.review.objections}


def test_a_sensible_plan_has_no_objection():
    plan = shelters([60, 40], [100, 100], [[1, 5], [5, 3.5]]).solve()
    assert plan.decision[:2] == [
        "Open 2 shelters, to shelter 100 people.",
        "The mean trip is 2 km, and the longest 3.5 km.",
    ]
    assert objections(plan) == {}
    assert "The review found no objection" in report_html(plan, None)


def test_empty_and_barely_used_sites_and_the_unreachable_stand_beside_the_badge(tmp_path):
    plan = shelters([60, 5, 12], [100] * 3, [[1, 5, 9], [5, 1, 9], [INF] * 3]).solve()
    review = json.loads((plan.save(tmp_path) / "summary.json").read_text(encoding="utf-8"))["review"]
    assert (review["empty_sites"], review["barely_used_sites"], review["unreachable_amount"]) == (["s2"], ["s1"], 12)
    assert plan.decision[0] == "Open 3 shelters, to shelter 65 of the 77 people in need. 12 people cannot be reached."
    assert list(objections(plan)) == ["unreachable", "empty", "barely_used"]
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    places = [html.index(words) for words in ("Out of reach", "empty: 1 of 3 (s2)", "<h2>", "Proven optimal")]
    assert places == sorted(places)


def test_a_fraction_of_a_person_is_not_called_nobody():
    assert "under 1 person cannot be reached" in shelters([60, 0.3], [100], [[1], [INF]]).solve().decision[0].lower()


def test_people_left_without_a_place_are_in_the_headline():
    plan = shelters([60, 30], [70], [[1], [1]], parameters={"allow_unserved": True}).solve()
    assert plan.decision[0].startswith(
        "Open 1 shelter, to shelter 60 of the 90 people in need. There is no place for 30"
    )
    assert "without a place: 30 people, at d1." in objections(plan)["unserved"]


def test_people_sent_past_a_full_shelter():
    plan = shelters([60, 30, 10], [60, 100], [[1, 9], [1, 3], [1, 1.5]]).solve()
    assert (plan.review.past_nearer, plan.review.past_nearer_with_room) == (0.3, 0)  # 0.5 km nearer is not enough
    assert plan.demand[["site", "km", "nearest_site", "nearest_km"]].to_numpy().tolist() == [
        ["s0", 1, "s0", 1],
        ["s1", 3, "s0", 1],
        ["s1", 1.5, "s0", 1],
    ]
    assert list(objections(plan)) == ["past_nearer"]
    assert "no room for them: 30 people, or 30%" in objections(plan)["past_nearer"]


@pytest.mark.parametrize("ranges", [None, {"evacuation": [100, 300], "supply": [100, 900]}])
def test_people_sent_past_a_shelter_with_room_to_save_the_trucks_a_journey(ranges):
    method = {"method": "weighted", "weights": {"evacuation": 1, "supply": 50}} | ({"ranges": ranges} if ranges else {})
    plan = shelters([75, 25], [100, 100], [[1, 9], [3, 1]], hubs=[1, 9], objectives=method).solve()
    review, said = plan.review, objections(plan)
    assert (review.past_nearer_with_room, review.mean_trip, review.mean_trip_to_nearest) == (0.25, 1.5, 1)
    assert review.mean_trip_best_found == (None if ranges else 1)
    assert 'kind = "nearest", detour = 0.5, unless_full = true' in said["past_nearer"]
    assert ("50% longer than if all could go" if ranges else "50% longer than they could be") in said["longer"]


def test_a_catchment_in_pieces():
    row = [(0, 0), (1, 0), (2, 0)]
    assert shelters([9] * 3, [20, 20], [[1, 2], [2, 1], [1, 2]], places=row).solve().review.split_catchments == ["s0"]
    assert shelters([9] * 3, [20, 20], [[1, 2], [1, 2], [2, 1]], places=row).solve().review.split_catchments == []


def flooded(**options):
    """The only road to the shelter is 3 km long, of which the flooded km counts three times."""
    return sf.ShelterProblem(
        demand=cases.at("d", [(0, 0)], people=[(80, 100, 160)]),
        shelters=cases.at("s", [(3, 0)]),
        network=network([(0, 0), (1, 0)], [(1, 0), (2, 0)], [(2, 0), (3, 0)]),
        hazards=[sf.Hazard(area(1.2, -1, 1.8, 1), access=3)],
        fuzzy={"alpha": 1},
        **options,
    )


@pytest.mark.parametrize(("limits", "cover"), [("weighted", "0% have"), ("actual", "100% have")])
def test_a_figure_with_a_hazards_factor_says_so(limits, cover):
    plan = flooded(limits=limits, parameters={"shelters": 1, "shelter_radius": 4}).solve()
    unit = "hazard-weighted km" if limits == "weighted" else "km"
    assert plan.decision[1:] == [
        "The mean trip is 3 km, and the longest 3 km.",
        "Sent to a shelter within 4 km: 130 people, or 100% of those sheltered.",
        f"{cover} an open shelter within 4 {unit}, whether or not they are sent to it.",
        "The plan is made for 130 people, which is the count at alpha 1. The objectives count the 110 who are "
        "expected at the same points.",
    ]
    assert plan.objectives["evacuation"] == pytest.approx(550, rel=1e-4)
    assert plan.labels.objectives["evacuation"].unit == "hazard-weighted person-km"
    assert sum("network.limits" in warning for warning in plan.warnings) == (limits == "weighted")


def test_no_limit_no_warning_and_an_error_gives_the_real_trip_too():
    assert flooded(limits="weighted", parameters={"shelters": 1}).solve().warnings == []
    with pytest.raises(sf.InfeasibleError, match=r"(?s)is 5\S* hazard-weighted km.*is 3\S* km.*network.limits"):
        flooded(limits="weighted", parameters={"shelters": 1, "max_travel": 4}).solve()


def test_when_everyone_is_cut_off_the_error_names_the_ferry(tmp_path):
    roads = sf.RoadNetwork.from_file(islands(tmp_path, {}))
    problem = sf.LocationProblem(demand=cases.at("d", [(5, 0)]), sites=cases.at("s", [(0, 0)]), network=roads)
    with pytest.raises(sf.InfeasibleError, match=r"network\.ferries = true"):
        problem.solve()


@pytest.mark.parametrize("model", cases.EVERY_MODEL)
def test_every_model_is_reviewed_and_speaks_in_the_scenarios_units(model, tmp_path):
    changes = {"units.goods": "kits", "units.currency": "CLP", "units.demand": "pupils"}
    plan = sf.read_scenario(cases.starter(model, tmp_path), changes=changes).solve()
    start, end = plan.labels.main_leg
    trips = plan.flows[(plan.flows["from_layer"] == start) & (plan.flows["to_layer"] == end)]
    unit, html = plan.review.trip_unit, report_html(plan, None)
    carried = trips["weight" if model == "relief" else "quantity"]
    assert plan.summary()["review"]["mean_trip"] == pytest.approx(np.average(trips[unit], weights=carried))
    assert {"shelter": "people", "location": "pupils", "supply": "pumps"}.get(model, "kits") in " ".join(plan.decision)
    assert (">CLP<" in html) >= ("cost" in plan.objectives)
    assert " units" not in " ".join(plan.decision) and ">units<" not in html


@pytest.mark.parametrize("model", ["relief", "supply", "production"])
def test_check_speaks_in_the_scenarios_units(model, tmp_path):
    seen = inspect(study_of(sf.read_scenario(cases.starter(model, tmp_path), changes={"units.goods": "kits"})))
    totals = [fact for facts in seen.understood.values() for key, fact in facts.items() if key.startswith("total")]
    counted_in = "water: " if model == "relief" else " kits"  # products have units of their own
    assert " kits" in totals[0] and counted_in in seen.balance[0] and "units" not in " ".join(seen.balance)


def test_an_unknown_unit_is_refused():
    with pytest.raises(sf.InputError, match=r"units\.curency.*currency"):
        sf.read_example("taiwan", changes={"units.curency": "TWD"})
