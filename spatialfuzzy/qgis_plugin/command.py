"""Running the spatialfuzzy command in its own Python, and following it. Nothing here needs QGIS."""

from __future__ import annotations

import json
import os
import queue
import re
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, Callable, Iterator, Mapping, Sequence

from . import RECORD

MEND = (
    "To mend it, open a terminal in the Python environment that has spatialfuzzy, "
    'run "spatialfuzzy qgis install", and start QGIS again.'
)
#: These would make the other Python load QGIS's libraries or data.
_OF_QGIS = re.compile(r"(PYTHON|GDAL_|OGR_|CPL_|PROJ_|GEOTIFF_|QT_|DYLD_).*|__PYVENV_LAUNCHER__|MPLBACKEND", re.I)
_CREATE_NO_WINDOW = 0x08000000
#: The seconds that a cancelled command is given: when it has nothing to hand back, and when it has.
_PATIENCE = {False: 3, True: 600}
Event = Mapping[str, Any]


class Refusal(Exception):
    """Something that the user can put right. The message says how."""


@dataclass
class Ending:
    code: int = 0
    errors: list[str] = field(default_factory=list)
    questions: list[Event] = field(default_factory=list)


def environment(variables: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in variables.items() if not _OF_QGIS.fullmatch(name)}


def detached(platform: str = sys.platform) -> dict[str, Any]:
    """No console window on Windows. Elsewhere, Ctrl-C in qgis_process must not stop the command a second time."""
    return {"creationflags": _CREATE_NO_WINDOW} if platform == "win32" else {"start_new_session": True}


def command_line(words: Sequence[str]) -> str:
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(["spatialfuzzy", *words])


def installation() -> dict[str, str]:
    """The `python` to call, and the `version` of spatialfuzzy that installed this plugin."""
    try:
        record = json.loads(Path(__file__).with_name(RECORD).read_text(encoding="utf-8"))
        python = record["python"]
    except (OSError, ValueError, KeyError, TypeError):
        raise Refusal(f"The plugin does not know which Python has spatialfuzzy. {MEND}") from None
    if not Path(python).is_file():
        raise Refusal(f"The Python that has spatialfuzzy is gone from {python}. {MEND}")
    return record


def run(words: Sequence[str], folder: Path, heard: Callable[[Event], None], cancelled: Callable[[], bool]) -> Ending:
    """Run it in `folder`, and pass on each event but the errors and questions."""
    python = installation()["python"]
    ending = Ending()
    stray = []
    with tempfile.TemporaryDirectory() as scratch:
        stop = Path(scratch, "stop")
        process = _start([python, "-P", "-X", "utf8", "-m", "spatialfuzzy"], words, stop, folder)
        started = False
        keeps = False
        stopped_at = 0.0
        try:
            for line in _lines(process.stdout):
                if event := _event(line):
                    started = True
                    keeps = event.get("keeps", keeps)
                    if event["event"] == "error":
                        ending.errors.append(event["text"])
                    elif event["event"] == "question":
                        ending.questions.append(event)
                    else:
                        heard(event)
                elif line.strip():
                    stray.append(line.rstrip())
                if not stopped_at and cancelled():
                    stop.touch()
                    stopped_at = time.monotonic()
                    heard({"event": "stopping", "keeps": keeps})
                if stopped_at and time.monotonic() - stopped_at > _PATIENCE[keeps]:
                    break
            else:
                process.wait()
        finally:
            process.kill()
            ending.code = process.wait()
    last = "\n".join(stray[-15:])
    if not (started or stopped_at):
        raise Refusal(f"{python} could not start spatialfuzzy. {MEND}\n{last}")
    if ending.code and not ending.errors:
        ending.errors.append(f"spatialfuzzy ended with code {ending.code}. The machine may be out of memory.\n{last}")
    return ending


def _start(program: list[str], words: Sequence[str], stop: Path, folder: Path) -> Any:
    try:
        return subprocess.Popen(
            [*program, "--progress=json", f"--stop-file={stop}", *words],
            cwd=folder,
            env=environment(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **detached(),
        )
    except OSError as error:
        raise Refusal(f"{program[0]} cannot be run: {error.strerror}. {MEND}") from None


def _lines(stream: IO[bytes]) -> Iterator[str]:
    """Each line, and an empty one whenever there has been none for a moment."""
    lines: queue.Queue[bytes | None] = queue.Queue()

    def read() -> None:
        with stream:
            for line in stream:
                lines.put(line)
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            line = b""
        if line is None:
            return
        yield line.decode(errors="replace")


def _event(line: str) -> Event | None:
    try:
        event = json.loads(line)
    except ValueError:
        return None
    return event if isinstance(event, dict) and "event" in event else None
