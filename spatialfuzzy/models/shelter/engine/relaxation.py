"""The shared Lagrangian bound, with the choice of hubs priced around it.

In each event, a shelter picks one hub and a knapsack of points. Besides the shared multipliers, these are priced: each
hub's capacity, the rows on hubs, and the linking constraints "only an open hub supplies". Those have a multiplier for
each hub and point, and one for each hub and shelter: where trips cost little, a shelter could otherwise dodge every
charge by taking other points. A hub that opens is credited with all that it could charge. The choice of hubs is then
exact over a list of sets, or, where there are too many to list, has its cover priced as well.

Backups are not priced: each shelter counts the nearest that may open, which no solution can beat.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.bound import Knapsacks, PricedRows, Relaxation
from spatialfuzzy.facility.parameters import HUB_BOUND, TOLERANCE
from spatialfuzzy.facility.problem import SITES, JointCover, clipped, finite
from spatialfuzzy.facility.tree import Node
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.shelter.engine.hub_sets import HubSets
from spatialfuzzy.models.shelter.engine.weighting import Stores, Weighting
from spatialfuzzy.search import work
from spatialfuzzy.search.subgradient import rounding_error


class Multipliers(NamedTuple):
    """The parts of a vector of multipliers, as views of it."""

    #: Those of the shared relaxation, with the points' prices first.
    shared: Floats
    #: Events by hubs.
    capacity: Floats
    #: Hubs by points; and events by hubs by shelters.
    point_links: Floats
    site_links: Floats
    hub_cover: Floats
    hub_rows: Floats


def _parts(vector: np.ndarray, shapes: Sequence[tuple[int, ...]]) -> Multipliers:
    """Cut a vector into views of these shapes."""
    parts = np.split(vector, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return Multipliers(*map(np.reshape, parts, shapes))


def _joined(parts: Sequence[np.ndarray]) -> Floats:
    """The reverse of `_parts`."""
    return np.concatenate([part.ravel() for part in parts], dtype=float)


@dataclass(frozen=True, eq=False)
class HubNode(Node):
    """Its `multipliers` are for all hubs, so that any node can start from any other's."""

    #: The listed hub sets that are still in play.
    sets: HubSets | None = None
    #: Whether the multipliers were found for this node, and not for its parent.
    raised: bool = False


class HubRelaxation(Relaxation):
    """For `ascend`. It averages which shelters are open, which hubs are, and each backup's share of the load.

    It has multipliers only for the hubs that may open, and links only for those that are undecided.
    """

    def __init__(self, weighting: Weighting, node: HubNode) -> None:
        self.weighting = weighting
        self.node = node
        events = weighting.events
        shelters, hubs, backups = node.openings.values()
        self.subproblem = weighting.holding(Stores(hubs.usable, backups.usable))
        self._knapsacks = Knapsacks(self.subproblem.events, shelters)
        super().__init__(weighting, weighting.site_rows, self._knapsacks)
        self.hubs = np.flatnonzero(hubs.usable)
        undecided = node.undecided("hubs")
        #: Which of `hubs` have links.
        self._linked = undecided[self.hubs]
        self._backup_of = [data.nearest_backups(backups.usable) for data in events]
        self._cover = self._priced_cover() if node.sets is None and undecided.any() else None
        #: Where there is no choice of hubs, minus the reward for their cover.
        self._settled = None if undecided.any() else weighting.hub_cover(hubs.required)

        capacity = np.array([data.tiers["hubs"].capacity[self.hubs] for data in events])
        loads = np.array([[data.load.sum()] for data in events])
        self._room = np.minimum(capacity, loads)
        unit = np.concatenate([data.need for data in events]).mean() or 1.0
        stakes = weighting.stakes[:, None]
        # About how many points each shelter holds.
        held = [np.minimum(own.capacity, 2 * own.need.sum() / max(shelters.most, 1)) for own in self.subproblem.events]
        scales = Multipliers(
            shared=self.scale,
            capacity=np.where(capacity < loads, stakes / np.maximum(self._room, unit) / unit, 0.0),
            point_links=HUB_BOUND.point_link_scale * np.tile(weighting.scale, (undecided.sum(), 1)),
            site_links=HUB_BOUND.site_link_scale * (stakes * held / unit)[:, None].repeat(undecided.sum(), axis=1),
            hub_cover=self._cover.scale if self._cover else np.zeros(0),
            hub_rows=weighting.hub_rows.scale,
        )
        self._shapes = [scale.shape for scale in scales]
        self.scale = _joined(scales)
        self.signed = np.arange(len(self.scale)) < len(weighting.scale)

        # Which of the multipliers for all hubs it has.
        active = Multipliers(
            shared=np.ones(len(scales.shared)),
            capacity=np.tile(hubs.usable, (len(events), 1)),
            point_links=np.tile(undecided[:, None], len(weighting.scale)),
            site_links=np.tile(undecided[:, None], (len(events), 1, len(shelters))),
            hub_cover=np.full(len(weighting.reward), self._cover is not None),
            hub_rows=np.ones(len(scales.hub_rows)),
        )
        self._all_shapes = [part.shape for part in active]
        self._active = _joined(active) > 0

    def _priced_cover(self) -> PricedRows | None:
        """The cover that hubs give, with no reward for a point that even its best hubs in this node cannot cover."""
        weighting = self.weighting
        hubs = self.node.openings["hubs"]
        if not weighting.hub_covers:
            return None
        strengths = weighting.strengths / FULL
        optional = -np.sort(-strengths[:, self.node.undecided("hubs")], axis=1)[:, : hubs.most - hubs.required.sum()]
        coverable = strengths[:, hubs.required].sum(axis=1) + optional.sum(axis=1) >= 1 - TOLERANCE.sum
        cover = JointCover(sparse.csr_array(strengths), np.where(coverable, weighting.reward, 0.0))
        scale = np.concatenate([weighting.scale[weighting.event_of == event] for event, _ in weighting.hub_covers])
        return PricedRows([cover], HUB_BOUND.hub_cover_scale * scale)

    def blank(self) -> tuple[Floats, Multipliers]:
        """Multipliers of 0 for all hubs, and their parts."""
        multipliers = np.zeros(len(self._active))
        return multipliers, _parts(multipliers, self._all_shapes)

    def packed(self, multipliers: Floats | None) -> Floats:
        """With none to start from, each point offers about what one of its nearer shelters costs."""
        if multipliers is None:
            multipliers, parts = self.blank()
            parts.shared[:] = np.append(self._first_prices(), self.weighting.site_rows.first_multipliers())
        return multipliers[self._active]

    def unpacked(self, multipliers: Floats) -> Floats:
        """With 0 for those that it does not have."""
        every, _ = self.blank()
        every[self._active] = multipliers
        return every

    def _first_prices(self) -> Floats:
        """The cost of the shelter that lies half way to a point's first open one, if those are spread evenly."""
        shelters = self.node.openings[SITES]
        prices = []
        for facility, ranked in zip(self.subproblem.events, self.weighting.ranked, strict=True):
            cost = np.sort(facility.cheapest_trips(ranked), axis=1)
            price = cost[:, min(len(shelters) // max(2 * shelters.most, 1), cost.shape[1] - 1)]
            price = clipped(np.where(np.isfinite(price), price, cost[:, 0]))
            prices.append(np.minimum(price, np.minimum(facility.skip, facility.beyond)))
        return finite(np.concatenate(prices))

    def choose_shelters(self, multipliers: Floats) -> Floats:
        """Solve the shared relaxation at the hubs' charges, and return its subgradient.

        It leaves the bound without the choice of hubs, and what opening each hub takes off that.
        """
        weighting = self.weighting
        own = _parts(multipliers, self._shapes)
        for e, knapsacks in enumerate(self._knapsacks.events):
            assert knapsacks.facility.hubs is not None
            for_points = np.zeros((len(self.hubs), len(knapsacks.facility.need)))
            for_sites = np.zeros(knapsacks.facility.hubs.rate.shape)
            for_points[self._linked] = own.point_links[:, self._knapsacks.points[e]]
            for_sites[self._linked] = own.site_links[e]
            knapsacks.charge(knapsacks.facility.hubs.rate + own.capacity[e, :, None], for_points, for_sites)
        value, subgradient, _ = super().__call__(own.shared)
        self._credit = weighting.hub_rows.credit(own.hub_rows)
        self._credit[self.hubs] += (own.capacity * self._room).sum(axis=0)
        self._credit[self.hubs[self._linked]] += own.point_links.sum(axis=1) + own.site_links.sum(axis=(0, 2))
        self._rest = value + weighting.hub_rows.value(own.hub_rows) - rounding_error(self._credit)
        self._own = own
        return subgradient

    def set_bounds(self) -> Floats:
        """After `choose_shelters`, a bound for each of the node's hub sets."""
        assert self.node.sets is not None
        return self._rest + self.node.sets.values(self._credit)

    def _choose_hubs(self) -> tuple[float, Mask, Floats]:
        """After `choose_shelters`: the bound, the best hubs, and the subgradient of their cover if that is priced."""
        hubs = self.node.openings["hubs"]
        none = np.zeros(0)
        if self._settled is not None:
            return self._rest + self._settled - self._credit[hubs.required].sum(), hubs.required, none
        if self.node.sets is not None:
            bounds = self.set_bounds()
            return float(bounds.min()), self.node.sets.mask(int(bounds.argmin())), none
        if self._cover is None:
            opened = hubs.cheapest(-self._credit)
            return self._rest - self._credit[opened].sum(), opened, none
        prices = self._own.hub_cover
        credit = self._credit + self._cover.credit(prices)
        opened = hubs.cheapest(-credit)
        self.work += self._cover.work
        bound = self._rest + self._cover.value(prices) - credit[opened].sum()
        return bound, opened, self._cover.subgradient(prices, opened)

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The bound at these multipliers, a subgradient, and the sites of each layer."""
        weighting = self.weighting
        shared = self.choose_shelters(multipliers)
        bound, opened, uncovered = self._choose_hubs()
        self.work += work.HUB_BOUND(sets=len(self.node.sets or ()))

        # Each subgradient is what the shelters take of a hub, less what the hub gives if it is open.
        subgradient = np.zeros(len(multipliers))
        parts = _parts(subgradient, self._shapes)
        parts.shared[:] = shared
        parts.hub_cover[:] = uncovered
        parts.hub_rows[:] = weighting.hub_rows.subgradient(self._own.hub_rows, opened)
        gives = opened[self.hubs]
        linked = np.flatnonzero(self._linked)[:, None]
        backed = np.zeros(len(weighting.openings["backups"]))
        for e, (knapsacks, taken) in enumerate(zip(self._knapsacks.events, self._knapsacks.taken, strict=True)):
            load = weighting.events[e].load
            hub = knapsacks.hub_of[taken.site]
            carried = load[taken.point] * taken.share
            parts.capacity[e] = np.bincount(hub, carried, len(gives)) - np.where(gives, self._room[e], 0.0)
            backed += np.bincount(self._backup_of[e][taken.site], carried, len(backed))
            if len(linked):
                through = np.bincount(hub * len(load) + taken.point, taken.share, len(gives) * len(load))
                parts.point_links[:, self._knapsacks.points[e]] = (
                    through.reshape(len(gives), len(load))[self._linked] - gives[linked]
                )
                parts.site_links[e] = ((knapsacks.hub_of == linked) & taken.opened).astype(float) - gives[linked]
        return float(bound), subgradient, np.concatenate([self.last.opened, opened, backed])
