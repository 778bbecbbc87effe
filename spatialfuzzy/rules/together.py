"""`together`: points with the same value in a column go to the same site, or are all unserved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Ints
from spatialfuzzy.errors import InputError
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Terms
from spatialfuzzy.language import _
from spatialfuzzy.rules.base import SLACK, TripRule
from spatialfuzzy.rules.scope import Stated, TripScope, grouped
from spatialfuzzy.rules.trips import Trips


class Together(TripRule):
    column: str = Field(description="a column of the demand, such as a ward")

    def sentence(self, scope: TripScope) -> str:
        return _("Points with the same {column} go to the same {site}.", column=self.column, site=self.site_word)

    def _leaders(self, scope: TripScope) -> Ints:
        """For each point, the first of its group; or itself."""
        group = grouped(self.texts(scope.points, self.column))[0]
        _, first, back = np.unique(group, return_index=True, return_inverse=True)
        return np.where(group < 0, np.arange(len(group)), first[back])

    def describe(self, scope: TripScope, terms: Terms) -> None:
        if scope.split:
            raise InputError(f"Under {self.title} points go whole, but parameters.split is true. Remove one of them.")
        leaders = self._leaders(scope)
        terms.ties = np.vstack([terms.ties, np.column_stack([leaders, np.arange(len(leaders))])])

    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        site = np.full(len(scope.load), -1)
        site[solution.point] = solution.site
        return bool((site == site[self._leaders(scope)]).all())

    def formulate(self, block: Any, scope: TripScope, trips: Trips) -> None:
        leader = self._leaders(scope).tolist()
        tied = [
            (i, j)
            for i, first in enumerate(leader)
            if i != first
            for j in sorted({*trips.sites_of[i], *trips.sites_of[first]})
        ]

        @block.Constraint(tied)
        def goes_with_its_group(_: Any, i: int, j: int) -> Any:
            return trips.share(i, j) == trips.share(leader[i], j)

    def obstacles(self, scope: TripScope) -> Iterator[str]:
        leaders = self._leaders(scope)
        values = self.texts(scope.points, self.column)
        for leader in np.flatnonzero(np.bincount(leaders) > 1) if scope.serve_all else ():
            load = scope.load[leaders == leader].sum()
            able = np.isfinite(scope.reach[leaders == leader]).all(axis=0)
            if not able.any():
                yield f"no one site may take every point of {self.column} '{values[leader]}'"
            elif load > (room := scope.capacity[able].max()) * (1 + SLACK):
                yield f"{self.column} '{values[leader]}' has a load of {load:,.6g}, and room for only {room:,.6g}"

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        values = self.texts(scope.points, self.column)
        sites = defaultdict(set)
        site_of = {point: site for point, site, _ in plan.trips}
        for point, value in enumerate(values):
            sites[value.casefold()].add(site_of.get(point))
        for key, value in {value.casefold(): value for value in values if value}.items():
            if len(sites[key]) > 1:
                yield f"the points of {self.column} '{value}' are parted"
