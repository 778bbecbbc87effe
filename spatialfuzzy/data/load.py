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
from spatialfuzzy.data.amendments import amended
from spatialfuzzy.data.batches import added_up
from spatialfuzzy.data.entries import Entries, first_rows, group_numbers
from spatialfuzzy.data.fields import ENDS, Recipe
from spatialfuzzy.data.frames import INDEX, are_whole_numbers, index_ids, with_index_columns, with_series_as_columns
from spatialfuzzy.data.geometry import split_at_antimeridian, standing_points
from spatialfuzzy.data.keeping import ask_about_group_labels, filled_down, kept_rows
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.layer_fields import parse_recipes, read_fields
from spatialfuzzy.data.positions import POSITION_COLUMNS, position_columns, read_shapes, report_empty
from spatialfuzzy.data.records import Records, as_text
from spatialfuzzy.data.repeats import counted_once
from spatialfuzzy.data.sources import read_records
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.data.surveys import without_rejected
from spatialfuzzy.data.table import Table
from spatialfuzzy.data.totals import called_total, without_total_row
from spatialfuzzy.data.wide import long_form
from spatialfuzzy.errors import Findings, InputError, some, suggest

NUMBERED = "row numbers from 1, as there is no id column"
_NUMBERED_AS_ASKED = "row numbers from 1, as id = false asks"
#: A position of 0, 0 may be a real one among others within this many degrees of it.
_NEAR_NULL_ISLAND = 3


def load_table(
    spec: InputSpec,
    layer: Layer | pd.DataFrame | str | Path,
    findings: Findings,
    known: Mapping[str, Table] | None = None,
) -> Table:
    """Read one input. All of its errors are raised in one InputError; notes and questions go to `findings`.

    `known` are the inputs that are already read.
    """
    layer = with_series_as_columns(layer if isinstance(layer, Layer) else Layer(layer), spec.section)
    own = findings.part(spec.section)
    recipes = parse_recipes(spec, layer, own)
    records = None
    with own.collecting():
        whole = _read(spec, layer, recipes, own)
        records = long_form(spec, layer, _chosen_rows(spec, layer, whole, own), known or {}) if len(whole) else whole
    if records is None:
        raise InputError(*own.errors)

    id_column = name_column = geometry = None
    with own.collecting():
        id_column = _id_column(spec, layer, records, own)
    with own.collecting():
        name_column = records.require(layer.name, f"{spec.section}.name") if layer.name else records.find("name")
    with own.collecting():
        if spec.role != "table":
            geometry = _geometry(layer, records, own)
    if geometry is None or geometry[-1] is None or _sums_positions(geometry):
        _check_no_totals(records, own)
    carry = _carried(spec, layer, records, own)
    positions = position_columns(records, layer.x, layer.y)
    in_use = [name for name in (id_column, name_column, *positions) if name]
    fields = read_fields(spec, layer, recipes, records, in_use, own)
    columns = {} if spec.role == "table" else _columns(records, id_column)
    ids = _ids(layer, records, id_column) if spec.key == ("id",) else records.rows.astype(str).astype(object)
    names = records.texts(name_column) if name_column else ids
    table = Table(
        name=spec.name,
        source=records.source,
        ids=ids,
        id_column=id_column or (INDEX if _has_own_index(records) and layer.id is not False else None),
        has_numeric_ids=spec.role in ("sites", "fixed") and _has_numeric_ids(records, id_column, ids),
        names=np.where(names == "", ids, names),
        rows=records.rows,
        fields=fields.values,
        geometry=geometry,
        lonlat=None if geometry is None or own.errors else standing_points(geometry),
        facts=records.facts,
        columns=columns,
        carry=carry,
        field_columns=fields.columns,
        factors=fields.factors,
        source_ids=frozenset(_ids(layer, replace(whole, facts=dict(whole.facts)), id_column)),
        decimal=records.decimal,
    )

    if not own.errors:
        table = _with_batches_added(table, spec, layer, records, own)
        if spec.role == "sites" or (spec.role != "table" and any(field.amount for field in spec.fields)):
            entries = _entries(table, spec, positions, id_column, name_column)
            table = _with_entries(table, counted_once(entries, layer, table.source, own))
    _check_key(table, spec, id_column, own)
    own.raise_errors()
    return amended(table, spec, layer, own)


def _read(spec: InputSpec, layer: Layer, recipes: Mapping[str, Recipe], findings: Findings) -> Records:
    stems = [*recipes, *(column for recipe in recipes.values() for column in recipe.columns)]
    expected = [*stems, *(f"{stem}_{end}" for stem in stems for end in ENDS), *POSITION_COLUMNS, *layer.keep]
    expected += [layer.id or "id", layer.name or "name", layer.x or "x", layer.y or "y"]
    records = read_records(layer.source, layer.reading, spec.name, findings, expected)
    if not len(records) and not (spec.optional and spec.role == "table"):
        raise InputError(f"{records.source} has no rows. Add some, or point {spec.section}.source at another file.")
    if not _has_own_index(records):
        records.frame.index = pd.RangeIndex(1, len(records) + 1)
    return with_index_columns(records)


def _has_own_index(records: Records) -> bool:
    return records.facts["format"] == "DataFrame" or any(records.frame.index.names)


def _chosen_rows(spec: InputSpec, layer: Layer, records: Records, findings: Findings) -> Records:
    records = without_total_row(records, findings)
    if layer.fill_down is None:
        ask_about_group_labels(records, list(layer.keep), findings)
    else:
        records = filled_down(records, layer.fill_down, f"{spec.section}.fill_down")
    if layer.keep:
        records = kept_rows(records, layer.keep, spec.section, findings)
    return without_rejected(records, layer.keep, findings)


def _columns(records: Records, id_column: str | None) -> dict[str, Texts]:
    return {name: records.texts(name) if name == id_column else records.labels(name) for name in records.single_names}


def _with_batches_added(table: Table, spec: InputSpec, layer: Layer, records: Records, findings: Findings) -> Table:
    amounts = [field.name for field in spec.fields if field.adds_up and field.name in table.field_columns]
    if not amounts or not len(table):
        return table
    keys = [*_key(table, spec).values(), *([] if table.lonlat is None else table.lonlat.T)]
    remaining, fields = added_up(records, group_numbers(keys), table.fields, amounts, layer.repeats, findings)
    return table.with_fields(**fields).take(remaining)


def _entries(
    table: Table, spec: InputSpec, positions: Sequence[str], id_column: str | None, name_column: str | None
) -> Entries:
    counts = [field.name for field in spec.fields if field.amount and field.name in table.field_columns]
    figures = {column for name in counts for column in table.field_columns[name]}
    return Entries(
        rows=table.rows,
        amounts=table.fuzzy(counts[0]).mode if counts else None,
        geometry=table.geometry,
        lonlat=table.lonlat,
        labels={name: texts for name, texts in table.columns.items() if name not in figures and name not in positions},
        id_column=id_column,
        name_column=name_column,
        field_columns=frozenset(column for columns in table.field_columns.values() for column in columns),
        are_sites=spec.role == "sites",
    )


def _with_entries(table: Table, entries: Entries) -> Table:
    """The table with only these rows, and with their shapes, of which some may have been joined."""
    if len(entries) == len(table):
        return table
    lonlat = None if entries.geometry is None else standing_points(entries.geometry)
    return replace(table.take(np.isin(table.rows, entries.rows)), geometry=entries.geometry, lonlat=lonlat)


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


def _id_column(spec: InputSpec, layer: Layer, records: Records, findings: Findings) -> str | None:
    if spec.key != ("id",) or layer.id is False:
        return None
    if layer.id:
        return records.require(layer.id, f"{spec.section}.id")
    column = records.find("id")
    if column is None:
        return None
    texts = records.texts(column)
    levels = records.frame.index.names
    # OSMnx indexes its features by element and id, since a node and a way may share a number.
    if len(levels) > 1 and column in levels and ("element" in levels or len(set(texts)) < len(texts)):
        return None
    if _is_unfilled(texts):
        findings.warn(
            f"{records.source}: the column '{column}' was never filled in, so the rows are numbered instead. "
            f"Set {spec.section}.id to a column of ids, if there is one."
        )
        return None
    return column


def _ids(layer: Layer, records: Records, column: str | None) -> Texts:
    index = records.frame.index
    if column:
        records.facts["ids"] = f"column {column}"
        return records.texts(column)
    if layer.id is False:
        records.facts["ids"] = _NUMBERED_AS_ASKED
        return np.array([str(row) for row in (records.rows if _has_own_index(records) else index)], object)
    records.facts["ids"] = "the frame's index" if _has_own_index(records) else NUMBERED
    return index_ids(index)


def _has_numeric_ids(records: Records, column: str | None, ids: Texts) -> bool:
    cells = records.frame[column] if column else records.frame.index
    is_untyped = records.facts["format"].startswith("CSV")
    return (is_untyped or pd.api.types.is_numeric_dtype(cells)) and are_whole_numbers(ids)


def _is_unfilled(ids: Texts) -> bool:
    """A GIS gives each new layer an id column, and leaves it at 0 or NULL."""
    texts = {text.casefold() for text in set(ids)}
    return bool(texts) and texts <= {"", "null", "<null>", *(("0", "0.0") if len(ids) > 1 else ())}


def _key(table: Table, spec: InputSpec) -> dict[str, Any]:
    """The values in which rows must differ. Empty if they may repeat, or a field of the key could not be read."""
    if spec.key == ("id",):
        return {"id": table.ids}
    return {name: table.fields[name] for name in spec.key} if all(name in table for name in spec.key) else {}


def _check_key(table: Table, spec: InputSpec, id_column: str | None, findings: Findings) -> None:
    if not (key := _key(table, spec)):
        return
    first = first_rows(group_numbers(key.values()))
    if "id" in key:
        fix = "Give each row its own id, name a column of ids in `id`, or set id = false to number the rows."
    elif any(field.adds_up for field in spec.fields):
        fix = "Such rows add up only where a column gives their amounts and their other fields agree. Join them."
    else:
        fix = "Join the two rows into one."

    def fault(row: int) -> str:
        values = ", ".join(f"{name} '{as_text(values[row])}'" for name, values in key.items())
        return f"duplicate {values}, also in row {table.rows[first[row]]}. {fix}"

    rows = Records(table.source, pd.DataFrame(), table.rows)
    blank = table.ids == ""
    rows.report(findings, blank, id_column, lambda _: "the id is blank. Give each row its own id.")
    rows.report(findings, (first != np.arange(len(table))) & ~blank, id_column, fault)


def _sums_positions(shapes: np.ndarray) -> bool:
    """Whether the last point's coordinates are the sums of the others', as when every column was totalled."""
    corners = shapely.bounds(shapes)
    return len(shapes) > 2 and bool(np.allclose(corners[:-1].sum(axis=0), corners[-1], rtol=1e-3))


def _check_no_totals(records: Records, findings: Findings) -> None:
    if len(records) > 1 and called_total(records, -1):
        findings.error(
            f"{records.source}, row {records.rows[-1]} looks like a row of totals, but is not the sum of the others. "
            "Check that no row is missing, and remove it."
        )


def _geometry(layer: Layer, records: Records, findings: Findings) -> np.ndarray | None:
    shapes = read_shapes(records, findings, crs=layer.crs, x=layer.x, y=layer.y)
    if shapes is None:
        return None
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    report_empty(records, absent, findings)
    reach = np.abs(shapely.bounds(shapes)).max(axis=1)
    if (reach > 0).any() and reach[reach > 0].min() > _NEAR_NULL_ISLAND:
        fault = "the position is 0, 0, which stands for an unknown place. Correct it, or remove the row."
        records.report(findings, reach == 0, None, lambda _: fault)
    lines = shapely.get_dimensions(shapes) == 1
    if (lines & ~absent).any():
        shapes[lines] = split_at_antimeridian(shapes[lines])
        findings.warn(f"{records.source}, row {some(records.rows[lines])}: a line, so one point on it stands for it.")
    return shapes


def check_references(specs: Sequence[InputSpec], tables: dict[str, Table], findings: Findings) -> None:
    """Record an error for each row that names an id which its layer or table does not have.

    Rows that have outlived what they name are dropped from the `tables`.
    """
    for spec in specs:
        for field in spec.fields:
            if spec.name not in tables or field.refers_to not in tables or field.name not in tables[spec.name]:
                continue
            target = tables[str(field.refers_to)]
            if field.may_outlive:
                tables[spec.name] = _without_orphans(tables[spec.name], spec, field.name, target, findings)
            table = tables[spec.name]
            texts = table.column(field.name)

            def fault(row: int, name: str = field.name, texts: Texts = texts, target: Table = target) -> str:
                return (
                    f"unknown {name} '{texts[row]}': {target.source} has no such id. {suggest(texts[row], target.ids)}"
                )

            unknown = np.array([bool(text) and text not in target.position for text in texts], bool)
            Records(table.source, pd.DataFrame(), table.rows).report(findings, unknown, field.name, fault)


def _without_orphans(table: Table, spec: InputSpec, field: str, target: Table, findings: Findings) -> Table:
    """An unknown id was deleted, and not mistyped, if `keep` left it out, or if every known id has a like row."""
    ids = table.column(field)
    is_known = np.isin(ids, target.ids)
    alike = group_numbers([table.column(name) for name in spec.key if name != field])
    is_complete = np.bincount(alike, is_known)[alike] == len(target)
    is_deleted = ~is_known & ~np.isin(ids, list(target.source_ids)) & is_complete
    if is_deleted.any():
        gone = some(dict.fromkeys(ids[is_deleted]))
        findings.warn(f"{table.source} has rows for {gone}, which {target.source} lacks. They are not used.")
    return table.take(is_known | ~(is_deleted | np.isin(ids, list(target.source_ids))))
