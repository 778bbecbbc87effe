"""A mixed-integer program held as arrays: what Pyomo models compile to, and what searches build directly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class LazyRows:
    """Rows too many to list. `separate` gives those that some values of `columns` break, as matrix·x ≤ 0."""

    columns: Ints
    separate: Callable[[Floats], sparse.csr_array]


class Program:
    """Variables, rows and named linear objectives, each added a block at a time."""

    def __init__(self) -> None:
        self.lower = np.zeros(0)
        self.upper = np.zeros(0)
        self.integer = np.zeros(0, bool)
        self.row_lower = np.zeros(0)
        self.row_upper = np.zeros(0)
        self._entries: list[tuple[np.ndarray, ...]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        self.lazy: list[LazyRows] = []
        self._objectives: dict[str, tuple[Ints, Floats, float]] = {}

    @property
    def width(self) -> int:
        return len(self.lower)

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> Ints:
        """Add variables, and return their columns in that shape."""
        columns = self.width + np.arange(int(np.prod(shape))).reshape(shape)
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self.integer = np.append(self.integer, np.broadcast_to(integer, shape))
        return columns

    def rows(
        self,
        count: int,
        terms: Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Add `count` rows. Each term is (row within these, column, coefficient), broadcast together."""
        first = len(self.row_lower)
        for term in terms:
            row, column, coefficient = (part.ravel() for part in np.broadcast_arrays(*term))
            self._entries.append((row.astype(int) + first, column.astype(int), coefficient.astype(float)))
        self.row_lower = np.append(self.row_lower, np.broadcast_to(lower, count))
        self.row_upper = np.append(self.row_upper, np.broadcast_to(upper, count))
        return first + np.arange(count)

    def cut_off(self, x: Floats) -> bool:
        """Add the lazy rows that `x` breaks, and say whether there were any."""
        before = len(self.row_lower)
        for lazy in self.lazy:
            cuts = lazy.separate(x[lazy.columns]).tocoo()
            self.rows(cuts.shape[0], [(cuts.row, lazy.columns[cuts.col], cuts.data)], upper=0.0)
        return len(self.row_lower) > before

    def objective(self, name: str, terms: Sequence[tuple[ArrayLike, ArrayLike]], constant: float = 0.0) -> None:
        """Define an objective. Each term is (column, coefficient), broadcast together."""
        pairs = [np.broadcast_arrays(*term) for term in terms] or [(np.zeros(0), np.zeros(0))]
        columns, coefficients = (np.concatenate([pair[n].ravel() for pair in pairs]) for n in (0, 1))
        self._objectives[name] = (columns.astype(np.int64), coefficients.astype(float), constant)

    def coefficients(self, name: str) -> tuple[Floats, float]:
        """An objective's coefficient on every column, and its constant."""
        columns, coefficients, constant = self._objectives[name]
        return np.bincount(columns, coefficients, self.width).astype(float), constant

    def values(self, x: Floats) -> dict[str, float]:
        return {name: float(x[at] @ by + constant) for name, (at, by, constant) in self._objectives.items()}

    def matrix(self, first: int = 0) -> sparse.csr_array:
        """From the row `first` on, which must be the first of a block."""
        entries = [own for own in self._entries if not len(own[0]) or own[0][0] >= first]
        row, column, coefficient = (np.concatenate(part) for part in zip(*entries, strict=True))
        return sparse.csr_array((coefficient, (row - first, column)), shape=(len(self.row_lower) - first, self.width))
