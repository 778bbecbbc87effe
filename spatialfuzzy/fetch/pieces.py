"""The connected pieces of road that people live on, and the dry ground on each where sites could be.

No trip leads from one piece to another, so a scenario solves only if each piece has sites enough of its own. A hazard
may part a piece into sides: people can cross from one to another, but supplies cannot.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.hazard import Hazard, exposed_share, within_setback
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError
from spatialfuzzy.fetch.grid import pieces_at
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.fetch.scraps import Scraps
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.roads import MAX_SNAP_M, RoadNetwork

#: A piece with less of the demand than this gets no more sites than it needs, which keeps many islands solvable.
_MAJOR_SHARE = 0.03
#: A scrap with this share of the people in need is planned for after all.
_KEPT_SHARE = 0.1
#: Besides the largest, a dry part is a side if it has this much road, or this share of the largest part's,
_SIDE_KM, _SIDE_ROAD_SHARE = 10, 0.1
#: and if it is the nearest for this share of the piece's people.
_SIDE_PEOPLE_SHARE = 0.05
_HAZARD_MARGIN_M = 100


@dataclass(frozen=True, eq=False)
class Piece:
    """One piece's demand cells, and the vertices of its roads where a site could be set up."""

    lonlat: Floats
    people: Floats
    #: Its part of all the people who can be reached.
    share: float
    spots: Ints
    spot_side: Ints

    @property
    def is_major(self) -> bool:
        return self.share >= _MAJOR_SHARE

    def part_of(self, total: int) -> int:
        """Its fair part of a number of sites, and at least three."""
        return max(round(total * self.share), 3)


class Ground:
    """The pieces of a network that get sites. `deliveries` says that trips lead to the people, not from them."""

    def __init__(
        self,
        roads: RoadNetwork,
        region: Region,
        demand: gpd.GeoDataFrame,
        scraps: Scraps,
        *,
        exposed_only: bool,
        deliveries: bool,
    ) -> None:
        self.roads = roads
        self.region = region
        self.demand = demand
        self.deliveries = deliveries
        of_people = roads.conditions(access=True)
        is_closed = np.isinf(of_people.factors)
        crossing = replace(
            of_people,
            factors=np.where(is_closed, 1.0, of_people.factors),
            least=of_people.least or bool(is_closed.any()),
        )
        self._conditions = {False: roads.conditions(access=False), True: crossing}
        self._side = roads.graph.strong_parts(np.isfinite(self._conditions[False].factors))
        self._side[roads.graph.piece < 0] = -1
        self._side_km = np.bincount(self._side + 1, roads.graph.km)[1:]
        #: The id and the position in metres of every site on offer, in any layer.
        self.taken: dict[str, Floats] = {}
        self._named: Counter[str] = Counter()
        #: The people in need in each cell, before any share of them is taken.
        self.people = demand["population"].to_numpy(dtype=float)
        if roads.hazards and exposed_only:
            self.people = self.people * _exposed(demand, roads.hazards)
            if not self.people.any():
                raise InputError(
                    "The hazard touches nobody in the area. Check where it lies, and its CRS or threshold."
                )
        lonlat = standing_points(demand.geometry.to_numpy())
        #: The piece that each cell with people in need lies on; else -1.
        self.home = np.where(self.people > 0, pieces_at(roads, lonlat), -1)
        on_piece = np.bincount(self.home + 1, self.people, roads.graph.piece.max() + 2)[1:]
        aside = [number for number in scraps.pieces if on_piece[number] < _KEPT_SHARE * self.people.sum()]
        spots = self._spots(lonlat, np.setdiff1d(self.home, [-1, *aside]))
        if not spots:
            raise InputError(
                f"Nobody lives within {MAX_SNAP_M:g} m of a road that leads to a place for a site. "
                "Check that the population and the roads cover the same area, and that a hazard leaves some road open."
            )
        served_by = self._served_by(lonlat, {number: vertices[0] for number, (vertices, _) in spots.items()})
        self.reached = served_by >= 0
        #: The cells on scraps that get no sites, and those of them that the edge cut off.
        self.set_aside = np.isin(self.home, aside) & ~self.reached
        self.at_edge = self.set_aside & np.isin(self.home, scraps.at_edge)
        self.pieces = []
        for number, (vertices, sides) in spots.items():
            cells = served_by == number
            share = self.people[cells].sum() / self.people[self.reached].sum()
            self.pieces.append(Piece(lonlat[cells], self.people[cells], share, vertices, sides))

    @property
    def traps_people(self) -> bool:
        """Whether a hazard is stated to be closed to people too. Sites are chosen as if they could cross it."""
        return any(hazard.access_stated and hazard.access == "closed" for hazard in self.roads.hazards)

    def leg(self, clients: Floats, sites: Floats, *, of_people: bool) -> Leg:
        """Clients by sites: each trip, as the scenario will find it. Other sites are supplied."""
        outward = of_people and not self.deliveries
        ends = (clients, sites) if outward else (sites, clients)
        leg = self.roads.router.leg(*ends, self._conditions[of_people], "km", MAX_SNAP_M)
        return leg if outward else leg.turned()

    def sides_at(self, lonlat: Floats) -> Ints:
        """The dry part of the roads that each point stands on; -1 if it is far from a road or in a hazard."""
        side = pieces_at(self.roads, lonlat, self._side)
        for hazard in self.roads.hazards:
            side[within_setback(hazard, shapely.points(lonlat))] = -1
        return side

    def name_of(self, vertex: int) -> str:
        """A name for a stand-in, after its street, that no other has been given."""
        graph = self.roads.graph
        street = next(filter(None, graph.name[np.flatnonzero(graph.ends.ravel() == vertex) // 2]), "")
        self._named[street] += 1
        number = self._named[street]
        return f"{street or 'Road'} junction" + f" {number}" * (number > 1 or not street)

    def _served_by(self, lonlat: Floats, spot: dict[int, int]) -> Ints:
        """The piece that serves each cell: its own, or for a piece with no sites, one that a one-way road links."""
        served_by = np.where(np.isin(self.home, list(spot)), self.home, -1)
        if len(others := np.flatnonzero((self.home >= 0) & (served_by < 0))):
            km = self.leg(lonlat[others], self.roads.graph.lonlat[list(spot.values())], of_people=True).km
            served_by[others] = np.where(np.isfinite(km).any(axis=1), np.array(list(spot))[km.argmin(axis=1)], -1)
        return served_by

    def _spots(self, cells: Floats, numbers: Ints) -> dict[int, tuple[Ints, Ints]]:
        """For each of these pieces that has dry ground, the vertices that suit a site and the side of each."""
        graph = self.roads.graph
        spots = {}
        dry = self._side >= 0
        side, piece = np.full((2, len(graph.lonlat)), -1)
        side[graph.ends[dry]], piece[graph.ends[dry]] = self._side[dry, None], graph.piece[dry, None]
        side[graph.ends[np.isinf(self._conditions[False].factors)]] = -1
        for hazard in self.roads.hazards:
            side[within_setback(hazard, shapely.points(graph.lonlat))] = -1
        xy = self.region.to_metres(graph.lonlat)
        wishes = self._wishes()
        for number in numbers:
            own = np.flatnonzero((piece == number) & (side >= 0))
            here = self.home == number
            if not len(own):
                continue
            km = self._side_km[side[own]]
            own = own[km >= min(_SIDE_KM, _SIDE_ROAD_SHARE * km.max())]
            nearest = side[own[cKDTree(xy[own]).query(self.region.to_metres(cells[here]))[1]]]
            wanted = np.bincount(nearest, self.people[here]) >= _SIDE_PEOPLE_SHARE * self.people[here].sum()
            largest = side[own[self._side_km[side[own]].argmax()]]
            kept = [_preferred(own[side[own] == label], wishes) for label in {largest, *np.flatnonzero(wanted)}]
            vertices = np.sort(np.concatenate(kept))
            spots[int(number)] = vertices, side[vertices]
        return spots

    def _wishes(self) -> list[Mask]:
        """What makes a vertex a good place for a site, the most important first."""
        graph = self.roads.graph
        wishes = [self.region.holds(graph.lonlat)]
        for hazard in self.roads.hazards:
            wet = shapely.buffer(self.region.flat(np.array([hazard.area]))[0], _HAZARD_MARGIN_M, quad_segs=2)
            shapely.prepare(wet)
            wishes.append(~shapely.intersects_xy(wet, *self.region.to_metres(graph.lonlat).T))
        street = (graph.rank > 0) & ~graph.bridge & (graph.level == 0)
        arms = [np.bincount(ends.ravel(), minlength=len(graph.lonlat)) for ends in (graph.ends[street], graph.ends)]
        return [*wishes, arms[0] > 0, arms[1] > 2]


def _preferred(vertices: Ints, wishes: list[Mask]) -> Ints:
    for wish in wishes:
        vertices = vertices[wish[vertices]] if wish[vertices].sum() >= 3 else vertices
    return vertices


def _exposed(demand: gpd.GeoDataFrame, hazards: Sequence[Hazard]) -> Floats:
    ids = demand["id"].to_numpy(dtype=object)
    return exposed_share(
        Table("demand", "demand", ids, ids, np.arange(len(ids)), {}, demand.geometry.to_numpy()), hazards
    )
