"""The location engine: weighted sums of all but the longest trip, and better solutions for any scalarisation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.facility.heuristics import replanned
from spatialfuzzy.facility.lists import ranking
from spatialfuzzy.facility.operators.starts import perturbed
from spatialfuzzy.facility.operators.swap.descent import Descent
from spatialfuzzy.facility.operators.swap.tables import Table, cost_table, longest_trip_table
from spatialfuzzy.facility.parameters import IMPROVING
from spatialfuzzy.facility.site_search import swap_patience
from spatialfuzzy.facility.solve import solve
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.centre import NAME
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.events import in_event, of_event, plain


class LocationEngine:
    """With `mip`, the search may hand HiGHS what its bounds leave in play."""

    def __init__(self, data: LocationData, *, mip: bool) -> None:
        self._data = data
        self._mip = mip
        self._tables: dict[str, Table] = {}

    @cached_property
    def _nearest(self) -> Ints:
        """Each point's sites, from the nearest."""
        return ranking(self._data.travel)

    @cached_property
    def _constraints(self) -> Costs:
        """The problem with no objective."""
        return Costs(self._data, Sum({}), self._nearest)

    def minimise_sum(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Solutions and a true bound."""
        return self.minimise_on(self._data, goal, limits, known)

    def minimise_on(
        self, data: LocationData, goal: Sum, limits: Limits, known: Sequence[Candidate], hints: Sequence[Mask] = ()
    ) -> Outcome:
        """The same, on `data` that may have fewer trips. `hints` are sites to try."""
        if data.hopeless:
            return Outcome(bound=math.inf)
        return solve(Costs(data, goal, self._nearest, mip=self._mip), limits, known, hints)

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """By swaps where capacities do not count, and by neighbourhoods where the nearest site may not be the best."""
        data = self._data
        best = start
        reassigns = not (data.nearest_is_best and scalarisation.monotone)
        if not data.capacitated:
            part = limits.share(IMPROVING.swaps_share if reassigns else 1.0)
            best = self._by_swaps(scalarisation, part, best, enough)
        if reassigns and not limits.spent:
            best = self._by_neighbourhoods(scalarisation, limits, best, enough)
        return best

    def _table(self, name: str) -> Table:
        """One objective's value after each swap."""
        if name not in self._tables:
            if plain(name) == NAME:
                event = next(own for e, own in enumerate(self._data.events) if of_event([name], e))
                self._tables[name] = longest_trip_table(event.reach)
            else:
                self._tables[name] = cost_table(Costs(self._data, Sum({name: 1.0}), self._nearest))
        return self._tables[name]

    def _by_swaps(
        self, scalarisation: Scalarisation, limits: Limits, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """Iterated local search, which also moves among equals."""
        data = self._data
        random = np.random.default_rng(limits.seed)
        tables = {name: self._table(name) for name in scalarisation.names if not limits.spent}
        descent = Descent(self._constraints, scalarisation, tables, longest=NAME in map(plain, tables))
        opened = best.solution.opened
        idle = 0
        while idle < swap_patience(opened) and not limits.spent and not enough(best.values):
            opened, _ = descent.run(opened, limits)
            idle += 1
            if data.holds(solution := data.assigned(opened)):
                found = data.rated(solution)
                if scalarisation.rank(found.values) < scalarisation.rank(best.values):
                    idle = 0
                best = min(found, best, key=lambda candidate: scalarisation.rank(candidate.values))
            opened = perturbed(data.openings, best.solution.opened, self._nearest, random)
        return best

    def _by_neighbourhoods(
        self, scalarisation: Scalarisation, limits: Limits, best: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """A neighbourhood's model does not see the longest trip, so that is kept from growing."""
        data = self._data
        if NAME in map(plain, scalarisation.names) and scalarisation.monotone:
            longest = [best.values.get(in_event(NAME, e), best.values[NAME]) for e in range(len(data.events))]
            data = data.only(data.reach <= np.repeat(longest, [len(event.load) for event in data.events])[:, None])
        objectives = [
            {
                name: Costs(event, Sum({plain(name): 1.0}), nearest).events[0]
                for name in of_event(scalarisation.names, e) or ["none"]
            }
            for e, (event, nearest) in enumerate(zip(data.events, data.rows(self._nearest), strict=True))
        ]
        return replanned(Costs(data, Sum({}), self._nearest), objectives, scalarisation, best, limits, enough)
