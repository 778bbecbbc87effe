"""`total`: like `count`, for the sum of a column over the open sites."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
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
        findings = Findings(section=f"layers.{sites.name}")
        amounts = np.zeros(len(counted))
        records = sites.records()
        if isinstance(sites.fields.get(self.column), Triangular):
            column = self.column
            values = scope.fuzzy.expected(sites.fuzzy(self.column))
            missing = ~np.isfinite(values)
        else:
            column = records.require(self.column, self.title)
            (values,), (missing,) = records.numbers([column], findings)
        records.report(findings, missing, column, lambda _: f"it has no number for {self.title} to add up. Fill it in.")
        findings.raise_errors()
        amounts[counted] = values
        return amounts
