"""`within`: a share of the weight, in all or in each group, is sent no further than some travel."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import BEYOND, Quota, Terms
from spatialfuzzy.language import _, joined, translated
from spatialfuzzy.rules.base import SLACK, SOLVER_SLACK, TripRule, figure, steps
from spatialfuzzy.rules.scope import Stated, TripScope, grouped
from spatialfuzzy.rules.trips import Trips


class Within(TripRule):
    travel: float = Field(ge=0, description="the longest trip that counts")
    share: float = Field(ge=0, le=1, description="the least share of the demand, such as 0.9")
    per: str | None = None
    has_length = True

    def sentence(self, scope: TripScope) -> str:
        values = {"share": figure(100 * self.share), "travel": joined([figure(self.travel), translated(scope.unit)])}
        if not self.per:
            return _("At least {share}% of the demand goes no further than {travel}.", **values)
        return _(
            "In each {per}, at least {share}% of the demand goes no further than {travel}.", per=self.per, **values
        )

    def _quota(self, scope: TripScope) -> Quota:
        group = grouped(self.texts(scope.points, self.per))[0] if self.per else np.zeros(len(scope.weight), int)
        least = self.share * np.bincount(group + 1, scope.weight)[1:].astype(float)
        return Quota(group, scope.weight, least, self.travel * BEYOND)

    @staticmethod
    def _met(quota: Quota, point: Ints, share: Floats) -> Floats:
        return np.bincount(quota.group[point] + 1, quota.weight[point] * share, len(quota.least) + 1)[1:].astype(float)

    def describe(self, scope: TripScope, terms: Terms) -> None:
        terms.quotas.append(self._quota(scope))

    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        quota = self._quota(scope)
        near = scope.reach[solution.point, solution.site] <= quota.travel
        return bool((self._met(quota, solution.point, solution.share * near) >= quota.least * (1 - SOLVER_SLACK)).all())

    def formulate(self, block: Any, scope: TripScope, trips: Trips) -> None:
        quota = self._quota(scope)
        near_trips = defaultdict(list)
        for i, j in trips.sends:
            if scope.reach[i, j] <= quota.travel:
                near_trips[quota.group[i]].append((i, j))

        @block.Constraint(range(len(quota.least)))
        def enough_go_near(_: Any, group: int) -> Any:
            return trips.sent(quota.weight, near_trips[group]) >= float(quota.least[group])

    def obstacles(self, scope: TripScope) -> Iterator[str]:
        quota = self._quota(scope)
        most = self._met(quota, np.arange(len(scope.weight)), (scope.reach <= quota.travel).any(axis=1).astype(float))
        for group in np.flatnonzero(most < quota.least * (1 - SLACK)):
            where = (
                f" in {self.per} '{self.texts(scope.points, self.per)[quota.group == group][0]}'" if self.per else ""
            )
            share = np.floor(1000 * most[group] / quota.least[group] * self.share) / 10
            yield f"only {share:g}% of the demand{where} has any site within {figure(self.travel)} {scope.unit}"

    def loosenings(self, scope: TripScope) -> Mapping[str, Sequence[Any]]:
        longest = float(scope.reach[np.isfinite(scope.reach)].max(initial=self.travel))
        return {"travel": steps(self.travel, longest)[:-1], "share": steps(self.share, 0.0)[:-1]}

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        values = self.texts(scope.points, self.per) if self.per else ["all"] * len(scope.weight)
        whole = defaultdict[str, float](float)
        near = defaultdict[str, float](float)
        for value, weight in zip(values, scope.weight, strict=True):
            whole[value.casefold()] += weight
        for point, site, share in plan.trips:
            if scope.reach[point, site] <= self.travel * (1 + SLACK):
                near[values[point].casefold()] += scope.weight[point] * share
        for key, value in {value.casefold(): value for value in values if value}.items():
            if near[key] < self.share * whole[key] * (1 - SLACK):
                where = f" in {self.per} '{value}'" if self.per else ""
                yield f"{near[key] / whole[key]:.1%} of the demand{where} is within {figure(self.travel)} {scope.unit}"
