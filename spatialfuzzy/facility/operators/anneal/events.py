"""The compiled loop that anneals several events at once. Each moves its own points, and all move their sites as one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numba.typed import List

from spatialfuzzy.facility.operators.anneal.loop import anneal_loop
from spatialfuzzy.facility.operators.anneal.point_moves import pick_point
from spatialfuzzy.facility.operators.anneal.side_constraints import SideState
from spatialfuzzy.facility.operators.anneal.site_moves import end_site_move, find_hub, move_sites, pick_sites
from spatialfuzzy.facility.operators.anneal.state import EPOCH, NONE, State, draw, draw_slack, penalised
from spatialfuzzy.facility.operators.anneal.steps import within
from spatialfuzzy.jit import by_reference, inner, njit


class Chain(NamedTuple):
    """One event's run. Its state's own best is that on the sites now open."""

    state: State
    side: SideState | None
    #: Whether sites may follow their points, as `anneal_loop` takes it.
    relocating: Literal[True] | None
    #: How many epochs it gets in each turn.
    epochs: int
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
def _more_room(room: np.ndarray, closing: int, opening: int) -> float:
    """What a move of sites adds to an event's room."""
    return (room[opening] if opening != NONE else 0.0) - (room[closing] if closing != NONE else 0.0)


@njit
def anneal_events(chains: Any, turns: int, fresh: bool, site_moves: int, best: float) -> float:
    """Take so many turns, and give the best total of a feasible solution so far.

    In a turn, each event moves its points. Then so many moves of sites are each tried in all events, and judged by the
    total change. So all events always have the same sites open.
    """
    dice = by_reference(chains[0].state)
    scores = np.empty(len(chains))
    violations = np.empty(len(chains))
    for turn in range(turns):
        total = 0.0
        temperature = 0.0
        for chain in chains:
            anneal_loop(chain.state, chain.side, chain.relocating, chain.epochs * EPOCH, fresh and turn == 0)
            state = by_reference(chain.state)
            total += state.totals.best
            temperature = max(temperature, state.control.temperature)
        if total < best:
            best = total
            for chain in chains:
                for i in range(len(chain.points)):
                    chain.points[i] = chain.state.points[i]
                for s in range(len(chain.sites)):
                    chain.sites[s] = chain.state.sites[s]

        for _ in range(site_moves):
            state = by_reference(chains[draw(dice, len(chains))].state)
            closing, opening = pick_sites(state, pick_point(state))
            allowed = closing != NONE or opening != NONE
            for chain in chains:
                allowed &= chain.room[-1] + _more_room(chain.room, closing, opening) >= 0
            if not allowed:
                continue
            change = -temperature * draw_slack(dice)
            for e, chain in enumerate(chains):
                state = by_reference(chain.state)
                side = by_reference(chain.side)
                scores[e] = state.totals.score
                violations[e] = state.totals.violation
                before = penalised(state)
                if opening != NONE:
                    find_hub(state, closing, opening)
                move_sites(state, side, closing, opening)
                within(state, side, np.inf)
                change += penalised(state) - before
            kept = change <= 0
            for e, chain in enumerate(chains):
                state = by_reference(chain.state)
                end_site_move(state, by_reference(chain.side), closing, opening, kept)
                if kept:
                    state.totals.best = np.inf
                    chain.room[-1] += _more_room(chain.room, closing, opening)
                else:
                    state.totals.score = scores[e]
                    state.totals.violation = violations[e]
    return best
