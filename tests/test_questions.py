"""The one way in which a doubt about an input reaches the user."""

import pickle
import tomllib

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.errors import Answer, Findings, InfeasibleError, InputError, Question
from spatialfuzzy.toml_text import inline_value

UNIT = Question("What is the unit?", "It is not stated.", [Answer("Km.", {"unit": "km"}), Answer("Correct the file.")])


def test_steps_go_on_past_a_question_and_all_are_raised_at_the_end():
    with pytest.raises(InputError) as caught, Findings().gathering() as steps:
        first = steps.part("network.matrices.0")
        first.ask(UNIT)
        first.raise_errors()
        with steps.part("network.matrices.1").collecting():
            raise InputError(UNIT)
        raise InputError("A fault.")
    assert caught.value.problems == ["A fault."]
    assert [question.answers[0].changes for question in caught.value.questions] == [
        {"network.matrices.0.unit": "km"},
        {"network.matrices.1.unit": "km"},
    ]
    assert 'Km. Add: network.matrices.1.unit = "km"' in str(caught.value)
    assert 'write unit = "km" under [[network.matrices]]' in str(caught.value)


def test_steps_do_not_go_on_after_a_question_that_left_no_reading():
    with pytest.raises(InputError) as caught, Findings().gathering() as steps:
        with steps.collecting():
            raise InputError(UNIT)
        steps.raise_errors()
        pytest.fail("the next step ran")
    assert [question.cause for question in caught.value.questions] == [UNIT.cause]


def test_no_plan_is_declared_impossible_on_a_guess():
    with pytest.raises(InputError, match="What is the unit"), Findings().gathering() as steps:
        steps.ask(UNIT)
        raise InfeasibleError("Nothing is within reach.")


def test_questions_reach_another_process():
    copied = pickle.loads(pickle.dumps(InputError("A fault.", UNIT)))
    assert (copied.problems, copied.questions) == (["A fault."], [UNIT])


@given(
    st.recursive(
        st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False) | st.text(),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
        max_leaves=6,
    )
)
def test_the_line_of_an_answer_reads_back_as_its_value(value):
    assert tomllib.loads(f"key = {inline_value(value)}") == {"key": value}


def test_notes_reach_python_as_warnings_of_our_own_category():
    places = pd.DataFrame({"lon": [10.0, 10.01], "lat": [50.0, 50.0]})
    problem = sf.LocationProblem(
        demand=places, sites=places, network=sf.StraightLine(1.2), parameters={"sites": 1}, objectives={"caution": 0.5}
    )
    with pytest.warns(sf.SpatialFuzzyWarning, match="caution has no effect") as seen:
        problem.solve()
    assert seen[0].filename == __file__
