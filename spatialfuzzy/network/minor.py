"""Service roads and tracks: kept where they lead somewhere that no other road does, and never as short cuts."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import LEAST_PIECE_KM, Use, components

#: Minor roads that all stay this near to other roads, as car parks and driveways do, reach nothing new. Leaving them
#: out keeps the graph small.
_BESIDE_M = 150.0
#: SciPy takes an edge of length 0 for no edge.
_LEAST_KM = 1e-9


def assign_uses(ways: Ways, roads: Mask, minor: Mask, directions: Mask) -> Ints:
    """The `Use` of each stretch. `directions` is (stretches, 2): whether it is open as drawn, and against that."""
    use = np.where(roads, Use.ROAD, Use.NONE)
    if not minor.any():
        return use
    assert ways.km is not None
    km = ways.km
    ends = ways.ends
    count = len(ways.lonlat)
    on_piece = _on_pieces(count, ends[roads], km[roads], directions[roads])
    if not on_piece.any():
        return np.where(roads | minor, Use.ROAD, Use.NONE)

    # A hamlet's few streets, at the end of a track, are treated as a part of that track.
    network = components(count, ends[roads], "weak")
    aside = minor | (roads & ~np.isin(network[ends[:, 0]], network[on_piece]))
    links = np.zeros(len(ends), dtype=bool)
    links[aside] = _links(ends[aside], km[aside], directions[aside], np.where(on_piece, network, -1))
    aside &= ~links

    group = components(count, ends[aside], "weak")
    vertices = np.unique(ends[aside])
    nearest = cKDTree(cartesian_m(ways.lonlat[on_piece]), balanced_tree=False)
    is_far = np.isinf(nearest.query(cartesian_m(ways.lonlat[vertices]), distance_upper_bound=_BESIDE_M)[0])
    attached = group[ends[(roads & ~aside) | links]]
    use[aside & np.isin(group[ends[:, 0]], np.intersect1d(group[vertices[is_far]], attached))] = Use.NO_THROUGH
    use[links] = Use.LINK
    return use


def _arcs(ends: Ints, directions: Mask) -> Ints:
    return np.vstack([ends[directions[:, 0]], ends[directions[:, 1], ::-1]])


def _pair_keys(ends: Ints, count: int) -> Ints:
    """A number for each pair of vertices, in whichever order."""
    return ends.min(axis=1) * count + ends.max(axis=1)


def _on_pieces(count: int, ends: Ints, km: Floats, directions: Mask) -> Mask:
    """The vertices in strongly connected pieces that are long enough for points to snap to."""
    part = components(count, _arcs(ends, directions), "strong")
    once = np.unique(_pair_keys(ends, count), return_index=True)[1]  # a graph holds a street's two directions apart
    first, second = part[ends[once]].T
    return np.bincount(first, km[once] * (first == second), count)[part] >= LEAST_PIECE_KM


def _links(ends: Ints, km: Floats, directions: Mask, network: Ints) -> Mask:
    """The stretches on the shortest two-way paths that join separate networks; a vertex's `network` is -1 off them.

    One search outwards from all the networks finds where they meet, and Kruskal's algorithm picks among those places.
    The links form a forest over the networks, so no trip within one network can gain by them.
    """
    count = len(network)
    keys = _pair_keys(ends, count)
    arcs = _arcs(ends, directions)
    upward = arcs[:, 0] < arcs[:, 1]
    two_way = np.intersect1d(_pair_keys(arcs[upward], count), _pair_keys(arcs[~upward], count))
    _, once, _ = np.intersect1d(keys, two_way, return_indices=True)
    pairs = ends[once]
    starts = np.unique(pairs[network[pairs] >= 0])
    if len(np.unique(network[starts])) < 2:
        return np.zeros(len(ends), dtype=bool)

    matrix = csr_array((km[once] + _LEAST_KM, tuple(pairs.T.astype(np.int32))), shape=(count, count))
    reach, before, source = dijkstra(matrix, directed=False, indices=starts, min_only=True, return_predecessors=True)
    sides = np.where(source >= 0, network[np.maximum(source, 0)], -1)[pairs]
    meeting = np.flatnonzero(sides[:, 0] != sides[:, 1])
    joined = DisjointSet(np.unique(sides).tolist())
    chosen = []
    for pair in meeting[np.argsort(reach[pairs[meeting]].sum(axis=1) + km[once[meeting]], kind="stable")]:
        if joined.merge(*sides[pair].tolist()):
            chosen.append(pairs[pair].tolist())
            for vertex in pairs[pair].tolist():
                while before[vertex] >= 0:
                    chosen.append([vertex, before[vertex]])
                    vertex = before[vertex]
    return np.isin(keys, _pair_keys(np.array(chosen, dtype=np.int64).reshape(-1, 2), count))
