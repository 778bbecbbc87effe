"""A layer, read and checked against what a model asks of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Texts
from spatialfuzzy.data.fields import ENDS, Recipe, locate, near_misses, parse_recipe, read_numbers, read_text
from spatialfuzzy.data.geometry import split_at_antimeridian, standing_points
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.options import option_names
from spatialfuzzy.data.positions import POSITION_COLUMNS, read_shapes, report_empty
from spatialfuzzy.data.records import Records, as_text
from spatialfuzzy.data.sources import read_records
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.data.surveys import is_bookkeeping, warn_of_rejected
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.fuzzy import Triangular

NUMBERED = "row numbers from 1, as there is no id column"
_NUMBERED_AS_ASKED = "row numbers from 1, as id = false asks"
_TOTALS = ("total", "totals", "grand total", "sum", "subtotal", "جمع", "جمع کل", "مجموع", "المجموع")


def load_table(spec: InputSpec, layer: Layer | pd.DataFrame | str | Path, findings: Findings) -> Table:
    """Read one input. All of its errors are raised in one InputError; notes and questions go to `findings`."""
    layer = layer if isinstance(layer, Layer) else Layer(layer)
    own = findings.part(spec.section)
    recipes = _recipes(spec, layer, own)
    records = None
    with own.collecting():
        whole = _read(spec, layer, recipes, own)
        records = whole.keep(layer.keep, spec.section, own) if layer.keep and len(whole) else whole
        warn_of_rejected(records, own)
    if records is None:
        raise InputError(*own.errors)
    ids = names = np.array([str(row) for row in records.rows], object)
    geometry = None
    with own.collecting():
        if spec.key == ("id",):
            ids = _ids(spec, layer, records, own)
        names = _names(spec, layer, records, ids)
    with own.collecting():
        if spec.role != "table":
            geometry = _geometry(layer, records, own)
    if geometry is None or geometry[-1] is None or _sums_positions(geometry):
        _check_no_totals(records, own)
    fields, field_columns = _fields(spec, recipes, records, own)
    carry = _carried(spec, layer, records, own)
    if spec.key not in ((), ("id",)) and all(name in fields for name in spec.key):
        _check_unique(records, {name: fields[name] for name in spec.key}, own)
    own.raise_errors()
    lonlat = None if geometry is None else standing_points(geometry)
    single = [name for name in records.names if name and records.names.count(name) == 1 and spec.role != "table"]
    columns = {name: records.texts(name) for name in single}
    return Table(
        name=spec.name,
        source=records.source,
        ids=ids,
        names=names,
        rows=records.rows,
        fields=fields,
        geometry=geometry,
        lonlat=lonlat,
        facts=records.facts,
        columns=columns,
        carry=carry,
        field_columns=field_columns,
        factors=_factors(spec, recipes, records),
        source_ids=_source_ids(spec, layer, whole, ids),
    )


def _factors(spec: InputSpec, recipes: Mapping[str, Recipe], records: Records) -> dict[str, Any]:
    factors = {name: recipe.times for name, recipe in recipes.items() if len(recipe.times) == 3}
    for field in spec.fields:
        if field.same_as in factors and records.facts[field.name].endswith("(default)"):
            factors[field.name] = factors[field.same_as]
    return factors


def _source_ids(spec: InputSpec, layer: Layer, whole: Records, ids: Texts) -> frozenset[str]:
    if spec.key != ("id",) or len(ids) == len(whole):
        return frozenset(ids)
    # Faults in the ids of rows that were left out do not matter.
    return frozenset([*ids, *_ids(spec, layer, replace(whole, facts=dict(whole.facts)), Findings())])


def _carried(spec: InputSpec, layer: Layer, records: Records, findings: Findings) -> tuple[str, ...]:
    """The columns that `carry` names, as the file spells them."""
    key = f"{spec.section}.carry"
    if layer.carry and spec.role == "table":
        findings.error(f"{key} has no use: the results carry columns of layers only. Remove it.")
        return ()
    found = []
    for name in layer.carry:
        with findings.collecting():
            found.append(records.require(name, key))
    return tuple(dict.fromkeys(found))


def _recipes(spec: InputSpec, layer: Layer, findings: Findings) -> dict[str, Recipe]:
    known = [field.name for field in spec.fields]
    for key in layer.fields:
        if key not in known:
            findings.error(f"{spec.section}.{key} is an unknown key. {suggest(key, known + option_names(Layer))}")
    recipes = {}
    for field in spec.fields:
        with findings.collecting():
            recipes[field.name] = parse_recipe(layer.fields.get(field.name), field, f"{spec.section}.{field.name}")
    return recipes


def _read(spec: InputSpec, layer: Layer, recipes: Mapping[str, Recipe], findings: Findings) -> Records:
    stems = [*recipes, *(column for recipe in recipes.values() for column in recipe.columns)]
    expected = [*stems, *(f"{stem}_{end}" for stem in stems for end in ENDS), *POSITION_COLUMNS, *layer.keep]
    expected += [layer.id or "id", layer.name or "name", layer.x or "x", layer.y or "y"]
    records = read_records(layer.source, layer.reading, spec.name, findings, expected)
    if not len(records) and not (spec.optional and spec.role == "table"):
        raise InputError(f"{records.source} has no rows. Add some, or point {spec.section}.source at another file.")
    if not _has_own_index(records):
        records.frame.index = pd.RangeIndex(1, len(records) + 1)
    return records


def _has_own_index(records: Records) -> bool:
    return records.facts["format"] == "DataFrame" or any(records.frame.index.names)


def _ids(spec: InputSpec, layer: Layer, records: Records, findings: Findings) -> Texts:
    index = records.frame.index
    if layer.id is False:
        records.facts["ids"] = _NUMBERED_AS_ASKED
        return np.array([str(row) for row in (records.rows if _has_own_index(records) else index)], object)
    if layer.id and layer.id in index.names and not records.find(layer.id):
        index = index.get_level_values(layer.id)
        column = None
    else:
        column = records.require(layer.id, f"{spec.section}.id") if layer.id else records.find("id")
    if column and not layer.id and _is_unfilled(records.texts(column)):
        findings.warn(
            f"{records.source}: the column '{column}' was never filled in, so the rows are numbered instead. "
            f"Set {spec.section}.id to a column of ids, if there is one."
        )
        column = None
    if column:
        ids = records.texts(column)
        records.facts["ids"] = f"column {column}"
    else:
        labels = (label if isinstance(label, tuple) else (label,) for label in index)
        ids = np.array(["/".join(map(as_text, label)) for label in labels], object)
        records.facts["ids"] = "the frame's index" if _has_own_index(records) else NUMBERED
    records.report(findings, ids == "", column, lambda _: "the id is blank. Give each row its own id.")
    _check_unique(records.take(ids != ""), {"id": ids[ids != ""]}, findings, column)
    return ids


def _is_unfilled(ids: Texts) -> bool:
    """A GIS gives each new layer an id column, and leaves it at 0 or NULL."""
    texts = {text.casefold() for text in set(ids)}
    return bool(texts) and texts <= {"", "null", "<null>", *(("0", "0.0") if len(ids) > 1 else ())}


def _names(spec: InputSpec, layer: Layer, records: Records, ids: Texts) -> Texts:
    column = records.require(layer.name, f"{spec.section}.name") if layer.name else records.find("name")
    names = records.texts(column) if column else ids
    return np.where(names == "", ids, names)


def _check_unique(records: Records, key: Mapping[str, Any], findings: Findings, column: str | None = None) -> None:
    groups = pd.DataFrame(key).groupby(list(key), sort=False, dropna=False).ngroup().to_numpy()
    first = np.unique(groups, return_index=True)[1][groups]

    def fault(row: int) -> str:
        values = ", ".join(f"{name} '{as_text(values[row])}'" for name, values in key.items())
        fix = (
            "Give each row its own id, name a column of ids in `id`, or set id = false to number the rows."
            if "id" in key
            else "Keep one of the two."
        )
        return f"duplicate {values}, also in row {records.rows[first[row]]}. {fix}"

    records.report(findings, first != np.arange(len(records)), column, fault)


def _sums_positions(shapes: np.ndarray) -> bool:
    """Whether the last point's coordinates are the sums of the others', as when every column was totalled."""
    corners = shapely.bounds(shapes)
    return len(shapes) > 2 and bool(np.allclose(corners[:-1].sum(axis=0), corners[-1], rtol=1e-3))


def _check_no_totals(records: Records, findings: Findings) -> None:
    for text in map(as_text, records.frame.iloc[-1, :2] if len(records) > 1 else ()):
        if text.casefold().rstrip(":") in _TOTALS:
            findings.error(f"{records.source}, row {records.rows[-1]}: '{text}' looks like a row of totals. Remove it.")


def _geometry(layer: Layer, records: Records, findings: Findings) -> np.ndarray | None:
    shapes = read_shapes(records, findings, crs=layer.crs, x=layer.x, y=layer.y)
    if shapes is None:
        return None
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    report_empty(records, absent, findings)
    reach = np.abs(shapely.bounds(shapes)).max(axis=1)
    if (reach > 0).any() and reach[reach > 0].min() > 3:
        fault = "the position is 0, 0, which stands for an unknown place. Correct it, or remove the row."
        records.report(findings, reach == 0, None, lambda _: fault)
    lines = shapely.get_dimensions(shapes) == 1
    if (lines & ~absent).any():
        shapes[lines] = split_at_antimeridian(shapes[lines])
        findings.warn(f"{records.source}, row {some(records.rows[lines])}: a line, so one point on it stands for it.")
    return shapes


def _fields(
    spec: InputSpec, recipes: Mapping[str, Recipe], records: Records, findings: Findings
) -> tuple[dict[str, Any], dict[str, tuple[str, ...]]]:
    """The values of each field, and the columns that gave them."""
    fields: dict[str, Any] = {}
    located: dict[str, Recipe | None] = {}
    for field in spec.fields:
        with findings.collecting():
            if field.name in recipes:
                key = f"{spec.section}.{field.name}"
                recipe = located[field.name] = locate(recipes[field.name], field, records, key, findings)
                if recipe:
                    read = read_text if field.kind == "text" else read_numbers
                    fields[field.name] = read(recipe, field, records, findings)
                    constant = str(recipe.parts[0]).casefold() in field.choices
                    records.facts[field.name] = str(recipe.parts[0] if constant else recipe)
    used = {column for recipe in located.values() if recipe for column in recipe.columns}
    unused = [name for name in records.names if name not in used and not is_bookkeeping(name)]
    for field in spec.fields:
        if field.name in located and located[field.name] is None:
            _fall_back(
                field,
                f"{spec.section}.{field.name}",
                fields,
                records,
                near_misses(field, unused, records.hashtags),
                findings,
            )
    read_from = {name: [c for c in recipe.columns if c in records.names] for name, recipe in located.items() if recipe}
    return fields, {name: tuple(columns) for name, columns in read_from.items() if columns}


def _fall_back(
    field: FieldSpec, key: str, fields: dict[str, Any], records: Records, near: list[str], findings: Findings
) -> None:
    """Give a field that the user left out its default."""
    if field.same_as:
        taken = f"the same as {field.same_as}"
        if field.same_as in fields:
            fields[field.name] = fields[field.same_as]
    elif field.default is not None:
        taken = field.default if isinstance(field.default, str) else str(Recipe((field.default,)))
        values = np.full(len(records), field.default, object if field.kind == "text" else float)
        fields[field.name] = Triangular(values) if field.kind == "fuzzy" else values
    elif field.optional:
        taken = "left out"
    else:
        ways = "a column" if field.kind == "text" else "a column or a number"
        offer = f"Did you mean '{near[0]}'?" if near else f"Its columns: {some(filter(None, records.names), 20)}."
        findings.error(f"{records.source} has no column '{field.name}'. Add one, or set {key} to {ways}. {offer}")
        return
    records.facts[field.name] = f"{taken} (default)"
    if near:
        findings.warn(
            f"{records.source} has no column '{field.name}', so {field.name} is {taken}, and {some(near)} went unused. "
            f'If that is meant to give it, set {key} = "{near[0]}".'
        )


def check_references(specs: Sequence[InputSpec], tables: Mapping[str, Table], findings: Findings) -> None:
    """Record an error for each row that names an id which its layer or table does not have."""
    for spec in specs:
        for field in spec.fields:
            if spec.name not in tables or field.refers_to not in tables or field.name not in tables[spec.name]:
                continue
            table = tables[spec.name]
            target = tables[str(field.refers_to)]
            texts = table.column(field.name)

            def fault(row: int, name: str = field.name, texts: Texts = texts, target: Table = target) -> str:
                return (
                    f"unknown {name} '{texts[row]}': {target.source} has no such id. {suggest(texts[row], target.ids)}"
                )

            unknown = np.array([bool(text) and text not in target.position for text in texts], bool)
            Records(table.source, pd.DataFrame(), table.rows).report(findings, unknown, field.name, fault)
