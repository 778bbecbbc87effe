"""Improving a schedule with PyVRP's iterated local search. This is the only module that calls PyVRP.

Each visit is a client, and each vehicle reloads at the base. Several clients may share a site: no time passes between
them, so those that a tour makes one after the other become one stop.
"""

from __future__ import annotations

import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.search import OPERATORS, LocalSearch, compute_neighbours

from spatialfuzzy.analysis.delivery.parameters import ROUNDING, TOURS
from spatialfuzzy.analysis.delivery.rounds import Round, Schedule, Shift, Tour, Visit, visits_of
from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.limits import Limits

#: PyVRP counts in whole numbers. This many make the largest capacity, the longest shift and a mean round trip, so
#: that rounding each figure down is far within `ROUNDING`.
_WHOLE = 10**10
#: The cost of a hop that a vehicle cannot make. It also takes longer than any shift.
_BARRED = 100 * _WHOLE
#: The prizes for visiting a site of no worth, and that of the most. Both are more than an ordinary detour costs.
_PRIZES = (2 * _WHOLE, 20 * _WHOLE)
#: The cost that PyVRP gives a solution that breaks a limit.
_INFEASIBLE = np.iinfo(np.int64).max


def repaired(round_: Round, schedule: Schedule, limits: Limits) -> Schedule | None:
    """The same deliveries with every vehicle back in time, or None if no way is found."""

    def enough(iterations: int, _idle: int, is_feasible: bool) -> bool:
        return is_feasible or iterations >= TOURS.repair_iterations

    return _searched(round_, _in_parts(schedule), limits, enough)


def shortened(round_: Round, schedule: Schedule, limits: Limits) -> Schedule:
    """The same deliveries with the least driving that is found. The schedule must fit, and the result does too."""
    patience = TOURS.patience_per_visit * free_visits(round_, schedule) + 1

    def enough(_iterations: int, idle: int, _is_feasible: bool) -> bool:
        return idle >= patience

    if _in_parts(schedule) != schedule:
        schedule = _searched(round_, schedule, limits.share(TOURS.coarse_share), enough) or schedule
    return _searched(round_, _in_parts(schedule), limits, enough) or schedule


def widest(round_: Round, schedule: Schedule, worth: Floats, limits: Limits) -> Schedule:
    """Empty tours to the sites of the greatest total `worth`. The schedule must fit, and may leave sites out."""
    visited = {visit.site for visit in visits_of(schedule)}
    others = [Visit(site, 0.0) for site in range(len(worth)) if site not in visited]

    def enough(_iterations: int, idle: int, _is_feasible: bool) -> bool:
        return idle >= TOURS.repair_iterations

    return _searched(round_, schedule, limits, enough, others, worth) or schedule


def free_visits(round_: Round, schedule: Schedule) -> int:
    """How many visits are not full loads of the largest vehicle, which leave the search nothing to choose."""
    full = round_.capacity[round_.counts > 0].max() * (1 - ROUNDING)
    return sum(visit.kg < full for visit in visits_of(schedule))


def _in_parts(schedule: Schedule) -> Schedule:
    """With the smallest visit cut into parts at each site that has several, so that other tours can take some.

    This is splitting a priori, as in Chen, Golden, Wang and Wasil (2017).
    """
    visits = visits_of(schedule)
    counts = Counter(visit.site for visit in visits)
    smallest = {visit.site: visit for visit in sorted(visits, reverse=True) if counts[visit.site] > 1}

    def parts(visit: Visit) -> list[Visit]:
        if smallest.get(visit.site) != visit:
            return [visit]
        del smallest[visit.site]
        return [Visit(visit.site, part * visit.kg) for part in TOURS.parts]

    return [
        Shift(shift.vehicle_type, tuple(tuple(part for visit in tour for part in parts(visit)) for tour in shift.tours))
        for shift in schedule
    ]


def _searched(
    round_: Round,
    start: Schedule,
    limits: Limits,
    enough: Callable[[int, int, bool], bool],
    others: Sequence[Visit] = (),
    worth: Floats | None = None,
) -> Schedule | None:
    """The best schedule that fits, if any is found.

    `enough` is told the iterations made, those since the last gain, and whether a schedule fits yet. With the `worth`
    of each site, visits are optional, and the `others` may be added.
    """
    visits = [*visits_of(start), *others]
    if len(visits) > TOURS.most_visits or limits.spent:
        return None
    limits.spend(TOURS.pair_work * len(visits) ** 2)
    types = np.flatnonzero(round_.counts).tolist()
    data = _problem(round_, types, visits, worth)
    search = LocalSearch(data, pyvrp.RandomNumberGenerator(seed=limits.seed), compute_neighbours(data))
    for operator in OPERATORS:
        if operator.supports(data):
            search.add_operator(operator(data))
    shift_penalty = TOURS.shift_penalty if worth is None else TOURS.most_penalty  # lateness must outweigh a prize
    penalties = pyvrp.PenaltyManager(
        ([TOURS.load_penalty], shift_penalty, TOURS.least_penalty),
        pyvrp.PenaltyParams(
            solutions_between_updates=TOURS.iterations_between_penalties,
            min_penalty=TOURS.least_penalty,
            max_penalty=TOURS.most_penalty,
        ),
    )
    first = _solution(data, types, start)
    descended = search(first, penalties.max_cost_evaluator(), exhaustive=True)
    if descended.is_feasible() or not first.is_feasible():
        first = descended
    with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):  # it only says that nothing fits
        result = pyvrp.IteratedLocalSearch(data, penalties, search, first).run(
            _Stop(limits, len(visits), enough), collect_stats=False
        )
    return _schedule(result.best, types, visits) if result.best.is_feasible() else None


class _Stop:
    """PyVRP's stopping criterion. It counts iterations as work, and never looks at the clock itself."""

    def __init__(self, limits: Limits, visits: int, enough: Callable[[int, int, bool], bool]) -> None:
        self._limits = limits
        self._enough = enough
        priced = min(visits, TOURS.priced_visits)
        self._work = TOURS.iteration_work + TOURS.visit_work * priced + TOURS.copy_work * visits
        self._iterations = 0
        self._idle = 0
        self._best = _INFEASIBLE

    def __call__(self, best_cost: int) -> bool:
        self._idle = 0 if best_cost < self._best else self._idle + 1
        self._best = best_cost
        self._iterations += 1
        self._limits.spend(self._work)
        return self._limits.spent or self._enough(self._iterations, self._idle, best_cost < _INFEASIBLE)


def _problem(round_: Round, types: list[int], visits: Sequence[Visit], worth: Floats | None) -> pyvrp.ProblemData:
    """The round in whole numbers, with a profile of hops for each of the `types`."""
    per_kg = _WHOLE / round_.capacity[types].max()
    per_minute = _WHOLE / round_.working_minutes[types].max()
    round_trip = (round_.cost[:, 0, 1:] + round_.cost[:, 1:, 0])[round_.serves].mean() or 1.0
    places = len(round_.kg) + 1
    costs = []
    durations = []
    for own in types:
        # A type keeps away from the sites that it cannot serve by themselves, whichever way it might come.
        usable = np.append(True, round_.serves[own])
        possible = usable[:, None] & usable & (round_.minutes[own] <= round_.working_minutes[own] * (1 + ROUNDING))
        cost = np.minimum((round_.cost[own] / round_trip + TOURS.stop_cost) * _WHOLE, _BARRED)
        costs.append(_matrix(np.where(possible, cost, _BARRED)))
        durations.append(_matrix(np.where(possible, round_.minutes[own] * per_minute, 2 * _WHOLE)))
    prizes = np.zeros(places - 1) if worth is None else np.interp(worth, (0, worth.max()), _PRIZES)
    clients = [
        pyvrp.Client(site + 1, delivery=[int(kg * per_kg)], prize=int(prizes[site]), required=worth is None)
        for site, kg in visits
    ]
    vehicles = [
        pyvrp.VehicleType(
            num_available=min(int(round_.counts[own]), len(visits)),
            capacity=[int(round_.capacity[own] * per_kg * (1 + ROUNDING))],
            shift_duration=int(round_.working_minutes[own] * per_minute * (1 + ROUNDING)),
            profile=profile,
            reload_depots=[0],
        )
        for profile, own in enumerate(types)
    ]
    locations = [pyvrp.Location(0, 0) for _place in range(places)]  # positions are only for PyVRP's plots
    return pyvrp.ProblemData(locations, clients, [pyvrp.Depot(0)], vehicles, costs, durations)


def _matrix(values: Floats) -> Any:
    whole = values.astype(np.int64)
    np.fill_diagonal(whole, 0)
    return whole


def _solution(data: pyvrp.ProblemData, types: list[int], schedule: Schedule) -> pyvrp.Solution:
    """Clients are numbered in the order of `visits_of`."""
    clients = itertools.count()
    reload = pyvrp.Activity(pyvrp.ActivityType.DEPOT, 0)
    routes = []
    for shift in schedule:
        activities = []
        for tour in shift.tours:
            activities += [reload, *(pyvrp.Activity(pyvrp.ActivityType.CLIENT, next(clients)) for _visit in tour)]
        routes.append(pyvrp.Route(data, activities[1:], types.index(shift.vehicle_type)))
    return pyvrp.Solution(data, routes)


def _schedule(solution: pyvrp.Solution, types: list[int], visits: Sequence[Visit]) -> Schedule:
    schedule = []
    for route in solution.routes():
        runs = itertools.groupby(route.schedule(), key=lambda activity: activity.is_client())
        tours = [_joined([visits[activity.idx] for activity in run]) for is_client, run in runs if is_client]
        schedule.append(Shift(types[route.vehicle_type()], tuple(tours)))
    return schedule


def _joined(visits: Sequence[Visit]) -> Tour:
    """With each run of visits to one site as one."""
    runs = itertools.groupby(visits, key=lambda visit: visit.site)
    return tuple(Visit(site, sum(visit.kg for visit in run)) for site, run in runs)
