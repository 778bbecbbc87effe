"""Why no supply plan exists: missing paths and total capacities first, then an elastic model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import Findings, some
from spatialfuzzy.models.algebra import cells, read
from spatialfuzzy.models.counts import written
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.lexicographic import LinearProgram, Unsolved
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.supply import formulation
from spatialfuzzy.models.supply.crisp import SupplyData, by_site, offered
from spatialfuzzy.models.supply.disruptions import calendar
from spatialfuzzy.models.wording import amount, enough, in_unit
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings


def balance(instance: Instance, data: SupplyData) -> list[str]:
    goods = instance.inputs.units.goods
    handled = np.minimum(data.handling_capacity, data.distributors.capacity).sum(axis=1)
    return [
        f"{in_unit(data.orders[g].sum(), goods)} of '{product}' are ordered at alpha {instance.fuzzy.alpha:g}. The "
        f"plants can make {amount(data.plant_capacity[g].sum())}"
        + (f", and the distributors can handle {amount(handled[g])}." if np.isfinite(handled[g]) else ".")
        for g, product in enumerate(instance.inputs["products"].ids)
        if data.orders[g].any()
    ]


def examine(instance: Instance, data: SupplyData, findings: Findings) -> None:
    inputs = instance.inputs
    calendar(inputs, instance.parameters).examine(findings)

    def pairs(which: np.ndarray) -> str:
        return some(f"{inputs['products'].ids[g]} at {inputs['retailers'].ids[k]}" for g, k in cells(which))

    if data.cut_off.any() and not inputs.event:
        findings.warn(
            "No path brings these orders from a plant that makes them, through a distributor that handles them, so "
            f"they are charged at lost_sale_cost: {pairs(data.cut_off)}."
        )
    if "forecast" in inputs:
        idle = (by_site(inputs, "forecast", 1.0) > 0) & (data.orders + data.cut_off == 0)
        if idle.any():
            findings.warn(f"{inputs['forecast'].source} has a factor where there is no order to scale: {pairs(idle)}.")


def infeasibilities(instance: Instance, data: SupplyData) -> list[str]:
    return list(_not_offered(instance, data)) or list(_totals(instance, data)) or list(_by_status(instance, data))


def _by_status(instance: Instance, data: SupplyData) -> Iterator[str]:
    openings = data.distributors.openings
    count = instance.parameters.distributors
    if openings.required.sum() > openings.most:
        yield f"{openings.required.sum()} distributors are required, but parameters.distributors is {written(count)}."
    elif openings.usable.sum() < openings.least:
        yield f"Only {openings.usable.sum()} distributors can be used, but parameters.distributors is {written(count)}."
    elif openings.required.all() and openings.propagated() is None:
        yield "Every usable distributor is open, which a rule does not allow. Forbid some, or drop the rule."


def explain(instance: Instance, data: SupplyData, limits: Limits) -> str:
    if absent := list(_not_offered(instance, data)):
        return "\n".join([*absent, *_totals(instance, data)])
    if faults := list(_by_status(instance, data)):
        return "\n".join(faults)
    if (fewest := _fewest_that_serve(data, limits)) is not None:
        count = instance.parameters.distributors
        if count is not None and fewest > data.distributors.openings.most:
            return f"It takes {fewest} distributors to meet every order. Set parameters.distributors = {fewest}."
        return "No choice of distributors that keeps the rules can meet every order. Drop or loosen a rule."
    causes = list(_totals(instance, data)) or [
        "There is enough capacity in all, but the paths do not bring it to where it is needed."
    ]
    return "\n".join([*causes, more_capacity(instance, data, data.orders, limits)])


def _fewest_that_serve(data: SupplyData, limits: Limits) -> int | None:
    """With no count and no rule. None if no number is found to do."""
    sites = data.distributors
    free = replace(sites, openings=Openings.of(sites.openings.required), operating_cost=np.ones(len(sites.capacity)))
    counting = replace(data, distributors=free, unit_cost=data.unit_cost.emptied(), lost_orders_cost=0.0)
    try:
        model = LinearProgram.of(lambda: formulation.ideal_plan(counting), limits).minimised(["cost"], limits)
    except Unsolved:
        return None
    return round(model.objective_value["cost"]())


def _not_offered(instance: Instance, data: SupplyData) -> Iterator[str]:
    inputs = instance.inputs
    ordered = data.orders.sum(axis=1)
    for g in cells((ordered > 0) & ~offered(inputs)):
        product = inputs["products"].ids[g]
        table = "handling" if product in inputs.read["making"].column("product") else "making"
        yield (
            f"{in_unit(ordered[g], inputs.units.goods)} of '{product}' are ordered, but no usable site has a capacity "
            f"for it in tables.{table}. Add a row for it, or remove those orders."
        )


def _totals(instance: Instance, data: SupplyData) -> Iterator[str]:
    inputs = instance.inputs
    need = data.orders.sum(axis=1)
    for sites, table, capacity in (
        ("plants can make", "making", data.plant_capacity.sum(axis=1)),
        ("distributors can handle", "handling", data.handling_capacity.sum(axis=1)),
    ):
        for g in cells(need > capacity * (1 + ROUNDING)):
            yield (
                f"The {sites} {in_unit(capacity[g], inputs.units.goods)} of '{inputs['products'].ids[g]}', but "
                f"{amount(need[g])} are ordered at alpha {instance.fuzzy.alpha:g} (see tables.{table})."
            )


def more_capacity(instance: Instance, data: SupplyData, orders: Floats, limits: Limits) -> str:
    """The least added capacity that would meet these orders, as a sentence."""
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
    room = data.distributors.capacity
    more = read(model.more_room, room.shape)
    steps += [
        f"of distributor '{instance.inputs['distributors'].ids[site]}' from {amount(room[site])} to "
        f"{enough(room[site] + more[site])}"
        for site in cells(more > ROUNDING * orders.max())
    ]
    return f"To meet every order, raise the capacity {some(steps, 12)}."
