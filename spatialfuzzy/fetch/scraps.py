"""Which small pieces of road are no islands: those that an extract's edge cut off, and those behind a gate or a gap."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.osm.extent import read_shores, stated_box
from spatialfuzzy.data.osm.extract import Ways, read_highways
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.network.graph import RoadGraph, components

#: A scrap has less road than this, or than this share of the longest piece; but never more than the last figure.
_SMALL_KM, _SMALL_SHARE, _MOST_KM = 5, 0.05, 30
#: What it hangs on has this many times its road.
_LARGER = 4
#: A piece this near a larger one is not across water. One within the second distance is not, if the map shows none.
_GAP_M, _DRY_GAP_M = 60, 3000
#: A side of the roads' box is a cut if this many roads stop within this distance of it, or beyond.
_LOOSE_ENDS, _EDGE_M = 5, 100
_UNBUILT = ("", "proposed", "construction", "planned", "abandoned", "razed", "no")


@dataclass(frozen=True)
class Scraps:
    """Numbers of pieces, as in `RoadGraph.piece`."""

    at_edge: tuple[int, ...] = ()
    #: Joined to a larger piece by land, but by no road that the mode of travel may use.
    inland: tuple[int, ...] = ()

    @property
    def pieces(self) -> tuple[int, ...]:
        return self.at_edge + self.inland


def find_scraps(
    graph: RoadGraph, region: Region, extract: Path, highways: Path, cut_to: shapely.Geometry | None
) -> Scraps:
    """Sort out the small pieces. `highways` holds the highways of `extract`, or those that reach into `cut_to`."""
    usable = graph.piece >= 0
    km = np.bincount(graph.piece[usable], graph.km[usable])
    large_km = min(np.clip(_SMALL_SHARE * km[0], _SMALL_KM, _MOST_KM), km[0])
    if not len(small := np.flatnonzero(km < large_km)):
        return Scraps()
    ways = read_highways(highways, ["highway"], lambda way: way.tags.get("highway", "") not in _UNBUILT)
    known = np.unique(ways.ends)
    xy = np.full(ways.lonlat.shape, np.nan)
    xy[known] = region.to_metres(ways.lonlat[known])
    piece = np.full(len(xy), -1)
    ends = region.to_metres(graph.lonlat[graph.ends[usable].ravel()])
    piece[known[cKDTree(xy[known]).query(ends)[1]]] = graph.piece[usable].repeat(2)

    # A landmass is all that highways of any kind join. Its size is that of its longest piece.
    mass = components(len(xy), ways.ends, "weak")
    mass_km = np.zeros(mass.max() + 1)
    np.maximum.at(mass_km, mass[piece >= 0], km[piece[piece >= 0]])
    at_edge = _at_edge(ways, known, mass_km[mass] >= large_km, [cut_to, stated_box(extract)])
    shores = shapely.STRtree(read_shores(extract))
    trees: dict[int, tuple[Ints, cKDTree]] = {}
    edge = []
    inland = []
    for number in small.tolist():
        own = np.flatnonzero(piece == number)
        joined = mass_km[mass[own]].max(initial=0) >= _LARGER * km[number]
        if at_edge[own if joined else np.isin(mass, mass[own])].any():
            edge.append(number)
        elif joined:
            inland.append(number)
        elif len(own) and (larger := int((km >= _LARGER * km[number]).sum())):
            if larger not in trees:
                vertices = np.flatnonzero((piece >= 0) & (piece < larger))
                trees = {larger: (vertices, cKDTree(xy[vertices]))}
            vertices, tree = trees[larger]
            apart, nearest = tree.query(xy[own])
            gap = shapely.LineString(ways.lonlat[[own[apart.argmin()], vertices[nearest[apart.argmin()]]]])
            if apart.min() <= (_DRY_GAP_M if len(shores) else _GAP_M) and not len(shores.query(gap, "intersects")):
                inland.append(number)
    return Scraps(tuple(edge), tuple(inland))


def _at_edge(ways: Ways, known: Ints, on_mainland: Mask, outlines: list[shapely.Geometry | None]) -> Mask:
    """The vertices of ways that lack nodes, and those that lie on or beyond an edge, stated or evident."""
    at_edge = np.zeros(len(ways.lonlat), bool)
    at_edge[ways.ends[np.isin(ways.way, ways.cut)]] = True
    for outline in filter(None, outlines):
        at_edge[known] |= ~shapely.contains_xy(outline, *ways.lonlat[known].T)
    is_loose = np.bincount(ways.ends.ravel(), minlength=len(at_edge)) == 1
    # A cut runs through the larger pieces too, which the shore of an outlying island does not.
    beyond = _beyond_box(ways, known)
    is_cut = [(side & is_loose & on_mainland).sum() >= _LOOSE_ENDS for side in beyond]
    for side, cut in zip(beyond, is_cut, strict=True):
        if cut or sum(is_cut) >= 3:
            at_edge |= side
    return at_edge


def _beyond_box(ways: Ways, known: Ints) -> list[Mask]:
    """The vertices near or past each side of the smallest box that every way reaches into.

    Cutting tools keep a way if it has a node in their box, so this finds the box of an extract that states none.
    """
    degrees = _EDGE_M / 111_000 / np.array([np.cos(np.radians(ways.lonlat[known, 1].mean())), 1])
    sides = []
    for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        outward: Floats = np.full(len(ways.lonlat), -np.inf)
        outward[known] = sign * ways.lonlat[known, axis]
        innermost = np.full(len(ways.tags), np.inf)
        np.minimum.at(innermost, ways.way, outward[ways.ends].min(axis=1))
        sides.append(outward >= innermost[np.isfinite(innermost)].max() - degrees[axis])
    return sides
