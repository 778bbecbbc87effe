"""Water on the way, and closures. The paths are checked against networkx and by hand."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy import Hazard, InputError, RoadNetwork
from spatialfuzzy.errors import Findings
from spatialfuzzy.network.closures import parse_closures
from spatialfuzzy.network.travel import Goods, Travel
from tests.network import towns

INF = np.inf
SIZE = 4


def same(got, wanted):
    np.testing.assert_allclose(got, wanted, atol=1e-3)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    access=st.sampled_from(["least", 1, 2.5]),
    impedance=st.sampled_from(["km", "minutes"]),
    limit=st.sampled_from([None, 1.7]),
)
def test_every_trip_in_a_flooded_grid_is_that_of_networkx(seed, access, impedance, limit):
    random = np.random.default_rng(seed)
    places = {node: np.add(node, random.uniform(-0.3, 0.3, 2)) for node in itertools.product(range(SIZE), repeat=2)}
    graph = nx.grid_2d_graph(SIZE, SIZE)
    west, south = random.uniform(0, 1.5, 2)
    flood = Hazard(towns.area(west, south, west + 1.2, south + 1.5), access=access)
    roads = []
    for a, b, edge in graph.edges(data=True):
        kmh = int(random.integers(20, 80))
        roads.append(([places[a], places[b]], {"maxspeed": kmh, "highway": "residential"}))
        km = np.hypot(*(places[a] - places[b]))
        wet = km * towns.lines(roads[-1]).intersects(flood.area).item()
        own = km if impedance == "km" else 60 * km / kmh
        cost = own * (access if wet and access != "least" else 1)
        edge.update(km=km, wet=wet, cost=cost, key=cost + 1e7 * wet * (access == "least"))
    travel = Travel(towns.network(*roads), hazards=[flood], impedance=impedance, max_hazard_km=limit)
    leg = towns.leg(travel, list(places.values()), list(places.values())[::3], access=True)
    for (i, a), (j, b) in itertools.product(enumerate(places), enumerate(list(places)[::3])):
        path = nx.shortest_path(graph, a, b, "key")
        cost, km, wet = (nx.path_weight(graph, path, key) for key in ("cost", "km", "wet"))
        if limit and wet > limit:
            assert not leg.linked[i, j]
        else:
            same([leg.cost[i, j], leg.km[i, j], leg.hazard_km[i, j]], [cost, km, wet])


def two_floods():
    """A straight road of 5 km, whose first and fourth km are flooded."""
    floods = [Hazard(towns.area(x + 0.2, -1, x + 0.8, 1), access="least") for x in (0, 3)]
    return Travel(towns.network([(x, 0) for x in range(6)]), hazards=floods)


@pytest.mark.parametrize(
    ("start", "stop", "wet", "again"), [(0.5, 5, 1.5, 1), (3.4, 0.9, 0.5, 0.1), (2, 3.5, 0.5, 0.5)]
)
def test_a_route_says_where_it_is_wet_and_how_much_of_that_follows_dry_ground(start, stop, wet, again):
    ends = towns.table([(start, 0)]), towns.table([(stop, 0)], "sites")
    (route,) = two_floods().routes(*ends, [0], [0], access=True)
    same(two_floods().leg(*ends, access=True, findings=Findings()).hazard_km, wet)
    same([route.crossing.line.length / towns.DEGREES[0], route.crossing.reentry_km], [wet, again])


def test_the_way_to_a_dry_road():
    same(two_floods().km_to_dry_road(towns.table([(0.25, 0), (2, 0), (3.75, 0.1)])), [0.75, 0, 0.25])


def test_an_open_bridge_and_a_connector_are_not_water():
    roads = towns.network(([(0, 0), (1, 0)], {"bridge": "yes"}), [(1, 0), (3, 0)])
    flood = Hazard(towns.area(0.2, -1, 0.8, 1), access="least", bridges="open")
    leg = towns.leg(Travel(roads, hazards=[flood]), [(0.5, 0.3)], [(3, 0)], access=True)
    same([leg.km, leg.hazard_km], [[[2.8]], [[0]]])


@pytest.mark.parametrize("access", ["least", 3])
def test_near_pairs_have_the_water_of_the_whole_matrix(access):
    roads = towns.network([(x, 0) for x in range(6)], [(0, 0), (0, 2), (5, 2), (5, 0)])
    travel = Travel(roads, hazards=[Hazard(towns.area(1.2, -1, 1.8, 1), access=access)], max_hazard_km=0.7)
    points, sites = towns.table([(0.5, 0), (1.5, 0), (4, 0)]), towns.table([(2.5, 0), (0, 2)], "sites")
    whole = travel.leg(points, sites, access=True, findings=Findings())
    pairs, _ = travel.lazy_leg(points, sites, Findings()).nearest(np.arange(3), 1)
    assert pairs.site.tolist() == whole.cost.argmin(axis=1).tolist() == [1, 0, 0]
    same(pairs.trips[3], [0, 0.5, 0])


def ladder(*closures, **options):
    """Main Street runs from 0 to 3 km, with a rung at each end and at 1 km to Back Lane, 1 km north of it."""
    main = {"name": "São João", "ref": "BR-116;RS-7"}
    roads = [([(0, 0), (1, 0), (2, 0)], main), ([(2, 0), (3, 0)], {"name": "East End"})]
    roads += [
        [(0, 0), (-0.1, 0)],
        ([(0, 1), (1, 1), (3, 1)], {"name": "Back Lane"}),
        *([(x, 0), (x, 1)] for x in (0, 1, 3)),
    ]
    return Travel(towns.network(*roads), closures=parse_closures(closures), **options)


@pytest.mark.parametrize("name", ["São João", "sao joao", "br 116", "RS-7"])
def test_a_closed_street_may_be_left_and_entered_but_not_passed_through(name):
    points = [(0, 0.5), (0.25, 0), (2.5, 0)]
    km = towns.leg(ladder({"name": name}), points, [(1, 0.5), (1.4, 0)]).km
    same(km[:, 0], [2, 2.75, 4])
    same(km[:2, 1], [2.9, 3.65])


def test_a_place_closes_the_nearest_road_between_its_junctions():
    travel = ladder({"at": towns.lonlat([(1.02, 0.4)])[0].tolist()})
    same(towns.leg(travel, [(1, 0), (1, 0.2), (1, 0.7)], [(1.5, 1)]).km, [[3.5], [3.7], [0.8]])
    assert travel.background(travel.bounds)["closed"].sum() == 1


@pytest.mark.parametrize(
    ("closure", "message"),
    [
        ({"name": "Bak Lane"}, "no road is called 'Bak Lane'. Did you mean 'Back Lane'"),
        ({"at": [0, 10]}, "with the longitude first"),
        ({}, "either the road's name, or a place"),
    ],
)
def test_a_closure_that_names_no_road_is_refused(closure, message):
    with pytest.raises(InputError, match=message):
        ladder(closure)


@pytest.fixture
def on_foot(tmp_path):
    """A loop for cars, cut short by a footpath, with a one-way dead end that leads off it."""
    nodes = {1: (0, 0), 2: (0, 1), 3: (2, 1), 4: (2, 0), 5: (3, 0)}
    street = {"highway": "residential"}
    ways = [([1, 2, 3, 4], street), ([1, 4], {"highway": "footway"}), ([4, 5], street | {"oneway": "yes"})]
    (tmp_path / "town.osm").write_text(towns.osm_xml(nodes, ways))
    return RoadNetwork.from_file(tmp_path / "town.osm", mode="walk")


def test_goods_go_by_their_own_mode(on_foot):
    travel = Travel(on_foot, goods=Goods("drive", ["hubs"]))
    shelters = towns.table([(2, 0)], "shelters")
    legs = [
        travel.leg(towns.table([(0, 0)], name), shelters, access=False, findings=Findings())
        for name in ("demand", "hubs")
    ]
    same([leg.km.item() for leg in legs], [2, 4])


def test_a_hub_supplies_only_where_its_truck_can_come_back_from():
    roads = towns.network([(0, 0), (2, 0)], ([(2, 0), (3, 0)], {"oneway": "yes"}), [(3, 0), (5, 0)])
    ends = towns.table([(0, 0)], "hubs"), towns.table([(1, 0), (4, 0)], "shelters")
    for goods, km in ((None, 4), (Goods("drive", ["hubs"], [("hubs", "shelters")]), INF)):
        same(Travel(roads, goods=goods).leg(*ends, access=False, findings=Findings()).km, [[1, km]])


def test_a_site_that_only_walkers_can_reach_dry_is_on_an_island(on_foot):
    travel = Travel(on_foot, hazards=[Hazard(towns.area(1.9, 0.4, 2.1, 0.6))])
    assert two_floods().on_islands(towns.table([(2, 0), (4.5, 0)])).tolist() == [False, True]
    assert travel.on_islands(towns.table([(0, 0.5), (1.95, 0.05), (9, 9)])).tolist() == [False, True, False]
