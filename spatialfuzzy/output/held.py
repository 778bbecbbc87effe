"""Result files that another program holds open, and that must therefore not be replaced."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from spatialfuzzy.errors import InputError, some

#: Windows' "access denied" and "sharing violation". Virus scanners and indexers cause both, for a moment.
_BUSY = (5, 32)
_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8)


class HeldError(InputError):
    """A result file is in use."""


def refuse_held(folder: Path, names: Iterable[str]) -> None:
    """Raise `HeldError` if any of these files in `folder` is in use."""
    if reasons := list(_reasons(folder, sorted(set(names)))):
        raise HeldError(" ".join(reasons))


def rename(source: Path, target: Path) -> None:
    """Rename, waiting a little for a program that is only looking at the file."""
    for pause in (*_PAUSES_S, None):
        try:
            source.rename(target)
            return
        except PermissionError as error:
            if pause is None or getattr(error, "winerror", None) not in _BUSY:
                raise
            time.sleep(pause)


def _reasons(folder: Path, names: list[str]) -> Iterator[str]:
    logs = {name: log for name in names if name.endswith(".gpkg") and (log := _sqlite_log(folder / name))}
    for name, log in logs.items():
        yield (
            f"{folder / name} is open in QGIS or another program: {log.name} stands beside it, and would put the old "
            f"rows into a new file. Remove its layers from that program. If nothing has it open, delete {log.name}."
        )
    locked = [name for name in names if name not in logs and _locked(folder / name)]
    time.sleep(_PAUSES_S[-1] if locked else 0)
    if locked := [name for name in locked if _locked(folder / name)]:
        verb, them = ("is", "it") if len(locked) == 1 else ("are", "them")
        yield f"{some(locked)} in {folder} {verb} open in another program, such as Excel or QGIS. Close {them} there."


def _sqlite_log(database: Path) -> Path | None:
    """SQLite applies such a log to whatever file then has the database's name, even after the first was deleted."""
    ahead = Path(f"{database}-wal")
    rollback = Path(f"{database}-journal")
    if ahead.exists():
        return ahead
    return rollback if rollback.exists() and rollback.stat().st_size else None


def _locked(path: Path) -> bool:
    """Windows refuses to rename a file that is held open, even to its own name. Elsewhere this does nothing."""
    try:
        os.rename(path, path)  # noqa: PTH104
    except OSError as error:
        return getattr(error, "winerror", None) in _BUSY
    return False
