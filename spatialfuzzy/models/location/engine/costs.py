"""One weighted sum of the location objectives, other than the longest trip, as plain costs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.location.engine.loops import narrow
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
    def of(cls, values: Floats, listed: Mask, ranked: Ints | None = None) -> Lists:
        """The `listed` cells of a matrix, each row in the order of `ranked`."""
        start = np.append(0, np.cumsum(listed.sum(axis=1)))
        if ranked is None:
            return cls(start, np.ascontiguousarray(np.nonzero(listed)[1]), values[listed].astype(float))
        values = np.take_along_axis(values, ranked, 1)
        if start[-1] == listed.size:
            return cls(start, ranked.ravel(), values.ravel())
        listed = np.take_along_axis(listed, ranked, 1)
        return cls(start, ranked[listed], values[listed])

    @cached_property
    def point(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def keeping(self, kept: Mask) -> Lists:
        return Lists(np.append(0, np.cumsum(kept))[self.start], self.site[kept], self.value[kept])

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
            self.covers.append(Cover(Lists.of(numbers.near / 2, numbers.near), by["double_coverage"] * numbers.weight))
        # Without capacities a reliable point can always be served nearby. With them, being served is the scarcer.
        self._by_trip = by["coverage"]
        if by["coverage"] and numbers.strengths is not None and not (numbers.capacitated or numbers.cover_all):
            self.covers.append(Cover(reliability_lists(numbers), by["coverage"] * numbers.weight))
            self._by_trip = 0.0

    @cached_property
    def trip(self) -> Floats:
        """Points by sites: the cost of sending the whole point; infinite where that is not allowed."""
        numbers, by = self.numbers, self._by
        each = numbers.travel * by["travel"] if by["travel"] > 0 else np.where(numbers.allowed, 0.0, np.inf)
        if self._by_trip:
            each += self._by_trip * numbers.near
        if by["cost"] and numbers.fare is not None:
            each += by["cost"] * numbers.fare
        return np.multiply(each, numbers.weight[:, None], out=each, where=numbers.allowed)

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
        return Lists.of(self.trip, self.numbers.allowed, self.ranked if self.by_nearest else self.trip.argsort(axis=1))

    @cached_property
    def whole(self) -> bool:
        """Whether the best score is `constant` plus a whole number, so that bounds may be rounded up."""
        parts = (self.trip[:8], self.fixed, *(cover.worth for cover in self.covers), self.trip)
        numbers = self.numbers
        return not (numbers.split and numbers.capacitated) and all((part == np.rint(part)).all() for part in parts)

    @cached_property
    def ceiling(self) -> float:
        """A score that no plan reaches."""
        most = self.trip.max(axis=1, where=self.numbers.allowed, initial=0.0).sum() + self.fixed.sum()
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
    return Lists.of(numbers.strengths, (numbers.strengths > 0) & (numbers.near & numbers.allowed).any(axis=1)[:, None])
