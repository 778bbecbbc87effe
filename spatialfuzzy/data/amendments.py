"""A layer's `add`, `forbid` and `require`: changes to its sites that need no edit of its file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.options import is_number
from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.fuzzy import Triangular

_PLACE_KEYS = ("id", "lon", "lat")


def amended(table: Table, spec: InputSpec, layer: Layer, findings: Findings) -> Table:
    if not (layer.add or layer.forbid or layer.require):
        return table
    if spec.role != "sites":
        raise InputError(
            f"{spec.section} has add, forbid or require, which are only for sites that can open. Remove it."
        )
    for number, row in enumerate(layer.add):
        table = _with_row(table, spec, row, f"{spec.section}.add.{number}", findings)
    status = table.column("status").astype(object)
    for key, word in (("require", "required"), ("forbid", "forbidden")):
        for site in getattr(layer, key):
            if site not in table.position:
                raise InputError(
                    f"{spec.section}.{key} names '{site}', which {table.source} lacks. {suggest(site, table.ids)}"
                )
            status[table.position[site]] = word
    if both := [site for site in layer.forbid if site in layer.require]:
        raise InputError(f"{spec.section} both forbids and requires {some(both)}. Keep each in one list.")
    return table.with_fields(status=status)


def _with_row(table: Table, spec: InputSpec, row: Mapping[str, Any], key: str, findings: Findings) -> Table:
    fields = [own for own in spec.fields if own.name in table]
    known = [*_PLACE_KEYS, "name", *(own.name for own in fields)]
    for unknown in (name for name in row if name not in known):
        raise InputError(f"{key}.{unknown} is an unknown key. {suggest(unknown, known)}")
    lonlat: list[Any] = [row.get("lon"), row.get("lat")]
    if "id" not in row or not all(
        is_number(own) and abs(own) <= most for own, most in zip(lonlat, (180, 90), strict=True)
    ):
        raise InputError(f"{key} needs an id, and its lon and lat in degrees.")
    if (site := str(row["id"]).strip()) in table.position:
        raise InputError(f"{key}: there is already a site '{site}'. Give the new one another id.")
    if table.geometry is None or table.lonlat is None:
        raise InputError(f"{key} cannot be placed, since {table.source} has no positions. Add its row to that file.")
    values = {own.name: _extended(table, own, row, key) for own in fields}
    if assumed := [
        own.name for own in fields if own.kind != "text" and own.name not in row and own.name in table.field_columns
    ]:
        findings.warn(f"The added site '{site}' is given the median of the other {spec.name} for: {some(assumed)}.")

    def longer(column: Sequence[Any] | np.ndarray, value: Any) -> np.ndarray:
        return np.append(np.asarray(column, object), value)

    return replace(
        table,
        ids=longer(table.ids, site),
        names=longer(table.names, str(row.get("name", site))),
        rows=np.append(table.rows, table.rows.max() + 1),
        fields=values,
        geometry=longer(table.geometry, shapely.Point(lonlat)),
        lonlat=np.vstack([table.lonlat, lonlat]),
        columns={name: longer(texts, "") for name, texts in table.columns.items()},
        source_ids=table.source_ids | {site},
    )


def _extended(table: Table, field: FieldSpec, row: Mapping[str, Any], key: str) -> Any:
    """A field's values with the new row's. A number that the row lacks is the median of the others."""
    if field.kind == "text":
        text = row.get(field.name, "candidate" if field.name == STATUS.name else field.default or "")
        if field.choices and text not in field.choices:
            raise InputError(f"{key}.{field.name} is {text!r}. Give one of: {some(field.choices)}.")
        return np.append(table.column(field.name), text)
    given = row.get(field.name)
    if given is not None and not (is_number(given) and field.minimum <= given <= field.maximum):
        raise InputError(
            f"{key}.{field.name} is {given!r}. Give one number, from {field.minimum:g} to {field.maximum:g}."
        )

    def longer(values: np.ndarray) -> np.ndarray:
        return np.append(values, np.sort(values)[len(values) // 2] if given is None else given)

    values = table.fields[field.name]
    return (
        Triangular(*map(longer, (values.low, values.mode, values.high)))
        if isinstance(values, Triangular)
        else longer(values)
    )
