"""Stages of a run: their times, and news for whoever is watching."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Called with the stage, the best value so far and its gap. The last two are None until they are known.
Progress = Callable[[str, float | None, float | None], None]


class Stages:
    """Times each stage, and tells `progress` about it."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self._progress = progress
        self._stage = ""

    @contextmanager
    def __call__(self, stage: str, *, quiet: bool = False) -> Iterator[None]:
        start = time.monotonic()
        if not quiet:
            self.announce(stage)
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.monotonic() - start

    def announce(self, news: str) -> None:
        """Give `progress` these words as the stage."""
        self._stage = news
        self.tell()

    def tell(self, value: float | None = None, gap: float | None = None) -> None:
        if self._progress:
            self._progress(self._stage, value, gap)
