"""Lets the limits of a solve be watched while a Pyomo model is built, without every formulation knowing of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

#: Pyomo builds this many terms in about a hundredth of a second.
_BATCH = 2048
_pulse: ContextVar[Callable[[int], None]] = ContextVar("pulse", default=lambda terms: None)


@contextmanager
def pacing(pulse: Callable[[int], None]) -> Iterator[None]:
    """In the block, `paced` loops tell `pulse` how many more terms they have built. It may raise to give up."""
    token = _pulse.set(pulse)
    try:
        yield
    finally:
        _pulse.reset(token)


def paced(items: Iterable[T]) -> Iterator[T]:
    pulse = _pulse.get()
    for count, item in enumerate(items, 1):
        if not count % _BATCH:
            pulse(_BATCH)
        yield item
