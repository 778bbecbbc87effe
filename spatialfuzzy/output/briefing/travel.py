"""How far a plan's people and goods travel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialfuzzy.language import _, translated
from spatialfuzzy.output.wording import number

UNITS = {"km": "km", "minutes": "min"}
_BANDS = 8


@dataclass(frozen=True)
class Spread:
    """The mean distance or time, and that within which a half, nine tenths and all of the quantity travels."""

    mean: float
    median: float
    ninetieth: float
    worst: float


def spread(flows: pd.DataFrame, column: str) -> Spread | None:
    """The spread of `km` or `minutes`, each flow counting by its quantity. None unless every flow has one."""
    values, weights = _moving(flows, column)
    if not len(values) or not np.isfinite(values).all():
        return None
    median, ninetieth = np.quantile(values, [0.5, 0.9], weights=weights, method="inverted_cdf")
    return Spread(float(np.average(values, weights=weights)), float(median), float(ninetieth), float(values.max()))


def bands(flows: pd.DataFrame, column: str = "km") -> list[tuple[str, float]]:
    """The quantity in each of a few round bands of `km` or `minutes`, of which the last takes in a long tail."""
    trips, weights = _moving(flows, column)
    if len(trips) < 2 or not np.isfinite(trips).all() or trips.max() <= 0:
        return []
    most = float(np.quantile(trips, 0.98, weights=weights, method="inverted_cdf")) or trips.max()
    power = 10.0 ** math.floor(math.log10(most / _BANDS))
    unit = translated(UNITS[column])
    width = next(step * power for step in (1, 2, 5, 10, 20) if step * power * _BANDS >= most)
    band = np.ceil(trips / width - 1e-9).clip(1, _BANDS + 1).astype(int) - 1
    ends = [number(n * width) for n in range(_BANDS + 1)]
    return [
        (
            _("{low}–{high} {unit}", low=ends[n], high=ends[n + 1], unit=unit)
            if n < _BANDS
            else _("over {low} {unit}", low=ends[n], unit=unit),
            total,
        )
        for n, total in enumerate(np.bincount(band, weights).tolist())
    ]


def _moving(flows: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    moving = flows[flows["quantity"] > 0]
    return moving[column].to_numpy(dtype=float, na_value=np.nan), moving["quantity"].to_numpy(dtype=float)
