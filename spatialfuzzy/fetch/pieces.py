"""The connected pieces of road that people live on, and a choice of sites for each.

No trip leads from one piece to another, so a scenario solves only if each piece has sites enough of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.hazard import Hazard, exposed_share
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError
from spatialfuzzy.fetch.grid import pieces_at
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.fetch.sites import CAPACITY, MARKS, SPREAD
from spatialfuzzy.network.roads import MAX_SNAP_M, RoadNetwork

JUNCTION = "road junction"
#: The share of an assumed capacity that counts at alpha 1.
SURE = (SPREAD[0] + SPREAD[1]) / 2
#: A piece with less of the demand than this gets no more sites than it needs, which keeps many islands solvable.
_MAJOR_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Piece:
    """One piece's demand cells, in metres, and the places on its roads where a site could be set up."""

    number: int
    xy: Floats
    people: Floats
    #: Its part of all the people who can be reached.
    share: float
    spots: Ints
    spot_xy: Floats

    @property
    def is_major(self) -> bool:
        return self.share >= _MAJOR_SHARE

    def part_of(self, total: int) -> int:
        """Its fair part of a number of sites: at least one, and no more than it has cells or room for."""
        return int(np.clip(round(total * self.share), 1, min(len(self.people), len(self.spots))))


class Ground:
    """The pieces of a network that hold demand. With hazards, sites lie on the largest part that stays connected."""

    def __init__(self, roads: RoadNetwork, region: Region, demand: gpd.GeoDataFrame, *, exposed_only: bool) -> None:
        self.roads, self.region, self.demand = roads, region, demand
        graph, shapes = roads.graph, demand.geometry.to_numpy()
        self._dry = _dry_pieces(roads)
        lonlat = standing_points(shapes)
        #: The people in need in each cell, before any share of them is taken.
        self.people = demand["population"].to_numpy(dtype=float)
        if roads.hazards and exposed_only:
            self.people = self.people * _exposed(demand, roads.hazards)
            if not self.people.any():
                raise InputError(
                    "The hazard touches nobody in the area. Check where it lies, and its CRS or threshold."
                )
        piece = pieces_at(roads, lonlat)
        self.reached = np.isin(piece, self._dry[self._dry >= 0]) & (self.people > 0)
        if not self.reached.any():
            raise InputError(
                f"Nobody lives within {MAX_SNAP_M:g} m of a road that leads to a place for a site. "
                "Check that the population and the roads cover the same area, and that a hazard leaves some road open."
            )
        home = np.full(len(graph.lonlat), -1)
        home[graph.ends[self._dry >= 0]] = self._dry[self._dry >= 0, None]
        is_junction, inside = np.bincount(graph.ends.ravel()) > 2, region.holds(graph.lonlat)
        self.pieces = []
        for number in np.unique(piece[self.reached]):
            cells, spots = self.reached & (piece == number), np.flatnonzero(home == number)
            for preferred in (inside, is_junction):
                spots = spots[preferred[spots]] if preferred[spots].sum() >= 3 else spots
            share = self.people[cells].sum() / self.people[self.reached].sum()
            xy, spot_xy = region.to_metres(lonlat[cells]), region.to_metres(graph.lonlat[spots])
            self.pieces.append(Piece(int(number), xy, self.people[cells], share, spots, spot_xy))

    def pieces_of(self, sites: gpd.GeoDataFrame) -> Ints:
        """The piece that each site can serve; -1 if it is far from a road, in a hazard or cut off by one."""
        piece = pieces_at(self.roads, sites.geometry.get_coordinates().to_numpy(), self._dry)
        for hazard in self.roads.hazards:
            piece[hazard.touches(sites.geometry.to_numpy())] = -1
        return piece


class Shortlist:
    """The sites of one layer that the scenario offers to the solver: mapped ones first, then road junctions."""

    def __init__(self, ground: Ground, mapped: gpd.GeoDataFrame, *, after: Shortlist | None = None) -> None:
        """`after` is a list drawn from the same sites, whose choices this one avoids."""
        self._ground, self._mapped = ground, mapped.reset_index(drop=True)
        self._piece = ground.pieces_of(mapped)
        self._xy = ground.region.to_metres(mapped.geometry.get_coordinates().to_numpy())
        self._capacity = mapped[CAPACITY].to_numpy(dtype=float)
        self._designated, self._open = (mapped.reindex(columns=MARKS) == "yes").to_numpy(bool).T
        self._chosen = np.zeros(len(mapped), dtype=bool)
        self._junctions: dict[int, tuple[int, Floats]] = {}
        self._taken: set[int] = set()
        if after:
            self._piece[after._chosen] = -1
            self._taken = set(after._junctions)

    def sure_capacities(self, piece: Piece, *, offered: bool = True) -> Floats:
        """What a piece's sites hold even at alpha 1, the largest first: those `offered`, or all that are mapped."""
        rows = list(self._capacity[(self._piece == piece.number) & (self._chosen | (not offered))])
        rows += [capacity for number, capacity in self._junctions.values() if offered and number == piece.number]
        return -np.sort(-np.reshape(rows, (-1, 3))[:, :2].mean(axis=1))

    def offer(self, piece: Piece, count: int, capacity: float = 0, *, least: int | None = None) -> None:
        """Offer up to `count` mapped sites, then junctions with `capacity` up to `least`.

        Designated sites come first. Open ground holds few, so it is offered besides the `count`.
        """
        here = self._piece == piece.number
        self._spread(np.flatnonzero(here & self._open), count)
        self._spread(own := np.flatnonzero(here & ~self._open), count)
        for _ in range((count if least is None else least) - len(own)):
            self.add_junction(piece, capacity)

    def _spread(self, own: Ints, count: int) -> None:
        """Choose sites that are large and far from each other, the designated ones before any other."""
        apart = np.full(len(own), 1e9)
        for _ in range(min(count, len(own))):
            free = ~self._chosen[own]
            if (free & self._designated[own]).any():
                free &= self._designated[own]
            best = own[np.where(free, np.sqrt(apart) * self._capacity[own, 1], -1).argmax()]
            self._chosen[best] = True
            apart = np.minimum(apart, np.hypot(*(self._xy[own] - self._xy[best]).T))

    def offer_larger(self, piece: Piece, capacity: float) -> bool:
        """Offer the largest mapped site that is left, if it surely holds more than `capacity`."""
        sure = self._capacity[:, :2].mean(axis=1) * ((self._piece == piece.number) & ~self._chosen)
        if found := bool(sure.max(initial=0) > capacity):
            self._chosen[sure.argmax()] = True
        return found

    def add_junction(self, piece: Piece, capacity: float) -> None:
        """Offer the free junction nearest to the cell with the most people furthest from a site."""
        used = np.isin(piece.spots, list(self._junctions))
        if used.all():
            return
        present = np.vstack([self._xy[self._chosen & (self._piece == piece.number)], piece.spot_xy[used]])
        if len(present):
            target = piece.xy[(piece.people * cKDTree(present).query(piece.xy)[0]).argmax()]
        else:
            target = np.average(piece.xy, axis=0, weights=piece.people)
        best = np.lexsort((np.hypot(*(piece.spot_xy - target).T), np.isin(piece.spots, list(self._taken)), used))[0]
        self._junctions[int(piece.spots[best])] = piece.number, np.ceil(capacity / 10) * 10 * np.array(SPREAD)

    def offer_enough(self, piece: Piece, count: int, need: float) -> None:
        """Offer about `count` sites that together surely hold `need`, with junctions for what mapped ones cannot."""
        self.offer(piece, count, least=0)
        mapped = self.sure_capacities(piece)
        short = need - mapped.sum()
        if short > 0 or len(mapped) < count / 2:
            extra = min(max(count - len(mapped), count // 3, 1), len(piece.spots))
            for _ in range(extra):
                self.add_junction(piece, max(short / extra, need / count) / SURE)

    def frame(self) -> gpd.GeoDataFrame:
        """Every site, with `offered` ("yes" or "no") and the `piece` of road that it serves."""
        mapped = self._mapped.assign(offered=np.where(self._chosen, "yes", "no"), piece=self._piece)
        marks = ["no", "yes"] if set(MARKS) <= set(mapped.columns) else []
        rows = [
            (f"j{vertex}", f"Road junction {n}", JUNCTION, *capacity.round(), "assumed", *marks, "yes", piece)
            for n, (vertex, (piece, capacity)) in enumerate(self._junctions.items(), 1)
        ]
        points = shapely.points(self._ground.roads.graph.lonlat[list(self._junctions)])
        added = gpd.GeoDataFrame(rows, columns=mapped.columns.drop("geometry"), geometry=points, crs=4326)
        return pd.concat([frame for frame in (mapped, added) if len(frame)], ignore_index=True)


def _dry_pieces(roads: RoadNetwork) -> Ints:
    """Each stretch's piece, or -1 outside the largest part of that piece that the hazards leave connected."""
    graph = roads.graph
    part = graph.strong_parts(np.isfinite(roads.factors(access=False)))
    km = pd.Series(graph.km)[(part >= 0) & (graph.piece >= 0)]
    totals = km.groupby([graph.piece[km.index], part[km.index]]).sum()
    largest = [label for _, label in totals.groupby(level=0).idxmax()]
    return np.where(np.isin(part, largest), graph.piece, -1)


def _exposed(demand: gpd.GeoDataFrame, hazards: Sequence[Hazard]) -> Floats:
    ids = demand["id"].to_numpy(dtype=object)
    return exposed_share(
        Table("demand", "demand", ids, ids, np.arange(len(ids)), {}, demand.geometry.to_numpy()), hazards
    )
