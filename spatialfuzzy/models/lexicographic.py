"""Linear programs in Pyomo that are solved beside a plan, for one objective after another."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import Answer, solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.pacing import pacing
from spatialfuzzy.optimize.program import Program

#: A dual price or reduced cost below this share of the numbers that make it up is a rounding error.
_NO_PRICE = 1e-9
#: In nominal seconds: the work of building and reading one term of a Pyomo model.
_TERM_WORK = 1.2e-5


class Unsolved(Exception):
    """The limits were spent, or HiGHS could not settle the program. `limits.spent` tells which."""


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """A compiled model with an `objective_value[name]` for each objective. Every method may raise `Unsolved`."""

    compiled: Compiled
    #: The compiled model's, perhaps with narrower bounds.
    program: Program

    @classmethod
    def of(cls, build: Callable[[], Any], limits: Limits) -> LinearProgram:
        def pulse(terms: int) -> None:
            limits.spend(_TERM_WORK * terms)
            if limits.spent:
                raise Unsolved

        pulse(0)
        with pacing(pulse):
            model = build()
        compiled = Compiled(model, dict(model.objective_value.items()), pulse=pulse)
        return cls(compiled, compiled.program)

    def fixing(self, variable: Any, values: Floats) -> LinearProgram:
        """With each cell of a variable at its place in `values`."""
        column = {id(one): place for place, one in enumerate(self.compiled.variables)}
        columns = [column[id(one)] for one in variable.values()]
        program = self._copy()
        program.lower[columns] = program.upper[columns] = [values[cell] for cell in variable]
        return replace(self, program=program)

    def among_optima(self, name: str, limits: Limits) -> LinearProgram:
        """With only the solutions that minimise an objective.

        By complementary slackness, those keep each priced row tight, and each column with a reduced cost at its bound.
        Unlike a row that holds the objective at its least, this needs no tolerance that could leave no solution.
        """
        answer = self._solve(name, limits)
        if answer.x is None or answer.duals is None:
            raise Unsolved
        program = self._copy()
        matrix = program.matrix()
        cost = program.coefficients(name)[0]
        duals = answer.duals
        held = np.abs(cost - duals @ matrix) > _NO_PRICE * (np.abs(cost) + np.abs(duals) @ abs(matrix))
        program.lower[held] = program.upper[held] = answer.x[held]
        tight = np.abs(duals) > _NO_PRICE * np.abs(duals).max(initial=0.0)
        side = np.where(duals > 0, program.row_lower, program.row_upper)
        tight &= np.isfinite(side)
        program.row_lower[tight] = program.row_upper[tight] = side[tight]
        return replace(self, program=program)

    def minimised(self, names: Sequence[str], limits: Limits) -> Any:
        """The model, holding a solution that minimises each objective among the optima of those before it."""
        narrowed = self
        for name in names[:-1]:
            narrowed = narrowed.among_optima(name, limits)
        answer = narrowed._solve(names[-1], limits)
        if answer.x is None or not answer.finished:
            raise Unsolved
        self.compiled.load(answer.x)
        return self.compiled.model

    def _solve(self, name: str, limits: Limits) -> Answer:
        return solve_program(self.program, Scalarisation(Sum({name: 1.0})), limits.quiet())

    def _copy(self) -> Program:
        program = copy.copy(self.program)
        for bounds in ("lower", "upper", "row_lower", "row_upper"):
            setattr(program, bounds, getattr(program, bounds).copy())
        return program
