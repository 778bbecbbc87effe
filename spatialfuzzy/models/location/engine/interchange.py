"""Annealing over swaps of sites, for very many of them. A swap is priced from the points near it alone.

Two solutions are then crossed: where they differ in separate areas, each area takes the better of the two.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.problem import evenly
from spatialfuzzy.jit import inner, njit
from spatialfuzzy.models.location.engine.listed import Listed, Lists
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.openings import Openings

#: From so many open sites times candidates, this is quicker than a table of all swaps.
LARGE_TABLE = 100_000
_STAGES = 20
Arrays = tuple[Ints, Ints, Floats]


@inner
def _rescan(i: int, lists: Arrays, skip: Floats, opened: Mask, two: Ints, costs: Floats, loss: Floats) -> None:
    """Find a point's first two open sites, and what it would lose with the first."""
    start, site, value = lists
    if two[i, 0] >= 0:
        loss[two[i, 0]] -= costs[i, 1] - costs[i, 0]
    found = 0
    for k in range(start[i], start[i + 1]):
        if opened[site[k]]:
            two[i, found], costs[i, found] = site[k], value[k]
            found += 1
            if found == 2:
                break
    for k in range(found, 2):
        two[i, k], costs[i, k] = -1, skip[i]
    if found:
        loss[two[i, 0]] += costs[i, 1] - costs[i, 0]


@inner
def _keeps_rows(rows: Arrays, spare: Floats, closing: int, opening: int, take: bool) -> bool:
    """Whether a move keeps the rows on openings. If it does not, or unless it is to `take` place, `spare` stays."""
    start, row, value = rows
    kept = True
    for turn in range(3):  # apply, test, and take back
        for s, sign in ((closing, 1.0), (opening, -1.0)):
            for k in range(start[s] if s >= 0 else 0, start[s + 1] if s >= 0 else 0):
                if turn == 0:
                    spare[row[k]] += sign * value[k]
                elif turn == 1:
                    kept = kept and spare[row[k]] >= 0
                elif not (take and kept):
                    spare[row[k]] -= sign * value[k]
    return kept


@njit
def _anneal(
    lists: Arrays,
    by_site: Arrays,
    rows: Arrays,
    spare: Floats,
    skip: Floats,
    fixed: Floats,
    required: Mask,
    counts: tuple[int, int],
    opened: Mask,
    tried: Ints,
    allowed: Floats,
) -> int:
    """Try to open each site of `tried` in place of the best one to close, or to close it. Returns the steps taken."""
    (start, point, value) = by_site
    n = len(skip)
    m = len(fixed)
    steps = 0
    two = np.full((n, 2), -1)
    costs = np.zeros((n, 2))
    loss = np.zeros(m)
    regained = np.zeros(m)
    for i in range(n):
        _rescan(i, lists, skip, opened, two, costs, loss)
    count = opened.sum()
    idlest = -1
    touched = np.empty(m + 1, np.int64)
    for move, j in enumerate(tried):
        closing = -1
        opening = j
        change = np.inf
        found = 0
        if opened[j]:
            if required[j]:
                continue
            if idlest < 0 or not opened[idlest] or loss[j] - fixed[j] < loss[idlest] - fixed[idlest]:
                idlest = j
            if count > counts[0] and _keeps_rows(rows, spare, j, -1, False):
                closing = j
                opening = -1
                change = loss[j] - fixed[j]
        else:
            gain = -fixed[j]
            steps = steps + 10 + start[j + 1] - start[j]
            for k in range(start[j], start[j + 1]):
                i = point[k]
                cost = value[k]
                if cost < costs[i, 1]:
                    gain += max(costs[i, 0] - cost, 0.0)
                    r = two[i, 0]
                    back = costs[i, 1] - max(cost, costs[i, 0])
                    if r >= 0 and back > 0:
                        touched[found] = r
                        found += regained[r] == 0
                        regained[r] += back
            touched[found] = idlest
            if count < counts[1] and _keeps_rows(rows, spare, -1, j, False):
                change = -gain
            for r in touched[: found + (idlest >= 0)]:
                own = loss[r] - fixed[r] - regained[r] - gain
                if own < change and opened[r] and not required[r] and _keeps_rows(rows, spare, r, j, False):
                    closing = r
                    change = own
            for r in touched[:found]:
                regained[r] = 0.0
        if change < allowed[move] and _keeps_rows(rows, spare, closing, opening, True):
            for s in (opening, closing):
                if s >= 0:
                    opened[s] = s == opening
                    count += 1 if s == opening else -1
                    steps += 8 * (start[s + 1] - start[s])
                    for k in range(start[s], start[s + 1]):
                        if value[k] <= costs[point[k], 1]:
                            _rescan(point[k], lists, skip, opened, two, costs, loss)
    return steps + 8 * n


def precompile() -> None:
    lists = Lists(np.array([0, 2]), np.arange(2), np.ones(2))
    problem = Listed(lists, np.full(1, 2.0), np.zeros(2), Openings.of(np.zeros(2, bool), (1, 1)))
    problem.relaxed(np.ones(1), np.zeros(2))
    Interchange(problem, np.random.default_rng(0)).improved(np.arange(2) == 0, None, Limits(), 1)


class Interchange:
    """Its solutions are the open sites. They keep the rows on openings if they start so."""

    def __init__(self, problem: Listed, random: np.random.Generator) -> None:
        dearest = 100 * float(np.abs(problem.lists.value).max(initial=0.0) + problem.fixed.max(initial=0.0)) or 1.0
        self.problem = replace(problem, skip=np.where(np.isinf(problem.skip), dearest, problem.skip))
        self._random = random
        self._favoured = np.zeros(len(problem.fixed), bool)

    def improved(self, best: Mask | None, hint: Floats | None, limits: Limits, sweeps: int) -> Mask:
        """One round: anneal from a hint of how often each site is open, or else from `best`, and cross the two."""
        problem = self.problem
        random = self._random
        start = best
        if hint is not None:
            self._favoured |= hint > 0.02
            start = problem.openings.rounded(evenly(hint, problem.near))
            start = best if best is not None and not problem.openings.holds(start) else start
        assert start is not None
        self._favoured |= start
        sites = self._favoured if self._favoured.sum() > start.sum() and random.random() < 0.7 else True
        heat = random.choice([0.003, 0.01] if hint is not None else [0.005, 0.01, 0.02, 0.04])
        found = self._annealed(start, np.flatnonzero(problem.openings.usable & sites), heat, sweeps, limits)
        return found if best is None or not problem.openings.holds(found) else self._crossed(best, found, limits)

    def _annealed(self, opened: Mask, sites: Ints, heat: float, sweeps: int, limits: Limits) -> Mask:
        """`heat` is a share of what one site saves."""
        problem = self.problem
        openings = self.problem.openings
        opened = opened.copy()
        lists, by_site = ((own.start, own.site, own.value) for own in (problem.lists, problem.by_site))
        rows = (
            openings.by_site.indptr.astype(np.int64),
            openings.by_site.indices.astype(np.int64),
            openings.by_site.data,
        )
        paid = problem.paid(opened)
        least = problem.lists.value_at(np.zeros(len(problem.skip), np.int64), problem.skip)
        saved = float(np.minimum(paid - least, np.abs(paid)).clip(0).sum() or np.abs(paid).sum()) / max(opened.sum(), 1)
        for share in (*np.geomspace(1.0, 0.03, _STAGES), 0.0):
            tried = self._random.choice(sites, max(sweeps // _STAGES, 3) * len(sites))
            allowed = saved * (heat * share * self._random.exponential(size=len(tried)) - 1e-12)
            steps = _anneal(
                *(lists, by_site, rows, openings.upper - openings.matrix @ opened, problem.skip, problem.fixed),
                *(openings.required, (openings.least, openings.most), opened, tried, allowed),
            )
            limits.spend(1e-4 + 5e-8 * len(tried) + 4e-9 * steps)
            if limits.spent:
                break
        return opened

    def _crossed(self, one: Mask, other: Mask, limits: Limits) -> Mask:
        """An area is a set of differing sites between which points move. Those that `other` does better are taken."""
        problem = self.problem
        differs = np.append(one != other, False)
        m = len(one)
        lists = problem.lists
        program = Program()
        sites = np.append(lists.site, m)
        places = [lists.first_open(own) for own in (one, other)]
        old, new = (np.where(own < lists.lengths, sites[lists.start[:-1] + own], m) for own in places)
        both = differs[old] & differs[new]
        area = connected_components(sparse.coo_array((np.ones(both.sum()), (old[both], new[both])), (m + 1, m + 1)))[1]
        areas, area = np.unique(np.where(differs, area, -1), return_inverse=True)
        limits.spend(1e-3 + 2e-7 * len(old))
        if len(areas) < 3:
            return min(other, one, key=problem.score)
        more = other.astype(float) - one
        paid = problem.paid(other) - problem.paid(one)
        taken = program.variables(len(areas), 0.0, areas >= 0, True)
        matrix = problem.openings.matrix.tocoo()
        program.objective(
            "change", [(taken[area[np.where(differs[old], old, new)]], paid), (taken[area[:m]], more * problem.fixed)]
        )
        openings = problem.openings
        count = int(one.sum())
        program.rows(1, [(0, taken[area[:m]], more)], openings.least - count, openings.most - count)
        terms = (matrix.row, taken[area[matrix.col]], matrix.data * more[matrix.col])
        program.rows(len(openings.upper), [terms], upper=openings.upper - openings.matrix @ one)
        x = solve_program(program, Scalarisation(Sum({"change": 1.0})), limits.quiet(Gap(0.001)).within(1.0)).x
        mixed = one if x is None else np.where(x[area[:m]] > 0.5, other, one)
        return min([mixed] * openings.holds(mixed) + [other, one], key=problem.score)
