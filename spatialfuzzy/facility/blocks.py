"""A bound on maximal covering that is stronger than the linear relaxation's: Lagrangian decomposition by areas.

The sites are divided into blocks of neighbours, and each block chooses among its own exactly. It earns a point's price
once, however many of its open sites cover that point. The linear relaxation, whose blocks are single sites, lets parts
of sites tile the land with no overlap.

The bound is true since a covered point is covered by some block: its reward is at most what the blocks earn from it,
plus whatever of the reward is above its price. The country's covering needs it to reach a gap of 0.01.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.parameters import BLOCKS
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.jit import njit
from spatialfuzzy.search import work
from spatialfuzzy.search.subgradient import rounding_error

#: A set of a block's sites is the bits of one number.
_BITS = 64


@njit
def _choose(
    first: Ints, start: Ints, pattern: Ints, bits: Ints, price: Floats, gain: Floats, most_steps: int, chosen: Ints
) -> tuple[float, int]:
    """Set `chosen` to the best set of each block's sites, by depth-first branch-and-bound.

    Block b has the sites from `first[b]`, and site j covers `pattern[start[j]:start[j + 1]]`. A pattern is the points
    that the same `bits` of a block cover. A site's `gain` only falls as others open, so the sum of the positive gains
    bounds a branch. Returns the most that the blocks can earn, and the steps taken.
    """
    total = 0.0
    steps = 0
    # By depth: what each site would still gain, and what the open sites earn and are.
    gains = np.empty((_BITS, _BITS))
    earned = np.zeros(_BITS)
    held = np.zeros(_BITS, np.int64)
    for block in range(len(chosen)):
        size = first[block + 1] - first[block]
        last_step = steps + most_steps
        for j in range(size):
            gains[0, j] = gain[first[block] + j]
        best = 0.0
        dropped = 0.0  # the highest bound of a branch that was not searched
        depth = 0
        while depth >= 0:
            bound = earned[depth]
            gaining = 0
            top = 0
            for j in range(size):
                if gains[depth, j] > 0:
                    bound += gains[depth, j]
                    gaining |= 1 << j
                    if gains[depth, j] > gains[depth, top]:
                        top = j
            steps += size
            if bound <= best or steps > last_step:
                dropped = max(dropped, bound)
                depth -= 1
                continue
            # Open the site that gains most. When the search comes back here, that site stays closed.
            earned[depth + 1] = earned[depth] + gains[depth, top]
            held[depth + 1] = held[depth] | 1 << top
            gains[depth, top] = 0.0
            for j in range(size):
                gains[depth + 1, j] = gains[depth, j]
            for k in range(start[first[block] + top], start[first[block] + top + 1]):
                rivals = 0 if bits[pattern[k]] & held[depth] else bits[pattern[k]] & gaining
                steps += 1
                while rivals:
                    gains[depth + 1, trailing_zeros(rivals)] -= price[pattern[k]]  # type: ignore[index, call-arg]
                    rivals &= rivals - 1
                    steps += 1
            depth += 1
            if earned[depth] > best:
                best = earned[depth]
                chosen[block] = held[depth]
        total += max(best, dropped)
    return total, steps


def precompile() -> None:
    """Compile the choice within blocks."""
    none = np.zeros(1, np.int64)
    _choose(none, none, none, none, np.zeros(1), np.zeros(1), 0, none[:0])


def _blocks(covers: sparse.csr_array, price: Floats, often: Floats, size: int) -> Ints:
    """Each site's block, by agglomerative clustering. Those are merged first whose open sites overlap the most."""
    sites = covers.shape[1]
    often = often + BLOCKS.closed_weight
    overlap = sparse.triu(covers.T @ (covers * price[:, None]), 1, format="coo")
    shared = overlap.data * often[overlap.row] * often[overlap.col]
    block = np.arange(sites)
    while True:
        ends = np.sort([block[overlap.row], block[overlap.col]], axis=0)
        links = sparse.coo_array((shared, tuple(ends)), (sites, sites)).tocsr().tocoo()
        sizes = np.bincount(block, minlength=sites)
        fit = (links.row != links.col) & (sizes[links.row] + sizes[links.col] <= size)
        if not fit.any():
            return np.unique(block, return_inverse=True)[1]
        one = links.row[fit]
        other = links.col[fit]
        mass = np.bincount(block, often, sites)
        order = np.argsort(-links.data[fit] / np.sqrt(mass[one] * mass[other]), kind="stable")
        strongest = order[: len(order) // BLOCKS.links_for_each_merge + BLOCKS.least_merges]
        merged = set[int]()
        into = np.arange(sites)
        for pair in zip(one[strongest].tolist(), other[strongest].tolist(), strict=True):
            if merged.isdisjoint(pair):
                merged.update(pair)
                into[pair[1]] = pair[0]
        block = into[block]


class BlockRelaxation:
    """For `ascend`: a price for each point, one for each row on openings, and one for the count.

    On each of the problem's lists all values are the same, and a point with no open site pays nothing.
    `price` and `often` are from a weaker relaxation: what the points offer, and how often each site is open.
    """

    def __init__(self, problem: Uncapacitated, price: Floats, often: Floats, size: int, scale: Floats) -> None:
        lists = problem.lists
        points, sites = lists.shape
        self._problem = problem
        self._reward = -problem.least
        self._covers = sparse.csr_array((np.ones(len(lists.site)), lists.site, lists.start), lists.shape)

        # The compiled loop takes the sites in order of their blocks.
        self._block = _blocks(self._covers, price, often, size)
        self._order = np.argsort(self._block, kind="stable")
        self._first = np.searchsorted(self._block[self._order], np.arange(self._block.max() + 2))
        self._bit = np.argsort(self._order) - self._first[self._block]

        # Points by blocks: which of the block's sites cover the point. The points with the same bits form a pattern.
        seen = sparse.coo_array((1 << self._bit[lists.site], (lists.point, self._block[lists.site]))).tocsr().tocoo()
        (self._owner, bits), pattern = np.unique([seen.col, seen.data], axis=1, return_inverse=True)
        self._bits = np.ascontiguousarray(bits)
        self._points = sparse.csr_array((np.ones(seen.nnz), (pattern.ravel(), seen.row)), (len(bits), points))
        self._patterns = self._points.T.tocsr()
        pattern, bit = np.nonzero(bits[:, None] >> np.arange(size) & 1)
        site = self._first[self._owner[pattern]] + bit
        self._by_site = sparse.csr_array((np.ones(len(bit)), (site, pattern)), (sites, len(bits)))
        self._lists = (self._by_site.indptr.astype(np.int64), self._by_site.indices.astype(np.int64))

        count_scale = BLOCKS.count_scale * points / max(problem.openings.most, 1)
        self.scale = np.concatenate([scale, points * problem.openings.price_scale, [count_scale]])
        self.signed = np.zeros(len(self.scale), bool)
        self.work = 0.0

    def first_multipliers(self, price: Floats, on_rows: Floats) -> Floats:
        """The count's price is what the last site that may open earns."""
        openings = self._problem.openings
        gains = self._covers.T @ price - self._problem.fixed - openings.by_site @ on_rows
        chosen = gains[openings.cheapest(-gains) & ~openings.required]
        return np.concatenate([price, on_rows, [max(chosen.min(), 0.0) if len(chosen) else 0.0]])

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The bound at these multipliers, a subgradient, and the open sites."""
        problem = self._problem
        openings = problem.openings
        price = multipliers[: len(self._reward)]
        on_rows = multipliers[len(price) : -1]
        on_count = multipliers[-1]
        cost = problem.fixed + openings.by_site @ on_rows + on_count
        paid = float(cost[openings.required].sum())
        cost = np.where(openings.required, 0.0, np.where(openings.usable, cost, np.inf))

        offered = self._points @ price
        gain = self._by_site @ offered - cost[self._order]
        chosen = np.zeros(len(self._first) - 1, np.int64)
        earned, steps = _choose(self._first, *self._lists, self._bits, offered, gain, BLOCKS.most_steps, chosen)
        opened = (chosen[self._block] >> self._bit & 1 > 0) | openings.required
        takers = self._patterns @ (self._bits & chosen[self._owner] != 0)
        self.work = work.BLOCK_BOUND(points=len(price), terms=self._by_site.nnz + 2 * self._points.nnz, steps=steps)

        earned += np.maximum(self._reward - price, 0.0).sum()
        earned += (on_rows * openings.upper).sum() + on_count * openings.most
        value = problem.constant + paid - earned - BLOCKS.roundings * rounding_error(multipliers)
        subgradient = [
            (price < self._reward) - takers,
            openings.matrix @ opened - openings.upper,
            [opened.sum() - openings.most],
        ]
        return float(value), np.concatenate(subgradient), opened.astype(float)
