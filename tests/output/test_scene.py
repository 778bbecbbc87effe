import json

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.errors import InputError
from spatialfuzzy.output.page import map_html
from spatialfuzzy.output.scene.catchments import catchments, colours_by_site
from spatialfuzzy.output.scene.packing import pack
from spatialfuzzy.output.scene.plan import plan_backdrop, plan_scene
from spatialfuzzy.output.templates import script_json
from tests.output.plans import moved_east, plan_with_recovery, small_plan, without_positions


def layers_of(plan):
    return {layer.key: layer for layer in plan_scene(plan).layers}


def grid_plan(side, block, vertices):
    """Square cells, each block of which goes along a winding route to the site at the block's first cell."""
    plan, rng = small_plan(), np.random.default_rng(1)
    column, row = np.indices((side, side)).reshape(2, -1)
    ids, xy = np.char.add("cell ", np.arange(side**2).astype(str)), 0.003 * np.column_stack([column, row])
    home = column // block * block * side + row // block * block
    amounts, km = rng.uniform(1, 900, (2, side**2))

    def like(frame, shapes, **columns):
        return frame.iloc[np.zeros(len(shapes), dtype=int)].reset_index(drop=True).assign(**columns, geometry=shapes)

    routes = np.linspace(xy, xy[home], vertices, axis=1) + rng.normal(0, 1e-4, (side**2, vertices, 2))
    cells, homes = shapely.box(*xy.T, *(xy + 0.003).T), np.unique(home)
    plan.demand = like(plan.demand, cells, id=ids, name=ids, amount=amounts, served=amounts, site=ids[home], km=km)
    plan.sites = like(plan.sites, shapely.points(xy[homes]), id=ids[homes], name=ids[homes])
    plan.flows = like(plan.flows, shapely.linestrings(routes), to=ids[home], quantity=amounts, km=km, **{"from": ids})
    streets = shapely.linestrings(xy[:, None] + rng.normal(0, 1e-3, (side**2, 6, 2)))
    plan.roads = gpd.GeoDataFrame({"rank": row % 3, "closed": False}, geometry=streets, crs=4326)
    return plan


def test_the_map_is_a_folium_map_that_links_to_nothing():
    page = small_plan().map()
    html = map_html(page)
    assert isinstance(page, folium.Map)
    assert "<script src" not in html
    assert 'rel="stylesheet"' not in html
    assert map_html(page) == html


def test_only_an_icon_that_the_user_adds_links_to_its_fonts():
    page = small_plan().map()
    folium.Marker((35.7, 51.4), icon=folium.Icon(icon="home")).add_to(page)
    html = map_html(page)
    assert "leaflet.awesome-markers.js" in html
    assert "dist/leaflet.js" not in html
    assert "bootstrap.min.css" not in html


@given(st.text(st.sampled_from("<>/!-script\\\"'\u2028\u2029`${}")))
def test_embedded_json_cannot_end_its_script(text):
    embedded = script_json({text: [text]})
    assert not set(embedded) & set("<\u2028\u2029")
    assert json.loads(embedded) == {text: [text]}


def test_no_positions_no_map():
    plan = without_positions(small_plan())
    with pytest.raises(InputError, match="no positions"):
        plan.map()
    assert "<iframe" not in plan._repr_html_()


def test_a_layer_without_positions_is_named():
    plan = small_plan()
    plan.sites.loc[plan.sites["layer"] == "hubs", "geometry"] = None
    assert "sites:hubs" not in layers_of(plan)
    assert "Hubs: 1 with no position, and so not on the map." in plan_scene(plan).notes["Warnings"]


def test_sizes_follow_amounts_and_straight_legs_say_so():
    layers = layers_of(small_plan())
    evacuation, supply = layers["flows:demand:shelters"], layers["flows:hubs:shelters"]
    assert np.argsort(evacuation.size).tolist() == [0, 2, 1]  # 100, 150 and 300 people
    assert evacuation.size[2] == supply.size[1]  # 150 people on either leg
    assert layers["sites:shelters"].size[0] > layers["sites:shelters"].size[1]
    assert (evacuation.note, supply.note) == ("", "Drawn straight, not along roads.")


def test_a_straight_flow_among_routed_ones_is_dashed():
    plan = small_plan()
    plan.flows.loc[1, "route"] = "straight"
    layer = layers_of(plan)["flows:demand:shelters"]
    assert [layer.symbols[n].dashed for n in layer.shown()] == [False, True, False]
    assert layer.legend()[-1].label == "drawn straight, not along roads"


def test_short_and_unreachable_points_are_told_apart():
    layers = layers_of(small_plan())
    assert layers["shortage"].shown().tolist() == [-1, -1, 0, -1]
    assert layers["unreachable"].shown().tolist() == [-1, -1, -1, 0]
    assert layers["cover:signal_cover"].shown().tolist() == [0, 0, 1, 1]


def test_markers_on_one_spot_stand_side_by_side():
    plan = small_plan()
    plan.sites.loc[4, "geometry"] = plan.sites.geometry[0]
    plan.demand["geometry"] = [shapely.Point(51.4, 35.7), plan.sites.geometry[1], plan.sites.geometry[0], None]
    layers = layers_of(plan)
    assert layers["sites:shelters"].shift is None
    assert layers["sites:hubs"].shift.tolist() == [20]
    assert layers["demand"].shift.tolist() == layers["shortage"].shift.tolist() == [0, 20, -20, 0]


def test_a_way_that_only_a_recovery_takes_is_hidden_at_first():
    plan = plan_with_recovery()
    plan.flows = plan.flows[plan.flows["to"] == "a"]
    assert layers_of(plan)["flows:stores:shops"].shown().tolist() == [0, -1]


def test_the_first_view_is_the_plan_itself():
    assert (layers_of(plan_with_recovery())["shortage"].shown() == -1).all()


def test_a_plan_across_the_180th_meridian_stays_together():
    here, there = plan_scene(small_plan()), plan_scene(moved_east(small_plan(), 180 - 51.42))
    assert there.bounds[2] - there.bounds[0] == pytest.approx(here.bounds[2] - here.bounds[0])
    for one, other in zip(here.layers, there.layers, strict=True):
        assert np.nansum(shapely.length(other.geometry)) == pytest.approx(np.nansum(shapely.length(one.geometry)))


def test_catchments_that_touch_differ_in_colour():
    plan = grid_plan(24, 3, 2)
    colours = colours_by_site(catchments(plan))
    grid = pd.Series([colours["shelters", site] for site in plan.sites["id"]]).to_numpy().reshape(8, 8)
    assert (grid[1:] != grid[:-1]).all()
    assert (grid[:, 1:] != grid[:, :-1]).all()


def test_plans_on_one_page_share_what_is_the_same():
    behind = plan_backdrop(small_plan())
    scenes = [plan_scene(small_plan(value=value), behind=behind) for value in (1600.0, 1700.0)]
    assert pack(scenes)["shared"] == pack(scenes[:1])["shared"]


@pytest.mark.slow
def test_tens_of_thousands_of_features_fit_in_15_mb():
    assert len(map_html(grid_plan(150, 10, 60).map()).encode()) < 15e6


@pytest.mark.parametrize(("flooded", "shift"), [([1], [-20]), ([-1], [20]), ([1, -1], None)])
def test_no_marker_is_shifted_towards_a_hazard(flooded, shift):
    plan = small_plan()
    spot = plan.sites.loc[4, "geometry"] = plan.sites.geometry[0]
    floods = [shapely.Point(spot.x + 0.02 * side, spot.y).buffer(0.001) for side in flooded]
    plan.hazards = gpd.GeoDataFrame({"name": "Flood"}, index=flooded, geometry=floods, crs=4326)
    hubs, shelters = (layers_of(plan)[f"sites:{kind}"] for kind in ("hubs", "shelters"))
    assert (hubs.shift if shift is None else hubs.shift.tolist()) == shift
    assert (hubs.size[0] > shelters.size[0]) == (shift is None)


def test_an_empty_site_is_hollow_and_has_no_route():
    plan = small_plan()
    plan.sites.loc[2, "open"] = True
    plan.flows = pd.concat([plan.flows, plan.flows.iloc[[4]].assign(to="s3", quantity=0.0)], ignore_index=True)
    layers = layers_of(plan)
    shelters = layers["sites:shelters"]
    assert len(layers["flows:hubs:shelters"].geometry) == 2
    assert [shelters.symbols[n].fill == "#ffffff" for n in shelters.shown()] == [False, False, True]
    assert shelters.legend()[-1].label == "open, but empty"


def test_a_site_that_takes_only_the_smaller_part_of_a_point_has_a_colour():
    plan = small_plan()
    plan.flows = pd.concat([plan.flows, plan.flows.iloc[[2]].assign(to="s3", quantity=50.0)], ignore_index=True)
    plan.sites.loc[plan.sites["id"] == "s3", "open"] = True
    assert len({colours_by_site(catchments(plan))["shelters", site] for site in ("007", "s2", "s3")}) == 3


def test_a_name_that_repeats_is_told_apart_by_its_layer_or_its_id():
    plan = small_plan()
    plan.sites["name"] = ["School", "Church", "Church", "Hall", "School"]
    layers = layers_of(plan)
    assert layers["sites:shelters"].popups.titles == ["School (shelter)", "Church"]
    assert layers["sites:hubs"].popups.titles == ["School (hub)"]
    assert layers["unused"].popups.titles == ["Church (s3)", "Hall"]
