"""Branch-and-bound on which sites are open, with the Lagrangian bound at each node.

Every solution lies in some node. Whenever a part of a node is dropped, its bound is given to `prune`, so the least
bound over the open nodes and the dropped parts holds for the whole problem.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.bound import Knapsacks, Relaxation, site_rows
from spatialfuzzy.facility.parameters import BRANCHING, NEAR_BRANCHING, TOLERANCE, TREE
from spatialfuzzy.facility.problem import SITES, Hint, WeightedSum, clipped, finite
from spatialfuzzy.facility.single_level import Core, SingleLevel
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import subgradient, work
from spatialfuzzy.search.branching import BranchAndBound
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import Openings


@dataclass(frozen=True, eq=False)
class Node:
    """By layer, the sites that may be open and those that must be; and the multipliers to start from."""

    openings: dict[str, Openings]
    multipliers: Floats | None = None
    bound: float = -math.inf

    def narrowed(self, layer: str, usable: Mask, required: Mask) -> Self:
        """With fewer choices in one layer."""
        return replace(self, openings={**self.openings, layer: self.openings[layer].narrowed(usable, required)})

    def decided(self, layer: str, sites: Mask, opened: Mask | bool) -> Self:
        """With some undecided sites held as they are in `opened`."""
        openings = self.openings[layer]
        return self.narrowed(layer, openings.usable & (~sites | opened), openings.required | (sites & opened))

    def undecided(self, layer: str) -> Mask:
        """The sites that may be open or closed."""
        return self.openings[layer].usable & ~self.openings[layer].required


class Tree:
    """The search for the bound. `suggest` is given each node's average solution, for the heuristics to try."""

    #: Whether the heuristics need its hints even where no bound is wanted.
    guides = False

    def __init__(self, problem: WeightedSum, incumbent: Incumbent, suggest: Callable[[Hint], None]) -> None:
        self._problem = problem
        self._incumbent = incumbent
        self._suggest = suggest
        self._rows = site_rows(problem)
        self._parameters = NEAR_BRANCHING if problem.near else BRANCHING
        #: Those to branch on, in order. On near pairs the sites are so many that branching on them gains nothing.
        self._layers = [] if problem.near else [SITES]
        self._nodes = BranchAndBound[Any](self._process, self.cutoff, problem.ceiling)
        self._started = False
        self.root = Node(problem.openings)

    def prove(self, bound: float) -> None:
        """Record a bound for the whole problem, rounded up where scores come in steps. At the ceiling, none exists."""
        problem = self._problem
        if bound >= problem.ceiling:
            bound = math.inf
        elif problem.step and math.isfinite(bound):
            steps = (bound - problem.constant) / problem.step
            bound = problem.constant + problem.step * math.ceil(steps - _rounding(steps))
        self._incumbent.prove(bound)

    def cutoff(self) -> float:
        """A node with this bound needs no closer look: it closes the gap, once `prove` has rounded it up."""
        problem = self._problem
        cutoff = self._incumbent.cutoff(problem.ceiling)
        if not (problem.step and self._incumbent.best and math.isfinite(cutoff)):
            return cutoff
        steps = math.ceil((cutoff - problem.constant) / problem.step)
        return min(problem.constant + problem.step * (steps - 1 + 2 * _rounding(steps)), cutoff)

    def ascend(
        self, relaxation: subgradient.Relaxation, multipliers: Floats, steps: int, limits: Limits
    ) -> subgradient.Ascent:
        """Raise the bound of the node in hand, and that of the whole problem as it goes."""
        problem = self._problem

        def enough(bound: float) -> bool:
            """Whether the node can be pruned."""
            self.prove(min(bound, self._nodes.bound))
            return bound >= self.cutoff()

        def target() -> float:
            """With no incumbent, aim well past the ceiling, to prove that there is no solution."""
            return min(self._incumbent.score, 2 * problem.ceiling - problem.constant)

        return subgradient.ascend(relaxation, multipliers, limits, target=target, enough=enough, steps=steps)

    def branch(self, limits: Limits) -> None:
        """Process the best node until the limits are spent, or none is left. It can be run again."""
        if not self._started:
            self._started = True
            for root in self._propagated(self.root):
                self._nodes.push(root)
        self._nodes.run(limits, self.prove)
        self.prove(self._nodes.bound)

    def _relaxation(self, node: Any) -> Relaxation:
        """That of the solutions in a node."""
        raise NotImplementedError

    def _ascent(self, relaxation: Any, node: Any, limits: Limits) -> subgradient.Ascent:
        """The ascent at a node. A leaf cannot be branched on, so its bound is final, and gets more steps."""
        steps = self._parameters.steps if node.undecided(SITES).any() else TREE.leaf_steps
        return self.ascend(relaxation, relaxation.packed(node.multipliers), steps, limits)

    def _process(self, node: Any, limits: Limits) -> list[Any]:
        """Raise a node's bound, and return the nodes that replace it."""
        relaxation = self._relaxation(node)
        limits.spend(self._node_work())
        ascent = self._ascent(relaxation, node, limits)
        raised = replace(node, multipliers=relaxation.unpacked(ascent.multipliers), bound=max(node.bound, ascent.bound))
        if raised.bound >= self.cutoff():
            self._nodes.prune(raised.bound)
            return []
        hint = self._problem.by_layer(ascent.average)
        self._suggest(hint)
        value, _, _ = relaxation(ascent.multipliers)
        remaining = self._propagated(self._fixed(raised, relaxation, value))
        if not remaining or self._can_wait(node, raised):
            return remaining
        if layer := self._next_layer(remaining[0]):
            return self._children(remaining[0], layer, hint[layer])
        if self._next_layer(node):
            return remaining  # it has just become a leaf
        self._nodes.prune(remaining[0].bound)
        return []

    def _node_work(self) -> float:
        """That of setting up a node's relaxation."""
        raise NotImplementedError

    def _fixed(self, node: Any, relaxation: Any, value: float) -> Any:
        """Reduced-cost fixing: a site keeps its choice in the relaxation if the other choice cannot beat the cutoff."""
        bounds = value + relaxation.reduced_costs()
        decided = (bounds >= self.cutoff()) & node.undecided(SITES)
        self._nodes.prune(bounds[decided].min(initial=math.inf))
        return node.decided(SITES, decided, relaxation.last.opened)

    def _can_wait(self, before: Any, after: Any) -> bool:
        """Whether the bound is still rising so fast that another ascent is better than branching."""
        wanted = self._parameters.rising * (self.cutoff() - after.bound)
        return after.bound - before.bound > max(wanted, TREE.least_rise * abs(after.bound))

    def _next_layer(self, node: Node) -> str | None:
        """The layer to branch on, if any is undecided."""
        return next((layer for layer in self._layers if node.undecided(layer).any()), None)

    def _appeal(self, layer: str, often: Floats) -> Floats:
        """For the choice of a site to branch on: the one that is nearest to half open is most in doubt."""
        return np.minimum(often, 1 - often)

    def _children(self, node: Any, layer: str, often: Floats) -> list[Any]:
        """The node with one site open, and with it closed."""
        site = np.arange(len(often)) == np.where(node.undecided(layer), self._appeal(layer, often), -np.inf).argmax()
        return [child for opened in (True, False) for child in self._propagated(node.decided(layer, site, opened))]

    def _propagated(self, node: Any) -> list[Any]:
        """The node with all that follows from its counts and rows; or no node, if they leave no choice."""
        openings = {layer: own.propagated() for layer, own in node.openings.items()}
        return [] if None in openings.values() else [replace(node, openings=openings)]


class SiteTree(Tree):
    """The tree of a problem with no hubs. Its root is solved first, since its reduced costs give the `core`."""

    _problem: SingleLevel

    def __init__(self, problem: SingleLevel, incumbent: Incumbent, suggest: Callable[[Hint], None]) -> None:
        super().__init__(problem, incumbent, suggest)
        #: The Lagrangian subproblem; None once it is the knapsacks.
        self._uncapacitated: Uncapacitated | None = problem.uncapacitated

    def solve_root(self, limits: Limits, rounds: int = TREE.root_rounds) -> None:
        """Bound the whole problem, until that stops paying."""
        problem = self._problem
        if self.root.multipliers is None:
            self.root = replace(self.root, multipliers=self._first_multipliers())
        if problem.capacitated:  # the bound without capacities is far quicker, and its multipliers are a good start
            self._raise_root(limits, TREE.quick_root_rounds)
            self._uncapacitated = None
        relaxation = self._raise_root(limits, rounds)
        assert self.root.multipliers is not None
        self._root_value, _, _ = relaxation(self.root.multipliers)
        self._site_bounds = self._root_value + np.where(relaxation.last.opened, 0.0, relaxation.reduced_costs())
        self.prove(self.root.bound)

    def core(self) -> Core:
        """What the root's reduced costs leave in play, with the incumbent's sites."""
        assert self.root.multipliers is not None
        openings = self._problem.openings[SITES]
        usable = (self._site_bounds < self.cutoff()) & openings.usable
        if best := self._incumbent.best:
            usable |= best.solution.opened
        prices = self.root.multipliers[: len(self._problem.scale)]
        narrowed = openings.narrowed(usable, openings.required)
        return Core(self.cutoff(), narrowed, self._root_value, prices, self._site_bounds)

    def _first_multipliers(self) -> Floats:
        """Each point offers what it pays in the incumbent, or at its cheapest site."""
        listed = self._problem.uncapacitated
        best = self._incumbent.best
        paid = listed.paid(best.solution.opened) if best else listed.least
        return np.append(finite(clipped(paid)), self._rows.first_multipliers())

    def _raise_root(self, limits: Limits, rounds: int) -> Relaxation:
        """Ascend at most so many times, with a hint after each."""
        relaxation = self._relaxation(self.root)
        for _ in range(rounds):
            before = self.root
            assert before.multipliers is not None
            limits.spend(self._node_work())
            ascent = self.ascend(relaxation, before.multipliers, TREE.root_steps, limits)
            self.root = Node(before.openings, ascent.multipliers, max(before.bound, ascent.bound))
            #: How often each site is open at the root.
            self.often = ascent.average
            self._suggest({SITES: ascent.average})
            gap = self.cutoff() - self.root.bound
            if gap <= 0 or limits.spent or self.root.bound - before.bound < TREE.root_rising * gap:
                break
        return relaxation

    def _relaxation(self, node: Node) -> Relaxation:
        """With knapsacks, or on the lists of the sites that are in play."""
        openings = node.openings[SITES]
        if self._uncapacitated is None:
            return Relaxation(self._problem, self._rows, Knapsacks(self._problem.subproblem(None).events, openings))
        if node.undecided(SITES).all():
            return Relaxation(self._problem, self._rows, self._uncapacitated)
        narrowed = self._uncapacitated.narrowed(openings)
        if self._started and not len(self._nodes):  # every later node lies within this one
            self._uncapacitated = narrowed
        return Relaxation(self._problem, self._rows, narrowed)

    def _node_work(self) -> float:
        """Most of it is narrowing the lists."""
        return work.NODE(pairs=len(self._uncapacitated.lists.site) if self._uncapacitated else 0)

    def _process(self, node: Node, limits: Limits) -> list[Node]:
        """With every site decided, only capacities can leave the score in doubt."""
        problem = self._problem
        if node.undecided(SITES).any():
            return super()._process(node, limits)
        opened = node.openings[SITES].required
        limits.spend(work.LEAF(pairs=len(problem.scale) * opened.sum()))
        if problem.capacitated:
            return super()._process(node, limits) if problem.may_open(opened) else []
        if candidate := problem.assigned(opened):
            self._incumbent.offer(candidate)
            self._nodes.prune(problem.goal.score(candidate.values))
        return []


def _rounding(steps: float) -> float:
    """By how much a number of steps may be off through rounding alone."""
    return TOLERANCE.step + TOLERANCE.sum * abs(steps)
