"""A scenario's own tiles, from a server on loopback and from a folder."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image

import spatialfuzzy as sf
from spatialfuzzy.output.page import map_html
from tests.browser import chromium, visit  # noqa: F401
from tests.cli.commands import command
from tests.output.plans import HOSTILE, small_plan


def png():
    Image.new("RGB", (256, 256), "green").save(content := io.BytesIO(), "PNG")
    return content.getvalue()


class Tiles(BaseHTTPRequestHandler):
    """Answers /STATUS/KIND/z/x/y. A `private` picture can be shown, but not read by the page's script."""

    def do_GET(self):
        _, status, kind, *_ = self.path.split("/")
        self.send_response(int(status))
        if kind != "private":
            self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        self.wfile.write(b"No." if kind == "text" else png())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as running:
        threading.Thread(target=running.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.fixture
def switched_on(chromium, tmp_path):  # noqa: F811
    with chromium.new_context() as context:

        def opened(**settings):
            plan = small_plan()
            plan.tiles = settings
            (tmp_path / "map.html").write_text(map_html(plan.map()), encoding="utf-8")
            page = context.new_page()
            page.goto((tmp_path / "map.html").as_uri())
            assert page.locator(".leaflet-tile").count() == 0
            page.get_by_label("Background map").check()
            page.wait_for_function("!spatialfuzzy.view.tiles.isLoading()")
            return page

        yield opened


@pytest.mark.parametrize("kind", ["picture", "private"])
def test_other_tiles_are_shown_with_their_credit_as_text(switched_on, server, kind):
    page = switched_on(tiles=f"{server}/200/{kind}/{{z}}/{{x}}/{{y}}", attribution=HOSTILE)
    assert page.locator(".leaflet-tile-loaded").first.evaluate("tile => tile.naturalWidth") == 256
    assert HOSTILE in page.inner_text(".leaflet-control-attribution")
    assert page.locator(".sf-notice").is_hidden()


def test_tiles_from_a_folder_are_enlarged_beyond_their_deepest_zoom(switched_on, tmp_path):
    (tmp_path / "0-0-0.png").write_bytes(png())
    page = switched_on(tiles=f"{tmp_path.as_uri()}/{{z}}-{{x}}-{{y}}.png", max_zoom=0)
    assert page.locator(".leaflet-tile-loaded").count() == 1
    assert page.locator(".sf-notice").is_hidden()


@pytest.mark.parametrize(
    ("answer", "said"), [("403/picture", "refused its map tiles (error 403)"), ("403/text", "were refused")]
)
def test_the_map_says_when_tiles_are_refused(switched_on, server, answer, said):
    page = switched_on(tiles=f"{server}/{answer}/{{z}}/{{x}}/{{y}}")
    page.get_by_text(said).wait_for()
    assert "map.tiles" in page.inner_text(".sf-notice")
    page.get_by_label("Background map").uncheck()
    assert page.locator(".sf-notice").is_hidden()


def test_with_no_network_nothing_is_asked_for(visit, tmp_path):  # noqa: F811
    (tmp_path / "map.html").write_text(map_html(small_plan().map()), encoding="utf-8")
    tab = visit(tmp_path / "map.html")
    tab.switch("Street map").check()
    tab.page.get_by_text("There is no network").wait_for()
    assert "may refuse" in tab.page.inner_text(".sf-legend")


def test_a_scenarios_tiles_reach_its_maps_and_a_bad_address_names_the_key(tmp_path, capsys):
    command(capsys, "init", "location", tmp_path)
    scenario = sf.read_scenario(tmp_path / "scenario.toml", changes={"map.tiles": "http://localhost/{z}/{x}/{-y}"})
    assert "http://localhost/{z}/{x}/{-y}" in map_html(scenario.solve().map())
    assert "http://localhost/{z}/{x}/{-y}" in sf.sweep(scenario, {"fuzzy.alpha": [0.5]})._repr_html_()
    tiles = "map.tiles=http://localhost/{z}/{x}/{y}"
    command(capsys, "check", tmp_path / "scenario.toml", "-o", tmp_path / "check.html", "--set", tiles)
    assert b"http://localhost/{z}/{x}/{y}" in (tmp_path / "check.html").read_bytes()
    for bad in ("CartoDB", "http://localhost/{z}/{x}", "http://localhost/{z}/{x}/{y}?k={key}", "tiles/{z}/{x}/{y}"):
        with pytest.raises(sf.InputError, match=r"map\.tiles is .*should be an address"):
            scenario.changed({"map.tiles": bad})
