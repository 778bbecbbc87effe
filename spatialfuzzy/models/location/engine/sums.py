"""One weighted sum that leaves out the longest trip: heuristics beside a search for bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.engine.branching import SiteBranching
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.heuristics import AnnealSearch, SwapSearch
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import VARIABLE_WORK, Candidate, MipSolver, Outcome
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.policy import HOPELESS

#: Up to this many trips the loops are so short that two threads would only wait for each other.
_ONE_THREAD_PAIRS = 1_500_000
#: Benders cuts do better than branching from so many open sites, with at most so many points for each.
_MANY_SITES, _POINTS_PER_SITE = 20, 150


class SumSolve:
    def __init__(self, costs: Costs, limits: Limits, known: Sequence[Candidate], hints: Sequence[Mask] = ()) -> None:
        self._costs = costs
        self._data = costs.data
        self._incumbent = Incumbent(costs.goal, limits)
        incumbent = self._incumbent
        data = costs.data
        incumbent.prove(costs.goal.floor(data.ideal))
        self._search = (AnnealSearch if data.capacitated else SwapSearch)(costs, incumbent, limits.seed)
        limits.spend(1e-3 + 2e-8 * data.travel.size + 3e-4 * len(known))
        for candidate in known:
            self._search.offer(candidate.solution)
        starts = [*hints, *([incumbent.best.solution.opened] if incumbent.best else [])]
        incumbent.hints.extend(opened.astype(float) for opened in starts)
        self._suggested = 0
        self._light = not data.capacitated and data.pairs <= _ONE_THREAD_PAIRS
        #: Whether the heuristics have a thread of their own.
        self._beside = False

    def run(self) -> Outcome:
        incumbent = self._incumbent
        search = self._search
        limits = self._incumbent.limits
        if self._data.hopeless:
            return Outcome(bound=math.inf)
        # The first descent gains more than anything after it, so only one that leaves no work for a bound is cut short.
        opening = limits.share(0.4)
        first = limits.share(0.7) if limits.prove else limits
        search.round(limits.until(lambda: incumbent.best is not None and first.spent))
        if incumbent.best is None and not limits.spent:
            search.find_openings(limits.share(0.5))
        if limits.spent:
            return incumbent.outcome()
        tree = SiteBranching(self._costs, incumbent, self._suggest)
        if self._light or not limits.prove:
            tree.solve_root(limits.share(0.5), 12 if limits.prove else 2)
            search.run(opening, 3 if limits.prove else search.patience // 2)
            self._beside = True
        else:
            self._beside = True
            incumbent.side_by_side(
                lambda: search.run(limits.until(lambda: incumbent.alone), math.inf), lambda: tree.solve_root(limits)
            )
        if limits.spent or (incumbent.best and not limits.prove):
            return incumbent.outcome()
        parallel = self._takes_cuts or not (self._light and self._branches_well)
        return incumbent.side_by_side(lambda: self._primal(tree), lambda: self._dual(tree), parallel=parallel)

    @property
    def _branches_well(self) -> bool:
        """Whether branching on sites is likely to prove more than HiGHS does, with its cuts."""
        data = self._data
        names = self._costs.names
        if len(data.events) > 1:  # the plain model is that of one event
            return True
        if data.capacitated:  # knapsacks of whole points give a stronger bound than the plain model has
            return "travel" in names and not data.split
        return not Formulation(data, names).compact

    @property
    def _takes_cuts(self) -> bool:
        """Whether the open sites alone decide each point's cost, and few sites compete for a point."""
        data = self._data
        best = self._incumbent.best
        simple = not (data.capacitated or data.cover_all or self._costs.covers)
        count = best.solution.opened.sum() if best else 0
        return simple and self._branches_well and count >= max(_MANY_SITES, len(data.load) / _POINTS_PER_SITE)

    def _suggest(self, hint: Floats) -> None:
        """While the bound has the only thread, it follows ever fewer of its own hints."""
        self._suggested += 1
        self._incumbent.hints.append(hint)
        if not self._beside and (self._suggested < 16 or not self._suggested % 8):
            self._search.follow_hint(self._incumbent.limits)

    def _dual(self, tree: SiteBranching) -> None:
        limits = self._incumbent.limits
        if self._takes_cuts:
            tree.branch(limits.within(0.3))
            tree.cut(limits, self._offer)
        if self._branches_well or not self._finish(tree, limits, HOPELESS):
            tree.branch(limits)
            self._finish(tree, limits, HOPELESS)

    def _offer(self, opened: Mask) -> None:
        self._search.offer(self._data.assigned(opened, self._costs.trip))

    def _primal(self, tree: SiteBranching) -> None:
        search = self._search
        incumbent = self._incumbent
        limits = incumbent.limits.until(lambda: incumbent.alone)
        search.run(limits, search.patience * (8 if self._data.capacitated else 1))
        if self._branches_well and not self._takes_cuts:
            self._finish(tree, limits.share(0.6), HOPELESS // 6)
        while not limits.spent:
            began = limits.meter.now
            search.round(limits)
            if self._branches_well and self._light:  # the two take turns, and the bound needs the most
                limits.spend(5 * (limits.meter.now - began))
        search.run(incumbent.limits, search.patience)

    def _finish(self, tree: SiteBranching, limits: Limits, most: int) -> bool:
        """Give HiGHS what the root's reduced costs leave in play, if that has at most so many variables."""
        if limits.spent or len(self._data.events) > 1:
            return False
        limits.spend(3e-8 * self._data.travel.size)
        (data, rest) = tree.remaining()
        best = self._incumbent.best
        if data.hopeless:
            tree.prove(rest)
            return True
        formulation = Formulation(data, self._costs.goal.names)
        if formulation.size > most or limits.remaining < VARIABLE_WORK * formulation.size:
            return False
        known = [best] if best and data.holds(best.solution) else []
        told = replace(limits, report=lambda _, bound: tree.prove(min(bound, rest)), prove=True)
        outcome = MipSolver(formulation).minimise(Scalarisation(self._costs.goal), told, known)
        for candidate in outcome.found:
            self._search.offer(candidate.solution)
        if outcome.infeasible and known:
            return False
        tree.prove(min(outcome.bound, rest))
        return outcome.bound > -math.inf
