"""The block of rows on openings, against a list of all choices."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings, Rows, swapped

CHOICES = np.array(list(itertools.product([False, True], repeat=7)))


def drawn(seed, unit=1.0):
    """Openings, and which of the choices keep them by their definition."""
    random = np.random.default_rng(seed)
    matrix = random.integers(0, 5, (3, 7)) * (random.random((3, 7)) < 0.6) * unit
    matrix[0, random.integers(7)] = 1e9 * unit
    lower, upper = np.array([-np.inf, 3, 1]) * unit, np.array([7, np.inf, 6]) * unit
    required, least, most = random.random(7) < 0.1, random.integers(0, 3), random.integers(3, 7)
    totals, counts = CHOICES @ matrix.T, CHOICES.sum(axis=1)
    counted = (least <= counts) & (counts <= most) & CHOICES[:, required].all(axis=1)
    kept = counted & ((totals >= lower - 1e-12 * unit) & (totals <= upper + 1e-12 * unit)).all(axis=1)
    return Openings(required, np.ones(7, bool), least, most, (Rows.of("rows", matrix, lower, upper),)), counted, kept


@given(st.integers(0, 10_000), st.sampled_from([1e-9, 1.0, 1e9]))
def test_it_holds_for_just_the_choices_that_keep_the_rows(seed, unit):
    openings, _, kept = drawn(seed, unit)
    assert [openings.holds(choice) for choice in CHOICES] == list(kept)
    solved, narrowed = openings.solved(np.ones(7), Limits()), openings.propagated()
    assert openings.holds(solved) if kept.any() else solved is True
    assert not kept.any() or all(narrowed.holds(choice) for choice in CHOICES[kept])


@given(st.integers(0, 10_000))
def test_the_cheapest_choice_and_its_reduced_costs(seed):
    openings, counted, _ = drawn(seed)
    cost = np.random.default_rng(seed).normal(0, 1, 7)
    opened, totals = openings.cheapest(cost), np.where(counted, CHOICES @ cost, np.inf)
    assert cost[opened].sum() == pytest.approx(totals.min())
    for site in np.flatnonzero(~openings.required):
        reversed_there = totals[CHOICES[:, site] != opened[site]].min()
        assert openings.reduced_costs(cost, opened)[site] == pytest.approx(reversed_there - totals.min())


@given(st.integers(0, 10_000), st.sets(st.integers(0, 6)))
def test_the_table_of_swaps_holds_each_moves_violation(seed, chosen):
    openings, sites = drawn(seed)[0], np.array(sorted(chosen), int)
    opened, table = np.isin(np.arange(7), sites), openings.swap_violations(sites)
    for closing, opening in itertools.product(range(len(sites) + 1), set(range(8)) - chosen):
        after = swapped(opened, sites, closing, opening)
        assert table[closing, opening] == pytest.approx(openings.violation(after), abs=1e-9)
