"""Where a layer or table comes from, and how its columns become a model's fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.geometry import crs_problems
from spatialfuzzy.data.options import Reading, as_columns, as_keep, as_source, from_section, not_among, not_text
from spatialfuzzy.data.sources import describe
from spatialfuzzy.errors import InputError


class Layer:
    """A file or frame, and how to read it. Nothing is read until a problem needs it.

    Parameters
    ----------
    source : str, Path or DataFrame
        A DataFrame, a GeoDataFrame, or the path of a GeoPackage, GeoJSON, Shapefile, CSV, xlsx, GeoParquet, KML or
        file geodatabase, zipped or not.
    layer : str, optional
        Which layer to read, where the file holds several.
    sheet : str or int, optional
        Which sheet of a workbook to read: its name, or its number from 1.
    id, name : str, optional
        The columns with each row's unique id and its name. By default, those called so. ``id=False`` numbers the rows.
    crs : str, int or pyproj.CRS, optional
        The coordinate system, where the source states none or a wrong one.
    x, y : str, optional
        The columns with the coordinates. By default `lon` and `lat`, or their usual spellings.
    encoding, delimiter, decimal : str, optional
        How the text is written, where that cannot be told from the file.
    header_row, data_row : int, optional
        The row of column names and the first row of data, numbered as a spreadsheet shows them.
    keep : mapping, optional
        Read only rows with these values, such as ``{"kind": ["school", "gym"]}``.
    carry : sequence of str, optional
        Other columns to copy into the results, such as ``["address", "phone"]``. By default the results hold only the
        columns that the plan uses.
    hidden_rows : "read" or "skip", optional
        What becomes of the rows that a workbook hides.
    short_rows : "blank", optional
        Says that a CSV row with too few cells lacks only its last ones.
    fill_down : sequence of str, optional
        The columns in which a blank cell stands for the value above it.
    repeats : "once" or "all", optional
        What becomes of rows that seem to count the same people or places again. "once" drops totals, joins the parts
        of a zone, and takes the latest row of a place. "all" says that every row counts.
    exposed_only : bool, default False
        Use only what a hazard touches. A polygon's amounts scale by its exposed share.
    check_positions : bool, default True
        False says that the positions are right, even where rows lie far from the rest or from the roads.
    forbid, require : list of str, optional
        The ids of sites to give that status, whatever the file says.
    add : list of mapping, optional
        More sites, each with its `id`, `lon`, `lat` and fields. A number that one lacks is the others' median.
    **fields
        The model's fields. Each is a number, three numbers, "unlimited", a column, three columns, or
        ``{"column": ..., "times": ..., "blank": ...}``, where `blank` is the value of a blank cell.
        Where `source` is a frame, a pandas Series can stand for any column, and is matched by its index.
        False says that no column gives the field, so that it takes its default.

    Raises
    ------
    InputError
        If an option is wrong. Faults in the data are raised when it is read.

    Examples
    --------
    >>> zones = Layer("census.gpkg", people={"column": "population", "times": [0.1, 0.2, 0.35]})
    >>> Layer("schools.xlsx", id="code", capacity={"column": "beds", "blank": 0})
    Layer('schools.xlsx', capacity={'column': 'beds', 'blank': 0})
    """

    def __init__(
        self,
        /,
        source: str | Path | pd.DataFrame,
        *,
        layer: str | None = None,
        sheet: str | int | None = None,
        id: str | Literal[False] | None = None,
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
        carry: Sequence[str] | None = None,
        hidden_rows: Literal["read", "skip"] | None = None,
        short_rows: Literal["blank"] | None = None,
        fill_down: Sequence[str] | None = None,
        repeats: Literal["once", "all"] | None = None,
        exposed_only: bool = False,
        check_positions: bool = True,
        forbid: Sequence[str] = (),
        require: Sequence[str] = (),
        add: Sequence[Mapping[str, Any]] = (),
        **fields: Any,
    ) -> None:
        self.reading = Reading(
            layer,
            sheet,
            encoding,
            delimiter,
            decimal,
            header_row,
            data_row,
            hidden_rows=hidden_rows,
            short_rows=short_rows,
        )
        problems = self.reading.problems() + not_text(name=name, x=x, y=y) + crs_problems(crs)
        if id is not False:
            problems += not_text(id=id)
        if (x is None) != (y is None):
            problems.append(f"{'x' if x is None else 'y'} is missing. Give both x and y, or neither.")
        for key, flag in {"exposed_only": exposed_only, "check_positions": check_positions}.items():
            if not isinstance(flag, bool):
                problems.append(f"{key} should be true or false, not {flag!r}.")
        self.source: Path | pd.DataFrame = as_source(source, (pd.DataFrame,), problems)
        self.keep = as_keep(keep, problems)
        self.carry = as_columns(carry, "carry", problems)
        self.fill_down = None if fill_down is None else as_columns(fill_down, "fill_down", problems)
        problems += not_among(("once", "all"), repeats=repeats)
        for key, given, kind in (("forbid", forbid, str | int), ("require", require, str | int), ("add", add, Mapping)):
            if not (isinstance(given, list | tuple) and all(isinstance(item, kind) for item in given)):
                problems.append(f"{key} should be a list of {'tables' if key == 'add' else 'ids'}, not {given!r}.")
        if problems:
            raise InputError(*problems)
        self.forbid = [str(site) for site in forbid]
        self.require = [str(site) for site in require]
        self.add = list(add)
        self.id = id
        self.name = name
        self.crs = crs
        self.x = x
        self.y = y
        self.repeats = repeats
        self.exposed_only = exposed_only
        self.check_positions = check_positions
        self.fields = fields

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], *, base: Path, section: str) -> Layer:
        """The layer that a scenario's `section` describes. A relative `source` is found from `base`."""
        return from_section(cls, mapping, base, section, other_keys=True)

    def files(self) -> list[Path]:
        """The files that are read, with all parts of a Shapefile or geodatabase. A frame has none."""
        return files_of(self.source)

    def __repr__(self) -> str:
        fields = "".join(f", {name}={given!r}" for name, given in self.fields.items())
        return f"Layer({describe(self.source, 'given')!r}{fields})"
