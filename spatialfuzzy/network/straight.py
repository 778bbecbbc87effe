"""Travel as the crow flies."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.options import is_number
from spatialfuzzy.errors import InputError
from spatialfuzzy.language import _, numerals
from spatialfuzzy.network.earth import arcs_m, cartesian_m, distance_m

#: Up to here an arc over the chord is within a millimetre of the geodesic, and far quicker to find.
_NEAR_M = 500_000
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class StraightLine:
    """Geodesic distance times a factor, for when there are no roads to hand. Results say that it was used.

    Parameters
    ----------
    factor
        How much longer a trip is than the straight line; about 1.3 in a town.
    kmh
        The speed of travel. Without it, minutes are unknown.

    Examples
    --------
    >>> walking = StraightLine(1.3, kmh=4.5)
    """

    factor: float = 1.0
    _: KW_ONLY
    kmh: float | None = None

    def __post_init__(self) -> None:
        if not (is_number(self.factor) and 1 <= self.factor < np.inf):
            raise InputError(f"The straight-line factor is {self.factor!r}. Give a number of at least 1.")
        if self.kmh is not None and not (is_number(self.kmh) and 0 < self.kmh < np.inf):
            raise InputError(f"The straight-line speed is {self.kmh}. Give a positive number of km/h.")

    def describe(self) -> str:
        lines = _("straight lines times {factor}", factor=numerals(f"{self.factor:g}"))
        lines = _("straight lines") if self.factor == 1 else lines
        if self.kmh:
            lines = _("{lines}, travelled at {speed} km/h", lines=lines, speed=numerals(f"{self.kmh:g}"))
        return _("Distances are {lines}, not routes along roads.", lines=lines)


def geodesic_km(lonlat_a: Floats, lonlat_b: Floats) -> Floats:
    """The (n, m) distances on the WGS 84 ellipsoid between two lists of longitude and latitude."""
    a, b = (np.asarray(points, dtype=float).reshape(-1, 2) for points in (lonlat_a, lonlat_b))
    ends = cartesian_m(b)
    km = np.empty((len(a), len(b)))
    for first in range(0, len(a), step := _CELLS_AT_ONCE // max(len(b), 1) + 1):
        metres = arcs_m(cartesian_m(a[first : first + step]), ends)
        i, j = np.nonzero(metres > _NEAR_M)
        metres[i, j] = distance_m(a[first + i], b[j])
        km[first : first + step] = metres / 1000
    return km
