"""Running many jobs, wherever the workers are. A job carries all that it needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

from spatialfuzzy.errors import InputError
from spatialfuzzy.pipeline.solving import Task

T = TypeVar("T")
_POLL_S = 0.5


@dataclass(frozen=True)
class Workers:
    """`count` jobs can run at once. With no `executor` they run here, one after another."""

    count: int = 1
    executor: Executor | None = None
    #: The most threads that one job may use.
    threads: int | None = None
    #: Called while waiting. It raises when waiting has become pointless.
    watch: Callable[[], object] = lambda: None

    def fitted(self, task: Task) -> Task:
        """The task with no more threads than its share of the cores."""
        threads = min(task.settings.threads, self.threads or task.settings.threads)
        return replace(task, settings=task.settings.model_copy(update={"threads": threads}))

    def each(self, jobs: Iterable[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """Each job's number and result, as they finish. Jobs are taken from `jobs` only as they are needed."""
        waiting = enumerate(jobs)
        if self.executor is None:
            yield from ((number, job()) for number, job in waiting)
            return
        running: dict[Future[T], int] = {}
        while True:
            for number, job in islice(waiting, 2 * self.count - len(running)):
                running[self.executor.submit(job)] = number
            if not running:
                return
            done = {future for future in running if future.done()}  # `wait` overlooks a cancelled future
            done = done or wait(running, _POLL_S, FIRST_COMPLETED).done
            if not done:
                self.watch()
            for future in sorted(done, key=running.__getitem__):
                yield running.pop(future), future.result()


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
