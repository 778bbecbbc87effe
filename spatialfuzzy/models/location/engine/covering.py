"""Choosing sites that reach every point: a quick search for such a cover, and proofs that none exists."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.cover_swaps import MOST_TRIED, Choice, Reach, Tally, seek_cover
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import FEASIBILITY, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search import work
from spatialfuzzy.search.openings import HALF, Openings
from spatialfuzzy.search.subgradient import ascend

#: The Lagrangian bound is lowered by this share of its multipliers, so that rounding cannot rule out a cover.
_ROUNDING = 1e-9
#: `seek_cover` takes random numbers below this limit.
_DICE = 2**40
#: For pricing its swaps: the steps that trying a site takes, besides one for each of its points.
_STEPS_OF_A_TRY = 10


@dataclass(frozen=True)
class CoverParameters:
    #: The search runs in spells, between which it looks at the limits. Their steps double up to that much work.
    first_spell: int = 100
    spell_work: float = 0.01
    #: More rows on openings would slow every swap, so they are then left to whoever checks the result.
    most_rows: int = 32
    #: The ascent aims a little above the number of sites that may open, since it must pass that number.
    ascent_steps: int = 1500
    target_factor: float = 1.05
    target_margin: float = 0.5
    #: Before a proof calls HiGHS, the search gets so many steps for each point. HiGHS takes steeply longer above
    #: `easy_points`, so the steps then grow with the square of the points, up to `most_effort` times.
    steps_per_point: int = 20
    easy_points: int = 50
    most_effort: int = 15


_PARAMETERS = CoverParameters()


def precompile() -> None:
    """Compile the search for a cover, or load it from numba's cache."""
    none = np.zeros(0, np.int64)
    flags = np.zeros(0, bool)
    choice = Choice(none, flags, flags, np.zeros((0, 0)), np.zeros(0))
    seek_cover(Reach(none, none, none, none), choice, Tally.of(none, 0), none)


def _compressed(matrix: Mask) -> tuple[Ints, Ints]:
    """Where each row starts among the true cells, and their columns."""
    rows, columns = matrix.shape
    cells = np.flatnonzero(matrix)
    return np.searchsorted(cells, np.arange(rows + 1) * columns), cells % columns


class CoverSearch:
    """Local search that swaps sites, with a weight on each point that grows while it is left out.

    `reach` is points by sites. It minds the statuses and the rows on openings, and keeps the number of sites.
    """

    def __init__(self, data: LocationData, reach: Mask, random: np.random.Generator) -> None:
        self._data = data
        self._random = random
        self._reach = Reach(*_compressed(reach), *_compressed(reach.T))

    def run(self, opened: Mask, steps: int, limits: Limits) -> tuple[Mask, bool]:
        """The sites where the search ended, and whether they reach every point."""
        openings = self._data.openings
        chosen = np.flatnonzero(opened)
        found = False
        weight = np.ones(len(self._reach.point_start) - 1, np.int64)
        rows = slice(None if len(openings.upper) <= _PARAMETERS.most_rows else 0)
        takes = np.ascontiguousarray(openings.matrix[rows].toarray().T)
        pairs = len(self._reach.site)
        tried = min(pairs / max(len(weight), 1), MOST_TRIED)
        each_try = _STEPS_OF_A_TRY + pairs / len(opened) + (2 * len(chosen) if takes.size else 0)
        each_swap = work.COVER_SWAP(steps=1 + len(chosen) + tried * each_try)
        longest_spell = int(_PARAMETERS.spell_work / each_swap)
        done = 0
        while done < steps:
            spell = max(min(done, longest_spell), _PARAMETERS.first_spell)
            spare = openings.upper[rows] - takes[chosen].sum(axis=0)
            done += spell
            dice = self._random.integers(_DICE, size=spell)
            choice = Choice(chosen, openings.required, openings.usable, takes, spare)
            found = seek_cover(self._reach, choice, Tally.of(weight, len(opened)), dice)
            limits.spend(work.COVER_SPELL() + spell * each_swap)
            if found or limits.spent:
                break
        return np.isin(np.arange(len(opened)), chosen), found


class CoverBound:
    """The Lagrangian relaxation of "every point is reached", which bounds how many sites a cover takes.

    Each point pays its multiplier to every open site that reaches it, and a site opens if it earns more than 1. A cover
    collects each multiplier at least once, so it has no fewer sites than this value (Beasley, 1990).
    """

    def __init__(self, openings: Openings, reach: Mask) -> None:
        self._openings = openings
        self._reach = sparse.csr_array(reach & openings.usable, dtype=float)
        self._by_site = self._reach.T.tocsr()
        self.scale = np.ones(len(reach))
        self.signed = np.zeros(len(reach), bool)
        self.work = work.COVER_BOUND(pairs=self._reach.nnz)

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        cost = 1 - self._by_site @ multipliers
        opened = (cost < 0) | self._openings.required
        value = multipliers.sum() + cost[opened].sum() - _ROUNDING * (1 + multipliers.sum())
        return float(value), 1 - self._by_site[opened].sum(axis=0), np.zeros(0)

    def rules_out(self, limits: Limits) -> bool:
        """Whether it proves that a cover takes more sites than may open."""
        most = self._openings.most
        sizes = self._by_site.sum(axis=1)
        target = _PARAMETERS.target_factor * most + _PARAMETERS.target_margin
        start = self._reach.sum(axis=1) / np.maximum(self._reach @ sizes, 1.0)
        ascent = ascend(
            self, start, limits, target=lambda: target, enough=lambda own: own > most, steps=_PARAMETERS.ascent_steps
        )
        return ascent.bound > most


class CoverProof:
    """Settles whether a cover exists on as few points as it takes, adding those that each trial cover misses.

    This is row generation (Chen and Chen, 2009). If some of the points have no cover, then all of them have none.
    """

    def __init__(self, data: LocationData, random: np.random.Generator) -> None:
        self._data = data
        self._random = random
        self._points = np.zeros(len(data.load), bool)
        #: Whether only the count and the statuses limit the sites, so that one may stand in for another.
        self._plain = not data.openings.blocks and not data.cover_all

    def settle(self, radius: float, opened: Mask, limits: Limits) -> Mask | bool:
        """Sites that reach every point within `radius`; or True if there are none, and False if time ran out."""
        data = self._data
        reach = self._data.reach <= radius
        if not reach.any(axis=1).all():
            return True
        while not limits.spent:
            limits.spend(work.COVER_PROOF_ROUND(pairs=reach.size))
            missed = np.flatnonzero(~reach[:, opened].any(axis=1))
            if not len(missed) and data.may_open(opened):
                return opened
            self._add(missed[~self._points[missed]], reach)
            rows = reach[self._points]
            effort = min(max(len(rows) / _PARAMETERS.easy_points, 1.0) ** 2, _PARAMETERS.most_effort)
            steps = _PARAMETERS.first_spell + int(_PARAMETERS.steps_per_point * len(rows) * effort)
            opened, found = CoverSearch(data, rows, self._random).run(opened, steps, limits)
            if not found or not (self._plain or data.may_open(opened, serving=False)):
                answer = self._solve(rows, limits)
                if isinstance(answer, bool):
                    return answer
                opened = answer
        return False

    def _add(self, missed: Ints, reach: Mask) -> None:
        """Take in the missed points that are hardest to reach, such that no site reaches two of them."""
        taken = np.zeros(reach.shape[1], bool)
        for point in missed[np.argsort(reach[missed].sum(axis=1), kind="stable")]:
            if not (taken & reach[point]).any():
                self._points[point] = True
                taken |= reach[point]

    def _solve(self, reach: Mask, limits: Limits) -> Mask | bool:
        """As `settle`, for just these points, by HiGHS."""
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
        return answer.infeasible if answer.x is None else openings.cheapest(HALF - answer.x)


def _undominated(reach: Mask) -> Mask:
    """The sites that no other beats by reaching all the same points. Of equals, the first stays."""
    columns = reach.astype(np.float32)
    shared = columns.T @ columns
    inside = shared == shared.diagonal()[:, None]
    return ~(inside & (~inside.T | np.tri(len(inside), k=-1, dtype=bool))).any(axis=1)
