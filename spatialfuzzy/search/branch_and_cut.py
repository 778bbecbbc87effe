"""Branch-and-cut on the binary columns of a linear program, whose rows are added as they are found to be broken.

Where the relaxation is within a hair of the optimum, its few fractional columns lie in separate patches, and the choice
of the column to branch on decides the size of the tree. So a column is tried both ways before its pseudo-costs are
trusted (Achterberg, Koch and Martin, 2005).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.highs import Answer, WarmProgram
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.branching import BranchAndBound
from spatialfuzzy.search.lp_branching import Box, fractional_parts

#: Of a node's columns, so many of the most promising are tried both ways, unless they have been before.
_PROBES = 12


class Separable(Protocol):
    #: It minimises "score".
    program: Program
    binaries: Ints

    def separate(self, x: Floats, limits: Limits) -> bool:
        """Add rows that `x` breaks to `program`, and say whether there were any."""


class BranchAndCut:
    """`found` is given the binaries of each node that may beat `cutoff()`. Where they are whole, it should lower it."""

    def __init__(self, problem: Separable, cutoff: Callable[[], float], found: Callable[[Floats], None]) -> None:
        self._problem = problem
        self._found = found
        self._columns = problem.binaries
        self._relaxation, self._tree = WarmProgram(problem.program, "score"), BranchAndBound[Box](self._process, cutoff)
        self._tree.push(Box(problem.program.lower[self._columns], problem.program.upper[self._columns]))
        #: Down and up, by column: how far the bound rose for each unit of rounding. NaN until it has been tried.
        self._pseudo_costs = np.full((2, len(self._columns)), np.nan)

    def run(self, limits: Limits, prove: Callable[[float], None]) -> None:
        self._relaxation.start_inside(limits)
        self._tree.run(limits, prove)

    def _solve(self, box: Box, limits: Limits) -> Answer:
        self._relaxation.set_columns(self._columns, box.lower, box.upper)
        return self._relaxation.solve(limits)

    def _process(self, box: Box, limits: Limits) -> list[Box]:
        while True:
            answer = self._solve(box, limits)
            box = replace(box, bound=max(box.bound, answer.bound))
            if answer.x is None or box.bound >= self._tree.cutoff() or not self._problem.separate(answer.x, limits):
                break
            self._relaxation.add_new_rows()
        if answer.x is None and limits.spent:
            return [box]
        if answer.x is not None and box.bound < self._tree.cutoff():
            self._found(values := answer.x[self._columns])
            if (parts := fractional_parts(values)).any():
                return self._children(self._fixed(box, answer), parts, limits)
        self._tree.prune(box.bound)
        return []

    def _fixed(self, box: Box, answer: Answer) -> Box:
        """With the columns held whose reduced costs rule out their other value."""
        assert answer.reduced is not None
        reduced = answer.reduced[self._columns]
        bounds = answer.bound + np.abs(reduced)
        decided = (bounds >= self._tree.cutoff()) & (box.lower < box.upper) & (reduced != 0)
        self._tree.prune(bounds[decided].min(initial=math.inf))
        held = reduced < 0
        return Box(np.where(decided, held, box.lower), np.where(decided, held, box.upper), box.bound)

    def _children(self, box: Box, parts: Floats, limits: Limits) -> list[Box]:
        candidates = np.flatnonzero(parts * (box.lower < box.upper))
        if not len(candidates):
            return [box]
        steps = np.array([parts, 1 - parts])
        probed = {}
        for n in candidates[np.argsort(-self._merits(steps, candidates), kind="stable")[:_PROBES]]:
            if np.isnan(self._pseudo_costs[0, n]) and not limits.spent:
                probed[n] = children = self._probe(box, n, steps[:, n], limits)
                if max(child.bound for child in children) >= self._tree.cutoff():
                    return children
        merits = self._merits(steps, candidates) * (1e-9 + ~np.isnan(self._pseudo_costs[0, candidates]))
        n = candidates[merits.argmax()]
        return probed.get(n) or self._probe(box, n, steps[:, n], limits)

    def _probe(self, box: Box, n: int, steps: Floats, limits: Limits) -> list[Box]:
        """The box with one column at 0 and at 1, each with the bound that the rows so far give it."""
        children = [
            replace(child, bound=max(box.bound, self._solve(child, limits).bound)) for child in box.split(n, 0.5)[::-1]
        ]
        rises = np.minimum([child.bound for child in children], self._tree.cutoff()) - box.bound
        self._pseudo_costs[:, n] = np.nanmean([self._pseudo_costs[:, n], rises / steps], axis=0)
        return children

    def _merits(self, steps: Floats, candidates: Ints) -> Floats:
        """The product of the rises to be expected down and up. An untried column is taken to be an average one."""
        costs = self._pseudo_costs[:, candidates]
        tried = ~np.isnan(self._pseudo_costs[0])
        average = self._pseudo_costs[:, tried].sum(axis=1, keepdims=True) / max(tried.sum(), 1)
        unit = float(average.max()) or 1.0
        rises = np.where(tried[candidates], costs, np.maximum(average, 1e-3 * unit)) * steps[:, candidates]
        return np.maximum(rises / unit, 1e-4).prod(axis=0)
