"""Why no supply plan exists: missing paths and total capacities first, then an elastic model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import some
from spatialfuzzy.models.algebra import cells
from spatialfuzzy.models.supply.crisp import SupplyInstance, by_site, reached
from spatialfuzzy.models.supply.network import add_period, in_turn
from spatialfuzzy.models.supply.recovery import disruptions
from spatialfuzzy.models.wording import amount, enough, in_unit
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program


def balance(instance: SupplyInstance) -> list[str]:
    data = instance.data
    goods = instance.inputs.units.goods
    return [
        f"{in_unit(data.orders[g].sum(), goods)} of '{product}' are ordered at alpha {instance.fuzzy.alpha:g}. The "
        f"plants can make {amount(data.plant_capacity[g].sum())}, and the distributors can handle "
        f"{amount(data.handling_capacity[g].sum())}."
        for g, product in enumerate(instance.inputs["products"].ids)
        if data.orders[g].any()
    ]


def notes(instance: SupplyInstance) -> list[str]:
    """Inputs that may not do what the analyst expects."""
    inputs = instance.inputs
    found = []
    if shared := [period for period, n in Counter(stop.period for stop in disruptions(inputs)).items() if n > 1]:
        found.append(
            f"Several disruptions fall in period {some(shared)}. They are taken one by one, and each counts on the "
            "plants' whole spare capacity to catch up, so their backlog may be too low."
        )
    if "forecast" in inputs:
        idle = (by_site(inputs, "forecast", 1.0) > 0) & (instance.data.orders == 0)
        pairs = [f"{inputs['products'].ids[g]} at {inputs['retailers'].ids[k]}" for g, k in cells(idle)]
        if pairs:
            found.append(f"{inputs['forecast'].source} has a factor where there is no order to scale: {some(pairs)}.")
    return found


def infeasibilities(instance: SupplyInstance) -> list[str]:
    return list(_no_paths(instance)) or list(_totals(instance))


def explain(instance: SupplyInstance, limits: Limits) -> str:
    if pathless := list(_no_paths(instance)):
        return "\n".join([*pathless, *_totals(instance)])
    causes = list(_totals(instance)) or [
        "There is enough capacity in all, but the paths do not bring it to where it is needed."
    ]
    return "\n".join([*causes, more_capacity(instance, instance.data.orders, limits)])


def _no_paths(instance: SupplyInstance) -> Iterator[str]:
    inputs = instance.inputs
    orders = instance.data.orders
    stranded = (orders > 0) & ~reached(inputs)
    for g in cells(stranded.any(axis=1)):
        product = inputs["products"].ids[g]
        lacking = in_unit(orders[g, stranded[g]].sum(), inputs.units.goods)
        absent = [table for table in ("making", "handling") if product not in inputs[table].column("product")]
        if absent:
            yield (
                f"{lacking} of '{product}' are ordered, but no usable site has a capacity for it in "
                f"tables.{absent[0]}. Add a row for it, or remove those orders."
            )
        else:
            yield (
                f"{lacking} of '{product}' are ordered by {some(inputs['retailers'].ids[stranded[g]])}, but no "
                "path leads there from a plant that makes it through a distributor that handles it. Add it to "
                "tables.handling for a distributor within reach, or remove those orders."
            )


def _totals(instance: SupplyInstance) -> Iterator[str]:
    inputs = instance.inputs
    data = instance.data
    need = instance.data.orders.sum(axis=1)
    for sites, table, capacity in (
        ("plants can make", "making", data.plant_capacity.sum(axis=1)),
        ("distributors can handle", "handling", data.handling_capacity.sum(axis=1)),
    ):
        for g in cells(need > capacity * (1 + 1e-9)):
            yield (
                f"The {sites} {in_unit(capacity[g], inputs.units.goods)} of '{inputs['products'].ids[g]}', but "
                f"{amount(need[g])} are ordered at alpha {instance.fuzzy.alpha:g} (see tables.{table})."
            )


def more_capacity(instance: SupplyInstance, orders: Floats, limits: Limits) -> str:
    """The least added capacity that would meet these orders, as a sentence."""
    data = instance.data
    program = Program()
    products = instance.inputs["products"].ids
    period = add_period(program, data, orders)
    program.upper[period.more_making] = program.upper[period.more_handling] = np.inf
    program.objective("added", [(period.more_making, 1.0), (period.more_handling, 1.0)])
    if (x := in_turn(program, ["added"], limits)) is None:
        return "No small change was found in time: raise capacity in tables.making or tables.handling."
    steps = [
        f"for '{products[g]}' at {layer[:-1]} '{instance.inputs[layer].ids[site]}' from {amount(now[g, site])} to "
        f"{enough(now[g, site] + added[g, site])}"
        for layer, now, added in (
            ("plants", data.plant_capacity, x[period.more_making]),
            ("distributors", data.handling_capacity, x[period.more_handling]),
        )
        for g, site in cells(added > 1e-9 * orders.max())
    ]
    return f"To meet every order, raise the capacity {some(steps, 12)}."
