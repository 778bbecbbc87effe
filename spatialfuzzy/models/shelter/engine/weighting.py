"""One weighted sum of the shelter objectives, as the costs that the search takes.

Once the hubs and backups are chosen, what is left is a `FacilityLocation` for each event.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.bound import PricedRows, site_rows
from spatialfuzzy.facility.parameters import HUB_BOUND, HUBS, NEAR, TOLERANCE
from spatialfuzzy.facility.problem import (
    SITES,
    Cover,
    FacilityLocation,
    Hubs,
    JointCover,
    Subproblem,
    WeightedSum,
    clipped,
    finite,
    relative,
)
from spatialfuzzy.models.cover import covered
from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterSolution
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search.events import by_event

#: The data and the solution of each event. With no events, there is just one.
Events = Sequence[ShelterData]
Solution = tuple[ShelterSolution, ...]


class Stores(NamedTuple):
    """The hubs and the backups that are open. The fields are named as their layers are."""

    hubs: Mask
    backups: Mask

    @classmethod
    def of(cls, solution: Solution) -> Stores:
        """Those of a solution."""
        return cls(solution[0].opened["hubs"], solution[0].opened["backups"])

    @property
    def key(self) -> bytes:
        """For telling choices apart."""
        return self.hubs.tobytes() + self.backups.tobytes()


def _weighed(weights: Floats, cost: Floats) -> Floats:
    """weights × cost, where a missing path stays missing even at a weight of 0."""
    return np.where(np.isfinite(cost), weights * finite(cost), np.inf)


class EventWeighting:
    """One event's part of a `Weighting`."""

    def __init__(self, data: ShelterData, goal: Sum) -> None:
        self.data = data
        self.weights = weights = {name: goal.weights.get(name, 0.0) for name in (*OBJECTIVES, "unserved")}
        self._supply = _weighed(weights["supply"] * data.survival[:, None], data.supply)
        shelters = data.tiers["shelters"]
        cover = data.covers.get("shelter_coverage")
        reward = -weights["shelter_coverage"]
        #: The problem without its hubs.
        self.base = FacilityLocation(
            cost=self._trips(),
            need=data.need,
            capacity=shelters.capacity,
            fixed=sum((weights[name] * costs for name, costs in data.site_costs.items()), np.zeros(len(shelters))),
            openings=shelters.openings,
            skip=weights["unserved"] * data.need if data.allow_unserved else np.full(len(data.need), np.inf),
            split=data.split,
            side=data.side,
            cover=Cover(cover.strengths > 0, reward * cover.worth) if cover and reward else None,
            beyond=_weighed(weights["evacuation"] * data.people, data.near.beyond) if data.near else np.inf,
        )
        #: The covers that hubs give and that count here, with their weights.
        self.hub_covers = {
            name: -weights[name] for name, own in data.covers.items() if own.layer == "hubs" and weights.get(name)
        }
        covers = [(data.covers[name], weight) for name, weight in self.hub_covers.items()]
        #: Those covers stacked: a row for each point and cover, and a column for each hub.
        self.strengths = np.vstack([np.zeros((0, len(data.survival))), *(own.strengths for own, _ in covers)])
        self.reward = np.concatenate([np.zeros(0), *(own.worth * weight for own, weight in covers)])

    def _trips(self) -> Any:
        """Points by shelters: the cost of sending a whole point. On near pairs, these are `Lists`."""
        data = self.data
        near = data.near.lists if data.near else None
        point, shelter = (near.point, near.site) if near else np.ogrid[: len(data.need), : data.travel.shape[1]]
        cost = np.where(np.isfinite(near.value if near else data.travel), 0.0, np.inf)
        for name, rates in data.trip_rates.items():
            cost += _weighed(self.weights[name] * data.people[point], rates[point, shelter] if near else rates)
        if not data.split:
            cost[data.need[point] > data.tiers["shelters"].capacity[shelter] * (1 + TOLERANCE.share)] = np.inf
        return replace(near, value=cost) if near else cost

    def rate(self, backups: Mask) -> Floats:
        """Hubs by shelters: the cost of a unit of load, with each shelter's nearest of these backups."""
        risk = self.weights["backup"] * (1 - self.data.survival[:, None])
        return self._supply + _weighed(risk, self.data.backup[backups].min(axis=0))

    def facility(self, stores: Stores) -> FacilityLocation:
        """What is left to decide when just these are open. Its hubs are numbered among themselves."""
        data = self.data
        rate = self.rate(stores.backups)[stores.hubs]
        capacity = data.tiers["hubs"].capacity[stores.hubs]
        return self.base.with_hubs(Hubs(data.load, rate, capacity, optional=not data.supplies_empty))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The most that a solution can pay, and can earn. On near pairs, an unlisted trip counts at its least."""
        base = self.base
        rate = finite(self._supply).max() + self.weights["backup"] * finite(self.data.backup).max()
        paid = np.maximum(base.dearest + self.data.load * rate, finite(base.skip)).sum() + base.fixed.sum()
        earned = self.reward.sum() + (base.cover.reward.sum() if base.cover else 0.0)
        return float(paid), float(earned)


class Weighting(WeightedSum):
    """The score is `constant`, plus `hub_cover` of the open hubs, plus the scores of the events' facilities."""

    capacitated = True

    def __init__(
        self, events: Events, goal: Sum, ranked: Sequence[Ints], evaluate: Callable[[Solution], dict[str, float]]
    ) -> None:
        self.events = events
        self.each = [EventWeighting(*pair) for pair in zip(events, by_event(goal, len(events)), strict=True)]
        self._evaluate = evaluate
        self.goal = goal
        self.constant = goal.constant
        self.ranked = ranked
        tiers = events[0].tiers
        self.openings = {SITES: tiers["shelters"].openings} | {layer: tiers[layer].openings for layer in Stores._fields}
        self.fixed = np.sum([own.base.fixed for own in self.each], axis=0)
        self.pairs = sum(data.pairs for data in events)
        self.near = events[0].near is not None
        self._lists = events[0].near and events[0].near.lists
        #: The covers that hubs give and that count here, by event and name, with their weights; and those stacked.
        self.hub_covers = {(e, name): by for e, own in enumerate(self.each) for name, by in own.hub_covers.items()}
        self.strengths = np.vstack([own.strengths for own in self.each])
        self.reward = np.concatenate([own.reward for own in self.each])

        #: The event of each point.
        self.event_of = np.repeat(np.arange(len(events)), [len(data.need) for data in events])
        #: By event, what a unit of need costs there, as a share of the most. An unlikely event has small prices.
        self.stakes = np.ones(1)
        if len(events) > 1:
            spreads = np.array([_spread(facility) for facility in self.holding(self.usable).events])
            self.stakes = np.maximum(spreads / (spreads.max() or 1.0), HUB_BOUND.least_stake)
        self.scale = relative(np.concatenate([data.need for data in events])) * self.stakes[self.event_of]
        if any(own.base.cover for own in self.each):
            self.covers = [self._shelter_cover()]

    def _shelter_cover(self) -> JointCover:
        """A row for each point of every event, which is empty where its cover does not count."""
        bases = [own.base for own in self.each]
        near = [sparse.csr_array(base.cover.near if base.cover else base.cost.shape, dtype=float) for base in bases]
        rewards = [base.cover.reward if base.cover else np.zeros(len(base.need)) for base in bases]
        return JointCover(sparse.vstack(near, format="csr"), np.concatenate(rewards))

    @property
    def usable(self) -> Stores:
        """Every hub and backup that may open."""
        return Stores(*(self.openings[layer].usable for layer in Stores._fields))

    @cached_property
    def site_rows(self) -> PricedRows:
        """Shelter cover, and the rows on shelters."""
        return site_rows(self)

    @cached_property
    def hub_rows(self) -> PricedRows:
        """The rows on hubs."""
        return PricedRows([], self.scale, self.openings["hubs"])

    @cached_property
    def backups_count(self) -> bool:
        """Whether it can matter which backups open."""
        ruled = bool(self.openings["backups"].blocks)
        return ruled or any(own.weights["backup"] or np.isinf(own.data.backup).any() for own in self.each)

    @cached_property
    def stores_dominate(self) -> bool:
        """Whether, in a single event with every pair at hand, supplies and backups cost far more than trips do."""
        if len(self.each) > 1 or self.near:
            return False
        facility = self.each[0].facility(self.usable)
        assert facility.hubs is not None
        sample = facility.cost[:: len(facility.need) // HUBS.dominance_sample + 1]
        trip, rate = (costs[np.isfinite(costs)] for costs in (sample, facility.hubs.rate))
        return bool(len(trip) and len(rate) and rate.mean() * facility.hubs.load.mean() > HUBS.dominance * trip.mean())

    def hub_cover(self, hubs: Mask) -> float:
        """Minus the rewards for the cover that these hubs give."""
        return -float(self.reward[covered(self.strengths, hubs)].sum())

    def extremes(self) -> tuple[float, float]:
        """Those of the events, added up."""
        paid, earned = np.sum([own.extremes for own in self.each], axis=0)
        return float(paid), float(earned)

    def holds(self, solution: Solution) -> bool:
        """Whether it is feasible in every event."""
        return all(data.holds(own) for data, own in zip(self.events, solution, strict=True))

    def rated(self, solution: Solution) -> Candidate | None:
        """With its objectives, if it is feasible."""
        return Candidate(solution, self._evaluate(solution)) if self.holds(solution) else None

    def admitted(self, candidate: Candidate) -> Candidate | None:
        """Every candidate is measured by all the objectives, so it is taken as it is."""
        return candidate if self.holds(candidate.solution) else None

    def holding(self, stores: Stores) -> Subproblem:
        """What is left to decide when just these hubs and backups are open."""
        return Subproblem(
            [own.facility(stores) for own in self.each], lambda each: self.rated(self.joined(stores, each))
        )

    def subproblem(self, candidate: Candidate | None) -> Subproblem:
        """That of the candidate's hubs and backups."""
        assert candidate is not None
        return self.holding(Stores.of(candidate.solution))

    def joined(self, stores: Stores, assignments: Sequence[Assignment]) -> Solution:
        """A solution of a subproblem, in the model's form."""
        return tuple(
            ShelterSolution(
                opened={"shelters": own.opened, **stores._asdict()},
                point=own.point,
                shelter=own.site,
                share=own.share,
                hub_of=np.flatnonzero(stores.hubs)[own.hub_of],
                backup_of=data.nearest_backups(stores.backups),
            )
            for data, own in zip(self.events, assignments, strict=True)
        )

    def assignments(self, candidate: Candidate) -> Sequence[Assignment]:
        """The reverse of `joined`."""
        place = np.maximum(np.cumsum(Stores.of(candidate.solution).hubs) - 1, 0)
        return [replace(own.evacuation, hub_of=place[own.hub_of]) for own in candidate.solution]

    def with_goal(self, goal: Sum) -> Weighting:
        """Another sum on the same data."""
        return Weighting(self.events, goal, self.ranked, self._evaluate)

    def widen(self, prices: Floats | None, stranded: Mask) -> bool:
        """Very many lists are not widened for the bound alone: the time is better spent on the solution."""
        near = self.events[0].near
        base = self.each[0].base
        assert near is not None
        if prices is not None:
            at_end = (prices >= NEAR.end_of_list * base.beyond) & (base.beyond > 0) & (base.beyond < base.skip)
            if at_end.sum() * near.ranked.shape[1] <= NEAR.most_widened_for_bound:
                stranded = stranded | at_end
        return near.widen(stranded)

    def relisted(self) -> Weighting:
        """Itself, unless a pair has been added."""
        near = self.events[0].near
        return self.with_goal(self.goal) if near and near.lists is not self._lists else self


def _spread(facility: FacilityLocation) -> float:
    """How much the cost of a unit of need differs from site to site, on a sample of the points."""
    assert facility.hubs is not None
    sample = slice(None, None, len(facility.need) // HUB_BOUND.stake_sample + 1)
    trips = sum(row[np.isfinite(row)].std() for row in clipped(facility.cost[sample]) if np.isfinite(row).any())
    reward = facility.cover.reward[sample].sum() if facility.cover else 0.0
    rate = facility.hubs.rate[np.isfinite(facility.hubs.rate)]
    supply = rate.std() if rate.size else 0.0
    need = facility.need[sample].sum() or 1.0
    return float(trips / need + HUB_BOUND.stake_of_others * (reward / need + supply))
