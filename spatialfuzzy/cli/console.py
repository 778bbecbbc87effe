"""What the commands print: results on standard output; progress, warnings and errors on standard error."""

from __future__ import annotations

import re
import shlex
import sys
import threading
import time
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, error: bool = False) -> None:
    """Print users' text as text: no control codes, and no failure where the terminal lacks a letter."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", error=True)


def command_line(*words: object, windows: bool = sys.platform == "win32") -> str:
    """A `spatialfuzzy` command to paste into this system's shell: on Windows, Command Prompt or PowerShell."""
    return " ".join(["spatialfuzzy", *((_windows_quote if windows else shlex.quote)(str(word)) for word in words)])


def _windows_quote(word: str) -> str:
    if re.fullmatch(r"[\w\\/:.-]+", word):
        return word
    # Backslashes are doubled only where a quotation mark follows them.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + '\\"' * len(found[2]), word) + '"'


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


class ProgressLines:
    """A line for each stage, and for its best value and gap when they move, at most every two seconds."""

    def __init__(self) -> None:
        self._start = self._shown_at = time.monotonic()
        self._stage = self._shown = ""
        self._lock = threading.Lock()

    def __call__(self, stage: str, value: float | None = None, gap: float | None = None) -> None:
        best = "" if value is None else f": best {number(value)}, gap " + ("unknown" if gap is None else f"{gap:.4f}")
        with self._lock:
            now = time.monotonic()
            soon = self._shown != stage and now - self._shown_at < 2
            if stage == self._stage and (soon or stage + best == self._shown):
                return
            self._stage, self._shown, self._shown_at = stage, stage + best, now
            say(f"[{now - self._start:5.1f} s] {self._shown}", error=True)
