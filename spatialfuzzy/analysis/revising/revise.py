"""`revise`: a whole, verified plan with the least change from an announced one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from spatialfuzzy.analysis.kept import reissued
from spatialfuzzy.analysis.revising import words
from spatialfuzzy.analysis.revising.announced import CLOSED, MOVED, Announced, first_work
from spatialfuzzy.analysis.revising.changes import changes
from spatialfuzzy.analysis.revising.parameters import REVISING
from spatialfuzzy.analysis.revising.steps import Revised, Steps
from spatialfuzzy.analysis.revising.today import Request, Today
from spatialfuzzy.analysis.subject import Subject
from spatialfuzzy.errors import InfeasibleError, PlanCheckError, TimeLimitError, some
from spatialfuzzy.language import N_, recipes
from spatialfuzzy.models.verifying import equal
from spatialfuzzy.numbering import numbers_used
from spatialfuzzy.optimize.decide import Decision
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.meter import stop_on_interrupt
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.pipeline.planning import build_plan, restored
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import Label, PlanData

_COLUMNS = {
    "from_site": Label(N_("Was sent to")),
    "to_site": Label(N_("Now goes to")),
    "km_before": Label(N_("Trip before"), "km"),
    "reason": Label(N_("Reason")),
}


@dataclass(frozen=True, eq=False)
class Settled:
    """A revision before it is laid out as a plan. Its task has the saved plan's ranges."""

    task: Task
    announced: Announced
    revised: Revised
    #: What is left of the run's limits.
    limits: Limits


def settle(today: Today, allow_moves: float, stages: Stages) -> Settled:
    """Take the steps of a revision. Ctrl-C keeps the best one so far."""
    task = today.on_saved_ranges()
    limits = task.settings.limits(cancel=stages.cancel)
    announced = Announced(task.instance, today.saved)
    as_it_was = announced.as_it_was()
    if as_it_was and not allow_moves and (decision := _as_saved(today, task, as_it_was)):
        return Settled(task, announced, Revised(decision, 0.0), limits)
    with stop_on_interrupt(limits.meter), task.settling(limits, stages) as counts:
        if counts.instance is not task.instance:
            task = replace(task, instance=counts.instance)
            announced = Announced(task.instance, today.saved)
            as_it_was = announced.as_it_was()
        known = [announced.rated(one.solution) for one in counts.known] + ([as_it_was] if as_it_was else [])
        revised = Steps(task, announced, limits, stages, counts.doubts).decide(known, allow_moves)
    return Settled(task, announced, revised, limits)


def _as_saved(today: Today, task: Task, saved: Candidate) -> Decision | None:
    """The saved plan with its own bound, where nothing has changed."""
    method = task.method.with_sunk(task.instance.sunk())
    scalarisation = method.scalarisation(method.given_ranges)
    if not (today.has_the_same_inputs() and today.scores_as_saved(saved.values)):
        return None
    if scalarisation.violation(saved.values) or any(
        today.saved.ranges.get(name) != span for name, span in method.given_ranges.items()
    ):
        return None
    score = scalarisation.goal.score(saved.values)
    return Decision(
        best=saved,
        value=method.sign * score + 0.0,
        bound=method.sign * min(score, method.sign * today.saved.bound) + 0.0,
        optimal=today.saved.status == "optimal",
        ranges=method.given_ranges,
        gap=method.gap(task.settings.gap),
        work=1,
        ended_by="gap" if today.saved.status == "optimal" else "exhausted",
    )


def revise(subject: Subject, saved: PlanData, request: Request, *, fresh: bool, stages: Stages) -> PlanData:
    """The plan, with its `revision` and the table `changes`. With `fresh`, it says what staying put costs."""
    today = Today.of(subject, saved, request, stages)
    about: dict[str, Any] = {"moved": 0.0, "must_move": 0.0, "moved_bound": 0.0}
    if plan := _relief_as_saved(today):
        announced = Announced(today.task.instance, saved)
        table, reasons = changes(announced, ())
    else:
        settled = settle(today, request.allow_moves, stages)
        announced = settled.announced
        decision = settled.revised.decision
        about = {
            "moved": decision.best.values[MOVED],
            "must_move": announced.must_move,
            "moved_bound": settled.revised.moved_bound,
        }
        if fresh and decision.ended_by != "interrupt":
            about |= _fresh(settled, stages)
        plan = build_plan(today.study, today.task, decision, stages, tidy=False)
        table, reasons = changes(announced, decision.best.solution)
        chances = {record.name: record.chance for record in plan.events}
        listed = table["amount"] * (table["event"].map(chances) if chances else 1.0)
        equal(float(listed.sum()), about["moved"], "the load that moves")

    used = today.study.numbers
    plan.tables["changes"] = table
    if layer := today.task.instance.served:
        references = {**plan.labels.references, "from_site": layer, "to_site": layer}
        plan.labels = replace(plan.labels, columns=_COLUMNS | dict(plan.labels.columns), references=references)
    layers = dict.fromkeys([*plan.open, *announced.ids])
    plan.extras["revision"] = revision = {
        "number": saved.revision["number"] + 1 if saved.revision else 1,
        **about,
        "allow_moves": request.allow_moves,
        "closed": {k: [i for i in announced.ids.get(k, ()) if i not in plan.open.get(k, ())] for k in layers},
        "opened": {k: [i for i in plan.open.get(k, ()) if i not in announced.ids.get(k, ())] for k in layers},
        "changed_sites": words.changed_sites(saved, plan),
        "numbers": {k: {**used.get(k, {}), **own} for k, own in {**used, **numbers_used(plan)}.items()},
        "remembered": today.memory.stored(subject),
        "first_work": first_work(saved),
    }
    revision["sentences"] = sentences = words.about_revision(today, plan)
    plan.decision = [plan.decision[0], sentences[0], *plan.decision[1:], *sentences[1:]]
    plan.sentences |= recipes([*reasons, *sentences])
    plan.warnings += _about_settings(today)
    plan.seconds = dict(stages.seconds)
    return plan


def _relief_as_saved(today: Today) -> PlanData | None:
    """A saved plan of `relief`, where nothing has changed. Its solver cannot start from one."""
    saved = today.saved
    if today.task.instance.served or not today.has_the_same_inputs():
        return None
    try:
        plan = restored(today.study, today.task, reissued(saved, today.study))
    except PlanCheckError:
        return None
    earlier = saved.revision["sentences"] if saved.revision else []
    return replace(
        plan,
        hazards=saved.hazards if saved.events else plan.hazards,
        roads=saved.roads if saved.events else plan.roads,
        decision=[sentence for sentence in saved.decision if sentence not in earlier],
        tables=dict(saved.tables),
        extras=dict(saved.extras),
        sentences=dict(saved.sentences),
    )


def _fresh(settled: Settled, stages: Stages) -> dict[str, Any]:
    """What the model's own solver finds from the revision, in a short search and with no regard for what was told."""
    task = settled.task
    announced = settled.announced
    best = settled.revised.decision.best
    limits = settled.limits.within(announced.work(REVISING.fresh_share))
    if limits.spent:
        return {}
    start = Candidate(best.solution, task.instance.evaluate(best.solution))
    with stages("fresh plan"), stop_on_interrupt(limits.meter), suppress(InfeasibleError, TimeLimitError):
        task.instance.precompile(task.settings)
        with task.running(limits, known=[start]) as run:
            decision = run.decide()
        values = announced.evaluate(decision.best.solution)
        found = {
            "value": decision.value,
            "bound": decision.bound,
            "objectives": {objective.name: values[objective.name] for objective in task.instance.objectives},
            "moved": values[MOVED],
            "closed": round(values[CLOSED]),
            "mean_trip": announced.mean_trip(decision.best.solution),
        }
        return {"mean_trip": announced.mean_trip(best.solution), "fresh": found}
    return {}


def _about_settings(today: Today) -> list[str]:
    """A solve's own `--set` is not remembered, so a revision may differ from its plan by an oversight."""
    asked = [*today.memory.set, "closures"]
    unasked = [
        key
        for key in today.other_settings()
        if not any(f"{key}.".startswith(f"{own}.") or own.startswith(f"{key}.") for own in asked)
    ]
    if not unasked:
        return []
    return [f"The scenario now differs from the saved plan in {some(unasked)}. The revision follows the scenario."]
