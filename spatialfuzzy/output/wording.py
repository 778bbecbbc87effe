"""Words and numbers for people, the same on every page and figure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from spatialfuzzy.output.rows import demand_layer
from spatialfuzzy.result import PEOPLE, Label, PlanData

_COMMON = {
    "km": Label("Distance", "km"),
    "minutes": Label("Time", "min"),
    "left_out": Label("Left out"),
    "id": Label("Id"),
    "nearest_site": Label("Nearest open site"),
    "nearest_km": Label("Distance to the nearest", "km"),
    "nearest_minutes": Label("Time to the nearest", "min"),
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


def demand_unit(plan: PlanData) -> str:
    return layer_label(plan, demand_layer(plan)).unit


def leg_label(plan: PlanData, leg: tuple[str, str]) -> Label:
    return plan.labels.legs.get(leg) or plain_label(f"{leg[0]} to {leg[1]}")


def column_label(plan: PlanData, column: str, unit: str = "") -> Label:
    """A column's label. `unit` is that of the amounts in its layer or leg."""
    if column in plan.labels.columns:
        return plan.labels.columns[column]
    return Label(column.capitalize(), unit) if column in _AMOUNTS else _COMMON.get(column) or plain_label(column)


def objective_label(plan: PlanData, objective: str) -> Label:
    return plan.labels.objectives.get(objective) or plain_label(objective)


def title(plan: PlanData) -> str:
    return plan.title


def heading(label: Label) -> str:
    """A label at the head of a column."""
    return f"{label.text} ({label.unit})" if label.unit else label.text


def credits(given: Iterable[str]) -> list[str]:
    """Credits to join in a line: each once, without a full stop."""
    return list(dict.fromkeys(credit.rstrip(". ") for credit in given))


def verdict(plan: PlanData) -> str:
    """The status and the gap, in a few words."""
    if plan.status != "optimal":
        return f"Not proven optimal: gap {_gap(plan)}"
    return "Proven optimal: gap 0%" if plan.gap < 1e-9 else f"Optimal within a proven gap of {_gap(plan)}"


def _gap(plan: PlanData) -> str:
    """With what it is a share of, unless that is the value itself."""
    method, search = plan.settings.get("objectives", {}).get("method"), plan.search
    if method in ("weighted", "max_min", "aspiration"):
        unscaled = method == "aspiration" and plan.model == "production" and plan.settings["fuzzy"]["published"]
        return (
            f"{plan.gap:.3g} in the objectives' own units"
            if unscaled
            else f"{percent(plan.gap)} of the objectives' ranges"
        )
    if search and search.unavoidable:
        return f"{percent(plan.gap)} of the cost beyond an unavoidable penalty of {number(search.unavoidable)}"
    return percent(plan.gap) + " of one unit of deviation" * (method == "multi_choice" and abs(plan.value) < 1)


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
        f"{quantity(abs(plan.value - plan.bound), label.unit)}. That is a gap of {_gap(plan)}."
    )
    if plan.status == "optimal":
        return f"{proof} It is within the gap that was asked for."
    return f"{proof} The search ended before it reached the gap that was asked for; more time may narrow it."


def key_figures(plan: PlanData) -> list[tuple[str, str, str]]:
    """The mean and longest trip, the objectives and the model's own totals: the words, number and unit of each."""
    figures = [
        (label.text, value, plan.labels.out_of.get(name, label.unit))
        for name, value in plan.objectives.items()
        for label in [objective_label(plan, name)]
    ]
    figures += [
        (label.text, value, label.unit)
        for key, value in plan.extras.items()
        if isinstance(value, float) and key not in plan.objectives
        for label in [column_label(plan, key)]
    ]
    every = [*trip_figures(plan), *figures]
    return list(dict.fromkeys((words, number(rounded(value, unit)), unit) for words, value, unit in every))


def trip_figures(plan: PlanData) -> list[tuple[str, float, str]]:
    """The real mean and longest trip on the main leg, where they are known."""
    review = plan.review
    if review is None or review.mean_trip is None or review.longest_trip is None:
        return []
    leg, words = plan.labels.main_leg, ("Mean trip", "Longest trip")
    if leg and leg[0] != demand_layer(plan):
        words = ("Mean delivery trip", "Longest delivery trip")
    return [(words[0], review.mean_trip, review.trip_unit), (words[1], review.longest_trip, review.trip_unit)]


def rounded(value: float, unit: str) -> float:
    """A count of people as a whole number, and anything else as it is."""
    return float(np.round(value)) if unit == PEOPLE else value


def objections(plan: PlanData) -> list[tuple[str, str]]:
    """What a planner would object to, each with what prevents it."""
    return [(objection.text, objection.remedy) for objection in plan.review.objections] if plan.review else []


def review_badge(plan: PlanData) -> str:
    """The review in a few words, to stand beside the verdict."""
    if plan.review is None:
        return ""
    count = len(plan.review.objections)
    if not count:
        return "The review found no objection"
    return "1 thing to check before signing" if count == 1 else f"{count} things to check before signing"
