"""A matrix of points by sites that is too large to hold, so that only each point's near sites are listed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class NearMatrix:
    """`value[k]` is that of `point[k]` and `site[k]`, in the order of a matrix's cells. Other cells read as infinite.

    A solution uses only listed pairs. A bound must allow for the others, which cost a point at least its `beyond`.
    """

    point: Ints
    site: Ints
    value: Floats
    beyond: Floats
    #: Each point's first few sites, from the nearest. A short row repeats its last.
    ranked: Ints
    shape: tuple[int, int]

    @cached_property
    def _cells(self) -> Ints:
        return np.append(self.point * self.shape[1] + self.site, self.shape[0] * self.shape[1])

    @cached_property
    def _values(self) -> Floats:
        return np.append(self.value, np.inf)

    @cached_property
    def _by_site(self) -> Ints:
        return np.argsort(self.site.astype(np.min_scalar_type(self.shape[1])), kind="stable")

    def __getitem__(self, cells: tuple[Ints, Ints]) -> Floats:
        wanted = cells[0] * self.shape[1] + cells[1]
        place = np.searchsorted(self._cells, wanted)
        return np.where(self._cells[place] == wanted, self._values[place], np.inf)

    def with_values(self, value: Floats, beyond: Floats) -> NearMatrix:
        other = replace(self, value=value, beyond=beyond)
        other.__dict__.update(_cells=self._cells, _by_site=self._by_site)
        return other

    @cached_property
    def by_site(self) -> tuple[Ints, Ints, Floats]:
        """Where each site's entries start, and their points and values."""
        start = np.append(0, np.cumsum(np.bincount(self.site, minlength=self.shape[1])))
        return start, self.point[self._by_site], self.value[self._by_site]

    @cached_property
    def dearest(self) -> Floats:
        """By point, the most that a listed site costs it, or its `beyond` if that is more and finite."""
        dearest = np.nan_to_num(self.beyond, posinf=0.0)
        np.maximum.at(dearest, self.point, np.nan_to_num(self.value, posinf=0.0))
        return dearest
