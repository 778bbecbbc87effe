"""Where lines join, and the marks on places where perhaps they should."""

import numpy as np
import pytest
import shapely

from spatialfuzzy.errors import Findings
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.travel import Travel
from tests.network import towns

INF = np.inf
#: Four arms that end at the origin: west, east, south and north.
ARMS = [[(-1, 0), (0, 0)], [(0, 0), (1, 0)], [(0, -1), (0, 0)], [(0, 0), (0, 1)]]
MAIN = [(-1, 0), (1, 0)]


def from_the_west(network):
    """To the east, and to the north."""
    return towns.leg(Travel(network), [(-1, 0)], [(1, 0), (0, 1)]).km[0].round(2).tolist()


@pytest.mark.parametrize(
    ("start", "end", "ground", "over", "north"),
    [
        ("F_ZLEV", "T_ZLEV", 0, 1, INF),
        ("F_ZLEV", "T_ZLEV", 0, 0, 2),
        ("F_ELEV", "T_ELEV", None, -1, INF),
        ("startGradeSeparation", "endGradeSeparation", 0, 1, INF),
        ("NodeLevelF", "NodeLevelT", "M", "Q", INF),
        ("FROM_HEIGHT", "TO_HEIGHT", 101.2, 107.5, INF),
        ("FROM_HEIGHT", "TO_HEIGHT", 101.2, 101.9, 2),
    ],
)
def test_ends_join_only_on_one_level(start, end, ground, over, north):
    levels = [(ground, ground), (ground, ground), (ground, over), (over, ground)]
    network = towns.network(*((arm, {start: a, end: b}) for arm, (a, b) in zip(ARMS, levels, strict=True)))
    assert from_the_west(network) == [2, north]
    assert towns.leg(Travel(network), [(0, -1)], [(0, 1)]).km == pytest.approx(2)


@pytest.mark.parametrize(
    ("ground", "over", "options", "north"),
    [
        (0, 1, {}, INF),
        (0, 6.5, {}, INF),
        (80.2, 86, {}, INF),
        (80.2, 81, {}, 2),
        (0, 86, {}, 2),
        (0, 1, {"from_level": ""}, 2),
    ],
)
def test_heights_in_the_geometry_are_levels(tmp_path, ground, over, options, north):
    lines = towns.lines(*ARMS).to_crs(32632)
    lines.geometry = shapely.force_3d(lines.geometry.to_numpy(), [ground, ground, over, over])
    lines.to_file(tmp_path / "roads.gpkg")
    network = RoadNetwork.from_file(tmp_path / "roads.gpkg", columns=options)
    assert from_the_west(network) == [2, north]
    assert any("heights (Z)" in warning for warning in network.warnings) == (north == INF)


@pytest.mark.parametrize(("raised", "north"), [((2, 3), INF), ((3,), 2)])
def test_a_level_for_whole_lines_parts_an_overpass_but_not_the_foot_of_a_bridge(raised, north):
    network = towns.network(*((arm, {"LEVEL": int(n in raised)}) for n, arm in enumerate(ARMS)))
    assert from_the_west(network) == [2, north]


@pytest.mark.parametrize("east", [10, 179.9999])
@pytest.mark.parametrize(("short_m", "north"), [(0, 2), (0.8, 2), (-0.8, 2), (1.5, INF)])
def test_a_street_that_ends_on_another_joins_it_within_the_tolerance(east, short_m, north):
    network = towns.network(MAIN, [(0, short_m / 1000), (0, 1.1)], east=east)
    points = towns.table([(-1, 0), (1, 0), (0, 1)], east=east)
    km = Travel(network).leg(points, points, access=False, findings=Findings()).km
    assert km[0].round(2).tolist() == [0, 2, north]


@pytest.mark.parametrize(
    ("main", "street", "north"),
    [
        ({"bridge": "yes"}, {}, INF),
        ({"tunnel": "yes"}, {}, INF),
        ({"layer": 1}, {"layer": 1}, 2),
        ({}, {"bridge": "yes"}, 2),
        ({"F_ZLEV": 0, "T_ZLEV": 0}, {"F_ZLEV": 1, "T_ZLEV": 0}, INF),
        ({"F_ZLEV": 0, "T_ZLEV": 0}, {"F_ZLEV": 0, "T_ZLEV": 1}, 2),
    ],
)
def test_levels_and_bridges_decide_a_t_junction(main, street, north):
    assert from_the_west(towns.network((MAIN, main), (ARMS[3], street))) == [2, north]


@pytest.mark.parametrize(("south", "north", "km"), [("no", "no", 2), ("yes", "yes", INF), ("no", "yes", INF)])
def test_a_bridge_that_is_cut_above_a_street_passes_over_it(south, north, km):
    network = towns.network(MAIN, (ARMS[2], {"bridge": south}), (ARMS[3], {"bridge": north}))
    assert from_the_west(network) == [2, km]


def test_several_streets_on_one_stretch_keep_its_order_and_direction():
    ring = ([(3, 0), (0, 0), (0, -1), (3, -1), (3, 0)], {"oneway": "yes"})
    network = towns.network(ring, [(1, 0), (1, 1)], [(2, 1), (2, 0)])
    km = towns.leg(Travel(network), [(1, 1), (2, 1)], [(1, 1), (2, 1)]).km
    np.testing.assert_allclose(km, [[0, 9], [3, 0]], atol=1e-3)


def test_a_line_may_end_on_itself():
    network = towns.network([(-1, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    assert from_the_west(network) == [2, 2]


def test_gaps_and_crossings_are_marked_unless_a_bridge_or_a_short_way_round_explains_them():
    faults = Travel(
        towns.network(
            ([(0, 0), (2, 0), (2.02, 0), (5, 0)], {"name": "High Street"}),
            ([(1, 0.004), (1, 1)], {"name": "Mill Lane"}),
            [(2, 0), (2, 0.005)],
            [(3, -1), (3, 1)],
            ([(4, -1), (4, 1)], {"bridge": "yes"}),
        )
    ).road_faults()
    assert faults["gaps"]["note"].tolist() == ["Mill Lane ends 4.0 m from High Street"]
    np.testing.assert_allclose(faults["gaps"].get_coordinates(), towns.lonlat([(1, 0.004)]))
    np.testing.assert_allclose(faults["crossings"].get_coordinates(), towns.lonlat([(3, 0)]))


def test_trips_far_beyond_the_straight_line_are_marked():
    travel = Travel(towns.network([(0, 0), (0, 3), (0.5, 3), (0.5, 0)], [(-0.6, 0), (-2, 0)]))
    marks = travel.detours(towns.table([(0, 2), (0.5, 0), (-0.6, 0), (9, 9)]), towns.table([(0, 0)], "sites"))
    assert marks["note"].tolist() == [
        "2 to 0 (sites): 0.6 km in a straight line, but no way by road",
        "1 to 0 (sites): 0.5 km in a straight line, but 6.5 km by road",
    ]
