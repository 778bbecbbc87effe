"""CSV files, and finding a sheet's table among titles and empty rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from spatialfuzzy.data.files import read_bytes
from spatialfuzzy.data.limits import Limit
from spatialfuzzy.data.options import Reading
from spatialfuzzy.data.records import Records, as_text, column_names, plain_name
from spatialfuzzy.data.subheaders import is_hashtags
from spatialfuzzy.data.text import decode
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
HEAD_ROWS = 60
_LARGE = 1_000_000
_TEXT = pd.StringDtype("pyarrow")


def read_delimited(
    path: Path, source: str, how: Reading, expected: Collection[str], limit: Limit, findings: Findings
) -> Records:
    """A CSV file, every cell as text. `expected` column names help to tell the header from a title."""
    data = read_bytes(path, source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source} is a workbook or an archive, not a CSV file. Give it its true extension.")
    text, encoding = decode(data, source, how.encoding)
    del data
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    delimiter = how.delimiter
    if stated := re.match(r'"?sep=(.)"?.*(?=\n)', text, re.IGNORECASE):
        delimiter = delimiter or stated[1]
        text = text[stated.end() :]
    lines = _first_lines(text)
    delimiter = delimiter or max(_DELIMITERS, key=lambda option: _regularity(lines, option))
    head = list(itertools.islice(_rows(lines, delimiter, source, strict=False), HEAD_ROWS))
    if not any(len(row) > 1 for row in head):
        delimiter = how.delimiter or ","
    top = find_header(head, source, how, expected)
    limit(text.count("\n") - top - 1, source)
    if '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
        lines = _first_lines(text)
    facts = {"format": f"CSV with {_DELIMITERS.get(delimiter, repr(delimiter))}", "encoding": encoding}
    header = head[top] if how.has_header else numbered_columns(head)
    frame = _regular_body(text, lines, top, header, delimiter) if len(text) > _LARGE else None
    if frame is None:
        body = list(itertools.islice(_rows(io.StringIO(text), delimiter, source), top + 1, None))
        frame = _ragged_body(body, header, top, source, how, findings)
    return filled_records(frame, top, source, facts, expects_point=delimiter == ",")


def _first_lines(text: str) -> list[str]:
    return [line[0] for line in itertools.islice(re.finditer(r".*\n|.+", text), 4 * HEAD_ROWS)]


def _rows(lines: Any, delimiter: str, source: str, *, strict: bool = True) -> Iterator[list[str]]:
    count = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
            count += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f'{source}, row {count + 1}: a quotation mark (") is not closed where the cell ends. '
            "Close it, and double any that is part of the text."
        ) from error


def _regularity(lines: list[str], delimiter: str) -> int:
    """How many rows the delimiter cuts into the same number of cells."""
    try:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row)
    except csv.Error:
        return 0
    cut = [count for width, count in widths.items() if width > 1]
    return max(cut, default=0) + sum(cut)


def find_header(head: Sequence[Sequence[Any]], source: str, how: Reading, expected: Collection[str]) -> int:
    """Which of the first rows holds the column names; -1 if none does."""
    if not how.has_header:
        return -1
    filled = {
        place: cells
        for place, row in enumerate(head)
        if (cells := [at for at, cell in enumerate(row) if as_text(cell)])
    }
    if not filled:
        raise InputError(f"{source} is empty. It needs a row of column names, then the data.")
    if how.header_row:
        if how.header_row - 1 not in filled:
            raise InputError(f"{source}: header_row = {how.header_row} is not among its first filled rows. Correct it.")
        return how.header_row - 1
    usual = sorted(len(cells) for cells in filled.values())[len(filled) // 2]
    reach = sorted(cells[-1] for cells in filled.values())[len(filled) // 2]
    by_shape = next(place for place, cells in filled.items() if cells[-1] >= reach and 2 * len(cells) > usual)
    wanted = {plain_name(name) for name in expected}
    known = {place: len(wanted & {plain_name(as_text(cell)) for cell in head[place][:200]}) for place in filled}
    by_name = max(known, key=known.__getitem__)
    named = known[by_name] > 1 or (known[by_name] and by_name < by_shape and len(filled[by_name]) > 1)
    top = by_name if named else by_shape
    return top - 1 if is_hashtags(head[top]) and len(filled.get(top - 1, ())) > 1 else top


def numbered_columns(head: Sequence[Sequence[Any]]) -> list[str]:
    width = max(at for row in head for at, cell in enumerate(row, 1) if as_text(cell))
    return [f"column {number}" for number in range(1, width + 1)]


def _regular_body(text: str, lines: list[str], top: int, header: list[str], delimiter: str) -> pd.DataFrame | None:
    """The quick way for a large file with one full row on each line; None for any other."""
    start = sum(map(len, lines[: top + 1]))
    if any(part.count('"') % 2 for part in (*lines[: top + 1], text)) or f'{delimiter} "' in text:
        return None
    names = [str(place) for place in range(len(header))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text[start:].encode()),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count("\n", start) + (not text.endswith("\n")):
        return None
    return table.to_pandas(types_mapper=lambda _: _TEXT).set_axis(column_names(header), axis=1)


def _ragged_body(
    body: list[list[str]], header: list[str], top: int, source: str, how: Reading, findings: Findings
) -> pd.DataFrame:
    width = len(header)
    long = [top + 2 + place for place, row in enumerate(body) if any(map(str.strip, row[width:]))]
    if long:
        raise InputError(
            f"{source}, row {some(long)}: there are more cells than the {width} column names in row {top + 1}. "
            'Put "quotation marks" around a name or number that holds a comma, or set `delimiter` or `header_row`.'
        )
    named = max(place for place, name in enumerate(header) if as_text(name)) + 1
    # With no header, titles are still among the rows.
    titles = 0 if how.has_header else next((place for place, row in enumerate(body) if len(row) > 1), 0)
    first = max(how.data_row or 0, top + 2 + titles)
    numbered = enumerate(body, top + 2)
    short = [number for number, row in numbered if number >= first and len(row) < named and any(map(str.strip, row))]
    if short and not how.short_rows:
        findings.ask(
            Question(
                f"Which cells are missing in {source}, row {some(short)}?",
                f"There are fewer cells than the {named} column names, so values may stand under the wrong names.",
                [
                    Answer("Only the last cells are missing, and they are blank.", {"short_rows": "blank"}),
                    Answer("A cell is missing further left. Add it in the file."),
                ],
            )
        )
    columns = itertools.islice(itertools.zip_longest(header, *body, fillvalue=""), width)
    frame = pd.DataFrame({place: pd.array(cells[1:], _TEXT) for place, cells in enumerate(columns)})
    return frame.set_axis(column_names(header), axis=1)


def filled_records(
    frame: pd.DataFrame, top: int, source: str, facts: dict[str, str], *, expects_point: bool
) -> Records:
    """Drop empty rows, and columns with neither a name nor a value."""

    def is_empty(cells: pd.Series) -> np.ndarray:
        texts = cells.str.strip() if isinstance(cells.dtype, pd.StringDtype) else cells.map(as_text)
        return (texts == "").to_numpy(bool)

    frame = frame.loc[:, [bool(name) or not is_empty(frame.iloc[:, at]).all() for at, name in enumerate(frame)]]
    empty = np.arange(len(frame))
    for place in range(frame.shape[1]):
        if len(empty):
            empty = empty[is_empty(frame.iloc[empty, place] if place else frame.iloc[:, 0])]
    if top > 0:
        facts["header"] = f"row {top + 1}"
    records = Records(source, frame, np.arange(len(frame)) + top + 2, facts, expects_point=expects_point)
    return records.take(~np.isin(np.arange(len(frame)), empty)) if len(empty) else records
