"""Columns of tags: text, with "" for a missing value."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.osm.tags import split_values
from spatialfuzzy.network.vocabulary import MISSING, NO

_WHOLE = re.compile(r"(-?\d+)\.0+")


def tag_text(value: Any) -> str:
    """A cell or an attribute as OpenStreetMap would write it. A missing value is "", however it was stored."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return ";".join(tag_text(part) or "none" for part in value)
    if not isinstance(value, str | int) and pd.isna(value):
        return ""
    text = str(value).strip()
    if text.endswith("0") and (whole := _WHOLE.fullmatch(text)):
        return whole[1]
    return "" if text.lower() in MISSING else text


def texts(column: pd.Series) -> pd.Series:
    """`tag_text` of a whole column."""
    if column.dtype == object:  # it may hold lists, which cannot be counted
        return pd.Series([tag_text(value) for value in column.tolist()], column.index, dtype=object)
    codes, values = pd.factorize(column)
    return pd.Series(np.array([*map(tag_text, values), ""], dtype=object)[codes], column.index, dtype=object)


def each(column: pd.Series, meaning: Callable[[str], Any], dtype: type) -> np.ndarray:
    """`meaning` of every value in a column of tags, worked out once per distinct value."""
    cells = column.to_numpy(dtype=object)
    filled = np.flatnonzero(cells != "")  # most tags are blank on nearly all ways, and hashing those is slow
    if not len(filled):
        return np.full(len(cells), meaning(""), dtype=dtype)
    codes = np.zeros(len(cells), dtype=np.int64)
    which, values = pd.factorize(cells[filled])
    codes[filled] = which + 1
    return np.array([meaning(value) for value in ("", *values)], dtype=dtype)[codes]


def has(column: pd.Series, words: Collection[str]) -> Mask:
    """Where a column of tags holds one of the `words`, alone or in a list."""
    return each(column, lambda value: any(part in words for part in split_values(value)), bool)


def is_set(column: pd.Series, but: frozenset[str] = NO) -> Mask:
    """Where a tag such as `bridge` holds anything `but` a word for no."""
    return each(column, lambda value: bool(set(split_values(value)) - but - MISSING), bool)
