"""Steepest descent over the open sites (Teitz and Bart, 1968), for any scalarisation and any cover."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.operators.swap.tables import Table, added, cover_table, unreached_table
from spatialfuzzy.facility.parameters import SWAPS, TOLERANCE
from spatialfuzzy.facility.problem import SITES
from spatialfuzzy.facility.single_level import SingleLevel
from spatialfuzzy.optimize.choices import Choice
from spatialfuzzy.optimize.goals import EPSILON_TOLERANCE, Goal, Largest, Scalarisation, Total
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work
from spatialfuzzy.search.openings import Openings, swapped


class Descent:
    """`tables` has one for each name of the scalarisation, and `longest` says if any is that of a longest trip.

    Of `problem`, only the constraints are used.
    """

    def __init__(
        self, problem: SingleLevel, scalarisation: Scalarisation, tables: Mapping[str, Table], *, longest: bool = False
    ) -> None:
        self._problem = problem
        self._openings = problem.openings[SITES]
        self._scalarisation = scalarisation
        self._tables = tables
        self._longest = longest
        self._violations = _violation_tables(problem)

    def run(self, opened: Mask, limits: Limits, *, repair_only: bool = False) -> tuple[Mask, float]:
        """The sites at which no move helps, and their score. With `repair_only`, the first that break no constraint."""
        score = np.inf
        for _ in range(SWAPS.most_moves_per_site * (len(opened) + 2)):
            sites = np.flatnonzero(opened)
            *violations, scores = self._keys(sites)
            limits.spend(self._work(len(sites)))
            score = float(scores[-1, -1])
            if limits.spent or (repair_only and all(key[-1, -1] <= SWAPS.violation_tie for key in violations)):
                break
            # Each key bars the moves that are not among its best from the next one.
            keys = [*violations, scores]
            self._openings.bar_swaps(keys[0], sites)
            for key, following in zip(violations, keys[1:], strict=True):
                following[key > key.min() + SWAPS.violation_tie] = np.inf
            closing, opening = divmod(int(scores.argmin()), scores.shape[1])
            if scores[closing, opening] >= scores[-1, -1] - TOLERANCE.sum * abs(score):
                break
            score = float(scores[closing, opening])
            opened = swapped(opened, sites, closing, opening)
        return opened, score

    def _keys(self, sites: Ints) -> list[Floats]:
        """Tables to compare in order: the broken constraints, the broken ε-constraints, and the score."""
        values = {name: table(sites) for name, table in self._tables.items()}
        keys = [added(self._violations)(sites)] if self._violations else []
        now = {name: float(table[-1, -1]) for name, table in values.items()}
        excesses = []
        for goal, most in self._scalarisation.epsilons:
            excess = (_scores(goal, values) - most) / (goal.size(now) or abs(most) or 1.0)
            excesses.append(np.where(excess > EPSILON_TOLERANCE, excess + SWAPS.least_excess, 0.0))
        if excesses:
            keys.append(reduce(np.add, excesses))
        return [*keys, _scores(self._scalarisation.goal, values)]

    def _work(self, opened: int) -> float:
        """That of one move, with so many sites open."""
        points, sites = self._problem.uncapacitated.lists.shape
        scanned = min(self._problem.pairs, SWAPS.scanned_open_sites * points * sites / (opened + 1))
        tables = len(self._tables) + len(self._violations)
        spent = work.SWAP_MOVE(tables=tables, cells=tables * (opened * sites + scanned))
        if self._longest:
            spent += work.LONGEST_TRIP_TABLE(pairs=points * sites, sites=opened)
        if self._violations:
            spent += work.VIOLATION_TABLE(sites=opened, terms=opened * self._openings.matrix.nnz)
        return spent


def _violation_tables(problem: SingleLevel) -> list[Table]:
    """How far a choice of sites is from keeping each constraint that it alone can break."""
    openings = problem.openings[SITES]
    lists = problem.uncapacitated.lists
    tables = [cover_table(cover) for cover in problem.covers if cover.required]
    if np.isinf(problem.uncapacitated.skip).any():
        if (lists.lengths < lists.sites).any():
            tables.append(unreached_table(lists))
        elif openings.count is None:  # any site reaches every point, so one point stands for all
            tables.append(unreached_table(lists.cut(np.arange(1), lists.lengths[:1])))
    rows = Openings.of(openings.required, None, [*openings.blocks, *problem.room_rows])

    def broken_rows(sites: Ints) -> Floats:
        """However slightly a row is broken, that is worse than a tie."""
        table = rows.swap_violations(sites)
        return np.where(table > 0, table + SWAPS.least_violation, 0.0)

    return [*tables, broken_rows] if rows.blocks else tables


def _scores(goal: Goal, values: Mapping[str, Floats]) -> Floats:
    """`Goal.score`, for tables."""
    if isinstance(goal, Largest | Total):
        combine = np.maximum if isinstance(goal, Largest) else np.add
        return reduce(combine, (_scores(part, values) for part in goal.parts))
    if isinstance(goal, Choice):
        overs = (values[goal.name] - level for level in goal.levels)
        return reduce(np.minimum, (np.maximum(goal.over_weight * over, -goal.under_weight * over) for over in overs))
    return np.asarray(goal.score(values))  # type: ignore[arg-type]
