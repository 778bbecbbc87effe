"""One period of the chain as rows of a `Program`, for the solves that follow from the ideal plan or explain its lack.

Each of those is a network flow, so with whole data the corner that the simplex method ends on is whole too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program


@dataclass(frozen=True, eq=False)
class Period:
    """Columns of the program. The last three are by product and site, and fixed at 0 until their bounds are moved."""

    data: SupplyData
    inbound: Ints
    outbound: Ints
    #: Received on top of the orders; negative for a shortfall.
    beyond: Ints
    more_making: Ints
    more_handling: Ints

    @property
    def cost(self) -> list[tuple[Ints, Floats]]:
        data = self.data
        return [
            (self.inbound, data.unit_cost.inbound[data.can_bring]),
            (self.outbound, data.unit_cost.outbound[data.can_deliver]),
        ]

    def shipments(self, x: Floats) -> Shipments:
        inbound = np.zeros(self.data.can_bring.shape)
        outbound = np.zeros(self.data.can_deliver.shape)
        inbound[self.data.can_bring] = amounts_in(self.data, x, self.inbound)
        outbound[self.data.can_deliver] = amounts_in(self.data, x, self.outbound)
        return Shipments(inbound, outbound)


def amounts_in(data: SupplyData, x: Floats, columns: Ints) -> Floats:
    return np.maximum(np.round(x[columns]) if data.whole_units else x[columns], 0.0)


def add_period(program: Program, data: SupplyData, orders: Floats) -> Period:
    (g, plant, to) = np.nonzero(data.can_bring)
    (h, via, retailer) = np.nonzero(data.can_deliver)
    inbound = program.variables(len(g))
    outbound = program.variables(len(h))

    def rows(limit: Floats, product: Ints, site: Ints, columns: Ints, *, exactly: bool = False) -> Ints:
        each, slack = np.arange(limit.size).reshape(limit.shape), program.variables(limit.shape, upper=0.0)
        terms = [(each[product, site], columns, 1.0), (each, slack, -1.0)]
        program.rows(limit.size, terms, limit.ravel() if exactly else -np.inf, limit.ravel())
        return slack

    hubs = np.arange(data.handling_capacity.size).reshape(data.handling_capacity.shape)
    program.rows(hubs.size, [(hubs[g, to], inbound, 1.0), (hubs[h, via], outbound, -1.0)], 0.0, 0.0)
    return Period(
        *(data, inbound, outbound),
        beyond=rows(orders, h, retailer, outbound, exactly=True),
        more_making=rows(data.plant_capacity, g, plant, inbound),
        more_handling=rows(data.handling_capacity, g, to, inbound),
    )


def in_turn(program: Program, names: Sequence[str], limits: Limits) -> Floats | None:
    """Minimise each named objective, holding those before it. None if there is no solution, or no time to prove one."""
    scalarisation = Scalarisation(Sum({}))
    x = None
    for name in names:
        scalarisation = replace(scalarisation, goal=Sum({name: 1.0}))
        answer = solve_program(program, scalarisation, limits.quiet())
        if answer.x is None or answer.duals is None:
            return None
        x = answer.x
        scalarisation = scalarisation.constrained(
            scalarisation.goal, program.values(x)[name] + 1e-13 * scalarisation.goal.size(program.values(x))
        )
    return x


def best_effort(data: SupplyData, orders: Floats, limits: Limits) -> Shipments | None:
    """The cheapest plan among those that meet the most of these orders."""
    program = Program()
    period = add_period(program, data, orders)
    program.lower[period.beyond] = -orders
    program.objective("shortfall", [(period.beyond, -1.0)])
    program.objective("cost", period.cost)
    x = in_turn(program, ["shortfall", "cost"], limits)
    return None if x is None else period.shipments(x)


def has_ties(data: SupplyData, ideal: Shipments, plant: int, limits: Limits) -> bool:
    """Whether an equally cheap plan was found in which this plant makes a different amount."""
    program = Program()
    period = add_period(program, data, data.orders)
    program.objective("cost", period.cost)
    own = period.inbound[np.nonzero(data.can_bring)[1] == plant]
    program.objective("least", [(own, 1.0)])
    program.objective("most", [(own, -1.0)])
    ends = (in_turn(program, ["cost", end], limits) for end in ("least", "most"))
    made = ideal.made[:, plant].sum()
    return any(x is not None and abs(x[own].sum() - made) > 1e-4 * (made or data.orders.max()) for x in ends)
