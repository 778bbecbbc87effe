"""The compiled search for a cover: tabu search by swaps, with weights on the points (Zhang and others, 2020).

Each step takes a point that is left out, opens a site that reaches it, and closes the site that is then least missed.
A point's weight rises for as long as it is left out, which drives the search out of each local optimum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.jit import inner, njit

#: A step tries at most so many of the sites that reach its point. It strides through a longer list by a prime.
MOST_TRIED = 48
_STRIDE = 7919
#: A site that has been swapped stays so for this many steps, or for one more, counting that of the swap.
_TABU_STEPS = 2
#: One random number serves a whole step. Its low bits are dropped for the point, since they set the tabu.
_LOW_BITS = 64
_WORST = -(1 << 62)


class Reach(NamedTuple):
    """Who reaches whom, in compressed rows: each point's sites, and each site's points."""

    point_start: Ints
    site: Ints
    site_start: Ints
    point: Ints


class Choice(NamedTuple):
    """The open sites, which the search changes in place, and what limits them."""

    chosen: Ints
    required: Mask
    usable: Mask
    #: Sites by rows on openings: what each site takes of each row. `spare` is what is left of those.
    takes: Floats
    spare: Floats


class Tally(NamedTuple):
    """What prices a swap. It must be all zeros at first, but for the weights."""

    #: By point: its weight, how many open sites reach it, and the sum of their numbers, which names a sole one.
    weight: Ints
    covers: Ints
    owner: Ints
    #: The points that are left out, and each one's place in that list.
    left_out: Ints
    place: Ints
    #: By site: the weight that it alone reaches, and the step from which it may be swapped again.
    loss: Ints
    tabu_until: Ints
    #: Scratch space for a site that may open: how much of each loss it makes good, and the sites that this concerns.
    regained: Ints
    rivals: Ints

    @classmethod
    def of(cls, weight: Ints, sites: int) -> Tally:
        return cls(weight, *np.zeros((4, len(weight)), np.int64), *np.zeros((4, sites), np.int64))


@inner
def _least_missed(choice: Choice, tally: Tally, step: int) -> int:
    """The open site that may close at the least loss, or -1. Of equals, the one that has been open longest."""
    loss = tally.loss
    tabu_until = tally.tabu_until
    best = -1
    for s in choice.chosen:
        if choice.required[s] or tabu_until[s] > step:
            continue
        if best < 0 or loss[s] < loss[best] or (loss[s] == loss[best] and tabu_until[s] < tabu_until[best]):
            best = s
    return best


@inner
def _best_swap(reach: Reach, choice: Choice, tally: Tally, target: int, step: int, dice: int) -> tuple[int, int]:
    """The site to open for the `target` point and the one to close, or -1 twice. Of equals, the oldest pair."""
    tabu_until = tally.tabu_until
    rows = len(choice.spare)
    least_missed = _least_missed(choice, tally, step)
    if least_missed < 0:
        return -1, -1
    best = _WORST
    opening = -1
    closing = -1
    first = reach.point_start[target]
    options = reach.point_start[target + 1] - first
    for turn in range(options if options < MOST_TRIED else MOST_TRIED):
        new = reach.site[first + (turn if options <= MOST_TRIED else (dice + turn * _STRIDE) % options)]
        if (tabu_until[new] > step and options > 1) or not choice.usable[new]:
            continue
        gain = 0
        rivals = 0
        for k in range(reach.site_start[new], reach.site_start[new + 1]):
            i = reach.point[k]
            if tally.covers[i] == 0:
                gain += tally.weight[i]
            elif tally.covers[i] == 1:
                if tally.regained[tally.owner[i]] == 0:
                    tally.rivals[rivals] = tally.owner[i]
                    rivals += 1
                tally.regained[tally.owner[i]] += tally.weight[i]
        # With no rows, the best site to close either shares points with the new one, or is the least missed of all.
        for k in range(len(choice.chosen) if rows else rivals + 1):
            old = choice.chosen[k] if rows else tally.rivals[k] if k < rivals else least_missed
            merit = gain + tally.regained[old] - tally.loss[old]
            tally.regained[old] = 0
            barred = choice.required[old] or tabu_until[old] > step
            for row in range(rows):
                barred = barred or choice.takes[new, row] - choice.takes[old, row] > max(choice.spare[row], 0.0)
            if barred or merit < best:
                continue
            if merit > best or tabu_until[new] + tabu_until[old] < tabu_until[opening] + tabu_until[closing]:
                best = merit
                opening = new
                closing = old
    return opening, closing


@inner
def _enter(tally: Tally, i: int, left_out: int) -> int:
    """Add a point to its sole site's loss, or to the list of those left out. Returns that list's new length."""
    if tally.covers[i] == 1:
        tally.loss[tally.owner[i]] += tally.weight[i]
    elif tally.covers[i] == 0:
        tally.left_out[left_out] = i
        tally.place[i] = left_out
        return left_out + 1
    return left_out


@inner
def _withdraw(tally: Tally, i: int, left_out: int) -> int:
    """The reverse of `_enter`."""
    if tally.covers[i] == 1:
        tally.loss[tally.owner[i]] -= tally.weight[i]
    elif tally.covers[i] == 0:
        last = tally.left_out[left_out - 1]
        tally.left_out[tally.place[i]] = last
        tally.place[last] = tally.place[i]
        return left_out - 1
    return left_out


@njit
def seek_cover(reach: Reach, choice: Choice, tally: Tally, dice: Ints) -> bool:
    """Swap sites, with a step for each of the `dice`, and say whether they then reach every point."""
    for s in choice.chosen:
        for k in range(reach.site_start[s], reach.site_start[s + 1]):
            tally.covers[reach.point[k]] += 1
            tally.owner[reach.point[k]] += s
    left_out = 0
    for i in range(len(tally.weight)):
        left_out = _enter(tally, i, left_out)

    for step in range(len(dice)):
        if left_out == 0:
            break
        for k in range(left_out):
            tally.weight[tally.left_out[k]] += 1
        target = tally.left_out[dice[step] // _LOW_BITS % left_out]
        opening, closing = _best_swap(reach, choice, tally, target, step, dice[step])
        if opening < 0:
            continue
        for s, sign in ((opening, 1), (closing, -1)):
            for k in range(reach.site_start[s], reach.site_start[s + 1]):
                i = reach.point[k]
                left_out = _withdraw(tally, i, left_out)
                tally.covers[i] += sign
                tally.owner[i] += sign * s
                left_out = _enter(tally, i, left_out)
            for row in range(len(choice.spare)):
                choice.spare[row] -= sign * choice.takes[s, row]
            tally.tabu_until[s] = step + _TABU_STEPS + dice[step] % 2
        for k in range(len(choice.chosen)):
            if choice.chosen[k] == closing:
                choice.chosen[k] = opening
    return left_out == 0
