"""Why no supply plan exists: missing paths and total capacities first, then an elastic model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import Findings, some
from spatialfuzzy.models.algebra import cells, read
from spatialfuzzy.models.lexicographic import LinearProgram, Unsolved
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.supply import formulation
from spatialfuzzy.models.supply.crisp import SupplyInstance, by_site, offered
from spatialfuzzy.models.supply.disruptions import calendar
from spatialfuzzy.models.wording import amount, enough, in_unit
from spatialfuzzy.optimize.limits import Limits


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


def examine(instance: SupplyInstance, findings: Findings) -> None:
    inputs = instance.inputs
    data = instance.data
    calendar(inputs, instance.parameters).examine(findings)

    def pairs(which: np.ndarray) -> str:
        return some(f"{inputs['products'].ids[g]} at {inputs['retailers'].ids[k]}" for g, k in cells(which))

    if data.cut_off.any():
        findings.warn(
            "No path brings these orders from a plant that makes them, through a distributor that handles them, so "
            f"they are charged at lost_sale_cost: {pairs(data.cut_off)}."
        )
    if "forecast" in inputs:
        idle = (by_site(inputs, "forecast", 1.0) > 0) & (data.orders + data.cut_off == 0)
        if idle.any():
            findings.warn(f"{inputs['forecast'].source} has a factor where there is no order to scale: {pairs(idle)}.")


def infeasibilities(instance: SupplyInstance) -> list[str]:
    return list(_not_offered(instance)) or list(_totals(instance))


def explain(instance: SupplyInstance, limits: Limits) -> str:
    if absent := list(_not_offered(instance)):
        return "\n".join([*absent, *_totals(instance)])
    causes = list(_totals(instance)) or [
        "There is enough capacity in all, but the paths do not bring it to where it is needed."
    ]
    return "\n".join([*causes, more_capacity(instance, instance.data.orders, limits)])


def _not_offered(instance: SupplyInstance) -> Iterator[str]:
    inputs = instance.inputs
    ordered = instance.data.orders.sum(axis=1)
    for g in cells((ordered > 0) & ~offered(inputs)):
        product = inputs["products"].ids[g]
        table = "handling" if product in inputs.read["making"].column("product") else "making"
        yield (
            f"{in_unit(ordered[g], inputs.units.goods)} of '{product}' are ordered, but no usable site has a capacity "
            f"for it in tables.{table}. Add a row for it, or remove those orders."
        )


def _totals(instance: SupplyInstance) -> Iterator[str]:
    inputs = instance.inputs
    data = instance.data
    need = instance.data.orders.sum(axis=1)
    for sites, table, capacity in (
        ("plants can make", "making", data.plant_capacity.sum(axis=1)),
        ("distributors can handle", "handling", data.handling_capacity.sum(axis=1)),
    ):
        for g in cells(need > capacity * (1 + ROUNDING)):
            yield (
                f"The {sites} {in_unit(capacity[g], inputs.units.goods)} of '{inputs['products'].ids[g]}', but "
                f"{amount(need[g])} are ordered at alpha {instance.fuzzy.alpha:g} (see tables.{table})."
            )


def more_capacity(instance: SupplyInstance, orders: Floats, limits: Limits) -> str:
    """The least added capacity that would meet these orders, as a sentence."""
    data = instance.data
    products = instance.inputs["products"].ids
    try:
        program = LinearProgram.of(lambda: formulation.with_more_capacity(data, orders), limits)
        model = program.minimised(["added"], limits)
    except Unsolved:
        return "No small change was found in time: raise capacity in tables.making or tables.handling."
    steps = [
        f"for '{products[g]}' at {layer[:-1]} '{instance.inputs[layer].ids[site]}' from {amount(now[g, site])} to "
        f"{enough(now[g, site] + added[g, site])}"
        for layer, now, added in (
            ("plants", data.plant_capacity, read(model.more_making, data.plant_capacity.shape)),
            ("distributors", data.handling_capacity, read(model.more_handling, data.handling_capacity.shape)),
        )
        for g, site in cells(added > ROUNDING * orders.max(axis=1, keepdims=True))
    ]
    return f"To meet every order, raise the capacity {some(steps, 12)}."
