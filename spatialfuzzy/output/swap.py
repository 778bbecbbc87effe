"""Hide the moment in which a folder's files are replaced one by one.

Linux and macOS can exchange two folders in one step. While the real folder is changed under another name, a twin
made of hard links stands in its place, so the folder's path shows a whole result at whatever moment the process is
killed. The real folder then returns, with its permissions, and shells or programs that are in it notice nothing.
"""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatialfuzzy.output import ledger

_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS
_AT_FDCWD = -100


@contextmanager
def behind_a_twin(folder: Path) -> Iterator[Path]:
    """Yield the path under which to change `folder`: its own where no twin can stand in."""
    aside = _aside(folder)
    real = folder.stat()
    try:
        with suppress(OSError):
            if _holds_only_result_folders(folder):
                _try_exchange(folder / ledger.WORK)
                _link_twin(folder, aside)
                _exchange(folder, aside)
        yield folder if os.path.samestat(real, folder.stat()) else aside
    finally:
        if not os.path.samestat(real, folder.stat()):
            _exchange(folder, aside)
        remove_twin(folder)


def remove_twin(folder: Path) -> None:
    """Remove what stands beside `folder` after an exchange, but never the only copy of somebody's file."""
    aside = _aside(folder)
    with suppress(OSError):
        if aside.is_symlink() or not aside.is_dir():
            return
        ledger.clear_work(aside)
        ours = ledger.written(aside)
        names = ledger.files_in(aside)
        for name in names:
            path = aside / name
            spare = path.lstat().st_nlink > 1 or name in (ledger.MANIFEST, ledger.LOCK)
            if spare or (name in ours and ours[name].digest == ledger.fingerprint(path)):
                path.unlink()
            elif not os.path.lexists(folder / name):
                path.rename(folder / name)
        for path in [*sorted(aside.rglob("*"), reverse=True), aside]:
            path.rmdir()


def _aside(folder: Path) -> Path:
    return folder.parent / f".{folder.name}.spatialfuzzy-twin"


def _holds_only_result_folders(folder: Path) -> bool:
    """Other subfolders may be huge, or in use by another run, so they get no twin."""
    ours = {name.split("/")[0] for name in ledger.written(folder)} | {ledger.WORK}
    return all(path.name in ours for path in folder.iterdir() if path.is_dir())


def _try_exchange(scratch: Path) -> None:
    """Fail before any link is made where a twin would be of no use: Windows could not even remove it."""
    one = scratch / "one"
    other = scratch / "other"
    one.mkdir()
    other.mkdir()
    _exchange(one, other)


def _link_twin(folder: Path, twin: Path) -> None:
    shutil.copytree(folder, twin, symlinks=True, ignore=shutil.ignore_patterns(ledger.WORK), copy_function=os.link)
    for name in ledger.files_in(twin):
        if (twin / name).is_symlink():  # link the link itself, so that it too counts as a spare
            (twin / name).unlink()
            os.link(folder / name, twin / name, follow_symlinks=False)


def _exchange(one: Path, other: Path) -> None:
    if sys.platform == "win32":
        raise OSError("Windows cannot exchange folders")
    system = ctypes.CDLL(None, use_errno=True)
    first = os.fsencode(one)
    second = os.fsencode(other)
    if hasattr(system, "renameat2"):
        failed = system.renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _EXCHANGE)
    elif hasattr(system, "renamex_np"):
        failed = system.renamex_np(first, second, _EXCHANGE)
    else:
        raise OSError("this system cannot exchange folders")
    if failed:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
