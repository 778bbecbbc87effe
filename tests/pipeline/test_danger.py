"""What a plan does about water, and what it tells the planner and the residents. Figures are worked by hand."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest

import spatialfuzzy as sf
from tests.analysis import cases
from tests.browser import chromium, visit  # noqa: F401
from tests.network.towns import area, network
from tests.output.test_printing import pages
from tests.pipeline.test_remedies import followed, remedy_for

DRY_ROUTE = {"kind": "dry_route", "extra_km": 0.2}


def river_town(access="least", setback_m=0, capacity=(200, 200), **options):
    """Rua São João runs from km -6 to 4, and is flooded from 0 to 2. Its people live at km -0.5, 0.4 and 3.

    The shelters are at km -5 and 3, so the nearest is across the water for those in the west.
    """
    main = ([(x, 0) for x in (-6, -1, 0, 1, 2, 2.5, 4)], {"name": "Rua São João"})
    sides = [
        ([(x, 0), (x, 1)], {"name": name}) for x, name in ((-1, "West Lane"), (0, "Bank Lane"), (2.5, "East Lane"))
    ]
    return sf.ShelterProblem(
        demand=cases.at("89a", [(-0.5, 0), (0.4, 0), (3, 0)], people=[100, 30, 10]),
        shelters=cases.at("s", [(-5, 0), (3, 0)], capacity=list(capacity), name=["West School", "East School"]),
        network=network(main, *sides),
        hazards=[sf.Hazard(area(0.1, -0.2, 1.9, 0.2), access=access, setback_m=setback_m)],
        **{"parameters": {"shelters": 2}} | options,
    )


def test_the_review_counts_who_crosses_water_and_who_enters_it_from_dry_ground(tmp_path):
    plan = river_town().solve()
    np.testing.assert_allclose(plan.demand["hazard_km"], [2, 1.6, 0], atol=1e-3)
    water = json.loads((plan.save(tmp_path) / "summary.json").read_text(encoding="utf-8"))["review"]["water"]
    assert (water["crossing_amount"], water["reentering_amount"], water["island_sites"]) == (130, 100, ["s1"])
    assert water["mean_hazard_km"] == pytest.approx((100 * 2 + 30 * 1.6) / 130, abs=1e-3)
    again = sf.read_plan(tmp_path)
    assert again.review == plan.review and again.tables["crossings"].geometry.notna().sum() == 2


@pytest.mark.parametrize("access", ["least", 1.1])
def test_following_the_remedy_keeps_people_out_of_the_water(access):
    options = followed(remedy_for(river_town(access).solve(), "crossing"), {})
    changed = options.pop("hazards", {}).get("0.access", access)
    assert (changed, options) == ("least", {"rules": [DRY_ROUTE]})
    plan = river_town(changed, **options).solve()
    np.testing.assert_allclose(plan.demand["hazard_km"], [0, 0.4, 0], atol=1e-3)
    assert plan.review.water.reentering_amount == 0
    assert remedy_for(plan, "crossing").startswith("No setting gives a much drier way")


@pytest.mark.parametrize("engine", ["mip", "search_only"])
@pytest.mark.parametrize("seed", range(4))
def test_dry_route_gives_the_optimum_of_enumeration(seed, engine):
    random = np.random.default_rng(seed)
    km = random.uniform(1, 5, (6, 5))
    wet = random.uniform(0, 0.6, km.shape)
    demand = cases.layer("d", weight=random.integers(1, 9, 6))
    sites = cases.layer("s", 5)
    in_reach = km <= 4.5
    least = np.where(in_reach, wet, np.inf).min(axis=1, keepdims=True)
    allowed = np.where(in_reach & (wet <= least + 0.3), km, np.inf)
    best = min(demand["weight"] @ allowed[:, own].min(axis=1) for own in map(list, itertools.combinations(range(5), 3)))
    matrix = cases.matrix(km, demand["id"], sites["id"]).assign(hazard_km=wet.ravel())
    plan = sf.LocationProblem(
        demand=demand,
        sites=sites,
        matrices={("demand", "sites"): matrix},
        parameters={"sites": 3, "max_travel": 4.5},
        rules=[DRY_ROUTE | {"extra_km": 0.3}],
        solver={"engine": engine, "gap": 1e-7},
    ).solve()
    assert plan.value == pytest.approx(best)


def test_a_dry_route_that_leaves_no_plan_names_the_extra_km_that_works():
    problem = river_town(capacity=(100, 200), rules=[DRY_ROUTE])
    with pytest.raises(sf.InfeasibleError) as caught:
        problem.solve()
    extra = float(re.search(r"extra_km = ([\d.]+)", str(caught.value))[1])
    assert 1.2 <= extra < 1.25  # the 30 in the flood must go east, through 1.6 km where 0.4 would do
    assert problem.solve(rules=[DRY_ROUTE | {"extra_km": extra}]).demand["site"].tolist() == ["s0", "s1", "s1"]


def test_a_ready_matrix_must_know_its_water_for_the_rule_and_the_limit():
    layers = {"demand": cases.at("d", [(0, 0)], weight=[1]), "sites": cases.at("s", [(1, 0)])}
    matrix = sf.Matrix(cases.matrix([[1.2]], ["d0"], ["s0"]), with_hazards=True)
    given = {"matrices": {("demand", "sites"): matrix}, "hazards": [sf.Hazard(area(0.2, -1, 0.4, 1), access="least")]}
    for options in ({"rules": [DRY_ROUTE]}, {"max_hazard_km": 1}):
        with pytest.raises(sf.InputError, match="hazard_km"):
            sf.LocationProblem(**layers, **given, **options, parameters={"sites": 1}).solve()


@pytest.mark.parametrize(("setback_m", "usable"), [(1090, 2), (1110, 1)])
def test_a_setback_rules_out_the_sites_near_the_water(setback_m, usable):
    plan = river_town(setback_m=setback_m, parameters={"shelters": {"at_most": 2}}).solve()
    assert (plan.sites["left_out"] == "").sum() == usable


@pytest.mark.parametrize("options", [{"max_hazard_km": 0.3}, {"access": "closed"}])
def test_the_stranded_are_listed_for_rescue_beside_the_spare_places(options, tmp_path):
    plan = river_town(**options).solve()
    rescue = pd.read_csv(plan.save(tmp_path) / "rescue.csv")
    assert rescue[["id", "amount", "reason"]].to_numpy().tolist() == [["89a1", 30, "water"]]
    assert rescue["hazard_km"].item() == pytest.approx(0.4, abs=1e-3)
    assert plan.review.objections[0].text == (
        "Stranded by the hazard, and not in the plan: 30 people, at Rua São João. "
        "Once they are out, the open sites have room for 290 people, which is enough."
    )


def test_access_never_calls_a_way_through_water_unchanged():
    problem = river_town()
    table = sf.access(problem, plan=river_town(rules=[DRY_ROUTE]).solve()).table
    assert table["outcome"].tolist() == ["through the hazard", "through the hazard", "no worse"]
    np.testing.assert_allclose(table[["km", "hazard_km"]], [[3.5, 2], [2.6, 1.6], [0, 0]], atol=1e-3)
    np.testing.assert_allclose(table[["planned_km", "planned_hazard_km"]], [[4.5, 0], [5.4, 0.4], [0, 0]], atol=1e-3)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return river_town(max_hazard_km=0.3).solve().save(tmp_path_factory.mktemp("plan"))


def test_each_part_of_a_street_has_its_site(saved):
    streets = pd.read_csv(saved / "streets.csv", keep_default_na=False).set_index(["street", "part"])["name"]
    assert streets["West Lane", ""] == "West School" and streets["East Lane", ""] == "East School"
    assert sorted(streets["Rua São João"]) == ["", "East School", "West School"]
    assert {"West Lane", "Bank Lane"} == set(streets["Rua São João"].eq("West School").idxmax().split(" – "))


def test_page_one_is_for_whoever_signs_and_the_annex_for_the_analyst(saved):
    first, *rest = pages(saved / "report.pdf")
    for words in ("Open 2 shelters, to shelter 110 of the 140", "Stranded", "Rua São João", "Made on", "Signature"):
        assert words in first
    for words in ("89a", "alpha", "gap", "rescue.csv", " = ", "person-km"):
        assert words not in first and words in " ".join(rest) + " = "


def test_the_handouts_end_with_the_index_of_streets(saved, tmp_path):
    last = pages(sf.read_plan(saved).handouts(tmp_path / "handouts.pdf"))[-1]
    assert "Your street, your shelter" in last and "West Lane 1 · West School" in last and "ask for help" in last


def test_the_search_box_finds_a_street_without_its_accents_on_a_phone(saved, visit):  # noqa: F811
    page = visit(saved / "map.html", width=380, height=700).page
    page.get_by_label("Find your street").fill("sao JOAO")
    assert page.locator(".sf-found button").count() == 3
    page.locator(".sf-found button", has_text="West School").click()
    assert "The way is about 4.5 km." in page.inner_text(".sf-chosen")
    west, east = page.evaluate(
        "(b => [b.getWest(), b.getEast()])(spatialfuzzy.view.search.shown.getLayers()[0].getBounds())"
    )
    assert (np.array([west, east]) - 10) * 111.3195 == pytest.approx([-5, -0.5], abs=0.01)
    page.get_by_label("Find your street").fill("nowhere")
    assert "No street of that name" in page.inner_text(".sf-found")
