"""Diving and branching on a few columns of a linear program that stays warm between solves.

HiGHS's own search spends minutes on cuts and heuristics at the root of some programs, and starts afresh each time it is
called. Where only the openings matter to the bound, this search over them can be stopped and taken up again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.highs import Answer, WarmProgram
from spatialfuzzy.optimize.limits import ROUNDING, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.branching import BranchAndBound

_WHOLE = 1e-7


@dataclass(frozen=True, eq=False)
class Box:
    lower: Floats
    upper: Floats
    bound: float = -math.inf

    def split(self, n: int, value: float) -> list[Box]:
        """With one column rounded up from that value, and with it rounded down."""
        raised = self.lower.copy()
        lowered = self.upper.copy()
        raised[n], lowered[n] = math.ceil(value), math.floor(value)
        return [replace(self, lower=raised), replace(self, upper=lowered)]


def fractional_parts(values: Floats) -> Floats:
    return np.where(np.abs(values - np.round(values)) > _WHOLE, values - np.floor(values), 0.0)


class LpBranching:
    """Minimises the program's `cost` with only `columns` whole.

    Searches in one thread may share a `relaxation`, each with its own `held` columns and their bounds.
    """

    def __init__(
        self, program: Program, relaxation: WarmProgram, columns: Ints, held: tuple[Ints, Floats, Floats] | None = None
    ) -> None:
        self._program = program
        self._relaxation = relaxation
        self._columns = columns
        self._held = held
        self._root = Box(program.lower[columns], program.upper[columns])
        self._root_bound = -math.inf
        #: The best solution with whole `columns`, and its cost.
        self.best: Floats | None = None
        self.cost = math.inf
        self._tree = BranchAndBound[Box](self._process, lambda: self.cost * (1 - math.copysign(ROUNDING, self.cost)))
        self._tree.push(self._root)

    @property
    def finished(self) -> bool:
        return not len(self._tree)

    @property
    def bound(self) -> float:
        return min(max(self._tree.bound, self._root_bound), self.cost)

    def branch(self, limits: Limits, nodes: int) -> None:
        self._tree.run(limits, nodes=nodes)

    def dive(self, limits: Limits, *, careful: bool) -> Floats | None:
        """Round one column after another, up unless `careful` finds down cheaper. Returns where it got to."""
        box = self._root
        answer = self._solve(self._root, limits)
        x = None
        self._root_bound = max(self._root_bound, answer.bound)
        while answer.x is not None and (parts := self._parts(x := answer.x)).any():
            tried = []
            for child in self._split(box, answer, int(parts.argmax())):
                tried.append((found := self._solve(child, limits), child))
                if found.x is not None and (not careful or found.bound <= answer.bound + 1e-6 * abs(answer.bound)):
                    break
            answer, box = min(tried, key=lambda trial: (trial[0].x is None, trial[0].bound))
        return x

    def _solve(self, box: Box, limits: Limits) -> Answer:
        self._relaxation.set_columns(self._columns, box.lower, box.upper)
        if self._held:
            self._relaxation.set_columns(*self._held)
        answer = self._relaxation.solve(limits)
        whole = answer.x is not None and not self._parts(answer.x).any()
        if answer.x is not None and whole and (cost := self._program.values(answer.x)["cost"]) < self.cost:
            self.best = answer.x
            self.cost = cost
        return answer

    def _process(self, box: Box, limits: Limits) -> list[Box]:
        answer = self._solve(box, limits)
        if answer.bound == -math.inf and limits.spent:
            return [box]
        if answer.x is not None and answer.bound < self.cost and (parts := self._parts(answer.x)).any():
            return self._split(box, answer, int(np.minimum(parts, 1 - parts).argmax()))
        self._tree.prune(max(answer.bound, box.bound))
        return []

    def _parts(self, x: Floats) -> Floats:
        return fractional_parts(x[self._columns])

    def _split(self, box: Box, answer: Answer, n: int) -> list[Box]:
        assert answer.x is not None
        return replace(box, bound=max(answer.bound, box.bound)).split(n, answer.x[self._columns[n]])
