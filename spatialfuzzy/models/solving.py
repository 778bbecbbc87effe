"""A crisp case with its solver settings: all that a solve needs, and small enough to send to a worker."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from spatialfuzzy.errors import InfeasibleError, TimeLimitError
from spatialfuzzy.models.case import Case
from spatialfuzzy.models.extending import Extended, Extension
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.decide import Decision, Run
from spatialfuzzy.optimize.goals import Aim
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.optimize.session import NoPlan
from spatialfuzzy.optimize.settings import SolverSettings
from spatialfuzzy.optimize.solver import Candidate, MipSolver
from spatialfuzzy.progress import Stages


@dataclass(frozen=True)
class Task:
    case: Case
    settings: SolverSettings
    #: The user's own constraints. Only the plain model can keep them.
    extension: Extension | None = None

    @property
    def method(self) -> Method:
        return Method(self.case.method, self.case.objectives, self.case.fuzzy, self.case.unscaled_aspiration)

    def budget(self, stages: Stages | None = None) -> Budget:
        """The whole time limit, from when the solver is ready."""
        settings = self.settings
        with (stages or Stages())("set-up"):
            self.case.warm_up(settings)
        return Budget(time.monotonic() + settings.time_limit_s, settings.gap, settings.seed, settings.threads)

    @contextmanager
    def running(
        self, budget: Budget, *, known: Sequence[Candidate] = (), stages: Stages | None = None
    ) -> Iterator[Run]:
        """A run in which a missing plan becomes an error in the analyst's terms."""
        case, stages = self.case, stages or Stages()
        if obstacles := case.obstacles():
            raise InfeasibleError("\n".join(obstacles))
        try:
            solver = MipSolver(Extended(case, self.extension)) if self.extension else case.solver(self.settings)
            yield Run(solver, self.method, budget, priority=case.priority, known=known, stages=stages)
        except NoPlan as missing:
            if missing.proved and self.extension:
                raise InfeasibleError(
                    "No plan keeps both the model's constraints and the added ones. Loosen the added ones, or solve "
                    "without them to see whether the model alone has a plan. " + " ".join(case.balance())
                ) from None
            if missing.proved:
                with stages("explanation"):
                    seconds = min(max(budget.remaining, 5.0), 30.0)
                    reason = case.explain(replace(budget, deadline=time.monotonic() + seconds))
                raise InfeasibleError(reason) from None
            if budget.stop.is_set():
                raise TimeLimitError("The solve was interrupted before any plan was found.") from None
            raise TimeLimitError(
                f"No plan was found in {self.settings.time_limit_s:g} s, nor a proof that none exists. "
                "Raise solver.time_limit_s, or loosen the tightest limits. " + " ".join(case.balance())
            ) from None

    def decide(self, budget: Budget, *, known: Sequence[Candidate] = (), stages: Stages | None = None) -> Decision:
        with self.running(budget, known=known, stages=stages) as run:
            return run.decide()

    def aim(self) -> Aim:
        """The method's aim, solving for the ranges and the priority only where they are needed."""
        method = self.method
        if not method.unranged and self.case.priority is None:
            return method.aim(method.given_ranges)
        with self.running(self.budget()) as run:
            aim = method.aim(run.ranges())
            return replace(aim, caps=(*run.session.caps, *aim.caps))
