"""A fetched scenario has sites where the people are, as many as they need, and none on scraps of road."""

import itertools
import tomllib

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from spatialfuzzy import Hazard, StudyArea, read_scenario
from spatialfuzzy.fetch import greedy
from tests.fetch.islands import Map, islands
from tests.network import towns

QUICK = {"solver.time_limit_s": 5, "solver.gap": 0.05}


def offered(folder, *layers):
    frames = [gpd.read_file(folder / f"{layer}.gpkg").query("offered == 'yes'") for layer in layers]
    return gpd.pd.concat(frames, ignore_index=True)


def east_of(frame, km):
    return frame.representative_point().x > towns.lonlat((km, 0))[0, 0]


def town(blocks=8):
    drawn = Map()
    drawn.streets(0, blocks)
    return drawn


@pytest.mark.slow
def test_stand_ins_line_both_banks_of_a_flood(tmp_path):
    area = StudyArea.load(town().save(tmp_path / "town.osm"), mode="walk")
    flood = [Hazard(towns.area(1.2, -1, 2.3, 5))]
    written = area.write_scenario(tmp_path / "out", demand=area.demand(total=80_000, cell_m=500), hazards=flood)
    shelters = offered(tmp_path / "out", "shelters")
    assert pdist(shelters.to_crs(32632).get_coordinates()).min() >= 300
    plan = read_scenario(written.scenario, changes=QUICK).solve()
    opened = plan.sites[plan.sites["open"]]
    for _, layer in opened.groupby("layer"):
        assert set(east_of(layer, 1.75)) == {True, False}
    shelters = opened[opened["layer"] == "shelters"]
    assert (shelters["load"] >= shelters["capacity"] / 10).all()


@pytest.mark.parametrize("model", ["shelter", "relief", "supply"])
def test_a_village_gets_one_site_of_each_kind(tmp_path, model):
    area = StudyArea.load(town(4).save(tmp_path / "town.osm"))
    written = area.write_scenario(tmp_path / "out", model=model, demand=area.demand(total=362, model=model))
    sites = read_scenario(written.scenario, changes=QUICK).solve().sites
    assert set(sites[sites["open"]].groupby("layer").size()) == {1}


def test_a_school_far_too_large_is_opened_in_part(tmp_path):
    drawn = town(4)
    drawn.square(1.1, 1.1, 0.1, amenity="school", building="school", name="Lyceum")
    area = StudyArea.load(drawn.save(tmp_path / "town.osm"))
    written = area.write_scenario(tmp_path / "out", demand=area.demand(total=1000))
    plan = read_scenario(written.scenario, changes=QUICK).solve()
    (school,) = plan.sites.query("open and layer == 'shelters'").itertuples()
    assert school.name == "Lyceum"
    assert school.load / school.capacity > 0.15
    assert "opened only in part" in " ".join(plan.assumptions)
    # Half of 10,000 m² at 3.5 m² each.
    assert offered(tmp_path / "out", "shelters")["capacity_mode"].item() == pytest.approx(1428, rel=0.02)


@pytest.mark.parametrize("islanders", [0.5, 30, pytest.param(200_000, marks=pytest.mark.slow)])
def test_the_rules_that_are_written_can_be_kept(tmp_path, islanders):
    area = StudyArea.load(islands().save(tmp_path / "isles.osm"))
    cells = area.demand(total=40_000, cell_m=500)
    cells.loc[east_of(cells, 4), "population"] = islanders / east_of(cells, 4).sum()
    written = area.write_scenario(tmp_path / "out", demand=cells)
    assert tomllib.loads(written.scenario.read_text())["rules"][0]["kind"] == "nearest"
    review = read_scenario(written.scenario, changes=QUICK).solve().review
    assert (review.empty_sites, review.past_nearer_with_room, review.unreachable_amount) == ([], 0, 0)


def with_piece(west=4.6):
    """72 km of street, and 1.5 km of lane that starts `west` and joins nothing."""
    drawn = town()
    drawn.way([(west, 1), (west + 0.5, 1), (west + 0.5, 1.5), (west, 1.5)], highway="residential")
    return drawn


def state_bounds(path, west, south, east, north):
    (left, bottom), (right, top) = towns.lonlat([(west, south), (east, north)])
    bounds = f'<bounds minlon="{left:.7f}" minlat="{bottom:.7f}" maxlon="{right:.7f}" maxlat="{top:.7f}"/>'
    path.write_text(path.read_text().replace('version="0.6">', f'version="0.6">{bounds}'))


@pytest.mark.parametrize("edge", ["header", "boundary", "missing nodes", "loose ends", "far away"])
def test_only_a_piece_that_the_edge_cut_off_is_set_aside(tmp_path, edge):
    drawn = with_piece()
    if edge == "missing nodes":
        drawn.ways[-1]["nodes"].append(99_999)
    if edge == "loose ends":
        for y in (0, 2, 2.5, 3, 4):
            drawn.way([(4, y), (5.2, y)], highway="residential")
    path = drawn.save(tmp_path / "town.osm")
    if edge in ("header", "far away"):
        state_bounds(path, -1, -1, 4.9 if edge == "header" else 9, 5)
    area = StudyArea.load(path, boundary=towns.area(-1, -1, 4.3, 5) if edge == "boundary" else None)
    lane = shapely.points(towns.lonlat([(1, 1), (4.7, 1)]))
    cells = gpd.GeoDataFrame({"id": ["town", "lane"], "population": [9000, 54]}, geometry=lane, crs=4326)
    written = area.write_scenario(tmp_path / "out", demand=cells)
    is_island = edge == "far away"
    said = " ".join(tomllib.loads(written.scenario.read_text())["assumptions"])
    for text in (said, " ".join(written.warnings)):
        assert ("54 people live on a scrap of road that the edge" in text) != is_island
    assert east_of(offered(tmp_path / "out", "shelters", "hubs", "backups"), 4.5).sum() == 3 * is_island


def test_a_scrap_with_many_of_the_people_keeps_its_sites(tmp_path):
    drawn = with_piece()
    drawn.ways[-1]["nodes"].append(99_999)
    area = StudyArea.load(drawn.save(tmp_path / "town.osm"))
    points = shapely.points(towns.lonlat([(1, 1), (4.7, 1)]))
    area.write_scenario(
        tmp_path / "out", demand=gpd.GeoDataFrame({"population": [900, 500]}, geometry=points, crs=4326)
    )
    assert east_of(offered(tmp_path / "out", "shelters"), 4.5).any()


@pytest.mark.parametrize("shore_at", [4.3, 8])
def test_a_shore_tells_an_island_from_a_gap_in_the_map(tmp_path, shore_at):
    drawn = with_piece()
    drawn.way([(shore_at, -1), (shore_at, 5)], natural="coastline")
    StudyArea.load(drawn.save(tmp_path / "town.osm")).write_scenario(tmp_path / "out")
    assert east_of(offered(tmp_path / "out", "shelters"), 4.5).any() == (shore_at < 4.6)


def test_people_behind_a_footpath_set_out_from_the_roads_around(tmp_path):
    drawn = town()
    drawn.square(1.1, 1.1, 0.3, highway="residential")
    drawn.way([(1, 1), (1.1, 1.1)], highway="footway")
    area = StudyArea.load(drawn.save(tmp_path / "town.osm"))
    assert area.roads.graph.piece.max() == 1
    written = area.write_scenario(tmp_path / "out", demand=area.demand(total=500, cell_m=1000))
    plan = read_scenario(written.scenario, changes=QUICK).solve()
    assert not plan.unreachable
    assert plan.sites["open"].sum() == 3


def test_the_village_island_is_no_scrap(tmp_path):
    StudyArea.load(islands().save(tmp_path / "isles.osm")).write_scenario(tmp_path / "out")
    for layer in ("shelters", "hubs", "backups"):
        assert east_of(offered(tmp_path / "out", layer), 4).any()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_the_quick_plan_fits_and_sends_nobody_past_a_site_with_room(seed):
    random = np.random.default_rng(seed)
    km, need, capacity = random.uniform(0, 5, (8, 9)), random.uniform(1, 10, 8), random.uniform(10, 30, 9)
    site = greedy.settle(km, need, capacity, greedy.assign(km, need, capacity, random.uniform(0, 50, 9)))
    load = np.bincount(site, need, 9)
    assert (load <= capacity + 1e-5).all()
    for client, other in itertools.product(range(8), set(site)):
        assert km[client, other] >= km[client, site[client]] or load[other] + need[client] > capacity[other]


def test_a_farm_at_the_end_of_a_track_is_planned_for(tmp_path):
    drawn = town(4)
    drawn.way([(2, 1), (3.5, 1)], highway="track")
    points = shapely.points(towns.lonlat([(1, 1), (3.5, 1)]))
    cells = gpd.GeoDataFrame({"population": [500, 400]}, geometry=points, crs=4326)
    written = StudyArea.load(drawn.save(tmp_path / "town.osm")).write_scenario(tmp_path, model="supply", demand=cells)
    assert not any("no usable road" in warning for warning in written.warnings)
    assert gpd.pd.read_csv(tmp_path / "making.csv")["capacity"].sum() >= 900 * 0.13
