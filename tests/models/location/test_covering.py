"""The search for a cover and the Lagrangian bound on its size, against a list of all choices."""

import itertools
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from spatialfuzzy.models.location.engine.covering import CoverBound, CoverSearch
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings, Rows

POINTS, SITES = 25, 12


def drawn(seed, count, rows=()):
    """Who reaches whom, openings that require the first site and forbid the last, and every choice that they allow."""
    random, site = np.random.default_rng(seed), np.arange(SITES)
    reach = random.random((POINTS, SITES)) < 0.25
    reach[np.arange(POINTS), random.integers(SITES - 1, size=POINTS)] = True
    openings = Openings.of(site == 0, (count, count), rows).narrowed(site < SITES - 1, site == 0)
    choices = (np.isin(site, chosen) for chosen in itertools.combinations(site, count))
    return reach, openings, [opened for opened in choices if openings.holds(opened)]


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 9999), st.integers(2, 7), st.booleans())
def test_the_search_finds_a_cover_just_when_there_is_one(seed, count, with_a_row):
    rows = [Rows.of("one_of_three", [np.isin(np.arange(SITES), [1, 2, 3])], upper=1)] * with_a_row
    reach, openings, choices = drawn(seed, count, rows)
    search = CoverSearch(SimpleNamespace(openings=openings), reach, np.random.default_rng(0))
    opened, found = search.run(choices[0], 5000, Limits())
    assert openings.holds(opened)
    assert found == reach[:, opened].any(axis=1).all() == any(reach[:, own].any(axis=1).all() for own in choices)


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 9999), st.integers(2, 7))
def test_the_bound_rules_out_what_the_linear_relaxation_does_and_no_cover(seed, count):
    reach, openings, choices = drawn(seed, count)
    limits = np.column_stack([openings.required, openings.usable])
    relaxed = linprog(np.ones(SITES), -1.0 * reach, -np.ones(POINTS), bounds=limits).fun
    if CoverBound(openings, reach).rules_out(Limits()):
        assert not any(reach[:, opened].any(axis=1).all() for opened in choices)
    else:
        assert relaxed < count + 0.1
