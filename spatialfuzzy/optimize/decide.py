"""A whole run: what comes first, the ranges, the method's own solve, and the step that removes domination."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from spatialfuzzy.errors import InfeasibleError
from spatialfuzzy.optimize.budget import Budget, gap_between
from spatialfuzzy.optimize.goals import Aim, Largest, Objective, Sum
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.optimize.payoff import Range, aspiration_ranges, payoff_ranges, regret
from spatialfuzzy.optimize.session import NoPlan, Result, Session
from spatialfuzzy.optimize.solver import Candidate, Solver
from spatialfuzzy.progress import Stages

#: The second step gets as long as the first took, but never less than this.
_LEAST_SECOND_STEP_S = 4.0


@dataclass(frozen=True)
class Decision:
    """A chosen plan. `value` and `bound` are in the method's own terms."""

    best: Candidate
    value: float
    bound: float
    optimal: bool
    ranges: dict[str, Range]
    warnings: list[str] = field(default_factory=list)


class Run:
    """One model under one method and one time limit.

    `priority` is an objective that is optimised before all others, and then held.
    Raises `NoPlan` when the model has no plan, or none is found in time.
    """

    def __init__(
        self,
        solver: Solver,
        method: Method,
        budget: Budget,
        *,
        priority: Objective | None = None,
        known: Sequence[Candidate] = (),
        stages: Stages | None = None,
    ) -> None:
        self.method, self.budget, self.stages = method, budget, stages or Stages()
        self.session = Session(solver, method.objectives, budget, known)
        self.warnings: list[str] = []
        self._priority_proved = True
        if priority:
            self._hold(priority)

    def _hold(self, priority: Objective) -> None:
        self.session.ideal[priority.name] = priority.best_possible
        with self.stages(priority.name):
            result = self.session.require(priority.alone(), replace(self.budget.share(0.3), gap=0.0))
        held = self.session.best(priority.alone()).values
        self.session.caps = Aim(Sum({})).holding(priority.alone(), held).caps
        self._priority_proved = self.budget.closed(result.score, result.bound)
        if not self._priority_proved:
            self.warnings.append(
                f"The plan has {abs(result.score):,.0f} {priority.name}. That is not proved to be the best possible, "
                f"which may be {abs(result.bound):,.0f}. A longer solver.time_limit_s may narrow the difference."
            )

    def ranges(self) -> dict[str, Range]:
        """The given ranges, and those from the payoff table where the method needs more."""
        given, missing = self.method.given_ranges, self.method.unranged
        if not missing:
            return given
        budget = self.budget.share(0.5 if self.session.solver.exact else 0.35)
        aspiring = self.method.settings.method == "aspiration"
        with self.stages("payoff table"):
            found = (
                aspiration_ranges(self.session, missing, budget) if aspiring else payoff_ranges(self.session, budget)
            )
        if skipped := [o.name for o in missing if o.name not in self.session.led]:
            self.warnings.append(
                f"There was no time to optimise {', '.join(skipped)} for the payoff table, so the ranges are rough and "
                "may weigh the objectives oddly. Raise solver.time_limit_s, or give objectives.ranges."
            )
        return found | given

    def decide(self) -> Decision:
        ranges = self.ranges()
        aim, sign = self.method.aim(ranges), self.method.sign

        def report(score: float, bound: float) -> None:
            if math.isfinite(score):
                self.stages.tell(sign * score, gap_between(score, bound) if math.isfinite(bound) else None)

        started = time.monotonic()
        with self.stages("solve"):
            budget = replace(self.budget.share(0.85 if self.method.may_be_dominated else 1.0), report=report)
            result = self.session.minimise(aim, budget)
            if result.best is None and not result.infeasible:
                result = self.session.minimise(aim, replace(self.budget, report=report))
            if result.best is None:
                raise self._why_none(result, ranges)
            report(result.score, result.bound)
        best = result.best
        if self.method.may_be_dominated:
            with self.stages("second step"):
                best = self.undominated(aim, best, ranges, max(time.monotonic() - started, _LEAST_SECOND_STEP_S))
        score = aim.goal.score(best.values)
        stopped = self.budget.stop.is_set()
        if stopped:
            self.warnings.append("The solve was interrupted. This is the best plan that had been found.")
        optimal = self.budget.closed(score, result.bound) and self._priority_proved and not stopped
        bound = min(result.bound, score)
        return Decision(best, sign * score + 0.0, sign * bound + 0.0, optimal, ranges, self.warnings)

    def undominated(self, aim: Aim, plan: Candidate, ranges: Mapping[str, Range], seconds: float) -> Candidate:
        """The plan with the best other objectives among those that score no worse than `plan`."""
        total = Sum({})
        for objective in self.method.objectives:
            best, worst = ranges.get(objective.name, (0.0, plan.values[objective.name]))
            total += objective.alone() * (1 / (abs(worst - best) or 1.0))
        # Measured from this plan, so that the gap is a share of one range, whatever the objectives' sizes.
        total += -total.score(plan.values)
        budget = replace(self.budget.within(seconds), prove=self.session.solver.exact)
        result = self.session.minimise(replace(aim, goal=total).holding(aim.goal, plan.values), budget)
        if not budget.closed(result.score, result.bound) and not self.budget.stop.is_set():
            self.warnings.append(
                "The step that improves the other objectives at no cost to this one was cut short, so a plan with "
                "the same value may do better on them."
            )
        return result.best or plan

    def _why_none(self, result: Result, ranges: Mapping[str, Range]) -> Exception:
        floors = self.method.floors
        if not (floors and result.infeasible):
            return NoPlan(result.infeasible)
        misses = Largest(tuple(regret(name, ranges[name]) + (floor - 1) for name, floor in floors.items()))
        self.session.require(misses, self.budget)
        values = self.session.best(misses).values
        reached = {name: min(floor, 1 - regret(name, ranges[name]).score(values)) for name, floor in floors.items()}
        asked = ", ".join(f"{name} = {floor:g}" for name, floor in floors.items())
        works = ", ".join(f"{name} = {math.floor(share * 1e4 + 1e-6) / 1e4:g}" for name, share in reached.items())
        return InfeasibleError(
            f"No plan reaches objectives.floors ({asked}). A floor is a share of the objective's range, from 0 at "
            f"its worst end to 1 at its best. Lower the floors to {works}, which a plan does reach."
        )
