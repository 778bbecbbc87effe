"""What the state of a road does: its access, its ground, its bridges, and a graph's own speeds and directions."""

import networkx as nx
import numpy as np
import osmnx as ox
import pytest

from spatialfuzzy.data.osm.extract import cut_highways
from spatialfuzzy.errors import InputError
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.rules import KEYS
from spatialfuzzy.network.travel import Travel
from tests.network import towns
from tests.network.test_sources import SQUARE, STREET, square_file, there_and_back

FLOOD = towns.area(0.4, -0.1, 0.6, 0.1)
CORNERS = [(0, 0), (1, 0)]


def minutes(network, impedance="km"):
    """Along the square's southern side, and back."""
    table = towns.leg(Travel(network, impedance=impedance), CORNERS, CORNERS).minutes
    return pytest.approx((table[0, 1], table[1, 0]), rel=1e-3)


def as_fetched(path):
    cut_highways(path, KEYS, None, path.with_name("cut.osm.pbf"))
    return path.with_name("cut.osm.pbf")


@pytest.mark.parametrize(
    ("tags", "driven", "walked"),
    [
        ({"surface": "asphalt"}, (2, 2), 12),
        ({"surface": "mud"}, (6, 6), 24),
        ({"surface": "gravel", "maxspeed": "80"}, (1.5, 1.5), 16),
        ({"smoothness": "very_bad"}, (3, 3), 12),
        ({"maxspeed": "60", "maxspeed:backward": "20"}, (1, 3), 12),
        ({"maxspeed:forward": "60"}, (1, 2), 12),
    ],
)
def test_ground_and_direction_change_the_minutes_also_after_a_cut(tmp_path, tags, driven, walked):
    path = as_fetched(square_file(tmp_path, tags))
    assert minutes(RoadNetwork.from_file(path)) == driven
    assert minutes(RoadNetwork.from_file(path, mode="walk")) == (walked, walked)


@pytest.mark.parametrize(
    ("tags", "km"),
    [
        ({"bridge": "viaduct", "flood_prone": "no"}, 1),
        ({"bridge": "low_water_crossing"}, 3),
        ({"bridge": "damaged"}, 3),
        ({"bridge": "yes", "ford": "yes"}, 3),
        ({"bridge": "yes", "flood_prone": "yes"}, 3),
    ],
)
def test_only_a_sound_bridge_stays_open(tmp_path, tags, km):
    network = RoadNetwork.from_file(square_file(tmp_path, tags))
    assert there_and_back(network) == (1, 1)
    assert there_and_back(network.close(FLOOD, bridges="open")) == (km, km)


@pytest.mark.parametrize(
    ("tags", "driven", "walked"),
    [
        ({"man_made": "pier"}, 3, 1),
        ({"railway": "platform"}, 3, 1),
        ({"railway": "rail"}, 3, 3),
        ({"route": "ferry", "access": "foot"}, 3, 1),
        ({"route": "ferry", "foot": "yes", "hgv": "yes"}, 1, 1),
    ],
)
def test_ways_that_are_no_highways(tmp_path, tags, driven, walked):
    (tmp_path / "roads.osm").write_text(towns.osm_xml(SQUARE, [([2, 3, 4, 1], STREET), ([1, 2], tags)]))
    path = as_fetched(tmp_path / "roads.osm")
    assert there_and_back(RoadNetwork.from_file(path, ferries=True)) == (driven, driven)
    assert there_and_back(RoadNetwork.from_file(path, ferries=True, mode="walk")) == (walked, walked)


def test_an_unknown_access_value_is_asked_about_unless_it_is_a_stray(tmp_path):
    path = square_file(tmp_path, {"access": "tidal"})
    (question,) = RoadNetwork.from_file(path).questions
    answered = [RoadNetwork.from_file(path, **towns.keys(answer)) for answer in question.answers]
    assert [(there_and_back(one), one.questions) for one in answered] == [((1, 1), ()), ((3, 3), ())]

    path.write_text(towns.osm_xml(SQUARE, [([2, 3, 4, 1], STREET)] * 100 + [([1, 2], {**STREET, "access": "tidal"})]))
    network = RoadNetwork.from_file(path)
    assert (there_and_back(network), network.questions) == ((1, 1), ())
    assert "tidal (1)" in network.warnings[0]


def square_graph(**side):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, place in SQUARE.items():
        graph.add_node(node, **dict(zip("xy", towns.lonlat(place)[0], strict=True)))
    for u, v in [(1, 2), (2, 3), (3, 4), (4, 1)]:
        own = {"highway": "residential", "length": 1000, "speed_kph": 30, "oneway": False} | (side if u == 1 else {})
        graph.add_edge(u, v, reversed=False, **own)
        graph.add_edge(v, u, reversed=True, **own)
    return graph


@pytest.mark.parametrize(
    ("side", "wanted"),
    [
        ({"speed_kph": 0.0}, (6, 6)),
        ({"speed_kph": [30.0, 0.0]}, (6, 6)),
        ({"travel_time": np.inf}, (6, 6)),
        ({"travel_time": 300.0}, (5, 5)),
        ({"travel_time": 900.0}, (6, 6)),
        ({"travel_time": np.nan}, (2, 2)),
        ({"speed_kph": np.nan, "maxspeed:forward": "60"}, (1, 2)),
        ({"highway": ["residential", "service"]}, (2, 2)),
    ],
)
def test_an_edges_own_speed_and_time(side, wanted):
    assert minutes(RoadNetwork.from_osmnx(square_graph(**side)), "minutes") == wanted


def test_times_for_cars_are_not_walked():
    assert minutes(RoadNetwork.from_osmnx(square_graph(travel_time=60), mode="walk")) == (12, 12)


@pytest.mark.parametrize(("oneway", "wanted"), [("yes", (1, 3)), ("-1", (3, 1)), ("no", (1, 1))])
def test_a_graph_built_with_all_oneway_has_its_true_directions(tmp_path, monkeypatch, oneway, wanted):
    monkeypatch.setattr(ox.settings, "all_oneway", True)
    graph = ox.graph_from_xml(square_file(tmp_path, {"oneway": oneway}), simplify=False)
    ox.save_graphml(graph, tmp_path / "roads.graphml")
    for network in (RoadNetwork.from_osmnx(graph), RoadNetwork.from_file(tmp_path / "roads.graphml")):
        assert there_and_back(network) == pytest.approx(wanted, rel=0.01)


def test_a_graph_that_has_lost_its_directions_is_refused_for_driving():
    graph = square_graph(oneway=True).to_undirected()
    with pytest.raises(InputError, match=r"undirected.*1 one-way"):
        RoadNetwork.from_osmnx(graph)
    assert there_and_back(RoadNetwork.from_osmnx(graph, mode="walk")) == (1, 1)
    assert there_and_back(RoadNetwork.from_osmnx(square_graph().to_undirected())) == (1, 1)


@pytest.mark.parametrize(("other", "km"), [([(1, -1), (1, 1)], 2), ([(1, 0.004), (1, 1), (0.5, 1)], 2)])
def test_a_layer_that_falls_apart_where_its_lines_meet_is_asked_about(other, km):
    roads = [(0, 0), (2, 0)], other
    (question,) = towns.network(*roads).questions
    answered = [towns.network(*roads, **towns.keys(answer)) for answer in question.answers]
    assert [one.questions for one in answered] == [(), ()]
    trips = [towns.leg(Travel(one), [(0, 0)], [(1, 1)]).km.item() for one in answered]
    assert trips == pytest.approx([km, np.inf], abs=0.01)


def test_islands_get_only_a_note():
    network = towns.network([(0, 0), (2, 0)], [(0, 1), (2, 1)])
    assert network.questions == ()
    assert "fragmented" in network.warnings[0]
