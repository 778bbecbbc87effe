"""Best-first branching on sites, to raise the bound. A site or a trip is dropped only once its price rules it out."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.engine.costs import Costs, Lists
from spatialfuzzy.models.location.engine.relaxation import Relaxation, SideRows
from spatialfuzzy.models.location.numbers import Numbers
from spatialfuzzy.models.siting.ascent import ascend
from spatialfuzzy.models.siting.race import Race

_ROOT_STEPS, _NODE_STEPS = 150, 60


@dataclass(frozen=True, eq=False)
class Node:
    """The sites that may be open and those that must be, with the multipliers to start from."""

    allowed: Mask
    forced: Mask
    multipliers: Floats
    bound: float = -math.inf


class Tree:
    """`suggest` is given each node's estimate of how often each site is open, for the search for plans to try."""

    def __init__(self, costs: Costs, race: Race, suggest: Callable[[Floats], None]) -> None:
        self._costs, self._numbers, self._race, self._suggest = costs, costs.numbers, race, suggest
        self._rows = SideRows(costs)
        self._lists: Lists | None = None
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        #: The least bound on the plans that are no longer looked at.
        self._set_aside = math.inf
        self._root: tuple[float, Floats, Floats] | None = None

    @property
    def planted(self) -> bool:
        return self._root is not None

    def lifted(self, bound: Floats | float) -> Floats:
        """Rounded up, where the best score is whole."""
        if not self._costs.whole:
            return np.asarray(bound)
        whole = bound - self._costs.constant
        return np.ceil(np.minimum(whole * (1 - 1e-11), whole * (1 + 1e-11)) - 1e-6) + self._costs.constant

    def _cutoff(self) -> float:
        """Plans above this need no closer look."""
        score = self._race.score
        if score == math.inf:
            return self._costs.ceiling
        cutoff = score - (self._race.budget.gap + 1e-10) * max(abs(score), 1.0)
        if self._costs.whole:
            whole = math.ceil(cutoff - self._costs.constant)
            return self._costs.constant + whole - 1 + 2e-6 + 2e-11 * abs(whole)
        return cutoff

    def _drop(self, bound: float) -> None:
        if bound < self._costs.ceiling:  # above it there is no plan at all
            self._set_aside = min(self._set_aside, bound)

    def _prove(self, working: float = math.inf) -> None:
        self._race.prove(
            float(self.lifted(min(working, self._set_aside, self._open[0][0] if self._open else math.inf)))
        )

    def _push(self, node: Node) -> None:
        count = self._numbers.count
        if count is not None and not node.forced.sum() <= count <= node.allowed.sum():
            return
        for sites in (node.allowed, node.forced):
            if sites.sum() == count:
                node = replace(node, allowed=sites, forced=sites)
        heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _opening_multipliers(self) -> Floats:
        """Each point pays about what it costs in the best plan, or at its nearest site."""
        trip, best = self._costs.trip, self._race.best
        price = trip.min(axis=1) if best is None else trip[:, best.solution.opened].min(axis=1, initial=np.inf)
        price = np.nan_to_num(np.minimum(price, self._costs.skip), posinf=0.0)
        return np.concatenate([price, np.nan_to_num(self._rows.stake, posinf=0.0) * 0.3])

    def plant(self, give_up: Callable[[], bool], rounds: int = 12) -> None:
        """Bound the whole problem, until that stops paying."""
        node = Node(self._numbers.usable, self._numbers.required, self._opening_multipliers())
        # Capacities are left out at first: that bound is far quicker, and its multipliers are a good start.
        for lists in [self._costs.lists, None][: 1 + self._numbers.capacitated]:
            self._lists = lists
            for _ in range(2 if lists and self._numbers.capacitated else rounds):
                start = node.bound
                node, relaxation, average = self._raise(node, _ROOT_STEPS, give_up)
                self._suggest(average)
                if (
                    node.bound > self._cutoff()
                    or give_up()
                    or node.bound - start < 0.05 * (self._cutoff() - node.bound)
                ):
                    break
        value = relaxation(node.multipliers)[0]
        self._root = value, node.multipliers, np.where(relaxation.opened, 0.0, relaxation.reversals())
        self._push(node)
        self._prove()

    def remaining(self) -> tuple[Numbers, float]:
        """The model without what the first bound rules out, and a bound on the plans that this leaves out."""
        assert self._root is not None
        value, multipliers, opening = self._root
        numbers, cutoff, best = self._numbers, self._cutoff(), self._race.best
        bounds = value + opening + np.maximum(self._costs.trip - multipliers[: len(numbers.load), None], 0.0)
        pairs, usable = bounds <= cutoff, value + opening <= cutoff
        if best:
            pairs[best.solution.point, best.solution.site] = usable[best.solution.opened] = True
        rest = min(bounds[~pairs].min(initial=np.inf), (value + opening)[~usable].min(initial=np.inf))
        return replace(numbers.only(pairs), usable=usable), rest if rest < self._costs.ceiling else math.inf

    def grow(self, give_up: Callable[[], bool]) -> None:
        while self._open and not give_up():
            node = heapq.heappop(self._open)[2]
            if node.bound > self._cutoff():
                self._drop(node.bound)
            else:
                self._work_on(node, give_up)
            self._prove()

    def _work_on(self, node: Node, give_up: Callable[[], bool]) -> None:
        if not (node.allowed & ~node.forced).any():
            self._settle(node, give_up)
            return
        start, alone = node.bound, not self._open
        node, relaxation, average = self._raise(node, _NODE_STEPS, give_up)
        if node.bound > self._cutoff():
            self._drop(node.bound)
            return
        self._suggest(average)
        bounds = relaxation(node.multipliers)[0] + relaxation.reversals()
        decided = bounds > self._cutoff()
        self._drop(bounds[decided].min(initial=math.inf))
        allowed, forced = node.allowed & (relaxation.opened | ~decided), node.forced | (relaxation.opened & decided)
        node, free = replace(node, allowed=allowed, forced=forced), allowed & ~forced
        if alone and self._lists is not None and decided.any():
            self._lists = self._lists.narrowed(allowed, forced)
        if not free.any() or node.bound - start > 0.3 * (self._cutoff() - node.bound):
            self._push(node)  # still rising fast, so branching can wait
            return
        site = np.arange(len(free)) == np.where(free, np.abs(average - 0.5), np.inf).argmin()
        self._push(replace(node, forced=forced | site))
        self._push(replace(node, allowed=allowed & ~site))

    def _settle(self, node: Node, give_up: Callable[[], bool]) -> None:
        """With every site decided, only capacities can leave anything in doubt."""
        numbers, opened = self._numbers, node.forced
        if not numbers.may_open(opened):
            return
        self._suggest(opened.astype(float))
        if numbers.capacitated:
            self._drop(self._raise(node, 2 * _ROOT_STEPS, give_up)[0].bound)
            return
        candidate = numbers.rated(numbers.assigned(opened, self._costs.trip_given(opened)))
        self._race.offer(candidate)
        self._drop(self._race.goal.score(candidate.values))

    def _raise(self, node: Node, steps: int, give_up: Callable[[], bool]) -> tuple[Node, Relaxation, Floats]:
        relaxation = Relaxation(self._costs, self._rows, self._lists, node.allowed, node.forced)
        alone = not self._open

        def enough(bound: float) -> bool:
            if alone and bound < self._costs.ceiling:
                self._prove(bound)
            return bound > self._cutoff() or give_up()

        ascent = ascend(
            relaxation,
            node.multipliers,
            self._race.budget,
            scale=relaxation.scale,
            signed=relaxation.signed,
            target=lambda: min(self._race.score, 2 * self._costs.ceiling - self._costs.constant),
            enough=enough,
            steps=steps,
        )
        return (
            replace(node, multipliers=ascent.multipliers, bound=max(node.bound, ascent.bound)),
            relaxation,
            ascent.average,
        )
