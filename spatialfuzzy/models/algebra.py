"""Between arrays and Pyomo: variables on the cells of a mask, their sums, and their values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.optimize.pacing import paced
from spatialfuzzy.search.openings import Openings


def cells(mask: ArrayLike) -> list[Any]:
    """The indices of the cells that are not zero: numbers along one axis, else tuples."""
    axes = [axis.tolist() for axis in np.nonzero(np.asarray(mask))]
    return axes[0] if len(axes) == 1 else list(paced(zip(*axes, strict=True)))


def amounts(most: np.ndarray, *, whole: bool = False) -> Any:
    """A variable from 0 to `most` on each cell where that is above 0."""
    variable = unlimited(most > 0, whole=whole)
    variable.construct()
    # Not by a rule for `bounds`: Pyomo would log an error if the time limit ended the building inside one.
    for cell, term in paced(variable.items()):
        term.setub(float(most[cell]))
    return variable


def unlimited(mask: Mask, *, whole: bool = False) -> Any:
    """A variable from 0 upwards on each cell of the mask."""
    return pyo.Var(cells(mask), within=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals)


def totals(variable: Any, *axes: int) -> defaultdict[Any, Any]:
    """The variable's sums for each value of these axes, and 0 where there is nothing to add."""
    groups = defaultdict(list)
    for cell, term in paced(variable.items()):
        groups[cell[axes[0]] if len(axes) == 1 else tuple(cell[axis] for axis in axes)].append(term)
    return defaultdict(int, {key: pyo.quicksum(terms) for key, terms in paced(groups.items())})


def dot(prices: np.ndarray, variable: Any) -> Any:
    """The sum of each cell of the variable times its price."""
    return pyo.quicksum(float(prices[cell]) * term for cell, term in paced(variable.items()))


def constraints(rows: Mapping[Any, tuple[Any, Any]], *, exactly: bool = False) -> Any:
    """A constraint for each key: its first side is at most its second, or `exactly` that."""
    stated = {key: (0 if exactly else None, _expression(left - right), 0) for key, (left, right) in paced(rows.items())}
    return pyo.Constraint(list(stated), rule=lambda _, *key: stated[key[0] if len(key) == 1 else key])


def _expression(body: Any) -> Any:
    """Pyomo refuses a row that holds only a number, unless it is dressed as an expression."""
    return LinearExpression([float(body)]) if isinstance(body, Real) else body


def read(variable: Any, shape: tuple[int, ...]) -> Floats:
    """The variable's values as an array."""
    grid = np.zeros(shape)
    for cell, term in variable.items():
        grid[cell] = round(term.value) if term.is_integer() else term.value
    return grid + 0.0


def weighted(amounts: Floats, variable: Any) -> Any:
    """A sum over one axis. It is an expression even when it is empty."""
    return LinearExpression([0.0, *(float(amounts[n]) * variable[n] for n in np.flatnonzero(amounts).tolist())])


def add_rows(block: Any, openings: Openings, opened: Any) -> None:
    """The rows on a layer's openings, as a named constraint for each of their blocks."""
    first = 0
    for rows in openings.blocks:
        own = range(first, first + len(rows.upper))
        first = own.stop
        sides = [(weighted(openings.matrix[[n]].toarray()[0], opened), float(openings.upper[n])) for n in own]
        single = pyo.Constraint(expr=(None, *sides[0]))
        block.add_component(rows.name, single if len(sides) == 1 else constraints(dict(enumerate(sides))))


def count_limits(openings: Openings, opened: Any) -> Any:
    total = weighted(np.ones(len(openings)), opened)
    return (openings.least, total, openings.most) if openings.count is None else total == openings.count


def write(variable: Any, grid: np.ndarray) -> None:
    for cell, term in variable.items():
        term.set_value(float(grid[cell]), skip_validation=True)
