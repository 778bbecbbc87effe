"""Solving a loosened model, to find the smallest change that would allow a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program


def least(model: Any, change: Any, budget: Budget) -> float | None:
    """The least value found for the expression `change`, with its solution loaded into `model`; None if there is none.

    A plan with that value exists, so advice built on it works even when time ran out before it was proved least.
    """
    if budget.spent:
        return None
    compiled = Compiled(model, {"change": change})
    answer = solve_program(compiled.program, Aim(Sum({"change": 1.0})), replace(budget.quiet(), gap=1e-6))
    if answer.x is None:
        return None
    compiled.load(answer.x)
    return compiled.program.values(answer.x)["change"]
