"""Dots of people gathered into the cells of a square grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.geometry import split_at_antimeridian, standing_points
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.limits import check_rows
from spatialfuzzy.fetch.dots import Dots
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.fetch.scraps import Scraps
from spatialfuzzy.network.roads import MAX_SNAP_M, RoadNetwork

_SIZES_M = (200, 300, 400, 500, 600, 800, 1000, 1200, 1500, 2000, 2500, 3000, 4000, 5000, 7500, 10_000, 20_000)
_BLOCK_M = 50.0
_MOST_BLOCKS = 200_000
#: People behind a gate or a gap in the map set out from the roads around, if those are this near.
_WALK_OUT_M = 300
_NAMING_M = 500


def pieces_at(roads: RoadNetwork, lonlat: Floats, piece: Ints | None = None) -> Ints:
    """The `piece` of the stretch that each point snaps to, by default the graph's; -1 if it is too far from a road."""
    reach_m = MAX_SNAP_M - 1
    snaps = roads.router.snap(lonlat)
    if piece is not None:
        return np.where(snaps.metres <= reach_m, piece[snaps.stretch], -1)
    # A home that only a track or a service road reaches belongs to the piece of the nearest street.
    is_reached = roads.router.snap(lonlat, reach_m).metres <= reach_m
    return np.where(is_reached, roads.graph.piece[snaps.stretch], -1)


def gather(
    dots: Dots,
    roads: RoadNetwork,
    region: Region,
    scraps: Scraps,
    cell_m: float | None,
    most: Callable[[float], int],
    hazards: Sequence[Hazard],
) -> gpd.GeoDataFrame:
    """Cells with `id`, `name` and `population`, each drawn around where its people are. The total is kept.

    A square that holds parts of two islands, or people far from any road, gives a cell for each. Without `cell_m`,
    the size is the smallest that gives about `most(people)` cells on the roads, and in the `hazards` if there are
    any. `attrs["cell_m"]` holds the size used.
    """
    blocks = _blocks(region.to_metres(dots.lonlat), dots.people, min(_BLOCK_M, cell_m or _BLOCK_M))
    xy = _walked_out(blocks[["x", "y"]].to_numpy(), roads, region, scraps)
    piece = pieces_at(roads, region.to_lonlat(xy))
    if cell_m is None:
        served = piece >= 0
        if hazards:
            points = shapely.points(region.to_lonlat(xy))
            served &= np.any([hazard.touches(points) for hazard in hazards], axis=0)
        limit = most(blocks["people"][served].sum()) + 2 * len(np.unique(piece[served]))
        counts = (len(_cells(xy[served], piece[served], size)[0]) for size in _SIZES_M)
        cell_m = next((size for size, count in zip(_SIZES_M, counts, strict=True) if count <= limit), _SIZES_M[-1])
    keys, cell = _cells(xy, piece, cell_m)
    check_rows(len(keys), f"A grid of {cell_m:g} m")

    order = np.argsort(cell, kind="stable")
    squares = shapely.box(*(keys[:, :2] * cell_m).T, *((keys[:, :2] + 1) * cell_m).T)
    hulls = shapely.convex_hull(shapely.multipoints(xy[order], indices=cell[order]))
    shapes = _on_the_globe(shapely.intersection(shapely.buffer(hulls, _BLOCK_M, quad_segs=1), squares), region)
    # The middle of a cell may lie in a bay or on another island. Such a cell shrinks to its most peopled spot.
    astray = np.flatnonzero(pieces_at(roads, standing_points(shapes)) != keys[:, 2])
    busiest = blocks["people"].groupby(cell).idxmax().to_numpy(dtype=np.int64)
    shapes[astray] = _on_the_globe(shapely.buffer(shapely.points(xy[busiest[astray]]), _BLOCK_M, quad_segs=2), region)

    population = np.diff(np.round(np.cumsum(np.bincount(cell, blocks["people"])), 2), prepend=0).round(2)
    frame = gpd.GeoDataFrame({"population": population}, geometry=shapes, crs=4326)
    frame = frame[population > 0].reset_index(drop=True)
    frame.insert(0, "id", [f"c{number}" for number in frame.index + 1])
    frame.insert(1, "name", _names(frame, roads, region))
    frame.attrs["cell_m"] = cell_m
    return frame


def _names(cells: gpd.GeoDataFrame, roads: RoadNetwork, region: Region) -> list[str]:
    """Each cell is named after the nearest street that has a name, if one is near."""
    graph = roads.graph
    names = [f"Cell {name[1:]}" for name in cells["id"]]
    if len(named := np.flatnonzero(graph.name.astype(bool))):
        streets = cKDTree(region.to_metres(graph.lonlat[graph.ends[named].ravel()]))
        apart, nearest = streets.query(region.to_metres(standing_points(cells.geometry.to_numpy())))
        for cell in np.flatnonzero(apart <= _NAMING_M):
            names[cell] = f"Near {graph.name[named[nearest[cell] // 2]]}"
    return names


def _walked_out(xy: Floats, roads: RoadNetwork, region: Region, scraps: Scraps) -> Floats:
    """The same places, with those on an inland scrap moved to a proper road nearby."""
    if not scraps.inland:
        return xy
    graph = roads.graph
    xy = xy.copy()
    inside = np.flatnonzero(np.isin(pieces_at(roads, region.to_lonlat(xy)), scraps.inland))
    outside = region.to_metres(graph.lonlat[np.unique(graph.ends[~np.isin(graph.piece, [-1, *scraps.pieces])])])
    apart, nearest = cKDTree(outside).query(xy[inside])
    xy[inside[apart <= _WALK_OUT_M]] = outside[nearest[apart <= _WALK_OUT_M]]
    return xy


def _blocks(xy: Floats, people: Floats, side_m: float) -> pd.DataFrame:
    """Dots merged at their centre of mass within small squares, which grow until they are few enough to snap."""
    blocks = pd.DataFrame({"x": xy[:, 0] * people, "y": xy[:, 1] * people, "people": people})[people > 0]
    while True:
        squares = [blocks[axis] / blocks["people"] // side_m for axis in "xy"]
        blocks = blocks.groupby(squares).sum().reset_index(drop=True)
        if len(blocks) <= _MOST_BLOCKS:
            return blocks.assign(x=blocks["x"] / blocks["people"], y=blocks["y"] / blocks["people"])
        side_m *= 2


def _cells(xy: Floats, piece: Ints, cell_m: float) -> tuple[Ints, Ints]:
    """The column, row and piece of each cell, and each point's cell."""
    keys = np.column_stack([(xy // cell_m).astype(np.int64), piece])
    cell = pd.DataFrame(keys).groupby([0, 1, 2]).ngroup().to_numpy()
    return keys[np.unique(cell, return_index=True)[1]], cell


def _on_the_globe(shapes: np.ndarray, region: Region) -> np.ndarray:
    return split_at_antimeridian(shapely.transform(shapes, region.to_lonlat))
