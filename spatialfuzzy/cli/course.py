"""Where the running command has got to, for `--progress json` and `--stop-file`."""

from __future__ import annotations

import math
import time

#: For each stage, the percentages between which it moves, and the seconds in which it covers most of that.
_SEARCH = (25, 85, 30)
_SPANS = {
    "": (0, 4, 3),
    "roads": (4, 12, 4),
    "read": (8, 15, 3),
    "distances": (15, 22, 4),
    "set-up": (22, 25, 15),
    "read OpenStreetMap": (4, 50, 20),
    "estimate demand": (50, 65, 5),
    "choose sites": (65, 99, 15),
    "routes and check": (85, 90, 3),
    "each event alone": (88, 94, 15),
    "write": (90, 99, 6),
}
_COUNTED = ("read", "distances", "routes and check", "write")
_WITHOUT_A_PLAN = ("", "roads", "read", "distances", "set-up", "explanation")


class Course:
    """`interruptible` says that the command's search hands back its best plan when it is stopped."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.stage = ""
        self.interruptible = False
        self._started = self._entered = self.printed_at = time.monotonic()
        self._from = 0.0

    def enter(self, stage: str) -> None:
        """News with a number in it, such as "3 of 9 plans written", may only count the steps of this stage."""
        counting = self.stage in _COUNTED and any(map(str.isdigit, stage))
        if stage != self.stage and not counting:
            self._from = self.percent
            self.stage = stage
            self._entered = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def percent(self) -> float:
        """A guess that never falls, and keeps moving through a stage of unknown length."""
        least, most, usual = _SPANS.get(self.stage, _SEARCH)
        start = max(self._from, least)
        return start + max(most - start, 0) * (1 - math.exp((self._entered - time.monotonic()) / usual))

    @property
    def keeps(self) -> bool:
        """Whether a stop now would let the command go on to write what it has."""
        return self.stage == "write" or (self.interruptible and self.stage not in _WITHOUT_A_PLAN)


COURSE = Course()
