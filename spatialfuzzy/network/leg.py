"""Travel between two layers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Leg:
    """Origins by destinations. `cost` and `km` are infinite where there is no path.

    `cost` is the impedance with hazard factors applied. `km` and `minutes` are the true length and time of the
    path taken; either is NaN where it is unknown.
    """

    cost: Floats
    km: Floats
    minutes: Floats
    kind: Literal["road", "straight", "matrix"]

    @property
    def linked(self) -> Mask:
        return np.isfinite(self.cost)

    def take(self, origins: Ints | Mask, destinations: Ints | Mask) -> Leg:
        cells: Any = np.ix_(origins, destinations)
        return Leg(self.cost[cells], self.km[cells], self.minutes[cells], self.kind)
