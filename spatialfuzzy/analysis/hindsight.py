"""Was it worth planning for all events? The plan beside the best for each event, and that for the likeliest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.jobs import Workers
from spatialfuzzy.models.events.model import AcrossEvents
from spatialfuzzy.optimize.decide import Decision, Run
from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.meter import ROUND, Meter
from spatialfuzzy.optimize.payoff import Range
from spatialfuzzy.optimize.session import NoSolution
from spatialfuzzy.optimize.solver import Candidate, best_of
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import HINDSIGHT, PlanData

#: In nominal seconds: the least work for one solve.
_LEAST = 2.0


@dataclass(frozen=True)
class _Found:
    """A solution of one event, if any, and a bound on its score."""

    best: Candidate | None
    bound: float = -math.inf


def add_hindsight(task: Task, decision: Decision, plan: PlanData, workers: Workers, stages: Stages) -> None:
    """Add the table `hindsight`. Its solves share about half of the work that the plan was allowed."""
    whole = task.settled(Limits()).instance
    settings = workers.fitted(task).settings
    assert isinstance(whole, AcrossEvents)
    events = range(len(whole.data))
    likeliest = int(whole.blend.chances.argmax())
    work = (settings.work * ROUND if settings.work else settings.time_limit_s) / len(events)
    tasks = [Task(whole.only([e]), settings) for e in events]
    ranges = [record.ranges for record in plan.events]
    ours = [Candidate((own,), whole.data[e].evaluate(own)) for e, own in enumerate(decision.best.solution)]

    def solved(jobs: dict[int, Task], share: float, *, warm: bool) -> dict[int, _Found]:
        each = max(share * work, _LEAST)
        calls = (partial(_solve, own, ranges[e], ours[e], [ours[e]] * warm, each) for e, own in jobs.items())
        return {list(jobs)[number]: found for number, found in workers.each(calls)}

    with stages("each event alone"):
        alone = solved(dict(enumerate(tasks)), 0.4, warm=True)
        (first,) = (alone[likeliest].best or ours[likeliest]).solution
        held = {e: replace(tasks[e], instance=whole.with_parts([whole.data[e].on_sites_of(first)])) for e in events}
        short = {e: _least_short(held[e], first) for e in events}
        possible = {e: held[e] for e in events if e != likeliest and not (short[e] and whole.data[e].serves_all)}
        fared = solved(possible, 0.15, warm=False) | {likeliest: _Found(alone[likeliest].best)}
    rows = []
    for e, name in enumerate(whole.names):
        for kind, found in zip(HINDSIGHT, (_Found(ours[e]), alone[e], fared.get(e, _Found(None))), strict=True):
            rows.append({"event": name, "plan": kind, **_row(tasks[e], ranges[e], found, short[e])})
    columns = ["event", "plan", "short", "value", *plan.objectives, "bound"]
    plan.tables["hindsight"], plan.seconds = pd.DataFrame(rows, columns=columns), dict(stages.seconds)


def _solve(task: Task, ranges: dict[str, Range], ours: Candidate, known: Sequence[Candidate], work: float) -> _Found:
    """Floors hold across events, so here one is no higher than the plan reaches, nor than the sites allow."""
    instance = task.instance
    settings = task.settings
    method = task.method
    instance.precompile(settings)
    limits = Limits(Meter(), Gap(settings.gap), settings.seed, settings.threads).within(work)
    try:
        run = Run(instance.solver(settings), method, limits, priority=instance.priority, known=known)
        wanted = method.scalarisation(ranges)
        session = run.session
        held = Scalarisation(wanted.goal)
        for goal, most in wanted.epsilons:
            held = held.constrained(goal, max(most, goal.score(ours.values) + 1e-9))
            if best_of(held, session.pool) is None:
                eased = Scalarisation(goal, held.epsilons[:-1])
                least = session.minimise(eased, replace(limits.share(0.4), gap=Gap.absolute(1e-4))).score
                if least > held.epsilons[-1][1]:
                    held = replace(held, epsilons=held.epsilons[:-1]).constrained(goal, least + 1e-9)
        result = session.minimise(held, run.limits) if all(most < math.inf for _, most in held.epsilons) else None
    except NoSolution:
        return _Found(None)
    return _Found(result.best, result.bound) if result else _Found(None)


def _least_short(task: Task, solution: Any) -> float:
    """What the solution's sites leave unserved in the task's event, when they serve all that they can."""
    (part,) = task.instance.data
    inputs = part.inputs
    if not part.serves_all or not len(inputs["demand"]):
        return 0.0
    for layer in inputs.layers("sites"):
        inputs = inputs.without(layer, ~part.opened(solution, layer))
    recourse = part.recourse(inputs, None)
    return next(iter(recourse.shortfall(recourse.planned(), recourse.intact()).values())).found


def _row(task: Task, ranges: dict[str, Range], found: _Found, short: float) -> dict[str, float]:
    if found.best is None:
        return {"short": short or np.nan}
    sign = task.method.sign
    values = found.best.values
    demand = task.instance.report(found.best.solution, Limits()).demand
    missed = float((demand["amount"] - demand["served"]).clip(lower=0).sum())
    return {
        **values,
        "short": missed if missed > 1e-7 * demand["amount"].sum() else 0.0,
        "value": sign * task.method.scalarisation(ranges).goal.score(values) + 0.0,
        "bound": sign * found.bound if found.bound > -math.inf else np.nan,
    }
