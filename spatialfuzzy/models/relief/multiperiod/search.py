"""Choosing the depots on a pooled relaxation, and then planning every product and period from just those.

This is logic-based Benders decomposition with no-good cuts. Every choice of depots is either tried, and then has the
bound of its own solve, or is still open to the relaxation. So the least of those bounds is true.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.relief.multiperiod import formulation
from spatialfuzzy.models.relief.multiperiod.crisp import ScheduleInstance
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.optimize.solver import VARIABLE_WORK, Candidate, MipSolver, Outcome, best_score


@dataclass(frozen=True)
class DepotParameters:
    #: Each of the two solves may use this share of the gap. The rest is for what pooling overlooks.
    gap_share: float = 0.45
    #: The relaxation may use this share of the work that is left, so that its choice can still be planned.
    relaxation_share: float = 0.7
    #: After so many choices, pooling plainly hides too much, and the whole model takes over if there is one.
    most_choices: int = 8


DEPOTS = DepotParameters()
_ROUNDING = 1e-6


class DepotSearch:
    def __init__(self, instance: ScheduleInstance) -> None:
        self._instance = instance
        self._depots = np.arange(len(instance.data.logistics.depots))
        self._relaxation: Compiled | None = None
        self._solvers: dict[bytes, MipSolver] = {}

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """A goal that may want a higher cost than could be had is left to the whole model."""
        if not scalarisation.monotone or limits.spent:
            return Outcome()
        found: list[Candidate] = []
        bounds = []
        for bound, program in self._by_count(scalarisation, limits):
            pool = [*known, *found]
            if not (limits.spent or bound == math.inf or limits.closed(best_score(scalarisation, pool), bound)):
                outcome = self._searched(program, scalarisation, limits, pool)
                found += outcome.found
                bound = max(bound, outcome.bound)
            bounds.append(bound)
        limits.report(best_score(scalarisation, [*known, *found]), min(bounds))
        return Outcome(tuple(found), min(bounds))

    def _by_count(self, scalarisation: Scalarisation, limits: Limits) -> list[tuple[float, Program]]:
        """The relaxation with fewer, and with more, depots than its linear program opens. The lower bound comes first.

        Depots are much alike, so branching on any one of them hardly lifts a bound that rests on part of a depot.
        """

        whole = self._relaxed(limits).program
        linear = partial(solve_program, scalarisation=scalarisation, limits=limits.quiet(), relax=True)
        root = linear(whole)
        if root.x is None:
            return [(root.bound, copy.deepcopy(whole))]
        fewer = math.floor(root.x[self._depots].sum() + _ROUNDING)
        halves = []
        for least, most in ((0, fewer), (fewer + 1, math.inf)):
            half = copy.deepcopy(whole)
            half.rows(1, [(0, self._depots, 1.0)], lower=least, upper=most)
            halves.append((max(root.bound, linear(half).bound), half))
        return sorted(halves, key=lambda half: half[0])

    def _searched(
        self, program: Program, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]
    ) -> Outcome:
        narrower = limits.quiet(replace(limits.gap, target=DEPOTS.gap_share * limits.gap.target))
        found: list[Candidate] = []
        of_tried = math.inf
        bound = -math.inf
        for _ in range(DEPOTS.most_choices):
            answer = solve_program(program, scalarisation, narrower.share(DEPOTS.relaxation_share))
            bound = max(bound, min(answer.bound, of_tried))
            if answer.x is None or limits.closed(best_score(scalarisation, [*known, *found]), bound):
                break
            opened = answer.x[self._depots].round() > 0
            own = [one for one in (*known, *found) if np.array_equal(one.solution.shipments.opened, opened)]
            outcome = self._on_depots(opened).minimise(scalarisation, narrower, own)
            found += outcome.found
            of_tried = min(of_tried, max(outcome.bound, answer.bound))
            score = best_score(scalarisation, [*known, *found])
            if limits.spent or limits.closed(score, bound) or (score < math.inf and not limits.prove):
                break
            program.rows(1, [(0, self._depots, np.where(opened, 1.0, -1.0))], upper=opened.sum() - 1)
        return Outcome(tuple(found), bound)

    def _relaxed(self, limits: Limits) -> Compiled:
        """Its first columns open the depots."""
        if self._relaxation is None:
            names = [objective.name for objective in self._instance.objectives]
            model = formulation.formulate(self._instance.data, names, exact=False, pooled=True)
            first = list(model.open_depot.values())
            self._relaxation = Compiled(model, dict(model.objective_value.items()), first=first)
            limits.spend(VARIABLE_WORK * self._relaxation.program.width)
        return self._relaxation

    def _on_depots(self, opened: Mask) -> MipSolver:
        if opened.tobytes() not in self._solvers:
            data = self._instance.data
            narrowed = self._instance.with_data(replace(data, logistics=data.logistics.on_depots(opened)))
            self._solvers[opened.tobytes()] = MipSolver(narrowed)
        return self._solvers[opened.tobytes()]
