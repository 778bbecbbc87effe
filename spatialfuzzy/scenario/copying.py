"""A scenario and every file that it names, as a folder that stands alone."""

from __future__ import annotations

import itertools
import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from spatialfuzzy.data.files import files_of, require
from spatialfuzzy.dotted import overridden
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.qgis_plugin.toml import toml_text
from spatialfuzzy.scenario.document import read_document

SCENARIO_FILE = "scenario.toml"
INPUT_FOLDER = "input"


def copy_scenario(path: Path, folder: Path, changes: Mapping[str, Any], findings: Findings) -> Path:
    """Write `scenario.toml` with the changes made, and copy its files to `input/`. Nothing is replaced.

    Files that are already in `input/` stay where they are.
    """
    document = overridden(read_document(path, findings), changes)
    folder = Path(os.path.realpath(folder))
    target = folder / SCENARIO_FILE
    inputs = folder / INPUT_FOLDER
    if os.path.lexists(target):
        raise InputError(f"{target} already exists, and copy replaces nothing. Choose another folder.")
    named = [(keys, key, _located(path, keys[key])) for keys, key in _sources(document | {"needs": {}})]
    for _, _, source in named:
        with findings.collecting():
            require(source)
    findings.raise_errors()
    places: dict[Path, str] = {}
    try:
        for keys, key, source in named:
            if source not in places:
                places[source] = _place(source, inputs, findings)
            keys[key] = places[source]
        folder.mkdir(parents=True, exist_ok=True)
        target.write_bytes(toml_text(document).encode())
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"Cannot copy {path} to {folder}: {error}. Choose another place, or free some.") from error
    return target


def _sources(node: Any) -> Iterator[tuple[Any, Any]]:
    """Each table that names a file, and the key."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node if isinstance(node, list) else ()):
        if isinstance(value, str) and str(key).rpartition(".")[2] == "source":
            yield node, key
        elif key != "keep":
            yield from _sources(value)


def _located(scenario: Path, source: str) -> Path:
    spellings = [scenario.parent / os.path.expanduser(text) for text in (source, source.replace("\\", "/"))]  # noqa: PTH111
    found = next(filter(os.path.exists, spellings), spellings[0])
    return Path(os.path.realpath(found.parent), found.name) if "\0" not in source else Path(repr(source))


def _place(source: Path, inputs: Path, findings: Findings) -> str:
    """Copy it if need be, and give the path by which the new scenario names it."""
    if source.is_relative_to(inputs):
        return source.relative_to(inputs.parent).as_posix()
    if source.suffix.lower() == ".vrt":
        findings.warn(f"{source} is made of other files, so it was not copied. The scenario reads it where it is.")
        return source.as_posix()
    parts = {part: part.relative_to(source.parent) for part in files_of(source)}
    homes = (inputs / str(n) if n > 1 else inputs for n in itertools.count(1))
    home = next(home for home in homes if not any(other.stem == source.stem for other in home.glob("*")))
    for part, name in parts.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        _copy_file(part, home / name)
    return (home / source.name).relative_to(inputs.parent).as_posix()


def _copy_file(source: Path, target: Path) -> None:
    if not source.with_name(f"{source.name}-wal").exists():
        shutil.copyfile(source, target)
        return
    # While QGIS has a GeoPackage open, edits that were saved can still be in the log beside it.
    with (
        closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as old,
        closing(sqlite3.connect(target)) as new,
    ):
        old.backup(new)
        new.execute("PRAGMA journal_mode = DELETE")
