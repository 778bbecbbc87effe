import pandas as pd
import pytest

import spatialfuzzy as sf
from tests.analysis import cases
from tests.network.towns import area

KM = [[1, 4, 9], [5, 1, 6], [9, 3, 1]]


def villages(km=KM, capacity=(100, 100, 100), status="candidate", **options):
    demand, sites = cases.layer("d", weight=[30, 10, 20]), cases.layer("s", capacity=capacity, status=status)
    return cases.location(demand, sites, km, **({"parameters": {"sites": 2}} | options))


def measures(comparison):
    return comparison.table.set_index("measure")


def test_objectives_gains_and_losses_worked_by_hand():
    comparison = sf.compare(villages(), {"sites": ["s1"]})
    assert list(measures(comparison).loc["travel", ["today", "optimum", "change", "better"]]) == [
        190,
        100,
        -90,
        "optimum",
    ]
    comparison = sf.compare(villages([[1, 4, 9], [5, 1, 2], [9, 3, 1]]), {"sites": ["s1"]})
    assert list(comparison.demand["outcome"]) == ["gains", "loses", "gains"]
    assert list(comparison.demand["trip_change"]) == [-3, 1, -2]
    assert list(comparison.sites["change"]) == ["opened", "closed", "opened"]
    assert any("Today has 1 site and the optimum 2" in warning for warning in comparison.warnings)


def test_today_may_have_more_sites_and_their_status_is_ignored():
    problem = villages(status=["required", "forbidden", "candidate"], parameters={"sites": 1})
    comparison = sf.compare(problem, pd.DataFrame({"id": ["s1", "s2", "s2"]}))
    assert comparison.today.open == {"sites": ["s1", "s2"]} and comparison.today.value == 150
    assert measures(comparison).loc["value", "better"] == "today"


def test_too_little_room_is_given_as_a_number():
    comparison = sf.compare(villages(capacity=[100, 45, 100]), {"sites": ["s1"]})
    assert comparison.today is None and list(measures(comparison).loc["shortfall_load", ["today", "optimum"]]) == [
        15,
        0,
    ]
    assert "15 today" in comparison.conclusions[0] and comparison.demand["served_today"] @ [
        30,
        10,
        20,
    ] == pytest.approx(45)


def test_shelters_that_cannot_hold_everyone_still_get_a_plan_on_the_same_ranges():
    comparison = sf.compare(cases.riverside(), {"shelters": ["s1"]})
    assert measures(comparison).loc["shortfall_people", "today"] == pytest.approx(380 - 240)
    assert comparison.today.extras["unserved"] == ["d0", "d1"] and comparison.today.ranges == comparison.optimum.ranges
    assert measures(comparison).loc["evacuation", "better"] == ""


def test_points_that_today_cannot_reach_do_not_flatter_it():
    comparison = sf.compare(villages([[1, 4, 9], [5, 1, 6], [float("inf"), 3, 1]]), {"sites": ["s0"]})
    assert comparison.today.unreachable == ["d2"] and comparison.today.value < comparison.optimum.value
    assert (
        measures(comparison).loc["travel", "better"] == "" and measures(comparison).loc["shortfall_load", "today"] == 20
    )
    assert comparison.demand["outcome"].iloc[2] == "gains"


@pytest.mark.parametrize(
    ("today", "verdict", "trips"),
    [("s0", "today's sites do better", [2, 3.25]), ("s2", "the optimum does", [8.25, 3.25])],
)
def test_the_verdict_is_on_the_demand_that_both_serve(today, verdict, trips):
    km = [[1, 4, 9], [5, 1, 6], [float("inf"), 3, float("inf")]]
    comparison = sf.compare(villages(km, parameters={"sites": 1}), {"sites": [today]})
    assert list(measures(comparison).loc["common_mean_trip", ["today", "optimum"]]) == trips
    assert f"On the demand that both plans serve (40), {verdict}" in " ".join(comparison.conclusions)


def test_todays_sites_are_counted_by_layer():
    layers = {"demand": cases.layer("d", people=[10]), "shelters": cases.layer("s", 2), "hubs": cases.layer("h", 2)}
    km = {("demand", "shelters"): [[1, 5]], ("hubs", "shelters"): [[1, 2], [8, 9]]}
    problem = cases.problem(sf.ShelterProblem, layers, km, parameters={"shelters": 1, "hubs": 1})
    said = sf.compare(problem, {"shelters": ["s0"], "hubs": ["h1"]}).conclusions
    assert "Shelters: the optimum keeps 1 of today's 1, closes 0 and opens 0." in said
    assert "Hubs: the optimum keeps 0 of today's 1, closes 1 and opens 1." in said
    assert not any("Hubs" in sentence for sentence in sf.compare(problem, {"shelters": ["s1"]}).conclusions)


def test_a_site_in_the_hazard_is_not_used():
    problem = cases.riverside(hazards=[sf.Hazard(area(0.8, 1.9, 1.2, 2.1), roads=1)])
    comparison = sf.compare(problem, {"shelters": ["s0", "s2"]})
    assert (
        comparison.today.open == {"shelters": ["s0"]}
        and "cannot be used (inside the hazard 'Hazard'): s2" in comparison.warnings[0]
    )
    comparison = sf.compare(problem, {"shelters": ["s2"]})
    assert comparison.today is None and measures(comparison).loc["shortfall_people", "today"] == pytest.approx(380)


@pytest.mark.parametrize("model", cases.EVERY_MODEL)
@pytest.mark.slow
def test_a_plans_own_sites_equal_it_and_one_alone_does_not(model, tmp_path):
    scenario = sf.read_scenario(cases.starter(model, tmp_path), changes={"solver.gap": 1e-6})
    plan = scenario.solve()
    scenario = scenario.changed({"objectives.ranges": plan.ranges})
    plan.sites.drop(columns="geometry").to_csv(tmp_path / "today.csv", index=False)
    same = sf.compare(scenario, tmp_path / "today.csv")
    assert same.today.value == pytest.approx(plan.value, rel=1e-5, abs=1e-5) and set(same.sites["change"]) == {"kept"}
    fewer = sf.compare(scenario, plan.sites[plan.sites["open"]].groupby("layer").head(1))
    assert measures(fewer).filter(like="shortfall", axis=0)["today"].any()


def test_every_bad_row_is_named(tmp_path):
    (tmp_path / "today.csv").write_text("Layer;ID\nshelters;s0\nshelters;s00\nshelter;s1\n", encoding="utf-16")
    with pytest.raises(sf.InputError, match=r"(?s)today.csv, row 3: .*'s00'. Did you mean 's0'.*row 4: 'shelter'"):
        sf.compare(cases.riverside(), tmp_path / "today.csv")
    for text, message in (("layer,id\n", "names no open site"), ("kind,code\na,b\n", "needs the columns layer and id")):
        (tmp_path / "today.csv").write_text(text)
        with pytest.raises(sf.InputError, match=message):
            sf.compare(cases.riverside(), tmp_path / "today.csv")


def test_the_verdict_says_what_each_plan_costs():
    demand, sites = cases.layer("d", weight=[30, 10, 30]), cases.layer("s", open_cost=[100, 40, 70])
    options = {"parameters": {"sites": 2}, "units": {"currency": "USD"}}
    said = sf.compare(cases.location(demand, sites, KM, **options), {"sites": ["s1"]}).conclusions
    assert "Cost of opening: 40 USD today, and 170 USD in the optimum, which is 130 USD more." in said
