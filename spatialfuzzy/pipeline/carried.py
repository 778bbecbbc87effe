"""The user's own columns, carried through to the results so that they need no join."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from spatialfuzzy.data.fields import ENDS
from spatialfuzzy.data.positions import POSITION_COLUMNS
from spatialfuzzy.data.records import plain_name
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings

#: A GeoPackage holds 2,000 columns, and a reader far fewer.
_MOST = 200
#: Names that the outputs give a meaning of their own.
_RESERVED = ("fid", "geom", "geometry", "colour", "number", "short", "feature", "quantity", "load", "amount", "served")
_NUMBER = re.compile(r"0|-?[1-9]\d{0,11}|(?=.{1,13}$)-?(0(?!\.0000)|[1-9]\d*)\.\d*[1-9]")


def with_own_columns(
    frame: pd.DataFrame, tables: Mapping[str, Table], findings: Findings, taken: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with the other columns of its rows' layers, and their names. A name in use gets `input_` before it."""
    used = {name.casefold() for name in (*frame.columns, *_RESERVED, *taken)}
    layers = frame["layer"].to_numpy() if "layer" in frame else np.full(len(frame), next(iter(tables)))
    renamed: dict[str, str] = {}
    added: dict[str, np.ndarray] = {}
    for layer in dict.fromkeys(layers):
        table = tables[layer]
        rows = np.flatnonzero(layers == layer)
        places = pd.Index(table.ids).get_indexer(frame["id"].iloc[rows])
        own = _other_columns(table)
        if len(own) > _MOST:
            findings.warn(f"{table.source} has {len(own):,} other columns. The results carry the first {_MOST}.")
        for column in own[:_MOST]:
            if column not in renamed:
                name = column
                while name.casefold() in used:
                    name = f"input_{name}"
                used.add(name.casefold())
                renamed[column], added[name] = name, np.full(len(frame), "", object)
            added[renamed[column]][rows] = table.columns[column][places]
    extra = pd.DataFrame({name: _typed(texts) for name, texts in added.items()}, index=range(len(frame)))
    joined = frame.join(extra.set_axis(frame.index))
    return joined[sorted(joined.columns, key=lambda name: name == "geometry")], list(added)


def _other_columns(table: Table) -> list[str]:
    """All but the positions, and those that the results hold already: the id, the name and the fields."""
    fields = [name for name in table.fields if name != "district"]
    held = {*POSITION_COLUMNS, *fields, *(f"{name}_{end}" for name in fields for end in ENDS)}
    plain = set(map(plain_name, held))
    same = {"id": table.ids, "name": table.names, **table.fields}
    return [
        name
        for name, texts in table.columns.items()
        if plain_name(name) not in plain
        and (texts != "").any()
        and not (plain_name(name) in same and ((texts == same[plain_name(name)]) | (texts == "")).all())
    ]


def _typed(texts: np.ndarray) -> pd.Series:
    """Numbers where every cell would be written back as it was, so that a code such as 007 stays text."""
    cells = pd.Series([text or None for text in texts], dtype=object)
    if not all(_NUMBER.fullmatch(text) for text in cells.dropna().unique()):
        return cells
    return pd.to_numeric(cells)
