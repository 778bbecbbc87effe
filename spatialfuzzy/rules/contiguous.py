"""`contiguous`: the points of each site form one patch in each group of neighbours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Sending, Terms
from spatialfuzzy.language import _
from spatialfuzzy.optimize.program import LazyRows, Program
from spatialfuzzy.rules.base import TripRule
from spatialfuzzy.rules.scope import Stated, TripScope


class Contiguous(TripRule):
    def sentence(self, scope: TripScope) -> str:
        return _("The points of each {site} form one connected patch.", site=self.site_word)

    def describe(self, scope: TripScope, terms: Terms) -> None:
        if scope.split:
            raise InputError(f"Under {self.title} points go whole, but parameters.split is true. Remove one of them.")
        terms.neighbours = scope.neighbours

    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        return not any(_Graph(scope.neighbours, len(scope.load)).torn(solution.point, solution.site))

    def add_to(self, scope: TripScope, sending: Sending) -> None:
        rows = _Rows(_Graph(scope.neighbours, len(scope.load)), sending)
        sending.program.lazy.append(LazyRows(np.append(sending.sends, sending.opens), rows.separate, rows.spell_out))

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
class _Rows:
    graph: _Graph
    sending: Sending

    def _trips(self) -> Ints:
        """Points by sites: the trip's place in `sending`, or -1."""
        trips = np.full((self.graph.size, len(self.sending.opens)), -1)
        trips[self.sending.point, self.sending.site] = np.arange(len(self.sending.point))
        return trips

    def separate(self, x: Floats) -> sparse.csr_array:
        """A site that takes two points takes one of any set that parts them. That is true of every site."""
        graph = self.graph
        sending = self.sending
        trips = self._trips()
        count = len(self.sending.point)
        sent = x[:count] > 0.5
        cuts = [sparse.csr_array((0, len(x)))]
        for lesser, main in graph.torn(sending.point[sent], sending.site[sent]):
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

    def spell_out(self, program: Program) -> None:
        """Each site has one root in each group. A unit flows from it to each of its points, through its own points."""
        graph = self.graph
        sending = self.sending
        trips = self._trips()
        group = graph.components()
        each = np.arange(len(sending.point))
        size = np.bincount(group)[group[sending.point]]
        root = program.variables(len(each), 0.0, 1.0, True)
        patches, patch = np.unique(group[sending.point] * len(sending.opens) + sending.site, return_inverse=True)
        program.rows(len(patches), [(patch, root, 1.0)], upper=1.0)
        ends = np.stack([trips[graph.pairs.ravel()], trips[graph.pairs[:, ::-1].ravel()]]).reshape(2, -1)
        start, end = ends[:, (ends >= 0).all(axis=0)]
        flow = program.variables(len(start))
        arriving: list[Any] = [(end, flow, 1.0), (start, flow, -1.0), (each, sending.sends, -1.0), (each, root, size)]
        program.rows(len(each), arriving, lower=0.0)
        program.rows(len(each), [(start, flow, 1.0), (each, sending.sends, -size)], upper=0.0)
