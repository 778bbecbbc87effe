"""Stages of a run: their times, and news for whoever is watching."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from spatialfuzzy.errors import Cancelled

#: Called with the stage, the best value so far and its gap. The last two are None until they are known.
Progress = Callable[[str, float | None, float | None], None]


class Stages:
    """Times each stage, and tells `progress` about it.

    Once another thread sets `cancel`, a search stops within moments, and the run raises `Cancelled` at its next news.
    """

    def __init__(self, progress: Progress | None = None, cancel: threading.Event | None = None) -> None:
        self.cancel = cancel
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
            self.raise_if_cancelled()
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.monotonic() - start

    def announce(self, news: str) -> None:
        """Give `progress` these words as the stage."""
        self.raise_if_cancelled()
        self._stage = news
        self.tell()

    def raise_if_cancelled(self) -> None:
        if self.cancel and self.cancel.is_set():
            raise Cancelled("The work was cancelled.")

    def tell(self, value: float | None = None, gap: float | None = None) -> None:
        if self._progress:
            self._progress(self._stage, value, gap)
