"""Benders cuts for points that simply take their cheapest open site (Duran-Mateluna, Ales and Elloumi, 2023).

For any level D, a point costs at least D less what each open site saves on D. The levels that matter lie near the
point's Lagrangian multiplier, so two cuts for each point, and the few that are then found broken, make a tight model.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.models.location.engine.listed import Listed
from spatialfuzzy.models.location.engine.loops import fill_shares
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program

#: The most terms in the first cuts. With few open sites, cuts are long, and branching on sites does better.
_MOST_TERMS, _LONGEST_CUT = 600_000, 60


class Master:
    """The openings, and a variable for each point's cost. Whatever cuts it has, its bound is true.

    `gap` is how far the bound at those `prices` lies below the cutoff. A better solution has no point that pays as much
    as that above its price, so costs are capped well beyond it.
    """

    def __init__(self, problem: Listed, prices: Floats, gap: float) -> None:
        problem = problem.capped(prices + 10 * gap + float(np.median(np.abs(prices))))
        self._problem, self.program = (problem := problem.narrowed(problem.openings)), (program := Program())
        lists = problem.lists
        every = np.arange(len(prices))
        self.binaries = problem.openings.add_to(program)
        self._least = lists.value_at(0 * every, problem.skip)
        self._paid = program.variables(len(prices), self._least, problem.skip)
        program.objective("score", [(self._paid, 1.0), (self.binaries, problem.fixed)], problem.constant)
        self._made = set[tuple[int, float]]()
        length = lists.below(prices)
        self.affordable = bool(2 * length.sum() <= min(_MOST_TERMS, 2 * _LONGEST_CUT * len(prices)))
        for place in (length, np.maximum(length - 1, 0)) if self.affordable else ():
            self._cut(every, lists.value_at(place, problem.skip))

    def separate(self, x: Floats, limits: Limits) -> bool:
        """Cut off each point's cost where `x`, which may be fractional, understates it."""
        lists = self._problem.lists
        level = self._problem.skip.copy()
        cost = np.zeros(len(self._paid))
        steps = fill_shares(lists.start, lists.site, lists.value, x[self.binaries], level, cost)
        limits.spend(3e-4 + 2e-9 * steps)
        return self._cut(np.flatnonzero(x[self._paid] < cost - 1e-10 * np.abs(cost)), level)

    def _cut(self, point: Ints, level: Floats) -> bool:
        """Add those of these points' cuts that are new, and say whether any was."""
        point = point[level[point] > self._least[point]]
        keys = list(zip(point.tolist(), level[point].tolist(), strict=True))
        if not len(point := point[np.array([key not in self._made for key in keys], bool)]):
            return False
        self._made.update(keys)
        lists = self._problem.lists
        row, entry = lists.entries(point, lists.below(level)[point])
        savings = (row, self.binaries[lists.site[entry]], level[point][row] - lists.value[entry])
        self.program.rows(len(point), [(np.arange(len(point)), self._paid[point], 1.0), savings], lower=level[point])
        return True
