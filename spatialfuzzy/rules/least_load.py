"""`least_load`: each open site takes at least so much."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Terms
from spatialfuzzy.language import _
from spatialfuzzy.rules.base import SLACK, SOLVER_SLACK, TripRule, figure, steps
from spatialfuzzy.rules.scope import Stated, TripScope
from spatialfuzzy.rules.trips import Trips


class LeastLoad(TripRule):
    amount: float | None = Field(None, ge=0)
    share: float | None = Field(None, ge=0, le=1)

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.amount is None) == (self.share is None):
            raise ValueError("give either amount or share")
        return self

    def sentence(self, scope: TripScope) -> str:
        if self.share is None:
            return _("Each open {site} takes at least {amount}.", site=self.site_word, amount=figure(self.amount or 0))
        share = figure(100 * self.share)
        return _("Each open {site} takes at least {share}% of its capacity.", site=self.site_word, share=share)

    def _least(self, scope: TripScope) -> Floats:
        if self.share is None:
            return np.full(len(scope.sites), self.amount)
        if (unlimited := np.isinf(scope.capacity)).any():
            raise InputError(
                f"{scope.sites.source} gives no capacity for {some(scope.sites.ids[unlimited])}, so {self.title} "
                "cannot take a share of it. Give a capacity, or use amount in place of share."
            )
        return self.share * scope.capacity

    def describe(self, scope: TripScope, terms: Terms) -> None:
        terms.least_load = np.maximum(terms.least_load, self._least(scope))

    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        return bool((solution.loads(scope.load) >= self._least(scope) * (1 - SOLVER_SLACK))[solution.opened].all())

    def formulate(self, block: Any, scope: TripScope, trips: Trips) -> None:
        least = self._least(scope).tolist()

        @block.Constraint(list(trips.opens))
        def takes_its_least(_: Any, j: int) -> Any:
            return trips.load_at(j, scope.load) >= least[j] * trips.opens[j]

    def obstacles(self, scope: TripScope) -> Iterator[str]:
        least = self._least(scope)
        most = np.minimum(scope.load @ np.isfinite(scope.reach), scope.capacity)
        for site in np.flatnonzero(scope.required & (most < least * (1 - SLACK))):
            yield f"'{scope.sites.names[site]}' is required, but can take only {most[site]:,.6g} of {least[site]:,.6g}"

    def loosenings(self, scope: TripScope) -> Mapping[str, Sequence[Any]]:
        key = "amount" if self.share is None else "share"
        return {key: steps(getattr(self, key), 0.0)[:-1]}

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        for site in plan.opened:
            load = sum(scope.load[point] * share for point, to, share in plan.trips if to == site)
            least = self.amount or 0.0 if self.share is None else self.share * scope.capacity[site]
            if load < least * (1 - SLACK):
                yield f"'{scope.sites.names[site]}' takes {load:,.6g}, below {least:,.6g}"
