"""Workers on a dask.distributed cluster."""

from __future__ import annotations

import asyncio
import concurrent.futures
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from spatialfuzzy.analysis.jobs import Workers
from spatialfuzzy.errors import InputError, ServiceError

#: How long to wait for the scheduler, and for a cluster that has no worker.
CONNECT_S = 10.0
PATIENCE_S = 60.0
_SAME_EVERYWHERE = "The scheduler and every worker need the same spatialfuzzy as this machine."


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The workers of the scheduler at `address`. The scheduler runs a lost worker's jobs again on the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs dask. Install it with: pip install "spatialfuzzy[cluster]"') from None
    lost = (OSError, distributed.KilledWorker, concurrent.futures.CancelledError, asyncio.CancelledError)
    with _connect(distributed, address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # with no shared disk, the data goes with the job
        try:
            watch = _Watch(client, address)
            while not (threads := watch()):
                time.sleep(0.2)
            _check_versions(client, address)
            yield Workers(threads, client.get_executor(pure=False), watch=watch)
        except lost as error:
            raise ServiceError(
                f"The cluster at {address} did not finish the work ({type(error).__name__}). Check that it is running "
                "and that its workers have enough memory, then run the command again."
            ) from error


def _connect(distributed: Any, address: str) -> Any:
    example = "Give it as in tcp://HOST:8786."
    if not address.strip():  # dask would start a cluster of its own
        raise InputError(f"The scheduler's address is empty. {example}")
    try:
        distributed.comm.get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError):
        raise InputError(f"'{address}' is not a scheduler's address. {example}") from None
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise ServiceError(
            f"The scheduler at {address} did not answer within {CONNECT_S:g} s. Check the address and that "
            "`dask scheduler` is running there, or use --workers for local processes."
        ) from error


def _check_versions(client: Any, address: str) -> None:
    ours = version("spatialfuzzy")
    for worker, theirs in client.run(version, "spatialfuzzy", on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # a worker that has just gone is no fault
            has = f"has spatialfuzzy {theirs}" if isinstance(theirs, str) else "lacks spatialfuzzy"
            raise ServiceError(f"The worker {worker} of {address} {has}, and this is {ours}. {_SAME_EVERYWHERE}")


class _Watch:
    """Counts the cluster's threads, and gives up once it has had none for too long."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._seen = time.monotonic()

    def __call__(self) -> int:
        if self._client.status != "running":
            raise ConnectionError(self._address)
        threads = sum(self._client.nthreads().values())
        if threads:
            self._seen = time.monotonic()
        elif time.monotonic() - self._seen > PATIENCE_S:
            raise ServiceError(
                f"The scheduler at {self._address} has had no worker for {PATIENCE_S:g} s. "
                f"Start some with `dask worker {self._address}`."
            )
        return threads
