"""The interactive map of a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import folium
import numpy as np

from spatialfuzzy.language import N_
from spatialfuzzy.output.events import each_event
from spatialfuzzy.output.page import map_page
from spatialfuzzy.output.rows import shortfall
from spatialfuzzy.output.scene.parts import Scene
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.output.templates import asset
from spatialfuzzy.output.wording import demand_unit, heading, in_its_language, number, percent, rounded
from spatialfuzzy.paths import shareable
from spatialfuzzy.result import Label, PlanData


def plan_map(plan: PlanData) -> folium.Map:
    """The plan on its roads, as a map that needs no network.

    Raises
    ------
    InputError
        If the plan's layers have no positions.
    """
    plan = shareable(plan)
    with in_its_language(plan):
        return page_of(plan, plan_scene(plan))


def page_of(plan: PlanData, first: Scene, *, styles: Sequence[str] = ()) -> folium.Map:
    """The page of a plan whose `plan_scene` is at hand. A plan for several events gets a list of them."""
    if not plan.events:
        return map_page([first], styles=styles)
    shown = each_event(plan)
    chances = {record.name: record.chance for record in plan.events}
    scenes = [first, *map(plan_scene, list(shown.values())[1:])]
    unit = demand_unit(plan)
    rows = [
        {"name": name, "chance": percent(chances[name]), "short": number(rounded(shortfall(one.demand).sum(), unit))}
        for name, one in shown.items()
    ]
    data = {"events": [{**rows[0], "worst": True}, *rows[1:]], "short": heading(Label(N_("Short"), unit))}
    bounds = np.array([scene.bounds for scene in scenes])
    scenes[0] = replace(first, bounds=(*bounds[:, :2].min(axis=0).tolist(), *bounds[:, 2:].max(axis=0).tolist()))
    return map_page(scenes, data=data, scripts=[asset("events.js")], styles=styles)
