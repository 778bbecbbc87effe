from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.models.periods import Calendar


def calendar(periods, stated=None):
    spec = InputSpec("orders", "table", (FieldSpec("period", "integer"),), key=())
    return Calendar.of([load_table(spec, pd.DataFrame({"period": periods}), Findings())], stated)


@pytest.mark.parametrize(
    ("periods", "formats", "apart"),
    [
        ([2026, 2028], ["consecutive"], 2),
        ([202612, 202701], ["months", "weeks", "consecutive"], 1),
        ([202652, 202701], ["weeks", "consecutive"], 2),  # 2026 has 53 weeks
        ([20264, 20271], ["quarters", "consecutive"], 1),
        ([20280228, 20280301], ["days", "consecutive"], 2),
    ],
)
def test_dates_are_asked_about_with_the_formats_that_fit(periods, formats, apart):
    guessed = calendar(periods)
    assert [answer.changes["parameters.period_format"] for answer in guessed.question.answers] == formats
    assert [guessed.number(period) for period in periods] == [1, 1 + apart]
    assert calendar(periods, formats[0]).question is None


def test_plain_periods_count_from_1_and_a_wrong_date_is_named():
    assert (calendar([3, 5]).number(5), calendar([3, 5]).question) == (5, None)
    with pytest.raises(InputError, match="row 2: period 202613 does not fit"):
        calendar([202612, 202613], "months")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.dates(date(1950, 1, 1), date(2100, 1, 1)), st.integers(1, 400))
def test_weeks_follow_the_iso_calendar(day, later):
    first, second = (int(f"{one:%G%V}") for one in (day, day + timedelta(weeks=later)))
    weeks = calendar([first], "weeks")
    assert (weeks.number(second), weeks.written(1 + later)) == (1 + later, second)
