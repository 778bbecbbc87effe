"""The trips among one base and its sites, as each type of vehicle makes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from spatialfuzzy.analysis.delivery.job import Job
from spatialfuzzy.analysis.delivery.parameters import ROUNDING
from spatialfuzzy.analysis.delivery.rounds import Round, VehicleType
from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.travel import Travel

#: The most sites that one base supplies. Each type of vehicle has several matrices of every pair of them.
MOST_SITES = 3000
_MEASURES = ("cost", "km", "minutes", "hazard_km")


@dataclass(frozen=True, eq=False)
class Measured:
    """Places by places, with the base first. All are infinite where there is no path, and NaN where unknown."""

    cost: Floats
    km: Floats
    minutes: Floats
    hazard_km: Floats


class Hops:
    """One base with all the sites that it ever supplies. Place 0 is the base, and site `sites[i]` is place i + 1."""

    def __init__(self, job: Job, base: int, sites: Ints, findings: Findings) -> None:
        if len(sites) > MOST_SITES:
            raise InputError(
                f"'{job.bases.ids[base]}' supplies {len(sites):,} sites, and the limit for tours is {MOST_SITES:,}. "
                "Merge them into larger zones, or plan with more bases."
            )
        self.sites = sites
        self._job = job
        self._base = job.bases.take(np.array([base]))
        self._sites = job.sites.take(sites)
        self._findings = findings
        self._measured: dict[bool, Measured] = {}

    def places(self, sites: Ints) -> Ints:
        return np.searchsorted(self.sites, sites) + 1

    def measured(self, vehicle: VehicleType) -> Measured:
        """Each hop along the type's own path, before its speed or any of its limits is applied."""
        key = vehicle.min_hazard_km > 0
        if key not in self._measured:
            self._measured[key] = self._measure(vehicle)
        return self._measured[key]

    def has_path(self, types: Sequence[VehicleType], sites: Ints) -> Mask:
        """Whether a path leads there and back for any of the types, however much water is on it."""
        places = self.places(sites)
        costs = (self.measured(own).cost for own in types)
        return np.any([np.isfinite(cost[0, places] + cost[places, 0]) for cost in costs], axis=0)

    def round(self, types: Sequence[VehicleType], counts: Ints, sites: Ints, kg: Floats) -> Round:
        """The routing problem of some of the sites."""
        places = np.append(0, self.places(sites))
        cells = np.ix_(places, places)
        costs = []
        durations = []
        for own in types:
            measured = self.measured(own)
            water = measured.hazard_km[cells]
            barred = np.isinf(measured.cost[cells]) | (water > own.max_hazard_km * (1 + ROUNDING))
            barred[:, 1:] |= water[0, 1:] < own.min_hazard_km * (1 - ROUNDING)
            minutes = 60 * measured.km[cells] / own.speed_kmh if own.speed_kmh else measured.minutes[cells]
            if np.isnan(minutes[~barred]).any():
                raise InputError(self._no_minutes(own))
            by_speed = own.speed_kmh and self._job.travel.impedance == "minutes"
            costs.append(np.where(barred, np.inf, minutes if by_speed else measured.cost[cells]))
            minutes = np.where(barred, np.inf, minutes)
            minutes[0] += own.load_minutes
            minutes[:, 1:] += own.stop_minutes
            durations.append(minutes)
            for matrix in (costs[-1], durations[-1]):
                np.fill_diagonal(matrix, 0.0)
        return Round(tuple(types), counts, kg, np.array(costs), np.array(durations))

    def lines(self, vehicle: VehicleType, starts: Ints, ends: Ints) -> tuple[np.ndarray, np.ndarray]:
        """The line of each hop between two places, and whether it is a "road" or a "straight" one."""
        lines = np.full(len(starts), None, object)
        kinds = np.full(len(starts), "straight", object)
        outward, between = self._travel(vehicle)
        for chosen, travel, origins, destinations in (
            (starts == 0, outward, self._base, self._sites),
            ((starts > 0) & (ends > 0), between, self._sites, self._sites),
            (ends == 0, outward, self._sites, self._base),
        ):
            if not chosen.any():
                continue
            i = np.maximum(starts[chosen] - 1, 0)
            j = np.maximum(ends[chosen] - 1, 0)
            if destinations is self._base and self._returns_as_it_came:
                routes = travel.routes(destinations, origins, j, i, access=self._job.access)
                lines[chosen] = shapely.reverse(np.array([route.line for route in routes], object))
            else:
                routes = travel.routes(origins, destinations, i, j, access=self._job.access)
                lines[chosen] = [route.line for route in routes]
            kinds[chosen] = [route.kind for route in routes]
        return lines, kinds

    @property
    def _returns_as_it_came(self) -> bool:
        """A ready matrix for the way out stands for the way back too, unless that has one of its own."""
        matrices = self._job.travel.matrices
        pair = (self._base.name, self._sites.name)
        return pair in matrices and pair[::-1] not in matrices

    def _travel(self, vehicle: VehicleType) -> tuple[Travel, Travel]:
        """How the type gets to and from its base, and how from one site to the next. The first is as in the plan."""
        travel = self._job.travel
        return travel, travel.afloat() if vehicle.min_hazard_km and travel.has_roads else travel

    def _measure(self, vehicle: VehicleType) -> Measured:
        def leg(travel: Travel, origins: Table, destinations: Table) -> Leg:
            return travel.leg(origins, destinations, access=self._job.access, findings=self._findings)

        outward, between = self._travel(vehicle)
        size = len(self.sites) + 1
        matrices = {name: np.full((size, size), np.inf) for name in _MEASURES}
        out = leg(outward, self._base, self._sites)
        back = out if self._returns_as_it_came else leg(outward, self._sites, self._base)
        onward = leg(between, self._sites, self._sites) if joins_sites(self._job) and size > 2 else None
        if onward and between is not outward:  # a boat's cost must be in the same unit on every hop
            onward = replace(onward, cost=np.where(onward.linked, getattr(onward, outward.impedance), np.inf))
        for name, matrix in matrices.items():
            matrix[0, 1:] = getattr(out, name).ravel()
            matrix[1:, 0] = getattr(back, name).ravel()
            if onward:
                matrix[1:, 1:] = getattr(onward, name)
            np.fill_diagonal(matrix, 0.0)
        return Measured(**matrices)

    def _no_minutes(self, vehicle: VehicleType) -> str:
        travel = self._job.travel
        names = (self._base.name, self._sites.name)
        ready = [pair for pair in travel.matrices if set(pair) <= set(names)]
        measure = "km" if vehicle.speed_kmh else "minutes"
        fixes = [f"a column of {measure} to the matrix from {start} to {end}" for start, end in ready]
        if travel.has_straight_lines:
            fixes.append("network.straight_line_kmh, the speed of driving along straight lines")
        return f"Tours need the minutes of each trip by '{vehicle.name}'. Add {', or '.join(fixes)}."


def joins_sites(job: Job) -> bool:
    """Whether the trips from one site to another are known. If not, every tour has one stop."""
    travel = job.travel
    return travel.has_roads or travel.has_straight_lines or (job.sites.name, job.sites.name) in travel.matrices
