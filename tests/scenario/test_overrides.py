import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy import InputError
from spatialfuzzy.dotted import overridden
from spatialfuzzy.scenario.overrides import parse_setting

words = st.from_regex(r"[a-z_][a-z0-9_]{0,6}", fullmatch=True)
plain = st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]))
scalars = st.integers(-(10**12), 10**12) | st.floats(allow_nan=False, allow_infinity=False) | st.booleans() | plain


@given(st.lists(words, min_size=1, max_size=4), scalars | st.lists(scalars, max_size=3))
def test_a_toml_value_arrives_under_its_key(steps, value):
    key, parsed = parse_setting(f"{'.'.join(steps)}={json.dumps(value, ensure_ascii=False)}")
    node = overridden({}, {key: parsed})
    for step in steps:
        node = node[step]
    assert (node, type(node)) == (value, type(value))


@given(st.text())
def test_any_text_is_set_or_refused_and_the_original_is_untouched(text):
    document = {"a": {"b": 1}, "c": [{"d": 2}]}
    try:
        assert overridden(document, dict([parse_setting(text)])).keys() >= document.keys()
    except InputError as error:
        assert "as in" in str(error) or "whole" in str(error)
    assert document == {"a": {"b": 1}, "c": [{"d": 2}]}


@pytest.mark.parametrize(
    "text", ["max_min", "007", "2024-05-01", r"C:\new\a.csv", "a=b", "5 #2", "1\nmodel = 'x'", "0,9"]
)
def test_what_is_not_one_toml_value_is_text(text):
    assert parse_setting(f"key={text}") == ("key", text)


@pytest.mark.parametrize("key", ["hazards.1.roads", "hazards[1].roads", 'hazards.1."roads"'])
def test_a_list_entry_is_named_by_number(key):
    assert overridden({"hazards": [{}, {}]}, {key: 2}) == {"hazards": [{}, {"roads": 2}]}


@pytest.mark.parametrize("key", ["hazards.2.roads", "hazards.roads", "title.x", "a..b", "a."])
def test_a_key_that_leads_nowhere_is_refused(key):
    with pytest.raises(InputError, match=key):
        overridden({"hazards": [{}, {}], "title": "t"}, {key: 2})
