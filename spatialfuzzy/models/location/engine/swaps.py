"""Steepest descent over the open sites, for any aim: every swap, opening and closing is priced at once.

A table holds a figure after each move. Its rows are the open sites to close and its columns the sites to open; the last
row closes nothing and the last column opens nothing. Points go to their first open site, whatever its capacity.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.location.engine.costs import Costs, Lists, reliability_lists
from spatialfuzzy.models.location.engine.loops import price_covers, price_swaps
from spatialfuzzy.models.location.numbers import ROUNDING, Numbers
from spatialfuzzy.models.siting.cover import FULL
from spatialfuzzy.optimize.choices import Choice
from spatialfuzzy.optimize.goals import CAP_TOLERANCE, Aim, Goal, Largest, Total

#: From the open sites to a table.
Table = Callable[[Ints], Floats]


def _table(loop: Callable[..., float], lists: Lists, options: tuple, fixed: Floats, constant: float = 0.0) -> Table:
    """What a compiled loop prices, with a `fixed` cost for each open site."""

    def table(sites: Ints) -> Floats:
        row = np.full(len(fixed), -1)
        row[sites] = np.arange(len(sites))
        opening, closing = np.append(fixed, 0.0), np.append(-fixed[sites], 0.0)
        both = np.zeros((len(closing), len(opening)))
        now = loop(lists.start, lists.site, lists.value, *options, row, opening, closing, both)
        both += opening
        both += (closing + (now + fixed[sites].sum() + constant))[:, None]
        return both

    return table


def _added(tables: list[Table]) -> Table:
    return lambda sites: reduce(np.add, (table(sites) for table in tables))


def _beyond(amounts: Floats, limit: float) -> Table:
    """By how many average sites the open sites' total passes a limit."""
    unit = np.abs(amounts).mean()

    def table(sites: Ints) -> Floats:
        totals = amounts[sites].sum() - np.append(amounts[sites], 0.0)[:, None] + np.append(amounts, 0.0)
        return np.where(totals > limit, 1e-3 + (totals - limit) / unit, 0.0)

    return table


def cost_table(costs: Costs, lists: Lists) -> Table:
    none = np.zeros(len(costs.fixed))
    covers = [_table(price_covers, cover.strengths, (cover.worth, FULL, False), none) for cover in costs.covers]
    return _added([_table(price_swaps, lists, (0.0,), costs.fixed, costs.constant), *covers])


def longest_trip_table(numbers: Numbers) -> Table:
    far = 2 * numbers.lengths[-1] + 1
    travel = np.minimum(np.column_stack([numbers.travel, np.full(len(numbers.load), far)]), far)

    def table(sites: Ints) -> Floats:
        choices = travel[:, np.append(sites, [-1, -1])]
        owner, nearest = choices.argmin(axis=1), np.partition(choices, 1, axis=1)
        staying, leaving = np.zeros((2, len(sites) + 2, travel.shape[1]))
        for r in np.unique(owner):
            rows = travel[owner == r]
            staying[r], leaving[r] = (np.minimum(rows, nearest[owner == r, n, None]).max(axis=0) for n in (0, 1))
        second, first = np.partition(staying, -2, axis=0)[-2:]
        return np.maximum(np.where(staying == first, second, first), leaving)[:-1]

    return table


def _faults(numbers: Numbers, lists: Lists) -> list[Table]:
    """How far a choice of sites is from keeping each constraint that it alone can break."""
    faults, (n, m) = [], numbers.travel.shape
    if numbers.serve_all and (numbers.pairs < n * m or numbers.count is None):
        lists = Lists.of(numbers.allowed[:1]) if numbers.pairs == n * m else lists  # then one point stands for all
        faults.append(_table(price_swaps, replace(lists, value=np.zeros(len(lists.site))), (1.0,), np.zeros(m)))
    if numbers.cover_all:
        faults.append(_table(price_covers, reliability_lists(numbers), (-np.ones(n), FULL, True), np.zeros(m), n))
    if numbers.open_cost.sum() > numbers.budget:
        faults.append(_beyond(numbers.open_cost, numbers.budget * ROUNDING))
    if numbers.serve_all and numbers.capacitated:
        faults.append(_beyond(-np.minimum(numbers.capacity, numbers.load.sum()), -numbers.load.sum() / ROUNDING))
    return faults


def _scores(goal: Goal, values: Mapping[str, Floats]) -> Floats:
    """`Goal.score`, for tables."""
    if isinstance(goal, Largest | Total):
        return reduce(np.maximum if isinstance(goal, Largest) else np.add, (_scores(p, values) for p in goal.parts))
    if isinstance(goal, Choice):
        overs = (values[goal.name] - level for level in goal.levels)
        return reduce(np.minimum, (np.maximum(goal.over_weight * over, -goal.under_weight * over) for over in overs))
    return np.asarray(goal.score(values))  # type: ignore[arg-type]


class Swaps:
    """`tables` has one for each name that `aim` reads. `lists` holds the sites that each point may go to."""

    def __init__(self, numbers: Numbers, aim: Aim, tables: Mapping[str, Table], lists: Lists) -> None:
        self._numbers, self._aim, self._tables, self._faults = numbers, aim, tables, _faults(numbers, lists)

    def descend(self, opened: Mask, give_up: Callable[[], bool], *, mend_only: bool = False) -> tuple[Mask, float]:
        """The sites at which no move helps, or at which no constraint is broken, and their score."""
        opened, score = opened.copy(), np.inf
        for _ in range(4 * len(opened) + 8):
            sites = np.flatnonzero(opened)
            *limits, scores = self._keys(sites)
            score = float(scores[-1, -1])
            if give_up() or (mend_only and all(key[-1, -1] <= 1e-7 for key in limits)):
                break
            self._bar(limits[0] if limits else scores, sites)
            for key, following in zip(limits, [*limits, scores][1:], strict=True):
                following[key > key.min() + 1e-7] = np.inf
            closing, opening = divmod(int(scores.argmin()), scores.shape[1])
            if scores[closing, opening] >= scores[-1, -1] - 1e-11 * max(abs(score), 1e-3):
                break
            score = float(scores[closing, opening])
            opened[sites[closing : closing + 1]], opened[opening : opening + 1] = False, True
        return opened, score

    def _keys(self, sites: Ints) -> list[Floats]:
        """Tables to compare in order: the broken constraints, the broken caps, and the score."""
        aim, values = self._aim, {name: table(sites) for name, table in self._tables.items()}
        keys = [_added(self._faults)(sites)] if self._faults else []
        if aim.caps:
            now = {name: float(table[-1, -1]) for name, table in values.items()}
            overs = ((_scores(goal, values) - most) / max(goal.size(now), 1.0) for goal, most in aim.caps)
            keys.append(reduce(np.add, (np.where(over > CAP_TOLERANCE, over + 1e-6, 0.0) for over in overs)))
        return [*keys, _scores(aim.goal, values)]

    def _bar(self, table: Floats, sites: Ints) -> None:
        """Rule out the moves that are not allowed."""
        table[:, sites] = table[np.flatnonzero(self._numbers.required[sites])] = np.inf
        if self._numbers.count is not None:
            table[-1, :-1] = table[:-1, -1] = np.inf


def favourites(numbers: Numbers, appeal: Floats) -> Mask:
    """The required sites, and the most appealing: up to the count, or else those with an appeal above a half."""
    if numbers.count is None:
        return numbers.required | (appeal > 0.5)
    opened = np.zeros(len(appeal), bool)
    opened[np.argsort(np.where(numbers.required, -np.inf, -appeal))[: numbers.count]] = True
    return opened


def shaken(numbers: Numbers, opened: Mask, ranked: Ints, random: np.random.Generator) -> Mask:
    """With a few sites changed around one point, and now and then one moved far away."""
    order, size = ranked[random.integers(len(ranked))], int(random.integers(1, 5))
    closing = order[(opened & ~numbers.required)[order]][:size]
    closed = order[~opened[order]]
    depth = len(closed) if random.random() < 0.3 else 2 * size * (len(opened) // max(opened.sum(), 1) + 1)
    opening = random.permutation(closed[:depth])[: len(closing)]
    if numbers.count is None:
        opening = random.permutation(closed[:depth])[: len(closing) + random.integers(-1, 2)]
    else:
        closing = closing[: len(opening)]
    opened = opened.copy()
    opened[closing], opened[opening] = False, True
    return opened
