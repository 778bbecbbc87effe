"""What every way of solving an instance looks like from outside, and the plain one: its Pyomo model in HiGHS."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.pacing import pacing

#: In nominal seconds: the least that is worth spending on a proof, however small the instance.
PROOF_EFFORT = 2.5
#: The work of building one variable of a Pyomo model; and the shares of that for compiling a term and loading a start.
VARIABLE_WORK = 8e-5
_COMPILING_SHARE = 0.15
_START_SHARE = 0.1
#: HiGHS finds a good solution in about this many times the work of building the model.
_EFFORT_TO_BUILDING = 5
#: Building a model passes over each term several times, which together take about as long as compiling it.
_PASSES = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible solution, in the model's own form, with every objective's true value."""

    solution: Any
    values: dict[str, float]


@dataclass(frozen=True)
class Outcome:
    """The solutions that a solve found, and a bound on the score that holds for the whole problem."""

    found: tuple[Candidate, ...] = ()
    bound: float = -math.inf

    @property
    def infeasible(self) -> bool:
        """Whether it is proved that no solution keeps the model's constraints and the ε-constraints."""
        return self.bound == math.inf


def best_of(scalarisation: Scalarisation, candidates: Iterable[Candidate]) -> Candidate | None:
    """The best of those that keep the ε-constraints."""
    kept = [candidate for candidate in candidates if not scalarisation.violation(candidate.values)]
    return min(kept, key=lambda candidate: scalarisation.goal.score(candidate.values), default=None)


def best_score(scalarisation: Scalarisation, candidates: Iterable[Candidate]) -> float:
    best = best_of(scalarisation, candidates)
    return scalarisation.goal.score(best.values) if best else math.inf


class Minimiser(Protocol):
    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Work until the gap is closed or the limits are spent. `known` solutions are warm starts."""


class Solver(Minimiser, Protocol):
    #: Whether a run of solves under tight ε-constraints is affordable, as lexicographic tie-breaking needs.
    exact: bool

    @property
    def effort(self) -> float:
        """About the work that a good solution takes, in nominal seconds."""


class Formulation(Protocol):
    def formulate(self, *, exact: bool) -> Any: ...
    def decode(self, model: Any) -> Any: ...
    def encode(self, model: Any, solution: Any) -> None: ...
    def evaluate(self, solution: Any) -> dict[str, float]: ...


class _Spent(Exception):
    pass


class MipSolver:
    """The whole Pyomo model, compiled once and solved by HiGHS from the best known solution. `options` go to HiGHS."""

    exact = True
    effort = PROOF_EFFORT

    def __init__(self, formulation: Formulation, options: Mapping[str, Any] | None = None) -> None:
        self._formulation = formulation
        self._options = options
        self._compiled: dict[bool, Compiled] = {}
        self._vectors: dict[tuple[bool, Candidate], Floats] = {}

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        two_sided = not scalarisation.monotone
        best = best_of(scalarisation, known)
        if limits.spent:
            return Outcome()
        try:
            compiled = self._compile(two_sided, limits)
        except _Spent:
            return Outcome()
        limits.spend(_START_SHARE * VARIABLE_WORK * compiled.program.width)
        start = self._start(two_sided, best) if best else None
        answer = solve_program(compiled.program, scalarisation, limits, start=start, options=self._options)
        if answer.x is None:
            return Outcome(bound=answer.bound)
        compiled.load(answer.x)
        solution = self._formulation.decode(compiled.model)
        found = Candidate(solution, self._formulation.evaluate(solution))
        self._vectors[two_sided, found] = answer.x
        return Outcome((found,), answer.bound)

    def _compile(self, exact: bool, limits: Limits) -> Compiled:
        """Once begun it is finished, unless the whole run is over, since a later solve would only begin again."""

        def pulse(terms: int) -> None:
            limits.spend(_COMPILING_SHARE * VARIABLE_WORK * terms)
            if limits.meter.stopped:
                raise _Spent

        if exact not in self._compiled:
            with pacing(lambda terms: pulse(terms // _PASSES)):
                model = self._formulation.formulate(exact=exact)
            self._compiled[exact] = Compiled(model, dict(model.objective_value.items()), pulse=pulse)
            width = self._compiled[exact].program.width
            self.effort = max(PROOF_EFFORT, _EFFORT_TO_BUILDING * VARIABLE_WORK * width)
        return self._compiled[exact]

    def _start(self, exact: bool, candidate: Candidate) -> Floats | None:
        """The candidate as values of the columns, with NaN where it settles none."""
        compiled = self._compiled[exact]
        compiled.load(self._vectors.get((exact, candidate), np.full(compiled.program.width, np.nan)))
        self._formulation.encode(compiled.model, candidate.solution)
        start = compiled.read()
        return None if np.isnan(start).all() else start
