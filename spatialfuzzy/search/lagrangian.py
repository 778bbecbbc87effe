"""The Lagrangian relaxation of a `FacilityLocation` in which each site chooses its own points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.search.assignment import Assignment
from spatialfuzzy.search.facility import FacilityLocation, tamed
from spatialfuzzy.search.knapsack import fill_sites
from spatialfuzzy.search.subgradient import rounding_error


@dataclass(frozen=True)
class Relaxed:
    """The relaxation at some multipliers. In `choice`, a point may be served any number of times."""

    value: float
    subgradient: Floats
    choice: Assignment
    #: What opening each site adds to the value, or less.
    worth: Floats


class SiteRelaxation:
    """Its multipliers price "each point is served once", then "cover needs a near site" where there is cover.

    The rows on openings and the hubs' capacities are left to the caller, who prices them into `fixed`, `rate` and
    `toll`.
    """

    def __init__(self, facility: FacilityLocation) -> None:
        self.facility, (n, m) = facility, facility.cost.shape
        self._reward = facility.cover.reward if facility.cover else np.zeros(0)
        self._near = sparse.csr_array(facility.cover.near if facility.cover else (0, m), dtype=float)
        self._near_by_site = self._near.T.tocsr()
        self._gain, self._hub_of, self._taken = np.zeros(m), np.zeros(m, np.int64), np.zeros(m, np.int64)
        self._points, self._shares = np.empty((m, n), np.int64), np.empty((m, n))
        self._optional = np.isfinite(facility.skip)
        size = np.maximum(facility.need / (facility.need.mean() or 1.0), 0.05)
        #: For `ascend`.
        self.scale = np.concatenate([size, np.resize(size, len(self._reward)) * (self._reward > 0)])
        self.signed = np.arange(len(self.scale)) < n
        #: The work of the last call.
        self.work = 0.0

    def first_multipliers(self) -> Floats:
        """Each point pays about what one of its nearer sites costs."""
        facility, (n, m) = self.facility, self.facility.cost.shape
        cost = facility.cheapest_trips(np.broadcast_to(np.arange(m), (n, m)))
        rank = min(m // max(2 * facility.openings.most, 1), m - 1)
        price = np.partition(cost, rank, axis=1)[:, rank]
        price = np.minimum(tamed(np.where(np.isfinite(price), price, cost.min(axis=1))), facility.skip)
        return np.concatenate([np.nan_to_num(price, posinf=0.0), self._reward * 0.3])

    def __call__(
        self, multipliers: Floats, fixed: Floats, rate: Floats | None = None, toll: Floats | None = None
    ) -> Relaxed:
        """`fixed` and `rate` replace the problem's. `toll` (hubs by points, not negative) adds to each cost."""
        facility, (n, m), hubs = self.facility, self.facility.cost.shape, self.facility.hubs
        price, cover_price = multipliers[:n], multipliers[n:]
        rate = rate if rate is not None else hubs.rate if hubs else np.zeros((1, m))
        rates, toll = np.ascontiguousarray(rate.T, float), np.zeros((len(rate), n)) if toll is None else toll
        extra, load = fixed - self._near_by_site @ cover_price, hubs.load if hubs else facility.need
        self.work, self._gain[:] = 1.2e-4, -np.inf

        def fill(sites: Ints, whole: bool) -> None:
            inputs = (facility.by_site, price, facility.need, facility.capacity, load, rates, toll, whole)
            steps = fill_sites(sites, *inputs, self._gain, self._hub_of, self._taken, self._points, self._shares)
            self.work += 2e-5 + 1e-9 * steps

        fill(np.flatnonzero(facility.openings.usable), False)
        # Whole points can only lower a site's gain, so only the sites that get chosen need the exact knapsack.
        exact: Mask = np.full(m, facility.split) | np.isinf(facility.capacity)
        while ((opened := facility.openings.cheapest(worth := extra - self._gain)) & ~exact).any():
            fill(np.flatnonzero(opened & ~exact), True)
            exact |= opened
        sites = np.flatnonzero(opened)
        site = np.repeat(sites, self._taken[sites])
        place = np.arange(len(site)) - np.repeat(np.cumsum(self._taken[sites]) - self._taken[sites], self._taken[sites])
        choice = Assignment(opened, self._points[site, place], site, self._shares[site, place], self._hub_of.copy())

        skipped, earned = self._optional & (facility.skip < price), self._reward > cover_price
        value = worth[sites].sum() + np.minimum(price, facility.skip).sum() - (self._reward - cover_price)[earned].sum()
        unserved, uncovered = 1.0 - skipped - choice.served(n), (earned - self._near @ opened) * (self._reward > 0)
        return Relaxed(float(value) - rounding_error(multipliers), np.concatenate([unserved, uncovered]), choice, worth)
