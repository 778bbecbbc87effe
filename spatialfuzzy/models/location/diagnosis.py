"""Why no location plan exists: the simple causes, then the least radius, count, budget or capacity that works."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import some
from spatialfuzzy.models.location.numbers import ROUNDING, Numbers, crisp_numbers
from spatialfuzzy.models.location.solver import LocationSolver
from spatialfuzzy.models.location.spec import LEG
from spatialfuzzy.models.siting.cover import covered
from spatialfuzzy.models.wording import amount, counted, enough
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.solver import best_of

if TYPE_CHECKING:
    from spatialfuzzy.models.location.case import LocationCase

#: How long a simple cause waits for the changes that would work.
_QUICK_S = 5.0


def balance(case: LocationCase) -> list[str]:
    numbers = case.numbers
    most, need = numbers.most_capacity, float(numbers.load.sum())
    if math.isinf(most):
        return []
    return [
        f"The {counted(numbers.count or len(numbers.capacity), 'sites')} have a capacity of at most {amount(most)}, "
        f"{'but' if most < need else 'and'} the demand's load is {amount(need)} at alpha {case.fuzzy.alpha:g}."
    ]


def obstacles(case: LocationCase) -> list[str]:
    if not case.numbers.hopeless:
        return []
    if wrong := list(_counts(case)):
        return wrong
    return [*_causes(case), *_advice(case, Budget.of(_QUICK_S))]


def explain(case: LocationCase, budget: Budget) -> str:
    keys = ["sites", "budget", *_limits(case), *(["reliability"] if case.numbers.cover_all else [])]
    given = [f"parameters.{k} = {value:g}" for k in keys if (value := getattr(case.parameters, k)) is not None]
    given += ["the sites' capacity"] * case.numbers.capacitated
    opening = f"No choice of sites serves every point, given {', '.join(given)} and the paths that exist."
    advice = _advice(case, budget) or ["No small change was found in time. Loosen several of these limits."]
    return "\n".join([opening, *(balance(case) if case.numbers.capacitated else []), *advice])


def _limits(case: LocationCase) -> dict[str, float]:
    """The parameters that limit how far a point may be sent."""
    radius = case.parameters.radius if "sites" in case.numbers.names else None
    limits = {"radius": radius, "max_travel": case.parameters.max_travel if case.numbers.serve_all else None}
    return {key: limit for key, limit in limits.items() if limit is not None}


def _counts(case: LocationCase) -> Iterator[str]:
    count, usable, required = case.numbers.count, len(case.numbers.usable), int(case.numbers.required.sum())
    if count is not None and count > usable:
        lost = case.inputs.left_out.get("sites", {})
        why = f" ({len(lost)} left out: {some(sorted(set(lost.values())))})" if lost else ""
        yield f"parameters.sites is {count}, but only {usable} can be used{why}. Lower it to {usable}, or add sites."
    elif count is not None and count < required:
        yield f"parameters.sites is {count}, but {required} sites have status required. Raise it to {required}."


def _causes(case: LocationCase) -> Iterator[str]:
    numbers, ids, unit = case.numbers, case.inputs["demand"].ids, case.inputs.impedance
    if numbers.least_outlay > numbers.budget * ROUNDING:
        which = f"cheapest choice of {counted(numbers.count, 'sites')}" if numbers.count else "required sites"
        outlay = enough(numbers.least_outlay)
        yield f"parameters.budget is {amount(numbers.budget)}, but opening the {which} costs {outlay}."
    if not numbers.serve_all:
        return
    travel, limits = case.inputs.legs[LEG].cost, _limits(case)
    nearest = travel.min(axis=1)
    for key, limit in limits.items():
        if (far := nearest > limit * (1 + 1e-12)).any():
            yield (
                f"No candidate site lies within parameters.{key} ({limit:g} {unit}) of {some(ids[far])}. "
                f"'{ids[nearest.argmax()]}' is {enough(nearest.max())} {unit} from its nearest."
            )
    reach = np.isfinite(travel) & (travel <= min(limits.values(), default=np.inf) * (1 + 1e-12))
    if numbers.most_capacity * ROUNDING < numbers.load.sum():
        yield from balance(case)
    if (large := reach.any(axis=1) & ~numbers.allowed.any(axis=1)).any():
        point = int(np.argmax(numbers.load * large))
        yield (
            f"No site that could serve {some(ids[large])} has the capacity for all of it: '{ids[point]}' has a load "
            f"of {enough(numbers.load[point])}, against {amount(numbers.capacity[reach[point]].max())}."
        )
    if not numbers.cover_all or numbers.strengths is None:
        return
    if (weak := reach.any(axis=1) & ~covered(numbers.strengths, numbers.usable)).any():
        survival = case.fuzzy.expected(case.inputs["sites"].fuzzy("survival"))
        most = 1 - np.prod(1 - survival * numbers.near[weak], axis=1).max()
        yield (
            f"Even with every site open, {some(ids[weak])} cannot reach parameters.reliability "
            f"({case.parameters.reliability:g}) within parameters.radius: one reaches only "
            f"{math.floor(most * 1e4 + 1e-6) / 1e4:g}."
        )


def _advice(case: LocationCase, budget: Budget) -> list[str]:
    """Every change offered has been solved, so it works even where time ran out before it was proved least."""
    seconds, names = budget.remaining, ("worst_travel", "travel") if _limits(case) else ("travel",)
    LocationSolver(replace(case.numbers, names=names, travel=case.inputs.legs[LEG].cost), "auto").warm_up()
    budget = replace(budget, deadline=time.monotonic() + seconds)
    trials = [_by_distance, _by_count, _by_budget, _by_capacity, _by_splitting]
    fixes = [trial(case, budget.share(min(2 / (len(trials) - n), 0.7))) for n, trial in enumerate(trials)]
    found = [fix for fix in fixes if fix] or list(filter(None, [_by_all(case, budget)]))
    lead = "Any one of these would work:" if len(found) > 1 else "This would work:"
    return [lead, *(f"- {fix}." for fix in found)] if found else []


def _changed(case: LocationCase, **parameters: Any) -> Numbers:
    return crisp_numbers(case.inputs, case.parameters.model_copy(update=parameters), case.fuzzy, case.numbers.names)


def _least(numbers: Numbers, name: str, budget: Budget, gap: float = 0.0) -> float | None:
    """The least value found for an objective, under these constraints."""
    solver, aim = LocationSolver(replace(numbers, names=(name,), fare=None), "auto"), Aim(Sum({name: 1.0}))
    if numbers.hopeless or budget.spent:
        return None
    best = best_of(aim, solver.minimise(aim, replace(budget.quiet(), gap=gap, prove=True), []).found)
    return best.values[name] if best else None


def _first_working(steps: Floats, numbers: Callable[[float], Numbers], budget: Budget) -> float | None:
    """The first of some ever looser steps that is found to allow a plan, by bisection."""
    low, high, works = 0, len(steps) - 1, None
    while low <= high and not budget.spent:
        middle = high if works is None else (low + high) // 2
        if _least(numbers(float(steps[middle])), "travel", budget.share(0.4), gap=1.0) is None:
            low = middle + 1
        else:
            works, high = float(steps[middle]), middle - 1
    return works


def _by_distance(case: LocationCase, budget: Budget) -> str | None:
    limits, travel = _limits(case), case.inputs.legs[LEG].cost
    if not limits:
        return None

    def reaching(distance: float) -> Numbers:
        return _changed(case, **{key: max(limit, distance) for key, limit in limits.items()})

    if case.numbers.cover_all:
        least = _first_working(np.unique(travel[np.isfinite(travel)]), reaching, budget)
    else:
        least = _least(reaching(travel[np.isfinite(travel)].max()), "worst_travel", budget)
    if least is None:
        return None
    keys = " and ".join(f"parameters.{key}" for key, limit in limits.items() if limit < least)
    return f"Raise {keys} to {enough(least)} {case.inputs.impedance}"


def _by_count(case: LocationCase, budget: Budget) -> str | None:
    numbers = case.numbers
    if numbers.count is None or (fewest := _least(replace(numbers, count=None), "sites", budget)) is None:
        return None
    if fewest > numbers.count:
        return f"Raise parameters.sites to {fewest:.0f}"
    counts = np.arange(numbers.count - 1, max(fewest, 1) - 1, -1.0)  # the budget cannot pay for so many
    most = _first_working(counts, lambda count: replace(numbers, count=int(count)), budget)
    return None if most is None else f"Lower parameters.sites to {most:.0f}"


def _by_budget(case: LocationCase, budget: Budget) -> str | None:
    if case.parameters.budget is None:
        return None
    least = _least(replace(case.numbers, budget=np.inf), "cost", budget)
    return None if least is None else f"Raise parameters.budget to {enough(least)}"


def _by_capacity(case: LocationCase, budget: Budget) -> str | None:
    free = replace(_changed(case, split=True), split=case.parameters.split)  # with the trips that no site could hold
    capacity, load = free.capacity, free.load
    if np.isinf(capacity).all() or not free.serve_all:
        return None

    def raised(extra: float) -> Numbers:
        numbers = replace(free, capacity=capacity + extra)
        return numbers if numbers.split else numbers.only(load[:, None] <= numbers.capacity * ROUNDING)

    step = 1.0 if load.sum() >= 1000 or (load % 1 == 0).all() else 1e-3
    even = (load.sum() - case.numbers.most_capacity) / (free.count or len(capacity))  # the least that could do
    extras = np.append(np.geomspace(step, load.sum() + step, 4000), max(even, step))
    extra = _first_working(np.unique(np.ceil(extras / step - 1e-9)) * step, raised, budget)
    if extra is None:
        return None
    to = f", to {enough(capacity[0] + extra)}" if len(set(capacity)) == 1 else ""
    return f"Raise the capacity of each site by {enough(extra)}{to}"


def _by_splitting(case: LocationCase, budget: Budget) -> str | None:
    if case.parameters.split or np.isinf(case.numbers.capacity).all():
        return None
    works = _least(_changed(case, split=True), "travel", budget, gap=1.0) is not None
    return "Set parameters.split = true, so that a point may go to several sites" if works else None


def _by_all(case: LocationCase, budget: Budget) -> str | None:
    """When no one change is enough: the least distance that could work, and the count and budget that go with it."""
    free = case.parameters.model_copy(update={"sites": None, "budget": None})
    loose = type(case)(case.inputs, free, case.fuzzy, case.method)
    steps, numbers = [], loose.numbers
    if _least(numbers, "travel", budget.share(0.3), gap=1.0) is None:
        fix = _by_distance(loose, budget.share(0.6)) or _by_capacity(loose, budget)
        removed = [f"parameters.{key}" for key in ("sites", "budget") if getattr(case.parameters, key) is not None]
        return f"{fix}, and remove {' and '.join(removed)}" if fix and removed else None
    if case.parameters.sites is not None and (count := _least(numbers, "sites", budget.share(0.5))) is not None:
        numbers = replace(numbers, count=int(count))
        steps.append(f"parameters.sites = {count:.0f}")
    if case.parameters.budget is not None and (outlay := _least(numbers, "cost", budget)) is not None:
        steps.append(f"parameters.budget = {enough(outlay)}")
    return f"Set {' and '.join(steps)}" if len(steps) == 2 else None
