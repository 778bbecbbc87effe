"""Watching a command as it runs: signs of life, and for a program a way to stop it that needs no console."""

from __future__ import annotations

import _thread
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from spatialfuzzy.cli.console import break_silence, report_progress
from spatialfuzzy.cli.course import COURSE
from spatialfuzzy.errors import InputError


@contextmanager
def watched(*, reporting: bool, stop_file: Path | None) -> Iterator[None]:
    """Once `stop_file` exists, the command is interrupted, unless that would lose a finished result.

    It is a file because Windows cannot send Ctrl-C to a process with no console, and because a thread that waits on
    standard input there can block the loading of libraries.
    """
    if stop_file and os.path.lexists(stop_file):
        raise InputError(f"{stop_file} already exists, so --stop-file would stop the run at once. Remove it.")
    ended = threading.Event()

    def watch() -> None:
        awaited, reported = stop_file, time.monotonic()
        while not ended.wait(0.1):
            if awaited and os.path.lexists(awaited):
                awaited = None
                _thread.interrupt_main()
            if not reporting:
                break_silence()
            elif time.monotonic() - reported >= 1:
                reported = time.monotonic()
                report_progress()

    with ExitStack() as stack:
        if stop_file:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, _stop) or signal.SIG_DFL)
        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(ended.set)
        yield


def _stop(*_: object) -> None:
    """A search puts its own handler in place of this one while it runs."""
    if not COURSE.keeps:
        raise KeyboardInterrupt
