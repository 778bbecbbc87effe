"""Why no location plan exists, and the least radius, count, budget or capacity that works."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spatialfuzzy.errors import some
from spatialfuzzy.models import advice
from spatialfuzzy.models.assigning import FITS, beyond_own_limit, most_capacity, wrong_count
from spatialfuzzy.models.counts import written
from spatialfuzzy.models.cover import covered, within
from spatialfuzzy.models.location.crisp import LocationInstance
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.models.location.spec import LEG
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.ruling import permitted
from spatialfuzzy.models.wording import amount, counted, enough, in_unit
from spatialfuzzy.optimize.limits import Limits


def balance(instance: LocationInstance) -> list[str]:
    data = instance.data
    unit = instance.inputs.units.demand
    most = most_capacity(data.openings, data.capacity)
    need = float(data.load.sum())
    if math.isinf(most):
        return []
    return [
        f"The {counted(data.openings.most, 'sites')} have a capacity of at most {in_unit(most, unit)}, "
        f"{'but' if most < need else 'and'} the demand's load is {in_unit(need, unit)} at alpha "
        f"{instance.fuzzy.alpha:g}."
    ]


def infeasibilities(instance: LocationInstance) -> list[str]:
    if not instance.data.hopeless:
        return []
    return list(wrong_count(instance.inputs, "sites", instance.data.openings)) or list(_causes(instance))


def explain(instance: LocationInstance, limits: Limits) -> str:
    data = instance.data
    parameters = instance.parameters
    keys = ["sites", "budget", *_travel_limits(instance), *(["reliability"] if data.cover_all else [])]
    values = {key: value for key in keys if (value := getattr(parameters, key)) is not None}
    given = [
        f"parameters.{key} = {written(value) if key == 'sites' else f'{value:g}'}" for key, value in values.items()
    ]
    if data.crowded.any():
        given.append("the sites' capacity")
    causes = infeasibilities(instance) or [
        f"No choice of sites serves every point, given {', '.join(given)} and the paths that exist.",
        *(balance(instance) if data.capacitated else []),
    ]
    real = advice.real_limits(instance.inputs, LEG) if _travel_limits(instance) else []
    return "\n".join([*causes, *advice.advise(instance, levers(instance), limits), *real])


def levers(instance: LocationInstance) -> list[advice.Lever]:
    data = instance.data
    parameters = instance.parameters
    reach = instance.inputs.legs[LEG].reach
    found = advice.counts(instance, "sites")
    limited = _travel_limits(instance)
    if limited:
        beyond = reach[np.isfinite(reach) & (reach > min(limited.values()))]
        found.insert(0, advice.parameter(list(limited), beyond, instance.inputs.reach_unit(LEG)))
    if parameters.budget is not None and (cost := _open_cost(instance)).sum() > parameters.budget:
        totals = np.append(np.geomspace(max(parameters.budget, cost[cost > 0].min()), cost.sum(), 4000), cost.sum())
        found.append(advice.parameter(["budget"], np.ceil(totals - ROUNDING) if (cost % 1 == 0).all() else totals))
    found += advice.own_limits(instance) if data.serve_all else []
    if data.serve_all and np.isfinite(data.capacity).any():
        found.append(advice.capacity("sites", data.capacity, data.load))
        found += (
            []
            if parameters.split or data.side.whole
            else [advice.switch("split", "so that a point may go to several sites")]
        )
    return found


def _open_cost(instance: LocationInstance) -> np.ndarray:
    return instance.fuzzy.expected(instance.inputs["sites"].fuzzy("open_cost"))


def _travel_limits(instance: LocationInstance) -> dict[str, float]:
    """The parameters that limit how far a point that must be served may be sent."""
    data = instance.data
    parameters = instance.parameters
    radius = parameters.radius if any(OBJECTIVES[name].covers_all for name in data.names) else None
    given = {"radius": radius, "max_travel": parameters.max_travel if data.serve_all else None}
    return {key: limit for key, limit in given.items() if limit is not None}


def _causes(instance: LocationInstance) -> Iterator[str]:
    data = instance.data
    parameters = instance.parameters
    ids = instance.inputs["demand"].ids
    unit = instance.inputs.reach_unit(LEG)
    cost = _open_cost(instance)
    if (
        parameters.budget is not None
        and (outlay := cost[data.openings.cheapest(cost)].sum()) > parameters.budget * FITS
    ):
        which = (
            f"cheapest choice of {counted(data.openings.least, 'sites')}" if data.openings.least else "required sites"
        )
        budget = in_unit(parameters.budget, instance.inputs.units.currency)
        yield f"parameters.budget is {budget}, but opening the {which} costs {enough(outlay)}."
    if not data.serve_all:
        return
    travel = instance.inputs.legs[LEG].reach
    limited = _travel_limits(instance)
    nearest = travel.min(axis=1)
    for key, limit in limited.items():
        if (far := ~within(nearest, limit)).any():
            yield (
                f"No candidate site lies within parameters.{key} ({limit:g} {unit}) of {some(ids[far])}. "
                f"'{ids[nearest.argmax()]}' is {enough(nearest.max())} {unit} from its nearest."
            )
    yield from beyond_own_limit(instance.inputs, "sites")
    reach = permitted(instance.inputs, "sites", min(limited.values(), default=None))
    if most_capacity(data.openings, data.capacity) * FITS < data.load.sum():
        yield from balance(instance)
    large = reach.any(axis=1) & (data.load > np.where(reach, data.capacity, 0.0).max(axis=1) * FITS)
    if not data.split and large.any():
        point = int(np.argmax(np.where(large, data.load, 0.0)))
        yield (
            f"No site that could serve {some(ids[large])} has the capacity for all of it: '{ids[point]}' has a load "
            f"of {enough(data.load[point])}, against {amount(data.capacity[reach[point]].max())}."
        )
    if not data.cover_all or data.strengths is None:
        return
    if (weak := reach.any(axis=1) & ~covered(data.strengths, data.openings.usable)).any():
        survival = instance.fuzzy.expected(instance.inputs["sites"].fuzzy("survival"))
        most = 1 - np.prod(1 - survival * data.near[weak], axis=1).max()
        yield (
            f"Even with every site open, {some(ids[weak])} cannot reach parameters.reliability "
            f"({parameters.reliability:g}) within parameters.radius: one reaches only "
            f"{math.floor((most + ROUNDING) * 10_000) / 10_000:g}."
        )
