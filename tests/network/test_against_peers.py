"""Distances beside those of OSMnx, networkx and pyproj."""

import itertools
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import osmnx as ox
import pytest
import shapely
from pyproj import Geod

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.errors import Findings
from spatialfuzzy.network import junctions
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.straight import geodesic_km
from spatialfuzzy.network.travel import Travel
from tests.network import towns

HELSINKI = Path(__file__).with_name("helsinki.osm.pbf")
GEOD = Geod(ellps="WGS84")


def helsinki_graph(folder, keep, **options):
    path = folder / "helsinki.osm"
    with osmium.SimpleWriter(path) as writer:
        for item in osmium.FileProcessor(HELSINKI):
            if item.is_node() or keep(item.tags):
                writer.add(item)
    return ox.graph_from_xml(path, retain_all=True, **options)


def is_driven(tags):
    classes = {"primary", "secondary", "tertiary", "unclassified", "residential", "living_street"}
    access = tags.get("motorcar") or tags.get("motor_vehicle") or tags.get("vehicle") or tags.get("access")
    return tags["highway"].removesuffix("_link") in classes and access not in ("no", "private") and "area" not in tags


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    graph = helsinki_graph(tmp_path_factory.mktemp("drive"), is_driven)
    return ox.add_edge_travel_times(ox.add_edge_speeds(graph, fallback=30))


def compare_with_graph(network, graph, weight="length", rtol=1e-9):
    nodes = sorted(max(nx.strongly_connected_components(graph), key=len))
    nodes = np.random.default_rng(1).choice(nodes, junctions.MANY_SOURCES + 20, replace=False).tolist()
    points = towns.table_at(np.array([(graph.nodes[n]["x"], graph.nodes[n]["y"]) for n in nodes]))
    lengths = [nx.single_source_dijkstra_path_length(graph, node, weight=weight) for node in nodes]
    wanted = np.array([[row[node] for node in nodes] for row in lengths]) / (1000 if weight == "length" else 60)
    travel = Travel(network, impedance="km" if weight == "length" else "minutes")
    got = travel.leg(points, points, access=False, findings=Findings())
    np.testing.assert_allclose(got.cost, wanted, rtol=rtol, atol=1e-5)
    return nodes, got


def test_distances_equal_osmnx_shortest_paths(driven):
    nodes, got = compare_with_graph(RoadNetwork.from_osmnx(driven, classes="all"), driven)
    for j in range(1, 10):
        route = ox.routing.route_to_gdf(driven, ox.shortest_path(driven, nodes[0], nodes[j]))
        assert got.km[0, j] == pytest.approx(route["length"].sum() / 1000)
        assert got.minutes[0, j] == pytest.approx(route["travel_time"].sum() / 60)


def test_minutes_equal_osmnx_travel_times(driven):
    compare_with_graph(RoadNetwork.from_osmnx(driven, classes="all"), driven, "travel_time")


def test_projected_undirected_and_saved_graphs_give_the_same(driven, tmp_path):
    ox.save_graphml(driven, tmp_path / "roads.graphml")
    compare_with_graph(RoadNetwork.from_file(tmp_path / "roads.graphml", classes="all"), driven)
    compare_with_graph(RoadNetwork.from_osmnx(ox.project_graph(driven), classes="all"), driven)
    compare_with_graph(RoadNetwork.from_osmnx(ox.convert.to_undirected(driven), classes="all"), driven)


def test_extract_and_edge_table_match_osmnx_but_for_its_spherical_earth(driven):
    compare_with_graph(RoadNetwork.from_file(HELSINKI), driven, rtol=0.004)
    edges = ox.graph_to_gdfs(driven, nodes=False)
    compare_with_graph(RoadNetwork.from_lines(edges, classes="all", tolerance_m=0), driven, rtol=0.004)


def test_walking_equals_osmnx_on_a_two_way_graph(tmp_path):
    graph = helsinki_graph(tmp_path, lambda tags: "area" not in tags, bidirectional=True)
    compare_with_graph(RoadNetwork.from_osmnx(graph, mode="walk", classes="all"), graph)


def random_town(rng):
    """Crooked streets between random corners: some one-way, some parallel, some loops."""
    corners = rng.uniform(0, 6, (9, 2))
    roads = [([*corners[:3].tolist(), corners[0].tolist()], {"oneway": "no", "maxspeed": 35})]
    for _ in range(13):
        a, b = rng.integers(len(corners), size=2)
        bends = rng.uniform(0, 6, (rng.integers(2, 4) if a == b else rng.integers(1, 3), 2))
        tags = {"oneway": rng.choice(["no", "no", "yes", "-1"]), "maxspeed": int(rng.integers(10, 90))}
        roads.append((np.vstack([corners[a], bends, corners[b]]).tolist(), tags))
    return roads, corners


def plain_reference(roads, flood, factor, impedance, places):
    """Each point spliced into a networkx graph of single stretches. Returns the graph and each point's connector."""
    stretches = [(tuple(a), tuple(b), tags) for line, tags in roads for a, b in itertools.pairwise(line)]

    def link(graph, a, b, tags, **data):
        if tags["oneway"] != "-1":
            graph.add_edge(a, b, **data)
        if tags["oneway"] != "yes":
            graph.add_edge(b, a, **data)

    bare = nx.DiGraph()
    for a, b, tags in stretches:
        link(bare, a, b, tags)
    piece = {node: n for n, nodes in enumerate(nx.strongly_connected_components(bare)) for node in nodes}
    shapes = [shapely.LineString([a, b]) for a, b, _ in stretches]
    inside = [piece[a] if piece[a] == piece[b] else None for a, b, _ in stretches]
    km = {n: sum(s.length for s, p in zip(shapes, inside, strict=True) if p == n) for n in inside}
    usable = [k for k, n in enumerate(inside) if n is not None and km[n] >= 1]
    stops, connectors = [[(0.0, a), (s.length, b)] for s, (a, b, _) in zip(shapes, stretches, strict=True)], []
    for number, place in enumerate(shapely.points(places)):
        k = min(usable, key=lambda k, place=place: shapes[k].distance(place))
        along = shapes[k].project(place)
        node = next((end for at, end in stops[k][:2] if abs(at - along) < 1e-7), None)
        if node is None:
            stops[k].append((along, node := number))
        connectors.append((node, shapes[k].distance(place), stretches[k][2]["maxspeed"]))
    graph = nx.DiGraph()
    graph.add_nodes_from(node for node, *_ in connectors)
    for shape, (_, _, tags), on_it in zip(shapes, stretches, stops, strict=True):
        weight = factor if shape.intersects(flood) else 1
        for (p, a), (q, b) in itertools.pairwise(sorted(on_it, key=lambda stop: stop[0])):
            measures = {"km": q - p, "minutes": 60 * (q - p) / tags["maxspeed"]}
            if np.isfinite(weight):
                link(graph, a, b, tags, cost=weight * measures[impedance], **measures)
    return graph, connectors


@pytest.mark.parametrize("seed", range(24))
def test_random_towns_equal_networkx(seed, monkeypatch):
    monkeypatch.setattr(junctions, "MANY_SOURCES", 1 if seed < 18 else 1000)
    rng = np.random.default_rng(seed)
    roads, corners = random_town(rng)
    factor, impedance = [np.inf, 2.5, 1][seed % 3], ["km", "minutes"][seed % 2]
    on_roads = [np.average(line[:2], axis=0, weights=rng.uniform(0.1, 1, 2)) for line, _ in roads * 2]
    places = np.vstack([on_roads + rng.normal(0, 0.01, (len(on_roads), 2)), corners[:3]])
    graph, connectors = plain_reference(roads, shapely.box(2, 2, 2.5, 2.5), factor, impedance, places)
    hazard = Hazard(towns.area(2, 2, 2.5, 2.5), roads="closed" if np.isinf(factor) else factor)
    travel = Travel(towns.network(*roads), hazards=[hazard], impedance=impedance, max_snap_m=1e5)

    wanted = np.full((3, len(places), len(places)), np.inf)
    for i, (start, first_km, first_kmh) in enumerate(connectors):
        paths = nx.single_source_dijkstra_path(graph, start, weight="cost")
        for j, (stop, last_km, last_kmh) in enumerate(connectors):
            if stop in paths:
                ends = {"km": first_km + last_km, "minutes": 60 * (first_km / first_kmh + last_km / last_kmh)}
                ends["cost"] = ends[impedance]
                wanted[:, i, j] = [
                    (i != j) * (ends[key] + nx.path_weight(graph, paths[stop], key))
                    for key in ("cost", "km", "minutes")
                ]
    # A far point nearest to a corner may take the speed of any road there, so its minutes are not compared.
    sure = np.array([isinstance(node, int) or km == 0 for node, km, _ in connectors])
    every, few = np.flatnonzero(sure), np.flatnonzero(sure)[:: 3 if seed % 4 else 12]
    points = towns.table(places)
    for rows, columns in [(every, few), (few, every)]:
        origins, destinations = points.take(rows), points.take(columns)
        got = travel.leg(origins, destinations, access=False, findings=Findings())
        np.testing.assert_allclose(
            [got.cost, got.km, got.minutes], wanted[:, rows][:, :, columns], rtol=1e-4, atol=2e-4
        )
        i, j = np.nonzero(got.linked)
        lines, kinds = towns.routes(travel, origins, destinations, i, j, access=False)
        assert set(kinds) == {"road"}
        np.testing.assert_allclose([GEOD.geometry_length(line) / 1000 for line in lines], got.km[i, j], atol=1e-4)


def test_snapping_equals_shapely_in_a_local_projection():
    network = RoadNetwork.from_file(HELSINKI, mode="walk")
    graph = network.graph
    points = np.random.default_rng(0).uniform(graph.lonlat.min(0) - 0.004, graph.lonlat.max(0) + 0.004, (300, 2))
    local = "+proj=aeqd +lon_0=24.94 +lat_0=60.17 +ellps=WGS84"
    usable = gpd.GeoSeries(shapely.linestrings(graph.lonlat[graph.ends[graph.piece >= 0]]), crs=4326).to_crs(local)
    places = gpd.GeoSeries(shapely.points(points), crs=4326).to_crs(local)
    _, wanted = usable.sindex.nearest(places, return_all=False, return_distance=True)
    np.testing.assert_allclose(Travel(network).snap_m(towns.table_at(points)), wanted, atol=0.02)


@pytest.mark.parametrize("spread", [0.01, 0.2, 2, 80])
def test_geodesic_km_equals_pyproj(spread):
    a, b = np.random.default_rng(2).uniform(-spread, spread, (2, 12, 2)) + np.array([180, 5])
    wanted = [[GEOD.inv(*p, *q)[2] / 1000 for q in b] for p in a]
    np.testing.assert_allclose(geodesic_km(a, b), wanted, atol=2e-6, rtol=0)
