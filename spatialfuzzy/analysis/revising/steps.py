"""The objectives of a revision, in their order. Each is held at its best while the later ones are minimised."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatialfuzzy.analysis.revising.announced import CLOSED, GROWTH, MOVED, RELINKED, Announced
from spatialfuzzy.analysis.revising.parameters import REVISING
from spatialfuzzy.analysis.revising.regions import plain_bounds
from spatialfuzzy.analysis.revising.solver import TripSolver, alone, solver_for
from spatialfuzzy.models.instance import any_solution
from spatialfuzzy.optimize.decide import Decision, Run
from spatialfuzzy.optimize.goals import Goal, Objective, Scalarisation, Sum, Total
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.optimize.parameters import RUN
from spatialfuzzy.optimize.payoff import Range
from spatialfuzzy.optimize.session import Result
from spatialfuzzy.optimize.solver import PROOF_EFFORT, Candidate, best_of
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.progress import Stages

#: Counts of sites are whole, so a gap below 1 proves one. The load moved is proved to its last digits.
_WHOLE = Gap.absolute(0.5)
_EXACT = Gap(1e-7)
#: A bound on a count is rounded up, unless it is only this far above a whole number.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Revised:
    """A revision's decision, in the method's own terms, and a proven least for the load that moves."""

    decision: Decision
    moved_bound: float


@dataclass(frozen=True)
class _Reluctant(Method):
    """A method under which each change of a shelter's hub or backup costs the `price`."""

    price: float = 0.0

    def scalarisation(self, ranges: Mapping[str, Range]) -> Scalarisation:
        own = super().scalarisation(ranges)
        if not self.price:
            return own
        cost = alone(RELINKED) * self.price
        return replace(own, goal=own.goal + cost if isinstance(own.goal, Sum) else Total((own.goal, cost)))


class Steps:
    """One revision. The task's method has all the ranges that it needs, and its counts are settled."""

    def __init__(self, task: Task, announced: Announced, limits: Limits, stages: Stages, doubts: Sequence[str]) -> None:
        self._task = task
        self._announced = announced
        self._stages = stages
        self._method = method = task.method.with_sunk(task.instance.sunk())
        self._own = method.scalarisation(method.given_ranges)
        self._price = self._worth_a_change(limits)
        self._solver = solver_for(announced, task.settings)
        means = dict(task.instance.means)
        if means:  # it is a mean over the events already
            means[RELINKED] = Objective(RELINKED)
        reluctant = _Reluctant(method.settings, method.objectives, method.fuzzy, method.unscaled, self._price)
        self._run = Run(self._solver, reluctant, limits, stages=stages, means=means)
        self._session = self._run.session
        self._limits = self._run.limits
        self._least = plain_bounds(announced)
        measured = {o.name: o.best_possible for o in (*announced.instance.objectives, task.instance.priority) if o}
        self._session.ideal = measured | self._session.ideal | self._least | {RELINKED: 0.0}
        self._doubts = list(doubts)

    def _worth_a_change(self, limits: Limits) -> float:
        """`solver.gap` as an amount of the score, at the size that the saved plan's has."""
        if not any(told.links for told in self._announced.told):
            return 0.0
        saved = self._announced.saved.objectives
        score = self._own.goal.score(saved) if self._own.goal.names <= saved.keys() else 0.0
        gap = self._method.gap(limits.gap.target)
        return gap.target * gap.scale(score)

    def decide(self, known: list[Candidate], allow_moves: float) -> Revised:
        """From any `known` solutions. Raises `InfeasibleError` or `TimeLimitError` as a solve does."""
        session = self._session
        session.pool += known
        meter = self._limits.meter
        meter.reserve = RUN.early_reserve
        # A floor must not be kept by leaving people out, so it waits until the most are served.
        if self._task.instance.priority is None:
            session.epsilons += self._own.epsilons
        with self._stages("least change"):
            self._try_the_least()
            self._serve_the_most()
            if self._task.instance.priority is not None:
                session.epsilons += self._own.epsilons
            moved = self._move_the_fewest()
            fewest = session.epsilons[-1]
            self._hold(GROWTH, self._minimised(GROWTH, _WHOLE))
            if allow_moves:
                more = (fewest[0], fewest[1] + allow_moves)
                session.epsilons = tuple(more if pair is fewest else pair for pair in session.epsilons)
        decision = self._run.decide()
        with self._stages("least change", quiet=True):
            best = self._without_needless_changes(self._ties_broken(decision.best, allow_moves))
        return Revised(self._in_own_terms(decision, best), min(moved.bound, best.values[MOVED]))

    def _step(self, gap: Gap) -> Limits:
        return self._limits.quiet(gap).share(REVISING.step_share)

    def _served(self) -> list[Objective]:
        """The objectives of the first step. There are none where everyone must be served."""
        instance = self._announced.instance
        if (serving := instance.serving()) is None:
            return []
        objective = serving[1]
        return [objective, *([instance.means[objective.name]] if objective.name in instance.means else [])]

    def _try_the_least(self) -> None:
        """Most often only those move who must. One small solve then settles every step but the last."""
        hopes: list[tuple[Goal, float]] = [(alone(name), least) for name, least in self._least.items()]
        hopes += [(objective.alone(), objective.sign * objective.best_possible) for objective in self._served()]
        goal = self._run.method.scalarisation(self._method.given_ranges).goal
        hoped = Scalarisation(goal, tuple(hopes))
        if best_of(hoped, self._session.pool) is None:
            self._session.minimise(hoped, replace(self._step(self._limits.gap), prove=False))

    def _serve_the_most(self) -> None:
        """The bound is one on the whole model, so it comes from the model's own solver."""
        session = self._session
        announced = self._announced
        for objective in self._served():
            goal = objective.alone()
            limits = self._step(objective.gap(0.0))
            result = session.minimise(Scalarisation(goal), replace(limits, prove=False))
            if not limits.closed(result.score, result.bound):
                announced.instance.precompile(self._task.settings)
                solver = announced.instance.solver(self._task.settings)
                work = RUN.priority_efforts * max(solver.effort, PROOF_EFFORT)
                outcome = solver.minimise(Scalarisation(goal, session.epsilons), limits.within(work), session.pool)
                session.pool += [announced.rated(one.solution) for one in outcome.found]
                result = replace(result, bound=max(result.bound, outcome.bound))
            self._have_a_plan()
            values = session.best(goal).values
            session.epsilons += Scalarisation(goal).holding(goal, values).epsilons
            if not limits.to_gap(self._limits.gap.target).closed(goal.score(values), result.bound):
                self._doubts.append(
                    f"The revision's total {objective.name} is not proved to be the best possible, "
                    f"which may be {abs(result.bound):,.0f}."
                )

    def _move_the_fewest(self) -> Result:
        """Steps 2 and 3. If the moves can be made with as few closed as the bound says, that settles step 2."""
        session = self._session
        closed = self._least[CLOSED]
        hoped = Scalarisation(alone(MOVED), ((alone(CLOSED), closed),))
        if best_of(hoped, self._admitted()) is None and isinstance(self._solver, TripSolver):
            bound = self._solver.relaxed(Scalarisation(alone(CLOSED)), self._step(_WHOLE))[0]
            closed = max(closed, np.ceil(bound - _ROUNDING))
            hoped = replace(hoped, epsilons=((alone(CLOSED), closed),))
        moved = session.minimise(hoped, self._step(_EXACT)) if closed < math.inf else None
        if moved is None or moved.best is None:
            self._have_a_plan()
            session.ideal[CLOSED] = closed + 1 if moved and moved.infeasible else closed
            self._hold(CLOSED, self._minimised(CLOSED, _WHOLE))
            moved = self._minimised(MOVED, _EXACT)
        else:
            session.epsilons += hoped.epsilons
        self._hold(MOVED, moved)
        session.ideal[MOVED] = moved.bound
        return moved

    def _admitted(self) -> list[Candidate]:
        """The solutions that keep all that is held so far."""
        held = Scalarisation(Sum({}), self._session.epsilons)
        return [one for one in self._session.pool if not held.violation(one.values)]

    def _have_a_plan(self) -> None:
        """Where no revision has been found, start from any plan. If there is none, a solve raises why."""
        if self._admitted():
            return
        task = self._task
        instance = self._announced.instance
        instance.precompile(task.settings)
        outcome = any_solution(instance, self._limits, task.settings, self._session.epsilons)
        found = list(outcome.found)
        if not found:
            with task.running(self._limits, stages=self._stages) as run:
                found = [run.decide().best]
        self._session.pool += [self._announced.rated(one.solution) for one in found]

    def _minimised(self, name: str, gap: Gap) -> Result:
        return self._session.minimise(Scalarisation(alone(name)), self._step(gap))

    def _hold(self, name: str, result: Result) -> None:
        assert result.best is not None
        self._session.epsilons += Scalarisation(alone(name)).holding(alone(name), result.best.values).epsilons
        if self._limits.quiet(Gap(self._limits.gap.target) if name == MOVED else _WHOLE).closed(
            result.score, result.bound
        ):
            return
        least = math.floor(result.bound) if name == MOVED else math.ceil(result.bound - _ROUNDING)
        self._doubts.append(
            f"For the {name}, {result.score:,.0f} is the least that was found. Only {least:,} is proved to be needed."
        )

    def _ties_broken(self, best: Candidate, allow_moves: float) -> Candidate:
        """At no cost to any objective: the fewest of the allowed moves, and short trips where none minds them."""
        instance = self._announced.instance
        goals = [alone(MOVED)] if allow_moves and self._announced.told else []
        if self._announced.told and instance.travel_objective not in {o.name for o in self._method.objectives}:
            goals.append(alone(instance.travel_objective))
        for goal in goals:
            held = Scalarisation(goal).holding(self._own.goal, best.values)
            for kept in (alone(MOVED), alone(RELINKED), *(objective.alone() for objective in self._method.objectives)):
                held = held.holding(kept, best.values)
            limits = self._limits.quiet(Gap(self._limits.gap.target)).within(REVISING.one_solve)
            best = self._session.minimise(held, limits).best or best
        return best

    def _without_needless_changes(self, best: Candidate) -> Candidate:
        """HiGHS stops within its gap. So undo each change of hub that gains too little, and each idle new site."""
        announced = self._announced
        held = Scalarisation(self._run.method.scalarisation(self._method.given_ranges).goal, self._session.epsilons)

        def better(solution: Any) -> Candidate:
            if solution is None or not announced.holds(solution):
                return best
            return best_of(held, [announced.rated(solution), best]) or best

        for event, told in enumerate(announced.told):
            for layer, changed in told.relinked(announced.each(best.solution)[event][1]).items():
                for shelter in np.flatnonzero(changed):
                    solutions = [own for _, own in announced.each(best.solution)]
                    links = told.sending.links(solutions[event])
                    links[layer][shelter] = told.links[layer][shelter]
                    trips = told.sending.trips(solutions[event])
                    solutions[event] = told.sending.solution(announced.opened(best.solution), trips, links)
                    best = better(announced.together(solutions))
        for layer, opened in announced.opened(best.solution).items():
            for site in np.flatnonzero(opened & ~announced.sites[layer]).tolist():
                best = better(announced.instance.closed(best.solution, layer, site))
        return best

    def _in_own_terms(self, decision: Decision, best: Candidate) -> Decision:
        """Without the price of changed hubs. The bound then holds for every revision that changes no more of them."""
        sign = self._method.sign
        score = self._own.goal.score(best.values)
        bound = min(sign * decision.bound - self._price * best.values[RELINKED], score)
        closed = self._limits.closed(score, bound)
        return replace(
            decision,
            best=best,
            value=sign * score + 0.0,
            bound=sign * bound + 0.0,
            optimal=closed and not self._doubts and decision.ended_by != "interrupt",
            warnings=[*self._doubts, *decision.warnings],
            anchors={},
        )
