"""A linear Pyomo model turned into a `Program` once, so that solving it again costs nothing more."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import InputError
from spatialfuzzy.optimize.program import Program


class Compiled:
    """The active constraints of `model`, with `objectives` as named expressions.

    The variables in `first` take the first columns. `pulse` is told now and then how many more terms
    have been read, and may raise to give up. A block may list `lazy_rows`, each with its variables.
    """

    def __init__(
        self,
        model: Any,
        objectives: Mapping[str, Any],
        *,
        first: Sequence[Any] = (),
        pulse: Callable[[int], None] = lambda terms: None,
    ) -> None:
        self.model = model
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        for variable in (*first, *model.component_data_objects(pyo.Var)):
            self._place(variable)
        rows: list[int] = []
        columns: list[int] = []
        coefficients: list[float] = []
        lower = []
        upper = []
        told = 0
        for row, constraint in enumerate(model.component_data_objects(pyo.Constraint, active=True)):
            if not row % 512:
                pulse(len(rows) - told)
                told = len(rows)
            least, body, most = constraint.to_bounded_expression(True)
            at, by, constant = self._linear(body, constraint)
            rows += [row] * len(at)
            columns += at
            coefficients += by
            lower.append(-math.inf if least is None else least - constant)
            upper.append(math.inf if most is None else most - constant)
        linear = {name: self._linear(expression, name) for name, expression in objectives.items()}
        bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in self.variables], float).reshape(-1, 2)
        self.program = Program()
        self.program.variables(
            len(self.variables),
            np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            np.array([not variable.is_continuous() for variable in self.variables], bool),
        )
        self.program.rows(len(lower), [(rows, columns, coefficients)], lower, upper)
        for name, (at, by, constant) in linear.items():
            self.program.objective(name, [(at, by)], constant)
        for block in model.block_data_objects(active=True):
            for variables, lazy in getattr(block, "lazy_rows", ()):
                self.program.lazy.append(replace(lazy, columns=np.array([self._place(v) for v in variables])))

    def _place(self, variable: Any) -> int:
        column = self._column.get(id(variable))
        if column is None:
            column = self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _linear(self, expression: Any, owner: object) -> tuple[list[int], list[float], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner} is not linear, and HiGHS solves linear models only. Linearise it.")
        return [self._place(variable) for variable in form.linear_vars], list(form.linear_coefs), float(form.constant)

    def load(self, x: Floats) -> None:
        """Put a solution into the model's variables. NaN clears one."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(None if math.isnan(value) else value, skip_validation=True)

    def read(self) -> Floats:
        """The variables' values, with NaN where one has none."""
        return np.array([variable.value for variable in self.variables], float)
