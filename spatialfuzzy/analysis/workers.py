"""Running many jobs: in this process, in local processes, or on a dask cluster. A job carries all that it needs."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

from spatialfuzzy.errors import InputError, SpatialFuzzyError
from spatialfuzzy.models.solving import Task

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


@contextmanager
def start_workers(workers: int, scheduler: str | None) -> Iterator[Workers]:
    """Workers for the length of the block. Whatever they are still doing at its end is dropped."""
    require_count("workers", workers, 1)
    if scheduler is not None:
        if workers > 1:
            raise InputError("Give workers or scheduler, not both. A cluster uses every worker that it has.")
        from spatialfuzzy.analysis.cluster import cluster_workers

        with cluster_workers(scheduler) as cluster:
            yield cluster
    elif workers == 1:
        yield Workers()
    else:
        with _local_workers(workers) as local:
            yield local


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")


@contextmanager
def _local_workers(count: int) -> Iterator[Workers]:
    import loky  # unlike multiprocessing, it does not run the user's script again in each worker

    cores = loky.cpu_count()
    count = min(count, max(cores, 2))  # time limits are on the clock, so crowded solves would give worse plans
    threads = max(cores // count, 1)
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
    executor = loky.ProcessPoolExecutor(count, initializer=_follow, initargs=(os.getpid(),), env=limits)
    try:
        yield Workers(count, executor, threads)
    except BrokenExecutor as error:
        raise SpatialFuzzyError(
            "A worker process died, most likely for lack of memory. Run again with fewer workers."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end when it does."""

    def watch() -> None:
        while os.getppid() == first:
            time.sleep(_POLL_S)
        os._exit(1)

    first = parent if os.name == "posix" else os.getppid()  # on Windows a launcher may stand between the two
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
