from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.data.numerals import parse
from spatialfuzzy.data.records import Records
from spatialfuzzy.errors import Findings

AMOUNTS = st.builds(lambda n, places: Decimal(n).scaleb(-places), st.integers(-(10**9), 10**9), st.integers(0, 5))
NOTATIONS = st.sampled_from([(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\u202f")])
DIGITS = st.sampled_from(["0123456789", "۰۱۲۳۴۵۶۷۸۹", "٠١٢٣٤٥٦٧٨٩"])


def spelled(amount, notation, digits="0123456789"):
    return f"{amount:,f}".translate(str.maketrans(dict(zip(".,0123456789", [*notation, *digits], strict=True))))


@given(st.lists(AMOUNTS, min_size=1), NOTATIONS, DIGITS)
def test_any_notation_reads_back_under_its_own_mark(amounts, notation, digits):
    read = parse(pa.array([spelled(amount, notation, digits) for amount in amounts]))
    assert list(read.read(notation[0])) == [float(amount) for amount in amounts]


@given(st.lists(st.floats(-1e308, allow_nan=False), min_size=1))
def test_what_python_writes_reads_back_exactly(values):
    assert list(parse(pa.array([repr(value) for value in values])).point) == values


@given(st.lists(AMOUNTS, min_size=1, max_size=4), NOTATIONS)
def test_a_column_is_read_right_or_refused(amounts, notation):
    frame = pd.DataFrame({"a": [spelled(amount, notation) for amount in amounts]})
    records, findings = Records("a.csv", frame, np.arange(len(frame)), expects_point=False), Findings()
    values, _ = records.numbers(["a"], findings)
    if findings.questions:
        assert [answer.changes for answer in findings.questions[0].answers] == [{"decimal": "."}, {"decimal": ","}]
    else:
        assert list(values[0]) == [float(amount) for amount in amounts]


@given(AMOUNTS.map(abs), NOTATIONS, st.sampled_from(["${}", "$ {}", "{} €", "R$ {}", "£{}", "USD {}", "{} EUR", "₹{}"]))
def test_a_price_is_its_number(amount, notation, form):
    assert parse(pa.array([form.format(spelled(amount, notation))])).read(notation[0])[0] == float(amount)


def test_a_column_that_mixes_currencies_is_refused():
    findings = Findings()
    Records("a.csv", pd.DataFrame({"cost": ["$1.73", "€2.10"]}), np.arange(2)).numbers(["cost"], findings)
    assert "Use one currency" in findings.errors[0]


@given(st.lists(st.text("0123456789.,+-e '%۵٫x\n", max_size=8)))
def test_any_text_is_a_number_a_blank_or_neither(cells):
    read = parse(pa.array(cells, pa.string()), percent=True)
    assert np.isnan(read.point[read.blank]).all()
    assert np.isnan(read.point[["x" in cell for cell in cells]] if cells else []).all()


@pytest.mark.parametrize(
    "text", ["1,23,4", "1 2", "12-15", "1.2.3", "5 km", "5 TON", "$5 €", "1_000", "0x10", "²", "1e", "2024-01-02"]
)
def test_near_numbers_are_not_numbers(text):
    read = parse(pa.array([text]))
    assert np.isnan([read.point, read.comma]).all()
    assert not read.blank.any()
