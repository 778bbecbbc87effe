"""Snapping, hazards, routes and legs, on towns small enough to work out by hand."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.network.straight import StraightLine
from spatialfuzzy.network.travel import Travel
from tests.network import towns

INF = np.inf
HIGH_STREET = ([(0, 0), (1, 0), (2, 0), (3, 0)], {"name": "High Street", "maxspeed": 60, "highway": "primary"})
BYPASS = ([(0, 0), (0, 1), (3, 1), (3, 0)], {"name": "Bypass", "maxspeed": 30})
STUBS = [(0, 0), (-1, 0)], [(3, 0), (4, 0)]
FLOOD = towns.area(1.4, -0.1, 1.6, 0.1)


def same(got, wanted):
    np.testing.assert_allclose(got, wanted, atol=1e-4)


@pytest.fixture(scope="module")
def town():
    return towns.network(HIGH_STREET, BYPASS, *STUBS, class_codes={"road": [""]})


def test_connectors_count_at_their_roads_speed(town):
    leg = towns.leg(Travel(town), [(0.5, -0.2)], [(2.5, -0.3), (0.5, -0.2), (0.5, 0.1), (1, 1.1)])
    same(leg.km, [[2.5, 0, 0.3, 2.8]])
    same(leg.minutes, [[2.5, 0, 0.3, 0.7 + 2 * 2.1]])


def test_two_points_on_a_one_way_stretch_go_its_way():
    ring = towns.network(([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], {"oneway": "yes"}))
    points = [(0.2, 0), (0.7, 0)]
    same(towns.leg(Travel(ring), points, points).km, [[0, 0.5], [3.5, 0]])


def test_fragments_and_one_way_dead_ends_are_passed_over_but_islands_are_kept():
    roads = [(0, 0), (2, 0)], [(1, 0.3), (1.9, 0.3)], ([(2, 0), (2.4, 0)], {"oneway": "yes"}), [(9, 0), (10.1, 0)]
    travel = Travel(towns.network(*roads))
    points = towns.table([(1, 0.3), (2.4, 0), (9, 0.1), (0, 0.6)])
    np.testing.assert_allclose(travel.snap_m(points), [300, 400, 100, 600], atol=0.1)
    assert travel.off_road(points).tolist() == [False, False, False, True]
    km = travel.leg(points, towns.table([(0, 0), (10, 0)]), access=True, findings=Findings()).km
    same(km, [[1.3, INF], [2.4, INF], [INF, 1.1], [INF, INF]])


def test_a_hazard_closes_the_whole_stretch_and_no_more(town):
    leg = towns.leg(Travel(town.close(FLOOD)), [(0.5, 0), (1, 0), (1.1, 0)], [(2.5, 0), (0, 0), (1.2, 0)])
    same(leg.km, [[6, 0.5, INF], [6.5, 1, INF], [INF, INF, INF]])
    same(towns.leg(Travel(town), [(0.5, 0)], [(2.5, 0)]).km, 2)


def test_a_hazard_spares_connectors(town):
    same(towns.leg(Travel(town.close(towns.area(0.4, -0.4, 0.6, -0.1))), [(0.5, -0.3)], [(0, 0)]).cost, 0.8)


def test_factors_weigh_the_choice_but_not_the_length(town):
    travel = Travel(town, hazards=[Hazard(FLOOD, roads=4, access=2), Hazard(FLOOD, roads=1.5)])
    near, far = (towns.leg(travel, [(0, 0)], [(3, 0), (1.5, 0)], access) for access in (True, False))
    same([near.cost, near.km, near.minutes], [[[4, 2]], [[3, 1.5]], [[3, 1.5]]])
    same([far.cost, far.km, far.minutes], [[[5, 3]], [[5, 1.5]], [[10, 1.5]]])


@pytest.mark.parametrize(
    ("limits", "impedance", "reach"),
    [("weighted", "km", 5), ("actual", "km", 5), ("weighted", "minutes", 6), ("actual", "minutes", 3)],
)
def test_limits_choose_what_a_radius_is_tested_against(town, limits, impedance, reach):
    travel = Travel(town.close(FLOOD, roads=4), impedance=impedance, limits=limits)
    leg = towns.leg(travel, [(0, 0)], [(3, 0), (1.5, 0), (9, 9)])
    same(leg.reach, [[reach, 3 if limits == "weighted" else 1.5, INF]])
    same(leg.take([0], [2, 0]).reach, [[INF, reach]])


@pytest.mark.parametrize(("bridges", "km"), [("open", 3), ("closed", 5)])
def test_bridges(bridges, km):
    network = towns.network((HIGH_STREET[0], {"bridge": "viaduct"}), BYPASS).close(FLOOD, bridges=bridges)
    same(towns.leg(Travel(network), [(0, 0)], [(3, 0)]).km, km)


def test_across_the_180th_meridian():
    east = 180 - 1.2 * towns.DEGREES[0]
    network = towns.network(HIGH_STREET, BYPASS, east=east)
    points = towns.table([(0.5, 0.1), (1.3, -0.1), (3, 0)], east=east)
    travel = Travel(network)
    same(travel.leg(points, points, access=False, findings=Findings()).km[0], [0, 1, 2.6])
    assert towns.routes(travel, points, points, [0], [2], access=False)[0][0].length < 0.03
    assert travel.bounds[2] - travel.bounds[0] < 0.03
    assert travel.background(travel.bounds).union_all().length == pytest.approx(8 / 111, rel=0.01)
    beyond = gpd.GeoDataFrame(geometry=[shapely.box(-179.998, -0.001, -179.997, 0.001)], crs=4326)
    same(Travel(network.close(beyond)).leg(points, points, access=False, findings=Findings()).km[0], [0, INF, 5.6])


def test_routes_follow_the_roads_from_origin_to_destination(town):
    origins, sites = towns.table([(0.5, -0.1), (3.5, 0), (9, 9)]), towns.table([(2.5, 0)], "sites")
    lines, kinds = towns.routes(Travel(town.close(FLOOD)), origins, sites, [0, 1, 2], [0, 0, 0], access=False)
    wanted = [(0.5, -0.1), (0.5, 0), (0, 0), (0, 1), (3, 1), (3, 0), (2.5, 0)]
    np.testing.assert_allclose(lines[0].coords, towns.lonlat(wanted), atol=1e-9)
    assert kinds == ["road", "road", "straight"]


def test_closing_the_sections_that_a_path_uses(town):
    travel, origins, sites = Travel(town), towns.table([(0, 0)]), towns.table([(3, 0)], "sites")
    (used,) = travel.roads_used(origins, sites, [0], [0], access=True)
    assert travel.roads_used(sites, origins, [0], [0], access=True)[0].tolist() == used.tolist()
    sections = travel.road_sections(used)
    assert sections["name"].tolist() == ["High Street"]
    assert len(sections.geometry[0].coords) == 4
    same(towns.leg(travel.without_roads(used), [(0, 0)], [(3, 0), (1.5, 0)]).km, [[5, INF]])
    same(towns.leg(travel, [(0, 0)], [(3, 0), (1.5, 0)]).km, [[3, 1.5]])


def test_background_drops_minor_roads_first(town):
    travel = Travel(town.close(FLOOD))
    assert travel.background(travel.bounds, most=3)[["rank", "closed"]].values.tolist() == [[0, 1], [0, 0], [0, 0]]
    assert travel.background(travel.bounds).union_all().length == pytest.approx(10 / 111, rel=0.01)
    assert travel.background((50, 50, 51, 51)).empty
    assert travel.facts["closed"] == "1.0 km"


def test_legs_are_reused_and_travel_survives_pickling(town):
    closed = town.close(FLOOD)
    first = towns.leg(Travel(closed), [(0, 0)], [(3, 0)])
    assert towns.leg(Travel(closed), [(0, 0)], [(3, 0)]).cost is first.cost
    same(towns.leg(pickle.loads(pickle.dumps(Travel(closed))), [(0, 0)], [(3, 0)]).km, 5)


@pytest.mark.parametrize("sides", [([], [(0, 0)]), ([(0, 0)], []), ([], [])])
def test_an_empty_layer_gives_an_empty_leg(town, sides):
    for network in (town, StraightLine()):
        assert towns.leg(Travel(network), *sides).cost.shape == tuple(map(len, sides))


def test_matrix_of_frames_in_other_systems(town):
    points = gpd.GeoDataFrame({"id": ["a", "far"]}, geometry=shapely.points(towns.lonlat([(0, 0), (9, 9)])), crs=4326)
    table = town.matrix(points.to_crs(3857), towns.area(2.9, -0.1, 3.1, 0.1).set_axis(["site"]))
    assert table[["origin", "destination"]].values.tolist() == [["a", "site"], ["far", "site"]]
    same(table[["km", "minutes"]], [[3, 3], [np.nan, np.nan]])


def test_straight_lines_say_what_they_are():
    travel, findings = Travel(StraightLine(1.3), hazards=[Hazard(FLOOD)]), Findings()
    leg = travel.leg(towns.table([(0, 0)]), towns.table([(3, 4)], "sites"), access=True, findings=findings)
    same([leg.cost, leg.minutes], [[[6.5]], [[np.nan]]])
    assert "times 1.3" in travel.assumptions[0]
    assert findings.questions[0].answers[0].changes == {"hazards.0.roads": 1}
    same(towns.leg(Travel(StraightLine(kmh=30), impedance="minutes"), [(0, 0)], [(3, 4)]).cost, 10)
    with pytest.raises(InputError, match="straight_line_kmh"):
        towns.leg(Travel(StraightLine(), impedance="minutes"), [(0, 0)], [(3, 4)])


def test_a_ready_matrix_comes_before_the_roads(town):
    matrices = {("demand", "sites"): Matrix(pd.DataFrame({"origin": ["0"], "destination": ["1"], "km": [7.0]}))}
    travel, origins, sites = (
        Travel(town, matrices=matrices),
        towns.table([(0, 0)]),
        towns.table([(1, 0), (3, 0)], "sites"),
    )
    same(travel.leg(origins, sites, access=True, findings=Findings()).cost, [[INF, 7]])
    assert towns.routes(travel, origins, sites, [0], [1], access=True)[1] == ["straight"]
    assert travel.uses_roads("sites", "demand")
    with pytest.raises(InputError, match="gives no minutes"):
        Travel(None, matrices=matrices, impedance="minutes").leg(origins, sites, access=True, findings=Findings())
    with pytest.raises(InputError, match="runs the other way"):
        Travel(None, matrices=matrices).leg(sites, origins, access=True, findings=Findings())
