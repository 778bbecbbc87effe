"""Any file or frame into records."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from spatialfuzzy.data import files
from spatialfuzzy.data.gisfiles import from_frame, read_gis, read_parquet
from spatialfuzzy.data.limits import Limit, check_rows
from spatialfuzzy.data.options import Reading
from spatialfuzzy.data.records import Records, plain_name
from spatialfuzzy.data.sheets import read_delimited
from spatialfuzzy.data.subheaders import without_subheaders
from spatialfuzzy.data.surveys import with_question_names
from spatialfuzzy.data.text import GUESSED, guess_note, odd_letters
from spatialfuzzy.data.workbook import read_workbook
from spatialfuzzy.errors import Findings, InputError


def describe(source: object, what: str) -> str:
    """What messages call a source: its path, shortened where it lies in the working folder."""
    if not isinstance(source, Path):
        return f"the {what} {type(source).__name__}"
    path = Path(os.path.normpath(source))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def read_records(
    source: Path | pd.DataFrame,
    how: Reading,
    what: str,
    findings: Findings,
    expected: Collection[str] = (),
    limit: Limit = check_rows,
) -> Records:
    """Read a source. `what` names a frame in messages; `expected` are column names that it may well have."""
    name = describe(source, what)
    if isinstance(source, pd.DataFrame):
        records = from_frame(source, name, {"format": "DataFrame"})
    else:
        with files.unpacked(source, how.layer) as (path, layer):
            records = _read_file(path, name, replace(how, layer=layer), findings, expected, limit)
    limit(len(records), name)
    if records.facts.get("encoding", "").endswith(GUESSED):
        findings.warn(guess_note(name, records.facts["encoding"], _sample(records)))
    records = with_question_names(without_subheaders(records, how.data_row, findings))
    return replace(records, decimal=how.decimal)


def _sample(records: Records) -> str:
    """Text by which to judge an encoding. Notes reach the results, so only headings, ids and names are quoted."""
    public = [name for name in records.single_names if plain_name(name) in ("id", "name")]
    texts = [*(text for name in public for text in records.texts(name)), *records.names]
    quoted = ", ".join(dict.fromkeys(text for text in texts if not text.isascii()))
    return quoted or odd_letters(text for name in records.single_names for text in set(records.texts(name)))


def _read_file(
    path: Path, name: str, how: Reading, findings: Findings, expected: Collection[str], limit: Limit
) -> Records:
    suffix = path.suffix.lower()
    if suffix in files.TEXT_TABLES:
        return read_delimited(path, name, how, expected, limit, findings)
    if suffix in files.WORKBOOKS:
        return read_workbook(path, name, how, expected, findings)
    if suffix in files.PARQUET:
        return read_parquet(path, name, limit)
    if suffix in files.GIS_FILES:
        return read_gis(path, name, how, limit, findings)
    raise InputError(
        f"{name}: '{suffix}' is not a format that can be read here. Save it as CSV, xlsx, GeoPackage, "
        "GeoJSON, Shapefile, GeoParquet, KML or a file geodatabase."
    )
