"""The briefing's table of events."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.language import _, joined
from spatialfuzzy.output import wording
from spatialfuzzy.output.rows import shortfall
from spatialfuzzy.result import HINDSIGHT, Label, PlanData


def event_columns(plan: PlanData) -> list[list[tuple[Label, Any]]]:
    """Two tables with a row for each event, the worst first: who is served, and the objectives."""
    table = plan.tables["events"].sort_values("worst", ascending=False, kind="stable")
    unit = wording.demand_unit(plan)
    names = table["event"].tolist()
    who = [
        (Label("Event"), names),
        (Label("Chance", "%"), 100 * table["chance"]),
        (Label("Need", unit), table["amount"]),
        (Label("Unreachable", unit), table["unreachable_amount"]),
        (
            Label("Within reach, but not served", unit),
            shortfall(table.assign(served=table["served"] + table["unreachable_amount"])),
        ),
        *([(wording.column_label(plan, "untreated"), table["untreated"])] if "untreated" in table else []),
        (Label("Sites lost"), table["lost_sites"]),
    ]
    scores = [
        (wording.objective_label(plan, name), np.append(table[name], value)) for name, value in plan.objectives.items()
    ]
    if plan.labels.value not in [label for label, _values in scores]:
        scores.append((plan.labels.value, np.append(table["value"], plan.value)))
    return [who, [(Label("Event"), [*names, _("The plan as a whole")]), *scores]]


def _hindsight(plan: PlanData) -> list[pd.DataFrame]:
    """By event: this plan, the best for that event, and the plan for the likeliest."""
    table = plan.tables["hindsight"]
    return [table[table["plan"] == kind].set_index("event") for kind in HINDSIGHT]


def hindsight_columns(plan: PlanData) -> list[tuple[Label, Any]]:
    table = plan.tables["hindsight"]
    likeliest = max(plan.events, key=lambda record: record.chance).name
    words = _("All events (this plan)"), _("This event alone"), _("'{name}' alone", name=likeliest)
    table = table[(table["plan"] != HINDSIGHT[2]) | (table["event"] != likeliest)]
    scores = [(wording.objective_label(plan, name), table[name]) for name in plan.objectives]
    if plan.labels.value not in [label for label, _values in scores]:
        scores.insert(0, (plan.labels.value, table["value"]))
    return [
        (Label("Event"), table["event"].where(table["plan"] == HINDSIGHT[0], "")),
        (Label("Planned for"), table["plan"].map(dict(zip(HINDSIGHT, words, strict=True)))),
        (Label("Within reach, but not served", wording.demand_unit(plan)), table["short"]),
        *scores,
    ]


def hindsight_in_words(plan: PlanData) -> Iterator[str]:
    ours, alone, other = _hindsight(plan)
    chances, unit = pd.Series({record.name: record.chance for record in plan.events}), wording.demand_unit(plan)
    name = str(chances.idxmax())
    measure = wording.heading(plan.labels.value)

    def mean(rows: pd.DataFrame) -> str:
        return wording.number(float(chances @ rows["value"]))

    more = other["short"] - ours["short"]
    if more.max() > 1e-6 * other["short"].max():
        gravest = str(more.idxmax())
        short, usual = (wording.quantity(wording.rounded(rows["short"][gravest], unit), unit) for rows in (other, ours))
        yield _(
            "A plan for '{name}' alone, the likeliest event, would leave {short} unserved in '{event}'. This plan "
            "leaves {usual}.",
            name=name,
            short=short,
            event=gravest,
            usual=usual,
        )
    if len(failed := other.index[other["value"].isna() & other["short"].isna()]):
        yield _(
            "With the sites for '{name}' alone, no plan was found for: {events}.",
            name=name,
            events=joined(failed, ", "),
        )
    if other["value"].notna().all():
        yield _(
            "{measure}, as a mean over the events: {ours} in this plan, and {other} in a plan for '{name}' alone.",
            measure=measure,
            ours=mean(ours),
            other=mean(other),
            name=name,
        )
    yield _(
        "{measure}, as a mean over the events: {ours} in this plan, and {best} if each event were known beforehand.",
        measure=measure,
        ours=mean(ours),
        best=mean(alone),
    )
    scale = plan.search.gap_scale if plan.search else 1.0
    if not (chances @ (alone["value"] - alone["bound"]).abs()) <= (plan.settings["solver"]["gap"] + 1e-9) * 1.5 * scale:
        yield _("The plans for one event had a short search, so better ones may exist. hindsight.csv has their bounds.")
