"""Any scalarisation, from a search that can only bound weighted sums.

Each bound on a weighted sum is a half-space that holds the objective values of every solution. The least score inside
all of them is a true bound for any goal and ε-constraints. The weights to try next are the duals of the best convex
combination of the solutions found so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from spatialfuzzy.optimize.goals import Objective, Scalarisation, Sum, Total, Values
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_of, best_score

_QUICK_ROUNDS = 6
#: It gives up after so many proofs that ended by themselves.
_PROOFS = 3
#: Where proofs are quick: the most rounds, and how many in a row may close less than a twentieth of the gap.
_PROVING_ROUNDS, _PATIENCE = 40, 4


class Engine(Protocol):
    def minimise_sum(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Solutions and a true bound for a weighted sum, in which no weight rewards a worse objective."""

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """A solution that ranks no worse than `start`, which may break ε-constraints. It stops at `enough`."""


@dataclass(frozen=True)
class Trial:
    """A weighted sum, over the solutions that keep within a `ceiling`. Only a subclass sets one, and says on what."""

    weights: Sum
    ceiling: float = math.inf


class OuterApproximation:
    """Makes a `Minimiser` of an `Engine`. `effort` is as for a `Solver`.

    With `quick_proofs`, the engine proves a weighted sum about as fast as it finds a good solution.
    """

    def __init__(
        self, engine: Engine, objectives: Sequence[Objective], effort: float, *, quick_proofs: bool = False
    ) -> None:
        self._engine = engine
        self._objectives = objectives
        self._effort = effort
        self._quick_proofs = quick_proofs
        self._cuts: list[tuple[Trial, float]] = []

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        if scalarisation.linear and isinstance(scalarisation.goal, Sum):
            return self._sum(Trial(scalarisation.goal), limits, known)
        pool, bound = list(known), self._bound(scalarisation)
        whole = limits.until(lambda: bound == math.inf or limits.closed(best_score(scalarisation, pool), bound))

        def weigh(trial: Trial, part: Limits) -> None:
            nonlocal bound
            scores = [scalarisation.goal.score(candidate.values) for candidate in pool]
            unit = limits.gap.scale(min(scores)) if scores else 0.0
            gap = Gap.absolute(part.gap.target, unit) if unit else Gap(part.gap.target)
            outcome = self._sum(trial, replace(part.quiet(gap), done=limits.done), pool)
            pool.extend(outcome.found)
            proved = outcome.bound if outcome.infeasible and trial.ceiling == math.inf else self._bound(scalarisation)
            if proved < math.inf or not best_of(scalarisation, pool):
                bound = max(bound, proved)
            limits.report(best_score(scalarisation, pool), bound)

        def enough(values: Values) -> bool:
            if scalarisation.violation(values):
                return False
            limits.report(scalarisation.goal.score(values), bound)
            return limits.closed(scalarisation.goal.score(values), bound)

        def improve(work: float, start: Candidate | None = None) -> None:
            if not whole.spent:
                start = start or min(pool, key=lambda candidate: scalarisation.rank(candidate.values))
                part = replace(limits.within(work), seed=limits.seed + len(pool))
                pool.append(self._engine.improve(scalarisation, part, start, enough))

        def left() -> float:
            return (
                limits.gap.between(best_score(scalarisation, pool), bound) if best_of(scalarisation, pool) else math.inf
            )

        def next_trial(least: float) -> Trial:
            return self._trial(scalarisation, pool, least, limits.gap)

        trial, effort = Trial(self._first_weights(scalarisation)), min(self._effort, limits.remaining / 12)
        for prove in (False, True):
            if not (pool or whole.spent):
                weigh(trial, replace(limits if prove else limits.within(effort), prove=prove))
        idle = 0
        proving = self._quick_proofs and limits.prove
        for turn in range(_PROVING_ROUNDS * proving):
            if pool and idle < _PATIENCE and not whole.spent:
                # While the whole is far from proved, many rough proofs tell more than a few exact ones.
                before = left()
                rough = min(left() / 8, 30 * limits.gap.target) / 4**idle
                # Nor do they need the exact duals, and a sum with every objective in it is the quicker to bound.
                trial = next_trial(0.0 if idle or before < 0.02 else min(2 * before, 0.5))
                weigh(trial, limits.within(3 * effort).to_gap(max(0.4 * limits.gap.target, rough)))
                improve(effort / 16, None if turn % 3 == 2 else pool[-1])
                idle = 0 if left() < 0.95 * before else idle + 1
        # Where the score is a weighted sum among all the good solutions, as under `aspiration`, its weights are known.
        unsettled = pool and limits.prove and not (proving or scalarisation.epsilons or whole.spent)
        if unsettled and _parallel((exact := next_trial(0.0)).weights, trial.weights):
            weigh(exact, limits.within(20 * effort))
        # Quick rounds find the weights that suit the scalarisation. Only then is a bound worth its work.
        for turn in range(_QUICK_ROUNDS if (limits.prove and not proving) or not best_of(scalarisation, pool) else 0):
            if pool and not whole.spent:
                before = best_score(scalarisation, pool)
                last = trial.weights.weights
                trial = next_trial(0.01)
                blend = trial.weights + Sum({name: last.get(name, 0.0) for name in trial.weights.weights})
                weigh(trial := replace(trial, weights=blend * 0.5), replace(limits.within(effort), prove=False))
                if turn and before < math.inf and before - best_score(scalarisation, pool) <= 2e-3 * abs(before):
                    break
        proofs = 0
        work = 2 * effort
        while pool and limits.prove and proofs < _PROOFS and not whole.spent:
            improve(work)
            if not whole.spent:
                weigh(next_trial(0.0), part := limits.within(5 * work))
                proofs = proofs + (not part.spent)
                work = work * (2 if part.spent else 1)
        if pool:
            improve(math.inf)
        return Outcome(tuple(pool[len(known) :]), bound)

    def _trial(self, scalarisation: Scalarisation, pool: Sequence[Candidate], least: float, gap: Gap) -> Trial:
        return Trial(dual_weights(self._objectives, scalarisation, [candidate.values for candidate in pool], least)[0])

    def _solve(self, trial: Trial, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        return self._engine.minimise_sum(trial.weights, limits, known)

    def _sum(self, trial: Trial, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        outcome = self._solve(trial, limits, known)
        if math.isfinite(outcome.bound) or (outcome.infeasible and trial.ceiling < math.inf):
            self._cuts.append((trial, outcome.bound))
        return outcome

    def _bound(self, scalarisation: Scalarisation) -> float:
        return self._least(scalarisation, math.inf)

    def _least(self, scalarisation: Scalarisation, ceiling: float) -> float:
        """The least score inside the half-spaces that hold for the solutions within `ceiling`."""
        cuts = [(trial.weights, least) for trial, least in self._cuts if trial.ceiling >= ceiling]
        if any(least == math.inf for _, least in cuts):
            return math.inf
        program = Program()
        for objective in self._objectives:
            loss = program.variables(1, upper=objective.best_possible if objective.maximise else np.inf)
            program.objective(objective.name, [(loss, objective.sign)], objective.best_possible)
        for goal, least in cuts:
            scalarisation = scalarisation.constrained(goal * -1.0, -least + 1e-9 * max(abs(least), abs(goal.constant)))
        return solve_program(program, scalarisation, Limits(gap=Gap(0.0))).bound

    def _first_weights(self, scalarisation: Scalarisation) -> Sum:
        stakes = scalarisation.goal.stakes()
        return Sum({o.name: o.sign * stakes[o.name] / len(stakes) for o in self._objectives if o.name in stakes})


def _parallel(one: Sum, other: Sum) -> bool:
    if not one.names or one.names != other.names:
        return False
    ratios = [one.weights[name] / other.weights[name] for name in one.names]
    return max(ratios) <= 1.01 * min(ratios)


def dual_weights(
    objectives: Sequence[Objective], scalarisation: Scalarisation, pool: Sequence[Values], least: float
) -> tuple[Sum, float]:
    """The duals of the best convex combination, and its score: infinite if none keeps the ε-constraints.

    Each dual gets `least` times the highest on top. That makes solutions better rounded, but weakens a bound.
    """
    used = [objective for objective in objectives if objective.name in scalarisation.names]
    signs = np.array([objective.sign for objective in used])
    points = np.array([[values[o.name] for o in used] for values in pool]) * signs
    scales = np.maximum(np.ptp(points, axis=0), 0.05 * np.abs(points).max(axis=0))
    scales[scales == 0] = 1.0
    goal = scalarisation.goal
    scores = [scalarisation.goal.score(values) for values in pool]
    stake = max(max(scores) - min(scores), 0.05 * goal.size(pool[int(np.argmin(scores))])) or 1.0

    program = Program()
    each = np.arange(len(used))
    blend = program.variables(len(pool))
    reached = program.variables(len(used), -np.inf)
    wished = program.variables(len(used))  # going beyond the solutions at hand is dear, which limits the prices
    program.rows(1, [(0, blend, 1.0)], 1.0, 1.0)
    terms = [(each, reached, 1.0), (each, wished, 1.0), (each[None, :], blend[:, None], -points / scales)]
    links = program.rows(len(used), terms, lower=0.0)
    for n, objective in enumerate(used):
        program.objective(objective.name, [(reached[n], signs[n] * scales[n])])
    nearby = 0.05 * np.abs(points[min(range(len(pool)), key=lambda n: scalarisation.rank(pool[n]))]) / scales
    program.objective("wished", [(wished, 4 * stake / np.clip(nearby, 0.02, 1.0))])
    priced = replace(scalarisation, goal=Total((goal, Sum({"wished": 1.0}))))
    answer = solve_program(program, priced, Limits(), relax=True)
    prices = np.zeros(len(used)) if answer.duals is None else np.maximum(answer.duals[links], 0.0)
    prices = prices + least * prices.max() if prices.any() else np.full(len(used), stake)
    weights = {o.name: float(weight) for o, weight in zip(used, signs * prices / scales, strict=True)}
    return Sum(weights), math.inf if answer.x is None or answer.x[wished].sum() > 1e-7 else answer.bound
