"""How much one base's vehicles can carry, and how many more would carry the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialfuzzy.analysis.delivery import search
from spatialfuzzy.analysis.delivery.greedy import greedy_schedule
from spatialfuzzy.analysis.delivery.loads import Cut, cuts_for, least_minutes, loads
from spatialfuzzy.analysis.delivery.parameters import ROUNDING, TOURS
from spatialfuzzy.analysis.delivery.rounds import (
    Round,
    Schedule,
    Shift,
    Visit,
    renumbered,
    tours_of,
    visits_of,
    with_visits,
)
from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program


@dataclass(frozen=True)
class Supply:
    """A schedule that fits, and gives each site that it visits the same `share` of its goods."""

    share: float
    schedule: Schedule


def best_supply(round_: Round, worth: Floats, limits: Limits) -> Supply:
    """Everything for the sites that can be reached, or else the largest share that is found.

    Where the shifts are too short even to call at them all, those of the greatest total `worth` are visited.
    """
    sites = np.flatnonzero(round_.reached)
    if not len(sites):
        return Supply(0.0, [])
    own = round_.take(sites)
    if schedule := _everything(own, limits.share(TOURS.all_share)):
        return Supply(1.0, renumbered(schedule, sites))
    limits = limits.share(TOURS.raising_share)
    calls = _attempt(own, 0.0, _plainest(own), limits)
    if calls is None:
        calls = search.widest(own, _trimmed(own, _greedy(own, 0.0, _plainest(own), limits)), worth[sites], limits)
        visited = np.unique([visit.site for visit in visits_of(calls)])
        calls = renumbered(calls, np.searchsorted(visited, np.arange(len(sites))))
        sites = sites[visited]
        own = round_.take(sites)
    best = _largest_share(own, _filled(own, Supply(0.0, calls)), limits)
    return Supply(best.share, renumbered(best.schedule, sites))


def more_vehicles(round_: Round, limits: Limits) -> Ints:
    """By type, how many more would carry everything. They are the largest that can reach each site.

    Tours were found for that many, so they are enough. Fewer might be, too.
    """
    own = round_.take(np.flatnonzero(round_.within_shift.any(axis=0)))
    wanted = np.unique(own.largest(own.within_shift))
    extra = np.zeros_like(own.counts)

    def suffice(more: Ints, within: Limits) -> bool:
        larger = own.with_counts(own.counts + more)
        return bool(more.any() and larger.reached.all() and _everything(larger, within))

    greedy_only = limits.within(0.0)
    extra[wanted] = 1
    while not suffice(extra, greedy_only):  # it ends, at the latest, with a vehicle for each tour
        extra *= 2
    for vehicle_type in sorted(wanted, key=lambda number: own.capacity[number]):
        one = (np.arange(len(extra)) == vehicle_type).astype(np.int64)
        step = int(extra[vehicle_type])
        while step:
            if step <= extra[vehicle_type] and suffice(extra - step * one, limits if step == 1 else greedy_only):
                extra -= step * one
            else:
                step //= 2
    return extra


def strain(round_: Round, limits: Limits) -> float:
    """A quick estimate of the shifts that each vehicle would need, to supply all the sites that can be reached."""
    own = round_.take(np.flatnonzero(round_.reached))
    return own.strain(_greedy(own, 1.0, cuts_for(own)[-1], limits)) if len(own.kg) else 0.0


def _plainest(round_: Round) -> Cut:
    """The cut that uses the whole fleet, and visits no site twice without need."""
    return Cut.BALANCED if Cut.BALANCED in cuts_for(round_) else Cut.LARGEST


def _everything(round_: Round, limits: Limits) -> Schedule | None:
    return next(filter(None, (_attempt(round_, 1.0, cut, limits) for cut in cuts_for(round_))), None)


def _greedy(round_: Round, share: float, cut: Cut, limits: Limits) -> Schedule:
    visits = loads(round_, share * round_.kg, cut)
    limits.spend(TOURS.greedy_work * sum(map(len, visits)))
    return greedy_schedule(round_, visits)


def _attempt(round_: Round, share: float, cut: Cut, limits: Limits) -> Schedule | None:
    """A schedule that fits and brings that share, if one is found. With no work left, only the greedy one is tried."""
    needed = least_minutes(round_, share * round_.kg).min(axis=0).sum()
    if needed > (round_.working_minutes @ round_.counts) * (1 + ROUNDING):
        return None
    schedule = _greedy(round_, share, cut, limits)
    return schedule if round_.fits(schedule) else search.repaired(round_, schedule, limits)


def _largest_share(round_: Round, best: Supply, limits: Limits) -> Supply:
    best = _raised(round_, best, _plainest(round_), limits.share(0.5) if Cut.SPLIT in cuts_for(round_) else limits)
    if Cut.SPLIT in cuts_for(round_) and best.share < 1:
        split = _raised(round_, best, Cut.SPLIT, limits)
        if split.share >= min(best.share * (1 + TOURS.splitting_gain), 1.0):
            return split
    return best


def _raised(round_: Round, best: Supply, cut: Cut, limits: Limits) -> Supply:
    """Bisect with greedy schedules, which are cheap. Then step up with repaired ones, which are dear when they fail."""
    too_much = 1.0
    while too_much > best.share * (1 + TOURS.least_step):
        share = float(np.sqrt(best.share * too_much))
        if schedule := _attempt(round_, share, cut, limits.within(0.0)):
            best = _filled(round_, Supply(share, schedule))
        else:
            too_much = share
    step = TOURS.first_step
    while step >= TOURS.least_step and best.share < 1 and not limits.spent:
        share = min(best.share * (1 + step), 1.0)
        if schedule := _attempt(round_, share, cut, limits):
            best = _filled(round_, Supply(share, schedule))
        else:
            step = (share / best.share - 1) / 2
    return best


def _filled(round_: Round, supply: Supply) -> Supply:
    """The largest share that the same tours can carry, with no visit bringing less. It is a linear program."""
    tours = list(tours_of(supply.schedule))
    visits = visits_of(supply.schedule)
    site = np.array([visit.site for visit in visits])
    kg = np.array([visit.kg for visit in visits])
    tour = np.repeat(np.arange(len(tours)), [len(own) for _type, own in tours])
    capacity = round_.capacity[[vehicle_type for vehicle_type, _tour in tours]]
    room = (capacity - np.bincount(tour, kg)).clip(min=0)
    sites = np.arange(len(round_.kg))
    program = Program()
    added = program.variables(len(visits))
    rise = program.variables(1, upper=1 - supply.share)
    program.rows(len(sites), [(site, added, 1.0), (sites, rise, -round_.kg)], lower=0.0, upper=0.0)
    program.rows(len(tours), [(tour, added, 1.0)], upper=room)
    program.objective("rise", [(rise, -1.0)])
    solution = WarmProgram(program, "rise").solve().x
    assert solution is not None  # adding nothing is always possible
    # The solver's tolerances must not reach the result: each site gets exactly its part, and no tour too much.
    portion = solution[added] + np.finfo(float).tiny
    per_rise = portion / np.bincount(site, portion)[site] * round_.kg[site]
    slack = room + capacity * ROUNDING / 100
    most = float(min(solution[rise][0], (slack / np.maximum(np.bincount(tour, per_rise), ROUNDING)).min()))
    fuller = [Visit(int(own), float(amount)) for own, amount in zip(site, kg + most * per_rise, strict=True)]
    share = supply.share + most
    return Supply(1.0 if share > 1 - ROUNDING else share, with_visits(supply.schedule, fuller))


def _trimmed(round_: Round, schedule: Schedule) -> Schedule:
    """Without the tours for which a vehicle has no time. Each keeps its first, since any one tour fits."""
    trimmed = []
    for shift in schedule:
        ends = np.cumsum([round_.tour_minutes(shift.vehicle_type, tour) for tour in shift.tours])
        kept = int((ends <= round_.working_minutes[shift.vehicle_type]).sum())
        trimmed.append(Shift(shift.vehicle_type, shift.tours[: max(kept, 1)]))
    return trimmed
