"""Pricing every swap, opening and closing of a site at once.

A table holds a figure after each move. Its rows are the open sites to close and its columns the sites to open; the last
row closes nothing and the last column opens nothing. Points go to their first open site, whatever its capacity.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.problem import JointCover
from spatialfuzzy.facility.single_level import SingleLevel
from spatialfuzzy.jit import inner, njit

#: From the open sites to a table.
Table = Callable[[Ints], Floats]


@njit
def _price_trips(
    start: Ints, site: Ints, cost: Floats, skip: float, row: Ints, opening: Floats, closing: Floats, both: Floats
) -> float:
    """The total when each point takes its first open site, or pays `skip`, and how each swap would change it.

    `row` numbers the open sites, and is negative for the rest. Closing r and opening j adds
    closing[r] + opening[j] + both[r, j] (Resende and Werneck, 2007).
    """
    total = 0.0
    for i in range(len(start) - 1):
        end = start[i + 1]
        first = start[i]
        while first < end and row[site[first]] < 0:
            first += 1
        now = cost[first] if first < end else skip
        total += now
        for k in range(start[i], first):
            opening[site[k]] += cost[k] - now
        if first == end:
            continue
        second = first + 1
        while second < end and row[site[second]] < 0:
            second += 1
        fallback = cost[second] if second < end else skip
        own = row[site[first]]
        closing[own] += fallback - now
        for k in range(start[i], second):
            both[own, site[k]] += (now if k < first else cost[k]) - fallback
    return total


@inner
def _covered(strength: float, partly: bool) -> float:
    """How much of its reward a point earns with this much strength."""
    if strength >= 1.0:
        return 1.0
    return strength if partly else 0.0


@njit
def _price_cover(
    start: Ints,
    site: Ints,
    strength: Floats,
    reward: Floats,
    partly: bool,
    row: Ints,
    opening: Floats,
    closing: Floats,
    both: Floats,
) -> float:
    """Like `_price_trips`, for the rewards of a joint cover. With `partly`, a point short of cover earns its share."""
    total = 0.0
    for i in range(len(reward)):
        level = 0.0
        for k in range(start[i], start[i + 1]):
            if row[site[k]] >= 0:
                level += strength[k]
        now = _covered(level, partly)
        total -= reward[i] * now
        for k in range(start[i], start[i + 1]):
            own = row[site[k]]
            rest = level - strength[k]
            if own < 0:
                opening[site[k]] -= reward[i] * (_covered(level + strength[k], partly) - now)
            elif rest < 1.0:
                lost = now - _covered(rest, partly)
                closing[own] += reward[i] * lost
                for other in range(start[i], start[i + 1]):
                    swapped = _covered(rest + strength[other], partly)
                    added = _covered(level + strength[other], partly)
                    both[own, site[other]] -= reward[i] * (swapped - added + lost)
    return total


@njit
def _raise_longest(travel: Floats, order: Ints, owner: Ints, paid: Floats, longest: Floats, live: Ints) -> None:
    """For each `owner` and each site that might open, set the `longest` trip of that owner's points.

    A point travels what it has `paid`, or to the new site if that is nearer. The points come in `order` of owner, and
    then from the longest trip, so a site drops out of `live` once no later point can raise its figure.
    """
    count = 0
    for place in range(len(order)):
        i = order[place]
        if place == 0 or owner[i] != owner[order[place - 1]]:
            count = len(live)
            for j in range(count):
                live[j] = j
        own = longest[owner[i]]
        kept = 0
        for k in range(count):
            j = live[k]
            if own[j] < paid[i]:
                own[j] = max(own[j], min(travel[i, j], paid[i]))
                live[kept] = j
                kept += 1
        count = kept


def _table(loop: Callable[..., float], lists: Lists, options: tuple, fixed: Floats, constant: float = 0.0) -> Table:
    """What a compiled loop prices, with a `fixed` cost for each open site."""

    def table(sites: Ints) -> Floats:
        """Add up the three parts that the loop gives."""
        row = np.full(len(fixed), -1)
        row[sites] = np.arange(len(sites))
        opening = np.append(fixed, 0.0)
        closing = np.append(-fixed[sites], 0.0)
        both = np.zeros((len(closing), len(opening)))
        now = loop(*lists.arrays, *options, row, opening, closing, both)
        both += opening
        both += (closing + (now + fixed[sites].sum() + constant))[:, None]
        return both

    return table


def added(tables: Iterable[Table]) -> Table:
    """The sum of some tables."""
    return lambda sites: reduce(np.add, (table(sites) for table in tables))


def cover_table(cover: JointCover) -> Table:
    """Minus the rewards; or, for a cover that is required, how many points' worth of it is missing."""
    lists = Lists.of_matrix(cover.strengths)
    points, sites = lists.shape
    if cover.required:
        return _table(_price_cover, lists, (np.ones(points), True), np.zeros(sites), points)
    return _table(_price_cover, lists, (cover.reward, False), np.zeros(sites))


def cost_table(problem: SingleLevel) -> Table:
    """The score without capacities. A point with no open site counts as free, and is left to `unreached_table`."""
    trips = _table(_price_trips, problem.uncapacitated.lists, (0.0,), problem.fixed, problem.constant)
    return added([trips, *(cover_table(cover) for cover in problem.covers if not cover.required)])


def unreached_table(lists: Lists) -> Table:
    """How many points have no open site on their lists."""
    free = Lists(lists.start, lists.site, np.zeros(len(lists.site)), lists.sites)
    return _table(_price_trips, free, (1.0,), np.zeros(lists.sites))


def longest_trip_table(reach: Floats) -> Table:
    """The longest trip, from the length of each (points by sites). No trip at all counts as twice the longest."""
    far = 2 * reach.max(initial=0.0, where=np.isfinite(reach)) or 1.0
    travel = np.minimum(np.column_stack([reach, np.full(len(reach), far)]), far)

    def table(sites: Ints) -> Floats:
        """After a swap, the longest trip is among the closed site's points, or among those of the sites that stay."""
        choices = travel[:, np.append(sites, [-1, -1])]
        owner = choices.argmin(axis=1)
        nearest_two = np.ascontiguousarray(np.partition(choices, 1, axis=1)[:, :2].T)
        staying, leaving = np.zeros((2, len(sites) + 2, travel.shape[1]))
        for paid, longest in zip(nearest_two, (staying, leaving), strict=True):
            _raise_longest(travel, np.lexsort((-paid, owner)), owner, paid, longest, np.arange(travel.shape[1]))
        second, first = np.partition(staying, -2, axis=0)[-2:]
        return np.maximum(np.where(staying == first, second, first), leaving)[:-1]

    return table
