"""A location problem in which each point simply takes the first open site on its list."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.location.engine.loops import find_open, gather, narrow, subtract_gains, subtract_takers
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.subgradient import rounding_error


@dataclass(frozen=True, eq=False)
class Lists:
    """Point i's sites are `site[start[i]:start[i + 1]]`, each with a number in `value`."""

    start: Ints
    site: Ints
    value: Floats

    @classmethod
    def of(cls, listed: Mask, value: float = 0.0) -> Lists:
        """The true cells of a matrix."""
        cells = np.flatnonzero(listed)
        start = np.searchsorted(cells, np.arange(len(listed) + 1) * listed.shape[1])
        return cls(start, cells % listed.shape[1], np.full(len(cells), value))

    @classmethod
    def ranking(cls, values: Floats, listed: Mask, ranked: Ints) -> Lists:
        """The `listed` cells of a matrix, each row in the order of `ranked`."""
        start = np.append(0, np.cumsum(np.count_nonzero(listed, axis=1)))
        lists = cls(start, np.empty(start[-1], np.int64), np.empty(start[-1]))
        gather(np.ascontiguousarray(values), np.ascontiguousarray(listed), ranked, start, lists.site, lists.value)
        return lists

    def narrowed(self, allowed: Mask, forced: Mask) -> Lists:
        """Without the sites that are not allowed, or that come after a forced one."""
        start = np.zeros_like(self.start)
        site = np.empty_like(self.site)
        value = np.empty_like(self.value)
        narrow(self.start, self.site, self.value, allowed, forced, start, site, value)
        return Lists(start, site[: start[-1]], value[: start[-1]])

    @property
    def lengths(self) -> Ints:
        return np.diff(self.start)

    def entries(self, point: Ints, length: Ints) -> tuple[Ints, Ints]:
        """The first entries of some points' lists: each one's place among those points, and in the lists."""
        row = np.repeat(np.arange(len(point)), length)
        return row, np.arange(len(row)) - np.repeat(np.cumsum(length) - length - self.start[point], length)

    def cut(self, point: Ints, length: Ints) -> Lists:
        """Just those entries."""
        entry = self.entries(point, length)[1]
        return Lists(np.append(0, np.cumsum(length)), self.site[entry], self.value[entry])

    def value_at(self, place: Ints, otherwise: Floats) -> Floats:
        """The value at a place in each list, where the list is that long."""
        values = np.array(otherwise, float)
        listed = place < self.lengths
        values[listed] = self.value[(self.start[:-1] + place)[listed]]
        return values

    def below(self, level: Floats) -> Ints:
        """How many values of each list are below its `level`, where lists rise."""
        low = np.zeros(len(level), np.int64)
        high = self.lengths
        while len(going := np.flatnonzero(low < high)):
            middle = (low[going] + high[going]) // 2
            under = self.value[self.start[going] + middle] < level[going]
            low[going[under]], high[going[~under]] = middle[under] + 1, middle[~under]
        return low

    def first_open(self, opened: Mask) -> Ints:
        """How many sites of each list come before the first open one."""
        find_open(self.start, self.site, opened, place := np.zeros(len(self.start) - 1, np.int64))
        return place


@dataclass(frozen=True, eq=False)
class Listed:
    """A point with no open site on its list pays its `skip`: no less than the list's costs, or infinite."""

    lists: Lists
    skip: Floats
    fixed: Floats
    openings: Openings
    constant: float = 0.0

    def paid(self, opened: Mask) -> Floats:
        return self.lists.value_at(self.lists.first_open(opened), self.skip)

    def score(self, opened: Mask) -> float:
        return self.constant + float(self.paid(opened).sum() + self.fixed[opened].sum())

    def narrowed(self, openings: Openings) -> Listed:
        return replace(self, lists=self.lists.narrowed(openings.usable, openings.required), openings=openings)

    def shortened(self, most: int) -> Listed:
        """With no list longer than this. Scores can only fall."""
        lists = self.lists
        every = np.arange(len(self.skip))
        skip = lists.value_at(np.full(len(every), most), self.skip)
        return replace(self, lists=lists.cut(every, np.minimum(lists.lengths, most)), skip=skip)

    def capped(self, most: Floats) -> Listed:
        """With no point paying more than this. Scores can only fall."""
        lists = self.lists.cut(np.arange(len(most)), self.lists.below(most))
        return replace(self, lists=lists, skip=np.minimum(self.skip, most))

    def relaxed(self, price: Floats, worth: Floats) -> tuple[float, Floats, Mask]:
        """The Lagrangian value at these prices, a subgradient, and the open sites.

        `worth` starts as what each site costs to open, and ends as what opening it adds to the value.
        """
        lists = self.lists
        subtract_gains(lists.start, lists.site, lists.value, price, worth)
        opened = self.openings.cheapest(worth)
        subgradient = (price <= self.skip).astype(float)
        subtract_takers(lists.start, lists.site, lists.value, price, opened, subgradient)
        return (
            float(worth[opened].sum() + np.minimum(price, self.skip).sum()) - rounding_error(price),
            subgradient,
            opened,
        )

    @cached_property
    def by_site(self) -> Lists:
        """Each site's points, with their costs there."""
        order = np.argsort(self.lists.site, kind="stable")
        start = np.searchsorted(self.lists.site[order], np.arange(len(self.fixed) + 1))
        return Lists(start, np.repeat(np.arange(len(self.skip)), self.lists.lengths)[order], self.lists.value[order])

    def near(self, site: int) -> Ints:
        """The sites on the list of the point that this one serves best."""
        own = slice(self.by_site.start[site], self.by_site.start[site + 1])
        points = self.by_site.site[own]
        if not len(points):
            return points
        point = points[(self.by_site.value[own] - self.lists.value[self.lists.start[points]]).argmin()]
        return self.lists.site[self.lists.start[point] : self.lists.start[point + 1]]
