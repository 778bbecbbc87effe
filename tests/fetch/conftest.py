import socket
import time

import osmnx
import pytest

from tests.fetch.server import FakeOsm


@pytest.fixture(autouse=True)
def no_real_server(monkeypatch, tmp_path):
    """Should a test forget to name its server, OSMnx's defaults lead to a loopback port that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setattr(osmnx.settings, "nominatim_url", url)
        monkeypatch.setattr(osmnx.settings, "overpass_url", url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        yield


@pytest.fixture
def server():
    with FakeOsm() as running:
        yield running


@pytest.fixture
def pauses(monkeypatch):
    """The waits that were asked for. None of them is sat through."""
    asked = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked
