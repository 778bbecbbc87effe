"""Meeting orders from the plants, when amounts change and plants are lost."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.errors import SpatialFuzzyError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.production.crisp import AT_PLANTS, SHIPPED, crisp_data
from spatialfuzzy.models.production.spec import ProductionParameters
from spatialfuzzy.models.recourse.base import Amounts, Down, Need, Recourse, Rerouting, Shortfall, rerouting
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.result import Label

_ORDERS = ("orders", "quantity")
_STORAGE = ("centres", "storage")
_RESOURCES = ("labour", "machine", "contract")


def _solved(program: WarmProgram, upper: Floats) -> Floats | None:
    program.set_row_limits(upper)
    answer = program.solve()
    if answer.x is None and not answer.infeasible:
        raise SpatialFuzzyError("HiGHS gave up on reassigning the orders. Restate the amounts in units nearer to 1.")
    return answer.x


class ProductionRecourse(Recourse):
    """The model's own program, in which an order may be met in part. Only the upper ends of its rows change."""

    resources = (_STORAGE, *(("resources", name) for name in _RESOURCES))
    rules = (
        "Production and shipping are planned afresh for all periods, as if every order were known from the start.",
        "Storage, fleets and the budget hold, at the planned prices. Nothing is shipped that is never made.",
    )

    def __init__(self, inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness) -> None:
        super().__init__(inputs, fuzzy)
        self.needs = {"orders": Need(_ORDERS, Label("Orders not met", inputs.units.goods), "unit-km")}
        data = self._data = crisp_data(inputs, parameters, fuzzy)
        self._product, self._centre = (self._places("orders", name) for name in ("product", "centre"))
        self._period = data.calendar.numbers(inputs["orders"].column("period")) - 1
        self._program = program = Program()
        most = {decision: data.most[decision].copy() for decision in AT_PLANTS}
        most["backordered"][..., -1] = 0.0
        self._at = {decision: program.variables(limit.shape, upper=limit) for decision, limit in most.items()}
        # Fleets by plants by orders by modes.
        modes = inputs["modes"]
        possible = data.makes[:, self._product, None] & data.lanes.usable[:, self._centre]
        fleets = np.array([possible * modes.column("capacity") * modes.column(f"{f}_vehicles") for f in SHIPPED])
        self._ship = program.variables(fleets.shape, upper=fleets)
        self._km = np.nan_to_num(data.lanes.km[:, self._centre])
        self._add_stock()
        self._rows = self._add_limits()
        program.objective("shipped", [(self._ship, -1.0)])
        program.objective("travel", [(self._ship, self._km)])
        self._most = WarmProgram(program, "shipped")

    def _places(self, table: str, field: str) -> Ints:
        return np.array([self.inputs[f"{field}s"].position[i] for i in self.inputs[table].column(field)], int)

    def _add_stock(self) -> None:
        made, contracted, stock, owed = (self._at[decision] for decision in AT_PLANTS)
        cell = np.arange(made.size).reshape(made.shape)
        opening = np.zeros(made.shape)
        opening[..., 0] = self._data.initial_stock
        output = [(cell, made, 1.0), (cell, contracted, 1.0), (cell[..., 1:], owed[..., :-1], -1.0)]
        kept = [(cell[..., 1:], stock[..., :-1], 1.0), (cell, stock, -1.0), (cell, owed, 1.0)]
        shipped = (cell[:, self._product, self._period, None], self._ship, -1.0)
        self._program.rows(made.size, [*output, *kept, shipped], -opening.ravel(), -opening.ravel())
        self._program.rows(made.size, output, lower=0.0)

    def _add_limits(self) -> dict[str, Ints]:
        program = self._program
        data = self._data
        ship = self._ship
        plants, _, periods = self._at["made"].shape
        centres = len(data.storage)
        orders = len(self._product)
        space = self.inputs["products"].column("space")[self._product, None]
        stored = (self._period * centres + self._centre)[:, None]
        rows = {
            "orders": program.rows(orders, [(np.arange(orders)[:, None], ship, 1.0)]),
            "storage": program.rows(periods * centres, [(stored, ship, space)]).reshape(periods, centres),
            "plants": program.rows(plants, [(np.arange(plants)[:, None, None], ship, 1.0)]),
            "total": program.rows(1, [(0, ship, -1.0)]),
        }
        period = data.calendar.numbers(self.inputs["resources"].column("period")) - 1
        when = self._places("resources", "plant") * periods + period
        for name, usage in data.usage.items():
            output = self._at["contracted" if name == "contract" else "made"]
            used = (np.arange(plants * periods).reshape(plants, 1, periods), output, usage[..., None])
            rows[name] = program.rows(plants * periods, [used], upper=0.0)[when]
        if data.budget is not None:
            spending = []
            for prices in (data.prices[name] for name in ("cost", "carbon_cost") if name in data.prices):
                spending += [
                    (0, columns, prices[decision]) for decision, columns in self._at.items() if decision in prices
                ]
                at = (slice(None), self._product, self._period, self._centre)
                spending += [(0, columns, prices[fleet][at]) for fleet, columns in zip(SHIPPED, ship, strict=True)]
            program.rows(1, spending, upper=data.budget)
        return rows

    def _limits(self, amounts: Amounts, down: Down) -> Floats:
        upper = self._program.row_upper.copy()
        rows = self._rows
        upper[rows["orders"]] = amounts[_ORDERS]
        upper[rows["storage"]] = amounts[_STORAGE]
        upper[rows["plants"][down["plants"]]] = 0.0
        for name in _RESOURCES:
            upper[rows[name]] = amounts["resources", name]
        return upper

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        x = _solved(self._most, self._limits(amounts, down))
        total = float(amounts[_ORDERS].sum())
        return {"orders": Shortfall.of(total, total if x is None else total - x[self._ship].sum())}

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        upper = self._limits(amounts, down)
        shipped = np.zeros(self._ship.shape)
        if (x := _solved(self._most, upper)) is not None:
            upper[self._rows["total"]] = -x[self._ship].sum() * (1 - ROUNDING)
            shortest = _solved(WarmProgram(self._program, "travel"), upper)
            shipped = (x if shortest is None else shortest)[self._ship]
        by_order = (amounts[_ORDERS], shipped.sum(axis=(0, 1, 3)), (shipped * self._km).sum(axis=(0, 1, 3)))
        need, served, effort = (np.bincount(self._centre, v, len(self._data.storage)).astype(float) for v in by_order)
        return {"orders": rerouting(float(effort.sum()), need, served, effort)}
