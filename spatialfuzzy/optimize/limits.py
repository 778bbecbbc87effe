"""When a solve may stop: after so much work, or at a small enough gap."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from spatialfuzzy.errors import Answer
from spatialfuzzy.optimize.meter import Meter

#: Gaps below this are rounding.
EXACT = 1e-9
#: The rounding error of a long sum, as a share of its size.
ROUNDING = 1e-13
#: A share of unlimited work is a share of this many nominal seconds.
_HORIZON = 60.0


@dataclass(frozen=True)
class Gap:
    """How the distance from a score to its bound is measured, and the `target` that is good enough.

    A `relative` gap is a share of |score| − `sunk`, or of `unit` if that is more. Any other is a share of `unit`.
    """

    target: float = 0.001
    relative: bool = True
    unit: float = 0.0
    sunk: float = 0.0

    @classmethod
    def absolute(cls, target: float, unit: float = 1.0) -> Gap:
        return cls(target, relative=False, unit=unit)

    def scale(self, score: float) -> float:
        return max(abs(score) - self.sunk, self.unit) if self.relative else self.unit

    def tolerance(self, score: float) -> float:
        """How far below a finite score a bound may lie and still close the gap."""
        return (self.target + EXACT) * self.scale(score) + ROUNDING * abs(score)

    def between(self, score: float, bound: float) -> float:
        if not math.isfinite(score - bound):
            return math.inf
        distance = score - bound
        return distance / (self.scale(score) or distance) if distance > ROUNDING * abs(score) else 0.0


#: Any solution closes it.
FEASIBILITY = Gap.absolute(math.inf)


@dataclass(frozen=True)
class Limits:
    """All amounts of work are in the meter's nominal seconds."""

    meter: Meter = field(default_factory=Meter)
    gap: Gap = field(default_factory=Gap)
    seed: int = 0
    threads: int = 2
    #: False when only a good solution is wanted, so that a search may skip its bounds.
    prove: bool = True
    #: The reading of the meter at which to stop.
    end: float = math.inf
    #: True once the work is no longer wanted. It must not depend on the clock.
    done: Callable[[], bool] = lambda: False
    #: Told the incumbent's score and the bound whenever either moves. It may be called from any thread.
    report: Callable[[float, float], None] = lambda score, bound: None
    #: Told in words how far a long series of solves has come.
    announce: Callable[[str], None] = lambda news: None
    #: Told each change that is found to give a plan where there is none.
    offer: Callable[[Answer], None] = lambda remedy: None

    @classmethod
    def of(cls, seconds: float, gap: float = 0.001) -> Limits:
        """For a solve outside any run: that much work, and at most as long on the clock."""
        return cls(Meter(seconds), Gap(gap), end=seconds)

    @property
    def remaining(self) -> float:
        return max(self.end - self.meter.now, 0.0)

    @property
    def spent(self) -> bool:
        return self.meter.stopped or self.meter.now >= self.end or self.done()

    def spend(self, work: float) -> None:
        self.meter.spend(work)

    def within(self, work: float) -> Limits:
        return replace(self, end=min(self.end, self.meter.now + work))

    def share(self, fraction: float) -> Limits:
        """This fraction of the work that is left."""
        return self.within(fraction * (self.remaining if self.end < math.inf else _HORIZON))

    def until(self, done: Callable[[], bool]) -> Limits:
        before = self.done
        return replace(self, done=lambda: done() or before())

    def quiet(self, gap: Gap | None = None) -> Limits:
        """For a subproblem, whose scores and bounds are not those of the whole."""
        return replace(self, gap=gap or self.gap, report=lambda score, bound: None)

    def to_gap(self, target: float) -> Limits:
        return replace(self, gap=replace(self.gap, target=target))

    def closed(self, score: float, bound: float) -> bool:
        return score < math.inf and score - bound <= self.gap.tolerance(score)
