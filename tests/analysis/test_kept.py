"""Testing the plan that was saved, on its own inputs and on changed ones."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.output.analysis.files import contents_of
from spatialfuzzy.output.results import write_plan
from tests.analysis.cases import EVERY_MODEL, at, starter
from tests.cli.commands import command
from tests.network.towns import area, network

SAMPLES = Path(__file__).parents[1] / "formats" / "1"
QUICK = {"draws": 4, "roads": 1}


def street(kind="shelter", flood=None, status="", count=2, **options):
    """People at km 1, 3 and 9 number 100, 50 and 200. Sites at km 0, 10 and 3 hold 160, 220 and 60: s0 and s1 open."""
    demand = at("d", [(1, 0), (3, 0), (9, 0)], people=[100, 50, 200], weight=[100, 50, 200])
    sites = at("s", [(0, 0), (10, 0), (3, 0)], capacity=[160, 220, 60], status=["", status, ""])
    hazards = [sf.Hazard(area(flood[0], -1, flood[1], 1), access=flood[2], sites="excluded")] if flood else []
    shared = {"demand": demand, "network": network([(x, 0) for x in range(11)]), "hazards": hazards, **options}
    if kind == "shelter":
        return sf.ShelterProblem(shelters=sites, **{"parameters": {"shelters": count}, **shared})
    return sf.LocationProblem(sites=sites, parameters={"sites": count}, **shared)


@pytest.mark.parametrize("model", EVERY_MODEL)
@pytest.mark.slow
def test_on_its_own_inputs_a_saved_plan_is_tested_as_it_is(model, tmp_path):
    scenario = sf.read_scenario(starter(model, tmp_path))
    fresh = sf.stress(scenario, alphas=[], **QUICK)
    (tmp_path / "plan").mkdir()
    write_plan(fresh.plan, tmp_path / "plan", briefing=False)
    again = sf.stress(scenario, plan=tmp_path / "plan", **QUICK)
    assert "its assignments are kept" in again.conclusions[0]
    pd.testing.assert_frame_equal(again.table, fresh.table, check_dtype=False)


def test_a_plan_that_is_not_the_optimum_is_the_one_tested_and_compared():
    saved = street().solve()
    assert sf.stress(street(count=3), plan=saved, **QUICK).plan.open == {"shelters": ["s0", "s1"]}
    values = sf.compare(street(count=3), plan=saved).table.set_index("measure").loc["evacuation"]
    assert values[["today", "optimum"]].tolist() == pytest.approx([100 + 150 + 200, 100 + 0 + 200])
    against = sf.compare(street(count=3), {"shelters": ["s0", "s1", "s2"]}, plan=saved)
    assert against.optimum.value == saved.value
    assert any("Today's sites do better" in line and "in the saved plan" in line for line in against.conclusions)


@pytest.mark.parametrize("kind", ["shelter", "location"])
@pytest.mark.parametrize(
    ("flood", "short", "reason"),
    [((9.5, 11, 1), 350 - 160, "not served"), ((-1, 11, 1), 350, "no path")],
    ids=["one site lost", "all lost"],
)
def test_under_a_larger_flood_the_sites_are_kept_and_the_short_are_named(kind, flood, short, reason, tmp_path):
    saved, flooded = street(kind).solve(), street(kind, flood, status="required")
    test = sf.stress(flooded, plan=saved, **QUICK)
    assert set(test.short["reason"]) == {reason}
    # A shelter plan sends points whole, so its 160 places take the 100 and the 50.
    assert test.short["short"].sum() == pytest.approx(200 if (kind, short) == ("shelter", 190) else short)
    assert test.table.set_index("test").loc["planned", "shortfall"] == pytest.approx(short)
    assert "d2" in test.short["id"].tolist() and "s2" not in test.sites["id"].tolist()
    comparison = sf.compare(flooded, plan=saved)
    assert comparison.optimum is None and comparison.short["id"].tolist() == test.short["id"].tolist()
    if kind == "location":
        comparison.save(tmp_path)
        assert pd.read_csv(tmp_path / "compare_short.csv")["id"].tolist() == test.short["id"].tolist()


@pytest.mark.parametrize("flood", [(9.5, 11, 1), (-1, 11, 1)], ids=["no plan", "nobody served"])
@pytest.mark.parametrize("analyse", [partial(sf.stress, **QUICK), sf.compare], ids=["stress", "compare"])
def test_the_first_map_has_todays_flood_the_lost_sites_and_the_short(analyse, flood):
    result = analyse(street("location", flood), plan=street("location").solve())
    page = contents_of(result)
    layers = {layer.key: layer for layer in page.scenes[page.first_scene].layers}
    assert len(layers["hazards"].geometry) == 1 and len(layers["short"].geometry) == len(result.short)
    why = page.tables["saved_sites"].set_index("id")["left_out"].str.startswith("inside the hazard")
    assert why.to_dict() == {"s0": flood[0] < 0, "s1": True}


@pytest.mark.parametrize("spares", [[(6, 0)], [(6, 0), (8, 0)]], ids=["the only one", "the plan's"])
def test_nobody_is_short_for_want_of_a_backup(spares):
    def town(flood=None):
        layers = {"hubs": at("h", [(2, 0)], capacity=[500], survival=[0.5]), "backups": at("b", spares)}
        layers["backups"]["status"] = ["required", ""][: len(spares)]
        hazards = [sf.Hazard(area(5.5, -1, 6.5, 1), roads=1, access=1, sites="excluded")] if flood else []
        return street(hazards=hazards, parameters={"shelters": 2, "hubs": 1, "backups": 1}, **layers)

    saved = town().solve()
    test = sf.stress(town(flood=True), plan=saved, **QUICK)
    assert test.short.empty and test.plan.open == {"shelters": ["s0", "s1"], "hubs": ["h0"]}
    assert any("goes on without backups" in warning for warning in test.warnings)
    assert any("Of its 1 backup, 1 cannot be used" in line for line in test.conclusions)
    assert sf.compare(town(flood=True), plan=saved).short.empty


def test_the_optimum_serves_as_many_as_it_can_when_no_plan_serves_all():
    comparison = sf.compare(street(flood=(9.5, 11, 1)), plan=street().solve())
    assert [plan.demand["served"].sum() for plan in (comparison.today, comparison.optimum)] == [150, 150]
    assert any("no plan with any sites" in line for line in comparison.conclusions)


def test_a_rule_that_the_saved_plan_breaks_is_reported_and_not_enforced():
    test = sf.stress(street(rules=[{"kind": "apart", "km": 12}]), plan=street().solve(), **QUICK)
    assert test.plan.open == {"shelters": ["s0", "s1"]}
    (warning,) = (warning for warning in test.warnings if "breaks" in warning)
    assert "not held to the scenario's rules" in warning


def test_sites_that_the_user_requires_are_excused_from_apart():
    problem = street(rules=[{"kind": "apart", "km": 12}])
    problem.study.sources["shelters"]["status"] = ["required", "required", ""]
    assert not any("breaks" in warning for warning in sf.stress(problem, plan=street().solve(), **QUICK).warnings)


def test_reassigning_keeps_match_and_names_each_other_broken_rule_once():
    """d1 is nearer to s0, but belongs with s1, which then lacks room for it or for d2. The larger stays."""
    rules = [{"kind": "match", "column": "bank"}, {"kind": "apart", "km": 12}]
    problem = street(rules=rules)
    problem.study.sources["demand"]["bank"], problem.study.sources["shelters"]["bank"] = list("abb"), list("aba")
    test = sf.stress(problem, plan=street().solve(), **QUICK)
    assert test.short[["id", "short"]].to_numpy().tolist() == [["d1", 50]]
    assert sum("breaks the rule 'apart'" in warning for warning in test.warnings) == 1


def test_a_plan_of_another_scenario_is_refused():
    with pytest.raises(sf.InputError, match="of the location model"):
        sf.stress(street(), plan=street("location").solve())
    with pytest.raises(sf.InputError, match="none of the saved plan's shelters"):
        sf.compare(street(), plan=SAMPLES / "roads" / "result")


@pytest.mark.parametrize(
    ("name", "words"), [("roads", ["stress", "--draws", "4"]), ("roads", ["compare"]), ("matrices", ["compare"])]
)
@pytest.mark.slow
def test_the_commands_take_a_result_of_the_first_release(name, words, tmp_path, capsys):
    sample = SAMPLES / name
    done = command(capsys, *words, sample / "scenario.toml", "--plan", sample / "result", "-o", tmp_path)
    assert (done.code, "its assignments are kept" in done.out) == (0, True)
    assert "The two are equal" in done.out or (tmp_path / "stress_plan" / "map.html").exists()
