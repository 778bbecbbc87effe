"""One weighted sum of the location objectives, other than the longest trip, as plain costs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.location.engine.loops import gather, narrow
from spatialfuzzy.models.location.numbers import Numbers
from spatialfuzzy.models.siting.cover import covered
from spatialfuzzy.models.siting.siting import Siting
from spatialfuzzy.optimize.goals import Sum


@dataclass(frozen=True, eq=False)
class Lists:
    """Point i's sites are `site[start[i]:start[i + 1]]`, each with a number in `value`."""

    start: Ints
    site: Ints
    value: Floats

    @classmethod
    def of(cls, listed: Mask, value: float = 0.0) -> Lists:
        """The true cells of a matrix."""
        cells = np.flatnonzero(listed)
        start = np.searchsorted(cells, np.arange(len(listed) + 1) * listed.shape[1])
        return cls(start, cells % listed.shape[1], np.full(len(cells), value))

    @classmethod
    def ranking(cls, values: Floats, listed: Mask, ranked: Ints) -> Lists:
        """The `listed` cells of a matrix, each row in the order of `ranked`."""
        start = np.append(0, np.cumsum(np.count_nonzero(listed, axis=1)))
        lists = cls(start, np.empty(start[-1], np.int64), np.empty(start[-1]))
        gather(np.ascontiguousarray(values), np.ascontiguousarray(listed), ranked, start, lists.site, lists.value)
        return lists

    def narrowed(self, allowed: Mask, forced: Mask) -> Lists:
        """Without the sites that are not allowed, or that come after a forced one."""
        start, site, value = np.zeros_like(self.start), np.empty_like(self.site), np.empty_like(self.value)
        narrow(self.start, self.site, self.value, allowed, forced, start, site, value)
        return Lists(start, site[: start[-1]], value[: start[-1]])


@dataclass(frozen=True, eq=False)
class Cover:
    """A point costs `worth` once the strengths of its open sites add up to 1."""

    strengths: Lists
    worth: Floats


class Costs:
    """They never overstate a plan's score. `ranked` lists every site for each point, from the nearest."""

    def __init__(self, numbers: Numbers, goal: Sum, ranked: Ints) -> None:
        self.numbers, self.goal, self.ranked, self.constant = numbers, goal, ranked, goal.constant
        self._by = by = {name: goal.weights.get(name, 0.0) for name in (*numbers.names, "travel", "coverage", "cost")}
        self.fixed = by.get("sites", 0.0) + by["cost"] * numbers.open_cost
        self.skip = np.inf if numbers.serve_all else 0.0
        self.covers: list[Cover] = []
        if by.get("double_coverage"):
            self.covers.append(Cover(Lists.of(numbers.near, 0.5), by["double_coverage"] * numbers.weight))
        # Without capacities a reliable point can always be served nearby. With them, being served is the scarcer.
        self._by_trip = by["coverage"]
        if by["coverage"] and numbers.strengths is not None and not (numbers.capacitated or numbers.cover_all):
            self.covers.append(Cover(reliability_lists(numbers), by["coverage"] * numbers.weight))
            self._by_trip = 0.0

    @cached_property
    def trip(self) -> Floats:
        """Points by sites: the cost of sending the whole point; infinite where that is not allowed."""
        numbers, by = self.numbers, self._by
        weight = numbers.weight[:, None]
        if by["travel"] > 0 and weight.all():
            trip = numbers.travel * (by["travel"] * weight)
        else:
            trip = np.where(numbers.allowed, 0.0, np.inf)
            if by["travel"]:
                trip += np.where(numbers.allowed, numbers.travel, 0.0) * (by["travel"] * weight)
        if self._by_trip:
            np.add(trip, self._by_trip * weight, out=trip, where=numbers.near)
        if by["cost"] and numbers.fare is not None:
            trip += numbers.fare * (by["cost"] * weight)
        return trip

    def without_capacities(self) -> Costs:
        """The costs that best guide a choice of sites, before any point is given a place."""
        numbers = self.numbers
        if numbers.strengths is None or not self._by_trip or numbers.cover_all:
            return self
        return Costs(replace(numbers, capacity=np.full(len(numbers.capacity), np.inf)), self.goal, self.ranked)

    def trip_given(self, opened: Mask) -> Floats:
        """Like `trip`, but exact: with these sites open, it is known which points are reliably covered."""
        numbers = self.numbers
        if numbers.strengths is None or not self._by["coverage"]:
            return self.trip
        missing = self._by["coverage"] * covered(numbers.strengths, opened) - self._by_trip
        return self.trip + (missing * numbers.weight)[:, None] * numbers.near

    @property
    def by_nearest(self) -> bool:
        """Whether a nearer site is never dearer."""
        return not self._by["cost"] or self.numbers.fare_follows_travel

    @cached_property
    def lists(self) -> Lists:
        """Each point's sites, from the cheapest."""
        return Lists.ranking(
            self.trip, self.numbers.allowed, self.ranked if self.by_nearest else self.trip.argsort(axis=1)
        )

    @cached_property
    def whole(self) -> bool:
        """Whether the best score is `constant` plus a whole number, so that bounds may be rounded up."""
        parts = (self.lists.value[:99], self.fixed, *(cover.worth for cover in self.covers), self.lists.value)
        numbers = self.numbers
        if numbers.capacitated and (numbers.split or (self._by_trip and numbers.strengths is not None)):
            return False
        return all((part == np.rint(part)).all() for part in parts)

    @cached_property
    def ceiling(self) -> float:
        """A score that no plan reaches."""
        lists = self.lists
        last = lists.start[1:][np.diff(lists.start) > 0] - 1
        most = np.maximum(lists.value[last], 0.0).sum() + self.fixed.sum()
        return self.constant + 1.01 * float(most) + 1.0

    @cached_property
    def siting(self) -> Siting:
        """For the searches that know capacities, but neither the budget nor `covers`."""
        numbers, (n, m) = self.numbers, self.trip.shape
        return Siting(
            cost=self.trip,
            need=numbers.load,
            capacity=np.where(numbers.crowded, numbers.capacity, np.inf),
            fixed=self.fixed,
            count=numbers.count,
            required=numbers.required,
            skip=np.full(n, self.skip),
            split=numbers.split,
            near=np.zeros((n, m), bool),
            reward=np.zeros(n),
            load=numbers.load,
            rate=np.zeros((1, m)),
            hub_capacity=np.full(1, np.inf),
        )


def reliability_lists(numbers: Numbers) -> Lists:
    """The strengths towards `reliability`, for the points that some site may serve."""
    assert numbers.strengths is not None
    listed = (numbers.strengths > 0) & (numbers.near & numbers.allowed).any(axis=1, keepdims=True)
    return replace(Lists.of(listed), value=numbers.strengths[listed])
