"""A layer or table once it has been read and checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data.records import Records
from spatialfuzzy.fuzzy import Triangular


@dataclass(frozen=True, eq=False)
class Table:
    """Checked rows, held as columns. All geometry is two-dimensional WGS 84."""

    name: str
    #: The file as the user named it, or a description of a frame given from Python.
    source: str
    ids: Texts
    #: What to show people: the name column, or else the id.
    names: Texts
    #: Each row's number as the user sees it in the file.
    rows: Ints
    fields: Mapping[str, Triangular | np.ndarray]
    #: Valid shapely geometries, or None when the input has no positions.
    geometry: np.ndarray | None = None
    #: (n, 2) longitude and latitude of the point that stands for each row; inside it, for a polygon.
    lonlat: Floats | None = None
    #: What the reader understood (format, CRS, encoding, ...), for `check` to print.
    facts: Mapping[str, str] = field(default_factory=dict)
    #: A layer's own columns as text, under the names that its file gives them. Rules and groups read these.
    columns: Mapping[str, Texts] = field(default_factory=dict)
    #: Those of `columns` that the user asked to have copied into the results.
    carry: tuple[str, ...] = ()
    #: For each field that was read from the file, the columns that gave it, as the file spells them.
    field_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: For each field that is a column times three factors, those factors.
    factors: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    #: The column that gave the ids, or `frames.INDEX`. None where the rows were only numbered.
    id_column: str | None = None
    #: For sites: whether the user's own frame has the ids as numbers, or would if pandas read the file.
    has_numeric_ids: bool = False
    #: The ids of all rows of the file, including those that `keep` or the reader left out.
    source_ids: frozenset[str] = frozenset()
    #: The decimal mark that the user stated, which holds for `columns` too.
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def fuzzy(self, name: str) -> Triangular:
        values = self.fields[name]
        return values if isinstance(values, Triangular) else Triangular(values)

    def column(self, name: str) -> np.ndarray:
        """A number, integer or text field."""
        values = self.fields[name]
        if isinstance(values, Triangular):
            raise TypeError(f"{self.name}.{name} is fuzzy")
        return values

    @cached_property
    def position(self) -> dict[str, int]:
        """Each id's place in the table."""
        return {identifier: place for place, identifier in enumerate(self.ids)}

    def take(self, which: Ints | Mask) -> Table:
        return replace(
            self,
            ids=self.ids[which],
            names=self.names[which],
            rows=self.rows[which],
            fields={name: values[which] for name, values in self.fields.items()},
            columns={name: texts[which] for name, texts in self.columns.items()},
            geometry=None if self.geometry is None else self.geometry[which],
            lonlat=None if self.lonlat is None else self.lonlat[which],
        )

    def records(self) -> Records:
        """`columns`, to be found by name and read as texts or numbers."""
        frame = pd.DataFrame(dict(self.columns), dtype=object)
        return Records(self.source, frame, self.rows, dict(self.facts), decimal=self.decimal)

    def with_fields(self, **fields: Any) -> Table:
        return replace(self, fields={**self.fields, **fields})

    def where(self, place: int) -> str:
        """The file and row, to open an error message with."""
        return f"{self.source}, row {self.rows[place]}"
