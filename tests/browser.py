"""Open pages in the Chromium on PATH, with no network.

A test module imports the two fixtures, and opens a file with `visit`::

    from tests.browser import chromium, visit  # noqa: F401

    def test_page(visit, tmp_path):
        tab = visit(tmp_path / "map.html")
        tab.click_at(51.4, 35.7)
        assert "Depot" in tab.popup()

The test fails afterwards if the page logged an error, opened a dialog or asked for anything but a local file. With no
Chromium it is skipped, unless SPATIALFUZZY_REQUIRE_BROWSER is set.
"""

import base64
import io
import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from PIL import Image

_NO_NETWORK = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@dataclass
class Tab:
    """A Playwright page, with the errors that it logged and the requests that were blocked."""

    page: Any
    errors: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)

    def click_at(self, lon, lat):
        """Bring a place to the middle of the map, and click it with the mouse."""
        self.page.evaluate(
            "([lon, lat]) => { spatialfuzzy.view.map.closePopup().stop().panTo([lat, lon], {animate: false}); }",
            [lon, lat],
        )
        self.page.locator(".leaflet-popup").wait_for(state="detached")
        box = self.page.locator(".folium-map").bounding_box()
        self.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def popup(self):
        """The text of the open popup, or None."""
        popup = self.page.locator(".sf-popup")
        return popup.inner_text() if popup.count() else None

    def switch(self, title):
        """The box in the layer switcher whose title starts with `title`."""
        return self.page.locator(f".sf-legend label:has(.sf-entry bdi:text-matches('^{title}')) input").first

    def picture(self):
        """The pixels of the map's canvas, once it has been painted."""
        address = self.page.evaluate(
            """async () => {
                for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
                return document.querySelector(".leaflet-scene-pane canvas").toDataURL();
            }"""
        )
        with Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))) as image:
            return np.asarray(image.convert("RGBa"))


@contextmanager
def launched():
    """A headless Chromium that can reach no host but loopback."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_NO_NETWORK)
        try:
            yield browser
        finally:
            browser.close()


def open_tab(browser, path, *, width=1440, height=900):
    """Open a local file offline. Every other request is recorded and aborted."""
    context = browser.new_context(viewport={"width": width, "height": height}, offline=True, service_workers="block")
    tab = Tab(context.new_page())

    def only_files(route):
        if route.request.url.startswith("file:"):
            route.continue_()
        else:
            tab.requests.append(route.request.url)
            route.abort()

    def refuse(dialog):
        tab.errors.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    context.route("**/*", only_files)
    tab.page.on("console", lambda message: tab.errors.append(message.text) if message.type == "error" else None)
    tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
    tab.page.on("dialog", refuse)
    tab.page.goto(Path(path).resolve().as_uri())
    return tab


@pytest.fixture(scope="module")
def chromium():
    # Not for the whole session: Playwright's event loop would stay in the way of tests that start their own.
    if not shutil.which("chromium"):
        if os.environ.get("SPATIALFUZZY_REQUIRE_BROWSER"):
            pytest.fail("chromium is not on PATH, and SPATIALFUZZY_REQUIRE_BROWSER is set")
        pytest.skip("chromium is not on PATH")
    with launched() as browser:
        yield browser


@pytest.fixture
def visit(chromium):
    tabs = []

    def opened(path, **size):
        tabs.append(open_tab(chromium, path, **size))
        return tabs[-1]

    yield opened
    for tab in tabs:
        tab.page.context.close()
    assert [error for tab in tabs for error in tab.errors] == []
    assert [request for tab in tabs for request in tab.requests] == []
