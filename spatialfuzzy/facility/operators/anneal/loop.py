"""The compiled loop of the annealing, for one event.

A capacity, a row or a side constraint may be broken, at a penalty that rises while the state is infeasible and falls
while it is not (strategic oscillation). Each constraint also has a weight that grows while it is broken, as in guided
local search (Voudouris and Tsang, 1999): with one penalty for all, a single stubborn violation would freeze the whole
map. Only a state with no violation is ever noted as the best.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from spatialfuzzy.facility.operators.anneal.point_moves import is_displaced, move_points, pick_point
from spatialfuzzy.facility.operators.anneal.relocation import move_and_relocate
from spatialfuzzy.facility.operators.anneal.side_constraints import SideState, reweigh_points
from spatialfuzzy.facility.operators.anneal.site_moves import end_site_move, move_hubs, move_sites, pick_sites
from spatialfuzzy.facility.operators.anneal.state import (
    EPOCH,
    LEAST_FAR,
    NONE,
    State,
    draw,
    draw_slack,
    next_weight,
    note_violator,
    penalised,
)
from spatialfuzzy.facility.operators.anneal.steps import ADD, OPEN, count_point, end_move, find_choices, switch, within
from spatialfuzzy.jit import by_reference, njit, routine

#: The moves in each epoch that change a site's hub, where there is a choice.
_HUB_MOVES = 20
#: Noting a best state copies all of it, so it must gain at least this share of the temperature.
_LEAST_GAIN = 1e-7
#: The penalty rises after an epoch with at most so many feasible states, and falls after any other. The search thus
#: stays near the edge of what is feasible, where the best plans are. It rises faster until a plan has been found.
_FEW_FEASIBLE = EPOCH // 20
_RISE = 1.04
_RISE_WITH_NO_PLAN = 1.1
_FALL = 0.98
#: Changing the weights visits every point, so it waits one more epoch for each so many of them.
_POINTS_FOR_AN_EPOCH = 2048
#: The choices are found afresh once a site has been relocated for each so many points.
_POINTS_FOR_A_RELOCATION = 16
#: Of so many points, a few are displaced in any plan. Each one more raises the chance of going far, in `ODDS`.
_SAMPLE = 16
_USUALLY_DISPLACED = 2
_FAR_FOR_EACH = 2


@routine
def _count_all(state: State, side: SideState | None) -> None:
    """Work out the totals of a new state."""
    for i in range(len(state.points)):
        count_point(state, side, i, ADD)
    for s in range(len(state.sites)):
        if state.sites[s].open:
            switch(state, side, s, OPEN)
    end_move(state, side, within(state, side, np.inf))
    find_choices(state)


@routine
def _note_best(state: State) -> None:
    """Keep a copy of the state, which must be feasible."""
    points = state.points
    sites = state.sites
    state.totals.best = state.totals.score
    for i in range(len(points)):
        points[i].best_site = points[i].site
    for s in range(len(sites)):
        sites[s].best_hub = sites[s].hub
        sites[s].best_open = sites[s].open


@routine
def _reweigh_rows(state: State, rows: np.ndarray) -> None:
    """Change the rows' weights, and add their violations to the total."""
    for k in range(len(rows)):
        row = rows[k]
        over = row.level - row.upper
        row.weight = next_weight(state, row.weight, over > state.control.tolerance)
        if over > 0:
            state.totals.violation += row.weight * over


@routine
def _reweigh(state: State, side: SideState | None) -> None:
    """Change every weight, count the violation afresh, and list points that have a part in it."""
    totals = state.totals
    totals.violation = 0.0
    totals.violators = 0
    for s in range(len(state.sites)):
        site = state.sites[s]
        over = site.need - site.capacity + site.step if site.need > site.capacity else 0.0
        broken = over > 0
        if side is not None:
            broken |= site.open > 0 and side.sites[s].least_need - site.need > state.control.tolerance
        site.weight = next_weight(state, site.weight, broken)
        if broken and site.size:
            note_violator(state, state.members[s, draw(state, site.size)])
        totals.violation += site.weight * over
    _reweigh_rows(state, state.hubs)
    _reweigh_rows(state, state.rows)
    if side is not None:
        _reweigh_rows(state, side.quotas)
        reweigh_points(state, side)
    totals.steps += len(state.sites) + len(state.rows)

    unusual = -_USUALLY_DISPLACED
    for _ in range(_SAMPLE):
        if is_displaced(state, draw(state, len(state.points))):
            unusual += 1
    state.control.far = LEAST_FAR + (_FAR_FOR_EACH * unusual if unusual > 0 else 0)


@njit(_nrt=False)
def anneal_loop(
    arrays: State, side_arrays: SideState | None, relocating: Literal[True] | None, moves: int, fresh: bool
) -> None:
    """Try so many moves, noting the best state that is feasible. A `fresh` state has its totals worked out first.

    Where `side_arrays` or `relocating` is None, numba compiles a loop without that part. One of them must be.
    """
    state = by_reference(arrays)
    side = by_reference(side_arrays)
    totals = state.totals
    control = state.control
    if fresh:
        _count_all(state, side)
    feasible = 0
    for move in range(moves):
        if totals.violation <= control.tolerance:
            feasible += 1
            if totals.score < totals.best - _LEAST_GAIN * control.temperature:
                _note_best(state)

        if move % EPOCH == EPOCH - 1:
            control.temperature *= control.cooling
            if feasible <= _FEW_FEASIBLE and control.penalty < control.most_penalty:
                control.penalty *= _RISE if totals.best < np.inf else _RISE_WITH_NO_PLAN
            elif control.penalty > control.least_penalty:
                control.penalty *= _FALL
            feasible = 0
            totals.epochs += 1
            if totals.epochs % (1 + len(state.points) // _POINTS_FOR_AN_EPOCH) == 0:
                _reweigh(state, side)
            if totals.relocated > len(state.points) // _POINTS_FOR_A_RELOCATION:
                find_choices(state)

        score = totals.score
        violation = totals.violation
        limit = penalised(state) + control.temperature * draw_slack(state)
        kind = draw(state, EPOCH)
        i = pick_point(state)
        kept = False
        if kind < control.site_moves:
            closing, opening = pick_sites(state, i)
            if (closing != NONE or opening != NONE) and not control.shared:
                move_sites(state, side, closing, opening)
                kept = within(state, side, limit)
                end_site_move(state, side, closing, opening, kept)
        elif kind >= EPOCH - _HUB_MOVES and len(state.hubs) > 2:
            kept = move_hubs(state, state.points[i].site, limit)
        elif relocating is not None and kind < control.site_moves + control.relocations:
            kept = move_and_relocate(state, i, limit)
        else:
            kept = move_points(state, side, i, limit)
        if not kept:  # exactly as they were, so that rounding does not build up
            totals.score = score
            totals.violation = violation
