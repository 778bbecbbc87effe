"""Solving a loosened model, to find the smallest change that would allow a plan."""

from __future__ import annotations

from typing import Any

from spatialfuzzy.models.parameters import EXPLAINING
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits


def least(model: Any, change: Any, limits: Limits) -> float | None:
    """The least value found for the expression `change`, with its solution loaded into `model`; None if there is none.

    A plan with that value exists, so advice built on it works even when time ran out before it was proved least.
    """
    if limits.spent:
        return None
    compiled = Compiled(model, {"change": change})
    answer = solve_program(compiled.program, Scalarisation(Sum({"change": 1.0})), limits.quiet(Gap(EXPLAINING.gap)))
    if answer.x is None:
        return None
    compiled.load(answer.x)
    return compiled.program.values(answer.x)["change"]
