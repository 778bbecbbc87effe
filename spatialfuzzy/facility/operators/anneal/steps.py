"""The smallest changes to the annealing's state. Each keeps the totals right, and points that move can be sent back."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.side import Side, assess, note_move, note_switch, settle
from spatialfuzzy.facility.operators.anneal.state import CHOICES, State, add_to_row, site_excess
from spatialfuzzy.jit import inner


@inner
def count_point(state: State, side: Side | None, i: int, sign: int) -> None:
    """Add a point to its site's totals and members, or take it off."""
    point = state.points[i]
    dial = state.dials[0]
    s = point["site"]
    site = state.sites[s]
    need = sign * point["need"]
    load = sign * point["load"]
    dial["score"] += sign * state.cost[s, i] + load * state.rate[site["hub"], s]
    dial["excess"] += site_excess(site, need)
    site["housed"] += need
    site["loaded"] += load
    add_to_row(dial, state.hubs[site["hub"]], load)
    site["size"] += sign
    site["signature"] ^= (i + 1) * 6364136223846793005
    if side is not None:
        note_move(state, side, i, sign)
    if sign > 0:
        point["place"] = site["size"] - 1
    else:
        i = state.members[s, site["size"]]
        state.points[i]["place"] = point["place"]
    state.members[s, point["place"]] = i


@inner
def send(state: State, side: Side | None, i: int, s: int) -> None:
    """Move a point, and those tied to it."""
    _send_one(state, side, i, s)
    if side is not None:
        tied = side.points[i]["tied"]
        while tied != i:
            _send_one(state, side, tied, s)
            tied = side.points[tied]["tied"]


@inner
def _send_one(state: State, side: Side | None, i: int, s: int) -> None:
    dial = state.dials[0]
    state.log[dial["logged"], 0], state.log[dial["logged"], 1] = i, state.points[i]["site"]
    dial["logged"] += 1
    for sign in range(-1, 2, 2):
        count_point(state, side, i, sign)
        state.points[i]["site"] = s


@inner
def tie(state: State, s: int, j: int) -> None:
    site = state.sites[s]
    dial = state.dials[0]
    old = state.hubs[site["hub"]]
    new = state.hubs[j]
    load = site["loaded"]
    dial["score"] += load * (state.rate[j, s] - state.rate[site["hub"], s])
    add_to_row(dial, old, -load)
    add_to_row(dial, new, load)
    site["hub"] = j


@inner
def switch(state: State, side: Side | None, s: int, step: int) -> None:
    """Open a site, or close it. A negative `s` is no site."""
    if s < 0:
        return
    state.sites[s]["open"] = step > 0
    state.dials[0]["score"] += step * state.sites[s]["fixed"]
    state.dials[0]["opened"] += step
    if side is not None:
        note_switch(state, side, s)
    for k in range(state.row_start[s], state.row_start[s + 1]):
        add_to_row(state.dials[0], state.rows[state.row_index[k]], step * state.row_value[k])
    for i in range(state.near.shape[1]):
        if state.near[s, i]:
            point = state.points[i]
            point["covers"] += step
            if point["covers"] == (step > 0):
                state.dials[0]["score"] -= step * point["reward"]


@inner
def accept(state: State, side: Side | None, limit: float) -> bool:
    """Whether the priced score is within `limit`. If not, the points moved in this step go back."""
    dial = state.dials[0]
    if side is not None:
        assess(state, side, limit)
    return end_step(state, side, dial["score"] + dial["price"] * dial["excess"] <= limit)


@inner
def end_step(state: State, side: Side | None, kept: bool) -> bool:
    dial = state.dials[0]
    for k in range(-1 if kept else dial["logged"] - 1, -1, -1):
        dial["logged"] = k + 1
        _send_one(state, side, state.log[k, 0], state.log[k, 1])
    if side is not None:
        settle(side, kept)
    dial["logged"] = 0
    return kept


@inner
def find_choices(state: State) -> None:
    state.dials[0]["relocated"] = 0
    for i in range(len(state.points)):
        found = k = 0
        for k in range(state.dials[0]["depth"]):
            s = state.ranked[i, k]
            if state.sites[s]["open"] and state.cost[s, i] < np.inf:
                state.choices[i, found] = s
                found += 1
                if found == CHOICES:
                    break
        state.dials[0]["steps"] += k
        for k in range(found, CHOICES):
            state.choices[i, k] = state.choices[i, k - found] if found else len(state.sites) - 1
