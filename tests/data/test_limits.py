import pytest

from spatialfuzzy.data import limits
from spatialfuzzy.errors import InputError


@pytest.mark.parametrize(
    ("check", "most", "advice"),
    [
        (limits.check_rows, 2_000_000, "Cut it"),
        (limits.check_cells, 200_000_000, "Merge demand"),
        (limits.check_pairs, 100_000_000, "Merge demand"),
        (limits.check_pixels, 1_000_000_000, "Clip it"),
        (limits.check_area, 25_000, "Name a smaller place"),
        (limits.check_unpacked, 4_000_000_000, "Cut it"),
    ],
)
def test_each_documented_limit_is_allowed_and_one_more_is_refused_with_advice(check, most, advice):
    check(most, "The input")
    with pytest.raises(InputError, match=f"^The input .* {advice}"):
        check(most + 1, "The input")
