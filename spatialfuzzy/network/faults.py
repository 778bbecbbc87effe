"""Places where roads may be drawn wrongly. Each kind is a frame of `note` and WGS 84 `geometry`, the worst first."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Ints
from spatialfuzzy.data.table import Table
from spatialfuzzy.network.conditions import Conditions
from spatialfuzzy.network.drawing import line_through
from spatialfuzzy.network.earth import cartesian_m, distance_m
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.levels import HALF_STOREY
from spatialfuzzy.network.nearby import StretchIndex
from spatialfuzzy.network.router import Router

FAULTS = {
    "gaps": "dead ends close to another road",
    "crossings": "crossings that do not join",
    "detours": "trips far longer than the straight line",
}
#: A dead end is marked if it is this near to a road that is more than `_AROUND_M` away along the roads.
GAP_M = 10.0
_AROUND_M = 150.0
#: A trip is marked if it is this many times the straight line, and `_DETOUR_KM` longer.
DETOUR_RATIO = 3.0
_DETOUR_KM = 1.0
_CELLS_AT_ONCE = 4_000_000


def gaps(graph: RoadGraph) -> gpd.GeoDataFrame:
    """Dead ends that stop just short of another road on their level. Those at a barrier are meant."""
    roads = np.flatnonzero(~graph.ferry)
    is_dead_end = (np.bincount(graph.ends.ravel()) == 1) & ~graph.at_barrier
    own, side = np.nonzero(is_dead_end[graph.ends] & ~(graph.ferry | graph.no_through)[:, None])
    vertex = graph.ends[own, side]
    end, other, _, metres = StretchIndex(graph.lonlat, graph.ends[roads]).beside(graph.lonlat[vertex], GAP_M)
    other = roads[other]
    near = np.flatnonzero((other != own[end]) & (np.abs(graph.level[other] - graph.level[own[end]]) < HALF_STOREY))
    walker = _Walker(graph)
    found = {}
    for pair in near[np.argsort(metres[near], kind="stable")]:
        if end[pair] not in found and not walker.reaches(vertex[end[pair]], graph.ends[other[pair]]):
            names = graph.name[own[end[pair]]] or "A road", graph.name[other[pair]] or "another road"
            found[end[pair]] = f"{names[0]} ends {metres[pair]:.1f} m from {names[1]}"
    return _frame(list(found.values()), shapely.points(graph.lonlat[vertex[list(found)]]))


def unjoined_crossings(graph: RoadGraph) -> gpd.GeoDataFrame:
    """Roads that cross with no junction, though no bridge, tunnel or level explains it."""
    roads = np.flatnonzero(~graph.ferry)
    one, other, places = StretchIndex(graph.lonlat, graph.ends[roads]).crossings()
    one = roads[one]
    other = roads[other]
    level = np.abs(graph.level[one] - graph.level[other]) < HALF_STOREY
    notes = [
        f"{first or 'A road'} crosses {second or 'another road'} with no junction, bridge or tunnel"
        for first, second in zip(graph.name[one[level]], graph.name[other[level]], strict=True)
    ]
    return _frame(notes, shapely.points(places[level]))


def detours(router: Router, origins: Table, destinations: Table, reach_m: float) -> gpd.GeoDataFrame:
    """The line from each origin to its nearest destination, where the road is far longer or there is none.

    The frame also has the `origin`'s id and the line's `straight_km`.
    """
    nothing = _frame([], []).assign(origin="", straight_km=0.0)
    if origins.lonlat is None or destinations.lonlat is None:
        return nothing
    i, j = (
        np.flatnonzero(router.snap(lonlat, reach_m).metres <= reach_m)
        for lonlat in (origins.lonlat, destinations.lonlat)
    )
    if not (len(i) and len(j)):
        return nothing
    j = j[cKDTree(cartesian_m(destinations.lonlat[j])).query(cartesian_m(origins.lonlat[i]))[1]]
    starts = origins.lonlat[i]
    stops = destinations.lonlat[j]
    km = np.empty(len(i))
    batches = int(np.ceil(np.sqrt(len(i) * len(np.unique(j)) / _CELLS_AT_ONCE)))
    for batch in np.array_split(np.argsort(j, kind="stable"), batches):
        distinct, column = np.unique(j[batch], return_inverse=True)
        leg = router.leg(starts[batch], destinations.lonlat[distinct], Conditions.clear(router.graph), "km", reach_m)
        km[batch] = leg.km[np.arange(len(batch)), column]
    straight = distance_m(starts, stops) / 1000
    far = np.flatnonzero((km > DETOUR_RATIO * straight) & (km > straight + _DETOUR_KM))
    far = far[np.argsort(straight[far] - km[far], kind="stable")]
    notes = [
        f"{origins.names[i[pair]]} to {destinations.names[j[pair]]} ({destinations.name}): {straight[pair]:.1f} km "
        f"in a straight line, but {f'{km[pair]:.1f} km' if np.isfinite(km[pair]) else 'no way'} by road"
        for pair in far
    ]
    lines = [line_through(np.array([starts[pair], stops[pair]])) for pair in far]
    return _frame(notes, lines).assign(origin=origins.ids[i[far]], straight_km=straight[far])


class _Walker:
    """Searches a short way along the roads, in either direction. SciPy's search would fill a row for all vertices."""

    def __init__(self, graph: RoadGraph) -> None:
        order = np.argsort(graph.ends.ravel(), kind="stable")
        self._limits = np.searchsorted(graph.ends.ravel()[order], np.arange(len(graph.lonlat) + 1))
        self._heads = graph.ends[:, ::-1].ravel()[order]
        self._metres = 1000 * graph.km[order // 2]

    def reaches(self, start: int, targets: Ints) -> bool:
        waiting = [(0.0, int(start))]
        settled = set()
        wanted = targets.tolist()
        while waiting and waiting[0][0] <= _AROUND_M:
            metres, vertex = heapq.heappop(waiting)
            if vertex in wanted:
                return True
            if vertex not in settled:
                settled.add(vertex)
                for step in range(*self._limits[vertex : vertex + 2]):
                    heapq.heappush(waiting, (metres + self._metres[step], int(self._heads[step])))
        return False


def _frame(notes: Sequence[str], shapes: Sequence[shapely.Geometry] | np.ndarray) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"note": notes}, geometry=list(shapes), crs=4326)
