"""The compiled loop that anneals several events at once. Each moves its own points, and all move their sites as one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from spatialfuzzy.facility.operators.anneal.loop import (
    anneal_loop,
    end_site_move,
    find_hub,
    move_sites,
    pick_point,
    pick_sites,
)
from spatialfuzzy.facility.operators.anneal.side import Side, assess
from spatialfuzzy.facility.operators.anneal.state import TICK, State, draw
from spatialfuzzy.jit import inner, njit


class Chain(NamedTuple):
    """One event. A state's own best is that on the sites now open."""

    state: State
    side: Side | None
    #: How many ticks it gets in each turn.
    ticks: int
    #: The state's points and sites when all events together were at their best.
    points: np.ndarray
    sites: np.ndarray
    #: What each site adds to the event's room, and last, how much of that the open sites have to spare.
    room: np.ndarray


def listed(chains: Sequence[Chain]) -> Any:
    """As numba takes them. A list that is filled from Python would compile its methods again in every run."""
    every = _begun(chains[0])
    for chain in chains[1:]:
        _append(every, chain)
    return every


@njit
def _begun(chain: Chain) -> Any:
    every = List()
    every.append(chain)
    return every


@njit
def _append(every: Any, chain: Chain) -> None:
    every.append(chain)


@inner
def _tried(state: State, side: Side | None, closing: int, opening: int) -> float:
    """Begin a move of sites, and give what it adds to the priced score."""
    dial = state.dials[0]
    before = dial["score"] + dial["price"] * dial["excess"]
    if opening >= 0:
        find_hub(state, closing, opening)
    move_sites(state, side, closing, opening)
    if side is not None:
        assess(state, side, np.inf)
    return dial["score"] + dial["price"] * dial["excess"] - before


@inner
def _more_room(room: np.ndarray, closing: int, opening: int) -> float:
    return (room[opening] if opening >= 0 else 0.0) - (room[closing] if closing >= 0 else 0.0)


@njit
def anneal_events(chains: Any, turns: int, fresh: bool, sites_move: bool, best: float) -> float:
    """Take so many turns, and give the best total of a feasible solution so far."""
    dice = chains[0].state.dials[0]
    before = np.empty((len(chains), 2))
    for turn in range(turns):
        total = heat = 0.0
        for chain in chains:
            anneal_loop(chain.state, chain.side, chain.ticks * TICK, fresh and turn == 0)
            total += chain.state.dials[0]["best"]
            heat = max(heat, chain.state.dials[0]["heat"])
        if total < best:
            best = total
            for chain in chains:
                for i in range(len(chain.points)):
                    chain.points[i] = chain.state.points[i]
                for s in range(len(chain.sites)):
                    chain.sites[s] = chain.state.sites[s]
        for _ in range(dice["site_moves"] * sites_move):
            state = chains[draw(dice, len(chains))].state
            closing, opening = pick_sites(state, pick_point(state))
            allowed = closing >= 0 or opening >= 0
            for chain in chains:
                allowed &= chain.room[-1] + _more_room(chain.room, closing, opening) >= 0
            if not allowed:
                continue
            change = heat * np.log((draw(dice, 1 << 30) + 1) / (1 << 30))
            for e, chain in enumerate(chains):
                before[e, 0], before[e, 1] = chain.state.dials[0]["score"], chain.state.dials[0]["excess"]
                change += _tried(chain.state, chain.side, closing, opening)
            for e, chain in enumerate(chains):
                dial = chain.state.dials[0]
                end_site_move(chain.state, chain.side, closing, opening, change <= 0)
                if change <= 0:
                    dial["best"] = np.inf
                    chain.room[-1] += _more_room(chain.room, closing, opening)
                else:
                    dial["score"], dial["excess"] = before[e, 0], before[e, 1]
    return best
