"""`contiguous`: the points of each site form one patch in each group of neighbours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pyomo.core as pyo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Terms
from spatialfuzzy.language import _
from spatialfuzzy.optimize.program import LazyRows
from spatialfuzzy.rules.base import TripRule
from spatialfuzzy.rules.scope import Stated, TripScope
from spatialfuzzy.rules.trips import Trips


class Contiguous(TripRule):
    def sentence(self, scope: TripScope) -> str:
        return _("The points of each {site} form one connected patch.", site=self.site_word)

    def describe(self, scope: TripScope, terms: Terms) -> None:
        if scope.split:
            raise InputError(f"Under {self.title} points go whole, but parameters.split is true. Remove one of them.")
        terms.neighbours = scope.neighbours

    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        return not any(_Graph(scope.neighbours, len(scope.load)).torn(solution.point, solution.site))

    def formulate(self, block: Any, scope: TripScope, trips: Trips) -> None:
        """There is a constraint for every set that parts two points, so each is added only once a plan breaks it."""
        graph = _Graph(scope.neighbours, len(scope.load))
        point, site = np.array(list(trips.sends), int).reshape(-1, 2).T
        variables = [*trips.sends.values(), *trips.opens.values()]
        cuts = _Separators(graph, point, site, len(trips.opens))
        block.lazy_rows = [(variables, LazyRows(np.arange(len(variables)), cuts.broken_by))]
        block.spell_out = partial(_add_flows, block, graph, trips)

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        graph = nx.Graph(scope.neighbours.tolist())
        graph.add_nodes_from(range(len(scope.load)))
        group = {point: n for n, points in enumerate(nx.connected_components(graph)) for point in points}
        for site in plan.opened:
            own = {point for point, to, _ in plan.trips if to == site}
            if (patches := nx.number_connected_components(graph.subgraph(own))) > len({group[point] for point in own}):
                yield f"the points of '{scope.sites.names[site]}' form {patches} patches"


@dataclass(frozen=True, eq=False)
class _Graph:
    pairs: Ints
    size: int

    def components(self, kept: Mask | slice = slice(None)) -> Ints:
        """A label for each point, using only the `kept` pairs."""
        a, b = self.pairs[kept].T
        return connected_components(sparse.csr_array((np.ones(len(a)), (a, b)), (self.size,) * 2), directed=False)[1]

    def border(self, inside: Mask) -> Mask:
        """The points outside that have a neighbour inside."""
        near = np.zeros(self.size, bool)
        near[self.pairs[inside[self.pairs].any(axis=1)]] = True
        return near & ~inside

    def torn(self, point: Ints, site: Ints) -> Iterator[tuple[Mask, Mask]]:
        """Each lesser patch of a site, with the site's largest in the same group."""
        site_of = np.full(self.size, -1)
        site_of[point] = site
        patch = self.components(site_of[self.pairs[:, 0]] == site_of[self.pairs[:, 1]])
        group = self.components()
        _, first, sizes = np.unique(patch, return_index=True, return_counts=True)
        largest: dict[tuple[int, int], int] = {}
        for i in first[np.argsort(-sizes, kind="stable")].tolist():
            if site_of[i] >= 0 and (main := largest.setdefault((site_of[i], group[i]), i)) != i:
                yield patch == patch[i], patch == patch[main]


@dataclass(frozen=True, eq=False)
class _Separators:
    """Node-separator cuts. Their columns are the trips, of `point[k]` to `site[k]`, and then each site's opening."""

    graph: _Graph
    point: Ints
    site: Ints
    sites: int

    def broken_by(self, x: Floats) -> sparse.csr_array:
        """A site that takes points a and b takes one of any wall that parts them: a + b − Σ wall ≤ opens."""
        graph = self.graph
        count = len(self.point)
        trips = np.full((graph.size, self.sites), -1)
        trips[self.point, self.site] = np.arange(count)
        sent = np.round(x[:count]) == 1
        cuts = [sparse.csr_array((0, len(x)))]
        for lesser, main in graph.torn(self.point[sent], self.site[sent]):
            for one, other in ((lesser, main), (main, lesser)):
                wall = graph.border(one)
                beyond = graph.components(~(wall[graph.pairs[:, 0]] | wall[graph.pairs[:, 1]]))
                wall &= graph.border(beyond == beyond[other][0])
                ends = [np.flatnonzero(part & graph.border(wall)) for part in (one, other)]
                a, b = (end[0] if len(end) else part.argmax() for end, part in zip(ends, (one, other), strict=True))
                sites = np.flatnonzero((trips[a] >= 0) & (trips[b] >= 0))
                columns = np.vstack([trips[[a, b]][:, sites], trips[wall][:, sites], count + sites])
                term, row = np.nonzero(columns >= 0)
                cuts.append(
                    sparse.csr_array((np.where(term < 2, 1.0, -1.0), (row, columns[term, row])), (len(sites), len(x)))
                )
        return sparse.vstack(cuts, format="csr")


def _add_flows(block: Any, graph: _Graph, trips: Trips) -> None:
    """The same rule in full, as Shirabe's flow model, for a solver that cannot be given more rows as it goes.

    Each site has one root in each group of neighbours. A unit flows from it to each of its points, through its own.
    """
    group = graph.components().tolist()
    size = np.bincount(group).tolist()
    sends = trips.sends
    patches = defaultdict(list)
    for i, j in sends:
        patches[group[i], j].append(i)
    arcs = [
        (start, end, j)
        for a, b in dict.fromkeys(map(tuple, np.sort(graph.pairs, axis=1).tolist()))
        for start, end in ((a, b), (b, a))
        for j in trips.sites_of[start]
        if start != end and (end, j) in sends
    ]
    block.is_root = pyo.Var(list(sends), within=pyo.Binary)
    block.flow = pyo.Var(arcs, within=pyo.NonNegativeReals)
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    for (start, end, j), flow in block.flow.items():
        leaving[start, j].append(flow)
        arriving[end, j].append(flow)

    @block.Constraint(list(patches))
    def one_root(_: Any, own_group: int, j: int) -> Any:
        return sum(block.is_root[i, j] for i in patches[own_group, j]) <= 1

    @block.Constraint(list(sends))
    def reached_from_root(_: Any, i: int, j: int) -> Any:
        return sum(arriving[i, j]) - sum(leaving[i, j]) + size[group[i]] * block.is_root[i, j] >= sends[i, j]

    @block.Constraint(list(sends))
    def only_through_own_points(_: Any, i: int, j: int) -> Any:
        return sum(leaving[i, j]) <= size[group[i]] * sends[i, j]
