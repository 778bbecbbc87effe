"""Rows that share a key and give parts of one amount, such as stock by batch or an order in several lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data import headings
from spatialfuzzy.data.entries import first_rows, group_numbers
from spatialfuzzy.data.records import Records
from spatialfuzzy.data.twins import round_columns
from spatialfuzzy.errors import Answer, Findings, Question, some
from spatialfuzzy.fuzzy import Triangular


def added_up(
    records: Records,
    groups: Ints,
    fields: Mapping[str, Any],
    amounts: Sequence[str],
    repeats: str | None,
    findings: Findings,
) -> tuple[Mask, dict[str, Any]]:
    """The rows that remain, and the fields with the `amounts` of each of the `groups` summed in its first row.

    Rows that differ in another field all remain, and are then refused as duplicates.
    """
    others = [end for name, values in fields.items() if name not in amounts for end in _ends(values)]
    first = first_rows(group_numbers([groups, *others]))
    remaining = first == np.arange(len(records))
    if remaining.all():
        return remaining, dict(fields)
    counted = _counted(records, first, repeats, findings)

    def summed(values: Any) -> Any:
        ends = [np.bincount(first, np.where(counted, end, 0), len(first)) for end in _ends(values)]
        return Triangular(*ends) if isinstance(values, Triangular) else ends[0]

    records.facts["added up"] = f"{some(amounts)}, from {len(records):,} rows into {remaining.sum():,}"
    return remaining, {name: summed(values) if name in amounts else values for name, values in fields.items()}


def _ends(values: Any) -> list[np.ndarray]:
    return [values.low, values.mode, values.high] if isinstance(values, Triangular) else [values]


def _counted(records: Records, first: Ints, repeats: str | None, findings: Findings) -> Mask:
    """The rows to add up. A copy of a row, or the same stock counted on another day, is no further batch."""
    columns = {name: records.texts(name) for name in records.single_names if not headings.is_row_number(name)}
    dates = [name for name in round_columns(columns) if _varies(first, columns[name])]
    telling = [
        texts for name, texts in columns.items() if name not in dates and not (dates and _is_figures(name, texts))
    ]
    same = group_numbers([first, *telling])
    is_last = (first_rows(same[::-1]) == np.arange(len(same)))[::-1]
    if is_last.all() or repeats == "all":
        return np.ones(len(same), bool)
    if repeats is None:
        rows = some(records.rows[np.bincount(same)[same] > 1])
        findings.ask(
            Question(
                f"Does {records.source} count the same amounts twice?",
                f"Row {rows} " + (f"give the same item under several values of {some(dates)}." if dates else "repeat."),
                [
                    Answer("It does. Of such rows, only the last in the file counts.", {"repeats": "once"}),
                    Answer("It does not: they add up.", {"repeats": "all"}),
                ],
            )
        )
    return is_last


def _varies(first: Ints, texts: np.ndarray) -> bool:
    return bool((texts != texts[first]).any())


def _is_figures(name: str, texts: np.ndarray) -> bool:
    """Whether a column holds amounts, which change from one count to the next, and not the numbers of batches."""
    names_batch = headings.is_code(name) or headings.has_word(name, "batch|lote?|order|line|invoice")
    return not names_batch and all(not any(map(str.isalpha, text)) for text in set(texts))
