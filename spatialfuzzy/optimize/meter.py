"""Counted work, which stands in for time so that a run can be repeated.

Each step of a search says what it costs, in seconds of a nominal machine, from its size alone. Every choice in a run
follows from that count. The clock can only stop the meter, and only on a whole round, so a second run that is told to
stop on the same round has done exactly the same.
"""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from spatialfuzzy.optimize.parameters import RUN

#: One round of `solver.work`, in nominal seconds.
ROUND = 0.01
#: Work is added up in whole microseconds, which have no rounding.
_TICKS, _ROUND_TICKS = 1_000_000, 10_000


def ticks(work: float) -> int:
    return math.ceil(work * _TICKS)


class Lane(Protocol):
    """The count of one of several threads that work side by side."""

    used: int

    def spend(self, amount: int) -> None: ...


class Meter:
    """It stops after `seconds` on the clock, after `rounds`, or when it is `interrupted`.

    Another thread interrupts it by setting `cancel`.
    """

    def __init__(
        self, seconds: float = math.inf, rounds: float = math.inf, cancel: threading.Event | None = None
    ) -> None:
        self._cancel = cancel
        self.seconds = seconds
        self._started = time.monotonic()
        self.most_rounds = rounds
        self.used = 0
        self.stopped = self.interrupted = False
        #: The share of the time to keep for finishing, once there is a solution to finish.
        self.reserve = 0.0
        self.has_solution = False
        #: The round on which it first stopped, if it has been started again.
        self.resumed_from: int | None = None
        self.lock = threading.Condition()
        self.local = threading.local()

    @property
    def lane(self) -> Lane | None:
        return getattr(self.local, "lane", None)

    @property
    def now(self) -> float:
        """The work done so far, as the calling thread counts it."""
        return (self.lane or self).used / _TICKS

    @property
    def rounds(self) -> int:
        return self.used // _ROUND_TICKS

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        kept = self.reserve if self.has_solution else 0.0
        return self.seconds * (1 - kept) - self.elapsed

    @property
    def affordable(self) -> float:
        """The work that the time left would pay for, at the rate so far."""
        return max(self.seconds_left, 0.0) * (self.now + 1.0) / (self.elapsed + 1.0)

    @property
    def cut_short(self) -> bool:
        return self.stopped or self.resumed_from is not None

    @property
    def repeating_rounds(self) -> int:
        """The `solver.work` that repeats the run so far."""
        return self.resumed_from or self.rounds + (not self.stopped)

    def spend(self, work: float) -> None:
        if lane := self.lane:
            lane.spend(ticks(work))
        else:
            self.advance(self.used + ticks(work))

    def advance(self, used: int) -> None:
        if self.stopped:
            return
        before = self.rounds
        self.used = used
        if self.rounds > before:
            self.stopped = self.rounds >= self.most_rounds
            self.watch_clock()

    def watch_clock(self, needed: float = 0.0) -> None:
        """Stop unless `needed` seconds are left. Nothing may have been decided since the last round was completed."""
        if self._cancel and self._cancel.is_set():
            self.interrupted = True
        if self.interrupted or self.seconds_left <= needed:
            with self.lock:
                self.stopped = True
                self.lock.notify_all()

    def resume(self) -> None:
        """Start again, for a fixed amount of finishing work. The clock then stops only a bad overrun."""
        self.resumed_from = self.rounds
        self.stopped = False
        self.most_rounds = math.inf
        self.seconds = RUN.overrun * self.seconds + RUN.overrun_s
        self.reserve = 0.0


@contextmanager
def stop_on_interrupt(meter: Meter | None) -> Iterator[None]:
    """Let the first Ctrl-C stop the meter, so that a solve can hand back its incumbent. A second one interrupts."""
    if meter is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        if meter.interrupted:
            raise KeyboardInterrupt
        meter.interrupted = True

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)
