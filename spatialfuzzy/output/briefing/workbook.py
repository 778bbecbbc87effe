"""`plan.xlsx`: the summary and every table, in which text is never a formula."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from spatialfuzzy.language import (
    ENGLISH,
    _,
    current_language,
    direction,
    retold,
    translated,
)
from spatialfuzzy.output import wording
from spatialfuzzy.output.rows import demand_layer, tables
from spatialfuzzy.result import PEOPLE, PlanData

#: Writing more takes minutes, and the CSV files have them all. Of a longer table, only a sample is written.
MOST_ROWS, _SAMPLE_ROWS = 100_000, 5_000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_BOLD = Font(bold=True)


def workbook_bytes(plan: PlanData) -> bytes:
    """A `summary` sheet, then a sheet for each CSV file, with the same columns. People are rounded."""
    book = Workbook(write_only=True)
    book.properties.creator = "spatialfuzzy"
    every = tables(plan)
    _add_summary(book.create_sheet("summary"), plan, every)
    for name, table in every.items():
        headings = [wording.heading(wording.column_label(plan, str(key))) for key in table]
        shown = _in_whole_people(
            plan, name, table if len(table) <= MOST_ROWS else table.head(min(_SAMPLE_ROWS, MOST_ROWS))
        )
        _add_table(book.create_sheet(name[:31]), shown, [] if current_language() == ENGLISH else headings)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _in_whole_people(plan: PlanData, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table with every count of people rounded. The unit of an amount is that of its row's layer or leg."""
    layers = [layer for layer, label in plan.labels.layers.items() if label.unit == PEOPLE]
    legs = [leg for leg, label in plan.labels.legs.items() if label.unit == PEOPLE]
    people: dict[str, Any] = {key: np.True_ for key, label in plan.labels.columns.items() if label.unit == PEOPLE}
    if name in ("sites", "demand"):
        people |= dict.fromkeys(("load", "capacity", "amount", "served"), table["layer"].isin(layers))
    elif name == "districts":
        people |= dict.fromkeys(("amount", "served"), np.bool_(demand_layer(plan) in layers))
    elif name in ("flows", "alternative_flows"):
        people["quantity"] = pd.MultiIndex.from_frame(table[["from_layer", "to_layer"]]).isin(legs)
    counts = [key for key in table.select_dtypes(float) if key in people]
    return table.assign(**{key: np.where(people[key], table[key].round(), table[key]) for key in counts})


def _add_summary(sheet: Any, plan: PlanData, every: dict[str, pd.DataFrame]) -> None:
    sheet.sheet_view.rightToLeft = direction() == "rtl"
    for letter, width in zip("ABC", (34, 90, 16), strict=True):
        sheet.column_dimensions[letter].width = width
    wrap = Alignment(wrap_text=True, vertical="top", horizontal="right" if direction() == "rtl" else "left")
    for words, value, *unit in _summary_rows(plan, every):
        row = [
            _styled(sheet, translated(words), font=_BOLD, alignment=wrap),
            _styled(sheet, retold(value) if isinstance(value, str) else value, alignment=wrap),
        ]
        sheet.append(row + [_safe(sheet, translated(text)) for text in unit])


def _summary_rows(plan: PlanData, every: dict[str, pd.DataFrame]) -> Iterator[tuple[Any, ...]]:
    yield _("Title"), wording.title(plan)
    yield _("Model"), plan.model
    yield from ((_("Decision"), sentence) for sentence in plan.decision)
    yield from ((_("To check"), f"{text} {remedy}") for text, remedy in wording.objections(plan))
    if "rules" in every:
        yield from ((_("Rule"), translated(sentence)) for sentence in every["rules"]["asks"])
    yield from wording.trip_figures(plan)
    yield _("Status"), translated(plan.status)
    yield _("Value"), plan.value, wording.heading(plan.labels.value)
    yield _("Proven bound"), plan.bound
    yield _("Gap"), plan.gap
    for name, value in plan.objectives.items():
        label = wording.objective_label(plan, name)
        yield label.text, wording.rounded(value, label.unit), plan.labels.out_of.get(name, label.unit)
    for heading, sentences in {
        _("Assumption"): plan.assumptions,
        _("Warning"): wording.warnings(plan),
        _("Credit"): plan.credits,
    }.items():
        yield from ((heading, sentence) for sentence in sentences)
    for name, table in every.items():
        if len(table) > MOST_ROWS:
            yield (
                _("Warning"),
                _(
                    "The sheet {name} has the first {shown} of {total} rows. {name}.csv has all.",
                    name=name,
                    shown=min(_SAMPLE_ROWS, MOST_ROWS),
                    total=len(table),
                ),
            )
    for column, label in plan.labels.columns.items():
        if any(column in table for table in every.values()):
            yield _("Column {name}", name=column), translated(label.text), label.unit


def _add_table(sheet: Any, table: pd.DataFrame, headings: list[str]) -> None:
    """The `headings`, if any, stand in a row above the columns' names."""
    head = 1 + bool(headings)
    sheet.freeze_panes = f"A{head + 1}"
    sheet.sheet_view.rightToLeft = direction() == "rtl"
    for position, (name, column) in enumerate(table.items(), 1):
        longest = max((len(text) for text in column.head(200) if isinstance(text, str)), default=8)
        sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 2, len(str(name)) + 4), 50)
    sheet.auto_filter.ref = f"A{head}:{get_column_letter(max(table.shape[1], 1))}{len(table) + head}"
    shade = PatternFill("solid", fgColor="E3E8ED")
    if headings:
        wrap = Alignment(wrap_text=True, vertical="top")
        sheet.append([_styled(sheet, words, font=_BOLD, fill=shade, alignment=wrap) for words in headings])
    sheet.append([_styled(sheet, str(name), font=_BOLD, fill=shade) for name in table.columns])
    for row in zip(*(column.tolist() for _name, column in table.items()), strict=True):
        sheet.append([_safe(sheet, value) for value in row])


def _safe(sheet: Any, value: Any) -> Any:
    """The value, or a cell that holds it as text where openpyxl would take it for a formula or an error."""
    if isinstance(value, str) and value.startswith(("=", "#", "+", "-", "@")):
        return _styled(sheet, value, quotePrefix=True)
    return _storable(value)


def _styled(sheet: Any, value: Any, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet, _storable(value))
    if isinstance(cell.value, str):
        cell.data_type = "s"
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _storable(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, int):
        return value
    text = "" if value is None or value is pd.NA else _NOT_IN_XML.sub("\ufffd", str(value))
    return text or None
