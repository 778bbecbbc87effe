"""A model's side of the rules: their scope, and what they add to its crisp data and its Pyomo model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Sending, SideConstraints, Terms
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.counts import Count, count_range
from spatialfuzzy.models.cover import within
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.rules.base import PairRule, Rule, SiteRule, TripRule
from spatialfuzzy.rules.scope import Scope, TripScope
from spatialfuzzy.search.openings import Openings, Rows

#: For a model that sends points to sites: a point's own limit, and the table that says which points adjoin.
OWN_MAX_TRAVEL = FieldSpec("max_travel", "number", optional=True, blank=True)
NEIGHBOURS = InputSpec(
    "neighbours", "table", tuple(FieldSpec(end, "text", refers_to="demand") for end in "ab"), optional=True, key=()
)


def site_scope(inputs: Inputs, layer: str, fuzzy: Fuzziness) -> Scope:
    return Scope(inputs.before(layer), inputs.read[layer], inputs.required(layer), fuzzy)


def trip_scope(
    inputs: Inputs, layer: str, fuzzy: Fuzziness, fields: tuple[str, str], parameters: Any, *, serve_all: bool
) -> TripScope:
    """`fields` name the demand's weight and its load."""
    points = inputs["demand"]
    sites = inputs[layer]
    pair = ("demand", layer)
    return TripScope(
        *(inputs.before(layer), inputs.read[layer], inputs.required(layer), fuzzy, points),
        weight=fuzzy.expected(points.fuzzy(fields[0])),
        load=fuzzy.high(points.fuzzy(fields[1])),
        capacity=fuzzy.low(sites.fuzzy("capacity")),
        reach=np.where(permitted(inputs, layer, parameters.max_travel), inputs.legs[pair].reach, np.inf),
        unit=inputs.reach_unit(pair),
        split=parameters.split,
        serve_all=serve_all,
        listed=inputs.listed_neighbours(),
    )


def permitted(inputs: Inputs, layer: str, max_travel: float | None) -> Mask:
    """Points by sites: there is a path, within `max_travel` and the point's own, that no rule forbids."""
    points = inputs["demand"]
    leg = inputs.legs["demand", layer]
    allowed = leg.linked if max_travel is None else leg.linked & within(leg.reach, max_travel)
    if "max_travel" in points:
        allowed = allowed & ~(leg.reach > points.column("max_travel")[:, None] * (1 + 1e-12))
    for rule in inputs.rules:
        if isinstance(rule, PairRule):
            allowed = allowed & rule.permitted(points, inputs[layer])
    return allowed


def openings(
    inputs: Inputs, layer: str, fuzzy: Fuzziness, count: Count | None = None, own: Sequence[Rows] = ()
) -> Openings:
    """A layer's statuses and count, the model's `own` rows, and those of the rules."""
    scope = site_scope(inputs, layer, fuzzy)
    numbered = enumerate(inputs.rules)
    rows = [
        rule.rows(scope, _name(rule, n)) for n, rule in numbered if isinstance(rule, SiteRule) and rule.layer == layer
    ]
    return Openings.of(scope.required, count_range(count, len(scope.sites)), [*own, *rows])


def _name(rule: Rule, number: int) -> str:
    return f"rule_{number}_{rule.kind}"


@dataclass(frozen=True, eq=False)
class _Applied:
    name: str
    rule: TripRule
    scope: TripScope

    def holds(self, solution: Assignment) -> bool:
        return self.rule.holds(self.scope, solution)

    def add_to(self, sending: Sending) -> None:
        self.rule.add_to(self.scope, sending)


def side_constraints(inputs: Inputs, scope: TripScope) -> SideConstraints:
    each = tuple(_Applied(_name(r, n), r, scope) for n, r in enumerate(inputs.rules) if isinstance(r, TripRule))
    terms = Terms(scope.reach, np.zeros(len(scope.sites)))
    for applied in each:
        applied.rule.describe(scope, terms)
    return SideConstraints(each, terms if each else None)


def add_side_constraints(model: Any, side: SideConstraints, sends: Any, opens: Any) -> None:
    """A block for each. `sends` is indexed by point and site."""
    point, site = np.array(list(sends), int).reshape(-1, 2).T
    for constraint in side.each:
        program = Program()
        variables = [*sends.values(), *opens.values()]
        columns = program.variables(len(variables), 0.0, 1.0)
        constraint.add_to(Sending(program, point, site, columns[: len(point)], columns[len(point) :]))
        model.add_component(constraint.name, block := pyo.Block())
        block.helper = pyo.VarList()
        block.rows = pyo.ConstraintList()
        _copy(block, program, variables)
        block.lazy_rows = [([variables[column] for column in lazy.columns], lazy) for lazy in program.lazy]
        block.source = program, variables


def spell_out_lazy_rows(model: Any) -> None:
    """Make a model whole, for a solver that is not ours."""
    for block in model.block_data_objects():
        if hasattr(block, "lazy_rows"):
            program, variables = block.source
            listed = len(program.row_lower)
            for lazy in program.lazy:
                lazy.spell_out(program)
            _copy(block, program, variables, listed)
            del block.lazy_rows, block.source


def _copy(block: Any, program: Program, variables: list[Any], first_row: int = 0) -> None:
    """Add the program's further variables, and its rows, to a block."""
    for column in range(len(variables), program.width):
        variables.append(variable := block.helper.add())
        variable.domain = pyo.Integers if program.integer[column] else pyo.Reals
        variable.bounds = _finite(program.lower, column), _finite(program.upper, column)
    matrix = program.matrix()
    starts = matrix.indptr.tolist()
    columns = matrix.indices.tolist()
    values = matrix.data.tolist()
    for row in range(first_row, matrix.shape[0]):
        terms = (values[k] * variables[columns[k]] for k in range(starts[row], starts[row + 1]) if values[k])
        block.rows.add(
            (_finite(program.row_lower, row), LinearExpression([0.0, *terms]), _finite(program.row_upper, row))
        )


def _finite(bounds: Floats, place: int) -> float | None:
    return float(bounds[place]) if np.isfinite(bounds[place]) else None
