"""What every way of solving a model looks like from outside, and the plain one: its Pyomo model in HiGHS."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Aim
from spatialfuzzy.optimize.highs import solve_program


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution that keeps the model's constraints, in the model's own form, with every objective's true value."""

    solution: Any
    values: dict[str, float]


@dataclass(frozen=True)
class Outcome:
    """The plans that a solve found, and a bound on the score that holds for the whole problem.

    `infeasible` is a proof that no plan keeps the model's constraints and the aim's caps.
    """

    found: tuple[Candidate, ...] = ()
    bound: float = -math.inf
    infeasible: bool = False


def best_of(aim: Aim, candidates: Iterable[Candidate]) -> Candidate | None:
    """The best of those that keep the aim's caps."""
    kept = [candidate for candidate in candidates if not aim.excess(candidate.values)]
    return min(kept, key=lambda candidate: aim.goal.score(candidate.values), default=None)


def best_score(aim: Aim, candidates: Iterable[Candidate]) -> float:
    best = best_of(aim, candidates)
    return aim.goal.score(best.values) if best else math.inf


class Solver(Protocol):
    #: Whether a run of solves under tight caps is affordable, as exact tie-breaking needs.
    exact: bool

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        """Work on `aim` until the gap is closed or the time is spent. `known` plans are there to start from."""


class Formulation(Protocol):
    def formulate(self, *, exact: bool) -> Any: ...
    def decode(self, model: Any) -> Any: ...
    def encode(self, model: Any, solution: Any) -> None: ...
    def evaluate(self, solution: Any) -> dict[str, float]: ...


class _OutOfTime(Exception):
    pass


class MipSolver:
    """The whole Pyomo model, compiled once and solved by HiGHS from the best known plan."""

    exact = True

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        self._compiled: dict[bool, Compiled] = {}
        self._vectors: dict[tuple[bool, Candidate], Floats] = {}

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        two_sided = not aim.monotone
        try:
            compiled = self._compile(two_sided, budget)
        except _OutOfTime:
            return Outcome()
        best = best_of(aim, known)
        answer = solve_program(compiled.program, aim, budget, start=self._start(two_sided, best) if best else None)
        if answer.x is None:
            return Outcome(bound=answer.bound, infeasible=answer.infeasible)
        compiled.load(answer.x)
        solution = self._formulation.decode(compiled.model)
        found = Candidate(solution, self._formulation.evaluate(solution))
        self._vectors[two_sided, found] = answer.x
        return Outcome((found,), answer.bound)

    def _compile(self, exact: bool, budget: Budget) -> Compiled:
        def pulse() -> None:
            if budget.spent:
                raise _OutOfTime

        if exact not in self._compiled:
            pulse()
            model = self._formulation.formulate(exact=exact)
            self._compiled[exact] = Compiled(model, dict(model.objective_value.items()), pulse=pulse)
        return self._compiled[exact]

    def _start(self, exact: bool, candidate: Candidate) -> Floats | None:
        compiled = self._compiled[exact]
        compiled.load(self._vectors.get((exact, candidate), np.full(compiled.program.width, np.nan)))
        self._formulation.encode(compiled.model, candidate.solution)
        start = compiled.read()
        return None if np.isnan(start).all() else start


class Fallback:
    """The plain model after a search, where a model with this many `variables` can still be of use."""

    exact = False
    #: Building a Pyomo model cannot be interrupted, and takes about this long per variable.
    _SECONDS_EACH = 8e-5
    #: Above this size HiGHS does not improve on a search, so it is tried only when the search found no plan.
    _HOPELESS = 30_000

    def __init__(self, solver: Solver, variables: int) -> None:
        self._solver, self._variables = solver, variables

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        wanted = not known or (budget.prove and self._variables <= self._HOPELESS)
        affordable = budget.remaining > self._SECONDS_EACH * self._variables
        return self._solver.minimise(aim, budget, known) if wanted and affordable else Outcome()


class Relay:
    """A search first, for at most `share` of the time; then a second solver from the search's best plan."""

    def __init__(self, first: Solver, second: Solver, *, share: float, most_s: float = math.inf, prove: bool) -> None:
        self._first, self._second, self._share, self._most_s, self._prove = first, second, share, most_s, prove
        self.exact = second.exact and not prove

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        opening = replace(budget.share(self._share).within(self._most_s), prove=budget.prove and self._prove)
        first = self._first.minimise(aim, opening, known)
        pool = [*known, *first.found]
        score = best_score(aim, pool)
        if first.infeasible or budget.closed(score, first.bound):
            return first
        told = replace(budget, report=lambda best, bound: budget.report(min(best, score), max(bound, first.bound)))
        second = self._second.minimise(aim, told, pool)
        if second.infeasible:
            return second if math.isinf(score) else first
        return Outcome(first.found + second.found, max(first.bound, second.bound))
