"""Shortest paths among junctions, from sources that each enter the graph by two gates.

For many sources, most junctions are first bypassed by shortcuts. Dijkstra's search runs on the few that are left, and
the bypassed ones are then filled in for all sources at once, in the reverse order.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.graph import ordinals

_CELLS_AT_ONCE = 1_000_000
#: With fewer sources, bypassing costs more than it saves.
MANY_SOURCES = 50
#: A junction is bypassed only if that takes at most this many shortcuts.
_MOST_SHORTCUTS = 25


@dataclass(frozen=True, eq=False)
class Tree:
    """The shortest paths from one source to every junction. The source itself is the last node."""

    cost: Floats
    parent: Ints
    #: The edge by which each junction is reached from its parent; -1 where that is the source, or there is none.
    edge: Ints


@dataclass(frozen=True, eq=False)
class Edges:
    """Directed edges among `nodes` junctions, in order of tail. `values` has a row per measure, the cost first."""

    nodes: int
    tail: Ints
    head: Ints
    values: Floats

    @classmethod
    def cheapest(cls, nodes: int, tail: Ints, head: Ints, values: Floats) -> tuple[Edges, Ints]:
        """The cheapest of each set of parallel edges, with no loops or impassable ones; and which those are."""
        key = tail * nodes + head
        kept = np.flatnonzero((tail != head) & np.isfinite(values[0]))
        kept = kept[np.lexsort((values[0, kept], key[kept]))]
        kept = kept[np.diff(key[kept], prepend=-1) != 0]
        return cls(nodes, tail[kept], head[kept], values[:, kept]), kept

    def towards(self, wanted: Ints) -> tuple[Edges, Ints]:
        """The graph without the nodes that lead nowhere, unless they are `wanted`; and each node's new number."""
        is_kept = np.bincount(np.append(self.tail, wanted), minlength=self.nodes) > 0
        number = np.cumsum(is_kept) - 1
        used = is_kept[self.head]
        return Edges(int(is_kept.sum()), number[self.tail[used]], number[self.head[used]], self.values[:, used]), number

    def around(self, gates: Ints, limit: float) -> tuple[Edges, Ints]:
        """The graph within a cost of some gate, and each node's new number. The others become one lone node."""
        rows = np.searchsorted(self.tail, np.arange(self.nodes + 1)).astype(np.int32)
        matrix = csr_array((self.values[0], self.head.astype(np.int32), rows), shape=(self.nodes,) * 2)
        is_kept = np.isfinite(dijkstra(matrix, indices=np.unique(gates), min_only=True, limit=limit))
        count = int(is_kept.sum())
        used = is_kept[self.tail] & is_kept[self.head]
        number = np.where(is_kept, np.cumsum(is_kept) - 1, count)
        return Edges(count + 1, number[self.tail[used]], number[self.head[used]], self.values[:, used]), number

    def trees(self, gates: Ints, costs: Floats) -> Iterator[Tree]:
        """A tree for each source in turn. `gates` and their `costs` are (sources, 2)."""
        nodes = self.nodes
        is_open = np.isfinite(costs)
        loops = np.flatnonzero(gates[:, 0] == gates[:, 1])
        is_open[loops, 1 - costs[loops].argmin(axis=1)] = False
        own_rows = np.searchsorted(self.tail, np.arange(nodes + 1))
        for batch in self._batches(len(gates)):
            count = len(gates[batch])
            rows = np.concatenate([own_rows, own_rows[-1] + np.cumsum(is_open[batch].sum(axis=1))])
            heads = np.concatenate([self.head, gates[batch][is_open[batch]]])
            weights = np.concatenate([self.values[0], costs[batch][is_open[batch]]])
            matrix = csr_array((weights, heads.astype(np.int32), rows.astype(np.int32)), shape=(nodes + count,) * 2)
            reached, parents = dijkstra(matrix, indices=np.arange(nodes, nodes + count), return_predecessors=True)
            for cost, before in zip(reached, parents, strict=True):
                used = np.flatnonzero(before.take(self.head) == self.tail)
                edge = np.full(nodes + 1, -1)
                parent = np.full(nodes + 1, nodes)
                children = self.head[used]
                edge[children], parent[children] = used, self.tail[used]
                yield Tree(cost, parent, edge)

    def tables(self, gates: Ints, leaving: Floats) -> Iterator[tuple[slice, Floats]]:
        """For a few sources at a time, (measures, junctions, sources) along the cheapest paths.

        `leaving` is (measures, sources, 2), from each source to its gates. Where the cost is infinite the other
        measures mean nothing.
        """
        rest = self
        steps = []
        is_gate = np.isin(np.arange(self.nodes), gates)
        is_left = np.ones(self.nodes, dtype=bool)
        while len(gates) >= MANY_SOURCES and (chosen := rest._to_bypass(is_left & ~is_gate)).sum() > is_left.sum() / 50:
            steps.append(rest._arrivals(chosen))
            rest = rest._bypassed(chosen)
            is_left = is_left & ~chosen
        number = np.cumsum(is_left) - 1
        core = Edges(int(is_left.sum()), number[rest.tail], number[rest.head], rest.values)
        by_source = core._measured(number[gates], leaving)
        for batch in self._batches(len(gates)):
            table = np.full((len(self.values), self.nodes, len(gates[batch])), np.inf)
            table[:, is_left] = np.stack([next(by_source) for _ in gates[batch]], axis=2)
            for arrivals in reversed(steps):
                for turn, step in enumerate(arrivals):
                    offered = table[:, step.tail] + step.values[:, :, None]
                    table[:, step.head] = lesser(table[:, step.head], offered) if turn else offered
            yield batch, table

    def _batches(self, sources: int) -> list[slice]:
        size = int(np.clip(_CELLS_AT_ONCE // max(self.nodes, 1), 8, 64))
        return [slice(start, start + size) for start in range(0, sources, size)]

    def _measured(self, gates: Ints, leaving: Floats) -> Iterator[Floats]:
        """(measures, junctions) for each source in turn."""
        padded = np.pad(self.values[1:], ((0, 0), (0, 1)))
        for source, tree in enumerate(self.trees(gates, leaving[0])):
            sums = padded.take(tree.edge, axis=1)
            for side in np.argsort(leaving[0, source], kind="stable")[::-1]:  # on a loop, the cheaper side last
                if tree.edge[gates[source, side]] < 0:
                    sums[:, gates[source, side]] = leaving[1:, source, side]
            parent = tree.parent
            while parent.min() < self.nodes:  # add up to the root, doubling the reach at each round
                sums += sums.take(parent, axis=1)
                parent = parent.take(parent)
            yield np.vstack([tree.cost[: self.nodes], sums[:, :-1]])

    def _to_bypass(self, allowed: Mask) -> Mask:
        """Junctions with few edges, no two of them neighbours."""
        shortcuts = np.bincount(self.tail, minlength=self.nodes) * np.bincount(self.head, minlength=self.nodes)
        allowed = allowed & (shortcuts <= _MOST_SHORTCUTS)
        turn = shortcuts + np.random.default_rng(0).permutation(self.nodes) / self.nodes
        rivals = allowed[self.tail] & allowed[self.head]
        allowed[np.where(turn[self.tail] > turn[self.head], self.tail, self.head)[rivals]] = False
        return allowed

    def _arrivals(self, chosen: Mask) -> list[Edges]:
        """The edges into the chosen junctions: each one's first, then each one's second, and so on."""
        into = np.flatnonzero(chosen[self.head])
        into = into[np.argsort(self.head[into], kind="stable")]
        turn = ordinals(np.bincount(self.head[into]))
        groups = (into[turn == number] for number in np.unique(turn))
        return [Edges(self.nodes, self.tail[group], self.head[group], self.values[:, group]) for group in groups]

    def _bypassed(self, chosen: Mask) -> Edges:
        """The graph with a shortcut for each way through a chosen junction, in place of its edges."""
        into = np.flatnonzero(chosen[self.head])
        others = ~chosen[self.head] & ~chosen[self.tail]
        onward = np.bincount(self.tail, minlength=self.nodes)[self.head[into]]
        first = np.repeat(into, onward)
        second = np.searchsorted(self.tail, self.head[first]) + ordinals(onward)
        tail = np.concatenate([self.tail[others], self.tail[first]])
        head = np.concatenate([self.head[others], self.head[second]])
        values = np.hstack([self.values[:, others], self.values[:, first] + self.values[:, second]])
        return Edges.cheapest(self.nodes, tail, head, values)[0]


def lesser(one: Floats, other: Floats) -> Floats:
    """Of two arrays with the measures first, all measures of whichever costs less."""
    return np.where(other[0] < one[0], other, one)
