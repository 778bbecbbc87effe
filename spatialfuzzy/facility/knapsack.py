"""Compiled loops that fill each site with the points that profit it most."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.jit import njit

#: Past this many steps a knapsack keeps its fractional answer, which is still a true bound.
_MOST_STEPS = 1500


@njit
def _pack(profit: Floats, weight: Floats, count: int, room: float, whole: bool, share: Floats, held: Ints) -> float:
    """An upper bound on the profit of items sorted by falling profit per weight. `share` gets a packing."""
    left = room
    relaxed = 0.0
    broken = False
    for k in range(count):
        share[k] = 1.0 if weight[k] <= left else left / weight[k]
        broken = broken or 0 < share[k] < 1
        relaxed += share[k] * profit[k]
        left = max(left - weight[k], 0.0)
    if not (whole and broken):
        return relaxed
    # Depth first. `held` stacks the items in hand, and keeps the best stack so far from place `count` on.
    slack = 2e-5 * relaxed
    best = 0.0
    best_depth = 0
    depth = 0
    k = 0
    gained = 0.0
    left = room
    for _ in range(_MOST_STEPS):
        reach = gained
        spare = left
        end = k
        while end < count and weight[end] <= spare:
            spare -= weight[end]
            reach += profit[end]
            end += 1
        if reach + (spare * profit[end] / weight[end] if end < count else 0.0) > best + slack:
            for item in range(k, end):
                held[depth] = item
                depth += 1
            gained = reach
            left = spare
            k = end + 1
            if gained > best:
                best = gained
                best_depth = depth
                for place in range(depth):
                    held[count + place] = held[place]
            if k < count:
                continue
        if depth == 0:
            for item in range(count):
                share[item] = 0.0
            for place in range(best_depth):
                share[held[count + place]] = 1.0
            return min(best + slack, relaxed)
        depth -= 1
        gained -= profit[held[depth]]
        left += weight[held[depth]]
        k = held[depth] + 1
    return relaxed


@njit
def fill_sites(
    sites: Ints,
    start: Ints,
    listed: Ints | None,
    cost: Floats,
    price: Floats,
    need: Floats,
    capacity: Floats,
    load: Floats,
    rate: Floats,
    toll: Floats,
    fee: Floats,
    whole: bool,
    gain: Floats,
    hub_of: Ints,
    taken: Ints,
    points: Ints,
    shares: Floats,
) -> int:
    """For each of `sites`, find its best hub and knapsack.

    Site s has the costs `cost[start[s]:start[s + 1]]`, of the points `listed` there or else of all. Point i profits it
    under hub j by price[i] − its cost − load[i]·rate[s, j] − toll[j, i], and tolls are not negative. The site pays
    `fee[s, j]` for that hub. Sets `gain[s]` (an upper bound; −inf with no hub), `hub_of[s]`, and the first `taken[s]`
    of `points[s]` and `shares[s]`. Returns about how many steps that took.
    """
    n = points.shape[1]
    hubs = rate.shape[1]
    near = np.empty(n, np.int64)
    item = np.empty(n, np.int64)
    held = np.empty(2 * n, np.int64)
    base = np.empty(n)
    profit = np.empty(n)
    weight = np.empty(n)
    ratio = np.empty(n)
    share = np.empty(n)
    steps = 0
    for s in sites:
        first = 0
        for j in range(hubs):
            if rate[s, j] < rate[s, first]:
                first = j
        gain[s] = -np.inf
        hub_of[s] = first
        taken[s] = 0
        cheapest = rate[s, first]
        room = capacity[s] * (1 + 1e-9)
        found = 0
        cut = 0.0
        own = cost[start[s] : start[s + 1]]
        steps += len(own) * (1 if listed is None else 3)
        for k in range(len(own)):
            i = k if listed is None else listed[start[s] + k]
            if price[i] - own[k] - load[i] * cheapest > 0 and (need[i] <= room or not whole):
                near[found], base[found] = i, price[i] - own[k]
                found += 1
        for turn in range(hubs):
            j = (first + turn) % hubs
            if rate[s, j] == np.inf:
                continue
            # Charging `cut` for each unit of room bounds this hub's knapsack, which mostly saves solving it.
            count = 0
            total = 0.0
            most = cut * room if cut > 0 else 0.0
            for k in range(found):
                i = near[k]
                earned = base[k] - load[i] * rate[s, j] - toll[j, i]
                if earned > 0:
                    item[count], profit[count], weight[count] = i, earned, need[i]
                    count += 1
                    total += need[i]
                    most += max(earned - cut * need[i], 0.0)
            steps += 3 * found
            if most - fee[s, j] <= gain[s]:
                continue
            if total > room:
                for k in range(count):
                    ratio[k] = profit[k] / weight[k]
                stride = count
                while stride > 1:  # Shell sort: it compiles in a fraction of the time that argsort takes
                    stride = 1 if stride < 8 else stride // 3
                    for k in range(stride, count):
                        moved = (ratio[k], item[k], profit[k], weight[k])
                        at = k
                        while at >= stride and ratio[at - stride] < moved[0]:
                            ratio[at], item[at] = ratio[at - stride], item[at - stride]
                            profit[at], weight[at] = profit[at - stride], weight[at - stride]
                            at -= stride
                        ratio[at], item[at], profit[at], weight[at] = moved
            steps += count * (400 if whole else 60 if total > room else 8)
            value = _pack(profit, weight, count, room, whole, share, held) - fee[s, j]
            if value > gain[s]:
                gain[s] = value
                hub_of[s] = j
                taken[s] = 0
                cut = 0.0
                total = 0.0
                for k in range(count):
                    if total <= room < total + weight[k]:
                        cut = ratio[k]
                    total += weight[k]
                    if share[k] > 0:
                        points[s, taken[s]], shares[s, taken[s]] = item[k], share[k]
                        taken[s] += 1
    return steps
