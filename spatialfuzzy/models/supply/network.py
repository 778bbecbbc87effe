"""One period of the chain as rows of a `Program`, for the solves that follow from the ideal plan or explain its lack.

Each of those is a network flow, so with whole data the corner that the simplex method ends on is whole too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.models.algebra import swept
from spatialfuzzy.models.supply.numbers import Numbers, Shipments
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.program import Program


@dataclass(frozen=True, eq=False)
class Period:
    """Columns of the program. The last three are by product and site, and fixed at 0 until their bounds are moved."""

    numbers: Numbers
    inbound: Ints
    outbound: Ints
    #: Received on top of the orders; negative for a shortfall.
    beyond: Ints
    more_making: Ints
    more_handling: Ints

    @property
    def cost(self) -> list[tuple[Ints, Floats]]:
        numbers = self.numbers
        return [
            (self.inbound, numbers.unit_cost.inbound[numbers.can_bring]),
            (self.outbound, numbers.unit_cost.outbound[numbers.can_deliver]),
        ]

    def shipments(self, x: Floats) -> Shipments:
        inbound, outbound = np.zeros(self.numbers.can_bring.shape), np.zeros(self.numbers.can_deliver.shape)
        inbound[self.numbers.can_bring] = amounts_in(self.numbers, x, self.inbound)
        outbound[self.numbers.can_deliver] = amounts_in(self.numbers, x, self.outbound)
        return Shipments(inbound, outbound)


def amounts_in(numbers: Numbers, x: Floats, columns: Ints) -> Floats:
    return swept(np.round(x[columns]) if numbers.whole_units else x[columns])


def add_period(program: Program, numbers: Numbers, orders: Floats) -> Period:
    (g, plant, to), (h, via, retailer) = np.nonzero(numbers.can_bring), np.nonzero(numbers.can_deliver)
    inbound, outbound = program.variables(len(g)), program.variables(len(h))

    def rows(limit: Floats, product: Ints, site: Ints, columns: Ints, *, exactly: bool = False) -> Ints:
        each, slack = np.arange(limit.size).reshape(limit.shape), program.variables(limit.shape, upper=0.0)
        terms = [(each[product, site], columns, 1.0), (each, slack, -1.0)]
        program.rows(limit.size, terms, limit.ravel() if exactly else -np.inf, limit.ravel())
        return slack

    hubs = np.arange(numbers.handling_capacity.size).reshape(numbers.handling_capacity.shape)
    program.rows(hubs.size, [(hubs[g, to], inbound, 1.0), (hubs[h, via], outbound, -1.0)], 0.0, 0.0)
    return Period(
        *(numbers, inbound, outbound),
        beyond=rows(orders, h, retailer, outbound, exactly=True),
        more_making=rows(numbers.plant_capacity, g, plant, inbound),
        more_handling=rows(numbers.handling_capacity, g, to, inbound),
    )


def in_turn(program: Program, names: Sequence[str], budget: Budget) -> Floats | None:
    """Minimise each named objective, holding those before it. None if there is no solution, or no time to prove one."""
    aim, x = Aim(Sum({})), None
    for name in names:
        aim = replace(aim, goal=Sum({name: 1.0}))
        answer = solve_program(program, aim, budget.quiet())
        if answer.x is None or answer.duals is None:
            return None
        x = answer.x
        aim = aim.capped(aim.goal, program.values(x)[name] + 1e-13 * aim.goal.size(program.values(x)))
    return x


def best_effort(numbers: Numbers, orders: Floats, budget: Budget) -> Shipments | None:
    """The cheapest plan among those that meet the most of these orders."""
    program = Program()
    period = add_period(program, numbers, orders)
    program.lower[period.beyond] = -orders
    program.objective("shortfall", [(period.beyond, -1.0)])
    program.objective("cost", period.cost)
    x = in_turn(program, ["shortfall", "cost"], budget)
    return None if x is None else period.shipments(x)


def has_ties(numbers: Numbers, ideal: Shipments, plant: int, budget: Budget) -> bool:
    """Whether an equally cheap plan was found in which this plant makes a different amount."""
    program = Program()
    period = add_period(program, numbers, numbers.orders)
    program.objective("cost", period.cost)
    own = period.inbound[np.nonzero(numbers.can_bring)[1] == plant]
    program.objective("least", [(own, 1.0)])
    program.objective("most", [(own, -1.0)])
    ends = (in_turn(program, ["cost", end], budget) for end in ("least", "most"))
    made = ideal.made[:, plant].sum()
    return any(x is not None and abs(x[own].sum() - made) > 1e-4 * max(made, 1.0) for x in ends)
