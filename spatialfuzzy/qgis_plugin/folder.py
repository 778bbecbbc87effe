"""The folder of one run. A run never writes over an earlier one, which QGIS may have open."""

from __future__ import annotations

import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

from .command import Refusal

COMMAND_FILE = "command.txt"
SCENARIO_FILE = "scenario.toml"
INPUT_FOLDER = "input"


def claim(asked: Path) -> Path:
    """The folder itself if it is new or empty, and otherwise the first such of `run-2`, `run-3` and so on in it."""
    try:
        for number in itertools.count(1):
            folder = asked / f"run-{number}" if number > 1 else asked
            if number > 1 and os.path.lexists(folder) and not folder.is_dir():
                continue
            folder.mkdir(parents=True, exist_ok=True)
            if not any(path.name != ".DS_Store" for path in folder.iterdir()):
                with suppress(FileExistsError):  # another run was quicker
                    (folder / COMMAND_FILE).touch(exist_ok=False)
                    break
    except OSError as error:
        raise Refusal(f"Cannot write to {asked}: {error.strerror}. Choose another output folder.") from None
    return folder.resolve()


def withdraw(folder: Path, refuge: Path) -> bool:
    """Move what a failed run prepared to `refuge`, so that the next can have the folder. True if it had a scenario."""
    with suppress(OSError):
        refuge.mkdir(parents=True, exist_ok=True)
        for name in (SCENARIO_FILE, INPUT_FOLDER, COMMAND_FILE):
            if (folder / name).exists():
                shutil.move(str(folder / name), str(refuge / name))
        if folder.name.startswith("run-"):
            folder.rmdir()
    return (refuge / SCENARIO_FILE).exists()
