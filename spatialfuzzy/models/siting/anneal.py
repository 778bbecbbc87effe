"""Simulated annealing over a `Siting`: points change site, sites change hub, and open sites swap with closed ones."""

from __future__ import annotations

import time

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.siting.anneal_loop import TICK, anneal_loop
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
        self._must_serve = not optional.all()
        rate = np.full((len(siting.rate) + 1, m + 1), np.inf)
        rate[:-1, :-1], rate[-1, -1] = siting.rate, 0.0
        dearest = np.where(np.isfinite(siting.cost), siting.cost, 0).max(axis=1) + siting.load * _largest(siting.rate)
        skip = np.where(optional, siting.skip[owner], (dearest + 10 * self._typical)[owner])
        self._arrays = (
            np.ascontiguousarray(np.vstack([siting.by_site[:, owner], skip]) * part),
            self._ranked,
            np.maximum(need, 1e-6 * self._unit) if self._must_serve and not need.all() else need,
            siting.load[owner] * part,
            np.append(siting.capacity, 0.0 if self._must_serve else np.inf),
            rate,
            np.append(siting.hub_capacity, 0.0 if self._must_serve else np.inf),
            np.append(siting.fixed, 0.0),
            np.append(siting.required, True),
            np.ascontiguousarray(siting.near[owner].T & siting.reward.any()),
            siting.reward[owner] * part,
            siting.count is None,
        )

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
        n, m = len(self._owner), len(self.siting.capacity)
        opened, site_of, hub_of = self._state(start)
        if not np.isfinite(self.siting.rate[:, opened[:m]]).any(axis=0).all():
            return None
        hot, cold, price = heat * self._typical, 0.002 * self._typical, self._typical / self._unit
        dials = np.array([hot, 1.0, 3 * price, np.inf, 0.05 * price, 1e-9 * self._unit, self._spread])
        best, each = np.zeros(n + 2 * m, np.int64), max(moves // _STAGES, TICK)
        for stage in range(_STAGES):
            dials[1] = (cold / dials[0]) ** (TICK / (each * (_STAGES - stage))) if each >= TICK else 1.0
            began = time.monotonic()
            anneal_loop(*self._arrays, opened, site_of, hub_of, best, dials, each, seed * _STAGES + stage)
            if budget.spent:
                break
            affordable = budget.remaining / max(_STAGES - stage - 1, 1) / max(time.monotonic() - began, 1e-6) * each
            each = int(max(min(moves // _STAGES, affordable), TICK))
        if np.isinf(dials[3]):
            return None
        served = best[:n] < m
        pairs, back = np.unique(self._owner[served] * m + best[:n][served], return_inverse=True)
        share = np.minimum(np.bincount(back, self._part[served], len(pairs)), 1.0)
        return Assignment(best[n + m :] > 0, pairs // m, pairs % m, share, best[n : n + m])

    def _state(self, start: Assignment | Mask) -> tuple[Mask, Ints, Ints]:
        siting, m = self.siting, len(self.siting.capacity)
        opened = start.opened if isinstance(start, Assignment) else start
        hub_of = siting.rate.argmin(axis=0)
        sites = np.append(np.flatnonzero(opened), m)
        cost = self._arrays[0][sites].T
        site_of = sites[cost.argmin(axis=1)]
        if isinstance(start, Assignment):
            hub_of = np.where(np.isfinite(siting.rate[start.hub_of, np.arange(m)]), start.hub_of, hub_of)
            main = np.full(len(siting.need), m)
            order = np.argsort(start.share)
            main[start.point[order]] = start.site[order]
            main = main[self._owner]
            site_of = np.where(np.isfinite(self._arrays[0][main, np.arange(len(main))]), main, site_of)
        return np.append(opened, True), site_of.astype(np.int64), np.append(hub_of, len(siting.rate)).astype(np.int64)


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
