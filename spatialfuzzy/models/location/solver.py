"""The location model's solver: the shared policy, with what only this model can tell it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.parameters import TOLERANCE
from spatialfuzzy.models.assigning import settled
from spatialfuzzy.models.instance import Search
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.models.location.stacked import Stacked
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.solver import Candidate, Minimiser, MipSolver, Outcome, best_of
from spatialfuzzy.search.events import Translated
from spatialfuzzy.search.policy import Profile, SolverChain

#: In variables. HiGHS can break ties exactly up to the second size, and needs no help up to it either, unless its
#: relaxation is weak.
_INSTANT = 300
_SMALL = 6000
#: On the rows of the longest trip, HiGHS 1.16 can probe for minutes in its presolve, where nothing can interrupt it.
_NO_PROBING = {"presolve_rule_off": 1 << 15}
#: An objective counts as no worse within this share of its value, which is rounding.
_NO_WORSE = 1e-12
#: The gap to which travel is shortened where it is no objective.
_TRAVEL_GAP = Gap(1e-4)


def _profile(events: Sequence[LocationData]) -> Profile:
    """What the policy needs to know. HiGHS's relaxation is weak on covers, longest trips and whole points."""
    plain = [Formulation(data) for data in events]
    weak = any(
        own.compact or "worst_travel" in own.names or (own.data.capacitated and not own.data.split) for own in plain
    )
    size = sum(own.size for own in plain)
    pairs = sum(data.pairs for data in events)
    return Profile(size, _INSTANT if weak else _SMALL, _SMALL, pairs, proves_sums=len(events) == 1)


def _precompile(events: Sequence[LocationData]) -> None:
    """Compile the loops that the search needs on this data."""
    from spatialfuzzy.models.location.engine.precompile import precompile  # numba takes a while to import

    precompile(events)


def _search(data: LocationData, effort: float, *, mip: bool = False) -> Minimiser:
    """With `mip`, it may hand HiGHS what its bounds leave in play."""
    from spatialfuzzy.models.location.engine.radius import RadiusSearch

    return RadiusSearch(data, effort, mip=mip)


def search_across(events: Sequence[LocationData]) -> Search:
    """The search for one plan across several events."""
    profile = _profile(events)

    def search() -> Minimiser:
        """It takes the points of all events as one list."""
        data = Stacked.of(events)
        return Translated(
            _search(data, profile.effort),
            lambda candidate: data.rated(data.joined(candidate.solution)),
            lambda candidate: replace(candidate, solution=data.by_event(candidate.solution)),
        )

    return Search(profile, lambda: _precompile(events), search)


class LocationSolver:
    """`engine` is the scenario's `solver.engine`."""

    def __init__(self, data: LocationData, engine: str) -> None:
        self._data = data
        self._engine = engine
        self._profile = profile = _profile([data])
        plain = MipSolver(Formulation(data), _NO_PROBING if "worst_travel" in data.names else None)
        self._chain = SolverChain(
            engine, profile, plain, lambda: _search(data, profile.effort, mip=engine != "search_only")
        )
        self.exact = self._chain.exact
        self.effort = self._chain.effort
        self._narrowed: tuple[float, LocationSolver] | None = None

    def precompile(self) -> None:
        """Compile the search, if it will be used."""
        if self._profile.searches(self._engine):
            _precompile([self._data])

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """By the search, by HiGHS, or by one after the other."""
        if self._data.hopeless:
            return Outcome(bound=math.inf)
        # An ε-constraint on the longest trip just takes the longer trips out of the model.
        radii = {
            n: (most - goal.constant) / goal.weights["worst_travel"]
            for n, (goal, most) in enumerate(scalarisation.epsilons)
            if isinstance(goal, Sum) and goal.names == {"worst_travel"}
        }
        if radii and self._engine != "mip":
            rest = tuple(epsilon for n, epsilon in enumerate(scalarisation.epsilons) if n not in radii)
            solver = self._within(min(radii.values()))
            kept = [candidate for candidate in known if solver._data.holds(candidate.solution)]
            return solver.minimise(replace(scalarisation, epsilons=rest), limits, kept)
        outcome = self._chain.minimise(scalarisation, limits, known)
        return replace(outcome, found=tuple(map(self._tidied, outcome.found))) if scalarisation.monotone else outcome

    def _within(self, radius: float) -> LocationSolver:
        """The solver with no longer trip. The last one is kept, with its bounds."""
        if self._narrowed is None or self._narrowed[0] != radius:
            data = self._data.only(self._data.reach <= radius * (1 + TOLERANCE.share))
            self._narrowed = (radius, LocationSolver(data, self._engine))
        return self._narrowed[1]

    def _tidied(self, candidate: Candidate) -> Candidate:
        """Where no objective minds, nobody passes a nearer site that has room, and no site opens to serve nobody."""
        data = self._data
        solution = candidate.solution

        def choose(old: Candidate, new: Candidate) -> Candidate:
            """The new one, if it is feasible and no objective is worse."""
            worse = (o.sign * (new.values[o.name] - old.values[o.name]) for o in data.objectives)
            slack = (_NO_WORSE * abs(value) for value in old.values.values())
            return new if data.holds(new.solution) and all(map(float.__le__, worse, slack)) else old

        moved = (
            data.assigned(solution.opened)
            if data.nearest_is_best
            else settled(solution, data.travel, data.load, data.capacity)
        )
        candidate = choose(candidate, data.rated(moved))
        if data.openings.count is None:
            busy = data.openings.required | np.isin(np.arange(len(solution.opened)), candidate.solution.site)
            candidate = choose(candidate, data.rated(replace(candidate.solution, opened=busy)))
        return candidate


def least_travel(data: LocationData, solution: Assignment, limits: Limits) -> Assignment:
    """The same sites, with the least travel found that makes no objective worse."""
    opened = solution.opened
    values = data.values(solution)
    shortest = Scalarisation(Sum({"travel": 1.0}))
    kept = np.broadcast_to(opened, data.travel.shape)
    if "worst_travel" in values:
        kept = kept & (data.reach <= values["worst_travel"])
    # What depends on the open sites alone cannot change, and the longest trip is kept by the pairs.
    names = [name for name in data.names if name == "coverage" or name in data.trip_rates]
    held = replace(data.only(kept), names=(*names, "travel"), openings=data.openings.narrowed(opened, opened))
    for objective in held.objectives[:-1]:
        shortest = shortest.holding(objective.alone(), values)
    engine = "mip" if data.split else "auto"
    known = [held.rated(solution)]
    outcome = LocationSolver(held, engine).minimise(shortest, limits.quiet(_TRAVEL_GAP), known)
    return (best_of(shortest, [*known, *outcome.found]) or known[0]).solution
