"""Threads that work in rounds of counted effort, so that no result depends on which of them is the faster.

Each thread counts its own work, and waits when that reaches the end of the round. When all wait, they exchange results.
If the meter stops, whatever was found since the last exchange is dropped.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

from spatialfuzzy.optimize.meter import ROUND, Meter, ticks

#: Exchanges grow rarer as a search goes on, since long spells leave less time waiting. A spell is this share of the
#: work so far, between the shortest and the longest, which are in nominal seconds.
_GROWTH = 0.15
_SHORTEST = 2 * ROUND
_LONGEST = 0.75
#: A waiting thread looks up after so many seconds, to notice the time limit or Ctrl-C.
_WAKE = 0.1


def run_in_rounds(
    meter: Meter, searches: Sequence[Callable[[], None]], exchange: Callable[[int], None], *, threads: int
) -> None:
    """`exchange` is told how many searches are still running. At most `threads` of them work at any moment."""
    assert meter.lane is None, "rounds do not nest"
    meter.spend(ROUND)
    if meter.stopped:
        return
    barrier = _Barrier(meter, exchange, threads)
    barrier.lanes = [_Lane(barrier, meter.used) for _ in searches]
    with ThreadPoolExecutor(len(searches)) as pool:
        others = [pool.submit(lane.run, search) for lane, search in zip(barrier.lanes[1:], searches[1:], strict=True)]
        try:
            barrier.lanes[0].run(searches[0])
            for other in others:
                while wait([other], _WAKE).not_done:  # on Windows, an endless wait would not notice Ctrl-C
                    pass
                other.result()
        except BaseException:
            meter.stopped = True
            raise


class _Barrier:
    """Where the threads meet. No lane works past the `end` of a spell until all have reached it or ended."""

    def __init__(self, meter: Meter, exchange: Callable[[int], None], threads: int) -> None:
        self.meter = meter
        self.turn = threading.Semaphore(threads)
        self._exchange = exchange
        self._began = meter.used
        self.lanes: list[_Lane] = []
        self.end = meter.used + ticks(_SHORTEST)

    def arrive(self) -> None:
        """Close as many rounds as every lane has got through. The caller holds the meter's lock."""
        meter = self.meter
        while not meter.stopped and all(lane.waiting or lane.ended for lane in self.lanes):
            running = [lane for lane in self.lanes if not lane.ended]
            self._exchange(len(running))
            meter.advance(self.end if running else max(meter.used + ticks(ROUND), *(lane.used for lane in self.lanes)))
            if not running:
                break
            self.end += min(max(int(_GROWTH * (self.end - self._began)), ticks(_SHORTEST)), ticks(_LONGEST))
            for lane in running:
                lane.waiting = lane.used >= self.end
        meter.lock.notify_all()


@dataclass
class _Lane:
    """One thread's own count of its work."""

    barrier: _Barrier
    used: int
    waiting: bool = False
    ended: bool = False

    def run(self, search: Callable[[], None]) -> None:
        """Run a search in this thread. If it fails, the others are stopped."""
        meter = self.barrier.meter
        meter.local.lane = self
        try:
            with self.barrier.turn:
                search()
        except BaseException:
            meter.stopped = True
            raise
        finally:
            meter.local.lane = None
            with meter.lock:
                self.ended = True
                self.barrier.arrive()

    def spend(self, amount: int) -> None:
        """Count work, and at the end of a spell, let another thread have the core until the exchange is over."""
        barrier = self.barrier
        meter = self.barrier.meter
        self.used += amount
        meter.watch_clock()
        if self.used < barrier.end or meter.stopped:
            return
        barrier.turn.release()
        try:
            with meter.lock:
                self.waiting = True
                barrier.arrive()
                while self.waiting and not meter.stopped:
                    meter.lock.wait(_WAKE)
                    meter.watch_clock()
        finally:
            barrier.turn.acquire()
