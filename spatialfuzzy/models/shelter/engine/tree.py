"""The shared tree, branching on backups and hubs before shelters, and sifting lists of hub sets."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.parameters import HUB_BRANCHING, HUB_SETS, POOLING, TOLERANCE
from spatialfuzzy.facility.problem import Hint
from spatialfuzzy.facility.tree import Tree
from spatialfuzzy.models.shelter.engine.hub_sets import HubSets, Listing
from spatialfuzzy.models.shelter.engine.pooling import solve_pooled
from spatialfuzzy.models.shelter.engine.relaxation import HubNode, HubRelaxation
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.subgradient import Ascent


class HubTree(Tree):
    """`listing` is that of all hub sets, which outlives the solve since it does not depend on the weights."""

    _problem: Weighting

    def __init__(
        self, problem: Weighting, incumbent: Incumbent, suggest: Callable[[Hint], None], listing: Listing
    ) -> None:
        super().__init__(problem, incumbent, suggest)
        self.root = HubNode(problem.openings)
        self.guides = problem.stores_dominate  # swaps of hubs soon stall there
        if not problem.near:
            self._parameters = HUB_BRANCHING
        self._layers.insert(0, "hubs")
        if problem.backups_count:
            self._layers.insert(0, "backups")
        self._listing = listing
        self._floors = problem.events[0].floors
        #: The multipliers of the last ascent.
        self._latest: Floats | None = None
        #: How many more times pooled multipliers may lose to a node's own.
        self._pooling = POOLING.patience if problem.stores_dominate else 0

    def _relaxation(self, node: HubNode) -> HubRelaxation:
        """With the hubs priced."""
        return HubRelaxation(self._problem, node)

    def _node_work(self) -> float:
        """It grows with the pairs."""
        return work.HUB_NODE(pairs=self._problem.pairs)

    def _appeal(self, layer: str, often: Floats) -> Floats:
        """A backup is never priced, so the busiest goes first."""
        return often if layer == "backups" else super()._appeal(layer, often)

    def _children(self, node: HubNode, layer: str, often: Floats) -> list[HubNode]:
        """They start from their parent's multipliers."""
        return super()._children(replace(node, raised=False), layer, often)

    def _process(self, node: HubNode, limits: Limits) -> list[HubNode]:
        """List its hub sets if it is time to, and divide a list that is too long to look through at every step."""
        if self._wants_list(node):
            node = self._listed(node, limits)
        if not self._problem.events[0].covers_enough(node.openings["hubs"].usable):
            return []
        if node.sets is None or 0 < len(node.sets) <= HUB_SETS.working:
            return super()._process(node, limits)
        return self._divided(node, limits) if len(node.sets) else []

    def _ascent(self, relaxation: HubRelaxation, node: HubNode, limits: Limits) -> Ascent:
        """From pooled multipliers while those keep doing better than the node's own."""
        ascent = self._pooled_ascent(relaxation, limits) if self._pooling else None
        if ascent is None and self._awaits_list(node):
            ascent = self.ascend(relaxation, relaxation.packed(node.multipliers), HUB_SETS.glance_steps, limits)
        ascent = ascent or super()._ascent(relaxation, node, limits)
        self._latest = relaxation.unpacked(ascent.multipliers)
        return ascent

    def _pooled_ascent(self, relaxation: HubRelaxation, limits: Limits) -> Ascent | None:
        """A few steps from the pooled program's duals, with its solution as the hint. None if they start lower."""
        self._pooling -= 1
        if not (pooled := solve_pooled(relaxation, limits)):
            return None
        start = relaxation.packed(pooled.multipliers)
        bound, own = (relaxation(each)[0] for each in (start, relaxation.packed(relaxation.node.multipliers)))
        limits.spend(2 * relaxation.work)
        if bound < own - TOLERANCE.gain * abs(bound):
            return None
        self._pooling = POOLING.patience
        return replace(self.ascend(relaxation, start, POOLING.steps, limits), average=pooled.often)

    def _can_wait(self, before: HubNode, after: HubNode) -> bool:
        """After a first ascent, the hub sets can be listed and sifted."""
        return not self._few_backups(after) if self._awaits_list(before) else super()._can_wait(before, after)

    def _fixed(self, node: HubNode, relaxation: HubRelaxation, value: float) -> HubNode:
        """The same multipliers bound every hub set at once."""
        node = replace(super()._fixed(node, relaxation, value), raised=True)
        return node if node.sets is None else self._sifted(node, relaxation.set_bounds())[0]

    def _propagated(self, node: HubNode) -> list[HubNode]:
        """A hub that is in none of the sets is closed, and one that is in all is open. The sets follow the hubs too."""
        while (sets := node.sets) is not None:
            uses = sets.uses()
            in_some = uses > 0
            in_all = uses == len(sets)
            given = node.openings["hubs"]
            hubs = given.narrowed(given.usable & in_some, given.required | in_all).propagated()
            if hubs is None:  # as it is with no sets left
                return []
            node = node.narrowed("hubs", hubs.usable, hubs.required)
            disputed = np.flatnonzero((in_some & ~hubs.usable) | (~in_all & hubs.required))
            if not len(disputed):
                break
            agree = [(sets.sets == hub).any(axis=1) == hubs.required[hub] for hub in disputed]
            node = replace(node, sets=sets.take(np.all(agree, axis=0)))
        return super()._propagated(node)

    # Listing the hub sets

    def _wants_list(self, node: HubNode) -> bool:
        """Whether the cover that hubs give is still priced, which bounds it weakly."""
        return bool(node.sets is None and (self._problem.hub_covers or self._floors) and node.undecided("hubs").any())

    @cached_property
    def _root_hubs(self) -> Mask:
        """Those that are undecided at the root."""
        assert isinstance(self.root, HubNode)
        return self._propagated(self.root)[0].undecided("hubs")

    def _at_root(self, node: HubNode) -> bool:
        """Whether no hub has been branched on."""
        return bool((node.undecided("hubs") == self._root_hubs).all())

    def _awaits_list(self, node: HubNode) -> bool:
        """Whether the node needs only multipliers that are good enough to sift the list of all hub sets."""
        return self._wants_list(node) and self._at_root(node) and not node.raised

    def _few_backups(self, node: HubNode) -> bool:
        """Whether to branch on the backups before listing, so that their hub sets are not told apart many times."""
        backups = node.openings["backups"]
        choices = math.comb(int(node.undecided("backups").sum()), max(backups.most - int(backups.required.sum()), 0))
        return self._problem.backups_count and 1 < choices <= HUB_SETS.few_backups

    @cached_property
    def _all_sets(self) -> HubSets:
        """The complete listing, at this sum's weights."""
        return self._listing.weighed(self._problem.hub_covers, self._floors)

    def _listed(self, node: HubNode, limits: Limits) -> HubNode:
        """With its hub sets, where listing them is affordable and its multipliers are ready to sift them."""
        listing = Listing(self._problem.events, node.openings["hubs"])
        if listing.work <= HUB_SETS.node_work and listing.complete(limits):
            return replace(node, sets=listing.weighed(self._problem.hub_covers, self._floors))
        ready = node.raised and self._at_root(node) and not self._few_backups(node)
        affordable = self._listing.work <= min(HUB_SETS.root_share * limits.remaining, HUB_SETS.root_work)
        return replace(node, sets=self._all_sets) if ready and affordable and self._listing.complete(limits) else node

    def _sifted(self, node: HubNode, bounds: Floats) -> tuple[HubNode, Floats]:
        """Without the hub sets that cannot beat the cutoff. The best one stays, so that the node is never empty."""
        assert node.sets is not None
        kept = bounds < self.cutoff()
        kept[bounds.argmin()] = True
        self._nodes.prune(bounds[~kept].min(initial=math.inf))
        return replace(node, sets=node.sets.take(kept), bound=max(node.bound, float(bounds.min()))), bounds[kept]

    def _divided(self, node: HubNode, limits: Limits) -> list[HubNode]:
        """Part the most promising hub sets from the rest, which wait with their own bound."""
        relaxation = self._relaxation(node)

        def bounds_at(multipliers: Floats | None) -> Floats:
            """Those of every set."""
            relaxation.choose_shelters(relaxation.packed(multipliers))
            return relaxation.set_bounds()

        own = bounds_at(node.multipliers)
        latest = bounds_at(self._latest)
        limits.spend(2 * relaxation.work + work.HUB_SIFTING(sets=len(own)))
        if latest.min() > own.min():
            node = replace(node, multipliers=self._latest)
        node, bounds = self._sifted(node, np.maximum(own, latest))
        assert node.sets is not None
        order = np.argpartition(bounds, min(HUB_SETS.working, len(bounds) - 1))
        children = []
        for part in filter(len, np.split(order, [HUB_SETS.working])):
            child = replace(node, sets=node.sets.take(part), bound=max(node.bound, float(bounds[part].min())))
            children += self._propagated(child)
        return children
