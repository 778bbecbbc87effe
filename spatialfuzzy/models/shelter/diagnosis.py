"""Why no shelter plan exists: the simple causes first, then an elastic model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Mask
from spatialfuzzy.errors import some
from spatialfuzzy.models.elastic import least
from spatialfuzzy.models.shelter.formulation import formulate
from spatialfuzzy.models.shelter.numbers import Tier
from spatialfuzzy.models.wording import amount, counted, enough
from spatialfuzzy.optimize.budget import Budget

if TYPE_CHECKING:
    from spatialfuzzy.models.shelter.case import ShelterCase

_VERBS = {"shelters": "hold", "hubs": "supply"}
_LEAVE_SOME = "To shelter as many as possible instead, set parameters.allow_unserved = true."


def _totals(case: ShelterCase) -> Iterator[tuple[str, Tier, float, str]]:
    """For shelters and hubs: the layer, its need, and a sentence that sets the two side by side."""
    numbers = case.numbers
    for layer, need in (("shelters", numbers.need.sum()), ("hubs", numbers.load.sum())):
        if layer in case.inputs:
            tier = numbers.tiers[layer]
            most = "any number of" if np.isinf(tier.most()) else amount(tier.most())
            largest = "" if len(set(tier.capacity)) < 2 else "at most "
            yield (
                *(layer, tier, float(need)),
                f"The {counted(tier.count, layer)} can {_VERBS[layer]} {largest}{most} people, "
                f"{'but' if tier.most() < need else 'and'} {amount(need)} need shelter at alpha {case.fuzzy.alpha:g}.",
            )


def balance(case: ShelterCase) -> list[str]:
    return [sentence for *_, sentence in _totals(case)]


def obstacles(case: ShelterCase) -> list[str]:
    if found := list(_counts(case)):
        return found
    if case.parameters.allow_unserved:
        return []
    found = [*_capacities(case), *_too_far(case)] or [*_too_large(case), *_separate_areas(case)]
    return [*found, _LEAVE_SOME] if found else []


def _counts(case: ShelterCase) -> Iterator[str]:
    for layer in case.inputs.layers("sites"):
        tier, lost = case.numbers.tiers[layer], case.inputs.left_out.get(layer, {})
        asked = f"parameters.{layer} is {tier.count}, but"
        if tier.count > len(tier):
            why = f" ({len(lost)} left out: {some(sorted(set(lost.values())))})" if lost else ""
            fix = f"Lower it to {len(tier)}, or add candidates." if len(tier) else "Add candidates that can be."
            yield f"{asked} only {counted(len(tier), layer)} can be used{why}. {fix}"
        elif tier.count < (required := int(tier.required.sum())):
            yield f"{asked} {required} {layer} have status required. Raise it to {required}, or require fewer."


def _capacities(case: ShelterCase) -> Iterator[str]:
    for layer, tier, need, sentence in _totals(case):
        if tier.most() >= need * (1 - 1e-9):
            continue
        count = next((n for n in range(tier.count, len(tier) + 1) if replace(tier, count=n).most() >= need), None)
        more = f"Open more {layer} (parameters.{layer} of at least {count})" if count else f"Add candidate {layer}"
        each = "" if len(set(tier.capacity)) < 2 else " on average"
        yield f"{sentence} {more}, or raise their capacity to at least {enough(need / tier.count)}{each}."


def _too_far(case: ShelterCase) -> Iterator[str]:
    stranded = ~np.isfinite(case.numbers.travel).any(axis=1)
    if stranded.any():
        unit, nearest = case.inputs.impedance, case.inputs.legs["demand", "shelters"].cost.min(axis=1)
        yield (
            f"No candidate shelter lies within parameters.max_travel ({case.parameters.max_travel:g} {unit}) of "
            f"{some(case.inputs['demand'].ids[stranded])}. Raise it to at least {enough(nearest.max())} {unit}."
        )


def _too_large(case: ShelterCase) -> Iterator[str]:
    numbers, ids = case.numbers, case.inputs["demand"].ids
    if numbers.split:
        return
    room = {
        "shelter": (numbers.need, np.where(np.isfinite(numbers.travel), numbers.tiers["shelters"].capacity, 0).max(1)),
        "hub": (numbers.load, np.full(len(ids), numbers.tiers["hubs"].capacity.max())),
    }
    for site, (need, largest) in room.items():
        if (over := need > largest * (1 + 1e-9)).any():
            worst = int(np.argmax(need - largest))
            others = f" So it is with {some(ids[over & (ids != ids[worst])])}." if over.sum() > 1 else ""
            yield (
                f"'{ids[worst]}' has {amount(need[worst])} people at alpha {case.fuzzy.alpha:g}, but the largest "
                f"{site} that could serve it has a capacity of {amount(largest[worst])}.{others} "
                f"Set parameters.split = true, or raise a {site}'s capacity to at least {enough(need[worst])}."
            )


def _groups(linked: Mask) -> np.ndarray:
    """A label for each row, shared by rows that are joined through their columns."""
    links = sparse.csr_array(linked)
    return connected_components(sparse.block_array([[None, links], [links.T, None]]))[1][: len(linked)]


def _separate_areas(case: ShelterCase) -> Iterator[str]:
    numbers, ids = case.numbers, case.inputs["demand"].ids
    limit = "the roads" + (" and parameters.max_travel" if case.parameters.max_travel is not None else "")
    for layer in case.inputs.layers("sites"):
        linked = numbers.reach[layer]
        tier, groups, fewest = numbers.tiers[layer], _groups(linked), 0
        for group in np.unique(groups):
            inside = groups == group
            need = (numbers.need if layer == "shelters" else numbers.load)[inside].sum()
            room = np.cumsum(np.sort(tier.capacity[linked[inside].any(axis=0)])[::-1])
            fewest += int(np.searchsorted(room, need * (1 - 1e-9))) + 1
            if room[-1] < need * (1 - 1e-9):
                yield (
                    f"Given {limit}, the {amount(need)} people of {some(ids[inside])} can be served only by {layer} "
                    f"with a capacity of {amount(room[-1])} in all. Add {enough(need - room[-1])} to their capacity."
                )
                return
        if fewest > tier.count:
            starts = [ids[groups == group][0] for group in np.unique(groups)]
            yield (
                f"Given {limit}, the demand falls into {len(starts)} separate areas (around {some(starts)}), which "
                f"need at least {fewest} {layer} between them, but parameters.{layer} is {tier.count}. "
                f"Raise it to at least {fewest}."
            )


def explain(case: ShelterCase, budget: Budget) -> str:
    model = formulate(case.numbers, [], elastic=True)
    layers = case.inputs.layers("sites")
    trials = [[("count", layer)] for layer in layers] + [[("capacity", layer)] for layer in layers if layer in _VERBS]
    fixes = []
    if case.parameters.max_travel is not None and (travel := _least_travel(case, budget.share(0.4))) is not None:
        fixes.append(f"raise parameters.max_travel to {enough(travel)} {case.inputs.impedance}")
    for done, trial in enumerate(trials):
        fixes += _loosen(case, model, trial, budget.share(1 / (len(trials) - done + 1)))
    if not fixes:
        fixes = _loosen(case, model, [change for trial in trials for change in trial], budget)
    opening = "No choice of sites places everyone within the capacities and paths given. " + " ".join(balance(case))
    if not fixes:
        return f"{opening} No small change was found in time: try more sites, or more capacity. {_LEAVE_SOME}"
    advice = "".join(f"\n- {fix[0].upper()}{fix[1:]}." for fix in fixes)
    return f"{opening} {'Any one of these' if len(fixes) > 1 else 'This'} would work:{advice}\n{_LEAVE_SOME}"


def _loosen(case: ShelterCase, model: Any, changes: list[tuple[str, str]], budget: Budget) -> list[str]:
    """The least use of these changes together that allows a plan, in words; nothing if there is none."""
    tiers, excess = case.numbers.tiers, {"shelters": model.shelter_excess, "hubs": model.hub_excess}
    counts = [layer for kind, layer in changes if kind == "count"]
    model.number_open.activate()
    model.del_component("loosened")
    model.loosened = loosened = pyo.Block()
    loosened.more, loosened.fewer = (pyo.Var(counts, within=pyo.NonNegativeIntegers) for _ in range(2))
    loosened.count = pyo.Constraint(
        counts, rule=lambda b, k: model.number_open[k].body == tiers[k].count + b.more[k] - b.fewer[k]
    )
    for layer in counts:
        model.number_open[layer].deactivate()
    for layer, variable in excess.items():
        variable.setub(None if ("capacity", layer) in changes else 0)
    one_site = max(case.numbers.need.sum() / tiers["shelters"].count, 1.0)
    size = sum(one_site * (loosened.more[k] + loosened.fewer[k]) for k in counts)
    if least(model, size + sum(sum(variable.values()) for variable in excess.values()), budget) is None:
        return []
    steps = []
    for layer in counts:
        if step := round(loosened.more[layer].value - loosened.fewer[layer].value):
            steps.append(f"set parameters.{layer} = {tiers[layer].count + step}")
    for layer, variable in excess.items():
        raised = [
            f"'{case.inputs[layer].ids[n]}' from {amount(capacity)} to {enough(capacity + variable[n].value)}"
            for n, capacity in enumerate(tiers[layer].capacity)
            if variable[n].value > 1e-6
        ]
        if raised:
            steps.append(f"raise the capacity of the {layer} {some(raised, 12)}")
    return [", and ".join(steps)] if steps else []


def _least_travel(case: ShelterCase, budget: Budget) -> float | None:
    """The least `max_travel` found to allow a plan, by bisection."""
    cost = case.inputs.legs["demand", "shelters"].cost
    limits = np.unique(cost[np.isfinite(cost) & ~np.isfinite(case.numbers.travel)])
    low, high, works = 0, len(limits) - 1, None
    while low <= high and not budget.spent:
        middle = high if works is None else (low + high) // 2
        numbers = replace(case.numbers, travel=np.where(cost <= limits[middle], cost, np.inf))
        if least(formulate(numbers, []), 0, budget.share(0.5)) is None:
            low = middle + 1
        else:
            works, high = float(limits[middle]), middle - 1
    return works
