"""One weighted sum of the shelter objectives, as the costs that the shared searches take."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterSolution
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.search.assignment import Assignment
from spatialfuzzy.search.facility import Cover, FacilityLocation, Hubs


def _weighed(weights: Floats, cost: Floats) -> Floats:
    """weights × cost, where a missing path stays missing even at a weight of 0."""
    linked = np.isfinite(cost)
    return np.where(linked, weights * np.where(linked, cost, 0.0), np.inf)


class Weighting:
    """The score is `constant`, plus `hub_cover` of the open hubs, plus the score of their `facility` problem."""

    def __init__(self, data: ShelterData, goal: Sum) -> None:
        self.data, self.constant = data, goal.constant
        self._weights = weights = {name: goal.weights.get(name, 0.0) for name in (*OBJECTIVES, "unserved")}
        (n, m), shelters, cover = data.travel.shape, data.tiers["shelters"], data.covers.get("shelter_coverage")
        cost = np.where(np.isfinite(data.travel), 0.0, np.inf)
        for name, rates in data.trip_rates.items():
            cost += _weighed(weights[name] * data.people[:, None], rates)
        if not data.split:
            cost[data.need[:, None] > shelters.capacity * (1 + 1e-9)] = np.inf
        self._supply = _weighed(weights["supply"] * data.survival[:, None], data.supply)
        self._base = FacilityLocation(
            cost=cost,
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
        #: The covers that hubs give and that count here, with their weights.
        self.hub_covers = {
            name: -weights[name] for name, own in data.covers.items() if own.layer == "hubs" and weights.get(name)
        }
        covers = [(data.covers[name], weight) for name, weight in self.hub_covers.items()]
        #: Those covers stacked: a row for each point and cover, and a column for each hub.
        self.strengths = np.vstack([np.zeros((0, len(data.survival))), *(own.strengths for own, _ in covers)])
        self.worth = np.concatenate([np.zeros(0), *(own.worth * weight for own, weight in covers)])

    def hub_cover(self, hubs: Mask) -> float:
        return -float(self.worth[self.strengths[:, hubs].sum(axis=1) >= FULL].sum())

    def rate(self, backups: Mask) -> Floats:
        """Hubs by shelters: the cost of a unit of load, with each shelter's nearest of these backups."""
        risk = self._weights["backup"] * (1 - self.data.survival[:, None])
        return self._supply + _weighed(risk, self.data.backup[backups].min(axis=0))

    def facility(self, hubs: Mask, backups: Mask) -> FacilityLocation:
        """What is left to decide when just these are open. Its hubs are numbered among themselves."""
        return self._base.changed(
            hubs=Hubs(self.data.load, self.rate(backups)[hubs], self.data.tiers["hubs"].capacity[hubs])
        )

    def ceiling(self) -> float:
        """A score above that of every solution."""
        base = self._base

        def dearest(cost: Floats, axis: int | None = None) -> Floats:
            return np.where(np.isfinite(cost), cost, 0.0).max(axis=axis)

        rate = dearest(self._supply) + self._weights["backup"] * dearest(self.data.backup)
        total = np.maximum(dearest(base.cost, 1) + self.data.load * rate, np.nan_to_num(base.skip, posinf=0.0)).sum()
        total, gains = total + base.fixed.sum(), self.worth.sum() + (base.cover.reward.sum() if base.cover else 0.0)
        return self.constant + float(total + (0.01 * (total + gains) or 1.0))


def to_solution(data: ShelterData, hubs: Mask, backups: Mask, assignment: Assignment) -> ShelterSolution:
    opened = {"shelters": assignment.opened, "hubs": hubs, "backups": backups}
    hub_of = np.flatnonzero(hubs)[assignment.hub_of]
    return ShelterSolution(
        opened, assignment.point, assignment.site, assignment.share, hub_of, data.nearest_backups(backups)
    )


def to_assignment(solution: ShelterSolution) -> Assignment:
    hub_of = np.maximum(np.cumsum(solution.opened["hubs"]) - 1, 0)[solution.hub_of]
    return Assignment(solution.opened["shelters"], solution.point, solution.shelter, solution.share, hub_of)
