"""Which demand points are neighbours, and into how many patches a catchment falls."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.limits import check_neighbours
from spatialfuzzy.network.earth import metres_per_degree, step

#: A gap narrower than this share of the smaller polygon's width is a sliver, up to so many metres.
_SLIVER = 0.01
_WIDEST_SLIVER_M = 5.0
#: Points this near to each other are on one spot. No address is placed more finely.
_SAME_SPOT_M = 0.5
#: A third point is on an edge's circle if it sees the ends at a right angle, to within this many radians.
_ON_CIRCLE = 1e-3
#: Fewer spots cannot be triangulated.
_LEAST_TRIANGULATED = 5


def neighbouring_spots(geometry: np.ndarray, lonlat: Floats) -> tuple[Ints, Ints]:
    """Each place's spot, and the (pairs, 2) spots that are neighbours.

    Each polygon is a spot, and adjoins those with which it shares a stretch of boundary. Points on one position are
    one spot, and those spots are joined by the Gabriel graph.
    """
    if not len(lonlat):
        return np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
    scale = metres_per_degree(np.array([lonlat[:, 1].mean()]))

    def metres(points: Floats) -> Floats:
        return step(lonlat[0], points) * scale

    if (shapely.get_dimensions(geometry) == 2).all():
        return np.arange(len(lonlat)), _bordering(shapely.transform(geometry, metres))
    positions, spot = _spots(metres(lonlat))
    return spot, _gabriel(positions)


def neighbour_pairs(geometry: np.ndarray, lonlat: Floats) -> Ints:
    """(pairs, 2) places of neighbours, the lower first. Points on one spot adjoin, and share its neighbours."""
    spot, edges = neighbouring_spots(geometry, lonlat)
    crowd = np.bincount(spot)
    check_neighbours(int(crowd[edges].prod(axis=1).sum() + (crowd * (crowd - 1) // 2).sum()))
    adjoin = _graph(edges, len(crowd))
    on_spot = sparse.csr_array((np.ones(len(spot)), (np.arange(len(spot)), spot)), shape=(len(spot), len(crowd)))
    near = on_spot @ (adjoin + adjoin.T + sparse.identity(len(crowd))) @ on_spot.T
    return np.unique(np.column_stack(sparse.triu(near, 1).nonzero()), axis=0).astype(np.int64)


def _graph(pairs: Ints, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(size, size))


def in_pieces(pairs: Ints, point: Ints, site: Ints) -> Ints:
    """The sites whose points form several patches within one group of neighbours. `point[k]` goes to `site[k]`."""
    count = int(max(pairs.max(initial=0), point.max(initial=0))) + 1
    graph = _graph(pairs, count)
    group = connected_components(graph, directed=False)[1]
    found = []
    for one in np.unique(site):
        own = np.unique(point[site == one])
        if connected_components(graph[own][:, own], directed=False)[0] > len(np.unique(group[own])):
            found.append(one)
    return np.array(found, np.int64)


def _bordering(polygons: np.ndarray) -> Ints:
    sliver = np.minimum(_SLIVER * np.sqrt(shapely.area(polygons)), _WIDEST_SLIVER_M)
    polygons = shapely.simplify(polygons, sliver / 10)
    grown = shapely.buffer(polygons, sliver, quad_segs=2)
    first, second = shapely.STRtree(polygons).query(grown, predicate="intersects")
    smaller = (sliver[first] < sliver[second]) | ((sliver[first] == sliver[second]) & (first < second))
    first = first[smaller]
    second = second[smaller]
    # At a corner, only a few slivers' length of the other's boundary is that near.
    shared = shapely.length(shapely.intersection(grown[first], shapely.boundary(polygons)[second]))
    joined = (shared > 4 * sliver[first]) | shapely.covers(polygons[second], polygons[first])
    return np.column_stack([first, second])[joined]


def _spots(xy: Floats) -> tuple[Floats, Ints]:
    """The position of each spot, and the spot of each point."""
    distinct, place = np.unique(xy, axis=0, return_inverse=True)
    close = KDTree(distinct).query_pairs(_SAME_SPOT_M, output_type="ndarray")
    spot = connected_components(_graph(close, len(distinct)), directed=False)[1]
    first = np.unique(spot, return_index=True)[1]
    return distinct[first], spot[place.ravel()]


def _gabriel(spots: Floats) -> Ints:
    """The Delaunay edges with no third spot in or on the circle of which they are the diameter."""
    if len(spots) < _LEAST_TRIANGULATED:
        edges = np.column_stack(np.triu_indices(len(spots), 1))
    else:  # joggled, so that points in a line or on a grid can be triangulated
        triangles = Delaunay(spots, qhull_options="QJ").simplices
        edges = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1), axis=0)
    if len(spots) < 3:
        return edges
    starts = spots[edges[:, :1]]
    ends = spots[edges[:, 1:]]
    # If any third spot is in the circle, one is among the three nearest to its centre. An end itself sees no angle.
    nearest = spots[KDTree(spots).query((starts + ends)[:, 0] / 2, 3)[1]]
    to_start = starts - nearest
    to_end = ends - nearest
    lengths = np.linalg.norm(to_start, axis=2) * np.linalg.norm(to_end, axis=2)
    blocks = (to_start * to_end).sum(axis=2) < _ON_CIRCLE * lengths
    return edges[~blocks.any(axis=1)]
