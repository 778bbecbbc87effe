"""What each rule costs, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from spatialfuzzy.language import N_, _, joined
from spatialfuzzy.output import wording
from spatialfuzzy.output.rows import demand_layer
from spatialfuzzy.result import PlanData


def costs_in_words(plan: PlanData) -> list[str]:
    """For each rule in turn. It is empty for a rule whose cost was not worked out."""
    table = plan.tables.get("rule_costs")
    rows = {} if table is None else {str(row["rule"]): row for row in table.to_dict("records")}
    return [_in_words(plan, rows[name]) if name in rows else "" for name in map(str, plan.tables["rules"]["rule"])]


def _in_words(plan: PlanData, row: Mapping[Any, Any]) -> str:
    if row.get("more_served", 0) > 0:
        unit = wording.layer_label(plan, demand_layer(plan)).unit
        more = wording.quantity(wording.rounded(row["more_served"], unit), unit)
        return _("Without it, more can be served: {amount}.", amount=more)
    scale = plan.search.gap_scale if plan.search else abs(plan.value)
    if row["loss_at_most"] <= (plan.settings["solver"]["gap"] + 1e-9) * scale:
        return _("Nothing: no plan is better without it.")
    if not row["loss"] > 1e-9 * scale:
        return _("No better plan was found without it, though one may exist.")
    changes = (
        _(
            "{objective} {without} in place of {kept}",
            objective=wording.heading(label := wording.objective_label(plan, name)),
            without=wording.number(wording.rounded(row[name], label.unit)),
            kept=wording.number(wording.rounded(value, label.unit)),
        )
        for name, value in plan.objectives.items()
        if not math.isclose(row[name], value, rel_tol=1e-9)
    )
    return _("Without it: {changes}.", changes=joined(changes, N_("; ")))
