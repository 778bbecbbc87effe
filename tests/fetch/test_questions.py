"""What fetch asks about its files, and that it takes each answer. The town has 20 km of street, and the village 6."""

import json
import tomllib

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import pytest
import rasterio
import shapely

from spatialfuzzy import Hazard, StudyArea, read_scenario
from spatialfuzzy.errors import InputError
from spatialfuzzy.scenario.inspection import inspect
from tests.cli.commands import command
from tests.fetch.islands import Map, islands
from tests.network import towns

TOWN = towns.area(-0.2, -0.2, 2.2, 2.2)


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    return islands().save(tmp_path_factory.mktemp("osm") / "isles.osm")


def raster(path, values, **profile):
    """Pixels of 500 m, from the town's north-west corner."""
    bands = np.array(values, "float32", ndmin=3)
    (west, north), (east, south) = towns.lonlat([(-0.25, 2.25), (0.25, 1.75)])
    transform = rasterio.Affine(east - west, 0, west, 0, south - north, north)
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", crs=4326, transform=transform, **shape, **profile) as out:
        out.write(bands)
    return path


def town_and(rest):
    """1,000 people in the town, and this value in every other pixel as far as the village's end."""
    return np.hstack([np.full((5, 5), 40), np.full((5, 8), rest)])


def totals_by_answer(extract, population, **options):
    with pytest.raises(InputError) as caught:
        StudyArea.load(extract).demand(population, **options)
    (question,) = caught.value.questions
    areas = [StudyArea.load(extract, changes=answer.changes) for answer in question.answers if answer.changes]
    return str(caught.value), [area.demand(population, **options)["population"].sum() for area in areas]


@pytest.mark.parametrize("kind", ["zones", "table", "short table", "points", "small raster", "clipped raster"])
def test_a_population_that_lacks_the_village_is_asked_about(extract, tmp_path, kind):
    options = {}
    population = TOWN.assign(code="t", population=1000)
    if kind == "table":
        options = {"table": pd.DataFrame({"code": ["t", "v"], "population": [1000, 50]}), "id": "code"}
    elif kind == "short table":
        population = pd.concat([TOWN, towns.area(4.8, -0.2, 6.2, 1.2)], ignore_index=True).assign(code=["t", "v"])
        options = {"table": pd.DataFrame({"code": ["t"], "population": [1000]}), "id": "code"}
    elif kind == "points":
        corners = shapely.points(towns.lonlat([(0.5, 0.5), (1.5, 0.5), (0.5, 1.5), (1.5, 1.5)]))
        population = gpd.GeoDataFrame({"population": [100, 200, 300, 400]}, geometry=corners, crs=4326)
    elif kind == "small raster":
        population = raster(tmp_path / "p.tif", np.full((5, 5), 40))
    elif kind == "clipped raster":
        population = raster(tmp_path / "p.tif", town_and(-99), nodata=-99)
    said, totals = totals_by_answer(extract, population, **options)
    assert "23% of the area's streets" in said
    assert "--boundary" in said
    assert totals == pytest.approx([1000, 1000 + 6 * 300], abs=1)
    cut = StudyArea.load(extract, boundary=towns.area(-0.3, -0.3, 2.3, 2.3))
    assert cut.demand(population, **options)["population"].sum() == pytest.approx(1000)


def test_a_raster_that_leaves_only_empty_land_blank_is_whole(extract, tmp_path):
    values = town_and(-99)
    values[2:, 10:] = 10
    cells = StudyArea.load(extract).demand(raster(tmp_path / "p.tif", values, nodata=-99))
    assert cells["population"].sum() == pytest.approx(1090)


def test_built_up_streets_where_a_raster_has_only_zeros_are_asked_about(tmp_path):
    drawn = Map()
    for north in np.arange(0, 2.1, 0.2).tolist():
        drawn.way([(0, north), (6, north)], highway="residential")
    with pytest.raises(InputError, match="covers only part"):
        StudyArea.load(drawn.save(tmp_path / "city.osm")).demand(raster(tmp_path / "p.tif", town_and(0)))


@pytest.mark.parametrize(("name", "value"), [("mlt_pd_2020.tif", 40), ("people.tif", 40_000)])
def test_a_raster_that_may_hold_densities_is_asked_about(extract, tmp_path, name, value):
    _, totals = totals_by_answer(extract, raster(tmp_path / name, np.full((5, 13), value)))
    assert totals == pytest.approx([65 * value / 4, 65 * value], rel=0.01)


def test_the_band_is_asked_for(extract, tmp_path):
    _, totals = totals_by_answer(extract, raster(tmp_path / "p.tif", [np.full((5, 13), 1), np.full((5, 13), 3)]))
    assert totals == pytest.approx([65, 195])


def test_the_command_asks_about_all_its_files_at_once_and_takes_the_answers(extract, tmp_path, capsys):
    TOWN.assign(code="t").to_file(tmp_path / "zones.gpkg")
    (tmp_path / "census.csv").write_text("code,population\nt,1.200\n")
    line = shapely.LineString(towns.lonlat([(1, -1), (1, 0.6)]))
    gpd.GeoSeries([line], crs=4326).to_file(tmp_path / "river.gpkg")
    words = ["fetch", extract, "-o", tmp_path / "out", "--progress=json", "--event", tmp_path / "river.gpkg"]
    words += ["--population", tmp_path / "zones.gpkg", "--population-table", tmp_path / "census.csv"]
    words += ["--population-id", "code"]
    asked = command(capsys, *words)
    events = [json.loads(line) for line in asked.out.splitlines()]
    keys = {key for event in events for answer in event.get("answers", []) for key in answer["changes"]}
    assert keys == {"events.0.hazards.0.buffer_m", "population_table.decimal", "population.rest"}
    assert (asked.code, (tmp_path / "out").exists()) == (2, False)
    assert "Run fetch again with --set" in events[-1]["text"]
    answers = ["events.0.hazards.0.buffer_m=200", "population_table.decimal=,", "population.rest=empty"]
    assert command(capsys, *words, *(f"--set={answer}" for answer in answers)).code == 0
    assert gpd.read_file(tmp_path / "out" / "demand.gpkg")["population"].sum() == pytest.approx(1200)


@pytest.mark.parametrize("model", ["shelter", "relief", "supply"])
@pytest.mark.parametrize(("stated", "written"), [(None, "least"), (2, 2), ("closed", "closed")])
def test_a_stated_access_is_kept_and_nothing_is_left_to_ask(extract, tmp_path, model, stated, written):
    flood = Hazard(towns.area(0.8, -1, 5.2, 0.7), access=stated)
    scenario = StudyArea.load(extract).write_scenario(tmp_path, model=model, hazards=[flood]).scenario
    assert tomllib.loads(scenario.read_text())["hazards"][0]["access"] == written
    findings = inspect(read_scenario(scenario).problem().study).findings
    assert findings.questions == findings.errors == []


@pytest.mark.parametrize("as_event", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_hazard_that_touches_nothing_is_asked_about(extract, tmp_path, as_event):
    def write(**options):
        near = Hazard(towns.area(0.8, -1, 5.2, 0.7))
        far = Hazard(towns.area(80, 80, 81, 81), **options)
        dry = Hazard(raster(tmp_path / "depth.tif", [[0.1]]), threshold=0.5, **options)
        events = [{"name": name, "hazards": [one]} for name, one in zip("abc", (near, far, dry), strict=True)]
        given = {"events": events} if as_event else {"hazards": [near, far, dry]}
        return StudyArea.load(extract).write_scenario(tmp_path / "out", **given).scenario

    with pytest.raises(InputError) as caught:
        write()
    assert len(caught.value.questions) == 2
    findings = inspect(read_scenario(write(may_touch_nothing=True)).problem().study).findings
    assert findings.questions == findings.errors == []


def test_the_tags_of_roads_the_marks_of_sites_and_the_date_are_kept(tmp_path):
    drawn = islands()
    tags = {"surface": "mud", "smoothness": "bad", "maxspeed:forward": "20", "maxspeed:backward": "30"}
    drawn.ways[0]["tags"] |= tags
    header = osmium.io.Header()
    header.set("osmosis_replication_timestamp", "2023-04-05T06:07:08Z")
    with osmium.SimpleWriter(str(tmp_path / "isles.osm.pbf"), header=header) as writer:
        for item in osmium.FileProcessor(drawn.save(tmp_path / "isles.osm")):
            writer.add(item)
    written = StudyArea.load(tmp_path / "isles.osm.pbf").write_scenario(tmp_path / "out")
    ways = osmium.FileProcessor(tmp_path / "out" / "roads.osm.pbf", osmium.osm.WAY)
    assert tags.items() <= next(dict(way.tags) for way in ways).items()
    scenario = tomllib.loads(written.scenario.read_text())
    assert "2023-04-05" in scenario["credits"][0]
    assert {"kind", "open_ground"} <= set(scenario["layers"]["shelters"]["carry"])


def test_events_of_one_name_are_told_apart_without_their_whole_paths(extract, tmp_path, capsys):
    words = ["fetch", extract, "-o", tmp_path / "out"]
    for year, east in (("2023", 1.5), ("2024", 5.2)):
        (tmp_path / year).mkdir()
        towns.area(0.8, -1, east, 0.7).to_file(tmp_path / year / "flood.gpkg")
        words += ["--event", tmp_path / year / "flood.gpkg"]
    assert command(capsys, *words).code == 0
    events = tomllib.loads((tmp_path / "out" / "scenario.toml").read_text())["events"]
    assert [event["name"] for event in events] == ["2023/flood.gpkg", "2024/flood.gpkg"]
