"""The trade-off between two or three objectives."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import pandas as pd

from spatialfuzzy.analysis.jobs import Workers, require_count
from spatialfuzzy.analysis.pareto import Axes, Caps, Probe, Search, probe_each, probe_elsewhere
from spatialfuzzy.analysis.result import Result, plan_folders, shared_warnings
from spatialfuzzy.analysis.subject import Subject, files_of, study_of
from spatialfuzzy.analysis.workers import start_workers
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.models.wording import amount, counted
from spatialfuzzy.optimize.decide import Decision, Run
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.meter import ROUND
from spatialfuzzy.optimize.payoff import PayoffTable, Range
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.pipeline.planning import build_plan
from spatialfuzzy.pipeline.solving import Task, build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData

#: By default, a front of up to so many points is listed whole.
MOST_POINTS = 100
#: Of a larger one, up to so many points are given, by the number of objectives.
SAMPLE = {2: 10, 3: 16}


@dataclass(eq=False, repr=False, kw_only=True)
class FrontData(Result):
    """What `front` finds, as plain data. `Front` in `api/analyses.py` describes the fields."""

    kind: ClassVar[str] = "front"

    objectives: list[str]
    plans: Sequence[PlanData]
    complete: bool


def front(
    subject: Subject,
    objectives: Sequence[str] | None = None,
    *,
    points: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> FrontData:
    """Find plans in which no objective can improve unless another gets worse."""
    if points is not None:
        require_count("points", points, 4)
    stages = Stages(progress)
    with start_workers(workers, scheduler) as pool:
        with stages("read"):
            study = study_of(subject)
            names = _checked(study, objectives) if objectives else _default_objectives(study)
            study = _naming(study, names)
            task = build_task(study)
        limits = _shared_limits(task, stages)
        with task.running(limits, stages=stages) as run:
            axes, probes, complete = _explore(task, run, names, points, pool)
    ranges = {**axes.ranges, **task.method.given_ranges}
    with stages("routes and check"):
        found = axes.pareto_set(probe.best for probe in probes if probe.best)
        found = found if complete else axes.thinned(found, points or SAMPLE[len(names)], ranges)
        plans = [_plan(study, task, run, axes, ranges, best, probes) for best in found]
    joint_gaps = [axes.joint_gap(best, probes, ranges) for best in found]
    table = _table(plans, names, ranges, joint_gaps)
    complete = complete and not run.warnings
    return FrontData(
        model=study.model.name,
        title=study.title,
        table=table,
        conclusions=list(_conclusions(plans, table, names, complete)),
        ranges=ranges,
        warnings=[*shared_warnings(plans), *_cautions(plans, max(joint_gaps))],
        seconds=stages.seconds,
        inputs=files_of(subject),
        objectives=names,
        plans=plans,
        complete=complete,
    )


def _shared_limits(task: Task, stages: Stages) -> Limits:
    """The work for all points: what `solver.work` says, or about what fits in the time limit."""
    work = task.settings.work
    return task.limits(stages).within(work * ROUND if work else 0.9 * task.settings.time_limit_s)


def _naming(study: Study, names: Sequence[str]) -> Study:
    """The problem under a method that names just these objectives, since some models use no others."""
    method = study.settings.objectives
    given = method.ranges if method.method != "aspiration" else {}  # there, a range means something else
    ranges = {name: span for name, span in given.items() if name in names}
    return study.changed(objectives={"method": "weighted", "weights": dict.fromkeys(names, 1.0), "ranges": ranges})


def _in_use(study: Study, names: Sequence[str]) -> list[str]:
    return [objective.name for objective in build_task(_naming(study, names)).instance.objectives]


def _checked(study: Study, given: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys([given] if isinstance(given, str) else given))
    known = list(study.model.objective_table)
    if len(known) < 2:
        raise _only_one(study, known[0])
    if unknown := [name for name in names if name not in known]:
        raise InputError(*(f"There is no objective '{name}'. {suggest(str(name), known)}" for name in unknown))
    if not 2 <= len(names) <= 3:
        raise InputError(f"A front takes two or three objectives, not {len(names)}. Choose from: {', '.join(known)}.")
    usable = _in_use(study, [*names, known[0]])
    if absent := [name for name in names if name not in usable]:
        raise InputError(
            f"This scenario lacks a layer, field or parameter for {' and '.join(absent)}. "
            f"Add it, or choose from: {', '.join(usable)}."
        )
    return names


def _default_objectives(study: Study) -> list[str]:
    method = build_task(study).method
    weights = method.weights if method.settings.method in ("weighted", "aspiration") else {}
    named = [name for names in method.settings.named().values() for name in names if not weights]
    used = [objective.name for objective in method.objectives]
    names = sorted(weights, key=lambda name: -weights[name]) or [name for name in dict.fromkeys(named) if name in used]
    if method.settings.method == "max_min" or (len(names) < 2 and len(used) <= 3):
        names = list(dict.fromkeys([*names, *used]))
    for other in study.model.objective_table:
        if len(names) < 2 and other not in names:
            try:
                names += [other] * (other in _in_use(study, [*names, other]))
            except InputError:
                continue
    if len(names) < 2:
        raise _only_one(study, used[0])
    return names if len(names) <= 3 else names[:2]


def _only_one(study: Study, name: str) -> InputError:
    alone = len(study.model.objective_table) == 1
    return InputError(
        f"A front needs two objectives, and {f'the {study.model.name} model' if alone else 'this scenario'} has only "
        f"{name}. {'Use' if alone else 'Add the layers or parameters that another needs, or use'} sweep to see how "
        f"{name} changes with a key."
    )


def _explore(
    task: Task, run: Run, names: Sequence[str], points: int | None, workers: Workers
) -> tuple[Axes, list[Probe], bool]:
    """A spread of points first; then all of them, where that looks within reach."""
    session = run.session
    limits = run.limits
    stages = run.stages
    session.objectives = chosen = tuple(next(o for o in run.method.objectives if o.name == name) for name in names)
    with stages("payoff table"):
        (table := PayoffTable(session)).solve(limits.share(0.3))
        axes = Axes(chosen, table.ranges())
    if table.skipped:
        run.warnings.append(
            f"There was no time to optimise {', '.join(table.skipped)}, so that end of the front is missing. "
            "Raise solver.time_limit_s."
        )
    search = Search(run, axes)
    with stages("compromise"):
        middle = search.compromise({**axes.ranges, **task.method.given_ranges}, limits.share(0.12))
    ends = [min(axes.pareto_set(search.allowed), key=lambda c: axes.point(c)[n]) for n in range(1, len(chosen))]
    grid = axes.grid(points or SAMPLE[len(chosen)])
    epsilons = [*grid, *(axes.point(plan)[1:] for plan in (middle, *ends) if plan)]
    with stages("points"):
        probes = _spread(task, search, sorted(set(epsilons), reverse=True), limits, workers)
    whole = None
    if session.solver.exact and not axes.dense(probe for probe in probes if probe.epsilons in grid):
        with stages("the points between"):
            whole = search.walk(points or MOST_POINTS, limits)
    probes = whole or probes
    session.pool = [probe.best for probe in probes if probe.best]
    return Axes(chosen, table.ranges()), probes, bool(whole)


def _spread(task: Task, search: Search, epsilons: Sequence[Caps], limits: Limits, workers: Workers) -> list[Probe]:
    if workers.executor is None:
        return probe_each(search, epsilons, limits)
    count = min(workers.count, len(epsilons))
    known = search.session.pool
    job = partial(probe_elsewhere, workers.fitted(task), search.axes, known=known, work=limits.remaining)
    answers = dict(workers.each(partial(job, epsilons[n::count]) for n in range(count)))
    probes = sorted(
        (probe for part in answers.values() for probe in part), key=lambda probe: probe.epsilons, reverse=True
    )
    search.probes += probes
    search.session.pool += [probe.best for probe in probes if probe.best]
    return probes


def _membership(values: Mapping[str, float], name: str, ranges: Mapping[str, Range]) -> float:
    best, worst = ranges[name]
    return (worst - values[name]) / (worst - best)


def _plan(
    study: Study,
    task: Task,
    run: Run,
    axes: Axes,
    ranges: dict[str, Range],
    best: Candidate,
    probes: Sequence[Probe],
) -> PlanData:
    """The point as a plan of the `epsilon` method, whose settings give that point again."""
    first, *others = axes.objectives
    score, *constrained = axes.point(best)
    bounds = [probe.bound for probe in probes if probe.bound < math.inf and axes.covers(constrained, probe.epsilons)]
    bound = min(max([first.sign * first.best_possible, *bounds]), score)
    floors = {objective.name: _membership(best.values, objective.name, ranges) - 1e-9 for objective in others}
    point = study.changed(objectives={"method": "epsilon", "optimize": first.name, "floors": floors, "ranges": ranges})
    limits = replace(run.limits, gap=first.gap(run.limits.gap.target))
    closed = limits.closed(score, bound)
    ends = (first.sign * score + 0.0, first.sign * bound + 0.0)
    work = task.settings.work or math.ceil(limits.end / ROUND)
    decision = Decision(
        best, *ends, closed and not run.warnings, ranges, limits.gap, work, run.ending(closed), run.warnings
    )
    return build_plan(point, build_task(point, inputs=task.instance.inputs), decision, Stages())


def _table(
    plans: Sequence[PlanData], names: Sequence[str], ranges: Mapping[str, Range], joint_gaps: Sequence[float]
) -> pd.DataFrame:
    shares = [[_membership(plan.objectives, name, ranges) for name in names] for plan in plans]
    middle = max(range(len(plans)), key=lambda n: (round(min(shares[n]), 9), sum(shares[n])))
    return pd.DataFrame(
        {
            "point": range(1, len(plans) + 1),
            **{name: [plan.objectives[name] for plan in plans] for name in names},
            "compromise": [n == middle for n in range(len(plans))],
            "satisfaction": [round(min(share), 9) + 0.0 for share in shares],
            "status": [plan.status for plan in plans],
            "gap": [plan.gap for plan in plans],
            "plan": plan_folders(FrontData.kind, len(plans)),
            "joint_gap": joint_gaps,
        }
    )


def _conclusions(plans: Sequence[PlanData], table: pd.DataFrame, names: Sequence[str], complete: bool) -> Iterator[str]:
    labels = plans[0].labels.objectives
    *first, last = (labels[name].text.lower() for name in names)
    between = f"{', '.join(first)} and {last}"
    if len(plans) == 1:
        yield f"{'There is no' if complete else 'No'} trade-off between {between}{'' if complete else ' was found'}."
        if others := [name for name in plans[0].objectives if name not in names]:
            yield f"Other objectives to try: {', '.join(others)}."
        return
    extent = "That is the whole front." if complete else "There may be others between them."
    yield f"{counted(len(plans), 'plans')} trade off {between}. {extent}"
    middle = table[table["compromise"]].iloc[0]
    values = "; ".join(f"{labels[n].text.lower()} {amount(middle[n])} {labels[n].unit}".strip() for n in names)
    yield f"The compromise is point {middle['point']}: {values}."
    if middle["satisfaction"] > 0:
        share = math.floor(100 * middle["satisfaction"])
        yield f"It goes at least {share}% of the way from each objective's worst to its best."


def _cautions(plans: Sequence[PlanData], joint_gap: float) -> Iterator[str]:
    if unproved := sum(plan.status != "optimal" for plan in plans):
        most = math.ceil(1000 * joint_gap) / 10
        yield (
            f"The gap asked for was not proved at {counted(unproved, 'points')}: no plan that was found beats them, "
            f"but one may exist. None can be better in every objective by more than {most:g}% of its range. "
            "All points share solver.time_limit_s, so raise it or ask for fewer."
        )
