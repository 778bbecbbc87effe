"""One field of a table, from any of the ways in which it can be given."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats, Mask, Texts
from spatialfuzzy.data.options import is_number
from spatialfuzzy.data.records import Records
from spatialfuzzy.data.spec import STATUS, FieldSpec
from spatialfuzzy.data.surveys import is_bookkeeping
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some, suggest
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.toml_text import inline_value

ENDS = ("low", "mode", "high")
#: Other words for the two ends. They may mean something else, as a least occupancy does.
_OTHER_ENDS = (("low", "high"), ("min", "max"), ("lo", "hi"), ("lower", "upper"), ("minimum", "maximum"))
_MERGED = "the cell is merged with others, so its number may be their total. Unmerge them, and fill in each."
_KEYS = ("column", "times", "blank")
_WAYS = 'a number, a column, three of either as [low, mode, high], or { column = "...", times = ... }'


@dataclass(frozen=True)
class Recipe:
    """A field as one or three columns or numbers, times one or three factors. No parts: the field's own columns."""

    parts: tuple[str | float, ...] = ()
    times: tuple[float, ...] = (1.0,)
    #: The one or three values of a row whose cells are blank, where the user has said.
    blank: tuple[float, ...] = ()
    #: The user has said that no column gives the field.
    is_declined: bool = False
    #: The low and the high column were found beside the one that was asked for, so their cells may be blank.
    has_found_ends: bool = False

    @property
    def columns(self) -> list[str]:
        return [part for part in self.parts if isinstance(part, str)]

    def __str__(self) -> str:
        parts = ", ".join(part if isinstance(part, str) else _figure(part) for part in self.parts)
        label = {0: "", 1: "column "}.get(len(self.columns), "columns ")
        times = "" if self.times == (1.0,) else f" times {', '.join(map(_figure, self.times))}"
        return label + parts + times + (f"; a blank is {', '.join(map(_figure, self.blank))}" if self.blank else "")


def _figure(value: float) -> str:
    return "unlimited" if value == math.inf else f"{value:.10g}"


def parse_recipe(given: Any, field: FieldSpec, key: str) -> Recipe:
    """Check how a field is given, without looking at any file."""
    if given is None:
        return Recipe()
    if given is False and (field.default is not None or field.same_as or field.optional):
        return Recipe(is_declined=True)
    if field.kind == "text":
        if not isinstance(given, str):
            raise InputError(f"{key} should be {' or '.join(['a column', *map(repr, field.choices)])}, not {given!r}.")
        return Recipe((given,))
    if isinstance(given, Mapping):
        for unknown in given.keys() - set(_KEYS):
            raise InputError(f"{key}.{unknown} is an unknown key. {suggest(str(unknown), _KEYS)}")
        column = given.get("column")
        parts = (column,) if isinstance(column, str) else ()
        if "column" in given and not parts:
            parts = _one_or_three(column, f"{key}.column")
        times = _one_or_three(given.get("times", 1), f"{key}.times")
        if not all(isinstance(part, str) for part in parts):
            raise InputError(f"{key}.column should be a column's name in quotation marks, not {given['column']!r}.")
        if not all(is_number(factor) and 0 <= factor < math.inf for factor in times):
            raise InputError(f"{key}.times should be one number or three, none negative, not {given['times']!r}.")
        blank = _one_or_three(given["blank"], f"{key}.blank") if "blank" in given else ()
        if not all(map(is_number, blank)):
            raise InputError(f'{key}.blank should be one number, three, or "unlimited", not {given["blank"]!r}.')
        recipe = Recipe(parts, times, blank)
    else:
        recipe = Recipe(_one_or_three(given, key))
    if field.kind != "fuzzy" and 3 in (len(recipe.parts), len(recipe.times), len(recipe.blank)):
        raise InputError(f"{key} cannot be fuzzy. Give one number or one column.")
    for part in (*recipe.parts, *recipe.blank):
        if not isinstance(part, str) and _out_of_range(np.array(part), field):
            raise InputError(f"{key}: {_range_fault(part, field)}")
    return recipe


def _one_or_three(given: Any, key: str) -> tuple[Any, ...]:
    if isinstance(given, Triangular) and not given.mode.ndim:
        given = [float(given.low), float(given.mode), float(given.high)]
    parts = list(given) if isinstance(given, list | tuple) or getattr(given, "shape", ()) == (3,) else [given]
    parts = [math.inf if isinstance(part, str) and part.strip().casefold() == "unlimited" else part for part in parts]
    if hasattr(given, "iloc") or len(parts) not in (1, 3) or not all(isinstance(p, str) or is_number(p) for p in parts):
        raise InputError(f"{key} should be {_WAYS}, not {repr(given)[:80]}.")
    numbers = [float(part) for part in parts if not isinstance(part, str)]
    if numbers != sorted(numbers):
        raise InputError(f"{key} = {parts} has low above mode, or mode above high. Give [low, mode, high], rising.")
    return tuple(part if isinstance(part, str) else float(part) for part in parts)


def locate(recipe: Recipe, field: FieldSpec, records: Records, key: str, findings: Findings) -> Recipe | None:
    """The recipe with its columns as the file spells them. None when the field is not given at all."""
    if recipe.is_declined:
        return None
    if field.kind == "text" and recipe.parts and str(recipe.parts[0]).casefold() in field.choices:
        return recipe
    if len(recipe.parts) == 3 or (recipe.parts and not recipe.columns):
        parts = tuple(records.require(part, key) if isinstance(part, str) else part for part in recipe.parts)
        return replace(recipe, parts=parts)
    name = recipe.columns[0] if recipe.parts else field.name
    single = records.find(name)
    if single and not recipe.parts and (is_bookkeeping(single) or field.name == STATUS.name):
        # Many layers have a status of their own, such as "active", which is asked about as an unread column.
        known = STATUS.choices if field.name == STATUS.name else field.choices
        single = single if any(text.casefold() in known for text in records.texts(single)) else None
    ends = {end: records.find(f"{name}_{end}") for end in ENDS}
    if not single and not all(ends.values()):  # names stay cut when a Shapefile is saved in another format
        cut = {end: ends[end] or records.find_cut(f"{name}_{end}") for end in ENDS}
        ends = cut if len(set(cut.values()) - {None}) == 3 else ends
    found = list(dict.fromkeys(column for column in ends.values() if column and column != single))
    if single:
        # Three factors are the user's own range.
        ranged = field.kind == "fuzzy" and len(recipe.times) == 1
        return _with_ends(recipe, field, single, records, findings) if ranged else replace(recipe, parts=(single,))
    if found and field.kind != "fuzzy":
        raise InputError(f"{records.source} has {some(found)}, but {field.name} cannot be fuzzy. Set {key} to one.")
    if len(found) == 3:
        return replace(recipe, parts=tuple(found))
    if found:
        lacking = " or ".join(f"{name}_{end}" for end in ENDS if not ends[end]) or "three such columns"
        raise InputError(
            f"{records.source} has {some(found)} but no {lacking}. Add what is missing, or name the columns: "
            f'{key} = ["low column", "mode column", "high column"].'
        )
    if recipe != Recipe():
        choices = f" It is not one of {some(field.choices)} either." if field.choices else ""
        raise InputError(f"{records.source} has no column '{name}', which {key} names.{choices} {records.offer(name)}")
    return None


def _with_ends(recipe: Recipe, field: FieldSpec, single: str, records: Records, findings: Findings) -> Recipe:
    """The recipe for one column, with the low and the high column that stand beside it."""
    name = recipe.columns[0] if recipe.parts else field.name

    def beside(end: str) -> str | None:
        found = records.find(f"{name}_{end}", f"{end}_{name}")
        return None if found == single else found  # a Shapefile cuts a long name and its ends alike

    low, mode, high = map(beside, ENDS)
    modes_agree = mode is None or (records.texts(mode) == records.texts(single)).all()
    if low and high and modes_agree:
        return replace(recipe, parts=(low, single, high), has_found_ends=True)
    pairs = [(beside(lower), beside(upper)) for lower, upper in _OTHER_ENDS]
    low, high = next((pair for pair in pairs if all(pair)), (low, high))
    if (low or high) and not recipe.parts:
        three = [low or single, mode or single, high or single]
        keys: dict[str, Any] = {"times": recipe.times[0]} if recipe.times != (1.0,) else {}
        if recipe.blank:
            keys["blank"] = [_as_key(value) for value in recipe.blank]

        def given(columns: Any) -> dict[str, Any]:
            return {field.name: {"column": columns, **keys} if keys else columns}

        findings.ask(
            Question(
                f"Which columns of {records.source} give {field.name}?",
                f"Beside '{single}' it has {some(repr(column) for column in three if column != single)}.",
                [
                    Answer("They give its low, most likely and high values.", given(three)),
                    Answer(f"'{single}' alone gives it.", given(single)),
                ],
            )
        )
    return replace(recipe, parts=(single,))


def _as_key(value: float) -> float | str:
    return "unlimited" if value == math.inf else value


def read_text(recipe: Recipe, field: FieldSpec, records: Records, findings: Findings) -> Texts:
    given = str(recipe.parts[0])
    if given.casefold() in field.choices:
        return np.full(len(records), given.casefold(), object)
    texts = records.labels(given) if field.blank and not field.refers_to else records.texts(given)
    blank = texts == ""
    if not field.blank:
        records.report(findings, blank, given, lambda _: f"the cell is blank. Fill in the {field.name}.")
    if field.choices:
        typed, texts = texts, np.array([text.casefold() for text in texts], object)
        unknown = ~blank & np.array([text not in field.choices for text in texts], bool)
        unrelated = f' If the column means something else, set {field.name} = "{field.default or field.choices[0]}".'
        advice = unrelated if (unknown | blank).all() else ""
        records.report(
            findings,
            unknown,
            given,
            lambda at: f"'{typed[at]}' is unknown. {suggest(typed[at], field.choices)}{advice}",
        )
    return np.where(blank, field.default or "", texts)


def read_numbers(recipe: Recipe, field: FieldSpec, records: Records, findings: Findings) -> Triangular | Floats:
    """The field's values. Raises an InputError that names every wrong cell."""
    wrong = findings.part()
    largest = field.maximum if recipe.times == (1.0,) else math.inf
    read, blanks = records.numbers(recipe.columns, wrong, largest=largest, count=field.amount or field.is_count)
    if recipe.has_found_ends:
        read = np.where(blanks, read[1], read)
        blanks = blanks & blanks[1]
    cells = dict(zip(recipe.columns, read, strict=True))
    parts = np.array([cells[part] if isinstance(part, str) else np.full(len(records), part) for part in recipe.parts])
    with np.errstate(invalid="ignore"):
        times = np.array(recipe.times)[:, None]
        values = np.where(np.isinf(parts) & (times == 0), 0, parts * times)
    may_be_blank = bool(recipe.blank) or (field.blank and (field.default is not None or field.kind != "fuzzy"))
    left_out = blanks.all(axis=0) & bool(recipe.columns) & may_be_blank
    advice = "Fill in a number" + (", or 'unlimited'." if field.default == math.inf else ".")
    for column, blank in zip(recipe.columns, blanks, strict=True):
        records.report(wrong, blank & ~left_out, column, lambda _: f"the cell is blank. {advice}")
        if field.maximum > 1:  # a share is no total
            merged = np.isin(records.rows, records.merged.get(column, ())) & np.isfinite(cells[column])
            records.report(wrong, merged, column, lambda _: _MERGED)
    if recipe.columns and not may_be_blank and blanks.all(axis=0).sum() > 1:
        wrong.error(f"{records.source}: {_blank_advice(recipe, field)}")
    _check_values(values, np.broadcast_to(parts, values.shape), recipe, field, records, wrong)
    wrong.raise_errors()
    if recipe.blank:
        values = np.where(left_out, np.array(recipe.blank)[:, None], values)
        records.facts[f"blank {field.name}"] = f"in {left_out.sum():,} of {len(records):,} rows"
    else:
        values[:, left_out] = np.nan if field.default is None else field.default
    return Triangular(*values) if field.kind == "fuzzy" else values[0]


def _blank_advice(recipe: Recipe, field: FieldSpec) -> str:
    column = inline_value(recipe.columns[0] if len(recipe.parts) == 1 else recipe.columns)
    times = "" if recipe.times == (1.0,) else f", times = {list(recipe.times)}"
    return (
        f"to say what every blank {field.name} means, set {field.name} = {{ column = {column}{times}, "
        f"blank = {max(field.minimum, field.positive):g} }}, with the number that you mean"
        + (' or "unlimited".' if field.default == math.inf else ".")
    )


def _check_values(
    values: Floats, parts: Floats, recipe: Recipe, field: FieldSpec, records: Records, findings: Findings
) -> None:
    sources = recipe.parts * (len(values) // len(recipe.parts))
    for column in dict.fromkeys(recipe.columns):
        own = [place for place, part in enumerate(sources) if part == column]
        outside = _out_of_range(values[own], field)

        def fault(row: int, own: list[int] = own, outside: Mask = outside) -> str:
            end = own[int(outside[:, row].argmax())]
            value = values[end, row]
            cell = parts[end, row]
            return _range_fault(value, field) + ("" if value == cell else f" The cell holds {cell:g}, before `times`.")

        records.report(findings, np.asarray(outside.any(axis=0)), column, fault)
    if len(recipe.parts) == 3:
        records.report(
            findings,
            (parts[0] > parts[1]) | (parts[1] > parts[2]) | (parts[0] > parts[2]),
            "', '".join(recipe.columns),
            lambda row: (
                f"{field.name} is {', '.join(map(_figure, parts[:, row]))}, with low above mode or mode above high. "
                "Put low, mode and high in rising order."
            ),
        )


def _out_of_range(values: Floats, field: FieldSpec) -> Mask:
    wrong = (values < field.minimum) | (values > field.maximum) | ((values == 0) & field.positive)
    wrong |= np.isinf(values) & (field.default != math.inf)
    return wrong | (np.isfinite(values) & (values != np.round(values)) & (field.kind == "integer"))


def _range_fault(value: float, field: FieldSpec) -> str:
    kind = "a whole number" if field.kind == "integer" else "a number"
    least = "above 0" if field.positive and field.minimum <= 0 else f"of at least {field.minimum:g}"
    most = "" if field.maximum == math.inf else f" and at most {field.maximum:g}"
    return f"{field.name} is {'negative, ' if value < 0 else ''}{_figure(value)}. Give {kind} {least}{most}."
