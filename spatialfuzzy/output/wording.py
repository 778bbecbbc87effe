"""Words and numbers for people, the same on every page and figure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from numbers import Real
from typing import Protocol

import numpy as np
import pandas as pd

from spatialfuzzy.language import (
    ENGLISH,
    N_,
    _,
    current_language,
    joined,
    long_date,
    ngettext,
    numerals,
    retold,
    speaking,
    translated,
)
from spatialfuzzy.output.rows import demand_layer
from spatialfuzzy.result import DANGERS, NO_DISTRICT, PEOPLE, Label, PlanData

_COMMON = {
    "km": Label("Distance", "km"),
    "minutes": Label("Time", "min"),
    "hazard_km": Label("In the hazard", "km"),
    "reentry_km": Label("In the hazard after dry ground", "km"),
    "number": Label("No."),
    "street": Label("Street"),
    "part": Label("Part"),
    "reason": Label("Why"),
    "left_out": Label("Left out"),
    "id": Label("Id"),
    "name": Label("Name"),
    "site": Label("Site"),
    "state": Label("State"),
    "status": Label("Status"),
    "open": Label("Open"),
    "item": Label("Item"),
    "district": Label("District"),
    "demand": Label("Demand"),
    "rule": Label("Rule"),
    "asks": Label("What it asks"),
    "nearest_site": Label("Nearest open site"),
    "nearest_km": Label("Distance to the nearest", "km"),
    "nearest_minutes": Label("Time to the nearest", "min"),
}
_AMOUNTS = {
    "amount": N_("Amount"),
    "served": N_("Served"),
    "load": N_("Load"),
    "capacity": N_("Capacity"),
    "quantity": N_("Quantity"),
    "short": N_("Short"),
}
#: Between the parts of a line. It is translated, since a dot beside Persian digits reads as a zero.
DOT = N_(" · ")
_GRAVITY = ("empty", "past_nearer", "longer", "barely_used", "in_pieces")
_USUAL_TITLES = (N_("Shelter plan"), N_("Location plan"), N_("Relief plan"), N_("Supply plan"), N_("Production plan"))
#: The columns whose values are the product's own words.
WORDED = ("state", "status", "left_out", "item", "leg", "recovery", "reason", "asks", "where", "why", "layer")
#: Words that reach a page as a value, a unit or the name of a table, marked here for the catalogues.
VOCABULARY = (
    N_("(no district)"),
    N_("served"),
    N_("partly served"),
    N_("unserved"),
    N_("unreachable"),
    N_("candidate"),
    N_("required"),
    N_("forbidden"),
    N_("fixed"),
    N_("minutes"),
    N_("units"),
    N_("person-km"),
    N_("person-minutes"),
    N_("optimal"),
    N_("feasible"),
    N_("Fleet"),
    N_("distributors"),
    N_("By period"),
    N_("Savings"),
    N_("Time to survive"),
    N_("Shortages"),
    N_("Costs"),
    N_("Production"),
    N_("Deliveries"),
    N_("Recoveries"),
    N_("Backorders"),
    N_("Resources used"),
)


class Worded(Protocol):
    """A plan, or the result of an analysis."""

    title: str
    warnings: list[str]


def number(value: float) -> str:
    """A number to read: thousands grouped, and no more digits than matter."""
    if not math.isfinite(value):
        return ""
    if abs(value) >= 100 or value == 0:
        return numerals(f"{value + 0.0:,.0f}")
    digits = 4 if abs(value) < 1 else 3
    return numerals(np.format_float_positional(value, precision=digits, fractional=False, trim="-"))


def quantity(value: float, unit: str) -> str:
    """A number with its unit."""
    return joined([number(value), translated(unit)])


def percent(share: float) -> str:
    """A share, never rounded down to nothing."""
    if 0 < share < 1e-4:
        return _("under 0.01%")
    return numerals(f"{round(100 * share, 2 if share < 0.01 else 1):g}%")


def cell(value: object) -> str:
    """Any value of a table, as text."""
    if isinstance(value, bool | np.bool_):
        return _("yes") if value else _("no")
    if isinstance(value, Real):
        return number(float(value))
    return "" if value is None or value is pd.NA else retold(value if isinstance(value, str) else str(value))


def plain_label(key: str) -> Label:
    """The label of a key for which the model gives none."""
    return Label(key.replace("_", " ").capitalize())


def in_its_language(plan: PlanData) -> AbstractContextManager[None]:
    """Write pages in the plan's language."""
    return speaking(plan.language, plan.sentences)


def worded(name: object, column: pd.Series) -> pd.Series:
    """A column with the product's own words translated. Users' text stays as it is."""
    if name == "district":
        return column.replace(NO_DISTRICT, translated(NO_DISTRICT))
    if name not in WORDED:
        return column
    return column.map({words: translated(words) for words in column.unique() if isinstance(words, str)})


def warnings(plan: Worded) -> list[str]:
    """The warnings, after a word on why they are not translated."""
    foreign = plan.warnings and current_language() != ENGLISH
    return [_("Warnings name keys and files, and so stay in English.")] * bool(foreign) + plan.warnings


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
    return Label(_AMOUNTS[column], unit) if column in _AMOUNTS else _COMMON.get(column) or plain_label(column)


def objective_label(plan: PlanData, objective: str) -> Label:
    return plan.labels.objectives.get(objective) or plain_label(objective)


def title(plan: Worded) -> str:
    """The user's own title, or the usual one translated."""
    return translated(plan.title) if plan.title in _USUAL_TITLES else plan.title


def heading(label: Label) -> str:
    """A label at the head of a column."""
    return (
        _("{label} ({unit})", label=translated(label.text), unit=translated(label.unit))
        if label.unit
        else translated(label.text)
    )


def credits(given: Iterable[str]) -> list[str]:
    """Credits to join in a line: each once, without a full stop."""
    return list(dict.fromkeys(credit.rstrip(". ") for credit in given))


def verdict(plan: PlanData) -> str:
    """The status and the gap, in a few words."""
    if plan.status != "optimal":
        return _("Not proven optimal: gap {gap}", gap=_gap(plan))
    return _("Proven optimal: gap 0%") if plan.gap < 1e-9 else _("Optimal within a proven gap of {gap}", gap=_gap(plan))


def _gap(plan: PlanData) -> str:
    """With what it is a share of, unless that is the value itself."""
    method = plan.settings.get("objectives", {}).get("method")
    search = plan.search
    if method in ("weighted", "max_min", "aspiration"):
        unscaled = method == "aspiration" and plan.model == "production" and plan.settings["fuzzy"]["published"]
        return (
            _("{gap} in the objectives' own units", gap=numerals(f"{plan.gap:.3g}"))
            if unscaled
            else _("{gap} of the objectives' ranges", gap=percent(plan.gap))
        )
    if search and search.unavoidable:
        return _(
            "{gap} of the cost beyond an unavoidable penalty of {penalty}",
            gap=percent(plan.gap),
            penalty=number(search.unavoidable),
        )
    if method == "multi_choice" and abs(plan.value) < 1:
        return _("{gap} of one unit of deviation", gap=percent(plan.gap))
    return percent(plan.gap)


def gap_in_words(plan: PlanData) -> str:
    """How far from the best the plan can be, for somebody who has never met a solver."""
    label = plan.labels.value
    if plan.gap < 1e-9:
        return _(
            "On these inputs it is proven that no plan does better. {label}: {value}.",
            label=translated(label.text),
            value=quantity(plan.value, label.unit),
        )
    bound = quantity(plan.bound, label.unit)
    side = _("below {bound}", bound=bound) if plan.bound < plan.value else _("above {bound}", bound=bound)
    proof = _(
        "{label}: {value}. On these inputs it is proven that no plan gets {limit}, so the best plan there is "
        "beats this one by at most {most}. That is a gap of {gap}.",
        label=translated(label.text),
        value=quantity(plan.value, label.unit),
        limit=side,
        most=quantity(abs(plan.value - plan.bound), label.unit),
        gap=_gap(plan),
    )
    if plan.status == "optimal":
        return _("{proof} It is within the gap that was asked for.", proof=proof)
    return _(
        "{proof} The search ended before it reached the gap that was asked for; more time may narrow it.", proof=proof
    )


def key_figures(plan: PlanData) -> list[tuple[str, str, str]]:
    """The mean and longest trip, the objectives and the model's own totals: the words, number and unit of each."""
    figures = [
        (label.text, rounded(value, label.unit), plan.labels.out_of.get(name, label.unit))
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
    return list(
        dict.fromkeys(
            (translated(words), number(rounded(value, unit)), translated(unit)) for words, value, unit in every
        )
    )


def trip_figures(plan: PlanData) -> list[tuple[str, float, str]]:
    """The real mean and longest trip on the main leg, where they are known."""
    review = plan.review
    if review is None or review.mean_trip is None or review.longest_trip is None:
        return []
    leg = plan.labels.main_leg
    words = (N_("Mean trip"), N_("Longest trip"))
    if leg and leg[0] != demand_layer(plan):
        words = (N_("Mean delivery trip"), N_("Longest delivery trip"))
    return [
        (text, rounded_trip(length), review.trip_unit)
        for text, length in zip(words, (review.mean_trip, review.longest_trip), strict=True)
    ]


def rounded_trip(length: float) -> float:
    """To the digits that the plan's own sentences give."""
    return float(f"{length:.3g}") if length < 1 else length


def rounded(value: float, unit: str) -> float:
    """A count of people as a whole number, and anything else as it is."""
    return float(np.round(value)) if unit == PEOPLE else value


def objections(plan: PlanData) -> list[tuple[str, str]]:
    """What a planner would object to, each with what prevents it."""
    return (
        [(translated(objection.text), translated(objection.remedy)) for objection in plan.review.objections]
        if plan.review
        else []
    )


def dangers(plan: PlanData) -> list[str]:
    """Who is in danger or left out."""
    return [translated(one.text) for one in plan.review.objections if one.kind in DANGERS] if plan.review else []


def things_to_check(plan: PlanData) -> list[str]:
    """The review's other objections, the gravest first."""
    others = [one for one in plan.review.objections if one.kind not in DANGERS] if plan.review else []
    return [translated(one.text) for one in sorted(others, key=lambda one: _GRAVITY.index(one.kind))]


def headline(plan: PlanData) -> list[str]:
    """The decision and the length of its trips, after a word on the event if there is one."""
    return list(plan.decision[: 2 + ("event" in plan.settings)])


def dated(plan: PlanData) -> str:
    made = _("Made on {date}.", date=long_date(plan.date)) if plan.date else ""
    return joined([_("This is revision {number}.", number=plan.revision["number"]), made]) if plan.revision else made


def review_badge(plan: PlanData) -> str:
    """The review in a few words, to stand beside the verdict."""
    if plan.review is None:
        return ""
    count = len(plan.review.objections)
    if not count:
        return _("The review found no objection")
    return ngettext("{n} thing to check before signing", "{n} things to check before signing", count)
