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

#: Layers of the GeoPackage that are made from the plan, and are no part of it.
DERIVED_LAYERS = ("layer_styles", "catchments")
#: The seal's table. It is not listed in `gpkg_contents`, so no GIS shows it. GDAL's own metadata would not do: merely
#: reading that leaves an `.aux.xml` file beside the GeoPackage.
_TABLE = "spatialfuzzy_seal"
_SUMMARY = "summary.json"
_ROWS_AT_ONCE = 10_000


def seal(database: sqlite3.Connection, tables: Iterable[str], summary: Mapping[str, Any]) -> None:
    """Seal these tables of a GeoPackage, and the summary that goes with them."""
    digests = {name: _table_digest(database, name) for name in tables} | {_SUMMARY: _summary_digest(summary)}
    with database:
        database.execute(f"CREATE TABLE {_TABLE} (part TEXT, sha256 TEXT)")
        database.executemany(f"INSERT INTO {_TABLE} VALUES (?, ?)", digests.items())


def edited_files(package: Path, summary: Mapping[str, Any]) -> list[str] | None:
    """Those of `summary.json` and `plan.gpkg` that differ from what was sealed; None if there is no seal."""
    with closing(sqlite3.connect(f"{package.resolve().as_uri()}?mode=ro", uri=True)) as database:
        present = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        if _TABLE not in present:
            return None
        digests = dict(database.execute(f"SELECT part, sha256 FROM {_TABLE}"))
        same_summary = digests.pop(_SUMMARY, None) == _summary_digest(summary)
        same_rows = all(name in present and _table_digest(database, name) == own for name, own in digests.items())
    return [name for name, same in ((_SUMMARY, same_summary), ("plan.gpkg", same_rows)) if not same]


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
