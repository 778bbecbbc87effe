"""The Lagrangian bound on all plans that keep some decisions about which sites are open.

Each shelter picks one hub and a knapsack of points. Besides the shared multipliers on serving and on shelter cover,
these are priced: each hub's capacity, and "a point is served through a hub only if that hub is open", with one toll
per hub and point. The choice of hubs is then exact over a list of sets, or, where there are too many to list, has its
cover priced as well.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.shelter.engine.hub_sets import HubSets
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.models.siting.cover import FULL
from spatialfuzzy.models.siting.relaxation import SiteRelaxation


@dataclass(frozen=True)
class Prices:
    """Multipliers for all hubs, so that any node can start from any other's."""

    points: Floats
    capacity: Floats
    toll: Floats
    cover: Floats


@dataclass(frozen=True)
class Node:
    """By layer, the sites that may be open and those that must be. `sets` are the listed hub sets still in play."""

    allowed: dict[str, Mask]
    forced: dict[str, Mask]
    sets: HubSets | None = None
    prices: Prices | None = None
    bound: float = -np.inf

    @classmethod
    def fixing(cls, weighting: Weighting, **opened: Mask) -> Node:
        """All plans in which the open sites of some layers are just these."""
        tiers = weighting.numbers.tiers
        allowed = {layer: opened.get(layer, np.ones(len(tier), bool)) for layer, tier in tiers.items()}
        return cls(allowed, {layer: opened.get(layer, tier.required) for layer, tier in tiers.items()})

    def narrowed(self, layer: str, allowed: Mask, forced: Mask) -> Node:
        return replace(self, allowed={**self.allowed, layer: allowed}, forced={**self.forced, layer: forced})

    def undecided(self, layer: str) -> Mask:
        return self.allowed[layer] & ~self.forced[layer]


class NodeRelaxation:
    """Called by `ascend`. It averages which shelters are open, which hubs are, and each backup's share of the load."""

    def __init__(self, weighting: Weighting, node: Node) -> None:
        self.weighting, self.node, self.sets = weighting, node, node.sets
        numbers, self.hubs = weighting.numbers, np.flatnonzero(node.allowed["hubs"])
        siting = weighting.siting(node.allowed["hubs"], node.allowed["backups"])
        rate = np.where(node.allowed["shelters"], siting.rate, np.inf)
        self.siting = siting = replace(siting, rate=rate, required=node.forced["shelters"])
        self.sites = SiteRelaxation(siting)
        n, self._forced = len(siting.need), node.forced["hubs"][self.hubs]
        self._count = numbers.tiers["hubs"].count
        self._room = np.minimum(siting.hub_capacity, siting.load.sum())
        self._backup_of = numbers.nearest_backups(node.allowed["backups"])
        self._tolled = np.flatnonzero(~self._forced)
        self._settled = weighting.hub_cover(node.forced["hubs"]) if not len(self._tolled) else None
        priced = self.sets is None and self._settled is None
        self._strengths = weighting.strengths[: None if priced else 0, self.hubs] / FULL
        best_case = np.sort(np.where(self._forced, self._strengths + 2, self._strengths), axis=1)[:, -self._count :]
        coverable = best_case.sum(axis=1) - 2 * self._forced.sum() >= 1 - 1e-12
        self._worth = weighting.worth[: len(self._strengths)] * coverable
        size = self.sites.scale[:n]
        limited = (siting.hub_capacity < siting.load.sum()) / np.maximum(self._room, size.mean())
        parts = [
            self.sites.scale,
            limited,
            np.tile(size, len(self._tolled)) * 0.5,
            np.resize(size, len(self._worth)) * 0.3,
        ]
        self._cuts = np.cumsum([len(part) for part in parts])[:-1]
        self.scale = np.concatenate(parts)
        self.signed = np.arange(len(self.scale)) < n

    def pack(self, prices: Prices | None) -> Floats:
        prices = prices or self._blank()
        tolls = prices.toll[self.hubs[self._tolled]].ravel()
        return np.concatenate([prices.points, prices.capacity[self.hubs], tolls, prices.cover[: len(self._worth)]])

    def unpack(self, multipliers: Floats) -> Prices:
        points, capacity, tolls, cover = np.split(multipliers, self._cuts)
        prices = self._blank(points)
        prices.capacity[self.hubs] = capacity
        prices.toll[self.hubs[self._tolled]] = tolls.reshape(len(self._tolled), len(self.siting.need))
        prices.cover[: len(cover)] = cover
        return prices

    def _blank(self, points: Floats | None = None) -> Prices:
        hubs, n = len(self.node.allowed["hubs"]), len(self.siting.need)
        points = self.sites.opening_multipliers() if points is None else points.copy()
        return Prices(points, np.zeros(hubs), np.zeros((hubs, n)), np.zeros(len(self.weighting.worth)))

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        points, capacity, tolls, cover = np.split(multipliers, self._cuts)
        siting, n, hubs = self.siting, len(self.siting.need), len(self.hubs)
        toll = np.zeros((hubs, n))
        toll[self._tolled] = tolls.reshape(len(self._tolled), n)
        relaxed = self.sites(points, siting.rate + capacity[:, None], toll)
        #: The value without the choice of hubs, and what opening each hub takes off it.
        self.rest, self.credit = self.weighting.constant + relaxed.value, np.zeros(len(self.node.allowed["hubs"]))
        self.credit[self.hubs] = toll.sum(axis=1) + capacity * self._room
        value, opened, cover_slope = self._choose_hubs(cover)
        choice = relaxed.choice
        hub, carried = choice.hub_of[choice.site], siting.load[choice.point] * choice.share
        through = np.bincount(hub * n + choice.point, choice.share, hubs * n).reshape(hubs, n)
        toll_slope = through[self._tolled] - opened[self._tolled, None]
        capacity_slope = np.bincount(hub, carried, hubs) - self._room * opened
        everyone = np.zeros(len(self.credit))
        everyone[self.hubs] = opened
        backed = np.bincount(self._backup_of[choice.site], carried, len(self.node.allowed["backups"]))
        slope = np.concatenate([relaxed.slope, capacity_slope, toll_slope.ravel(), cover_slope], dtype=float)
        return self.rest + value, slope, np.concatenate([choice.opened, everyone, backed])

    def by_layer(self, average: Floats) -> dict[str, Floats]:
        cuts = np.cumsum([len(sites) for sites in self.node.allowed.values()])[:-1]
        return dict(zip(self.node.allowed, np.split(average, cuts), strict=True))

    def _choose_hubs(self, price: Floats) -> tuple[float, Mask, Floats]:
        credit = self.credit[self.hubs]
        if self._settled is not None:
            return self._settled - credit.sum(), self._forced, price
        if self.sets is not None:
            values = self.sets.values(self.credit)
            best = int(values.argmin())
            return float(values[best]), self.sets.mask(best)[self.hubs], price
        credit = credit + np.einsum("i,ij", price, self._strengths)
        opened = np.zeros(len(credit), bool)
        opened[np.argsort(np.where(self._forced, -np.inf, -credit))[: self._count]] = True
        earned = self._worth > price
        value = -credit[opened].sum() - (self._worth - price)[earned].sum()
        return float(value), opened, earned - self._strengths[:, opened].sum(axis=1)
