"""The driver: it minimises one weighted sum, and decides which search gets how much of the work.

1. Known solutions become the incumbent, and the heuristics begin.
2. On near pairs, the lists that prove too short are widened, and the heuristics begin again.
3. With no hubs, the root's bound is raised beside the heuristics.
4. The heuristics and the tree run side by side until the gap is closed, the work is spent, or both have ended.

Where no proof is wanted, the bound is raised only as far as its hints help the heuristics.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.benders import Master
from spatialfuzzy.facility.blocks import BlockRelaxation
from spatialfuzzy.facility.heuristics import Heuristics
from spatialfuzzy.facility.parameters import BENDERS, BLOCKS, SCHEDULE, TREE
from spatialfuzzy.facility.problem import SITES, Hint, WeightedSum
from spatialfuzzy.facility.single_level import SingleLevel
from spatialfuzzy.facility.site_search import CapacitatedSearch, SwapSearch
from spatialfuzzy.facility.tree import SiteTree, Tree
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search import work
from spatialfuzzy.search.branch_and_cut import BranchAndCut, fractional_parts
from spatialfuzzy.search.incumbent import Incumbent


def solve(problem: SingleLevel, limits: Limits, known: Sequence[Candidate], hints: Sequence[Mask] = ()) -> Outcome:
    """The best solution found, and a true bound. `known` solutions are warm starts, and `hints` are sites to try."""
    driver = _SingleLevelDriver(CapacitatedSearch if problem.capacitated else SwapSearch, SiteTree, limits)
    return driver.solve(problem, known, hints)


class Driver:
    """One solve. A problem with hubs brings its own kinds of `heuristics` and `tree`, which choose them."""

    def __init__(self, heuristics: Callable[..., Heuristics], tree: Callable[..., Tree], limits: Limits) -> None:
        self._new_heuristics = heuristics
        self._new_tree = tree
        self._all_limits = limits

    def solve(self, problem: WeightedSum, known: Sequence[Candidate], hints: Sequence[Mask] = ()) -> Outcome:
        """Take the steps that the module lists."""
        self._take_up(problem, known, problem.floor)
        self._incumbent.hints.extend({SITES: opened.astype(float)} for opened in hints)
        self._search.begin(self._limits)
        while problem.near and not self._all_limits.spent and self._widen():
            self._search.begin(self._limits)
        if not self._limits.spent:
            self._run()
        return self._incumbent.outcome()

    def _take_up(self, problem: Any, known: Sequence[Candidate], bound: float) -> None:
        """Set up the searches on a problem, with what is known of it."""
        self._all_limits.spend(work.SOLVE(pairs=problem.pairs, known=len(known)))
        self._problem = problem
        self._incumbent = Incumbent(problem.goal, self._all_limits, filter(None, map(problem.admitted, known)))
        self._incumbent.prove(bound)
        self._limits = self._incumbent.limits
        self._search = self._new_heuristics(problem, self._incumbent, self._limits.seed)
        self._tree: Any = self._new_tree(problem, self._incumbent, self._suggest)

    def _suggest(self, hint: Hint) -> None:
        """Pass a hint from the tree to the heuristics."""
        self._incumbent.hints.append(hint)

    def _multipliers(self) -> Floats | None:
        """The best at hand after the heuristics have begun."""
        return self._search.multipliers

    def _widen(self) -> bool:
        """Lengthen the lists that are too short for the first solution or for the bound, and say if any were."""
        problem = self._problem
        multipliers = self._multipliers()
        prices = None
        if multipliers is not None and self._limits.prove and not self._limits.spent:
            prices = multipliers[: len(problem.scale)]
        widened = problem.widen(prices, self._search.stranded())
        if widened:
            self._limits.spend(work.WIDENING(pairs=problem.pairs))
        if (relisted := problem.relisted()) is not problem:
            self._take_up(relisted, self._incumbent.outcome().found, self._incumbent.bound)
        self._search.multipliers = multipliers
        self._tree.root = replace(self._tree.root, multipliers=multipliers)
        return bool(widened)

    def _run(self) -> None:
        """All that follows the first solution."""
        incumbent = self._incumbent
        limits = self._limits
        search = self._search
        if limits.prove:
            incumbent.side_by_side(self._primal, lambda: self._tree.branch(limits))
        elif self._tree.guides:
            incumbent.side_by_side(
                lambda: search.run(limits, SCHEDULE.guided_patience),
                lambda: self._tree.branch(limits.until(lambda: incumbent.alone)),
            )
        elif not (self._problem.near and incumbent.best):
            other = self._new_heuristics(self._problem, incumbent, limits.seed + 1)
            patience = search.patience // 2
            incumbent.side_by_side(lambda: search.run(limits, patience), lambda: other.run(limits, patience))

    def _primal(self) -> None:
        """The heuristics run for as long as the bound does, and then until their patience ends."""
        self._search.run(self._limits.until(lambda: self._incumbent.alone), math.inf)
        self._search.run(self._limits, self._search.patience)


class _SingleLevelDriver(Driver):
    """With no hubs, the root comes first. Its reduced costs leave a core, which may suit HiGHS better than the tree."""

    _problem: SingleLevel
    _tree: SiteTree
    #: Whether the heuristics have a thread of their own; and if not, how many hints they were given.
    _beside = False
    _hints = 0

    @property
    def _light(self) -> bool:
        """Whether the loops are so short that two threads would only wait for each other."""
        problem = self._problem
        return not (problem.capacitated or problem.near) and problem.pairs <= SCHEDULE.one_thread_pairs

    @property
    def _takes_cuts(self) -> bool:
        """Whether the open sites alone decide each point's cost, and few sites compete for a point."""
        problem = self._problem
        best = self._incumbent.best
        many = max(BENDERS.least_open, len(problem.scale) / BENDERS.most_points_per_site)
        return bool(problem.simple and problem.branches_well and best and best.solution.opened.sum() >= many)

    def _suggest(self, hint: Hint) -> None:
        """While the bound has the only thread, it follows ever fewer of its own hints."""
        super()._suggest(hint)
        self._hints += 1
        if not self._beside and (self._hints < SCHEDULE.first_hints or not self._hints % SCHEDULE.later_hints):
            self._search.follow_hint(self._limits)

    def _multipliers(self) -> Floats | None:
        """Swaps need none, so they are from a first ascent at the root."""
        self._tree.solve_root(self._limits.share(SCHEDULE.near_root), 1)
        return self._tree.root.multipliers

    def _run(self) -> None:
        """The root, and then the heuristics beside the proof."""
        incumbent = self._incumbent
        limits = self._limits
        search = self._search
        if self._light or not limits.prove:
            opening = limits.share(SCHEDULE.before_branching)
            rounds = TREE.root_rounds if limits.prove else TREE.quick_root_rounds
            self._tree.solve_root(limits.share(SCHEDULE.root), rounds)
            search.run(opening, SCHEDULE.root_patience if limits.prove else search.patience // 2)
            self._beside = True
        else:
            self._beside = True
            incumbent.side_by_side(
                lambda: search.run(limits.until(lambda: incumbent.alone), math.inf),
                lambda: self._tree.solve_root(limits),
            )
        if not limits.spent and (limits.prove or not incumbent.best):
            incumbent.side_by_side(self._primal, self._dual, parallel=self._takes_cuts or not self._takes_turns)

    @property
    def _takes_turns(self) -> bool:
        """Whether the heuristics and the tree share one thread."""
        return self._light and self._problem.branches_well

    def _primal(self) -> None:
        """Once the heuristics stall, their thread tries a small core. Then they go on."""
        search = self._search
        limits = self._limits.until(lambda: self._incumbent.alone)
        search.run(limits, search.patience * (SCHEDULE.capacitated_patience if self._problem.capacitated else 1))
        if self._problem.branches_well and not self._takes_cuts:
            self._solve_core(limits.share(SCHEDULE.small_core), SCHEDULE.small_core_variables)
        while self._takes_turns and not limits.spent:
            began = limits.meter.now
            search.round(limits)
            limits.spend(SCHEDULE.yielded_turns * (limits.meter.now - began))
        super()._primal()

    def _dual(self) -> None:
        """The proof, by whichever method suits the problem."""
        limits = self._limits
        if self._problem.covering:
            self._raise_by_blocks()
            return
        if self._takes_cuts:
            self._tree.branch(limits.within(BENDERS.branching_first))
            self._branch_and_cut()
        if self._problem.branches_well or not self._solve_core(limits, SCHEDULE.core_variables):
            self._tree.branch(limits)
            self._solve_core(limits, SCHEDULE.core_variables)

    def _solve_core(self, limits: Limits, most: int) -> bool:
        """Give HiGHS the core, if it has at most so many variables. Returns whether that gave a bound."""
        if limits.spent:
            return False
        core = self._tree.core()
        told = replace(limits, report=lambda _, bound: self._tree.prove(min(bound, core.cutoff)))
        outcome = self._problem.solve_core(core, self._incumbent.best, replace(told, prove=True), most)
        if outcome is None:
            return False
        for candidate in filter(None, map(self._problem.admitted, outcome.found)):
            self._incumbent.offer(candidate)
        told.report(math.inf, outcome.bound)
        return outcome.bound > -math.inf

    def _branch_and_cut(self) -> None:
        """Solve the core by Benders cuts, if those are short enough."""
        limits = self._limits
        if limits.spent:
            return
        core = self._tree.core()
        listed = replace(self._problem.uncapacitated, openings=core.openings)
        master = Master(listed, core.prices, max(core.cutoff - core.bound, 0.0))
        limits.spend(work.BENDERS_MASTER(points=len(core.prices)))

        def found(often: Floats) -> None:
            """A node's solution is a hint, and a solution too if it is whole."""
            self._suggest({SITES: often})
            if not fractional_parts(often).any() and (candidate := self._problem.assigned(often.round() > 0)):
                self._incumbent.offer(candidate)

        if master.affordable:
            search = BranchAndCut(
                master.program,
                "score",
                master.binaries,
                separate=master.separate,
                cutoff=self._tree.cutoff,
                found=found,
            )
            search.run(limits, lambda bound: self._tree.prove(min(bound, core.cutoff)))

    def _raise_by_blocks(self) -> None:
        """Go on from the root's bound with ever larger blocks, each until it stops gaining."""
        limits = self._limits
        listed = self._problem.uncapacitated
        assert self._tree.root.multipliers is not None
        prices, on_rows = np.split(self._tree.root.multipliers, [len(listed.skip)])
        offers = np.maximum(prices - listed.least, 0.0)
        often = self._tree.often
        multipliers = None
        for size in BLOCKS.sizes:
            if limits.spent:
                return
            blocks = BlockRelaxation(listed, offers, often, size, self._problem.scale)
            limits.spend(work.BLOCKS(pairs=len(listed.lists.site)))
            if multipliers is None:
                multipliers = blocks.first_multipliers(offers, on_rows)
            before = -math.inf
            while not limits.spent:
                ascent = self._tree.ascend(blocks, multipliers, BLOCKS.steps, limits)
                self._tree.prove(ascent.bound)
                multipliers = ascent.multipliers
                often = ascent.average
                self._suggest({SITES: often})
                if ascent.bound - before <= BLOCKS.rising * (self._tree.cutoff() - ascent.bound):
                    break
                before = ascent.bound
