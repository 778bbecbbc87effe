"""What the analyses do, with no option set, where a wrong answer would look like a right one."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialfuzzy as sf
from spatialfuzzy.analysis.draws import Uncertainty
from spatialfuzzy.fuzzy import Triangular
from tests.analysis.cases import at, layer
from tests.cli.commands import command
from tests.network.towns import network

SAMPLE = Path(__file__).parents[1] / "formats" / "1-whole"


def test_an_uncertain_share_is_the_same_at_every_point():
    """10,000 people, of whom 10%, 20% or 35% come, and 2,400 places: 0.11² / (0.25 × 0.15) of the triangle is above."""
    demand = sf.Layer(layer("d", pop=[200] * 50), people={"column": "pop", "times": [0.1, 0.2, 0.35]})
    town = sf.ShelterProblem(
        demand=demand,
        shelters=layer("s", capacity=[2400]),
        matrices={("demand", "shelters"): pd.DataFrame({"origin": demand.source["id"], "destination": "s0", "km": 1})},
        parameters={"shelters": 1},
        fuzzy={"alpha": 0.2},
    )
    table = sf.stress(town, alphas=[]).table
    assert table.query("test == 'draws'")["chance"].item() == pytest.approx(0.3227, abs=0.01)


def test_a_shared_factor_multiplies_each_rows_own_draw_but_not_a_blanks_value():
    field = ("demand", "people")
    factor = Triangular(0.5, 2, 3)
    # 100, 200 and (50, 100, 200), each times the factor; and the value of a blank.
    rows = Triangular([50, 100, 25, 7], [200, 400, 200, 7], [300, 600, 600, 7])
    uncertainty = Uncertainty({field: rows}, {}, {field: factor}, {}, {}, correlation=0.0, seed=1)
    drawn = uncertainty.block(0, 2000)[0][field]
    assert drawn[:, 1] == pytest.approx(2 * drawn[:, 0])
    assert drawn[:, 0].mean() == pytest.approx(100 * 5.5 / 3, rel=1e-3)
    own = 100 * drawn[:, 2] / drawn[:, 0]
    assert own.mean() == pytest.approx(350 / 3, rel=1e-3)
    assert abs(np.corrcoef(own, drawn[:, 0])[0, 1]) < 0.1
    assert (drawn[:, 3] == 7).all()


@pytest.mark.parametrize("lost", [["s3"], ["s2", "s3"]])
def test_a_site_that_is_now_forbidden_is_lost_in_every_analysis(lost, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "town")
    saved = sf.read_plan(folder / "one")
    assert saved.open == {"shelters": ["s2", "s3"]}
    schools = pd.read_csv(folder / "schools.csv")
    schools.assign(status=np.where(schools["id"].isin(lost), "forbidden", "")).to_csv(
        folder / "schools.csv", index=False
    )
    scenario = sf.read_scenario(folder / "one.toml")
    for result in (sf.compare(scenario, plan=saved), sf.stress(scenario, plan=saved, draws=2, roads=0)):
        assert result.standing.sites.query("left_out == 'forbidden'")["id"].tolist() == lost
        assert result.short["short"].sum() >= saved.demand["amount"].sum() - 400 * (2 - len(lost)) - 1e-6
    found = sf.access(scenario, plan=saved)
    assert found.sites.query("left_out == 'forbidden'")["id"].tolist() == lost
    assert not found.table["site"].isin(lost).any()


@pytest.mark.parametrize(
    ("change", "refused"),
    [
        (lambda sites: sites.assign(lon=sites["lon"] + 1), True),
        (lambda sites: sites.assign(id=["s2", "s1", "s3", "s4"]), True),
        (lambda sites: sites.assign(name=sites["name"].str.upper()), False),
        (lambda sites: sites.assign(lon=sites["lon"] + 0.0005), False),
    ],
    ids=["another town", "ids shifted", "renamed", "positions corrected"],
)
def test_a_plan_for_other_places_with_the_same_ids_is_refused(change, refused):
    saved = sf.read_plan(SAMPLE / "one")
    homes = pd.read_csv(SAMPLE / "homes.csv", dtype={"id": str})
    schools = pd.read_csv(SAMPLE / "schools.csv")
    shelters = change(schools)
    homes["lon"] += shelters["lon"][0] - schools["lon"][0]
    town = sf.ShelterProblem(demand=homes, shelters=shelters, network=sf.StraightLine(1.3), parameters={"shelters": 2})
    if refused:
        with pytest.raises(sf.InputError, match="made for other places"):
            sf.access(town, plan=saved)
    else:
        assert sf.access(town, plan=saved).sites["id"].tolist() == ["s2", "s3"]


def test_bands_in_minutes_follow_the_quickest_path():
    """The lane is 2 km at 10 km/h. The way round is 4 km at 60 km/h."""
    roads = network(([(0, 0), (2, 0)], {"maxspeed": "10"}), ([(0, 0), (0, 1), (2, 1), (2, 0)], {"maxspeed": "60"}))
    town = sf.LocationProblem(
        demand=at("d", [(0, 0)], weight=[1]), sites=at("s", [(2, 0)]), network=roads, parameters={"sites": 1}
    )
    found = sf.access(town, bands=[5, 10])
    point = found.table.iloc[0]
    assert (point["km"], point["minutes"]) == pytest.approx((2, 4), rel=0.01)
    assert point["sites_within_reach"] == 1
    assert found.bands["amount"].tolist() == [1, 0, 0, 0]


def test_the_quickest_site_need_not_be_the_nearest():
    trips = pd.DataFrame({"origin": "d0", "destination": ["s0", "s1"], "km": [1, 3], "minutes": [12, 4]})
    layers = {"demand": layer("d", weight=[1]), "sites": layer("s", 2)}
    town = sf.LocationProblem(**layers, matrices={("demand", "sites"): trips}, parameters={"sites": 1})
    point = sf.access(town).table.iloc[0]
    assert point[["site", "km", "quickest_site", "minutes"]].tolist() == ["s0", 1, "s1", 4]


@pytest.fixture
def doubtful(tmp_path):
    """A town with two questions: one from reading a hazard, and one that only routing shows."""
    folder = shutil.copytree(SAMPLE, tmp_path / "town")
    gpd.GeoSeries([shapely.box(10.003, 49.998, 10.007, 50.002)], crs=4326).to_file(folder / "a.gpkg")
    gpd.GeoSeries([shapely.LineString([(10, 50.015), (10.001, 50.015)])], crs=4326).to_file(folder / "b.gpkg")
    with (folder / "one.toml").open("a") as file:
        file.write('[[hazards]]\nsource = "a.gpkg"\n[[hazards]]\nsource = "b.gpkg"\naccess = 2\n')
    return folder / "one.toml"


def asked_about(questions):
    return {".".join(key.split(".")[:2]) for one in questions for answer in one["answers"] for key in answer["changes"]}


@pytest.mark.parametrize(
    "analyse",
    [
        sf.access,
        sf.front,
        sf.stress,
        lambda scenario: sf.sweep(scenario, {"fuzzy.alpha": [0.1, 0.9]}),
        lambda scenario: sf.compare(scenario, {"shelters": ["s1"]}),
        lambda scenario: sf.compare(scenario, plan=SAMPLE / "one"),
    ],
)
def test_every_analysis_raises_all_questions_at_once(analyse, doubtful):
    with pytest.raises(sf.InputError) as raised:
        analyse(sf.read_scenario(doubtful))
    assert asked_about(map(asdict, raised.value.questions)) == {"hazards.1", "hazards.2"}


def test_check_gives_the_questions_as_data_and_on_its_map(doubtful, tmp_path, capsys):
    done = command(capsys, "check", doubtful, "-o", tmp_path / "check.html", "--progress", "json")
    questions = [line for line in map(json.loads, done.out.splitlines()) if line["event"] == "question"]
    assert (done.code, asked_about(questions)) == (2, {"hazards.1", "hazards.2"})
    assert "hazards.1.access = " in (tmp_path / "check.html").read_text("utf-8")


def test_the_other_questions_come_although_the_roads_cannot_be_read(doubtful):
    with pytest.raises(sf.InputError, match=r"nowhere\.gpkg") as raised:
        sf.read_scenario(doubtful, changes={"network.source": "nowhere.gpkg"}).problem()
    assert asked_about(map(asdict, raised.value.questions)) == {"hazards.2"}
