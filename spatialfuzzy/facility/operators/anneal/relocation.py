"""The annealing's move in which points change site, and each site that they touch moves to where it now serves best.

Where a site has few points and many candidates, either change alone seldom pays. The pair is priced from a short list
of places for each site, and is made, and judged in full, only if that price is good.
"""

from __future__ import annotations

import numpy as np

from spatialfuzzy.facility.operators.anneal.state import CHOICES, PLACES, State, draw
from spatialfuzzy.facility.operators.anneal.steps import accept, send, switch
from spatialfuzzy.jit import inner


@inner
def _price_places(state: State, s: int) -> None:
    """The site itself comes first, then the cheapest of its neighbours. A short list repeats the site."""
    site = state.sites[s]
    places = state.places
    for k in range(-1, 0 if site["required"] else state.neighbours.shape[1]):
        t = s if k < 0 else state.neighbours[s, k]
        if k >= 0 and state.sites[t]["open"]:
            continue
        cost = state.sites[t]["fixed"]
        rate = state.rate[site["hub"], t]
        for member in range(site["size"]):
            cost += state.cost[t, state.members[s, member]]
        merit = cost + site["loaded"] * rate
        at = PLACES
        if k < 0:
            for at in range(PLACES):
                place = places[s, at]
                place["site"] = s
                place["cost"] = cost
                place["rate"] = rate
                place["capacity"] = site["capacity"]
        elif merit < np.inf and site["housed"] < 1.3 * state.sites[t]["capacity"]:
            while at > 1:
                other = places[s, at - 1]
                if other["site"] != s and other["cost"] + site["loaded"] * other["rate"] <= merit:
                    break
                if at < PLACES:
                    places[s, at] = other
                at -= 1
            if at < PLACES:
                place = places[s, at]
                place["site"] = t
                place["cost"] = cost
                place["rate"] = rate
                place["capacity"] = state.sites[t]["capacity"]
    state.dials[0]["steps"] += state.neighbours.shape[1] * (2 + site["size"] // 2)


@inner
def _best_place(state: State, s: int, leaving: int, coming: int) -> tuple[float, int]:
    """The least change in a site's priced cost as one point leaves and one comes (-1 for none), and where that is."""
    site = state.sites[s]
    points = state.points
    if site["priced"] != site["signature"] + site["hub"] + 1:
        site["priced"] = site["signature"] + site["hub"] + 1
        _price_places(state, s)
    gone = 1.0 * (leaving >= 0)
    come = 1.0 * (coming >= 0)
    price = state.dials[0]["price"] * site["weight"]
    housed = site["housed"] - gone * points[leaving]["need"] + come * points[coming]["need"]
    loaded = site["loaded"] - gone * points[leaving]["load"] + come * points[coming]["load"]
    least = np.inf
    best = s
    for k in range(PLACES):
        place = state.places[s, k]
        t = place["site"]
        over = housed - place["capacity"]
        cost = place["cost"] + loaded * place["rate"] + (price * (over + site["step"]) if over > 0 else 0.0)
        cost += (state.cost[t, coming] if come else 0.0) - (state.cost[t, leaving] if gone else 0.0)
        if cost < least and (t == s or not state.sites[t]["open"]):
            least = cost
            best = t
    own = state.places[s, 0]
    over = site["housed"] - site["capacity"]
    now = own["cost"] + site["loaded"] * own["rate"] + (price * (over + site["step"]) if over > 0 else 0.0)
    return least - now, best


@inner
def _relocate(state: State, s: int, t: int) -> None:
    if s != t:
        state.sites[t]["hub"], state.sites[t]["weight"] = state.sites[s]["hub"], state.sites[s]["weight"]
        switch(state, None, t, 1)
        switch(state, None, s, -1)
        state.dials[0]["steps"] += 20 * state.sites[s]["size"] + 2 * state.near.shape[1]
        while state.sites[s]["size"]:
            send(state, None, state.members[s, 0], t)


@inner
def _end_relocation(state: State, s: int, t: int, kept: bool) -> None:
    """The new site takes the old one's place among the points' choices, or else the old one opens again."""
    if s != t and kept:
        state.dials[0]["relocated"] += 1
        state.dials[0]["steps"] += len(state.points)
        for i in range(len(state.points)):
            for k in range(CHOICES):
                if state.choices[i, k] == s:
                    state.choices[i, k] = t if state.cost[t, i] < np.inf else len(state.sites) - 1
    elif s != t:
        switch(state, None, t, -1)
        switch(state, None, s, 1)


@inner
def _choice(state: State, i: int, other_than: int) -> int:
    k = min(draw(state.dials[0], CHOICES - 1), draw(state.dials[0], CHOICES - 1))
    return state.choices[i, k + (state.choices[i, k] == other_than)]


@inner
def move_and_relocate(state: State, i: int, limit: float) -> bool:
    """A point goes from site a to b. One of b's points may go on to c, which may be a. Now and then only a moves."""
    dial = state.dials[0]
    a = state.points[i]["site"]
    dice = draw(state.dials[0], 8)
    b = _choice(state, i, a)
    ejected = -1
    c = a
    site = state.sites[b]
    if a == b or not draw(dial, 32):
        i = -1
        b = a
    elif site["size"] and dice % 4 < (3 if site["housed"] + state.points[i]["need"] > site["capacity"] else 1):
        ejected = state.members[b, draw(dial, site["size"])]
        c = _choice(state, ejected, b) if dice < 4 else a
        c = a if c == b else c
    from_a, new_a = _best_place(state, a, i, ejected if c == a else -1)
    from_b, new_b = (0.0, b) if b == a else _best_place(state, b, ejected, i)
    from_c, new_c = (0.0, c) if c == a else _best_place(state, c, -1, ejected)
    if not dial["score"] + dial["price"] * dial["excess"] + from_a + from_b + from_c <= limit:
        return False
    if new_a == new_b or (c != a and new_c in (new_a, new_b)):  # two would share a place, or nothing would move
        return False
    for point, to in ((i, b), (ejected, c)):
        if point >= 0:
            send(state, None, point, to)
    moves = ((a, new_a), (b, new_b), (c, new_c))
    for old, new in moves:
        _relocate(state, old, new)
    kept = accept(state, None, limit)
    for old, new in moves:
        _end_relocation(state, old, new, kept)
    return kept
