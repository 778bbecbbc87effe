"""A linear program that is solved many times, with other limits on its rows."""

from __future__ import annotations

import highspy
import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import SpatialFuzzyError
from spatialfuzzy.optimize.program import Program


class Repeated:
    """Minimises one objective of a bounded program. Each solve starts from where the last one ended."""

    def __init__(self, program: Program, objective: str) -> None:
        self._given = program, objective
        self._highs, self._lower = highspy.Highs(), program.row_lower
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._upper, matrix, columns = program.row_upper, program.matrix(), np.arange(program.width, dtype=np.int32)
        self._highs.addVars(program.width, program.lower, program.upper)
        self._highs.changeColsCost(program.width, columns, program.coefficients(objective)[0])
        starts, places = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(self._lower), self._lower, self._upper, matrix.nnz, starts, places, matrix.data)

    def __reduce__(self) -> tuple[type, tuple[Program, str]]:
        return Repeated, self._given

    def solve(self, row_upper: Floats) -> Floats | None:
        """The best solution under these upper limits; None if there is none."""
        for row in np.flatnonzero(row_upper != self._upper).tolist():
            self._highs.changeRowBounds(row, self._lower[row], row_upper[row])
        self._upper = row_upper.copy()
        for _ in range(2):
            self._highs.run()
            if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            self._highs.clearSolver()  # the trouble may lie in the start
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return None
        raise SpatialFuzzyError(f"HiGHS gave up ({status.name}). Restate the amounts in units nearer to 1.")
