"""A second process that draws the print map and the PDF, while the command writes the other files.

Those two take over half of the time of writing, much of it in loading Matplotlib. The process does that while the
command reads and solves. It is a plain child that takes pickled jobs on its standard input, and ends when that closes.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import IO, TYPE_CHECKING, TypeVar

from spatialfuzzy.language import Recipe, speaking

if TYPE_CHECKING:
    from spatialfuzzy.output.briefing.picture import PrintMap
    from spatialfuzzy.output.scene.parts import Scene

T = TypeVar("T")


@dataclass(frozen=True)
class Printer:
    """It does one job at a time: in the other process if it has the pipes to one, and otherwise here."""

    jobs: IO[bytes] | None = None
    results: IO[bytes] | None = None

    def start(self, job: Callable[[], T]) -> Callable[[], T]:
        """Hand over a job, and give the function that waits for its result."""
        results = self.results
        if self.jobs is None or results is None:
            return job
        with suppress(OSError):
            pickle.dump(job, self.jobs)
            self.jobs.flush()

        def result() -> T:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(results)
            return job()  # the process died, or the job failed: this saves the plan, or raises the true error

        return result


@contextmanager
def background_printer() -> Iterator[Printer]:
    """A printer for the length of the block. A program that has loaded Matplotlib already needs no other process."""
    if "matplotlib" in sys.modules:
        yield Printer()
        return
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as printer; printer.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    try:
        yield Printer(process.stdin, process.stdout)
    finally:
        process.kill()
        with suppress(OSError):  # a job may be stuck in the pipe
            process.communicate()


def serve() -> None:
    """The other process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends the search, and the plan is then still written
    gc.disable()  # it is too short-lived to need it
    results = sys.stdout.buffer
    sys.stdout = sys.stderr
    for module in ("briefing.figure", "printing.briefing"):
        import_module(f"{__package__}.{module}")
    with suppress(EOFError):
        while True:
            results.write(pickle.dumps(pickle.load(sys.stdin.buffer)()))
            results.flush()


def draw_map(scene: Scene, language: str, sentences: dict[str, Recipe]) -> PrintMap:
    from spatialfuzzy.output.briefing.figure import print_map

    with speaking(language, sentences):
        return print_map(scene)


def draw_pdf(report: str, title: str, picture: PrintMap | None, language: str, sentences: dict[str, Recipe]) -> bytes:
    from spatialfuzzy.output.printing.briefing import briefing_pdf

    with speaking(language, sentences):
        return briefing_pdf(report, title, picture)
