"""The rows that `keep` chooses, and labels that stand only on the first row of their group."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Texts
from spatialfuzzy.data.records import Records, as_text, coded_texts
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some, suggest

Keep = Mapping[str, Sequence[Any]]


def kept_rows(records: Records, keep: Keep, section: str, findings: Findings) -> Records:
    """Only the rows that hold one of the wanted values in each named column."""
    kept = np.ones(len(records), bool)
    for name, values in keep.items():
        codes, texts = coded_texts(records.frame[records.require(name, f"{section}.keep")])
        present = [text.casefold() for text in texts]
        if not any(isinstance(value, str) for value in values):
            present = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", text) for text in present]
        unmatched = [value for value in values if as_text(value).casefold() not in present]
        if unmatched:
            values = _ask_about(unmatched, name, keep, texts, records.source, section, findings)
        wanted = {as_text(value).casefold() for value in values}
        kept &= np.array([text in wanted for text in present], bool)[codes]
    if not kept.any():
        raise InputError(f"{section}.keep leaves no row of {records.source}. Keep more values.")
    return replace(records.take(kept), facts={**records.facts, "keep": f"{kept.sum():,} of {len(records):,} rows"})


def _ask_about(
    unmatched: Sequence[Any], name: str, keep: Keep, texts: Texts, source: str, section: str, findings: Findings
) -> list[Any]:
    """Ask about values that no row has. Returns the likeliest values to keep."""
    matched = [value for value in keep[name] if value not in unmatched]
    taken = {as_text(value).casefold() for value in matched}
    others = {text.casefold(): text for text in texts if text and text.casefold() not in taken}
    near = [
        others[close]
        for value in unmatched
        for close in difflib.get_close_matches(as_text(value).casefold(), others, n=1)
    ]
    missing = some(f"'{as_text(value)}'" for value in unmatched)
    if not matched and not near:
        raise InputError(f"{section}.keep: no row of {source} has {name} = {missing}. {suggest(missing, texts)}")
    answers = []
    if near:
        answers.append(Answer(f"It should be {some(near)}.", {"keep": {**keep, name: [*matched, *near]}}))
    if matched:
        answers.append(Answer("There are no such rows.", {"keep": {**keep, name: matched}}))
    answers.append(Answer("Another value is meant. Correct it where `keep` is set."))
    left_out = f" Its other values: {some(others.values(), 20)}." if others else ""
    findings.ask(
        Question(f"Which rows of {source} are to be kept?", f"No row has {name} = {missing}.{left_out}", answers)
    )
    return [*matched, *near]


def filled_down(records: Records, columns: Sequence[str], key: str) -> Records:
    """The records with each blank cell of these columns taken from the nearest filled one above it."""
    frame = records.frame.copy(deep=False)
    for name in columns:
        column = records.require(name, key)
        texts = pd.Series(records.texts(column), dtype="string")
        frame[column] = texts.mask(texts == "").ffill().fillna("").to_numpy(object)
    return replace(records, frame=frame)


def ask_about_group_labels(records: Records, names: Sequence[str], findings: Findings) -> None:
    """Ask about columns in which each value stands once, above blanks, as merged cells do once saved as CSV."""
    if not records.facts["format"].startswith(("CSV", "Excel")):
        return
    blank_rows = {}
    for column in filter(None, map(records.find, names)):
        texts = records.texts(column)
        filled = texts[texts != ""]
        if texts[0] != "" and len(set(filled)) == len(filled) < len(texts):
            blank_rows[column] = records.rows[texts == ""]
    if blank_rows:
        evidence = (
            f"Each value of '{name}' stands once, and row {some(rows)} has none." for name, rows in blank_rows.items()
        )
        findings.ask(
            Question(
                f"Do blank cells of {records.source} stand for the value above them?",
                " ".join(evidence),
                [
                    Answer("They do.", {"fill_down": list(blank_rows)}),
                    Answer("They are blank.", {"fill_down": []}),
                ],
            )
        )
