import itertools
import queue
import threading

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.errors import SolverError
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import WarmProgram, solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.meter import Meter
from spatialfuzzy.optimize.program import Program

PICKS = np.array(list(itertools.product([0, 1], repeat=8)))


def knapsack(seed, unit=1.0):
    gain, weight = np.random.default_rng(seed).uniform(1, 9, (2, 8))
    program = Program()
    x = program.variables(8, 0, 1, True)
    program.objective("gain", [(x, gain * unit)])
    program.objective("weight", [(x, weight * unit)])
    return program, gain, weight


@given(st.integers(0, 999), st.sampled_from([1e-9, 1.0, 1e9]))
def test_the_answer_does_not_depend_on_the_size_of_the_units(seed, unit):
    program, gain, weight = knapsack(seed, unit)
    scalarisation = Scalarisation(Sum({"gain": -1 / unit})).constrained(Sum({"weight": 1.0}), 17 * unit)
    answer = solve_program(program, scalarisation, Limits.of(20, 0))
    best = (PICKS @ gain)[PICKS @ weight <= 17].max()
    assert (answer.x @ gain, -answer.bound) == pytest.approx((best, best))


def test_a_poor_partial_start_leaves_the_bound_true():
    program, gain, weight = knapsack(3)
    bounds = []
    limits = Limits(gap=Gap(0), report=lambda _, bound: bounds.append(bound))
    start = np.array([0, 0, 0, 0, 0, np.nan, np.nan, np.nan])
    answer = solve_program(
        program, Scalarisation(Sum({"gain": -1})).constrained(Sum({"weight": 1}), 17), limits, start=start
    )
    assert max([*bounds, answer.bound]) <= -(PICKS @ gain)[PICKS @ weight <= 17].max() + 1e-9


def test_a_stopped_limits_proves_nothing():
    limits = Limits()
    limits.meter.interrupted = True
    answer = solve_program(knapsack(0)[0], Scalarisation(Sum({"gain": 1})), limits)
    assert (answer.x, answer.bound, answer.infeasible) == (None, -np.inf, False)


def test_epsilons_that_no_solution_keeps_are_proved_so():
    scalarisation = Scalarisation(Sum({"gain": 1})).constrained(Sum({"weight": 1}), -1)
    assert solve_program(knapsack(0)[0], scalarisation, Limits.of(20)).infeasible


def users_own_run(threads):
    """A program's own use of HiGHS, in the calling thread."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.minimize(highs.addVariable(lb=2))
    return highs.getModelStatus()


def test_highs_can_be_used_before_and_after_with_other_threads():
    program, gain, _ = knapsack(0)
    program.objective("loss", [(np.arange(8), -gain)])
    highspy.Highs.resetGlobalScheduler(True)
    assert users_own_run(threads=2) == highspy.HighsModelStatus.kOptimal
    assert WarmProgram(program, "loss").solve().bound == pytest.approx(-gain.sum())
    assert users_own_run(threads=3) == highspy.HighsModelStatus.kOptimal
    highspy.Highs.resetGlobalScheduler(True)


def test_a_run_that_fails_is_an_error(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    program = knapsack(0)[0]
    with pytest.raises(SolverError):
        solve_program(program, Scalarisation(Sum({"gain": 1})), Limits())
    with pytest.raises(SolverError):
        WarmProgram(program, "gain").solve()


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_highs_itself_stops_when_a_long_linear_program_is_cancelled(method, monkeypatch):
    random = np.random.default_rng(0)
    program = Program()
    x = program.variables(1500)
    program.rows(1500, [(np.arange(1500)[:, None], random.integers(0, 1500, (1500, 40)), 1.0)], lower=1.0)
    program.objective("cost", [(x, random.uniform(1, 2, 1500))])
    cancel = threading.Event()
    left = threading.Event()
    statuses = queue.Queue()
    run = highspy.Highs.run

    def run_once_left(highs):
        cancel.set()
        left.wait()
        outcome = run(highs)
        statuses.put(highs.getModelStatus())
        return outcome

    monkeypatch.setattr(highspy.Highs, "run", run_once_left)
    limits = Limits(Meter(cancel=cancel))
    answer = solve_program(program, Scalarisation(Sum({"cost": 1})), limits, options={"solver": method})
    left.set()
    assert answer.x is None
    assert statuses.get() == highspy.HighsModelStatus.kInterrupt
