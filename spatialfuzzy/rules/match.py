"""`match`: a point goes only to a site with the same value in a column. A blank matches anything."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import some
from spatialfuzzy.language import _
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.rules.base import PairRule
from spatialfuzzy.rules.scope import Stated, TripScope, grouped


class Match(PairRule):
    column: str = Field(description="a column that both the demand and the sites have")

    def sentence(self, scope: TripScope) -> str:
        return _("Each point goes to a {site} with the same {column}.", site=self.site_word, column=self.column)

    def permitted(self, points: Table, sites: Table, leg: Leg) -> Mask:
        return self._matching(points, sites)

    def _matching(self, points: Table, sites: Table) -> Mask:
        group = grouped(np.concatenate([self.texts(points, self.column), self.texts(sites, self.column)]))[0]
        own = group[: len(points), None]
        theirs = group[len(points) :]
        return (own == theirs) | (own < 0) | (theirs < 0)

    def obstacles(self, scope: TripScope) -> Iterator[str]:
        if scope.serve_all and (alone := ~self._matching(scope.points, scope.sites).any(axis=1)).any():
            values = dict.fromkeys(self.texts(scope.points, self.column)[alone])
            yield f"{some(scope.points.ids[alone])} have no usable site with their {self.column} ({some(values)})"

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        own = self.texts(scope.points, self.column)
        theirs = self.texts(scope.sites, self.column)
        for point, site, _share in plan.trips:
            if own[point] and theirs[site] and own[point].casefold() != theirs[site].casefold():
                yield f"'{scope.points.names[point]}' of {own[point]} goes to a site of {theirs[site]}"
