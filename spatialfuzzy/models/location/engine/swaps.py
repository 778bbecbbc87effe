"""Steepest descent over the open sites, for any scalarisation: every swap, opening and closing is priced at once.

A table holds a figure after each move. Its rows are the open sites to close and its columns the sites to open; the last
row closes nothing and the last column opens nothing. Points go to their first open site, whatever its capacity.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.assigning import FITS
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.costs import Costs, reliability_lists
from spatialfuzzy.models.location.engine.listed import Lists
from spatialfuzzy.models.location.engine.loops import price_covers, price_swaps, raise_longest
from spatialfuzzy.optimize.choices import Choice
from spatialfuzzy.optimize.goals import EPSILON_TOLERANCE, Goal, Largest, Scalarisation, Total
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.events import plain
from spatialfuzzy.search.openings import Openings, Rows, swapped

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


def cost_table(costs: Costs, lists: Lists) -> Table:
    none = np.zeros(len(costs.fixed))
    covers = [_table(price_covers, cover.strengths, (cover.worth, FULL, False), none) for cover in costs.covers]
    return _added([_table(price_swaps, lists, (0.0,), costs.fixed, costs.constant), *covers])


def longest_trip_table(data: LocationData) -> Table:
    far = 2 * data.lengths[-1:].sum() or 1.0
    travel = np.minimum(np.column_stack([data.reach, np.full(len(data.load), far)]), far)

    def table(sites: Ints) -> Floats:
        choices = travel[:, np.append(sites, [-1, -1])]
        owner, nearest = choices.argmin(axis=1), np.partition(choices, 1, axis=1)
        staying, leaving = np.zeros((2, len(sites) + 2, travel.shape[1]))
        for paid, longest in zip(np.ascontiguousarray(nearest[:, :2].T), (staying, leaving), strict=True):
            raise_longest(travel, np.lexsort((-paid, owner)), owner, paid, longest, np.arange(travel.shape[1]))
        second, first = np.partition(staying, -2, axis=0)[-2:]
        return np.maximum(np.where(staying == first, second, first), leaving)[:-1]

    return table


def _faults(data: LocationData, lists: Lists) -> list[Table]:
    """How far a choice of sites is from keeping each constraint that it alone can break."""
    faults = []
    (n, m) = data.travel.shape
    if data.serve_all and (data.pairs < n * m or data.openings.count is None):
        lists = Lists.of(data.allowed[:1]) if data.pairs == n * m else lists  # then one point stands for all
        faults.append(_table(price_swaps, replace(lists, value=np.zeros(len(lists.site))), (1.0,), np.zeros(m)))
    if data.cover_all:
        faults.append(_table(price_covers, reliability_lists(data), (-np.ones(n), FULL, True), np.zeros(m), n))
    rows = list(data.openings.blocks)
    if data.serve_all and data.capacitated:
        loads = np.array([own.load.sum() for own in data.events])
        rows.append(Rows.of("room", np.minimum([own.capacity for own in data.events], loads[:, None]), loads / FITS))
    if (openings := Openings.of(data.openings.required, None, rows)).blocks:
        faults.append(lambda sites: (table := openings.swap_violations(sites)) + 1e-3 * (table > 0))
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
    """`tables` has one for each name of the scalarisation. `lists` holds the sites that each point may go to."""

    def __init__(
        self, data: LocationData, scalarisation: Scalarisation, tables: Mapping[str, Table], lists: Lists
    ) -> None:
        self._data = data
        self._scalarisation = scalarisation
        self._tables = tables
        self._faults = _faults(data, lists)

    def descend(self, opened: Mask, limits: Limits, *, mend_only: bool = False) -> tuple[Mask, float]:
        """The sites at which no move helps, or at which no constraint is broken, and their score."""
        opened = opened.copy()
        score = np.inf
        for _ in range(4 * len(opened) + 8):
            sites = np.flatnonzero(opened)
            *faults, scores = self._keys(sites)
            limits.spend(self._work(len(sites)))
            score = float(scores[-1, -1])
            if limits.spent or (mend_only and all(key[-1, -1] <= 1e-7 for key in faults)):
                break
            self._data.openings.bar_swaps(faults[0] if faults else scores, sites)
            for key, following in zip(faults, [*faults, scores][1:], strict=True):
                following[key > key.min() + 1e-7] = np.inf
            closing, opening = divmod(int(scores.argmin()), scores.shape[1])
            if scores[closing, opening] >= scores[-1, -1] - 1e-11 * abs(score):
                break
            score = float(scores[closing, opening])
            opened = swapped(opened, sites, closing, opening)
        return opened, score

    def _work(self, count: int) -> float:
        (n, m) = self._data.travel.shape
        tables = len(self._tables) + len(self._faults)
        longest = 1e-8 * n * m + 3e-5 * count if "worst_travel" in map(plain, self._tables) else 0.0
        rows = count * (2e-5 + 2e-8 * self._data.openings.matrix.nnz) * bool(self._faults)
        return (
            5e-5
            + longest
            + rows
            + tables * (5e-5 + 4e-9 * (count * m + min(self._data.pairs, 3 * n * m / (count + 1))))
        )

    def _keys(self, sites: Ints) -> list[Floats]:
        """Tables to compare in order: the broken constraints, the broken ε-constraints, and the score."""
        scalarisation = self._scalarisation
        values = {name: table(sites) for name, table in self._tables.items()}
        keys = [_added(self._faults)(sites)] if self._faults else []
        if scalarisation.epsilons:
            now = {name: float(table[-1, -1]) for name, table in values.items()}
            overs = (
                (_scores(goal, values) - most) / (goal.size(now) or abs(most) or 1.0)
                for goal, most in scalarisation.epsilons
            )
            keys.append(reduce(np.add, (np.where(over > EPSILON_TOLERANCE, over + 1e-6, 0.0) for over in overs)))
        return [*keys, _scores(scalarisation.goal, values)]


def perturbed(data: LocationData, opened: Mask, ranked: Ints, random: np.random.Generator) -> Mask:
    """With a few sites changed around one point, and now and then one moved far away."""
    order = ranked[random.integers(len(ranked))]
    size = int(random.integers(1, 5))
    closing = order[(opened & ~data.openings.required)[order]][:size]
    closed = order[~opened[order]]
    depth = len(closed) if random.random() < 0.3 else 2 * size * (len(opened) // max(opened.sum(), 1) + 1)
    kept = opened.sum() - len(closing)
    openings = data.openings
    wanted = len(closing) + (random.integers(-1, 2) if openings.count is None else 0)
    opening = random.permutation(closed[:depth])[: np.clip(wanted, max(openings.least - kept, 0), openings.most - kept)]
    closing = closing[: opened.sum() + len(opening) - openings.least]
    opened = opened.copy()
    opened[closing] = False
    opened[opening] = True
    return opened
