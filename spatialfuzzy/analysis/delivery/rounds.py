"""The routing problem of one base in one period, and a schedule for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spatialfuzzy.analysis.delivery.parameters import ROUNDING
from spatialfuzzy.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class VehicleType:
    """Vehicles that are alike. Minutes count from the start of the shift."""

    name: str
    capacity_kg: float
    shift_minutes: float
    stop_minutes: float
    load_minutes: float
    #: Without it, a trip takes the minutes of its roads.
    speed_kmh: float | None = None
    #: The most water between two stops, and the least on the way from the base to a site that it serves.
    max_hazard_km: float = math.inf
    min_hazard_km: float = 0.0
    #: Above 0 for a vehicle that first brings goods to the depots.
    start_minute: float = 0.0


class Visit(NamedTuple):
    site: int
    kg: float


Tour = tuple[Visit, ...]


class Shift(NamedTuple):
    """The tours of one vehicle, and the number of its type."""

    vehicle_type: int
    tours: tuple[Tour, ...]


Schedule = list[Shift]


@dataclass(frozen=True, eq=False)
class Round:
    """Sites to supply from one base. In the matrices, place 0 is the base, and site i is place i + 1."""

    types: tuple[VehicleType, ...]
    #: How many of each type the base has, which may be 0.
    counts: Ints
    #: What each site is to get.
    kg: Floats
    #: (types, places, places): the impedance of each hop, infinite where the type cannot make it.
    cost: Floats
    #: The same for minutes, which include loading before a hop from the base, and the stop after a hop to a site.
    minutes: Floats

    @cached_property
    def capacity(self) -> Floats:
        return np.array([own.capacity_kg for own in self.types])

    @cached_property
    def working_minutes(self) -> Floats:
        return np.array([own.shift_minutes - own.start_minute for own in self.types])

    @cached_property
    def round_trip(self) -> Floats:
        """(types, sites): the minutes of a tour to that site alone."""
        return self.minutes[:, 0, 1:] + self.minutes[:, 1:, 0]

    @cached_property
    def within_shift(self) -> Mask:
        """(types, sites): whether that type could make that tour, whether or not the base has one."""
        return self.round_trip <= self.working_minutes[:, None] * (1 + ROUNDING)

    @cached_property
    def serves(self) -> Mask:
        """(types, sites): whether the base has that type, and it can make that tour."""
        return self.within_shift & (self.counts > 0)[:, None]

    @property
    def reached(self) -> Mask:
        return np.asarray(self.serves.any(axis=0))

    def largest(self, among: Mask) -> Ints:
        """For each site, the largest type `among` those marked for it. Of equals, the one that works longest."""
        order = np.lexsort((-self.working_minutes, -self.capacity))
        return order[among[order].argmax(axis=0)]

    def with_counts(self, counts: Ints) -> Round:
        return replace(self, counts=counts)

    def take(self, sites: Ints) -> Round:
        """With only these sites, numbered anew."""
        places = np.append(0, sites + 1)
        cells = np.ix_(np.arange(len(self.types)), places, places)
        return replace(self, kg=self.kg[sites], cost=self.cost[cells], minutes=self.minutes[cells])

    def tour_minutes(self, vehicle_type: int, tour: Tour) -> float:
        return _along(self.minutes[vehicle_type], tour)

    def driving(self, schedule: Schedule) -> float:
        """The impedance of all tours."""
        return sum(_along(self.cost[vehicle_type], tour) for vehicle_type, tour in tours_of(schedule))

    def strain(self, schedule: Schedule) -> float:
        """The largest share of its shift that any vehicle works."""
        shares = (
            sum(self.tour_minutes(shift.vehicle_type, tour) for tour in shift.tours)
            / self.working_minutes[shift.vehicle_type]
            for shift in schedule
        )
        return max(shares, default=0.0)

    def fits(self, schedule: Schedule) -> bool:
        """Whether every vehicle is back in time."""
        return self.strain(schedule) <= 1 + ROUNDING


def tours_of(schedule: Schedule) -> Iterator[tuple[int, Tour]]:
    """Every tour, with its type of vehicle."""
    return ((shift.vehicle_type, tour) for shift in schedule for tour in shift.tours)


def visits_of(schedule: Schedule) -> list[Visit]:
    return [visit for _type, tour in tours_of(schedule) for visit in tour]


def with_visits(schedule: Schedule, visits: list[Visit]) -> Schedule:
    """The same tours with other visits, which are in the order of `visits_of`."""
    new = iter(visits)
    return [
        Shift(shift.vehicle_type, tuple(tuple(next(new) for _old in tour) for tour in shift.tours))
        for shift in schedule
    ]


def renumbered(schedule: Schedule, numbers: Ints) -> Schedule:
    """With site i called `numbers[i]`."""
    return with_visits(schedule, [Visit(int(numbers[visit.site]), visit.kg) for visit in visits_of(schedule)])


def _along(matrix: Floats, tour: Tour) -> float:
    total = 0.0
    here = 0
    for visit in tour:
        total += matrix[here, visit.site + 1]
        here = visit.site + 1
    return float(total + matrix[here, 0])
