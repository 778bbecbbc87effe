"""One run of HiGHS that keeps to its deadline, can be stopped, and never claims more than it proved."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.optimize.assembly import Assembly, assemble
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim
from spatialfuzzy.optimize.program import Program

_Status = highspy.HighsModelStatus
_THREAD = "spatialfuzzy-highs"
#: HiGHS does not look at the clock in every phase. This long after the deadline, it is left to finish alone.
_GRACE_S = 0.25


@dataclass(frozen=True)
class Answer:
    """The best solution found, if any, and a proven bound on the score."""

    x: Floats | None = None
    bound: float = -math.inf
    infeasible: bool = False
    #: The price of each of the program's rows, when a linear program was solved to the end.
    duals: Floats | None = None


def solve_program(
    program: Program,
    aim: Aim,
    budget: Budget,
    *,
    start: Floats | None = None,
    relax: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Answer:
    """Minimise `aim` over `program`. Several calls may run at once, in threads.

    `start` may hold NaN where a value is unknown. `relax` drops integrality. `options` go to HiGHS.
    """
    if budget.spent:
        return Answer()
    joined = assemble(program, aim)
    if relax:
        joined = replace(joined, integer=np.zeros_like(joined.integer))
    whole = _complete(joined, start, budget) if start is not None and joined.integer.any() else None
    answer = _Run(joined, budget, whole, options or {}).finish()
    if answer.infeasible and whole is not None:  # presolve can lose a lone solution that sits right on a cap
        answer = _Run(joined, budget, whole, {**(options or {}), "presolve": "off"}).finish()
    if answer.x is None:
        return answer
    x = _tidy(joined, answer.x)[: program.width]
    return replace(answer, x=x, duals=None if answer.duals is None else answer.duals[: len(program.row_lower)])


def still_running() -> bool:
    """Whether a run that overran its deadline has yet to notice."""
    return any(thread.name == _THREAD for thread in threading.enumerate())


def _broken(joined: Assembly, x: Floats) -> float:
    activity = joined.matrix @ x
    return float(np.maximum(joined.row_lower - activity, activity - joined.row_upper).max(initial=0.0))


def _fixing(joined: Assembly, fixed: Mask, x: Floats) -> Assembly:
    lower, upper = np.where(fixed, x, joined.lower), np.where(fixed, x, joined.upper)
    return replace(joined, lower=lower, upper=upper, integer=joined.integer & ~fixed)


def _complete(joined: Assembly, start: Floats, budget: Budget) -> Floats | None:
    """A whole solution with the start's integers, if there is one.

    HiGHS can do this itself, but then reports the bounds of that smaller search as if they were the problem's.
    """
    x = np.concatenate([start, np.full(len(joined.cost) - len(start), np.nan)])
    if ((x < joined.lower - 1e-6) | (x > joined.upper + 1e-6))[joined.integer].any():
        return None
    if not np.isnan(x).any() and _broken(joined, x) <= 1e-7:
        return x
    rest = _fixing(joined, joined.integer & ~np.isnan(x), x)
    return _Run(rest, budget.share(0.3).quiet(), None, {}).finish().x


def _tidy(joined: Assembly, x: Floats) -> Floats:
    """Make integers whole. Where that breaks a row, something leaked through a big coefficient: solve for the rest."""
    whole = np.clip(np.where(joined.integer, np.round(x), x), joined.lower, joined.upper)
    if _broken(joined, whole) <= 1e-7 or joined.integer.all() or not joined.integer.any():
        return whole
    fixed = _fixing(joined, joined.integer, whole)
    mended = _Run(fixed, Budget.of(2.0), None, {}).finish().x
    return whole if mended is None else np.clip(mended, fixed.lower, fixed.upper)


class _Run:
    def __init__(self, joined: Assembly, budget: Budget, start: Floats | None, options: Mapping[str, Any]) -> None:
        self.joined, self.budget = joined, budget
        self.mixed = bool(joined.integer.any())
        self.best = start
        self.bound = -math.inf
        self.abandoned = False
        self.highs = highspy.Highs()
        chosen = {
            "output_flag": False,
            "threads": 1,
            "random_seed": budget.seed,
            "time_limit": max(budget.remaining, 1e-3),
            "mip_rel_gap": budget.gap,
            "mip_abs_gap": max(budget.gap, 1e-10) * joined.scale,
        }
        for name, value in {**chosen, **options}.items():
            self.highs.setOptionValue(name, value)
        matrix = joined.matrix
        layout = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize))
        sides = (joined.lower, joined.upper, joined.row_lower, joined.row_upper)
        entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
        whole = joined.integer.astype(np.int32)
        self.highs.passModel(  # type: ignore[call-overload]
            *matrix.shape[::-1], matrix.nnz, *layout, joined.offset, joined.cost, *sides, *entries, whole
        )
        if start is not None:
            self.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        if self.mixed:
            self.highs.cbMipImprovingSolution.subscribe(self._improved)
            self.highs.cbMipInterrupt.subscribe(self._poll)

    def _improved(self, event: Any) -> None:
        x = np.array(event.data_out.mip_solution)
        if self.best is None or x @ self.joined.cost <= self.best @ self.joined.cost:
            self.best = x

    def _poll(self, event: Any) -> None:
        if self.abandoned or self.budget.spent:
            event.interrupt()
            return
        score, bound = (v / self.joined.scale for v in (event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))
        self.bound = max(self.bound, bound)
        self.budget.report(score, bound)

    def _work(self) -> None:
        self.highs.run()
        if self.highs.getModelStatus() in (_Status.kUnboundedOrInfeasible, _Status.kSolveError):
            self.highs.setOptionValue("presolve", "off")
            self.highs.run()

    def finish(self) -> Answer:
        if not len(self.joined.cost):
            holds = (self.joined.row_lower <= 1e-9).all() and (self.joined.row_upper >= -1e-9).all()
            return Answer(np.zeros(0), self.joined.offset / self.joined.scale) if holds else Answer(infeasible=True)
        thread = threading.Thread(target=self._work, name=_THREAD)
        thread.start()
        try:
            while thread.is_alive() and not self.budget.spent:
                thread.join(0.05)
            thread.join(_GRACE_S)
        finally:
            self.abandoned = thread.is_alive()
        if self.abandoned:
            return Answer(self.best, self.bound)
        self.highs.clearCallbacks()  # they refer back to this run, which would keep the whole model in memory
        return self._answer()

    def _answer(self) -> Answer:
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        if status == _Status.kInfeasible:
            return Answer(bound=math.inf, infeasible=True)
        solution, scale = self.highs.getSolution(), self.joined.scale
        feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        solved = status == _Status.kOptimal
        if not self.mixed:
            x = np.array(solution.col_value) if solved or feasible else None
            if not solved:
                return Answer(x)
            return Answer(x, info.objective_function_value / scale, duals=np.array(solution.row_dual) / scale)
        stopped = status in (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit, _Status.kObjectiveTarget)
        bound = info.mip_dual_bound / scale if solved or (stopped and info.mip_node_count >= 0) else -math.inf
        return Answer(np.array(solution.col_value) if solved or feasible else self.best, bound)
