"""The compiled loop of the annealing search. `annealing.py` prepares its state.

A capacity or a row may be broken, at a price that rises while the state is infeasible and falls while it is not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from spatialfuzzy.jit import njit

#: How many of its nearest open sites a point considers.
CHOICES = 6
#: The temperature and the price of excess change once in this many moves.
TICK = 512


def _record(numbers: str, counts: str) -> np.dtype:
    return np.dtype([(name, np.float64) for name in numbers.split()] + [(name, np.int64) for name in counts.split()])


POINT = _record("need load reward", "site place covers best_site")
SITE = _record("capacity fixed housed loaded", "hub size open required best_hub best_open")
HUB = _record("capacity supplied", "")
ROW = _record("level upper", "")
#: `least` and `most` limit the number `opened`. `steps` counts the work of moving sites.
#: `spread` is how far down a point's ranking a new site is looked for, and `logged` the length of the undo log.
DIALS = _record(
    "score excess best heat cooling price least_price tolerance", "bits spread least most opened logged steps"
)


class State(NamedTuple):
    """The last site stands for "unserved": it is always open, and the last hub serves it alone."""

    points: np.ndarray
    sites: np.ndarray
    hubs: np.ndarray
    rows: np.ndarray
    dials: np.ndarray
    #: Sites by points.
    cost: np.ndarray
    near: np.ndarray
    members: np.ndarray
    #: Hubs by sites.
    rate: np.ndarray
    #: By point: all its sites from the nearest, and the first few that are open.
    ranked: np.ndarray
    choices: np.ndarray
    #: Each point moved in this step, and where it came from.
    log: np.ndarray
    #: The rows on openings, by site, in compressed form.
    row_start: np.ndarray
    row_index: np.ndarray
    row_value: np.ndarray


# Nothing here allocates. Without reference counts, it compiles and runs several times faster.
# Unlike njit, register_jitable does not compile another copy for each constant argument.
_inner = register_jitable(error_model="numpy", _nrt=False)


@_inner
def _draw(dial: np.void, limit: int) -> int:
    """A random whole number below `limit`, from a linear congruential generator's high bits."""
    dial["bits"] = dial["bits"] * 6364136223846793005 + 1442695040888963407
    return ((dial["bits"] >> 33) & 0x7FFFFFFF) * limit >> 31


@_inner
def _over(level: float, amount: float, limit: float) -> float:
    """How much further over its limit a level goes when an amount is added."""
    before, after = level - limit, level + amount - limit
    return (after if after > 0 else 0.0) - (before if before > 0 else 0.0)


@_inner
def _arrival(state: State, i: int, s: int) -> float:
    point, site = state.points[i], state.sites[s]
    hub = state.hubs[site["hub"]]
    over = _over(site["housed"], point["need"], site["capacity"])
    if state.sites[point["site"]]["hub"] != site["hub"]:
        over += _over(hub["supplied"], point["load"], hub["capacity"])
    return state.cost[s, i] + point["load"] * state.rate[site["hub"], s] + state.dials[0]["price"] * over


@_inner
def _count(state: State, i: int, sign: int) -> None:
    """Add a point to its site's totals and members, or take it off."""
    point, dial = state.points[i], state.dials[0]
    s = point["site"]
    site, need, load = state.sites[s], sign * point["need"], sign * point["load"]
    hub = state.hubs[site["hub"]]
    dial["score"] += sign * state.cost[s, i] + load * state.rate[site["hub"], s]
    dial["excess"] += _over(site["housed"], need, site["capacity"]) + _over(hub["supplied"], load, hub["capacity"])
    site["housed"] += need
    site["loaded"] += load
    hub["supplied"] += load
    site["size"] += sign
    if sign > 0:
        point["place"] = site["size"] - 1
    else:
        i = state.members[s, site["size"]]
        state.points[i]["place"] = point["place"]
    state.members[s, point["place"]] = i


@_inner
def _send(state: State, i: int, s: int) -> None:
    dial = state.dials[0]
    state.log[dial["logged"], 0], state.log[dial["logged"], 1] = i, state.points[i]["site"]
    dial["logged"] += 1
    for sign in range(-1, 2, 2):
        _count(state, i, sign)
        state.points[i]["site"] = s


@_inner
def _tie(state: State, s: int, j: int) -> None:
    site, dial = state.sites[s], state.dials[0]
    old, new, load = state.hubs[site["hub"]], state.hubs[j], site["loaded"]
    dial["score"] += load * (state.rate[j, s] - state.rate[site["hub"], s])
    dial["excess"] += _over(old["supplied"], -load, old["capacity"]) + _over(new["supplied"], load, new["capacity"])
    old["supplied"] -= load
    new["supplied"] += load
    site["hub"] = j


@_inner
def _switch(state: State, s: int, step: int) -> None:
    """Open a site, or close it. A negative `s` is no site."""
    if s < 0:
        return
    state.sites[s]["open"] = step > 0
    state.dials[0]["score"] += step * state.sites[s]["fixed"]
    state.dials[0]["opened"] += step
    for k in range(state.row_start[s], state.row_start[s + 1]):
        row = state.rows[state.row_index[k]]
        state.dials[0]["excess"] += _over(row["level"], step * state.row_value[k], row["upper"])
        row["level"] += step * state.row_value[k]
    for i in range(state.near.shape[1]):
        if state.near[s, i]:
            point = state.points[i]
            point["covers"] += step
            if point["covers"] == (step > 0):
                state.dials[0]["score"] -= step * point["reward"]


@_inner
def _accept(state: State, limit: float) -> bool:
    """Whether the priced score is within `limit`. If not, the points moved in this step go back."""
    dial = state.dials[0]
    kept = dial["score"] + dial["price"] * dial["excess"] <= limit
    for k in range(-1 if kept else dial["logged"] - 1, -1, -1):
        dial["logged"] = k + 1
        _send(state, state.log[k, 0], state.log[k, 1])
    dial["logged"] = 0
    return kept


@_inner
def _move_points(state: State, i: int, limit: float) -> bool:
    """Send a point elsewhere. While that overfills a site, one of that site's points moves on."""
    dial, first, unserved = state.dials[0], state.points[i]["site"], len(state.sites) - 1
    for turn in range(3):
        here, one, two = state.points[i]["site"], _draw(dial, CHOICES), _draw(dial, CHOICES)
        to, dice = state.choices[i, one if one < two else two], _draw(dial, 64)
        if dice < 2:
            to = unserved
        elif turn and dice < 32 and state.cost[first, i] < np.inf:
            to = first
        site, point = state.sites[to], state.points[i]
        change = state.cost[to, i] + point["load"] * state.rate[site["hub"], to]
        change -= state.cost[here, i] + point["load"] * state.rate[state.sites[here]["hub"], here]
        if to == here or (
            not turn and dial["score"] + change > limit and site["housed"] + point["need"] <= site["capacity"]
        ):
            break
        _send(state, i, to)
        if site["housed"] <= site["capacity"] or dial["score"] + dial["price"] * dial["excess"] <= limit:
            break
        i = state.members[to, _draw(dial, site["size"])]
    return _accept(state, limit)


@_inner
def _move_hubs(state: State, s: int, limit: float) -> bool:
    """Tie a site to another hub, perhaps in exchange for one of that hub's sites."""
    dial, unserved = state.dials[0], len(state.sites) - 1
    other = state.points[_draw(dial, len(state.points))]["site"]
    exchange = _draw(dial, 2) == 0 and other != unserved
    old, new = state.sites[s]["hub"], state.sites[other]["hub"] if exchange else _draw(dial, len(state.hubs) - 1)
    if s == unserved or old == new or state.rate[new, s] == np.inf or (exchange and state.rate[old, other] == np.inf):
        return False
    for _ in range(2):  # the second turn takes it back
        _tie(state, s, new)
        if exchange:
            _tie(state, other, old)
        if dial["score"] + dial["price"] * dial["excess"] <= limit:
            return True
        old, new, limit = new, old, -np.inf
    return False


@_inner
def _pick_sites(state: State, i: int) -> tuple[int, int]:
    """A site to close and one to open, near this point or anywhere; -1 for none. The new site gets a hub."""
    dial, sites, kind = state.dials[0], state.sites, _draw(state.dials[0], 6)
    closing = state.points[i]["site"]
    opening = state.ranked[i if kind < 4 else _draw(dial, len(state.points)), _draw(dial, dial["spread"])]
    if kind == 5 or closing == len(sites) - 1:
        for _ in range(8 * len(sites)):
            closing = _draw(dial, len(sites) - 1)
            if sites[closing]["open"]:
                break
    if sites[closing]["required"] or not sites[closing]["open"]:
        closing = -1
    hub = 0
    for j in range(len(state.hubs) - 1):
        if state.rate[j, opening] < state.rate[hub, opening]:
            hub = j
    if closing >= 0 and state.rate[sites[closing]["hub"], opening] < np.inf and _draw(dial, 2):
        hub = sites[closing]["hub"]
    if sites[opening]["open"] or state.rate[hub, opening] == np.inf:
        opening = -1
    else:
        sites[opening]["hub"] = hub
    if dial["least"] < dial["most"]:
        kind = _draw(dial, 4)
        closing, opening = -1 if kind == 0 else closing, -1 if kind == 1 else opening
    count = dial["opened"] + (opening >= 0) - (closing >= 0)
    return (closing, opening) if dial["least"] <= count <= dial["most"] else (-1, -1)


@_inner
def _move_sites(state: State, closing: int, opening: int, limit: float) -> bool:
    """Move the closed site's points to their best places, and let the new site draw in others."""
    dial, sites = state.dials[0], state.sites
    dial["steps"] += 2 * len(state.points) + 3 * state.near.shape[1] + 60 * sites[closing]["size"]
    _switch(state, opening, 1)
    _switch(state, closing, -1)
    while closing >= 0 and sites[closing]["size"]:
        i, to, least = state.members[closing, _draw(dial, sites[closing]["size"])], -1, np.inf
        for k in range(CHOICES + 2):
            s = state.choices[i, k] if k < CHOICES else opening if k == CHOICES else len(sites) - 1
            if s >= 0 and sites[s]["open"] and _arrival(state, i, s) < least:
                to, least = s, _arrival(state, i, s)
        _send(state, i, to)
    for i in range(len(state.points) if opening >= 0 else 0):
        point = state.points[i]
        here = point["site"]
        stay = state.cost[here, i] + point["load"] * state.rate[sites[here]["hub"], here]
        stay -= dial["price"] * _over(sites[here]["housed"], -point["need"], sites[here]["capacity"])
        if here != opening and state.cost[opening, i] < stay and _arrival(state, i, opening) < stay:
            _send(state, i, opening)
    if _accept(state, limit):
        return True
    _switch(state, opening, -1)
    _switch(state, closing, 1)
    return False


@_inner
def _find_choices(state: State) -> None:
    for i in range(len(state.points)):
        found = k = 0
        for k in range(state.ranked.shape[1]):
            s = state.ranked[i, k]
            if state.sites[s]["open"] and state.cost[s, i] < np.inf:
                state.choices[i, found] = s
                found += 1
                if found == CHOICES:
                    break
        state.dials[0]["steps"] += k
        for k in range(found, CHOICES):
            state.choices[i, k] = state.choices[i, k - found] if found else len(state.sites) - 1


@njit(_nrt=False)
def anneal_loop(state: State, moves: int, fresh: bool) -> None:
    """Try `moves` changes, noting the best state that is feasible. `fresh` totals are worked out first."""
    dial, points, sites = state.dials[0], state.points, state.sites
    if fresh:
        for i in range(len(points)):
            _count(state, i, 1)
        for s in range(len(sites)):
            _switch(state, s if sites[s]["open"] else -1, 1)
        _find_choices(state)
    within = 0
    for move in range(moves):
        if dial["excess"] <= dial["tolerance"]:
            within += 1
            if dial["score"] < dial["best"] - 1e-7 * dial["heat"]:
                dial["best"] = dial["score"]
                for i in range(len(points)):
                    points[i]["best_site"] = points[i]["site"]
                for s in range(len(sites)):
                    sites[s]["best_hub"], sites[s]["best_open"] = sites[s]["hub"], sites[s]["open"]
        if move % TICK == TICK - 1:
            dial["heat"] *= dial["cooling"]
            if within <= TICK // 20 and dial["price"] < 1e9 * dial["least_price"]:
                dial["price"] *= 1.04 if dial["best"] < np.inf else 1.1
            elif dial["price"] > dial["least_price"]:
                dial["price"] *= 0.98
            within = 0
        score, excess = dial["score"], dial["excess"]
        limit = score + dial["price"] * excess - dial["heat"] * np.log((_draw(dial, 1 << 30) + 1) / (1 << 30))
        kind, i, kept = _draw(dial, TICK), _draw(dial, len(points)), False
        if kind < 4:
            closing, opening = _pick_sites(state, i)
            kept = (closing >= 0 or opening >= 0) and _move_sites(state, closing, opening, limit)
            if kept:
                _find_choices(state)
        elif kind < 24 and len(state.hubs) > 2:
            kept = _move_hubs(state, points[i]["site"], limit)
        else:
            kept = _move_points(state, i, limit)
        if not kept:  # exactly as they were, so that rounding does not build up
            dial["score"], dial["excess"] = score, excess
