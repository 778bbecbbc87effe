"""Rows between the column names and the data: HXL hashtags, a census's labels, or units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data import numerals
from spatialfuzzy.data.records import Records, as_text, plain_name
from spatialfuzzy.errors import Findings, some

_HASHTAG = re.compile(r"#[a-z]\w*(?:\s*\+\s*[a-z]\w*)*", re.IGNORECASE | re.ASCII)
_UNIT = re.compile(
    r"(?:in |decimal |no\.? of |number of )?(?:%|°[NE]?|#|dd|deg(?:rees?)?(?:[ _](?:north|east))?|wgs ?84"
    r"|k?m[2²]?|(?:kilo)?met(?:er|re)s|miles|ha|s|sec(?:ond)?s?|min(?:ute)?s?|h|hours|days|kg|t|tonnes|tons"
    r"|people|persons?|pax|individuals|inhabitants|households|beds|places|count|number|no\.|units|usd|eur|[$€£人名])"
)
#: What a row of labels calls the column of ids or names.
_KEY_LABELS = {"id", "id2", "code", "name", "geography", "geographicareaname", "identifier", "label", "unit", "units"}
#: What people type in a row of data that lacks a number.
_EXCUSES = re.compile(r"\b(?:unknown|tb[acd]|pending|missing|closed|not|no(?!\.? of)|see|ask|none|full)\b|\?|^\W*$")
#: A number among words, at either end, unless it is a closing year.
_AMOUNT = re.compile(r"^\W*\d|\b(?!(?:19|20)\d\d\b)\d+\W*$")
_MOST_ROWS = 3
_SAMPLE = 200


def is_hashtags(cells: Sequence[Any]) -> bool:
    """Whether a row holds tags of the Humanitarian Exchange Language, such as #geo+lat."""
    texts = [text for cell in cells[:_SAMPLE] if (text := as_text(cell))]
    return 2 * sum(bool(_HASHTAG.fullmatch(text)) for text in texts) > len(texts)


def without_subheaders(records: Records, data_row: int | None, findings: Findings) -> Records:
    """The records from `data_row` on; by default, from the first that does not describe the columns."""
    if is_hashtags(records.names):
        records = _tagged(records, records.names)
    for _ in range(_MOST_ROWS):
        if len(records) < 2 or (records.geometry is not None and records.geometry[0] is not None):
            break
        cells = records.frame.iloc[0].tolist()
        if data_row and records.rows[0] >= data_row:
            break
        if is_hashtags(cells) and not is_hashtags(records.frame.iloc[-1].tolist()):
            records = _tagged(records, cells)
            kind = "HXL hashtags"
        elif data_row or _describes_columns(records):
            kind = "labels or units"
        else:
            break
        if not data_row:
            findings.warn(
                f"{records.source}, row {records.rows[0]} holds {kind} ({some(filter(None, map(as_text, cells)), 4)}), "
                f"and was skipped. Set data_row = {records.rows[1]} to confirm, or {records.rows[0]} if it is data."
            )
        records = records.take(np.arange(len(records)) > 0)
    return records.take(records.rows >= data_row) if data_row else records


def _tagged(records: Records, cells: Sequence[Any]) -> Records:
    """Let each hashtag name its column, with or without its attributes."""
    tags = ["".join(as_text(cell).lower().split()) for cell in cells]
    names = [name or tag for name, tag in zip(records.names, tags, strict=True)]
    hashtags = [(tag, name) for tag, name in zip(tags, names, strict=True) if _HASHTAG.fullmatch(tag)]
    return replace(records, frame=records.frame.set_axis(names, axis=1), hashtags=hashtags)


def _describes_columns(records: Records) -> bool:
    """Whether the first row has words over every column of numbers, which read as labels and not as gaps."""
    sample = records.frame.iloc[:_SAMPLE, :_SAMPLE]
    first = [as_text(cell) for cell in sample.iloc[0]]
    if re.fullmatch("[-–—]+", "".join(first)):  # no column has a unit
        return True
    numbers, blanks = _numbers(sample.iloc[0])
    if numbers.any() or blanks.all():
        return False
    labels = {}
    like_data = False
    for at, text in enumerate(first):
        below, gaps = _numbers(sample.iloc[1:, at])
        if blanks[at]:
            continue
        if 2 * below.sum() > (~gaps).sum():
            labels[at] = text.casefold()
        elif _pattern(text) in map(_pattern, sample.iloc[1:, at]):  # an id or a class like those below it
            like_data = True
    if not labels:
        return False
    if all("!!" in text or _UNIT.fullmatch(text.strip("()[] ")) for text in labels.values()):
        return True
    if like_data:
        return False
    if not _KEY_LABELS.isdisjoint(map(plain_name, first)):
        return True
    if any(_EXCUSES.search(text) or _AMOUNT.search(text) for text in labels.values()):
        return False
    restated = any(
        len(name := plain_name(records.names[at])) > 2 and name in plain_name(text) for at, text in labels.items()
    )
    worded = all(re.search(r"[^\W\d]{2}", text) and not text.startswith("=") for text in labels.values())
    return worded and (restated or len(set(labels.values())) == len(labels) > 1)


def _pattern(cell: Any) -> str:
    return re.sub(r"\d+", "0", as_text(cell))


def _numbers(cells: pd.Series) -> tuple[Mask, Mask]:
    """Which cells are numbers, and which are blank."""
    read = numerals.parse(pa.array([as_text(cell) for cell in cells], pa.large_string()), percent=True)
    return ~(np.isnan(read.point) & np.isnan(read.comma)), read.blank
