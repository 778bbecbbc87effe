"""Who a saved plan's sites leave short: a list, and a map on today's roads and hazards."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis.kept import NO_PATH, Standing
from spatialfuzzy.analysis.result import Result
from spatialfuzzy.output import wording
from spatialfuzzy.output.analysis.layout import Row, Section, overview
from spatialfuzzy.output.analysis.marks import site_layers
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.backdrop import Backdrop, backdrop
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, extent, placed
from spatialfuzzy.output.scene.parts import Layer, Popups, Scale, Scene, Symbol
from spatialfuzzy.result import Label, names

BUTTON = "Who is short"
_LISTED = 10
_SITES = (("cannot be used", palette.WHITE, 5.5), ("usable", palette.INK, 6.0))
_REASONS = (
    Symbol("circle", "not served", "#ef6548", palette.WHITE, outline=0.7),
    Symbol("cross", "no path", palette.ALARM, palette.WHITE, outline=0.7),
)


def short_section(short: pd.DataFrame | None) -> list[Section]:
    """The most short first."""
    if short is None or short.empty:
        return []
    top = short.head(_LISTED)
    cells = zip(names(top), top["reason"], *(map(wording.number, top[key]) for key in ("amount", "short")), strict=True)
    note = f"All {len(short):,} are in the table whose name ends in _short.csv." if len(short) > len(top) else ""
    columns = ["Place", "Why", "Need", "Short"]
    return [Section(BUTTON, columns=columns, words=2, rows=[Row(row) for row in cells], note=note)]


def short_tables(short: pd.DataFrame | None, standing: Standing | None) -> dict[str, pd.DataFrame]:
    return {} if short is None or standing is None else {"short": short, "saved_sites": standing.sites}


def todays_backdrop(standing: Standing) -> Backdrop:
    return backdrop(hazards=standing.hazards, roads=standing.roads, centre=central_longitude(standing.sites))


def short_scenes(
    result: Result, short: gpd.GeoDataFrame | None, standing: Standing | None, behind: Backdrop | None = None
) -> list[Scene]:
    """One scene; or none, where the sites have no positions, or nobody is short and no site is lost."""
    if short is None or standing is None or standing.sites.geometry.isna().all():
        return []
    sites = standing.sites
    saved = standing.saved
    usable = (standing.sites["left_out"] == "").to_numpy()
    if short.empty and usable.all():
        return []
    behind = behind or todays_backdrop(standing)
    short = short[short.geometry.notna()]
    points = anchors(placed(short, behind.centre))
    label = wording.layer_label(saved, saved.demand["layer"].iloc[0])
    layers = list(behind.layers)
    if len(short):
        reasons = (short["reason"] == NO_PATH).to_numpy(np.intp)
        fields = [(Label(key.capitalize(), label.unit), short[key]) for key in ("amount", "served", "short")]
        size = Scale(float(short["short"].max()), *((3.5, 9.0) if len(short) < 400 else (1.5, 4.5)))(short["short"])
        keys = [_REASONS[n] for n in np.unique(reasons)]
        popups = Popups(names(short).tolist(), fields)
        layers.append(Layer("short", "Short", points, _REASONS, reasons, size=size, keys=keys, popups=popups))
    why = [(Label("Left out"), sites["left_out"])]
    layers += site_layers(
        saved, sites, behind.centre, key="standing", looks=_SITES, classes=usable.astype(np.intp), fields=why
    )
    bounds = extent(points, anchors(placed(sites, behind.centre)))
    return [replace(overview(result, saved, "who is short"), layers=layers, bounds=bounds)]
