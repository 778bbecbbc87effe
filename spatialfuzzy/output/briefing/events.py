"""The briefing's table of events."""

from __future__ import annotations

from typing import Any

import numpy as np

from spatialfuzzy.language import _
from spatialfuzzy.output import wording
from spatialfuzzy.output.rows import shortfall
from spatialfuzzy.result import Label, PlanData


def event_columns(plan: PlanData) -> list[list[tuple[Label, Any]]]:
    """Two tables with a row for each event, the worst first: who is served, and the objectives."""
    table = plan.tables["events"].sort_values("worst", ascending=False, kind="stable")
    unit, names = wording.demand_unit(plan), table["event"].tolist()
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
