"""The searches on lists of sites, against a list of all choices."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy.models.location.engine.benders import Master
from spatialfuzzy.models.location.engine.interchange import Interchange
from spatialfuzzy.models.location.engine.listed import Listed, Lists
from spatialfuzzy.models.location.engine.swaps import longest_trip_table
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.branch_and_cut import BranchAndCut
from spatialfuzzy.search.openings import Openings

POINTS, SITES, COUNT = 14, 9, 3


def drawn(seed, skip, step=0.0):
    """A problem, what a choice of sites costs in it, and the least such cost."""
    random = np.random.default_rng(seed)
    cost, fixed = random.uniform(1, 10, (POINTS, SITES)), random.uniform(0, 3, SITES)
    cost = np.round(cost / step) * step if step else cost
    listed = random.random(cost.shape) < 0.6
    listed[:, 0] |= ~listed[:, :COUNT].any(axis=1)

    def score(chosen):
        return np.where(listed, cost, skip)[:, chosen].min(axis=1).sum() + fixed[chosen].sum()

    lists, openings = Lists.ranking(cost, listed, cost.argsort(axis=1)), Openings.of(fixed < 0, (COUNT, COUNT))
    least = min(score(list(chosen)) for chosen in itertools.combinations(range(SITES), COUNT))
    return Listed(lists, np.full(POINTS, skip), fixed, openings), score, least


def branched(problem, score, prices, gap, limits):
    """The best score that branch-and-cut finds with no incumbent to start from, and every bound that it claims."""
    scores, bounds = [np.inf], [-np.inf]

    def found(often):
        if np.allclose(often, often.round()):
            scores.append(score(often > 0.5))

    master = Master(problem, prices, gap)
    BranchAndCut(
        master.program,
        "score",
        master.binaries,
        separate=master.separate,
        cutoff=lambda: min(scores) * (1 - 1e-9),
        found=found,
    ).run(limits, bounds.append)
    return min(scores), bounds


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 999), st.sampled_from([12.0, np.inf]), st.floats(0.5, 9), st.sampled_from([0.0, 0.01, 0.125, 2]))
def test_benders_cuts_never_pass_the_optimum_and_end_at_it(seed, skip, price, step):
    problem, score, least = drawn(seed, skip, step)
    best, bounds = branched(problem, score, np.full(POINTS, price), 100.0, Limits())
    assert max(bounds) <= least * (1 + 1e-12)
    assert (best, bounds[-1]) == pytest.approx((least, least))


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 999), st.floats(0.5, 3), st.floats(0.01, 0.1))
def test_benders_bounds_hold_with_costs_capped_low_or_work_cut_short(seed, price, work):
    problem, score, least = drawn(seed, np.inf)
    for gap, limits in ((0.0, Limits()), (100.0, Limits(end=work))):
        assert max(branched(problem, score, np.full(POINTS, price), gap, limits)[1]) <= least * (1 + 1e-12)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e7])
def test_branch_and_cut_closes_a_gap_that_the_relaxation_leaves(unit):
    """Three rings of five points, each between two sites. Half of every site serves them for less than whole ones."""
    ring = np.eye(5) + np.roll(np.eye(5), 1, axis=1)
    cost, fixed = unit * np.where(np.kron(np.eye(3), ring) > 0, 1.0, 9.0), unit * np.linspace(2, 3, 15)
    choices = np.array(list(itertools.product([False, True], repeat=15)))[1:]
    least = (np.where(choices[:, None], cost, np.inf).min(axis=2).sum(axis=1) + choices @ fixed).min()
    lists = Lists.ranking(cost, cost > 0, cost.argsort(axis=1))
    problem = Listed(lists, np.full(15, np.inf), fixed, Openings.of(fixed < 0))
    best, bounds = branched(problem, problem.score, np.full(15, 2.0 * unit), 10.0 * unit, Limits())
    assert bounds[1] < 0.97 * least
    assert (best, bounds[-1]) == pytest.approx((least, least))


@pytest.mark.parametrize("seed", range(5))
def test_interchange_keeps_the_count_never_loses_and_finds_the_optimum(seed):
    problem, score, least = drawn(seed, 12.0)
    swaps, opened = Interchange(problem, np.random.default_rng(0)), np.arange(SITES) < COUNT
    for turn in range(20):
        hint = np.random.default_rng(turn).dirichlet(np.ones(SITES)) * COUNT
        before, opened = score(opened), swaps.improved(opened, hint.clip(0, 1), Limits(), 20)
        assert opened.sum() == COUNT
        assert score(opened) <= before + 1e-9
    assert score(opened) == pytest.approx(least)


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 999), st.integers(2, 5))
def test_the_longest_trip_is_priced_for_every_swap(seed, count):
    random = np.random.default_rng(seed)
    reach, sites = random.integers(1, 20, (POINTS, SITES)).astype(float), np.sort(random.permutation(SITES)[:count])
    table = longest_trip_table(SimpleNamespace(reach=reach, lengths=np.sort(reach, None), load=np.ones(POINTS)))(sites)
    for row, closing in enumerate([*sites, None]):
        for opening in {*range(SITES + 1)} - {*sites}:
            chosen = ({*sites} - {closing} | {opening}) - {SITES}
            assert table[row, opening] == reach[:, list(chosen)].min(axis=1).max()
