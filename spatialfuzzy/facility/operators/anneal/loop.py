"""The compiled loop of the annealing search. `annealing.py` prepares its state.

A capacity, a row or a side constraint may be broken, at a price that rises while the state is infeasible and falls
while it is not. Each constraint also has a weight that grows while it is broken, as in guided local search: with one
price for all, a single stubborn fault would freeze the whole map. Where `side` is None, numba compiles a loop without
those branches.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.relocation import move_and_relocate
from spatialfuzzy.facility.operators.anneal.side import Side, assess, neighbouring_site, point_to_fill, reweigh_points
from spatialfuzzy.facility.operators.anneal.state import (
    CHOICES,
    FAR,
    TICK,
    State,
    draw,
    note_faulty,
    reweigh,
    row_excess,
    site_excess,
)
from spatialfuzzy.facility.operators.anneal.steps import accept, count_point, end_step, find_choices, send, switch, tie
from spatialfuzzy.jit import inner, njit


@inner
def _arrival(state: State, i: int, s: int) -> float:
    point = state.points[i]
    site = state.sites[s]
    excess = site_excess(site, point["need"])
    if state.sites[point["site"]]["hub"] != site["hub"]:
        excess += row_excess(state.hubs[site["hub"]], point["load"])
    return state.cost[s, i] + point["load"] * state.rate[site["hub"], s] + state.dials[0]["price"] * excess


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
    dial = state.dials[0]
    first = state.points[i]["site"]
    unserved = len(state.sites) - 1
    for turn in range(3):
        here = state.points[i]["site"]
        one = draw(dial, CHOICES)
        two = draw(dial, CHOICES)
        to = state.choices[i, one if one < two else two]
        dice = draw(dial, 64)
        if dice < 2:
            to = unserved
        elif turn and dice < 32 and state.cost[first, i] < np.inf:
            to = first
        if side is not None and 2 <= dice < 62:
            to = neighbouring_site(state, side, i, to)
        if dice >= 64 - dial["far"] and _is_displaced(state, i):
            other = state.points[draw(dial, len(state.points))]["site"]
            to = other if dice % 2 and state.cost[other, i] < np.inf else _nearest_with_room(state, i)
        site = state.sites[to]
        point = state.points[i]
        change = state.cost[to, i] + point["load"] * state.rate[site["hub"], to]
        change -= state.cost[here, i] + point["load"] * state.rate[state.sites[here]["hub"], here]
        if to == here or (
            not turn and dial["score"] + change > limit and site["housed"] + point["need"] <= site["capacity"]
        ):
            break
        send(state, side, i, to)
        if site["housed"] <= site["capacity"] or dial["score"] + dial["price"] * dial["excess"] <= limit:
            break
        i = state.members[to, draw(dial, site["size"])]
    if side is not None and dial["logged"] and draw(dial, 4) == 0:
        i = point_to_fill(state, side, first)
        if i >= 0:
            send(state, side, i, first)
    return accept(state, side, limit)


@inner
def _move_hubs(state: State, s: int, limit: float) -> bool:
    """Tie a site to another hub, perhaps in exchange for one of that hub's sites."""
    dial = state.dials[0]
    unserved = len(state.sites) - 1
    other = state.points[draw(dial, len(state.points))]["site"]
    exchange = draw(dial, 2) == 0 and other != unserved
    old = state.sites[s]["hub"]
    new = state.sites[other]["hub"] if exchange else draw(dial, len(state.hubs) - 1)
    if s == unserved or old == new or state.rate[new, s] == np.inf or (exchange and state.rate[old, other] == np.inf):
        return False
    for _ in range(2):  # the second turn takes it back
        tie(state, s, new)
        if exchange:
            tie(state, other, old)
        if dial["score"] + dial["price"] * dial["excess"] <= limit:
            return True
        old, new, limit = new, old, -np.inf
    return False


@inner
def find_hub(state: State, closing: int, opening: int) -> bool:
    """Tie a closed site to its cheapest hub, or to that of the site that it replaces. Say whether it has one."""
    sites = state.sites
    hub = 0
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
    dial = state.dials[0]
    sites = state.sites
    kind = draw(state.dials[0], 6)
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
        closing = -1 if kind == 0 else closing
        opening = -1 if kind == 1 else opening
    count = dial["opened"] + (opening >= 0) - (closing >= 0)
    return (closing, opening) if dial["least"] <= count <= dial["most"] else (-1, -1)


@inner
def move_sites(state: State, side: Side | None, closing: int, opening: int) -> None:
    """Move the closed site's points to their best places, and let the new site draw in others."""
    dial = state.dials[0]
    sites = state.sites
    dial["steps"] += 2 * len(state.points) + 3 * state.near.shape[1] + 60 * sites[closing]["size"]
    if opening >= 0 and closing >= 0:  # or a swap would shed the weights along with the site
        sites[opening]["weight"] = sites[closing]["weight"]
    switch(state, side, opening, 1)
    switch(state, side, closing, -1)
    handover = side is not None and opening >= 0 and draw(dial, 2) == 0  # which keeps a patch whole
    while closing >= 0 and sites[closing]["size"]:
        i = state.members[closing, draw(dial, sites[closing]["size"])]
        to = -1
        least = np.inf
        for k in range(CHOICES + 2):
            s = state.choices[i, k] if k < CHOICES else opening if k == CHOICES else len(sites) - 1
            if s >= 0 and sites[s]["open"] and _arrival(state, i, s) < least:
                to = s
                least = _arrival(state, i, s)
        if dial["far"] > FAR and sites[to]["housed"] + state.points[i]["need"] > sites[to]["capacity"]:
            s = _nearest_with_room(state, i)
            to = s if s != closing and _arrival(state, i, s) < least else to
        if side is not None and handover and state.cost[opening, i] < np.inf:
            to = opening
        send(state, side, i, to)
    for i in range(len(state.points) if opening >= 0 else 0):
        point = state.points[i]
        here = point["site"]
        stay = state.cost[here, i] + point["load"] * state.rate[sites[here]["hub"], here]
        stay -= dial["price"] * site_excess(sites[here], -point["need"])
        if here != opening and state.cost[opening, i] < stay and _arrival(state, i, opening) < stay:
            send(state, side, i, opening)


@inner
def end_site_move(state: State, side: Side | None, closing: int, opening: int, kept: bool) -> None:
    if end_step(state, side, kept):
        find_choices(state)
    else:
        switch(state, side, opening, -1)
        switch(state, side, closing, 1)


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
    dial["excess"] = 0.0
    dial["faulty"] = 0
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
    dial = state.dials[0]
    points = state.points
    sites = state.sites
    if fresh:
        for i in range(len(points)):
            count_point(state, side, i, 1)
        for s in range(len(sites)):
            switch(state, side, s if sites[s]["open"] else -1, 1)
        accept(state, side, np.inf)
        find_choices(state)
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
            if dial["relocated"] > len(points) // 16:
                find_choices(state)
        score = dial["score"]
        excess = dial["excess"]
        limit = score + dial["price"] * excess - dial["heat"] * np.log((draw(dial, 1 << 30) + 1) / (1 << 30))
        kind = draw(dial, TICK)
        i = pick_point(state)
        kept = False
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
        elif side is None and kind < dial["site_moves"] + dial["relocations"]:
            kept = move_and_relocate(state, i, limit)
        else:
            kept = _move_points(state, side, i, limit)
        if not kept:  # exactly as they were, so that rounding does not build up
            dial["score"] = score
            dial["excess"] = excess
