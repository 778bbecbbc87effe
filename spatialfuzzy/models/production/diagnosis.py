"""Why no production plan exists: storage and fleets first, then the plants' resources and the budget."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.errors import some
from spatialfuzzy.models.algebra import cells
from spatialfuzzy.models.elastic import least
from spatialfuzzy.models.freight import spread
from spatialfuzzy.models.parameters import EXPLAINING, ROUNDING
from spatialfuzzy.models.production.crisp import SHIPPED, ProductionInstance
from spatialfuzzy.models.production.formulation import formulate
from spatialfuzzy.models.production.lanes import with_path
from spatialfuzzy.models.wording import amount, counted, enough, in_unit
from spatialfuzzy.optimize.limits import Limits


def _goods(instance: ProductionInstance, quantity: float) -> str:
    return in_unit(quantity, instance.inputs.units.goods)


def _money(instance: ProductionInstance, cost: float) -> str:
    return in_unit(cost, instance.inputs.units.currency)


def balance(instance: ProductionInstance) -> list[str]:
    data = instance.data
    working = instance.data.makes.any(axis=1)
    total = {name: amount(available[working].sum()) for name, available in data.available.items()}
    return [
        f"{_goods(instance, data.orders.sum())} are ordered over {counted(data.orders.shape[1], 'periods')} at alpha "
        f"{instance.fuzzy.alpha:g}. The plants have {amount(data.initial_stock.sum())} in stock, {total['labour']} "
        f"hours of labour, {total['machine']} of machines, and may contract {total['contract']} "
        f"{instance.inputs.units.goods}."
    ]


def notes(instance: ProductionInstance) -> list[str]:
    """What the inputs leave out or override, which the analyst might not expect."""
    inputs = instance.inputs
    found = []
    for name, lacking in (("delivery_time", "modes have no speed_kmh"), ("carbon_cost", "carbon has no price")):
        if name not in instance.data.prices:
            fix = " Set parameters.carbon_price_per_g to count it." if name == "carbon_cost" else ""
            found.append(f"The objective {name} is left out, because {lacking}.{fix}")
    if "lanes" in inputs and inputs.legs:
        pathless = (spread(inputs, "lanes", ("plant", "centre", "mode"), 1.0) > 0) & ~with_path(inputs)
        if (trusted := pathless & instance.data.lanes.usable).any():
            found.append(
                f"The network has no path for these lanes, so each rests on its row: {_lanes(instance, trusted)}."
            )
        if (unused := pathless & ~trusted).any():
            found.append(
                f"These lanes have no path and no km of their own, so are not used: {_lanes(instance, unused)}."
            )
    return found


def _lanes(instance: ProductionInstance, which: Mask) -> str:
    plants, centres, modes = (instance.inputs[name].ids for name in ("plants", "centres", "modes"))
    return some(f"{plants[i]} to {centres[j]} by {modes[p]}" for i, j, p in cells(which))


def infeasibilities(instance: ProductionInstance) -> list[str]:
    return [*_storage(instance), *_deliveries(instance)]


def _storage(instance: ProductionInstance) -> Iterator[str]:
    space = instance.data.space_needed
    storage = instance.data.storage
    for centre in cells(space.max(axis=0) * (1 - ROUNDING) > storage):
        period = int(space[:, centre].argmax())
        when = instance.data.calendar.written(period + 1)
        yield (
            f"Centre '{instance.inputs['centres'].ids[centre]}' has storage of {amount(storage[centre])}, but its "
            f"orders in period {when} take {amount(space[period, centre])} at alpha {instance.fuzzy.alpha:g}. "
            f"Raise its storage to at least {enough(space[period, centre])}."
        )


def _deliveries(instance: ProductionInstance) -> Iterator[str]:
    data = instance.data
    centres = instance.inputs["centres"].ids
    carried = (data.most["own"] + data.most["hired"]).sum(axis=(0, 4))
    short = np.where(data.orders > carried * (1 + ROUNDING), data.orders - carried, 0.0)
    for n in cells(short.any(axis=(1, 2))):
        product = instance.inputs["products"].ids[n]
        makers = data.makes[:, n]
        stranded = short[n].any(axis=0) & ~data.lanes.usable[makers].any(axis=(0, 2))
        if not makers.any():
            yield (
                f"{_goods(instance, data.orders[n].sum())} of '{product}' are ordered, but no usable plant makes it. "
                "Add a row to tables.making, or remove those orders."
            )
        elif stranded.any():
            yield (
                f"No plant that makes '{product}' has a path to {some(centres[stranded])}, where "
                f"{_goods(instance, data.orders[n][:, stranded].sum())} are ordered. Add a lane with its km to "
                "tables.lanes, or remove those orders."
            )
        else:
            yield _fleet(instance, n, short[n], carried[n])


def _fleet(instance: ProductionInstance, product: int, short: np.ndarray, carried: np.ndarray) -> str:
    data = instance.data
    modes = instance.inputs["modes"]
    period, centre = (int(n) for n in np.unravel_index(short.argmax(), short.shape))
    when = data.calendar.written(period + 1)
    per_vehicle = data.lanes.usable[data.makes[:, product]].sum(axis=0) * modes.column("capacity")
    lacking = short.max(axis=0)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        more = np.ceil(np.where(lacking > 0, lacking / per_vehicle, 0.0).max(axis=0) - ROUNDING)
    mode = int(more.argmin())
    fix = "Raise own_vehicles or hired_vehicles of the modes that go there."
    if np.isfinite(more[mode]):
        fix = f"Raise hired_vehicles of '{modes.ids[mode]}' to {modes.column('hired_vehicles')[mode] + more[mode]:g}."
    return (
        f"Centre '{instance.inputs['centres'].ids[centre]}' orders {amount(data.orders[product, period, centre])} "
        f"{instance.inputs.units.goods} "
        f"of '{instance.inputs['products'].ids[product]}' in period {when} at alpha {instance.fuzzy.alpha:g}, "
        f"but all own and hired vehicles together have a capacity of {amount(carried[period, centre])}. {fix}"
    )


def explain(instance: ProductionInstance, limits: Limits) -> str:
    """Storage and fleets limit nothing else, so what the plants lack is told beside them."""
    data = instance.data
    causes = infeasibilities(instance)
    most = data.most | {
        fleet: np.where(data.most[fleet] > 0, np.inf, 0.0) for fleet in SHIPPED if any(_deliveries(instance))
    }
    model = formulate(
        replace(data, storage=np.maximum(data.storage, data.space_needed.max(axis=0)), most=most), elastic=True
    )
    model.extra.setub(0)
    cheapest = least(model, model.spending, limits.share(EXPLAINING.least_budget))
    if causes and cheapest is not None and (data.budget is None or cheapest <= data.budget):
        return "\n".join(causes)
    return "\n".join([*causes, *_plants(instance, model, cheapest, limits, quietly=bool(causes))])


def _plants(
    instance: ProductionInstance, model: Any, cheapest: float | None, limits: Limits, *, quietly: bool
) -> list[str]:
    limit = instance.data.budget
    if limit is not None and cheapest is not None:
        return [
            f"parameters.budget is {_money(instance, limit)}, but the cheapest plan that meets every order at alpha "
            f"{instance.fuzzy.alpha:g} costs {_money(instance, cheapest)}, carbon included. "
            f"Raise the budget to at least {enough(cheapest * (1 + ROUNDING))}."
        ]
    fixes = [
        fix
        for names in (["contract"], ["labour", "machine"])
        for fix in _more(instance, model, names, limits.share(EXPLAINING.one_resource))
    ]
    opening = f"The plants cannot make the orders in time. {balance(instance)[0]}"
    if not fixes:
        lost = f"{opening} No small change was found in time: raise contract, labour or machine in tables.resources."
        return [] if quietly else [lost]
    advice = "".join(f"\n- {fix}." for fix in fixes)
    return [f"{opening} {'Either of these' if len(fixes) > 1 else 'This'} would work, in tables.resources:{advice}"]


def _more(instance: ProductionInstance, model: Any, names: list[str], limits: Limits) -> list[str]:
    """The least addition to these resources that allows a plan, in words; nothing if there is none."""
    for (name, *_), extra in model.extra.items():
        extra.setub(None if name in names else 0)
    if least(model, sum(model.extra.values()), limits.share(EXPLAINING.least_addition)) is None:
        return []
    steps = []
    plants = instance.inputs["plants"].ids
    for (name, i, h), extra in model.extra.items():
        extra.setub(extra.value * (1 + ROUNDING))
        if extra.value > 0:
            now = instance.data.available[name][i, h]
            period = instance.data.calendar.written(h + 1)
            steps.append(
                f"{name} of '{plants[i]}' in period {period} from {amount(now)} to {enough(now + extra.value)}"
            )
    fix = f"Raise {some(steps, 12)}"
    limit = instance.data.budget
    if limit is not None and (spending := least(model, model.spending, limits)) is not None and spending > limit:
        fix += f"; and parameters.budget from {amount(limit)} to {enough(spending * (1 + ROUNDING))}"
    return [fix] if steps else []
