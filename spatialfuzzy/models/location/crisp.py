"""The location model's crisp data, and what a solution to it is worth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import SideConstraints
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models import ruling
from spatialfuzzy.models.assigning import FITS, most_capacity, settled
from spatialfuzzy.models.cover import covered, strength, within
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.models.location.spec import LEG, LocationParameters
from spatialfuzzy.models.parameters import LAST_DIGITS, ROUNDING
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.rules.scope import TripScope
from spatialfuzzy.search.events import pooled
from spatialfuzzy.search.openings import Openings, Rows

A = TypeVar("A", bound=np.ndarray)


@dataclass(frozen=True, eq=False)
class LocationData:
    """Every matrix is points by sites."""

    #: The objectives that are measured.
    names: tuple[str, ...]
    weight: Floats
    load: Floats
    capacity: Floats
    openings: Openings
    #: What travel costs, and what limits are tested against. Both are infinite where the point may not be sent.
    travel: Floats
    reach: Floats
    #: By additive objective: its value for a unit of weight on each allowed trip, and for each open site.
    trip_rates: dict[str, Floats]
    site_costs: dict[str, Floats]
    #: Within `radius`.
    near: Mask
    #: With `reliability`, each site's share of what a point needs to be covered.
    strengths: Floats | None
    split: bool
    serve_all: bool
    #: Every point must reach `reliability`.
    cover_all: bool
    side: SideConstraints

    @property
    def objectives(self) -> tuple[Objective, ...]:
        return tuple(Objective(name, OBJECTIVES[name].maximise, self._best(name, self)) for name in self.names)

    @property
    def ideal(self) -> dict[str, float]:
        return pooled([{name: self._best(name, own) for name in self.names} for own in self.events])

    @staticmethod
    def _best(name: str, data: LocationData) -> float:
        return float(data.weight.sum()) if OBJECTIVES[name].maximise else 0.0

    @property
    def events(self) -> tuple[LocationData, ...]:
        """The searches take the points of several events as one list. See `Stacked`."""
        return (self,)

    def by_event(self, solution: Assignment) -> tuple[Assignment, ...]:
        return (solution,)

    def joined(self, solutions: Sequence[Assignment]) -> Assignment:
        return solutions[0]

    def rows(self, values: A) -> list[A]:
        """Something with a row for each point, by event."""
        return np.split(values, np.cumsum([len(event.load) for event in self.events])[:-1])  # type: ignore[return-value]

    @cached_property
    def allowed(self) -> Mask:
        return np.isfinite(self.travel)

    @cached_property
    def pairs(self) -> int:
        return int(np.count_nonzero(self.allowed))

    @cached_property
    def lengths(self) -> Floats:
        """Every allowed trip's `reach`, from the shortest."""
        return np.sort(self.reach, axis=None)[: self.pairs]

    @cached_property
    def crowded(self) -> Mask:
        """The sites that cannot hold all the points that may be sent to them."""
        if self.load.sum() <= self.capacity.min(initial=np.inf):
            return np.zeros(len(self.capacity), bool)
        return np.einsum("i,ij", self.load, self.allowed) > self.capacity * FITS

    @property
    def capacitated(self) -> bool:
        """Whether capacities or side constraints can change an objective."""
        return bool(self.side) or (bool(self.crowded.any()) and (self.serve_all or "coverage" in self.names))

    @property
    def nearest_is_best(self) -> bool:
        """Whether sending each point to its nearest open site is best for every objective at once."""
        return not self.capacitated and self.one_order

    @cached_property
    def one_order(self) -> bool:
        """Whether every objective ranks a point's sites as `travel` does."""
        if self.reach is not self.travel and self.serve_all and {"worst_travel", "coverage"} & set(self.names):
            return False
        others = [rate[self.allowed] for name, rate in self.trip_rates.items() if name != "travel"]
        travel = self.travel[self.allowed] if others else np.zeros(0)
        return all(
            np.allclose(rate * travel.max(initial=0.0), travel * rate.max(initial=0.0), rtol=LAST_DIGITS, atol=0)
            for rate in others
        )

    @cached_property
    def hopeless(self) -> bool:
        """Whether it is plain, without solving, that no solution exists."""
        return bool(
            self.openings.propagated() is None
            or (self.serve_all and not self.allowed.any(axis=1).all())
            or (self.serve_all and most_capacity(self.openings, self.capacity) * FITS < self.load.sum())
            or (
                self.cover_all
                and self.strengths is not None
                and not covered(self.strengths, self.openings.usable).all()
            )
        )

    def only(self, pairs: Mask) -> LocationData:
        travel = np.where(pairs, self.travel, np.inf)
        return replace(
            self, travel=travel, reach=travel if self.reach is self.travel else np.where(pairs, self.reach, np.inf)
        )

    def uncapacitated(self) -> LocationData:
        return replace(self, capacity=np.full(len(self.capacity), np.inf), side=SideConstraints())

    def cover(self, solution: Assignment) -> Floats:
        """The share of each point that counts towards `coverage`."""
        share = np.bincount(solution.point, solution.share * self.near[solution.point, solution.site], len(self.load))
        if self.strengths is None:
            return share.astype(float)
        return np.where(covered(self.strengths, solution.opened), share, 0.0)

    def covering(self) -> sparse.csr_array | None:
        """Points by sites: 1 where the point may be sent, and is then covered. None where more than that decides it."""
        simple = not self.capacitated and self.strengths is None
        return sparse.csr_array(self.near & self.allowed, dtype=float) if simple else None

    def covered_twice(self, opened: Mask) -> Mask:
        return self.near[:, opened].sum(axis=1) >= 2

    def value(self, name: str, solution: Assignment) -> float:
        if not (OBJECTIVES[name].per_trip or OBJECTIVES[name].per_site):
            return float(_MEASURES[name](self, solution))
        rates = self.trip_rates.get(name)
        costs = self.site_costs.get(name)
        sent = (
            0.0
            if rates is None
            else self.weight[solution.point] * solution.share * rates[solution.point, solution.site]
        )
        return float(np.sum(sent) + (0.0 if costs is None else costs[solution.opened].sum()))

    def values(self, solution: Assignment) -> dict[str, float]:
        return {name: self.value(name, solution) for name in self.names}

    def rated(self, solution: Assignment) -> Candidate:
        return Candidate(solution, self.values(solution))

    def may_open(self, opened: Mask, *, serving: bool = True) -> bool:
        """Whether these sites keep every constraint but the capacities; without `serving`, even if a point has none."""
        return bool(
            self.openings.holds(opened)
            and (not (serving and self.serve_all) or self.allowed[:, opened].any(axis=1).all())
            and (self.strengths is None or not self.cover_all or covered(self.strengths, opened).all())
        )

    def holds(self, solution: Assignment) -> bool:
        """Whether a solution is feasible."""
        return bool(
            self.may_open(solution.opened, serving=False)
            and (solution.opened[solution.site].all() and self.allowed[solution.point, solution.site].all())
            and (self.split or (solution.share == 1).all())
            and (not self.serve_all or (solution.served(len(self.load)) > 1 - ROUNDING).all())
            and (solution.loads(self.load) <= self.capacity * FITS).all()
            and self.side.holds(solution)
        )

    def assigned(self, opened: Mask, cost: Floats | None = None) -> Assignment:
        """Each point at its nearest open site, or the nearest of its cheapest.

        Where nobody must be served, only as many go as fit.
        """
        sites = np.flatnonzero(opened)
        choices = self.travel[:, sites]
        if cost is not None:
            choices = np.where(cost[:, sites] <= cost[:, sites].min(axis=1, initial=np.inf)[:, None], choices, np.inf)
        point = np.flatnonzero(np.isfinite(choices).any(axis=1))
        if self.serve_all or not self.crowded.any():
            return Assignment.whole(opened, point, sites[choices[point].argmin(axis=1)] if len(point) else point)
        return settled(Assignment.whole(opened, point[:0], point[:0]), self.travel, self.load, self.capacity)


#: The objectives that are not additive.
_MEASURES: dict[str, Callable[[LocationData, Assignment], float]] = {
    "worst_travel": lambda data, solution: data.reach[solution.point, solution.site].max(initial=0.0),
    "coverage": lambda data, solution: (data.weight * data.cover(solution)).sum(),
    "double_coverage": lambda data, solution: data.weight[data.covered_twice(solution.opened)].sum(),
}

LocationInstance = Instance[LocationParameters, LocationData, Assignment]


def trip_scope(inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, names: Sequence[str]) -> TripScope:
    serve_all = any(OBJECTIVES[name].serves_all for name in names)
    return ruling.trip_scope(inputs, "sites", fuzzy, ("weight", "load"), parameters, serve_all=serve_all)


def site_openings(inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness) -> Openings:
    cost = fuzzy.expected(inputs["sites"].fuzzy("open_cost"))
    budget = parameters.budget
    rows = [] if budget is None else [Rows.of("within_budget", cost[None, :], upper=budget)]
    return ruling.openings(inputs, "sites", fuzzy, parameters.sites, rows)


def crisp_data(inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, names: Sequence[str]) -> LocationData:
    demand = inputs["demand"]
    sites = inputs["sites"]
    leg = inputs.legs[LEG]
    load = fuzzy.high(demand.fuzzy("load"))
    capacity = fuzzy.low(sites.fuzzy("capacity"))
    used = {name: OBJECTIVES[name] for name in ("travel", *names)}
    serve_all, covers_all = (any(getattr(used[n], what) for n in names) for what in ("serves_all", "covers_all"))
    near = within(leg.reach, -1.0 if parameters.radius is None else parameters.radius)
    scope = trip_scope(inputs, parameters, fuzzy, names)
    allowed = np.isfinite(scope.reach) & near if covers_all or not serve_all else np.isfinite(scope.reach)
    if not parameters.split:
        allowed = allowed & (load[:, None] <= capacity * FITS)
    strengths = None
    if parameters.reliability and parameters.radius is not None:
        strengths = near * strength(fuzzy.expected(sites.fuzzy("survival")), parameters.reliability)
    travel = np.ascontiguousarray(np.where(allowed, leg.cost, np.inf))
    rates = {name: spec.per_trip(leg, parameters) for name, spec in used.items() if spec.per_trip}
    return LocationData(
        names=tuple(names),
        weight=fuzzy.expected(demand.fuzzy("weight")),
        load=load,
        capacity=capacity,
        openings=site_openings(inputs, parameters, fuzzy),
        travel=travel,
        reach=travel if np.array_equal(leg.reach, leg.cost) else np.where(allowed, leg.reach, np.inf),
        trip_rates={name: rate for name, rate in rates.items() if rate is not None},
        site_costs={name: spec.per_site(sites, fuzzy) for name, spec in used.items() if spec.per_site},
        near=near,
        strengths=strengths,
        split=parameters.split,
        serve_all=serve_all,
        cover_all=covers_all and strengths is not None,
        side=ruling.side_constraints(inputs, scope),
    )
