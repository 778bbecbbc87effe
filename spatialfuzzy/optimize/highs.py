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
from spatialfuzzy.errors import SolverError
from spatialfuzzy.optimize.assembly import MatrixForm, assemble
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import FEASIBILITY, Gap, Limits
from spatialfuzzy.optimize.meter import ROUND, Meter
from spatialfuzzy.optimize.parameters import HIGHS, HIGHS_WORK, TOLERANCE
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.scaling import Scaled, implied_bounds, penalties, scale, scale_rows, sizes_to_mend

_Status = highspy.HighsModelStatus
_THREAD = "spatialfuzzy-highs"
_STRICT = {"mip_feasibility_tolerance": TOLERANCE.tight, "primal_feasibility_tolerance": TOLERANCE.tight}
#: After one of these, HiGHS may still succeed by another route. Any other failure is a fault.
_NUMERICAL_TROUBLE = (_Status.kUnboundedOrInfeasible, _Status.kSolveError, _Status.kUnknown)
_NEVER_RAN = (_Status.kLoadError, _Status.kModelError)
#: The value of HiGHS's `simplex_dual_edge_weight_strategy` that needs no costly start from a given basis.
_DEVEX = 1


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
    bound = -math.inf
    unsure = replace(limits, report=lambda _, bound: limits.report(math.inf, bound))
    if limits.gap == FEASIBILITY:
        unsure = replace(unsure, gap=Gap(HIGHS.lazy_gap))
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
    """Solve the program with the rows that it has so far."""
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
        least = _solve(alone, limits.share(HIGHS.least_penalty_share).quiet(Gap(0.0)), known.x, options).bound
        while math.isfinite(least) and fraction < 1 and not _closed(form, known, limits):
            softer = replace(
                form, cost=np.where(dear, fraction, 1.0) * form.cost, offset=form.offset + (1 - fraction) * least
            )
            answer = _in_tiers(softer, limits.quiet(), Answer(known.x), options)
            x = min((x for x in (known.x, answer.x) if x is not None), key=form.score, default=None)
            known = Answer(x, max(known.bound, answer.bound), finished=answer.finished)
            fraction *= HIGHS.penalty_growth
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
    for _ in range(HIGHS.most_rescalings):
        answer = _Run(scaled, limits, x, options).finish()
        if _refuted(form, answer, x) or (answer.infeasible and scaled.wide):  # presolve can lose solutions
            answer = _Run(scaled, limits, x, {**options, "presolve": "off"}).finish()
        if _refuted(form, answer, x):
            return Answer(x, bound)
        if answer.x is None:
            return answer if x is None else Answer(x, bound)
        found = _tidied(form, scaled, answer.x)
        if found is not None and scaled.wide and (broken := form.broken(found, TOLERANCE.loose)).any():
            sizes = np.minimum(sizes, sizes_to_mend(form, found, broken))
            if (sizes < HIGHS.worthwhile_shrinking * scaled.sizes).any():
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
    if x is None:
        return False
    size = float(np.abs(form.cost * x).sum() + abs(form.offset))
    return answer.bound > form.score(x) + TOLERANCE.loose * size


def _completed(form: MatrixForm, start: Floats, limits: Limits) -> Floats | None:
    """A whole solution with the start's integers, if there is one.

    HiGHS can do this itself, but then reports the bounds of that smaller search as if they were the problem's.
    """
    x = np.concatenate([start, np.full(len(form.cost) - len(start), np.nan)])
    if ((x < form.lower - TOLERANCE.loose) | (x > form.upper + TOLERANCE.loose))[form.integer].any():
        return None
    if not np.isnan(x).any() and not form.broken(x, TOLERANCE.tight).any():
        return x
    return _solve(form.fixing(form.integer & ~np.isnan(x), x), limits.share(HIGHS.completion_share).quiet(), None, {}).x


def _tidied(form: MatrixForm, scaled: Scaled, x: Floats) -> Floats | None:
    """With integers whole and no dust. Where a big coefficient may have let something leak, solve for the rest."""
    own = scaled.form
    x = x / scaled.columns
    x = np.clip(np.where(form.integer, np.round(x), x), own.lower, own.upper)
    x = np.where(x - own.lower < TOLERANCE.tight, own.lower, x)
    activity = own.matrix @ x
    x = x * scaled.columns
    violation = np.maximum(own.row_lower - activity, activity - own.row_upper).max(initial=0.0)
    if form.integer.any() and not form.integer.all() and (violation > TOLERANCE.feasibility or scaled.wide):
        rest = _solve(form.fixing(form.integer, x), Limits(Meter(HIGHS.tidying_s), FEASIBILITY), None, {})
        return rest.x if rest.x is not None or violation > TOLERANCE.unusable else x
    return x


def _loaded(form: MatrixForm, options: Mapping[str, Any]) -> highspy.Highs:
    """A HiGHS instance that holds the program. An option that this release of HiGHS lacks is passed over."""
    highs = highspy.Highs()
    matrix = form.matrix
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    layout = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize))
    sides = (form.lower, form.upper, form.row_lower, form.row_upper)
    entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    status = highs.passModel(  # type: ignore[call-overload]
        *matrix.shape[::-1],
        matrix.nnz,
        *layout,
        form.offset,
        form.cost,
        *sides,
        *entries,
        form.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a model. Please report it, with --debug.")
    return highs


def _run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Run HiGHS, and raise if it could not.

    HiGHS keeps one scheduler for each calling thread, and refuses to run with another number of threads than it was
    made with. The user's own program may call HiGHS too, so none is kept from before, and none is left behind.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        outcome = highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    status = highs.getModelStatus()
    if status in _NEVER_RAN or (outcome == highspy.HighsStatus.kError and status == _Status.kNotset):
        raise SolverError(f"HiGHS could not run: {highs.modelStatusToString(status)}. Please report it, with --debug.")
    return status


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
        self._failure: Exception | None = None
        self._sunk = limits.gap.sunk if limits.gap.relative else 0.0
        self._form = replace(scaled.form, offset=scaled.form.offset - self._sunk * scaled.objective)

    def finish(self) -> Answer:
        """Wait until HiGHS ends or the limits are spent. However this is left, HiGHS is told to stop."""
        form = self._form
        limits = self._limits
        answer = self._latest
        if not len(form.cost):
            holds = (form.row_lower <= TOLERANCE.tight).all() and (form.row_upper >= -TOLERANCE.tight).all()
            return Answer(np.zeros(0), self._score(form.offset)) if holds else Answer(bound=math.inf)
        limits.spend(ROUND + HIGHS_WORK.loading * form.matrix.nnz)
        if limits.spent:
            return answer
        threading.Thread(target=self._work, name=_THREAD).start()
        try:
            while not limits.spent:
                try:
                    work, answer, last = self._states.get(timeout=HIGHS.poll_s)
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
        if self._failure:
            raise self._failure
        return answer

    def _score(self, scaled: float) -> float:
        return scaled / self._scaled.objective + self._sunk

    def _score_of(self, x: Floats) -> float:
        return self._score(self._form.score(x / self._scaled.columns))

    def _work(self) -> None:
        """The thread's job. Whatever happens, it sends a last state."""
        scaled = self._scaled
        gap = self._limits.gap
        last = self._latest
        absolute_gap = max(gap.target, HIGHS.least_gap) * gap.unit * scaled.objective
        try:
            chosen = {
                "random_seed": self._limits.seed,
                "mip_rel_gap": min(gap.target, HIGHS.largest_option) if gap.relative else 0.0,
                "mip_abs_gap": min(absolute_gap, HIGHS.largest_absolute_gap),
                "time_limit": max(self._limits.meter.seconds_left, 0.0) + HIGHS.grace_s,
            }
            highs = _loaded(self._form, {**chosen, **self._options})
            if self._start is not None and self._form.integer.any():
                highs.setSolution(
                    len(self._start), np.arange(len(self._start), dtype=np.int32), self._start / scaled.columns
                )
            highs.cbMipImprovingSolution.subscribe(self._improved)
            highs.cbMipInterrupt.subscribe(self._poll)
            if not self._form.integer.any() and self._form.matrix.nnz >= HIGHS.long_lp_terms:
                highs.cbSimplexInterrupt.subscribe(self._stop_if_unwanted)
                highs.cbIpmInterrupt.subscribe(self._stop_if_unwanted)
            if _run(highs) in _NUMERICAL_TROUBLE:
                highs.clearSolver()
                highs.setOptionValue("presolve", "off")
                _run(highs)
            highs.clearCallbacks()  # they refer back to this run, which would keep the whole model in memory
            last = self._answer(highs)
        except Exception as failure:
            self._failure = failure
        finally:
            self._send(last, last=True)

    def _stop_if_unwanted(self, event: Any) -> None:
        event.interrupt(not self._wanted)

    def _improved(self, event: Any) -> None:
        x = np.array(event.data_out.mip_solution) * self._scaled.columns
        best = self._latest.x
        if best is None or self._score_of(x) < self._score_of(best):
            self._latest = replace(self._latest, x=x)
            self._send(self._latest)

    def _poll(self, event: Any) -> None:
        """Called by HiGHS between the steps of a mixed-integer search."""
        self._unpaid += HIGHS_WORK.poll(self._form.matrix.nnz, at_root=event.data_out.mip_node_count < 1)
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
                self._states.put((self._unpaid, state, last), timeout=HIGHS.poll_s)
                break
        self._unpaid = 0.0

    def _answer(self, highs: highspy.Highs) -> Answer:
        status = highs.getModelStatus()
        info = highs.getInfo()
        solution = highs.getSolution()
        scaled = self._scaled
        solved = status == _Status.kOptimal
        mixed = self._form.integer.any()
        if not mixed:
            self._unpaid += HIGHS_WORK.iteration(self._form.matrix.nnz) * max(info.simplex_iteration_count, 0)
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
        self._highs = _loaded(self._scaled.form, {"presolve": "off", "dual_feasibility_tolerance": TOLERANCE.dual})
        self._implied = implied_bounds(form)

    def __reduce__(self) -> tuple[type, tuple[Program, str]]:
        return WarmProgram, self._given

    def set_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """The new bounds must lie within the program's own."""
        self._form.lower[columns] = lower
        self._form.upper[columns] = upper
        by = self._scaled.columns[columns]
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower / by, upper / by)

    def set_row_limits(self, upper: Floats) -> None:
        form = self._form
        by = self._scaled.rows
        for row in np.flatnonzero(upper != form.row_upper).tolist():
            self._highs.changeRowBounds(row, form.row_lower[row] * by[row], upper[row] * by[row])
        form.row_upper[:] = upper
        self._implied = (form.lower, form.upper)  # what the old limits implied need not hold now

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
        limits.spend(ROUND + HIGHS_WORK.interior_point * self._form.matrix.nnz)
        if limits.spent:
            return
        seconds = self._highs.getRunTime() + max(limits.meter.seconds_left, 0.0)
        # Newer releases of HiGHS have a second such method, and the name "ipx" for the first. Older ones ignore it.
        for name, value in (("solver", "ipm"), ("solver", "ipx"), ("time_limit", seconds)):
            self._highs.setOptionValue(name, value)
        self._highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(limits.meter.interrupted))
        status = _run(self._highs)
        self._highs.clearCallbacks()
        afterwards: dict[str, str | float] = {
            "solver": "simplex",
            "time_limit": math.inf,
            "simplex_dual_edge_weight_strategy": _DEVEX,
        }
        for name, value in afterwards.items():
            self._highs.setOptionValue(name, value)
        limits.meter.watch_clock(math.inf if status == _Status.kTimeLimit else 0.0)

    def solve(self, limits: Limits | None = None, *, price: float = 1.0) -> Answer:
        """With no solution, unless it was solved to the end. `price` scales the work that an iteration counts as."""
        highs = self._highs
        limits = limits or Limits()
        each = price * HIGHS_WORK.iteration(self._form.matrix.nnz)
        spell = max(int(HIGHS.spell_work / each), HIGHS.least_spell)
        highs.setOptionValue("simplex_iteration_limit", spell)
        cold = False
        while not limits.spent:
            status = _run(highs)
            limits.spend(each * (HIGHS_WORK.restart_iterations + max(highs.getInfo().simplex_iteration_count, 0)))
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
        """The bound is worked out from the duals, so it holds whatever HiGHS's tolerances let pass.

        It is the Lagrangian dual function: for any duals, each row counts at the side that its sign picks, and each
        column at its cheaper end. By weak duality, no solution scores less.
        """
        form = self._form
        scaled = self._scaled
        solution = self._highs.getSolution()
        x = np.array(solution.col_value)
        duals = np.array(solution.row_dual) * scaled.rows / scaled.objective
        x = np.clip(np.where(np.abs(x) < TOLERANCE.tight, 0.0, x) * scaled.columns, form.lower, form.upper)
        sides = np.where(duals > 0, form.row_lower, form.row_upper)
        duals[np.isinf(sides)] = sides[np.isinf(sides)] = 0.0
        reduced = form.cost - duals @ form.matrix
        lower = np.maximum(form.lower, self._implied[0])
        upper = np.minimum(form.upper, self._implied[1])
        ends = np.where(reduced > 0, lower, upper)
        terms = np.concatenate([duals * sides, reduced * np.where(np.isinf(ends), x, ends)])
        return Answer(
            x, form.offset + float(terms.sum() - TOLERANCE.rounding * np.abs(terms).sum()), duals, True, reduced
        )
