"""Branching on sites, to raise the bound. A site or a trip is dropped only once its reduced cost rules it out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.problem import tamed
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.benders import Master
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.listed import Lists
from spatialfuzzy.models.location.engine.relaxation import Relaxation, SideRows
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.branch_and_cut import BranchAndCut, fractional_parts
from spatialfuzzy.search.branching import BranchAndBound
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.subgradient import ascend

_ROOT_STEPS = 150
_NODE_STEPS = 60


@dataclass(frozen=True, eq=False)
class Node:
    """The sites that may be open and those that must be, with the multipliers to start from."""

    openings: Openings
    multipliers: Floats
    bound: float = -math.inf


class SiteBranching:
    """`suggest` is given each node's estimate of how often each site is open, for the heuristics to try."""

    def __init__(self, costs: Costs, incumbent: Incumbent, suggest: Callable[[Floats], None]) -> None:
        self._costs = costs
        self._data = costs.data
        self._incumbent = incumbent
        self._suggest = suggest
        self._rows, self._tree = SideRows(costs), BranchAndBound[Node](self._process, self._cutoff, costs.ceiling)
        self._lists: Lists | None = None
        self._root: tuple[float, Floats, Floats] | None = None

    def prove(self, bound: float) -> None:
        """Record a bound, rounded up where scores come in steps."""
        if step := self._costs.step:
            whole = (bound - self._costs.constant) / step
            bound = step * float(np.ceil(min(whole * (1 - 1e-11), whole * (1 + 1e-11)) - 1e-6)) + self._costs.constant
        self._incumbent.prove(bound)

    def _cutoff(self) -> float:
        cutoff = self._incumbent.cutoff(self._costs.ceiling)
        step = self._costs.step
        if not (step and self._incumbent.best and math.isfinite(cutoff)):
            return cutoff
        whole = math.ceil((cutoff - self._costs.constant) / step)
        return min(self._costs.constant + step * (whole - 1 + 2e-6 + 2e-11 * abs(whole)), cutoff)

    def _first_multipliers(self) -> Floats:
        """Each point pays about what it costs in the incumbent, or at its nearest site."""
        trip = self._costs.trip
        best = self._incumbent.best
        price = trip.min(axis=1) if best is None else trip[:, best.solution.opened].min(axis=1, initial=np.inf)
        price = np.nan_to_num(np.minimum(tamed(price), self._costs.skip), posinf=0.0)
        return np.concatenate([price, np.nan_to_num(self._rows.stake, posinf=0.0) * 0.3])

    def solve_root(self, limits: Limits, rounds: int = 12) -> None:
        """Bound the whole problem, until that stops paying."""
        node = Node(self._data.openings, self._first_multipliers())
        # Capacities are left out at first: that bound is far quicker, and its multipliers are a good start.
        for lists in [self._costs.lists, None][: 1 + self._data.capacitated]:
            self._lists = lists
            for _ in range(2 if lists and self._data.capacitated else rounds):
                start = node.bound
                node, relaxation, average = self._raise(node, _ROOT_STEPS, limits)
                self._suggest(average)
                room = self._cutoff() - node.bound
                if room <= 0 or limits.spent or node.bound - start < 0.05 * room:
                    break
        value = relaxation(node.multipliers)[0]
        self._root = value, node.multipliers, np.where(relaxation.opened, 0.0, relaxation.reduced_costs())
        for child in self._narrowed(node, node.openings.usable, node.openings.required):
            self._tree.push(child)
        self.prove(self._tree.bound if self._tree.bound < self._costs.ceiling else math.inf)

    def remaining(self) -> tuple[LocationData, float]:
        """The instance without what the root's reduced costs rule out, and a bound on what that leaves out."""
        assert self._root is not None
        value, multipliers, opening = self._root
        data = self._data
        cutoff = self._cutoff()
        best = self._incumbent.best
        bounds = value + opening + np.maximum(self._costs.trip - multipliers[: len(data.load), None], 0.0)
        pairs = bounds < cutoff
        usable = (value + opening < cutoff) & data.openings.usable
        if best:
            pairs[best.solution.point, best.solution.site] = usable[best.solution.opened] = True
        rest = min(bounds[~pairs].min(initial=np.inf), (value + opening)[~usable].min(initial=np.inf))
        left = replace(data.only(pairs), openings=data.openings.narrowed(usable, data.openings.required))
        return left, rest if rest < self._costs.ceiling else math.inf

    def cut(self, limits: Limits, offer: Callable[[Mask], None]) -> None:
        """Branch and cut on what the root's reduced costs leave in play, if that is small enough."""
        costs = self._costs
        incumbent = self._incumbent
        openings = self._data.openings
        if self._root is None or incumbent.best is None or limits.spent:
            return
        (value, multipliers, opening) = self._root
        cutoff = self._cutoff()
        usable = ((value + opening < cutoff) & openings.usable) | incumbent.best.solution.opened
        prices = multipliers[: len(self._data.load)]
        rest = (value + opening)[~usable].min(initial=np.inf)
        left = replace(costs.listed, openings=openings.narrowed(usable, openings.required))
        master = Master(left, prices, max(cutoff - value, 0.0))
        limits.spend(1e-3 + 1e-5 * len(prices))

        def found(often: Floats) -> None:
            self._suggest(often)
            if not fractional_parts(often).any():
                offer(often > 0.5)

        if master.affordable:
            tree = BranchAndCut(
                master.program, "score", master.binaries, separate=master.separate, cutoff=self._cutoff, found=found
            )
            tree.run(limits, lambda bound: self.prove(min(bound, rest)))

    def branch(self, limits: Limits) -> None:
        self._tree.run(limits, self.prove)

    @staticmethod
    def _narrowed(node: Node, usable: Mask, required: Mask) -> list[Node]:
        openings = node.openings.narrowed(usable, required).propagated()
        return [] if openings is None else [replace(node, openings=openings)]

    def _process(self, node: Node, limits: Limits) -> list[Node]:
        usable = node.openings.usable
        required = node.openings.required
        if not (usable & ~required).any():
            self._settle(node, limits)
            return []
        start = node.bound
        alone = not len(self._tree)
        node, relaxation, average = self._raise(node, _NODE_STEPS, limits)
        if node.bound >= self._cutoff():
            self._tree.prune(node.bound)
            return []
        self._suggest(average)
        bounds = relaxation(node.multipliers)[0] + relaxation.reduced_costs()
        decided = (bounds >= self._cutoff()) & usable & ~required
        self._tree.prune(bounds[decided].min(initial=math.inf))
        usable = usable & (relaxation.opened | ~decided)
        required = required | (relaxation.opened & decided)
        if alone and self._lists is not None and decided.any():
            self._lists = self._lists.narrowed(usable, required)
        if not (free := usable & ~required).any() or node.bound - start > 0.3 * (self._cutoff() - node.bound):
            return self._narrowed(node, usable, required)  # still rising fast, so branching can wait
        site = np.arange(len(free)) == np.where(free, np.abs(average - 0.5), np.inf).argmin()
        return [*self._narrowed(node, usable, required | site), *self._narrowed(node, usable & ~site, required)]

    def _settle(self, node: Node, limits: Limits) -> None:
        """With every site decided, only capacities can leave anything in doubt."""
        data = self._data
        opened = node.openings.required
        limits.spend(3e-4 + 1e-8 * len(data.load) * opened.sum())
        if not data.may_open(opened):
            return
        self._suggest(opened.astype(float))
        if data.capacitated:
            self._tree.prune(self._raise(node, 2 * _ROOT_STEPS, limits)[0].bound)
            return
        candidate = data.rated(data.assigned(opened, self._costs.trip_given(opened)))
        self._incumbent.offer(candidate)
        self._tree.prune(self._incumbent.goal.score(candidate.values))

    def _raise(self, node: Node, steps: int, limits: Limits) -> tuple[Node, Relaxation, Floats]:
        costs, relaxation = self._costs, Relaxation(self._costs, self._rows, self._lists, node.openings)
        limits.spend(3e-4 + 1e-9 * (len(self._lists.site) if self._lists else 0))

        def enough(bound: float) -> bool:
            if not len(self._tree) and bound < costs.ceiling:
                self.prove(min(bound, self._tree.bound))
            return bound >= self._cutoff()

        def target() -> float:
            return min(self._incumbent.score, 2 * costs.ceiling - costs.constant)

        ascent = ascend(relaxation, node.multipliers, limits, target=target, enough=enough, steps=steps)
        return Node(node.openings, ascent.multipliers, max(node.bound, ascent.bound)), relaxation, ascent.average
