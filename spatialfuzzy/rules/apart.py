"""`apart`: no two open sites are near each other, unless both are required."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field
from pyproj import Geod
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.facility.side import BEYOND
from spatialfuzzy.language import _
from spatialfuzzy.network.straight import geodesic_km
from spatialfuzzy.rules.base import SLACK, SiteRule, figure, steps
from spatialfuzzy.rules.scope import Scope, Stated
from spatialfuzzy.search.openings import Rows


class Apart(SiteRule):
    km: float = Field(gt=0, description="the least distance between two open sites, in a straight line")

    def sentence(self, scope: Scope) -> str:
        return _("Open {sites} are at least {km} km apart.", sites=self.sites_word, km=figure(self.km))

    def _lonlat(self, scope: Scope) -> Floats:
        if scope.sites.lonlat is None:
            raise InputError(
                f"{scope.sites.source} has no positions, which {self.title} needs. Add lon and lat columns."
            )
        return scope.sites.lonlat

    def rows(self, scope: Scope, name: str) -> Rows:
        km = geodesic_km(self._lonlat(scope), self._lonlat(scope))
        clash = (km < self.km / BEYOND) & ~np.outer(scope.required, scope.required)
        np.fill_diagonal(clash, False)
        cliques = list(_cliques(clash & clash.T, km))
        starts = np.cumsum([0, *map(len, cliques)])
        sites = np.array(list(itertools.chain(*cliques)), int)
        return Rows.of(name, sparse.csr_array((np.ones(len(sites)), sites, starts), (len(cliques), len(km))), upper=1.0)

    def loosenings(self, scope: Scope) -> Mapping[str, Sequence[Any]]:
        return {"km": steps(self.km, 0.0)[:-1]}

    def faults(self, scope: Scope, plan: Stated) -> Iterator[str]:
        earth = Geod(ellps="WGS84")
        lonlat = self._lonlat(scope)
        names = scope.sites.names
        for a, b in itertools.combinations(plan.opened, 2):
            km = earth.inv(*lonlat[a], *lonlat[b])[2] / 1000
            if km < self.km * (1 - SLACK) and not (scope.required[a] and scope.required[b]):
                yield f"'{names[a]}' and '{names[b]}' are {km:.3g} km apart"


def _cliques(clash: Mask, km: Floats) -> Iterator[list[int]]:
    """Sets in which every two sites clash, until each pair is in one. They are fewer and tighter than the pairs."""
    waiting = clash.copy()
    for first in range(len(clash)):
        while waiting[first].any():
            clique = [first]
            able = np.flatnonzero(clash[first])
            able = able[np.lexsort((-km[first, able], ~waiting[first, able]))]
            while len(able):
                clique.append(int(able[0]))
                able = able[clash[able[0], able]]
            waiting[np.ix_(clique, clique)] = False
            yield sorted(clique)
