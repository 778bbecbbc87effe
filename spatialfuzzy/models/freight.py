"""What the models that move goods share: tables as arrays, lengths to price, and arrays as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs

#: Advice for a plan that wastes money on purpose.
AIMS_AT_LEVEL = 'That only raises the cost towards a goal level: set objectives.penalise = "worse" to stop it.'


def rounded_up(values: ArrayLike) -> Floats:
    """Up to whole numbers, but not on account of a rounding error."""
    return np.ceil(np.round(np.asarray(values, float), 8)) + 0.0


def rounded_down(values: ArrayLike) -> Floats:
    return np.floor(np.round(np.asarray(values, float), 8))


def priced_km(inputs: Inputs, origins: str, destinations: str) -> Floats:
    """A leg's lengths, with 0 where there is no path. Costs are per km whatever the impedance."""
    leg = inputs.legs[origins, destinations]
    if (unknown := np.argwhere(leg.linked & np.isnan(leg.km))).size:
        start = inputs[origins].ids[unknown[0, 0]]
        end = inputs[destinations].ids[unknown[0, 1]]
        raise InputError(
            f"The matrix from {origins} to {destinations} gives no km from '{start}' to '{end}', "
            "and this model's costs are per km. Add a km column to it."
        )
    return np.where(leg.linked, leg.km, 0.0)


def spread(inputs: Inputs, table: str, axes: Sequence[str], values: ArrayLike, missing: float = 0.0) -> Floats:
    """A value per row of a table, as an array with an axis for each of the fields that name a row elsewhere."""
    targets = {spec.name: inputs[spec.refers_to] for spec in inputs.specs[table].fields if spec.refers_to}
    grid = np.full([len(targets[axis]) for axis in axes], missing)
    places = (np.array([targets[axis].position[i] for i in inputs[table].column(axis)], int) for axis in axes)
    grid[tuple(places)] = values
    return grid


def ordered(inputs: Inputs, fuzzy: Fuzziness, table: str = "orders") -> Floats:
    """Each order as it is planned for: at `high`, or at `band` in the published reading."""
    return fuzzy.crisp(inputs[table].fuzzy("quantity"), "band" if fuzzy.published else "high")


def total_by(ids: Sequence[str] | np.ndarray, owners: np.ndarray, quantities: Floats) -> Floats:
    """For each id, the sum of the quantities that it owns."""
    return pd.Series(quantities).groupby(owners).sum().reindex(ids, fill_value=0.0).to_numpy(float)


def out_of_reach(wanted: Mask, offered: Mask, reached: Mask) -> Mask:
    """The points that no path brings any of their products to. `wanted` and `reached` are products by points.

    A product that is not `offered` at all is no fault of the paths, and is explained when solving.
    """
    return ~np.any(wanted & reached, axis=0) & np.any(wanted & offered[:, None], axis=0)


def rows_of(keep: np.ndarray, axes: Mapping[str, np.ndarray], **columns: Any) -> pd.DataFrame:
    """A row for each cell of `keep` that is not zero: its label on each axis, then each column's value there."""
    at: tuple[Ints, ...] = np.nonzero(keep)
    labels = {name: np.asarray(ids)[places] for (name, ids), places in zip(axes.items(), at, strict=True)}
    return pd.DataFrame(labels | {name: np.broadcast_to(grid, keep.shape)[at] for name, grid in columns.items()})
