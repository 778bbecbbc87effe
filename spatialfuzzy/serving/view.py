"""What the browser is told, in the language in force."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import shapely

from spatialfuzzy.api.plan import Plan
from spatialfuzzy.language import N_, _, retold, translated
from spatialfuzzy.output import wording
from spatialfuzzy.output.analysis.layout import Scenes
from spatialfuzzy.output.events import each_event
from spatialfuzzy.output.page import map_html, map_page
from spatialfuzzy.output.rows import has_positions, is_true, site_names
from spatialfuzzy.output.scene.moves import moves_layer
from spatialfuzzy.output.scene.packing import pack
from spatialfuzzy.output.scene.parts import Scene
from spatialfuzzy.output.templates import asset
from spatialfuzzy.serving.changes import RULES, Afresh, Demand
from spatialfuzzy.serving.desk import Desk
from spatialfuzzy.serving.figures import figures, moved

LANGUAGES = {"en": "English", "es": "Español", "fa": "فارسی", "pt": "Português"}
#: The files of a saved alternative that can be downloaded.
DOWNLOADS = {"report.pdf": N_("Briefing"), "changes.pdf": N_("Change sheet"), "handouts.pdf": N_("Handouts")}
_STAGES = {
    "roads": N_("Reading the roads"),
    "read": N_("Reading the layers"),
    "distances": N_("Measuring the trips"),
    "least change": N_("Finding who must move"),
    "explanation": N_("No plan exists. Looking for a change that gives one"),
    "routes and check": N_("Checking the plan"),
}
_WORLD = (-170.0, -55.0, 170.0, 70.0)


def page_html() -> str:
    """The map of a saved plan, with no plan on it yet, and with the controls."""
    scripts = [asset(f"planning/{name}.js") for name in ("link", "tools", "controls", "results", "start")]
    blank = Scene("spatialfuzzy", [], _WORLD)
    return map_html(
        map_page([blank], data={"languages": LANGUAGES}, scripts=scripts, styles=[asset("planning/page.css")])
    )


def state(desk: Desk) -> dict[str, Any]:
    record = desk.record
    outcome = desk.outcome
    plan = desk.plan
    announced = desk.planner.announced
    stage, gap = desk.progress
    is_changed = plan is not None and announced is not None and plan is not announced
    compared = [figures(one, announced) for one in (announced, plan if is_changed else None) if one]
    return {
        "version": desk.version,
        "turn": desk.turn,
        "working": None
        if outcome
        else {"stage": translated(_STAGES.get(stage, N_("Searching for the best plan"))), "gap": gap},
        "has_plan": plan is not None,
        "trouble": retold(outcome.trouble) if outcome else "",
        "offers": [offer.meaning for offer in outcome.offers] if outcome else [],
        "can_undo": record.position > 0,
        "can_redo": record.position < len(record.history) - 1,
        "can_revise": desk.planner.can_revise,
        "changes": [{"words": own.words(), "afresh": isinstance(own, Afresh)} for own in record.changes],
        "told": [retold(own) for own in plan.revision["sentences"][1:]]
        if plan and is_changed and plan.revision
        else [],
        "figures": _side_by_side(compared) if plan else [],
        "form": _form(desk, plan or announced),
        "alternatives": [
            {
                "name": own.name,
                "shown": own.changes == record.changes,
                "folder": own.saved and str(desk.saved_folder(own.saved)),
                "files": [
                    [f"files/{own.saved}/{name}", translated(words)]
                    for name, words in DOWNLOADS.items()
                    if own.saved and (desk.saved_folder(own.saved) / "results" / name).exists()
                ],
            }
            for own in record.alternatives
        ],
        "side_by_side": _side_by_side([*compared[:1], *(own.figures for own in record.alternatives)]),
    }


def _side_by_side(columns: Sequence[Sequence[tuple[str, float, str]]]) -> list[dict[str, Any]]:
    known = [{(words, unit): value for words, value, unit in column} for column in columns]
    return [
        {
            "words": translated(words),
            "unit": translated(unit),
            "cells": [
                wording.number(wording.rounded(own[words, unit], unit)) if (words, unit) in own else "–"
                for own in known
            ],
        }
        for words, unit in dict.fromkeys(key for own in known for key in own)
    ]


def _form(desk: Desk, plan: Plan | None) -> dict[str, Any] | None:
    """The present value of each control, and which ones this scenario has."""
    if plan is None:
        return None
    planner = desk.planner
    changes = desk.record.changes
    document = planner.document(changes)
    layers = [spec.name for spec in planner.specs if spec.role == "sites"]
    referred_to = {own.refers_to for spec in planner.specs for own in spec.fields}
    unit = plan.settings.get("network", {}).get("impedance", "km")
    offered = RULES if planner.model.served else ["apart"] * bool(layers)
    rules = plan.tables.get("rules")
    is_current = rules is not None and len(rules) == len(document.get("rules", []))
    return {
        "layers": [
            {
                "layer": layer,
                "words": translated(wording.layer_label(plan, layer).text),
                "count": len(plan.open.get(layer, ())) if layer in planner.model.parameter_class.model_fields else None,
                "can_add": has_positions(plan) and layer not in referred_to,
            }
            for layer in layers
        ],
        "has_roads": plan.roads is not None,
        "has_map": has_positions(plan),
        "can_ask": bool(planner.model.served),
        "percent": next((own.percent for own in changes if isinstance(own, Demand)), 100),
        "alpha": document.get("fuzzy", {}).get("alpha", plan.settings["fuzzy"]["alpha"]),
        "unit": unit,
        "offered_rules": [[rule, _(RULES[rule][1], value="…", unit=translated(unit))] for rule in offered],
        "rules": [[row.rule, retold(translated(row.asks))] for row in rules.itertuples()]
        if rules is not None and is_current
        else [],
    }


def drawing(plan: Plan, announced: Plan | None, scenes: Scenes, held: Collection[str]) -> dict[str, Any]:
    """The plan's scenes, without the shapes that the browser already `held`; and its sites and roads by name."""
    shown = each_event(plan) or {"": plan}
    drawn = [scenes.of(one, wording.title(plan)) for one in (plan, *list(shown.values())[1:])]
    if announced and not plan.revision and drawn[0].layers and (moves := moved(plan, announced)) is not None:
        drawn[0] = replace(
            drawn[0], layers=[*drawn[0].layers, *moves_layer(plan.in_event(), moves, scenes.behind(plan).centre)]
        )
    packed = pack(drawn)
    packed["shared"] = {key: item for key, item in packed["shared"].items() if key not in held}
    sites = plan.sites.assign(name=site_names(plan), open=is_true(plan.sites["open"]))
    sites = sites[sites["status"] != "fixed"]
    spots = shapely.point_on_surface(sites.geometry.to_numpy())
    roads = [] if plan.roads is None or "name" not in plan.roads else plan.roads["name"].dropna().unique()
    return packed | {
        "events": list(shown) if plan.events else [],
        "sites": [
            {
                "layer": row.layer,
                "id": row.id,
                "name": row.name,
                "open": bool(row.open),
                "at": spot and [spot.y, spot.x],
            }
            for row, spot in zip(sites.itertuples(), spots, strict=True)
        ],
        "roads": sorted(filter(None, roads)),
    }
