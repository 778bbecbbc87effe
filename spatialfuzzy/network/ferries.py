"""Ferry routes: where they land, and whom they would reach."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.network.earth import cartesian_m, distance_m
from spatialfuzzy.network.graph import RoadGraph, components

#: Ferries often end on a pier or a service road, so each end is tied to a road this near.
LANDING_M = 300.0


def landings(ways: Ways, sailed: Mask, roads: RoadGraph) -> Ints:
    """(landings, 2) an end of a ferry route and the vertex of the road that it leads to, both numbered as in `ways`."""
    way = ways.way[sailed]
    ends = ways.ends[sailed]
    first = ends[np.diff(way, prepend=-1) != 0, 0]
    last = ends[np.diff(way, append=-1) != 0, 1]
    near = np.concatenate([first, last])
    far = np.concatenate([last, first])
    here = cartesian_m(ways.lonlat[near])
    there = cartesian_m(ways.lonlat[far])
    road = np.full(len(near), -1)
    for vertices in (
        np.unique(roads.ends[~roads.no_through]),
        np.unique(roads.ends[roads.piece >= 0]),
    ):  # the last is best
        if len(vertices):
            places = cartesian_m(roads.lonlat[vertices])
            metres, nearest = cKDTree(places, balanced_tree=False).query(here)
            on_this_shore = metres <= np.minimum(LANDING_M, np.linalg.norm(places[nearest] - there, axis=1))
            road = np.where(on_this_shore, roads.node[vertices[nearest]], road)
    return np.unique(np.column_stack([near, road])[(road >= 0) & (road != near)], axis=0)


def with_landings(ways: Ways, links: Ints) -> Ways:
    """The ways with one more ferry route, which is made of the `links`."""
    row = pd.DataFrame([dict.fromkeys(ways.tags, "") | {"route": "ferry"}], dtype=object)
    km = distance_m(ways.lonlat[links[:, 0]], ways.lonlat[links[:, 1]]) / 1000
    return replace(
        ways,
        ends=np.vstack([ways.ends, links]),
        way=np.append(ways.way, np.full(len(links), len(ways.tags))),
        tags=pd.concat([ways.tags, row], ignore_index=True),
        km=None if ways.km is None else np.append(ways.km, km),
        level=None if ways.level is None else np.append(ways.level, np.zeros(len(links))),
    )


def crossings(ways: Ways, links: Ints, roads: RoadGraph) -> Ints:
    """(pairs, 2) vertices of `roads` that are joined by the `links`: the ferries' stretches and their landings."""
    group = components(len(ways.lonlat), links, "weak")[roads.node]
    ports = np.flatnonzero(np.isin(roads.node, links))
    ports = ports[np.argsort(group[ports], kind="stable")]
    return np.column_stack([ports[:-1], ports[1:]])[group[ports[:-1]] == group[ports[1:]]]


def would_join(roads: RoadGraph, is_open: Mask, pairs: Ints, points: Floats, others: Floats, reach_m: float) -> Mask:
    """Which `points` the ferries between those `pairs` would join to one of the `others`, and roads alone do not."""
    tree = cKDTree(cartesian_m(roads.lonlat), balanced_tree=False)
    (metres, here) = tree.query(cartesian_m(points))
    (_, there) = tree.query(cartesian_m(others))
    by_road, by_ferry = (
        components(len(roads.lonlat), links, "weak")
        for links in (roads.ends[is_open], np.vstack([roads.ends[is_open], pairs]))
    )
    longest_m = np.zeros(len(roads.lonlat))  # a point beside a long stretch is far from both of its vertices
    np.maximum.at(longest_m, roads.ends, 1000 * roads.km[:, None])
    is_near = metres <= reach_m + longest_m[here] / 2
    return is_near & np.isin(by_ferry[here], by_ferry[there]) & ~np.isin(by_road[here], by_road[there])
