"""Any aim, from a search that can only bound weighted sums.

Each bound on a weighted sum is a half-space that holds the objective values of every plan. The least score inside
all of those half-spaces is a true bound for any goal and caps. The weights to try next are the prices of the best
blend of the plans found so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Objective, Sum, Total, Values
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_of, best_score

_QUICK_ROUNDS = 6
_PROVING_ROUNDS = 3


class Engine(Protocol):
    def minimise_sum(self, goal: Sum, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        """Plans and a true bound for a weighted sum, in which no weight rewards a worse objective."""

    def improve(self, aim: Aim, budget: Budget, start: Candidate, enough: Callable[[Values], bool]) -> Candidate:
        """A plan that ranks no worse than `start`, which may break the caps. It stops at one that is `enough`."""


class Envelope:
    """Makes a `Solver` of an `Engine`."""

    exact = False

    def __init__(self, engine: Engine, objectives: Sequence[Objective]) -> None:
        self._engine, self._objectives = engine, objectives
        self._cuts: list[tuple[Sum, float]] = []

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        if isinstance(aim.goal, Sum) and not aim.caps:
            return self._sum(aim.goal, budget, known)
        pool, bound, weights = list(known), self._bound(aim), self._first_weights(aim)
        # Quick rounds find the weights that suit the aim. Only then is a bound worth its time.
        quick = _QUICK_ROUNDS if budget.prove or not best_of(aim, pool) else 0
        finding, proving = replace(budget.share(0.4).quiet(), prove=False), budget.share(0.8).quiet()
        for done in range(quick + _PROVING_ROUNDS * budget.prove):
            if budget.closed(best_score(aim, pool), bound) or (pool and proving.spent):
                break
            if pool and done < quick and finding.spent:
                continue
            if pool:
                prices = self._prices(aim, pool)
                weights = (prices + weights) * 0.5 if done < quick else prices
            part = finding.share(max(1 / (quick - done), 0.25)) if done < quick else proving
            outcome = self._sum(weights, part if pool or not done else proving, pool)
            if outcome.infeasible:
                return outcome
            pool += outcome.found
            bound = max(bound, self._bound(aim))
            if bound == math.inf and not best_of(aim, pool):
                return Outcome(tuple(pool[len(known) :]), bound, infeasible=True)
            budget.report(best_score(aim, pool), bound)
            if not pool and done:
                break

        def enough(values: Values) -> bool:
            if aim.excess(values):
                return False
            budget.report(aim.goal.score(values), bound)
            return budget.closed(aim.goal.score(values), bound)

        if pool and not budget.closed(best_score(aim, pool), bound):
            start = min(pool, key=lambda candidate: aim.rank(candidate.values))
            pool.append(self._engine.improve(aim, budget, start, enough))
        return Outcome(tuple(pool[len(known) :]), bound if bound < math.inf else -math.inf)

    def _sum(self, goal: Sum, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        outcome = self._engine.minimise_sum(goal, budget, known)
        if math.isfinite(outcome.bound):
            self._cuts.append((goal, outcome.bound))
        return outcome

    def _bound(self, aim: Aim) -> float:
        program = Program()
        for objective in self._objectives:
            gain = program.variables(1)
            program.objective(objective.name, [(gain, objective.sign)], objective.best_possible)
        for goal, least in self._cuts:
            aim = aim.capped(goal * -1.0, -least + 1e-9 * max(abs(least), abs(goal.constant)))
        return solve_program(program, aim, Budget.of(1.0, 0.0)).bound

    def _first_weights(self, aim: Aim) -> Sum:
        stakes = aim.goal.stakes()
        return Sum({o.name: o.sign * stakes[o.name] / len(stakes) for o in self._objectives if o.name in stakes})

    def _prices(self, aim: Aim, pool: Sequence[Candidate]) -> Sum:
        used = [objective for objective in self._objectives if objective.name in aim.names]
        signs = np.array([objective.sign for objective in used])
        points = np.array([[candidate.values[o.name] for o in used] for candidate in pool]) * signs
        scales = np.maximum(np.maximum(np.ptp(points, axis=0), 0.05 * np.abs(points).max(axis=0)), 1e-3)
        scores = [aim.goal.score(candidate.values) for candidate in pool]
        stake = max(max(scores) - min(scores), 0.05 * max(abs(min(scores)), 1.0))
        program, each = Program(), np.arange(len(used))
        blend, reached = program.variables(len(pool)), program.variables(len(used), -np.inf)
        wished = program.variables(len(used))  # going beyond the plans at hand is dear, which also limits the prices
        program.rows(1, [(0, blend, 1.0)], 1.0, 1.0)
        terms = [(each, reached, 1.0), (each, wished, 1.0), (each[None, :], blend[:, None], -points / scales)]
        links = program.rows(len(used), terms, lower=0.0)
        for n, objective in enumerate(used):
            program.objective(objective.name, [(reached[n], signs[n] * scales[n])])
        program.objective("wished", [(wished, 4 * stake)])
        priced = replace(aim, goal=Total((aim.goal, Sum({"wished": 1.0}))))
        duals = solve_program(program, priced, Budget.of(1.0), relax=True).duals
        prices = np.zeros(len(used)) if duals is None else np.maximum(duals[links], 0.0)
        prices = prices + 0.01 * prices.max() if prices.any() else np.full(len(used), stake)
        return Sum({o.name: float(weight) for o, weight in zip(used, signs * prices / scales, strict=True)})
