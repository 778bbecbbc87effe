"""The smallest changes to the annealing's state. Each keeps the totals right, and points that move can be sent back.

Where `side` is None, numba compiles each step without the branches for side constraints.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.side_constraints import SideState, assess, note_move, note_switch, settle
from spatialfuzzy.facility.operators.anneal.state import (
    CHOICES,
    NONE,
    State,
    add_to_row,
    hashed,
    penalised,
    site_violation,
)
from spatialfuzzy.jit import inner, routine

#: The sign with which a point or a site enters the totals, or leaves them.
ADD = OPEN = 1
REMOVE = CLOSE = -1


@inner
def count_point(state: State, side: SideState | None, i: int, sign: int) -> None:
    """Add a point to its site's totals and members, or remove it."""
    point = state.points[i]
    s = point.site
    site = state.sites[s]
    need = sign * point.need
    load = sign * point.load
    state.totals.score += sign * state.cost[s, i] + load * state.rate[site.hub, s]
    state.totals.violation += site_violation(site, need)
    site.need += need
    site.load += load
    add_to_row(state, state.hubs[site.hub], load)
    site.size += sign
    site.signature ^= hashed(i)
    if side is not None:
        note_move(state, side, i, sign)
    if sign == ADD:
        point.place = site.size - 1
        state.members[s, point.place] = i
    else:
        last = state.members[s, site.size]
        state.points[last].place = point.place
        state.members[s, point.place] = last


@routine
def _place(state: State, side: SideState | None, i: int, s: int) -> None:
    """Move one point, with no entry in the undo log."""
    count_point(state, side, i, REMOVE)
    state.points[i].site = s
    count_point(state, side, i, ADD)


@inner
def send(state: State, side: SideState | None, i: int, s: int) -> None:
    """Move a point, and those tied to it, so that `end_move` can take that back."""
    totals = state.totals
    moving = i
    while True:
        state.log[totals.logged, 0] = moving
        state.log[totals.logged, 1] = state.points[moving].site
        totals.logged += 1
        _place(state, side, moving, s)
        if side is not None:
            moving = side.points[moving].tied
        if moving == i:
            return


@routine
def switch(state: State, side: SideState | None, s: int, sign: int) -> None:
    """Open a site, or close it, unless it is `NONE`. Its points stay where they are."""
    if s == NONE:
        return
    state.sites[s].open = sign == OPEN
    state.totals.score += sign * state.sites[s].fixed
    state.totals.opened += sign
    if side is not None:
        note_switch(state, side, s)
    for k in range(state.row_start[s], state.row_start[s + 1]):
        add_to_row(state, state.rows[state.row_index[k]], sign * state.row_value[k])
    covering = state.covering
    points = state.points
    decisive = 1 if sign == OPEN else 0  # a point's cover begins with its first site, and ends with its last
    for i in range(covering.shape[1]):
        if covering[s, i]:
            points[i].covers += sign
            if points[i].covers == decisive:
                state.totals.score -= sign * points[i].reward


@inner
def within(state: State, side: SideState | None, limit: float) -> bool:
    """Whether the penalised score, with the side constraints brought up to date, is no more than `limit`."""
    if side is not None:
        assess(state, side, limit)
    return penalised(state) <= limit


@inner
def end_move(state: State, side: SideState | None, kept: bool) -> bool:
    """Unless the move is `kept`, send its points back, the last first. Returns `kept`."""
    totals = state.totals
    while totals.logged and not kept:
        totals.logged -= 1
        _place(state, side, state.log[totals.logged, 0], state.log[totals.logged, 1])
    totals.logged = 0
    if side is not None:
        settle(side, kept)
    return kept


@routine
def find_choices(state: State) -> None:
    """List each point's nearest open sites. A short list repeats itself, and an empty one holds "unserved"."""
    sites = state.sites
    ranked = state.ranked
    cost = state.cost
    choices = state.choices
    state.totals.relocated = 0
    for i in range(len(choices)):
        found = 0
        rank = 0
        for rank in range(state.control.depth):
            s = ranked[i, rank]
            if sites[s].open and cost[s, i] < np.inf:
                choices[i, found] = s
                found += 1
                if found == CHOICES:
                    break
        state.totals.steps += rank
        for k in range(found, CHOICES):
            choices[i, k] = choices[i, k - found] if found else len(sites) - 1
