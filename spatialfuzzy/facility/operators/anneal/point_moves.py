"""The annealing's commonest move: a point changes site, and may push others on (an ejection chain; Glover, 1996)."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.side_constraints import SideState, neighbouring_site, point_to_fill
from spatialfuzzy.facility.operators.anneal.state import CHOICES, NONE, ODDS, State, draw, penalised, trip_cost
from spatialfuzzy.facility.operators.anneal.steps import end_move, send, within
from spatialfuzzy.jit import inner, routine

#: The most points in one chain. Longer ones are seldom accepted.
_LONGEST_CHAIN = 3
#: One throw below `ODDS` settles where a point goes. Below the first, it is left unserved. Below the second, a point
#: that was pushed out goes to where the chain began, which makes a swap. The highest throws are for far sites.
_UNSERVED_BELOW = 2
_SWAP_BELOW = 32
#: Where areas must be contiguous, throws from here up still ignore that, so that an area can start somewhere new.
_ANYWHERE_FROM = 62
#: After one move in so many, a point that is sent past the site just left takes the room there.
_REFILL_ONE_IN = 4
#: Of the moves that start at a violation, one in so many takes the listed point, and the rest one at a site near it.
_VIOLATOR_ONE_IN = 8


@inner
def pick_point(state: State) -> int:
    """Any point, or now and then one that may mend a violation."""
    if not state.totals.violators or draw(state, ODDS) >= state.control.focus:
        return draw(state, len(state.points))
    i = state.violators[draw(state, state.totals.violators)]
    s = state.points[i].site if draw(state, 2) else state.choices[i, draw(state, 2)]
    size = state.sites[s].size
    return state.members[s, draw(state, size)] if size and draw(state, _VIOLATOR_ONE_IN) else i


@inner
def is_displaced(state: State, i: int) -> bool:
    """Whether the point's site is overfull, or is none of its nearest."""
    here = state.points[i].site
    near = False
    for k in range(CHOICES):
        near |= state.choices[i, k] == here
    return not near or state.sites[here].need > state.sites[here].capacity


@routine
def nearest_with_room(state: State, i: int) -> int:
    """Another open site that can take the point, however far it is; or its own, if there is none."""
    point = state.points[i]
    for rank in range(state.ranked.shape[1]):
        s = state.ranked[i, rank]
        site = state.sites[s]
        if site.open and site.need + point.need <= site.capacity and s != point.site and state.cost[s, i] < np.inf:
            state.totals.steps += rank
            return s
    state.totals.steps += state.ranked.shape[1]
    return point.site


@inner
def move_points(state: State, side: SideState | None, i: int, limit: float) -> bool:
    """Send a point elsewhere. While that overfills a site, one of that site's points moves on. Says if it is kept."""
    first = state.points[i].site
    for link in range(_LONGEST_CHAIN):
        point = state.points[i]
        one = draw(state, CHOICES)
        other = draw(state, CHOICES)
        to = state.choices[i, one if one < other else other]  # the nearer sites more often
        throw = draw(state, ODDS)
        if throw < _UNSERVED_BELOW:
            to = len(state.sites) - 1
        elif link and throw < _SWAP_BELOW and state.cost[first, i] < np.inf:
            to = first
        if side is not None and _UNSERVED_BELOW <= throw < _ANYWHERE_FROM:
            to = neighbouring_site(state, side, i, to)
        # Where a crowd fills all the sites near it, as beside a flood, its points must be able to go far.
        if throw >= ODDS - state.control.far and is_displaced(state, i):
            anywhere = state.points[draw(state, len(state.points))].site
            to = anywhere if throw % 2 and state.cost[anywhere, i] < np.inf else nearest_with_room(state, i)

        # Most moves end here: they are too dear even with no violation at all, and push out nobody who might gain.
        site = state.sites[to]
        change = trip_cost(state, i, to) - trip_cost(state, i, point.site)
        hopeless = link == 0 and state.totals.score + change > limit and site.need + point.need <= site.capacity
        if hopeless or to == point.site:
            break
        send(state, side, i, to)
        if site.need <= site.capacity or penalised(state) <= limit:
            break
        i = state.members[to, draw(state, site.size)]
    if side is not None and state.totals.logged and draw(state, _REFILL_ONE_IN) == 0:
        i = point_to_fill(state, side, first)
        if i != NONE:
            send(state, side, i, first)
    return end_move(state, side, within(state, side, limit))
