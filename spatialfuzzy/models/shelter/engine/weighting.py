"""One weighted sum of the shelter objectives, as the costs that the shared searches take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.problem import Cover, FacilityLocation, Hubs
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterSolution
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.search.events import by_event

#: The data and the solution of each event. With no events, there is just one.
Events = Sequence[ShelterData]
Solution = tuple[ShelterSolution, ...]


def _weighed(weights: Floats, cost: Floats) -> Floats:
    """weights × cost, where a missing path stays missing even at a weight of 0."""
    linked = np.isfinite(cost)
    return np.where(linked, weights * np.where(linked, cost, 0.0), np.inf)


class Weighting:
    """The score is `constant`, plus `hub_cover` of the open hubs, plus the scores of their `facilities`."""

    def __init__(self, events: Events, goal: Sum) -> None:
        self.events = events
        self.constant = goal.constant
        self.each = [EventWeighting(*pair) for pair in zip(events, by_event(goal, len(events)), strict=True)]
        self.openings = {layer: tier.openings for layer, tier in events[0].tiers.items()}
        #: The covers that hubs give and that count here, by event and name, with their weights.
        self.hub_covers = {(e, name): by for e, own in enumerate(self.each) for name, by in own.hub_covers.items()}
        self.strengths = np.vstack([own.strengths for own in self.each])
        self.worth = np.concatenate([own.worth for own in self.each])
        self.pairs = sum(data.pairs for data in events)

    @cached_property
    def backups_count(self) -> bool:
        """Whether it can matter which backups open."""
        ruled = bool(self.openings["backups"].blocks)
        return ruled or any(own.weighs_backups or np.isinf(own.data.backup).any() for own in self.each)

    @cached_property
    def stores_dominate(self) -> bool:
        """Whether, in a single event with every pair at hand, supplies and backups cost far more than trips do."""
        if len(self.each) > 1 or self.events[0].near:
            return False
        facility = self.each[0].facility(*(self.openings[layer].usable for layer in ("hubs", "backups")))
        assert facility.hubs is not None
        trip, rate = (
            own[np.isfinite(own)] for own in (facility.cost[:: len(facility.need) // 200 + 1], facility.hubs.rate)
        )
        return bool(len(trip) and len(rate) and rate.mean() * facility.hubs.load.mean() > 2 * trip.mean())

    def hub_cover(self, hubs: Mask) -> float:
        return -float(self.worth[self.strengths[:, hubs].sum(axis=1) >= FULL].sum())

    def facilities(self, hubs: Mask, backups: Mask) -> list[FacilityLocation]:
        return [own.facility(hubs, backups) for own in self.each]

    def ceiling(self) -> float:
        """A score above that of every solution. On near pairs, an unlisted trip counts at its least."""
        return self.constant + sum(own.ceiling() for own in self.each)


class EventWeighting:
    """One event's part of a `Weighting`."""

    def __init__(self, data: ShelterData, goal: Sum) -> None:
        self.data = data
        self._weights = weights = {name: goal.weights.get(name, 0.0) for name in (*OBJECTIVES, "unserved")}
        (n, m) = data.travel.shape
        shelters = data.tiers["shelters"]
        cover = data.covers.get("shelter_coverage")
        self._supply = _weighed(weights["supply"] * data.survival[:, None], data.supply)
        self.weighs_backups = bool(weights["backup"])
        self._base = FacilityLocation(
            cost=self._trips(),
            need=data.need,
            capacity=shelters.capacity,
            fixed=sum((weights[name] * costs for name, costs in data.site_costs.items()), np.zeros(m)),
            openings=shelters.openings,
            skip=weights["unserved"] * data.need if data.allow_unserved else np.full(n, np.inf),
            split=data.split,
            side=data.side,
            cover=Cover(cover.strengths > 0, -reward * cover.worth)
            if cover and (reward := weights["shelter_coverage"])
            else None,
        )
        self.hub_covers = {
            name: -weights[name] for name, own in data.covers.items() if own.layer == "hubs" and weights.get(name)
        }
        covers = [(data.covers[name], weight) for name, weight in self.hub_covers.items()]
        #: Those covers stacked: a row for each point and cover, and a column for each hub.
        self.strengths = np.vstack([np.zeros((0, len(data.survival))), *(own.strengths for own, _ in covers)])
        self.worth = np.concatenate([np.zeros(0), *(own.worth * weight for own, weight in covers)])

    def _trips(self) -> Any:
        """Points by shelters: the cost of sending a whole point."""
        data = self.data
        weights = self._weights
        near = self.data.near and self.data.near.matrix
        point, shelter = (near.point, near.site) if near else np.ogrid[: len(data.need), : data.travel.shape[1]]
        cost = np.where(np.isfinite(near.value if near else data.travel), 0.0, np.inf)
        for name, rates in data.trip_rates.items():
            cost += _weighed(weights[name] * data.people[point], rates[point, shelter] if near else rates)
        if not data.split:
            cost[data.need[point] > data.tiers["shelters"].capacity[shelter] * (1 + 1e-9)] = np.inf
        return near.with_values(cost, _weighed(weights["evacuation"] * data.people, near.beyond)) if near else cost

    def rate(self, backups: Mask) -> Floats:
        """Hubs by shelters: the cost of a unit of load, with each shelter's nearest of these backups."""
        risk = self._weights["backup"] * (1 - self.data.survival[:, None])
        return self._supply + _weighed(risk, self.data.backup[backups].min(axis=0))

    def facility(self, hubs: Mask, backups: Mask) -> FacilityLocation:
        """What is left to decide when just these are open. Its hubs are numbered among themselves."""
        data = self.data
        rate = self.rate(backups)[hubs]
        return self._base.changed(
            hubs=Hubs(data.load, rate, data.tiers["hubs"].capacity[hubs], not data.supplies_empty)
        )

    def ceiling(self) -> float:
        base = self._base

        def dearest(cost: Floats, axis: int | None = None) -> Floats:
            return np.where(np.isfinite(cost), cost, 0.0).max(axis=axis)

        rate = dearest(self._supply) + self._weights["backup"] * dearest(self.data.backup)
        trips = base.near.dearest if base.near else dearest(base.cost, 1)
        total = np.maximum(trips + self.data.load * rate, np.nan_to_num(base.skip, posinf=0.0)).sum()
        total = total + base.fixed.sum()
        gains = self.worth.sum() + (base.cover.reward.sum() if base.cover else 0.0)
        return float(total + (0.01 * (total + gains) or 1.0))


def holds(events: Events, solution: Solution) -> bool:
    return all(data.holds(own) for data, own in zip(events, solution, strict=True))


def to_solution(events: Events, hubs: Mask, backups: Mask, assignments: Sequence[Assignment]) -> Solution:
    return tuple(
        ShelterSolution(
            {"shelters": own.opened, "hubs": hubs, "backups": backups},
            *(own.point, own.site, own.share, np.flatnonzero(hubs)[own.hub_of], data.nearest_backups(backups)),
        )
        for data, own in zip(events, assignments, strict=True)
    )


def to_assignments(solution: Solution) -> tuple[Assignment, ...]:
    place = np.maximum(np.cumsum(solution[0].opened["hubs"]) - 1, 0)
    return tuple(replace(own.evacuation, hub_of=place[own.hub_of]) for own in solution)
