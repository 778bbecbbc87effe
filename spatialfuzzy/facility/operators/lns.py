"""Large-neighbourhood search: improving a solution by solving a few neighbouring sites at a time, exactly."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.problem import Cover, FacilityLocation, Hubs
from spatialfuzzy.facility.side import Sending, SideConstraints
from spatialfuzzy.optimize.goals import Largest, Scalarisation, Sum, Total, Values
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program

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
Solution = tuple[Assignment, ...]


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
    size = 4.0
    idle = 0
    goal = scalarisation.goal
    orders = np.vstack(ranked)
    while values is not None and idle < patience and not limits.spent and not enough(values):
        began = limits.meter.now
        wanted = _reachable(scalarisation, values)
        program = Program()
        sites = _neighbourhood(solution[0], orders, int(size), random)
        opens = next(iter(events[0].values())).openings.add_to(program, sites, solution[0].opened)
        models = [
            _LocalModel(program, opens, sites, *event, exact=not wanted.monotone)
            for event in zip(events, solution, ranked, strict=True)
        ]
        start = np.full(program.width, np.nan)
        for columns, now in (pair for model in models for pair in model.starts):
            start[columns] = now
        for name, value in values.items():
            own = [term for model in models for term in model.terms.get(name, [])]
            program.objective(name, own, value - sum(float((start[columns] * by).sum()) for columns, by in own))
        limits.spend(0.01)
        quick = limits.quiet(Gap.absolute(1e-6, wanted.goal.size(values))).within(1.5)
        x = solve_program(program, wanted, quick, start=start, options=_LIGHT).x
        changed = None if x is None else tuple(model.apply(x) for model in models)
        found = None if changed is None else measure(changed)
        idle += 1
        if changed is not None and found is not None and scalarisation.rank(found) <= scalarisation.rank(values):
            mended = scalarisation.violation(found) < scalarisation.violation(values)
            if mended or goal.score(values) - goal.score(found) > 1e-7 * goal.size(values):
                idle = 0
            solution = changed
            values = found
        size = float(np.clip(size * (1.1 if limits.meter.now - began < 0.25 else 0.85), 2, 12))
    return solution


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
    """The points of some sites, free to move among them, while the rest of the solution stands."""

    def __init__(
        self,
        program: Program,
        opens: Ints,
        sites: Ints,
        parts: Mapping[str, FacilityLocation],
        solution: Assignment,
        ranked: Ints,
        *,
        exact: bool,
    ) -> None:
        base = next(iter(parts.values()))
        self._open = opens
        self._solution = solution
        self._sites = sites
        self.program = program
        self._inside = inside = np.isin(solution.site, sites)
        n = len(base.need)
        waiting = (solution.served(n) < 1 - 1e-9) & np.isin(ranked[:, :3], sites).any(axis=1)
        self._points = points = np.union1d(solution.point[inside], np.flatnonzero(waiting)[:200])
        self._at, self._to = at, to = np.nonzero(np.isfinite(base.cost[np.ix_(points, sites)]))
        shares = np.zeros((n, len(sites)))
        each = np.arange(len(at))
        shares[solution.point[inside], np.searchsorted(sites, solution.site[inside])] = solution.share[inside]
        free = 1 - np.bincount(solution.point[~inside], solution.share[~inside], n)[points]

        self._sends = program.variables(len(at), 0.0, 1.0, not base.split)
        left = program.variables(len(points), 0.0, np.isfinite(base.skip[points]))
        program.rows(len(points), [(at, self._sends, 1.0), (np.arange(len(points)), left, 1.0)], free, free)
        program.rows(len(at), [(each, self._sends, 1.0), (each, self._open[to], -1.0)], upper=0)
        room = np.minimum(base.capacity[sites], base.need[points].sum())
        program.rows(
            len(sites), [(to, self._sends, base.need[points[at]]), (np.arange(len(sites)), self._open, -room)], upper=0
        )
        self.starts = [
            (self._open, solution.opened[sites]),
            (self._sends, shares[points[at], to]),
            (left, np.maximum(free - shares[points].sum(axis=1), 0.0)),
        ]
        self.terms = terms = {
            name: [
                (self._sends, part.cost[points[at], sites[to]]),
                (left, np.nan_to_num(part.skip[points], posinf=0.0)),
                (self._open, part.fixed[sites]),
            ]
            for name, part in parts.items()
        }
        if base.hubs:
            most = room * (base.hubs.load / np.maximum(base.need, 1e-300)).max(initial=0.0)
            carried = self._add_hubs(base.hubs, shares, most)
        for name, part in parts.items():
            if part.hubs:
                terms[name].append((carried, part.hubs.rate[self._hub, sites[self._tied]]))
            if part.cover:
                terms[name].append(self._add_cover(part.cover, exact=exact))
        if base.side:
            self._add_side(base.side)

    def _add_side(self, side: SideConstraints) -> None:
        """Side constraints see the whole solution, with the part that stands as fixed columns."""
        solution = self._solution
        program = self.program
        stays = ~self._inside
        opens = program.variables(len(solution.opened), solution.opened, solution.opened)
        kept = program.variables(int(stays.sum()), solution.share[stays], solution.share[stays])
        self.starts += [(opens.copy(), solution.opened), (kept, solution.share[stays])]
        opens[self._sites] = self._open
        point = np.append(self._points[self._at], solution.point[stays])
        site = np.append(self._sites[self._to], solution.site[stays])
        for constraint in side.each:
            constraint.add_to(Sending(program, point, site, np.append(self._sends, kept), opens))

    def _add_hubs(self, hubs: Hubs, shares: Floats, most: Floats) -> Ints:
        """Each site may take any hub that serves one of these sites now, or one picked in turn from the rest."""
        solution = self._solution
        sites = self._sites
        program = self.program
        hub_of = self._solution.hub_of
        assert hub_of is not None
        offered = np.isin(
            np.arange(len(hubs.rate)), [*hub_of[sites[solution.opened[sites]]], sites.sum() % len(hubs.rate)]
        )
        self._hub, self._tied = hub, tied = np.nonzero(offered[:, None] & np.isfinite(hubs.rate[:, sites]))
        self._ties = program.variables(len(hub), 0.0, 1.0, True)
        carried = program.variables(len(hub))
        each = np.arange(len(hub))
        load = hubs.load[self._points]
        needs_hub = np.isfinite(hubs.rate[:, sites]).any(axis=0) | (not hubs.optional)
        program.rows(len(sites), [(tied, self._ties, 1.0), (np.arange(len(sites)), self._open, -1.0 * needs_hub)], 0, 0)
        program.rows(len(sites), [(tied, carried, 1.0), (self._to, self._sends, -load[self._at])], 0.0, 0.0)
        program.rows(len(hub), [(each, carried, 1.0), (each, self._ties, -np.minimum(most, load.sum())[tied])], upper=0)
        away = (hubs.load[solution.point] * solution.share)[~self._inside]
        spare = hubs.capacity - np.bincount(hub_of[solution.site[~self._inside]], away, len(hubs.rate))
        program.rows(len(spare), [(hub, carried, 1.0)], upper=np.maximum(spare, 0.0))
        now = solution.opened[sites[tied]] & (hub_of[sites[tied]] == hub)
        self.starts += [(self._ties, now), (carried, now * np.einsum("i,ij", hubs.load, shares)[tied])]
        return carried

    def _add_cover(self, cover: Cover, *, exact: bool) -> tuple[Ints, Floats]:
        """A variable for each point whose cover depends on these sites, and its cost."""
        near = cover.near
        sites = self._sites
        elsewhere = self._solution.opened.copy()
        elsewhere[sites] = False
        exposed = np.flatnonzero((cover.reward != 0) & near[:, sites].any(axis=1) & ~near[:, elsewhere].any(axis=1))
        covered = self.program.variables(len(exposed), 0.0, 1.0)
        (row, site) = np.nonzero(near[np.ix_(exposed, sites)])
        self.program.rows(
            len(exposed), [(np.arange(len(exposed)), covered, 1.0), (row, self._open[site], -1.0)], upper=0
        )
        if exact:
            pairs = np.arange(len(row))
            self.program.rows(len(row), [(pairs, covered[row], 1.0), (pairs, self._open[site], -1.0)], lower=0.0)
        self.starts.append((covered, near[np.ix_(exposed, sites[self._solution.opened[sites]])].any(axis=1)))
        return covered, -cover.reward[exposed]

    def apply(self, x: Floats) -> Assignment:
        solution = self._solution
        sites = self._sites
        stays = ~self._inside
        opened = solution.opened.copy()
        hub_of = solution.hub_of
        opened[sites] = x[self._open] > 0.5
        sent = (x[self._sends] > 1e-11) & opened[sites[self._to]]
        if hub_of is not None:
            hub_of = hub_of.copy()
            tied = x[self._ties] > 0.5
            hub_of[sites[self._tied[tied]]] = self._hub[tied]
        return Assignment(
            opened,
            np.concatenate([solution.point[stays], self._points[self._at[sent]]]),
            np.concatenate([solution.site[stays], sites[self._to[sent]]]),
            np.concatenate([solution.share[stays], np.where(x[self._sends] > 1 - 1e-9, 1.0, x[self._sends])[sent]]),
            hub_of,
        )
