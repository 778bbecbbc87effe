"""The location model on near pairs, as the costs that the search takes.

A point may also pay the least that an unlisted site could cost it, so the bound holds for all pairs. The search scores
its solutions so too. That is their true score unless some point has run off the end of its list.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility import benders, blocks, uncapacitated
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.operators.swap import interchange
from spatialfuzzy.facility.parameters import NEAR, STARTS
from spatialfuzzy.facility.problem import SITES, finite, relative
from spatialfuzzy.facility.single_level import SingleLevel
from spatialfuzzy.facility.solve import solve
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.models.location.sparse.data import SparseData
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome


def precompile(data: SparseData) -> None:
    """Compile every loop that the search may run on this data."""
    tiny = uncapacitated.precompile()
    interchange.precompile(tiny)
    if data.serve_all:
        benders.precompile(tiny)
    else:
        blocks.precompile()


def _merged(lists: Lists, reward: Floats) -> Lists:
    """For covering: the points that the same sites cover as one, each site at minus their total reward."""
    # Sets of sites are told apart by two sums of random 64-bit numbers.
    marks = np.random.default_rng(0).integers(2**64, size=(2, lists.sites), dtype=np.uint64)
    sums = np.array([np.diff(np.append(np.uint64(0), np.cumsum(own[lists.site]))[lists.start]) for own in marks])
    _, first, group = np.unique(sums, axis=1, return_index=True, return_inverse=True)
    total = np.bincount(group.ravel(), reward).astype(np.float64)
    order = np.argsort(lists.first_sites(1)[first, 0], kind="stable")  # so that neighbours lie together in memory
    merged = lists.cut(first[order], lists.lengths[first[order]])
    return replace(merged, value=-total[order].repeat(merged.lengths))


class NearCosts(SingleLevel):
    """A multiple of the one objective. Its solutions hold just the open sites."""

    goal = Sum({"score": 1.0})
    capacitated = False
    near = True

    def __init__(self, data: SparseData, weighted: Sum) -> None:
        self._data = data
        self._weighted = weighted
        self._pairs = pairs = data.pairs
        self.pairs = len(pairs.site)
        self.constant = weighted.constant
        self.openings = {SITES: data.openings}
        self.fixed = np.zeros(len(data.openings))
        self.covering = not data.serve_all

        weight = weighted.weights.get(data.names[0], 0.0) * data.weight
        lists = Lists.of_pairs(pairs.point, pairs.site, weight[pairs.point] * pairs.trips[0], data.near.shape)
        if self.covering:
            lists = _merged(lists, -weight)
            skip = np.zeros(lists.shape[0])
        else:
            skip = np.where(np.isinf(data.near.beyond), np.inf, weight * finite(data.near.beyond))
        self.uncapacitated = Uncapacitated(lists, skip, self.fixed, data.openings, self.constant)
        self.nearest = lists.first_sites(STARTS.home_depth)
        self.ranked = [self.nearest]

        # What a point has at stake: its reward, or what its first open site usually costs above its nearest.
        least = finite(self.uncapacitated.least)
        spacing = lists.sites // max(data.openings.most, 1)
        usual = lists.value_at(np.clip(lists.lengths - 1, 0, spacing), least)
        self.scale = relative(np.maximum(usual - least, -least))
        self.floor = self.constant + float(least.sum())

    def extremes(self) -> tuple[float, float]:
        """Those of the lists."""
        return self.uncapacitated.extremes()

    def admitted(self, candidate: Candidate) -> Candidate | None:
        """Its sites, scored on these lists."""
        return self.assigned(candidate.solution.opened)

    def assigned(self, opened: Mask) -> Candidate | None:
        """The trips are left out, since only the last solution needs them."""
        score = self.uncapacitated.score(opened)
        if score == math.inf or not self.may_open(opened):
            return None
        nobody = np.zeros(0, np.int64)
        return Candidate(Assignment.whole(opened, nobody, nobody), {"score": score})

    def widen(self, prices: Floats | None, stranded: Mask) -> bool:
        """For covering, the lists are whole already."""
        skip = self.uncapacitated.skip
        asking = stranded if prices is None else stranded | (prices >= NEAR.end_of_list * skip)
        return not self.covering and self._data.near.widen(asking & (skip > 0))

    def relisted(self) -> NearCosts:
        """Itself, unless a list has grown."""
        return self if self._data.pairs is self._pairs else NearCosts(self._data, self._weighted)


class SparseSolver:
    """The search alone, since there is no plain model."""

    exact = False
    effort = NEAR.effort

    def __init__(self, data: SparseData, *, hopeless: bool) -> None:
        self._data = data
        self._hopeless = hopeless

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Choose the sites on the lists, and then measure every point's true trip."""
        assert isinstance(scalarisation.goal, Sum) and scalarisation.linear
        if self._hopeless:
            return Outcome(bound=math.inf)
        data = self._data
        outcome = solve(NearCosts(data, scalarisation.goal), limits, known)
        solutions = filter(data.holds, (data.assigned(found.solution.opened) for found in outcome.found))
        return Outcome(tuple(Candidate(solution, data.values(solution)) for solution in solutions), outcome.bound)
