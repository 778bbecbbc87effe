"""One weighted sum of the shelter objectives, as the costs that the shared searches take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.shelter.numbers import Layout, Numbers
from spatialfuzzy.models.siting.cover import FULL
from spatialfuzzy.models.siting.siting import Assignment, Siting
from spatialfuzzy.optimize.goals import Sum


def _weighed(weights: Floats, cost: Floats) -> Floats:
    """weights × cost, where a missing path stays missing even at a weight of 0."""
    linked = np.isfinite(cost)
    return np.where(linked, weights * np.where(linked, cost, 0.0), np.inf)


class Weighting:
    """The score is `constant`, plus `hub_cover` of the open hubs, plus the score of their `siting`."""

    def __init__(self, numbers: Numbers, goal: Sum) -> None:
        self.numbers, self.constant = numbers, goal.constant
        self._weights = weights = dict.fromkeys(("evacuation", "supply", "backup", "unserved"), 0.0) | dict(
            goal.weights
        )
        n, m = numbers.travel.shape
        shelters, cover = numbers.tiers["shelters"], numbers.covers.get("shelter_coverage")
        cost = _weighed(weights["evacuation"] * numbers.people[:, None], numbers.travel)
        if not numbers.split:
            cost[numbers.need[:, None] > shelters.capacity * (1 + 1e-9)] = np.inf
        self._supply = _weighed(weights["supply"] * numbers.survival[:, None], numbers.supply)
        self._base = Siting(
            cost=cost,
            need=numbers.need,
            capacity=shelters.capacity,
            fixed=np.zeros(m),
            count=shelters.count,
            required=shelters.required,
            skip=weights["unserved"] * numbers.need if numbers.allow_unserved else np.full(n, np.inf),
            split=numbers.split,
            near=cover.strengths > 0 if cover else np.zeros((n, m), bool),
            reward=-weights.get("shelter_coverage", 0.0) * (cover.worth if cover else np.zeros(n)),
            load=numbers.load,
            rate=self._supply,
            hub_capacity=numbers.tiers["hubs"].capacity,
        )
        #: The covers that hubs give and that count here, with their weights.
        self.hub_covers = {
            name: -weights[name] for name, own in numbers.covers.items() if own.layer == "hubs" and weights.get(name)
        }
        covers = [(numbers.covers[name], weight) for name, weight in self.hub_covers.items()]
        #: Those covers stacked: a row for each point and cover, and a column for each hub.
        self.strengths = np.vstack([np.zeros((0, len(numbers.survival))), *(own.strengths for own, _ in covers)])
        self.worth = np.concatenate([np.zeros(0), *(own.worth * weight for own, weight in covers)])

    def hub_cover(self, hubs: Mask) -> float:
        return -float(self.worth[self.strengths[:, hubs].sum(axis=1) >= FULL].sum())

    def rate(self, backups: Mask) -> Floats:
        """Hubs by shelters: the cost of a unit of load, with each shelter's nearest of these backups."""
        risk = self._weights["backup"] * (1 - self.numbers.survival[:, None])
        return self._supply + _weighed(risk, self.numbers.backup[backups].min(axis=0))

    def siting(self, hubs: Mask, backups: Mask) -> Siting:
        """What is left to decide when just these are open. Its hubs are numbered among themselves."""
        return replace(self._base, rate=self.rate(backups)[hubs], hub_capacity=self._base.hub_capacity[hubs])

    def ceiling(self) -> float:
        """A score above that of every plan."""
        base = self._base

        def dearest(cost: Floats, axis: int | None = None) -> Floats:
            return np.where(np.isfinite(cost), cost, 0.0).max(axis=axis)

        rate = dearest(self._supply) + self._weights["backup"] * dearest(self.numbers.backup)
        total = np.maximum(dearest(base.cost, 1) + base.load * rate, np.nan_to_num(base.skip, posinf=0.0)).sum()
        return self.constant + 1.01 * float(total) + 0.01 * float(base.reward.sum() + self.worth.sum()) + 1e-6


def to_layout(numbers: Numbers, hubs: Mask, backups: Mask, plan: Assignment) -> Layout:
    opened = {"shelters": plan.opened, "hubs": hubs, "backups": backups}
    share = np.where(plan.share > 1 - 1e-9, 1.0, plan.share)
    hub_of = np.flatnonzero(hubs)[plan.hub_of]
    return Layout(opened, plan.point, plan.site, share, hub_of, numbers.nearest_backups(backups))


def to_assignment(layout: Layout) -> Assignment:
    hub_of = np.maximum(np.cumsum(layout.opened["hubs"]) - 1, 0)[layout.hub_of]
    return Assignment(layout.opened["shelters"], layout.point, layout.shelter, layout.share, hub_of)
