"""The annealing's moves of sites: one opens, one closes, or both; or a site changes hub."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.point_moves import nearest_with_room
from spatialfuzzy.facility.operators.anneal.side_constraints import SideState
from spatialfuzzy.facility.operators.anneal.state import (
    CHOICES,
    LEAST_FAR,
    NONE,
    State,
    add_to_row,
    draw,
    penalised,
    row_violation,
    site_violation,
    trip_cost,
)
from spatialfuzzy.facility.operators.anneal.steps import CLOSE, OPEN, end_move, find_choices, send, switch
from spatialfuzzy.jit import inner, routine

#: Of so many swaps, the first few move a point's site to near that point. The others open a site anywhere, and the last
#: of them closes any site too, which reaches those with no points.
_SWAP_KINDS = 6
_NEAR_SWAPS = 4
#: An open site is looked for at random, with so many tries for each site that there is.
_TRIES = 8
#: Where the count is free, one move in so many only opens a site, and another only closes one.
_COUNT_KINDS = 4
#: The steps that a move of sites counts: for each point, each that can be covered, and each that must leave.
_STEPS_TO_SCAN = 2
_STEPS_TO_COVER = 3
_STEPS_TO_REHOUSE = 60


@inner
def _assign_hub(state: State, s: int, hub: int) -> None:
    """Move a site's load to another hub."""
    site = state.sites[s]
    state.totals.score += site.load * (state.rate[hub, s] - state.rate[site.hub, s])
    add_to_row(state, state.hubs[site.hub], -site.load)
    add_to_row(state, state.hubs[hub], site.load)
    site.hub = hub


@routine
def move_hubs(state: State, s: int, limit: float) -> bool:
    """Give a site another hub, perhaps in exchange for one of that hub's sites. Says whether that is kept."""
    unserved = len(state.sites) - 1
    other = state.points[draw(state, len(state.points))].site
    exchange = draw(state, 2) == 0 and other != unserved
    old = state.sites[s].hub
    new = state.sites[other].hub if exchange else draw(state, len(state.hubs) - 1)
    if s == unserved or old == new or state.rate[new, s] == np.inf or (exchange and state.rate[old, other] == np.inf):
        return False
    for undoing in (False, True):
        _assign_hub(state, s, new)
        if exchange:
            _assign_hub(state, other, old)
        if not undoing and penalised(state) <= limit:
            return True
        old, new = new, old
    return False


@inner
def find_hub(state: State, closing: int, opening: int) -> bool:
    """Give a closed site its cheapest hub, or that of the site that it replaces. Says whether it has one."""
    rate = state.rate
    hub = 0
    for other in range(len(state.hubs) - 1):
        if rate[other, opening] < rate[hub, opening]:
            hub = other
    if closing != NONE and rate[state.sites[closing].hub, opening] < np.inf and draw(state, 2):
        hub = state.sites[closing].hub
    state.sites[opening].hub = hub
    return rate[hub, opening] < np.inf


@routine
def pick_sites(state: State, i: int) -> tuple[int, int]:
    """A site to close and one to open, near this point or anywhere. Either may be `NONE`. The new site gets a hub.

    The statuses and the count are always kept.
    """
    control = state.control
    sites = state.sites
    unserved = len(sites) - 1
    kind = draw(state, _SWAP_KINDS)
    closing = state.points[i].site
    near = i if kind < _NEAR_SWAPS else draw(state, len(state.points))
    opening = state.ranked[near, draw(state, control.spread)]
    if kind == _SWAP_KINDS - 1 or closing == unserved:
        for _ in range(_TRIES * len(sites)):
            closing = draw(state, unserved)
            if sites[closing].open:
                break
    if sites[closing].required or not sites[closing].open:
        closing = NONE
    if sites[opening].open or not find_hub(state, closing, opening):
        opening = NONE
    if control.least_open < control.most_open:
        kind = draw(state, _COUNT_KINDS)
        if kind == 0:
            closing = NONE
        elif kind == 1:
            opening = NONE
    count = state.totals.opened
    if opening != NONE:
        count += 1
    if closing != NONE:
        count -= 1
    return (closing, opening) if control.least_open <= count <= control.most_open else (NONE, NONE)


@routine
def _arrival(state: State, i: int, s: int) -> float:
    """What a point would add to the penalised score at another site."""
    point = state.points[i]
    site = state.sites[s]
    violation = site_violation(site, point.need)
    if state.sites[point.site].hub != site.hub:
        violation += row_violation(state.hubs[site.hub], point.load)
    return trip_cost(state, i, s) + state.control.penalty * violation


@inner
def _new_site(state: State, i: int, opening: int) -> int:
    """The best site for a point whose own has closed: one of its choices, the one `opening`, or "unserved"."""
    sites = state.sites
    best = NONE
    least = np.inf
    for k in range(CHOICES + 2):
        s = state.choices[i, k] if k < CHOICES else opening if k == CHOICES else len(sites) - 1
        if s != NONE and sites[s].open:
            cost = _arrival(state, i, s)
            if cost < least:
                best = s
                least = cost
    if state.control.far > LEAST_FAR and sites[best].need + state.points[i].need > sites[best].capacity:
        far = nearest_with_room(state, i)
        if far != state.points[i].site and _arrival(state, i, far) < least:
            best = far
    return best


@routine
def move_sites(state: State, side: SideState | None, closing: int, opening: int) -> None:
    """Move the closed site's points to their best places, and let the new site draw in others.

    `end_site_move` must follow.
    """
    points = state.points
    sites = state.sites
    state.totals.steps += _STEPS_TO_SCAN * len(points) + _STEPS_TO_COVER * state.covering.shape[1]
    state.totals.steps += _STEPS_TO_REHOUSE * sites[closing].size
    if opening != NONE and closing != NONE:  # or a swap would shed the weight along with the site
        sites[opening].weight = sites[closing].weight
    switch(state, side, opening, OPEN)
    switch(state, side, closing, CLOSE)

    handover = side is not None and opening != NONE and draw(state, 2) == 0  # which keeps an area contiguous
    while closing != NONE and sites[closing].size:
        i = state.members[closing, draw(state, sites[closing].size)]
        to = _new_site(state, i, opening)
        if handover and state.cost[opening, i] < np.inf:
            to = opening
        send(state, side, i, to)
    if opening == NONE:
        return
    for i in range(len(points)):
        here = points[i].site
        staying = trip_cost(state, i, here) - state.control.penalty * site_violation(sites[here], -points[i].need)
        if here != opening and state.cost[opening, i] < staying and _arrival(state, i, opening) < staying:
            send(state, side, i, opening)


@inner
def end_site_move(state: State, side: SideState | None, closing: int, opening: int, kept: bool) -> None:
    """Give the points their new choices, or else take the move back."""
    if end_move(state, side, kept):
        find_choices(state)
    else:
        switch(state, side, opening, CLOSE)
        switch(state, side, closing, OPEN)
