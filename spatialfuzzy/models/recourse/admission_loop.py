"""Sending each point to one site, and giving each site one store, so that as few as possible find no room.

A site admits up to its room, and a store supplies up to its stock. -1 stands for no site.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.jit import njit

#: Knuth's 64-bit linear congruential generator. It is unsigned, since numba leaves a signed overflow undefined.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
#: Its lowest bits repeat soonest, and are not used.
_WEAK_BITS = np.uint64(12)
#: A move that loses less than this share of all need loses nothing but rounding.
_DUST = 1e-13
#: A shortfall is smaller than the best one only by more than this share.
_BETTER = 1e-9


@njit(inline="always")
def _add(amount: float, site: int, store: int, load: Floats, taken: Floats, room: Floats, stock: Floats) -> float:
    """Change a site's load, and return how many more are served."""
    more = min(load[site] + amount, room[site]) - min(load[site], room[site])
    gain = min(taken[store] + more, stock[store]) - min(taken[store], stock[store])
    load[site] += amount
    taken[store] += more
    return gain


@njit
def walk(
    need: Floats,
    room: Floats,
    stock: Floats,
    linked: Mask,
    fed: Mask,
    first: Ints,
    options: Ints,
    site_of: Ints,
    store_of: Ints,
    target: float,
    steps: int,
) -> float:
    """Take random moves and swaps that do no harm, until no more than `target` is short. Returns what is short.

    The sites open to point `i` are `options[first[i]:first[i + 1]]`.
    """
    load = np.zeros(len(room))
    taken = np.zeros(len(stock))
    short = need.sum()
    state = np.uint64(1)
    for i in range(len(need)):
        if site_of[i] >= 0:
            short -= _add(need[i], site_of[i], store_of[site_of[i]], load, taken, room, stock)
    dust = _DUST * need.sum()
    for _ in range(steps):
        if short <= target:
            break
        state = state * _MULTIPLIER + _INCREMENT
        bits = np.int64(state >> _WEAK_BITS)
        a = (bits >> 28) & 0xFFFFFF
        b = (bits >> 4) & 0xFFFFFF
        kind = bits & 15
        if kind < 3 and len(stock) > 1:
            s = a % len(room)
            t = b % len(room)
            old = store_of[s]
            new = store_of[t] if kind else b % len(stock)
            if old == new or not fed[s, new] or (kind and not fed[t, old]):
                continue
            moved = min(load[s], room[s]) - (min(load[t], room[t]) if kind else 0.0)
            gain = min(taken[old] - moved, stock[old]) + min(taken[new] + moved, stock[new])
            gain -= min(taken[old], stock[old]) + min(taken[new], stock[new])
            if gain >= -dust:
                taken[old] -= moved
                taken[new] += moved
                store_of[s] = new
                short -= gain
                if kind:
                    store_of[t] = old
            continue
        i = int(a % len(need))
        j = b % len(need)
        swap = kind & 1
        s = site_of[i]
        if s < 0:
            continue
        t = site_of[j] if swap else options[first[i] + b % (first[i + 1] - first[i])]
        if t < 0 or s == t or (swap and not (linked[i, t] and linked[j, s])):
            continue
        moved = need[i] - (need[j] if swap else 0.0)
        gain = _add(-moved, s, store_of[s], load, taken, room, stock)
        gain += _add(moved, t, store_of[t], load, taken, room, stock)
        if gain < -dust:
            _add(moved, s, store_of[s], load, taken, room, stock)
            _add(-moved, t, store_of[t], load, taken, room, stock)
            continue
        site_of[i] = t
        short -= gain
        if swap:
            site_of[j] = s
    return short


@njit
def exhaust(
    need: Floats, room: Floats, stock: Floats, linked: Mask, fed: Mask, best: float, target: float, steps: int
) -> tuple[float, bool]:
    """Try every store for each site, then every site for each point, dropping what cannot beat `best`.

    Every point needs a link and every site a store. Returns the least short, and whether all was tried.
    """
    sites = len(room)
    levels = len(room) + len(need)
    load = np.zeros(sites)
    taken = np.zeros(len(stock))
    choice = np.full(levels, -1)
    short = np.zeros(levels + 1)
    level = 0
    for _ in range(steps):
        if level < 0 or best <= target:
            return best, True
        i = level - sites
        allowed = fed[level] if level < sites else linked[level - sites]
        if i >= 0 and choice[level] >= 0:
            _add(-need[i], choice[level], choice[choice[level]], load, taken, room, stock)
        pick = choice[level] + 1
        while pick < len(allowed) and not allowed[pick]:
            pick += 1
        if pick == len(allowed):
            choice[level] = -1
            level -= 1
            continue
        choice[level] = pick
        short[level + 1] = short[level]
        if i >= 0:
            short[level + 1] += need[i] - _add(need[i], pick, choice[pick], load, taken, room, stock)
        if short[level + 1] < best * (1 - _BETTER):
            if level + 1 == levels:
                best = short[levels]
            else:
                level += 1
    return best, False
