"""One weighted sum that leaves out the longest trip: a search for plans beside a search for bounds."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.plans import AnnealSearch, SwapSearch
from spatialfuzzy.models.location.engine.tree import Tree
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.models.siting.until import until
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim
from spatialfuzzy.optimize.solver import Candidate, Fallback, MipSolver, Outcome

#: Up to this many trips the loops are so short that two threads would only wait for each other.
_ONE_THREAD_PAIRS = 1_500_000
#: Up to this many variables, HiGHS is given what the first bound leaves of a model.
_MOST_VARIABLES = 30_000


class SumSolve:
    def __init__(self, costs: Costs, budget: Budget, known: Sequence[Candidate], hints: Sequence[Mask] = ()) -> None:
        self._costs, self._numbers, self._race = costs, costs.numbers, Race(costs.goal, budget)
        self._race.prove(costs.goal.floor({o.name: o.best_possible for o in costs.numbers.objectives}))
        kind = AnnealSearch if costs.numbers.capacitated else SwapSearch
        self._search = kind(costs, self._race, budget.seed)
        for candidate in known:
            self._search.offer(candidate.solution)
        self._search.hints.extend(opened.astype(float) for opened in hints)
        if self._race.best:
            self._search.hints.append(self._race.best.solution.opened.astype(float))
        self._suggested, self._inline = 0, True

    def _over(self) -> bool:
        return self._race.over

    def run(self) -> Outcome:
        race, search, budget = self._race, self._search, self._race.budget
        if self._numbers.hopeless:
            return Outcome(bound=math.inf, infeasible=True)
        opening = budget.share(0.4)
        # The first descent gains more than anything after it, so only one that leaves no time for a bound is cut short.
        first = budget.share(0.7 if budget.prove else 1.0)
        search.round(lambda: race.over or (first.spent and race.best is not None))
        if race.best is None and self._numbers.serve_all:
            search.find_cover(until(race).share(0.5))
        if race.over:
            return race.outcome()
        tree = Tree(self._costs, race, self._suggest)
        self._inline = budget.threads == 1 or not budget.prove or self._light
        if self._inline:
            planting = budget.share(0.5)
            tree.plant(lambda: race.over or planting.spent, 12 if budget.prove else 2)
            search.run(lambda: race.over or opening.spent, 3 if budget.prove else search.patience // 2)
        if race.over or (race.best and not budget.prove):
            return race.outcome()
        if budget.threads == 1:
            self._bound(tree, until(race).share(0.7))
            search.run(self._over, search.patience)
            return race.outcome()
        bounded = threading.Event()

        def bound() -> None:
            try:
                if not self._inline:
                    tree.plant(self._over)
                self._inline = False
                self._bound(tree, until(race))
            finally:
                bounded.set()

        return race.run(bound, lambda: self._plan(tree, bounded))

    @property
    def _light(self) -> bool:
        return not self._numbers.capacitated and self._numbers.pairs <= _ONE_THREAD_PAIRS

    @property
    def _branches_well(self) -> bool:
        """Whether branching on sites is likely to prove more than HiGHS does, with its cuts."""
        numbers, names = self._numbers, self._costs.goal.names
        if numbers.capacitated:  # knapsacks of whole points give a stronger bound than the plain model has
            return "travel" in names and not numbers.split
        return not Formulation(numbers, names).compact

    def _suggest(self, hint: Floats) -> None:
        """While the tree has the only thread, it follows ever fewer of its own hints."""
        self._suggested += 1
        if self._inline and (self._suggested < 16 or not self._suggested % 8):
            self._search.take(hint, self._over)
        else:
            self._search.hints.append(hint)

    def _bound(self, tree: Tree, budget: Budget) -> None:
        if self._branches_well or not self._finish(tree, budget):
            tree.grow(lambda: budget.spent)
            self._finish(tree, budget)

    def _plan(self, tree: Tree, bounded: threading.Event) -> None:
        search = self._search

        def give_up() -> bool:
            return self._race.over or bounded.is_set()

        search.run(give_up, search.patience * (8 if self._numbers.capacitated else 1))
        if self._branches_well and tree.planted and not give_up():
            self._finish(tree, until(self._race, give_up).share(0.6), most=_MOST_VARIABLES // 6)
        while not give_up():
            began = time.monotonic()
            search.round(give_up)
            if self._branches_well and self._light:  # short loops hold the interpreter, which the tree needs more
                bounded.wait(5 * (time.monotonic() - began))
        search.run(self._over, search.patience)

    def _finish(self, tree: Tree, budget: Budget, most: int | None = None) -> bool:
        """Give HiGHS what the first bound leaves in play, if that is little enough."""
        race = self._race
        if budget.spent:
            return False
        numbers, rest = tree.remaining()
        if numbers.hopeless:
            race.prove(float(tree.lifted(rest)))
            return True
        formulation = Formulation(numbers, self._costs.goal.names)
        if formulation.size > (_MOST_VARIABLES if most is None else most):
            return False
        known = [race.best] if race.best and numbers.holds(race.best.solution) else []

        def told(_: float, bound: float) -> None:
            race.prove(float(tree.lifted(min(bound, rest))))

        solver = Fallback(MipSolver(formulation), formulation.size)
        outcome = solver.minimise(Aim(self._costs.goal), replace(budget, report=told, prove=True), known)
        for candidate in outcome.found:
            self._search.offer(candidate.solution)
        if outcome.infeasible and known:
            return False
        told(math.inf, math.inf if outcome.infeasible else outcome.bound)
        return outcome.bound > -math.inf or outcome.infeasible
