"""The production model in Pyomo. Everything is numbered by its row among those that take part, and periods from 0."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.models.algebra import amounts, cells, constraints, dot, read, totals
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.production.crisp import SHIPPED, ProductionData, Schedule


def formulate(data: ProductionData, *, exact: bool = False, elastic: bool = False) -> Any:
    """`elastic` adds `extra`, by which a plant's resources may be passed, and leaves the budget out."""
    model = pyo.ConcreteModel(name="production")
    model.exact = exact
    for decision, most in data.most.items():
        model.add_component(decision, amounts(most))
    _add_stock(model, data)
    _add_resources(model, data, elastic)
    own, hired = (totals(model.component(fleet), 1, 2, 3) for fleet in SHIPPED)
    model.orders_met = constraints({c: (own[c] + hired[c], data.orders[c]) for c in cells(data.orders)}, exactly=True)
    space = data.space_needed  # orders are met exactly, so no decision changes it
    model.storage_limit = constraints(
        {(h, j): (space[h, j] * (1 - ROUNDING), data.storage[j]) for h, j in cells(space)}
    )
    model.objective_value = pyo.Expression(
        list(data.prices),
        rule=lambda m, name: sum(dot(price, m.component(decision)) for decision, price in data.prices[name].items()),
    )
    model.spending = pyo.Expression(
        expr=sum(model.objective_value[name] for name in ("cost", "carbon_cost") if name in data.prices)
    )
    if data.budget is not None and not elastic:
        model.within_budget = pyo.Constraint(expr=model.spending <= data.budget)
    return model


def _add_stock(model: Any, data: ProductionData) -> None:
    own, hired = (totals(model.component(fleet), 0, 1, 2) for fleet in SHIPPED)

    def owed(*cell: int) -> Any:
        return model.backordered[cell] if cell in model.backordered else 0  # noqa: SIM401

    balance = {}
    catching_up = {}
    for i, n, h in model.made:
        before = model.stock[i, n, h - 1] - owed(i, n, h - 1) if h else data.initial_stock[i, n]
        output = model.made[i, n, h] + model.contracted[i, n, h]
        balance[i, n, h] = before + output - own[i, n, h] - hired[i, n, h], model.stock[i, n, h] - owed(i, n, h)
        if h:
            catching_up[i, n, h] = owed(i, n, h - 1), output
    model.stock_balance = constraints(balance, exactly=True)
    model.backorders_made_next = constraints(catching_up)


def _add_resources(model: Any, data: ProductionData, elastic: bool) -> None:
    working = cells(data.most["made"].any(axis=1))
    if elastic:
        model.extra = pyo.Var(list(data.usage), working, within=pyo.NonNegativeReals)
    for name, usage in data.usage.items():
        output = model.contracted if name == "contract" else model.made
        rows = {}
        for i, h in working:
            used = sum(float(usage[i, n]) * output[i, n, h] for n in cells(usage[i]))
            rows[i, h] = used, data.available[name][i, h] + (model.extra[name, i, h] if elastic else 0)
        model.add_component(f"{name}_limit", constraints(rows))


def decode(data: ProductionData, model: Any) -> Schedule:
    schedule = {decision: read(model.component(decision), most.shape) for decision, most in data.most.items()}
    if not model.exact:  # holding stock while owing the same goods serves only to raise the cost
        both = np.minimum(schedule["stock"], schedule["backordered"])
        schedule["stock"] -= both
        schedule["backordered"] -= both
    return schedule
