"""Numbers that programs write where they have no value."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spatialfuzzy.arrays import Mask

#: The largest whole numbers of 16 and 32 bits, with and without a sign.
_LIMITS = np.array([2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1], float)
#: Routers count in thousandths or tenths, and their users turn metres into km and seconds into minutes or hours.
_DIVISORS = np.array([10, 60, 100, 600, 1000, 3600, 60_000, 1e6])


def is_marker(values: ArrayLike) -> Mask:
    """Which values are the limit of a number's type, four or more nines, or a power of ten from 100,000."""
    values = np.asarray(values, float)
    nines = np.concatenate([10.0 ** np.arange(4, 10) - short for short in (1, 0.1, 0.01, 0.001)])
    known = np.concatenate([_LIMITS, nines, nines.astype(np.float32), 10.0 ** np.arange(5, 10)])
    return np.isin(values, known) | (np.isfinite(values) & (values >= 1e9))


def is_scaled_limit(value: float) -> bool:
    """Whether a value is the limit of a number's type, perhaps in another unit and rounded."""
    scaled = np.append(_LIMITS, _LIMITS[1:, None] / _DIVISORS)
    return bool(np.isclose(value, scaled[scaled > 60], rtol=1e-5, atol=0).any())
