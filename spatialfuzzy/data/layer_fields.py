"""All fields of one layer: those that are given, and the defaults of the rest."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spatialfuzzy.data import unread
from spatialfuzzy.data.fields import Recipe, locate, parse_recipe, read_numbers, read_text
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.options import option_names
from spatialfuzzy.data.records import Records, plain_name
from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.data.surveys import is_bookkeeping
from spatialfuzzy.errors import Findings, some, suggest
from spatialfuzzy.fuzzy import Triangular


@dataclass
class Fields:
    """By the name of each field: its values, the columns that gave it, and its three factors if it has any."""

    values: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    factors: dict[str, Any] = field(default_factory=dict)


def parse_recipes(spec: InputSpec, layer: Layer, findings: Findings) -> dict[str, Recipe]:
    """How each field is given, as far as the keys alone tell."""
    known = [one.name for one in spec.fields]
    for key in layer.fields:
        if key not in known and key not in spec.unread_fields:
            findings.error(f"{spec.section}.{key} is an unknown key. {suggest(key, known + option_names(Layer))}")
    recipes = {}
    for one in spec.fields:
        with findings.collecting():
            recipes[one.name] = parse_recipe(layer.fields.get(one.name), one, f"{spec.section}.{one.name}")
    return recipes


def read_fields(
    spec: InputSpec,
    layer: Layer,
    recipes: Mapping[str, Recipe],
    records: Records,
    in_use: Collection[str],
    findings: Findings,
) -> Fields:
    """The fields. `in_use` are the columns that give the ids, the names and the positions."""
    fields = Fields()
    left_out = []
    for one in (one for one in spec.fields if one.name in recipes):
        with findings.collecting():
            if recipe := locate(recipes[one.name], one, records, f"{spec.section}.{one.name}", findings):
                _read(one, recipe, records, fields, findings)
            else:
                left_out.append(one)
    given = [column for columns in fields.columns.values() for column in columns]
    used = set(map(plain_name, (*in_use, *given, *layer.keep, *spec.named_elsewhere, *spec.unread_fields)))
    used.update(plain_name(column) for name in layer.keep if (column := records.find(name)))
    others = [name for name in records.single_names if plain_name(name) not in used and not is_bookkeeping(name)]
    for one in left_out:
        taken = _take_default(one, records, fields)
        if taken is None:
            _report_missing(one, spec, records, others, findings)
            continue
        records.facts[one.name] = f"{taken} (default)"
        if not recipes[one.name].is_declined and len(records):
            _check_unread(one, taken, spec, layer, records, others, findings)
    return fields


def _read(one: FieldSpec, recipe: Recipe, records: Records, fields: Fields, findings: Findings) -> None:
    constant = str(recipe.parts[0]).casefold() in one.choices
    if recipe.columns and not constant:
        fields.columns[one.name] = tuple(dict.fromkeys(recipe.columns))
    if len(recipe.times) == 3:
        fields.factors[one.name] = recipe.times
    read = read_text if one.kind == "text" else read_numbers
    fields.values[one.name] = read(recipe, one, records, findings)
    records.facts[one.name] = str(recipe.parts[0] if constant else recipe)


def _take_default(one: FieldSpec, records: Records, fields: Fields) -> str | None:
    """Give a field its default, and return that in words. None if it has none."""
    if one.same_as:
        for by_field in (fields.values, fields.factors):
            if one.same_as in by_field:
                by_field[one.name] = by_field[one.same_as]
        return f"the same as {one.same_as}"
    if one.default is not None:
        values = np.full(len(records), one.default, object if one.kind == "text" else float)
        fields.values[one.name] = Triangular(values) if one.kind == "fuzzy" else values
        return one.default if isinstance(one.default, str) else str(Recipe((one.default,)))
    return "left out" if one.optional else None


def _report_missing(one: FieldSpec, spec: InputSpec, records: Records, others: list[str], findings: Findings) -> None:
    near = unread.namesakes(one, others, records.hashtags)
    ways = "a column" if one.kind == "text" else "a column or a number"
    offer = f"Did you mean '{near[0]}'?" if near else f"Its columns: {some(filter(None, records.names), 20)}."
    findings.error(
        f"{records.source} has no column '{one.name}'. Add one, or set {spec.section}.{one.name} to {ways}. {offer}"
    )


def _check_unread(
    one: FieldSpec, taken: str, spec: InputSpec, layer: Layer, records: Records, others: list[str], findings: Findings
) -> None:
    """Ask about the columns that may be meant for a field that took its default."""
    if one.choices:
        unread.ask_about_choices(one, records, others, findings)
        if one.name == STATUS.name:
            unread.ask_about_closed_sites(one, records, others, layer.keep, findings)
    elif one.kind != "text" and one.name not in spec.idle_fields:
        spoken_for = [records.find(name) for name in layer.carry]
        spoken_for += [name for other in spec.fields if other is not one for name in unread.namesakes(other, others)]
        unread.ask_about_numbers(one, taken, records, others, set(filter(None, spoken_for)), findings)
    elif near := unread.namesakes(one, others):
        # The plan does not depend on it. Free text, such as a district, only sorts the results.
        findings.warn(
            f"{records.source} has no column '{one.name}', so {one.name} is {taken}, and {some(near)} went unused. "
            f'If that is meant to give it, set {spec.section}.{one.name} = "{near[0]}".'
        )
