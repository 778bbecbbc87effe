"""Benders cuts for points that simply take their cheapest open site (Duran-Mateluna, Ales and Elloumi, 2023).

For any level D, a point costs at least D less what each open site saves on D. Only levels near the point's Lagrangian
multiplier can matter in a solution that beats the incumbent, so a few cuts for each point make a small, tight model.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.location.engine.listed import Listed
from spatialfuzzy.optimize.program import Program

#: The most terms in the first cuts. With few open sites, cuts are long, and branching on sites does better.
_MOST_TERMS, _LONGEST_CUT = 600_000, 30
#: With more steps than this in one point's cost, whole steps tell HiGHS nothing.
_MOST_STEPS = 1e4


class Master:
    """The openings, and a variable for each point's cost. Whatever cuts it has, its bound is true.

    `gap` is how far the bound at those `prices` lies below the cutoff. Where costs are multiples of a `step`, the
    variables count whole steps, from which HiGHS makes stronger cuts of its own, and sooner.
    """

    def __init__(self, problem: Listed, prices: Floats, gap: float, step: float) -> None:
        self._problem, self._lists, self.program = problem, problem.lists, (program := Program())
        self.opens, n = problem.openings.add_to(program), len(prices)
        least = problem.lists.value_at(np.zeros(n, np.int64), 0.0 * prices)
        self._whole = bool(step and np.abs(prices).max(initial=0.0) <= _MOST_STEPS * step)
        self._unit = step if self._whole else 1.0
        self._paid = program.variables(n, self._in_units(least), self._in_units(problem.skip), self._whole)
        program.objective("score", [(self._paid, self._unit), (self.opens, problem.fixed)], problem.constant)
        cuts = self._levels_near(prices, min(gap, 0.1 * float(np.median(np.abs(prices)))))
        self.affordable = bool(cuts[2].sum() <= min(_MOST_TERMS, _LONGEST_CUT * len(cuts[2])))
        if self.affordable:
            self._cut(*cuts)

    def _in_units(self, costs: Floats) -> Floats:
        return np.rint(costs / self._unit) if self._whole else costs

    def _levels_near(self, prices: Floats, width: float) -> tuple[Ints, Floats, Ints]:
        """Each point's levels within `width` of its price and the next on either side, with their cuts' lengths."""
        start = self._lists.start
        owner, entry = self._lists.entries(np.arange(len(prices)), np.minimum(np.diff(start), 10 * _LONGEST_CUT))
        value, place = self._lists.value[entry], entry - start[owner]
        first = (place == 0) | (value > np.roll(value, 1))
        value, owner, place = value[first], owner[first], place[first]
        above = np.where(np.roll(owner, -1) == owner, np.roll(value, -1), np.inf)
        near = (place > 0) & (np.roll(value, 1) < prices[owner] + width) & (above > prices[owner] - width)
        point, level, length = owner[near], value[near], place[near]
        skip = self._problem.skip
        ends = np.flatnonzero(np.isfinite(skip))
        return np.append(point, ends), np.append(level, skip[ends]), np.append(length, self._lists.lengths[ends])

    def _cut(self, point: Ints, level: Floats, length: Ints) -> None:
        """`length` is how many of the point's sites are cheaper than the level."""
        row, entry = self._lists.entries(point, length)
        savings = (row, self.opens[self._lists.site[entry]], self._in_units(level[row] - self._lists.value[entry]))
        paid = (np.arange(len(point)), self._paid[point], 1.0)
        self.program.rows(len(point), [paid, savings], lower=self._in_units(level))

    def start(self, opened: Mask) -> Floats:
        return np.concatenate([opened, self._in_units(self._problem.paid(opened))])

    def mend(self, x: Floats) -> bool:
        """Cut off a solution that understates some point's cost, or leaves one with no site. Say whether it did."""
        cost, place = self._problem.paid(opened := x[self.opens] > 0.5), self._lists.first_open(opened)
        stranded, cost = np.flatnonzero(np.isinf(cost)), np.nan_to_num(cost, posinf=-1e300)
        low = np.flatnonzero(x[self._paid] * self._unit < cost - 1e-7 * np.abs(cost))
        self._cut(low, cost[low], place[low])
        row, entry = self._lists.entries(stranded, place[stranded])
        self.program.rows(len(stranded), [(row, self.opens[self._lists.site[entry]], 1.0)], lower=1.0)
        return bool(len(low) or len(stranded))
