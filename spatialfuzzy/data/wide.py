"""Tables of quantities as people type them: with a column for each product, or each day, or both."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.records import Records, plain_name
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError, some

_DAYS = ("period", "day", "día", "dia", "jour", "periodo", "período", "روز")
#: As `plain_name` spells a heading: "Water, day 2 (low)" is waterday2low.
_HEADING = re.compile(rf"(?P<product>.*?)(?:(?:{'|'.join(_DAYS)}|d)?(?P<period>\d+))?(?P<end>low|mode|high)?")
_UNIT = re.compile(r"\((?!low|mode|high)\D*\)\s*$", re.IGNORECASE)
_TOTALS = ("total", "totals", "sum")


@dataclass(frozen=True)
class _Heading:
    product: str | None
    period: int | None
    #: low, mode or high, where the quantity is rough.
    end: str | None = None


def long_form(spec: InputSpec, layer: Layer, records: Records, known: Mapping[str, Table]) -> Records:
    """With a row for each quantity, if the table is one of quantities by product. `known` are those already read."""
    fields = [field.name for field in spec.fields]
    if not {"product", "quantity"} <= set(fields):
        return records
    if "period" in fields and not records.find("period") and (day := records.find(*_DAYS, "date")):
        records = replace(records, frame=records.frame.rename(columns={day: "period"}))
    if "quantity" in layer.fields or records.find("quantity", "quantity_mode") or "products" not in known:
        return records

    def column(field: str) -> str | None:
        given = layer.fields.get(field, field)
        return records.find(given) if isinstance(given, str) else None

    kept = list(filter(None, map(column, fields)))
    products = {} if column("product") else _spellings(known["products"])
    others = [name for name in records.single_names if name not in kept and plain_name(name) not in _TOTALS]
    takes_period = "period" in fields and not column("period")
    headings = {name: found for name in others if (found := _heading(name, products, takes_period))}
    if not headings:
        return records
    if strange := [name for name in others if name not in headings and _holds_numbers(records, name)]:
        what = f"a product of {known['products'].source}" if products else "a period, such as 'day 2'"
        raise InputError(
            f"{records.source} has a column for each {'product' if products else 'period'}, but the heading "
            f"{some(repr(name) for name in strange)} is not {what}. Correct it, or remove the column."
        )
    return _stacked(records, kept, headings)


def _spellings(products: Table) -> dict[str, str]:
    """Each product's id, by its name and by itself."""
    pairs = [*zip(products.names, products.ids, strict=True), *zip(products.ids, products.ids, strict=True)]
    return {plain_name(spelling): product for spelling, product in pairs}


def _heading(name: str, products: Mapping[str, str], takes_period: bool) -> _Heading | None:
    for plain in dict.fromkeys([plain_name(name), plain_name(_UNIT.sub("", name))]):
        if plain in products:
            return _Heading(products[plain], None)
        parts = _HEADING.fullmatch(plain)
        assert parts  # every part may be empty
        period = int(parts["period"]) if parts["period"] else None
        is_named = parts["product"] in products if products else not parts["product"] and period is not None
        if is_named and (takes_period or period is None):
            return _Heading(products.get(parts["product"]), period, parts["end"])
    return None


def _holds_numbers(records: Records, name: str) -> bool:
    texts = [text for text in records.texts(name) if text]
    return bool(texts) and all(re.fullmatch(r"[\d\s.,'’٫٬]+", text) for text in texts)


def _stacked(records: Records, kept: list[str], headings: Mapping[str, _Heading]) -> Records:
    """A blank cell gives no row. Each row keeps its number in the file."""
    ends = sorted({heading.end for heading in headings.values() if heading.end})
    frames = []
    for cell in dict.fromkeys(replace(heading, end=None) for heading in headings.values()):
        own = {name: heading.end for name, heading in headings.items() if replace(heading, end=None) == cell}
        by_end = {end: name for name, end in own.items()}
        if len(by_end) < len(own):
            raise InputError(f"{records.source}: the columns {some(own)} give the same thing. Keep one of them.")
        frame = records.frame[kept].assign(_row=records.rows)
        for end in ("low", "mode", "high") if ends else (None,):
            name = by_end.get(end) or by_end.get(None) or by_end.get("mode")
            frame[f"quantity_{end}" if end else "quantity"] = records.frame[name].astype(object) if name else None
        if cell.product is not None:
            frame["product"] = cell.product
        if any(heading.period is not None for heading in headings.values()):
            frame["period"] = cell.period
        frames.append(frame[np.any([records.texts(name) != "" for name in own], axis=0)])
    frame = pd.concat(frames).sort_values("_row", kind="stable", ignore_index=True)
    records.facts["layout"] = f"a column for each of {some(headings)}"
    return replace(records, frame=frame.drop(columns="_row"), rows=frame["_row"].to_numpy(), geometry=None)
