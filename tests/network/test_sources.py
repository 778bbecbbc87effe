"""Which roads each kind of source gives, in which direction and at what speed."""

import bz2
import gzip

import networkx as nx
import numpy as np
import pytest
import shapely

from spatialfuzzy.errors import InputError
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.settings import NetworkSettings
from spatialfuzzy.network.travel import Travel
from tests.network import towns

STREET = {"highway": "residential"}
SQUARE = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1)}
AROUND = [(1, 0), (1, 1), (0, 1), (0, 0)]


def there_and_back(network):
    """Between the square's two southern corners: 1 km by its fourth side, and 3 km around."""
    km = towns.leg(Travel(network), [(0, 0), (1, 0)], [(0, 0), (1, 0)]).km
    return round(km[0, 1], 3), round(km[1, 0], 3)


def square_file(folder, tags):
    path = folder / "roads.osm"
    path.write_text(towns.osm_xml(SQUARE, [([2, 3, 4, 1], STREET), ([1, 2], {**STREET, **tags})]))
    return path


@pytest.mark.parametrize(
    ("tags", "driven", "walked"),
    [
        ({}, (1, 1), (1, 1)),
        ({"oneway": "yes"}, (1, 3), (1, 1)),
        ({"oneway": "-1"}, (3, 1), (1, 1)),
        ({"junction": "roundabout"}, (1, 3), (1, 1)),
        ({"junction": "roundabout", "oneway": "no"}, (1, 1), (1, 1)),
        ({"highway": "motorway"}, (1, 3), (3, 3)),
        ({"highway": "motorway", "oneway": "-1"}, (3, 1), (3, 3)),
        ({"highway": "footway"}, (3, 3), (1, 1)),
        ({"highway": "service"}, (3, 3), (1, 1)),
        ({"highway": "track"}, (3, 3), (1, 1)),
        ({"highway": "cycleway"}, (3, 3), (3, 3)),
        ({"highway": "construction"}, (3, 3), (3, 3)),
        ({"highway": "cycleway", "foot": "designated"}, (3, 3), (1, 1)),
        ({"highway": "construction", "foot": "yes"}, (3, 3), (3, 3)),
        ({"highway": "via_ferrata"}, (3, 3), (3, 3)),
        ({"highway": "trunk", "motorroad": "yes"}, (1, 1), (3, 3)),
        ({"highway": "trunk", "motorroad": "yes", "sidewalk": "left"}, (1, 1), (1, 1)),
        ({"junction": "circular"}, (1, 3), (1, 1)),
        ({"motor_vehicle:forward": "no"}, (3, 1), (1, 1)),
        ({"motor_vehicle": "agricultural;forestry"}, (3, 3), (1, 1)),
        ({"motor_vehicle": "agricultural;destination"}, (1, 1), (1, 1)),
        ({"motor_vehicle": "unknown", "access": "no"}, (3, 3), (3, 3)),
        ({"impassable": "yes"}, (3, 3), (3, 3)),
        ({"smoothness": "impassable"}, (3, 3), (1, 1)),
        ({"area": "yes"}, (3, 3), (1, 1)),
        ({"access": "closed"}, (3, 3), (3, 3)),
        ({"access": "bus"}, (3, 3), (1, 1)),
        ({"oneway:motorcar": "yes"}, (1, 3), (1, 1)),
        ({"oneway": "yes", "oneway:motor_vehicle": "no"}, (1, 1), (1, 1)),
        ({"oneway:foot": "yes"}, (1, 1), (1, 3)),
        ({"oneway": "reversible"}, (3, 3), (1, 1)),
        ({"oneway": "alternating"}, (1, 1), (1, 1)),
        ({"construction": "yes"}, (3, 3), (1, 1)),
        ({"construction": "minor"}, (1, 1), (1, 1)),
        ({"disused": "yes"}, (3, 3), (3, 3)),
        ({"abandoned": "yes"}, (3, 3), (3, 3)),
        ({"destroyed": "yes"}, (3, 3), (3, 3)),
        ({"bridge": "collapsed"}, (3, 3), (3, 3)),
        ({"railway": "abandoned", "abandoned": "yes"}, (1, 1), (1, 1)),
        ({"access": "private"}, (3, 3), (3, 3)),
        ({"access": "no", "foot": "yes"}, (3, 3), (1, 1)),
        ({"vehicle": "no", "motorcar": "destination"}, (1, 1), (1, 1)),
        ({"access": "yes", "motor_vehicle": "no"}, (3, 3), (1, 1)),
    ],
)
def test_tags_decide_by_mode(tmp_path, tags, driven, walked):
    path = square_file(tmp_path, tags)
    assert there_and_back(RoadNetwork.from_file(path)) == driven
    assert there_and_back(RoadNetwork.from_file(path, mode="walk")) == walked


def test_a_scenario_changes_classes_and_speeds(tmp_path):
    square_file(tmp_path, {"highway": "service"})
    keys = {"source": "roads.osm", "classes": ["residential", "service"], "speeds": {"service": 20}}
    network = NetworkSettings.parse(keys, "network").open(tmp_path)
    assert towns.leg(Travel(network), [(0, 0)], [(1, 0)]).minutes[0, 0] == pytest.approx(3, abs=1e-3)
    with pytest.raises(InputError, match="Did you mean 'residential'"):
        RoadNetwork.from_file(tmp_path / "roads.osm", speeds={"residental": 20})


def test_the_share_of_imputed_speeds_is_reported(tmp_path):
    travel = Travel(RoadNetwork.from_file(square_file(tmp_path, {"maxspeed": "50;70"})))
    assert travel.facts["speeds imputed"].startswith("75%")
    assert "75%" in travel.assumptions[0]
    assert towns.leg(travel, [(0, 0)], [(1, 0), (0, 1)]).minutes[0] == pytest.approx([1, 2], abs=1e-3)


@pytest.mark.parametrize(("name", "pack"), [("a.osm.gz", gzip.compress), ("a.osm.bz2", bz2.compress), ("A.XML", bytes)])
@pytest.mark.parametrize("sign", [1, -1])
def test_packed_unsorted_and_drafted_extracts(tmp_path, name, pack, sign):
    nodes = {sign * node: SQUARE[node] for node in (3, 1, 4, 2)}
    text = towns.osm_xml(nodes, [([sign * node for node in (2, 3, 4, 1)], STREET)], ways_first=True)
    (tmp_path / name).write_bytes(pack(text.encode()))
    assert there_and_back(RoadNetwork.from_file(tmp_path / name)) == (3, 3)


def test_a_way_is_cut_at_a_missing_node_and_both_parts_are_kept(tmp_path):
    path = tmp_path / "clipped.osm"
    path.write_text(towns.osm_xml({1: (0, 0), 2: (2, 0), 4: (3, 0), 5: (5, 0)}, [([1, 2, 3, 4, 5], STREET)]))
    network = RoadNetwork.from_file(path)
    km = towns.leg(Travel(network), [(0, 0), (3, 0)], [(2, 0), (5, 0)]).km
    np.testing.assert_allclose(km, [[2, np.inf], [np.inf, 2]], atol=1e-3)
    assert "cut at the gap" in network.warnings[0]


@pytest.mark.parametrize("name", ["bad.osm", "bad.osm.pbf", "bad.graphml", "bad.gpkg"])
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", b"\x00\x00\x00\x0d\x0a\x09OSMHeader\x18"])
def test_a_broken_file_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        RoadNetwork.from_file(tmp_path / name)


def test_lines_join_at_vertices_within_the_tolerance_and_not_where_they_cross():
    roads = [(0, 0), (2, 0), (4, 0)], [(2, 0.0004), (2, 2)], [(3, -1), (3, 1)]
    km = towns.leg(Travel(towns.network(*roads)), [(0, 0)], [(2, 2), (3, 1)]).km
    np.testing.assert_allclose(km, [[4, np.inf]], atol=1e-3)
    strict = towns.network(*roads, tolerance_m=0.1)
    assert not towns.leg(Travel(strict), [(0, 0)], [(2, 2)]).linked.any()
    assert "fragmented" in strict.questions[0].cause


def test_a_finely_drawn_line_keeps_its_length():
    road = [(x, 0) for x in np.linspace(0, 2, 5000)]
    assert towns.leg(Travel(towns.network(road)), [(0, 0)], [(2, 0)]).km[0, 0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("around", "side", "options", "wanted"),
    [
        ({"ONEWAY": False}, {"ONEWAY": True}, {}, (1, 3)),
        ({}, {"dir": -1}, {"columns": {"oneway": "dir"}}, (3, 1)),
        ({"oneway": "B"}, {"oneway": "T"}, {}, (3, 1)),
        ({"oneway": "B"}, {"oneway": "F"}, {}, (1, 3)),
        ({}, {"oneway": "TF"}, {}, (3, 1)),
        ({}, {"other_tags": '"lanes"=>"2","oneway"=>"yes"'}, {}, (1, 3)),
        ({"highway": "B road"}, {"highway": "footway"}, {}, (3, 3)),
        ({"highway": "B road"}, {"highway": "footway"}, {"classes": "all"}, (1, 1)),
    ],
)
def test_columns_of_a_line_layer(tmp_path, around, side, options, wanted):
    towns.lines((AROUND, around), ([(0, 0), (1, 0)], side)).to_crs(32632).to_file(tmp_path / "roads.gpkg")
    assert there_and_back(RoadNetwork.from_file(tmp_path / "roads.gpkg", **options)) == wanted


def test_unreadable_line_layers_are_refused():
    with pytest.raises(InputError, match=r"holds T"):
        towns.network((AROUND, {"oneway": "T"})).matrix(towns.area(0, 0, 1, 1), towns.area(0, 0, 1, 1))
    with pytest.raises(InputError, match=r"no column 'sped'.*'speed'"):
        towns.network((AROUND, {"speed": 5}), columns={"maxspeed": "sped"})
    with pytest.raises(InputError, match="holds no lines"):
        RoadNetwork.from_lines(towns.area(0, 0, 1, 1))
    with pytest.raises(InputError, match="no connected piece with 1 km"):
        towns.network([(0, 0), (0.9, 0)])


def test_parallel_and_zero_length_edges_of_a_graph():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, (x, y) in enumerate(towns.lonlat([(0, 0), (2, 0), (2, 0), (4, 0)])):
        graph.add_node(node, x=x, y=y)
    bend = shapely.LineString(towns.lonlat([(0, 0), (1, 1), (2, 0)]))
    for u, v, data in [(0, 1, {"length": 2000}), (1, 2, {"length": 0}), (2, 3, {"length": 2000})]:
        graph.add_edges_from([(u, v), (v, u)], maxspeed="20", **data)
    graph.add_edge(0, 1, length=3000, maxspeed="90", geometry=bend)
    network = RoadNetwork.from_osmnx(graph)
    shortest, quickest = (towns.leg(Travel(network, impedance=key), [(0, 0)], [(4, 0)]) for key in ("km", "minutes"))
    assert (shortest.km.item(), shortest.minutes.item()) == pytest.approx((4, 12))
    assert (quickest.km.item(), quickest.minutes.item()) == pytest.approx((5, 8))


def test_settings_name_one_source(tmp_path):
    assert NetworkSettings().open(tmp_path) is None
    with pytest.raises(InputError, match="Keep one"):
        NetworkSettings(source="a.osm", straight_line=1.3).open(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        NetworkSettings(source="a.osm").open(tmp_path)
