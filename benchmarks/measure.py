"""One run of one tool, in a process of its own, with its time and peak memory."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import psutil

Row = dict[str, Any]
_POLL_S = 0.05
#: How long a process that has answered may take to tidy up.
_EXIT_S = 5.0


def measured(work: str, tool: str, run: Callable[..., Mapping[str, Any]], *arguments: Any, timeout_s: float) -> Row:
    """Call `run(*arguments)` in a fresh process, and end that process after `timeout_s`.

    `run` is a module-level function that returns any of `value`, `bound` and `note`. It may also return `seconds`, to
    leave out its own imports and set-up; `whole_s` is from the start of the process to its answer.
    A run that fails or overruns gives a row with no value, and a note.
    """
    context = multiprocessing.get_context("spawn")
    inbox, outbox = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(outbox, run, arguments))
    began = time.monotonic()
    process.start()
    outbox.close()
    watched, deadline, peak = psutil.Process(process.pid), time.monotonic() + timeout_s, 0
    result: Mapping[str, Any] = {"seconds": timeout_s, "note": f"stopped after {timeout_s:g} s"}
    try:
        while time.monotonic() < deadline:
            peak = max(peak, _resident(watched))
            if inbox.poll(_POLL_S):
                result = {**inbox.recv(), "whole_s": time.monotonic() - began}
                process.join(_EXIT_S)
                break
    except EOFError:
        result = {"seconds": None, "note": "the process died"}
    finally:
        _end(watched)
        process.join()
        inbox.close()
    blank = {"work": work, "tool": tool, "seconds": None, "memory_mb": peak / 1e6, "value": None, "bound": None}
    return {**blank, "note": "", **result}


def _child(outbox: Connection, run: Callable[..., Mapping[str, Any]], arguments: tuple[Any, ...]) -> None:
    began = time.perf_counter()
    try:
        result = dict(run(*arguments))
    except Exception as error:
        result = {"note": f"failed: {type(error).__name__}: {' '.join(str(error).split())[:200]}"}
    outbox.send({"seconds": time.perf_counter() - began, **result})


def _family(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def _resident(process: psutil.Process) -> int:
    """The memory that the process and those it started hold now."""
    total = 0
    for member in _family(process):
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total


def _end(process: psutil.Process) -> None:
    for member in _family(process):
        with suppress(psutil.Error):
            member.kill()
