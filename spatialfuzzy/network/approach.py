"""How points reach a set of sites: the nearest of them, and all those within a limit, with no matrix of every pair."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.conditions import Conditions
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.router import Impedance, Router, same_places
from spatialfuzzy.network.search import COST, HAZARD_KM, KM, MINUTES
from spatialfuzzy.network.snap import Snaps

_MEASURES = {"km": KM, "minutes": MINUTES}
_TRIP = [COST, KM, MINUTES, HAZARD_KM]
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Nearest:
    """For each point, the site that costs least to reach and the real trip: -1 and NaN where there is no path."""

    site: Ints
    cost: Floats
    km: Floats
    minutes: Floats
    hazard_km: Floats


class Approach(ABC):
    """Sites are known by their places in their layer, and only those in `usable` count."""

    usable: Ints

    @abstractmethod
    def nearest(self) -> Nearest: ...

    @abstractmethod
    def within(self, unit: str, limit: float) -> Iterator[tuple[Ints, Mask]]:
        """A few sites at a time, with points by those sites: whether the real trip is no longer than `limit`."""

    def _found(self, site: Ints, trips: Floats) -> Nearest:
        """From places in `usable`, and rows of cost, km, minutes and km in a hazard."""
        linked = np.isfinite(trips[COST])
        return Nearest(np.append(self.usable, -1)[np.where(linked, site, -1)], *np.where(linked, trips, np.nan))


class ByLegs(Approach):
    """For a ready matrix, straight lines, or roads on which water decides the path.

    `leg` gives the points by some of the sites.
    """

    def __init__(self, leg: Callable[[Ints], Leg], points: int, usable: Ints) -> None:
        self._leg = leg
        self._points = points
        self.usable = usable
        size = max(_CELLS_AT_ONCE // max(points, 1), 1)
        self._batches = [slice(first, first + size) for first in range(0, len(usable), size)]

    def nearest(self) -> Nearest:
        rows = np.arange(self._points)
        site = np.zeros(len(rows), np.int64)
        trips = np.full((len(_TRIP), len(rows)), np.inf)
        for batch in self._batches:
            leg = self._leg(self.usable[batch])
            best = leg.cost.argmin(axis=1)
            offered = np.stack([values[rows, best] for values in (leg.cost, leg.km, leg.minutes, leg.hazard_km)])
            better = offered[COST] < trips[COST]
            site[better], trips[:, better] = best[better] + batch.start, offered[:, better]
        return self._found(site, trips)

    def within(self, unit: str, limit: float) -> Iterator[tuple[Ints, Mask]]:
        for batch in self._batches:
            leg = self._leg(self.usable[batch])
            yield self.usable[batch], leg.linked & (getattr(leg, unit) <= limit)


class ByRoad(Approach):
    """Trips start at the sites when goods are `delivered`, and otherwise end there. They are those of `Router.leg`.

    Unless the conditions are `by_cost_alone`, only `nearest` may be used, and it gives the site with the driest path.
    """

    def __init__(
        self,
        router: Router,
        points: Floats,
        sites: Floats,
        *,
        usable: Ints,
        conditions: Conditions,
        impedance: Impedance,
        reach_m: float,
        delivered: bool,
    ) -> None:
        self.router = router
        self._own = _MEASURES[impedance]
        self._reach_m = reach_m
        self._search = router.search(conditions, impedance, backward=not delivered)
        self._conditions = conditions
        snapped = router.snap(sites, reach_m)
        usable = usable[snapped.metres[usable] <= reach_m]
        # Sites that are near each other share a batch, which then reaches few of the points.
        self.usable = usable[KDTree(sites[usable]).indices] if len(usable) else usable
        self._points = router.snap(points, reach_m)
        self._sites = snapped.take(self.usable)

    def nearest(self, points: Snaps | None = None) -> Nearest:
        """Of the approach's own points, or of others, in one search from all the sites at once."""
        points = self._points if points is None else points
        site, trips = self._search.nearest(self._sites, self._connectors(self._sites), points)
        trips += self._connectors(points).T
        point, own = self._at_sites(points)
        site[point[::-1]] = own[::-1]
        trips[:, point] = 0.0
        trips[COST, self._conditions.too_wet(trips[HAZARD_KM])] = np.inf
        return self._found(site, trips)

    def within(self, unit: str, limit: float) -> Iterator[tuple[Ints, Mask]]:
        measure = _MEASURES[unit]
        spare = limit - self._connectors(self._points)[:, measure]
        starts = self._connectors(self._sites)
        (point, own) = self._at_sites(self._points)
        measure = COST if measure == self._own and not self._conditions.weighted else measure
        for batch, blocks in self._search.near(
            self._sites, starts, self._points, sorted({COST, measure}), measure, spare
        ):
            near = np.zeros((len(spare), batch.stop - batch.start), bool)
            here = (own >= batch.start) & (own < batch.stop)
            for rows, trips in blocks:
                near[rows] = (trips[-1] <= spare[rows, None]) & (trips[0] < np.inf)
            near[point[here], own[here] - batch.start] = True
            yield self.usable[batch], near

    def pairs(self, measure: int, limit: float) -> Iterator[tuple[Ints, Ints, Floats]]:
        """A few at a time: points, sites and (measures, pairs) their trips, wherever `measure` is within the limit."""
        ends = self._connectors(self._points)
        (point, own) = self._at_sites(self._points)
        spare = limit - ends[:, measure]
        same = point * len(self.usable) + own
        yield point, self.usable[own], np.zeros((len(_TRIP), len(own)))
        found = self._search.near(self._sites, self._connectors(self._sites), self._points, _TRIP, measure, spare)
        for batch, blocks in found:
            for rows, trips in blocks:
                i, j = np.nonzero((trips[measure] <= spare[rows, None]) & (trips[COST] < np.inf))
                if len(same):
                    apart = ~np.isin(rows[i] * len(self.usable) + j + batch.start, same)
                    i = i[apart]
                    j = j[apart]
                yield rows[i], self.usable[j + batch.start], trips[:, i, j] + ends[rows[i]].T

    def _connectors(self, points: Snaps) -> Floats:
        """(points, measures) the trip between each and its road; infinite where that is too far."""
        lengths = [self.router.connectors(points, measure) for measure in (self._own, KM, MINUTES)]
        trips = np.column_stack([*lengths, np.zeros(len(points))])
        trips[points.metres > self._reach_m] = np.inf
        return trips

    def _at_sites(self, points: Snaps) -> tuple[Ints, Ints]:
        """The points that are at a site, and those sites, in order of site."""
        point, site = same_places(points.lonlat, self._sites.lonlat)
        kept = np.flatnonzero(points.metres[point] <= self._reach_m)
        kept = kept[np.argsort(site[kept], kind="stable")]
        return point[kept], site[kept]
