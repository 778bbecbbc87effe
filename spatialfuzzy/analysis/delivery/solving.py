"""From a job to a schedule for every base in every period, within one budget of work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.analysis.delivery import search, shares
from spatialfuzzy.analysis.delivery.fleet import shared_out
from spatialfuzzy.analysis.delivery.greedy import spread
from spatialfuzzy.analysis.delivery.hops import Hops
from spatialfuzzy.analysis.delivery.job import NO_PATH, NO_TIME, NO_VEHICLE, TOO_FAR, WATER, Job
from spatialfuzzy.analysis.delivery.rounds import Round, Schedule, Shift, Tour, tours_of, visits_of
from spatialfuzzy.arrays import Floats, Ints, Texts
from spatialfuzzy.counting import counting
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.progress import Stages

#: The most loads that a job may need, each of which is a tour with its rows and its place on a sheet.
MOST_LOADS = 100_000
#: The share of the work of fitting that may go into sharing a fleet out.
_SHARING = 0.25


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one base does in one period. The round's sites are the job's `orders`, in that order."""

    period: int
    base: int
    orders: Ints
    round: Round
    schedule: Schedule
    #: Of its goods, for every site that is visited.
    share: float
    #: By type, the vehicles that would carry the rest.
    more: Ints
    #: Why each site gets nothing, or "".
    reasons: Texts


def measure(job: Job, findings: Findings, stages: Stages) -> dict[int, Hops]:
    """By base, the trips among it and its sites."""
    _refuse_too_many_loads(job)
    by_base = job.orders[job.orders["lost"] == ""].groupby("base")["site"].unique()
    found = {}
    for base, sites in counting(by_base.items(), len(by_base), "bases measured", stages.announce):
        found[base] = Hops(job, base, np.sort(sites), findings)
        for fleet in job.fleets.values():
            for vehicle in fleet.types:
                found[base].measured(vehicle)
    return found


def fit(job: Job, hops: Mapping[int, Hops], limits: Limits) -> list[Outcome]:
    """What each base can carry, with tours that prove it."""
    live = job.orders[job.orders["lost"] == ""]
    periods = list(live.groupby("period"))
    outcomes = []
    missed = Counter[int]()
    for (period, orders), allowed in zip(periods, _portions([len(own) for _p, own in periods], limits), strict=True):
        groups = {int(base): own.index.to_numpy() for base, own in orders.groupby("base")}
        rounds = _rounds(job, hops, period, groups, allowed.share(_SHARING))
        portions = _portions([len(own) for own in groups.values()], allowed)
        for (base, rows), round_, own in zip(groups.items(), rounds, portions, strict=True):
            sites = job.orders["site"].to_numpy()[rows]
            # Where not all can be visited, those with most to get come first, but above all those passed over before.
            worth = round_.kg / round_.kg.max() + np.array([missed[site] for site in sites])
            supply = shares.best_supply(round_, worth, own)
            reasons = _reasons(round_, supply.schedule, hops[base].has_path(round_.types, sites))
            missed.update(sites[reasons == NO_TIME].tolist())
            is_short = (supply.schedule and supply.share < 1) or np.isin(reasons, [NO_TIME, NO_VEHICLE]).any()
            more = shares.more_vehicles(round_, own) if is_short else np.zeros_like(round_.counts)
            outcomes.append(Outcome(period, base, rows, round_, supply.schedule, supply.share, more, reasons))
    return outcomes


def shorten(outcomes: Sequence[Outcome], limits: Limits, stages: Stages) -> list[Outcome]:
    """The same deliveries with less driving. The smallest rounds come first, and leave unused work to the others."""
    sizes = {n: search.free_visits(own.round, own.schedule) + 1 for n, own in enumerate(outcomes) if own.schedule}
    order = sorted(sizes, key=sizes.__getitem__)
    done = list(outcomes)
    portions = zip(order, _portions([sizes[n] for n in order], limits), strict=True)
    for n, allowed in counting(portions, len(order), "bases' tours shortened", stages.announce):
        round_ = outcomes[n].round
        schedule = search.shortened(round_, outcomes[n].schedule, allowed)
        done[n] = replace(outcomes[n], schedule=_neediest_first(round_, _evened(round_, schedule)))
    return done


def _refuse_too_many_loads(job: Job) -> None:
    largest = max((own.capacity_kg for fleet in job.fleets.values() for own in fleet.types), default=1.0)
    if (loads := job.kg.sum() / largest) > MOST_LOADS:
        raise InputError(
            f"The goods weigh {job.kg.sum():,.0f} kg, which is {loads:,.0f} loads of the largest vehicle's "
            f"{largest:,g} kg. The limit is {MOST_LOADS:,}. Check that capacities and weights are in kg."
        )


def _portions(sizes: Sequence[int], limits: Limits) -> Iterator[Limits]:
    """For each size in turn, its part of the work that is left by then."""
    left = sum(sizes)
    for size in sizes:
        yield limits.share(size / left)
        left -= size


def _rounds(job: Job, hops: Mapping[int, Hops], period: int, groups: Mapping[int, Ints], limits: Limits) -> list[Round]:
    """A round for each base's orders, with that base's vehicles."""
    fleet = job.fleets[period]
    sites = job.orders["site"].to_numpy()
    rounds = [hops[base].round(fleet.types, fleet.counts, sites[rows], job.kg[rows]) for base, rows in groups.items()]
    if fleet.stationed is not None:
        return [round_.with_counts(fleet.stationed[base]) for base, round_ in zip(groups, rounds, strict=True)]
    planned = np.array([job.planned.get(own.name, np.zeros(len(sites))) for own in fleet.types])
    return shared_out(rounds, fleet.counts, [planned[:, rows] for rows in groups.values()], limits)


def _reasons(round_: Round, schedule: Schedule, has_path: np.ndarray) -> Texts:
    visited = np.isin(np.arange(len(round_.kg)), [visit.site for visit in visits_of(schedule)])
    tests = {
        "": visited,
        NO_TIME: round_.reached,
        NO_VEHICLE: round_.within_shift.any(axis=0),
        TOO_FAR: np.isfinite(round_.round_trip).any(axis=0),
        WATER: has_path,
    }
    return np.select(list(tests.values()), list(tests), NO_PATH).astype(object)


def _evened(round_: Round, schedule: Schedule) -> Schedule:
    """With each type's tours spread over all of its vehicles, if the last of them is then back sooner."""
    evened = []
    for vehicle_type in np.flatnonzero(round_.counts).tolist():
        own = [shift for shift in schedule if shift.vehicle_type == vehicle_type]
        even = spread(round_, vehicle_type, [tour for _type, tour in tours_of(own)])
        evened += min(own, even, key=round_.strain)
    return evened


def _neediest_first(round_: Round, schedule: Schedule) -> Schedule:
    """With each vehicle's tours in the order that gets something to every site soonest."""
    received: Floats = np.zeros(len(round_.kg))
    waiting = [list(shift.tours) for shift in schedule]
    ordered: list[list[Tour]] = [[] for _shift in schedule]
    clock = np.array([round_.types[shift.vehicle_type].start_minute for shift in schedule])

    def urgency(tour: Tour) -> tuple[float, int]:
        return min(received[site] / round_.kg[site] for site, _kg in tour), -len(tour)

    while np.isfinite(clock).any():
        vehicle = int(clock.argmin())
        tour = min(waiting[vehicle], key=urgency)
        waiting[vehicle].remove(tour)
        ordered[vehicle].append(tour)
        for site, kg in tour:
            received[site] += kg
        clock[vehicle] += round_.tour_minutes(schedule[vehicle].vehicle_type, tour) if waiting[vehicle] else np.inf
    return [Shift(shift.vehicle_type, tuple(tours)) for shift, tours in zip(schedule, ordered, strict=True)]
