"""What one solve may spend, and when it may stop."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

#: Gaps below this are rounding.
EXACT = 1e-9


def gap_between(score: float, bound: float) -> float:
    return max(score - bound, 0.0) / max(abs(score), 1.0) if math.isfinite(score) else math.inf


@dataclass(frozen=True)
class Budget:
    """A deadline on the monotonic clock, with the gap that is good enough."""

    deadline: float
    gap: float = 0.001
    seed: int = 0
    threads: int = 2
    #: False when only a good plan is wanted, so that a search may skip its bounds.
    prove: bool = True
    stop: threading.Event = field(default_factory=threading.Event)
    #: Told the best score and the bound whenever either moves. It may be called from any thread.
    report: Callable[[float, float], None] = lambda score, bound: None

    @classmethod
    def of(cls, seconds: float, gap: float = 0.001) -> Budget:
        return cls(time.monotonic() + seconds, gap)

    @property
    def remaining(self) -> float:
        return 0.0 if self.stop.is_set() else max(self.deadline - time.monotonic(), 0.0)

    @property
    def spent(self) -> bool:
        return self.remaining <= 0

    def within(self, seconds: float) -> Budget:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def share(self, fraction: float) -> Budget:
        """This fraction of the time that is left."""
        return self.within(self.remaining * fraction)

    def quiet(self) -> Budget:
        """For a subproblem, whose scores and bounds are not those of the whole."""
        return replace(self, report=lambda score, bound: None)

    def closed(self, score: float, bound: float) -> bool:
        return gap_between(score, bound) <= self.gap + EXACT


@contextmanager
def stop_on_interrupt(stop: threading.Event) -> Iterator[None]:
    """Turn the first Ctrl-C into `stop`, so that a solve can hand back its best plan. A second one interrupts."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)
