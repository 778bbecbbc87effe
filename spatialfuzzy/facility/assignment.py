"""A solution of a facility location problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask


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
        return cls(opened, point, site, np.ones(len(point)))

    def served(self, points: int) -> Floats:
        """The share of each point that has a site."""
        return np.bincount(self.point, self.share, points).astype(float)

    def loads(self, amounts: Floats) -> Floats:
        """By site, the total of an amount per point."""
        return np.bincount(self.site, amounts[self.point] * self.share, len(self.opened)).astype(float)
