"""Excel workbooks."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from spatialfuzzy.data.files import DAMAGED, check_archive, choose
from spatialfuzzy.data.limits import check_cells
from spatialfuzzy.data.merged import fill_merged, header_names, header_rows, read_merges
from spatialfuzzy.data.options import Reading
from spatialfuzzy.data.records import Records, as_text, plain_name
from spatialfuzzy.data.sheets import HEAD_ROWS, filled_records, find_header, numbered_columns
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

_ROW = re.compile(rb"<(?:\w+:)?row(\s[^>]*|/?)>")
_ROW_NUMBER = re.compile(rb"""\sr=["'](\d+)""")
_HIDDEN = re.compile(rb"""\s(?:hidden=["'](?:1|true)|ht=["']0(?:\.0*)?)["']""")


def read_workbook(path: Path, source: str, how: Reading, expected: Collection[str], findings: Findings) -> Records:
    """One sheet of an xlsx workbook, with its formulas at their saved values."""
    try:
        check_archive(path, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            name, rows, xml = _sheet(path, source, how.sheet or how.layer, expected, findings)
        merges = read_merges(xml)
    except InputError:
        raise
    except (*DAMAGED, LookupError, OSError, ParseError, TypeError, ValueError) as error:
        raise InputError(
            f"{source} cannot be read as a workbook. Save it again as .xlsx with no password, or as CSV."
        ) from error
    if how.sheet or how.layer:  # other inputs may come from its other sheets
        source = f"{source} (sheet '{name}')"
    top = find_header(rows[:HEAD_ROWS], source, how, expected)
    header = header_rows(rows, top, merges) if how.has_header else range(-1, 0)
    if how.has_header:
        names, aliases = header_names(rows, header, max(map(len, rows[header.start :])), merges)
    else:
        names = numbered_columns(rows)
        aliases = {}
    body = [[*row[: len(names)], *[None] * (len(names) - len(row))] for row in rows[header.stop :]]
    frame = pd.DataFrame(body, columns=names, dtype=object)
    records = filled_records(frame, header[-1], source, {"format": "Excel workbook", "sheet": name}, expects_point=True)
    records = fill_merged(replace(records, aliases=aliases), rows, names, merges)
    return _without_hidden(records, _hidden_rows(xml), how, findings)


def _hidden_rows(xml: bytes) -> list[int]:
    """The numbers of the rows that a filter, a folded group or the user has hidden."""
    hidden = []
    number = 0
    for attributes in _ROW.findall(xml):
        stated = _ROW_NUMBER.search(attributes)
        number = int(stated[1]) if stated else number + 1
        if _HIDDEN.search(attributes):
            hidden.append(number)
    return hidden


def _without_hidden(records: Records, hidden_rows: list[int], how: Reading, findings: Findings) -> Records:
    hidden = np.isin(records.rows, hidden_rows) & (records.rows >= (how.data_row or 0))
    if not hidden.any():
        return records
    count = f"{hidden.sum():,} of {len(records):,} rows"
    if how.hidden_rows is None:
        findings.ask(
            Question(
                f"Do the hidden rows of {records.source} count?",
                f"{count} are hidden, by a filter or by hand: row {some(records.rows[hidden])}.",
                [
                    Answer("They count like the others.", {"hidden_rows": "read"}),
                    Answer("Only the rows that show count.", {"hidden_rows": "skip"}),
                ],
            )
        )
    skipped = how.hidden_rows == "skip"
    records.facts["hidden"] = f"{count}, {'skipped' if skipped else 'read'}"
    return records.take(~hidden) if skipped else records


def _sheet(
    path: Path, source: str, wanted: str | int | None, expected: Collection[str], findings: Findings
) -> tuple[str, list[list[Any]], bytes]:
    """The name of the sheet to read, its cells, and its XML."""
    import openpyxl

    with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        names = [sheet.title for sheet in book.worksheets]
        if isinstance(wanted, int):
            wanted = names[wanted - 1] if str(wanted) not in names and 0 < wanted <= len(names) else str(wanted)
        if wanted is None:
            names = _data_sheets(book, source, expected, findings) or names
        name = choose(names, wanted, key="sheet", source=source)
        rows = []
        size = 0
        for row in book[name].iter_rows():
            rows.append([_shown(cell) for cell in row])
            check_cells(size := size + len(row), source)
        with book[name]._get_source() as packed:
            xml = packed.read()
    if any(None in row for row in rows):
        with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True)) as book:
            book[name].reset_dimensions()
            for row, formulas in zip(rows, book[name].iter_rows(values_only=True), strict=True):
                row[:] = [formula if value is None else value for value, formula in zip(row, formulas, strict=True)]
    return name, rows, xml


def _data_sheets(book: Any, source: str, expected: Collection[str], findings: Findings) -> list[str]:
    """The visible sheets that may hold the table: not the empty ones, nor notes with none of the expected names."""
    words = {
        sheet.title: {as_text(cell) for row in sheet.iter_rows(max_row=HEAD_ROWS, values_only=True) for cell in row}
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    filled = [name for name, texts in words.items() if any(texts)]
    wanted = set(map(plain_name, expected))
    likely = [name for name in filled if wanted.intersection(map(plain_name, words[name]))]
    if len(likely) != 1:
        return likely or filled
    if len(filled) > 1:
        findings.warn(f"{source}: only its sheet '{likely[0]}' has the expected columns. Set `sheet` to confirm it.")
    return likely


def _shown(cell: Any) -> Any:
    """A cell's value, with the leading zeros that its format shows. None may be a formula with no saved value."""
    if cell.value is None:
        return "" if cell.data_type == "str" else None
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{cell.value:0{len(cell.number_format)}d}"
    return cell.value
