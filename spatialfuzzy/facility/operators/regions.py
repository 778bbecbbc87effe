"""Improving a large solution by annealing one small region after another, while the rest stands.

A move of sites takes time in proportion to the number of points. In a region it is cheap enough to be tried often.
A region's result is kept only if it is no worse, so the score never rises.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.operators.subproblem import SHARE_ROUNDING, Part, Solution, merged_shares
from spatialfuzzy.facility.problem import Cover, FacilityLocation, Hubs
from spatialfuzzy.facility.zones import ZONES, ZONES_FROM, Zones
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work

#: The annealer's seeds are drawn below this.
_SEEDS = 2**31


@dataclass(frozen=True)
class Recipe:
    """How one region is annealed, as `Annealer` takes it."""

    heat: float
    site_moves: int


@dataclass(frozen=True)
class RegionParameters:
    #: A region has about so many points in each event, but at least so many open sites.
    points: int = 160
    least_sites: int = 5
    #: Its size is drawn between these shares of that, so that the borders differ from pass to pass.
    size_range: tuple[float, float] = (0.6, 1.4)
    #: With one event it grows to so many open sites, if those have at most that many times the points.
    ample_sites: int = 18
    most_growth: int = 2
    #: A solution is divided if it has so many regions' worth of open sites, and of points.
    regions_of_sites: int = 4
    regions_of_points: int = 3
    #: The chance that a region is two areas, so that a site can move from one to the other; and the size of each.
    twofold_chance: float = 0.4
    twofold_size: float = 0.6
    #: The chance that the second area is at a point that is mostly unserved, where there may be no open site at all.
    unserved_chance: float = 0.7
    mostly: float = 0.5

    #: Moves for each point. With zones: for each zone, and then for each point, so cold that only borders move.
    moves: int = 750
    zone_moves: int = 400
    fine_moves: int = 100
    fine_heat: float = 0.02
    #: One recipe is drawn for each region. The gentle ones leave sites to follow their points, which they cannot do
    #: where events share them. Zones do better with the bold ones.
    bold: tuple[Recipe, ...] = (Recipe(0.15, 24), Recipe(0.3, 24), Recipe(0.5, 24))
    gentle: tuple[Recipe, ...] = (Recipe(0.06, 3), Recipe(0.1, 3), Recipe(0.1, 3), Recipe(0.16, 6))
    gentle_chance: float = 0.85
    #: Where some are unserved, the chance that the heat is relative to this share of what that costs. Others can then
    #: be put out for them, however little travel counts.
    shortage_chance: float = 0.6
    shortage_share: float = 0.3


_PARAMETERS = RegionParameters()


def has_regions(events: Sequence[FacilityLocation], opened: Mask) -> bool:
    """Whether the solution is worth dividing. Side constraints reach across regions, so with them it never is."""
    points = sum(len(own.need) for own in events) / len(events)
    return (
        not events[0].side
        and opened.sum() >= _PARAMETERS.regions_of_sites * _PARAMETERS.least_sites
        and points >= _PARAMETERS.regions_of_points * _PARAMETERS.points
    )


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
    points_of_a_site = len(events[0].need) / max(solution[0].opened.sum(), 1)
    zones = len(events) == 1 and points_of_a_site >= ZONES_FROM
    size = 1.0
    if zones:
        size = points_of_a_site / ZONES
    elif len(events) == 1:
        size = float(
            np.clip(_PARAMETERS.ample_sites * points_of_a_site / _PARAMETERS.points, 1, _PARAMETERS.most_growth)
        )

    while not limits.spent:
        centres = np.flatnonzero(waiting & solution[0].opened if around is None else waiting)
        if not len(centres):
            break
        centre = int(random.choice(centres))
        twofold = random.random() < _PARAMETERS.twofold_chance
        area = size * _PARAMETERS.twofold_size if twofold else size
        sites = _around(centre, ranked, solution, random, area)
        # The inner third of its open sites are done. The others, near its border, will be in another region.
        inner = sites[solution[0].opened[sites]]
        waiting[inner[: len(inner) // 3 + 1]] = False
        waiting[centre] = False
        if twofold:
            sites = np.union1d(
                sites, _around(_second_centre(ranked[0], solution[0], random), ranked, solution, random, area)
            )
        solution = _improved(events, ranked, solution, np.sort(sites), limits, random, zones=zones)
    return solution


def _second_centre(ranked: Ints, assignment: Assignment, random: np.random.Generator) -> int:
    """Any open site, or often the site nearest to a point that is unserved."""
    site = random.choice(np.flatnonzero(assignment.opened))
    unserved = np.flatnonzero(assignment.served(len(ranked)) < _PARAMETERS.mostly)
    if len(unserved) and random.random() < _PARAMETERS.unserved_chance:
        site = ranked[random.choice(unserved), 0]
    return int(site)


def _improved(
    events: Sequence[FacilityLocation],
    ranked: Sequence[Ints],
    solution: Solution,
    sites: Ints,
    limits: Limits,
    random: np.random.Generator,
    *,
    zones: bool,
) -> Solution:
    """The solution with the region of these sites annealed, unless that is worse."""
    regions = [
        _Region(whole, order, Part(own, sites)) for whole, order, own in zip(events, ranked, solution, strict=True)
    ]
    parts = [region.facility for region in regions]
    starts = [region.start for region in regions]
    points = sum(len(part.need) for part in parts)
    flows = sum(len(own.point) for own in solution)
    limits.spend(work.REGION(events=len(events), flows=flows, pairs=points * len(sites)))
    if not points:
        return solution
    if zones:
        found = _by_zones(regions[0], limits, random)
    else:
        orders = [region.ranked for region in regions]
        found = _annealed(parts, orders, starts, _PARAMETERS.moves, limits, random, gentle=len(parts) == 1)
    if found is None:
        return solution
    changed = tuple(region.applied(own) for region, own in zip(regions, found, strict=True))
    # Cover reaches beyond the region, so only the whole can tell whether it gains.
    judged = (events, changed, solution) if events[0].cover else (parts, found, starts)
    loss = sum(own.score(new) - own.score(old) for own, new, old in zip(*judged, strict=True))
    return changed if loss <= 0 else solution


def _annealed(
    parts: Sequence[FacilityLocation],
    ranked: Sequence[Ints],
    starts: Sequence[Assignment],
    moves_for_a_point: int,
    limits: Limits,
    random: np.random.Generator,
    *,
    gentle: bool,
) -> Solution | None:
    """One run of the annealer, by a recipe drawn at random. `gentle` allows the gentle ones."""
    recipes = _PARAMETERS.gentle if gentle and random.random() < _PARAMETERS.gentle_chance else _PARAMETERS.bold
    recipe = recipes[random.integers(len(recipes))]
    annealer = Annealer(parts, ranked, recipe.site_moves)
    heat = recipe.heat
    skips = parts[0].skip[np.isfinite(parts[0].skip)]
    if len(skips) and len(starts[0].point) < len(parts[0].need) and random.random() < _PARAMETERS.shortage_chance:
        heat *= max(_PARAMETERS.shortage_share * float(skips.mean()) / annealer.typical, 1.0)
    moves = moves_for_a_point * sum(len(part.need) for part in parts)
    return annealer.run(starts, limits, moves=moves, seed=int(random.integers(_SEEDS)), heat=heat)


def _by_zones(region: _Region, limits: Limits, random: np.random.Generator) -> Solution | None:
    """Zones choose the sites. Then the points find their own places among them."""
    part = region.facility
    seed = int(random.integers(_SEEDS))
    zones = Zones(part, region.ranked, region.start)
    limits.spend(work.REGION_ZONES(pairs=part.cost.size))
    ranked = np.argsort(zones.sums @ region.trips, axis=1, kind="stable")
    found = _annealed([zones.facility], [ranked], [zones.start], _PARAMETERS.zone_moves, limits, random, gentle=False)
    if found is None:
        return None
    rough = (zones.spread(found[0]),)
    moves = _PARAMETERS.fine_moves * len(part.need)
    annealer = Annealer([part], [region.ranked], site_moves=0)
    fine = annealer.run(rough, limits, moves=moves, seed=seed, heat=_PARAMETERS.fine_heat)
    return min(fine or rough, rough, key=lambda solution: part.score(solution[0]))


def _around(centre: int, ranked: Sequence[Ints], solution: Solution, random: np.random.Generator, size: float) -> Ints:
    """The open sites nearest to one of a site's points, from the nearest, and then the closed ones among them."""
    opened = solution[0].opened
    if opened[centre]:
        members = [(e, point) for e, own in enumerate(solution) for point in own.point[own.site == centre]]
    else:
        members = [(e, point) for e, own in enumerate(ranked) for point in np.flatnonzero(own[:, 0] == centre)]
    if not members:  # an idle site may be of use anywhere
        event = int(np.argmax([len(own) for own in ranked]))
        members = [(event, random.integers(len(ranked[event])))]
    event, point = members[random.integers(len(members))]
    order = ranked[event][point]

    # A ranking that is cut short repeats its last site.
    near = order[opened[order] & (np.diff(order, prepend=-1) != 0)]
    sizes = np.sum([np.bincount(own.site, minlength=len(opened)) for own in solution], axis=0)
    wanted = size * _PARAMETERS.points * len(solution) * random.uniform(*_PARAMETERS.size_range)
    near = near[: max(int(np.searchsorted(np.cumsum(sizes[near]), wanted)), _PARAMETERS.least_sites)]
    if centre not in near:
        near = np.append(near, centre)

    # Each of their points brings its nearest few sites, and more of them where sites outnumber points.
    points = [own.point[np.isin(own.site, near)] for own in solution]
    depth = max(2, math.ceil(3 * len(opened) / (2 * max(len(own) for own in ranked))) + 1)
    closed = np.unique(np.concatenate([own[rows, :depth].ravel() for own, rows in zip(ranked, points, strict=True)]))
    if not opened[centre]:
        closed = np.union1d(closed, order[: _PARAMETERS.least_sites])
    return np.concatenate([near, closed[~opened[closed] & (closed != centre)]])


class _Region:
    """One event's flows to some sites, and the points that are unserved near them, as a problem of its own.

    Each is a point of that problem, with its `share` of the whole point's costs and need.
    """

    def __init__(self, whole: FacilityLocation, ranked: Ints, part: Part) -> None:
        self._part = part
        solution = part.solution
        sites = part.sites
        left = 1 - solution.served(len(whole.need))
        unserved = np.flatnonzero(left > SHARE_ROUNDING)
        unserved = unserved[np.isin(ranked[unserved, 0], sites)][: 2 * _PARAMETERS.points]
        self._point = point = np.append(solution.point[part.inside], unserved)
        self._share = share = np.append(solution.share[part.inside], left[unserved])

        hubs = None
        if whole.hubs and solution.hub_of is not None:
            load = whole.hubs.load[point] * share
            hubs = Hubs(load, whole.hubs.rate[:, sites], part.spare(whole.hubs), whole.hubs.optional)
        cover = None
        if whole.cover:
            near = whole.cover.of(point)
            safe = near[:, part.elsewhere].any(axis=1)
            cover = Cover(near[:, sites], np.where(safe, 0.0, whole.cover.reward[point] * share))
        self.facility = FacilityLocation(
            cost=whole.cost[np.ix_(point, sites)] * share[:, None],
            need=whole.need[point] * share,
            capacity=whole.capacity[sites],
            fixed=whole.fixed[sites],
            openings=whole.openings.among(sites, part.elsewhere),
            skip=whole.skip[point] * share,
            split=whole.split,
            hubs=hubs,
            cover=cover,
        )
        #: Points by sites: the costs by which each point's sites are `ranked`.
        self.trips = self.facility.cheapest_trips(np.broadcast_to(np.arange(len(sites)), (len(point), len(sites))))
        self.ranked = np.argsort(self.trips, axis=1, kind="stable")
        at = np.searchsorted(sites, solution.site[part.inside])
        self.start = replace(
            Assignment.whole(solution.opened[sites], np.arange(len(at)), at),
            hub_of=None if solution.hub_of is None else solution.hub_of[sites],
        )

    def applied(self, found: Assignment) -> Assignment:
        """The event's whole solution, with the region as it is in `found`."""
        part = self._part
        share = self._share[found.point] * found.share
        flows = merged_shares(self._point[found.point], part.sites[found.site], share, len(part.elsewhere))
        return part.replaced(found.opened, flows, found.hub_of)
