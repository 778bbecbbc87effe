"""The choice between the plain location model and the large-case engine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.models.location.numbers import Numbers
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.solver import Candidate, Fallback, MipSolver, Outcome, Relay, Solver

#: Sizes in variables. HiGHS needs no help up to the first, and can break ties exactly up to the second.
_INSTANT = 300
_SMALL = 6000
#: Up to this size the plain model may still close a gap that weighted sums cannot.
_MIDDLING = 15_000


class LocationSolver:
    """`engine` is the scenario's `solver.engine`."""

    def __init__(self, numbers: Numbers, engine: str) -> None:
        formulation = Formulation(numbers)
        self._numbers, self._engine, self._size = numbers, engine, formulation.size
        # HiGHS is quick only where the plain model's relaxation is tight.
        hard = formulation.compact or "worst_travel" in numbers.names or (numbers.capacitated and not numbers.split)
        self._searches = engine == "search" or (engine == "auto" and self._size > (_INSTANT if hard else _SMALL))
        self.exact = engine == "mip" or (engine == "auto" and self._size <= _SMALL)
        self._mip = MipSolver(formulation)
        self._narrowed: tuple[float, LocationSolver] | None = None

    def warm_up(self) -> None:
        if self._searches:
            from spatialfuzzy.models.location.engine.warm_up import warm_up  # numba takes a while to import

            warm_up(self._numbers)

    @cached_property
    def _search(self) -> Solver:
        from spatialfuzzy.models.location.engine.engine import LocationEngine
        from spatialfuzzy.optimize.envelope import Envelope

        return Envelope(LocationEngine(self._numbers), self._numbers.objectives)

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        if self._numbers.hopeless:
            return Outcome(bound=math.inf, infeasible=True)
        limits = [cap for cap in aim.caps if isinstance(cap[0], Sum) and cap[0].names == {"worst_travel"}]
        if limits and self._engine != "mip":
            rest = replace(aim, caps=tuple(cap for cap in aim.caps if cap not in limits))
            solver = self._within(Aim(aim.goal, tuple(limits)))
            return solver.minimise(rest, budget, [c for c in known if solver._numbers.holds(c.solution)])
        outcome = self._route(aim).minimise(aim, budget, known)
        return replace(outcome, found=tuple(self._tidied(aim, candidate) for candidate in outcome.found))

    def _within(self, limits: Aim) -> LocationSolver:
        """A cap on the longest trip just takes the longer trips out of the model."""
        farthest = min(
            (most - goal.constant) / goal.weights["worst_travel"] for goal, most in limits.caps if isinstance(goal, Sum)
        )
        if self._narrowed is None or self._narrowed[0] != farthest:
            numbers = self._numbers.only(self._numbers.travel <= farthest * (1 + 1e-9))
            self._narrowed = farthest, LocationSolver(numbers, self._engine)
        return self._narrowed[1]

    def _route(self, aim: Aim) -> Solver:
        if not self._searches:
            return self._mip
        if self._engine == "search":
            return self._search
        fallback = Fallback(self._mip, self._size if aim.monotone else self._numbers.pairs)
        if isinstance(aim.goal, Sum) and not aim.caps:
            return Relay(self._search, fallback, share=1.0, prove=True)
        if self.exact:
            return Relay(self._search, self._mip, share=0.2, most_s=1.0, prove=False)
        return Relay(self._search, fallback, share=0.4 if self._size <= _MIDDLING else 1.0, prove=True)

    def _tidied(self, aim: Aim, candidate: Candidate) -> Candidate:
        """Where no objective minds, nobody passes a nearer site that has room, and no site opens to serve nobody."""
        numbers, plan = self._numbers, candidate.solution
        if not aim.monotone:
            return candidate

        def choose(old: Candidate, new: Candidate) -> Candidate:
            worse = (o.sign * (new.values[o.name] - old.values[o.name]) for o in numbers.objectives)
            slack = (1e-12 * abs(value) for value in old.values.values())
            return new if numbers.holds(new.solution) and all(map(float.__le__, worse, slack)) else old

        moved = numbers.assigned(plan.opened) if numbers.nearest_is_best else numbers.settled(plan)
        candidate = choose(candidate, numbers.rated(moved))
        if numbers.count is None:
            busy = numbers.required | np.isin(np.arange(len(plan.opened)), candidate.solution.site)
            candidate = choose(candidate, numbers.rated(replace(candidate.solution, opened=busy)))
        return candidate
