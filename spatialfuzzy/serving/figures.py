"""A plan's figures beside the announced plan's, and who moves between the two."""

from __future__ import annotations

import pandas as pd

from spatialfuzzy.language import N_
from spatialfuzzy.output import wording
from spatialfuzzy.output.rows import demand_layer, shortfall
from spatialfuzzy.result import PlanData

MOVED = N_("Moved")
#: Less than this share of a point's amount is a solver's rounding.
_ROUNDING = 1e-6


def moved(plan: PlanData, announced: PlanData) -> pd.Series | None:
    """By point, the amount that leaves its announced site. None for a model that sends nobody to a site."""
    if "share" not in plan.flows or "share" not in announced.flows:
        return None
    plan = plan.in_event()
    event = plan.settings.get("event")
    announced = announced.in_event(event if any(record.name == event for record in announced.events) else None)
    then, now = (
        one.flows[one.flows["from_layer"] == demand_layer(one)].groupby(["from", "to"])["share"].sum()
        for one in (announced, plan)
    )
    leaving = then.sub(now, fill_value=0).clip(lower=0).groupby("from").sum()
    return (leaving[leaving > _ROUNDING] * plan.demand.set_index("id")["amount"]).dropna()


def figures(plan: PlanData, announced: PlanData | None) -> list[tuple[str, float, str]]:
    """Words, number and unit. With events, those that are not objectives are the worst event's."""
    one = plan.in_event()
    unit = wording.demand_unit(one)
    moves = moved(plan, announced) if announced else None
    labels = {name: wording.objective_label(plan, name) for name in plan.objectives}
    return [
        *([] if moves is None else [(MOVED, float(moves.sum()), unit)]),
        (N_("Not served"), float(shortfall(one.demand).sum()), unit),
        *((wording.layer_label(plan, layer).text, float(len(ids)), "") for layer, ids in plan.open.items()),
        *wording.trip_figures(one),
        *((labels[name].text, float(value), labels[name].unit) for name, value in plan.objectives.items()),
    ]
