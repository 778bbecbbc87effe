"""Shortest paths outwards from snapped points.

The graph that is searched has a node per junction. A point is not a node of it: a path leaves the point's section by
one of its two ends and enters the other point's section by one of its ends, or stays within a section that they share.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.snap import Snaps

#: The measures of a trip, along the last axis. It is impossible where BARRED is above 0.
COST, KM, MINUTES, BARRED = range(4)
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Path:
    """The way between two snapped points: a run along each section, in the order travelled."""

    section: Ints
    #: (runs, 2) where each run starts and stops, as a stretch's number plus a share of it.
    span: Floats

    def reversed(self) -> Path:
        return Path(self.section[::-1], self.span[::-1, ::-1])


@dataclass(frozen=True, eq=False)
class _Tree:
    """The shortest paths from one source to every junction. The source itself is the last node."""

    cost: Floats
    parent: Ints
    #: The edge by which each junction is reached from its parent; -1 where that is the source, or there is none.
    edge: Ints


class Search:
    """Searches with given `measures`: (stretches, 2, 4), along each section and against it."""

    def __init__(self, graph: RoadGraph, measures: Floats) -> None:
        self._graph, self._measures = graph, measures
        running = pd.DataFrame(measures.reshape(-1, 8)).groupby(graph.section).cumsum().to_numpy().reshape(-1, 2, 4)
        self._whole = running[graph.limits[1:] - 1]
        self._before = np.roll(running, 1, axis=0)
        self._before[graph.limits[:-1]] = 0
        vertices, self._ends = graph.junctions
        self._nodes = len(vertices)

        # Edge 2c runs along section c, and 2c + 1 against it. Of parallel edges only the cheapest is kept.
        whole, tail, head = self._whole.reshape(-1, 4), self._ends.ravel(), self._ends[:, ::-1].ravel()
        edges = np.flatnonzero((whole[:, BARRED] == 0) & (tail != head))
        key = tail * self._nodes + head
        edges = edges[np.lexsort((whole[edges, MINUTES], whole[edges, COST], key[edges]))]
        edges = edges[np.diff(key[edges], prepend=-1) != 0]
        self._heads, self._costs = head[edges].astype(np.int32), whole[edges, COST]
        self._rows = np.searchsorted(tail[edges], np.arange(self._nodes + 1)).astype(np.int32)
        self._edges, self._tails = edges, tail[edges].astype(np.int32)

    def table(self, sources: Snaps, targets: Snaps, measures: tuple[int, ...]) -> Floats:
        """(1 + len(measures), sources, targets): the least cost, then those measures of the same paths."""
        wanted = [COST, *measures]
        table = np.empty((len(wanted), len(sources), len(targets)))
        leaving, entering = self._leaving(sources), self._entering(targets)
        first, second = self._ends[self._graph.section[targets.stretch]].T
        by_edge = np.vstack([self._whole.reshape(-1, 4), np.zeros(4)]).T.copy()
        for row, tree in enumerate(self._trees(sources, leaving)):
            one, other = tree.cost[first] + entering[:, 0, COST], tree.cost[second] + entering[:, 1, COST]
            use_second = other < one
            table[0, row] = np.minimum(one, other)
            junction = np.where(use_second, second, first)
            gates = self._ends[self._graph.section[sources.stretch[row]]]
            for place, measure in enumerate(measures, 1):
                last_step = by_edge[measure][tree.edge]
                for side in np.argsort(-leaving[row, :, COST], kind="stable"):  # on a loop, the cheaper side last
                    if tree.parent[gates[side]] == self._nodes:
                        last_step[gates[side]] = leaving[row, side, measure]
                inside = np.where(use_second, entering[:, 1, measure], entering[:, 0, measure])
                table[place, row] = _sum_to_root(last_step, tree.parent)[junction] + inside

        sections = self._graph.section
        i, j = np.nonzero(sections[sources.stretch][:, None] == sections[targets.stretch])
        direct = self._within(sources.take(i), targets.take(j))
        better = direct[:, COST] <= table[0, i, j]
        table[:, i[better], j[better]] = direct[better][:, wanted].T
        table[1:, np.isinf(table[0])] = np.inf
        return table

    def paths(self, sources: Snaps, source: Ints, targets: Snaps) -> list[Path | None]:
        """The path to each target from the source that `source` names for it; None where there is none."""
        graph = self._graph
        leaving, entering = self._leaving(sources), self._entering(targets)[:, :, COST]
        direct = self._within(sources.take(source), targets)[:, COST]
        found: list[Path | None] = [None] * len(targets)
        for row, tree in enumerate(self._trees(sources, leaving)):
            home, start = graph.section[sources.stretch[row]], sources.stretch[row] + sources.share[row]
            for target in np.flatnonzero(source == row):
                away, stop = graph.section[targets.stretch[target]], targets.stretch[target] + targets.share[target]
                costs = tree.cost[self._ends[away]] + entering[target]
                if np.isfinite(direct[target]) and direct[target] <= costs.min():
                    found[target] = Path(np.array([home]), np.array([[start, stop]], dtype=float))
                elif np.isfinite(costs.min()):
                    entry = costs.argmin()
                    edges, gate = _climb(tree, self._ends[away, entry])
                    side = np.where(self._ends[home] == gate, leaving[row, :, COST], np.inf).argmin()
                    middle = graph.limits[np.column_stack([edges // 2 + edges % 2, edges // 2 + 1 - edges % 2])]
                    span = np.vstack([[start, graph.limits[home + side]], middle, [graph.limits[away + entry], stop]])
                    found[target] = Path(np.concatenate([[home], edges // 2, [away]]), span)
        return found

    def _trees(self, sources: Snaps, leaving: Floats) -> Iterator[_Tree]:
        """A tree for each source in turn, a few at a time so that memory stays small."""
        nodes = self._nodes
        gates = self._ends[self._graph.section[sources.stretch]]
        costs = leaving[:, :, COST]
        is_open = np.isfinite(costs)
        loops = np.flatnonzero(gates[:, 0] == gates[:, 1])
        is_open[loops, 1 - costs[loops].argmin(axis=1)] = False
        size = int(np.clip(_CELLS_AT_ONCE // nodes, 1, 256))
        for start in range(0, len(sources), size):
            batch = slice(start, start + size)
            count = len(gates[batch])
            rows = np.concatenate([self._rows, self._rows[-1] + np.cumsum(is_open[batch].sum(axis=1))])
            heads = np.concatenate([self._heads, gates[batch][is_open[batch]]])
            weights = np.concatenate([self._costs, costs[batch][is_open[batch]]])
            matrix = csr_array((weights, heads.astype(np.int32), rows.astype(np.int32)), shape=(nodes + count,) * 2)
            reached, parents = dijkstra(matrix, indices=np.arange(nodes, nodes + count), return_predecessors=True)
            for cost, before in zip(reached, parents, strict=True):
                used = np.flatnonzero(before[self._heads] == self._tails)
                edge, parent = np.full(nodes + 1, -1), np.full(nodes + 1, nodes)
                children = self._heads[used]
                edge[children], parent[children] = self._edges[used], self._tails[used]
                yield _Tree(cost, parent, edge)

    def _up_to(self, points: Snaps) -> Floats:
        """(points, 2, 4) the measures of the part of its section that comes before each point."""
        return self._before[points.stretch] + points.share[:, None, None] * self._measures[points.stretch]

    def _parts(self, points: Snaps) -> tuple[Floats, Floats]:
        before = self._up_to(points)
        return before, self._whole[self._graph.section[points.stretch]] - before

    def _leaving(self, points: Snaps) -> Floats:
        """(points, 2, 4) from each point to the start of its section, and to its end."""
        before, after = self._parts(points)
        return _settled(np.stack([before[:, 1], after[:, 0]], axis=1))

    def _entering(self, points: Snaps) -> Floats:
        """(points, 2, 4) to each point from the start of its section, and from its end."""
        before, after = self._parts(points)
        return _settled(np.stack([before[:, 0], after[:, 1]], axis=1))

    def _within(self, sources: Snaps, targets: Snaps) -> Floats:
        """(pairs, 4) from each source to its target without leaving their section."""
        change = self._up_to(targets) - self._up_to(sources)
        ahead = targets.stretch + targets.share >= sources.stretch + sources.share
        trip = np.where(ahead[:, None], change[:, 0], -change[:, 1])
        trip[self._graph.section[sources.stretch] != self._graph.section[targets.stretch], BARRED] = 1
        return _settled(trip)


def _settled(trips: Floats) -> Floats:
    """Trips with rounding below zero removed, and an infinite cost where they are barred."""
    trips = np.maximum(trips, 0)
    trips[trips[..., BARRED] > 1e-9, COST] = np.inf
    return trips


def _sum_to_root(values: Floats, parent: Ints) -> Floats:
    """Each node's value plus those of its ancestors, by doubling the reach at each round. The root is the last node."""
    root = len(parent) - 1
    while parent.min() < root:
        values += values.take(parent)
        parent = parent.take(parent)
    return values


def _climb(tree: _Tree, junction: int) -> tuple[Ints, int]:
    """The edges that lead to a junction, in order, and the junction at which they start."""
    edges = []
    while (edge := tree.edge[junction]) >= 0:
        edges.append(edge)
        junction = tree.parent[junction]
    return np.array(edges[::-1], dtype=np.int64), junction
