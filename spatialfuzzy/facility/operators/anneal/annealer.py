"""Simulated annealing of a `FacilityLocation`: points change site, sites change hub, and sites open and close."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.events import Chain, anneal_events, listed
from spatialfuzzy.facility.operators.anneal.loop import anneal_loop
from spatialfuzzy.facility.operators.anneal.side import Side
from spatialfuzzy.facility.operators.anneal.state import (
    CHOICES,
    DIALS,
    HUB,
    PLACE,
    PLACES,
    POINT,
    ROW,
    SITE,
    TICK,
    State,
)
from spatialfuzzy.facility.problem import FacilityLocation, homes, tamed
from spatialfuzzy.optimize.limits import Limits

#: The slow stages cool to about `_COLD` times a typical change. The last few freeze what is left.
_STAGES, _SLOW_STAGES, _COLD, _FROZEN = 40, 36, 0.016, 1e-5
#: A site follows its points to one of so many neighbours, in so many moves of each tick.
_NEIGHBOURS, _RELOCATIONS = 12, 420


class Annealer:
    """`ranked` lists every site for each point of each event, from the nearest.

    `site_moves` in each tick open or close a site.
    """

    def __init__(self, events: Sequence[FacilityLocation], ranked: Sequence[Ints], site_moves: int = 4) -> None:
        self._site_moves = site_moves
        self._events = events
        self._busy = [e for e, facility in enumerate(events) if len(facility.need)]
        fixed = sum((facility.fixed for facility in events), np.zeros(len(events[0].fixed)))
        self._arrays = [
            _Arrays(events[e] if len(events) == 1 else replace(events[e], fixed=fixed / len(self._busy)), ranked[e])
            for e in self._busy
        ]

    @property
    def typical(self) -> float:
        """The change to which a run's `heat` is relative."""
        return max(arrays.typical for arrays in self._arrays)

    def run(
        self, start: Sequence[Assignment] | Mask, limits: Limits, *, moves: int, seed: int, heat: float = 0.3
    ) -> tuple[Assignment, ...] | None:
        """The best feasible solution met, if any. With too little work for `moves`, it cools faster.

        `start` is a solution, which may be infeasible, or just the open sites. `heat` is relative to a typical change.
        """
        mean = np.mean([len(self._events[e].need) for e in self._busy])
        together = len(self._busy) > 1
        chains = [
            arrays.chain(
                start if isinstance(start, np.ndarray) else start[e],
                *(seed + 7919 * e, heat, max(round(len(self._events[e].need) / mean), 1)),
            )
            for e, arrays in zip(self._busy, self._arrays, strict=True)
        ]
        limits.spend(sum(5e-4 + 1e-8 * chain.state.cost.size for chain in chains))
        for state in (chain.state for chain in chains):
            state.dials["held"] = together
            state.dials["site_moves"] = self._site_moves
            opened = np.flatnonzero(state.sites["open"])
            if np.isinf(state.rate[state.sites["hub"][opened], opened]).any():
                return None
        every = listed(chains) if together else None
        ticks = sum(chain.ticks for chain in chains)
        most = max(moves // _STAGES // ticks, TICK)
        best = np.inf
        each = most
        began = limits.meter.now
        for stage in range(_STAGES):
            for arrays, chain in zip(self._arrays, chains, strict=True):
                arrays.set_stage(chain.state.dials[0], stage, each * chain.ticks, found=best < np.inf)
            if together:  # at the end the sites stand, so that every event has time to become feasible on them
                best = anneal_events(every, each // TICK, stage == 0, stage < 0.9 * _STAGES, best)
            else:
                anneal_loop(chains[0].state, chains[0].side, each, stage == 0)
                best = chains[0].state.dials[0]["best"]
            steps = sum(chain.state.dials[0]["steps"] for chain in chains)
            limits.spend(2e-5 + (1.6e-7 if chains[0].side else 0.9e-7) * each * ticks + 2e-9 * steps)
            if limits.spent:
                break
            affordable = limits.remaining / max(_STAGES - stage - 1, 1) / (limits.meter.now - began) * each
            each = int(max(min(most, affordable), TICK))
            began = limits.meter.now
        if np.isinf(best):
            return None
        found = {
            e: arrays.solution(*((chain.points, chain.sites) if together else chain.state[:2]))
            for e, arrays, chain in zip(self._busy, self._arrays, chains, strict=True)
        }
        first = found[self._busy[0]]
        nobody = replace(first, point=first.point[:0], site=first.site[:0], share=first.share[:0])
        return tuple(found.get(e, nobody) for e in range(len(self._events)))


class _Arrays:
    """One event, as the loop takes it.

    The loop has one more site, for "unserved", with a hub of its own. Without hubs, the real sites share a free one.
    """

    def __init__(self, facility: FacilityLocation, ranked: Ints) -> None:
        self.facility = facility
        (n, m) = facility.cost.shape
        hubs = facility.hubs
        openings = facility.openings
        stocks = hubs.capacity if hubs else np.full(1, np.inf)
        # The loop moves whole points, so a point that may be split is cut into pieces that pack easily.
        pieces = np.ones(n, int)
        rooms = np.concatenate([facility.capacity, stocks])
        if facility.split and len(rooms := rooms[np.isfinite(rooms) & (rooms > 0)]):
            piece = max(np.quantile(rooms, 0.25) / 12, facility.need.sum() / 4000)
            pieces = np.maximum(np.ceil(facility.need / piece), 1).astype(int)
        self._owner = owner = np.repeat(np.arange(n), pieces)
        self._part = part = 1.0 / pieces[owner]
        spacing = m / (openings.most if 0 < openings.most < m or openings.count else max(m // 8, 1))
        self._spread = int(min(max(3 * spacing, 8), m))
        self._depth = int(min(max(24 * spacing, 200), m))
        self._ranked = np.ascontiguousarray(ranked if len(owner) == n else ranked[owner], np.int64)
        spreads = self._spreads(ranked)
        self.typical = self._typical_change(spreads)
        # Where points differ much in weight, the light ones still move when the heavy ones are frozen.
        self._cold = max(_COLD * min(np.quantile(spreads, 0.25) / (spreads.mean() or 1.0), 1.0), _COLD / 8)
        self._neighbours = np.ascontiguousarray(ranked[homes(ranked[:, :_NEIGHBOURS], m), :_NEIGHBOURS], np.int64)
        need = facility.need[owner] * part
        load = (hubs.load[owner] if hubs else 0.0) * part
        self._unit = float(need.mean()) or 1.0

        self._rate = rate = np.full((len(stocks) + 1, m + 1), np.inf)
        rate[:-1, :-1] = np.where(openings.usable, hubs.rate if hubs else 0.0, np.inf)
        rate[-1, -1] = 0.0
        # Nobody fits in the "unserved" site unless that is allowed, so leaving a point out is priced like any excess.
        optional = np.isfinite(facility.skip[owner])
        must_serve = not optional.all()
        dearest = tamed(np.where(np.isfinite(facility.cost), facility.cost, 0).max(axis=1))
        forced = dearest[owner] + load / part * _largest(rate) + 10 * self.typical
        self._cost = np.ascontiguousarray(
            np.vstack([facility.by_site[:, owner], np.where(optional, facility.skip[owner], forced)]) * part
        )
        if hubs and hubs.optional:  # a site with no hub may open, but takes nobody
            cut_off = np.append(openings.usable, False) & np.isinf(rate).all(axis=0)
            rate[0, cut_off] = 0.0
            self._cost[cut_off] = np.inf
        terms = facility.side.terms
        self._side = Side.of(terms, owner, part, need, self._unit) if terms else None
        if self._side:
            barred = np.zeros(self._cost.shape, bool)
            np.logical_or.at(barred.T, bundle := self._side.points["bundle"], np.isinf(self._cost).T)
            self._cost[barred[:, bundle]] = np.inf
        self._near = np.zeros((m + 1, len(owner) if facility.cover else 0), bool)
        self._points = np.zeros(len(owner), POINT)
        self._sites = np.zeros(m + 1, SITE)
        self._hubs = np.zeros(len(rate), HUB)
        if facility.cover:
            self._near[:m], self._points["reward"] = facility.cover.near[owner].T, facility.cover.reward[owner] * part
        self._points["need"] = np.maximum(need, 1e-6 * self._unit * must_serve)
        self._points["load"] = load
        # The allowance keeps rounding from overfilling a site that is exactly full.
        self._sites["capacity"] = np.append(facility.capacity, 0.0 if must_serve else np.inf) + 1e-9 * self._unit
        self._sites["fixed"], self._sites["required"] = (
            np.append(facility.fixed, 0.0),
            np.append(openings.required, True),
        )
        self._sites["weight"] = self._hubs["weight"] = 1.0
        self._sites["step"] = 0.1 * self._unit
        self._hubs["upper"] = np.append(stocks, 0.0 if must_serve else np.inf)
        # Breaking a row by one site counts as much as overfilling a site by half.
        self._row_unit = 0.5 * max(need.sum() / m * spacing, self._unit)
        self._by_site = sparse.vstack([openings.by_site, sparse.csr_array((1, len(openings.upper)))], format="csr")

    def _spreads(self, ranked: Ints) -> Floats:
        """About what it costs to send each point to a slightly worse site."""
        cost = tamed(self.facility.cheapest_trips(ranked[:, : self._spread]))
        known = np.isfinite(cost)
        spread = np.where(known, cost, -np.inf).max(axis=1) - np.where(known, cost, np.inf).min(axis=1)
        return np.asarray(np.maximum(spread, 0))

    def _typical_change(self, spreads: Floats) -> float:
        facility = self.facility
        typical = spreads.mean() + (0.3 * facility.cover.reward.mean() if facility.cover else 0.0)
        fallback = _largest(facility.skip) * 0.1 or _largest(tamed(facility.fixed)) * 0.1 or 1.0
        return float(typical or fallback) * self._part.mean()

    def chain(self, start: Assignment | Mask, seed: int, heat: float, ticks: int) -> Chain:
        facility = self.facility
        state = self._state(start)
        dial = state.dials[0]
        side = self._side.fresh(state) if self._side else None
        price = self.typical / self._unit
        dial["heat"] = heat * self.typical
        dial["best"] = np.inf
        dial["bits"] = seed
        dial["spread"] = self._spread
        dial["least_price"] = 0.05 * price
        dial["tolerance"] = 1e-9 * self._unit
        dial["depth"] = self._depth
        skipping = _largest(facility.skip / np.maximum(facility.need, self._unit))
        dial["most_price"] = dial["price"] = max(0.5 * price, 2 * skipping)
        dial["least"] = facility.openings.least + 1
        dial["most"] = facility.openings.most + 1
        # Other events would trade away an unlikely event's room faster than its prices can object.
        need = facility.due
        room = np.minimum(facility.room, 2 * facility.due)
        total = float(room @ state.sites["open"][:-1])
        spare = max(total - 1.15 * need, 0.2 * (total - need), 0.0)
        return Chain(state, side, ticks, state.points.copy(), state.sites.copy(), np.append(room, spare))

    def set_stage(self, dial: np.void, stage: int, moves: int, *, found: bool) -> None:
        cold, stages = (self._cold, _SLOW_STAGES) if stage < _SLOW_STAGES else (_FROZEN, _STAGES)
        # Those moves see neither hubs nor rows, and go nowhere far, so they are little help in mending faults.
        dial["relocations"] = (_RELOCATIONS if found else TICK // 4) * (dial["site_moves"] and not dial["held"])
        dial["cooling"] = (cold * self.typical / dial["heat"]) ** (TICK / (moves * (stages - stage)))
        # Half way through with nothing feasible, the moves go to the faults. Near the end, no price is too high.
        mending = not found and stage >= _STAGES / 2
        dial["steps"] = 0
        dial["focus"], growth, dial["decay"] = (48, 1.1, 0.9995) if mending else (8, 1.03, 0.998)
        dial["growth"] = max(growth, 1.5 ** (TICK / moves))
        if mending and stage >= 0.8 * _STAGES:
            dial["most_price"] = 1e9 * dial["least_price"]

    def solution(self, points: np.ndarray, sites: np.ndarray) -> Assignment:
        m = len(self.facility.capacity)
        served = points["best_site"] < m
        pairs, back = np.unique(self._owner[served] * m + points["best_site"][served], return_inverse=True)
        share = np.bincount(back, self._part[served], len(pairs))
        hub_of = sites["best_hub"][:m].copy() if self.facility.hubs else None
        return Assignment(
            sites["best_open"][:m] > 0, pairs // m, pairs % m, np.where(share > 1 - 1e-9, 1.0, share), hub_of
        )

    def _state(self, start: Assignment | Mask) -> State:
        facility = self.facility
        n = len(self._owner)
        m = len(self.facility.capacity)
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
        sites = self._sites.copy()
        rows = np.zeros(len(facility.openings.upper), ROW)
        points["site"] = site_of
        sites["open"] = opened
        sites["hub"] = hub_of
        rows["upper"], rows["weight"], dials = facility.openings.upper * self._row_unit, 1.0, np.zeros(1, DIALS)
        dials["excess"] = np.maximum(-rows["upper"], 0.0).sum()
        return State(
            points=points,
            sites=sites,
            hubs=self._hubs.copy(),
            rows=rows,
            dials=dials,
            cost=self._cost,
            near=self._near,
            members=np.empty((m + 1, n), np.int64),
            rate=self._rate,
            ranked=self._ranked,
            choices=np.empty((n, CHOICES), np.int64),
            neighbours=self._neighbours,
            places=np.zeros((m + 1, PLACES), PLACE),
            log=np.empty((4 * n + 4, 2), np.int64),
            row_start=self._by_site.indptr.astype(np.int64),
            row_index=self._by_site.indices.astype(np.int64),
            row_value=self._by_site.data * self._row_unit,
        )


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
