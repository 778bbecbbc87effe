"""What fetch writes solves as it stands, and costs the analyst no work."""

import pytest

from spatialfuzzy import read_scenario
from spatialfuzzy.cli import run
from spatialfuzzy.fetch.area import StudyArea
from spatialfuzzy.output.folder import staged
from tests.fetch.islands import Map, islands
from tests.network import towns

QUICK = {"solver.time_limit_s": 3, "solver.gap": 0.2}


@pytest.fixture
def extract(tmp_path):
    return islands().save(tmp_path / "isles.osm")


def fetch(area, folder, *options):
    return run(["fetch", str(area), "-o", str(folder), "--cell-size", "1500", *map(str, options)])


@pytest.mark.parametrize("model", ["shelter", "relief", "supply"])
@pytest.mark.parametrize("flooded", [False, True])
def test_both_islands_get_a_plan(extract, tmp_path, model, flooded):
    towns.area(0.8, -1, 5.2, 0.7).to_crs(32632).to_file(tmp_path / "flood.shp")
    assert fetch(extract, tmp_path / "out", "--model", model, *["--hazard", tmp_path / "flood.shp"] * flooded) == 0
    plan = read_scenario(tmp_path / "out" / "scenario.toml", changes=QUICK).solve()
    assert not plan.unreachable
    west = plan.flows.geometry.bounds["minx"]
    assert west.min() < towns.lonlat((2, 0))[0, 0] < towns.lonlat((4, 0))[0, 0] < west.max()
    said = " ".join(plan.assumptions)
    assert "rough estimate" in said
    assert "road junctions, not known sites" in said


@pytest.mark.slow
@pytest.mark.parametrize("model", ["shelter", "relief"])
def test_each_flood_becomes_an_event(extract, tmp_path, model):
    options = ["--model", model, "--weight", 3, "--weight", 1]
    for name, east in (("west", 1.5), ("both", 5.2)):
        towns.area(0.8, -1, east, 0.7).to_crs(32632).to_file(tmp_path / f"{name}.shp")
        options += ["--event", tmp_path / f"{name}.shp"]
    assert fetch(extract, tmp_path / "out", *options) == 0
    plan = read_scenario(tmp_path / "out" / "scenario.toml", changes=QUICK | {"solver.hindsight": False}).solve()
    events = plan.tables["events"]
    assert (events["event"].tolist(), events["chance"].tolist()) == (["west", "both"], [0.75, 0.25])
    assert 0 < events["amount"][0] < events["amount"][1]
    assert not plan.unreachable


def test_far_more_people_than_the_mapped_sites_hold(extract, tmp_path):
    assert fetch(extract, tmp_path / "out", "--total-population", 3e6) == 0
    assert not read_scenario(tmp_path / "out" / "scenario.toml", changes=QUICK).solve().unreachable


def test_layers_are_geopackage_1_2(extract, tmp_path):
    fetch(extract, tmp_path / "out")
    assert {int.from_bytes(path.read_bytes()[60:64]) for path in (tmp_path / "out").glob("*.gpkg")} == {10200}


def test_a_single_road_is_enough(tmp_path):
    drawn = Map()
    drawn.way([(0, 0), (1.5, 0)], highway="primary")
    assert fetch(drawn.save(tmp_path / "road.osm"), tmp_path / "out") == 0
    assert not read_scenario(tmp_path / "out" / "scenario.toml", changes=QUICK).solve().unreachable


def test_edited_and_other_files_survive_a_second_fetch(extract, tmp_path, capsys):
    out = tmp_path / "out"
    fetch(extract, out)
    (out / "scenario.toml").write_text("# my work")
    (out / "notes.txt").write_text("mine")
    assert fetch(extract, out) == 0
    assert (out / "scenario.edited.toml").read_text() == "# my work"
    assert (out / "notes.txt").read_text() == "mine"
    assert "scenario.edited.toml" in capsys.readouterr().err


def test_a_result_in_the_same_folder_survives_a_second_fetch(extract, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fetch(extract, "out")
    with staged(tmp_path / "out", inputs=list((tmp_path / "out").iterdir())) as scratch:
        (scratch / "summary.json").write_text("{}")
    assert fetch(extract, "out", "--total-population", 500) == 0
    assert (tmp_path / "out" / "summary.json").exists()


def test_demand_of_ones_own_in_another_crs(extract, tmp_path):
    area, zones = StudyArea.load(extract), towns.area(0, 0, 1, 1).to_crs(3857)
    with pytest.raises(ValueError, match="population"):
        area.write_scenario(tmp_path / "out", demand=zones)
    assert (
        "demand: 400 people; cells: 1"
        in area.write_scenario(tmp_path / "out", demand=zones.assign(population=400)).notes
    )


def test_a_file_that_fetch_did_not_write_stops_it(extract, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "hubs.gpkg").write_text("mine")
    assert fetch(extract, tmp_path / "out") == 2
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["hubs.gpkg"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--model", "releif"], "Did you mean 'relief'"),
        (["--mode", "fly"], "drive"),
        (["--cell-size", "0"], "above 0"),
        (["--area-per-person", "nan"], "above 0"),
        (["--population", "none.tif"], "none.tif"),
        (["--estimate", "stars"], "buildings"),
        (["--threshold", "0.3"], "raster"),
        (["--set", "populaton.rest=empty"], "Did you mean 'population'"),
        (["--set", "hazards.0.access=2"], "list of 0"),
    ],
)
def test_bad_options_write_nothing(extract, tmp_path, capsys, options, said):
    assert fetch(extract, tmp_path / "out", *options) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_extract_without_roads_says_so(tmp_path):
    drawn = Map()
    drawn.node((0, 0), amenity="school")
    with pytest.raises(ValueError, match="no roads to drive on"):
        StudyArea.load(drawn.save(tmp_path / "bare.osm"))


@pytest.mark.usefixtures("pauses")
def test_a_failed_download_exits_5(server, tmp_path):
    server.usual["/interpreter"] = 504
    assert fetch("Twin Isles", tmp_path / "out", "--nominatim-url", server.url, "--overpass-url", server.url) == 5
    assert not (tmp_path / "out").exists()
