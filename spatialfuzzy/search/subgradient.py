"""The one subgradient loop: it raises a Lagrangian bound by the volume algorithm (Barahona and Anbil, 2000).

Any multipliers give a true bound, so the ascent can stop at any time. Its running average of the relaxed solutions
estimates the relaxation's own solution, which tells a search what to try.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.optimize.limits import Limits


class Relaxation(Protocol):
    #: Multipliers that are not `signed` stay at or above 0. Each moves in proportion to its `scale`.
    scale: Floats
    signed: Mask

    @property
    def work(self) -> float:
        """That of the last call, in nominal seconds."""

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The relaxation's value, a subgradient, and whatever of its solution should be averaged."""


@dataclass(frozen=True)
class Ascent:
    bound: float
    multipliers: Floats
    average: Floats


def ascend(
    relaxed: Relaxation,
    multipliers: Floats,
    limits: Limits,
    *,
    target: Callable[[], float],
    enough: Callable[[float], bool],
    steps: int,
    pace: float = 0.1,
) -> Ascent:
    """Take at most `steps`, stopping early once the bound is `enough` or the steps have shrunk to nothing.

    `target` is a score above the bound, usually the incumbent's, and sets the length of a step with `pace`.
    """
    best, direction, average = relaxed(multipliers)
    scale = relaxed.scale
    overhead = 3e-5 + 1.5e-8 * len(multipliers)
    floor = np.where(relaxed.signed, -np.inf, 0.0)
    blend = 0.1
    failures = 0
    mark = best
    for step in range(1, steps):
        limits.spend(relaxed.work + overhead)
        if limits.spent or enough(best) or pace < 2e-4:
            break
        free = direction * ((direction > 0) | (multipliers > floor))
        move = free * scale
        length = _dot(move, free)
        if length <= 1e-300:
            break
        room = max(target() - best, 1e-4 * abs(best))
        trial = np.maximum(multipliers + move * (pace * room / length), floor)
        value, subgradient, solution = relaxed(trial)
        change = subgradient - direction
        weighted = change * scale
        spread = _dot(weighted, change)
        share = min(max(-_dot(weighted, direction) / spread, blend / 10), blend) if spread > 0 else blend
        direction += share * change
        average += share * (solution - average)
        if value > best:
            best = value
            multipliers = trial
            failures = 0
            pace = min(pace * (1.5 if _dot(subgradient, move) >= 0 else 1.05), 2.0)
        elif (failures := failures + 1) >= 10:
            pace = pace * 0.66
            failures = 0
        if not step % 80:
            blend = max(blend / 2, 0.01) if best - mark < 0.1 * room else blend
            mark = best
    return Ascent(best, multipliers, average)


def rounding_error(multipliers: Floats) -> float:
    """What to take off a relaxation's value, so that huge multipliers cannot round it above the true bound."""
    return 4e-15 * float(np.abs(multipliers).sum())


def _dot(a: Floats, b: Floats) -> float:
    """Not `@`, which may wake a pool of threads on cores that the search is already using."""
    return float(np.einsum("i,i", a, b))
