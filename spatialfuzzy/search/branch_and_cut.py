"""Branch-and-cut on the binary columns of a linear program that stays warm between solves.

HiGHS's own search spends minutes on cuts and heuristics at the root of some programs, and starts afresh each time it is
called. Where only a few columns matter to the bound, this search over them is quicker, and can be stopped and resumed.

It branches by reliability (Achterberg, Koch and Martin, 2005): a column is tried both ways before its pseudo-costs are
trusted. With no such trials, it takes the most fractional column.

The bound is true because each node's comes from the duals of a relaxation of that node, and whatever leaves the tree,
by pruning or by reduced-cost fixing, leaves its bound behind.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.highs import Answer, WarmProgram
from spatialfuzzy.optimize.limits import ROUNDING, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.branching import BranchAndBound

#: A value this near to a whole number is whole. It is HiGHS's own tolerance on a bound.
_WHOLE = 1e-7


@dataclass(frozen=True)
class BranchingParameters:
    #: Of a node's columns, so many of the most promising are tried both ways, unless they have been before. That pays
    #: where the relaxation is within a hair of the optimum, since the choice of column then decides the tree's size.
    trials: int = 12
    #: An untried column is expected to raise the bound, each way, by at least this share of the average rise.
    least_expected_rise: float = 1e-3
    #: A rise counts as at least this share of the average, so that a product with one rise of 0 still ranks the other.
    least_rise: float = 1e-4
    #: In a careful dive, rounding up stands unchallenged if it raises the bound by no more than this share.
    harmless_rise: float = 1e-6


@dataclass(frozen=True, eq=False)
class _Node:
    """Limits on the binary columns, and a bound on every solution within them."""

    lower: Floats
    upper: Floats
    bound: float = -math.inf

    def children(self, column: int) -> list[_Node]:
        """With that column at 0, and at 1."""
        lowered = self.upper.copy()
        lowered[column] = 0.0
        raised = self.lower.copy()
        raised[column] = 1.0
        return [replace(self, upper=lowered), replace(self, lower=raised)]


def fractional_parts(values: Floats) -> Floats:
    """What each value has above a whole number; 0 where it is whole but for rounding."""
    return np.where(np.abs(values - np.round(values)) > _WHOLE, values - np.floor(values), 0.0)


class BranchAndCut:
    """Minimises one `objective` of a program, with only its `binaries` whole.

    Parameters
    ----------
    separate
        Adds rows that a solution breaks to the program, and says whether there were any.
    cutoff
        The score at which a node is pruned. By default it is that of `best`.
    found
        Is given the binaries of each node that may beat the cutoff. Where they are whole, it should lower `cutoff`.
    relaxation, held
        Searches in one thread may share a relaxation, each with its own lower and upper limits on some other columns.
    """

    def __init__(
        self,
        program: Program,
        objective: str,
        binaries: Ints,
        *,
        separate: Callable[[Floats, Limits], bool] | None = None,
        cutoff: Callable[[], float] | None = None,
        found: Callable[[Floats], None] = lambda binaries: None,
        relaxation: WarmProgram | None = None,
        held: tuple[Ints, Floats, Floats] | None = None,
        parameters: BranchingParameters | None = None,
    ) -> None:
        self._program = program
        self._objective = objective
        self._binaries = binaries
        self._separate = separate
        self._found = found
        self._relaxation = relaxation or WarmProgram(program, objective)
        self._held = held
        self._parameters = parameters or BranchingParameters()
        self._root = _Node(program.lower[binaries], program.upper[binaries])
        self._root_bound = -math.inf
        self._tree = BranchAndBound[_Node](self._process, cutoff or self._own_cutoff)
        self._tree.push(self._root)
        #: Down and up, by column: how far the bound rose for each unit of rounding. NaN until it has been tried.
        self._pseudo_costs = np.full((2, len(binaries)), np.nan)
        #: The best solution with whole binaries, and its cost. They are kept only where no rows are left to separate.
        self.best: Floats | None = None
        self.cost = math.inf

    @property
    def finished(self) -> bool:
        return not len(self._tree)

    @property
    def bound(self) -> float:
        """No solution with whole binaries scores less."""
        return min(max(self._tree.bound, self._root_bound), self.cost)

    def run(self, limits: Limits, prove: Callable[[float], None]) -> None:
        """Search a large program from the start, and tell `prove` each bound."""
        self._relaxation.start_inside(limits)
        self._tree.run(limits, prove)

    def branch(self, limits: Limits, nodes: int) -> None:
        """Go on for so many nodes."""
        self._tree.run(limits, nodes=nodes)

    def dive(self, limits: Limits, *, careful: bool) -> Floats | None:
        """Fix one column after another, the largest first, and return the last relaxed solution on the way.

        A column goes to 1, unless that has no solution or a `careful` dive finds 0 cheaper. The tree is left as it is.
        """
        node = self._root
        answer = self._solve(node, limits)
        self._root_bound = max(self._root_bound, answer.bound)
        x = None
        while answer.x is not None:
            x = answer.x
            parts = fractional_parts(x[self._binaries])
            if not parts.any():
                break
            harmless = answer.bound + self._parameters.harmless_rise * abs(answer.bound) if careful else math.inf
            down, node = node.children(int(parts.argmax()))
            answer = self._solve(node, limits)
            if answer.x is None or answer.bound > harmless:
                other = self._solve(down, limits)
                if other.x is not None and (answer.x is None or other.bound < answer.bound):
                    node = down
                    answer = other
        return x

    def _own_cutoff(self) -> float:
        return self.cost * (1 - math.copysign(ROUNDING, self.cost))

    def _solve(self, node: _Node, limits: Limits) -> Answer:
        """The node's relaxation, with the rows so far. A whole solution is kept if it is the best."""
        self._relaxation.set_columns(self._binaries, node.lower, node.upper)
        if self._held:
            self._relaxation.set_columns(*self._held)
        answer = self._relaxation.solve(limits)
        if answer.x is not None and not self._separate and not fractional_parts(answer.x[self._binaries]).any():
            cost = self._program.values(answer.x)[self._objective]
            if cost < self.cost:
                self.best = answer.x
                self.cost = cost
        return answer

    def _process(self, node: _Node, limits: Limits) -> list[_Node]:
        """Solve and cut until no row is broken. Then prune the node, or give its children."""
        while True:
            answer = self._solve(node, limits)
            node = replace(node, bound=max(node.bound, answer.bound))
            promising = node.bound < self._tree.cutoff()
            if answer.x is None or not promising or not (self._separate and self._separate(answer.x, limits)):
                break
            self._relaxation.add_new_rows()
        if answer.x is None and promising and limits.spent:
            return [node]
        if answer.x is not None and promising:
            values = answer.x[self._binaries]
            self._found(values)
            parts = fractional_parts(values)
            if parts.any():
                return self._branched(self._fixed(node, answer), parts, limits)
        self._tree.prune(node.bound)
        return []

    def _fixed(self, node: _Node, answer: Answer) -> _Node:
        """Reduced-cost fixing: a column is held where its other value would raise the bound to the cutoff."""
        assert answer.reduced is not None
        reduced = answer.reduced[self._binaries]
        bounds = answer.bound + np.abs(reduced)
        decided = (bounds >= self._tree.cutoff()) & (node.lower < node.upper) & (reduced != 0)
        self._tree.prune(bounds[decided].min(initial=math.inf))
        value = reduced < 0
        return _Node(np.where(decided, value, node.lower), np.where(decided, value, node.upper), node.bound)

    def _branched(self, node: _Node, parts: Floats, limits: Limits) -> list[_Node]:
        """The children on the column that promises most. `parts` are the fractional parts of the node's solution."""
        candidates = np.flatnonzero((parts > 0) & (node.lower < node.upper))
        if not len(candidates):
            return [node]
        steps = np.array([parts, 1 - parts])
        if not self._parameters.trials:
            most_fractional = candidates[steps.min(axis=0)[candidates].argmax()]
            return node.children(most_fractional)[::-1]  # as in a dive, 1 comes first
        ranked = candidates[np.argsort(-self._merits(steps, candidates), kind="stable")]
        trials = {}
        for column in ranked[: self._parameters.trials]:
            if np.isnan(self._pseudo_costs[0, column]) and not limits.spent:
                trials[column] = children = self._tried(node, column, steps[:, column], limits)
                if max(child.bound for child in children) >= self._tree.cutoff():
                    return children
        known = candidates[~np.isnan(self._pseudo_costs[0, candidates])]
        column = known[self._merits(steps, known).argmax()] if len(known) else ranked[0]
        return trials.get(column) or self._tried(node, column, steps[:, column], limits)

    def _tried(self, node: _Node, column: int, steps: Floats, limits: Limits) -> list[_Node]:
        """Strong branching: the children, each with its own bound. The column's pseudo-costs learn from them."""
        children = [
            replace(child, bound=max(node.bound, self._solve(child, limits).bound)) for child in node.children(column)
        ]
        rises = np.minimum([child.bound for child in children], self._tree.cutoff()) - node.bound
        self._pseudo_costs[:, column] = np.nanmean([self._pseudo_costs[:, column], rises / steps], axis=0)
        return children

    def _merits(self, steps: Floats, candidates: Ints) -> Floats:
        """The product of the rises to be expected down and up. An untried column is taken to be an average one."""
        parameters = self._parameters
        tried = ~np.isnan(self._pseudo_costs[0])
        average = self._pseudo_costs[:, tried].sum(axis=1, keepdims=True) / max(tried.sum(), 1)
        unit = float(average.max()) or 1.0
        expected = np.maximum(average, parameters.least_expected_rise * unit)
        rises = np.where(tried[candidates], self._pseudo_costs[:, candidates], expected) * steps[:, candidates]
        return np.maximum(rises / unit, parameters.least_rise).prod(axis=0)
