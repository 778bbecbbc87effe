"""Barriers, turn restrictions and ferries."""

import itertools
import shutil
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import osmium
import pytest
from pyproj import Geod

from spatialfuzzy.data.osm.extract import cut_highways
from spatialfuzzy.errors import Findings
from spatialfuzzy.fetch.area import StudyArea
from spatialfuzzy.network import junctions
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.rules import KEYS
from spatialfuzzy.network.travel import Travel
from tests.fetch.server import FakeOsm
from tests.network import towns

INF = np.inf
STREET = {"highway": "residential"}
#: A street from 1 to 5, and a loop 2 km longer that passes by node 3.
NODES = {1: (0, 0), 2: (1, 0), 3: (1.5, 0), 4: (2, 0), 5: (3, 0), 6: (1, 1), 7: (2, 1), 8: (1.5, -0.1)}
WAYS = [([1, 2], STREET), ([2, 3], STREET), ([3, 4], STREET), ([4, 5], STREET), ([2, 6, 7, 4], STREET)]


def extract(folder, nodes=NODES, ways=WAYS, **more):
    path = folder / "roads.osm"
    path.write_text(towns.osm_xml(nodes, ways, **more))
    return path


def km(path, start=(0, 0), stop=(3, 0), **options):
    return round(towns.leg(Travel(RoadNetwork.from_file(path, **options)), [start], [stop]).km.item(), 3)


@pytest.mark.parametrize(
    ("tags", "driven", "walked"),
    [
        ({"barrier": "bollard"}, 5, 3),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, 3, 3),
        ({"barrier": "gate"}, 3, 3),
        ({"barrier": "toll_booth"}, 3, 3),
        ({"barrier": "gate", "locked": "yes"}, 5, 5),
        ({"barrier": "gate", "locked": "yes", "foot": "yes"}, 5, 3),
        ({"barrier": "lift_gate", "access": "private"}, 5, 5),
        ({"barrier": "gate", "motorcar": "no"}, 5, 3),
        ({"barrier": "fence"}, 5, 5),
        ({"barrier": "stile"}, 5, 3),
    ],
)
def test_barriers_stop_by_mode(tmp_path, tags, driven, walked):
    path = extract(tmp_path, node_tags={3: tags})
    assert (km(path), km(path, mode="walk")) == (driven, walked)


def test_a_barrier_is_reached_from_both_sides(tmp_path):
    path = extract(tmp_path, node_tags={3: {"barrier": "block"}})
    assert (km(path, stop=(1.4, 0)), km(path, stop=(1.6, 0))) == (1.4, 4.4)


@pytest.mark.parametrize(("tags", "driven"), [({"barrier": "gate", "access": "private"}, 3), ({"barrier": "block"}, 5)])
def test_a_drives_gate_drawn_on_the_junction_leaves_the_street_open(tmp_path, tags, driven):
    assert km(extract(tmp_path, ways=[*WAYS, ([3, 8], {"highway": "service"})], node_tags={3: tags})) == driven


def test_a_barrier_on_a_graph():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, place in NODES.items():
        graph.add_node(node, **dict(zip("xy", towns.lonlat(place)[0], strict=True)))
    for refs, _ in WAYS:
        graph.add_edges_from([*itertools.pairwise(refs), *itertools.pairwise(refs[::-1])])
    graph.nodes[3]["barrier"] = "bollard"
    assert towns.leg(Travel(RoadNetwork.from_osmnx(graph)), [(0, 0)], [(3, 0)]).km == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(
    ("members", "tags", "driven"),
    [
        ((1, 2, 2), {"restriction": "no_straight_on"}, 5),
        ((1, 2, 5), {"restriction": "only_left_turn"}, 5),
        ((1, 2, 2), {"restriction": "only_straight_on"}, 3),
        ((2, 3, 3), {"restriction": "no_straight_on"}, 5),
        ((1, [3, 2], 4), {"restriction": "no_straight_on"}, 5),
        ((1, [5], 4), {"restriction": "only_left_turn"}, 5),
        ((1, 2, 2), {"restriction:motorcar": "no_straight_on"}, 5),
        ((1, 2, 2), {"restriction:hgv": "no_straight_on"}, 3),
        ((1, 2, 2), {"restriction": "no_straight_on", "except": "bicycle;motorcar"}, 3),
        ((1, 2, 2), {"restriction": "no_straight_on", "except": "bus"}, 5),
        ((1, 2, 2), {"restriction:conditional": "no_straight_on @ (07:00-09:00)"}, 3),
        ((1, 2, 2), {"restriction": "no_right_turn_on_red"}, 3),
        ((1, 2, 99), {"restriction": "only_left_turn"}, 3),
        ((1, 4, 2), {"restriction": "no_straight_on"}, 3),
    ],
)
def test_restrictions_bind_cars_in_one_direction(tmp_path, members, tags, driven):
    path = extract(tmp_path, more=towns.restriction(1, *members, tags))
    assert km(path) == driven
    assert (km(path, (3, 0), (0, 0)), km(path, mode="walk"), km(path, turns=False)) == (3, 3, 3)


def test_a_trip_that_starts_or_ends_on_the_junction_makes_no_turn(tmp_path):
    path = extract(tmp_path, more=towns.restriction(1, 1, 2, 2, {"restriction": "no_straight_on"}))
    assert (km(path, start=(1, 0)), km(path, stop=(1, 0)), km(path, stop=(1.2, 0))) == (2, 1, 4.8)


def test_points_do_not_snap_to_a_street_that_no_turn_leads_into(tmp_path):
    nodes = {**NODES, 9: (2.5, 0), 8: (2.5, -0.1), 10: (2.9, -0.1)}
    ways = [([1, 2, 4, 9], STREET), ([9, 5], STREET), ([9, 8, 10, 5], {**STREET, "oneway": "yes"})]
    bans = "".join(towns.restriction(way, way, 9, 3, {"restriction": "no_entry"}) for way in (1, 2))
    assert km(extract(tmp_path, nodes, ways, more=bans), stop=(2.7, -0.1)) == 2.8


def grid_with_restrictions(rng):
    """A crooked grid with one way for each side of a block, and manoeuvres along random walks."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), 1, label_attribute="place")
    nodes = {node: np.add(place, rng.uniform(-0.2, 0.2, 2)) for node, place in grid.nodes(data="place")}
    ways, streets = [], nx.DiGraph()
    for number, (a, b) in enumerate(grid.edges, 1):
        oneway = rng.random() < 0.15
        ways.append(([a, b], {**STREET, "oneway": "yes" if oneway else "no"}))
        streets.add_edges_from([(a, b), (b, a)][: 2 - oneway], way=number, km=np.linalg.norm(nodes[a] - nodes[b]))
    relations, forbidden = "", set()
    for number in range(1, 13):
        walk = [int(rng.integers(1, 17))]
        for _ in range(rng.integers(2, 5)):
            walk += rng.permutation([node for node in streets[walk[-1]] if node not in walk]).tolist()[:1]
        if len(walk) < 3 or min(grid.degree[walk[1]], grid.degree[walk[-2]]) < 3:
            continue
        only = rng.random() < 0.25
        if not only and len(walk) == 3 and rng.random() < 0.3 and streets.has_edge(walk[1], walk[0]):
            walk[2] = walk[0]
        first, *via, last = (streets.edges[step]["way"] for step in itertools.pairwise(walk))
        relations += towns.restriction(
            number, first, via or walk[1], last, {"restriction": "only_x" if only else "no_x"}
        )
        others = {(*walk[:n], node) for n in range(2, len(walk)) for node in streets[walk[n - 1]] if node != walk[n]}
        forbidden |= others if only else {tuple(walk)}
    corners = [node for node in grid if grid.degree[node] == 2]
    return nodes, ways, relations, streets, forbidden | {(a, b, a) for b in corners for a in grid[b]}


def with_memory(streets, forbidden):
    """A graph whose nodes are the last four junctions passed, which is enough to know every manoeuvre."""
    graph, waiting = nx.DiGraph(), list(streets.edges)
    graph.add_nodes_from(waiting)
    while waiting:
        past = waiting.pop()
        for node, data in streets[past[-1]].items():
            if not any((*past[start:], node) in forbidden for start in range(len(past))):
                state = (*past[-3:], node)
                waiting += [] if state in graph else [state]
                graph.add_edge(past, state, km=data["km"])
    return graph


@pytest.mark.parametrize("seed", range(12))
def test_random_restrictions_equal_a_search_with_memory(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(junctions, "MANY_SOURCES", 1 if seed % 3 else 1000)
    nodes, ways, relations, streets, forbidden = grid_with_restrictions(np.random.default_rng(seed))
    travel = Travel(RoadNetwork.from_file(extract(tmp_path, nodes, ways, more=relations)))
    sides = [refs for refs, _ in ways]
    points = towns.table([(nodes[a] + nodes[b]) / 2 for a, b in sides])
    wanted, memory = np.where(np.eye(len(sides)), 0, INF), with_memory(streets, forbidden)
    for i, (a, b) in enumerate(sides):
        reached = nx.multi_source_dijkstra_path_length(memory, {(a, b), (b, a)} & set(streets.edges), weight="km")
        for state, length in reached.items():
            halves = (streets.edges[a, b]["km"] - streets.edges[state[-2:]]["km"]) / 2
            j = streets.edges[state[-2:]]["way"] - 1
            wanted[i, j] = min(wanted[i, j], length + halves)
    every = np.flatnonzero(travel.snap_m(points) < 1)
    assert len(every) > 12
    for rows, columns in [(every, every[::5]), (every[::5], every)]:
        origins, destinations = points.take(rows), points.take(columns)
        got = travel.leg(origins, destinations, access=False, findings=Findings())
        np.testing.assert_allclose(got.km, wanted[np.ix_(rows, columns)], atol=1e-3)
        i, j = np.nonzero(got.linked)
        lines, _ = towns.routes(travel, origins, destinations, i, j, access=False)
        drawn = [Geod(ellps="WGS84").geometry_length(line) / 1000 for line in lines]
        np.testing.assert_allclose(drawn, got.km[i, j], atol=1e-4)


def islands(folder, ferry, **more):
    """Two streets with 2 km of water between them. The ferry ends on a pier 100 m short of the second."""
    nodes = {1: (0, 0), 2: (2, 0), 3: (3.9, 0), 4: (4, 0), 5: (6, 0), 6: (5, 0)}
    ways = [([1, 2], STREET), ([2, 3], {"route": "ferry", **ferry}), ([4, 6], STREET), ([6, 5], STREET)]
    return extract(folder, nodes, ways, **more)


@pytest.mark.parametrize(
    ("ferry", "driven", "walked"),
    [({}, 6, 6), ({"foot": "yes"}, INF, 6), ({"motorcar": "yes", "foot": "no"}, 6, INF), ({"access": "no"}, INF, INF)],
)
def test_ferries_carry_whom_they_name(tmp_path, ferry, driven, walked):
    path = islands(tmp_path, ferry)
    assert [km(path, stop=(6, 0), mode=mode, ferries=True) for mode in ("drive", "walk")] == [driven, walked]
    assert km(path, stop=(6, 0)) == INF


@pytest.mark.parametrize(("ferry", "minutes"), [({"duration": "0:10"}, 10), ({}, 1.9 * 12)])
def test_a_ferry_takes_its_duration_and_nobody_boards_at_sea(tmp_path, ferry, minutes):
    travel = Travel(RoadNetwork.from_file(islands(tmp_path, ferry), ferries=True))
    leg = towns.leg(travel, [(0, 0), (3, 0)], [(6, 0)])
    assert leg.minutes.ravel() == pytest.approx([8 + minutes + 0.1 * 12, INF], abs=1e-2)


@pytest.mark.parametrize(
    ("ferry", "sites", "warned"), [({}, [(0, 0)], 1), ({}, [(0, 0), (6, 0)], 0), ({"access": "no"}, [(0, 0)], 0)]
)
def test_a_warning_says_when_a_ferry_would_reach_people(tmp_path, ferry, sites, warned):
    travel, findings = Travel(RoadNetwork.from_file(islands(tmp_path, ferry))), Findings()
    travel.leg(towns.table([(1, 0), (5, 0), (9, 9)]), towns.table(sites, "sites"), access=True, findings=findings)
    said = "Only a ferry joins 1 of the 3 rows of demand to sites: 1. If ferries will run, set network.ferries = true."
    assert findings.warnings == [said] * warned


def test_a_cut_extract_keeps_barriers_restrictions_and_ferries(tmp_path):
    def cut(path):
        (tmp_path / "cut.osm.pbf").unlink(missing_ok=True)
        cut_highways(path, KEYS, towns.area(-1, -1, 9, 2).geometry[0], tmp_path / "cut.osm.pbf")
        return tmp_path / "cut.osm.pbf"

    assert km(cut(extract(tmp_path, node_tags={3: {"barrier": "gate", "locked": "yes"}}))) == 5
    assert km(cut(extract(tmp_path, more=towns.restriction(1, 1, [2, 3], 4, {"restriction": "no_straight_on"})))) == 5
    assert km(cut(islands(tmp_path, {})), stop=(6, 0), ferries=True) == 6


def test_a_download_asks_for_ferries_and_restrictions_and_keeps_them(tmp_path):
    nodes = [
        {"type": "node", "id": node, **dict(zip(("lon", "lat"), towns.lonlat(place)[0], strict=True))}
        for node, place in NODES.items()
    ]
    nodes[5]["tags"] = {"barrier": "bollard"}
    ways = [{"type": "way", "id": number, "nodes": refs, "tags": tags} for number, (refs, tags) in enumerate(WAYS, 1)]
    members = [
        {"type": kind, "ref": ref, "role": role}
        for kind, ref, role in (("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to"))
    ]
    ban = {"type": "relation", "id": 1, "members": members, "tags": {"type": "restriction", "restriction": "no_entry"}}
    with FakeOsm() as server:
        server.usual["/interpreter"] = {"elements": [*nodes, *ways, ban]}
        area = StudyArea.load(towns.area(-1, -1, 4, 2), servers={**server.urls, "cache": tmp_path})
    query = server.asked("/interpreter")[0]["data"][0]
    assert 'way["route"="ferry"]' in query
    assert 'relation["type"="restriction"]' in query
    assert (area.roads.facts["barriers"], area.roads.facts["turn restrictions"]) == ("1 block the way", "1 in force")


@pytest.mark.parametrize("may_link", [True, False])
def test_libosmium_is_given_only_ascii_paths(tmp_path, monkeypatch, may_link):
    home, shared, opened = tmp_path / "José 東京", tmp_path / "Public", []
    home.mkdir()
    shared.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PUBLIC", str(shared))
    if not may_link:
        monkeypatch.setattr(Path, "symlink_to", lambda *_: shutil.copy(home / "absent", home))
    for kind in (osmium.io.File, osmium.SimpleWriter):

        def spy(self, name, *rest, start=kind.__init__):
            opened.append(name)
            start(self, name, *rest)

        monkeypatch.setattr(kind, "__init__", spy)
    cut_highways(extract(home), KEYS, None, home / "São.osm.pbf")
    assert km(home / "São.osm.pbf") == 3
    assert len(opened) == 4
    assert all(name.isascii() for name in opened)
    assert not list(shared.iterdir())
