import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.output.csv import csv_bytes


def read_back(frame):
    content = csv_bytes(frame)
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("text", ["007", "NA", "060750479.10", "-5", "-1.50", "+3", "a-b", "a; b", 'a,"b"\nc', "تهران"])
def test_ordinary_text_stays_exact(text):
    assert read_back(pd.DataFrame({"id": [text]})) == [["id"], [text]]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "＝1"])
def test_a_formula_is_made_text_in_cells_and_headers(text):
    assert read_back(pd.DataFrame({text: [text, None]}).assign(n=1)) == [
        [f"'{text}", "n"],
        [f"'{text}", "1"],
        ["", "1"],
    ]


def test_no_formula_starts_after_a_semicolon():
    assert read_back(pd.DataFrame({"name": ["a;=1+1"]}))[1] == ["a;'=1+1"]


def test_numbers_are_plain_and_missing_ones_are_empty():
    frame = pd.DataFrame({"km": [0.1 + 0.2, -2.0, -0.0, np.nan, np.inf], "n": pd.array([1, 2, None, 4, 5])})
    assert read_back(frame.set_axis([9, 9, 3, 2, 1]))[1:] == [
        ["0.3", "1"],
        ["-2", "2"],
        ["0", ""],
        ["", "4"],
        ["", "5"],
    ]


@given(st.lists(st.text("=+-@;,\"' \t\r\n1.eAب"), max_size=5))
def test_text_gains_nothing_but_apostrophes_and_no_cell_is_a_formula(texts):
    cells = [row[0] for row in read_back(pd.DataFrame({"text": pd.Series(texts, dtype=str), "n": 1}))[1:]]
    assert [cell.replace("'", "") for cell in cells] == [text.replace("'", "") for text in texts]
    for cell in cells:
        assert not cell.lstrip().startswith(("=", "@"))
        if cell.startswith(("+", "-")):
            float(cell)
