"""What is particular to a pandas frame: its index as ids or columns, and a Series as a field."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Texts
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.records import Records, as_text
from spatialfuzzy.errors import InputError, some

#: In place of the name of a column of ids, where the ids are a frame's index.
INDEX = ""
_WHOLE_NUMBER = re.compile("0|-?[1-9][0-9]{0,17}")


def are_whole_numbers(ids: Iterable[str]) -> bool:
    """Whether an int64 holds each id and writes it back as it was, which is not so for 007."""
    return all(map(_WHOLE_NUMBER.fullmatch, ids))


def index_ids(index: pd.Index) -> Texts:
    """Each label as an id. The levels of a MultiIndex are joined by slashes."""
    labels = (label if isinstance(label, tuple) else (label,) for label in index)
    return np.array(["/".join(map(as_text, label)) for label in labels], object)


def with_index_columns(records: Records) -> Records:
    """The records with a column for each named level of their index, as groupby, dissolve and set_index leave them."""
    index = records.frame.index
    levels = {
        as_text(name): index.get_level_values(level).to_numpy()
        for level, name in enumerate(index.names)
        if name is not None and as_text(name) not in records.names
    }
    return replace(records, frame=records.frame.assign(**levels)) if levels else records


def with_series_as_columns(layer: Layer, section: str) -> Layer:
    """The layer with each Series among its fields made a column of its frame, and named by that column."""
    columns: dict[str, np.ndarray] = {}

    def named(given: Any, key: str) -> Any:
        if isinstance(given, pd.Series):
            column = f"the Series for {key}"
            columns[column] = _aligned(given, layer.source, f"{section}.{key}")
            return column
        if isinstance(given, list | tuple):
            return [named(part, f"{key}.{place}") for place, part in enumerate(given)]
        if isinstance(given, Mapping) and "column" in given:
            return {**given, "column": named(given["column"], key)}
        return given

    fields = {key: named(given, key) for key, given in layer.fields.items()}
    if not (columns and isinstance(layer.source, pd.DataFrame)):
        return layer
    extended = copy.copy(layer)
    extended.source = layer.source.assign(**columns)
    extended.fields = fields
    return extended


def _aligned(series: pd.Series, source: object, key: str) -> np.ndarray:
    """The values in the order of the frame's rows, matched by index as pandas does."""
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"{key} is a Series, but the layer is a file. Read the file into a frame, and give that.")
    if series.index.equals(source.index):
        return series.to_numpy()
    fix = "Give the Series the frame's index."
    if not (series.index.is_unique and source.index.is_unique):
        raise InputError(f"{key} is a Series whose index differs from the frame's, and labels repeat. {fix}")
    lacking = source.index[~source.index.isin(series.index)]
    if len(lacking):
        raise InputError(f"{key} is a Series with no value for the frame's index {some(lacking)}. {fix}")
    return series.reindex(source.index).to_numpy()
