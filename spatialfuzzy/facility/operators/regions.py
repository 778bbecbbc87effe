"""Improving a large solution by annealing one small region after another, while the rest stands.

A move of sites takes time in proportion to the number of points. In a region it is cheap enough to be tried often.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.problem import Cover, FacilityLocation, Hubs
from spatialfuzzy.facility.zones import ZONES, ZONES_FROM, Zones
from spatialfuzzy.optimize.limits import Limits

Solution = tuple[Assignment, ...]

#: A region has about so many points in each event, but at least so many open sites.
_POINTS, _SITES = 160, 5
#: With one event it grows to so many open sites, if those have at most twice the points.
_AMPLE_SITES = 18
#: Moves per point.
_MOVES = 750
#: Moves per zone, and then per point once the zones are taken apart again.
_ZONE_MOVES, _FINE_MOVES = 400, 100
#: A region's heat, and how many moves in each tick open or close a site. The gentle ones leave sites to follow their
#: points, which they cannot do where events share them. Zones do better with the bold ones.
_BOLD, _GENTLE = ((0.15, 24), (0.3, 24), (0.5, 24)), ((0.06, 3), (0.1, 3), (0.1, 3), (0.16, 6))
_GENTLE_SHARE = 0.85


def has_regions(events: Sequence[FacilityLocation], opened: Mask) -> bool:
    """Whether the solution is worth dividing. Side constraints reach across regions, so with them it never is."""
    points = sum(len(own.need) for own in events) / len(events)
    return not events[0].side and opened.sum() >= 4 * _SITES and points >= 3 * _POINTS


def anneal_regions(
    events: Sequence[FacilityLocation],
    ranked: Sequence[Ints],
    solution: Solution,
    limits: Limits,
    random: np.random.Generator,
    around: Mask | None = None,
) -> Solution:
    """About one pass over the map, or `around` some sites. `ranked` lists sites for each point, from the nearest."""
    waiting = solution[0].opened.copy() if around is None else around.copy()
    each = len(events[0].need) / max(solution[0].opened.sum(), 1)
    zones = len(events) == 1 and each >= ZONES_FROM
    size = each / ZONES if zones else float(np.clip(_AMPLE_SITES * each / _POINTS, 1, 2)) if len(events) == 1 else 1.0
    while (seeds := waiting & (solution[0].opened | (around is not None))).any() and not limits.spent:
        seed = random.choice(np.flatnonzero(seeds))
        twofold = random.random() < 0.4  # two areas at once, so that a site can move from one to the other
        sites = _around(int(seed), ranked, solution, random, size * (0.6 if twofold else 1.0))
        near = sites[solution[0].opened[sites]]
        waiting[seed] = waiting[near[: len(near) // 3 + 1]] = False
        if twofold:
            other = int(random.choice(np.flatnonzero(solution[0].opened)))
            left = np.flatnonzero(solution[0].served(len(ranked[0])) < 0.5)
            if len(left) and random.random() < 0.7:  # there may be no open site near those who are unserved
                other = int(ranked[0][random.choice(left), 0])
            sites = np.union1d(sites, _around(other, ranked, solution, random, 0.6 * size))
        regions = [_Region(*each, np.sort(sites)) for each in zip(events, ranked, solution, strict=True)]
        parts = [own.facility for own in regions]
        starts = [own.start for own in regions]
        count = sum(len(part.need) for part in parts)
        limits.spend(1.5e-3 * len(events) + 3e-8 * sum(len(own.point) for own in solution) + 6e-8 * count * len(sites))
        if not count:
            continue
        if zones:
            found = _by_zones(regions[0], limits, random)
        else:
            found = _annealed(parts, [own.ranked for own in regions], starts, _MOVES, limits, random, len(parts) == 1)
        if found is None:
            continue
        changed = tuple(own.applied(part) for own, part in zip(regions, found, strict=True))
        # Cover reaches beyond the region, so only the whole can tell whether it gains.
        judged = (events, changed, solution) if events[0].cover else (parts, found, starts)
        if sum(own.score(new) - own.score(old) for own, new, old in zip(*judged, strict=True)) <= 0:
            solution = changed
    return solution


def _annealed(
    parts: Sequence[FacilityLocation],
    ranked: Sequence[Ints],
    starts: Sequence[Assignment],
    moves: int,
    limits: Limits,
    random: np.random.Generator,
    gentle: bool = False,
) -> Solution | None:
    """Where some are unserved, it is often hot enough to put others out for them, however little travel counts."""
    part = parts[0]
    start = starts[0]
    moves = moves * sum(len(own.need) for own in parts)
    recipes = _GENTLE if gentle and random.random() < _GENTLE_SHARE else _BOLD
    heat, site_moves = recipes[random.integers(len(recipes))]
    annealer = Annealer(parts, ranked, site_moves)
    skips = part.skip[np.isfinite(part.skip)]
    if len(skips) and len(start.point) < len(part.need) and random.random() < 0.6:
        heat *= max(0.3 * float(skips.mean()) / annealer.typical, 1.0)
    return annealer.run(starts, limits, moves=moves, seed=int(random.integers(2**31)), heat=heat)


def _by_zones(region: _Region, limits: Limits, random: np.random.Generator) -> Solution | None:
    """Zones choose the sites. Then the points find their own places among them."""
    part, seed = region.facility, int(random.integers(2**31))
    zones = Zones(part, region.ranked, region.start)
    limits.spend(3e-3 + 1e-7 * part.cost.size)
    ranked = np.argsort(zones.sums @ region.places, axis=1, kind="stable")
    if (found := _annealed([zones.facility], [ranked], [zones.start], _ZONE_MOVES, limits, random)) is None:
        return None
    rough = (zones.spread(found[0]),)
    moves = _FINE_MOVES * len(part.need)
    fine = Annealer([part], [region.ranked], 0).run(rough, limits, moves=moves, seed=seed, heat=0.02)
    return min(fine or rough, rough, key=lambda solution: part.score(solution[0]))


def _around(seed: int, ranked: Sequence[Ints], solution: Solution, random: np.random.Generator, size: float) -> Ints:
    """The open sites nearest to one of the seed's points, from the nearest, and then the closed ones among them."""
    opened = solution[0].opened
    sizes = sum(np.bincount(own.site, minlength=len(own.opened)) for own in solution)
    members = [(e, point) for e, own in enumerate(solution) for point in own.point[own.site == seed]]
    if not opened[seed]:
        members = [(e, point) for e, own in enumerate(ranked) for point in np.flatnonzero(own[:, 0] == seed)]
    if not members:  # an idle site may be of use anywhere
        event = int(np.argmax([len(own) for own in ranked]))
        members = [(event, random.integers(len(ranked[event])))]
    event, point = members[random.integers(len(members))]
    order = ranked[event][point]
    near = order[opened[order] & (np.diff(order, prepend=-1) != 0)]
    wanted = size * _POINTS * len(solution) * random.uniform(0.6, 1.4)
    near = near[: max(int(np.searchsorted(np.cumsum(np.asarray(sizes)[near]), wanted)), _SITES)]
    near = near if seed in near else np.append(near, seed)
    points = [own.point[np.isin(own.site, near)] for own in solution]
    depth = max(2, -(-3 * len(opened) // (2 * max(len(own) for own in ranked))) + 1)
    closed = np.unique(np.concatenate([own[rows, :depth].ravel() for own, rows in zip(ranked, points, strict=True)]))
    closed = closed if opened[seed] else np.union1d(closed, order[:_SITES])
    return np.concatenate([near, closed[~opened[closed] & (closed != seed)]])


class _Region:
    """One event's points at some sites, and those unserved near them, as a problem of its own."""

    def __init__(self, whole: FacilityLocation, ranked: Ints, solution: Assignment, sites: Ints) -> None:
        self._solution = solution
        self._sites = sites
        self._inside = inside = np.isin(solution.site, sites)
        left = 1 - solution.served(len(whole.need))
        unserved = np.flatnonzero(left > 1e-9)
        unserved = unserved[np.isin(ranked[unserved, 0], sites)][: 2 * _POINTS]
        self._point = point = np.append(solution.point[inside], unserved)
        self._share = share = np.append(solution.share[inside], left[unserved])
        cells = np.ix_(point, sites)
        elsewhere = solution.opened.copy()
        hubs = None
        cover = None
        elsewhere[sites] = False
        hub_of = solution.hub_of
        if whole.hubs and hub_of is not None:
            away = (whole.hubs.load[solution.point] * solution.share)[~inside]
            spare = whole.hubs.capacity - np.bincount(hub_of[solution.site[~inside]], away, len(whole.hubs.rate))
            hubs = Hubs(whole.hubs.load[point] * share, whole.hubs.rate[:, sites], spare, whole.hubs.optional)
        if whole.cover:
            near = whole.cover.of(point)
            cover = Cover(near[:, sites], whole.cover.reward[point] * share * ~near[:, elsewhere].any(axis=1))
        self.facility = FacilityLocation(
            whole.cost[cells] * share[:, None],
            whole.need[point] * share,
            whole.capacity[sites],
            whole.fixed[sites],
            whole.openings.among(sites, elsewhere),
            whole.skip[point] * share,
            whole.split,
            hubs,
            cover,
        )
        #: For ranking each point's sites.
        self.places = self.facility.cheapest_trips(np.broadcast_to(np.arange(len(sites)), (len(point), len(sites))))
        self.ranked = np.argsort(self.places, axis=1, kind="stable")
        at = np.searchsorted(sites, solution.site[inside])
        self.start = replace(
            Assignment.whole(solution.opened[sites], np.arange(len(at)), at),
            hub_of=None if hub_of is None else hub_of[sites],
        )

    def applied(self, part: Assignment) -> Assignment:
        solution = self._solution
        sites = self._sites
        stays = ~self._inside
        m = len(self._solution.opened)
        opened = solution.opened.copy()
        hub_of = solution.hub_of
        opened[sites] = part.opened
        if hub_of is not None and part.hub_of is not None:
            hub_of = hub_of.copy()
            hub_of[sites] = part.hub_of
        pairs, back = np.unique(self._point[part.point] * m + sites[part.site], return_inverse=True)
        share = np.bincount(back, self._share[part.point] * part.share, len(pairs))
        return Assignment(
            opened,
            np.append(solution.point[stays], pairs // m),
            np.append(solution.site[stays], pairs % m),
            np.append(solution.share[stays], np.where(share > 1 - 1e-9, 1.0, share)),
            hub_of,
        )
