"""The one check for people or places that a layer counts twice, and what `repeats = "once"` does about them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data import twins
from spatialfuzzy.data.entries import Entries
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.totals import total_rows
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

#: With more values than this, a column holds each visit's own date, and no round to choose.
_MOST_ROUNDS = 100
_MOST_OFFERED = 6


@dataclass(frozen=True, eq=False)
class _Repeat:
    """Rows that count again what others count."""

    evidence: str
    #: What counting once does about them. Empty where it cannot tell which to keep.
    remedy: str
    #: The layer without them.
    rest: Entries
    other_answers: list[Answer] = field(default_factory=list)


def counted_once(entries: Entries, layer: Layer, source: str, findings: Findings) -> Entries:
    """The rows that count, by the layer's key `repeats`. Without that key, rows that repeat others are asked about."""
    found = [] if layer.repeats == "all" else list(_repeats(entries, layer))
    if not found:
        return entries
    evidence = " ".join(repeat.evidence for repeat in found)
    remedy = " ".join(repeat.remedy for repeat in found)
    can_count_once = all(repeat.remedy for repeat in found)
    if layer.repeats == "once":
        if not can_count_once:
            raise InputError(f"{source}: {evidence} Which is the latest cannot be told. Choose one with `keep`.")
        findings.warn(f"{source}: {evidence} {remedy}")
        return found[-1].rest
    answers = [answer for repeat in found for answer in repeat.other_answers]
    if can_count_once:
        answers.append(Answer(f"It does. {remedy}", {"repeats": "once"}))
    numbering = {"id": False} if entries.id_column and not entries.is_unique(entries.id_column) else {}
    answers.append(Answer("It does not: every row counts.", {"repeats": "all", **numbering}))
    what = "sites" if entries.are_sites else "people or places"
    findings.ask(Question(f"Does {source} count the same {what} twice?", evidence, answers))
    return entries


def _repeats(entries: Entries, layer: Layer) -> Iterator[_Repeat]:
    """Each kind of repeat, among the rows that the kinds before it leave."""
    for find in (lambda rest: _rounds(rest, layer), _listed_twice, _parts, _totals):
        if len(entries) > 1 and (repeat := find(entries)):
            yield repeat
            entries = repeat.rest


def _rounds(entries: Entries, layer: Layer) -> _Repeat | None:
    if not (found := twins.in_rounds(entries)):
        return None
    column, places = found
    texts = entries.labels[column]
    order = twins.round_order(texts)
    ranks = pd.factorize(texts)[0] if order is None else order
    latest = ranks == pd.Series(ranks).groupby(places).transform("max").to_numpy()
    values = [value for value in dict.fromkeys(texts[np.argsort(-ranks)]) if value]
    offered = values[: _MOST_OFFERED if order is None else 1] if len(values) <= _MOST_ROUNDS else []
    example = entries.rows[places == places[latest.argmin()]]
    return _Repeat(
        f"The same place comes back under several values of '{column}', as in row {some(example)}.",
        "" if order is None else "Only the latest figures of each place count.",
        entries.take(latest),
        [Answer(f"Only {column} {value} counts.", {"keep": {**layer.keep, column: [value]}}) for value in offered],
    )


def _listed_twice(entries: Entries) -> _Repeat | None:
    first = twins.listed_twice(entries)
    if (is_first := first == np.arange(len(entries))).all():
        return None
    evidence = f"The same place is listed again, on the same spot or beside it: {_pairs(entries, first, is_first)}."
    return _Repeat(evidence, "Only the first row of each place counts.", entries.take(is_first))


def _parts(entries: Entries) -> _Repeat | None:
    first = twins.parts_of_one(entries)
    if (is_first := first == np.arange(len(entries))).all() or entries.geometry is None:
        return None
    geometry = entries.geometry.copy()
    for whole in np.unique(first[~is_first]):
        geometry[whole] = shapely.union_all(entries.geometry[first == whole])
    return _Repeat(
        f"Rows that look like parts of one place each repeat the same amount: {_pairs(entries, first, is_first)}.",
        "The parts are joined, and their amount counts once.",
        replace(entries, geometry=geometry).take(is_first),
    )


def _totals(entries: Entries) -> _Repeat | None:
    if not (totals := total_rows(entries)).any():
        return None
    evidence = f"The amount in row {some(entries.rows[totals])} is the sum of other rows."
    return _Repeat(evidence, "The rows of totals are left out.", entries.take(~totals))


def _pairs(entries: Entries, first: Ints, is_first: Mask) -> str:
    return some(f"row {entries.rows[row]} repeats row {entries.rows[first[row]]}" for row in np.flatnonzero(~is_first))
