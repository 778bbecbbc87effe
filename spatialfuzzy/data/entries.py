"""A layer's rows as the check for double counting sees them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts

#: The most people in one household. Rows this small share addresses and sizes by chance.
HOUSEHOLD = 20


@dataclass(frozen=True, eq=False)
class Entries:
    """Rows with their amounts, their places, and the columns that may tell them apart."""

    #: Each row's number in the file.
    rows: Ints
    #: The count that the row adds to the plan: people, goods or room. None where no column gives one.
    amounts: Floats | None
    geometry: np.ndarray | None
    lonlat: Floats | None
    #: Every column but the positions and the amounts.
    labels: Mapping[str, Texts]
    id_column: str | None
    name_column: str | None
    #: The columns that give other fields, such as `status`.
    field_columns: frozenset[str]
    are_sites: bool

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Mask) -> Entries:
        return replace(
            self,
            rows=self.rows[which],
            amounts=None if self.amounts is None else self.amounts[which],
            geometry=None if self.geometry is None else self.geometry[which],
            lonlat=None if self.lonlat is None else self.lonlat[which],
            labels={name: texts[which] for name, texts in self.labels.items()},
        )

    def groups(self, columns: Iterable[str], *others: np.ndarray | None) -> Ints:
        """A number for each row. Rows share it if they agree in these columns, in any letter case, and in `others`."""
        keys = [pd.Series(self.labels[name], dtype="string").str.casefold().to_numpy(object) for name in columns]
        return group_numbers([np.zeros(len(self)), *keys, *(other for other in others if other is not None)])

    def filled(self, columns: Iterable[str]) -> Mask:
        """Which rows have a value in any of these columns."""
        return np.logical_or.reduce([np.zeros(len(self), bool), *(self.labels[name] != "" for name in columns)])

    def is_unique(self, column: str) -> bool:
        return len(set(self.labels[column])) == len(self)


def group_numbers(keys: Iterable[np.ndarray]) -> Ints:
    """A number from 0 for each distinct combination of the keys, in the order of first appearance."""
    frame = pd.DataFrame(dict(enumerate(keys)))
    return frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()


def first_rows(groups: Ints) -> Ints:
    """For each row, the first row of its group."""
    _, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
    return first[inverse]


def is_distinctive(amounts: Floats) -> Mask:
    """Whole numbers such as 1,374, which two figures seldom share by chance as they do 100 or 250."""
    return (amounts > 100) & (amounts % 5 != 0) & (amounts % 1 == 0)
