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
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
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


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 999), st.sampled_from([12.0, np.inf]), st.floats(0.5, 9), st.sampled_from([0.0, 0.01, 0.125, 2]))
def test_benders_cuts_never_pass_the_optimum_and_end_at_it(seed, skip, price, step):
    problem, score, least = drawn(seed, skip, step)
    master = Master(problem, np.full(POINTS, price), 1.0, step)
    for _ in range(100):
        answer = solve_program(master.program, Scalarisation(Sum({"score": 1.0})), Limits(gap=Gap(0.0)))
        assert answer.bound <= least + 1e-6
        if not master.mend(answer.x):
            break
    assert answer.bound == pytest.approx(least)
    assert score(answer.x[master.opens] > 0.5) == pytest.approx(least)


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
