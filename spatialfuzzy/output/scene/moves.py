"""The layer that rings the places whose people are sent somewhere new."""

from __future__ import annotations

import pandas as pd

from spatialfuzzy.language import N_, _
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.geometry import anchors, placed
from spatialfuzzy.output.scene.parts import Layer, Popups, Scale, Symbol
from spatialfuzzy.output.wording import demand_unit
from spatialfuzzy.result import Label, PlanData, place_of_each


def moves_layer(plan: PlanData, moved: pd.Series, centre: float) -> list[Layer]:
    """`moved` is by the id of a point. There is no layer where nobody moves."""
    points = plan.demand[plan.demand["id"].isin(moved.index)]
    if points.geometry.isna().all():
        return []
    amounts = moved[points["id"]].to_numpy(float)
    symbol = Symbol("diamond", fill="#ffd400", stroke=palette.INK, size=7, outline=2)
    popups = Popups(place_of_each(points), [(Label(N_("Moved"), demand_unit(plan)), amounts.round(1))])
    sizes = Scale(amounts.max(), 5, 11)(amounts)
    return [Layer("moves", _("Who moves"), anchors(placed(points, centre)), [symbol], size=sizes, popups=popups)]
