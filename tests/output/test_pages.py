"""The pages in a real browser, with real clicks. `visit` fails a test on any console error or request."""

import folium
import numpy as np
import pytest
from shapely import Point, Polygon, box

from spatialfuzzy.output.input_map import input_map
from spatialfuzzy.output.page import map_html, map_page, plain_page
from spatialfuzzy.output.scene.plan import plan_scene
from tests.browser import chromium, visit  # noqa: F401
from tests.output.plans import FORMULA, HOSTILE, PERSIAN, layer, moved_east, plan_with_recovery, small_plan


@pytest.fixture
def show(visit, tmp_path):  # noqa: F811
    def shown(page, **size):
        (tmp_path / "page.html").write_text(map_html(page) if isinstance(page, folium.Map) else page, encoding="utf-8")
        return visit(tmp_path / "page.html", **size)

    return shown


def popup_at(tab, lon, lat):
    tab.click_at(lon, lat)
    return " ".join((tab.popup() or "").split())


def share_changed(one, other):
    return (np.abs(one.astype(int) - other).max(axis=2) > 24).mean()


def test_layers_that_the_user_adds_join_the_legend_and_leave_the_page_as_it_was(show):
    page = small_plan().map()
    styles = "[...document.querySelectorAll('body, h1, .sf-panel p')].map(e => getComputedStyle(e).font)"
    before = show(page).page.evaluate(styles)
    red = {"color": "#ff0000"}
    ward = folium.GeoJson(box(51.39, 35.69, 51.41, 35.71), name=HOSTILE, style_function=lambda _: red).add_to(page)
    pumps = folium.FeatureGroup("Pumps", show=False).add_to(page)
    folium.Marker((35.7, 51.4), popup="Pump 1").add_to(pumps)
    folium.FeatureGroup("Unlisted", control=False).add_to(page)
    folium.LayerControl().add_to(page)
    tab = show(page)
    assert tab.page.evaluate(styles) == before
    assert tab.page.locator(".leaflet-control-layers").count() == 1
    assert tab.page.locator(".sf-legend .sf-entry bdi").all_text_contents()[:2] == ["Pumps", HOSTILE]
    assert "Unlisted" not in tab.page.inner_text(".sf-legend")
    entry = tab.page.locator(".sf-legend label").nth(1)
    assert entry.locator("svg path").get_attribute("stroke") == "#ff0000"
    entry.locator("input").uncheck()
    assert not tab.page.evaluate(f"spatialfuzzy.view.map.hasLayer({ward.get_name()})")
    tab.switch("Pumps").check()
    tab.page.locator("img.leaflet-marker-icon").click()
    assert "Pump 1" in tab.page.inner_text(".leaflet-popup")


def test_the_map_has_its_words(show):
    plan = small_plan()
    page = show(plan.map()).page
    assert page.title() == page.inner_text("h1") == plan.title
    panel = " ".join(page.inner_text(".sf-panel").split())
    for words in ("gap 2.5%", "Open 2 shelters", "Evacuation travel 1,600 person-km", "The flood is illustrative."):
        assert words in panel
    assert plan.credits[0] in page.inner_text(".leaflet-control-attribution")
    assert page.inner_text(".leaflet-control-scale").endswith("m")
    assert "Drawn straight" in page.inner_text(".sf-legend")
    assert PERSIAN in page.locator(".sf-name").all_inner_texts()


def test_popups_show_names_as_text_and_numbers_with_units(show):
    tab = show(small_plan().map())
    assert f"{HOSTILE} Id 007 Load 400 people Capacity 500 people" in popup_at(tab, 51.405, 35.72)
    assert tab.page.locator("body img").count() == 0
    assert PERSIAN in popup_at(tab, 51.435, 35.72)
    assert tab.page.eval_on_selector(".sf-popup h2", "node => getComputedStyle(node).direction") == "rtl"
    assert FORMULA in popup_at(tab, 51.42, 35.728)
    assert popup_at(tab, 51.39, 35.74) == ""


def test_a_feature_under_another_can_be_reached(show):
    tab = show(small_plan().map())
    assert popup_at(tab, 51.433, 35.701).startswith("Hazard River flood")
    tab.page.get_by_role("button", name="Zones: East").click()
    assert "Amount 200 people Served 150 people" in " ".join(tab.popup().split())


def test_the_switcher_hides_and_restores_each_layer(show):
    tab = show(small_plan().map(), width=1100, height=640)
    assert not tab.switch("Street map").is_checked()
    whole = tab.picture()
    titles = ("Shelters", "Hubs", "Unreachable", "Shortage", "Evacuation", "Supply", "Sites not", "Hazard", "Zones")
    for title in (*titles, "Closed roads", "Roads"):
        tab.switch(title).uncheck()
        without = tab.picture()
        tab.switch(title).check()
        assert share_changed(whole, tab.picture()) < share_changed(whole, without) / 4, title
    tab.switch("Hubs").uncheck()
    assert "Load" not in popup_at(tab, 51.42, 35.74)


def test_a_cover_takes_the_place_of_the_catchments(show):
    tab = show(small_plan().map())
    tab.switch("Signal cover").check()
    tab.page.wait_for_function("spatialfuzzy.view.showing().every(({layer}) => layer.key !== 'demand')")
    assert not tab.switch("Zones").is_checked()
    assert "not covered" in tab.page.inner_text(".sf-legend")
    assert popup_at(tab, 51.402, 35.702).startswith("Signal cover West")


def test_pickers_add_up_products_but_never_recoveries(show):
    tab = show(plan_with_recovery().map())
    product, recovery = tab.page.get_by_label("Product"), tab.page.get_by_label("Recovery")
    assert product.locator("option").all_inner_texts() == ["All", "nuts", "bolts"]
    assert recovery.locator("option").all_inner_texts() == ["ideal plan", "after the fire"]
    assert "Quantity 120 units" in popup_at(tab, 10.05, 50.0)
    assert "Quantity 40 units" in popup_at(tab, 10.0, 50.05)
    assert "Short" not in popup_at(tab, 10.0, 50.1)

    recovery.select_option(label="after the fire")
    assert "Quantity 10 units" in popup_at(tab, 10.0, 50.05)
    assert "Short 30 units" in popup_at(tab, 10.0, 50.1)

    product.select_option(label="nuts")
    assert "Quantity 100 units" in popup_at(tab, 10.05, 50.0)
    assert popup_at(tab, 10.0, 50.05) == "Catchments Store No. 1 Load 160"
    assert "Short" not in popup_at(tab, 10.0, 50.1)


def test_holes_and_islands_are_drawn_as_such(show):
    plan = small_plan()
    ring = Polygon(box(51.37, 35.72, 51.39, 35.74).exterior, [box(51.375, 35.725, 51.385, 35.735).exterior])
    plan.hazards = layer("name", ("Lake", ring.union(box(51.37, 35.75, 51.39, 35.76))))
    tab = show(plan.map())
    found = [popup_at(tab, 51.38, lat) for lat in (35.722, 35.73, 35.745, 35.755)]
    assert found == ["Hazard Lake", "", "", "Hazard Lake"]


def test_both_sides_of_the_180th_meridian_are_in_view(show):
    page = show(moved_east(small_plan(), 180 - 51.42).map()).page
    assert {PERSIAN, HOSTILE} <= set(page.locator(".sf-name").all_text_contents())
    assert page.evaluate("spatialfuzzy.view.map.getZoom()") > 12


def test_a_page_can_swap_the_plan_and_keeps_the_readers_layers(show):
    other = small_plan(title="Second")
    other.sites.loc[0, "load"] = 123.0
    script = """
        const button = spatialfuzzy.element("button", "next", spatialfuzzy.data.words);
        button.onclick = () => spatialfuzzy.view.show(1);
        spatialfuzzy.slot.append(button);
    """
    tab = show(map_page([plan_scene(small_plan()), plan_scene(other)], data={"words": HOSTILE}, scripts=[script]))
    tab.switch("Hazard").uncheck()
    tab.page.click(".next")
    assert (tab.page.inner_text("h1"), tab.page.inner_text(".next")) == ("Second", HOSTILE)
    assert tab.page.locator(".sf-legend").count() == 1
    assert not tab.switch("Hazard").is_checked()
    assert "Load 123 people" in popup_at(tab, 51.405, 35.72)


def test_a_page_without_a_map(show):
    page = show(plain_page(HOSTILE, data=[PERSIAN], scripts=["spatialfuzzy.slot.append(spatialfuzzy.data[0]);"])).page
    assert page.inner_text("main").split("\n") == [HOSTILE, PERSIAN]


def test_a_notebook_cell_has_the_summary_and_a_working_map(show):
    plan = small_plan()
    page = show(f'<meta charset="utf-8"><link rel="icon" href="data:,">{plan._repr_html_()}').page
    assert page.inner_text("h3") == plan.title
    assert "1,600" in page.inner_text("table")
    assert "Evacuation" in page.frame_locator("iframe").locator(".sf-legend").inner_text()


def test_a_phone_gets_the_whole_width_for_the_map(show):
    page = show(small_plan().map(), width=400, height=800).page
    assert page.locator(".folium-map").bounding_box()["width"] == 400
    page.get_by_text("Legend and layers").click()
    assert "Evacuation" in page.inner_text(".sf-legend")


def test_the_input_map_marks_problems(show):
    plan = small_plan()
    layers = {
        "demand": plan.demand[["id", "name", "geometry"]].assign(problem="").to_crs(32639),
        "shelters": layer(
            "id name problem", ("1", HOSTILE, "900 m from a road", Point(51.42, 35.73)), ("2", "", "", None)
        ),
    }
    tab = show(input_map(title="Inputs", layers=layers, hazards=plan.hazards, roads=plan.roads, problems=[HOSTILE]))
    assert HOSTILE in tab.page.inner_text(".sf-panel")
    assert popup_at(tab, 51.42, 35.73) == f"Shelters with a problem {HOSTILE} Id 1 Problem 900 m from a road"
    assert popup_at(tab, 51.402, 35.702) == "Demand West Id a"


def test_the_input_map_opens_when_nothing_could_be_read(show):
    page = show(input_map(title="Inputs", layers={}, hazards=None, roads=None, problems=["No such file."])).page
    assert "No such file." in page.inner_text(".sf-panel")
