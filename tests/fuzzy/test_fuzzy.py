import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from spatialfuzzy import Fuzziness, InputError, Triangular

triples = st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3).map(sorted)
shares = st.floats(0, 1)
methods = st.sampled_from(["jimenez", "necessity", "weighted_average"])
ROLES = ["high", "low", "expected", "band"]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        # For (10, 20, 50), E1 is 15 and E2 is 35.
        ("jimenez", [31, 19, 25, 23]),
        ("necessity", [44, 12, 25, 44]),
        ("weighted_average", [(18 + 80 + 26) / 6] * 4),
    ],
)
def test_each_role_by_hand(method, expected):
    fuzzy = Fuzziness(method=method, alpha=0.8)
    assert [fuzzy.crisp(Triangular(10, 20, 50), role) for role in ROLES] == pytest.approx(expected)


@given(triples, shares, methods, st.sampled_from(ROLES))
def test_a_crisp_value_lies_within_the_triangle(parts, alpha, method, role):
    assert parts[0] - 1e-6 <= Fuzziness(method=method, alpha=alpha).crisp(Triangular(*parts), role) <= parts[2] + 1e-6


@given(st.floats(0, allow_nan=False), shares, methods, st.sampled_from(ROLES))
def test_a_crisp_or_unlimited_number_comes_back_exactly(value, alpha, method, role):
    assert Fuzziness(method=method, alpha=alpha).crisp(Triangular(value), role) == value


@given(triples, shares, shares, st.sampled_from(["jimenez", "necessity"]))
def test_a_higher_alpha_is_more_cautious(parts, one, two, method):
    bold, careful = (Fuzziness(method=method, alpha=alpha) for alpha in sorted([one, two]))
    assert careful.high(Triangular(*parts)) >= bold.high(Triangular(*parts)) - 1e-6
    assert careful.low(Triangular(*parts)) <= bold.low(Triangular(*parts)) + 1e-6


@given(st.lists(triples, min_size=1, max_size=5), st.floats(0, 100), shares, methods, st.sampled_from(ROLES))
def test_crisp_values_add_and_scale_on_whole_arrays(rows, factor, alpha, method, role):
    fuzzy, numbers = Fuzziness(method=method, alpha=alpha), Triangular(*np.array(rows).T)
    each = [fuzzy.crisp(Triangular(*row), role) for row in rows]
    assert fuzzy.crisp((factor * numbers + numbers).sum(), role) == pytest.approx((factor + 1) * sum(each), abs=1e-5)


def test_a_negative_factor_turns_the_triangle_round():
    turned = Triangular(1, 2, 5) * -2
    assert (turned.low, turned.mode, turned.high) == (-10, -4, -2)


def test_draws_follow_the_triangular_distribution():
    drawn = Triangular(np.full(5000, 10), 20, 50).draw(np.random.default_rng(1))
    assert stats.kstest(drawn, stats.triang(0.25, 10, 40).cdf).pvalue > 0.01


@pytest.mark.parametrize("parts", [(3, 2, 4), (1, 5, 4), (1, np.nan, 3), (1, 2)])
def test_what_is_not_a_triangle_is_refused(parts):
    with pytest.raises(InputError, match="low, mode and high"):
        Triangular(*parts)
