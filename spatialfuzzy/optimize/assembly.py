"""A `Program` and a `Scalarisation` joined into one matrix form."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.program import Program


@dataclass(frozen=True, eq=False)
class MatrixForm:
    """Minimise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    offset: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask

    def score(self, x: Floats) -> float:
        return float((self.cost * x).sum()) + self.offset

    def broken(self, x: Floats, tolerance: float) -> Mask:
        """The rows that `x` breaks by more than that share of their own terms."""
        activity = self.matrix @ x
        return np.maximum(self.row_lower - activity, activity - self.row_upper) > tolerance * (
            abs(self.matrix) @ np.abs(x)
        )

    def fixing(self, fixed: Mask, x: Floats) -> MatrixForm:
        lower = np.where(fixed, x, self.lower)
        upper = np.where(fixed, x, self.upper)
        return replace(self, lower=lower, upper=upper, integer=self.integer & ~fixed)

    def relaxed(self) -> MatrixForm:
        return replace(self, integer=np.zeros_like(self.integer))


def assemble(program: Program, scalarisation: Scalarisation) -> MatrixForm:
    """The program's columns and rows come first, then the scalarisation's."""
    names = sorted(scalarisation.names)
    # Each objective's own terms replace its variable: row t of `terms`, plus `constants[t]`.
    stated = [program.coefficients(name) for name in names]
    terms = sparse.csr_array(np.array([by for by, _ in stated]).reshape(len(names), program.width))
    constants = np.array([constant for _, constant in stated])
    own = _over_objectives(scalarisation, names)
    n = len(names)
    cost, offset = own.coefficients("score")
    rows = own.matrix()
    matrix = program.matrix()
    shift = rows[:, :n] @ constants
    matrix.resize((matrix.shape[0], program.width + own.width - n))
    if len(shift):
        matrix = sparse.vstack([matrix, sparse.hstack([rows[:, :n] @ terms, rows[:, n:]], format="csr")], format="csr")
    matrix.eliminate_zeros()
    return MatrixForm(
        cost=np.concatenate([cost[:n] @ terms, cost[n:]]),
        offset=float(offset + cost[:n] @ constants),
        matrix=matrix,
        row_lower=np.concatenate([program.row_lower, own.row_lower - shift]),
        row_upper=np.concatenate([program.row_upper, own.row_upper - shift]),
        lower=np.concatenate([program.lower, own.lower[n:]]),
        upper=np.concatenate([program.upper, own.upper[n:]]),
        integer=np.concatenate([program.integer, own.integer[n:]]),
    )


def _over_objectives(scalarisation: Scalarisation, names: list[str]) -> Program:
    """The scalarisation alone, over one free variable per objective."""
    goal = scalarisation.goal
    if isinstance(goal, Sum) and not scalarisation.epsilons:
        program = Program()
        columns = program.variables(len(names), -np.inf)
        program.objective("score", [(columns, [goal.weights[name] for name in names])], goal.constant)
        return program
    model = pyo.ConcreteModel()
    model.z = pyo.Var(names)
    return Compiled(model, {"score": scalarisation.attach(model, model.z)}, first=[model.z[n] for n in names]).program
