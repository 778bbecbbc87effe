"""Choosing distributors and stock across events by Benders decomposition, since the events share nothing else.

The master program chooses them. Each event's `Operation` answers with a cut on its cost, and the ordinary period's with
a cut on its unmet orders. Fractional choices come first, with in-out stabilisation (Ben-Ameur and Neto, 2007).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.supply.events.crisp import Horizon
from spatialfuzzy.models.supply.events.operation import Cut, Operation, operations, response_of
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_score
from spatialfuzzy.search.events import in_event, pooled


@dataclass(frozen=True)
class BendersParameters:
    #: The most of the work for fractional choices.
    fractional_share: float = 0.5
    #: How far each of those lies from the last towards the master's own.
    step: float = 0.5
    #: They end when the bound gains less than this share of the gap in so many rounds.
    least_gain: float = 0.1
    patience: int = 3
    #: The master is solved to this share of the gap.
    gap_share: float = 0.3
    #: Less than this share of the ordinary orders is rounding.
    unmet: float = 1e-9


BENDERS = BendersParameters()


class NetworkSearch:
    def __init__(self, events: Sequence[Horizon]) -> None:
        self._events = events
        first = events[0]
        sites = first.normal.distributors
        openings = sites.openings
        self._master = master = Program()
        self._opened = master.variables(len(openings), openings.required, openings.usable, integer=True)
        self._stock = master.variables(first.storage.shape, upper=first.storage)
        self._running = master.variables((len(events), len(first.normal.groups)))
        master.rows(1, [(0, self._opened, 1.0)], openings.least, openings.most)
        rules = openings.matrix.tocoo()
        master.rows(rules.shape[0], [(rules.row, self._opened[rules.col], rules.data)], upper=openings.upper)
        each = np.arange(first.storage.size).reshape(first.storage.shape)
        master.rows(each.size, [(each, self._stock, 1.0), (each, self._opened, -first.storage)], upper=0.0)
        for number, event in enumerate(events):
            standing = [
                (self._opened, event.periods * sites.operating_cost),
                (self._stock, event.periods * event.holding_cost),
            ]
            master.objective(in_event("cost", number), [*standing, (self._running[number], 1.0)])
        self._is_warm = False

    @cached_property
    def _operations(self) -> list[list[Operation]]:
        return [operations(event) for event in self._events]

    @cached_property
    def _ordinary(self) -> list[Operation]:
        return operations(Horizon.ordinary(self._events[0].normal), "lost")

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        if not scalarisation.monotone:
            return Outcome()
        bound = -math.inf if self._is_warm else self._fractional(scalarisation, limits.share(BENDERS.fractional_share))
        self._is_warm = True
        narrower = limits.quiet(replace(limits.gap, target=BENDERS.gap_share * limits.gap.target))
        found: list[Candidate] = []
        last = np.zeros(0)
        while not limits.spent and bound < math.inf:
            answer = solve_program(self._master, scalarisation, narrower)
            bound = max(bound, answer.bound)
            if answer.x is None or np.array_equal(answer.x, last):
                break
            last = answer.x
            opened = answer.x[self._opened].round()
            stock = np.clip(answer.x[self._stock], 0.0, self._events[0].storage * opened)
            if self._serves(opened, limits) and self._run(opened, stock, limits):
                pairs = list(zip(self._events, self._operations, strict=True))
                responses = tuple(response_of(event, own, opened > 0, stock) for event, own in pairs)
                costs = [{"cost": sum(e.costs(own).values())} for e, own in zip(self._events, responses, strict=True)]
                candidate = Candidate(responses, pooled(costs))
                if best_score(scalarisation, [candidate]) < best_score(scalarisation, found):
                    found = [candidate]
            score = best_score(scalarisation, [*known, *found])
            limits.report(score, bound)
            if limits.closed(score, bound) or (score < math.inf and not limits.prove):
                break
        return Outcome(tuple(found), bound)

    def _fractional(self, scalarisation: Scalarisation, limits: Limits) -> float:
        """Gather cuts, and give the bound that they prove."""
        first = self._events[0]
        opened = first.normal.distributors.openings.usable.astype(float)
        stock = np.zeros(first.storage.shape)
        bounds = [-math.inf] * BENDERS.patience
        while not limits.spent:
            self._serves(opened, limits)
            self._run(opened, stock, limits)
            answer = solve_program(self._master, scalarisation, limits.quiet(), relax=True)
            bounds.append(max(bounds[-1], answer.bound))
            gain = bounds[-1] - bounds[-1 - BENDERS.patience]
            if answer.x is None or gain <= BENDERS.least_gain * limits.gap.target * abs(answer.bound):
                break
            opened += BENDERS.step * (answer.x[self._opened].clip(0, 1) - opened)
            stock += BENDERS.step * (answer.x[self._stock].clip(0, first.storage) - stock)
        return bounds[-1]

    def _serves(self, opened: Floats, limits: Limits) -> bool:
        """Whether these distributors can serve an ordinary period. If not, they are cut off."""
        normal = self._events[0].normal
        serves = True
        for operation, products in zip(self._ordinary, normal.groups, strict=True):
            if (solved := operation.solved(opened, np.zeros(self._stock.shape), limits)) is None:
                return False
            if solved[0] > BENDERS.unmet * normal.orders[products].sum():
                self._add(solved[1], None)
                serves = False
        return serves

    def _run(self, opened: Floats, stock: Floats, limits: Limits) -> bool:
        """Whether every event was run through, within the limits."""
        for columns, own in zip(self._running, self._operations, strict=True):
            for column, operation in zip(columns, own, strict=True):
                if (solved := operation.solved(opened, stock, limits)) is None:
                    return False
                self._add(solved[1], column)
        return True

    def _add(self, cut: Cut, column: int | None) -> None:
        terms = [(0, self._opened, cut.opening), (0, self._stock, cut.stock)]
        self._master.rows(1, terms if column is None else [*terms, (0, column, -1.0)], upper=-cut.constant)
