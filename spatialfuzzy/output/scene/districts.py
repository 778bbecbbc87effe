"""How each district fares, as columns to read and as a map layer."""

from __future__ import annotations

from typing import Any

import pandas as pd

from spatialfuzzy.language import N_
from spatialfuzzy.output.rows import demand_layer
from spatialfuzzy.output.wording import column_label, layer_label
from spatialfuzzy.result import Label, PlanData


def district_columns(plan: PlanData, table: pd.DataFrame, *, brief: bool = False) -> list[tuple[Label, Any]]:
    """The table's columns with their labels. When `brief`, trips are only in the unit of the bands."""
    unit = layer_label(plan, demand_layer(plan)).unit
    other = "minutes" if _band_unit(table) == "km" else "km"
    skipped = {"geometry", *((f"mean_{other}", f"worst_{other}") if brief else ())}
    own = {"district": Label(N_("District")), "amount": Label(N_("Need"), unit)}
    return [(own.get(name) or column_label(plan, name, unit), table[name]) for name in table if name not in skipped]


def _band_unit(table: pd.DataFrame) -> str:
    return "km" if any(name.startswith("km_") for name in table) else "minutes"
