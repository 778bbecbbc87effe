"""Improving a plan by solving a few neighbouring sites at a time, exactly."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.models.siting.siting import Assignment, Siting
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Largest, Sum, Total, Values
from spatialfuzzy.optimize.highs import solve_program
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


def improve_nearby(
    parts: Mapping[str, Siting],
    aim: Aim,
    plan: Assignment,
    budget: Budget,
    *,
    ranked: Ints,
    random: np.random.Generator,
    measure: Callable[[Assignment], Values | None],
    enough: Callable[[Values], bool],
    patience: int,
) -> Assignment:
    """Re-solve neighbourhoods until `enough`, or `patience` of them in a row bring nothing.

    `parts` gives each objective that a neighbourhood can change as its own costs on the same sites; a maximised
    one's rewards are negative. `measure` gives all of a plan's objectives, or None to refuse it.
    `ranked` lists every site for each point, from the nearest. `plan` may break the aim's caps.
    """
    values, size, idle = measure(plan), 4.0, 0
    while values is not None and idle < patience and not budget.spent and not enough(values):
        began = time.monotonic()
        sites = _neighbourhood(plan, ranked, int(size), random)
        local = _LocalModel(parts, plan, sites, ranked, values, aim)
        quick = replace(budget.quiet().within(1.5), gap=1e-6)
        x = solve_program(local.program, _reachable(aim, values), quick, start=local.start, options=_LIGHT).x
        changed = None if x is None else local.apply(x)
        found = None if changed is None else measure(changed)
        idle += 1
        if changed is not None and found is not None and aim.rank(found) <= aim.rank(values):
            gain = aim.goal.score(values) - aim.goal.score(found)
            if aim.excess(found) < aim.excess(values) or gain > 1e-7 * max(aim.goal.size(values), 1e-9):
                idle = 0
            plan, values = changed, found
        size = float(np.clip(size * (1.1 if time.monotonic() - began < 0.25 else 0.85), 2, 12))
    return plan


def _reachable(aim: Aim, values: Values) -> Aim:
    """The aim itself, or while its caps are broken, the aim of mending them."""
    if not aim.excess(values):
        return aim
    return Aim(Total(tuple(Largest((Sum({}), Total((goal, Sum({}, -most))))) for goal, most in aim.caps)))


def _neighbourhood(plan: Assignment, ranked: Ints, size: int, random: np.random.Generator) -> Ints:
    """The open sites nearest to a random point, and as many again of the closed ones near it."""
    order = ranked[random.integers(len(ranked))]
    opened = order[plan.opened[order]][:size]
    depth = np.flatnonzero(np.isin(order, opened)).max(initial=0) + size + 1
    closed = order[:depth][~plan.opened[order[:depth]]]
    return np.concatenate([opened, random.permutation(closed)[: size + 2]])


class _LocalModel:
    """The points of some sites, free to move among them, while the rest of the plan stands."""

    def __init__(
        self, parts: Mapping[str, Siting], plan: Assignment, sites: Ints, ranked: Ints, values: Values, aim: Aim
    ) -> None:
        base = next(iter(parts.values()))
        self.plan, self.sites, self.program = plan, sites, Program()
        self.inside = inside = np.isin(plan.site, sites)
        n, program = len(base.need), self.program
        outside = np.bincount(plan.point[~inside], plan.share[~inside], n)
        waiting = (np.bincount(plan.point, plan.share, n) < 1 - 1e-9) & np.isin(ranked[:, :3], sites).any(axis=1)
        self.points = points = np.union1d(plan.point[inside], np.flatnonzero(waiting)[:200])
        self.at, self.to = at, to = np.nonzero(np.isfinite(base.cost[np.ix_(points, sites)]))
        self.hub, self.tied = hub, tied = self._hub_choices(base)
        each, need, load = np.arange(len(sites)), base.need[points], base.load[points]
        self.open = program.variables(len(sites), base.required[sites], 1.0, True)
        self.sends = program.variables(len(at), 0.0, 1.0, not base.split)
        left = program.variables(len(points), 0.0, np.isfinite(base.skip[points]))
        self.ties = program.variables(len(hub), 0.0, 1.0, True)
        carried = program.variables(len(hub))
        free = 1 - outside[points]
        program.rows(len(points), [(at, self.sends, 1.0), (np.arange(len(points)), left, 1.0)], free, free)
        program.rows(
            len(at), [(np.arange(len(at)), self.sends, 1.0), (np.arange(len(at)), self.open[to], -1.0)], upper=0
        )
        room = np.minimum(base.capacity[sites], need.sum())
        program.rows(len(sites), [(to, self.sends, need[at]), (each, self.open, -room)], upper=0.0)
        if base.count is not None:
            program.rows(1, [(0, self.open, 1.0)], plan.opened[sites].sum(), plan.opened[sites].sum())
        program.rows(len(sites), [(tied, self.ties, 1.0), (each, self.open, -1.0)], 0.0, 0.0)
        program.rows(len(sites), [(tied, carried, 1.0), (to, self.sends, -load[at])], 0.0, 0.0)
        most = np.minimum(room * (load / np.maximum(need, 1e-300)).max(initial=0.0), load.sum())[tied]
        program.rows(len(hub), [(np.arange(len(hub)), carried, 1.0), (np.arange(len(hub)), self.ties, -most)], upper=0)
        away = base.load[plan.point[~inside]] * plan.share[~inside]
        spare = base.hub_capacity - np.bincount(plan.hub_of[plan.site[~inside]], away, len(base.rate))
        program.rows(len(spare), [(hub, carried, 1.0)], upper=np.maximum(spare, 0.0))
        exposed, cover = self._add_cover(parts, exact=not aim.monotone)
        self.start = start = np.zeros(program.width)
        shares = np.zeros((n, len(sites)))
        shares[plan.point[inside], np.argsort(sites)[np.searchsorted(np.sort(sites), plan.site[inside])]] = plan.share[
            inside
        ]
        start[self.open], start[self.sends] = plan.opened[sites], shares[points[at], to]
        start[left] = np.maximum(free - shares[points].sum(axis=1), 0.0)
        start[self.ties] = plan.opened[sites[tied]] & (plan.hub_of[sites[tied]] == hub)
        start[carried] = start[self.ties] * np.einsum("i,ij", base.load, shares)[tied]
        start[cover] = base.near[np.ix_(exposed, sites[plan.opened[sites]])].any(axis=1)
        for name, value in values.items():
            terms = []
            if part := parts.get(name):
                terms = [
                    (self.sends, part.cost[points[at], sites[to]]),
                    (left, np.nan_to_num(part.skip[points], posinf=0.0)),
                    (self.open, part.fixed[sites]),
                    (carried, part.rate[hub, sites[tied]]),
                    (cover, -part.reward[exposed]),
                ]
            program.objective(name, terms, value - sum(float((start[columns] * by).sum()) for columns, by in terms))

    def _hub_choices(self, base: Siting) -> tuple[Ints, Ints]:
        """Each site may take any hub that serves one of these sites now, or one picked in turn from the rest."""
        offered = np.zeros(base.rate.shape[0], bool)
        offered[self.plan.hub_of[self.sites[self.plan.opened[self.sites]]]] = True
        offered[int(self.sites.sum()) % len(offered)] = True
        hub, tied = np.nonzero(offered[:, None] & np.isfinite(base.rate[:, self.sites]))
        return hub, tied

    def _add_cover(self, parts: Mapping[str, Siting], *, exact: bool) -> tuple[Ints, Ints]:
        """A variable for each point whose cover depends on these sites."""
        near, elsewhere = next(iter(parts.values())).near, self.plan.opened.copy()
        elsewhere[self.sites] = False
        rewarded = np.any([part.reward != 0 for part in parts.values()], axis=0)
        exposed = np.flatnonzero(rewarded & near[:, self.sites].any(axis=1) & ~near[:, elsewhere].any(axis=1))
        cover = self.program.variables(len(exposed), 0.0, 1.0)
        row, site = np.nonzero(near[np.ix_(exposed, self.sites)])
        self.program.rows(len(exposed), [(np.arange(len(exposed)), cover, 1.0), (row, self.open[site], -1.0)], upper=0)
        if exact:
            pairs = np.arange(len(row))
            self.program.rows(len(row), [(pairs, cover[row], 1.0), (pairs, self.open[site], -1.0)], lower=0.0)
        return exposed, cover

    def apply(self, x: Floats) -> Assignment:
        plan, stays = self.plan, ~self.inside
        opened, hub_of = plan.opened.copy(), plan.hub_of.copy()
        opened[self.sites] = x[self.open] > 0.5
        tied, sent = x[self.ties] > 0.5, (x[self.sends] > 1e-11) & opened[self.sites[self.to]]
        hub_of[self.sites[self.tied[tied]]] = self.hub[tied]
        return Assignment(
            opened,
            np.concatenate([plan.point[stays], self.points[self.at[sent]]]),
            np.concatenate([plan.site[stays], self.sites[self.to[sent]]]),
            np.concatenate([plan.share[stays], x[self.sends][sent]]),
            hub_of,
        )
