"""Why no supply plan exists: missing paths and total capacities first, then an elastic model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import some
from spatialfuzzy.models.algebra import cells
from spatialfuzzy.models.supply.network import add_period, in_turn
from spatialfuzzy.models.supply.numbers import by_site, reached
from spatialfuzzy.models.supply.recovery import disruptions
from spatialfuzzy.models.wording import amount, enough
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.program import Program

if TYPE_CHECKING:
    from spatialfuzzy.models.supply.case import SupplyCase


def balance(case: SupplyCase) -> list[str]:
    numbers = case.numbers
    return [
        f"{amount(numbers.orders[g].sum())} units of '{product}' are ordered at alpha {case.fuzzy.alpha:g}. The plants "
        f"can make {amount(numbers.plant_capacity[g].sum())}, and the distributors can handle "
        f"{amount(numbers.handling_capacity[g].sum())}."
        for g, product in enumerate(case.inputs["products"].ids)
        if numbers.orders[g].any()
    ]


def notes(case: SupplyCase) -> list[str]:
    """Inputs that may not do what the analyst expects."""
    inputs, found = case.inputs, []
    if shared := [period for period, n in Counter(stop.period for stop in disruptions(inputs)).items() if n > 1]:
        found.append(
            f"Several disruptions fall in period {some(shared)}. They are taken one by one, and each counts on the "
            "plants' whole spare capacity to catch up, so their backlog may be too low."
        )
    if "forecast" in inputs:
        idle = (by_site(inputs, "forecast", 1.0) > 0) & (case.numbers.orders == 0)
        pairs = [f"{inputs['products'].ids[g]} at {inputs['retailers'].ids[k]}" for g, k in cells(idle)]
        if pairs:
            found.append(f"{inputs['forecast'].source} has a factor where there is no order to scale: {some(pairs)}.")
    return found


def obstacles(case: SupplyCase) -> list[str]:
    return list(_no_paths(case)) or list(_totals(case))


def _no_paths(case: SupplyCase) -> Iterator[str]:
    inputs, orders = case.inputs, case.numbers.orders
    stranded = (orders > 0) & ~reached(inputs)
    for g in cells(stranded.any(axis=1)):
        product, lacking = inputs["products"].ids[g], amount(orders[g, stranded[g]].sum())
        absent = [table for table in ("making", "handling") if product not in inputs[table].column("product")]
        if absent:
            yield (
                f"{lacking} units of '{product}' are ordered, but no usable site has a capacity for it in "
                f"tables.{absent[0]}. Add a row for it, or remove those orders."
            )
        else:
            yield (
                f"{lacking} units of '{product}' are ordered by {some(inputs['retailers'].ids[stranded[g]])}, but no "
                "path leads there from a plant that makes it through a distributor that handles it. Add it to "
                "tables.handling for a distributor within reach, or remove those orders."
            )


def _totals(case: SupplyCase) -> Iterator[str]:
    numbers, need = case.numbers, case.numbers.orders.sum(axis=1)
    for sites, table, capacity in (
        ("plants can make", "making", numbers.plant_capacity.sum(axis=1)),
        ("distributors can handle", "handling", numbers.handling_capacity.sum(axis=1)),
    ):
        for g in cells(need > capacity * (1 + 1e-9)):
            yield (
                f"The {sites} {amount(capacity[g])} units of '{case.inputs['products'].ids[g]}', but "
                f"{amount(need[g])} are ordered at alpha {case.fuzzy.alpha:g}. "
                f"Add at least {enough(need[g] - capacity[g])} to its capacity in tables.{table}."
            )


def more_capacity(case: SupplyCase, orders: Floats, budget: Budget) -> str:
    """The least added capacity that would meet these orders, as a sentence."""
    numbers, program, products = case.numbers, Program(), case.inputs["products"].ids
    period = add_period(program, numbers, orders)
    program.upper[period.more_making] = program.upper[period.more_handling] = np.inf
    program.objective("added", [(period.more_making, 1.0), (period.more_handling, 1.0)])
    if (x := in_turn(program, ["added"], budget)) is None:
        return "No small change was found in time: raise capacity in tables.making or tables.handling."
    steps = [
        f"for '{products[g]}' at {layer[:-1]} '{case.inputs[layer].ids[site]}' from {amount(now[g, site])} to "
        f"{enough(now[g, site] + added[g, site])}"
        for layer, now, added in (
            ("plants", numbers.plant_capacity, x[period.more_making]),
            ("distributors", numbers.handling_capacity, x[period.more_handling]),
        )
        for g, site in cells(added > 1e-7)
    ]
    return f"To meet every order, raise the capacity {some(steps, 12)}."
