"""News from a long loop."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
#: Often enough to show that work goes on, and seldom enough that a short loop says nothing.
_QUIET_S = 2.0


def counting(items: Iterable[T], total: int, words: str, announce: Callable[[str], None], each: int = 1) -> Iterator[T]:
    """The items, with news such as "40 of 200 pages drawn" every few seconds. An item counts as `each`."""
    told = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - told >= _QUIET_S:
            told = time.monotonic()
            announce(f"{min(done * each, total):,} of {total:,} {words}")
