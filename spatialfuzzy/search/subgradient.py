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
from spatialfuzzy.search import work

#: The rounding error of a relaxation's value, as a share of its multipliers' total size.
_ROUNDING = 4e-15
#: A direction whose squared length is no more than this is none, and dividing by it would overflow.
_NO_LENGTH = 1e-300


@dataclass(frozen=True)
class AscentParameters:
    """The volume algorithm's. The *pace* is a step's length, as a share of the one that would just reach the target."""

    #: The ascent ends below the least pace, where steps no longer move the bound. Above 2, steps need not converge.
    least_pace: float = 2e-4
    most_pace: float = 2.0
    #: After a step that raises the bound, the pace grows: more if the bound still rises that way, and less if not.
    growth_uphill: float = 1.5
    growth_past_ridge: float = 1.05
    #: After so many steps in a row that do not, the pace shrinks by that factor.
    patience: int = 10
    shrinkage: float = 0.66
    #: The target counts as at least this share above the bound, or the steps would vanish as the gap closes.
    least_room: float = 1e-4
    #: The most weight that a new subgradient gets in the direction, at first and in the end.
    first_blend: float = 0.1
    last_blend: float = 0.01
    #: Its least weight is the most, divided by this.
    blend_range: int = 10
    #: The most weight is halved when so many steps have closed less than that share of the room. Averages then settle.
    review_steps: int = 80
    good_progress: float = 0.1


_PARAMETERS = AscentParameters()


class Relaxation(Protocol):
    """A Lagrangian relaxation, whose value at any allowed multipliers is a bound."""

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
    """The best bound, the multipliers that gave it, and the running average of the relaxed solutions."""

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
    parameters = _PARAMETERS
    best, direction, average = relaxed(multipliers)
    scale = relaxed.scale
    overhead = work.ASCENT_STEP(multipliers=len(multipliers))
    floor = np.where(relaxed.signed, -np.inf, 0.0)
    blend = parameters.first_blend
    failures = 0
    at_last_review = best
    for step in range(1, steps):
        limits.spend(relaxed.work + overhead)
        if limits.spent or enough(best) or pace < parameters.least_pace:
            break

        # Polyak's step from the best multipliers. Those that are held at their floor add nothing to its length.
        free = np.where((direction > 0) | (multipliers > floor), direction, 0.0)
        move = free * scale
        length = _dot(move, free)
        if length <= _NO_LENGTH:
            break
        room = max(target() - best, parameters.least_room * abs(best))
        trial = np.maximum(multipliers + move * (pace * room / length), floor)
        value, subgradient, solution = relaxed(trial)

        # The new direction is the shortest mix of the old one and the subgradient, within the limits on the blend.
        change = subgradient - direction
        weighted = change * scale
        spread = _dot(weighted, change)
        shortest = -_dot(weighted, direction) / spread if spread > 0 else blend
        share = min(max(shortest, blend / parameters.blend_range), blend)
        direction += share * change
        average += share * (solution - average)

        failures += 1
        if value > best:
            best = value
            multipliers = trial
            failures = 0
            growth = parameters.growth_uphill if _dot(subgradient, move) >= 0 else parameters.growth_past_ridge
            pace = min(pace * growth, parameters.most_pace)
        elif failures >= parameters.patience:
            pace *= parameters.shrinkage
            failures = 0
        if step % parameters.review_steps == 0:
            if best - at_last_review < parameters.good_progress * room:
                blend = max(blend / 2, parameters.last_blend)
            at_last_review = best
    return Ascent(best, multipliers, average)


def rounding_error(multipliers: Floats) -> float:
    """What to take off a relaxation's value, so that huge multipliers cannot round it above the true bound."""
    return _ROUNDING * float(np.abs(multipliers).sum())


def _dot(a: Floats, b: Floats) -> float:
    """Not `@`, which may wake a pool of threads on cores that the search is already using."""
    return float(np.einsum("i,i", a, b))
