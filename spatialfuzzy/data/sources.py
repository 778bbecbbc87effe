"""Any file or frame into records."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from spatialfuzzy.data import files
from spatialfuzzy.data.gisfiles import from_frame, read_gis, read_parquet
from spatialfuzzy.data.options import Reading
from spatialfuzzy.data.records import Records
from spatialfuzzy.data.sheets import read_delimited, read_workbook
from spatialfuzzy.errors import Findings, InputError


def describe(source: object, what: str) -> str:
    """What messages call a source: its path, shortened where it lies in the working folder."""
    if not isinstance(source, Path):
        return f"the {what} {type(source).__name__}"
    path = Path(os.path.normpath(source))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def read_records(
    source: Path | pd.DataFrame, how: Reading, what: str, findings: Findings, expected: Collection[str] = ()
) -> Records:
    """Read a source. `what` names a frame in messages; `expected` are column names that it may well have."""
    name = describe(source, what)
    if isinstance(source, pd.DataFrame):
        return replace(from_frame(source, name, {"format": type(source).__name__}), decimal=how.decimal)
    with files.unpacked(source, how.layer) as (path, layer):
        how = replace(how, layer=layer)
        suffix = path.suffix.lower()
        if suffix in files.TEXT_TABLES:
            records = read_delimited(path, name, how, expected, findings)
        elif suffix in files.WORKBOOKS:
            records = read_workbook(path, name, how, expected)
        elif suffix in files.PARQUET:
            records = read_parquet(path, name)
        elif suffix in files.GIS_FILES:
            records = read_gis(path, name, how, findings)
        else:
            raise InputError(
                f"{name}: '{suffix}' is not a format that can be read here. Save it as CSV, xlsx, GeoPackage, "
                "GeoJSON, Shapefile, GeoParquet, KML or a file geodatabase."
            )
    return replace(records, decimal=how.decimal)
