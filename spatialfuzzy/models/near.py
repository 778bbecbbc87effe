"""Each point's nearest sites on a lazy leg: lists that are lengthened where a search asks for more."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.network.lazy import LazyLeg, Pairs

#: A first list has at least so many sites, and one widening adds at most so many pairs.
_SHORTEST = 16
_MOST_PAIRS = 25_000_000
#: The lists are widened at most so often, and each time grow by this factor.
WIDENINGS = 3
_GROWTH = 3
#: A trip is within a limit up to this factor, which allows for rounding.
SLACK = 1 + 1e-12


def no_plain_model(leg: LazyLeg) -> InputError:
    """For whatever asks for the Pyomo model of a problem that has only near pairs."""
    return InputError(
        f"With {leg.cost.size:,} pairs, there is no plain model to extend or to hand to HiGHS. "
        "Use the search, or merge demand into larger zones."
    )


def travel_limits(demand: Table, max_travel: float | None) -> Floats:
    """By point, the longest trip that it may take."""
    limit = np.full(len(demand), np.inf if max_travel is None else max_travel)
    return np.fmin(limit, demand.column("max_travel")) if "max_travel" in demand else limit


class NearTrips:
    """`pairs` are in order, and within their point's `limit`. By point, no other such trip costs less than `beyond`."""

    def __init__(self, leg: LazyLeg, limit: Floats, pairs: Pairs | None = None) -> None:
        """`pairs`, if given, are all that there are."""
        self.leg = leg
        self.limit = limit
        self.shape = (len(leg.points), len(leg.sites))
        self.pairs = self.permitted(pairs or Pairs.joined([]))
        self.beyond = np.full(len(limit), np.inf)
        self._counts = np.full(len(limit), 0 if pairs is None else len(leg.sites))
        #: Each point's first list, whatever its limit.
        self.ranked = np.zeros((len(limit), 0), np.int64)
        #: Single trips past the end of a list, which `lists` holds too.
        self._further = Pairs.joined([])
        self._widenings = 0

    @classmethod
    def first(cls, leg: LazyLeg, limit: Floats, opening: int, each: int) -> NearTrips:
        """With about `each` open sites on a list, when so many are `opening`."""
        near = cls(leg, limit)
        points, sites = near.shape
        wanted = min(each * sites // max(opening, 1), _MOST_PAIRS // points)
        near._measure(np.arange(points), min(max(wanted, _SHORTEST), sites))
        return near

    def permitted(self, pairs: Pairs) -> Pairs:
        """Those that are within their point's limit."""
        return pairs.take(self.leg.reach_of(pairs.trips) <= self.limit[pairs.point] * SLACK)

    def permits(self, point: Ints, site: Ints) -> bool:
        """Whether all these trips are within their point's limit."""
        return bool((self.leg.reach[point, site] <= self.limit[point] * SLACK).all())

    def widen(self, asking: Mask) -> bool:
        """Give these points longer lists. False if they need none, or there is no room for more."""
        points = np.flatnonzero(asking & (self._counts < self.shape[1]) & np.isfinite(self.beyond))
        count = min(_GROWTH * int(self._counts[points].max(initial=0)), self.shape[1])
        if self._widenings >= WIDENINGS or not 0 < count * len(points) <= _MOST_PAIRS:
            return False
        self._widenings += 1
        self._measure(points, count)
        return True

    def _measure(self, points: Ints, count: int) -> None:
        """List the nearest `count` sites of these points."""
        pairs, beyond = self.leg.nearest(points, count)
        if not self.ranked.size:
            self.ranked = pairs.table(self.shape[0], count)
        plain = self.leg.limited == "cost" or not self.leg.weighted
        self.beyond[points] = np.where(plain & (beyond > self.limit[points] * SLACK), np.inf, beyond)
        pairs = self.permitted(pairs.take(pairs.trips[0] <= beyond[np.searchsorted(points, pairs.point)]))
        both = Pairs.joined([self.pairs.take(~np.isin(self.pairs.point, points)), pairs])
        self.pairs = both.take(np.argsort(both.point, kind="stable"))
        self._counts[points] = count
        self.__dict__.pop("lists", None)

    def add(self, pairs: Pairs) -> None:
        """Let solutions use these trips too."""
        self._further = Pairs.joined([self._further, pairs])
        self.__dict__.pop("lists", None)

    @cached_property
    def lists(self) -> Lists:
        """The costs of the pairs, in the order of the sites so that they can be looked up."""
        pairs = Pairs.joined([self.pairs, self._further])
        pairs = pairs.take(np.unique(pairs.point * self.shape[1] + pairs.site, return_index=True)[1])
        return Lists.of_pairs(pairs.point, pairs.site, pairs.trips[0], self.shape)

    def too_far(self, ids: np.ndarray) -> list[str]:
        """A sentence on the points that have no site within their limit, if there are any."""
        far: Mask = np.isinf(self.beyond) & (np.bincount(self.pairs.point, minlength=len(ids)) == 0)
        return [f"No site lies within the max_travel of {some(ids[far])}. Raise it."] if far.any() else []
