"""The extensive form in Pyomo: each event's own model as a block, with what is decided beforehand held equal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.models.algebra import constraints
from spatialfuzzy.models.events.values import Blend
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.optimize.assembly import assemble
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Objective, Scalarisation, Sum
from spatialfuzzy.optimize.scaling import implied_bounds


def blocks(model: Any) -> list[Any]:
    return [model.component(f"event_{number}") for number in model.events]


def formulate(parts: Sequence[Instance], blend: Blend, *, exact: bool) -> Any:
    model = pyo.ConcreteModel(name=parts[0].name)
    model.events = pyo.RangeSet(0, len(parts) - 1)
    for number, part in enumerate(parts):
        model.add_component(f"event_{number}", part.formulate(exact=exact))
    each = blocks(model)
    shared = [part.decided_before(block) for part, block in zip(parts, each, strict=True)]
    pairs = [
        (own[cell], first[cell])
        for others in shared[1:]
        for own, first in zip(others, shared[0], strict=True)
        for cell in first
    ]
    model.decided_before = constraints(dict(enumerate(pairs)), exactly=True)
    model.worst_case = pyo.Block(list(blend.means))
    values = {}
    spans = [_spans(block) for block in each] if exact and blend.caution else None
    for objective in blend.objectives:
        name = objective.name
        own = [block.objective_value[objective.name] for block in each]
        values[name] = mean = pyo.quicksum(float(p) * value for p, value in zip(blend.chances, own, strict=True))
        if blend.caution:
            reach = np.ptp([span[name] for span in spans]) if spans else None
            worst = _add_worst(model.worst_case[name], objective, own, reach)
            values[name] = (1 - blend.caution) * mean + blend.caution * worst
            values[blend.means[name]] = mean
    model.objective_value = pyo.Expression(list(values), rule=lambda _, name: values[name])
    return model


def _add_worst(block: Any, objective: Objective, values: Sequence[Any], reach: float | None) -> Any:
    """With `reach`, the most by which two of the values can differ, it is exactly the worst of them."""
    block.value = pyo.Var()
    beyond = [objective.sign * (block.value - value) for value in values]
    block.covers_each = constraints({event: (0, margin) for event, margin in enumerate(beyond)})
    if reach is not None:
        block.is_worst = pyo.Var(range(len(values)), within=pyo.Binary)
        block.one_is_worst = pyo.Constraint(expr=sum(block.is_worst.values()) == 1)
        block.no_further = constraints(
            {e: (own, float(reach) * (1 - block.is_worst[e])) for e, own in enumerate(beyond)}
        )
    return block.value


def _spans(block: Any) -> dict[str, tuple[float, float]]:
    """Limits on each objective, from the bounds that the rows imply."""
    program = Compiled(block, dict(block.objective_value.items())).program
    lower, upper = implied_bounds(assemble(program, Scalarisation(Sum({}))))
    found = {}
    for name in block.objective_value:
        by, constant = program.coefficients(name)
        ends = np.nan_to_num(by[by != 0] * np.array([lower, upper])[:, by != 0], posinf=0.0, neginf=0.0)
        found[name] = constant + ends.min(axis=0).sum(), constant + ends.max(axis=0).sum()
    return found
