"""Large-neighbourhood search: improving a solution by solving a few neighbouring sites at a time, exactly.

This is POPMUSIC (Taillard and Voss, 2002), with HiGHS for each part. It takes any scalarisation, and proves nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.subproblem import SHARE_ROUNDING, Part, Solution
from spatialfuzzy.facility.problem import Cover, FacilityLocation, Hubs
from spatialfuzzy.facility.side import Sending, SideConstraints
from spatialfuzzy.optimize.goals import Largest, Scalarisation, Sum, Total, Values
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search import work
from spatialfuzzy.search.openings import HALF

#: HiGHS's own neighbourhood searches and restarts cost more than they give on models this small.
_LIGHT = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_max_nodes": 200,
}
#: A share up to this in HiGHS's answer is none.
_DUST = 1e-11
#: Stands in for a need of 0 as a divisor.
_TINY = 1e-300


@dataclass(frozen=True)
class NeighbourhoodParameters:
    """A neighbourhood's size is its number of open sites. Work is in nominal seconds."""

    first_size: float = 4.0
    least_size: int = 2
    most_size: int = 12
    #: The size grows after a solve that took less than `quick_work`, and shrinks after any other. Many small solves
    #: gain more than a few large ones.
    quick_work: float = 0.25
    growth: float = 1.1
    shrinkage: float = 0.85
    #: One solve ends after this much work, or at that gap. It is tight, since a part is a small share of the score.
    most_work: float = 1.5
    gap: float = 1e-6
    #: A smaller gain, as a share of the score's size, is kept but does not renew the search's patience.
    least_gain: float = 1e-7
    #: An unserved point takes part if one of its nearest few sites does. There may be very many, so only so many do.
    nearest_sites: int = 3
    most_unserved: int = 200


_PARAMETERS = NeighbourhoodParameters()


def large_neighbourhood_search(
    events: Sequence[Mapping[str, FacilityLocation]],
    scalarisation: Scalarisation,
    solution: Solution,
    limits: Limits,
    *,
    ranked: Sequence[Ints],
    random: np.random.Generator,
    measure: Callable[[Solution], Values | None],
    enough: Callable[[Values], bool] = lambda values: False,
    patience: int,
) -> Solution:
    """Re-solve neighbourhoods until `enough`, or `patience` of them in a row bring nothing.

    Each event gives the objectives that a neighbourhood can change, as their own costs on the same sites; a maximised
    one's rewards are negative. `measure` gives all of a solution's objectives, or None to refuse it.
    `ranked` lists every site for each point of each event, from the nearest. `solution` may break ε-constraints.
    """
    values = measure(solution)
    size = _PARAMETERS.first_size
    idle = 0
    goal = scalarisation.goal
    orders = np.vstack(ranked)
    while values is not None and idle < patience and not limits.spent and not enough(values):
        began = limits.meter.now
        sites = _neighbourhood(solution[0], orders, int(size), random)
        changed = _solved(events, ranked, solution, sites, _reachable(scalarisation, values), values, limits)
        found = None if changed is None else measure(changed)
        idle += 1
        if changed is not None and found is not None and scalarisation.rank(found) <= scalarisation.rank(values):
            mended = scalarisation.violation(found) < scalarisation.violation(values)
            if mended or goal.score(values) - goal.score(found) > _PARAMETERS.least_gain * goal.size(values):
                idle = 0
            solution = changed
            values = found
        size *= _PARAMETERS.growth if limits.meter.now - began < _PARAMETERS.quick_work else _PARAMETERS.shrinkage
        size = min(max(size, _PARAMETERS.least_size), _PARAMETERS.most_size)
    return solution


def _solved(
    events: Sequence[Mapping[str, FacilityLocation]],
    ranked: Sequence[Ints],
    solution: Solution,
    sites: Ints,
    scalarisation: Scalarisation,
    values: Values,
    limits: Limits,
) -> Solution | None:
    """The solution with these sites decided afresh by HiGHS, which starts from it. `values` are its objectives."""
    program = Program()
    opens = next(iter(events[0].values())).openings.add_to(program, sites, solution[0].opened)
    models = [
        _LocalModel(program, opens, Part(assignment, sites), objectives, order, exact=not scalarisation.monotone)
        for objectives, assignment, order in zip(events, solution, ranked, strict=True)
    ]
    start = np.full(program.width, np.nan)
    for model in models:
        for columns, now in model.starts:
            start[columns] = now
    for name, value in values.items():  # the part that stands is each objective's constant
        terms = [term for model in models for term in model.terms.get(name, [])]
        program.objective(name, terms, value - sum(float((start[columns] * by).sum()) for columns, by in terms))
    limits.spend(work.NEIGHBOURHOOD())
    quick = limits.quiet(Gap.absolute(_PARAMETERS.gap, scalarisation.goal.size(values))).within(_PARAMETERS.most_work)
    x = solve_program(program, scalarisation, quick, start=start, options=_LIGHT).x
    return None if x is None else tuple(model.applied(x) for model in models)


def _reachable(scalarisation: Scalarisation, values: Values) -> Scalarisation:
    """The scalarisation itself, or while it has broken ε-constraints, the goal of mending them."""
    if not scalarisation.violation(values):
        return scalarisation
    overs = (Largest((Sum({}), Total((goal, Sum({}, -most))))) for goal, most in scalarisation.epsilons)
    return Scalarisation(Total(tuple(overs)))


def _neighbourhood(solution: Assignment, ranked: Ints, size: int, random: np.random.Generator) -> Ints:
    """The open sites nearest to a random point, and as many again of the closed ones near it."""
    order = ranked[random.integers(len(ranked))]
    opened = order[solution.opened[order]][:size]
    depth = np.flatnonzero(np.isin(order, opened)).max(initial=0) + size + 1
    closed = order[:depth][~solution.opened[order[:depth]]]
    return np.sort(np.concatenate([opened, random.permutation(closed)[: size + 2]]))


class _LocalModel:
    """One event's rows in the program: the points of some sites, free to move among them, while the rest stands.

    `opens` are the sites' columns, which all events share. `objectives` differ only in their costs. Unless it is
    `exact`, cover is held only from above, which is enough where more of it is always better.
    """

    def __init__(
        self,
        program: Program,
        opens: Ints,
        part: Part,
        objectives: Mapping[str, FacilityLocation],
        ranked: Ints,
        *,
        exact: bool,
    ) -> None:
        self._program = program
        self._opens = opens
        self._part = part
        base = next(iter(objectives.values()))
        solution = part.solution
        sites = part.sites
        inside = part.inside
        n = len(base.need)
        unserved = solution.served(n) < 1 - SHARE_ROUNDING
        waiting = np.flatnonzero(unserved & np.isin(ranked[:, : _PARAMETERS.nearest_sites], sites).any(axis=1))
        self._points = points = np.union1d(solution.point[inside], waiting[: _PARAMETERS.most_unserved])
        #: The trips that may be made, as places in `_points` and in the part's sites.
        self._at, self._to = at, to = np.nonzero(np.isfinite(base.cost[np.ix_(points, sites)]))
        trips = np.arange(len(at))
        shares = np.zeros((n, len(sites)))
        shares[solution.point[inside], np.searchsorted(sites, solution.site[inside])] = solution.share[inside]
        free = 1 - np.bincount(solution.point[~inside], solution.share[~inside], n)[points]

        self._sends = sends = program.variables(len(at), 0.0, 1.0, not base.split)
        left = program.variables(len(points), 0.0, np.isfinite(base.skip[points]))
        # What a point does not send elsewhere is sent here, or left unserved.
        program.rows(len(points), [(at, sends, 1.0), (np.arange(len(points)), left, 1.0)], free, free)
        # It goes only to open sites, and within their capacity.
        program.rows(len(at), [(trips, sends, 1.0), (trips, opens[to], -1.0)], upper=0)
        room = np.minimum(base.capacity[sites], base.need[points].sum())
        program.rows(len(sites), [(to, sends, base.need[points[at]]), (np.arange(len(sites)), opens, -room)], upper=0)

        #: Columns, with their values in the solution.
        self.starts = [
            (opens, solution.opened[sites]),
            (sends, shares[points[at], to]),
            (left, np.maximum(free - shares[points].sum(axis=1), 0.0)),
        ]
        if base.hubs:
            most_load = room * (base.hubs.load / np.maximum(base.need, _TINY)).max(initial=0.0)
            carried = self._add_hubs(base.hubs, shares, most_load)
        #: For each objective, columns with their costs.
        self.terms: dict[str, list[tuple[Ints, Floats]]] = {}
        for name, costs in objectives.items():
            self.terms[name] = terms = [
                (sends, costs.cost[points[at], sites[to]]),
                (left, np.nan_to_num(costs.skip[points], posinf=0.0)),
                (opens, costs.fixed[sites]),
            ]
            if costs.hubs:
                terms.append((carried, costs.hubs.rate[self._hub, sites[self._tied]]))
            if costs.cover:
                terms.append(self._add_cover(costs.cover, exact=exact))
        if base.side:
            self._add_side_constraints(base.side)

    def _add_side_constraints(self, side: SideConstraints) -> None:
        """They see the whole solution, with the part that stands as fixed columns."""
        program = self._program
        solution = self._part.solution
        sites = self._part.sites
        stays = ~self._part.inside
        opens = program.variables(len(solution.opened), solution.opened, solution.opened)
        kept = program.variables(int(stays.sum()), solution.share[stays], solution.share[stays])
        self.starts += [(opens.copy(), solution.opened), (kept, solution.share[stays])]
        opens[sites] = self._opens
        point = np.append(self._points[self._at], solution.point[stays])
        site = np.append(sites[self._to], solution.site[stays])
        for constraint in side.each:
            constraint.add_to(Sending(program, point, site, np.append(self._sends, kept), opens))

    def _add_hubs(self, hubs: Hubs, shares: Floats, most_load: Floats) -> Ints:
        """Each site may take any hub that serves one of these sites now, or one picked in turn from the rest.

        Returns the columns of the load that each such tie carries.
        """
        program = self._program
        solution = self._part.solution
        sites = self._part.sites
        hub_of = solution.hub_of
        assert hub_of is not None
        offered = np.zeros(len(hubs.rate), bool)
        offered[hub_of[sites[solution.opened[sites]]]] = True
        offered[sites.sum() % len(hubs.rate)] = True
        linked = np.isfinite(hubs.rate[:, sites])
        self._hub, self._tied = hub, tied = np.nonzero(offered[:, None] & linked)
        self._ties = ties = program.variables(len(hub), 0.0, 1.0, True)
        carried = program.variables(len(hub))
        each = np.arange(len(hub))
        load = hubs.load[self._points]

        # An open site has one hub, which carries all its load.
        hubs_needed = np.where(linked.any(axis=0) | (not hubs.optional), 1.0, 0.0)
        program.rows(len(sites), [(tied, ties, 1.0), (np.arange(len(sites)), self._opens, -hubs_needed)], 0, 0)
        program.rows(len(sites), [(tied, carried, 1.0), (self._to, self._sends, -load[self._at])], 0.0, 0.0)
        program.rows(len(hub), [(each, carried, 1.0), (each, ties, -np.minimum(most_load, load.sum())[tied])], upper=0)
        # No hub carries more than the rest of the solution leaves it.
        program.rows(len(hubs.rate), [(hub, carried, 1.0)], upper=np.maximum(self._part.spare(hubs), 0.0))

        now = solution.opened[sites[tied]] & (hub_of[sites[tied]] == hub)
        self.starts += [(ties, now), (carried, np.where(now, np.einsum("i,ij", hubs.load, shares)[tied], 0.0))]
        return carried

    def _add_cover(self, cover: Cover, *, exact: bool) -> tuple[Ints, Floats]:
        """A variable for each point whose cover depends on these sites, and its cost."""
        program = self._program
        sites = self._part.sites
        near = cover.near
        safe = near[:, self._part.elsewhere].any(axis=1)
        exposed = np.flatnonzero((cover.reward != 0) & near[:, sites].any(axis=1) & ~safe)
        covered = program.variables(len(exposed), 0.0, 1.0)
        row, site = np.nonzero(near[np.ix_(exposed, sites)])
        program.rows(len(exposed), [(np.arange(len(exposed)), covered, 1.0), (row, self._opens[site], -1.0)], upper=0)
        if exact:
            pairs = np.arange(len(row))
            program.rows(len(row), [(pairs, covered[row], 1.0), (pairs, self._opens[site], -1.0)], lower=0.0)
        self.starts.append((covered, near[np.ix_(exposed, sites[self._part.solution.opened[sites]])].any(axis=1)))
        return covered, -cover.reward[exposed]

    def applied(self, x: Floats) -> Assignment:
        """The event's whole solution, with its part as the program's solution `x` has it."""
        sites = self._part.sites
        opened = x[self._opens] > HALF
        share = np.where(x[self._sends] > 1 - SHARE_ROUNDING, 1.0, x[self._sends])
        sent = (share > _DUST) & opened[self._to]
        hub_of = self._part.solution.hub_of
        if hub_of is not None:
            hub_of = hub_of[sites]
            tied = x[self._ties] > HALF
            hub_of[self._tied[tied]] = self._hub[tied]
        return self._part.replaced(opened, (self._points[self._at[sent]], sites[self._to[sent]], share[sent]), hub_of)
