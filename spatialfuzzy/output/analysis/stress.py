"""The page of a stress test: the chance of a shortfall, the critical sites and roads, and what each alpha buys."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.analysis.draws import CONFIDENCE
from spatialfuzzy.analysis.stress import StressTestData
from spatialfuzzy.models.recourse.base import Need
from spatialfuzzy.output import qgis, wording
from spatialfuzzy.output.analysis.layout import (
    Contents,
    Dot,
    Plot,
    Row,
    Scenes,
    Section,
    overview,
    signed,
)
from spatialfuzzy.output.analysis.marks import plain_demand, site_layers, with_layers
from spatialfuzzy.output.analysis.short import BUTTON, short_scenes, short_section, short_tables, todays_backdrop
from spatialfuzzy.output.geopackage import of_one_type
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.backdrop import Backdrop
from spatialfuzzy.output.scene.geometry import anchors, placed
from spatialfuzzy.output.scene.parts import Layer, Popups, Scene, Symbol
from spatialfuzzy.result import Label, names

_HARM = (
    ("no harm if lost", palette.WHITE, 5.0),
    ("more travel", "#fdc86e", 6.5),
    ("a shortfall", "#ef6548", 8.0),
    ("a large shortfall", "#7f0000", 10.0),
)
_LISTED = 10
_STEPS = 40


def contents(test: StressTestData) -> Contents:
    scenes = Scenes()
    called = "The plan as it was saved" if test.outdated else "The plan"
    plan = scenes.of(test.plan, f"{test.title}: {called.lower()}")
    behind = todays_backdrop(test.standing) if test.standing and test.outdated else scenes.behind(test.plan)
    views = []
    sections = []
    for n, (name, need) in enumerate(test.needs.items()):
        about = f", for {name}" if len(test.needs) > 1 else ""
        scene = overview(test, test.plan, f"critical sites and roads{about}")
        scene = replace(scene, notes={**scene.notes, "How it was tested": test.rules})
        sites, roads = (lost[lost["need"] == name].reset_index(drop=True) for lost in (test.sites, test.roads))
        views.append(_mapped(test, need, sites, roads, scene, plan, behind) if plan.layers else scene)
        sections += [
            *_spread(test, name, need),
            *_ranking(f"Critical sites{about}", "Site", sites, need, n, behind.centre),
            *_ranking(f"Critical roads{about}", "Road", roads, need, n, behind.centre),
            *_alphas(test, name, need, about),
        ]
    buttons = [
        (f"Critical for {name}" if len(test.needs) > 1 else "What is critical", n) for n, name in enumerate(test.needs)
    ]
    if short := short_scenes(test, test.short, test.standing, behind) if plan.layers else []:
        buttons.insert(0, (BUTTON, len(views)))
        views += short
    return Contents(
        [
            Section(views=[*buttons, (called, len(views))], text=test.conclusions),
            *short_section(test.short),
            *sections,
        ],
        [*views, plan],
        plans={"stress_plan": test.plan},
        recommended="stress_plan",
        tables={"draws": test.draws, "alphas": test.alphas} | short_tables(test.short, test.standing),
        first_scene=len(views) - 1 if short else 0,
        layers=_package(test),
        style=_style,
        summary={
            "settings": test.settings,
            "confidence": CONFIDENCE,
            "rules": test.rules,
            "shortfall": {row.pop("need"): row for row in _drawn(test).dropna(axis=1, how="all").to_dict("records")},
        },
    )


def _drawn(test: StressTestData) -> pd.DataFrame:
    return test.table[test.table["test"] == "draws"].drop(columns="test")


def _spread(test: StressTestData, name: str, need: Need) -> list[Section]:
    short = test.draws.loc[test.draws["need"] == name, "shortfall"].to_numpy()
    if short.min() == short.max():
        return []
    dots = [
        Dot(
            size,
            share,
            f"{share:.3g}% of the draws are short by more than {wording.quantity(size, need.label.unit)}",
            series="",
        )
        for size in np.linspace(0, short.max(), _STEPS + 1)
        for share in [100 * float((short > size).mean())]
    ]
    return [
        Section(
            plots=[Plot(wording.heading(need.label), "Chance of a shortfall above this size (%)", dots, from_zero=True)]
        )
    ]


def _ranking(heading: str, noun: str, lost: gpd.GeoDataFrame, need: Need, scene: int, centre: float) -> list[Section]:
    if lost.empty:
        return []
    top = lost.head(_LISTED)
    rows = [
        Row(
            [str(row.rank), name, signed(row.extra_shortfall), signed(row.extra_travel) or "–"],
            place=None if point is None else (shapely.get_x(point), shapely.get_y(point)),
            scene=None if point is None else scene,
        )
        for row, name, point in zip(top.itertuples(), names(top), anchors(placed(top, centre)), strict=True)
    ]
    columns = ["", f"{noun} lost", wording.heading(Label("Shortfall", need.label.unit)), f"Travel ({need.travel_unit})"]
    note = f"All {len(lost):,} are in stress.csv." if len(lost) > len(top) else ""
    return [Section(heading, columns=columns, words=2, rows=rows, note=note)]


def _alphas(test: StressTestData, name: str, need: Need, about: str) -> list[Section]:
    table = test.alphas[test.alphas["need"] == name]
    value = test.plan.labels.value
    if len(table) < 2:
        return []
    solved = table[table["value"].notna()].to_dict("records")

    def plot(column: str, label: Label, factor: float = 1.0) -> Plot:
        dots = [
            Dot(
                row["alpha"],
                factor * row[column],
                f"Alpha {row['alpha']:g}\n{label.text}: {wording.quantity(factor * row[column], label.unit)}",
                series="",
                interval=(factor * row[f"{column}_low"], factor * row[f"{column}_high"]) if column != "value" else None,
                starred=row["alpha"] == test.settings["alpha"],
                unproved=row["status"] != "optimal",
            )
            for row in solved
        ]
        return Plot("Alpha", wording.heading(label), dots, small=True, from_zero=column != "value")

    def cells(row: Any) -> list[str]:
        if pd.isna(row.value):
            return [f"{row.alpha:g}", "no plan", "", "", ""]
        figures = [signed(row.extra_cost), f"{row.chance:.1%}", wording.number(row.shortfall), signed(row.avoided)]
        return [f"{row.alpha:g}{' ★' * (row.alpha == test.settings['alpha'])}", *figures]

    return [
        Section(
            f"What each alpha costs and avoids{about}",
            plots=[plot("value", value), plot("chance", Label("Chance of a shortfall", "%"), 100.0)],
            columns=["Alpha", "Extra cost", "Chance", "Mean shortfall", "Avoided"],
            rows=[Row(cells(row)) for row in table.itertuples()],
            note="Each alpha's plan meets the same draws. Cost, in the unit of the left plot, is against the lowest. "
            f"The star is this scenario's alpha, and bars are {CONFIDENCE:.0%} intervals.",
        )
    ]


def _harm(lost: pd.DataFrame, worst: float) -> np.ndarray:
    short = lost["extra_shortfall"].to_numpy(float)
    return np.where(short > 0, 2 + (short >= worst / 2), lost["extra_travel"].to_numpy(float) > 0).astype(np.intp)


def _package(test: StressTestData) -> dict[str, pd.DataFrame]:
    """The layers of `stress.gpkg`: those that have positions."""
    today = test.standing or test.plan
    found = {"short": test.short, "hazards": today.hazards, "roads": today.roads}
    if test.standing:
        found["lost_sites"] = test.standing.sites[test.standing.sites["left_out"] != ""]
    for name, lost in (("critical_sites", test.sites), ("critical_roads", test.roads)):
        harm = np.empty(len(lost), object)
        for need in test.needs:
            worst = max(
                [0.0, *(n for of in (test.sites, test.roads) for n in of["extra_shortfall"][of["need"] == need])]
            )
            own = (lost["need"] == need).to_numpy()
            harm[own] = [_HARM[n][0] for n in _harm(lost[own], worst)]
        found[name] = lost.assign(harm=harm)
    return {
        name: of_one_type(frame, as_points=name.endswith("_sites"))
        for name, frame in found.items()
        if frame is not None and frame.geometry.notna().any()
    }


def _style(name: str, frame: gpd.GeoDataFrame) -> str:
    if name in ("hazards", "roads"):
        return qgis.shared_style(name, frame)
    if name == "lost_sites":
        return qgis.classed_style(
            [("", Symbol("cross", "cannot be used", palette.INK, palette.WHITE, 7))], words='"name"'
        )
    if name == "short":
        areas = (shapely.get_dimensions(frame.geometry.to_numpy()) == 2).any()
        short = Symbol("area" if areas else "circle", "Short", palette.ALARM, palette.ALARM, 3, opacity=0.5)
        return qgis.classed_style([("", short)])
    symbols = [
        Symbol("circle", words, fill, palette.INK, size)
        if name == "critical_sites"
        else Symbol("line", words, stroke=palette.INK if fill == palette.WHITE else fill, size=6)
        for words, fill, size in _HARM
    ]
    classes = [(f"\"harm\" = '{symbol.label}'", symbol) for symbol in symbols]
    return qgis.classed_style(classes, words='"name"' * (name == "critical_sites"), rising=True)


def _fields(lost: pd.DataFrame, need: Need) -> list[tuple[Label, Any]]:
    return [
        (Label("Rank"), lost["rank"]),
        (Label("Load in the plan"), lost["load"]),
        (Label("Extra shortfall if lost", need.label.unit), lost["extra_shortfall"]),
        (Label("Extra travel if lost", need.travel_unit), lost["extra_travel"]),
    ]


def _mapped(
    test: StressTestData,
    need: Need,
    sites: gpd.GeoDataFrame,
    roads: gpd.GeoDataFrame,
    scene: Scene,
    like: Scene,
    behind: Backdrop,
) -> Scene:
    worst = max([0.0, *sites["extra_shortfall"], *roads["extra_shortfall"]])
    centre = behind.centre
    marks = site_layers(
        test.plan, sites, centre, key="harm", looks=_HARM, classes=_harm(sites, worst), fields=_fields(sites, need)
    )
    if len(roads):
        classes = _harm(roads, worst)
        lines = placed(roads, centre)
        popups = Popups(names(roads).tolist(), _fields(roads, need))
        strokes = [
            Symbol("line", stroke=palette.INK if fill == palette.WHITE else fill, size=5) for _, fill, _ in _HARM
        ]
        dots = [Symbol("circle", words, fill, palette.INK, 4.5) for words, fill, _ in _HARM]
        keys = [dots[n] for n in np.unique(classes)]
        marks += [
            Layer("stretches", "Stretches closed", lines, strokes, classes, keys=[strokes[1]], popups=popups),
            Layer("closures", "Most-used roads", anchors(lines), dots, classes, keys=keys, popups=popups),
        ]
    return with_layers(scene, like, plain_demand(test.plan, centre), behind.layers, marks)
