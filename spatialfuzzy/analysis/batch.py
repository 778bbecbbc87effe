"""Solving several variants of one problem, on one set of ranges."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from spatialfuzzy.analysis.jobs import Workers
from spatialfuzzy.analysis.records import Store, fingerprint, from_record, to_record
from spatialfuzzy.errors import InfeasibleError, PlanCheckError, TimeLimitError
from spatialfuzzy.optimize.decide import Decision
from spatialfuzzy.optimize.payoff import Range
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.paths import without_folders
from spatialfuzzy.pipeline.planning import build_plan
from spatialfuzzy.pipeline.solving import Task, build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData

NoPlanError = InfeasibleError | TimeLimitError
_DAMAGED = (ValueError, TypeError, LookupError, AttributeError, MemoryError, OverflowError, PlanCheckError)
#: Up to so many pairs of places, a start saves nothing. Without one, a row is the very plan that `solve` gives.
WORTH_A_START = 1000


@dataclass(eq=False)
class Variant:
    """One problem of a batch, and what became of it: a plan, or the reason why it has none."""

    study: Study
    plan: PlanData | None = None
    failure: NoPlanError | None = None
    decision: Decision | None = None
    resumed: bool = False

    @property
    def status(self) -> str:
        if self.plan:
            return self.plan.status
        return "infeasible" if isinstance(self.failure, InfeasibleError) else "time_limit"

    @property
    def reason(self) -> str:
        """Why it has no plan, on one line."""
        return without_folders(" ".join(str(self.failure or "").split()), self.study.provenance.file_names)

    def task(self) -> Task | None:
        """Made anew each time, since a long batch could not hold them all. None once there is a failure."""
        try:
            return None if self.failure else build_task(self.study)
        except InfeasibleError as error:
            self.failure = error
            return None


def with_ranges(study: Study, ranges: Mapping[str, Range]) -> Study:
    """The problem with these ranges, where it has none of its own."""
    return study.changed(objectives={"ranges": {**ranges, **study.settings.objectives.ranges}}) if ranges else study


class Batch:
    """`store` keeps each finished solve, and gives back those of an earlier batch that still hold."""

    def __init__(self, workers: Workers, stages: Stages, store: Store | None = None) -> None:
        self.workers = workers
        self.stages = stages
        self.store = store
        self.ranges: dict[str, Range] = {}

    def solve(self, base: Study, studies: Sequence[Study], *, noun: str = "row") -> list[Variant]:
        """Solve them all on the ranges of `base`, or else of the first of them that has a plan."""
        variants = [Variant(study) for study in studies]
        self._share_ranges(Variant(base), variants)
        waiting = [n for n, variant in enumerate(variants) if not self._recall(variant)]
        # Which plans a variant starts from must not depend on the number of workers, or the answers would too.
        leaders = [n for n in range(len(variants)) if n % 3 == 1]
        for wave in ([n for n in waiting if n in leaders], [n for n in waiting if n not in leaders]):
            tasks: dict[int, Task] = {}
            with self.stages("solve", quiet=True):
                self._announce(variants, noun)
                for job, (outcome, seconds) in self.workers.each(self._jobs(variants, wave, leaders, tasks)):
                    self._finish(variants[wave[job]], tasks.pop(job), outcome, seconds)
                    self._announce(variants, noun)
        return variants

    def only(self, study: Study) -> PlanData:
        """The study's own plan, or its error."""
        (variant,) = self.solve(study, [study], noun="plan")
        if variant.plan is None:
            raise variant.failure or AssertionError
        return variant.plan

    def _announce(self, variants: Sequence[Variant], noun: str) -> None:
        done = sum(bool(variant.plan or variant.failure) for variant in variants)
        self.stages.announce(f"{done:,} of {len(variants):,} {noun}s done" if len(variants) > 1 else "solve")

    def _share_ranges(self, base: Variant, variants: Sequence[Variant]) -> None:
        used = {}
        needed = set[str]()
        for variant in variants:
            if task := variant.task():
                used[variant] = [objective.name for objective in task.instance.objectives]
                needed.update(objective.name for objective in task.method.unranged)
        for source in (base, *used):
            if needed <= self.ranges.keys():
                break
            task = source.task()
            if task and {objective.name for objective in task.method.unranged} & needed - self.ranges.keys():
                self.ranges = self._ranges_of(source, task) | self.ranges
        for variant, names in used.items():
            variant.study = with_ranges(variant.study, {n: self.ranges[n] for n in names if n in self.ranges})

    def _ranges_of(self, source: Variant, task: Task) -> dict[str, Range]:
        key = fingerprint(task, "ranges")
        with suppress(*_DAMAGED):
            return {name: (float(best), float(worst)) for name, (best, worst) in self._recorded(key).items()}
        with self.stages("payoff table"):
            ((_, outcome),) = self.workers.each([partial(_find_ranges, task)])
        if isinstance(outcome, dict):
            self._record(key, outcome)
            return outcome
        source.failure = outcome
        return {}

    def _jobs(
        self, variants: Sequence[Variant], wave: Sequence[int], leaders: Sequence[int], tasks: dict[int, Task]
    ) -> Iterator[Any]:
        for job, n in enumerate(wave):
            task = tasks[job] = build_task(variants[n].study)
            neighbours = [] if n in leaders else [variants[near] for near in leaders if abs(near - n) <= 2]
            yield partial(_decide, self.workers.fitted(task), list(_starts(task, neighbours)))

    def _finish(
        self, variant: Variant, task: Task, outcome: Decision | NoPlanError, seconds: Mapping[str, float]
    ) -> None:
        if isinstance(outcome, Decision):
            self._record(fingerprint(task, "plan"), outcome)
            _take(variant, task, outcome, seconds)
            return
        variant.failure = outcome
        if isinstance(outcome, InfeasibleError):  # after a time limit, another try may do better
            self._record(fingerprint(task, "plan"), variant.reason)

    def _recall(self, variant: Variant) -> bool:
        """Whether the variant needs no solving. A recalled plan is checked like any other."""
        if self.store and (task := variant.task()):
            with suppress(*_DAMAGED):
                match self._recorded(fingerprint(task, "plan")):
                    case Decision() as decision:
                        _take(variant, task, decision, {})
                    case str(reason):
                        variant.failure = InfeasibleError(reason)
            variant.resumed = bool(variant.plan or variant.failure)
        return bool(variant.plan or variant.failure)

    def _recorded(self, key: str) -> Any:
        return from_record(self.store.get(key)) if self.store else None

    def _record(self, key: str, value: Any) -> None:
        if self.store:
            self.store.put(key, to_record(value))


def _take(variant: Variant, task: Task, decision: Decision, seconds: Mapping[str, float]) -> None:
    stages = Stages()
    stages.seconds.update(seconds)
    variant.plan = build_plan(variant.study, task, decision, stages)
    variant.decision = decision


def _starts(task: Task, neighbours: Sequence[Variant]) -> Iterator[Candidate]:
    instance = task.instance
    if sum(leg.cost.size for leg in instance.inputs.legs.values()) <= WORTH_A_START:
        return
    for neighbour in neighbours:
        if neighbour.decision and type(other := build_task(neighbour.study).instance) is type(instance):
            solution = instance.warm_start(other, neighbour.decision.best.solution)
            if solution is not None:
                yield Candidate(solution, instance.evaluate(solution))


def _find_ranges(task: Task) -> dict[str, Range] | NoPlanError:
    try:
        with task.running(task.limits()) as run:
            return run.ranges()
    except (InfeasibleError, TimeLimitError) as error:
        return error


def _decide(task: Task, known: Sequence[Candidate]) -> tuple[Decision | NoPlanError, dict[str, float]]:
    stages = Stages()
    try:
        return task.decide(known=known, stages=stages), stages.seconds
    except (InfeasibleError, TimeLimitError) as error:
        return error, stages.seconds
