"""The compiled loop of the annealing search. `annealing.py` prepares its state.

A capacity, a row or a side constraint may be broken, at a price that rises while the state is infeasible and falls
while it is not. Each constraint also has a weight that grows while it is broken, as in guided local search: with one
price for all, a single stubborn fault would freeze the whole map. Where `side` is None, numba compiles a loop without
those branches.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.jit import njit
from spatialfuzzy.search.annealing_side import (
    Side,
    assess,
    neighbouring_site,
    note_move,
    note_switch,
    point_to_fill,
    reweigh_points,
    settle,
)
from spatialfuzzy.search.annealing_state import (
    CHOICES,
    FAR,
    TICK,
    State,
    add_to_row,
    draw,
    inner,
    note_faulty,
    reweigh,
    row_excess,
    site_excess,
)


@inner
def _arrival(state: State, i: int, s: int) -> float:
    point, site = state.points[i], state.sites[s]
    excess = site_excess(site, point["need"])
    if state.sites[point["site"]]["hub"] != site["hub"]:
        excess += row_excess(state.hubs[site["hub"]], point["load"])
    return state.cost[s, i] + point["load"] * state.rate[site["hub"], s] + state.dials[0]["price"] * excess


@inner
def _count(state: State, side: Side | None, i: int, sign: int) -> None:
    """Add a point to its site's totals and members, or take it off."""
    point, dial = state.points[i], state.dials[0]
    s = point["site"]
    site, need, load = state.sites[s], sign * point["need"], sign * point["load"]
    dial["score"] += sign * state.cost[s, i] + load * state.rate[site["hub"], s]
    dial["excess"] += site_excess(site, need)
    site["housed"] += need
    site["loaded"] += load
    add_to_row(dial, state.hubs[site["hub"]], load)
    site["size"] += sign
    if side is not None:
        note_move(state, side, i, sign)
    if sign > 0:
        point["place"] = site["size"] - 1
    else:
        i = state.members[s, site["size"]]
        state.points[i]["place"] = point["place"]
    state.members[s, point["place"]] = i


@inner
def _send(state: State, side: Side | None, i: int, s: int) -> None:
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
        _count(state, side, i, sign)
        state.points[i]["site"] = s


@inner
def _tie(state: State, s: int, j: int) -> None:
    site, dial = state.sites[s], state.dials[0]
    old, new, load = state.hubs[site["hub"]], state.hubs[j], site["loaded"]
    dial["score"] += load * (state.rate[j, s] - state.rate[site["hub"], s])
    add_to_row(dial, old, -load)
    add_to_row(dial, new, load)
    site["hub"] = j


@inner
def _switch(state: State, side: Side | None, s: int, step: int) -> None:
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
def _accept(state: State, side: Side | None, limit: float) -> bool:
    """Whether the priced score is within `limit`. If not, the points moved in this step go back."""
    dial = state.dials[0]
    if side is not None:
        assess(state, side, limit)
    return _end_step(state, side, dial["score"] + dial["price"] * dial["excess"] <= limit)


@inner
def _end_step(state: State, side: Side | None, kept: bool) -> bool:
    dial = state.dials[0]
    for k in range(-1 if kept else dial["logged"] - 1, -1, -1):
        dial["logged"] = k + 1
        _send_one(state, side, state.log[k, 0], state.log[k, 1])
    if side is not None:
        settle(side, kept)
    dial["logged"] = 0
    return kept


@inner
def _is_displaced(state: State, i: int) -> bool:
    """Whether the point's site is overfull, or is none of its nearest."""
    here = state.points[i]["site"]
    near = False
    for k in range(CHOICES):
        near |= state.choices[i, k] == here
    return not near or state.sites[here]["housed"] > state.sites[here]["capacity"]


@inner
def _nearest_with_room(state: State, i: int) -> int:
    """However far it is; or the point's own site, if there is none."""
    point = state.points[i]
    for k in range(state.ranked.shape[1]):
        s = state.ranked[i, k]
        site = state.sites[s]
        fits = site["open"] and site["housed"] + point["need"] <= site["capacity"]
        if fits and s != point["site"] and state.cost[s, i] < np.inf:
            state.dials[0]["steps"] += k
            return s
    state.dials[0]["steps"] += state.ranked.shape[1]
    return point["site"]


@inner
def _move_points(state: State, side: Side | None, i: int, limit: float) -> bool:
    """Send a point elsewhere. While that overfills a site, one of that site's points moves on.

    Where a crowd fills all the sites near it, as beside a flood, its points must be able to go far.
    """
    dial, first, unserved = state.dials[0], state.points[i]["site"], len(state.sites) - 1
    for turn in range(3):
        here, one, two = state.points[i]["site"], draw(dial, CHOICES), draw(dial, CHOICES)
        to, dice = state.choices[i, one if one < two else two], draw(dial, 64)
        if dice < 2:
            to = unserved
        elif turn and dice < 32 and state.cost[first, i] < np.inf:
            to = first
        if side is not None and 2 <= dice < 62:
            to = neighbouring_site(state, side, i, to)
        if dice >= 64 - dial["far"] and _is_displaced(state, i):
            other = state.points[draw(dial, len(state.points))]["site"]
            to = other if dice % 2 and state.cost[other, i] < np.inf else _nearest_with_room(state, i)
        site, point = state.sites[to], state.points[i]
        change = state.cost[to, i] + point["load"] * state.rate[site["hub"], to]
        change -= state.cost[here, i] + point["load"] * state.rate[state.sites[here]["hub"], here]
        if to == here or (
            not turn and dial["score"] + change > limit and site["housed"] + point["need"] <= site["capacity"]
        ):
            break
        _send(state, side, i, to)
        if site["housed"] <= site["capacity"] or dial["score"] + dial["price"] * dial["excess"] <= limit:
            break
        i = state.members[to, draw(dial, site["size"])]
    if side is not None and dial["logged"] and draw(dial, 4) == 0:
        i = point_to_fill(state, side, first)
        if i >= 0:
            _send(state, side, i, first)
    return _accept(state, side, limit)


@inner
def _move_hubs(state: State, s: int, limit: float) -> bool:
    """Tie a site to another hub, perhaps in exchange for one of that hub's sites."""
    dial, unserved = state.dials[0], len(state.sites) - 1
    other = state.points[draw(dial, len(state.points))]["site"]
    exchange = draw(dial, 2) == 0 and other != unserved
    old, new = state.sites[s]["hub"], state.sites[other]["hub"] if exchange else draw(dial, len(state.hubs) - 1)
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


@inner
def find_hub(state: State, closing: int, opening: int) -> bool:
    """Tie a closed site to its cheapest hub, or to that of the site that it replaces. Say whether it has one."""
    sites, hub = state.sites, 0
    for j in range(len(state.hubs) - 1):
        if state.rate[j, opening] < state.rate[hub, opening]:
            hub = j
    if closing >= 0 and state.rate[sites[closing]["hub"], opening] < np.inf and draw(state.dials[0], 2):
        hub = sites[closing]["hub"]
    sites[opening]["hub"] = hub
    return state.rate[hub, opening] < np.inf


@inner
def pick_sites(state: State, i: int) -> tuple[int, int]:
    """A site to close and one to open, near this point or anywhere; -1 for none. The new site gets a hub."""
    dial, sites, kind = state.dials[0], state.sites, draw(state.dials[0], 6)
    closing = state.points[i]["site"]
    opening = state.ranked[i if kind < 4 else draw(dial, len(state.points)), draw(dial, dial["spread"])]
    if kind == 5 or closing == len(sites) - 1:
        for _ in range(8 * len(sites)):
            closing = draw(dial, len(sites) - 1)
            if sites[closing]["open"]:
                break
    if sites[closing]["required"] or not sites[closing]["open"]:
        closing = -1
    if sites[opening]["open"] or not find_hub(state, closing, opening):
        opening = -1
    if dial["least"] < dial["most"]:
        kind = draw(dial, 4)
        closing, opening = -1 if kind == 0 else closing, -1 if kind == 1 else opening
    count = dial["opened"] + (opening >= 0) - (closing >= 0)
    return (closing, opening) if dial["least"] <= count <= dial["most"] else (-1, -1)


@inner
def move_sites(state: State, side: Side | None, closing: int, opening: int) -> None:
    """Move the closed site's points to their best places, and let the new site draw in others."""
    dial, sites = state.dials[0], state.sites
    dial["steps"] += 2 * len(state.points) + 3 * state.near.shape[1] + 60 * sites[closing]["size"]
    if opening >= 0 and closing >= 0:  # or a swap would shed the weights along with the site
        sites[opening]["weight"] = sites[closing]["weight"]
    _switch(state, side, opening, 1)
    _switch(state, side, closing, -1)
    handover = side is not None and opening >= 0 and draw(dial, 2) == 0  # which keeps a patch whole
    while closing >= 0 and sites[closing]["size"]:
        i, to, least = state.members[closing, draw(dial, sites[closing]["size"])], -1, np.inf
        for k in range(CHOICES + 2):
            s = state.choices[i, k] if k < CHOICES else opening if k == CHOICES else len(sites) - 1
            if s >= 0 and sites[s]["open"] and _arrival(state, i, s) < least:
                to, least = s, _arrival(state, i, s)
        if dial["far"] > FAR and sites[to]["housed"] + state.points[i]["need"] > sites[to]["capacity"]:
            s = _nearest_with_room(state, i)
            to = s if s != closing and _arrival(state, i, s) < least else to
        if side is not None and handover and state.cost[opening, i] < np.inf:
            to = opening
        _send(state, side, i, to)
    for i in range(len(state.points) if opening >= 0 else 0):
        point = state.points[i]
        here = point["site"]
        stay = state.cost[here, i] + point["load"] * state.rate[sites[here]["hub"], here]
        stay -= dial["price"] * site_excess(sites[here], -point["need"])
        if here != opening and state.cost[opening, i] < stay and _arrival(state, i, opening) < stay:
            _send(state, side, i, opening)


@inner
def end_site_move(state: State, side: Side | None, closing: int, opening: int, kept: bool) -> None:
    if _end_step(state, side, kept):
        _find_choices(state)
    else:
        _switch(state, side, opening, -1)
        _switch(state, side, closing, 1)


@inner
def _find_choices(state: State) -> None:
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


@inner
def _reweigh_rows(dial: np.void, rows: np.ndarray) -> None:
    for k in range(len(rows)):
        fault = max(rows[k]["level"] - rows[k]["upper"], 0.0)
        reweigh(dial, rows[k], fault > dial["tolerance"])
        dial["excess"] += rows[k]["weight"] * fault


@inner
def _reweigh(state: State, side: Side | None) -> None:
    """Change every weight, count the excess afresh, and list points that have a part in it."""
    dial = state.dials[0]
    dial["excess"], dial["faulty"] = 0.0, 0
    for s in range(len(state.sites)):
        site = state.sites[s]
        fault = site["housed"] - site["capacity"] + site["step"] if site["housed"] > site["capacity"] else 0.0
        broken = fault > 0
        if side is not None:
            broken |= site["open"] > 0 and side.sites[s]["least"] - site["housed"] > dial["tolerance"]
        reweigh(dial, site, broken)
        if broken and site["size"]:
            note_faulty(state, state.members[s, draw(dial, site["size"])])
        dial["excess"] += site["weight"] * fault
    _reweigh_rows(dial, state.hubs)
    _reweigh_rows(dial, state.rows)
    if side is not None:
        _reweigh_rows(dial, side.quotas)
        reweigh_points(state, side)
    displaced = 0
    for _ in range(16):
        displaced += _is_displaced(state, draw(dial, len(state.points)))
    dial["far"] = FAR + 2 * max(displaced - 2, 0)
    dial["steps"] += len(state.sites) + len(state.rows)


@inner
def pick_point(state: State) -> int:
    """Any point, or now and then one that may mend a fault."""
    dial = state.dials[0]
    if dial["faulty"] and draw(dial, 64) < dial["focus"]:
        i = state.points[draw(dial, dial["faulty"])]["listed"]
        s = state.points[i]["site"] if draw(dial, 2) else state.choices[i, draw(dial, 2)]
        return state.members[s, draw(dial, state.sites[s]["size"])] if state.sites[s]["size"] and draw(dial, 8) else i
    return draw(dial, len(state.points))


@njit(_nrt=False)
def anneal_loop(state: State, side: Side | None, moves: int, fresh: bool) -> None:
    """Try `moves` changes, noting the best state that is feasible. `fresh` totals are worked out first."""
    dial, points, sites = state.dials[0], state.points, state.sites
    if fresh:
        for i in range(len(points)):
            _count(state, side, i, 1)
        for s in range(len(sites)):
            _switch(state, side, s if sites[s]["open"] else -1, 1)
        _accept(state, side, np.inf)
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
            if within <= TICK // 20 and dial["price"] < dial["most_price"]:
                dial["price"] *= 1.04 if dial["best"] < np.inf else 1.1
            elif dial["price"] > dial["least_price"]:
                dial["price"] *= 0.98
            within = 0
            dial["ticks"] += 1
            if dial["ticks"] % (1 + len(points) // 2048) == 0:
                _reweigh(state, side)
        score, excess = dial["score"], dial["excess"]
        limit = score + dial["price"] * excess - dial["heat"] * np.log((draw(dial, 1 << 30) + 1) / (1 << 30))
        kind, i, kept = draw(dial, TICK), pick_point(state), False
        if kind < dial["site_moves"]:
            closing, opening = pick_sites(state, i)
            if (closing >= 0 or opening >= 0) and not dial["held"]:
                move_sites(state, side, closing, opening)
                if side is not None:
                    assess(state, side, limit)
                kept = dial["score"] + dial["price"] * dial["excess"] <= limit
                end_site_move(state, side, closing, opening, kept)
        elif kind >= TICK - 20 and len(state.hubs) > 2:
            kept = _move_hubs(state, points[i]["site"], limit)
        else:
            kept = _move_points(state, side, i, limit)
        if not kept:  # exactly as they were, so that rounding does not build up
            dial["score"], dial["excess"] = score, excess
