"""Questions about columns that nothing reads, where a field that they may be meant for takes its default."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from spatialfuzzy.data import headings, numerals
from spatialfuzzy.data.keeping import Keep
from spatialfuzzy.data.records import Records, plain_name
from spatialfuzzy.data.spec import FieldSpec
from spatialfuzzy.errors import Answer, Findings, Question, some

#: Words by which columns that give these fields often go, as `headings.words` spells them.
_SYNONYMS = {
    "weight": "pop|population|poblacion|populacao|people|persons|personas|pessoas|residents|individuals|demand",
    "capacity": (
        "cap|kapa[sczt][a-z]*|beds?|cots|places|seats|spaces|occupancy|max(?:imum)? (?:people|persons|load|occ[a-z]*)"
        "|aforo|camas|plazas|cupos?|vagas|leitos|lotacao|lits|posti|capienza|betten|platze|pojemnosc|daya tampung"
        "|вместимость|ظرفیت|السعة|سعة|収容\\w*|定員|容量|수용\\w*"
    ),
    "open_cost": "costs?|price|rent|costo|coste|custo|cout|kosten",
    "survival": "surviv[a-z]*|reliability|superviv[a-z]*|sobreviv[a-z]*",
    "max_travel": "max(?:imum)? (?:dist[a-z]*|km|minutes|time|walk[a-z]*)|(?:travel|distance) limit",
    "initial_stock": "stock|inventory|on hand",
    "speed_kmh": "speed|kmh|kph|mph",
    "km": "dist|distance|length|miles",
    "hours": "time|duration|minutes|hrs|shift|horas",
    "per_person": "per (?:capita|head)|ration|pp",
    "turnaround_minutes": "loading|unloading|handling",
    "cost": "price|rate|tariff",
}
_HASHTAGS = {"weight": ("#population", "#affected", "#inneed"), "capacity": ("#capacity",)}
#: Numbers that count neither people nor room for them.
_NO_AMOUNT = (
    "lat|latitude?|lon|long|longitude?|lng|x|y|z|alt|altitude?|elev[a-z]*|precision|accuracy"
    "|year|[a-z]*phone|tel|telef[a-z]*|mobile|fax"
)
#: No layer counts so many in one row. A phone number does.
_LARGEST_AMOUNT = 1e8
_CONDITION = "status|state|estado|etat|statut|situacao|situacion|condition|operational|functional[a-z]*|damage"
_OUT_OF_USE = re.compile(
    r"\b(?:closed|destroyed|collapsed|damaged|unusable|unavailable|inactive|(?:non|not).?(?:operational|function\w+)"
    r"|out of (?:service|use)|cerrad[oa]|destru[ií]d[oa]|fechad[oa]|fermée?|détruite?)\b",
    re.IGNORECASE,
)
_IN_USE = re.compile(
    r"open|active|operational|function(?:al|ing)|available|usable|ready|ok|standby|abiert[oa]|ac?tiv[oa]|ouverte?",
    re.IGNORECASE,
)
_NEGATED = re.compile(r"\b(?:not|no|un)\W(?:closed|damaged|destroyed)", re.IGNORECASE)
_MOST_OFFERED = 6
_SAMPLE = 1000


def namesakes(field: FieldSpec, columns: Sequence[str], hashtags: Sequence[tuple[str, str]] = ()) -> list[str]:
    """The columns whose names suggest that they give a field."""
    wanted = plain_name(field.name)
    tagged = {column for tag, column in hashtags if tag.partition("+")[0] in _HASHTAGS.get(field.name, ())}
    spelled = headings.words(field.name).replace(" ", " ?")
    return [
        column
        for column in columns
        if column in tagged
        or headings.has_word(column, "|".join([spelled, _SYNONYMS.get(field.name, spelled)]))
        or (len(wanted) > 5 and (wanted in plain_name(column) or plain_name(column)[:6] == wanted[:6]))
        or (len(plain_name(column)) > 2 and wanted.startswith(plain_name(column)))
        or difflib.get_close_matches(plain_name(column), [wanted], cutoff=0.85)
    ]


def ask_about_numbers(
    field: FieldSpec,
    taken: str,
    records: Records,
    unread: Sequence[str],
    spoken_for: Collection[str],
    findings: Findings,
) -> None:
    """Ask whether a column gives a numeric field. `taken` words its default.

    Columns that are `spoken_for` have some other known use, so only their name can raise the question.
    """
    named = [name for name in namesakes(field, unread, records.hashtags) if _holds_figures(records, name)]
    others = [name for name in unread if field.in_any_column and name not in named and name not in spoken_for]
    candidates = [*named, *(name for name in others if _holds_amounts(records, name))]
    if not candidates:
        return
    answers = [Answer(f"The column '{name}' gives it.", {field.name: name}) for name in candidates[:_MOST_OFFERED]]
    answers.append(Answer(f"No column gives it, and it is {taken}.", {field.name: _default_as_key(field)}))
    answers.append(Answer(f'A column gives it in another unit. Set {field.name} = {{ column = "...", times = ... }}.'))
    quoted = some((f"'{name}'" for name in candidates), 20)
    findings.ask(
        Question(
            f"Does a column of {records.source} give {field.name}?",
            f"None is called so, and nothing reads the numbers in {quoted}.",
            answers,
        )
    )


def _default_as_key(field: FieldSpec) -> Any:
    if field.default is None:
        return False
    return "unlimited" if field.default == math.inf else field.default


def _holds_figures(records: Records, column: str) -> bool:
    """Whether any cell has a digit, as "about 50" does."""
    return not headings.is_code(column) and any(re.search(r"\d", text) for text in set(records.texts(column)))


def _holds_amounts(records: Records, column: str) -> bool:
    """Whether the cells could be counts: a third are numbers, and not codes, flags, prices or row numbers."""
    kinds = (headings.is_code, headings.is_row_number, headings.is_shape_measure, headings.is_round)
    if any(is_kind(column) for is_kind in kinds) or headings.has_word(column, _NO_AMOUNT):
        return False
    texts = records.labels(column)
    texts = texts[texts != ""][:_SAMPLE]
    read = numerals.parse(pa.array(texts, pa.large_string()))
    values = np.fmax(read.point, read.comma)
    numeric = ~np.isnan(values)
    if 3 * numeric.sum() < max(len(texts), 1) or read.currencies or any(re.match(r"0\d", text) for text in texts):
        return False
    values = np.fmin(read.point, read.comma)[np.isfinite(values)]
    counts_rows = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(len(values)) and not (counts_rows or np.isin(values, (0, 1)).all() or values.min() >= _LARGEST_AMOUNT)


def ask_about_choices(field: FieldSpec, records: Records, unread: Sequence[str], findings: Findings) -> None:
    """Ask whether a column gives a field that has a few fixed values, since it holds those values."""
    named = namesakes(field, unread)
    for column in unread:
        values = {text.casefold() for text in set(records.labels(column))} - {""}
        telling = values.intersection(field.choices) - {field.default}
        if telling and (column in named or values <= set(field.choices)):
            findings.ask(
                Question(
                    f"Does the column '{column}' of {records.source} give {field.name}?",
                    f"Nothing reads it, and it holds {some(sorted(telling))}.",
                    [
                        Answer("It does.", {field.name: column}),
                        Answer(f"It does not, and every row is {field.default}.", {field.name: field.default}),
                    ],
                )
            )


def ask_about_closed_sites(
    status: FieldSpec, records: Records, unread: Sequence[str], keep: Keep, findings: Findings
) -> None:
    """Ask about sites that the file itself calls closed or destroyed, in a column that nothing reads.

    Where that column is `status` itself, with words of its own, every word that is not known to be harmless counts.
    """
    for column in (name for name in unread if headings.has_word(name, _CONDITION)):
        texts = records.texts(column)
        values = list(dict.fromkeys(texts))
        closed = [text for text in values if _OUT_OF_USE.search(text) and not _NEGATED.search(text)]
        if plain_name(column) == status.name:
            closed = [
                text for text in dict.fromkeys(texts[records.labels(column) != ""]) if not _IN_USE.fullmatch(text)
            ]
        if not closed:
            continue
        answers = [Answer("They can be used.", {status.name: status.default})]
        if usable := [text for text in values if text not in closed]:
            answers.insert(0, Answer("They cannot, and are left out.", {"keep": {**keep, column: usable}}))
        answers.append(Answer(f"Otherwise, give each row one of {some(status.choices)} in a column {status.name}."))
        findings.ask(
            Question(
                f"Can the sites in row {some(records.rows[np.isin(texts, closed)])} of {records.source} be used?",
                f"Nothing reads the column '{column}', which may say that they are closed or damaged.",
                answers,
            )
        )
