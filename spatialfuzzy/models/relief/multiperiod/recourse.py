"""The most that fixed depots and a fleet can deliver, when amounts change and sites fail."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Amounts, Down, Field, Need, Recourse, Rerouting, Shortfall, rerouting
from spatialfuzzy.models.relief.multiperiod import crisp
from spatialfuzzy.models.relief.recourse import CareRecourse
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, ReliefParameters
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import WarmProgram, solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.result import Label

#: Whole vehicles are settled with no more nodes than this. A shortfall that is left open shows as a range.
_MOST_NODES = 50
#: Delivering a unit of weight earns this many times the longest trip, so that no less is delivered than can be.
_REWARD = 1000.0


class ScheduleRecourse(Recourse):
    """It is a linear program of which only the rows' limits change, so each trial starts from the last."""

    def __init__(self, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness, flows: pd.DataFrame | None):
        super().__init__(inputs, fuzzy)
        self._data = crisp.crisp_logistics(inputs, parameters, fuzzy)
        self._periods = parameters.periods
        self._care = CareRecourse(inputs) if "clinics" in inputs else None
        self._stock_field = crisp.stock_field(inputs.tables)
        self.resources = (self._stock_field, ("depots", "capacity"), *[("clinics", "capacity")] * bool(self._care))
        label = Label("Goods not delivered", inputs.units.goods)
        goods = Need(crisp.need_fields(inputs.tables)[0], label, inputs.cost_unit(INBOUND, OUTBOUND, per="unit"))
        self.needs = {"goods": goods, **({"injured": self._care.need} if self._care else {})}
        self.rules = (
            "Goods are added up by weight, over all products and periods, and go within the fleet's hours or trips.",
            "As much as possible is delivered and moved, even where the plan accepts a shortage to save cost.",
        )
        self._brought = None
        if inputs.event and flows is not None:
            self._brought = self._stocked_by(flows[(flows["to_layer"] == "depots") & (flows["period"] == 1)])
            self.rules += ("In the first period, a depot has only the stock that it was given before the event.",)
        self._build()

    @property
    def fields(self) -> list[Field]:
        return list(dict.fromkeys([*crisp.need_fields(self.inputs.tables), *super().fields]))

    def wanted(self, amounts: Amounts) -> dict[str, Floats]:
        need = crisp.needs(self.inputs.tables, amounts, self._periods)
        return super().wanted(amounts) | {"goods": np.einsum("kgh,g->k", need, self._data.weight)}

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        care = {"injured": self._care.shortfall(amounts, down)} if self._care else {}
        return {"goods": self.undelivered(amounts, down, self._data.fleet.count), **care}

    def undelivered(self, amounts: Amounts, down: Down, count: Floats) -> Shortfall:
        """With so many vehicles of each type."""
        total = float(self.wanted(amounts)["goods"].sum())
        limits = self._limits(amounts, down, count)
        least = total + self._program.values(self._solved(self._most, limits))["less delivered"]
        if not self._program.integer.any():
            return Shortfall.of(total, least)
        program = copy.copy(self._program)
        program.row_upper = limits
        goal = Scalarisation(Sum({"less delivered": 1.0}))
        answer = solve_program(program, goal, Limits(gap=Gap(0.0)), options={"mip_max_nodes": _MOST_NODES})
        found = total + (0.0 if answer.x is None else program.values(answer.x)["less delivered"])
        return Shortfall.of(total, found, max(least, total + answer.bound))

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        x = self._solved(self._shortest, self._limits(amounts, down, self._data.fleet.count))
        efforts = [x[columns] * lengths for columns, lengths in zip(self._carried, self._lengths, strict=True)]
        need = self.wanted(amounts)["goods"]
        served, effort = (
            np.bincount(self._points, own, len(need)).astype(float) for own in (x[self._carried[1]], efforts[1])
        )
        care = {"injured": self._care.reroute(amounts, down)} if self._care else {}
        return {"goods": rerouting(float(sum(map(np.sum, efforts))), need, served, effort), **care}

    def _stocked_by(self, flows: pd.DataFrame) -> Floats:
        stock = np.zeros((len(self.inputs["depots"]), len(self._data.weight)))
        depot = pd.Index(self.inputs["depots"].ids).get_indexer(flows["to"])
        product = pd.Index(crisp.product_ids(self.inputs)).get_indexer(flows["product"])
        np.add.at(stock, (depot[depot >= 0], product[depot >= 0]), flows["quantity"].to_numpy(float)[depot >= 0])
        return stock

    @cached_property
    def _most(self) -> WarmProgram:
        return WarmProgram(self._program, "less delivered")

    @cached_property
    def _shortest(self) -> WarmProgram:
        return WarmProgram(self._program, "travel")

    def _solved(self, warm: WarmProgram, limits: Floats) -> Floats:
        if not self._program.width:
            return np.zeros(0)
        warm.set_row_limits(limits)
        x = warm.solve().x
        assert x is not None  # sending nothing is always allowed
        return x

    def _limits(self, amounts: Amounts, down: Down, count: Floats) -> Floats:
        limits = self._program.row_upper.copy()
        fleet = self._data.fleet
        stock = crisp.stocks(self.inputs, amounts[self._stock_field], self._periods)
        limits[self._rows["stock"]] = np.where(down["suppliers"][:, None, None], 0.0, stock)
        limits[self._rows["room"]] = np.where(down["depots"], 0.0, amounts["depots", "capacity"])[:, None]
        limits[self._rows["need"]] = crisp.needs(self.inputs.tables, amounts, self._periods)
        limits[self._rows["minutes"]] = (np.nan_to_num(fleet.shift) * count)[:, None]
        limits[self._rows["trips"]] = count[:, None]
        return limits

    def _build(self) -> None:
        """The constraints of `formulation`, as rows with upper limits only."""
        data = self._data
        fleet = data.fleet
        depots = len(data.depots)
        products, periods = data.need.shape[1:]
        types = len(fleet.count)
        self._program = program = Program()
        shapes = {
            "stock": data.stock.shape,
            "balance": (depots, products, periods),
            "room": (depots, periods),
            "need": data.need.shape,
            "brought": (depots, products),
            "minutes": (types, periods),
            "trips": (2, types, periods),
            "inbound": data.lanes[0].linked.shape,
            "outbound": data.lanes[1].linked.shape,
        }
        starts = np.cumsum([0, *(np.prod(shape) for shape in shapes.values())])
        self._rows = rows = {
            name: start + np.arange(np.prod(shape)).reshape(shape)
            for (name, shape), start in zip(shapes.items(), starts, strict=False)
        }
        terms: list[tuple] = []
        self._carried: list[Ints] = []
        self._lengths: list[Floats] = []
        whole = []
        for leg, (lanes, pair) in enumerate(zip(data.lanes, (INBOUND, OUTBOUND), strict=True)):
            on_pair = rows["outbound" if leg else "inbound"]
            a, b, g, h = np.nonzero(lanes.linked[:, :, None].repeat(products, axis=2))
            goods = program.variables(len(a))
            terms.append((on_pair[a, b, h], goods, data.weight[g]))
            for period in range(periods):
                so_far = h <= period
                if leg:
                    earlier = h < period
                    terms.append((rows["balance"][a, g, period][so_far], goods[so_far], 1.0))
                    terms.append((rows["room"][a, period][earlier], goods[earlier], -data.weight[g[earlier]]))
                else:
                    terms.append((rows["stock"][a, g, period][so_far], goods[so_far], 1.0))
                    terms.append((rows["balance"][b, g, period][so_far], goods[so_far], -1.0))
                    terms.append((rows["room"][b, period][so_far], goods[so_far], data.weight[g[so_far]]))
            if leg:
                terms.append((rows["need"][b, g, h], goods, 1.0))
                delivered = (goods, -data.weight[g])
            elif self._brought is not None:
                terms.append((rows["brought"][b, g][h == 0], goods[h == 0], 1.0))

            a, b, r, h = np.nonzero(lanes.is_open)
            carried = program.variables(len(a))
            terms.append((on_pair[a, b, h], carried, -1.0))
            terms.append((rows["minutes"][r, h], carried, lanes.load_minutes[lanes.is_open] / fleet.payload[r]))
            once = np.flatnonzero(~fleet.is_timed[r])
            vehicles = program.variables(len(once), integer=True)
            terms.append((rows["trips"][leg, r[once], h[once]], vehicles, 1.0))
            whole.append((carried[once], vehicles, fleet.payload[r[once]]))
            self._carried.append(carried)
            first = self.inputs.legs[pair].cost[a, b]
            self._lengths.append(
                np.where(h > 0, self.inputs.later_legs.get(pair, self.inputs.legs[pair]).cost[a, b], first)
            )
        self._points = b
        program.rows(starts[-1], terms, upper=0.0)
        for carried, vehicles, payload in whole:
            each = np.arange(len(carried))
            program.rows(len(each), [(each, carried, 1.0), (each, vehicles, -payload)], upper=0.0)
        program.row_upper[rows["brought"]] = 0.0 if self._brought is None else self._brought
        program.row_upper = self._limits(self.planned(), self.intact(), fleet.count)
        program.objective("less delivered", [delivered])
        reward = _REWARD * (sum(lengths.max(initial=0) for lengths in self._lengths) or 1.0)
        program.objective(
            "travel", [(delivered[0], reward * delivered[1]), *zip(self._carried, self._lengths, strict=True)]
        )
