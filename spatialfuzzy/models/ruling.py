"""A model's side of the rules: their scope, and what they add to its crisp data and its Pyomo model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Sending, SideConstraints, Terms
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.counts import Count, count_range
from spatialfuzzy.models.cover import within
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.rules.base import PairRule, Rule, SiteRule, TripRule
from spatialfuzzy.rules.scope import Scope, TripScope
from spatialfuzzy.rules.trips import Trips
from spatialfuzzy.search.openings import Openings, Rows

#: For a model that sends points to sites: a point's own limit, and the table that says which points adjoin.
OWN_MAX_TRAVEL = FieldSpec("max_travel", "number", optional=True, blank=True)
NEIGHBOURS = InputSpec(
    "neighbours", "table", tuple(FieldSpec(end, "text", refers_to="demand") for end in "ab"), optional=True, key=()
)


def site_scope(inputs: Inputs, layer: str, fuzzy: Fuzziness) -> Scope:
    in_need = inputs.in_need if inputs.rules or inputs.waived else None
    return Scope(inputs.before(layer), inputs.read[layer], inputs.required(layer), fuzzy, in_need)


def trip_scope(
    inputs: Inputs, layer: str, fuzzy: Fuzziness, fields: tuple[str, str], parameters: Any, *, serve_all: bool
) -> TripScope:
    """`fields` name the demand's weight and its load."""
    points = inputs["demand"]
    sites = inputs[layer]
    pair = ("demand", layer)
    return TripScope(
        **vars(site_scope(inputs, layer, fuzzy)),
        points=points,
        weight=fuzzy.expected(points.fuzzy(fields[0])),
        load=fuzzy.high(points.fuzzy(fields[1])),
        capacity=fuzzy.low(sites.fuzzy("capacity")),
        reach=np.where(permitted(inputs, layer, parameters.max_travel), inputs.legs[pair].reach, np.inf),
        unit=inputs.reach_unit(pair),
        leg=inputs.legs[pair],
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
        allowed = allowed & within(leg.reach, np.nan_to_num(points.column("max_travel"), nan=np.inf)[:, None])
    if not inputs.hazardous and inputs.rules:  # where nothing says otherwise, every trip is then dry
        leg = replace(leg, hazard_km=np.nan_to_num(leg.hazard_km) if any(leg.hazard_km.strides) else np.array(0.0))
    on_pairs = [rule for rule in inputs.rules if isinstance(rule, PairRule)]
    for rule in sorted(on_pairs, key=lambda rule: rule.is_relative):
        allowed = allowed & rule.permitted(points, inputs[layer], leg.without(~allowed) if rule.is_relative else leg)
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
        """Compile the rule's Pyomo constraints into a program that a search has built as arrays."""
        program = sending.program
        pairs = list(zip(sending.point.tolist(), sending.site.tolist(), strict=True))
        model = pyo.ConcreteModel()
        model.sends = pyo.Var(pairs)
        model.opens = pyo.Var(range(len(sending.opens)), bounds=lambda _, j: (0, program.upper[sending.opens[j]]))
        self.formulate(model, model.sends, model.opens)
        own = Compiled(model, {}, first=[*model.sends.values(), *model.opens.values()]).program
        given = np.append(sending.sends, sending.opens)
        new = slice(len(given), None)
        columns = np.append(
            given, program.variables(own.width - len(given), own.lower[new], own.upper[new], own.integer[new])
        )
        terms = own.matrix().tocoo()
        program.rows(terms.shape[0], [(terms.row, columns[terms.col], terms.data)], own.row_lower, own.row_upper)
        program.lazy += [replace(lazy, columns=columns[lazy.columns]) for lazy in own.lazy]

    def formulate(self, model: Any, sends: Any, opens: Any) -> None:
        model.add_component(self.name, block := pyo.Block())
        self.rule.formulate(block, self.scope, Trips(sends, opens))


def side_constraints(inputs: Inputs, scope: TripScope) -> SideConstraints:
    each = tuple(_Applied(_name(r, n), r, scope) for n, r in enumerate(inputs.rules) if isinstance(r, TripRule))
    terms = Terms(scope.reach, np.zeros(len(scope.sites)))
    for applied in each:
        applied.rule.describe(scope, terms)
    return SideConstraints(each, terms if each else None)


def add_side_constraints(model: Any, side: SideConstraints, sends: Any, opens: Any) -> None:
    """A block for each. `sends` is indexed by point and site."""
    for constraint in side.each:
        assert isinstance(constraint, _Applied)
        constraint.formulate(model, sends, opens)


def spell_out_lazy_rows(model: Any) -> None:
    """Make a model whole, for a solver that is not ours."""
    for block in list(model.block_data_objects()):
        if hasattr(block, "spell_out"):
            block.spell_out()
            del block.lazy_rows, block.spell_out
