"""What the commands print: results on standard output; progress, warnings and errors on standard error.

Under `--progress json`, all of it goes to standard output instead, as one JSON object on each line.
"""

from __future__ import annotations

import json
import math
import re
import shlex
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

from spatialfuzzy.cli.course import COURSE
from spatialfuzzy.errors import Question

#: The stages of a run in a planner's words. Any other is shown as it is.
_STAGES = {
    "roads": "Reading the roads",
    "read": "Reading the layers",
    "distances": "Measuring the trips",
    "set-up": "Preparing the search, which takes longer the first time",
    "unserved": "Finding how many people can be given a place",
    "fewest": "Finding the fewest sites that will do",
    "rule costs": "Solving without each rule, to see what it costs",
    "payoff table": "Finding the best that each objective can reach alone",
    "solve": "Searching for the best plan",
    "second step": "Improving the other objectives where that costs nothing",
    "explanation": "No plan exists: looking for the smallest change that gives one",
    "each event alone": "Planning for each event alone, to compare",
    "routes and check": "Tracing the routes, then checking and reviewing the plan",
    "today's sites": "Planning with today's sites",
    "compromise": "Searching for the compromise between the objectives",
    "points": "Searching for plans along the trade-off",
    "the points between": "Filling the gaps in the trade-off",
    "nearest sites": "Finding each place's nearest site",
    "places within reach": "Counting the places within reach",
    "bands along the roads": "Tracing the bands along the roads",
    "the saved plan": "Checking the saved plan against these inputs",
    "draws": "Trying the plan against drawn demand and failures",
    "sites lost": "Trying the loss of each site",
    "roads closed": "Trying the closure of the busiest roads",
    "least change": "Finding who must move",
    "fresh plan": "Searching briefly for a fresh plan, to compare",
    "loads and shifts": "Fitting the loads into the shifts",
    "shorter tours": "Shortening the tours",
    "write": "Writing the results",
    "read OpenStreetMap": "Reading OpenStreetMap",
    "estimate demand": "Estimating where the people are",
    "choose sites": "Choosing candidate sites",
}
#: Under the 5 s that are promised, since a library may hold up the watching thread.
_LONGEST_SILENCE_S = 4.0
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_as_json = threading.Event()
_printing = threading.RLock()


@contextmanager
def as_json() -> Iterator[None]:
    from spatialfuzzy import __version__

    _as_json.set()
    try:
        _emit("start", version=__version__)
        yield
    finally:
        _as_json.clear()


def _emit(event: str, **fields: object) -> None:
    with _printing:
        print(json.dumps({"event": event, **fields}), flush=True)


def report_progress(text: str | None = None, value: float | None = None, gap: float | None = None) -> None:
    """With no text, it only says that the command is still at work."""
    value, gap = (float(x) if x is not None and math.isfinite(x) else None for x in (value, gap))
    with _printing:
        course = {"percent": round(COURSE.percent, 1), "seconds": round(COURSE.seconds, 1), "keeps": COURSE.keeps}
        _emit("progress", stage=COURSE.stage, text=text, value=value, gap=gap, **course)


def break_silence() -> None:
    """Say that the command is still at work, if a stage has printed nothing for a while."""
    if COURSE.stage and time.monotonic() - COURSE.printed_at >= _LONGEST_SILENCE_S:
        say(f"[{COURSE.seconds:5.1f} s] Still at work", error=True)


def say(text: str, *, error: bool = False) -> None:
    """Print users' text as text: no control codes, and no failure where the terminal lacks a letter."""
    if _as_json.is_set():
        _emit("error" if error else "result", text=text)
        return
    COURSE.printed_at = time.monotonic()
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        if _as_json.is_set():
            _emit("warning", text=warning)
        else:
            say(f"Warning: {warning}", error=True)


def report_questions(questions: Iterable[Question]) -> None:
    """As data, for a program. The error that follows has them in words."""
    if _as_json.is_set():
        for question in questions:
            answers = [{**asdict(answer), "settings": answer.lines} for answer in question.answers]
            _emit("question", cause=question.cause, evidence=question.evidence, answers=answers)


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
    """A line for each stage, and for how near the best its plan is when that moves, at most every two seconds.

    `interruptible` says that the command writes its best plan so far when it is stopped.
    """

    def __init__(self, *, interruptible: bool = False) -> None:
        COURSE.interruptible = interruptible
        self._shown_at = time.monotonic()
        self._stage = self._shown = ""
        self._lock = threading.Lock()

    def __call__(self, stage: str, value: float | None = None, gap: float | None = None) -> None:
        with _printing:
            COURSE.enter(stage)
        stage = _STAGES.get(stage, stage[:1].upper() + stage[1:])
        if value is None:
            line = stage
        elif gap is None or gap >= 1:
            line = "A plan is found; looking for a better one"
        else:
            line = f"The best plan so far is within {math.ceil(gap * 1e3) / 10:g}% of the best possible"
        with self._lock:
            now = time.monotonic()
            soon = self._shown != stage and now - self._shown_at < 2
            if stage == self._stage and (soon or line == self._shown):
                return
            self._stage = stage
            self._shown = line
            self._shown_at = now
            if _as_json.is_set():
                report_progress(line, value, gap)
            else:
                say(f"[{COURSE.seconds:5.1f} s] {line}", error=True)
