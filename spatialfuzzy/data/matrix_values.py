"""The numbers in a matrix that stand for no path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.markers import is_marker, is_scaled_limit
from spatialfuzzy.errors import Answer, Findings, Question

#: People type these for no path, though a real trip can be as long.
_TYPED = (999, 999.9, 999.99)
#: A repeated value far beyond the rest is doubtful from this share of the longest possible trip: 50 km or minutes.
_LONG = 1 / 400


def no_path_cells(
    values: Floats, stated: Sequence[float] | None, largest: float, where: str, findings: Findings
) -> Mask:
    """The cells that hold a number for no path: those `stated`, and the largest if routers use it for that.

    An empty `stated` means that there are none. `largest` is the most that a trip can take, in the values' unit.
    """
    found = np.zeros(values.shape, bool)
    for number in stated or ():
        found |= np.isclose(values, number, rtol=1e-9, atol=0)
    if stated is not None and not stated:
        return found
    left = np.isfinite(values) & ~found
    tops: list[float] = []
    while (top := np.max(values, where=left, initial=0)) > 0:
        band = left & (values >= 0.99 * top)  # the way to and from the road may have been added
        least = np.min(values, where=band, initial=top)
        rest = np.max(values, where=left & ~band, initial=0)
        limit = is_scaled_limit(top) or (least > 1e6 and is_scaled_limit(_limit_below(least)))
        usual = bool(is_marker([top, least]).any()) or (top > 2 * largest and rest > 0)
        if not ((limit and top > 2 * rest) or (usual and top > 5 * rest)):
            times = int((values == top).sum())
            if stated is None and rest > 0 and _is_doubtful(float(top), times, rest, largest):
                findings.ask(_may_be_no_path(float(top), times, rest, tops, where))
                found |= values == top
            break
        findings.warn(
            f"{where}: {top:.10g} is far beyond every other value, and was read as no path in {band.sum():,} of "
            f"{values.size:,} pairs. "
            f"Set no_path = [{top:.10g}] to confirm, or no_path = [] if those are real trips."
        )
        tops.append(float(top))
        found |= band
        left &= ~band
    return found


def _is_doubtful(top: float, times: int, rest: float, largest: float) -> bool:
    """Whether the largest value stands apart from the rest. The more it looks like a marker, the less apart it need be.

    Being repeated says little, since a matrix with the same points on both sides repeats every trip.
    """
    if times == 1:
        return top in _TYPED and top > 5 * rest
    if is_scaled_limit(top) or (top < 1e9 and is_marker(top)):
        return top > 1.2 * rest
    if top in _TYPED:
        return top > 2 * rest
    is_round = top == 99 or top == round(top, -2)
    return top > _LONG * largest and top > (5 if is_round else 20) * rest


def _may_be_no_path(top: float, times: int, rest: float, greater: list[float], where: str) -> Question:
    return Question(
        f"{where}: does {top:.10g} stand for no path?",
        f"It is given for {times:,} of the pairs, and the longest other trip is {rest:.6g}.",
        [
            Answer("It stands for no path.", {"no_path": [int(top) if top.is_integer() else top]}),
            Answer("It is a real trip.", {"no_path": greater}),
        ],
    )


def _limit_below(value: float) -> float:
    """The limit of 32 bits, in thousandths, that lies just below a value; else 0."""
    return next((limit for limit in (2**31 / 1000, 2**32 / 1000) if limit - 1 <= value <= 1.01 * limit), 0)
