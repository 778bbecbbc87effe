"""The searches on lists of sites, against a list of all choices."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from spatialfuzzy.facility.benders import Master
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.operators.swap.interchange import Interchange
from spatialfuzzy.facility.operators.swap.tables import cover_table, longest_trip_table
from spatialfuzzy.facility.problem import JointCover
from spatialfuzzy.facility.uncapacitated import Uncapacitated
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

    lists, openings = Lists.by_cost(cost.__getitem__, listed), Openings.of(fixed < 0, (COUNT, COUNT))
    least = min(score(list(chosen)) for chosen in itertools.combinations(range(SITES), COUNT))
    return Uncapacitated(lists, np.full(POINTS, skip), fixed, openings), score, least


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
    lists = Lists.by_cost(cost.__getitem__, cost > 0)
    problem = Uncapacitated(lists, np.full(15, np.inf), fixed, Openings.of(fixed < 0))
    best, bounds = branched(problem, problem.score, np.full(15, 2.0 * unit), 10.0 * unit, Limits())
    assert bounds[1] < 0.97 * least
    assert (best, bounds[-1]) == pytest.approx((least, least))


@pytest.mark.parametrize("seed", range(5))
def test_interchange_keeps_the_count_never_loses_and_finds_the_optimum(seed):
    problem, score, least = drawn(seed, 12.0)
    swaps, opened = Interchange(problem, np.random.default_rng(0)), np.arange(SITES) < COUNT
    for turn in range(20):
        hint = np.random.default_rng(turn).dirichlet(np.ones(SITES)) * COUNT
        before = score(opened)
        opened = swaps.improved(opened, problem.openings.rounded(hint), hint, Limits(), 20)
        assert opened.sum() == COUNT
        assert score(opened) <= before + 1e-9
    assert score(opened) == pytest.approx(least)


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 999), st.integers(2, 5))
def test_the_longest_trip_is_priced_for_every_swap(seed, count):
    random = np.random.default_rng(seed)
    reach, sites = random.integers(1, 20, (POINTS, SITES)).astype(float), np.sort(random.permutation(SITES)[:count])
    table = longest_trip_table(reach)(sites)
    for row, closing in enumerate([*sites, None]):
        for opening in {*range(SITES + 1)} - {*sites}:
            chosen = ({*sites} - {closing} | {opening}) - {SITES}
            assert table[row, opening] == reach[:, list(chosen)].min(axis=1).max()


@settings(max_examples=25)
@given(st.integers(0, 999), st.booleans())
def test_joint_cover_is_priced_for_every_swap(seed, required):
    random = np.random.default_rng(seed)
    strengths = random.choice([0, 0, 0.375, 0.75, 1], (POINTS, SITES))
    reward = np.full(POINTS, np.inf) if required else random.uniform(1, 9, POINTS)
    sites = np.sort(random.permutation(SITES)[:COUNT])
    table = cover_table(JointCover(sparse.csr_array(strengths), reward))(sites)
    for row, closing in enumerate([*sites, None]):
        for opening in {*range(SITES + 1)} - {*sites}:
            level = strengths[:, list(({*sites} - {closing} | {opening}) - {SITES})].sum(axis=1)
            expected = np.maximum(1 - level, 0).sum() if required else -reward[level >= 1].sum()
            assert table[row, opening] == pytest.approx(expected, abs=1e-9)


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([0.0, 0.3, 1.0]))
def test_lists_hold_what_their_matrix_does_however_it_is_cut_into_blocks(seed, density):
    random = np.random.default_rng(seed)
    cost = random.uniform(1, 10, (POINTS, SITES))
    listed = random.random(cost.shape) < density
    expected = np.where(listed, cost, np.inf)
    by_site_number = Lists.of_matrix(cost * listed)
    assert (by_site_number[np.ogrid[:POINTS, :SITES]] == expected).all()
    assert (by_site_number.by_site[np.ogrid[:SITES, :POINTS]] == expected.T).all()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("spatialfuzzy.facility.lists._BLOCK_CELLS", 4 * SITES)
        lists = Lists.by_cost(cost.__getitem__, listed)
    assert (cost[lists.point, lists.site] == lists.value).all()
    for place in range(SITES):
        assert (lists.value_at(place, np.full(POINTS, np.inf)) == np.sort(expected)[:, place]).all()
    assert (lists.below(np.full(POINTS, 5.0)) == (expected < 5).sum(axis=1)).all()
