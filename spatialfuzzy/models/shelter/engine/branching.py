"""Branching on backups, hubs and shelters, to raise the bound."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.shelter.engine.hub_sets import HubSets, Listing
from spatialfuzzy.models.shelter.engine.pooling import solve_pooled
from spatialfuzzy.models.shelter.engine.relaxation import Node, NodeRelaxation, Prices
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.branching import BranchAndBound
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.subgradient import ascend

#: In nominal seconds: the most that listing hub sets may take at the root, and at any other node.
_ROOT_LISTING, _SMALL_LISTING = 20.0, 0.035
#: The most hub sets that every step of an ascent looks through.
_WORKING_SETS = 30_000
_STEPS = 150
#: Pooled multipliers need few steps. They are given up after losing so often in a row.
_POOLED_STEPS, _POOLING = 8, 3
#: Up to so many choices of backups, all are told apart before the hub sets are, so that is done only once.
_FEW_CHOICES = 15


class TierBranching:
    """The sites that its best nodes favour become the incumbent's hints."""

    def __init__(self, weighting: Weighting, incumbent: Incumbent, listing: Listing) -> None:
        self._weighting = weighting
        self._incumbent = incumbent
        self._listing = listing
        self._ceiling = weighting.ceiling()
        self._tree = BranchAndBound[Node](self._process, self._cutoff, self._ceiling)
        self._latest: Prices | None = None
        self._root_hubs = np.zeros(len(weighting.openings["hubs"]), bool)
        self._pooling = _POOLING * weighting.stores_dominate
        # On near pairs the shelters are so many that branching on them gains nothing.
        wanted = {"backups": weighting.backups_count, "hubs": True, "shelters": not weighting.events[0].near}
        self._layers = [layer for layer, branched in wanted.items() if branched]
        self._floors = weighting.events[0].floors
        #: A node is raised again, and not branched on, after a rise of this share of its gap.
        self._rising = 0.02 if weighting.events[0].near else 0.2

    def _cutoff(self) -> float:
        return self._incumbent.cutoff(self._ceiling)

    def run(self, limits: Limits, prices: Prices | None = None) -> None:
        for root in self._tidied(replace(Node.fixing(self._weighting), prices=prices)):
            self._root_hubs = root.undecided("hubs")
            self._tree.push(root)
        self._tree.run(limits, self._incumbent.prove)
        self._incumbent.prove(self._tree.bound if self._tree.bound < self._ceiling else math.inf)

    def _wants_list(self, node: Node) -> bool:
        return bool(node.sets is None and (self._weighting.hub_covers or self._floors) and node.undecided("hubs").any())

    @cached_property
    def _all_sets(self) -> HubSets:
        return self._listing.weighed(self._weighting.hub_covers, self._floors)

    def _few_backups(self, node: Node) -> bool:
        backups = node.openings["backups"]
        free = int(node.undecided("backups").sum())
        choices = math.comb(free, max(backups.most - int(backups.required.sum()), 0))
        return self._weighting.backups_count and 1 < choices <= _FEW_CHOICES

    def _listed(self, node: Node, limits: Limits) -> Node:
        """With its hub sets, where listing them is affordable and its multipliers are ready to sift them."""
        listing = Listing(self._weighting.events, node.openings["hubs"])
        if listing.work <= _SMALL_LISTING and listing.complete(limits):
            return replace(node, sets=listing.weighed(self._weighting.hub_covers, self._floors))
        ready = node.raised and not self._few_backups(node)
        affordable = self._listing.work <= min(0.5 * limits.remaining, _ROOT_LISTING)
        if ready and affordable and (node.undecided("hubs") == self._root_hubs).all():
            return replace(node, sets=self._all_sets) if self._listing.complete(limits) else node
        return node

    def _process(self, node: Node, limits: Limits) -> list[Node]:
        node = self._listed(node, limits) if self._wants_list(node) else node
        if (node.sets is not None and not len(node.sets)) or not self._weighting.events[0].covers_enough(
            node.openings["hubs"].usable
        ):
            return []
        if node.sets is not None and len(node.sets) > _WORKING_SETS:
            return self._divided(node, limits)
        glance = self._wants_list(node) and (node.undecided("hubs") == self._root_hubs).all() and not node.raised
        start = node.bound
        (node, average) = self._raise(node, _STEPS // (1 + glance), limits)
        if node.bound < self._cutoff():
            self._incumbent.hints.append(average)
            rise = node.bound - start
            if not glance and rise > max(self._rising * (self._cutoff() - node.bound), 1e-6 * abs(node.bound)):
                return self._tidied(node)  # still rising fast, so branching can wait
            if not (tidied := self._tidied(node)):
                return []
            layer = next((k for k in self._layers if tidied[0].undecided(k).any()), None)
            if glance and not (layer == "backups" and self._few_backups(node)):
                return tidied  # it may now be listed
            if layer:
                return self._branches(tidied[0], layer, average[layer])
        self._tree.prune(node.bound)
        return []

    def _raise(self, node: Node, steps: int, limits: Limits) -> tuple[Node, dict[str, Floats]]:
        relaxation = NodeRelaxation(self._weighting, node)
        incumbent = self._incumbent
        limits.spend(1e-3 + 1e-8 * self._weighting.pairs)

        def enough(bound: float) -> bool:
            incumbent.prove(min(max(bound, node.bound) if bound < self._ceiling else node.bound, self._tree.bound))
            return bound >= self._cutoff()

        def target() -> float:
            return min(incumbent.score, 2 * self._ceiling - self._weighting.constant)

        start, often = self._start(relaxation, limits)
        steps = _POOLED_STEPS if often else steps
        ascent = ascend(relaxation, start, limits, target=target, enough=enough, steps=steps)
        self._latest = relaxation.unpack(ascent.multipliers)
        raised = replace(node, prices=self._latest, bound=max(node.bound, ascent.bound), raised=True)
        if raised.sets is not None and raised.bound < self._cutoff():
            raised, _ = self._sifted(raised, self._set_bounds(relaxation, self._latest))
        return raised, often or relaxation.by_layer(ascent.average)

    def _start(self, relaxation: NodeRelaxation, limits: Limits) -> tuple[Floats, dict[str, Floats] | None]:
        """The node's own multipliers; or while they keep doing better, pooled ones, with the sites that they favour."""
        own = relaxation.pack(relaxation.node.prices)
        self._pooling = self._pooling - 1
        if self._pooling >= 0 and (pooled := solve_pooled(relaxation, limits)):
            start = relaxation.pack(pooled.prices)
            gain = (value := relaxation(start)[0]) - relaxation(own)[0]
            limits.spend(2 * relaxation.work)
            if gain > -1e-9 * abs(value):
                self._pooling = _POOLING
                return start, pooled.often
        return own, None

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
        self._tree.prune(bounds[~keep].min(initial=math.inf))
        return replace(node, sets=node.sets.take(keep), bound=max(node.bound, float(bounds.min()))), bounds[keep]

    def _divided(self, node: Node, limits: Limits) -> list[Node]:
        """Part the most promising hub sets from the rest, which wait with their own bound."""
        relaxation = NodeRelaxation(self._weighting, node)
        own, latest = (self._set_bounds(relaxation, prices) for prices in (node.prices, self._latest))
        limits.spend(3 * relaxation.work + 1.6e-7 * len(own))
        node = replace(node, prices=self._latest if latest.min() > own.min() else node.prices)
        node, bounds = self._sifted(node, np.maximum(own, latest))
        assert node.sets is not None
        order = np.argpartition(bounds, min(_WORKING_SETS, len(bounds) - 1))
        parts = [part for part in (order[:_WORKING_SETS], order[_WORKING_SETS:]) if len(part)]
        children = (replace(node, sets=node.sets.take(p), bound=max(node.bound, float(bounds[p].min()))) for p in parts)
        return [tidied for child in children for tidied in self._tidied(child)]

    @staticmethod
    def _tidied(node: Node) -> list[Node]:
        """The node with all that follows from the counts, the rows and the hub sets in play; none if it is empty."""
        while node.sets is None or len(node.sets):
            if node.sets is not None:
                uses = node.sets.uses()
                node = node.narrowed("hubs", uses > 0, uses == len(node.sets))
            before = node.undecided("hubs")
            openings = {k: own.propagated() for k, own in node.openings.items()}
            if None in openings.values():
                break
            node = replace(node, openings={layer: own for layer, own in openings.items() if own is not None})
            if node.sets is None or not (decided := np.flatnonzero(before & ~node.undecided("hubs"))).size:
                return [node]
            sets = node.sets
            required = node.openings["hubs"].required
            agree = [(sets.sets == hub).any(axis=1) == required[hub] for hub in decided]
            node = replace(node, sets=sets.take(np.all(agree, axis=0)))
        return []

    def _branches(self, node: Node, layer: str, average: Floats) -> list[Node]:
        # A backup is never priced, so the busiest goes first. Otherwise it is the site most in doubt.
        appeal = average if layer == "backups" else -np.abs(average - 0.5)
        site: Mask = np.arange(len(appeal)) == np.where(node.undecided(layer), appeal, -np.inf).argmax()
        usable = node.openings[layer].usable
        required = node.openings[layer].required
        children = []
        for opens in (True, False):
            child = (
                node.narrowed(layer, usable, required | site)
                if opens
                else node.narrowed(layer, usable & ~site, required)
            )
            if layer == "hubs" and node.sets is not None:
                child = replace(child, sets=node.sets.take(site[node.sets.sets].any(axis=1) == opens))
            children += self._tidied(child)
        return children
