"""Service roads and tracks lead to places, and carry no through traffic."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy.network.travel import Travel
from tests.network import towns

STREET = {"highway": "residential"}
TRACK = {"highway": "track"}
#: A road round three sides of a farm, whose track runs along the fourth.
FARM = ([(0, 0), (0, 3), (4, 3), (4, 0)], STREET), ([(0, 0), (1, 0), (4, 0)], TRACK)


def km(network, origins, destinations):
    return towns.leg(Travel(network), origins, destinations).km


def test_a_farm_is_reached_from_both_ends_and_nobody_drives_across_it():
    places = [(0, 0), (1, 0), (4, 0)]
    np.testing.assert_allclose(km(towns.network(*FARM), places, places), [[0, 1, 10], [1, 0, 3], [10, 3, 0]], atol=1e-3)


def test_a_farm_whose_nearer_exit_is_flooded_leaves_by_the_other():
    network = towns.network(*FARM).close(towns.area(0.4, -0.1, 0.6, 0.1))
    assert km(network, [(1.5, 0)], [(0, 3)]).item() == pytest.approx(9.5, abs=1e-3)


def test_a_point_within_reach_of_a_road_keeps_to_it():
    assert km(towns.network(*FARM), [(0.4, 0.1)], [(0, 1)]).item() == pytest.approx(0.4 + 0.9, abs=1e-3)


@pytest.mark.parametrize("length", [0.3, 2])
def test_a_village_at_the_end_of_a_track_is_reached(length):
    network = towns.network(FARM[0], ([(4, 0), (6, 0)], TRACK), ([(6, 0), (6, -length)], STREET))
    places = [(4, 3), (6, -length)]
    np.testing.assert_allclose(km(network, places, places), [[0, 5 + length], [5 + length, 0]], atol=1e-3)


def test_tracks_alone_make_a_network():
    assert km(towns.network(FARM[1]), [(0, 0)], [(4, 0)]).item() == pytest.approx(4, abs=1e-3)


def test_a_private_track_stays_left_out():
    network = towns.network(FARM[0], (FARM[1][0], {**TRACK, "access": "private"}))
    assert np.isinf(km(network, [(2, 0)], [(0, 0)]).item())


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.booleans(), min_size=24, max_size=24))
def test_trips_equal_the_best_that_use_tracks_only_at_their_ends(are_tracks):
    """A grid whose western and southern sides are streets. Of its other sides, some are tracks and the rest absent."""
    grid = nx.grid_2d_graph(4, 4)
    streets = nx.Graph(edge for edge in grid.edges if 0 in np.max(edge, axis=0))
    tracks = nx.Graph(edge for edge in itertools.compress(grid.edges, are_tracks) if not streets.has_edge(*edge))
    places = sorted(nx.node_connected_component(nx.compose(streets, tracks), (0, 0)))
    trips = nx.DiGraph()
    for stage, roads in enumerate((tracks, streets, tracks)):
        # The first stage cannot leave a street, and the last cannot come back to one.
        steps = [(a, b) for a, b in roads.to_directed().edges if stage == 1 or (a, None, b)[stage] not in streets]
        trips.add_edges_from((((a, stage), (b, stage)) for a, b in steps), km=1)
    trips.add_edges_from((((place, stage), (place, stage + 1)) for place in places for stage in (0, 1)), km=0)
    wanted = [[nx.shortest_path_length(trips, (a, 0), (b, 2), "km") for b in places] for a in places]

    lines = [(list(edge), tags) for roads, tags in ((streets, STREET), (tracks, TRACK)) for edge in roads.edges]
    np.testing.assert_allclose(km(towns.network(*lines), places, places), wanted, atol=1e-3)
