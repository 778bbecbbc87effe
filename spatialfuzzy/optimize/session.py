"""The solves of one run, which share their plans and their bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Goal, Objective, Sum
from spatialfuzzy.optimize.solver import Candidate, Solver, best_of, best_score


class NoPlan(Exception):
    """No plan was found; `proved` when none exists. The caller explains it in the model's own terms."""

    def __init__(self, proved: bool) -> None:
        super().__init__(proved)
        self.proved = proved


@dataclass(frozen=True)
class Result:
    """The best plan for an aim, if any, with its score and a proven bound."""

    best: Candidate | None
    score: float
    bound: float
    infeasible: bool = False


class Session:
    """Keeps every plan found, to start later solves from. `caps` apply to all of them."""

    def __init__(
        self, solver: Solver, objectives: Sequence[Objective], whole: Budget, known: Sequence[Candidate] = ()
    ) -> None:
        self.solver, self.objectives, self.whole = solver, objectives, whole
        self.pool = list(known)
        self.caps: tuple[tuple[Goal, float], ...] = ()
        self.ideal = {objective.name: objective.best_possible for objective in objectives}
        #: The objectives that have had a solve of their own in the payoff table.
        self.led: set[str] = set()

    def best(self, goal: Goal) -> Candidate:
        best = best_of(Aim(goal, self.caps), self.pool)
        if best is None:
            raise NoPlan(proved=False)
        return best

    def minimise(self, aim: Aim, budget: Budget) -> Result:
        alone = not aim.caps
        aim = replace(aim, caps=(*self.caps, *aim.caps))
        bound = aim.goal.floor(self.ideal)
        if not budget.spent and not budget.closed(best_score(aim, self.pool), bound):
            outcome = self.solver.minimise(aim, budget, self.pool)
            self.pool += outcome.found
            if not outcome.infeasible:
                bound = max(bound, outcome.bound)
            elif best_of(aim, self.pool) is None:
                return Result(None, math.inf, math.inf, infeasible=True)
        best = best_of(aim, self.pool)
        score = aim.goal.score(best.values) if best else math.inf
        if best and alone and bound > score + 1e-4 * max(aim.goal.size(best.values), 1.0):
            raise PlanCheckError(f"A plan scores {score:.9g}, below its supposed bound of {bound:.9g}.")
        bound = min(bound, score)
        if alone and isinstance(aim.goal, Sum) and len(aim.goal.names) == 1:
            (name,) = aim.goal.names
            self.ideal[name] = (bound - aim.goal.constant) / aim.goal.weights[name]
        return Result(best, score, bound)

    def require(self, goal: Goal, budget: Budget) -> Result:
        """Minimise `goal`. With no plan at all yet, overrun `budget` into the whole run's time until there is one."""
        result = self.minimise(Aim(goal), budget)
        if result.best is None and not result.infeasible:
            result = self.minimise(Aim(goal), replace(budget, deadline=self.whole.deadline, gap=0.99, prove=True))
        if result.best is None:
            raise NoPlan(result.infeasible)
        return result
