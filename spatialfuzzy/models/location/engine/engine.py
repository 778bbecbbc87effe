"""The location engine: weighted sums with their bounds, and better plans for any aim."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Ints
from spatialfuzzy.models.location.engine.centre import NAME
from spatialfuzzy.models.location.engine.costs import Costs, Lists
from spatialfuzzy.models.location.engine.radii import RadiusSolve
from spatialfuzzy.models.location.engine.sums import SumSolve
from spatialfuzzy.models.location.engine.swaps import Swaps, Table, cost_table, longest_trip_table, shaken
from spatialfuzzy.models.location.numbers import Numbers
from spatialfuzzy.models.siting.neighbourhoods import improve_nearby
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum, Values
from spatialfuzzy.optimize.solver import Candidate, Outcome


class LocationEngine:
    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers
        self._tables: dict[str, Table] = {}

    @cached_property
    def _ranked(self) -> Ints:
        return self._numbers.travel.argsort(axis=1)

    @cached_property
    def _lists(self) -> Lists:
        return Lists.ranking(self._numbers.travel, self._numbers.allowed, self._ranked)

    def minimise_sum(self, goal: Sum, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        if NAME in goal.names:
            return RadiusSolve(self._numbers, goal, lambda: self._ranked, budget, known).run()
        return SumSolve(Costs(self._numbers, goal, self._ranked), budget, known).run()

    def improve(self, aim: Aim, budget: Budget, start: Candidate, enough: Callable[[Values], bool]) -> Candidate:
        numbers, best = self._numbers, start
        reassigns = not (numbers.nearest_is_best and aim.monotone)
        if not numbers.capacitated:
            best = self._by_swaps(aim, budget.share(0.6 if reassigns else 1.0), best, enough)
        if reassigns and not budget.spent:
            best = self._by_neighbourhoods(aim, budget, best, enough)
        return best

    def _table(self, name: str) -> Table:
        if name not in self._tables:
            numbers, costs = self._numbers, Costs(self._numbers, Sum({name: 1.0}), self._ranked)
            self._tables[name] = (
                longest_trip_table(numbers)
                if name == NAME
                else cost_table(costs, Lists.ranking(costs.trip, numbers.allowed, self._ranked))
            )
        return self._tables[name]

    def _by_swaps(self, aim: Aim, budget: Budget, best: Candidate, enough: Callable[[Values], bool]) -> Candidate:
        numbers, random, opened, idle = self._numbers, np.random.default_rng(budget.seed), best.solution.opened, 0
        swaps = Swaps(numbers, aim, {name: self._table(name) for name in aim.names if not budget.spent}, self._lists)
        while idle < 20 + 3 * opened.sum() and not budget.spent and not enough(best.values):
            plan = numbers.assigned(swaps.descend(opened, lambda: budget.spent)[0])
            idle += 1
            if numbers.holds(plan) and (rank := aim.rank(numbers.values(plan))) <= aim.rank(best.values):
                idle, best = idle * (rank == aim.rank(best.values)), numbers.rated(plan)
            opened = shaken(numbers, best.solution.opened, self._ranked, random)
        return best

    def _by_neighbourhoods(
        self, aim: Aim, budget: Budget, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """A neighbourhood's model does not see the longest trip, so that is kept from growing."""
        numbers = self._numbers
        if NAME in aim.names and aim.monotone:
            numbers = numbers.only(numbers.travel <= best.values[NAME])
        plan = improve_nearby(
            {name: Costs(numbers, Sum({name: 1.0}), self._ranked).siting for name in aim.names},
            *(aim, best.solution, budget),
            ranked=self._ranked,
            random=np.random.default_rng(budget.seed),
            measure=lambda plan: numbers.values(plan) if numbers.holds(plan) else None,
            enough=enough,
            patience=3 * int(best.solution.opened.sum()) + 3,
        )
        return numbers.rated(plan)
