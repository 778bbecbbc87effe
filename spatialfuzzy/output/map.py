"""The interactive map of a plan."""

from __future__ import annotations

import folium

from spatialfuzzy.output.page import map_page
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.output.wording import in_its_language
from spatialfuzzy.result import PlanData


def plan_map(plan: PlanData) -> folium.Map:
    """The plan on its roads, as a map that needs no network.

    Raises
    ------
    InputError
        If the plan's layers have no positions.
    """
    with in_its_language(plan):
        return map_page([plan_scene(plan)])
