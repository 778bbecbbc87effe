"""The records kept in a result folder: which files spatialfuzzy wrote, and which it is in the middle of moving."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from spatialfuzzy.output.held import rename

MANIFEST = ".spatialfuzzy.json"
LOCK = ".spatialfuzzy.lock"
WORK = ".spatialfuzzy-work"
_JOURNAL = f"{WORK}/moves.json"
_SQLITE_HEADER_BYTES = 100
#: The most steps from a result's folder to one of its files, as in `sweep_plans/01/summary.json`.
_DEEPEST = 3


def fingerprint(path: Path) -> str:
    """A digest of a file's contents."""
    with path.open("rb") as file:
        if path.suffix == ".gpkg":  # a GIS rewrites the header merely by opening the file
            file.seek(_SQLITE_HEADER_BYTES)
        return hashlib.file_digest(file, "sha256").hexdigest()


def files_in(folder: Path) -> list[str]:
    """The relative names of everything below `folder` but its subfolders. Links are not followed."""
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found)


class Entry(NamedTuple):
    """The kind of run that wrote a file, and the fingerprint that the file had then."""

    owner: str
    digest: str


def written(folder: Path) -> dict[str, Entry]:
    """The files that earlier runs wrote and that are still there."""
    listed = _read(folder / MANIFEST)
    if not isinstance(listed, dict):
        return {}
    return {
        name: Entry(*entry)
        for name, entry in listed.items()
        if isinstance(entry, list)
        and len(entry) == 2
        and _inside(folder, name)
        and (folder / name).is_file()
        and not (folder / name).is_symlink()
    }


def entry_of(path: Path) -> Entry | None:
    """The record of a file, which is in its own folder, or above it for a plan within an analysis."""
    for folder in path.parents[:_DEEPEST]:
        if entry := written(folder).get(path.relative_to(folder).as_posix()):
            return entry
    return None


def write_durably(path: Path, content: bytes) -> None:
    """Write a file, and wait until the disk has it: some file systems report a full disk only then."""
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def move_all(folder: Path, moves: list[tuple[str, str]]) -> None:
    """Rename files within `folder`: all of them or none. After a kill, `undo_moves` takes them back."""
    draft = folder / f"{_JOURNAL}.part"
    write_durably(draft, json.dumps(moves).encode())
    draft.replace(folder / _JOURNAL)
    try:
        for source, target in moves:
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            rename(folder / source, folder / target)
        (folder / _JOURNAL).unlink()
    except BaseException:
        undo_moves(folder)
        raise


def undo_moves(folder: Path) -> None:
    """Take back the renames of an unfinished `move_all`. It is safe to interrupt this and to repeat it."""
    for source, target in reversed(_read(folder / _JOURNAL) or []):
        was = folder / source
        now = folder / target
        if _inside(folder, source) and _inside(folder, target) and now.is_file() and not os.path.lexists(was):
            rename(now, was)
    (folder / _JOURNAL).unlink(missing_ok=True)


def clear_work(folder: Path) -> None:
    """Restore the earlier result if it was being replaced, and drop the scratch files."""
    if (folder / WORK).is_dir() and not (folder / WORK).is_symlink():
        undo_moves(folder)
        shutil.rmtree(folder / WORK, ignore_errors=True)


def remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders that held `names`, where nothing else is in them."""
    parents = {parent for name in names for parent in PurePath(name).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        try:
            (folder / parent).rmdir()
        except OSError:
            continue


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def _inside(folder: Path, name: str) -> bool:
    """Whether a recorded name stays within the folder. A result folder may have come from anyone."""
    return (folder / name).resolve().is_relative_to(folder)
