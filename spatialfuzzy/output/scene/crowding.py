"""Markers that stand on one spot, such as a town that has a depot, a clinic and a shortage."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from spatialfuzzy.output.scene.parts import Layer

_SAME_SPOT_DECIMALS = 4  # about ten metres
_APART = 20


def set_side_by_side(families: Sequence[Sequence[Layer]]) -> None:
    """Shift each marker whose spot an earlier one has taken, to the right and the left in turn.

    The layers of a family are views of the same features, and move together.
    """
    taken: Counter[tuple[float, ...]] = Counter()
    for family in filter(None, families):
        shift = np.zeros(len(family[0].geometry), dtype=np.intp)
        points = np.flatnonzero(shapely.get_dimensions(family[0].geometry) == 0)
        spots = shapely.bounds(family[0].geometry[points])[:, :2].round(_SAME_SPOT_DECIMALS)
        for point, spot in zip(points, map(tuple, spots.tolist()), strict=True):
            place = min(taken[spot], 4)  # any more would stray too far, and are found through the popup
            shift[point] = _APART * ((place + 1) // 2) * (1 if place % 2 else -1)
            taken[spot] += 1
        for layer in family:
            layer.shift = shift if shift.any() else None
