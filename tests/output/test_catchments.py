import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialfuzzy as sf
from spatialfuzzy.output.scene.catchments import catchments
from tests.output.plans import moved_east, small_plan, without_positions


def plan_of(lonlat, site_of):
    """Points with 10 people each, and the site that serves each; None for unreachable."""
    ids = sorted({site for site in site_of if site})
    plan = small_plan()
    sites = pd.DataFrame({"layer": "shelters", "id": ids, "name": "", "open": True, "load": 10.0, "capacity": 99.0})
    sites["left_out"] = ""
    plan.sites = gpd.GeoDataFrame(sites, geometry=[shapely.Point(lonlat[0])] * len(ids), crs=4326)
    points = {"layer": "demand", "id": list(map(str, range(len(lonlat)))), "amount": 10.0, "site_layer": "shelters"}
    plan.demand = gpd.GeoDataFrame(points | {"site": site_of}, geometry=shapely.points(lonlat), crs=4326)
    plan.flows = plan.flows.iloc[:0]
    return plan


def test_a_catchment_of_zones_is_their_union_and_is_saved_numbered(tmp_path):
    plan = small_plan()
    saved = gpd.read_file(plan.save(tmp_path) / "plan.gpkg", layer="catchments")
    assert saved[["number", "id"]].values.tolist() == [[1, "007"], [2, "s2"]]
    assert shapely.area(saved.geometry.to_numpy()) == pytest.approx([0.024 * 0.01, 0.012 * 0.01])
    assert "catchments" not in sf.read_plan(tmp_path).tables
    across = catchments(moved_east(plan, 180 - 51.42)).geometry.to_numpy()
    assert shapely.area(across) == pytest.approx([0.024 * 0.01, 0.012 * 0.01])


@pytest.mark.parametrize("layout", ["grid", "scattered"])
def test_cells_hold_their_own_points_alone_and_neighbours_differ_in_colour(layout):
    random = np.random.default_rng(1)
    xy = np.array(list(itertools.product(range(20), repeat=2))) if layout == "grid" else random.uniform(0, 19, (400, 2))
    xy = np.vstack([xy, xy[:40] + np.array([100, 0])]) / 200 + [10, 60]  # a second town, far to the east
    nearest = np.linalg.norm(xy[:, None] - xy[random.choice(len(xy), 40, replace=False)], axis=2).argmin(axis=1)
    site_of = [None if n % 50 == 0 else f"s{site}" for n, site in enumerate(nearest)]
    found = catchments(plan_of(xy, site_of))
    areas = found.geometry.to_numpy()
    for point, site in zip(shapely.points(xy), site_of, strict=True):
        assert found["id"][shapely.contains(areas, point)].tolist() == ([site] if site else [])
    assert not shapely.contains(areas, shapely.Point(10.3, 60.02)).any()
    touching = [(a, b) for a, b in itertools.combinations(range(len(areas)), 2) if areas[a].intersects(areas[b])]
    assert len(touching) > 50
    assert all(found["colour"].iloc[a] != found["colour"].iloc[b] for a, b in touching)
    assert shapely.area(areas).sum() == pytest.approx(shapely.union_all(areas).area)


@pytest.mark.parametrize("xs", [[0], [0, 0], [0, 0.01], [0, 0.01, 0.02, 0.02]])
def test_few_points_in_a_line_or_in_one_place_still_have_an_area(xs):
    (area,) = catchments(plan_of([(x, 5.0) for x in xs], ["a"] * len(xs))).geometry
    assert all(area.contains(shapely.Point(x, 5.0)) for x in xs)


def test_without_positions_there_are_colours_and_no_areas():
    found = catchments(without_positions(small_plan()))
    assert found.geometry.isna().all() and found["colour"].nunique() == 2
