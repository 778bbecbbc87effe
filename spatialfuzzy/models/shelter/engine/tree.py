"""Best-first branching on backups, hubs and shelters, to raise the bound. No pair is ever dropped."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.shelter.engine.hub_sets import Listing
from spatialfuzzy.models.shelter.engine.node import Node, NodeRelaxation, Prices
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.models.siting.ascent import ascend
from spatialfuzzy.models.siting.race import Race

#: A cautious rate for listing hub sets, in additions a second, and the work that is worth doing at any node.
_LISTING_RATE = 2e9
_SMALL_LISTING = 1e8
#: The most hub sets that every step of an ascent looks through.
_WORKING_SETS = 30_000
_STEPS = 150


class Tree:
    """Puts the sites that its best nodes favour into `hints`, for the search for plans to try."""

    def __init__(self, weighting: Weighting, race: Race, listing: Listing, hints: deque[dict[str, Floats]]) -> None:
        self.weighting, self.race, self.listing, self.hints = weighting, race, listing, hints
        self._tiers, self._ceiling = weighting.numbers.tiers, weighting.ceiling()
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        #: The least bound among the nodes that are no longer worked on.
        self._set_aside = math.inf
        self._latest: Prices | None = None

    def _cutoff(self) -> float:
        """Plans at or above this need no closer look."""
        score = self.race.score
        return score - self.race.budget.gap * max(abs(score), 1.0) if score < math.inf else self._ceiling

    def _drop(self, bound: float) -> None:
        if bound < self._ceiling:  # above it there is no plan at all
            self._set_aside = min(self._set_aside, bound)

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _prove(self, working: float = math.inf) -> None:
        self.race.prove(min(working, self._set_aside, self._open[0][0] if self._open else math.inf))

    def grow(self, give_up: Callable[[], bool]) -> None:
        root, _ = self._raise(self._tidied(Node.fixing(self.weighting)), _STEPS // 2)
        affordable = self.listing.work <= _LISTING_RATE * 0.7 * self.race.budget.remaining
        if self._wants_list(root) and affordable and self.listing.complete(give_up):
            root = replace(root, sets=self.listing.weighed(self.weighting.hub_covers))
        self._push(root)
        while self._open and not give_up():
            node = heapq.heappop(self._open)[2]
            if node.bound >= self._cutoff():
                self._drop(node.bound)
            else:
                self._work_on(node)
            self._prove()

    def _wants_list(self, node: Node) -> bool:
        return bool(node.sets is None and self.weighting.hub_covers and node.undecided("hubs").any())

    def _work_on(self, node: Node) -> None:
        if self._wants_list(node):
            listing = Listing(self.weighting.numbers, node.allowed["hubs"], node.forced["hubs"])
            if listing.work <= _SMALL_LISTING and listing.complete(lambda: False):
                node = replace(node, sets=listing.weighed(self.weighting.hub_covers))
        if node.sets is not None and len(node.sets) > _WORKING_SETS:
            self._divide(node)
            return
        start = node.bound
        node, average = self._raise(node, _STEPS)
        if node.bound >= self._cutoff():
            self._drop(node.bound)
            return
        self.hints.append(average)
        if node.bound - start > 0.2 * (self._cutoff() - node.bound) and node.bound > start + 1e-6 * abs(start):
            self._push(node)  # still rising fast, so branching can wait
            return
        children = list(self._branches(node, average))
        for child in children:
            self._push(child)
        if not children:
            self._drop(node.bound)

    def _raise(self, node: Node, steps: int) -> tuple[Node, dict[str, Floats]]:
        relaxation = NodeRelaxation(self.weighting, node)

        def enough(bound: float) -> bool:
            self._prove(max(bound, node.bound) if bound < self._ceiling else node.bound)
            return bound >= self._cutoff() or self.race.over

        ascent = ascend(
            relaxation,
            relaxation.pack(node.prices),
            self.race.budget,
            scale=relaxation.scale,
            signed=relaxation.signed,
            target=lambda: min(self.race.score, 2 * self._ceiling - self.weighting.constant),
            enough=enough,
            steps=steps,
        )
        self._latest = relaxation.unpack(ascent.multipliers)
        node = replace(node, prices=self._latest, bound=max(node.bound, ascent.bound))
        if node.sets is not None and node.bound < self._cutoff():
            node, _ = self._sifted(node, self._set_bounds(relaxation, self._latest))
        return node, relaxation.by_layer(ascent.average)

    @staticmethod
    def _set_bounds(relaxation: NodeRelaxation, prices: Prices | None) -> Floats:
        """Any multipliers bound every set of hubs at once."""
        assert relaxation.node.sets is not None
        relaxation.sets = relaxation.node.sets.take(np.arange(1))
        relaxation(relaxation.pack(prices))
        return relaxation.rest + relaxation.node.sets.values(relaxation.credit)

    def _sifted(self, node: Node, bounds: Floats) -> tuple[Node, Floats]:
        """Without the hub sets that cannot beat the cutoff. The best one stays, so that the node is never empty."""
        assert node.sets is not None
        keep = bounds < self._cutoff()
        keep[bounds.argmin()] = True
        self._drop(bounds[~keep].min(initial=math.inf))
        node = replace(node, sets=node.sets.take(keep), bound=max(node.bound, float(bounds.min())))
        return self._tidied(node), bounds[keep]

    def _divide(self, node: Node) -> None:
        """Part the most promising hub sets from the rest, which wait with their own bound."""
        relaxation = NodeRelaxation(self.weighting, node)
        own, latest = (self._set_bounds(relaxation, prices) for prices in (node.prices, self._latest))
        node = replace(node, prices=self._latest if latest.min() > own.min() else node.prices)
        node, bounds = self._sifted(node, np.maximum(own, latest))
        assert node.sets is not None
        order = np.argpartition(bounds, min(_WORKING_SETS, len(bounds) - 1))
        for part in (order[:_WORKING_SETS], order[_WORKING_SETS:]):
            if len(part):
                bound = max(node.bound, float(bounds[part].min()))
                self._push(self._tidied(replace(node, sets=node.sets.take(part), bound=bound)))

    def _tidied(self, node: Node) -> Node:
        """With all that follows from the counts and from the hub sets in play."""
        if node.sets is not None:
            uses = node.sets.uses()
            node = node.narrowed("hubs", uses > 0, uses == len(node.sets))
        for layer, tier in self._tiers.items():
            for sites in (node.allowed[layer], node.forced[layer]):
                if sites.sum() == tier.count:
                    node = node.narrowed(layer, sites, sites)
        return node

    def _branches(self, node: Node, average: dict[str, Floats]) -> Iterator[Node]:
        layer = next((layer for layer in ("backups", "hubs", "shelters") if node.undecided(layer).any()), None)
        if layer is None:
            return
        # A backup is never priced, so the busiest goes first. Otherwise it is the site most in doubt.
        appeal = average[layer] if layer == "backups" else -np.abs(average[layer] - 0.5)
        site: Mask = np.arange(len(appeal)) == np.where(node.undecided(layer), appeal, -np.inf).argmax()
        allowed, forced = node.allowed[layer], node.forced[layer]
        for opens, child in (
            (True, node.narrowed(layer, allowed, forced | site)),
            (False, node.narrowed(layer, allowed & ~site, forced)),
        ):
            if layer == "hubs" and node.sets is not None:
                child = replace(child, sets=node.sets.take(site[node.sets.sets].any(axis=1) == opens))
            yield self._tidied(child)
