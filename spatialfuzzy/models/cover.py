"""Cover by sites that may fail, written as a sum."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.parameters import LAST_DIGITS

#: A point is covered when the strengths of the open sites add up to this: 1, less rounding.
FULL = 1 - 1e-9
#: HiGHS cannot tell "less than" from "equal to", so an exact model leaves cover free within this margin.
_MARGIN = 1e-4


def within(cost: Floats, radius: float | Floats) -> Mask:
    return cost <= radius * (1 + LAST_DIGITS)


def strength(chance: Floats, reliability: float) -> Floats:
    """Points by sites: each site's share of what it takes for 1 − Π(1 − chance) to reach `reliability`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.log1p(-chance) / np.log1p(-reliability)
    return np.where(chance >= reliability - LAST_DIGITS, 1.0, np.nan_to_num(share, nan=0.0)) + 0.0


def covered(strengths: Floats, opened: Mask) -> Mask:
    return strengths[:, opened].sum(axis=1) >= FULL


def add_cover(block: Any, strengths: Floats, worth: Floats, opened: Any, *, exact: bool) -> Any:
    """Add a `covered` variable per point to an empty block, and return the worth of the covered points."""
    points = np.flatnonzero((worth > 0) & (strengths.sum(axis=1) >= FULL)).tolist()
    reach = {
        i: pyo.quicksum(strengths[i, j] * opened[j] for j in np.flatnonzero(strengths[i]).tolist()) for i in points
    }
    block.covered = pyo.Var(points, within=pyo.Binary)
    least = 1 - _MARGIN if exact else 1.0
    block.only_if_reached = pyo.Constraint(points, rule=lambda b, i: least * b.covered[i] <= reach[i])
    if exact:
        block.if_reached = pyo.Constraint(
            points, rule=lambda b, i: reach[i] <= least + (strengths[i].sum() - least) * b.covered[i]
        )
    return pyo.quicksum(worth[i] * block.covered[i] for i in points)
