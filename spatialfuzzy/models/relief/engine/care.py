"""The care half of the relief model: the least cost at each floor on the share, for as many floors as are needed.

Under a fixed floor each point must move a known number of whole people, so only the openings need branching. A higher
floor never costs less, so the bound at one floor holds up to the next.

So this is the ε-constraint method with the floors chosen by bisection. The floors cut the shares into intervals. No
plan in an interval costs less than the bound at its floor, or has more than the share at its top, and so the score of
that pair bounds the interval. The least of those scores bounds every plan.
"""

from __future__ import annotations

import bisect
import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.freight import rounded_down, rounded_up
from spatialfuzzy.models.relief.crisp import Care, Evacuation
from spatialfuzzy.models.relief.engine.hauling import nearest
from spatialfuzzy.models.relief.engine.parameters import BRANCHING, CARE
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search import work
from spatialfuzzy.search.branch_and_cut import BranchAndCut
from spatialfuzzy.search.openings import HALF

#: A scalarisation's score for a cost of care and a share; infinite where its ε-constraints are broken.
Score = Callable[[float, float], float]

#: Shares that differ by no more than this are the same.
_SAME_SHARE = 1e-9
#: Added to the middle of two shares, so that it rounds up past the lower.
_NUDGE = 1e-10
#: Added to a share, so that it rounds up to the next that a point can have, whatever rounding itself forgives.
_NEXT_SHARE = 2e-8
#: A number of people may exceed the injured by this much, for rounding.
_SAME_PEOPLE = 1e-8
#: scipy's maximum flow takes 32-bit capacities.
_MOST_FLOW = 2**31 - 1


class Efficient(NamedTuple):
    """A solution that no other known one beats in both cost and share."""

    cost: float
    share: float
    evacuation: Evacuation


class CareSearch:
    """Keeps its Pareto set and its bounds from one scalarisation to the next."""

    def __init__(self, care: Care, least_penalty: float) -> None:
        self.care = care
        self._hurt = care.hurt[care.hurt > 0]
        self._cells = np.nonzero(care.most)
        self._formulate()
        self.best_share = self._highest_share()
        self.pareto: list[Efficient] = []
        self.offer(care.trimmed(np.zeros(care.most.shape), care.clinics.openings.required))
        #: The floors in rising order, each with its tree once it has one, and a bound on the cost from there up.
        self._floors = [0.0 if len(self._hurt) else 1.0]
        self._trees: dict[float, BranchAndCut] = {}
        self._least_cost = {self._floors[0]: least_penalty}

    def _formulate(self) -> None:
        """One program for all floors, which differ only in how many people each point may leave."""
        care = self.care
        program = Program()
        point, clinic = self._cells
        points = np.arange(len(care.hurt))
        clinics = np.arange(len(care.clinics))
        self._opened = opened = care.clinics.openings.add_to(program)
        self._moved = program.variables(len(point), 0.0, care.most[self._cells])
        self._fewest_left = np.maximum(care.hurt - rounded_down(care.hurt), 0.0)
        self._left = program.variables(len(points), self._fewest_left, care.hurt)
        room = np.minimum(care.clinics.capacity, care.most.sum(axis=0))
        # Everyone is moved or left, and only to an open clinic that has room.
        program.rows(len(points), [(point, self._moved, 1.0), (points, self._left, 1.0)], care.hurt, care.hurt)
        program.rows(len(clinics), [(clinic, self._moved, 1.0), (clinics, opened, -room)], upper=0.0)
        # These rows follow from the last in whole numbers, but make the relaxation much tighter.
        tied = nearest(care.unit_cost.T, care.most.T > 0, CARE.tied_clinics)[clinic, point]
        each = np.arange(tied.sum())
        most = care.most[self._cells][tied]
        program.rows(len(each), [(each, self._moved[tied], 1.0), (each, opened[clinic[tied]], -most)], upper=0.0)
        costs = [(self._moved, care.unit_cost[self._cells]), (self._left, care.untreated_cost)]
        program.objective("cost", [(opened, care.clinics.open_cost), *costs], care.least_cost)
        self._program = program
        self._relaxation = WarmProgram(program, "cost")

    def _share_from(self, share: float) -> float:
        """The least share that some point can have, from this one up."""
        return float((rounded_up(share * self._hurt) / self._hurt).min(initial=1.0))

    def _share_below(self, share: float) -> float:
        """The greatest share that some point can have, under this one."""
        return float(((rounded_up(share * self._hurt) - 1) / self._hurt).max(initial=0.0))

    def _placeable(self, people: Floats) -> bool:
        """Whether each point can move that many people with every clinic open, by a maximum flow."""
        point, clinic = self._cells
        points, clinics = self.care.most.shape
        source = points + clinics
        sink = points + clinics + 1
        tails = np.concatenate([np.full(points, source), point, points + np.arange(clinics)])
        heads = np.concatenate([np.arange(points), points + clinic, np.full(clinics, sink)])
        room = np.concatenate([people, self.care.most[self._cells], self.care.clinics.capacity]).clip(max=_MOST_FLOW)
        arcs = (tails.astype(np.int32), heads.astype(np.int32))
        graph = sparse.csr_array((room.astype(np.int32), arcs), shape=(sink + 1, sink + 1))
        if (people > self.care.hurt + _SAME_PEOPLE).any():
            return False
        return bool(maximum_flow(graph, source, sink).flow_value == people.sum())

    def _highest_share(self) -> float:
        """The greatest share that every point can have at once."""
        return self._greatest_share(lambda share: self._placeable(rounded_up(share * self.care.hurt)), 1.0)

    def _greatest_share(self, holds: Callable[[float], bool], top: float) -> float:
        """The greatest share up to `top` that passes a test, or 0, by bisection over the shares that points can have.

        Every share below one that passes must pass too.
        """
        if holds(top):
            return top
        low = 0.0
        high = self._share_below(top)
        while high > low + _SAME_SHARE:
            middle = self._share_from((low + high) / 2 + _NUDGE)
            if holds(middle):
                low = middle
            else:
                high = self._share_below(middle)
        return low

    def offer(self, evacuation: Evacuation) -> None:
        """Add a solution to the Pareto set, unless it is beaten or breaks the rows on openings."""
        cost = self.care.cost(evacuation)
        share = self.care.share(evacuation)
        beaten = any(own.cost <= cost and own.share >= share for own in self.pareto)
        if not beaten and self.care.clinics.openings.holds(evacuation.opened):
            self.pareto = [own for own in self.pareto if own.cost < cost or own.share > share]
            self.pareto.append(Efficient(cost, share, evacuation))

    def _top(self, floor: float) -> float:
        """The greatest share below the next floor."""
        after = bisect.bisect_right(self._floors, floor)
        return max(self._share_below(self._floors[after]), floor) if after < len(self._floors) else self.best_share

    def _add_floor(self, floor: float) -> None:
        """Split an interval. Its upper part starts with the bound of the whole."""
        if floor not in self._least_cost:
            place = bisect.bisect(self._floors, floor)
            self._least_cost[floor] = self._least_cost[self._floors[place - 1]]
            self._floors.insert(place, floor)

    def _interval_bound(self, score: Score, floor: float) -> float:
        """No plan with a share from this floor to the next scores less."""
        return score(self._least_cost[floor], self._top(floor)) if math.isfinite(self._least_cost[floor]) else math.inf

    def bound(self, score: Score) -> float:
        """No plan scores less."""
        return min(self._interval_bound(score, floor) for floor in self._floors)

    def best(self, score: Score) -> float:
        """The least score in the Pareto set."""
        return min((score(own.cost, own.share) for own in self.pareto), default=math.inf)

    def refine(self, score: Score, near: Callable[[float, float], bool], limits: Limits) -> bool:
        """Work where the bound is least until the best score is `near` it. False if the limits ran out first."""
        cheapest = self._least_cost[self._floors[0]]
        if cheapest == math.inf:
            return True
        # Two floors save much bisection: the least that the ε-constraints allow, and the highest if the goal wants it.
        if math.isinf(score(cheapest, self._floors[0])) and math.isfinite(score(cheapest, self.best_share)):
            too_low = self._greatest_share(lambda share: math.isinf(score(cheapest, share)), self.best_share)
            self._add_floor(min(self._share_from(too_low + _NEXT_SHARE), self.best_share))
        if score(cheapest, self.best_share) < score(cheapest, self._share_below(self.best_share)):
            self._add_floor(self.best_share)
        queue = sorted((self._interval_bound(score, floor), floor) for floor in self._floors)
        best = self.best(score)
        while math.isfinite(queue[0][0]) and not near(best, queue[0][0]):
            queued, floor = heapq.heappop(queue)
            if self._interval_bound(score, floor) > queued:  # its bound has risen since it was queued
                touched = [floor]
            elif touched := self._advance(score, floor, limits):
                best = self.best(score)
            else:
                return not limits.spent
            for changed in touched:
                heapq.heappush(queue, (self._interval_bound(score, changed), changed))
        return True

    def _advance(self, score: Score, floor: float, limits: Limits) -> list[float]:
        """Branch at this floor or add one above it, whichever promises more. Returns the floors that changed."""
        least = self._least_cost[floor]
        top = self._top(floor)
        tree = self._trees.get(floor)
        limits.spend(work.PARETO_STEP(solutions=len(self.pareto)))
        if limits.spent:
            return []
        if tree is None:
            people = rounded_up(floor * self.care.hurt)
            held = (self._left, self._fewest_left, np.maximum(self.care.hurt - people, self._fewest_left))
            tree = self._trees[floor] = BranchAndCut(
                self._program,
                "cost",
                self._opened,
                relaxation=self._relaxation,
                held=held,
                parameters=BRANCHING,
            )
            tree.dive(limits, careful=False)
        elif top > floor + _SAME_SHARE and (tree.finished or score(least, floor) >= score(tree.cost, top)):
            middle = min(self._share_from((floor + top) / 2 + _NUDGE), top)
            self._add_floor(middle)
            return [floor, middle]
        elif tree.finished:
            return []
        else:
            tree.branch(limits, CARE.nodes)
        if tree.best is not None:
            moved = np.zeros(self.care.most.shape)
            moved[self._cells] = np.round(tree.best[self._moved]) + 0.0  # which turns -0.0 into 0.0
            self.offer(self.care.trimmed(moved, tree.best[self._opened] > HALF))
        for higher in self._floors[bisect.bisect_left(self._floors, floor) :]:
            if self._least_cost[higher] >= tree.bound:
                break
            self._least_cost[higher] = tree.bound
        return [floor]
