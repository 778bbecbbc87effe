"""Faults that lie between the production model's tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from spatialfuzzy.data.limits import check_amounts
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.periods import Calendar
from spatialfuzzy.models.production.spec import CARBON_FIELDS, LANE_FIELDS, ProductionParameters

_MOST_NAMED = 20
#: Own and hired.
_FLEETS = 2
#: So many cells with no order or no maker take about the memory of one that is to be decided.
_EMPTY_CELLS = 20


def calendar(inputs: Inputs, parameters: ProductionParameters) -> Calendar:
    return Calendar.of([inputs.read["orders"], inputs.read["resources"]], parameters.period_format)


def validate(inputs: Inputs, parameters: ProductionParameters) -> None:
    dates = calendar(inputs, parameters)
    periods = list(islice(_unknown_periods(inputs), _MOST_NAMED)) or list(_missing_resources(inputs, dates))
    if faults := [*periods, *_missing_fields(inputs, parameters)]:
        raise InputError(*faults, *([dates.question] if dates.question else []))
    _check_size(inputs, dates)


def _check_size(inputs: Inputs, dates: Calendar) -> None:
    makers = Counter(inputs["making"].column("product"))
    sources = sum(makers[product] for product in inputs["orders"].column("product"))
    periods = dates.number(inputs.read["orders"].column("period").max())
    grid = periods * math.prod(len(inputs[name]) for name in ("plants", "products", "centres"))
    check_amounts(
        _FLEETS * len(inputs["modes"]) * max(sources, grid // _EMPTY_CELLS),
        "The production plan",
        "plants, products, periods, centres and modes",
        "Plan fewer periods at a time, or merge centres or products",
    )


def _unknown_periods(inputs: Inputs) -> Iterator[str]:
    orders = inputs.read["orders"]
    resources = inputs.read["resources"]
    wanted = orders.column("period")
    provided = resources.column("period")
    for row in np.flatnonzero(~np.isin(wanted, provided)).tolist():
        yield (
            f"{orders.where(row)}: unknown period {wanted[row]:.0f}: {resources.source} has no row for it. "
            "Correct the period, or add each plant's resources for it."
        )
    for row in np.flatnonzero(provided > wanted.max()).tolist():
        yield (
            f"{resources.where(row)}: unknown period {provided[row]:.0f}: the last in {orders.source} is "
            f"{wanted.max():.0f}. Correct the period, or remove the row."
        )


def _missing_resources(inputs: Inputs, dates: Calendar) -> Iterator[str]:
    resources = inputs.read["resources"]
    last = dates.number(inputs.read["orders"].column("period").max())
    given = set(zip(resources.column("plant"), resources.column("period").tolist(), strict=True))
    for plant in dict.fromkeys(inputs.read["making"].column("plant")):
        if missing := list(
            islice((h for h in map(dates.written, range(1, last + 1)) if (plant, h) not in given), _MOST_NAMED)
        ):
            yield (
                f"{resources.source} has no row for plant '{plant}' in period {some(missing, _MOST_NAMED)}. Periods "
                f"run from {dates.written(1)} to {dates.written(last)}: add a row for each, with zeros "
                "where the plant can make nothing."
            )


def _missing_fields(inputs: Inputs, parameters: ProductionParameters) -> Iterator[str]:
    for table, field in CARBON_FIELDS.items():
        if parameters.carbon_price_per_g is not None and field not in inputs[table]:
            yield (
                f"{inputs[table].source} has no column '{field}', and carbon_cost needs it. Add one, set "
                f"tables.{table}.{field} to a number, or remove parameters.carbon_price_per_g."
            )
    if "lanes" in inputs and len(inputs["lanes"]) and not any(field in inputs["lanes"] for field in LANE_FIELDS):
        yield f"{inputs['lanes'].source} overrides nothing. Add at least one of the columns {some(LANE_FIELDS)}."
