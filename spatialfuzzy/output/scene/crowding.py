"""Markers that stand on one spot, such as a town that has a depot, a clinic and a shortage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from spatialfuzzy.output.scene.parts import Layer

_SAME_SPOT_DECIMALS = 4  # about ten metres
_APART = 20
#: Any further would stray too far.
_SHIFTS = (_APART, -_APART, 2 * _APART, -2 * _APART)
#: How much of a marker shows around one that lies on it.
_RIM = 3.0


def set_side_by_side(families: Sequence[Sequence[Layer]], hazards: Sequence[shapely.Geometry] = ()) -> None:
    """Shift each marker whose spot an earlier one has taken, to the right and the left in turn.

    The layers of a family are views of the same features, and move together. A shift is in pixels, and so covers any
    distance as the reader zooms out: no marker is shifted towards a hazard. A site with no side to go to stays where
    it is, and is drawn large enough to show around the other.
    """
    taken: defaultdict[tuple[float, ...], dict[int, float]] = defaultdict(dict)
    for family in filter(None, families):
        first = family[0]
        shift = np.zeros(len(family[0].geometry), dtype=np.intp)
        points = np.flatnonzero(shapely.get_dimensions(first.geometry) == 0)
        places = shapely.bounds(first.geometry[points])[:, :2]
        for point, place, spot in zip(points, places, places.round(_SAME_SPOT_DECIMALS).tolist(), strict=True):
            if sizes := taken[tuple(spot)]:
                sides = {side: _clear(place, side, hazards) for side in (-1, 1)}
                shift[point] = next((step for step in _SHIFTS if step not in sizes and sides[np.sign(step)]), 0)
                if not shift[point] and first.size is not None and not first.group:
                    first.size[point] = max(first.size[point], sizes[0] + _RIM)
            sizes[int(shift[point])] = first.symbols[0].size if first.size is None else first.size[point]
        for layer in family:
            layer.shift = shift if shift.any() else None


def _clear(place: np.ndarray, side: int, hazards: Sequence[shapely.Geometry]) -> bool:
    """Whether no hazard lies due east (side 1) or due west (side -1) of the place."""
    return not shapely.intersects(shapely.LineString([place, (place[0] + 360 * side, place[1])]), hazards).any()
