"""Joining a matrix's ids to those of two layers."""

from __future__ import annotations

import difflib
import re
import unicodedata
from dataclasses import replace
from itertools import islice

import numpy as np

from spatialfuzzy.arrays import Ints, Texts
from spatialfuzzy.data.load import NUMBERED
from spatialfuzzy.data.matrix_layout import Pairs, Side
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

#: How many unknown ids are tried as slips of a known one. Slips are rare, so those with the fewest pairs are tried.
_MOST_SLIPS = 10


def _places(side: Side, table: Table) -> Ints:
    """Where each of a side's ids is in the table, or -1. An apostrophe may guard an id from a spreadsheet."""
    known = table.position
    return np.array([known.get(text, known.get(text.removeprefix("'"), -1)) for text in side.ids], np.int64)


def cells_of(
    pairs: Pairs, origins: Table, destinations: Table, source: str, extra_ids: bool, findings: Findings
) -> Ints:
    """Each pair's place in the flattened matrix, or -1."""
    sides = (pairs.origins, pairs.destinations)

    def joined(*tables: Table) -> tuple[Ints, Ints, int]:
        rows, columns = (_places(side, table)[side.codes] for side, table in zip(sides, tables, strict=True))
        return rows, columns, int(((rows >= 0) & (columns >= 0)).sum())

    rows, columns, matched = joined(origins, destinations)
    if matched < np.broadcast(rows, columns).size and joined(destinations, origins)[2] > matched:
        raise InputError(
            f"{source} looks transposed: its origins are ids of {destinations.name} and its destinations are ids of "
            f"{origins.name}. If travel is the same both ways, exchange its `origin` and `destination` columns; "
            f"otherwise export it from {origins.name} to {destinations.name}."
        )
    ends = zip(("origin", "destination"), sides, sides[::-1], (origins, destinations), strict=True)
    for word, side, other, table in ends:
        if not _ask_for_id_column(word, side, table, source, findings):
            _report_ids(word, side, other, table, source, extra_ids, findings)
    if not (matched or findings.errors or findings.questions):
        raise InputError(f"{source} has no pair from {origins.name} to {destinations.name}. Check `from` and `to`.")
    if not matched:  # nothing can be tried on a join that is still in question
        raise InputError(*findings.errors, *findings.questions)
    return np.where((rows >= 0) & (columns >= 0), rows * len(destinations) + columns, -1)


def _ask_for_id_column(word: str, side: Side, table: Table, source: str, findings: Findings) -> bool:
    """Ask, and say so, if a layer is numbered by row for want of an id, and has a column with the matrix's ids."""
    if table.facts.get("ids") not in (NUMBERED, "the frame's index"):
        return False
    theirs = {text.removeprefix("'") for text in side.ids}
    by_row = len(theirs.intersection(table.ids))
    fitting = {
        name: texts
        for name, texts in table.columns.items()
        if len(theirs.intersection(texts)) >= max(by_row, 1) and len(set(texts)) == len(texts)
    }
    # Where a column agrees with the rows' numbers, that is the one that the router was given.
    if not fitting or any((texts == table.ids).all() for texts in fitting.values()):
        return False
    answers = [Answer(f"They are those in '{name}'.", {"id": name}) for name in fitting]
    if by_row and table.facts["ids"] == NUMBERED:
        answers.append(Answer("They number the rows from 1.", {"id": False}))
    elif by_row:
        answers.append(Answer("They are those in the frame's index. Make that a column called id."))
    replace(findings, section=f"layers.{table.name}").ask(
        Question(
            f"{table.source} has no id column. Which of its rows are the {word}s of {source}?",
            f"Those are {some(side.ids, 3)}, which are also in its column {some(fitting)}.",
            answers,
        )
    )
    return True


def _report_ids(
    word: str, side: Side, other: Side, table: Table, source: str, extra_ids: bool, findings: Findings
) -> None:
    places = _places(side, table)
    # A row that `keep`, `exposed_only` or an event leaves out is no stranger.
    unknown = side.ids[places < 0]
    unknown = unknown[np.array([table.source_ids.isdisjoint((text, text.removeprefix("'"))) for text in unknown], bool)]
    absent = np.delete(table.ids, places[places >= 0])
    if len(unknown) == len(side.ids):
        findings.error(
            f"{source}: no {word} ({some(unknown, 3)}) is an id of {table.name} ({some(table.ids, 3)}). "
            f"Set the layer's `id` to the column that the matrix uses, or the matrix's `{word}` to the right column."
        )
        return
    if respelled := _respelled(unknown, absent):
        findings.error(
            f"{source}: some {word} ids are written differently in {table.source}: {some(respelled)}. "
            "Ids are exact text, and spreadsheets drop their zeros. Write them alike in both."
        )
        return
    if len(unknown) and not extra_ids and (evidence := _slip_among(unknown, absent, side, other, table)):
        findings.ask(
            Question(
                f"{source}: do some of its {word}s have the wrong id?",
                evidence,
                [
                    Answer("They are the same places. Write their ids alike in both files."),
                    Answer("They are other places, and the pairs that it lacks have no path.", {"extra_ids": True}),
                ],
            )
        )
        return
    if len(unknown):
        findings.warn(f"{source}: these {word}s match no id of {table.name}, and were ignored: {some(unknown)}.")
    if len(absent):
        findings.warn(f"{source} lacks these ids of {table.name} as {word}s, so they have no path: {some(absent)}.")
    if table.facts.get("ids") == NUMBERED:
        findings.warn(
            f"{table.source} has no id column, so {source} was joined to it by row order, from 1. Set `id` to be sure."
        )


def _slip_among(unknown: Texts, absent: Texts, side: Side, other: Side, table: Table) -> str:
    """Why an unknown id may be a slip for a known one, which is missing or lacks just the unknown one's pairs."""
    if len(absent):
        return f"It lacks {some(absent)} of {table.name}, and has {some(unknown)}, which {table.source} does not."
    if side.codes.shape != other.codes.shape:  # a wide table names each id once
        return ""
    code = {text: place for place, text in enumerate(side.ids)}
    known = {text.casefold(): text for text in table.ids if text in code}
    counts = np.bincount(side.codes)
    for text in sorted(unknown, key=lambda text: counts[code[text]])[:_MOST_SLIPS]:
        partners = other.codes[side.codes == code[text]]
        alike = [known[match] for match in difflib.get_close_matches(text.casefold(), known, cutoff=0.5)]
        # Or the two together have one pair with every id of the other side, as in a full matrix.
        completed = (name for name in known.values() if counts[code[name]] + len(partners) == len(other.ids))
        for name in [*alike, *islice(completed, _MOST_SLIPS)]:
            if not np.isin(partners, other.codes[side.codes == code[name]]).any():
                return f"It has '{text}', which {table.source} does not, in pairs that '{name}' lacks."
    return ""


def _respelled(unknown: Texts, absent: Texts) -> list[str]:
    """Ids that differ only in letter case, spacing, accents' encoding, script of digits, or outer zeros."""

    def loose(text: str) -> str:
        text = "".join(str(unicodedata.digit(sign, sign)) for sign in unicodedata.normalize("NFKC", text).casefold())
        text = "".join(text.split()).replace("ي", "ی").replace("ك", "ک")
        return repr(float(text.replace(",", "."))) if re.fullmatch(r"\d{1,15}([.,]\d+)?", text) else text

    theirs = {loose(text): text for text in absent} if len(unknown) else {}
    return [f"'{text}' for '{theirs[loose(text)]}'" for text in unknown if theirs and loose(text) in theirs]
