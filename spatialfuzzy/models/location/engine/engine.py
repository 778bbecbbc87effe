"""The location engine: weighted sums with their bounds, and better solutions for any scalarisation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.lns import large_neighbourhood_search
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.centre import NAME, Centre
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.listed import Lists
from spatialfuzzy.models.location.engine.radii import RadiusSolve
from spatialfuzzy.models.location.engine.sums import SumSolve
from spatialfuzzy.models.location.engine.swaps import Swaps, Table, cost_table, longest_trip_table, perturbed
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.events import by_event, in_event, of_event, plain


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
        if NAME in map(plain, goal.names):
            return self._with_longest_trips(goal, limits, known)
        return SumSolve(Costs(self._data, goal, self._ranked), limits, known).run()

    def minimise_within(self, radius: float, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """A sum that leaves out the longest trip, over the solutions that have none longer than `radius`."""
        data = self._data.only(self._data.reach <= radius)
        near = sorted(known, key=lambda c: abs(c.values[NAME] - radius))
        hints = [candidate.solution.opened for candidate in near[:1]]
        known = [candidate for candidate in known if candidate.values[NAME] <= radius]
        return SumSolve(Costs(data, goal, self._ranked), limits, known, hints).run()

    def _with_longest_trips(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Each event has a longest trip of its own. They are searched for as one, and bounded one by one."""
        data = self._data
        prices = [own.weights.get(NAME, 0.0) for own in by_event(goal, len(self._data.events))]
        rest = Sum({name: by for name, by in goal.weights.items() if plain(name) != NAME}, goal.constant)
        first = self.minimise_sum(rest + Sum({NAME: sum(prices)}), limits.share(0.4).quiet(), known)
        if not first.found:
            return Outcome(bound=first.bound if first.infeasible else -math.inf)
        best = min((*known, *first.found), key=lambda candidate: goal.score(candidate.values))
        bound = rest.floor(data.ideal)
        if rest.names and limits.prove:
            bound = max(bound, self.minimise_sum(rest, limits.share(0.3).quiet(), [best]).bound)
        for e, (event, price) in enumerate(zip(data.events, prices, strict=True)):
            if price and len(event.load) and limits.prove:
                part = replace(limits.share(0.5 / (len(prices) - e)), gap=Gap(0.002)).quiet()
                bound += price * Centre(event, part).solve([best.solution.opened]).bound
        limits.report(goal.score(best.values), bound)
        best = self.improve(Scalarisation(goal), limits, best, lambda own: limits.closed(goal.score(own), bound))
        return Outcome((best,), min(bound, goal.score(best.values)))

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        data = self._data
        best = start
        reassigns = not (data.nearest_is_best and scalarisation.monotone)
        if not data.capacitated:
            best = self._by_swaps(scalarisation, limits.share(0.6 if reassigns else 1.0), best, enough)
        if reassigns and not limits.spent:
            best = self._by_neighbourhoods(scalarisation, limits, best, enough)
        return best

    def _table(self, name: str) -> Table:
        if name not in self._tables:
            data = self._data
            costs = Costs(self._data, Sum({name: 1.0}), self._ranked)
            self._tables[name] = (
                longest_trip_table(next(own for e, own in enumerate(data.events) if of_event([name], e)))
                if plain(name) == NAME
                else cost_table(costs, Lists.ranking(costs.trip, data.allowed, self._ranked))
            )
        return self._tables[name]

    def _by_swaps(
        self, scalarisation: Scalarisation, limits: Limits, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        data = self._data
        random = np.random.default_rng(limits.seed)
        opened = best.solution.opened
        idle = 0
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
                idle = idle * (rank == scalarisation.rank(best.values))
                best = data.rated(solution)
            opened = perturbed(data, best.solution.opened, self._ranked, random)
        return best

    def _by_neighbourhoods(
        self, scalarisation: Scalarisation, limits: Limits, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """A neighbourhood's model does not see the longest trip, so that is kept from growing."""
        data = self._data
        names = [of_event(scalarisation.names, e) for e in range(len(data.events))]
        if NAME in map(plain, scalarisation.names) and scalarisation.monotone:
            longest = [best.values.get(in_event(NAME, e), best.values[NAME]) for e in range(len(names))]
            data = data.only(data.reach <= np.repeat(longest, [len(own.load) for own in data.events])[:, None])

        def measure(solutions: Sequence[Assignment]) -> Values | None:
            return data.values(solution) if data.holds(solution := data.joined(solutions)) else None

        ranked = data.rows(self._ranked)
        events = [
            {name: Costs(event, Sum({plain(name): 1.0}), ranked[e]).facilities[0] for name in names[e] or ["none"]}
            for e, event in enumerate(data.events)
        ]
        solutions = large_neighbourhood_search(
            *(events, scalarisation, data.by_event(best.solution), limits),
            ranked=ranked,
            random=np.random.default_rng(limits.seed),
            measure=measure,
            enough=enough,
            patience=3 * int(best.solution.opened.sum()) + 3,
        )
        return data.rated(data.joined(solutions))
