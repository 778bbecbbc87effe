"""Branch-and-cut on Benders cuts, where points take their cheapest open site (Duran-Mateluna, Ales and Elloumi, 2023).

For any level D, a point costs at least D less what each open site saves on D. That holds in every solution, so the
master's bound is true whatever cuts it has. The levels that matter lie near the point's Lagrangian multiplier, so two
cuts for each point, and the few that are then found broken, make a tight model.

The published p-median records with many open sites need it: without it, `fl1400` with 100 open and `u1432` with 200
are not proved.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.parameters import BENDERS, TOLERANCE
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.jit import njit
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search import work


@njit
def _fill_shares(
    start: Ints, site: Ints, cost: Floats, share: Floats, rounding: float, level: Floats, paid: Floats
) -> int:
    """Set what each point has `paid` if it takes each site's `share` until it is whole. Returns the steps taken.

    `level` starts as the cost of having no site, and ends as that of the last share.
    """
    steps = 0
    for i in range(len(level)):
        left = 1.0
        for k in range(start[i], start[i + 1]):
            steps += 1
            if share[site[k]] >= left - rounding:
                level[i] = cost[k]
                break
            paid[i] += share[site[k]] * cost[k]
            left -= share[site[k]]
        paid[i] += left * level[i]
    return steps


def precompile(tiny: Uncapacitated) -> None:
    """Compile the loop that finds broken cuts."""
    _fill_shares(*tiny.lists.arrays, tiny.fixed, 0.0, tiny.skip.copy(), tiny.skip.copy())


class Master:
    """The master problem: the openings, and a variable for each point's cost.

    `gap` is how far the Lagrangian bound at those `prices` lies below the cutoff. A better solution has no point that
    pays as much as that above its price, so costs are capped well beyond it. A cap can only lower the bound.
    """

    def __init__(self, problem: Uncapacitated, prices: Floats, gap: float) -> None:
        cap = prices + BENDERS.cap_gaps * gap + float(np.median(np.abs(prices)))
        problem = problem.shortened(problem.lists.below(cap), np.minimum(problem.skip, cap)).narrowed(problem.openings)
        self._problem = problem
        self._least = problem.least
        self.program = Program()
        self.binaries = problem.openings.add_to(self.program)
        self._paid = self.program.variables(len(prices), self._least, problem.skip)
        self.program.objective("score", [(self._paid, 1.0), (self.binaries, problem.fixed)], problem.constant)
        self._made = set[tuple[int, float]]()
        length = problem.lists.below(prices)
        #: Whether the first cuts are short enough for a linear program to beat branching on the Lagrangian bound.
        self.affordable = bool(length.sum() <= min(BENDERS.most_terms, BENDERS.longest_cut * len(prices)))
        if self.affordable:
            for place in (length, np.maximum(length - 1, 0)):
                self._cut(np.arange(len(prices)), problem.lists.value_at(place, problem.skip))

    def separate(self, x: Floats, limits: Limits) -> bool:
        """Cut off each point's cost where `x`, which may be fractional, understates it. Returns whether any does."""
        level = self._problem.skip.copy()
        cost = np.zeros(len(level))
        steps = _fill_shares(*self._problem.lists.arrays, x[self.binaries], TOLERANCE.share, level, cost)
        limits.spend(work.BENDERS_CUTS(steps=steps))
        return self._cut(np.flatnonzero(x[self._paid] < cost - BENDERS.least_violation * np.abs(cost)), level)

    def _cut(self, point: Ints, level: Floats) -> bool:
        """Add those of these points' cuts that are new, and say whether any was."""
        point = point[level[point] > self._least[point]]
        keys = list(zip(point.tolist(), level[point].tolist(), strict=True))
        point = point[np.array([key not in self._made for key in keys], bool)]
        if not len(point):
            return False
        self._made.update(keys)
        lists = self._problem.lists
        row, entry = lists.entries(point, lists.below(level)[point])
        savings = (row, self.binaries[lists.site[entry]], level[point][row] - lists.value[entry])
        self.program.rows(len(point), [(np.arange(len(point)), self._paid[point], 1.0), savings], lower=level[point])
        return True
