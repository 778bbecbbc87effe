"""Choosing sites that reach every point: a quick search for such a cover, and a proof that none exists."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.models.location.engine.costs import Lists
from spatialfuzzy.models.location.engine.loops import seek_cover
from spatialfuzzy.models.location.engine.swaps import favourites
from spatialfuzzy.models.location.numbers import ROUNDING, Numbers
from spatialfuzzy.models.siting.cover import FULL
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.program import Program

_STEPS_AT_ONCE = 100


class CoverSearch:
    """`reach` is points by sites. It minds the required sites and the budget, and keeps the number of sites."""

    def __init__(self, numbers: Numbers, reach: Mask, random: np.random.Generator) -> None:
        self._numbers, self._random = numbers, random
        self._by_point, self._by_site = Lists.of(reach), Lists.of(reach.T)

    def run(self, opened: Mask, steps: int, give_up: Callable[[], bool]) -> tuple[Mask, bool]:
        """The sites where the search ended, and whether they reach every point."""
        numbers, chosen, found = self._numbers, np.flatnonzero(opened), False
        by_point = np.ones((3, len(self._by_point.start) - 1), np.int64)
        lists = (self._by_point.start, self._by_point.site, self._by_site.start, self._by_site.site)
        for _ in range(-(-steps // _STEPS_AT_ONCE)):
            spare = float(numbers.budget - numbers.open_cost[chosen].sum())
            dice, by_site = self._random.integers(2**40, size=_STEPS_AT_ONCE), np.zeros((3, len(opened)), np.int64)
            found = seek_cover(*lists, chosen, numbers.required, numbers.open_cost, spare, dice, by_point, by_site)
            if found or give_up():
                break
        return np.isin(np.arange(len(opened)), chosen), found


class CoverProof:
    """Settles whether a cover exists on as few points as it takes, adding those that each trial cover misses."""

    def __init__(self, numbers: Numbers, random: np.random.Generator) -> None:
        self._numbers, self._random = numbers, random
        self._points = np.zeros(len(numbers.load), bool)
        self._plain = numbers.open_cost.sum() <= numbers.budget and not numbers.cover_all

    def settle(self, radius: float, opened: Mask, budget: Budget) -> Mask | bool:
        """Sites that reach every point within `radius`; or True if there are none, and False if time ran out."""
        numbers, reach = self._numbers, self._numbers.travel <= radius
        if not reach.any(axis=1).all():
            return True
        while not budget.spent:
            missed = np.flatnonzero(~reach[:, opened].any(axis=1))
            if not len(missed) and numbers.may_open(opened):
                return opened
            self._add(missed[~self._points[missed]], reach)
            opened, found = CoverSearch(numbers, reach[self._points], self._random).run(
                opened, 300, lambda: budget.spent
            )
            if not found or not (self._plain or numbers.may_open(opened, serving=False)):
                answer = self._solve(reach[self._points], budget)
                if isinstance(answer, bool):
                    return answer
                opened = answer
        return False

    def _add(self, missed: Ints, reach: Mask) -> None:
        """The hardest to reach, such that no site reaches two of them."""
        taken = np.zeros(reach.shape[1], bool)
        for point in missed[np.argsort(reach[missed].sum(axis=1), kind="stable")]:
            if not (taken & reach[point]).any():
                self._points[point] = True
                taken |= reach[point]

    def _solve(self, reach: Mask, budget: Budget) -> Mask | bool:
        numbers, program = self._numbers, Program()
        useful = numbers.required | _undominated(reach) if self._plain else numbers.usable
        opened = program.variables(len(useful), numbers.required, useful, True)
        point, site = np.nonzero(reach & useful)
        program.rows(len(reach), [(point, opened[site], 1.0)], lower=1.0)
        if numbers.count is not None:
            program.rows(1, [(0, opened, 1.0)], 0 if self._plain else numbers.count, numbers.count)
        if not self._plain:
            program.rows(1, [(0, opened, numbers.open_cost)], upper=numbers.budget * ROUNDING**0.5)
        if numbers.cover_all and numbers.strengths is not None:
            point, site = np.nonzero(numbers.strengths)
            program.rows(len(numbers.load), [(point, opened[site], numbers.strengths[point, site])], lower=FULL)
        program.objective("sites", [(opened, 1.0)])
        answer = solve_program(program, Aim(Sum({"sites": 1.0})), replace(budget.quiet(), gap=1.0))
        return answer.infeasible if answer.x is None else favourites(numbers, answer.x)


def _undominated(reach: Mask) -> Mask:
    """The sites that no other beats by reaching all the same points. Of equals, the first stays."""
    columns = reach.astype(np.float32)
    shared = columns.T @ columns
    inside = shared == shared.diagonal()[:, None]
    return ~(inside & (~inside.T | np.tri(len(inside), k=-1, dtype=bool))).any(axis=1)
