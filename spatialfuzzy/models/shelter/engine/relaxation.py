"""The Lagrangian bound on all solutions that keep some decisions about which sites are open.

In each event, a shelter picks one hub and a knapsack of points. Besides the shared multipliers on serving and on
shelter cover, these are priced: each hub's capacity, the rows on shelters and hubs, and "only an open hub supplies".
That has a toll for each hub and point, and a fee for each hub and shelter: where trips cost little, a shelter could
otherwise dodge every toll by taking other points. The choice of hubs is then exact over a list of sets, or, where there
are too many to list, has its cover priced as well.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.bound import SiteRelaxation
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.engine.hub_sets import HubSets
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.subgradient import rounding_error


@dataclass(frozen=True)
class Prices:
    """Multipliers for all hubs, so that any node can start from any other's. `capacity` is events by hubs."""

    points: Floats
    capacity: Floats
    toll: Floats
    #: Events by hubs by shelters.
    fees: Floats
    cover: Floats
    rows: Floats


@dataclass(frozen=True)
class Node:
    """By layer, the sites that may be open and those that must be. `sets` are the listed hub sets still in play."""

    openings: dict[str, Openings]
    sets: HubSets | None = None
    prices: Prices | None = None
    bound: float = -np.inf
    #: Whether `prices` were found for just these openings.
    raised: bool = False

    @classmethod
    def fixing(cls, weighting: Weighting, **opened: Mask) -> Node:
        """All solutions in which the open sites of some layers are just these."""
        every = weighting.openings
        return cls(every | {layer: every[layer].narrowed(sites, sites) for layer, sites in opened.items()})

    def narrowed(self, layer: str, usable: Mask, required: Mask) -> Node:
        openings = {**self.openings, layer: self.openings[layer].narrowed(usable, required)}
        return replace(self, openings=openings, raised=False)

    def undecided(self, layer: str) -> Mask:
        return self.openings[layer].usable & ~self.openings[layer].required


class NodeRelaxation:
    """For `ascend`. It averages which shelters are open, which hubs are, and each backup's share of the load."""

    def __init__(self, weighting: Weighting, node: Node) -> None:
        self.weighting = weighting
        self.node = node
        self.sets = node.sets
        self.work = 0.0
        events = weighting.events
        (shelters, hubs, backups) = node.openings.values()
        self.hubs = np.flatnonzero(hubs.usable)
        self.facilities = weighting.facilities(hubs.usable, backups.usable)
        self.sites = SiteRelaxation([facility.changed(openings=shelters) for facility in self.facilities])
        need, self._load = (np.concatenate([getattr(data, field) for data in events]) for field in ("need", "load"))
        self._event = np.repeat(np.arange(len(events)), [len(data.need) for data in events])
        self._fixed, self._rates = (
            sum(f.fixed for f in self.facilities),
            [f.hubs.rate for f in self.facilities if f.hubs],
        )
        capacity = np.array([data.tiers["hubs"].capacity[self.hubs] for data in events])
        n = len(need)
        self._forced = hubs.required[self.hubs]
        loads = np.array([[data.load.sum()] for data in events])
        self._room = np.minimum(capacity, loads)
        self._backup_of = np.array([data.nearest_backups(backups.usable) for data in events])
        self._tolled = np.flatnonzero(~self._forced)
        self._settled = weighting.hub_cover(hubs.required) if not len(self._tolled) else None
        priced = self.sets is None and self._settled is None
        self._strengths = weighting.strengths[: None if priced else 0, self.hubs] / FULL
        best_case = np.sort(np.where(self._forced, self._strengths + 2, self._strengths), axis=1)[:, -hubs.most :]
        coverable = best_case.sum(axis=1) - 2 * self._forced.sum() >= 1 - 1e-12
        self._worth = weighting.worth[: len(self._strengths)] * coverable

        size = self.sites.scale[:n]
        unit = need.mean() or 1.0
        by_cover = (size[self._event == e] for e, _ in weighting.hub_covers)
        held = [np.minimum(f.capacity, 2 * f.need.sum() / max(shelters.most, 1)) / unit for f in self.facilities]
        parts = [
            self.sites.scale,
            (self.sites.stakes[:, None] * (capacity < loads) / np.maximum(self._room, unit) / unit).ravel(),
            np.tile(size, len(self._tolled)) * 0.5,
            np.repeat(self.sites.stakes[:, None] * np.array(held), len(self._tolled), axis=0).ravel() * 0.3,
            np.concatenate([np.zeros(0), *by_cover])[: len(self._worth)] * 0.3,
            n * np.concatenate([shelters.price_scale, hubs.price_scale]),
        ]
        self._cuts = np.cumsum([len(part) for part in parts])[:-1]
        self.scale = np.concatenate(parts)
        self.signed = np.arange(len(self.scale)) < n

    def pack(self, prices: Prices | None) -> Floats:
        prices = prices or self._blank(self.sites.first_multipliers())
        tolls = prices.toll[self.hubs[self._tolled]].ravel()
        cover = prices.cover[: len(self._worth)]
        capacity = prices.capacity[:, self.hubs].ravel()
        fees = prices.fees[:, self.hubs[self._tolled]].ravel()
        return np.concatenate([prices.points, capacity, tolls, fees, cover, prices.rows])

    def unpack(self, multipliers: Floats) -> Prices:
        points, capacity, tolls, fees, cover, rows = np.split(multipliers, self._cuts)
        prices = self._blank(points.copy())
        prices.capacity[:, self.hubs] = capacity.reshape(self._room.shape)
        prices.cover[: len(cover)] = cover
        prices.rows[:] = rows
        prices.toll[self.hubs[self._tolled]] = tolls.reshape(len(self._tolled), len(self._load))
        prices.fees[:, self.hubs[self._tolled]] = fees.reshape(len(self._room), len(self._tolled), prices.fees.shape[2])
        return prices

    def _blank(self, points: Floats) -> Prices:
        hubs = len(self.node.openings["hubs"])
        n = len(self._load)
        rows = len(self.scale) - self._cuts[-1]
        events = len(self._room)
        m = len(self.node.openings["shelters"])
        shapes: tuple[Any, ...] = (events, hubs), (hubs, n), (events, hubs, m), len(self.weighting.worth), rows
        return Prices(points, *(np.zeros(shape) for shape in shapes))

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        points, capacity, tolls, fees, cover, rows = np.split(multipliers, self._cuts)
        (shelters, hubs, backups) = self.node.openings.values()
        count = len(self.hubs)
        capacity = capacity.reshape(self._room.shape)
        n = len(self._load)
        (on_shelters, on_hubs) = np.split(rows, [len(shelters.upper)])
        toll = np.zeros((count, n))
        fee = np.zeros((len(capacity), count, len(shelters)))
        toll[self._tolled] = tolls.reshape(len(self._tolled), n)
        fee[:, self._tolled] = fees.reshape(len(fee), len(self._tolled), len(shelters))
        rates = [rate + own[:, None] for rate, own in zip(self._rates, capacity, strict=True)]
        relaxed = self.sites(points, self._fixed + shelters.by_site @ on_shelters, rates, toll, fee)
        #: The value without the choice of hubs, and what opening each hub takes off it.
        self.rest = self.weighting.constant + relaxed.value - on_shelters @ shelters.upper - on_hubs @ hubs.upper
        self.credit = -(hubs.by_site @ on_hubs)
        self.credit[self.hubs] += toll.sum(axis=1) + fee.sum(axis=(0, 2)) + (capacity * self._room).sum(axis=0)
        self.rest -= rounding_error(self.credit) + rounding_error(rows)
        value, opened, uncovered = self._choose_hubs(cover)

        choice = relaxed.choice
        everyone = np.zeros(len(hubs))
        hub = relaxed.hub
        event = self._event[choice.point]
        carried = self._load[choice.point] * choice.share
        through = np.bincount(hub * n + choice.point, choice.share, count * n).reshape(count, n)
        everyone[self.hubs], tied = opened, np.zeros(fee.shape)
        tied[:, :, choice.opened] = relaxed.ties[:, None] == np.arange(count)[:, None]
        subgradient = [
            relaxed.subgradient,
            np.bincount(event * count + hub, carried, self._room.size) - (self._room * opened).ravel(),
            (through[self._tolled] - opened[self._tolled, None]).ravel(),
            (tied[:, self._tolled] - opened[self._tolled, None]).ravel(),
            uncovered,
            shelters.matrix @ choice.opened - shelters.upper,
            hubs.matrix @ everyone - hubs.upper,
        ]
        backed = np.bincount(self._backup_of[event, choice.site], carried, len(backups))
        self.work = self.sites.work + 1.2e-4 + 3e-9 * self._strengths.size + 1e-8 * len(self.sets or ())
        return (
            float(self.rest + value),
            np.concatenate(subgradient, dtype=float),
            np.concatenate([choice.opened, everyone, backed]),
        )

    def by_layer(self, average: Floats) -> dict[str, Floats]:
        cuts = np.cumsum([len(openings) for openings in self.node.openings.values()])[:-1]
        return dict(zip(self.node.openings, np.split(average, cuts), strict=True))

    def _choose_hubs(self, price: Floats) -> tuple[float, Mask, Floats]:
        if self._settled is not None:
            return self._settled - self.credit[self.hubs].sum(), self._forced, price
        if self.sets is not None:
            values = self.sets.values(self.credit)
            best = int(values.argmin())
            return float(values[best]), self.sets.mask(best)[self.hubs], price
        credit = self.credit.copy()
        credit[self.hubs] += np.einsum("i,ij", price, self._strengths)
        opened = self.node.openings["hubs"].cheapest(-credit)
        earned = self._worth > price
        value = -credit[opened].sum() - (self._worth - price)[earned].sum()
        return float(value), opened[self.hubs], earned - self._strengths[:, opened[self.hubs]].sum(axis=1)
