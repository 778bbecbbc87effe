"""Laying out one event's `FacilityLocation` for the annealing loop, and reading its solution back."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.events import Chain
from spatialfuzzy.facility.operators.anneal.parameters import PARAMETERS
from spatialfuzzy.facility.operators.anneal.side_constraints import SideState
from spatialfuzzy.facility.operators.anneal.state import (
    CHOICES,
    CONTROL,
    PLACE,
    PLACES,
    POINT,
    ROW,
    SITE,
    TOTALS,
    State,
)
from spatialfuzzy.facility.operators.subproblem import merged_shares
from spatialfuzzy.facility.problem import FacilityLocation, clipped, homes


class EventArrays:
    """One event, as the loop takes it.

    The loop's points are *pieces*: each is a `part` of its `owner`, and the whole of one that may not be split. The
    loop has one more site, for "unserved", with a hub of its own. Without hubs, the real sites share a free one.
    """

    def __init__(self, facility: FacilityLocation, ranked: Ints) -> None:
        self._facility = facility
        n, m = facility.cost.shape
        self._stocks = facility.hubs.capacity if facility.hubs else np.full(1, np.inf)
        pieces = self._pieces()
        self._owner = np.repeat(np.arange(n), pieces)
        self._part = 1.0 / pieces[self._owner]
        need = facility.need[self._owner] * self._part
        self._unit = float(need.mean()) or 1.0

        openings = facility.openings
        limited = 0 < openings.most < m or openings.count
        spacing = m / (openings.most if limited else max(m // PARAMETERS.free_spacing, 1))
        self._spread = int(min(max(PARAMETERS.spread * spacing, PARAMETERS.least_spread), m))
        self._depth = int(min(max(PARAMETERS.depth * spacing, PARAMETERS.least_depth), m))
        self._ranked = np.ascontiguousarray(ranked if len(self._owner) == n else ranked[self._owner], np.int64)
        nearest = ranked[:, : PARAMETERS.neighbours]
        self._neighbours = np.ascontiguousarray(nearest[homes(nearest, m)], np.int64)

        changes = self._changes(ranked)
        #: The change to which temperatures are relative, and the temperature at which the slow stages end.
        self.typical = self._typical(changes)
        lightness = min(np.quantile(changes, PARAMETERS.light_quantile) / (changes.mean() or 1.0), 1.0)
        self.cold = PARAMETERS.cold * max(lightness, 1 / PARAMETERS.most_colder)

        terms = facility.side.terms
        self._side = SideState.of(terms, self._owner, self._part, need, self._unit) if terms else None
        self._lay_out_records(need)
        self._lay_out_costs()
        self._row_unit = PARAMETERS.row_weight * max(need.sum() / m * spacing, self._unit)
        self._rows = sparse.vstack([openings.by_site, sparse.csr_array((1, len(openings.upper)))], format="csr")

    def _pieces(self) -> Ints:
        """Into how many pieces each point is cut, so that they pack easily."""
        facility = self._facility
        rooms = np.concatenate([facility.capacity, self._stocks])
        rooms = rooms[np.isfinite(rooms) & (rooms > 0)]
        if not facility.split or not len(rooms):
            return np.ones(len(facility.need), int)
        small_site = np.quantile(rooms, PARAMETERS.small_site_quantile)
        piece = max(small_site / PARAMETERS.pieces_in_site, facility.need.sum() / PARAMETERS.most_pieces)
        return np.maximum(np.ceil(facility.need / piece), 1).astype(int)

    def _changes(self, ranked: Ints) -> Floats:
        """About what it costs to send each point to a slightly worse site."""
        cost = clipped(self._facility.cheapest_trips(ranked[:, : self._spread]))
        known = np.isfinite(cost)
        change = np.where(known, cost, -np.inf).max(axis=1) - np.where(known, cost, np.inf).min(axis=1)
        return np.asarray(np.maximum(change, 0))

    def _typical(self, changes: Floats) -> float:
        """The mean change for one piece. It is never 0."""
        facility = self._facility
        reward = facility.cover.reward.mean() if facility.cover else 0.0
        fallback = PARAMETERS.fallback_share * (_largest(facility.skip) or _largest(clipped(facility.fixed)))
        return float(changes.mean() + PARAMETERS.reward_share * reward or fallback or 1.0) * self._part.mean()

    def _lay_out_records(self, need: Floats) -> None:
        """The points, the sites and the hubs, before any point has a site."""
        facility = self._facility
        # Nobody fits in the "unserved" site unless that is allowed, so leaving a point out is a violation.
        must_serve = np.isinf(facility.skip).any()
        unserved_room = 0.0 if must_serve else np.inf

        self._points = np.zeros(len(need), POINT)
        self._points["need"] = np.maximum(need, PARAMETERS.least_need * self._unit) if must_serve else need
        if facility.hubs:
            self._points["load"] = facility.hubs.load[self._owner] * self._part

        self._sites = np.zeros(len(facility.capacity) + 1, SITE)
        self._sites["capacity"] = np.append(facility.capacity, unserved_room) + PARAMETERS.tolerance * self._unit
        self._sites["fixed"] = np.append(facility.fixed, 0.0)
        self._sites["required"] = np.append(facility.openings.required, True)
        self._sites["weight"] = 1.0
        self._sites["step"] = PARAMETERS.overfull_step * self._unit

        self._hubs = np.zeros(len(self._stocks) + 1, ROW)
        self._hubs["upper"] = np.append(self._stocks, unserved_room)
        self._hubs["weight"] = 1.0

        self._covering = np.zeros((len(self._sites), len(need) if facility.cover else 0), bool)
        if facility.cover:
            self._covering[:-1] = facility.cover.of(self._owner).T
            self._points["reward"] = facility.cover.reward[self._owner] * self._part

    def _lay_out_costs(self) -> None:
        """The hubs' rates and the trips' costs. A site that may not open has no hub."""
        facility = self._facility
        hubs = facility.hubs
        owner = self._owner
        usable = facility.openings.usable
        self._rate = rate = np.full((len(self._hubs), len(self._sites)), np.inf)
        rate[:-1, :-1] = np.where(usable, hubs.rate if hubs else 0.0, np.inf)
        rate[-1, -1] = 0.0

        dearest_trip = clipped(np.where(np.isfinite(facility.cost), facility.cost, 0).max(axis=1))
        dearest = dearest_trip + hubs.load * _largest(rate) if hubs else dearest_trip
        skip = np.where(np.isfinite(facility.skip), facility.skip, dearest + PARAMETERS.unserved_cost * self.typical)
        self._cost = cost = np.ascontiguousarray(np.vstack([facility.by_site[:, owner], skip[owner]]) * self._part)
        if hubs and hubs.optional:  # a site with no hub may open, but takes nobody
            cut_off = np.append(usable, False) & np.isinf(rate).all(axis=0)
            rate[0, cut_off] = 0.0
            cost[cut_off] = np.inf
        if self._side:  # tied points move as one, so a site that is barred to one is barred to all
            bundle = self._side.points["bundle"]
            barred = np.zeros(cost.shape, bool)
            np.logical_or.at(barred.T, bundle, np.isinf(cost).T)
            cost[barred[:, bundle]] = np.inf

    def chain(self, start: Assignment | Mask, seed: int, heat: float, epochs: int) -> Chain:
        """A new run from `start`, with so many epochs in each turn."""
        facility = self._facility
        state = self._state(start)
        state.totals["best"] = np.inf
        state.totals["random_bits"] = seed

        control = state.control
        control["temperature"] = heat * self.typical
        control["tolerance"] = PARAMETERS.tolerance * self._unit
        control["spread"] = self._spread
        control["depth"] = self._depth
        control["least_open"] = facility.openings.least + 1  # with "unserved"
        control["most_open"] = facility.openings.most + 1
        penalty = self.typical / self._unit
        skipping = _largest(facility.skip / np.maximum(facility.need, self._unit))
        control["least_penalty"] = PARAMETERS.least_penalty * penalty
        control["most_penalty"] = max(PARAMETERS.most_penalty * penalty, PARAMETERS.penalty_over_skipping * skipping)
        control["penalty"] = control["most_penalty"]

        need = facility.due
        room = np.minimum(facility.room, 2 * need)  # a site without limit must not make the total infinite
        total = float(room @ state.sites["open"][:-1])
        spare = max(total - PARAMETERS.room_kept * need, PARAMETERS.spare_share_lost * (total - need), 0.0)
        side = self._side.fresh(state) if self._side else None
        return Chain(
            state, side, None if side else True, epochs, state.points.copy(), state.sites.copy(), np.append(room, spare)
        )

    def _state(self, start: Assignment | Mask) -> State:
        """Each point is at its main site in `start`, or else at its cheapest open one. The loop counts the totals."""
        facility = self._facility
        n = len(self._owner)
        m = len(facility.capacity)
        opened = np.append(start.opened if isinstance(start, Assignment) else start, True)
        hub_of = self._rate.argmin(axis=0)
        site_of = np.flatnonzero(opened)[self._cost[opened].argmin(axis=0)]
        if isinstance(start, Assignment):
            if start.hub_of is not None:
                hub_of[:m] = np.where(np.isfinite(self._rate[start.hub_of, np.arange(m)]), start.hub_of, hub_of[:m])
            main = np.full(len(facility.need), m)
            order = np.argsort(start.share)
            main[start.point[order]] = start.site[order]
            main = main[self._owner]
            site_of = np.where(np.isfinite(self._cost[main, np.arange(n)]), main, site_of)
        if self._side:
            site_of = site_of[self._side.points["bundle"]]

        points = self._points.copy()
        points["site"] = site_of
        sites = self._sites.copy()
        sites["open"] = opened
        sites["hub"] = hub_of
        rows = np.zeros(len(facility.openings.upper), ROW)
        rows["upper"] = facility.openings.upper * self._row_unit
        rows["weight"] = 1.0
        totals = np.zeros((), TOTALS)
        totals["violation"] = np.maximum(-rows["upper"], 0.0).sum()  # that of the rows with no site open
        return State(
            points=points,
            sites=sites,
            hubs=self._hubs.copy(),
            rows=rows,
            totals=totals,
            control=np.zeros((), CONTROL),
            cost=self._cost,
            covering=self._covering,
            members=np.empty((m + 1, n), np.int64),
            rate=self._rate,
            ranked=self._ranked,
            choices=np.empty((n, CHOICES), np.int64),
            neighbours=self._neighbours,
            places=np.zeros((m + 1, PLACES), PLACE),
            violators=np.empty(n, np.int64),
            log=np.empty((4 * n + 4, 2), np.int64),  # no move sends a point more than four times
            row_start=self._rows.indptr.astype(np.int64),
            row_index=self._rows.indices.astype(np.int64),
            row_value=self._rows.data * self._row_unit,
        )

    def solution(self, points: np.ndarray, sites: np.ndarray) -> Assignment:
        """The best state that is noted in these points and sites, with the pieces joined again."""
        m = len(self._facility.capacity)
        served = points["best_site"] < m
        flows = merged_shares(self._owner[served], points["best_site"][served], self._part[served], m)
        hub_of = sites["best_hub"][:m].copy() if self._facility.hubs else None
        return Assignment(sites["best_open"][:m] > 0, *flows, hub_of)


def _largest(values: Floats) -> float:
    """The greatest size among the finite values, or 0."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
