"""Simulated annealing over swaps, where the sites are too many for a table of all swaps.

A swap is priced from the points near it alone, as in the fast interchange of Whitaker (1983). The result is then
crossed with the incumbent: where the two differ in separate areas, each area takes the better.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.parameters import INTERCHANGE
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.jit import inner, njit
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search import work

Arrays = tuple[Ints, Ints, Floats]
#: In place of a site: the move opens none, or closes none.
_NONE = -1
#: In steps of the loop: what pricing an opening takes on top of its points, and what it takes to rescan a point.
_PRICING_STEPS = 10
_RESCAN_STEPS = 8


@inner
def _rescan(i: int, lists: Arrays, skip: Floats, opened: Mask, two: Ints, costs: Floats, loss: Floats) -> None:
    """Find a point's first `two` open sites and their `costs`. Keep `loss`, what closing each site would cost, true."""
    start, site, value = lists
    if two[i, 0] != _NONE:
        loss[two[i, 0]] -= costs[i, 1] - costs[i, 0]
    found = 0
    for k in range(start[i], start[i + 1]):
        if opened[site[k]]:
            two[i, found] = site[k]
            costs[i, found] = value[k]
            found += 1
            if found == 2:
                break
    for k in range(found, 2):
        two[i, k] = _NONE
        costs[i, k] = skip[i]
    if found:
        loss[two[i, 0]] += costs[i, 1] - costs[i, 0]


@inner
def _shift_rows(rows: Arrays, spare: Floats, site: int, sign: float) -> None:
    """Give back what a site takes of the rows on openings; or with a negative `sign`, take it."""
    start, row, value = rows
    if site != _NONE:
        for k in range(start[site], start[site + 1]):
            spare[row[k]] += sign * value[k]


@inner
def _keeps_rows(rows: Arrays, spare: Floats, closing: int, opening: int) -> bool:
    """Whether a move keeps the rows that it touches."""
    start, row, _ = rows
    _shift_rows(rows, spare, closing, 1.0)
    _shift_rows(rows, spare, opening, -1.0)
    kept = True
    for site in (closing, opening):
        if site != _NONE:
            for k in range(start[site], start[site + 1]):
                kept = kept and spare[row[k]] >= 0
    _shift_rows(rows, spare, opening, 1.0)
    _shift_rows(rows, spare, closing, -1.0)
    return kept


@inner
def _price_opening(
    site: int, by_site: Arrays, two: Ints, costs: Floats, regained: Floats, rivals: Ints
) -> tuple[float, int]:
    """What the points gain if a site opens, and how many open sites it would take points from.

    Those go into `rivals`. `regained` gets how much less each of them would then cost to close.
    """
    start, point, value = by_site
    gain = 0.0
    found = 0
    for k in range(start[site], start[site + 1]):
        i = point[k]
        if value[k] < costs[i, 1]:
            gain += max(costs[i, 0] - value[k], 0.0)
            own = two[i, 0]
            saved = costs[i, 1] - max(value[k], costs[i, 0])
            if own != _NONE and saved > 0:
                rivals[found] = own
                found += regained[own] == 0  # a rival that is already listed is overwritten by the next
                regained[own] += saved
    return gain, found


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
    thresholds: Floats,
) -> int:
    """Try to close each site of `tried`, or to open it, alone or in place of the best one to close.

    A move is made if it changes the score by less than its threshold. Returns the steps taken.
    """
    start, point, value = by_site
    least, most = counts
    two = np.full((len(skip), 2), _NONE)
    costs = np.zeros((len(skip), 2))
    loss = -fixed
    for i in range(len(skip)):
        _rescan(i, lists, skip, opened, two, costs, loss)
    steps = _RESCAN_STEPS * len(skip)
    regained = np.zeros(len(fixed))
    rivals = np.empty(len(fixed) + 1, np.int64)
    count = opened.sum()
    idlest = _NONE  # the cheapest site to close that was seen, which may give way to one anywhere on the map
    for move, site in enumerate(tried):
        closing = _NONE
        opening = _NONE
        change = np.inf
        if not opened[site]:
            opening = site
            gain, found = _price_opening(site, by_site, two, costs, regained, rivals)
            gain -= fixed[site]
            steps += _PRICING_STEPS + start[site + 1] - start[site]
            if count < most and _keeps_rows(rows, spare, _NONE, site):
                change = -gain
            rivals[found] = idlest
            for rival in rivals[: found if idlest == _NONE else found + 1]:
                swap = loss[rival] - regained[rival] - gain
                if swap < change and opened[rival] and not required[rival] and _keeps_rows(rows, spare, rival, site):
                    closing = rival
                    change = swap
            for rival in rivals[:found]:
                regained[rival] = 0.0
        elif not required[site]:
            if idlest == _NONE or not opened[idlest] or loss[site] < loss[idlest]:
                idlest = site
            if count > least and _keeps_rows(rows, spare, site, _NONE):
                closing = site
                change = loss[site]
        if change >= thresholds[move]:
            continue
        for changed, sign in ((opening, 1), (closing, -1)):
            if changed != _NONE:
                opened[changed] = sign > 0
                count += sign
                _shift_rows(rows, spare, changed, -sign)
                steps += _RESCAN_STEPS * (start[changed + 1] - start[changed])
                for k in range(start[changed], start[changed + 1]):
                    if value[k] <= costs[point[k], 1]:
                        _rescan(point[k], lists, skip, opened, two, costs, loss)
    return steps


def precompile(tiny: Uncapacitated) -> None:
    """Compile the annealing loop."""
    opened = tiny.openings.required
    Interchange(tiny, np.random.default_rng(0)).improved(opened, opened, None, Limits(), 1)


class Interchange:
    """Its solutions are the open sites. They keep the rows on openings if they start so."""

    def __init__(self, problem: Uncapacitated, random: np.random.Generator) -> None:
        dearest = float(np.abs(problem.lists.value).max(initial=0.0) + problem.fixed.max(initial=0.0))
        penalty = INTERCHANGE.unreached_penalty * dearest or 1.0
        self._problem = replace(problem, skip=np.where(np.isinf(problem.skip), penalty, problem.skip))
        self._rows = Lists.of_matrix(problem.openings.by_site)
        self._random = random
        #: The sites that some start or hint has opened. Most rounds try only these.
        self._favoured = np.zeros(len(problem.fixed), bool)

    def improved(self, best: Mask, start: Mask, hint: Floats | None, limits: Limits, sweeps: int) -> Mask:
        """One round: anneal from `start`, which may be a rounded `hint`, and cross the result with `best`.

        A sweep tries about every site once.
        """
        openings = self._problem.openings
        self._favoured |= start
        if hint is not None:
            self._favoured |= hint > INTERCHANGE.favoured_from
        sites = openings.usable
        if self._favoured.sum() > start.sum() and self._random.random() < INTERCHANGE.favoured_chance:
            sites = sites & self._favoured
        heat = self._random.choice(INTERCHANGE.heats if hint is None else INTERCHANGE.hinted_heats)
        found = self._annealed(start, np.flatnonzero(sites), heat, sweeps, limits)
        return self._crossed(best, found, limits) if openings.holds(found) else best

    def _annealed(self, opened: Mask, sites: Ints, heat: float, sweeps: int, limits: Limits) -> Mask:
        """Cool geometrically from `heat`, which is a share of what one site saves, and end with a descent."""
        problem = self._problem
        openings = problem.openings
        opened = opened.copy()
        paid = problem.paid(opened)
        savings = np.minimum(paid - problem.least, np.abs(paid)).sum() or np.abs(paid).sum()
        saved = float(savings) / max(opened.sum(), 1)
        moves = max(sweeps // INTERCHANGE.stages, INTERCHANGE.least_sweeps) * len(sites)
        lists = (problem.lists.arrays, problem.lists.by_site.arrays, self._rows.arrays)
        counts = (openings.least, openings.most)
        for temperature in (*np.geomspace(heat, heat * INTERCHANGE.cooling, INTERCHANGE.stages), 0.0):
            tried = self._random.choice(sites, moves)
            # The Metropolis rule accepts a loss below the temperature times an exponential draw.
            thresholds = saved * (temperature * self._random.exponential(size=moves) - INTERCHANGE.least_gain)
            spare = openings.upper - openings.matrix @ opened
            steps = _anneal(
                *lists, spare, problem.skip, problem.fixed, openings.required, counts, opened, tried, thresholds
            )
            limits.spend(work.INTERCHANGE_STAGE(moves=moves, steps=steps))
            if limits.spent:
                break
        return opened

    def _crossed(self, one: Mask, other: Mask, limits: Limits) -> Mask:
        """Partition crossover. An area is a set of differing sites between which points move.

        A small integer program takes those areas from `other` that gain most, within the count and the rows.
        """
        problem = self._problem
        openings = problem.openings
        lists = problem.lists
        nowhere = len(one)
        differs = np.append(one != other, False)
        sites = np.append(lists.site, nowhere)
        places = (problem.first_open(opened) for opened in (one, other))
        old, new = (np.where(place < lists.lengths, sites[lists.start[:-1] + place], nowhere) for place in places)
        moving = differs[old] & differs[new]
        links = sparse.coo_array((np.ones(moving.sum()), (old[moving], new[moving])), (nowhere + 1, nowhere + 1))
        areas, area = np.unique(np.where(differs, connected_components(links)[1], -1), return_inverse=True)
        limits.spend(work.CROSSOVER(points=len(old)))
        if len(areas) <= 2:  # the sites that do not differ, and at most one area
            return min(other, one, key=problem.score)

        program = Program()
        taken = program.variables(len(areas), 0.0, areas >= 0, True)[area]
        added = other.astype(float) - one
        trips = (taken[np.where(differs[old], old, new)], problem.paid(other) - problem.paid(one))
        program.objective("change", [trips, (taken[:-1], added * problem.fixed)])
        program.rows(1, [(0, taken[:-1], added)], openings.least - one.sum(), openings.most - one.sum())
        matrix = openings.matrix.tocoo()
        terms = (matrix.row, taken[matrix.col], matrix.data * added[matrix.col])
        program.rows(len(openings.upper), [terms], upper=openings.upper - openings.matrix @ one)
        quick = limits.quiet(Gap()).within(INTERCHANGE.crossover_work)
        x = solve_program(program, Scalarisation(Sum({"change": 1.0})), quick).x
        mixed = one if x is None else np.where(x[taken[:-1]].round() > 0, other, one)
        return min(filter(openings.holds, [mixed, other, one]), key=problem.score)
