"""Water on the way: the wet parts of a path, the way to dry ground, and sites on islands. Any hazard is "water"."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.network.drawing import line_through
from spatialfuzzy.network.graph import RoadGraph, ordinals
from spatialfuzzy.network.search import Path
from spatialfuzzy.network.state import RoadState


@dataclass(frozen=True)
class Crossing:
    """The part of one path that lies in a hazard."""

    line: shapely.MultiLineString
    #: The wet km that come after some dry road.
    reentry_km: float


def crossing(graph: RoadGraph, wet: Mask, path: Path) -> Crossing | None:
    """None if the path is dry."""
    start, stop = path.span.T
    low = np.minimum(start, stop)
    high = np.maximum(start, stop)
    counts = np.where(high > low, np.ceil(high) - np.floor(low), 0).astype(np.int64)
    run = np.repeat(np.arange(len(counts)), counts)
    is_ahead = (stop >= start)[run]
    steps = np.where(is_ahead, ordinals(counts), counts[run] - 1 - ordinals(counts))
    # Each stretch in the order travelled, with the shares of it at which the path enters and leaves.
    stretch = np.floor(low).astype(np.int64)[run] + steps
    enters = np.clip(start[run] - stretch, 0, 1)
    leaves = np.clip(stop[run] - stretch, 0, 1)
    is_wet = wet[stretch]
    if not is_wet.any():
        return None
    km = graph.km[stretch] * np.abs(leaves - enters)
    dry_so_far = np.cumsum(~is_wet)
    first = graph.at(stretch, enters)
    last = graph.at(stretch, leaves)
    spells = (np.flatnonzero(is_wet & (dry_so_far == count)) for count in np.unique(dry_so_far[is_wet]))
    lines = [line_through(np.vstack([first[spell[0]], last[spell]])) for spell in spells]
    return Crossing(shapely.MultiLineString(lines), float(km[is_wet & (dry_so_far > 0)].sum()))


def km_to_dry_road(roads: RoadState, lonlat: Floats, reach_m: float) -> Floats:
    """The least wet km from each point to any dry road, whatever the roads' directions. NaN where none is joined."""
    graph = roads.graph
    wet = roads.network.wet
    dry_vertices = np.unique(graph.ends[~wet])
    if not len(dry_vertices):
        return np.full(len(lonlat), np.nan)
    ends, first = np.unique(np.sort(graph.ends[wet], axis=1), axis=0, return_index=True)
    links = coo_array((graph.km[wet][first], tuple(ends.T.astype(np.int32))), shape=(len(graph.lonlat),) * 2)
    to_dry = dijkstra(links.tocsr(), directed=False, indices=dry_vertices, min_only=True)
    snaps = roads.network.router.snap(lonlat, reach_m)
    to_ends = graph.km[snaps.stretch, None] * np.column_stack([snaps.share, 1 - snaps.share])
    km = (to_ends + to_dry[graph.ends[snaps.stretch]]).min(axis=1)
    km[~wet[snaps.stretch]] = 0.0
    return np.where(np.isfinite(km), km, np.nan)


def on_islands(by_car: RoadState, lonlat: Floats, reach_m: float) -> Mask:
    """The places that a car could reach from the largest dry piece of the roads, and return from, but no longer can."""
    graph = by_car.graph
    is_open = ~by_car.closures
    # A place on a closed road may use it, so a closure alone makes no island.
    now = graph.reachable_parts(is_open & ~by_car.network.wet)
    before = graph.reachable_parts(is_open)
    if not (now >= 0).any():
        return np.zeros(len(lonlat), bool)
    mainland = now == np.bincount(now[now >= 0], graph.km[now >= 0]).argmax()
    was_joined = before == before[mainland][0]
    snaps = by_car.network.router.snap(lonlat, reach_m)
    return (snaps.metres <= reach_m) & was_joined[snaps.stretch] & ~mainland[snaps.stretch]
