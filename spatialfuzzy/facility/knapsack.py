"""The Lagrangian subproblem of each site: the points that profit it most, within its capacity, under its best hub.

Every value that is given is an upper bound on the true profit, which is what keeps the Lagrangian bound true.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.jit import inner, njit

#: Past this many nodes a knapsack keeps its fractional answer, which is still a true bound.
_MOST_NODES = 1500
#: A branch must promise this share of the fractional answer more than the best packing. The share is added back.
_GAP = 2e-5
#: A site holds this much more than its capacity, so that rounding cannot shut out points that fit exactly.
_ALLOWANCE = 1 + 1e-9
#: Shell sort divides its stride by this, and ends with a stride of 1 once it is below that.
_STRIDE_RATIO = 3
_SHORT_STRIDE = 8
#: The steps that are counted for each point: to read it from a list, to price it under a hub, and to pack it, which
#: takes longer if the items must be sorted, and longest if they must be whole.
_STEPS_TO_LOOK_UP = 3
_STEPS_TO_PRICE = 3
_STEPS_TO_TAKE = 8
_STEPS_TO_SORT = 60
_STEPS_TO_BRANCH = 400


class _Items(NamedTuple):
    """Scratch space for one knapsack, of which the first so many places are in use."""

    point: Ints
    profit: Floats
    weight: Floats
    #: Profit for each unit of weight.
    ratio: Floats
    #: How much of each is packed.
    share: Floats
    #: The items in hand during the search, and those of the best packing so far.
    held: Ints
    best: Ints


@inner
def _sort(items: _Items, count: int) -> None:
    """By falling profit for each unit of weight. Shell sort compiles in a fraction of the time that argsort takes."""
    point, profit, weight, ratio = items[:4]
    for k in range(count):
        ratio[k] = profit[k] / weight[k]
    stride = count
    while stride > 1:
        stride = 1 if stride < _SHORT_STRIDE else stride // _STRIDE_RATIO
        for k in range(stride, count):
            moving = (ratio[k], point[k], profit[k], weight[k])
            at = k
            while at >= stride and ratio[at - stride] < moving[0]:
                ratio[at] = ratio[at - stride]
                point[at] = point[at - stride]
                profit[at] = profit[at - stride]
                weight[at] = weight[at - stride]
                at -= stride
            ratio[at], point[at], profit[at], weight[at] = moving


@inner
def _pack(items: _Items, count: int, room: float, whole: bool) -> float:
    """An upper bound on the profit of sorted items. Their `share` gets a packing.

    It is Dantzig's fractional answer, or for `whole` items, that of Horowitz and Sahni's depth-first search (1974).
    """
    profit = items.profit
    weight = items.weight
    share = items.share
    held = items.held
    left = room
    fractional = 0.0
    split = False
    for k in range(count):
        share[k] = 1.0 if weight[k] <= left else left / weight[k]
        split = split or 0 < share[k] < 1
        fractional += share[k] * profit[k]
        left = left - weight[k] if weight[k] < left else 0.0
    if not (whole and split):
        return fractional

    gap = _GAP * fractional
    best = 0.0
    best_depth = 0
    depth = 0
    undecided = 0
    gained = 0.0
    left = room
    for _ in range(_MOST_NODES):
        # Take items until one does not fit. With the part of that one that does, this bounds the branch.
        reach = gained
        spare = left
        critical = undecided
        while critical < count and weight[critical] <= spare:
            spare -= weight[critical]
            reach += profit[critical]
            critical += 1
        if reach + (spare * profit[critical] / weight[critical] if critical < count else 0.0) > best + gap:
            for item in range(undecided, critical):
                held[depth] = item
                depth += 1
            gained = reach
            left = spare
            undecided = critical + 1
            if gained > best:
                best = gained
                best_depth = depth
                for place in range(depth):
                    items.best[place] = held[place]
            if undecided < count:
                continue
        if depth == 0:  # the search is complete
            for item in range(count):
                share[item] = 0.0
            for place in range(best_depth):
                share[items.best[place]] = 1.0
            return best + gap if best + gap < fractional else fractional
        # Put the last item back, and go on without it.
        depth -= 1
        gained -= profit[held[depth]]
        left += weight[held[depth]]
        undecided = held[depth] + 1
    return fractional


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
    hub_price: Floats,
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
    under hub j by price[i] − its cost − load[i]·rate[s, j] − hub_price[j, i]. The last is a dual price, and is not
    negative. The site pays `fee[s, j]` for that hub.

    Sets `gain[s]` (an upper bound; −inf with no hub), `hub_of[s]`, and the first `taken[s]` of `points[s]` and
    `shares[s]`. Returns about how many steps that took.
    """
    n = points.shape[1]
    hubs = rate.shape[1]
    candidate = np.empty(n, np.int64)
    margin = np.empty(n)
    items = _Items(
        np.empty(n, np.int64),
        np.empty(n),
        np.empty(n),
        np.empty(n),
        np.empty(n),
        np.empty(n, np.int64),
        np.empty(n, np.int64),
    )
    point, profit, weight, ratio, share = items[:5]
    steps = 0
    for s in sites:
        cheapest = 0
        for j in range(hubs):
            if rate[s, j] < rate[s, cheapest]:
                cheapest = j
        gain[s] = -np.inf
        hub_of[s] = cheapest
        taken[s] = 0
        room = capacity[s] * _ALLOWANCE

        # A point that does not pay under the cheapest hub pays under none.
        least_rate = rate[s, cheapest]
        candidates = 0
        own = cost[start[s] : start[s + 1]]
        steps += len(own) if listed is None else _STEPS_TO_LOOK_UP * len(own)
        for k in range(len(own)):
            i = k if listed is None else listed[start[s] + k]
            if price[i] - own[k] - load[i] * least_rate > 0 and (need[i] <= room or not whole):
                candidate[candidates] = i
                margin[candidates] = price[i] - own[k]
                candidates += 1

        # Any price on room bounds a knapsack, by duality. That of the best hub so far mostly saves solving the next.
        room_price = 0.0
        for turn in range(hubs):
            j = (cheapest + turn) % hubs
            if rate[s, j] == np.inf:
                continue
            count = 0
            total = 0.0
            most = room_price * room if room_price > 0 else 0.0
            for k in range(candidates):
                i = candidate[k]
                earned = margin[k] - load[i] * rate[s, j] - hub_price[j, i]
                if earned > 0:
                    point[count] = i
                    profit[count] = earned
                    weight[count] = need[i]
                    count += 1
                    total += need[i]
                    surplus = earned - room_price * need[i]
                    most += surplus if surplus > 0 else 0.0
            steps += _STEPS_TO_PRICE * candidates
            if most - fee[s, j] <= gain[s]:
                continue

            if total > room:
                _sort(items, count)
            steps += count * (_STEPS_TO_BRANCH if whole else _STEPS_TO_SORT if total > room else _STEPS_TO_TAKE)
            value = _pack(items, count, room, whole) - fee[s, j]
            if value > gain[s]:
                gain[s] = value
                hub_of[s] = j
                taken[s] = 0
                room_price = 0.0
                total = 0.0
                for k in range(count):
                    if total <= room < total + weight[k]:
                        room_price = ratio[k]
                    total += weight[k]
                    if share[k] > 0:
                        points[s, taken[s]] = point[k]
                        shares[s, taken[s]] = share[k]
                        taken[s] += 1
    return steps
