"""A bound on maximal covering that is stronger than the linear relaxation's: Lagrangian decomposition by areas.

The sites are divided into blocks of neighbours, and each block chooses among its own exactly. It earns a point's price
once, however many of its open sites cover that point. The linear relaxation, whose blocks are single sites, lets parts
of sites tile the land with no overlap.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.jit import njit
from spatialfuzzy.models.location.engine.listed import Listed
from spatialfuzzy.search.subgradient import rounding_error

#: Each is tried when the one before has stopped gaining. A block's sites are the bits of one number.
SIZES = (24, 36, 48)
#: Past this many steps a block gives up, and returns a bound on what it could earn.
_MOST_STEPS = 20_000_000


@njit
def _choose(first: Ints, start: Ints, pattern: Ints, bits: Ints, price: Floats, gain: Floats, chosen: Ints) -> Floats:
    """Depth first, the best set of each block's sites. Returns the total that they earn at most, and the steps taken.

    Block b has the sites from `first[b]`, and site j covers `pattern[start[j]:start[j + 1]]`. A pattern is the points
    that the same `bits` of a block cover. A site's `gain` only falls as others open.
    """
    total = 0.0
    steps = 0
    gains = np.empty((64, 64))
    earned = np.zeros(64)
    held = np.zeros(64, np.int64)
    for b in range(len(chosen)):
        size = first[b + 1] - first[b]
        depth = 0
        best = 0.0
        end = steps + _MOST_STEPS
        for j in range(size):
            gains[0, j] = gain[first[b] + j]
        most = 0.0
        while depth >= 0:
            top = 0
            reach = earned[depth]
            live = 0
            for j in range(size):
                if gains[depth, j] > 0:
                    reach = reach + gains[depth, j]
                    live = live | 1 << j
                    top = j if gains[depth, j] > gains[depth, top] else top
            steps += size
            if reach <= best or steps > end:
                most = max(most, reach)
                depth = depth - 1
                continue
            earned[depth + 1], held[depth + 1] = earned[depth] + gains[depth, top], held[depth] | 1 << top
            gains[depth, top] = 0.0
            for j in range(size):
                gains[depth + 1, j] = gains[depth, j]
            for k in range(start[first[b] + top], start[first[b] + top + 1]):
                others = 0 if bits[pattern[k]] & held[depth] else bits[pattern[k]] & live
                steps += 1
                while others:
                    gains[depth + 1, trailing_zeros(others)] -= price[pattern[k]]  # type: ignore[index, call-arg]
                    others = others & (others - 1)
                    steps = steps + 1
            depth += 1
            if earned[depth] > best:
                best = earned[depth]
                chosen[b] = held[depth]
        total += max(best, most)
    return np.array([total, steps])


def precompile() -> None:
    none = np.zeros(1, np.int64)
    _choose(none, none, none, none, np.zeros(1), np.zeros(1), none[:0])


def _blocks(covers: sparse.csr_array, price: Floats, often: Floats, size: int) -> Ints:
    """Each site's block. Those are merged first whose open sites overlap the most."""
    m = covers.shape[1]
    often = often + 0.03
    overlap = sparse.triu(covers.T @ (covers * price[:, None]), 1, format="coo")
    shared = overlap.data * often[overlap.row] * often[overlap.col]
    block = np.arange(m)
    while True:
        ends = np.sort([block[overlap.row], block[overlap.col]], axis=0)
        links = sparse.coo_array((shared, tuple(ends)), (m, m)).tocsr().tocoo()
        sizes = np.bincount(block, minlength=m)
        fit = (links.row != links.col) & (sizes[links.row] + sizes[links.col] <= size)
        if not fit.any():
            return np.unique(block, return_inverse=True)[1]
        one = links.row[fit]
        other = links.col[fit]
        mass = np.bincount(block, often, m)
        order = np.argsort(-links.data[fit] / np.sqrt(mass[one] * mass[other]), kind="stable")[: len(one) // 12 + 5]
        merged = np.zeros(m, bool)
        into = np.arange(m)
        for a, b in zip(one[order].tolist(), other[order].tolist(), strict=True):
            if not (merged[a] or merged[b]):
                merged[a] = True
                merged[b] = True
                into[b] = a
        block = into[block]


class BlockRelaxation:
    """For `ascend`: a price for each point, one for each row on openings, and one for the count.

    On each of the problem's lists all values are the same, and a point with no open site pays nothing.
    `price` and `often` are from a weaker relaxation: what the points offer, and how often each site is open.
    """

    def __init__(self, problem: Listed, price: Floats, often: Floats, size: int, scale: Floats) -> None:
        lists = problem.lists
        n = len(problem.skip)
        m = len(problem.fixed)
        self._problem = problem
        self._worth = -lists.value_at(np.zeros(n, np.int64), problem.skip)
        self._covers = sparse.csr_array((np.ones(len(lists.site)), lists.site, lists.start), (n, m))
        self._block = block = _blocks(self._covers, price, often, size)
        self._order = np.argsort(block, kind="stable")
        self._first = np.searchsorted(block[self._order], np.arange(block.max() + 2))
        self._bit = np.argsort(self._order) - self._first[block]
        cells = np.repeat(np.arange(n), lists.lengths), block[lists.site]
        seen = sparse.coo_array((1 << self._bit[lists.site], cells)).tocsr().tocoo()
        (self._owner, bits), pattern = np.unique([seen.col, seen.data], axis=1, return_inverse=True)
        self._bits = np.ascontiguousarray(bits)
        self._points = sparse.csr_array((np.ones(seen.nnz), (pattern.ravel(), seen.row)), (len(bits), n))
        self._patterns = self._points.T.tocsr()
        pattern, bit = np.nonzero(bits[:, None] >> np.arange(size) & 1)
        cells = self._first[self._owner[pattern]] + bit, pattern
        self._by_site = sparse.csr_array((np.ones(len(bit)), cells), (m, len(bits)))
        self._lists = self._by_site.indptr.astype(np.int64), self._by_site.indices.astype(np.int64)
        self.scale = np.append(scale, 0.1 * n / max(problem.openings.most, 1))
        self.signed = np.zeros(len(self.scale), bool)
        self.work = 0.0

    def first_multipliers(self, price: Floats, rows: Floats) -> Floats:
        """A site costs what the last one that may open earns."""
        openings = self._problem.openings
        gains = self._covers.T @ price - self._problem.fixed - openings.by_site @ rows
        last = gains[openings.cheapest(-gains) & ~openings.required]
        return np.concatenate([price, rows, [max(last.min(), 0.0) if len(last) else 0.0]])

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        problem = self._problem
        openings = self._problem.openings
        n = len(self._worth)
        price = multipliers[:n]
        rows = multipliers[n:-1]
        each = multipliers[-1]
        cost = problem.fixed + openings.by_site @ rows + each
        paid = float(cost[openings.required].sum())
        cost = np.where(openings.required, 0.0, np.where(openings.usable, cost, np.inf))
        offered = self._points @ price
        chosen = np.zeros(len(self._first) - 1, np.int64)
        gain = self._by_site @ offered - cost[self._order]
        earned, steps = _choose(self._first, *self._lists, self._bits, offered, gain, chosen)
        opened = (chosen[self._block] >> self._bit & 1 > 0) | openings.required
        takers = self._patterns @ (self._bits & chosen[self._owner] != 0)
        earned += np.maximum(self._worth - price, 0.0).sum() + (rows * openings.upper).sum() + each * openings.most
        self.work = 2e-4 + 1e-8 * n + 2e-9 * (self._by_site.nnz + 2 * self._points.nnz) + 1.5e-9 * steps
        subgradient = [
            (price < self._worth) - takers,
            openings.matrix @ opened - openings.upper,
            [opened.sum() - openings.most],
        ]
        value = problem.constant + paid - earned - 100 * rounding_error(multipliers)
        return float(value), np.concatenate(subgradient), opened.astype(float)
