"""The part of a model that HiGHS is given: all that the earlier steps leave free, or a neighbourhood within that."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.analysis.revising.announced import CLOSED, GROWTH, MOVED, Announced, Told
from spatialfuzzy.analysis.revising.parameters import REVISING, Width
from spatialfuzzy.analysis.revising.sending import Sites
from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment


@dataclass(frozen=True, eq=False)
class Region:
    """By layer, the sites that may open and those that must; and for each event, the trips that may be made."""

    usable: Sites
    required: Sites
    trips: Sequence[Mask]

    @cached_property
    def size(self) -> int:
        """About how many variables its model has. The first layer is the one that the others supply."""
        served, *others = (int(sites.sum()) for sites in self.usable.values())
        return sum(int(trips.sum()) + 2 * served * sum(others) for trips in self.trips)

    @cached_property
    def key(self) -> bytes:
        """For telling regions apart."""
        masks = (*self.usable.values(), *self.required.values(), *self.trips)
        return b"".join(np.packbits(mask).tobytes() for mask in masks)


@dataclass(frozen=True, eq=False)
class Hint:
    """Sites and, for each event, trips that a neighbourhood should hold: those of a solution, or of a relaxation's."""

    opened: Sites
    trips: Sequence[Assignment]


def plain_bounds(announced: Announced) -> dict[str, float]:
    """The least of each measure that needs no solving."""
    kept = {layer: announced.sites[layer] | announced.required[layer] for layer in announced.layers}
    closed = announced.lost
    fewest = dict(announced.required)
    if announced.told:
        for layer, sites in kept.items():
            openings = announced.told[0].sending.openings(layer)
            closed += max(int(sites.sum()) - openings.most, 0)
            fewest[layer] = np.ones(max(openings.least, int(openings.required.sum())), bool)
    return {CLOSED: float(closed), MOVED: announced.must_move, GROWTH: float(announced.growth(fewest))}


def most_open(announced: Announced, layer: str, growth: float) -> float:
    """The most sites that a layer can open, when all layers together may grow by so many."""
    most = len(announced.ids.get(layer, ())) + growth
    return min(most, announced.told[0].sending.openings(layer).most) if announced.told else most


def implied(announced: Announced, caps: Mapping[str, float]) -> Region:
    """A region that holds every solution whose measures are within these caps."""
    required = dict(announced.required)
    if caps.get(CLOSED, math.inf) < announced.lost + 1:
        required = {layer: sites | announced.sites[layer] for layer, sites in required.items()}
    usable = {}
    for layer, sites in required.items():
        most = most_open(announced, layer, caps.get(GROWTH, math.inf))
        usable[layer] = sites if most < sites.sum() + 1 else np.ones(len(sites), bool)
    spare = caps.get(MOVED, math.inf) - announced.must_move
    trips = []
    for told in announced.told:
        scope = told.sending.scope
        least_move = told.chance * scope.load * (REVISING.dust if scope.split else 1.0)
        staying = told.placed & (least_move > spare)
        allowed = np.isfinite(told.sending.travel) & usable[told.sending.layer]
        trips.append(allowed & (~staying[:, None] | _made(told.standing, allowed.shape)))
    return Region(usable, required, trips)


def neighbourhood(announced: Announced, whole: Region, hints: Sequence[Hint], width: Width) -> Region:
    """The announced and hinted trips, with the nearest other sites of each point. It lies within the `whole`."""
    layer = announced.told[0].sending.layer
    known = np.any([announced.sites[layer], whole.required[layer], *(hint.opened[layer] for hint in hints)], axis=0)
    each = list(enumerate(announced.told))
    moving = [_moving(told, [hint.trips[event] for hint in hints]) for event, told in each]
    travel = [np.where(whole.trips[event], told.sending.travel, np.inf) for event, told in each]

    # New sites: those nearest to the people who move, and the largest, which may be alone in holding them all.
    others = whole.usable[layer] & ~known
    capacity = np.min([told.sending.scope.capacity for told in announced.told], axis=0)
    largest = _least(np.where(others, -np.minimum(capacity, np.finfo(float).max), np.inf)[None, :], width.moving)[0]
    new = largest.copy()
    for cost, points in zip(travel, moving, strict=True):
        new |= _least(np.where(others, cost[points], np.inf), width.moving).any(axis=0)

    trips = []
    for (event, told), cost, points in zip(each, travel, moving, strict=True):
        scope = told.sending.scope
        chosen = _least(np.where(known | new, cost, np.inf), width.others)
        for made in (told.standing, *(hint.trips[event] for hint in hints)):
            chosen |= _made(made, cost.shape)
        room = scope.capacity - told.standing.loads(scope.load)
        has_room = room >= scope.load[points, None] * (REVISING.dust if scope.split else 1.0)
        for among in (known, known & has_room, known & ~announced.sites[layer], new, largest):
            chosen[points] |= _least(np.where(among, cost[points], np.inf), width.moving)
        trips.append(chosen & whole.trips[event])
    return Region({**whole.usable, layer: whole.usable[layer] & (known | new)}, whole.required, trips)


def _moving(told: Told, hinted: Sequence[Assignment]) -> Mask:
    """The points that have no announced place, or whose site is now too full, or that move in a hint."""
    scope = told.sending.scope
    standing = told.standing
    moving = ~told.placed
    overfull = standing.loads(scope.load) > scope.capacity
    moving[standing.point[overfull[standing.site]]] = True
    for trips in hinted:
        leaving = (told.leaving(trips) > 0) & told.trips["possible"]
        moving[told.trips["point"][leaving]] = True
    return moving


def _made(trips: Assignment, shape: tuple[int, ...]) -> Mask:
    mask = np.zeros(shape, bool)
    mask[trips.point, trips.site] = True
    return mask


def _least(cost: Floats, count: int) -> Mask:
    """In each row, up to so many of the finite cells with the least cost."""
    mask = np.zeros(cost.shape, bool)
    if count:
        np.put_along_axis(mask, cost.argsort(axis=1, kind="stable")[:, :count], True, axis=1)
    return mask & (cost < np.inf)
