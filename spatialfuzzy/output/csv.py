"""CSV files that open correctly, and harmlessly, in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Where the list separator is a semicolon, Excel starts a new cell at one, even inside quotes.
_AFTER_SEMICOLON = re.compile(r";(?=\s*[=@]|[+-]\w+[(|])")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The table as UTF-8 with a byte-order mark, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. All other text stays exact, and a
    missing value is an empty cell.
    """
    table = pd.DataFrame({position: _cells(column) for position, (_, column) in enumerate(frame.items())})
    header = [_as_text(str(name)) for name in frame.columns]
    return table.to_csv(index=False, header=header, float_format="%.12g", lineterminator="\r\n").encode(
        "utf-8-sig", "replace"
    )


def read_csv(path: Path, *, text: Collection[str]) -> pd.DataFrame:
    """The table that `csv_bytes` wrote. The columns in `text` stay text, whatever they look like."""
    cells = pd.read_csv(path, dtype=object, keep_default_na=False, na_values=[""], encoding="utf-8-sig")
    return pd.DataFrame({_exact(str(name)): _values(column, text=name in text) for name, column in cells.items()})


def _values(cells: pd.Series, *, text: bool) -> pd.Series:
    found = cells.dropna().unique()
    if not text and len(found) and set(found) <= {"True", "False"}:
        return cells.map({"True": True, "False": False})
    if not text and all(_NUMBER.fullmatch(cell) and cell == f"{float(cell):.12g}" for cell in found):
        return pd.to_numeric(cells)
    return cells.map(_exact, na_action="ignore")


def _exact(cell: str) -> str:
    bare = cell.removeprefix("'").replace(";'", ";")
    return bare if _as_text(bare) == cell else cell


def _cells(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if pd.api.types.is_float_dtype(column):
        return column.replace([np.inf, -np.inf], np.nan) + 0.0  # adding zero turns -0 into 0
    if pd.api.types.is_numeric_dtype(column):
        return column
    column = column.astype(object)
    risky = {text: safe for text in column.unique() if isinstance(text, str) and (safe := _as_text(text)) != text}
    return column.mask(column.isin(risky), column.map(risky)) if risky else column


def _as_text(text: str) -> str:
    text = _AFTER_SEMICOLON.sub(";'", text)
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
