"""The care half of the relief model: the least cost at each floor on the share, for as many floors as are needed.

Under a fixed floor each point must move a known number of whole people, so only the openings need branching. A higher
floor never costs less, so the bound at one floor holds up to the next.
"""

from __future__ import annotations

import bisect
import heapq
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.freight import rounded_down, rounded_up
from spatialfuzzy.models.relief.crisp import Care, Evacuation
from spatialfuzzy.models.relief.engine.hauling import nearest
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.branch_and_cut import BranchAndCut, BranchingParameters

#: A scalarisation's score for a cost of care and a share; infinite where its ε-constraints are broken.
Score = Callable[[float, float], float]
_TIED_CLINICS = 8


class CareSearch:
    """Keeps its Pareto set and its bounds from one scalarisation to the next."""

    def __init__(self, care: Care, least_penalty: float) -> None:
        self.care = care
        self._hurt = care.hurt[care.hurt > 0]
        self._cells = np.nonzero(care.most)
        self._formulate()
        self.best_share = self._highest_share()
        #: Cost, share and solution, for the solutions that no other one beats in both.
        self.pareto: list[tuple[float, float, Evacuation]] = []
        self.offer(care.trimmed(np.zeros(care.most.shape), care.clinics.openings.required))
        self._floors = [0.0 if len(self._hurt) else 1.0]
        self._trees: dict[float, BranchAndCut] = {}
        self._least = {self._floors[0]: least_penalty}

    def _formulate(self) -> None:
        care = self.care
        program = Program()
        (point, clinic) = self._cells
        points = np.arange(len(care.hurt))
        clinics = np.arange(len(care.clinics))
        self._opened = opened = care.clinics.openings.add_to(program)
        self._moved = program.variables(len(point), 0.0, care.most[self._cells])
        self._fewest_left = np.maximum(care.hurt - rounded_down(care.hurt), 0.0)
        self._left = program.variables(len(points), self._fewest_left, care.hurt)
        room = np.minimum(care.clinics.capacity, care.most.sum(axis=0))
        program.rows(len(points), [(point, self._moved, 1.0), (points, self._left, 1.0)], care.hurt, care.hurt)
        program.rows(len(clinics), [(clinic, self._moved, 1.0), (clinics, opened, -room)], upper=0.0)
        tied = nearest(care.unit_cost.T, care.most.T > 0, _TIED_CLINICS)[clinic, point]
        each = np.arange(tied.sum())
        most = care.most[self._cells][tied]
        program.rows(len(each), [(each, self._moved[tied], 1.0), (each, opened[clinic[tied]], -most)], upper=0.0)
        costs = [(self._moved, care.unit_cost[self._cells]), (self._left, care.untreated_cost)]
        program.objective("cost", [(opened, care.clinics.open_cost), *costs], care.least_cost)
        self._program = program
        self._relaxation = WarmProgram(program, "cost")

    def _level(self, share: float) -> float:
        """The least share that some point can have, from this one up."""
        return float((rounded_up(share * self._hurt) / self._hurt).min(initial=1.0))

    def _below(self, share: float) -> float:
        """The greatest share that some point can have, under this one."""
        return float(((rounded_up(share * self._hurt) - 1) / self._hurt).max(initial=0.0))

    def _placeable(self, people: Floats) -> bool:
        """Whether each point can move that many, with every clinic open."""
        (point, clinic) = self._cells
        (points, clinics) = self.care.most.shape
        source = points + clinics
        sink = points + clinics + 1
        tails = np.concatenate([np.full(points, source), point, points + np.arange(clinics)])
        heads = np.concatenate([np.arange(points), points + clinic, np.full(clinics, sink)])
        room = np.concatenate([people, self.care.most[self._cells], self.care.clinics.capacity]).clip(max=2**31 - 1)
        arcs = tails.astype(np.int32), heads.astype(np.int32)
        graph = sparse.csr_array((room.astype(np.int32), arcs), shape=(sink + 1, sink + 1))
        return bool(
            (people <= self.care.hurt + 1e-8).all() and maximum_flow(graph, source, sink).flow_value == people.sum()
        )

    def _highest_share(self) -> float:
        return self._last(lambda share: self._placeable(rounded_up(share * self.care.hurt)), 1.0)

    def _last(self, holds: Callable[[float], bool], top: float) -> float:
        """The greatest share up to `top` for which something holds that holds for all lower ones; else 0."""
        if holds(top):
            return top
        low = 0.0
        high = self._below(top)
        while high > low + 1e-9:
            middle = self._level((low + high) / 2 + 1e-10)
            low, high = (middle, high) if holds(middle) else (low, self._below(middle))
        return low

    def offer(self, evacuation: Evacuation) -> None:
        cost = self.care.cost(evacuation)
        share = self.care.share(evacuation)
        if self.care.clinics.openings.holds(evacuation.opened) and not any(
            other <= cost and reached >= share for other, reached, _ in self.pareto
        ):
            self.pareto = [*(p for p in self.pareto if p[0] < cost or p[1] > share), (cost, share, evacuation)]

    def _top(self, floor: float) -> float:
        """The greatest share below the next floor."""
        after = bisect.bisect_right(self._floors, floor)
        return max(self._below(self._floors[after]), floor) if after < len(self._floors) else self.best_share

    def _add_floor(self, floor: float) -> None:
        if floor not in self._least:
            place = bisect.bisect(self._floors, floor)
            self._least[floor] = self._least[self._floors[place - 1]]
            self._floors.insert(place, floor)

    def _hope(self, score: Score, floor: float) -> float:
        return score(self._least[floor], self._top(floor)) if math.isfinite(self._least[floor]) else math.inf

    def bound(self, score: Score) -> float:
        return min(self._hope(score, floor) for floor in self._floors)

    def best(self, score: Score) -> float:
        return min(score(cost, share) for cost, share, _ in self.pareto) if self.pareto else math.inf

    def refine(self, score: Score, near: Callable[[float, float], bool], limits: Limits) -> bool:
        """Work where the bound is least until the best score is `near` it. False if the limits ran out first."""
        cheapest = self._least[self._floors[0]]
        if cheapest == math.inf:
            return True
        if math.isinf(score(cheapest, self._floors[0])) and math.isfinite(score(cheapest, self.best_share)):
            too_low = self._last(lambda share: math.isinf(score(cheapest, share)), self.best_share)
            self._add_floor(min(self._level(too_low + 2e-8), self.best_share))
        if score(cheapest, self.best_share) < score(cheapest, self._below(self.best_share)):
            self._add_floor(self.best_share)
        queue = sorted((self._hope(score, floor), floor) for floor in self._floors)
        best = self.best(score)
        while math.isfinite(queue[0][0]) and not near(best, queue[0][0]):
            hope, floor = heapq.heappop(queue)
            if self._hope(score, floor) > hope:
                touched = [floor]
            elif touched := self._advance(score, floor, limits):
                best = self.best(score)
            else:
                return not limits.spent
            for changed in touched:
                heapq.heappush(queue, (self._hope(score, changed), changed))
        return True

    def _advance(self, score: Score, floor: float, limits: Limits) -> list[float]:
        """Branch at this floor or add one above it, whichever promises more. Returns the floors that changed."""
        least = self._least[floor]
        top = self._top(floor)
        tree = self._trees.get(floor)
        limits.spend(3e-4 + 1e-5 * len(self.pareto))
        if limits.spent:
            return []
        if tree is None:
            people = rounded_up(floor * self.care.hurt)
            held = self._left, self._fewest_left, np.maximum(self.care.hurt - people, self._fewest_left)
            tree = self._trees[floor] = BranchAndCut(
                self._program,
                "cost",
                self._opened,
                relaxation=self._relaxation,
                held=held,
                parameters=BranchingParameters(trials=0),
            )
            tree.dive(limits, careful=False)
        elif top > floor + 1e-9 and (tree.finished or score(least, floor) >= score(tree.cost, top)):
            self._add_floor(middle := min(self._level((floor + top) / 2 + 1e-10), top))
            return [floor, middle]
        elif tree.finished:
            return []
        else:
            tree.branch(limits, 6)
        if tree.best is not None:
            moved = np.zeros(self.care.most.shape)
            moved[self._cells] = np.round(tree.best[self._moved]) + 0.0
            self.offer(self.care.trimmed(moved, tree.best[self._opened] > 0.5))
        for higher in self._floors[bisect.bisect_left(self._floors, floor) :]:
            if self._least[higher] >= tree.bound:
                break
            self._least[higher] = tree.bound
        return [floor]
