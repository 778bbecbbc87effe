"""Where a layer or table comes from, and how its columns become a model's fields."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.geometry import crs_problems
from spatialfuzzy.data.options import Reading, as_keep, as_source, from_section, not_text
from spatialfuzzy.data.sources import describe
from spatialfuzzy.errors import InputError


class Layer:
    """A file or frame, and how to read it. Nothing is read until a problem needs it.

    Parameters
    ----------
    source
        A DataFrame, a GeoDataFrame, or the path of a GeoPackage, GeoJSON, Shapefile, CSV, xlsx, GeoParquet, KML or
        file geodatabase, zipped or not.
    layer, sheet
        Which one to read, where the file holds several.
    id, name
        The columns with each row's unique id and its name. By default, those called so.
    crs
        The coordinate system, where the source states none or a wrong one.
    x, y
        The columns with the coordinates. By default `lon` and `lat`, or their usual spellings.
    encoding, delimiter, decimal, header_row
        How the text is written, where that cannot be told from the file.
    keep
        Read only rows with these values, such as ``{"kind": ["school", "gym"]}``.
    exposed_only
        Use only what a hazard touches. A polygon's amounts scale by its exposed share.
    **fields
        Each a number, three numbers, a column, three columns, or ``{"column": ..., "times": ...}``.

    Examples
    --------
    >>> zones = Layer("census.gpkg", people={"column": "population", "times": [0.1, 0.2, 0.35]})
    """

    def __init__(
        self,
        /,
        source: str | Path | pd.DataFrame,
        *,
        layer: str | None = None,
        sheet: str | int | None = None,
        id: str | None = None,
        name: str | None = None,
        crs: Any = None,
        x: str | None = None,
        y: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        header_row: int | None = None,
        data_row: int | None = None,
        keep: Mapping[str, Any] | None = None,
        exposed_only: bool = False,
        **fields: Any,
    ) -> None:
        self.reading = Reading(layer, sheet, encoding, delimiter, decimal, header_row, data_row)
        problems = self.reading.problems() + not_text(id=id, name=name, x=x, y=y) + crs_problems(crs)
        if (x is None) != (y is None):
            problems.append(f"{'x' if x is None else 'y'} is missing. Give both x and y, or neither.")
        if not isinstance(exposed_only, bool):
            problems.append(f"exposed_only should be true or false, not {exposed_only!r}.")
        self.source: Path | pd.DataFrame = as_source(source, (pd.DataFrame,), problems)
        self.keep = as_keep(keep, problems)
        if problems:
            raise InputError(*problems)
        self.id, self.name, self.crs, self.x, self.y = id, name, crs, x, y
        self.exposed_only = exposed_only
        self.fields = fields

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], *, base: Path, section: str) -> Layer:
        """The layer that a scenario gives under `section`, with its path relative to `base`."""
        return from_section(cls, mapping, base, section, other_keys=True)

    def files(self) -> list[Path]:
        """Every file that is read, with all parts of a Shapefile or geodatabase."""
        return files_of(self.source)

    def __repr__(self) -> str:
        fields = "".join(f", {name}={given!r}" for name, given in self.fields.items())
        return f"Layer({describe(self.source, 'given')!r}{fields})"
