import tomllib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy.toml_text import inline_value, toml_text

TEXT = st.text(max_size=6) | st.text('"\\\n\x7f\x00\x1b#[]={}.', max_size=6)
KEYS = st.sampled_from(["layers", "tables", "assumptions", "a"]) | TEXT
VALUES = st.recursive(
    TEXT | st.integers() | st.floats(allow_nan=False) | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(KEYS, VALUES, max_size=4))
def test_a_scenario_reads_back_as_it_was_written(document):
    comments = dict.fromkeys(["", "a", "a.0", "layers.a"], "two\nlines")
    assert tomllib.loads(toml_text(document, comments)) == document


def test_the_layout_is_that_of_the_manual():
    document = {"layers": {"demand": {"people": {"times": (1, 2)}}}, "format": 1, "rules": [{"kind": "nearest"}]}
    assert toml_text(document, {"rules.0": "Why."}) == (
        'format = 1\n\n[layers.demand]\npeople = { times = [1, 2] }\n\n# Why.\n[[rules]]\nkind = "nearest"\n'
    )


def test_numbers_of_numpy_are_numbers():
    assert inline_value([np.int64(3), np.float32(0.5)]) == "[3, 0.5]"
