"""One weighted sum of the location objectives, other than the longest trip, as plain costs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.models.cover import covered
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.listed import Listed, Lists
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.search.events import by_event, plain

#: The finest step of costs that is looked for is one over this.
_GRID = 2**9 * 5**3


@dataclass(frozen=True, eq=False)
class Cover:
    """A point costs `worth` once the strengths of its open sites add up to 1."""

    strengths: Lists
    worth: Floats


class Costs:
    """They never overstate a solution's score. `ranked` lists every site for each point, from the nearest."""

    def __init__(self, data: LocationData, goal: Sum, ranked: Ints) -> None:
        self.data = data
        self.goal = goal
        self.ranked = ranked
        self.constant = goal.constant
        self.names = frozenset(map(plain, goal.names))
        goals = by_event(goal, len(data.events))
        weights = {name: np.array([own.weights.get(name, 0.0) for own in goals]) for name in OBJECTIVES}
        #: By objective, what a point's whole weight counts for.
        self._by = by = {
            name: own.repeat([len(event.load) for event in data.events]) * data.weight for name, own in weights.items()
        }
        none = np.zeros(len(data.openings))
        self.fixed = sum((weights[name].sum() * costs for name, costs in data.site_costs.items()), none)
        self.skip = np.inf if data.serve_all else 0.0
        self.covers: list[Cover] = []
        if "double_coverage" in self.names:
            self.covers.append(Cover(Lists.of(data.near, 0.5), by["double_coverage"]))
        # Without capacities a reliable point can always be served nearby. With them, being served is the scarcer.
        self._by_trip = "coverage" in self.names
        if self._by_trip and data.strengths is not None and not (data.capacitated or data.cover_all):
            self.covers.append(Cover(reliability_lists(data), by["coverage"]))
            self._by_trip = False

    @cached_property
    def trip(self) -> Floats:
        """Points by sites: the cost of sending the whole point; infinite where that is not allowed."""
        data = self.data
        by = self._by
        trip = np.where(data.allowed, 0.0, np.inf)
        for name, rates in data.trip_rates.items():
            if name in self.names:
                trip += np.multiply(rates, by[name][:, None], out=np.zeros(trip.shape), where=data.allowed)
        if self._by_trip:
            np.add(trip, by["coverage"][:, None], out=trip, where=data.near)
        return trip

    def without_capacities(self) -> Costs:
        """The costs that best guide a choice of sites, before any point is given a place."""
        data = self.data
        if data.strengths is None or not self._by_trip or data.cover_all:
            return self
        return Costs(data.uncapacitated(), self.goal, self.ranked)

    def trip_given(self, opened: Mask) -> Floats:
        """Like `trip`, but exact: with these sites open, it is known which points are reliably covered."""
        data = self.data
        if data.strengths is None or "coverage" not in self.names:
            return self.trip
        missing = self._by["coverage"] * (covered(data.strengths, opened) - float(self._by_trip))
        return self.trip + missing[:, None] * data.near

    @property
    def by_nearest(self) -> bool:
        """Whether a nearer site is never dearer."""
        return self.names <= {"travel"} or self.data.one_order

    @cached_property
    def lists(self) -> Lists:
        """Each point's sites, from the cheapest."""
        return Lists.ranking(
            self.trip, self.data.allowed, self.ranked if self.by_nearest else self.trip.argsort(axis=1)
        )

    @cached_property
    def listed(self) -> Listed:
        """Without the capacities and `covers`."""
        return Listed(
            self.lists, np.full(len(self.data.load), self.skip), self.fixed, self.data.openings, self.constant
        )

    @cached_property
    def step(self) -> float:
        """A number such that the best score is `constant` plus a multiple of it, so that bounds may be rounded up.

        It is 0 where there is none. Costs in hundredths or in eighths have one.
        """
        data = self.data
        values = self.lists.value
        if data.capacitated and (data.split or (self._by_trip and data.strengths is not None)):
            return 0.0
        sample = np.concatenate([values[:: len(values) // 2000 + 1], self.fixed, *(c.worth for c in self.covers)])
        if np.abs(sample).max(initial=0.0) > 1e9 or not (common := np.gcd.reduce(np.rint(sample * _GRID).astype(int))):
            return 0.0
        parts = [sample, *np.array_split(values, len(values) // 500_000 + 1)]
        for step in dict.fromkeys([common / _GRID, math.gcd(common, _GRID) / _GRID]):
            if all((np.abs((own := part / step) - np.rint(own)) <= 1e-15 * np.abs(own)).all() for part in parts):
                return float(step)
        return 0.0

    @cached_property
    def ceiling(self) -> float:
        """A score that no solution reaches."""
        lists = self.lists
        last = lists.start[1:][np.diff(lists.start) > 0] - 1
        most = np.maximum(lists.value[last], 0.0).sum() + self.fixed.sum()
        gains = -np.minimum(lists.value, 0.0).min(initial=0.0) - sum(cover.worth.sum() for cover in self.covers)
        return self.constant + float(most + (0.01 * (most + gains) or 1.0))

    @cached_property
    def facilities(self) -> list[FacilityLocation]:
        """One for each event, for the searches that know capacities, but not `covers`."""
        data = self.data
        fixed = self.fixed / len(self.data.events)
        return [
            FacilityLocation(
                *(trip, own.load, np.where(own.crowded, own.capacity, np.inf), fixed, data.openings),
                *(np.full(len(trip), self.skip), data.split),
                side=own.side,
            )
            for own, trip in zip(data.events, data.rows(self.trip), strict=True)
        ]


def reliability_lists(data: LocationData) -> Lists:
    """The strengths towards `reliability`, for the points that some site may serve."""
    assert data.strengths is not None
    listed = (data.strengths > 0) & (data.near & data.allowed).any(axis=1, keepdims=True)
    return replace(Lists.of(listed), value=data.strengths[listed])
