"""The solves of one run, which share their solutions and their bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.optimize.goals import Goal, Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import FEASIBILITY, Limits
from spatialfuzzy.optimize.parameters import TOLERANCE
from spatialfuzzy.optimize.solver import Candidate, Solver, best_of, best_score


class NoSolution(Exception):
    """None was found; `proved` when none exists. The caller explains it in the model's own terms."""

    def __init__(self, proved: bool) -> None:
        super().__init__(proved)
        self.proved = proved


@dataclass(frozen=True)
class Result:
    """The incumbent of a solve, if any, with its score and a proven bound."""

    best: Candidate | None
    score: float
    bound: float

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class Session:
    """Keeps every solution found, as warm starts for later solves. `epsilons` apply to all of them."""

    def __init__(self, solver: Solver, objectives: Sequence[Objective], known: Sequence[Candidate] = ()) -> None:
        self.solver = solver
        self.objectives = objectives
        self.pool = list(known)
        self.epsilons: tuple[tuple[Goal, float], ...] = ()
        #: The ideal point, as far as it is proved.
        self.ideal = {objective.name: objective.best_possible for objective in objectives}
        #: The work that had been done when the first solution was known.
        self.first_found = 0.0

    def best(self, goal: Goal) -> Candidate:
        best = best_of(Scalarisation(goal, self.epsilons), self.pool)
        if best is None:
            raise NoSolution(proved=False)
        return best

    def minimise(self, scalarisation: Scalarisation, limits: Limits) -> Result:
        """Solve from the pool's best, unless the ideal point already proves that one good enough."""
        goal = scalarisation.goal
        alone = not scalarisation.epsilons
        meter = limits.meter
        scalarisation = Scalarisation(goal, (*self.epsilons, *scalarisation.epsilons))
        bound = goal.floor(self.ideal)

        def report(score: float, proved: float) -> None:
            if score < math.inf and not meter.has_solution:
                meter.has_solution = True
                self.first_found = meter.now
            limits.report(score, max(proved, bound))

        if not limits.spent and not limits.closed(best_score(scalarisation, self.pool), bound):
            outcome = self.solver.minimise(scalarisation, replace(limits, report=report), self.pool)
            self.pool += outcome.found
            if not outcome.infeasible or best_of(scalarisation, self.pool) is None:
                bound = max(bound, outcome.bound)
        if (best := best_of(scalarisation, self.pool)) is None:
            return Result(None, math.inf, bound)
        score, size = goal.score(best.values), goal.size(best.values)
        if alone and size and bound > score + TOLERANCE.false_bound * size:
            raise PlanCheckError(f"A plan scores {score:.9g}, below its supposed bound of {bound:.9g}.")
        report(score, bound := min(bound, score))
        if alone and isinstance(goal, Sum) and len(goal.names) == 1:
            (name,) = goal.names
            self.ideal[name] = (bound - goal.constant) / goal.weights[name]
        return Result(best, score, bound)

    def require(self, goal: Goal, limits: Limits) -> Result:
        """Minimise `goal`. With no solution at all yet, go on beyond `limits` until there is one."""
        result = self.minimise(Scalarisation(goal), limits)
        if result.best is None and not result.infeasible:
            result = self.minimise(Scalarisation(goal), replace(limits, end=math.inf, gap=FEASIBILITY, prove=True))
        if result.best is None:
            raise NoSolution(result.infeasible)
        return result
