"""Starting workers: this process, local processes, or a dask cluster."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe

from spatialfuzzy.analysis.cluster import cluster_workers
from spatialfuzzy.analysis.jobs import Workers, require_count
from spatialfuzzy.errors import InputError, SpatialFuzzyError


@contextmanager
def start_workers(workers: int, scheduler: str | None) -> Iterator[Workers]:
    """Workers for the length of the block. Whatever they are still doing at its end is dropped."""
    require_count("workers", workers, 1)
    if scheduler is not None:
        if workers > 1:
            raise InputError("Give workers or scheduler, not both. A cluster uses every worker that it has.")
        with cluster_workers(scheduler) as cluster:
            yield cluster
    elif workers == 1:
        yield Workers()
    else:
        with _local_workers(workers) as local:
            yield local


@contextmanager
def _local_workers(count: int) -> Iterator[Workers]:
    import loky  # unlike multiprocessing, it does not run the user's script again in each worker

    cores = loky.cpu_count()
    count = min(count, max(cores, 2))  # time limits are on the clock, so crowded solves would give worse plans
    threads = max(cores // count, 1)
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
    lifeline, our_end = Pipe(duplex=False)
    executor = loky.ProcessPoolExecutor(count, initializer=_follow, initargs=(lifeline,), env=limits)
    try:
        yield Workers(count, executor, threads)
    except BrokenExecutor as error:
        raise SpatialFuzzyError(
            "A worker process died, most likely for lack of memory. Run again with fewer workers."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)
        lifeline.close()
        our_end.close()


def _follow(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent process, and end when it does.

    Only the parent holds the pipe's other end, and every system closes that when it dies. Watching `os.getppid` would
    not do: on Windows it never changes.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
