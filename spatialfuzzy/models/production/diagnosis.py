"""Why no production plan exists: storage and fleets first, then the plants' resources and the budget."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.errors import some
from spatialfuzzy.models.algebra import cells
from spatialfuzzy.models.elastic import least
from spatialfuzzy.models.freight import spread
from spatialfuzzy.models.production.formulation import formulate
from spatialfuzzy.models.production.lanes import with_path
from spatialfuzzy.models.wording import amount, counted, enough
from spatialfuzzy.optimize.budget import Budget

if TYPE_CHECKING:
    from spatialfuzzy.models.production.case import ProductionCase


def balance(case: ProductionCase) -> list[str]:
    numbers, working = case.numbers, case.numbers.makes.any(axis=1)
    total = {name: amount(available[working].sum()) for name, available in numbers.available.items()}
    return [
        f"{amount(numbers.orders.sum())} units are ordered over {counted(numbers.orders.shape[1], 'periods')} at alpha "
        f"{case.fuzzy.alpha:g}. The plants have {amount(numbers.initial_stock.sum())} in stock, {total['labour']} "
        f"hours of labour, {total['machine']} of machines, and may contract {total['contract']} units."
    ]


def notes(case: ProductionCase) -> list[str]:
    """What the inputs leave out or override, which the analyst might not expect."""
    inputs, found = case.inputs, []
    for name, lacking in (("delivery_time", "modes have no speed_kmh"), ("carbon_cost", "carbon has no price")):
        if name not in case.numbers.prices:
            fix = " Set parameters.carbon_price_per_g to count it." if name == "carbon_cost" else ""
            found.append(f"The objective {name} is left out, because {lacking}.{fix}")
    if "lanes" in inputs and inputs.legs:
        pathless = (spread(inputs, "lanes", ("plant", "centre", "mode"), 1.0) > 0) & ~with_path(inputs)
        if (trusted := pathless & case.numbers.lanes.usable).any():
            found.append(f"The network has no path for these lanes, so each rests on its row: {_lanes(case, trusted)}.")
        if (unused := pathless & ~trusted).any():
            found.append(f"These lanes have no path and no km of their own, so are not used: {_lanes(case, unused)}.")
    return found


def _lanes(case: ProductionCase, which: Mask) -> str:
    plants, centres, modes = (case.inputs[name].ids for name in ("plants", "centres", "modes"))
    return some(f"{plants[i]} to {centres[j]} by {modes[p]}" for i, j, p in cells(which))


def obstacles(case: ProductionCase) -> list[str]:
    return [*_storage(case), *_deliveries(case)]


def _storage(case: ProductionCase) -> Iterator[str]:
    space, storage = case.numbers.space_needed, case.numbers.storage
    for centre in cells(space.max(axis=0) * (1 - 1e-9) > storage):
        period = int(space[:, centre].argmax())
        yield (
            f"Centre '{case.inputs['centres'].ids[centre]}' has storage of {amount(storage[centre])}, but its orders "
            f"in period {period + 1} take {amount(space[period, centre])} at alpha {case.fuzzy.alpha:g}. "
            f"Raise its storage to at least {enough(space[period, centre])}."
        )


def _deliveries(case: ProductionCase) -> Iterator[str]:
    numbers, centres = case.numbers, case.inputs["centres"].ids
    carried = (numbers.most["own"] + numbers.most["hired"]).sum(axis=(0, 4))
    short = np.where(numbers.orders > carried * (1 + 1e-9), numbers.orders - carried, 0.0)
    for n in cells(short.any(axis=(1, 2))):
        product, makers = case.inputs["products"].ids[n], numbers.makes[:, n]
        stranded = short[n].any(axis=0) & ~numbers.lanes.usable[makers].any(axis=(0, 2))
        if not makers.any():
            yield (
                f"{amount(numbers.orders[n].sum())} units of '{product}' are ordered, but no usable plant makes it. "
                "Add a row to tables.making, or remove those orders."
            )
        elif stranded.any():
            yield (
                f"No plant that makes '{product}' has a path to {some(centres[stranded])}, where "
                f"{amount(numbers.orders[n][:, stranded].sum())} units are ordered. Add a lane with its km to "
                "tables.lanes, or remove those orders."
            )
        else:
            yield _fleet(case, n, short[n], carried[n])


def _fleet(case: ProductionCase, product: int, short: np.ndarray, carried: np.ndarray) -> str:
    numbers, modes = case.numbers, case.inputs["modes"]
    period, centre = (int(n) for n in np.unravel_index(short.argmax(), short.shape))
    per_vehicle = numbers.lanes.usable[numbers.makes[:, product]].sum(axis=0) * modes.column("capacity")
    lacking = short.max(axis=0)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        more = np.ceil(np.where(lacking > 0, lacking / per_vehicle, 0.0).max(axis=0) - 1e-9)
    mode = int(more.argmin())
    fix = "Raise own_vehicles or hired_vehicles of the modes that go there."
    if np.isfinite(more[mode]):
        fix = f"Raise hired_vehicles of '{modes.ids[mode]}' to {modes.column('hired_vehicles')[mode] + more[mode]:g}."
    return (
        f"Centre '{case.inputs['centres'].ids[centre]}' orders {amount(numbers.orders[product, period, centre])} units "
        f"of '{case.inputs['products'].ids[product]}' in period {period + 1} at alpha {case.fuzzy.alpha:g}, but all "
        f"own and hired vehicles together have a capacity of {amount(carried[period, centre])}. {fix}"
    )


def explain(case: ProductionCase, budget: Budget) -> str:
    model, limit = formulate(case.numbers, elastic=True), case.numbers.budget
    model.extra.setub(0)
    if limit is not None and (cheapest := least(model, model.spending, budget.share(0.3))) is not None:
        return (
            f"parameters.budget is {amount(limit)}, but the cheapest plan that meets every order at alpha "
            f"{case.fuzzy.alpha:g} costs {amount(cheapest)}, carbon included. "
            f"Raise the budget to at least {enough(cheapest * (1 + 1e-9))}."
        )
    fixes = [
        fix for names in (["contract"], ["labour", "machine"]) for fix in _more(case, model, names, budget.share(0.5))
    ]
    opening = f"The plants cannot make the orders in time. {balance(case)[0]}"
    if not fixes:
        return f"{opening} No small change was found in time: raise contract, labour or machine in tables.resources."
    advice = "".join(f"\n- {fix}." for fix in fixes)
    return f"{opening} {'Either of these' if len(fixes) > 1 else 'This'} would work, in tables.resources:{advice}"


def _more(case: ProductionCase, model: Any, names: list[str], budget: Budget) -> list[str]:
    """The least addition to these resources that allows a plan, in words; nothing if there is none."""
    for (name, *_), extra in model.extra.items():
        extra.setub(None if name in names else 0)
    if least(model, sum(model.extra.values()), budget.share(0.6)) is None:
        return []
    steps, plants = [], case.inputs["plants"].ids
    for (name, i, h), extra in model.extra.items():
        extra.setub(extra.value * (1 + 1e-9))
        if extra.value > 1e-7:
            now = case.numbers.available[name][i, h]
            steps.append(f"{name} of '{plants[i]}' in period {h + 1} from {amount(now)} to {enough(now + extra.value)}")
    fix, limit = f"Raise {some(steps, 12)}", case.numbers.budget
    if limit is not None and (spending := least(model, model.spending, budget)) is not None and spending > limit:
        fix += f"; and parameters.budget from {amount(limit)} to {enough(spending * (1 + 1e-9))}"
    return [fix] if steps else []
