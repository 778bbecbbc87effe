"""Shortest paths outwards from snapped points.

The graph that is searched has a node per junction, and more where turns are forbidden. A point is not a node of it: a
path leaves the point's section by one of its two ends and enters the other point's section by one of its ends, or stays
within a section that they share.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.graph import LEAST_PIECE_KM, RoadGraph
from spatialfuzzy.network.junctions import Edges, Tree, lesser
from spatialfuzzy.network.snap import Snaps
from spatialfuzzy.network.turns import Manoeuvre, TurnGraph

#: The measures of a trip, along the last axis. It is impossible where BARRED is above 0.
COST, KM, MINUTES, HAZARD_KM, BARRED = range(5)
_WIDTH = BARRED + 1
_ROUNDING = 1e-9
_IN_CACHE = 1_000
_SOURCES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Path:
    """The way between two snapped points: a run along each section, in the order travelled."""

    section: Ints
    #: (runs, 2) where each run starts and stops, as a stretch's number plus a share of it.
    span: Floats

    def reversed(self) -> Path:
        return Path(self.section[::-1], self.span[::-1, ::-1])


class Search:
    """Searches with given `measures`: (stretches, 2, measures), along each section and against it.

    A path may begin or end on the `closures`, but not pass through them.
    """

    def __init__(self, graph: RoadGraph, measures: Floats, forbidden: Collection[Manoeuvre], closures: Mask) -> None:
        self._graph = graph
        self._measures = measures
        self._closures = closures
        self._closed_before = np.append(0, np.cumsum(closures))
        by_section = pd.DataFrame(measures.reshape(len(measures), -1)).groupby(graph.section)
        running = by_section.cumsum().to_numpy().reshape(measures.shape)
        self._whole = running[graph.limits[1:] - 1]
        self._before = np.roll(running, 1, axis=0)
        self._before[graph.limits[:-1]] = 0
        self._ends = graph.junctions[1]
        no_through = graph.no_through_sections | np.logical_or.reduceat(closures, graph.limits[:-1])
        self._turns = turns = TurnGraph.build(self._ends, forbidden, no_through)

        # Run 2c goes along section c, and 2c + 1 against it.
        runs = _settled(self._whole.reshape(-1, _WIDTH))[:, :BARRED].T
        self._edges, kept = Edges.cheapest(
            turns.nodes, turns.tail, turns.head, np.where(turns.run < 0, 0, runs[:, turns.run])
        )
        self._run = turns.run[kept]

    def table(self, sources: Snaps, targets: Snaps, measures: tuple[int, ...]) -> Floats:
        """(1 + len(measures), sources, targets): the least cost, then those measures of the same paths."""
        wanted = [COST, *measures]
        table = np.empty((len(wanted), len(sources), len(targets)))
        leaving, entering = (
            np.moveaxis(trips, 2, 0)[wanted] for trips in (self._leaving(sources), self._entering(targets))
        )
        gates = self._gates(sources)
        doors = self._doors(targets)
        edges, number = replace(self._edges, values=self._edges.values[wanted]).towards(np.append(gates, doors))
        doors = number[doors]
        for batch, reached in edges.tables(number[gates], leaving):
            by_side = (reached[:, doors[:, side]] + entering[:, :, side, None] for side in (0, 1))
            table[:, batch] = lesser(*by_side).transpose(0, 2, 1)

        sections = self._graph.section
        i, j = np.nonzero(sections[sources.stretch][:, None] == sections[targets.stretch])
        direct = self._within(sources.take(i), targets.take(j))
        better = direct[:, COST] <= table[0, i, j]
        table[:, i[better], j[better]] = direct[better][:, wanted].T
        table[1:, np.isinf(table[0])] = np.inf
        return table

    def nearest(self, sources: Snaps, starts: Floats, targets: Snaps) -> tuple[Ints, Floats]:
        """Each target's cheapest source, and (measures, targets) those of that trip, which begin at its `starts`.

        It is one search, from a root that has an edge to every source's gates.
        """
        own = self._edges
        root = self._edges.nodes
        # A source's number is one more measure, which only the first edge of a path has.
        leaving = (self._leaving(sources)[:, :, :BARRED] + starts[:, None]).reshape(-1, BARRED)
        first = np.vstack([leaving.T, np.arange(len(sources)).repeat(2)])
        edges, _ = Edges.cheapest(
            root + 1,
            np.append(own.tail, np.full(len(leaving), root)),
            np.append(own.head, self._gates(sources)),
            np.hstack([np.pad(own.values, ((0, 1), (0, 0))), first]),
        )
        ((_, reached),) = edges.tables(np.full((1, 2), root), np.zeros((len(first), 1, 2)))
        doors = self._doors(targets)
        entering = self._entering(targets)
        entering[:, :, BARRED] = 0
        best = lesser(*(reached[:, doors[:, side], 0] + entering[:, side].T for side in (0, 1)))
        for source, target, trips in self._direct(sources, starts, targets):
            order = np.lexsort((trips[:, COST], target))
            cheapest = order[np.diff(target[order], prepend=-1) != 0]
            offered = np.vstack([trips[cheapest].T, source[cheapest]])
            best[:, target[cheapest]] = lesser(best[:, target[cheapest]], offered)
        return best[BARRED].astype(np.int64), best[:BARRED]

    def near(
        self, sources: Snaps, starts: Floats, targets: Snaps, wanted: list[int], measure: int, limits: Floats
    ) -> Iterator[tuple[slice, Iterator[tuple[Ints, Floats]]]]:
        """For a few sources at a time, blocks of targets with (`wanted`, targets, sources) their cheapest trips.

        Every trip whose `measure` is within its target's limit is among them, and only those are sure to be right.
        """
        leaving = np.moveaxis(self._leaving(sources)[:, :, wanted] + starts[:, None, wanted], 2, 0)
        entering = np.moveaxis(self._entering(targets), 2, 0)[wanted]
        gates = self._gates(sources)
        doors = self._doors(targets)
        whole = replace(self._edges, values=self._edges.values[wanted])
        # No part of a trip costs more than this for its measure, so the search need go no further.
        parts = np.vstack([self._measures.reshape(-1, _WIDTH)[:, :BARRED], starts])
        parts = parts[(parts[:, measure] > 0) & np.isfinite(parts[:, measure])]
        dearest = (parts[:, COST] / parts[:, measure]).max(initial=1.0) * limits.max(initial=0.0) * (1 + 1e-9)
        for first in range(0, len(sources), _SOURCES_AT_ONCE):
            group = slice(first, first + _SOURCES_AT_ONCE)
            edges, number = whole.around(gates[group], dearest)
            own = number[doors]
            for rows, reached in edges.tables(number[gates[group]], leaving[:, group]):
                batch = slice(first + rows.start, first + rows.start + reached.shape[2])
                close = reached[wanted.index(measure)].min(axis=1)[own].min(axis=1) <= limits
                (direct,) = self._direct(sources.take(batch), starts[batch], targets)
                close[direct[1]] = True
                yield (
                    batch,
                    _blocks(np.flatnonzero(close), reached, own, entering, (*direct[:2], direct[2][:, wanted].T)),
                )

    def _direct(self, sources: Snaps, starts: Floats, targets: Snaps) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The pairs that share a section, and (pairs, measures) their trips along it, for a few sources at a time."""
        homes, sections = (self._graph.section[points.stretch] for points in (sources, targets))
        for first in range(0, len(sources), _SOURCES_AT_ONCE):
            own = homes[first : first + _SOURCES_AT_ONCE]
            sharing = np.flatnonzero(np.isin(sections, own))
            source, place = np.nonzero(own[:, None] == sections[sharing])
            source = source + first
            target = sharing[place]
            yield source, target, self._within(sources.take(source), targets.take(target))[:, :BARRED] + starts[source]

    def paths(self, sources: Snaps, source: Ints, targets: Snaps) -> list[Path | None]:
        """The path to each target from the source that `source` names for it; None where there is none."""
        graph = self._graph
        leaving = self._leaving(sources)
        entering = self._entering(targets)[:, :, COST]
        direct = self._within(sources.take(source), targets)[:, COST]
        found: list[Path | None] = [None] * len(targets)
        gates = self._gates(sources)
        doors = self._doors(targets)
        for row, tree in enumerate(self._edges.trees(gates, leaving[:, :, COST])):
            home = graph.section[sources.stretch[row]]
            start = sources.stretch[row] + sources.share[row]
            for target in np.flatnonzero(source == row):
                away = graph.section[targets.stretch[target]]
                stop = targets.stretch[target] + targets.share[target]
                costs = tree.cost[doors[target]] + entering[target]
                if np.isfinite(direct[target]) and direct[target] <= costs.min():
                    found[target] = Path(np.array([home]), np.array([[start, stop]], dtype=float))
                elif np.isfinite(costs.min()):
                    entry = costs.argmin()
                    edges, gate = _climb(tree, doors[target, entry])
                    runs = self._run[edges][self._run[edges] >= 0]
                    side = np.where(gates[row] == gate, leaving[row, :, COST], np.inf).argmin()
                    middle = graph.limits[np.column_stack([runs // 2 + runs % 2, runs // 2 + 1 - runs % 2])]
                    span = np.vstack([[start, graph.limits[home + side]], middle, [graph.limits[away + entry], stop]])
                    found[target] = Path(np.concatenate([[home], runs // 2, [away]]), span)
        return found

    def _gates(self, points: Snaps) -> Ints:
        """(points, 2) the nodes at which trips from each point reach the start of its section, and its end."""
        section = self._graph.section[points.stretch]
        return np.where(self._at_ends(points), self._ends[section], self._turns.after.reshape(-1, 2)[section, ::-1])

    def _doors(self, points: Snaps) -> Ints:
        """(points, 2) the nodes from which trips to each point enter its section at the start, and at the end."""
        section = self._graph.section[points.stretch]
        turns = self._turns
        return np.where(self._at_ends(points), turns.arrived[self._ends[section]], turns.before.reshape(-1, 2)[section])

    def _at_ends(self, points: Snaps) -> Mask:
        """(points, 2) whether each lies on the junction itself, where its trips make no turn."""
        section = self._graph.section[points.stretch]
        return (points.stretch + points.share)[:, None] == self._graph.limits[section[:, None] + (0, 1)]

    def _up_to(self, points: Snaps) -> Floats:
        """(points, 2, measures) the measures of the part of its section that comes before each point."""
        return self._before[points.stretch] + points.share[:, None, None] * self._measures[points.stretch]

    def _trips_to_ends(self, points: Snaps, *, leaving: bool) -> Floats:
        """(points, 2, measures) between each point and the start of its section, and its end."""
        graph = self._graph
        section = graph.section[points.stretch]
        before = self._up_to(points)
        after = self._whole[section] - before
        trips = np.stack([before[:, int(leaving)], after[:, int(not leaving)]], axis=1)
        if not self._closures.any():
            return _settled(trips)
        # A point on an open road cannot pass a closure. One on a closed road takes the nearer way off it.
        is_barred = self._is_closed_between(points.stretch[:, None], graph.limits[section[:, None] + (0, 1)])
        on_closed = np.flatnonzero(self._closures[points.stretch])
        nearer = trips[on_closed, :, KM].argmin(axis=1)
        is_way_out = self._is_open_junction[self._ends[section[on_closed], nearer]]
        is_barred[on_closed] = False
        is_barred[on_closed, 1 - nearer] = is_way_out & (trips[on_closed, nearer, BARRED] <= _ROUNDING)
        trips[is_barred, BARRED] = 1
        return _settled(trips)

    @cached_property
    def _is_open_junction(self) -> Mask:
        """Whether open roads lead on from each junction. A short dead end does not count."""
        graph = self._graph
        part = graph.strong_parts(~self._closures)
        is_long = (part >= 0) & (np.bincount(part + 1, graph.km)[part + 1] >= LEAST_PIECE_KM)
        return np.isin(graph.junctions[0], graph.ends[is_long])

    def _is_closed_between(self, one: Ints, other: Ints) -> Mask:
        return self._closed_before[one] != self._closed_before[other]

    def _leaving(self, points: Snaps) -> Floats:
        return self._trips_to_ends(points, leaving=True)

    def _entering(self, points: Snaps) -> Floats:
        return self._trips_to_ends(points, leaving=False)

    def _within(self, sources: Snaps, targets: Snaps) -> Floats:
        """(pairs, measures) from each source to its target without leaving their section."""
        change = self._up_to(targets) - self._up_to(sources)
        ahead = targets.stretch + targets.share >= sources.stretch + sources.share
        trip = np.where(ahead[:, None], change[:, 0], -change[:, 1])
        trip[self._graph.section[sources.stretch] != self._graph.section[targets.stretch], BARRED] = 1
        if self._closures.any():
            are_off = [~self._closures[own.stretch] | self._at_ends(own).any(axis=1) for own in (sources, targets)]
            places = [(own.stretch + own.share).astype(np.int64) for own in (sources, targets)]
            trip[are_off[0] & are_off[1] & self._is_closed_between(*places), BARRED] = 1
        return _settled(trip)


def _blocks(
    close: Ints, reached: Floats, doors: Ints, entering: Floats, direct: tuple[Ints, Ints, Floats]
) -> Iterator[tuple[Ints, Floats]]:
    """The trips to some targets: by either door, or `direct` along a shared section."""
    source, target, along = direct
    for first in range(0, len(close), _IN_CACHE):
        some = close[first : first + _IN_CACHE]
        trips = lesser(*(reached[:, doors[some, n]] + entering[:, some, n, None] for n in (0, 1)))
        here = (target >= some[0]) & (target <= some[-1])
        cells = (slice(None), np.searchsorted(some, target[here]), source[here])
        trips[cells] = lesser(along[:, here], trips[cells])
        yield some, trips


def _settled(trips: Floats) -> Floats:
    """Trips with rounding below zero removed, and an infinite cost where they are barred."""
    trips = np.maximum(trips, 0)
    trips[trips[..., BARRED] > _ROUNDING, COST] = np.inf
    return trips


def _climb(tree: Tree, junction: int) -> tuple[Ints, int]:
    """The edges that lead to a junction, in order, and the junction at which they start."""
    edges = []
    while (edge := tree.edge[junction]) >= 0:
        edges.append(edge)
        junction = tree.parent[junction]
    return np.array(edges[::-1], dtype=np.int64), junction
