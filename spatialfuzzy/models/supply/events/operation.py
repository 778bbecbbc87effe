"""Running a chosen network through some periods: a linear program for each group of products, with its Benders cut."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.supply.events.crisp import Horizon, Response
from spatialfuzzy.models.supply.events.formulation import cleaned
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program

#: An iteration on a network flow touches few columns, and was measured at this share of the usual time.
_NETWORK_PRICE = 1 / 7


@dataclass(frozen=True, eq=False)
class Cut:
    """For any network, the program's value is at least the constant, plus these times its openings and its stock."""

    constant: float
    opening: Floats
    stock: Floats


class Operation:
    """The rows of `formulation`, for some `products`. Openings and stock only set its bounds, and may be fractions.

    A delivery is either on time or late. Part of a distributor can then serve only that part of an order on time, which
    makes the cuts strong.
    """

    def __init__(self, data: Horizon, products: Ints, goal: Literal["cost", "lost"] = "cost") -> None:
        self._data = data
        self._program = Program()
        #: By the name of a `Response`'s field, the cells and columns of each of its blocks.
        self._blocks: list[tuple[str, tuple[Ints, ...], Ints]] = []
        self._costs: list[tuple[Ints, Floats]] = []
        self._build(np.isin(np.arange(data.orders.shape[1]), products))
        lost = next(columns for name, _cells, columns in self._blocks if name == "lost")
        self._program.objective("goal", self._costs if goal == "cost" else [(lost, 1.0)])
        self._warm = WarmProgram(self._program, "goal") if self._program.width else None
        self._prices = self._program.coefficients("goal")[0]
        self._transposed = self._program.matrix().T.tocsr()
        self.x = np.zeros(self._program.width)

    def solved(self, opened: Floats, stock: Floats, limits: Limits) -> tuple[float, Cut] | None:
        """Its value and its cut. None if the limits ran out."""
        program = self._program
        if self._warm is None:
            return 0.0, Cut(0.0, np.zeros(opened.shape), np.zeros(stock.shape))
        columns, sites = self._sent
        rows, owners = self._capacities
        limit = program.row_upper.copy()
        limit[rows] *= opened[owners]
        limit[self._stock_rows] = stock
        self._warm.set_row_limits(limit)
        self._warm.set_columns(columns, np.zeros(len(columns)), program.upper[columns] * opened[sites])
        answer = self._warm.solve(limits, price=_NETWORK_PRICE)
        if answer.x is None or answer.duals is None:
            return None
        self.x = answer.x
        # Weak duality holds for any prices of the right sign, so the cut is true whatever the solver's tolerances.
        duals = np.where(np.isinf(program.row_lower), np.minimum(answer.duals, 0.0), answer.duals)
        of_rows = duals * program.row_upper
        of_columns = np.minimum(self._prices - self._transposed @ duals, 0.0) * program.upper
        opening = np.bincount(owners, of_rows[rows], len(opened)) + np.bincount(sites, of_columns[columns], len(opened))
        constant = of_rows.sum() - of_rows[self._stock_rows].sum() + of_columns.sum() - opening.sum()
        return float(self._prices @ answer.x), Cut(float(constant), opening.astype(float), duals[self._stock_rows])

    def add_to(self, values: dict[str, Floats]) -> None:
        for name, cells, columns in self._blocks:
            values[name][cells] += self.x[columns]

    def _variables(self, name: str, where: Mask, most: Floats, price: Floats) -> tuple[tuple[Ints, ...], Ints]:
        cells = np.nonzero(where & (most > 0))
        columns = self._program.variables(len(cells[0]), upper=np.broadcast_to(most, where.shape)[cells])
        self._blocks.append((name, cells, columns))
        self._costs.append((columns, np.broadcast_to(price, where.shape)[cells]))
        return cells, columns

    def _build(self, is_own: Mask) -> None:
        data = self._data
        normal = data.normal
        orders = data.orders * is_own[:, None]
        so_far = orders.cumsum(axis=0)
        due = so_far.sum(axis=2)
        everywhere = np.ones(orders.shape, bool)
        is_last = np.arange(data.periods)[:, None, None] == data.periods - 1
        draws = np.broadcast_to(data.can_draw & is_own[:, None], data.handling_capacity.shape)
        add = self._variables
        inbound = add("inbound", data.can_bring, due[:, :, None, None], data.inbound_cost)
        on_time = add("outbound", data.can_deliver, orders[:, :, None], data.outbound_cost)
        late = add("outbound", data.can_deliver, (so_far - orders)[:, :, None], data.outbound_cost)
        drawn = add("drawn", draws, data.storage, data.landed_cost)
        backlog = add("backlog", everywhere & ~is_last, so_far, normal.backorder_cost[:, None])
        outsourced = add("outsourced", data.can_outsource, so_far, normal.outsource_cost[:, None])
        lost = add("lost", everywhere, so_far, normal.lost_sale_cost[:, None])
        owed = ((backlog[0][0] + 1, *backlog[0][1:]), backlog[1])

        def rows(upper: Floats, terms: list[tuple[tuple, tuple[int, ...], float]], *, exactly: bool = False) -> Ints:
            """A row for each cell of `upper`. Each term has a block, its axes that name the row, and a coefficient."""
            places = np.arange(upper.size).reshape(upper.shape)
            first = len(self._program.row_upper)
            entries = [(places[tuple(cells[a] for a in axes)], columns, by) for (cells, columns), axes, by in terms]
            self._program.rows(upper.size, entries, upper.ravel() if exactly else -np.inf, upper.ravel())
            return first + places

        def sent(axes: tuple[int, ...]) -> list[tuple[tuple, tuple[int, ...], float]]:
            return [(on_time, axes, 1.0), (late, axes, 1.0)]

        each = (0, 1, 2)
        rows(np.minimum(data.plant_capacity, due[:, :, None]), [(inbound, each, 1.0)])
        passed_on = [*sent(each), (inbound, (0, 1, 3), -1.0), (drawn, each, -1.0)]
        rows(np.zeros(data.handling_capacity.shape), passed_on, exactly=True)
        handling = rows(np.minimum(data.handling_capacity, due[:, :, None]), sent(each))
        in_all = rows(np.minimum(data.site_capacity, due.sum(axis=1, keepdims=True)), sent((0, 2)))
        self._stock_rows = rows(data.storage, [(drawn, (1, 2), 1.0)])
        met = [*sent((0, 1, 3)), (outsourced, each, 1.0), (lost, each, 1.0), (backlog, each, 1.0), (owed, each, -1.0)]
        rows(orders, met, exactly=True)
        rows(np.zeros(orders.shape), [(late, (0, 1, 3), 1.0), (owed, each, -1.0)])
        rows(np.minimum(data.outsource_capacity, due), [(outsourced, (0, 1), 1.0)])
        self._sent = np.concatenate([on_time[1], late[1]]), np.concatenate([on_time[0][2], late[0][2]])
        sites = len(data.can_draw)
        capacities = np.concatenate([handling.reshape(-1, sites), in_all])
        self._capacities = capacities.ravel(), np.tile(np.arange(sites), len(capacities))


def operations(data: Horizon, goal: Literal["cost", "lost"] = "cost") -> list[Operation]:
    return [Operation(data, products, goal) for products in data.normal.groups]


def response_of(data: Horizon, solved: list[Operation], opened: Mask, stock: Floats) -> Response:
    values = {
        "stock": stock.copy(),
        "inbound": np.zeros(data.can_bring.shape),
        "outbound": np.zeros(data.can_deliver.shape),
        "drawn": np.zeros(data.handling_capacity.shape),
        **{name: np.zeros(data.orders.shape) for name in ("backlog", "outsourced", "lost")},
    }
    for operation in solved:
        operation.add_to(values)
    return cleaned(data, opened, values)
