"""The annealing's move in which points change site, and each site that they touch moves to where it now serves best.

Where a site has few points and many candidates, either change alone seldom pays. The pair is priced from a short list
of places for each site, and is made, and judged in full, only if that price is good. It knows no side constraints.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.state import CHOICES, NONE, PLACES, State, draw, penalised
from spatialfuzzy.facility.operators.anneal.steps import CLOSE, OPEN, end_move, send, switch
from spatialfuzzy.jit import inner, routine

#: A place is listed only if the site's points fill it less than so many times. One point leaving mends no more.
_MOST_OVERFULL = 1.3
#: In one move in so many, no point changes site.
_SITE_ALONE_ONE_IN = 32
#: In quarters: the chance that the point that comes pushes one out, where it overfills the site and where not.
_QUARTERS = 4
_EJECT_IF_FULL = 3
_EJECT_OTHERWISE = 1
#: The steps that a site's move counts, for each of its points and for each point that can be covered.
_STEPS_TO_SEND = 20
_STEPS_TO_COVER = 2


@routine
def _price_places(state: State, s: int) -> None:
    """List the site itself, and then the cheapest of its closed neighbours, in order. A short list repeats the site."""
    site = state.sites[s]
    places = state.places
    neighbours = 0 if site.required else state.neighbours.shape[1]
    for k in range(-1, neighbours):
        itself = k < 0
        t = s if itself else state.neighbours[s, k]
        if not itself and state.sites[t].open:
            continue
        cost = state.sites[t].fixed
        for member in range(site.size):
            cost += state.cost[t, state.members[s, member]]
        rate = state.rate[site.hub, t]
        total = cost + site.load * rate
        first = 0
        last = PLACES - 1
        if not itself:
            if not (total < np.inf and site.need < _MOST_OVERFULL * state.sites[t].capacity):
                continue
            first = PLACES
            while first > 1:  # an insertion sort, in which the last place drops off
                other = places[s, first - 1]
                if other.site != s and other.cost + site.load * other.rate <= total:
                    break
                if first < PLACES:
                    places[s, first] = other
                first -= 1
            last = first if first < PLACES else NONE
        for at in range(first, last + 1):
            place = places[s, at]
            place.site = t
            place.cost = cost
            place.rate = rate
            place.capacity = state.sites[t].capacity
    state.totals.steps += state.neighbours.shape[1] * (2 + site.size // 2)


@inner
def _best_place(state: State, s: int, leaving: int, coming: int) -> tuple[float, int]:
    """The least change in a site's penalised cost as one point leaves and one comes, and where that is.

    Either point may be `NONE`.
    """
    site = state.sites[s]
    signature = site.signature + site.hub + 1
    if site.priced != signature:
        site.priced = signature
        _price_places(state, s)
    need = site.need
    load = site.load
    if leaving != NONE:
        need -= state.points[leaving].need
        load -= state.points[leaving].load
    if coming != NONE:
        need += state.points[coming].need
        load += state.points[coming].load
    penalty = state.control.penalty * site.weight
    least = np.inf
    best = s
    for k in range(PLACES):
        place = state.places[s, k]
        t = place.site
        over = need - place.capacity
        cost = place.cost + load * place.rate + (penalty * (over + site.step) if over > 0 else 0.0)
        gained = state.cost[t, coming] if coming != NONE else 0.0
        shed = state.cost[t, leaving] if leaving != NONE else 0.0
        cost += gained - shed
        if cost < least and (t == s or not state.sites[t].open):
            least = cost
            best = t
    own = state.places[s, 0]
    over = site.need - site.capacity
    now = own.cost + site.load * own.rate + (penalty * (over + site.step) if over > 0 else 0.0)
    return least - now, best


@routine
def _relocate(state: State, old: int, new: int) -> None:
    """Move a site, with its points, its hub and its weight."""
    sites = state.sites
    sites[new].hub = sites[old].hub
    sites[new].weight = sites[old].weight
    switch(state, None, new, OPEN)
    switch(state, None, old, CLOSE)
    state.totals.steps += _STEPS_TO_SEND * sites[old].size + _STEPS_TO_COVER * state.covering.shape[1]
    while sites[old].size:
        send(state, None, state.members[old, 0], new)


@routine
def _replace_choice(state: State, old: int, new: int) -> None:
    """The new site takes the old one's place among the points' choices, which is quicker than finding them afresh."""
    choices = state.choices
    state.totals.relocated += 1
    state.totals.steps += len(choices)
    for i in range(len(choices)):
        for k in range(CHOICES):
            if choices[i, k] == old:
                choices[i, k] = new if state.cost[new, i] < np.inf else len(state.sites) - 1


@inner
def _other_choice(state: State, i: int, here: int) -> int:
    """One of a point's choices, the nearer ones more often. Where that is `here`, the next one."""
    one = draw(state, CHOICES - 1)
    other = draw(state, CHOICES - 1)
    k = one if one < other else other
    return state.choices[i, k + 1 if state.choices[i, k] == here else k]


@inner
def move_and_relocate(state: State, i: int, limit: float) -> bool:
    """A point goes from site a to b. One of b's points may go on to c, which may be a. Says whether that is kept."""
    a = state.points[i].site
    throw = draw(state, 2 * _QUARTERS)  # it settles whether a point is pushed out, and whether that one goes on or back
    b = _other_choice(state, i, a)
    c = a
    ejected = NONE
    site = state.sites[b]
    overfills = site.need + state.points[i].need > site.capacity
    if a == b or draw(state, _SITE_ALONE_ONE_IN) == 0:
        i = NONE
        b = a
    elif site.size and throw % _QUARTERS < (_EJECT_IF_FULL if overfills else _EJECT_OTHERWISE):
        ejected = state.members[b, draw(state, site.size)]
        if throw < _QUARTERS:
            c = _other_choice(state, ejected, b)
        if c == b:
            c = a

    at_a, new_a = _best_place(state, a, i, ejected if c == a else NONE)
    at_b, new_b = (0.0, b) if b == a else _best_place(state, b, ejected, i)
    at_c, new_c = (0.0, c) if c == a else _best_place(state, c, NONE, ejected)
    if not penalised(state) + at_a + at_b + at_c <= limit:
        return False
    if new_a == new_b or (c != a and new_c in (new_a, new_b)):  # two would share a place, or nothing would move
        return False

    for point, to in ((i, b), (ejected, c)):
        if point != NONE:
            send(state, None, point, to)
    moves = ((a, new_a), (b, new_b), (c, new_c))
    for old, new in moves:
        if old != new:
            _relocate(state, old, new)
    kept = end_move(state, None, penalised(state) <= limit)
    for old, new in moves:
        if old != new and kept:
            _replace_choice(state, old, new)
        elif old != new:
            switch(state, None, new, CLOSE)
            switch(state, None, old, OPEN)
    return kept
