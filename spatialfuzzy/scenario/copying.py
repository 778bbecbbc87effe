"""A scenario and every file that it names, as a folder that stands alone."""

from __future__ import annotations

import itertools
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from spatialfuzzy import starting
from spatialfuzzy.data.files import files_of, read_bytes, require
from spatialfuzzy.data.rasters import is_raster, raster_files
from spatialfuzzy.dotted import overridden
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.scenario.document import read_document
from spatialfuzzy.toml_text import toml_text

SCENARIO_FILE = "scenario.toml"
INPUT_FOLDER = "input"
#: The bytes within which a virtual raster opens its root element.
_XML_HEAD = 512


def copy_scenario(path: Path, folder: Path, changes: Mapping[str, Any], findings: Findings) -> Path:
    """Write `scenario.toml` with the changes made, and copy its files to `input/`. Nothing is replaced.

    Files that are already in `input/` stay where they are. A `.json` file is a draft, such as the QGIS plugin sends:
    it gets the starting values for what it leaves open.
    """
    is_draft = path.suffix.lower() == ".json"
    document = overridden(_completed(path) if is_draft else read_document(path, findings), changes)
    folder = Path(os.path.realpath(folder))
    target = folder / SCENARIO_FILE
    inputs = folder / INPUT_FOLDER
    if os.path.lexists(target):
        raise InputError(f"{target} already exists, and copy replaces nothing. Choose another folder.")
    named = [(keys, key, _located(path, keys[key])) for keys, key in _sources(document | {"needs": {}})]
    for _, _, source in named:
        with findings.collecting():
            require(source)
            _parts(source)  # a virtual raster may lack a tile
    findings.raise_errors()
    places: dict[Path, Path] = {}
    try:
        for keys, key, source in named:
            keys[key] = _place(source, inputs, places).relative_to(folder).as_posix()
        folder.mkdir(parents=True, exist_ok=True)
        target.write_bytes(toml_text(document, starting.comments(document) if is_draft else None).encode())
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"Cannot copy {path} to {folder}: {error}. Choose another place, or free some.") from error
    return target


def _completed(path: Path) -> dict[str, Any]:
    content = read_bytes(path, str(path))
    try:
        return starting.completed(json.loads(content))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a scenario's keys as JSON ({error!r}). Give a TOML file.") from error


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


def _parts(source: Path) -> list[Path]:
    return raster_files(source) if is_raster(source) else files_of(source)


def _place(source: Path, inputs: Path, places: dict[Path, Path]) -> Path:
    """Copy it, with the files beside it that it is read from, unless that was done. `places` records where."""
    if source.is_relative_to(inputs):
        return source
    if source in places:
        return places[source]
    parts = _parts(source)
    mosaic = _mosaic(source)
    if mosaic is not None:  # its tiles are placed on their own
        parts = [part for part in parts if part.parent == source.parent and part.name.startswith(source.name)]
    names = {part: part.relative_to(source.parent) for part in parts}

    def is_free(home: Path) -> bool:
        """Another file of the same stem could be taken for one of its side files."""
        if os.path.lexists(home) and not home.is_dir():
            return False
        is_taken = any(os.path.lexists(home / name) for name in names.values())
        return not is_taken and not any(other.name.startswith(f"{source.stem}.") for other in home.glob("*"))

    home = next(filter(is_free, (inputs / str(n) if n > 1 else inputs for n in itertools.count(1))))
    for part, name in names.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        _copy_file(part, home / name)
    places[source] = home / source.name
    if mosaic is not None:
        _place_tiles(mosaic, source, inputs, places)
    return places[source]


def _mosaic(source: Path) -> ElementTree.ElementTree[Any] | None:
    """The XML of a virtual raster."""
    if not (is_raster(source) and b"<VRTDataset" in read_bytes(source, str(source), _XML_HEAD)):
        return None
    return ElementTree.parse(source)


def _place_tiles(mosaic: ElementTree.ElementTree[Any], source: Path, inputs: Path, places: dict[Path, Path]) -> None:
    """Copy a virtual raster's tiles, and point its copy at them."""
    copy = places[source]
    for element in mosaic.iter():
        if element.tag.lower() in ("sourcefilename", "sourcedataset"):
            flag = next((key for key in element.attrib if key.lower() == "relativetovrt"), "relativeToVRT")
            named = (source.parent if element.get(flag) == "1" else Path()) / (element.text or "").strip()
            tile = _place(Path(os.path.realpath(named.parent), named.name), inputs, places)
            element.text = Path(os.path.relpath(tile, copy.parent)).as_posix()
            element.set(flag, "1")
    mosaic.write(copy, encoding="utf-8")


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
