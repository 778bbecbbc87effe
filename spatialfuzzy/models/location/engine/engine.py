"""The location engine: weighted sums with their bounds, and better solutions for any scalarisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Ints
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.centre import NAME
from spatialfuzzy.models.location.engine.costs import Costs, Lists
from spatialfuzzy.models.location.engine.radii import RadiusSolve
from spatialfuzzy.models.location.engine.sums import SumSolve
from spatialfuzzy.models.location.engine.swaps import Swaps, Table, cost_table, longest_trip_table, perturbed
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.lns import large_neighbourhood_search


class LocationEngine:
    def __init__(self, data: LocationData) -> None:
        self._data = data
        self._tables: dict[str, Table] = {}

    @cached_property
    def _ranked(self) -> Ints:
        return self._data.travel.argsort(axis=1)

    @cached_property
    def _lists(self) -> Lists:
        return Lists.ranking(self._data.travel, self._data.allowed, self._ranked)

    def minimise_sum(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        if NAME in goal.names:
            return RadiusSolve(self._data, goal, lambda: self._ranked, limits, known).run()
        return SumSolve(Costs(self._data, goal, self._ranked), limits, known).run()

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        data, best = self._data, start
        reassigns = not (data.nearest_is_best and scalarisation.monotone)
        if not data.capacitated:
            best = self._by_swaps(scalarisation, limits.share(0.6 if reassigns else 1.0), best, enough)
        if reassigns and not limits.spent:
            best = self._by_neighbourhoods(scalarisation, limits, best, enough)
        return best

    def _table(self, name: str) -> Table:
        if name not in self._tables:
            data, costs = self._data, Costs(self._data, Sum({name: 1.0}), self._ranked)
            self._tables[name] = (
                longest_trip_table(data)
                if name == NAME
                else cost_table(costs, Lists.ranking(costs.trip, data.allowed, self._ranked))
            )
        return self._tables[name]

    def _by_swaps(
        self, scalarisation: Scalarisation, limits: Limits, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        data, random, opened, idle = self._data, np.random.default_rng(limits.seed), best.solution.opened, 0
        swaps = Swaps(
            data,
            scalarisation,
            {name: self._table(name) for name in scalarisation.names if not limits.spent},
            self._lists,
        )
        while idle < 20 + 3 * opened.sum() and not limits.spent and not enough(best.values):
            solution = data.assigned(swaps.descend(opened, limits)[0])
            idle += 1
            if data.holds(solution) and (rank := scalarisation.rank(data.values(solution))) <= scalarisation.rank(
                best.values
            ):
                idle, best = idle * (rank == scalarisation.rank(best.values)), data.rated(solution)
            opened = perturbed(data, best.solution.opened, self._ranked, random)
        return best

    def _by_neighbourhoods(
        self, scalarisation: Scalarisation, limits: Limits, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """A neighbourhood's model does not see the longest trip, so that is kept from growing."""
        data = self._data
        if NAME in scalarisation.names and scalarisation.monotone:
            data = data.only(data.reach <= best.values[NAME])
        solution = large_neighbourhood_search(
            {name: Costs(data, Sum({name: 1.0}), self._ranked).facility for name in sorted(scalarisation.names)},
            *(scalarisation, best.solution, limits),
            ranked=self._ranked,
            random=np.random.default_rng(limits.seed),
            measure=lambda solution: data.values(solution) if data.holds(solution) else None,
            enough=enough,
            patience=3 * int(best.solution.opened.sum()) + 3,
        )
        return data.rated(solution)
