"""What an analysis writes: its tables, its plans, and a page of plots and tables that pick what the map shows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from spatialfuzzy.analysis.result import Result
from spatialfuzzy.errors import some
from spatialfuzzy.language import ENGLISH, Recipe, speaking
from spatialfuzzy.output import wording
from spatialfuzzy.output.page import map_html, map_page, plain_page
from spatialfuzzy.output.rows import has_positions, is_true, site_kinds
from spatialfuzzy.output.scene.backdrop import Backdrop
from spatialfuzzy.output.scene.geometry import extent
from spatialfuzzy.output.scene.parts import ASSUMED, Scene
from spatialfuzzy.output.scene.plan import plan_backdrop, plan_scene
from spatialfuzzy.output.summary import plain
from spatialfuzzy.output.templates import asset
from spatialfuzzy.result import PlanData, names


@dataclass(frozen=True)
class Dot:
    """A point of a plot. Picking it shows `scene`."""

    x: float
    y: float
    tip: str
    scene: int | None = None
    #: Dots of one series are joined by a line.
    series: str | None = None
    interval: tuple[float, float] | None = None
    starred: bool = False
    #: Drawn as a ring.
    unproved: bool = False


@dataclass(frozen=True)
class Plot:
    """With `categories`, a dot's x is a place in that list."""

    x: str
    y: str
    dots: Sequence[Dot]
    categories: Sequence[str] = ()
    small: bool = False
    from_zero: bool = False
    #: The dots' x are the few values that were tried, so the axis shows those and not round ones.
    ticks_at_dots: bool = False


@dataclass(frozen=True)
class Row:
    """Picking it shows `scene`, and moves the map to `place`, a longitude and latitude."""

    cells: Sequence[str]
    scene: int | None = None
    place: Sequence[float] | None = None


@dataclass(frozen=True)
class Section:
    """A part of the panel. The first `words` columns of its table are text, and the others numbers."""

    heading: str = ""
    #: Buttons, with the scene of each.
    views: Sequence[tuple[str, int]] = ()
    text: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    columns: Sequence[str] = ()
    words: int = 1
    rows: Sequence[Row] = ()
    note: str = ""
    folded: bool = False


@dataclass(frozen=True)
class Contents:
    """`tables` are by the end of their file's name, and `plans` by folder. The `recommended` one gets a briefing."""

    sections: Sequence[Section]
    scenes: Sequence[Scene]
    plans: Mapping[str, PlanData]
    recommended: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    #: Any other files, by name. Each is made only when it is saved.
    files: Mapping[str, Callable[[], bytes]] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    first_scene: int = 0
    #: The layers of its GeoPackage, if it has one, and the QML of each from its name and rows.
    layers: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    style: Callable[[str, Any], str] | None = None
    #: That of the page, and how to translate those of its words that come from tables.
    language: str = ENGLISH
    sentences: Mapping[str, Recipe] = field(default_factory=dict)

    def html(self, title: str) -> str:
        """The page; without a map where the scenes have no layers."""
        data = {"sections": [asdict(section) for section in self.sections], "first": self.first_scene}
        extras: dict[str, Any] = {
            "scripts": [asset("plots.js"), asset("analysis.js")],
            "styles": [asset("analysis.css")],
        }
        with speaking(self.language, self.sentences):
            if self.scenes[0].layers:
                return map_html(map_page(self.scenes, title=title, data=plain(data), **extras))
            scenes = [asdict(replace(scene, tiles=None)) for scene in self.scenes]
            return plain_page(title, data=plain(data | {"scenes": scenes}), **extras)


class Scenes:
    """Makes the scenes of one page, which share their roads and hazards."""

    def __init__(self) -> None:
        self._backdrops: dict[str, Backdrop] = {}

    def behind(self, plan: PlanData) -> Backdrop:
        key = repr([plan.settings.get("network"), plan.settings.get("hazards"), plan.settings.get("events")])
        key += repr(plan.settings.get("closures"))
        key += repr([plan.settings.get("event"), *(record.worst for record in plan.events)])
        if key not in self._backdrops:
            self._backdrops[key] = plan_backdrop(plan)
        return self._backdrops[key]

    def of(self, plan: PlanData, title: str) -> Scene:
        """The plan's own map; or, with no positions, its words and the names of its sites."""
        if has_positions(plan):
            return replace(plan_scene(plan, behind=self.behind(plan)), title=title)
        opened = [
            f"{wording.layer_label(plan, kind).text}: {some(names(sites)[is_true(sites['open'])], 60)}."
            for kind, sites in site_kinds(plan).items()
            if sites["open"].any()
        ]
        return Scene(
            title,
            [],
            extent(),
            verdict=wording.verdict(plan),
            sound=plan.status == "optimal",
            review=wording.review_badge(plan),
            objections=wording.objections(plan),
            lead=[*plan.decision, *opened],
            figures=wording.key_figures(plan),
            notes={ASSUMED: plan.assumptions, "Warnings": plan.warnings},
        )


def overview(result: Result, plan: PlanData | None, title: str) -> Scene:
    """A scene with the result's notes and the plan's credits, and no layers yet."""
    notes: dict[str, Sequence[str]] = {ASSUMED: plan.assumptions if plan else [], "Warnings": result.warnings}
    credits = wording.credits(plan.credits if plan else [])
    tiles = plan.tiles if plan else None
    return Scene(f"{result.title}: {title}", [], extent(), notes=notes, credits=credits, tiles=tiles)


def ranges_section(result: Result, plan: PlanData | None) -> list[Section]:
    if not (plan and result.ranges):
        return []
    rows = [
        Row([wording.heading(wording.objective_label(plan, name)), *map(wording.number, span)])
        for name, span in result.ranges.items()
    ]
    return [
        Section(
            "Ranges on which all scores are measured", columns=["Objective", "Best", "Worst"], rows=rows, folded=True
        )
    ]


def signed(value: float) -> str:
    return f"+{wording.number(value)}" if value > 0 else wording.number(value).replace("-", "−")
