"""Paths that libosmium can open. On Windows it takes only ASCII, which a user's own folders often are not."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import osmium

from spatialfuzzy.errors import InputError


@contextmanager
def readable(path: Path) -> Iterator[str]:
    """The path itself if it is ASCII, or else that of a link to the file or a copy of it."""
    path = path.resolve()
    if str(path).isascii():
        yield str(path)
        return
    with _ascii_folder(path) as folder:
        stand_in = Path(folder) / "extract"
        with suppress(OSError):  # most Windows accounts may not make links
            stand_in.symlink_to(path)
        if not stand_in.exists():
            shutil.copyfile(path, stand_in)
        yield str(stand_in)


@contextmanager
def pbf_writer(path: Path) -> Iterator[osmium.SimpleWriter]:
    """A writer of a new `.osm.pbf` file at any path."""
    if str(path).isascii():
        with osmium.SimpleWriter(str(path)) as writer:
            yield writer
        return
    with _ascii_folder(path) as folder:
        stand_in = Path(folder) / "extract.osm.pbf"
        with osmium.SimpleWriter(str(stand_in)) as writer:
            yield writer
        shutil.move(stand_in, path)


def _ascii_folder(wanted: Path) -> tempfile.TemporaryDirectory[str]:
    """A private folder. The usual place for one lies under the user's name on Windows, so shared places follow."""
    for parent in (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA"), "/tmp"):
        if parent and parent.isascii() and os.access(parent, os.W_OK):
            try:
                return tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True)
            except OSError:
                continue
    raise InputError(
        f"{wanted} has letters that the OpenStreetMap library cannot open, and so has the temporary folder. "
        "Set the environment variable TMPDIR to a folder with a plain name, such as C:\\Temp."
    )
