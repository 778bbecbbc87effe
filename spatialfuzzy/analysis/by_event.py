"""An analysis of a scenario with events: the same analysis in each of them, led by the gravest."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from spatialfuzzy.analysis.result import Result
from spatialfuzzy.counting import counting
from spatialfuzzy.language import _
from spatialfuzzy.models.wording import share
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData

R = TypeVar("R", bound=Result)


def in_each_event(study: Study, run: Callable[[Study], R], stages: Stages) -> dict[str, R]:
    events = counting(study.events, len(study.events), "events done", stages.announce)
    return {event.name: run(study.in_event(event.name)) for event in events}


def across_events(
    study: Study, results: Mapping[str, R], figures: Callable[[R], Mapping[str, Any]], words: Callable[[Any], str]
) -> R:
    """The result of the gravest event: the one whose `figures`, compared in their order, are the largest.

    `words` tells an event's figures in a sentence.
    """
    total = sum(event.weight for event in study.events)
    rows = [{"event": e.name, "chance": e.weight / total, **figures(results[e.name])} for e in study.events]
    rows.sort(key=lambda row: [value for value in list(row.values())[2:] if isinstance(value, float)], reverse=True)
    each = [
        _(
            "In '{name}', with a chance of {chance}: {what}",
            name=row["event"],
            chance=share(row["chance"]),
            what=words(row),
        )
        for row in rows
    ]
    results = {
        name: replace(own, conclusions=[_("This is the event '{name}'.", name=name), *own.conclusions])
        for name, own in results.items()
    }
    lead = results[gravest := rows[0]["event"]]
    rest = _(
        "All that follows is about '{name}'. The folder {folder} has each event.",
        name=gravest,
        folder=f"{lead.kind}_events",
    )
    return replace(
        lead,
        conclusions=[*each, rest, *lead.conclusions[1:]],
        events={row["event"]: results[row["event"]] for row in rows},
        by_event=pd.DataFrame(rows),
    )


def part_of(plan: PlanData, study: Study) -> PlanData:
    """Of a plan for several events, the study's own event; or the worst, where the plan has no such event."""
    name = study.during[0].name if study.during else None
    return plan.in_event(name if any(record.name == name for record in plan.events) else None)


def on_terms_of(plan: PlanData, study: Study) -> Study:
    """The study, scored as one event of a plan for several was. Floors hold across events, and so not in each."""
    method = study.settings.objectives
    reached = {}
    for name in method.floors.keys() & plan.ranges.keys() & plan.objectives.keys():
        best, worst = plan.ranges[name]
        reached[name] = min(method.floors[name], (worst - plan.objectives[name]) / (worst - best) - 1e-9)
    return study.changed(objectives={"ranges": {**method.ranges, **plan.ranges}, "floors": method.floors | reached})
