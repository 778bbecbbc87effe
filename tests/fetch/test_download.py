import re
import tomllib
from datetime import UTC, datetime, timedelta

import osmium
import pytest
import shapely

from spatialfuzzy.data.osm import service
from spatialfuzzy.data.osm.download import Servers, download_extract
from spatialfuzzy.errors import InputError, ServiceError
from spatialfuzzy.fetch.area import StudyArea
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.settings import NetworkSettings
from tests.fetch.islands import islands
from tests.network import towns

pytestmark = pytest.mark.usefixtures("pauses")
PARTIAL = {"elements": islands().elements[:-8], "remark": "runtime error: Query timed out"}


def test_a_place_keeps_every_island_and_is_then_cached(server, tmp_path):
    settings = NetworkSettings(place='Twin "Isles" & co', cache="kept", **server.urls)
    for _ in range(2):
        graph = settings.open(tmp_path).graph
        assert (graph.km.sum(), graph.piece.max()) == (pytest.approx(26, abs=0.01), 1)
    assert [path for path, *_ in server.seen] == ["/search", "/interpreter"]
    assert server.asked("/search")[0]["q"] == ['Twin "Isles" & co']
    assert "Isles" not in server.asked("/interpreter")[0]["data"][0]
    assert len(list((tmp_path / "kept").glob("*.json"))) == 2


def test_the_cache_expires_and_an_old_answer_is_used_only_when_asked_for(server, monkeypatch):
    class ThreeDaysOn(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(days=3)

    RoadNetwork.from_place("Twin Isles", servers=server.urls)
    monkeypatch.setattr(service, "datetime", ThreeDaysOn)
    server.script["/search"] = [500]
    with pytest.raises(ServiceError, match="cache_days = 4"):
        RoadNetwork.from_place("Twin Isles", servers=server.urls)
    RoadNetwork.from_place("Twin Isles", servers={**server.urls, "cache_days": 4})
    assert len(server.asked("/interpreter")) == 1
    RoadNetwork.from_place("Twin Isles", servers=server.urls)
    assert len(server.asked("/interpreter")) == 2


def test_the_date_of_the_data_is_in_the_credits(server, tmp_path):
    today = datetime.now(UTC).date()
    undated = RoadNetwork.from_place("Twin Isles", servers={**server.urls, "cache": tmp_path / "other"})
    assert any(str(day) in undated.credits[0] for day in (today, today + timedelta(days=1)))
    server.usual["/interpreter"]["osm3s"] = {"timestamp_osm_base": "2024-05-06T07:08:09Z"}
    for _ in ("downloaded", "cached"):
        assert "2024-05-06" in RoadNetwork.from_place("Twin Isles", servers=server.urls).credits[0]
    written = StudyArea.load("Twin Isles", servers=server.urls).write_scenario(tmp_path / "out")
    assert "2024-05-06" in tomllib.loads(written.scenario.read_text(encoding="utf-8"))["credits"][0]


def test_a_server_that_has_moved_is_followed(server):
    server.script["/search"] = [(302, {"Location": "/search?q=moved"})]
    for _ in ("downloaded", "cached"):
        RoadNetwork.from_place("Twin Isles", servers=server.urls)
    assert [path for path, *_ in server.seen] == ["/search", "/search", "/interpreter"]


def test_the_usage_rules_are_kept(server, pauses):
    RoadNetwork.from_place("Twin Isles", servers=server.urls)
    server.script["/search"] = [500]
    with pytest.raises(ServiceError):
        RoadNetwork.from_place("Elsewhere", servers=server.urls)
    assert all("spatialfuzzy" in headers["User-Agent"] for *_, headers in server.seen)
    assert pauses.count(1) == 2, "a second's pause before each request to Nominatim"


def test_a_busy_server_is_waited_for(server, pauses):
    server.script["/interpreter"] = [(429, {"Retry-After": "soon"}), (504, {"Retry-After": "7"})]
    RoadNetwork.from_place("Twin Isles", servers=server.urls)
    assert [pause for pause in pauses if pause > 1] == [30, 7]


@pytest.mark.parametrize("path", ["/search", "/interpreter"])
@pytest.mark.parametrize(
    ("answer", "tries", "said"),
    [
        (429, 3, "429"),
        (504, 3, "504"),
        ((429, {"Retry-After": "4000"}), 1, "429"),
        (403, 1, "403"),
        (b"", 1, "empty"),
        (b"<html>Sign in</html>", 1, "unreadable"),
        (b'{"elements": [{"type": "node", "id"', 1, "unreadable"),
        ({"elements": [3]}, 1, "unreadable"),
        ({"elements": [{"type": "node"}]}, 1, "unreadable"),
    ],
)
def test_a_failing_server_ends_in_a_way_out_and_leaves_nothing_in_the_cache(server, path, answer, tries, said):
    server.script[path] = [answer] * tries
    with pytest.raises(ServiceError, match=f"{said}.*extract"):
        RoadNetwork.from_place("Twin Isles", servers=server.urls)
    assert len(server.asked(path)) == tries
    assert RoadNetwork.from_place("Twin Isles", servers=server.urls).graph.piece.max() == 1


@pytest.mark.parametrize(
    ("answer", "tries", "said"),
    [
        (PARTIAL, 5, "only part"),
        (PARTIAL | {"remark": "runtime error: open64"}, 1, "open64"),
        ({"elements": []}, 1, "no data"),
    ],
)
def test_partial_data_is_neither_used_nor_cached(server, answer, tries, said):
    server.script["/interpreter"] = [answer] * tries
    with pytest.raises(ServiceError, match=said):
        StudyArea.load("Twin Isles", servers=server.urls)
    assert len(server.asked("/interpreter")) == tries
    assert len(StudyArea.load("Twin Isles", servers=server.urls).sites("shelters")) == 3


@pytest.mark.parametrize("answer", ["silence", "trickle"])
def test_the_deadline_holds(server, answer):
    server.script["/search"] = [answer]
    with pytest.raises(ServiceError, match=r"deadline of 0\.3 s"):
        RoadNetwork.from_place("Twin Isles", servers={**server.urls, "deadline_s": 0.3})


def test_no_network():
    with pytest.raises(ServiceError, match=r"127\.0\.0\.1.*could not be reached"):
        RoadNetwork.from_place("Twin Isles")


def test_a_damaged_cache_is_asked_for_again(server, tmp_path):
    RoadNetwork.from_place("Twin Isles", servers=server.urls)
    for path in (tmp_path / "cache" / "spatialfuzzy").glob("*.json"):
        path.write_bytes(path.read_bytes()[:30])
    RoadNetwork.from_place("Twin Isles", servers=server.urls)
    assert len(server.seen) == 4


def test_bad_areas_are_refused_before_overpass_is_asked(server):
    server.script["/search"] = [[]]
    for area, said in [
        ("Atlantis", "nowhere"),
        ("mlata.osm.pbf", "does not exist"),
        (shapely.box(0, 0, 9, 9), "limit"),
    ]:
        with pytest.raises(InputError, match=said):
            StudyArea.load(area, servers=server.urls)
    assert [path for path, *_ in server.seen] == ["/search"]


def outlines_asked(server):
    rings = []
    for fields in server.asked("/interpreter"):
        numbers = [float(word) for word in fields["data"][0].split('poly:"')[1].split('"')[0].split()]
        assert max(map(abs, numbers)) <= 180
        rings.append(shapely.Polygon(zip([lon % 360 for lon in numbers[1::2]], numbers[::2], strict=True)))
    return rings


@pytest.mark.parametrize("remark", [PARTIAL["remark"], "runtime error: Query run out of memory using about 2048 MB"])
def test_a_tile_that_is_too_much_comes_in_parts_and_is_then_cached(server, tmp_path, remark):
    def node(number):
        return {"elements": [{"type": "node", "id": number, "lon": 10.1, "lat": 0.1}]}

    area, failure = shapely.Point(10.2, 0.2).buffer(0.15), node(99) | {"remark": remark}
    server.script["/interpreter"] = [failure, failure, *map(node, range(1, 8))]
    for deadline in (300, 60):
        path = tmp_path / f"{deadline}.osm.pbf"
        download_extract(area, [("way", "highway", ())], path, Servers(**server.urls, deadline_s=deadline).session())
        assert [item.id for item in osmium.FileProcessor(path)] == [1, 2, 3, 4, 5, 6, 7]
    whole, _, *answered = outlines_asked(server)
    assert len(answered) == 7 and max(part.area for part in answered) < 0.3 * whole.area
    assert shapely.union_all(answered).contains(area)


@pytest.mark.parametrize(("deadline", "timeout"), [(40, 20), (1200, 600), (86_400, 1800)])
def test_the_querys_timeout_follows_the_deadline(server, deadline, timeout):
    RoadNetwork.from_place("Twin Isles", servers={**server.urls, "deadline_s": deadline})
    asked = re.match(r"\[out:json]\[timeout:(\d+)];", server.asked("/interpreter")[0]["data"][0])
    assert timeout - 10 <= int(asked[1]) <= timeout


@pytest.mark.parametrize("area", [shapely.box(10, 0, 10.8, 0.5), shapely.box(179.9, 0, 180.1, 0.1)])
def test_queries_cover_a_large_area_in_parts(server, tmp_path, area):
    download_extract(area, [("way", "highway", ())], tmp_path / "a.osm.pbf", Servers(**server.urls).session())
    rings = outlines_asked(server)
    assert len(rings) > 1
    assert area.difference(shapely.union_all(rings)).area < 1e-6


def test_a_download_gives_what_the_extract_gives(server, tmp_path):
    local = StudyArea.load(islands().save(tmp_path / "isles.osm"))
    towns.area(-0.2, -0.2, 6.2, 2.2).to_crs(3857).to_file(tmp_path / "edge.geojson")
    for area in (str(tmp_path / "edge.geojson"), "Twin Isles"):
        fetched = StudyArea.load(area, servers=server.urls)
        assert fetched.sites("shelters").equals(local.sites("shelters"))
    scenario = tomllib.loads(fetched.write_scenario(tmp_path / "out").scenario.read_text(encoding="utf-8"))
    assert 'Twin "Isles"\\\n[solver]' in scenario["title"]
    assert "place" not in scenario["network"]
