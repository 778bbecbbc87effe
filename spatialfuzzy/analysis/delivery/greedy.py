"""A quick first schedule: tours by nearest neighbours, given to vehicles longest first."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from spatialfuzzy.analysis.delivery.parameters import ROUNDING
from spatialfuzzy.analysis.delivery.rounds import Round, Schedule, Shift, Tour, Visit


def greedy_schedule(round_: Round, visits: Sequence[Sequence[Visit]]) -> Schedule:
    """Make each type's visits. Every tour keeps to a capacity and a shift, but a vehicle may have too many."""
    return [
        shift
        for vehicle_type, own in enumerate(visits)
        for shift in spread(round_, vehicle_type, _tours(round_, vehicle_type, own))
    ]


def spread(round_: Round, vehicle_type: int, tours: Sequence[Tour]) -> Schedule:
    """Give each tour, the longest first, to the vehicle that has worked least (Graham's LPT rule)."""
    minutes = [round_.tour_minutes(vehicle_type, tour) for tour in tours]
    given: list[list[Tour]] = [[] for _vehicle in range(min(round_.counts[vehicle_type], len(tours)))]
    worked = [(0.0, vehicle) for vehicle in range(len(given))]
    for tour in sorted(range(len(tours)), key=minutes.__getitem__, reverse=True):
        so_far, vehicle = worked[0]
        given[vehicle].append(tours[tour])
        heapq.heapreplace(worked, (so_far + minutes[tour], vehicle))
    return [Shift(vehicle_type, tuple(own)) for own in given if own]


def _tours(round_: Round, vehicle_type: int, visits: Sequence[Visit]) -> list[Tour]:
    """Each tour starts with the farthest visit that is left, and goes on to the nearest that still fits."""
    capacity = round_.capacity[vehicle_type]
    minutes = round_.minutes[vehicle_type]
    tours: list[Tour] = [(visit,) for visit in visits if visit.kg >= capacity]
    rest = [visit for visit in visits if visit.kg < capacity]
    place = np.array([visit.site + 1 for visit in rest], dtype=np.int64)
    kg = np.array([visit.kg for visit in rest])
    home = minutes[place, 0]
    left = np.ones(len(rest), bool)
    while left.any():
        tour = []
        room = capacity * (1 + ROUNDING / 2)
        time = round_.working_minutes[vehicle_type]
        hop = minutes[0, place]
        chosen = int(np.where(left, hop, -np.inf).argmax())
        while True:
            tour.append(rest[chosen])
            left[chosen] = False
            room -= kg[chosen]
            time -= hop[chosen]
            hop = minutes[place[chosen], place]
            possible = left & (kg <= room) & (hop + home <= time)
            if not possible.any():
                break
            chosen = int(np.where(possible, hop, np.inf).argmin())
        tours.append(tuple(tour))
    return tours
