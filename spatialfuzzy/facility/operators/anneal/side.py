"""Side constraints inside the annealing loop. Each site has a fault, in units of need, which is priced as excess.

A step marks the sites that it touches. Their faults are worked out again only if the step could still be accepted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.operators.anneal.state import ROW, State, add_to_row, draw, note_faulty, record, reweigh
from spatialfuzzy.facility.side import BEYOND, ROOM, Terms
from spatialfuzzy.jit import inner

#: `tied` is the next point of a ring that moves together, and `bundle` the ring's first. A point's neighbours are
#: `adjacent[first:last]`, and `group` is its component among them. `weight` multiplies its part in a fault.
#: The rest is scratch space.
_POINT = record("largest weight", "tied bundle first last group seen queue patch main faulty")
#: `unfit` is the fault in load and in detours past the site, and `torn` that in contiguity. `marked` is 1 when the
#: first may have changed, and 2 when both may. The marked sites are listed in `listed`.
_SITE = record("least unfit torn next_unfit next_torn", "envied marked listed")
#: `floor` is the least fault that one point causes, however small it is.
_DIALS = record("detour detour_unless_full floor", "marked clock")


class Side(NamedTuple):
    points: np.ndarray
    sites: np.ndarray
    quotas: np.ndarray
    dials: np.ndarray
    #: Points by sites; and each point's sites from the nearest, where there is a limit on detours.
    reach: np.ndarray
    order: np.ndarray
    #: By open site, the points that are sent more than a detour beyond it.
    envious: np.ndarray
    adjacent: np.ndarray
    #: Points by kinds of quota: the point's row in `quotas` or -1, its weight, and the trip up to which it counts.
    quota_of: np.ndarray
    quota_weight: np.ndarray
    quota_travel: np.ndarray

    @classmethod
    def of(cls, terms: Terms, owner: Ints, part: Floats, need: Floats, unit: float) -> Side:
        """The loop's points are pieces: each is that `part` of its `owner`. Tied or connected points are whole."""
        n = len(owner)
        m = len(terms.least_load)
        points = np.zeros(n, _POINT)
        sites = np.zeros(m + 1, _SITE)
        dials = np.zeros(1, _DIALS)
        sites["least"][:m] = terms.least_load
        points["weight"] = 1.0
        dials["detour"] = terms.detour
        dials["detour_unless_full"] = terms.detour_unless_full
        dials["floor"] = unit / 4
        _, first, bundle = np.unique(_components(_graph(terms.ties, n)), return_index=True, return_inverse=True)
        ring = np.argsort(bundle, kind="stable")
        points["bundle"] = first[bundle]
        after = np.roll(ring, -1)
        points["tied"][ring] = np.where(bundle[after] == bundle[ring], after, points["bundle"][ring])
        graph = _graph(terms.ties[:0] if terms.neighbours is None else terms.neighbours, n)
        points["first"], points["last"], points["group"] = graph.indptr[:-1], graph.indptr[1:], _components(graph)
        quota_of = np.zeros((n, len(terms.quotas)), np.int64)
        weights = np.zeros((n, len(terms.quotas)))
        least = [np.zeros(0)]
        for k, quota in enumerate(terms.quotas):
            scale = (need.sum() or 1.0) / (quota.weight.sum() or 1.0)
            quota_of[:, k] = np.where(quota.group < 0, -1, quota.group + sum(map(len, least)))[owner]
            weights[:, k] = scale * quota.weight[owner] * part
            least.append(scale * quota.least)
        quotas = np.zeros(sum(map(len, least)), ROW)
        quotas["upper"] = -np.concatenate(least)
        quotas["weight"] = 1.0
        reach = np.ascontiguousarray(terms.reach[owner], float)
        limited = min(terms.detour, terms.detour_unless_full) < np.inf
        order = np.ascontiguousarray(np.argsort(reach[:, : m * limited], axis=1, kind="stable"), np.int32)
        envious = np.empty((m + 1, n * limited), np.int32)
        travel = np.array([q.travel for q in terms.quotas], float)
        adjacent = graph.indices.astype(np.int64)
        return cls(points, sites, quotas, dials, reach, order, envious, adjacent, quota_of, weights, travel)

    def fresh(self, state: State) -> Side:
        """A copy for a state whose points have not been counted yet."""
        state.dials["excess"] -= self.quotas["upper"].sum()
        return self._replace(**{name: getattr(self, name).copy() for name in ("points", "sites", "quotas", "dials")})


def _graph(pairs: Ints, n: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())), shape=(n, n))


def _components(graph: sparse.csr_array) -> Ints:
    return connected_components(graph, directed=False)[1]


@inner
def _mark(side: Side, s: int, level: int) -> None:
    site = side.sites[s]
    dial = side.dials[0]
    if not site["marked"]:
        side.sites[dial["marked"]]["listed"] = s
        dial["marked"] += 1
    site["marked"] = max(site["marked"], level)


@inner
def _envies(side: Side, i: int, here: int, s: int) -> bool:
    dial = side.dials[0]
    return side.reach[i, here] > (side.reach[i, s] + min(dial["detour"], dial["detour_unless_full"])) * BEYOND


@inner
def note_move(state: State, side: Side, i: int, sign: int) -> None:
    """A point has been added to its site, or is being taken off."""
    here = state.points[i]["site"]
    if here == len(state.sites) - 1:
        return
    _mark(side, here, 2)
    for k in range(len(side.quota_travel)):
        if side.quota_of[i, k] >= 0 and side.reach[i, here] <= side.quota_travel[k]:
            add_to_row(state.dials[0], side.quotas[side.quota_of[i, k]], -sign * side.quota_weight[i, k])
    for k in range(side.order.shape[1]):
        s = side.order[i, k]
        if not _envies(side, i, here, s):
            break
        state.dials[0]["steps"] += 1
        if state.sites[s]["open"]:
            _mark(side, s, 1)
            site = side.sites[s]
            place = 0
            site["envied"] += sign
            if sign > 0:
                side.envious[s, site["envied"] - 1] = i
            else:
                while side.envious[s, place] != i:
                    place += 1
                side.envious[s, place] = side.envious[s, site["envied"]]


@inner
def note_switch(state: State, side: Side, s: int) -> None:
    """A site has been opened or closed."""
    unserved = len(state.sites) - 1
    site = side.sites[s]
    if s == unserved:
        return
    _mark(side, s, 2)
    site["envied"] = 0
    for i in range(side.envious.shape[1] * state.sites[s]["open"]):
        here = state.points[i]["site"]
        if here != unserved and _envies(side, i, here, s):
            side.envious[s, site["envied"]] = i
            site["envied"] += 1
    state.dials[0]["steps"] += side.envious.shape[1]


@inner
def _unfit(state: State, side: Side, s: int) -> float:
    site = state.sites[s]
    dial = side.dials[0]
    fault = site["weight"] * max(side.sites[s]["least"] - site["housed"], 0.0)
    room = site["capacity"] * ROOM**2 - site["housed"]
    for k in range(side.sites[s]["envied"]):
        i = side.envious[s, k]
        need = state.points[i]["need"]
        point = side.points[i]
        strict = side.reach[i, state.points[i]["site"]] > (side.reach[i, s] + dial["detour"]) * BEYOND
        if strict or need <= room:  # the second is mended by moving the point, or by filling the site
            fault += point["weight"] * (dial["floor"] + (need if strict else min(need, room - need)))
            point["faulty"] = 1
    state.dials[0]["steps"] += 2 * side.sites[s]["envied"]
    return fault * site["open"]


@inner
def _torn(state: State, side: Side, s: int) -> float:
    """The size of the site's patches, but for the largest in each group."""
    points = side.points
    dial = side.dials[0]
    size = state.sites[s]["size"]
    fault = 0.0
    dial["clock"] += 1
    for k in range(size):
        points[points[state.members[s, k]]["group"]]["largest"] = 0.0
    for k in range(size):
        start = state.members[s, k]
        if points[start]["seen"] == dial["clock"]:
            continue
        points[start]["seen"] = dial["clock"]
        points[0]["queue"] = start
        waiting = 1
        patch = 0.0
        while waiting:
            waiting -= 1
            i = points[waiting]["queue"]
            patch += points[i]["weight"] * (dial["floor"] + state.points[i]["need"])
            points[i]["patch"] = start
            for edge in range(points[i]["first"], points[i]["last"]):
                j = side.adjacent[edge]
                if state.points[j]["site"] == s and points[j]["seen"] != dial["clock"]:
                    points[j]["seen"] = dial["clock"]
                    points[waiting]["queue"] = j
                    waiting += 1
        group = points[points[start]["group"]]
        fault += min(patch, group["largest"])
        if patch > group["largest"]:
            group["largest"] = patch
            group["main"] = start
    state.dials[0]["steps"] += 10 * size
    return fault


@inner
def assess(state: State, side: Side, limit: float) -> None:
    """Bring the excess up to date with the marked sites, or far enough to show that the step is above `limit`."""
    dial = state.dials[0]
    marked = side.dials[0]["marked"]
    for k in range(marked):
        s = side.sites[k]["listed"]
        site = side.sites[s]
        site["next_torn"] = 0.0 if site["marked"] == 2 else site["torn"]
        dial["excess"] -= site["unfit"] + site["torn"] - site["next_torn"]
    for turn in range(2 * marked):
        if dial["score"] + dial["price"] * dial["excess"] > limit:
            return
        s = side.sites[turn % marked]["listed"]
        site = side.sites[s]
        if turn < marked:
            site["next_unfit"] = _unfit(state, side, s)
            dial["excess"] += site["next_unfit"]
        elif site["marked"] == 2 and len(side.adjacent):
            site["next_torn"] = _torn(state, side, s)
            dial["excess"] += site["next_torn"]


@inner
def settle(side: Side, kept: bool) -> None:
    """End a step: its faults stand if it was kept."""
    for k in range(side.dials[0]["marked"]):
        site = side.sites[side.sites[k]["listed"]]
        site["marked"] = 0
        if kept:
            site["unfit"], site["torn"] = site["next_unfit"], site["next_torn"]
    side.dials[0]["marked"] = 0


@inner
def reweigh_points(state: State, side: Side) -> None:
    """Change the points' weights, list those at fault, and add the sites' faults to the excess."""
    dial = state.dials[0]
    points = side.points
    for i in range(len(points)):
        points[i]["faulty"] = 0
    for turn in range(2):  # first to find the points, then with their new weights
        for s in range(len(side.sites)):
            site = side.sites[s]
            if site["unfit"] > 0:
                site["unfit"] = _unfit(state, side, s)
            if site["torn"] > 0:
                site["torn"] = _torn(state, side, s)
                for k in range(state.sites[s]["size"]):
                    point = points[state.members[s, k]]
                    point["faulty"] |= point["patch"] != points[point["group"]]["main"]
            dial["excess"] += turn * (site["unfit"] + site["torn"])
        for i in range(0 if turn else len(points)):
            reweigh(dial, points[i], points[i]["faulty"] > 0)
            if points[i]["faulty"]:
                note_faulty(state, i)
    dial["steps"] += 2 * len(points)


@inner
def point_to_fill(state: State, side: Side, s: int) -> int:
    """A point that is sent past this site and fits in it, or -1."""
    site = state.sites[s]
    count = side.sites[s]["envied"]
    start = draw(state.dials[0], count)
    for k in range(count):
        i = side.envious[s, (start + k) % count]
        if site["housed"] + state.points[i]["need"] <= site["capacity"] and state.cost[s, i] < np.inf:
            return i
    return -1


@inner
def neighbouring_site(state: State, side: Side, i: int, otherwise: int) -> int:
    """Where patches must be whole, the site of one of the point's neighbours."""
    first = side.points[i]["first"]
    count = side.points[i]["last"] - side.points[i]["first"]
    if not count:
        return otherwise
    here = state.points[i]["site"]
    turn = draw(state.dials[0], count)
    for k in range(count):
        s = state.points[side.adjacent[first + (turn + k) % count]]["site"]
        if s != here and state.cost[s, i] < np.inf:
            return s
    return here if state.cost[otherwise, i] >= state.cost[here, i] else otherwise
