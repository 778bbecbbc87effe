"""Where a zone stands when its middle is too far from a road."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from spatialfuzzy.data.geometry import split_at_antimeridian
from spatialfuzzy.data.table import Table
from spatialfuzzy.network.router import Router


def on_roads(table: Table, router: Router, reach_m: float) -> Table:
    """The table with each such zone on a road inside it or, failing that, at its edge if a road is within reach.

    Of the roads inside, those of the longest piece come first, since they lead to the most places.
    """
    if table.geometry is None or table.lonlat is None:
        return table
    zones = np.flatnonzero(shapely.get_dimensions(table.geometry) > 0)
    far = zones[router.snap(table.lonlat[zones], reach_m).metres > reach_m]
    if not len(far):
        return table
    graph = router.graph
    usable = np.flatnonzero((graph.piece >= 0) | graph.last_resort)
    rank = np.where(graph.last_resort, np.inf, graph.piece)[usable]
    roads = split_at_antimeridian(shapely.linestrings(graph.lonlat[graph.ends[usable]]))
    tree = shapely.STRtree(roads)
    places = table.lonlat[far]
    for place, zone in zip(places, table.geometry[far], strict=True):
        if len(inside := tree.query(zone, "intersects")):
            parts = shapely.intersection(roads[inside[rank[inside] == rank[inside].min()]], zone)
            way = shapely.shortest_line(shapely.GeometryCollection(list(parts)), shapely.Point(place))
        else:
            way = shapely.shortest_line(zone, roads[tree.nearest(zone)])
        place[:] = shapely.get_coordinates(way)[0]
    reached = router.snap(places, reach_m).metres <= reach_m
    if not reached.any():
        return table
    lonlat = table.lonlat.copy()
    lonlat[far[reached]] = places[reached]
    moved = f"{reached.sum():,} zones stand by a road, as their middle is too far from one"
    return replace(table, lonlat=lonlat, facts={**table.facts, "moved": moved})
