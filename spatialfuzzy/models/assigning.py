"""What the models that send points to sites share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.errors import some
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.near import SLACK, NearTrips
from spatialfuzzy.models.wording import counted, enough
from spatialfuzzy.search.openings import Openings

S = TypeVar("S")

#: A capacity counts as kept up to this factor.
FITS = 1 + 1e-8
#: A move makes room for another, so trips are gone through so many times.
_PASSES = 4


def most_capacity(openings: Openings, capacity: Floats) -> float:
    """The greatest capacity that the count lets be open at once."""
    spare = max(openings.most - int(openings.required.sum()), 0)
    return float(capacity[openings.required].sum() + np.sort(capacity[~openings.required])[::-1][:spare].sum())


def wrong_count(inputs: Inputs, layer: str, openings: Openings) -> Iterator[str]:
    """Why the count cannot be met, if it cannot."""
    lost = inputs.left_out.get(layer, {})
    required = int(openings.required.sum())
    limit = openings.most if openings.count else f"at most {openings.most}"
    if openings.least > len(openings):
        why = f" ({len(lost)} left out: {some(sorted(set(lost.values())))})" if lost else ""
        yield f"parameters.{layer} is {limit}, but only {counted(len(openings), layer)} can be used{why}."
    elif openings.most < required:
        yield f"parameters.{layer} is {limit}, but {required} {layer} have status required."


def beyond_own_limit(inputs: Inputs, layer: str) -> Iterator[str]:
    """The points that their own `max_travel` leaves with no site."""
    points = inputs["demand"]
    nearest = inputs.legs["demand", layer].reach.min(axis=1, initial=np.inf)
    if "max_travel" in points and (far := nearest > points.column("max_travel") * SLACK).any():
        first = int(far.argmax())
        unit = inputs.reach_unit(("demand", layer))
        yield (
            f"None of the {layer} lies within the own max_travel of {some(points.ids[far])}. '{points.ids[first]}' "
            f"({points.where(first)}) allows {points.column('max_travel')[first]:g} {unit}, and is "
            f"{enough(nearest[first])} from its nearest."
        )


def closing_idle(instance: Instance[Any, Any, S], solution: S, no_worse: Callable[[S], bool]) -> S:
    """Where a count is free, with each site closed in turn unless something needs it."""
    for layer in instance.inputs.layers("sites"):
        if not isinstance(getattr(instance.parameters, layer, None), int):
            for site in np.flatnonzero(instance.opened(solution, layer)).tolist():
                other = instance.closed(solution, layer, site)
                solution = other if other is not None and no_worse(other) else solution
    return solution


def move_nearer(site: Ints, now: Floats, options: Ints, lengths: Floats, amounts: Floats, room: Floats) -> None:
    """Move trips to those of their `options` that are shorter and have room. It changes `site`, `now` and `room`."""
    shortest = lengths.min(axis=1)
    for _ in range(_PASSES):
        movers = np.flatnonzero(shortest < now)
        for k in movers[np.argsort(shortest[movers], kind="stable")]:
            fits = np.where(room[options[k]] >= amounts[k], lengths[k], np.inf)
            if fits.min() < now[k]:
                room[site[k]] += amounts[k]
                site[k], now[k] = options[k, fits.argmin()], fits.min()
                room[site[k]] -= amounts[k]


def settled(solution: Assignment, travel: Floats | NearTrips, need: Floats, capacity: Floats) -> Assignment:
    """With points moved to nearer open sites that have room, and unserved ones taken in."""
    sites = np.flatnonzero(solution.opened)
    if not len(sites):
        return solution
    left = solution.unserved(len(need))
    waiting = np.flatnonzero(left)
    point = np.append(solution.point, waiting)
    share = np.append(solution.share, left[waiting])
    site = np.append(solution.site, np.full(len(waiting), -1))
    if isinstance(travel, NearTrips):
        cost: Floats | Lists = travel.lists
        options = travel.ranked[point]
    else:
        cost = travel
        options = np.broadcast_to(sites, (len(point), len(sites)))
    lengths = np.where(solution.opened[options], cost[point[:, None], options], np.inf)
    now = np.append(cost[solution.point, solution.site], np.full(len(waiting), np.inf))
    move_nearer(site, now, options, lengths, need[point] * share, np.append(capacity - solution.loads(need), 0.0))
    placed = site >= 0
    return solution.with_trips(point[placed], site[placed], share[placed])
