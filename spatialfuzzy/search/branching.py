"""Best-first branch-and-bound, for any kind of node."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Generic, Protocol, TypeVar

from spatialfuzzy.optimize.limits import Limits


class Node(Protocol):
    @property
    def bound(self) -> float:
        """No solution in the node scores less."""


N = TypeVar("N", bound=Node)


class BranchAndBound(Generic[N]):
    """A node is pruned once its bound reaches `cutoff()`. No solution at all scores as much as `ceiling`.

    `process` raises a node's bound, and returns the nodes that replace it: itself, or its children. Whatever it leaves
    out that may hold a solution, it gives to `prune`. So every solution lies in an open node or in a pruned part, and
    the least of their bounds is true.
    """

    def __init__(
        self, process: Callable[[N, Limits], Iterable[N]], cutoff: Callable[[], float], ceiling: float = math.inf
    ) -> None:
        self._process = process
        self.cutoff = cutoff
        self._ceiling = ceiling
        self._open: list[tuple[float, int, N]] = []
        self._order = itertools.count()
        self._pruned = math.inf

    def __len__(self) -> int:
        return len(self._open)

    @property
    def bound(self) -> float:
        """The least over the open nodes and the pruned ones. It leaves out a node that is being processed."""
        return min(self._pruned, self._open[0][0] if self._open else math.inf)

    def push(self, node: N) -> None:
        """Add an open node. Of equal bounds, the earlier is taken first."""
        heapq.heappush(self._open, (node.bound, next(self._order), node))

    def prune(self, bound: float) -> None:
        """Record the bound of a part that is searched no further. At the ceiling, that part holds no solution."""
        if bound < self._ceiling:
            self._pruned = min(self._pruned, bound)

    def run(self, limits: Limits, prove: Callable[[float], None] = lambda bound: None, nodes: float = math.inf) -> None:
        """Process nodes until there are none, or so many are done, or the limits are spent. It can be run again."""
        while self._open and not limits.spent and nodes >= 1:
            nodes -= 1
            node = heapq.heappop(self._open)[2]
            if node.bound >= self.cutoff():
                self.prune(node.bound)
            else:
                for child in self._process(node, limits):
                    self.push(child)
            prove(self.bound)
