"""A plan as the last line of a notebook cell."""

from __future__ import annotations

from spatialfuzzy.language import _
from spatialfuzzy.output import wording
from spatialfuzzy.output.map import page_of
from spatialfuzzy.output.page import map_html
from spatialfuzzy.output.rows import has_positions
from spatialfuzzy.output.scene.parts import ASSUMED
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.output.templates import render
from spatialfuzzy.paths import shareable
from spatialfuzzy.result import PlanData

_NO_PANEL = ".sf-panel { display: none; } .folium-map { height: 100vh !important; }"


def plan_html(plan: PlanData) -> str:
    """The summary as plain HTML, which any notebook viewer shows, and the map in a frame below it."""
    plan = shareable(plan)
    with wording.in_its_language(plan):
        return render(
            "notebook.html",
            plan=plan,
            title=wording.title(plan),
            verdict=wording.verdict(plan),
            objections=wording.objections(plan),
            figures=wording.key_figures(plan),
            notes={ASSUMED: plan.assumptions, _("Warnings"): wording.warnings(plan)},
            map=map_html(page_of(plan, plan_scene(plan), styles=[_NO_PANEL] * (not plan.events)))
            if has_positions(plan)
            else None,
        )
