"""A seal in `plan.gpkg` shows whether a saved plan is still the one that was checked, wherever it has been copied to.

It holds a digest of the summary and of each table's rows. Unlike a digest of the files, it survives what leaves the
plan as it is: a style or a layer of one's own saved in the GeoPackage, or other line ends in the summary. It is there
to notice slips, and is no signature.
"""

from __future__ import annotations

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pyogrio

#: Layers of the GeoPackage that are made from the plan, and are no part of it.
DERIVED_LAYERS = ("layer_styles", "catchments")
#: The item of the GeoPackage's metadata that holds the seal.
_ITEM = "SPATIALFUZZY_SEAL"
_ROWS_AT_ONCE = 10_000


def seal_of(package: Path, tables: Iterable[str], summary: Mapping[str, Any]) -> dict[str, str]:
    """The metadata that seals these tables of a GeoPackage, and the summary that goes with them."""
    with closing(_opened(package)) as database:
        digests = {name: _table_digest(database, name) for name in tables}
    return {_ITEM: json.dumps({"summary": _summary_digest(summary), "tables": digests})}


def edited_files(package: Path, summary: Mapping[str, Any]) -> list[str] | None:
    """Those of `summary.json` and `plan.gpkg` that differ from what was sealed; None if there is no seal."""
    metadata = pyogrio.read_info(package, layer=0)["dataset_metadata"] or {}
    if _ITEM not in metadata:
        return None
    seal = json.loads(metadata[_ITEM])
    with closing(_opened(package)) as database:
        present = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
        same_rows = all(
            name in present and _table_digest(database, name) == digest for name, digest in seal["tables"].items()
        )
    intact = {"summary.json": _summary_digest(summary) == seal["summary"], "plan.gpkg": same_rows}
    return [name for name, same in intact.items() if not same]


def _opened(package: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{package.resolve().as_uri()}?mode=ro", uri=True)


def _summary_digest(summary: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(summary, sort_keys=True).encode()).hexdigest()


def _table_digest(database: sqlite3.Connection, name: str) -> str:
    quoted = name.replace('"', '""')
    cursor = database.execute(f'SELECT * FROM "{quoted}" ORDER BY rowid')
    digest = hashlib.sha256(ascii([column[0] for column in cursor.description]).encode())
    while rows := cursor.fetchmany(_ROWS_AT_ONCE):
        for cells in zip(*rows, strict=True):
            # Geometry is most of the file, and would be slow to spell out.
            digest.update(b"".join(cell for cell in cells if type(cell) is bytes))
            digest.update(ascii([len(cell) if type(cell) is bytes else cell for cell in cells]).encode())
    return digest.hexdigest()
