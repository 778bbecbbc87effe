"""Whole jobs on the planning page, in Chromium, and the server's guard. All is on loopback."""

import http.client
import json
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import spatialfuzzy as sf
from spatialfuzzy.scenario.examples import starter_files
from tests.browser import chromium  # noqa: F401
from tests.served import PATIENCE_MS, click_site, doing, figure, served, settled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::spatialfuzzy.SpatialFuzzyWarning")]
MARKUP = "<img src=x onerror=alert(1)>"
SCENARIO = """
format = 1
model = "shelter"
[network]
source = "roads.geojson"
[layers.demand]
source = "homes.csv"
[layers.shelters]
source = "schools.csv"
[parameters]
shelters = 2
"""


@pytest.fixture
def town(tmp_path):
    """Four homes of 100 along one street, and a school near each of the first, the second and the last."""
    folder = tmp_path / "a town"
    folder.mkdir()
    ways = {
        "High Street": [[10 + n / 100, 45] for n in range(4)],
        "Ring Road": [[10, 45], [10.015, 45.01], [10.03, 45]],
    }
    roads = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": line}}
        for name, line in ways.items()
    ]
    (folder / "roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": roads}))
    (folder / "homes.csv").write_text(
        "id,lon,lat,people\n" + "".join(f"h{n},{10 + n / 100},45,100\n" for n in range(4))
    )
    schools = f"id,name,lon,lat,capacity\nw,West,10.002,45,200\nm,{MARKUP},10.013,45,200\ne,East,10.028,45,200\n"
    (folder / "schools.csv").write_text(schools)
    (folder / "scenario.toml").write_text(SCENARIO)
    return folder / "scenario.toml"


@pytest.fixture
def page(chromium):  # noqa: F811
    context = chromium.new_context(viewport={"width": 1400, "height": 900})
    page = context.new_page()
    faults = []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.set_default_timeout(PATIENCE_MS)
    yield page
    context.close()
    assert not faults


def press(page, name):
    return page.get_by_role("button", name=name, exact=True).first.click


def test_a_meeting(town, page, tmp_path):
    before = {path: path.read_bytes() for path in town.parent.iterdir()}
    with served(town, tmp_path / "work") as address:
        page.goto(address)
        settled(page)
        click_site(page, "m")
        press(page, "Why?")()
        page.get_by_text(f"{MARKUP} could be used").wait_for()

        click_site(page, "w")
        doing(page, press(page, "Close this site"))
        assert figure(page, "Moved") == ["0", "200"]
        page.get_by_label("A name for this plan").fill(MARKUP)
        page.keyboard.press("Enter")
        press(page, "Save its files")()
        with page.expect_download() as sheet:
            page.get_by_role("link", name="Change sheet").click()
        assert Path(sheet.value.path()).read_bytes().startswith(b"%PDF")

        click_site(page, "e")
        press(page, "Close this site")()
        page.get_by_text("There is no plan for these changes").wait_for()
        assert "sf-stale" in page.locator("body").get_attribute("class")
        doing(page, page.locator(".sf-offer").first.click if page.locator(".sf-offer").count() else press(page, "Undo"))
        doing(page, press(page, "Take back: Close West"))
        doing(page, lambda: page.keyboard.press("Control+z"))
        changes = page.locator(".sf-list").first.inner_text()

    with served(town, tmp_path / "work") as address:
        page.goto(address)
        settled(page)
        assert page.locator(".sf-list").first.inner_text() == changes and "Close West" in changes
        press(page, "Set them side by side")()
        assert MARKUP in page.locator("dialog").inner_text()

    saved = Path(shutil.move(tmp_path / "work" / "saved" / "01", tmp_path / "elsewhere"))
    again = sf.revise(sf.read_scenario(saved / "scenario.toml"), saved / "announced")
    assert again.open == sf.read_plan(saved / "results").open == {"shelters": ["m", "e"]}
    assert {path: path.read_bytes() for path in town.parent.iterdir()} == before


def test_a_remedy_a_new_site_a_road_and_a_flood(town, page, tmp_path):
    with served(town, tmp_path / "work") as address:
        page.goto(address)
        settled(page)
        for section in ("Sites", "Roads and water", "Numbers", "Rules"):
            page.locator(".sf-section summary", has_text=section).click()
        page.get_by_label("People or need").fill("150")
        page.keyboard.press("Enter")
        page.get_by_text("There is no plan for these changes").wait_for()
        doing(page, page.locator(".sf-offer", has_text="as many as possible").click)
        assert figure(page, "Not served") == ["0", "300"]

        page.get_by_label("Name of a new site").fill("Tent")
        page.get_by_label("Capacity").fill("500")
        page.keyboard.press("Enter")
        page.evaluate("spatialfuzzy.view.map.setView([45, 10.021], 14, { animate: false }) && 0")
        doing(page, lambda: page.keyboard.press("Enter"))
        assert figure(page, "Not served") == ["0", "0"]

        page.get_by_label("Street", exact=True).fill("Ring Road")
        doing(page, lambda: page.keyboard.press("Enter"))
        press(page, "Draw a flooded area")()
        for corner in ((850, 420), (940, 420), (900, 490)):
            page.mouse.click(*corner)
        press(page, "Flood it")()
        assert "Tent" in page.locator(".sf-trouble", has_text="Drawn area 1").inner_text()
        doing(page, page.locator("li", has_text="Add Tent").get_by_role("button").click)
        assert figure(page, "Not served") != ["0", "0"]
        assert len(list((tmp_path / "work" / "drawn").iterdir())) == 1


@pytest.mark.parametrize("model", ["location", "relief", "supply", "production"])
def test_every_model_opens_and_changes(model, page, tmp_path):
    scenario = starter_files(model)["scenario.toml"]
    with served(scenario, tmp_path) as address:
        page.goto(f"{address}&language=fa")
        settled(page)
        assert page.locator("html").get_attribute("dir") == "rtl"
        doing(page, lambda: page.evaluate("spatialfuzzy.planning.change({ kind: 'demand', percent: 80 })"))
        assert page.locator(".sf-differs").count()


def test_a_question_is_answered_with_a_button(town, page, tmp_path):
    schools = town.with_name("schools.csv")
    schools.write_text(schools.read_text().replace("capacity", "beds"))
    with served(town, tmp_path / "work") as address:
        page.goto(address)
        page.locator(".sf-offer", has_text="'beds' gives it").click()
        settled(page)
        assert figure(page, "Shelters") == ["2"]


def test_the_server_refuses_what_is_not_its_page(town, tmp_path):
    with served(town, tmp_path / "work") as address:
        parts = urlsplit(address)

        def status(path, body=None, query=parts.query, **headers):
            link = http.client.HTTPConnection(parts.hostname, parts.port, timeout=30)
            link.request("GET" if body is None else "POST", f"{path}?{query}", body, headers)
            code = link.getresponse().status
            link.close()
            return code

        assert parts.hostname == "127.0.0.1" and status("/state") == 200
        assert status("/state", query="") == status("/", query="token=old") == 403
        assert status("/state", Host="town.example") == status("/act", "{}", Origin="http://town.example") == 403
        assert status("/act", "", **{"Content-Length": "9000000"}) == 413
        answer = {"change": {"kind": "answer", "meaning": "", "keys": {"layers.demand.source": "other.csv"}}}
        for body in ("{", json.dumps(answer), '{"change": {"kind": "alpha", "alpha": 7}}'):
            assert status("/change", body) == 400
        assert status("/files/1/summary.json") == 404
