"""The compiled loop of the annealing search. `anneal.py` prepares its arrays."""

from __future__ import annotations

import numpy as np
from numba import njit

from spatialfuzzy.arrays import Floats, Ints, Mask

#: How many of its nearest open sites a point considers.
CHOICES = 6
#: The temperature and the price of excess change once in this many moves.
TICK = 512


@njit(cache=True, nogil=True, error_model="numpy")
def anneal_loop(
    cost: Floats,
    ranked: Ints,
    need: Floats,
    load: Floats,
    capacity: Floats,
    rate: Floats,
    hub_capacity: Floats,
    fixed: Floats,
    required: Mask,
    near: Mask,
    reward: Floats,
    free_count: bool,
    opened: Mask,
    site_of: Ints,
    hub_of: Ints,
    best: Ints,
    dials: Floats,
    moves: int,
    seed: int,
) -> None:
    """Try `moves` changes to `opened`, `site_of` and `hub_of`. Passing a capacity is allowed, at a changing price.

    The last site stands for "unserved": it is always open, and so is the last hub, which serves it alone.
    `cost` and `near` are sites by points, and `ranked` lists each point's sites from the nearest.
    `dials` is the temperature, its factor per tick, the price of excess, the best score, the least price,
    the excess that counts as none, and how far down a ranking a new site is looked for.
    The best state that keeps every capacity goes into `best`: `site_of`, then `hub_of`, then `opened`.
    """
    n, m, hubs = len(need), len(capacity) - 1, len(hub_capacity) - 1
    housed, loaded, supplied = np.zeros(m + 1), np.zeros(m + 1), np.zeros(hubs + 1)
    size, covers, place = np.zeros(m + 1, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    members, choices = np.empty((m + 1, n), np.int64), np.empty((n, CHOICES), np.int64)
    moved, came_from = np.empty(2 * n + 2, np.int64), np.empty(2 * n + 2, np.int64)
    state = np.zeros(2)  # the score, and the excess over all capacities
    bits = np.zeros(1, np.uint64)
    bits[0] = np.uint64(seed) * np.uint64(2654435761) + np.uint64(88172645463325252)
    heat, price = dials[0], dials[2]

    def draw(limit: int) -> int:
        x = bits[0]
        x ^= x << np.uint64(13)
        x ^= x >> np.uint64(7)
        x ^= x << np.uint64(17)
        bits[0] = x
        return np.int64(((x >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))  # type: ignore[return-value]

    def add(totals: Floats, limits: Floats, at: int, amount: float) -> None:
        state[1] += max(totals[at] + amount - limits[at], 0.0) - max(totals[at] - limits[at], 0.0)
        totals[at] += amount

    def arrival(i: int, s: int) -> float:
        j = hub_of[s]
        over = min(max(housed[s] + need[i] - capacity[s], 0.0), need[i])
        over += min(max(supplied[j] + load[i] - hub_capacity[j], 0.0), load[i])
        return cost[s, i] + load[i] * rate[j, s] + price * over

    def send(i: int, s: int) -> None:
        was = site_of[i]
        for at, sign in ((was, -1.0), (s, 1.0)):
            state[0] += sign * (cost[at, i] + load[i] * rate[hub_of[at], at])
            loaded[at] += sign * load[i]
            add(housed, capacity, at, sign * need[i])
            add(supplied, hub_capacity, hub_of[at], sign * load[i])
        size[was] -= 1
        last = members[was, size[was]]
        members[was, place[i]], place[last] = last, place[i]
        members[s, size[s]], place[i], site_of[i] = i, size[s], s
        size[s] += 1

    def tie(s: int, j: int) -> None:
        state[0] += loaded[s] * (rate[j, s] - rate[hub_of[s], s])
        add(supplied, hub_capacity, hub_of[s], -loaded[s])
        add(supplied, hub_capacity, j, loaded[s])
        hub_of[s] = j

    def switch(s: int, step: int) -> None:
        opened[s] = step > 0
        state[0] += step * fixed[s]
        for i in range(n):
            if near[s, i]:
                state[0] += reward[i] * ((covers[i] > 0) - (covers[i] + step > 0))
                covers[i] += step

    for i in range(n):
        s = site_of[i]
        members[s, size[s]], place[i] = i, size[s]
        size[s] += 1
        state[0] += cost[s, i] + load[i] * rate[hub_of[s], s]
        loaded[s] += load[i]
        add(housed, capacity, s, need[i])
        add(supplied, hub_capacity, hub_of[s], load[i])
    for s in range(m):
        if opened[s]:
            switch(s, 1)
    stale, kept, tolerance = True, 0, dials[5]
    for move in range(moves):
        if stale:
            for i in range(n):
                found = 0
                for s in ranked[i]:
                    if found < CHOICES and opened[s] and cost[s, i] < np.inf:
                        choices[i, found] = s
                        found += 1
                    if found == CHOICES:
                        break
                for k in range(found, CHOICES):
                    choices[i, k] = choices[i, k % found] if found else m
            stale = False
        if state[1] <= tolerance:
            kept += 1
            if state[0] < dials[3] - 1e-7 * heat:
                dials[3] = state[0]
                for i in range(n):
                    best[i] = site_of[i]
                for s in range(m):
                    best[n + s], best[n + m + s] = hub_of[s], opened[s]
        if move % TICK == TICK - 1:
            heat *= dials[1]
            price = max(price * 0.98, dials[4]) if kept > TICK // 20 else min(price * 1.04, dials[4] * 1e12)
            kept = 0
        score, excess = state[0], state[1]
        allowed = -heat * np.log((draw(1 << 30) + 1) / (1 << 30))
        kind, i, count = draw(1024), draw(n), 0
        s, closing, opening, other, hub, other_hub = site_of[i], -1, -1, -1, -1, -1
        if kind < 6:  # close one site and open another, near this point or near any
            closing, opening = s, ranked[i if kind < 4 else draw(n), min(draw(ranked.shape[1]), draw(int(dials[6])))]
            if kind == 5 or s == m:
                closing = draw(m)
                while not opened[closing] and draw(8 * m):
                    closing = draw(m)
            if opened[opening] or not opened[closing] or required[closing]:
                continue
            if free_count and draw(2):
                closing, opening = (closing, -1) if draw(2) else (-1, opening)
            if opening >= 0:
                j = 0
                for k in range(hubs):
                    j = k if rate[k, opening] < rate[j, opening] else j
                if closing >= 0 and rate[hub_of[closing], opening] < np.inf and draw(2):
                    j = hub_of[closing]
                if rate[j, opening] == np.inf:
                    continue
                hub_of[opening] = j
        elif kind < 50 and hubs > 1:  # tie a site to another hub, perhaps in exchange for one of that hub's sites
            other = site_of[draw(n)] if kind < 32 else -1
            j = hub_of[other] if other >= 0 else draw(hubs)
            if s == m or other == m or j == hub_of[s] or rate[j, s] == np.inf:
                continue
            if other >= 0 and rate[hub_of[s], other] == np.inf:
                continue
            hub, other_hub = hub_of[s], j
        for site, step in ((opening, 1), (closing, -1)):
            if site >= 0:
                switch(site, step)
        if hub >= 0:
            tie(s, other_hub)
            if other >= 0:
                tie(other, hub)
        # Each turn sends one point: off a closed site, to a new site, or along a short chain of displacements.
        turn, full = 0, -1
        while hub < 0:
            if closing >= 0 and size[closing]:
                i, to = members[closing, draw(size[closing])], m
                least = arrival(i, m)
                for k in range(CHOICES + 1):
                    site = choices[i, k] if k < CHOICES else opening
                    if site >= 0 and opened[site] and (offer := arrival(i, site)) < least:
                        to, least = site, offer
            elif opening >= 0 and turn < n:
                i, to = turn, opening
                turn += 1
                s = site_of[i]
                stay = cost[s, i] + load[i] * rate[hub_of[s], s] + (price * need[i] if housed[s] > capacity[s] else 0.0)
                if s == to or cost[to, i] >= stay or arrival(i, to) >= stay:
                    continue
            elif opening < 0 and closing < 0 and (turn == 0 or (turn < 3 and full >= 0)):
                i = members[full, draw(size[full])] if turn else i
                to = choices[i, min(draw(CHOICES), draw(CHOICES))]
                to = s if turn and cost[s, i] < np.inf and draw(2) else to
                to = m if kind > 1000 and turn == kind % 2 else to
                if to == site_of[i]:
                    break
                gain = cost[site_of[i], i] + load[i] * rate[hub_of[site_of[i]], site_of[i]] + price * excess
                if (
                    turn == 0
                    and housed[to] + need[i] <= capacity[to]
                    and arrival(i, to) - gain > allowed + price * load[i]
                ):
                    break
                turn += 1
            else:
                break
            moved[count], came_from[count] = i, site_of[i]
            count += 1
            send(i, to)
            full = to if housed[to] > capacity[to] and state[0] - score + price * (state[1] - excess) > allowed else -1
        if state[0] - score + price * (state[1] - excess) <= allowed:
            stale = opening >= 0 or closing >= 0
            continue
        for k in range(count - 1, -1, -1):
            send(moved[k], came_from[k])
        for site, j in ((s, hub), (other, other_hub)):
            if hub >= 0 and site >= 0:
                tie(site, j)
        for site, step in ((opening, -1), (closing, 1)):
            if site >= 0:
                switch(site, step)
        state[0], state[1] = score, excess
    dials[0], dials[2] = heat, price
