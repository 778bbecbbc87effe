"""How high each vertex of a line layer lies, so that an overpass does not join the street below."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints

#: Heights nearer to each other than this are on one level. No vehicle passes under less.
SAME_LEVEL_M = 2.5
#: Levels nearer to each other than this are one.
HALF_STOREY = 0.5
#: Whole numbers in a range as narrow as this are levels. Other numbers are heights.
_MOST_LEVELS = 30
#: Where the roads lie higher than this, a line whose Z is 0 throughout was drawn without heights.
_ABOVE_ZERO_M = 15


def from_columns(start: pd.Series, end: pd.Series, part: Ints) -> Floats:
    """(vertices, 2) the lowest and highest level of each vertex, in storeys, from those of its `part`'s two ends."""
    cells = pd.concat([start, end], ignore_index=True)
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    is_blank = (cells == "").to_numpy()
    if not np.isfinite(numbers[~is_blank]).all():  # letters or words
        numbers = np.where(is_blank, np.nan, pd.factorize(cells.str.lower(), sort=True)[0])
    if not _are_levels(numbers[~is_blank], _MOST_LEVELS):
        numbers = numbers / (2 * SAME_LEVEL_M)
    elif is_blank.any():  # on the ground, which is 0 or, where most are filled in, the commonest level
        numbers = np.where(is_blank, pd.Series(numbers).mode()[0] if is_blank.mean() < 0.25 else 0, numbers)
    ends = numbers.reshape(2, -1).T[part]
    span = np.sort(ends, axis=1)
    for side, is_end in enumerate((np.diff(part, prepend=-1) != 0, np.diff(part, append=-1) != 0)):
        span[is_end] = ends[is_end, side, None]
    return _known(span)


def from_heights(z: Floats, part: Ints) -> Floats:
    """The same from each vertex's Z, which is NaN where it has none."""
    is_flat = np.bincount(part, np.nan_to_num(z) != 0)[part] == 0
    if not _are_levels(z[np.isfinite(z)], 9):
        is_unset = is_flat & (np.nanpercentile(np.abs(z[~is_flat]), 25) > _ABOVE_ZERO_M)
        z = np.where(is_unset | (z < -1000), np.nan, z / (2 * SAME_LEVEL_M))
    return _known(np.column_stack([z, z]))


def meet(one: Floats, other: Floats) -> np.ndarray:
    """Whether matching rows of two arrays of lowest and highest levels come within half a storey of each other."""
    return np.maximum(one[:, 0], other[:, 0]) - np.minimum(one[:, 1], other[:, 1]) < HALF_STOREY


def _are_levels(numbers: Floats, most: int) -> bool:
    return len(numbers) > 0 and bool((numbers % 1 == 0).all()) and np.abs(numbers).max() <= most


def _known(span: Floats) -> Floats:
    """A vertex whose level is unknown may be on any."""
    return np.where(np.isnan(span).any(axis=1, keepdims=True), (-np.inf, np.inf), span)
