"""How the search holds pairs of a point and a site: each point has a list of sites, each with a value.

A list may hold every site, only those that the point may go to, or only its nearest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask

#: Sites are numbered in 32 bits, which saves a quarter of the memory of a pair.
INDEX: Any = np.int32
#: A large matrix is worked through in blocks of so many cells, so that no step needs a copy of all of it.
_BLOCK_CELLS = 500_000


def row_blocks(shape: tuple[int, ...]) -> Iterator[slice]:
    """The rows of a matrix, a block at a time."""
    rows = _BLOCK_CELLS // max(shape[1], 1) + 1
    return (slice(first, first + rows) for first in range(0, shape[0], rows))


def ranking(cost: Floats) -> Ints:
    """For each point, every site, from the cheapest."""
    ranked = np.empty(cost.shape, INDEX)
    for rows in row_blocks(cost.shape):
        ranked[rows] = cost[rows].argsort(axis=1)
    return ranked


@dataclass(frozen=True, eq=False)
class Lists:
    """Point i's sites are `site[start[i]:start[i + 1]]`, as in a compressed sparse row matrix."""

    start: Ints
    site: Ints
    value: Floats
    #: How many sites there are, listed or not.
    sites: int

    @classmethod
    def of_pairs(cls, point: Ints, site: Ints, value: Floats, shape: tuple[int, ...]) -> Lists:
        """From pairs that are in order of their points."""
        start = np.searchsorted(point, np.arange(shape[0] + 1))
        return cls(start, site.astype(INDEX), np.ascontiguousarray(value, float), shape[1])

    @classmethod
    def of_matrix(cls, matrix: Any) -> Lists:
        """From the cells of a dense or sparse matrix that are not 0."""
        cells = sparse.coo_array(matrix)
        return cls.of_pairs(cells.row, cells.col, cells.data, cells.shape)

    @classmethod
    def by_cost(cls, cost_of: Callable[[slice], Floats], listed: Mask, ranked: Ints | None = None) -> Lists:
        """The `listed` cells of a matrix, each row from the cheapest. `cost_of` gives some of its rows.

        Give `ranked` if that order is known.
        """
        start = np.append(0, np.cumsum(np.count_nonzero(listed, axis=1)))
        lists = cls(start, np.empty(start[-1], INDEX), np.empty(start[-1]), listed.shape[1])
        for rows in row_blocks(listed.shape):
            cost = cost_of(rows)
            order = cost.argsort(axis=1) if ranked is None else ranked[rows]
            cells = order + lists.sites * np.arange(len(cost))[:, None]
            kept = listed[rows].take(cells)
            entries = slice(start[rows.start], start[rows.start + len(cost)])
            lists.site[entries] = order[kept]
            lists.value[entries] = cost.take(cells[kept])
        return lists

    @property
    def shape(self) -> tuple[int, int]:
        """Points by sites."""
        return len(self.start) - 1, self.sites

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """As compiled loops take them."""
        return self.start, self.site, self.value

    @property
    def lengths(self) -> Ints:
        """That of each point's list."""
        return np.diff(self.start)

    @property
    def point(self) -> Ints:
        """The point of each entry."""
        return np.repeat(np.arange(self.shape[0]), self.lengths)

    @cached_property
    def _cells(self) -> Ints:
        """Each entry's place in the flattened matrix."""
        return self.point * self.sites + self.site

    def __getitem__(self, cells: tuple[Ints, Ints]) -> Floats:
        """The values of some pairs, which are infinite if not listed. Each list must be in the order of the sites."""
        wanted = cells[0] * self.sites + cells[1]
        if not len(self.value):
            return np.full(wanted.shape, np.inf)
        entry = np.minimum(np.searchsorted(self._cells, wanted), len(self.value) - 1)
        return np.where(self._cells[entry] == wanted, self.value[entry], np.inf)

    @cached_property
    def by_site(self) -> Lists:
        """The transpose: each site's list of points."""
        order = np.argsort(self.site.astype(np.min_scalar_type(self.sites)), kind="stable")
        return Lists.of_pairs(self.site[order], self.point[order], self.value[order], self.shape[::-1])

    def entries(self, point: Ints, length: Ints) -> tuple[Ints, Ints]:
        """The first `length` entries of some points' lists: each one's place among those points, and in the lists."""
        row = np.repeat(np.arange(len(point)), length)
        return row, np.arange(len(row)) - np.repeat(np.cumsum(length) - length - self.start[point], length)

    def cut(self, point: Ints, length: Ints) -> Lists:
        """Just those entries."""
        _, entry = self.entries(point, length)
        return replace(self, start=np.append(0, np.cumsum(length)), site=self.site[entry], value=self.value[entry])

    def value_at(self, place: Ints | int, otherwise: Floats) -> Floats:
        """The value at a place in each list, or `otherwise` where the list is too short."""
        values = np.array(otherwise, float)
        listed = place < self.lengths
        values[listed] = self.value[(self.start[:-1] + place)[listed]]
        return values

    def first_sites(self, count: int) -> Ints:
        """Points by `count`: the head of each list. A short list repeats its last site, and an empty one holds any."""
        return np.append(self.site, 0)[np.minimum(self.start[:-1, None] + np.arange(count), self.start[1:, None] - 1)]

    def below(self, level: Floats) -> Ints:
        """How many values of each list are below its `level`, by bisection. Each list must be from the cheapest."""
        low = np.zeros(len(level), np.int64)
        high = self.lengths
        while len(searching := np.flatnonzero(low < high)):
            middle = (low[searching] + high[searching]) // 2
            under = self.value[self.start[searching] + middle] < level[searching]
            low[searching[under]] = middle[under] + 1
            high[searching[~under]] = middle[~under]
        return low
