"""Words and numbers for people, the same on every page and figure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from spatialfuzzy.result import Label, PlanData

_COMMON = {
    "km": Label("Distance", "km"),
    "minutes": Label("Time", "min"),
    "left_out": Label("Left out"),
    "id": Label("Id"),
}
_AMOUNTS = ("amount", "served", "load", "capacity", "quantity", "short")


def number(value: float) -> str:
    """A number to read: thousands grouped, and no more digits than matter."""
    if not math.isfinite(value):
        return ""
    if abs(value) >= 100 or value == 0:
        return f"{value + 0.0:,.0f}"
    return np.format_float_positional(value, precision=4 if abs(value) < 1 else 3, fractional=False, trim="-")


def quantity(value: float, unit: str) -> str:
    """A number with its unit."""
    return f"{number(value)} {unit}".strip()


def percent(share: float) -> str:
    """A share, never rounded down to nothing."""
    return "under 0.01%" if 0 < share < 1e-4 else f"{round(100 * share, 2 if share < 0.01 else 1):g}%"


def cell(value: object) -> str:
    """Any value of a table, as text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return number(float(value))
    return "" if value is None or value is pd.NA else str(value)


def plain_label(key: str) -> Label:
    """The label of a key for which the model gives none."""
    return Label(key.replace("_", " ").capitalize())


def layer_label(plan: PlanData, layer: str) -> Label:
    return plan.labels.layers.get(layer) or plain_label(layer)


def leg_label(plan: PlanData, leg: tuple[str, str]) -> Label:
    return plan.labels.legs.get(leg) or plain_label(f"{leg[0]} to {leg[1]}")


def column_label(plan: PlanData, column: str, unit: str = "") -> Label:
    """A column's label. `unit` is that of the amounts in its layer or leg."""
    if column in plan.labels.columns:
        return plan.labels.columns[column]
    return Label(column.capitalize(), unit) if column in _AMOUNTS else _COMMON.get(column) or plain_label(column)


def objective_label(plan: PlanData, objective: str) -> Label:
    return plan.labels.objectives.get(objective) or plain_label(objective)


def heading(label: Label) -> str:
    """A label at the head of a column."""
    return f"{label.text} ({label.unit})" if label.unit else label.text


def names(frame: pd.DataFrame) -> pd.Series:
    """Each row's name, or its id where it has none."""
    given = frame["name"].astype(object)
    return given.where(given.notna() & (given != ""), frame["id"].astype(object)).astype(str)


def credits(given: Iterable[str]) -> list[str]:
    """Credits to join in a line: each once, without a full stop."""
    return list(dict.fromkeys(credit.rstrip(". ") for credit in given))


def verdict(plan: PlanData) -> str:
    """The status and the gap, in a few words."""
    if plan.status != "optimal":
        return f"Not proven optimal: gap {percent(plan.gap)}"
    return "Proven optimal: gap 0%" if plan.gap < 1e-9 else f"Optimal within a proven gap of {percent(plan.gap)}"


def gap_in_words(plan: PlanData) -> str:
    """How far from the best the plan can be, for somebody who has never met a solver."""
    label = plan.labels.value
    if plan.gap < 1e-9:
        return (
            f"On these inputs it is proven that no plan does better. {label.text}: {quantity(plan.value, label.unit)}."
        )
    side = "below" if plan.bound < plan.value else "above"
    proof = (
        f"{label.text}: {quantity(plan.value, label.unit)}. On these inputs it is proven that no plan gets {side} "
        f"{quantity(plan.bound, label.unit)}, so the best plan there is beats this one by at most "
        f"{quantity(abs(plan.value - plan.bound), label.unit)}. That is a gap of {percent(plan.gap)}"
        f"{', measured against 1 because the value is smaller than that' if abs(plan.value) < 1 else ''}."
    )
    if plan.status == "optimal":
        return f"{proof} It is within the gap that was asked for."
    return f"{proof} The search ended before it reached the gap that was asked for; more time may narrow it."


def key_figures(plan: PlanData) -> list[tuple[str, str, str]]:
    """The objectives and the model's own totals: the words, the number and the unit of each."""
    figures = [(objective_label(plan, name), value) for name, value in plan.objectives.items()]
    figures += [
        (column_label(plan, key), value)
        for key, value in plan.extras.items()
        if isinstance(value, float) and key not in plan.objectives
    ]
    return [(label.text, number(value), label.unit) for label, value in figures]
