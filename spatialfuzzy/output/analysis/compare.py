"""The page of a comparison: who gains and who loses, and each of the two plans."""

from __future__ import annotations

import itertools

import numpy as np
import shapely

from spatialfuzzy.analysis.compare import ComparisonData
from spatialfuzzy.output import wording
from spatialfuzzy.output.analysis.layout import (
    Contents,
    Row,
    Scenes,
    Section,
    overview,
    ranges_section,
    signed,
)
from spatialfuzzy.output.analysis.marks import site_layers, with_layers
from spatialfuzzy.output.analysis.short import BUTTON, short_scenes, short_section, short_tables
from spatialfuzzy.output.rows import demand_layer, place_names
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.geometry import placed
from spatialfuzzy.output.scene.parts import Layer, Popups, Scale, Scene, Shape, Symbol
from spatialfuzzy.result import Label, PlanData, names

_CHANGES = (("closed", palette.WHITE, 5.5), ("kept", palette.GREY, 6.5), ("opened", "#08306b", 7.5))
_OUTCOMES = {
    "more served": "#01665e",
    "shorter trip": "#5ab4ac",
    "no change": "#d9d9d9",
    "longer trip": "#e69f00",
    "less served": "#b2182b",
}
_LISTED = 10


def contents(comparison: ComparisonData) -> Contents:
    optimum = comparison.optimum
    scenes = Scenes()
    short = short_tables(comparison.short, comparison.standing)
    mapped = short_scenes(
        comparison, comparison.short, comparison.standing, scenes.behind(optimum) if optimum else None
    )
    if optimum is None or comparison.table.empty:
        plans = {
            f"compare_plans/{name}": plan for name, plan in (("today", comparison.today), ("optimum", optimum)) if plan
        }
        views = [*mapped, *(scenes.of(plan, plan.title) for plan in plans.values())]
        words = [BUTTON] * len(mapped) + ["The plan"] * len(plans)
        lead = Section(views=list(zip(words, itertools.count())) if len(views) > 1 else (), text=comparison.conclusions)
        views = views or [overview(comparison, None, "no plan")]
        return Contents([lead, *short_section(comparison.short)], views, plans, tables=short)
    plans = {"optimum": optimum} | ({"today": comparison.today} if comparison.today else {})
    titles = {"optimum": comparison.best, "today": "today's sites"}
    views = [scenes.of(plan, f"{comparison.title}: {titles[name]}") for name, plan in plans.items()]
    gains = overview(comparison, optimum, "who gains and who loses")
    if views[0].layers:
        gains = _mapped(comparison, optimum, gains, views[0], scenes)
    rows = [
        Row(
            [
                wording.heading(Label(row.label, row.unit)),
                *(wording.number(value) or "–" for value in (row.today, row.optimum)),
                signed(row.change),
                comparison.best.removeprefix("the ") if row.better == "optimum" else row.better,
            ]
        )
        for row in comparison.table.itertuples()
    ]
    buttons = [("Who gains", 0), *((titles[name].capitalize(), n + 1) for n, name in enumerate(plans))]
    if views[0].layers and mapped:
        buttons.append((BUTTON, len(buttons)))
        views += mapped
    sections = [
        Section(views=buttons, text=comparison.conclusions),
        Section(
            columns=["", "Today", comparison.best.removeprefix("the ").capitalize(), "Change", "Better"], rows=rows
        ),
        *short_section(comparison.short),
        *_most_changed(comparison),
        _changed_sites(comparison, optimum),
        *ranges_section(comparison, optimum),
    ]
    return Contents(
        sections,
        [gains, *views],
        plans={f"compare_plans/{name}": plan for name, plan in plans.items()},
        recommended="compare_plans/optimum",
        tables={"demand": comparison.demand, "sites": comparison.sites, **short},
    )


def _most_changed(comparison: ComparisonData) -> list[Section]:
    demand = comparison.demand
    sections = []
    unit = demand["trip_unit"].iloc[0]
    demand = demand.assign(
        served=((demand["served_optimum"] - demand["served_today"]) * demand["amount"]).abs(),
        travel=(demand["trip_change"] * demand["amount"]).abs(),
    ).sort_values(["served", "travel"], ascending=False)
    for outcome in ("gains", "loses"):
        points = demand[demand["outcome"] == outcome].head(_LISTED)
        rows = [
            Row(
                [
                    name,
                    wording.number(point.amount),
                    f"{point.served_today:.0%} → {point.served_optimum:.0%}",
                    " → ".join(wording.number(trip) or "–" for trip in (point.trip_today, point.trip_optimum)),
                ]
            )
            for name, point in zip(names(points), points.itertuples(), strict=True)
        ]
        columns = ["Place", "Need", "Served", f"Trip ({unit})"]
        sections += [Section(f"Who {outcome} most", columns=columns, rows=rows, folded=True)] * bool(rows)
    return sections


def _changed_sites(comparison: ComparisonData, plan: PlanData) -> Section:
    sites = comparison.sites.sort_values("change", kind="stable")
    rows = [
        Row([name, wording.layer_label(plan, layer).text, change])
        for name, layer, change in zip(names(sites), sites["layer"], sites["change"], strict=True)
    ]
    return Section("Sites", columns=["Site", "Kind", f"In {comparison.best}"], words=3, rows=rows, folded=True)


def _mapped(comparison: ComparisonData, plan: PlanData, scene: Scene, like: Scene, scenes: Scenes) -> Scene:
    sites = comparison.sites
    behind = scenes.behind(plan)
    classes = np.array([[words for words, _, _ in _CHANGES].index(change) for change in sites["change"]], np.intp)
    fields = [
        (Label(f"In {comparison.best}"), sites["change"]),
        (Label("Load today"), sites["load_today"]),
        (Label(f"Load in {comparison.best}"), sites["load_optimum"]),
        (Label("Left out"), sites["left_out"]),
    ]
    marks = site_layers(plan, sites, behind.centre, key="change", looks=_CHANGES, classes=classes, fields=fields)
    located = comparison.demand.geometry.notna().any()
    return with_layers(
        scene, like, _outcomes(comparison, plan, behind.centre) if located else None, behind.layers, marks
    )


def _outcomes(comparison: ComparisonData, plan: PlanData, centre: float) -> Layer:
    demand = comparison.demand
    label = wording.layer_label(plan, demand_layer(plan))
    shapes = placed(demand, centre)
    unit = demand["trip_unit"].iloc[0]
    shape: Shape = "area" if (shapely.get_dimensions(shapes) == 2).any() else "circle"
    symbols = [
        Symbol(shape, words, fill, palette.WHITE, outline=0.7, opacity=0.55) for words, fill in _OUTCOMES.items()
    ]
    side = demand["outcome"].map({"gains": -1, "same": 0, "loses": 1}).to_numpy(np.intp)
    classes = 2 + side * (1 + ((demand["served_optimum"] - demand["served_today"]).abs() > 1e-3).to_numpy())
    fields = [(Label("Outcome"), demand["outcome"]), (Label("Need", label.unit), demand["amount"])]
    for name, when in (("today", "today"), ("optimum", f"in {comparison.best}")):
        fields += [
            (Label(f"Served {when}", "%"), demand[f"served_{name}"] * 100),
            (Label(f"Trip {when}", unit), demand[f"trip_{name}"]),
            (
                Label(f"Site {when}"),
                place_names(plan, plan.demand["site_layer"].bfill().ffill(), demand[f"site_{name}"]),
            ),
        ]
    return Layer(
        "outcomes",
        f"With {comparison.best}",
        shapes,
        symbols,
        symbol=classes,
        size=Scale(float(demand["amount"].max()), *((3.5, 9.0) if len(demand) < 400 else (1.5, 4.5)))(demand["amount"]),
        keys=[symbols[n] for n in np.unique(classes)],
        popups=Popups(names(demand).tolist(), fields),
    )
