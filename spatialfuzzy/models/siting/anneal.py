"""Simulated annealing over a `Siting`: points change site, sites change hub, and open sites swap with closed ones."""

from __future__ import annotations

import time

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.siting.anneal_loop import CHOICES, DIALS, HUB, POINT, SITE, TICK, State, anneal_loop
from spatialfuzzy.models.siting.siting import Assignment, Siting
from spatialfuzzy.optimize.budget import Budget

_STAGES = 40


class Annealer:
    """`ranked` lists every site for each point, from the nearest."""

    def __init__(self, siting: Siting, ranked: Ints) -> None:
        self.siting = siting
        n, m = siting.cost.shape
        # The loop moves whole points, so a point that may be split is cut into pieces that pack easily.
        pieces = np.ones(n, int)
        if siting.split:
            limits = np.concatenate([siting.capacity, siting.hub_capacity])
            limits = limits[np.isfinite(limits) & (limits > 0)]
            piece = max(np.quantile(limits, 0.25) / 12, siting.need.sum() / 4000, 1e-12) if len(limits) else np.inf
            pieces = np.maximum(np.ceil(siting.need / piece), 1).astype(int)
        self._owner = owner = np.repeat(np.arange(n), pieces)
        self._part = part = 1.0 / pieces[owner]
        spacing = m / (siting.count or max(m // 8, 1))
        self._spread = int(min(max(3 * spacing, 8), m))
        self._ranked = np.ascontiguousarray(ranked[owner, : int(min(max(24 * spacing, 200), m))], np.int64)
        self._typical = self._typical_change(ranked)
        need = siting.need[owner] * part
        self._unit = float(need.mean()) or 1.0
        optional = np.isfinite(siting.skip[owner])
        # Nobody fits in the "unserved" site unless that is allowed, so leaving a point out is priced like any excess.
        must_serve = not optional.all()
        rate = np.full((len(siting.rate) + 1, m + 1), np.inf)
        rate[:-1, :-1], rate[-1, -1] = siting.rate, 0.0
        dearest = np.where(np.isfinite(siting.cost), siting.cost, 0).max(axis=1) + siting.load * _largest(siting.rate)
        skip = np.where(optional, siting.skip[owner], (dearest + 10 * self._typical)[owner])
        self._cost, self._rate = np.ascontiguousarray(np.vstack([siting.by_site[:, owner], skip]) * part), rate
        self._near = np.zeros((m + 1, len(owner) if siting.reward.any() else 0), bool)
        self._near[:m] = siting.near[owner[: self._near.shape[1]]].T
        self._points, self._sites, self._hubs = (
            np.zeros(len(owner), POINT),
            np.zeros(m + 1, SITE),
            np.zeros(len(rate), HUB),
        )
        self._points["need"] = np.maximum(need, 1e-6 * self._unit * must_serve)
        self._points["load"], self._points["reward"] = siting.load[owner] * part, siting.reward[owner] * part
        self._sites["capacity"] = np.append(siting.capacity, 0.0 if must_serve else np.inf)
        self._sites["fixed"], self._sites["required"] = np.append(siting.fixed, 0.0), np.append(siting.required, True)
        self._hubs["capacity"] = np.append(siting.hub_capacity, 0.0 if must_serve else np.inf)

    def _typical_change(self, ranked: Ints) -> float:
        """About what it costs to send one point to a slightly worse site."""
        siting = self.siting
        near = ranked[:, : self._spread]
        rates = siting.rate.min(axis=0)[near]
        cost = np.take_along_axis(siting.cost, near, 1) + siting.load[:, None] * np.where(np.isinf(rates), 0, rates)
        known = np.isfinite(cost)
        spread = np.where(known, cost, -np.inf).max(axis=1) - np.where(known, cost, np.inf).min(axis=1)
        typical = np.maximum(spread, 0).mean() + 0.3 * siting.reward.mean()
        return float(typical or _largest(siting.skip) * 0.1 or _largest(siting.fixed) * 0.1 or 1.0) * self._part.mean()

    def run(
        self, start: Assignment | Mask, budget: Budget, *, moves: int, seed: int, heat: float = 0.3
    ) -> Assignment | None:
        """The best plan met that keeps every limit, if any. With too little time for `moves`, it cools faster.

        `start` is a plan, which may break limits, or just the open sites. `heat` is relative to a typical change.
        """
        m, state = len(self.siting.capacity), self._state(start)
        sites, dial = state.sites, state.dials[0]
        if np.isinf(self._rate[sites["hub"], np.arange(m + 1)][sites["open"] > 0]).any():
            return None
        cold, price = 0.002 * self._typical, self._typical / self._unit
        dial["heat"], dial["best"], dial["bits"], dial["spread"] = heat * self._typical, np.inf, seed, self._spread
        dial["price"], dial["least_price"], dial["tolerance"] = 3 * price, 0.05 * price, 1e-9 * self._unit
        dial["price"] = max(dial["price"], 2 * _largest(self.siting.skip / np.maximum(self.siting.need, self._unit)))
        dial["free_count"], each = self.siting.count is None, max(moves // _STAGES, TICK)
        for stage in range(_STAGES):
            dial["cooling"] = (cold / dial["heat"]) ** (TICK / (each * (_STAGES - stage)))
            began = time.monotonic()
            anneal_loop(state, each, stage == 0)
            if budget.spent:
                break
            affordable = budget.remaining / max(_STAGES - stage - 1, 1) / max(time.monotonic() - began, 1e-6) * each
            each = int(max(min(moves // _STAGES, affordable), TICK))
        if np.isinf(dial["best"]):
            return None
        served = state.points["best_site"] < m
        pairs, back = np.unique(self._owner[served] * m + state.points["best_site"][served], return_inverse=True)
        share = np.minimum(np.bincount(back, self._part[served], len(pairs)), 1.0)
        return Assignment(sites["best_open"][:m] > 0, pairs // m, pairs % m, share, sites["best_hub"][:m].copy())

    def _state(self, start: Assignment | Mask) -> State:
        siting, n, m = self.siting, len(self._owner), len(self.siting.capacity)
        opened = np.append(start.opened if isinstance(start, Assignment) else start, True)
        hub_of, site_of = siting.rate.argmin(axis=0), np.flatnonzero(opened)[self._cost[opened].argmin(axis=0)]
        if isinstance(start, Assignment):
            hub_of = np.where(np.isfinite(siting.rate[start.hub_of, np.arange(m)]), start.hub_of, hub_of)
            main, order = np.full(len(siting.need), m), np.argsort(start.share)
            main[start.point[order]] = start.site[order]
            main = main[self._owner]
            site_of = np.where(np.isfinite(self._cost[main, np.arange(n)]), main, site_of)
        points, sites = self._points.copy(), self._sites.copy()
        points["site"], sites["open"], sites["hub"] = site_of, opened, np.append(hub_of, len(siting.rate))
        return State(
            points=points,
            sites=sites,
            hubs=self._hubs.copy(),
            dials=np.zeros(1, DIALS),
            cost=self._cost,
            near=self._near,
            members=np.empty((m + 1, n), np.int64),
            rate=self._rate,
            ranked=self._ranked,
            choices=np.empty((n, CHOICES), np.int64),
            log=np.empty((2 * n + 4, 2), np.int64),
        )


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
