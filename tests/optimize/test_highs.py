import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program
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
    aim = Aim(Sum({"gain": -1 / unit})).capped(Sum({"weight": 1.0}), 17 * unit)
    answer = solve_program(program, aim, Budget.of(20, 0))
    best = (PICKS @ gain)[PICKS @ weight <= 17].max()
    assert (answer.x @ gain, -answer.bound) == pytest.approx((best, best))


def test_a_poor_partial_start_leaves_the_bound_true():
    program, gain, weight = knapsack(3)
    bounds = []
    budget = Budget(Budget.of(20).deadline, 0, report=lambda _, bound: bounds.append(bound))
    start = np.array([0, 0, 0, 0, 0, np.nan, np.nan, np.nan])
    answer = solve_program(program, Aim(Sum({"gain": -1})).capped(Sum({"weight": 1}), 17), budget, start=start)
    assert max([*bounds, answer.bound]) <= -(PICKS @ gain)[PICKS @ weight <= 17].max() + 1e-9


def test_a_stopped_budget_proves_nothing():
    budget = Budget.of(20)
    budget.stop.set()
    answer = solve_program(knapsack(0)[0], Aim(Sum({"gain": 1})), budget)
    assert (answer.x, answer.bound, answer.infeasible) == (None, -np.inf, False)


def test_caps_that_no_solution_keeps_are_proved_so():
    aim = Aim(Sum({"gain": 1})).capped(Sum({"weight": 1}), -1)
    assert solve_program(knapsack(0)[0], aim, Budget.of(20)).infeasible
