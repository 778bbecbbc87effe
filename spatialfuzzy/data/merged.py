"""Merged cells of a sheet: headings over several columns, and labels beside several rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spatialfuzzy.data.records import Records, as_text

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")

Rows = Sequence[Sequence[Any]]


class Merge(NamedTuple):
    """A block of cells that shows the value of its first. Rows and columns count from 0."""

    rows: range
    columns: range


def read_merges(xml: bytes) -> list[Merge]:
    """The merged blocks in a sheet's XML, which openpyxl passes over when it reads row by row."""
    from openpyxl.utils import range_boundaries

    corners = (range_boundaries(block.decode()) for block in sorted(set(_MERGE.findall(xml))))
    return [Merge(range(top - 1, bottom), range(left - 1, right)) for left, top, right, bottom in corners]


def _cell(rows: Rows, row: int, column: int) -> Any:
    return rows[row][column] if 0 <= row < len(rows) and column < len(rows[row]) else None


def header_rows(rows: Rows, top: int, merges: Sequence[Merge]) -> range:
    """The rows that make up the header, of which `top` is one."""
    near = [merge for merge in merges if merge.rows.start <= top + 3]

    def continues(row: int) -> bool:
        """Whether the row below holds the rest of this row's headings."""
        if row < 0 or row + 1 >= len(rows):
            return False
        cells = {at: cell for at, cell in enumerate(rows[row + 1]) if as_text(cell)}
        if not all(isinstance(cell, str) for cell in cells.values()) and not _tall(near, rows, row):
            return False
        groups = [merge.columns for merge in near if merge.rows.stop == row + 1 and len(merge.columns) > 1]
        divided = [group for group in groups if all(at in cells for at in group)]
        alone = any(as_text(cell) and at not in cells for at, cell in enumerate(rows[row]))
        only_parts = all(any(at in group for group in divided) for at in cells)
        return _tall(near, rows, row) or (bool(divided) and (alone or len(divided) > 1) and (only_parts or row < top))

    first = last = top
    while continues(first - 1):
        first -= 1
    while continues(last):
        last += 1
    return range(first, last + 1)


def _tall(merges: Sequence[Merge], rows: Rows, row: int) -> bool:
    """Whether a heading reaches from this row into the next."""
    return any(
        row in merge.rows and row + 1 in merge.rows and as_text(_cell(rows, merge.rows[0], merge.columns[0]))
        for merge in merges
        if len(merge.rows) <= 4
    )


def header_names(rows: Rows, header: range, width: int, merges: Sequence[Merge]) -> tuple[list[str], dict[str, str]]:
    """Each column's lowest heading, or all of its headings where that repeats; and the columns by their full names."""
    cells = [[as_text(_cell(rows, row, at)) for at in range(width)] for row in header]
    for merge in merges:
        if merge.rows.start in header[:-1] and merge.rows[-1] in header[:-1]:
            line = cells[merge.rows.start - header.start]
            for at in merge.columns[: max(width - merge.columns.start, 0)]:
                line[at] = line[merge.columns.start]
    parts = [[text for text in column if text] for column in zip(*cells, strict=True)]
    uses = Counter(headings[-1] for headings in parts if headings)
    names = [headings[-1] if headings and uses[headings[-1]] == 1 else " ".join(headings) for headings in parts]
    return names, {" ".join(headings): name for headings, name in zip(parts, names, strict=True) if len(headings) > 1}


def fill_merged(records: Records, rows: Rows, names: Sequence[str], merges: Sequence[Merge]) -> Records:
    """Give each merged value to every record that it stands beside, and note which cells share one."""
    if not merges or not len(records):
        return records
    frame = records.frame.copy()
    shared = dict[str, list[int]]()
    named = [at for at, name in enumerate(names) if name]
    places = dict(zip(named, np.flatnonzero(frame.columns != ""), strict=True))
    cells = frame.to_numpy(object, copy=True)
    for merge in merges:
        first, stop = np.searchsorted(records.rows, [merge.rows.start + 1, merge.rows.stop + 1])
        columns = [at for at in named if at in merge.columns]
        value = _cell(rows, merge.rows.start, merge.columns.start)
        if merge.rows.start + 1 >= records.rows[0] and (stop - first) * len(columns) > 1:
            for at in columns:
                cells[first:stop, places[at]] = value
                shared.setdefault(names[at], []).extend(records.rows[first:stop])
    if not shared:
        return records
    frame.iloc[:, :] = cells
    facts = {**records.facts, "merged cells": f"hold for each of their rows, in {', '.join(shared)}"}
    return replace(records, frame=frame, merged=shared, facts=facts)
