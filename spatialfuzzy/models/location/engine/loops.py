"""Compiled loops over each point's list of sites. Point i's list is `site[start[i]:start[i + 1]]`, best first."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.jit import njit


@njit
def gather(values: Floats, listed: Mask, ranked: Ints, start: Ints, site: Ints, value: Floats) -> None:
    """Fill the lists with the `listed` cells of a matrix, each row in the order of `ranked`."""
    for i in range(len(start) - 1):
        k = start[i]
        for j in ranked[i]:
            if k == start[i + 1]:
                break
            if listed[i, j]:
                site[k], value[k] = j, values[i, j]
                k += 1


@njit
def subtract_gains(start: Ints, site: Ints, cost: Floats, price: Floats, worth: Floats) -> None:
    """Take off each site's `worth` what it earns from the points whose price is above their cost there."""
    for i in range(len(price)):
        offered = price[i]
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            if cost[k] >= offered:
                break
            worth[np.uint64(site[k])] -= offered - cost[k]


@njit
def subtract_takers(start: Ints, site: Ints, cost: Floats, price: Floats, opened: Mask, subgradient: Floats) -> None:
    """Take off each point's `subgradient` the number of open sites that earn from it."""
    for i in range(len(price)):
        offered = price[i]
        takers = 0
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            if cost[k] >= offered:
                break
            takers += opened[np.uint64(site[k])]
        subgradient[i] -= takers


@njit
def find_open(start: Ints, site: Ints, opened: Mask, place: Ints) -> None:
    """How many sites of each list come before the first open one."""
    for i in range(len(place)):
        k = start[i]
        while k < start[i + 1] and not opened[site[k]]:
            k += 1
        place[i] = k - start[i]


@njit
def fill_shares(start: Ints, site: Ints, cost: Floats, share: Floats, level: Floats, paid: Floats) -> int:
    """What each point has `paid` if it takes each site's `share` until it is whole. Returns the steps taken.

    `level` starts as the cost of having no site, and ends as that of the last share.
    """
    steps = 0
    for i in range(len(level)):
        left = 1.0
        for k in range(start[i], start[i + 1]):
            steps += 1
            if share[site[k]] >= left - 1e-9:
                level[i] = cost[k]
                break
            paid[i] += share[site[k]] * cost[k]
            left -= share[site[k]]
        paid[i] += left * level[i]
    return steps


@njit
def narrow(
    start: Ints, site: Ints, cost: Floats, allowed: Mask, forced: Mask, starts: Ints, sites: Ints, costs: Floats
) -> None:
    """Copy the lists without the sites that are not allowed, and end each at its first forced site."""
    kept = 0
    for i in range(len(start) - 1):
        for k in range(start[i], start[i + 1]):
            sites[kept], costs[kept] = site[k], cost[k]
            kept += allowed[site[k]]
            if forced[site[k]]:
                break
        starts[i + 1] = kept


@njit
def price_swaps(
    start: Ints, site: Ints, cost: Floats, skip: float, row: Ints, opening: Floats, closing: Floats, both: Floats
) -> float:
    """The total when each point takes its first open site, or pays `skip`, and how each swap would change it.

    `row` numbers the open sites, and is negative for the rest. Closing r and opening j adds
    closing[r] + opening[j] + both[r, j] (Resende and Werneck, 2007).
    """
    total = 0.0
    for i in range(len(start) - 1):
        first = start[i]
        end = start[i + 1]
        while first < end and row[site[first]] < 0:
            first += 1
        now = cost[first] if first < end else skip
        total += now
        for k in range(start[i], first):
            opening[site[k]] += cost[k] - now
        if first == end:
            continue
        second = first + 1
        r = row[site[first]]
        while second < end and row[site[second]] < 0:
            second += 1
        later = cost[second] if second < end else skip
        closing[r] += later - now
        for k in range(start[i], second):
            both[r, site[k]] += (now if k < first else cost[k]) - later
    return total


@njit
def price_covers(
    start: Ints,
    site: Ints,
    strength: Floats,
    worth: Floats,
    full: float,
    partly: bool,
    row: Ints,
    opening: Floats,
    closing: Floats,
    both: Floats,
) -> float:
    """Like `price_swaps`, for the `worth` of the points whose open sites' strengths reach `full`.

    With `partly`, a point short of that earns its share.
    """
    total = 0.0
    for i in range(len(worth)):
        level = 0.0
        for k in range(start[i], start[i + 1]):
            level += strength[k] * (row[site[k]] >= 0)
        now = 1.0 if level >= full else level * partly
        total += worth[i] * now
        for k in range(start[i], start[i + 1]):
            r = row[site[k]]
            rest = level - strength[k]
            more = level + strength[k]
            if r < 0:
                opening[site[k]] += worth[i] * ((1.0 if more >= full else more * partly) - now)
            elif rest < full:
                closing[r] += worth[i] * (rest * partly - now)
                for other in range(start[i], start[i + 1]):
                    extra = strength[other]
                    swapped = 1.0 if rest + extra >= full else (rest + extra) * partly
                    added = 1.0 if level + extra >= full else (level + extra) * partly
                    both[r, site[other]] += worth[i] * (swapped - added - rest * partly + now)
    return total


@njit
def raise_longest(travel: Floats, order: Ints, owner: Ints, paid: Floats, longest: Floats, live: Ints) -> None:
    """For each `owner` and each site that might open, the longest trip of that owner's points.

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
                kept = kept + 1
        count = kept
