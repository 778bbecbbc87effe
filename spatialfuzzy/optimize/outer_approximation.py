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
from spatialfuzzy.optimize.parameters import APPROXIMATION, TOLERANCE
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_of, best_score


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
        return _Solve(self, scalarisation, limits, known).run()

    def _trial(self, scalarisation: Scalarisation, pool: Sequence[Candidate], least: float, gap: Gap) -> Trial:
        """The sum to solve next. `least` is as for `dual_weights`."""
        return Trial(dual_weights(self._objectives, scalarisation, [candidate.values for candidate in pool], least)[0])

    def _solve(self, trial: Trial, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        return self._engine.minimise_sum(trial.weights, limits, known)

    def _sum(self, trial: Trial, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Solve a sum, and remember its bound for every later scalarisation."""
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
            slack = TOLERANCE.tight * max(abs(least), abs(goal.constant))
            scalarisation = scalarisation.constrained(goal * -1.0, slack - least)
        return solve_program(program, scalarisation, Limits(gap=Gap(0.0))).bound

    def _first_weights(self, scalarisation: Scalarisation) -> Sum:
        stakes = scalarisation.goal.stakes()
        return Sum({o.name: o.sign * stakes[o.name] / len(stakes) for o in self._objectives if o.name in stakes})


class _Solve:
    """One scalarisation. The pool only grows, and `bound` is always true for it."""

    def __init__(
        self, owner: OuterApproximation, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]
    ) -> None:
        self._owner = owner
        self._scalarisation = scalarisation
        self._limits = limits
        self._known = len(known)
        self._pool = list(known)
        self._bound = owner._bound(scalarisation)
        self._effort = min(owner._effort, limits.remaining / APPROXIMATION.least_solves)
        #: The weights that were last aimed at.
        self._trial = Trial(owner._first_weights(scalarisation))

    def run(self) -> Outcome:
        limits = self._limits
        self._find_any()
        if limits.prove and self._owner._quick_proofs:
            self._prove_roughly()
        elif limits.prove:
            self._prove_if_weights_are_known()
        if (limits.prove and not self._owner._quick_proofs) or not best_of(self._scalarisation, self._pool):
            self._find_weights()
        if limits.prove:
            self._improve_and_prove()
        if self._pool:
            self._improve(math.inf)
        return Outcome(tuple(self._pool[self._known :]), self._bound)

    @property
    def _finished(self) -> bool:
        return self._limits.spent or self._bound == math.inf or self._limits.closed(self._score, self._bound)

    @property
    def _score(self) -> float:
        return best_score(self._scalarisation, self._pool)

    @property
    def _gap(self) -> float:
        return self._limits.gap.between(self._score, self._bound)

    def _find_any(self) -> None:
        """A first solution: by a short heuristic search, or else by one that can prove that there is none."""
        if not (self._pool or self._finished):
            self._weigh(self._trial, replace(self._limits.within(self._effort), prove=False))
        if not (self._pool or self._finished):
            self._weigh(self._trial, replace(self._limits, prove=True))

    def _prove_roughly(self) -> None:
        """Where proofs are quick, many rough ones tell more than a few exact ones. They grow finer with the gap."""
        tuning = APPROXIMATION
        finest, roughest = (multiple * self._limits.gap.target for multiple in tuning.rough_range)
        idle = 0
        for turn in range(1, tuning.proving_rounds + 1):
            if not self._pool or idle >= tuning.patience or self._finished:
                return
            before = self._gap
            target = max(finest, min(tuning.rough_share * before, roughest) / tuning.refining**idle)
            # A rough proof does not need the exact duals, and a sum with every objective in it is quicker to bound.
            evening = 0.0 if idle or before < tuning.exact_from else min(2 * before, tuning.most_evening)
            self._trial = self._next_trial(evening)
            self._weigh(self._trial, self._limits.within(tuning.proving_work * self._effort).to_gap(target))
            start = self._pool[-1] if turn % tuning.incumbent_every else None
            self._improve(tuning.improving_work * self._effort, start)
            idle = 0 if self._gap < tuning.stalled * before else idle + 1

    def _prove_if_weights_are_known(self) -> None:
        """They are where the score is one weighted sum among all the good solutions, as under `aspiration`."""
        if not self._pool or self._scalarisation.epsilons or self._finished:
            return
        exact = self._next_trial(0.0)
        if _parallel(exact.weights, self._trial.weights):
            self._weigh(exact, self._limits.within(APPROXIMATION.settled_work * self._effort))

    def _find_weights(self) -> None:
        """Heuristic solves find the weights that suit the scalarisation. Only then is a bound worth its work."""
        for turn in range(APPROXIMATION.quick_rounds):
            if not self._pool or self._finished:
                return
            before = self._score
            aim = self._next_trial(APPROXIMATION.quick_evening)
            last = Sum({name: self._trial.weights.weights.get(name, 0.0) for name in aim.weights.weights})
            blend = aim.weights * (1 - APPROXIMATION.damping) + last * APPROXIMATION.damping
            self._trial = replace(aim, weights=blend)
            self._weigh(self._trial, replace(self._limits.within(self._effort), prove=False))
            if turn and before < math.inf and before - self._score <= APPROXIMATION.least_gain * abs(before):
                return

    def _improve_and_prove(self) -> None:
        """In turn. The work doubles for as long as a proof uses all of its own."""
        proofs = 0
        work = APPROXIMATION.first_improving * self._effort
        while self._pool and proofs < APPROXIMATION.proofs and not self._finished:
            self._improve(work)
            if self._finished:
                return
            trial = self._next_trial(0.0)
            part = self._limits.within(APPROXIMATION.proof_to_improving * work)
            self._weigh(trial, part)
            if part.spent:
                work *= 2
            else:
                proofs += 1

    def _next_trial(self, evening: float) -> Trial:
        return self._owner._trial(self._scalarisation, self._pool, evening, self._limits.gap)

    def _weigh(self, trial: Trial, part: Limits) -> None:
        """Solve one weighted sum, keep its solutions, and add its bound as a half-space."""
        scalarisation = self._scalarisation
        scores = [scalarisation.goal.score(candidate.values) for candidate in self._pool]
        unit = self._limits.gap.scale(min(scores)) if scores else 0.0
        gap = Gap.absolute(part.gap.target, unit) if unit else Gap(part.gap.target)
        outcome = self._owner._sum(trial, part.quiet(gap), self._pool)
        self._pool.extend(outcome.found)
        none_at_all = outcome.infeasible and trial.ceiling == math.inf
        proved = math.inf if none_at_all else self._owner._bound(scalarisation)
        if proved < math.inf or not best_of(scalarisation, self._pool):
            self._bound = max(self._bound, proved)
        self._limits.report(self._score, self._bound)

    def _improve(self, work: float, start: Candidate | None = None) -> None:
        """Search under the scalarisation itself, from `start` or the incumbent."""
        if self._finished:
            return
        start = start or min(self._pool, key=lambda candidate: self._scalarisation.rank(candidate.values))
        part = replace(self._limits.within(work), seed=self._limits.seed + len(self._pool))
        self._pool.append(self._owner._engine.improve(self._scalarisation, part, start, self._closes_gap))

    def _closes_gap(self, values: Values) -> bool:
        if self._scalarisation.violation(values):
            return False
        score = self._scalarisation.goal.score(values)
        self._limits.report(score, self._bound)
        return self._limits.closed(score, self._bound)


def _parallel(one: Sum, other: Sum) -> bool:
    if not one.names or one.names != other.names:
        return False
    ratios = [one.weights[name] / other.weights[name] for name in one.names]
    return max(ratios) <= APPROXIMATION.parallel * min(ratios)


def dual_weights(
    objectives: Sequence[Objective], scalarisation: Scalarisation, pool: Sequence[Values], least: float
) -> tuple[Sum, float]:
    """The duals of the best convex combination, and its score: infinite if none keeps the ε-constraints.

    Each dual gets `least` times the highest on top. That makes solutions better rounded, but weakens a bound.
    """
    used = [objective for objective in objectives if objective.name in scalarisation.names]
    signs = np.array([objective.sign for objective in used])
    points = np.array([[values[o.name] for o in used] for values in pool]) * signs
    scales = np.maximum(np.ptp(points, axis=0), APPROXIMATION.least_spread * np.abs(points).max(axis=0))
    scales[scales == 0] = 1.0
    goal = scalarisation.goal
    scores = [scalarisation.goal.score(values) for values in pool]
    stake = max(max(scores) - min(scores), APPROXIMATION.least_spread * goal.size(pool[int(np.argmin(scores))])) or 1.0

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
    nearby = (
        APPROXIMATION.least_spread
        * np.abs(points[min(range(len(pool)), key=lambda n: scalarisation.rank(pool[n]))])
        / scales
    )
    program.objective(
        "wished", [(wished, APPROXIMATION.wishing_price * stake / np.clip(nearby, APPROXIMATION.least_reach, 1.0))]
    )
    priced = replace(scalarisation, goal=Total((goal, Sum({"wished": 1.0}))))
    answer = solve_program(program, priced, Limits(), relax=True)
    prices = np.zeros(len(used)) if answer.duals is None else np.maximum(answer.duals[links], 0.0)
    prices = prices + least * prices.max() if prices.any() else np.full(len(used), stake)
    weights = {o.name: float(weight) for o, weight in zip(used, signs * prices / scales, strict=True)}
    return Sum(weights), math.inf if answer.x is None or answer.x[
        wished
    ].sum() > TOLERANCE.feasibility else answer.bound
