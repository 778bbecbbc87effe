"""The page of a sweep: each objective against the key, and how often each site is chosen."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.sweep import SweepData
from spatialfuzzy.output import wording
from spatialfuzzy.output.analysis.keys import key_labels
from spatialfuzzy.output.analysis.layout import Contents, Dot, Plot, Row, Scenes, Section, overview, ranges_section
from spatialfuzzy.output.analysis.marks import plain_demand, site_layers, with_layers
from spatialfuzzy.output.scene.parts import Scene
from spatialfuzzy.result import Label, PlanData, names

#: The page holds the maps of so many plans. The others are in their own folders.
_MOST_MAPS = 100
_OUTCOMES = {
    "optimal": "Optimal",
    "feasible": "Not proved best",
    "infeasible": "No plan exists",
    "time_limit": "None found in time",
}
_OFTEN = (
    ("never", "#ffffff", 3.2),
    ("under half", "#c6dbef", 5.0),
    ("half or more", "#6baed6", 6.5),
    ("always", "#08306b", 9.0),
)


def contents(sweep: SweepData) -> Contents:
    rows = sweep.table.to_dict("records")
    scenes = Scenes()
    solved = {n: plan for n, plan in enumerate(sweep.plans) if plan}
    first = next(iter(solved.values()), None)
    keys = key_labels(sweep.keys, first)
    scene_of = {n: place + 1 for place, n in enumerate(list(solved)[:_MOST_MAPS])}
    views = [scenes.of(solved[n], f"{sweep.title}: {_settings(rows[n], keys)}") for n in scene_of]
    often = overview(sweep, first, "how often each site is chosen")
    if first and views[0].layers:
        often = _mapped(sweep, first, often, views[0], scenes)
    listed = [
        Row(
            [*(_shown(row[key]) for key in keys), _OUTCOMES[row["status"]], wording.number(row["value"])],
            scene_of.get(n),
        )
        for n, row in enumerate(rows)
    ]
    sections = [
        Section(views=[("Show how often each site is chosen", 0)] if first else [], text=sweep.conclusions),
        *(
            [
                Section(
                    plots=_plots(sweep, keys, solved, scene_of),
                    note="Pick a point or a row to see its plan. A ring is not proved best.",
                )
            ]
            if first
            else []
        ),
        Section(
            "What was tried",
            columns=[*keys.values(), "Result", wording.heading(first.labels.value) if first else "Value"],
            words=len(sweep.keys) + 1,
            rows=listed,
            folded=len(rows) > 20,
        ),
        *_reasons(sweep, keys),
        *([_sites(sweep, first, len(solved))] if first else []),
        *ranges_section(sweep, first),
    ]
    return Contents(
        sections,
        [often, *views],
        plans={rows[n]["plan"]: plan for n, plan in solved.items()},
        tables={"sites": sweep.sites},
        summary={"keys": sweep.keys, "rows": len(rows), "resumed": sweep.resumed},
    )


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _settings(row: Mapping[Any, Any], keys: Mapping[str, str]) -> str:
    return "; ".join(f"{label}: {_shown(row[key])}" for key, label in keys.items())


def _plots(
    sweep: SweepData, keys: Mapping[str, str], solved: Mapping[int, PlanData], scene_of: Mapping[int, int]
) -> list[Plot]:
    """Against the key with the most values. Each combination of the other keys is a line."""
    key = max(sweep.keys, key=lambda key: sweep.table[key].nunique())
    rows = sweep.table.to_dict("records")
    others = {other: label for other, label in keys.items() if other != key}
    across = sweep.table[key].to_numpy()
    categories = []
    if not pd.api.types.is_numeric_dtype(sweep.table[key]):
        across, found = pd.factorize(sweep.table[key].map(_shown))
        categories = list(found)
    plans = list(solved.values())
    labels = {name: wording.objective_label(plan, name) for plan in plans for name in plan.objectives}
    values = {plan.labels.value for plan in plans}
    if len(values) == 1 and (value := values.pop()) not in labels.values():
        labels = {"value": value} | labels

    def plot(name: str, label: Label) -> Plot:
        dots = [
            Dot(
                across[n],
                rows[n][name],
                f"{_settings(rows[n], keys)}\n{label.text}: {wording.quantity(rows[n][name], label.unit)}",
                scene=scene_of.get(n),
                series=_settings(rows[n], others),
                unproved=plan.status != "optimal",
            )
            for n, plan in solved.items()
            if np.isfinite(rows[n][name])
        ]
        small = name != "value" and len(labels) > 2
        # From zero, a change of a thousandth looks like one, and not like a cliff.
        return Plot(
            keys[key], wording.heading(label), dots, categories, small=small, from_zero=True, ticks_at_dots=True
        )

    return [plot(name, label) for name, label in labels.items()]


def _reasons(sweep: SweepData, keys: Mapping[str, str]) -> list[Section]:
    failed = sweep.table[sweep.table["reason"] != ""].to_dict("records")
    text = [f"{_settings(row, keys)}: {row['reason']}" for row in failed]
    return [Section("Why some rows have no plan", text=text, folded=len(text) > 3)] if text else []


def _sites(sweep: SweepData, plan: PlanData, plans: int) -> Section:
    sites = sweep.sites[sweep.sites["chosen"] > 0].sort_values("chosen", ascending=False, kind="stable")
    rows = [
        Row([name, wording.layer_label(plan, layer).text, f"{chosen} of {plans}"])
        for name, layer, chosen in zip(names(sites), sites["layer"], sites["chosen"], strict=True)
    ]
    return Section(
        "Sites, by how often they are chosen", columns=["Site", "Kind", "Plans"], words=2, rows=rows, folded=True
    )


def _mapped(sweep: SweepData, plan: PlanData, scene: Scene, like: Scene, scenes: Scenes) -> Scene:
    behind = scenes.behind(plan)
    share = sweep.sites["share"].to_numpy()
    classes = (share > 0).astype(np.intp) + (share >= 0.5) + (share >= 1)
    fields = [
        (Label("Chosen in", "plans"), sweep.sites["chosen"]),
        (Label("Share of plans", "%"), sweep.sites["share"] * 100),
    ]
    sites = site_layers(
        plan, sweep.sites, behind.centre, key="often", looks=_OFTEN, classes=classes, fields=fields, named=False
    )
    return with_layers(scene, like, plain_demand(plan, behind.centre), behind.layers, sites)
