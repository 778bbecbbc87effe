"""The Lagrangian relaxation of a `Siting` in which each site chooses its own points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.siting.knapsack import fill_sites
from spatialfuzzy.models.siting.siting import Assignment, Siting


@dataclass(frozen=True)
class Relaxed:
    """The relaxation at some multipliers. In `choice`, a point may be served any number of times."""

    value: float
    slope: Floats
    choice: Assignment
    #: What opening each site adds to the value, or less: a site's reduced cost, for fixing it open or closed.
    worth: Floats


class SiteRelaxation:
    """Prices "each point is served once" (the first multiplier per point) and "cover needs a near site" (the second).

    Hub capacities are left to the caller, who can price them into `rate` and `toll`.
    """

    def __init__(self, siting: Siting) -> None:
        self.siting = siting
        n, m = siting.cost.shape
        self._rewarded = bool(siting.reward.any())
        self._near = sparse.csr_array(siting.near if self._rewarded else (n, m), dtype=float)
        self._near_by_site = self._near.T.tocsr()
        self._gain, self._hub_of, self._taken = np.zeros(m), np.zeros(m, np.int64), np.zeros(m, np.int64)
        self._points, self._shares = np.zeros((m, n), np.int64), np.zeros((m, n))
        self._optional = np.isfinite(siting.skip)
        size = np.maximum(siting.need, 0.05 * siting.need.mean()) if siting.need.any() else np.ones(n)
        #: For `ascend`.
        self.scale = np.concatenate([size, size * (siting.reward > 0)])
        self.signed = np.arange(2 * n) < n

    def opening_multipliers(self) -> Floats:
        """A start: each point pays about what one of its nearer sites costs."""
        siting = self.siting
        rate = siting.rate.min(axis=0)
        cost = np.where(np.isfinite(rate), siting.cost + siting.load[:, None] * np.nan_to_num(rate, posinf=0), np.inf)
        rank = min(cost.shape[1] // max(2 * (siting.count or cost.shape[1]), 1), cost.shape[1] - 1)
        price = np.partition(cost, rank, axis=1)[:, rank]
        price = np.minimum(np.where(np.isfinite(price), price, cost.min(axis=1)), siting.skip)
        return np.concatenate([np.nan_to_num(price, posinf=0.0), siting.reward * 0.3])

    def __call__(self, multipliers: Floats, rate: Floats | None = None, toll: Floats | None = None) -> Relaxed:
        """`rate` (hubs by sites) replaces the siting's. `toll` (hubs by points, not negative) adds to each cost."""
        siting, n = self.siting, len(self.siting.need)
        price, cover_price = multipliers[:n], multipliers[n : 2 * n]
        rate = np.ascontiguousarray((siting.rate if rate is None else rate).T, float)
        toll = np.zeros((rate.shape[1], n)) if toll is None else toll
        extra = siting.fixed - self._near_by_site @ cover_price if self._rewarded else siting.fixed

        def fill(sites: Ints, whole: bool) -> None:
            inputs = (siting.by_site, price, siting.need, siting.capacity, siting.load, rate, toll, whole)
            fill_sites(sites, *inputs, self._gain, self._hub_of, self._taken, self._points, self._shares)

        fill(np.arange(len(extra)), False)
        # Whole points can only lower a site's gain, so only the sites that get chosen need the exact knapsack.
        exact: Mask = np.full(len(extra), siting.split) | np.isinf(siting.capacity)
        while ((opened := siting.choose(worth := extra - self._gain)) & ~exact).any():
            fill(np.flatnonzero(opened & ~exact), True)
            exact |= opened
        sites = np.flatnonzero(opened)
        site = np.repeat(sites, self._taken[sites])
        place = np.arange(len(site)) - np.repeat(np.cumsum(self._taken[sites]) - self._taken[sites], self._taken[sites])
        choice = Assignment(opened, self._points[site, place], site, self._shares[site, place], self._hub_of.copy())
        skipped, earned = self._optional & (siting.skip < price), siting.reward > cover_price
        value = worth[sites].sum() + np.minimum(price, siting.skip).sum() - (siting.reward - cover_price)[earned].sum()
        unserved = 1.0 - skipped - np.bincount(choice.point, choice.share, n)
        uncovered = (earned - self._near @ opened) * (siting.reward > 0) if self._rewarded else np.zeros(n)
        return Relaxed(float(value), np.concatenate([unserved, uncovered]), choice, worth)
