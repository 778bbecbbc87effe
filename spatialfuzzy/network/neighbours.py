"""Which demand points are neighbours, and into how many patches a catchment falls."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.network.earth import metres_per_degree, step

#: A gap narrower than this share of the smaller polygon's width is a sliver, up to so many metres.
_SLIVER, _WIDEST_SLIVER_M = 0.01, 5.0
#: A third point this near to the circle, as a share of its radius, is on it.
_ON_CIRCLE = 1e-3


def neighbour_pairs(geometry: np.ndarray, lonlat: Floats) -> Ints:
    """(pairs, 2) places of neighbours, the lower first.

    Polygons are neighbours when they share a stretch of boundary. Anything else is joined by the Gabriel graph.
    """
    scale = metres_per_degree(np.array([lonlat[:, 1].mean()]))

    def metres(points: Floats) -> Floats:
        return step(lonlat[0], points) * scale

    areas = (shapely.get_dimensions(geometry) == 2).all()
    pairs = _bordering(shapely.transform(geometry, metres)) if areas else _gabriel(metres(lonlat))
    return np.unique(np.sort(pairs, axis=1), axis=0).astype(np.int64)


def in_pieces(pairs: Ints, point: Ints, site: Ints) -> Ints:
    """The sites whose points form several patches within one group of neighbours. `point[k]` goes to `site[k]`."""
    count = int(max(pairs.max(initial=0), point.max(initial=0))) + 1
    graph = sparse.csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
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


def _gabriel(xy: Floats) -> Ints:
    spots, first, spot_of = np.unique(xy, axis=0, return_index=True, return_inverse=True)
    if len(spots) < 5:
        edges = np.column_stack(np.triu_indices(len(spots), 1))
    else:  # joggled, so that points in a line or on a grid can be triangulated
        edges = Delaunay(spots, qhull_options="QJ").simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
    starts = spots[edges[:, 0]]
    ends = spots[edges[:, 1]]
    radius = np.hypot(*(ends - starts).T) / 2
    inside = KDTree(spots).query_ball_point((starts + ends) / 2, radius * (1 + _ON_CIRCLE), return_length=True)
    twins = np.column_stack([first[spot_of.ravel()], np.arange(len(xy))])
    return np.vstack([first[edges[inside <= 2]], twins[twins[:, 0] != twins[:, 1]]])
