import itertools

import numpy as np
import pytest
import shapely

from spatialfuzzy.network.neighbours import in_pieces, neighbour_pairs

SIDES = [[0, 1], [0, 2], [1, 3], [2, 3]]
CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * 0.01


def of_points(lonlat):
    lonlat = np.array(lonlat, float)
    return neighbour_pairs(shapely.points(lonlat), lonlat).tolist()


@pytest.mark.parametrize(("side", "expected"), [(0.01, SIDES), (0.00999, SIDES), (0.01001, SIDES), (0.009, [])])
def test_squares_are_neighbours_along_a_side_or_a_sliver_but_not_at_a_corner(side, expected):
    assert neighbour_pairs(shapely.box(*CORNERS.T, *(CORNERS + side).T), CORNERS + side / 2).tolist() == expected


def test_points_on_a_grid_in_a_line_on_one_spot_and_across_the_180th_meridian():
    assert of_points(CORNERS) == SIDES
    assert of_points([[0.01 * n, 5] for n in range(6)]) == [[n, n + 1] for n in range(5)]
    assert of_points([[1, 1], [1, 1]]) == [[0, 1]]
    assert of_points([[1, 1]]) == []
    assert of_points([[179.98, 0], [-179.99, 0], [179.99, 0]]) == [[0, 2], [1, 2]]


def test_the_gabriel_graph_is_that_of_its_definition():
    xy = np.random.default_rng(3).uniform(-0.01, 0.01, (25, 2))
    flat = xy * [111.319, 110.574]
    expected = [
        [a, b]
        for a, b in itertools.combinations(range(25), 2)
        if all((flat[a] - flat[c]) @ (flat[b] - flat[c]) > 0 for c in range(25) if c not in (a, b))
    ]
    assert of_points(xy) == expected


def test_a_site_may_have_one_patch_on_each_island():
    pairs = np.array([[0, 1], [1, 2], [3, 4]])
    assert in_pieces(pairs, np.arange(5), np.array([7, 7, 8, 7, 8])).tolist() == []
    assert in_pieces(pairs, np.arange(5), np.array([7, 8, 7, 8, 8])).tolist() == [7]


@pytest.mark.parametrize("apart", [0, 1e-9, 1e-6])
def test_points_on_one_spot_adjoin_and_share_its_neighbours(apart):
    lonlat = [[0, 0], [0.01, 0], [0.01, apart], [0.01 + apart, 0], [0.02, 0]]
    assert of_points(lonlat) == [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]]


def test_two_points_a_few_metres_apart_do_not_cut_each_other_off_from_a_far_one():
    assert of_points([[0, 0], [0.00002, 0], [0.2, 0]]) == [[0, 1], [1, 2]]


def test_no_points_have_no_neighbours():
    assert of_points(np.zeros((0, 2))) == []
