"""Diving and branching on a few columns of a linear program that stays warm between solves.

HiGHS's own search spends minutes on cuts and heuristics at the root of these programs, and starts afresh each time it
is called. Only the openings matter to the bound, and this search over them can be stopped and taken up again.
"""

from __future__ import annotations

import copy
import heapq
import itertools
import math

import highspy
import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.program import Program

_WHOLE = 1e-7
_SETTLED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


class _Unsolved(Exception):
    """The program was not solved to the end, so nothing is known of it."""


class Tree:
    """Minimises the program's `cost` with only `columns` whole."""

    def __init__(self, program: Program, columns: Ints) -> None:
        (cost, offset), matrix = program.coefficients("cost"), program.matrix()
        self._columns = columns.astype(np.int32)
        self._root = program.lower[columns], program.upper[columns]
        self._scale = 1 / (float(np.median(np.abs(cost[cost != 0]))) if cost.any() else 1.0)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(program.width, program.lower, program.upper)
        self._highs.changeColsCost(program.width, np.arange(program.width, dtype=np.int32), cost * self._scale)
        self._highs.changeObjectiveOffset(offset * self._scale)
        starts, places = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(
            matrix.shape[0], program.row_lower, program.row_upper, matrix.nnz, starts, places, matrix.data
        )
        self._held: tuple[np.ndarray, ...] = ()
        self._order = itertools.count()
        self._reset()

    def _reset(self) -> None:
        self._open: list[tuple[float, int, Floats, Floats]] = [(-math.inf, next(self._order), *self._root)]
        #: The best solution with whole `columns`, and its cost.
        self.best: Floats | None = None
        self.cost = math.inf

    def with_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> Tree:
        """A new search with other bounds on some continuous columns. It shares this one's solver, and so its thread."""
        other = copy.copy(self)
        other._held = columns.astype(np.int32), lower, upper
        other._reset()
        return other

    @property
    def finished(self) -> bool:
        return self.bound >= self.cost

    @property
    def bound(self) -> float:
        nodes = self._open
        return min(nodes[0][0], self.cost) if nodes else self.cost

    def _solve(self, lower: Floats, upper: Floats, budget: Budget) -> tuple[float, Floats]:
        """The cost is infinite where there is no solution."""
        if budget.spent:
            raise _Unsolved
        highs = self._highs
        highs.changeColsBounds(len(self._columns), self._columns, lower, upper)
        if self._held:
            highs.changeColsBounds(len(self._held[0]), *self._held)
        status = self._run(budget)
        if status not in _SETTLED and not budget.spent:  # numerical trouble, which a cold start usually clears
            highs.clearSolver()
            status = self._run(budget)
        if status == highspy.HighsModelStatus.kInfeasible:
            return math.inf, lower
        if status != highspy.HighsModelStatus.kOptimal:
            raise _Unsolved
        cost, x = highs.getInfo().objective_function_value / self._scale, np.array(highs.getSolution().col_value)
        if cost < self.cost and not self._parts(x).any():
            self.best, self.cost = x, cost
        return cost, x

    def _run(self, budget: Budget) -> highspy.HighsModelStatus:
        while True:  # in spells, to notice Ctrl-C
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + min(budget.remaining, 5.0))
            self._highs.run()
            if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kTimeLimit or budget.spent:
                return status

    def _parts(self, x: Floats) -> Floats:
        """The fractional part of each of the columns."""
        values = x[self._columns]
        return np.where(np.abs(values - np.round(values)) > _WHOLE, values - np.floor(values), 0.0)

    def _split(self, lower: Floats, upper: Floats, x: Floats, n: int) -> list[tuple[Floats, Floats]]:
        """The bounds with one column rounded up, and with it rounded down."""
        raised, lowered = lower.copy(), upper.copy()
        raised[n], lowered[n] = math.ceil(x[self._columns[n]]), math.floor(x[self._columns[n]])
        return [(raised, upper), (lower, lowered)]

    def dive(self, budget: Budget, *, careful: bool) -> Floats | None:
        """Round one column after another, up unless `careful` finds down cheaper. Returns where it got to in time."""
        (lower, upper), x = self._root, None
        try:
            cost, found = self._solve(lower, upper, budget)
            self._open = sorted((max(cost, bound), n, least, most) for bound, n, least, most in self._open)
            while math.isfinite(cost) and (parts := self._parts(x := found)).any():
                tried = []
                for bounds in self._split(lower, upper, found, int(parts.argmax())):
                    tried.append((*self._solve(*bounds, budget), bounds))
                    if math.isfinite(tried[0][0]) and (not careful or tried[0][0] <= cost + 1e-6 * abs(cost)):
                        break
                cost, found, (lower, upper) = min(tried, key=lambda trial: trial[0])
        except _Unsolved:
            pass
        return x

    def branch(self, budget: Budget, nodes: int) -> bool:
        """Work on that many of the nodes with the least bounds. False when one could not be solved."""
        for _ in range(nodes):
            if self.finished:
                break
            _, _, lower, upper = self._open[0]
            try:
                cost, x = self._solve(lower, upper, budget)
            except _Unsolved:
                return False
            rest = self._open.copy()  # replaced in one step, since another thread may be reading the bound
            heapq.heappop(rest)
            if cost < self.cost and (parts := self._parts(x)).any():
                for bounds in self._split(lower, upper, x, int(np.minimum(parts, 1 - parts).argmax())):
                    heapq.heappush(rest, (cost, next(self._order), *bounds))
            self._open = rest
        return True
