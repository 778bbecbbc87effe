"""Side constraints inside the annealing loop. Each site has two violations, in units of need.

Its *use* violation is for a load below its least, and for the points that *bypass* it: those sent further beyond it
than a detour allows. Its *contiguity* violation is for the patches into which its points fall. Quotas are plain rows.

A move marks the sites that it touches. Their violations are worked out again only if the move could still be accepted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.operators.anneal.state import (
    NONE,
    ROW,
    Record,
    State,
    add_to_row,
    draw,
    next_weight,
    note_violator,
    penalised,
    record,
)
from spatialfuzzy.facility.side import BEYOND, ROOM, Terms
from spatialfuzzy.jit import inner, routine

#: How a site is marked: whether its use may have changed in this move, or its points too.
_USE_CHANGED = 1
_POINTS_CHANGED = 2
#: A point that breaks a constraint counts as at least this share of a mean need, so that small ones are mended too.
_LEAST_VIOLATION = 0.25
#: The steps that are counted for each of a site's points when its patches are found.
_STEPS_TO_VISIT = 10

_POINT = record(
    weight=float,  # multiplies its part in a violation
    violates=int,
    tied=int,  # the next point of a ring that moves together
    bundle=int,  # that ring's first
    first=int,  # its neighbours are `adjacent[first:last]`
    last=int,
    component=int,  # of the graph of neighbours. A site may have one patch in each
    visit=int,  # the last search for patches that reached it
    patch=int,  # the point from which that search did
)
#: A component's largest patch at the site that was searched last.
_COMPONENT = record(size=float, patch=int)
_SITE = record(
    least_need=float,
    use=float,  # its violations before this move
    contiguity=float,
    next_use=float,  # and after it
    next_contiguity=float,
    bypassed=int,  # by how many points
    mark=int,
)
_COMMON = record(
    detour=float,  # beyond any open site
    least_detour=float,  # beyond one that has room
    least_violation=float,
    marked=int,  # the length of that list
    visits=int,
)


class SideState(NamedTuple):
    """What the loop keeps for side constraints, beside its `State`."""

    points: np.ndarray
    sites: np.ndarray
    quotas: np.ndarray
    common: Record
    #: The sites that this move has touched.
    marked: np.ndarray
    #: Points by sites: the length of the trip; and each point's sites from the nearest, where detours are limited.
    reach: np.ndarray
    order: np.ndarray
    #: By open site, the points that bypass it.
    bypassing: np.ndarray
    #: The graph of neighbours, and scratch space for searching it.
    adjacent: np.ndarray
    components: np.ndarray
    stack: np.ndarray
    #: Points by kinds of quota: the point's row in `quotas` or `NONE`, its weight, and the trip up to which it counts.
    quota_of: np.ndarray
    quota_weight: np.ndarray
    quota_travel: np.ndarray

    @classmethod
    def of(cls, terms: Terms, owner: Ints, part: Floats, need: Floats, unit: float) -> SideState:
        """The loop's points are pieces: each is that `part` of its `owner`. Tied or connected points are whole."""
        n = len(owner)
        m = len(terms.least_load)
        sites = np.zeros(m + 1, _SITE)
        sites["least_need"][:m] = terms.least_load
        common = np.zeros((), _COMMON)
        common["detour"] = terms.detour
        common["least_detour"] = min(terms.detour, terms.detour_unless_full)
        common["least_violation"] = _LEAST_VIOLATION * unit
        limited = common["least_detour"] < np.inf
        reach = np.ascontiguousarray(terms.reach[owner], float)

        points = np.zeros(n, _POINT)
        points["weight"] = 1.0
        _, first, bundle = np.unique(_components(_graph(terms.ties, n)), return_index=True, return_inverse=True)
        points["bundle"] = first[bundle]
        ring = np.argsort(bundle, kind="stable")
        after = np.roll(ring, -1)
        points["tied"][ring] = np.where(bundle[after] == bundle[ring], after, points["bundle"][ring])
        graph = _graph(terms.ties[:0] if terms.neighbours is None else terms.neighbours, n)
        points["first"] = graph.indptr[:-1]
        points["last"] = graph.indptr[1:]
        points["component"] = _components(graph)

        # A quota is a row with its signs turned, and its weights scaled to add up to the total need.
        quota_of = np.zeros((n, len(terms.quotas)), np.int64)
        quota_weight = np.zeros((n, len(terms.quotas)))
        least = np.zeros(0)
        for k, quota in enumerate(terms.quotas):
            scale = (need.sum() or 1.0) / (quota.weight.sum() or 1.0)
            quota_of[:, k] = np.where(quota.group < 0, NONE, quota.group + len(least))[owner]
            quota_weight[:, k] = scale * quota.weight[owner] * part
            least = np.append(least, scale * quota.least)
        quotas = np.zeros(len(least), ROW)
        quotas["upper"] = -least
        quotas["weight"] = 1.0
        return cls(
            points=points,
            sites=sites,
            quotas=quotas,
            common=common,
            marked=np.empty(m + 1, np.int64),
            reach=reach,
            order=np.ascontiguousarray(np.argsort(reach if limited else reach[:, :0], axis=1, kind="stable"), np.int32),
            bypassing=np.empty((m + 1, n if limited else 0), np.int32),
            adjacent=graph.indices.astype(np.int64),
            components=np.zeros(n, _COMPONENT),
            stack=np.empty(n, np.int64),
            quota_of=quota_of,
            quota_weight=quota_weight,
            quota_travel=np.array([quota.travel for quota in terms.quotas], float),
        )

    def fresh(self, state: State) -> SideState:
        """A copy for a state whose points have not been counted yet, and which so far meets none of any quota."""
        state.totals["violation"] -= self.quotas["upper"].sum()
        changing = ("points", "sites", "quotas", "common", "marked", "components", "stack")
        return self._replace(**{name: getattr(self, name).copy() for name in changing})


def _graph(pairs: Ints, n: int) -> sparse.csr_array:
    """The undirected graph on `n` points that has these edges."""
    return sparse.csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())), shape=(n, n))


def _components(graph: sparse.csr_array) -> Ints:
    return connected_components(graph, directed=False)[1]


@inner
def _mark(side: SideState, s: int | np.int64, mark: int) -> None:
    """Note that a site's violations may have changed."""
    site = side.sites[s]
    if not site.mark:
        side.marked[side.common.marked] = s
        side.common.marked += 1
    if mark > site.mark:
        site.mark = mark


@inner
def _goes_past(side: SideState, i: int | np.int64, here: int, s: int | np.int64, detour: float) -> bool:
    """Whether a point's trip to `here` is longer than that to a site by more than a detour."""
    return side.reach[i, here] > (side.reach[i, s] + detour) * BEYOND


@inner
def note_move(state: State, side: SideState, i: int, sign: int) -> None:
    """A point has been added to its site, or is being removed. Keeps the quotas and the lists of bypassing points."""
    here = state.points[i].site
    if here == len(state.sites) - 1:
        return
    _mark(side, here, _POINTS_CHANGED)
    for k in range(len(side.quota_travel)):
        if side.quota_of[i, k] != NONE and side.reach[i, here] <= side.quota_travel[k]:
            add_to_row(state, side.quotas[side.quota_of[i, k]], -sign * side.quota_weight[i, k])
    for rank in range(side.order.shape[1]):
        s = np.int64(side.order[i, rank])
        if not _goes_past(side, i, here, s, side.common.least_detour):
            break
        state.totals.steps += 1
        if state.sites[s].open:
            _mark(side, s, _USE_CHANGED)
            site = side.sites[s]
            site.bypassed += sign
            if sign > 0:
                side.bypassing[s, site.bypassed - 1] = i
            else:
                place = 0
                while side.bypassing[s, place] != i:
                    place += 1
                side.bypassing[s, place] = side.bypassing[s, site.bypassed]


@routine
def note_switch(state: State, side: SideState, s: int) -> None:
    """A site has been opened or closed. Lists the points that now bypass it."""
    unserved = len(state.sites) - 1
    if s == unserved:
        return
    _mark(side, s, _POINTS_CHANGED)
    site = side.sites[s]
    site.bypassed = 0
    state.totals.steps += side.bypassing.shape[1]
    if not state.sites[s].open:
        return
    for i in range(side.bypassing.shape[1]):
        here = state.points[i].site
        if here != unserved and _goes_past(side, i, here, s, side.common.least_detour):
            side.bypassing[s, site.bypassed] = i
            site.bypassed += 1


@inner
def _use_violation(state: State, side: SideState, s: int) -> float:
    """What a site lacks of its least load, and the need of the points that bypass it and may not."""
    site = state.sites[s]
    lacking = side.sites[s].least_need - site.need
    violation = site.weight * lacking if lacking > 0 else 0.0
    room = site.capacity * (ROOM * ROOM) - site.need
    for k in range(side.sites[s].bypassed):
        i = np.int64(side.bypassing[s, k])
        need = state.points[i].need
        if _goes_past(side, i, state.points[i].site, s, side.common.detour):
            amount = need
        elif need <= room:  # this is mended by moving the point, or by filling the site until it no longer fits
            amount = min(need, room - need)
        else:
            continue
        violation += side.points[i].weight * (side.common.least_violation + amount)
        side.points[i].violates = 1
    state.totals.steps += 2 * side.sites[s].bypassed
    return violation if site.open else 0.0


@routine
def _contiguity_violation(state: State, side: SideState, s: int) -> float:
    """The size of a site's patches, but for the largest in each component. They are found depth first."""
    points = side.points
    stack = side.stack
    size = state.sites[s].size
    side.common.visits += 1
    visit = side.common.visits
    for k in range(size):
        side.components[points[state.members[s, k]].component].size = 0.0
    violation = 0.0
    for k in range(size):
        start = state.members[s, k]
        if points[start].visit == visit:
            continue
        points[start].visit = visit
        stack[0] = start
        waiting = 1
        patch = 0.0
        while waiting:
            waiting -= 1
            i = stack[waiting]
            patch += points[i].weight * (side.common.least_violation + state.points[i].need)
            points[i].patch = start
            for edge in range(points[i].first, points[i].last):
                j = side.adjacent[edge]
                if state.points[j].site == s and points[j].visit != visit:
                    points[j].visit = visit
                    stack[waiting] = j
                    waiting += 1
        largest = side.components[points[start].component]
        violation += min(patch, largest.size)
        if patch > largest.size:
            largest.size = patch
            largest.patch = start
    state.totals.steps += _STEPS_TO_VISIT * size
    return violation


@routine
def assess(state: State, side: SideState, limit: float) -> None:
    """Bring the violation up to date with the marked sites, or far enough to show that the move is above `limit`.

    Their old violations come off first. The total then only grows, so it is safe to stop as soon as it is too high.
    """
    marked = side.common.marked
    for k in range(marked):
        site = side.sites[side.marked[k]]
        site.next_contiguity = 0.0 if site.mark == _POINTS_CHANGED else site.contiguity
        state.totals.violation -= site.use + site.contiguity - site.next_contiguity
    for k in range(marked):
        if penalised(state) > limit:
            return
        site = side.sites[side.marked[k]]
        site.next_use = _use_violation(state, side, side.marked[k])
        state.totals.violation += site.next_use
    for k in range(marked if len(side.adjacent) else 0):
        if penalised(state) > limit:
            return
        site = side.sites[side.marked[k]]
        if site.mark == _POINTS_CHANGED:
            site.next_contiguity = _contiguity_violation(state, side, side.marked[k])
            state.totals.violation += site.next_contiguity


@inner
def settle(side: SideState, kept: bool) -> None:
    """End a move: clear the marks, and if it was kept, let its violations stand."""
    for k in range(side.common.marked):
        site = side.sites[side.marked[k]]
        site.mark = 0
        if kept:
            site.use = site.next_use
            site.contiguity = site.next_contiguity
    side.common.marked = 0


@routine
def _recount(state: State, side: SideState) -> None:
    """Work out the violations of the sites that have any, and flag the points that cause them."""
    for s in range(len(side.sites)):
        site = side.sites[s]
        if site.use > 0:
            site.use = _use_violation(state, side, s)
        if site.contiguity > 0:
            site.contiguity = _contiguity_violation(state, side, s)
            for k in range(state.sites[s].size):
                point = side.points[state.members[s, k]]
                if point.patch != side.components[point.component].patch:
                    point.violates = 1


@inner
def reweigh_points(state: State, side: SideState) -> None:
    """Change the points' weights, list those that violate, and add the sites' violations to the total."""
    points = side.points
    for i in range(len(points)):
        points[i].violates = 0
    _recount(state, side)
    for i in range(len(points)):
        points[i].weight = next_weight(state, points[i].weight, points[i].violates > 0)
        if points[i].violates:
            note_violator(state, i)
    _recount(state, side)  # with the new weights
    for s in range(len(side.sites)):
        state.totals.violation += side.sites[s].use + side.sites[s].contiguity
    state.totals.steps += 2 * len(points)


@inner
def point_to_fill(state: State, side: SideState, s: int) -> int:
    """A point that bypasses this site and fits in it, or `NONE`."""
    site = state.sites[s]
    count = side.sites[s].bypassed
    start = draw(state, count)
    for k in range(count):
        i = side.bypassing[s, (start + k) % count]
        if site.need + state.points[i].need <= site.capacity and state.cost[s, i] < np.inf:
            return i
    return NONE


@inner
def neighbouring_site(state: State, side: SideState, i: int, otherwise: int) -> int:
    """Where areas must be contiguous, the site of one of the point's neighbours.

    A point in the middle of its area stays, unless the site `otherwise` is cheaper. One with no neighbours goes there.
    """
    first = side.points[i].first
    count = side.points[i].last - first
    if not count:
        return otherwise
    here = state.points[i].site
    start = draw(state, count)
    for k in range(count):
        s = state.points[side.adjacent[first + (start + k) % count]].site
        if s != here and state.cost[s, i] < np.inf:
            return s
    return here if state.cost[otherwise, i] >= state.cost[here, i] else otherwise
