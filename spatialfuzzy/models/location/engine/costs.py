"""One weighted sum of the location objectives, other than the longest trip, as the costs that the search takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.lists import Lists, row_blocks
from spatialfuzzy.facility.parameters import BOUND, STARTS
from spatialfuzzy.facility.problem import SITES, FacilityLocation, JointCover, Subproblem, relative
from spatialfuzzy.facility.single_level import Core, SingleLevel
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.models.assigning import FITS
from spatialfuzzy.models.cover import FULL, covered
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.covering import CoverProof, CoverSearch
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import VARIABLE_WORK, Candidate, MipSolver, Outcome
from spatialfuzzy.search import work
from spatialfuzzy.search.events import by_event, plain
from spatialfuzzy.search.openings import Rows


class Costs(SingleLevel):
    """`nearest` lists every site for each point. With `mip`, HiGHS may be given the core."""

    def __init__(self, data: LocationData, goal: Sum, nearest: Ints, *, mip: bool = False) -> None:
        self._data = data
        self._mip = mip
        self._names = frozenset(map(plain, goal.names))
        self._skip = np.inf if data.serve_all else 0.0
        self._cover_search: CoverSearch | None = None
        self.goal = goal
        self.constant = goal.constant
        self.openings = {SITES: data.openings}
        self.nearest = nearest
        self.ranked = data.rows(nearest)
        self.scale = relative(data.weight)
        self.pairs = data.pairs
        self.capacitated = data.capacitated

        goals = by_event(goal, len(data.events))
        weights = {name: np.array([own.weights.get(name, 0.0) for own in goals]) for name in OBJECTIVES}
        points = [len(event.load) for event in data.events]
        #: By objective, what each point's whole weight counts for.
        self._weights = {name: own.repeat(points) * data.weight for name, own in weights.items()}
        site_costs = (weights[name].sum() * costs for name, costs in data.site_costs.items())
        self.fixed = sum(site_costs, np.zeros(len(data.openings)))

        self.covers = covers = list[JointCover]()
        if "double_coverage" in self._names:
            covers.append(JointCover(sparse.csr_array(data.near) / (2 * FULL), -self._weights["double_coverage"]))
        # Without capacities a reliable point can always be served nearby. With them, being served is the scarcer, so
        # a near trip earns the cover, as if it were reliable.
        self._covers_by_trip = "coverage" in self._names
        if data.cover_all:
            covers.append(self._reliable_cover(np.full(len(data.load), np.inf)))
        elif self._covers_by_trip and data.strengths is not None and not data.capacitated:
            covers.append(self._reliable_cover(-self._weights["coverage"]))
            self._covers_by_trip = False

    def _reliable_cover(self, reward: Floats) -> JointCover:
        """That of `reliability`, for the points that some site may serve."""
        data = self._data
        assert data.strengths is not None
        servable = (data.near & data.allowed).any(axis=1, keepdims=True)
        return JointCover(sparse.csr_array(np.where(servable, data.strengths, 0.0)) / FULL, reward)

    def _trips(self, points: slice) -> Floats:
        """Some points by sites: the cost of sending the whole point; infinite where that is not allowed."""
        data = self._data
        allowed = data.allowed[points]
        trips = np.where(allowed, 0.0, np.inf)
        for name, rates in data.trip_rates.items():
            if name in self._names:
                trips += np.where(allowed, rates[points], 0.0) * self._weights[name][points, None]
        if self._covers_by_trip:
            np.add(trips, self._weights["coverage"][points, None], out=trips, where=data.near[points])
        return trips

    @cached_property
    def _matrix(self) -> Floats:
        """All the trips. Where each point takes its nearest site, the lists do without it."""
        return self._trips(slice(None))

    @property
    def _by_nearest(self) -> bool:
        """Whether a nearer site is never dearer."""
        return self._names <= {"travel"} or self._data.one_order

    def trips_given(self, opened: Mask) -> Floats:
        """With these sites open, it is known which points are reliably covered."""
        data = self._data
        if data.strengths is None or "coverage" not in self._names:
            return self._matrix
        missing = self._weights["coverage"] * (covered(data.strengths, opened) - float(self._covers_by_trip))
        return self._matrix + np.where(data.near, missing[:, None], 0.0)

    @cached_property
    def uncapacitated(self) -> Uncapacitated:  # type: ignore[override]
        """Each point lists the sites that it may go to."""
        data = self._data
        lists = Lists.by_cost(self._trips, data.allowed, self.nearest if self._by_nearest else None)
        return Uncapacitated(lists, np.full(len(data.load), self._skip), self.fixed, data.openings, self.constant)

    @cached_property
    def guide(self) -> SingleLevel:
        """Reliable cover guides the choice of sites better as a cover than as near trips."""
        data = self._data
        if data.strengths is None or not self._covers_by_trip or data.cover_all:
            return self
        return Costs(data.uncapacitated(), self.goal, self.nearest)

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        """Every objective at its ideal."""
        return self.goal.floor(self._data.ideal)

    @cached_property
    def step(self) -> float:  # type: ignore[override]
        """The greatest common divisor of the costs. Costs in hundredths or in eighths have one."""
        data = self._data
        if data.capacitated and (data.split or (self._covers_by_trip and data.strengths is not None)):
            return 0.0
        trips = self.uncapacitated.lists.value
        others = np.concatenate([self.fixed, *(cover.reward for cover in self.covers if not cover.required)])
        sample = np.append(trips[:: len(trips) // BOUND.step_sample + 1], others)
        if np.abs(sample).max(initial=0.0) > BOUND.step_largest_cost:
            return 0.0
        common = int(np.gcd.reduce(np.rint(sample * BOUND.step_grid).astype(np.int64)))
        parts = [sample, *(trips[entries] for entries in row_blocks((len(trips), 1)))]
        # The sample may miss a cost that only a finer step divides.
        for step in (common / BOUND.step_grid, math.gcd(common, BOUND.step_grid) / BOUND.step_grid):
            if common and all(_whole(part / step) for part in parts):
                return step
        return 0.0

    @cached_property
    def room_rows(self) -> list[Rows]:  # type: ignore[override]
        """In each event, the open sites must hold the whole load."""
        data = self._data
        if not (data.serve_all and data.capacitated):
            return []
        loads = np.array([event.load.sum() for event in data.events])
        return [Rows.of("room", np.minimum([event.capacity for event in data.events], loads[:, None]), loads / FITS)]

    @cached_property
    def branches_well(self) -> bool:  # type: ignore[override]
        """HiGHS's cuts do better on covering, and wherever the knapsacks are no stronger than its own relaxation."""
        data = self._data
        if len(data.events) > 1:  # the plain model is that of one event
            return True
        if data.capacitated:
            return "travel" in self._names and not data.split
        return not Formulation(data, self._names).compact

    @cached_property
    def events(self) -> list[FacilityLocation]:
        """One for each event, with its capacities but not `covers`."""
        data = self._data
        return [
            FacilityLocation(
                cost=trips,
                need=event.load,
                capacity=np.where(event.crowded, event.capacity, np.inf),
                fixed=self.fixed / len(data.events),
                openings=data.openings,
                skip=np.full(len(trips), self._skip),
                split=data.split,
                side=event.side,
            )
            for event, trips in zip(data.events, data.rows(self._matrix), strict=True)
        ]

    def extremes(self) -> tuple[float, float]:
        """Those of the trips, with every cover's reward."""
        paid, earned = self.uncapacitated.extremes()
        return paid, earned + sum(cover.reward.sum() for cover in self.covers if not cover.required)

    def _rated(self, solution: Assignment) -> Candidate | None:
        """With its objectives, if it is feasible."""
        return self._data.rated(solution) if self._data.holds(solution) else None

    def admitted(self, candidate: Candidate) -> Candidate | None:
        """It is rated again, since it may have been measured by other objectives."""
        return self._rated(candidate.solution)

    def assigned(self, opened: Mask) -> Candidate | None:
        """Of equally cheap sites, a point takes the nearest."""
        return self._rated(self._data.assigned(opened, None if self._by_nearest else self.trips_given(opened)))

    def subproblem(self, candidate: Candidate | None) -> Subproblem:
        """It is always the whole problem."""
        return Subproblem(self.events, lambda each: self._rated(self._data.joined(each)))

    def assignments(self, candidate: Candidate) -> Sequence[Assignment]:
        """Its trips, by event."""
        return self._data.by_event(candidate.solution)

    def may_open(self, opened: Mask) -> bool:
        """They must also reach every point that must be served or covered."""
        return self._data.may_open(opened)

    def feasible_sites(self, start: Mask, limits: Limits, random: np.random.Generator) -> Mask | bool:
        """Where all must be served, that is a set cover at any radius."""
        if self._data.serve_all:
            return CoverProof(self._data, random).settle(np.finfo(float).max, start, limits)
        return super().feasible_sites(start, limits, random)

    def reaching_all(self, opened: Mask, limits: Limits, random: np.random.Generator) -> tuple[Mask, bool]:
        """By the p-centre's search for a cover."""
        self._cover_search = self._cover_search or CoverSearch(self._data, self._data.allowed, random)
        return self._cover_search.run(opened, STARTS.reaching_steps, limits)

    def solve_core(self, core: Core, best: Candidate | None, limits: Limits, most: int) -> Outcome | None:
        """The plain model on the core's trips. It has the incumbent's too, so that HiGHS can start from that."""
        if not self._mip:
            return None
        shape = self._data.travel.shape
        limits.spend(work.CORE(pairs=math.prod(shape)))
        kept = np.vstack([core.keeps(points, self._trips(points)) for points in row_blocks(shape)])
        if best:
            kept[best.solution.point, best.solution.site] = True
        data = replace(self._data.only(kept), openings=core.openings)
        if data.hopeless:
            return Outcome(bound=math.inf)
        formulation = Formulation(data, self.goal.names)
        if formulation.size > most or limits.remaining < VARIABLE_WORK * formulation.size:
            return None
        known = [best] if best and data.holds(best.solution) else []
        outcome = MipSolver(formulation).minimise(Scalarisation(self.goal), limits, known)
        return None if outcome.infeasible and known else outcome


def _whole(values: Floats) -> bool:
    """Whether these are whole numbers, but for the last bits."""
    return bool((np.abs(values - np.rint(values)) <= BOUND.step_rounding * np.abs(values)).all())
