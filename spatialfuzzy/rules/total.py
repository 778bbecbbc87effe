"""`total`: like `count`, for the sum of a column over the open sites."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.language import _
from spatialfuzzy.rules.count import Count
from spatialfuzzy.rules.scope import Scope


class Total(Count):
    column: str = Field(description="the column of the sites to add up")
    at_least: float | None = None
    at_most: float | None = None

    @property
    def measure(self) -> str:
        return _("total {column} of the open {sites}", column=self.column, sites=self.sites_word)

    def amounts(self, scope: Scope, counted: Mask) -> Floats:
        """A field of the model, such as a fuzzy `open_cost`, counts at its expected value."""
        sites = scope.sites.take(counted)
        amounts = np.zeros(len(counted))
        if not isinstance(sites.fields.get(self.column), Triangular):
            amounts[counted] = self.numbers(sites, self.column)
            return amounts
        amounts[counted] = values = scope.fuzzy.expected(sites.fuzzy(self.column))
        if (unlimited := np.isinf(values)).any():
            raise InputError(
                f"{sites.source} gives no {self.column} for {some(sites.ids[unlimited])}, so it has no number for "
                f"{self.title} to add up. Fill it in."
            )
        return amounts
