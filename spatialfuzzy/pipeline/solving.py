"""A crisp instance with its solver settings: all that a solve needs, and small enough to send to a worker."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

from spatialfuzzy.errors import Answer, Findings, InfeasibleError, InputError, TimeLimitError
from spatialfuzzy.models import conflicts, fewest
from spatialfuzzy.models.events.model import AcrossEvents
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.optimize.decide import Decision, Run
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.meter import ROUND, Meter, stop_on_interrupt
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.optimize.parameters import RUN
from spatialfuzzy.optimize.session import NoSolution
from spatialfuzzy.optimize.settings import SolverSettings
from spatialfuzzy.optimize.solver import Candidate, MipSolver
from spatialfuzzy.pipeline.extending import Extended, Extension
from spatialfuzzy.pipeline.preparing import prepare
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages

#: In nominal seconds: the most work for explaining why there is no plan, and for a first plan under `solver.work`.
_EXPLAINING = 20.0
_FIRST_PLAN = 60.0
#: Explaining also stops after this long on the clock. A share of its work goes to finding the events at fault.
_EXPLAINING_S = 30.0
_CULPRITS_SHARE = 0.4


@dataclass(frozen=True)
class Task:
    instance: Instance
    settings: SolverSettings
    #: The user's own constraints. Only the plain model can keep them.
    extension: Extension | None = None

    @property
    def method(self) -> Method:
        instance = self.instance
        return Method(instance.method, instance.objectives, instance.fuzzy, instance.unscaled_aspiration)

    def limits(self, stages: Stages | None = None) -> Limits:
        """Those of a whole run. The clock starts when the solver is ready."""
        stages = stages or Stages()
        with stages("set-up"):
            self.instance.precompile(self.settings)
        return self.settings.limits(cancel=stages.cancel)

    def limits_after(self, decision: Decision, stages: Stages) -> Limits:
        """For the solves that follow from a decision, such as recoveries: what the run left of its time limit.

        Ctrl-C does not spend them, since it ended only the search.
        """
        settings = self.settings
        left = math.inf if settings.work else max(settings.time_limit_s - decision.seconds, RUN.overrun_s)
        return Limits(Meter(left, cancel=stages.cancel), Gap(settings.gap), announce=stages.announce)

    def explanation(self, stages: Stages | None = None) -> InfeasibleError:
        """Why the instance has no solution, with changes that would give it one."""
        stages = stages or Stages()
        remedies: list[Answer] = []
        with stages("explanation"):
            self.instance.precompile(SolverSettings())
            limits = Limits(Meter(_EXPLAINING_S, cancel=stages.cancel), end=_EXPLAINING)
            culprits = self.instance.culprits(limits.share(_CULPRITS_SHARE))
            reason = conflicts.explain(self.instance, replace(limits, offer=remedies.append))
        error = InfeasibleError("\n".join([*culprits, reason]))
        error.remedies = [remedy for remedy in remedies if remedy.changes]
        return error

    def settled(self, limits: Limits, stages: Stages | None = None) -> fewest.Settled:
        """The instance with each count that is "fewest" settled, once for all of this task's runs."""
        if "_settled" not in self.__dict__:
            if self.extension and fewest.layers(self.instance):
                raise InputError('A count cannot be "fewest" with constraints of your own. Give a number.')
            with (stages or Stages())("fewest") if fewest.layers(self.instance) else nullcontext():
                self.__dict__["_settled"] = fewest.settle(self.instance, self.settings, limits)
        return self.__dict__["_settled"]

    @contextmanager
    def running(
        self, limits: Limits, *, known: Sequence[Candidate] = (), stages: Stages | None = None
    ) -> Iterator[Run]:
        """A run, within `settling`."""
        with self.settling(limits, stages) as settled:
            instance = settled.instance
            known = [*settled.known, *(one for one in known if settled.admits(one))]
            solver = MipSolver(Extended(instance, self.extension)) if self.extension else instance.solver(self.settings)
            method = self.method.with_sunk(instance.sunk())
            yield Run(
                solver,
                method,
                limits,
                priority=instance.priority,
                known=known,
                stages=stages,
                doubts=settled.doubts,
                means=instance.means,
            )

    @contextmanager
    def settling(self, limits: Limits, stages: Stages | None = None) -> Iterator[fewest.Settled]:
        """The settled instance, for a block in which a missing solution becomes an error in the analyst's terms."""
        instance = self.instance
        if instance.infeasibilities():
            raise self.explanation(stages)
        try:
            settled = self.settled(limits, stages)
            instance = settled.instance
            yield settled
        except NoSolution as missing:
            if stages:
                stages.raise_if_cancelled()
            if missing.proved and self.extension:
                raise InfeasibleError(
                    "No plan keeps both the model's constraints and the added ones. Loosen the added ones, or solve "
                    "without them to see whether the model alone has a plan. " + " ".join(instance.balance())
                ) from None
            if missing.proved:
                raise self.explanation(stages) from None
            if limits.meter.interrupted:
                raise TimeLimitError("The solve was interrupted before any plan was found.") from None
            work = self.settings.work
            spent, key = (f"{work} rounds", "work") if work else (f"{self.settings.time_limit_s:g} s", "time_limit_s")
            raise TimeLimitError(
                f"No plan was found in {spent}, nor a proof that none exists. "
                f"Raise solver.{key}, or loosen the tightest limits. " + " ".join(instance.balance())
            ) from None

    def decide(
        self, *, known: Sequence[Candidate] = (), stages: Stages | None = None, interruptible: bool = False
    ) -> Decision:
        """Solve, from any `known` solutions as warm starts. If `interruptible`, Ctrl-C keeps the incumbent."""
        limits = self.limits(stages)
        work = self.settings.work
        try:
            with (
                stop_on_interrupt(limits.meter if interruptible else None),
                self.running(limits, known=known, stages=stages) as run,
            ):
                return run.decide()
        except TimeLimitError:
            if work is None or work * ROUND >= _FIRST_PLAN or limits.meter.interrupted:
                raise
        more = replace(self, settings=self.settings.model_copy(update={"work": 4 * work}))
        decision = more.decide(known=known, stages=stages, interruptible=interruptible)
        note = f"solver.work = {work} was too little for any plan, so the search was given {decision.work} rounds."
        return replace(decision, warnings=[*(w for w in decision.warnings if not w.startswith("solver.work")), note])

    def scalarisation(self) -> Scalarisation:
        """The method's, solving for the ranges and the priority only where they are needed."""
        method = self.method
        if not method.unranged and self.instance.priority is None and not fewest.layers(self.instance):
            return method.scalarisation(method.given_ranges)
        with self.running(self.limits()) as run:
            own = method.scalarisation(run.ranges())
            return replace(own, epsilons=(*run.session.epsilons, *own.epsilons))


def build_task(
    study: Study, stages: Stages | None = None, *, inputs: Inputs | None = None, findings: Findings | None = None
) -> Task:
    """The crisp instance with its method and solver settings. `inputs` replaces the study's own.

    Every error and question about the study is raised here, at once. `findings` gets them too, with the notes.
    """
    findings = findings or Findings()
    settings = study.settings
    with findings.gathering() as own:
        own.add(Findings(questions=list(settings.questions)))
        inputs = inputs or prepare(study, own, stages or Stages())
        own.add(Findings(warnings=list(inputs.warnings)))
        inputs = replace(inputs, units=study.units)
        model = study.model.suited_to(inputs, settings.parameters, settings.objectives)
        if settings.objectives.caution and not inputs.event:
            own.warn("objectives.caution has no effect, since there are no [[events]].")
        make = partial(AcrossEvents.of, model) if inputs.event else model
        task = Task(make(inputs, settings.parameters, settings.fuzzy, settings.objectives), settings.solver)
        task.method.check(study.model.objective_table, own)
        task.instance.examine(own)
    task.instance.inputs = replace(inputs, warnings=tuple(findings.warnings))
    return task
