"""The location model's crisp numbers, and what a solution to it is worth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.location.spec import COVERAGES, LEG, LocationParameters
from spatialfuzzy.models.siting.cover import covered, strength, within
from spatialfuzzy.models.siting.siting import Assignment
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.solver import Candidate

#: A capacity or budget counts as kept up to this factor.
ROUNDING = 1 + 1e-8


@dataclass(frozen=True, eq=False)
class Numbers:
    """Every matrix is points by sites."""

    #: The objectives that are measured.
    names: tuple[str, ...]
    weight: Floats
    load: Floats
    capacity: Floats
    open_cost: Floats
    required: Mask
    usable: Mask
    count: int | None
    #: The limit on the opening costs, which may be infinite.
    budget: float
    #: Infinite where the point may not be sent to the site.
    travel: Floats
    #: The money that sending one unit of weight costs, where that counts.
    fare: Floats | None
    #: Within `radius`.
    near: Mask
    #: With `reliability`, each site's share of what a point needs to be covered.
    strengths: Floats | None
    split: bool
    serve_all: bool
    #: Every point must reach `reliability`.
    cover_all: bool

    @property
    def objectives(self) -> tuple[Objective, ...]:
        everyone = float(self.weight.sum())
        return tuple(Objective(name, True, everyone) if name in COVERAGES else Objective(name) for name in self.names)

    @cached_property
    def allowed(self) -> Mask:
        return np.isfinite(self.travel)

    @cached_property
    def pairs(self) -> int:
        return int(np.count_nonzero(self.allowed))

    @cached_property
    def lengths(self) -> Floats:
        """Every allowed trip's `travel`, from the shortest."""
        return np.sort(self.travel, axis=None)[: self.pairs]

    @cached_property
    def crowded(self) -> Mask:
        """The sites that cannot hold all the points that may be sent to them."""
        if self.load.sum() <= self.capacity.min(initial=np.inf):
            return np.zeros(len(self.capacity), bool)
        return np.einsum("i,ij", self.load, self.allowed) > self.capacity * ROUNDING

    @property
    def capacitated(self) -> bool:
        """Whether capacities can change an objective."""
        return bool(self.crowded.any()) and (self.serve_all or "coverage" in self.names)

    @property
    def nearest_is_best(self) -> bool:
        """Whether sending each point to its nearest open site is best for every objective at once."""
        return not self.capacitated and self.fare_follows_travel

    @cached_property
    def fare_follows_travel(self) -> bool:
        if self.fare is None:
            return True
        fare, travel = self.fare[self.allowed], self.travel[self.allowed]
        return bool(np.allclose(fare * travel.max(initial=0.0), travel * fare.max(initial=0.0), rtol=1e-12, atol=0))

    @property
    def most_capacity(self) -> float:
        """The greatest capacity that `count` lets be open at once."""
        spare = None if self.count is None else max(self.count - int(self.required.sum()), 0)
        return float(self.capacity[self.required].sum() + np.sort(self.capacity[~self.required])[::-1][:spare].sum())

    @property
    def least_outlay(self) -> float:
        """The opening costs of the required sites, and of the cheapest that make up `count`."""
        spare = max((self.count or 0) - int(self.required.sum()), 0)
        return float(self.open_cost[self.required].sum() + np.sort(self.open_cost[~self.required])[:spare].sum())

    @cached_property
    def hopeless(self) -> bool:
        """Whether it is plain, without solving, that no plan exists."""
        return bool(
            (self.count is not None and not self.required.sum() <= self.count <= self.usable.sum())
            or self.least_outlay > self.budget * ROUNDING
            or (self.serve_all and not self.allowed.any(axis=1).all())
            or (self.serve_all and self.most_capacity * ROUNDING < self.load.sum())
            or (self.cover_all and self.strengths is not None and not covered(self.strengths, self.usable).all())
        )

    def only(self, pairs: Mask) -> Numbers:
        return replace(self, travel=np.where(pairs, self.travel, np.inf))

    def loads(self, plan: Assignment) -> Floats:
        return np.bincount(plan.site, self.load[plan.point] * plan.share, len(self.capacity)).astype(float)

    def served(self, plan: Assignment) -> Floats:
        """The share of each point that has a site."""
        return np.bincount(plan.point, plan.share, len(self.load)).astype(float)

    def cover(self, plan: Assignment) -> Floats:
        """The share of each point that counts towards `coverage`."""
        share = np.bincount(plan.point, plan.share * self.near[plan.point, plan.site], len(self.load)).astype(float)
        return share if self.strengths is None else share * covered(self.strengths, plan.opened)

    def covered_twice(self, opened: Mask) -> Mask:
        return self.near[:, opened].sum(axis=1) >= 2

    def value(self, name: str, plan: Assignment) -> float:
        sent, trips = self.weight[plan.point] * plan.share, (plan.point, plan.site)
        match name:
            case "travel":
                return float((sent * self.travel[trips]).sum())
            case "worst_travel":
                return float(self.travel[trips].max(initial=0.0))
            case "coverage":
                return float((self.weight * self.cover(plan)).sum())
            case "sites":
                return float(plan.opened.sum())
            case "double_coverage":
                return float(self.weight[self.covered_twice(plan.opened)].sum())
        return float(self.open_cost[plan.opened].sum() + (0 if self.fare is None else (sent * self.fare[trips]).sum()))

    def values(self, plan: Assignment) -> dict[str, float]:
        return {name: self.value(name, plan) for name in self.names}

    def rated(self, plan: Assignment) -> Candidate:
        return Candidate(plan, self.values(plan))

    def may_open(self, opened: Mask, *, serving: bool = True) -> bool:
        """Whether these sites keep every constraint but the capacities; without `serving`, even if a point has none."""
        return bool(
            self.count in (None, opened.sum())
            and (opened[self.required].all() and self.usable[opened].all())
            and self.open_cost[opened].sum() <= self.budget * ROUNDING
            and (not (serving and self.serve_all) or self.allowed[:, opened].any(axis=1).all())
            and (self.strengths is None or not self.cover_all or covered(self.strengths, opened).all())
        )

    def holds(self, plan: Assignment) -> bool:
        """Whether a plan keeps every constraint."""
        return bool(
            self.may_open(plan.opened, serving=False)
            and (plan.opened[plan.site].all() and self.allowed[plan.point, plan.site].all())
            and (self.split or (plan.share == 1).all())
            and (not self.serve_all or (self.served(plan) > 1 - 1e-9).all())
            and (self.loads(plan) <= self.capacity * ROUNDING).all()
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
        plan = sending(opened, point, sites[choices[point].argmin(axis=1)] if len(point) else point)
        if self.serve_all or not self.crowded.any():
            return plan
        return self.settled(sending(opened, point[:0], point[:0]))

    def settled(self, plan: Assignment) -> Assignment:
        """With points moved to nearer open sites that have room, and unserved ones taken in."""
        sites, left = np.flatnonzero(plan.opened), 1 - self.served(plan)
        if not len(sites):
            return plan
        waiting = np.flatnonzero(left > 1e-9)
        point, share = np.append(plan.point, waiting), np.append(plan.share, left[waiting])
        site, room = np.append(plan.site, np.full(len(waiting), -1)), np.append(self.capacity - self.loads(plan), 0.0)
        travel, need = self.travel[np.ix_(point, sites)], self.load[point] * share
        for _ in range(4):
            now = np.where(site < 0, np.inf, self.travel[point, site])
            movers = np.flatnonzero(travel.min(axis=1) < now)
            for k in movers[np.argsort(travel[movers].min(axis=1), kind="stable")]:
                fits = np.where(room[sites] >= need[k], travel[k], np.inf)
                if fits.min() < now[k]:
                    room[site[k]] += need[k]
                    site[k] = sites[fits.argmin()]
                    room[site[k]] -= need[k]
        placed, m = site >= 0, len(plan.opened)
        pairs, back = np.unique(point[placed] * m + site[placed], return_inverse=True)
        shares = np.minimum(np.bincount(back, share[placed], len(pairs)), 1.0)
        return sending(plan.opened, pairs // m, pairs % m, shares)


def sending(opened: Mask, point: Ints, site: Ints, share: Floats | None = None) -> Assignment:
    return Assignment(opened, point, site, np.ones(len(point)) if share is None else share, np.zeros(len(opened), int))


def crisp_numbers(inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, names: Sequence[str]) -> Numbers:
    demand, sites, leg = inputs["demand"], inputs["sites"], inputs.legs[LEG]
    load, capacity = fuzzy.high(demand.fuzzy("load")), fuzzy.low(sites.fuzzy("capacity"))
    serve_all = not set(names) <= set(COVERAGES)
    near = within(leg.cost, -1.0 if parameters.radius is None else parameters.radius)
    allowed = near.copy() if "sites" in names or not serve_all else leg.linked
    if parameters.max_travel is not None:
        allowed = allowed & within(leg.cost, parameters.max_travel)
    if not parameters.split:
        allowed = allowed & (load[:, None] <= capacity * ROUNDING)
    strengths = fare = None
    if parameters.reliability and parameters.radius is not None:
        strengths = near * strength(fuzzy.expected(sites.fuzzy("survival")), parameters.reliability)
    if parameters.cost_per_km and "cost" in names:
        fare = parameters.cost_per_km * np.where(leg.linked, leg.km, 0.0)
    return Numbers(
        names=tuple(names),
        weight=fuzzy.expected(demand.fuzzy("weight")),
        load=load,
        capacity=capacity,
        open_cost=fuzzy.expected(sites.fuzzy("open_cost")),
        required=inputs.required("sites"),
        usable=np.ones(len(sites), bool),
        count=parameters.sites,
        budget=np.inf if parameters.budget is None else parameters.budget,
        travel=np.ascontiguousarray(np.where(allowed, leg.cost, np.inf)),
        fare=fare,
        near=near,
        strengths=strengths,
        split=parameters.split,
        serve_all=serve_all,
        cover_all="sites" in names and strengths is not None,
    )
