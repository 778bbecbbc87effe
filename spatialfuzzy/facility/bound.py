"""The Lagrangian relaxation of a `FacilityLocation` in which each site chooses its own points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.knapsack import fill_sites
from spatialfuzzy.facility.problem import FacilityLocation, tamed
from spatialfuzzy.facility.zones import ZONES_FROM
from spatialfuzzy.search.subgradient import rounding_error


@dataclass(frozen=True)
class Relaxed:
    """The relaxation at some multipliers. In `choice`, a point may be served any number of times."""

    value: float
    subgradient: Floats
    #: The points of all events are numbered in a row. `hub` is that of each of its pairs.
    choice: Assignment
    hub: Ints
    #: What opening each site adds to the value, or less.
    worth: Floats
    #: Events by the open sites: the hub that each is tied to, or −1.
    ties: Ints


class _Knapsacks:
    """Those of one event."""

    def __init__(self, facility: FacilityLocation) -> None:
        self.facility = facility
        (n, m) = facility.cost.shape
        self.gain = np.zeros(m)
        self.hub_of = np.zeros(m, np.int64)
        self._taken = np.zeros(m, np.int64)
        near = facility.near
        self._lists = near.by_site if near else (n * np.arange(m + 1), None, facility.by_site.reshape(-1))
        longest = int(np.diff(self._lists[0]).max(initial=0))
        self._points = np.empty((m, longest), np.int64)
        self._shares = np.empty((m, longest))
        #: What a point pays with no listed site. Since that allows for the unlisted ones, the bound holds for all.
        self.skip = np.minimum(facility.skip, near.beyond) if near else facility.skip
        #: The sites whose fractional knapsack is exact.
        self.divisible: Mask = np.full(m, facility.split) | np.isinf(facility.capacity)
        if near:  # or as good as exact
            self.divisible |= facility.capacity >= ZONES_FROM * facility.need.mean()

    def price(self, price: Floats, rate: Floats | None, toll: Floats | None, fee: Floats | None) -> None:
        facility = self.facility
        (n, m) = self.facility.cost.shape
        hubs = self.facility.hubs
        rate = rate if rate is not None else hubs.rate if hubs else np.zeros((1, m))
        toll = np.zeros((len(rate), n)) if toll is None else np.ascontiguousarray(toll)
        load = hubs.load if hubs else facility.need
        rates = np.ascontiguousarray(rate.T, float)
        self.gain[:] = -np.inf
        fees = np.zeros(rates.shape) if fee is None else np.ascontiguousarray(fee.T)
        self._inputs: Any = *self._lists, price, facility.need, facility.capacity, load, rates, toll, fees

    def fill(self, sites: Ints, *, whole: bool) -> float:
        """Returns the work that it took."""
        arguments: Any = *self._inputs, whole, self.gain, self.hub_of, self._taken, self._points, self._shares
        steps = fill_sites(sites, *arguments)
        if self.facility.hubs and self.facility.hubs.optional:
            untied = self.gain < 0
            self.gain[untied] = 0.0
            self._taken[untied] = 0
            self.hub_of[untied] = -1
        return 2e-5 + (2e-9 if self.facility.near else 1e-9) * steps

    def pairs(self, sites: Ints, first: int) -> tuple[Ints, Ints, Floats, Ints]:
        """The point, numbered from `first`, and the site, share and hub of all that these sites take."""
        taken = self._taken[sites]
        site = np.repeat(sites, taken)
        place = np.arange(len(site)) - np.repeat(np.cumsum(taken) - taken, taken)
        return self._points[site, place] + first, site, self._shares[site, place], self.hub_of[site]


def _spread(facility: FacilityLocation) -> float:
    """How much the cost of a unit of need differs from site to site, on a sample of the points."""
    step = len(facility.need) // 50 + 1
    cost = tamed(facility.cost[::step])
    need = np.maximum(facility.need[::step], 1e-300)
    spreads = [row[np.isfinite(row)].std() for row in cost if np.isfinite(row).any()]
    rate = facility.hubs.rate[np.isfinite(facility.hubs.rate)] if facility.hubs else np.zeros(0)
    reward = facility.cover.reward[::step].sum() if facility.cover else 0.0
    return float((sum(spreads) + 0.3 * reward) / (need.sum() or 1.0) + (0.3 * rate.std() if rate.size else 0.0))


class SiteRelaxation:
    """A site has a knapsack for each event.

    Its multipliers price "each point is served once", then "cover needs a near site" where there is cover. The rows on
    openings and the hubs' capacities are left to the caller, who prices them into `fixed`, `rates`, `toll` and `fees`.
    """

    def __init__(self, events: Sequence[FacilityLocation]) -> None:
        self._events = [_Knapsacks(facility) for facility in events]
        self._openings = events[0].openings
        self._ends = np.cumsum([0, *(len(facility.need) for facility in events)])
        covers = [facility.cover for facility in events if facility.cover]
        n = self._ends[-1]
        self._reward = np.concatenate([np.zeros(0), *(cover.reward for cover in covers)])
        rows = [np.zeros((0, len(self._openings)), bool), *(cover.near for cover in covers)]
        self._near = sparse.vstack([sparse.csr_array(own) for own in rows], "csr", float)
        self._near_by_site = self._near.T.tocsr()
        self._skip = np.concatenate([own.skip for own in self._events])
        need = np.concatenate([own.need for own in events])
        self._optional = np.isfinite(self._skip)
        size = np.maximum(need / (need.mean() or 1.0), 0.05)
        #: By event, what a unit of need costs there, as a share of the most. An unlikely event has small prices.
        self.stakes = np.ones(1)
        if len(events) > 1:
            rates = np.array([_spread(facility) for facility in events])
            self.stakes = np.maximum(rates / (rates.max() or 1.0), 1e-3)
        size = size * self.stakes.repeat(np.diff(self._ends))
        covered = np.repeat([facility.cover is not None for facility in events], np.diff(self._ends))
        #: For `ascend`.
        self.scale = np.concatenate([size, size[covered] * (self._reward > 0)])
        self.signed = np.arange(len(self.scale)) < n
        #: The work of the last call.
        self.work = 0.0

    def first_multipliers(self) -> Floats:
        """Each point pays about what one of its nearer sites costs."""
        prices = []
        m = len(self._openings)
        for event in self._events:
            facility = event.facility
            sites = facility.near.ranked if facility.near else np.broadcast_to(np.arange(m), facility.cost.shape)
            cost = facility.cheapest_trips(sites)
            rank = min(m // max(2 * self._openings.most, 1), sites.shape[1] - 1)
            price = np.partition(cost, rank, axis=1)[:, rank]
            prices.append(np.minimum(tamed(np.where(np.isfinite(price), price, cost.min(axis=1))), event.skip))
        return np.concatenate([np.nan_to_num(np.concatenate(prices), posinf=0.0), self._reward * 0.3])

    def __call__(
        self,
        multipliers: Floats,
        fixed: Floats,
        rates: Sequence[Floats] | None = None,
        toll: Floats | None = None,
        fees: Floats | None = None,
    ) -> Relaxed:
        """`fixed`, for all events, and `rates` replace their own.

        `toll` (hubs by points) and `fees` (events by hubs by sites) are added, and neither is negative.
        """
        events = self._events
        ends = self._ends
        openings = self._openings
        price = multipliers[: ends[-1]]
        cover_price = multipliers[ends[-1] :]
        extra = fixed - self._near_by_site @ cover_price
        self.work = 9e-5 + 3e-5 * len(events)
        for e, event in enumerate(events):
            own = slice(ends[e], ends[e + 1])
            rate, fee = (None if each is None else each[e] for each in (rates, fees))
            event.price(price[own], rate, None if toll is None else toll[:, own], fee)
            self.work += event.fill(np.flatnonzero(openings.usable), whole=False)
        # Whole points can only lower a site's gain, so only the sites that get chosen need the exact knapsack.
        exact: Mask = np.all([event.divisible for event in events], axis=0)
        while ((opened := openings.cheapest(worth := extra - sum(event.gain for event in events))) & ~exact).any():
            for event in events:
                self.work += event.fill(np.flatnonzero(opened & ~exact & ~event.divisible), whole=True)
            exact |= opened
        sites = np.flatnonzero(opened)
        pairs = (event.pairs(sites, first) for event, first in zip(events, ends, strict=False))
        point, site, share, hub = (np.concatenate(column) for column in zip(*pairs, strict=True))
        choice = Assignment(opened, point, site, share)

        skipped = self._optional & (self._skip < price)
        earned = self._reward > cover_price
        value = worth[sites].sum() + np.minimum(price, self._skip).sum() - (self._reward - cover_price)[earned].sum()
        unserved = 1.0 - skipped - choice.served(len(price))
        subgradient = np.concatenate([unserved, (earned - self._near @ opened) * (self._reward > 0)])
        ties = np.array([event.hub_of[sites] for event in events])
        return Relaxed(float(value) - rounding_error(multipliers), subgradient, choice, hub, worth, ties)
