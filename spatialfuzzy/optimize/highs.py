"""The one wrapper of HiGHS. It counts HiGHS's work, can stop it, and never claims more than was proved."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.assembly import MatrixForm, assemble
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import FEASIBILITY, Gap, Limits
from spatialfuzzy.optimize.meter import ROUND, Meter
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.scaling import Scaled, implied_bounds, penalties, scale, scale_rows, sizes_to_mend

_Status = highspy.HighsModelStatus
_THREAD = "spatialfuzzy-highs"
_STRICT = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Answer:
    """The best solution found, if any, and a proven bound on the score."""

    x: Floats | None = None
    bound: float = -math.inf
    #: The price of each of the program's rows, when a linear program was solved to the end.
    duals: Floats | None = None
    #: Whether HiGHS ended by itself, with its gap closed.
    finished: bool = False
    #: From a `WarmProgram`: how far `bound` rises for each unit that a column is moved off its cheaper end.
    reduced: Floats | None = None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


def solve_program(
    program: Program,
    scalarisation: Scalarisation,
    limits: Limits,
    *,
    start: Floats | None = None,
    relax: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Answer:
    """Minimise `scalarisation` over `program`. Several calls may run at once, in threads.

    The warm `start` may hold NaN where a value is unknown. `relax` drops integrality. `options` go to HiGHS.
    """
    if relax or not program.lazy:
        return _as_listed(program, scalarisation, limits, start, relax, options)
    # HiGHS takes no lazy rows, so it solves again with each batch. Until the last, only its bounds are true.
    bound, unsure = -math.inf, replace(limits, report=lambda _, bound: limits.report(math.inf, bound))
    unsure = replace(unsure, gap=Gap(0.02)) if limits.gap == FEASIBILITY else unsure
    while True:
        answer = _as_listed(program, scalarisation, unsure, start, relax, options)
        bound = max(bound, answer.bound)
        if answer.x is None or not program.cut_off(answer.x):
            return replace(answer, bound=bound)


def _as_listed(
    program: Program,
    scalarisation: Scalarisation,
    limits: Limits,
    start: Floats | None,
    relax: bool,
    options: Mapping[str, Any] | None,
) -> Answer:
    if limits.spent:
        return Answer()
    form = assemble(program, scalarisation)
    form = form.relaxed() if relax else form
    whole = _completed(form, start, limits) if start is not None and form.integer.any() else None
    answer = Answer(whole) if limits.gap.sunk else _solve(form, limits, whole, options or {})
    if limits.gap.sunk or (answer.finished and not relax and not _closed(form, answer, limits)):
        answer = _in_tiers(form, limits, answer, options or {})
    x = answer.x
    duals = answer.duals
    return replace(
        answer,
        x=None if x is None else x[: program.width],
        duals=None if duals is None else duals[: len(program.row_lower)],
    )


def still_running() -> bool:
    """Whether a run that is no longer wanted has yet to notice."""
    return any(thread.name == _THREAD for thread in threading.enumerate())


def _closed(form: MatrixForm, answer: Answer, limits: Limits) -> bool:
    return answer.infeasible or (answer.x is not None and limits.closed(form.score(answer.x), answer.bound))


def _in_tiers(form: MatrixForm, limits: Limits, known: Answer, options: Mapping[str, Any]) -> Answer:
    """Where a huge penalty cannot be avoided, no one scale shows both it and the other costs.

    So find the least penalty first. Then charge that in full, and anything beyond it at a fraction of its price. That
    never overstates a score, and is exact for a solution that pays the least.
    """
    dear, fraction = penalties(form)
    if dear.any():
        alone = replace(form, cost=form.cost * dear, offset=0.0)
        least = _solve(alone, limits.share(0.2).quiet(Gap(0.0)), known.x, options).bound
        while math.isfinite(least) and fraction < 1 and not _closed(form, known, limits):
            softer = replace(
                form, cost=np.where(dear, fraction, 1.0) * form.cost, offset=form.offset + (1 - fraction) * least
            )
            answer = _in_tiers(softer, limits.quiet(), Answer(known.x), options)
            x = min((x for x in (known.x, answer.x) if x is not None), key=form.score, default=None)
            known = Answer(x, max(known.bound, answer.bound), finished=answer.finished)
            fraction = fraction * 1e2
            if not answer.finished:
                return known
    if known.finished or known.infeasible:
        return known
    answer = _solve(form, limits, known.x, options)
    return replace(answer, bound=max(answer.bound, known.bound))


def _solve(form: MatrixForm, limits: Limits, x: Floats | None, options: Mapping[str, Any]) -> Answer:
    """A bound counts only if it was found on a scale that suits the solution. Otherwise solve again, on a finer one."""
    scaled = scale(form, math.inf if x is None else form.score(x))
    bound = -math.inf
    sizes = np.full(len(form.cost), np.inf)
    for _ in range(6):
        answer = _Run(scaled, limits, x, options).finish()
        if _refuted(form, answer, x) or (answer.infeasible and scaled.wide):  # presolve can lose solutions
            answer = _Run(scaled, limits, x, {**options, "presolve": "off"}).finish()
        if _refuted(form, answer, x):
            return Answer(x, bound)
        if answer.x is None:
            return answer if x is None else Answer(x, bound)
        found = _tidied(form, scaled, answer.x)
        if found is not None and scaled.wide and (broken := form.broken(found, 1e-6)).any():
            sizes = np.minimum(sizes, sizes_to_mend(form, found, broken))
            if (sizes < 1e-2 * scaled.sizes).any():
                scaled = scale(form, math.inf if x is None else form.score(x), at_most=sizes)
                continue
        if found is not None and (x is None or form.score(found) <= form.score(x)):
            x = found
        if (
            x is not None
            and scaled.wide
            and (finer := scale(form, form.score(x), at_most=sizes)).much_finer_than(scaled)
        ):
            scaled = finer
            continue
        bound = max(bound, answer.bound)
        leaked = answer.finished and form.integer.any() and (x is None or not limits.closed(form.score(x), bound))
        if not leaked or options.keys() >= _STRICT.keys():
            return replace(answer, x=x, bound=bound)
        options = {**options, **_STRICT}
    return Answer(x, bound)


def _refuted(form: MatrixForm, answer: Answer, x: Floats | None) -> bool:
    """Whether a known solution lies below the answer's bound."""
    return x is not None and answer.bound > form.score(x) + 1e-6 * float(np.abs(form.cost * x).sum() + abs(form.offset))


def _completed(form: MatrixForm, start: Floats, limits: Limits) -> Floats | None:
    """A whole solution with the start's integers, if there is one.

    HiGHS can do this itself, but then reports the bounds of that smaller search as if they were the problem's.
    """
    x = np.concatenate([start, np.full(len(form.cost) - len(start), np.nan)])
    if ((x < form.lower - 1e-6) | (x > form.upper + 1e-6))[form.integer].any():
        return None
    if not np.isnan(x).any() and not form.broken(x, 1e-9).any():
        return x
    return _solve(form.fixing(form.integer & ~np.isnan(x), x), limits.share(0.3).quiet(), None, {}).x


def _tidied(form: MatrixForm, scaled: Scaled, x: Floats) -> Floats | None:
    """With integers whole and no dust. Where a big coefficient may have let something leak, solve for the rest."""
    own = scaled.form
    x = x / scaled.columns
    x = np.clip(np.where(form.integer, np.round(x), x), own.lower, own.upper)
    x = np.where(x - own.lower < 1e-9, own.lower, x)
    activity = own.matrix @ x
    x = x * scaled.columns
    violation = np.maximum(own.row_lower - activity, activity - own.row_upper).max(initial=0.0)
    if form.integer.any() and not form.integer.all() and (violation > 1e-7 or scaled.wide):
        rest = _solve(form.fixing(form.integer, x), Limits(Meter(30.0), FEASIBILITY), None, {})
        return rest.x if rest.x is not None or violation > 1e-5 else x
    return x


def _loaded(form: MatrixForm, options: Mapping[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    matrix = form.matrix
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    layout = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize))
    sides = (form.lower, form.upper, form.row_lower, form.row_upper)
    entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    highs.passModel(  # type: ignore[call-overload]
        *matrix.shape[::-1],
        matrix.nnz,
        *layout,
        form.offset,
        form.cost,
        *sides,
        *entries,
        form.integer.astype(np.int32),
    )
    return highs


def _iteration_work(form: MatrixForm) -> float:
    return 1e-5 + 1.5e-9 * form.matrix.nnz


def _poll_work(terms: int, at_root: bool) -> float:
    size = terms * max(terms / 8000, 1.0) ** 0.7
    return 2e-3 + 1.5e-6 * size if at_root else 1e-3 + 8e-7 * size


class _Run:
    """HiGHS runs in a thread, and sends its state at the points where it looks up from its work.

    Those points are the same in every run. Each state has a price in work, and the last one paid for is the answer.
    """

    def __init__(self, scaled: Scaled, limits: Limits, start: Floats | None, options: Mapping[str, Any]) -> None:
        self._scaled = scaled
        self._limits = limits
        self._options = options
        self._start = start
        self._states: queue.Queue[tuple[float, Answer, bool]] = queue.Queue(2)
        self._latest = Answer(start)
        self._unpaid = 0.0
        self._wanted = True
        self._sunk = limits.gap.sunk if limits.gap.relative else 0.0
        self._form = replace(scaled.form, offset=scaled.form.offset - self._sunk * scaled.objective)

    def finish(self) -> Answer:
        form = self._form
        limits = self._limits
        answer = self._latest
        if not len(form.cost):
            holds = (form.row_lower <= 1e-9).all() and (form.row_upper >= -1e-9).all()
            return Answer(np.zeros(0), self._score(form.offset)) if holds else Answer(bound=math.inf)
        limits.spend(ROUND + 3e-6 * form.matrix.nnz)
        if limits.spent:
            return answer
        threading.Thread(target=self._work, name=_THREAD).start()
        try:
            while not limits.spent:
                try:
                    work, answer, last = self._states.get(timeout=0.05)
                except queue.Empty:
                    limits.meter.watch_clock()
                    continue
                limits.spend(max(work, 0.0 if last else ROUND))
                if last:
                    break
                if not self._scaled.wide:
                    limits.report(math.inf if answer.x is None else self._score_of(answer.x), answer.bound)
        finally:
            self._wanted = False
        return answer

    def _score(self, scaled: float) -> float:
        return scaled / self._scaled.objective + self._sunk

    def _score_of(self, x: Floats) -> float:
        return self._score(self._form.score(x / self._scaled.columns))

    def _work(self) -> None:
        scaled = self._scaled
        gap = self._limits.gap
        last = self._latest
        try:
            chosen = {
                "random_seed": self._limits.seed,
                "mip_rel_gap": min(gap.target, 1e6) if gap.relative else 0.0,
                "mip_abs_gap": min(max(gap.target, 1e-10) * gap.unit * scaled.objective, 1e30),
                "time_limit": max(self._limits.meter.seconds_left, 0.0) + 10.0,  # only to end a run that was left
            }
            highs = _loaded(self._form, {**chosen, **self._options})
            if self._start is not None and self._form.integer.any():
                highs.setSolution(
                    len(self._start), np.arange(len(self._start), dtype=np.int32), self._start / scaled.columns
                )
            highs.cbMipImprovingSolution.subscribe(self._improved)
            highs.cbMipInterrupt.subscribe(self._poll)
            highs.run()
            if highs.getModelStatus() in (_Status.kUnboundedOrInfeasible, _Status.kSolveError, _Status.kUnknown):
                highs.clearSolver()
                highs.setOptionValue("presolve", "off")
                highs.run()
            highs.clearCallbacks()  # they refer back to this run, which would keep the whole model in memory
            last = self._answer(highs)
        finally:
            self._send(last, last=True)

    def _improved(self, event: Any) -> None:
        x = np.array(event.data_out.mip_solution) * self._scaled.columns
        best = self._latest.x
        if best is None or self._score_of(x) < self._score_of(best):
            self._latest = replace(self._latest, x=x)
            self._send(self._latest)

    def _poll(self, event: Any) -> None:
        self._unpaid += _poll_work(self._form.matrix.nnz, at_root=event.data_out.mip_node_count < 1)
        if not self._wanted:
            event.interrupt()
        elif self._unpaid >= 2 * ROUND:
            bound = self._score(event.data_out.mip_dual_bound) - self._scaled.unseen
            self._latest = replace(
                self._latest, bound=max(self._latest.bound, bound if bound < math.inf else -math.inf)
            )
            self._send(self._latest)

    def _send(self, state: Answer, *, last: bool = False) -> None:
        while self._wanted:
            with suppress(queue.Full):
                self._states.put((self._unpaid, state, last), timeout=0.05)
                break
        self._unpaid = 0.0

    def _answer(self, highs: highspy.Highs) -> Answer:
        status = highs.getModelStatus()
        info = highs.getInfo()
        solution = highs.getSolution()
        scaled = self._scaled
        solved = status == _Status.kOptimal
        mixed = self._form.integer.any()
        self._unpaid += 0.0 if mixed else _iteration_work(self._form) * max(info.simplex_iteration_count, 0)
        if status == _Status.kInfeasible:
            return Answer(bound=math.inf)
        if not (solved or (mixed and status == _Status.kSolutionLimit)):
            return self._latest
        feasible = solved or info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        x = np.array(solution.col_value) * scaled.columns if feasible else self._latest.x
        bound = self._score(info.mip_dual_bound if mixed else info.objective_function_value) - scaled.unseen
        duals = None if mixed else np.array(solution.row_dual) * scaled.rows / scaled.objective
        return Answer(x, bound, duals, solved)


class WarmProgram:
    """The linear relaxation of a program, solved many times with other bounds, each time from the last basis."""

    def __init__(self, program: Program, objective: str) -> None:
        self._given = program, objective
        self._form = form = assemble(program, Scalarisation(Sum({objective: 1.0}))).relaxed()
        self._scaled = scale(form, tighten=False)
        self._highs = _loaded(self._scaled.form, {"presolve": "off", "dual_feasibility_tolerance": 1e-8})
        self._implied = implied_bounds(form)

    def __reduce__(self) -> tuple[type, tuple[Program, str]]:
        return WarmProgram, self._given

    def set_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """The new bounds must lie within the program's own."""
        self._form.lower[columns], self._form.upper[columns], by = lower, upper, self._scaled.columns[columns]
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower / by, upper / by)

    def set_row_limits(self, upper: Floats) -> None:
        form = self._form
        by = self._scaled.rows
        for row in np.flatnonzero(upper != form.row_upper).tolist():
            self._highs.changeRowBounds(row, form.row_lower[row] * by[row], upper[row] * by[row])
        form.row_upper[:], self._implied = upper, (form.lower, form.upper)

    def add_new_rows(self) -> None:
        """Take in the rows that the program has gained."""
        program = self._given[0]
        form = self._form
        scaled = self._scaled
        first = len(self._form.row_lower)
        matrix = program.matrix(first)
        lower = program.row_lower[first:]
        upper = program.row_upper[first:]
        own, by = scale_rows(matrix, scaled)
        entries = own.indptr.astype(np.int32), own.indices.astype(np.int32), own.data
        self._highs.addRows(len(by), lower * by, upper * by, own.nnz, *entries)
        self._scaled = replace(scaled, rows=np.append(scaled.rows, by))
        self._form = replace(
            form,
            matrix=sparse.vstack([form.matrix, matrix], format="csr"),
            row_lower=np.append(form.row_lower, lower),
            row_upper=np.append(form.row_upper, upper),
        )

    def start_inside(self, limits: Limits) -> None:
        """Find the first basis by an interior-point method. On a large, degenerate program that is far quicker."""
        limits.spend(ROUND + 5e-6 * self._form.matrix.nnz)
        if limits.spent:
            return
        seconds = self._highs.getRunTime() + max(limits.meter.seconds_left, 0.0)
        # Newer releases of HiGHS have a second such method, and the name "ipx" for the first. Older ones ignore it.
        for name, value in (("solver", "ipm"), ("solver", "ipx"), ("time_limit", seconds)):
            self._highs.setOptionValue(name, value)
        self._highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(limits.meter.interrupted))
        self._highs.run()
        self._highs.clearCallbacks()
        for name, value in (("solver", "simplex"), ("time_limit", math.inf), ("simplex_dual_edge_weight_strategy", 1)):
            self._highs.setOptionValue(name, value)
        limits.meter.watch_clock(math.inf if self._highs.getModelStatus() == _Status.kTimeLimit else 0.0)

    def solve(self, limits: Limits | None = None) -> Answer:
        """With no solution, unless it was solved to the end."""
        highs = self._highs
        limits = limits or Limits()
        each = _iteration_work(self._form)
        highs.setOptionValue("simplex_iteration_limit", max(int(1.0 / each), 100))  # in spells, to watch the limits
        cold = False
        while not limits.spent:
            highs.run()
            limits.spend(each * (30 + max(highs.getInfo().simplex_iteration_count, 0)))
            status = highs.getModelStatus()
            if status == _Status.kOptimal:
                return self._answer()
            if status == _Status.kInfeasible and (cold or not self._scaled.wide):
                return Answer(bound=math.inf)
            if status != _Status.kIterationLimit:  # numerical trouble, which a cold start usually clears
                if cold:
                    break
                highs.clearSolver()
                cold = True
        return Answer()

    def _answer(self) -> Answer:
        """The bound is worked out from the duals, so it holds whatever HiGHS's tolerances let pass."""
        form = self._form
        scaled = self._scaled
        solution = self._highs.getSolution()
        x = np.array(solution.col_value)
        duals = np.array(solution.row_dual) * scaled.rows / scaled.objective
        x = np.clip(np.where(np.abs(x) < 1e-9, 0.0, x) * scaled.columns, form.lower, form.upper)
        sides = np.where(duals > 0, form.row_lower, form.row_upper)
        duals[np.isinf(sides)] = sides[np.isinf(sides)] = 0.0
        reduced = form.cost - duals @ form.matrix
        lower = np.maximum(form.lower, self._implied[0])
        upper = np.minimum(form.upper, self._implied[1])
        ends = np.where(reduced > 0, lower, upper)
        terms = np.concatenate([duals * sides, reduced * np.where(np.isinf(ends), x, ends)])
        return Answer(x, form.offset + float(terms.sum() - 2e-16 * np.abs(terms).sum()), duals, True, reduced)
