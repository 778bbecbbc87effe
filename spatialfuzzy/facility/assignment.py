"""A solution of a facility location problem."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.parameters import TOLERANCE


@dataclass(frozen=True, eq=False)
class Assignment:
    """`share[k]` of `point[k]` goes to `site[k]`. Where there are hubs, `hub_of` gives each open site's."""

    opened: Mask
    point: Ints
    site: Ints
    share: Floats
    hub_of: Ints | None = None

    @classmethod
    def whole(cls, opened: Mask, point: Ints, site: Ints) -> Assignment:
        """Each of these points goes whole to its site."""
        return cls(opened, point, site, np.ones(len(point)))

    def served(self, points: int) -> Floats:
        """The share of each point that has a site."""
        return np.bincount(self.point, self.share, points).astype(float)

    def unserved(self, points: int) -> Floats:
        """The share of each point that has no site. It is exactly 0 where only rounding is left."""
        left = 1 - self.served(points)
        return np.where(left > TOLERANCE.share, left, 0.0)

    def loads(self, amounts: Floats) -> Floats:
        """By site, the total of an amount per point."""
        return np.bincount(self.site, amounts[self.point] * self.share, len(self.opened)).astype(float)

    def on_sites(self, sites: Ints) -> Assignment:
        """With the sites numbered among these, which are in order and include every open one."""
        hub_of = None if self.hub_of is None else self.hub_of[sites]
        return replace(self, opened=self.opened[sites], site=np.searchsorted(sites, self.site), hub_of=hub_of)

    def on_all_sites(self, among: Mask) -> Assignment:
        """The reverse of `on_sites`, for the sites of a mask."""
        place = np.maximum(np.cumsum(among) - 1, 0)
        hub_of = None if self.hub_of is None else self.hub_of[place]
        return replace(self, opened=among & self.opened[place], site=np.flatnonzero(among)[self.site], hub_of=hub_of)

    def with_trips(self, point: Ints, site: Ints, share: Floats) -> Assignment:
        """The same sites with these trips. Shares of the same pair are added up."""
        sites = len(self.opened)
        pairs, pair_of = np.unique(point * sites + site, return_inverse=True)
        shares = np.minimum(np.bincount(pair_of, share, len(pairs)), 1.0)
        return replace(self, point=pairs // sites, site=pairs % sites, share=shares)
