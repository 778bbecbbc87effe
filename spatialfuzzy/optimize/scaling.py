"""Rescaling a program, so that HiGHS's absolute tolerances mean the same in any unit.

Bound propagation gives each column a size, and rows and costs are scaled by the size of their terms. With an
incumbent's score as a cutoff, a column that costs 1e9 for "never" shrinks to nothing, and so no longer sets the scale
of the rest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.optimize.assembly import MatrixForm
from spatialfuzzy.optimize.parameters import SCALING, TOLERANCE


@dataclass(frozen=True, eq=False)
class Scaled:
    """`form` is in new units: its x is x / `columns`, its rows are times `rows`, and its score is times `objective`."""

    form: MatrixForm
    columns: Floats
    rows: Floats
    objective: float
    #: In the old units: how large each column can be, and the most that costs too small to be seen add up to.
    sizes: Floats
    unseen: float
    #: Whether the terms of the objective or of some row differ by many orders of magnitude.
    wide: bool

    def much_finer_than(self, other: Scaled) -> bool:
        shrunk = (self.sizes < SCALING.finer_column * other.sizes) & ~self.form.integer & (other.sizes > 1.0)
        lifted_rows = self.rows > SCALING.finer_factor * other.rows
        return bool(shrunk.any() or lifted_rows.any() or self.objective > SCALING.finer_factor * other.objective)


def scale(
    form: MatrixForm, cutoff: float = np.inf, *, tighten: bool = True, at_most: Floats | float = np.inf
) -> Scaled:
    """No solution that scores `cutoff` or less is lost. Without `tighten`, limits may be loosened afterwards.

    No column is taken to be larger than `at_most`, whatever its bounds allow.
    """
    least, most = implied_bounds(form, cutoff)
    lower = form.lower
    upper = form.upper
    matrix = form.matrix.copy()
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    column = matrix.indices
    sizes = np.maximum(np.abs(least), np.abs(most))
    if tighten:
        # Twice as far as is implied, so that the new bound never binds and the duals stay those of the rows.
        with np.errstate(invalid="ignore"):
            room = 2 * (most - lower)
            reach = lower + np.where(form.integer, np.floor(room), room)
            upper = np.where(room < SCALING.worthwhile_tightening * (upper - lower), reach, upper)
        sizes = np.where(upper == lower, np.abs(lower), sizes)
    sizes = np.minimum(_filled(np.where((sizes > 0) | tighten, sizes, np.inf), form, row), at_most)
    columns = np.where(form.integer | (sizes == 0), 1.0, _power(2, sizes / np.clip(sizes, 1.0, SCALING.largest_value)))

    terms = np.abs(matrix.data) * sizes[column]
    top = _largest(row, terms, matrix.shape[0])
    shrunk = upper < form.upper
    seen = terms > np.where(shrunk[column], SCALING.visible_term * top[row], 0.0)
    logs = np.bincount(row[seen], np.log(terms[seen]), len(top))
    count = np.bincount(row[seen], minlength=len(top))
    typical = np.exp(logs / np.maximum(count, 1))
    top = np.where(count > 0, top, _sides(form))
    lift = 1 / np.minimum(np.where(count > 0, typical, np.where(top > 0, top, 1.0)), 1.0)
    rows = _power(2, np.minimum(lift, SCALING.largest_term / np.where(top > 0, top, 1.0)))
    matrix.data = np.where(seen, matrix.data * (rows[row] * columns[column]), 0.0)
    matrix.eliminate_zeros()

    cost = np.where(sizes > 0, form.cost * columns, 0.0)
    stakes = np.abs(form.cost) * sizes
    objective = _objective_factor(np.abs(cost[(cost != 0) & (upper > lower)]), float(stakes.max(initial=0.0)))
    scaled = MatrixForm(
        cost=cost * objective,
        offset=form.offset * objective,
        matrix=matrix,
        row_lower=form.row_lower * rows,
        row_upper=form.row_upper * rows,
        lower=lower / columns,
        upper=upper / columns,
        integer=form.integer,
    )
    unseen = float(stakes[(np.abs(scaled.cost) < SCALING.visible_cost) & (upper > lower)].sum())
    wide_rows = (terms * SCALING.wide < top[row])[terms > 0].any()
    wide_costs = (stakes[stakes > 0] * SCALING.wide < stakes.max(initial=0.0)).any()
    return Scaled(scaled, columns, rows, objective, sizes, unseen, bool(wide_rows or wide_costs))


def scale_rows(matrix: sparse.csr_array, scaled: Scaled) -> tuple[sparse.csr_array, Floats]:
    """More rows for a scaled form, in its units, and what each was multiplied by."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    column = matrix.indices
    top = _largest(row, np.abs(matrix.data) * scaled.sizes[column], matrix.shape[0])
    by = _power(2, np.clip(top, 1.0, SCALING.largest_term) / np.where(top > 0, top, 1.0))
    data = matrix.data * by[row] * scaled.columns[column]
    return sparse.csr_array((data, column, matrix.indptr), matrix.shape), by


def penalties(form: MatrixForm) -> tuple[Mask, float]:
    """The columns whose costs dwarf all others, if any, and a fraction of them that would still outweigh those."""
    stakes = form.cost * scale(form).sizes
    sizes = np.sort(np.abs(stakes[stakes != 0]))
    if not len(steps := np.flatnonzero(sizes[1:] > SCALING.penalty_step * sizes[:-1])):
        return np.zeros(len(stakes), bool), 1.0
    return stakes > sizes[steps[-1]], float(SCALING.outweighing * sizes[steps[-1]] / sizes[steps[-1] + 1])


def sizes_to_mend(form: MatrixForm, x: Floats, broken: Mask) -> Floats:
    """Column sizes at which the rows that `x` breaks would be in plain sight."""
    rows = form.matrix[np.flatnonzero(broken)].tocoo()
    sizes = np.full(len(x), np.inf)
    real = np.maximum(abs(form.matrix) @ np.abs(x), _sides(form))[broken]
    np.minimum.at(sizes, rows.col, SCALING.mending_room * real[rows.row] / np.abs(rows.data))
    return np.where(form.integer, np.inf, np.maximum(sizes, np.abs(x)))


def implied_bounds(form: MatrixForm, cutoff: float = np.inf) -> tuple[Floats, Floats]:
    """Each column's bounds, as narrowed by the least activity of each row. They are never narrowed by rounding."""
    limit = np.concatenate([form.row_upper, -form.row_lower, [cutoff - form.offset]])
    limit[-1] += TOLERANCE.loose * abs(limit[-1]) + TOLERANCE.summing * abs(form.offset)
    stacked = sparse.vstack([form.matrix, -form.matrix, sparse.csr_array(form.cost[None, :])], format="csr")
    entries = stacked[np.flatnonzero(limit < np.inf)].tocoo()
    limit = limit[limit < np.inf]
    row = entries.row
    column = entries.col
    by = entries.data
    rising = entries.data > 0
    lower = form.lower.copy()
    upper = form.upper.copy()
    for _ in range(SCALING.passes):
        own = by * np.where(rising, lower[column], upper[column])
        endless = np.isinf(own)
        own[endless] = 0.0
        spare = limit - np.bincount(row, own, len(limit))
        spare += TOLERANCE.summing * (np.abs(limit) + np.bincount(row, np.abs(own), len(limit)))
        known = np.bincount(row, endless, len(limit))[row] == endless
        ends = (spare[row] + own) / by
        before = upper - lower
        np.minimum.at(upper, column[known & rising], ends[known & rising])
        np.maximum.at(lower, column[known & ~rising], ends[known & ~rising])
        if (lower > upper).any():  # there is no solution, which is for HiGHS to say
            return form.lower, form.upper
        if not (upper - lower < SCALING.progress * before).any():
            break
    return lower, upper


def _filled(sizes: Floats, form: MatrixForm, row: Ints) -> Floats:
    """A column with no bound is taken to be large enough to match the other terms of its rows."""
    by = np.abs(form.matrix.data)
    column = form.matrix.indices
    for _ in range(3):
        if not (unknown := np.isinf(sizes)).any():
            break
        top = np.maximum(_largest(row, by * np.where(unknown, 0.0, sizes)[column], len(form.row_lower)), _sides(form))
        matched = _largest(column, top[row] / by, len(sizes))
        sizes = np.where(unknown & (matched > 0), matched, sizes)
    return np.where(np.isinf(sizes), 1.0, sizes)


def _sides(form: MatrixForm) -> Floats:
    """The size of each row's larger finite limit."""
    return np.nan_to_num(np.abs([form.row_lower, form.row_upper]), posinf=0.0).max(axis=0)


def _largest(group: Ints, values: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, group, values)
    return largest


def _power(base: float, factors: Floats) -> Floats:
    """The nearest powers. Those of 2 scale without rounding, and those of 10 keep whole costs recognisable."""
    return base ** np.round(np.log(np.where(factors > 0, factors, 1.0)) / np.log(base))


def _objective_factor(costs: Floats, stake: float) -> float:
    """It lifts most costs, and the largest term, well clear of the tolerances."""
    if not len(costs):
        return 1.0
    typical = float(np.median(costs))
    least, most = SCALING.typical_cost
    lift = max(np.clip(typical, least, most) / typical, most / stake)
    return float(_power(10, np.array(min(lift, SCALING.largest_cost / costs.max()))))
