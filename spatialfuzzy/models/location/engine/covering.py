"""Choosing sites that reach every point: a quick search for such a cover, and proofs that none exists."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.listed import Lists
from spatialfuzzy.models.location.engine.loops import seek_cover
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import FEASIBILITY, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.subgradient import ascend

#: The search runs in spells of steps, which double up to that much work.
_FIRST_SPELL, _SPELL_WORK = 100, 0.01
_MOST_ROWS = 32
_ASCENT_STEPS = 1500


class CoverSearch:
    """`reach` is points by sites. It minds the statuses and the rows on openings, and keeps the number of sites."""

    def __init__(self, data: LocationData, reach: Mask, random: np.random.Generator) -> None:
        self._data = data
        self._random = random
        self._by_point = Lists.of(reach)
        self._by_site = Lists.of(reach.T)

    def run(self, opened: Mask, steps: int, limits: Limits) -> tuple[Mask, bool]:
        """The sites where the search ended, and whether they reach every point."""
        openings = self._data.openings
        chosen = np.flatnonzero(opened)
        found = False
        by_point = np.ones((5, len(self._by_point.start) - 1), np.int64)
        lists = (self._by_point.start, self._by_point.site, self._by_site.start, self._by_site.site)
        # Many rows would slow every swap, so those are left to whoever checks the result.
        rows = slice(None if len(openings.upper) <= _MOST_ROWS else 0)
        takes = np.ascontiguousarray(openings.matrix[rows].toarray().T)
        pairs = len(self._by_point.site)
        tried = min(pairs / max(by_point.shape[1], 1), 48)
        each_of = pairs / len(opened)
        each = 2e-9 * (1 + len(chosen) + tried * (10 + each_of + 2 * len(chosen) * bool(takes.size)))
        done = 0
        while done < steps:
            spell = min(max(done, _FIRST_SPELL), max(int(_SPELL_WORK / each), _FIRST_SPELL))
            spare = openings.upper[rows] - takes[chosen].sum(axis=0)
            done = done + spell
            dice = self._random.integers(2**40, size=spell)
            by_site = np.zeros((5, len(opened)), np.int64)
            found = seek_cover(
                *lists, chosen, openings.required, openings.usable, takes, spare, dice, by_point, by_site
            )
            limits.spend(1e-4 + spell * each)
            if found or limits.spent:
                break
        return np.isin(np.arange(len(opened)), chosen), found


class CoverBound:
    """The Lagrangian relaxation of "every point is reached", which bounds how many sites a cover takes."""

    def __init__(self, openings: Openings, reach: Mask) -> None:
        self._openings = openings
        self._reach = sparse.csr_array(reach & openings.usable, dtype=float)
        self._by_site = self._reach.T.tocsr()
        self.scale = np.ones(len(reach))
        self.signed = np.zeros(len(reach), bool)
        self.work = 3e-5 + 1e-9 * self._reach.nnz

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        cost = 1 - self._by_site @ multipliers
        opened = (cost < 0) | self._openings.required
        value = multipliers.sum() + cost[opened].sum() - 1e-9 * (1 + multipliers.sum())
        return float(value), 1 - self._by_site[opened].sum(axis=0), np.zeros(0)

    def rules_out(self, limits: Limits) -> bool:
        """Whether it proves that a cover takes more sites than may open."""
        most, sizes = self._openings.most, self._by_site.sum(axis=1)
        start = self._reach.sum(axis=1) / np.maximum(self._reach @ sizes, 1.0)
        ascent = ascend(
            self, start, limits, target=lambda: 1.05 * most + 0.5, enough=lambda own: own > most, steps=_ASCENT_STEPS
        )
        return ascent.bound > most


class CoverProof:
    """Settles whether a cover exists on as few points as it takes, adding those that each trial cover misses."""

    def __init__(self, data: LocationData, random: np.random.Generator) -> None:
        self._data = data
        self._random = random
        self._points = np.zeros(len(data.load), bool)
        self._plain = not data.openings.blocks and not data.cover_all

    def settle(self, radius: float, opened: Mask, limits: Limits) -> Mask | bool:
        """Sites that reach every point within `radius`; or True if there are none, and False if time ran out."""
        data = self._data
        reach = self._data.reach <= radius
        if not reach.any(axis=1).all():
            return True
        while not limits.spent:
            limits.spend(3e-4 + 2e-9 * reach.size)
            missed = np.flatnonzero(~reach[:, opened].any(axis=1))
            if not len(missed) and data.may_open(opened):
                return opened
            self._add(missed[~self._points[missed]], reach)
            rows = reach[self._points]
            # HiGHS takes steeply longer with more points, so the search must then try harder to spare it.
            steps = _FIRST_SPELL + int(20 * len(rows) * min(max(len(rows) / 50, 1.0) ** 2, 15))
            opened, found = CoverSearch(data, rows, self._random).run(opened, steps, limits)
            if not found or not (self._plain or data.may_open(opened, serving=False)):
                answer = self._solve(rows, limits)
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

    def _solve(self, reach: Mask, limits: Limits) -> Mask | bool:
        data = self._data
        program = Program()
        openings = data.openings
        useful = openings.required | _undominated(reach) if self._plain else openings.usable
        opened = (replace(openings, usable=useful, least=0) if self._plain else openings).add_to(program)
        point, site = np.nonzero(reach & useful)
        program.rows(len(reach), [(point, opened[site], 1.0)], lower=1.0)
        if data.cover_all and data.strengths is not None:
            point, site = np.nonzero(data.strengths)
            program.rows(len(data.load), [(point, opened[site], data.strengths[point, site])], lower=FULL)
        program.objective("sites", [(opened, 1.0)])
        answer = solve_program(program, Scalarisation(Sum({"sites": 1.0})), limits.quiet(FEASIBILITY))
        return answer.infeasible if answer.x is None else openings.cheapest(0.5 - answer.x)


def _undominated(reach: Mask) -> Mask:
    """The sites that no other beats by reaching all the same points. Of equals, the first stays."""
    columns = reach.astype(np.float32)
    shared = columns.T @ columns
    inside = shared == shared.diagonal()[:, None]
    return ~(inside & (~inside.T | np.tri(len(inside), k=-1, dtype=bool))).any(axis=1)
