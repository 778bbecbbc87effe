"""The page and the GeoPackage of access: bands along the roads now and before, who loses, and the districts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.analysis.access import AccessData
from spatialfuzzy.language import _, joined, recipes, retold, speaking, translated
from spatialfuzzy.output import qgis, wording
from spatialfuzzy.output.analysis.access_layers import AccessLayers, band_symbols, outcome_symbols, site_symbols
from spatialfuzzy.output.analysis.layout import Contents, Row, Section
from spatialfuzzy.output.geopackage import of_one_type
from spatialfuzzy.output.scene.districts import with_areas
from spatialfuzzy.output.scene.geometry import extent
from spatialfuzzy.output.scene.parts import ASSUMED, Scene
from spatialfuzzy.result import NO_DISTRICT, names

_LISTED = 10
_MOST_DISTRICTS = 40


def contents(access: AccessData) -> Contents:
    hazards = [] if access.hazards is None else access.hazards["name"]
    reasons = [_("inside the hazard '{name}'", name=name) for name in hazards]
    language = access.settings["language"]
    sentences = recipes([*access.scale.words, *reasons])
    with speaking(language, sentences):
        return replace(_contents(access), language=language, sentences=sentences)


def _contents(access: AccessData) -> Contents:
    districts = None if access.districts is None else with_areas(access.districts, access.table)
    blank = Scene(
        _("{title}: access", title=wording.title(access)),
        [],
        extent(),
        notes={
            ASSUMED: [retold(sentence) for sentence in access.assumptions],
            "Warnings": wording.warnings(access),
            _("How it was measured"): _method(access),
        },
        credits=wording.credits(access.credits),
        tiles=access.tiles,
    )
    scenes = {"": blank}
    if access.table.geometry.notna().any() or access.sites.geometry.notna().any():
        layers = AccessLayers(access)
        scenes = {
            view: replace(
                blank, title=joined([wording.title(access), view.lower()], ": "), layers=own, bounds=layers.bounds
            )
            for view, own in layers.views(districts).items()
        }
    tables = {"bands": access.bands, "sites": access.sites}
    tables |= {} if districts is None else {"districts": districts}
    sections = [
        Section(
            views=[(view, n) for n, view in enumerate(scenes) if len(scenes) > 1],
            text=[retold(sentence) for sentence in access.conclusions],
        ),
        _bands(access),
        *_districts(access),
        *_losses(access),
    ]
    return Contents(
        sections,
        list(scenes.values()),
        plans={},
        tables=tables,
        layers=_package(access, tables),
        style=partial(_style, access),
        summary={
            "unit": access.scale.unit,
            "reach": access.reach,
            "bands": access.bands,
            "outcomes": access.table.groupby("outcome")["amount"].sum().to_dict(),
            "assumptions": access.assumptions,
            "credits": access.credits,
            "settings": access.settings,
        },
    )


def _method(access: AccessData) -> list[str]:
    return [
        _("Nothing is optimised: each point goes to its nearest usable site, whatever that site's capacity."),
        _("A hazard's factor steers the choice of road and site. The km and minutes shown are real ones."),
        _(
            "Each site's capacity is shared among all the need within {reach} of it. A point's places per person "
            "are the sum of its shares (two-step floating catchment).",
            reach=wording.quantity(access.reach, access.scale.unit),
        ),
    ]


def _whole(access: AccessData, amount: float) -> str:
    return wording.number(wording.rounded(amount, access.label.unit))


def _bands(access: AccessData) -> Section:
    total = access.bands["amount"].sum()
    ends = ["amount", *(["amount_before"] if access.hazards is not None else [])]
    rows = [
        Row(
            [
                translated(row["band"]),
                *(cell for end in ends for cell in (_whole(access, row[end]), wording.percent(row[end] / total))),
            ]
        )
        for row in access.bands.to_dict("records")
    ]
    heading = wording.heading(replace(access.label, text=_("Need by trip to the nearest site")))
    return Section(heading, columns=[_("Trip"), _("Now"), "", _("Before"), ""][: 1 + 2 * len(ends)], rows=rows)


def _districts(access: AccessData) -> list[Section]:
    if access.districts is None:
        return []
    unit = access.scale.unit
    table = access.districts
    rows = [
        Row(
            [
                translated(NO_DISTRICT) if row["district"] == NO_DISTRICT else row["district"],
                *(_whole(access, row[column]) for column in ("amount", "unreachable")),
                *(wording.number(row[column]) or "–" for column in (f"mean_{unit}", "places_per_person")),
            ]
        )
        for row in table.head(_MOST_DISTRICTS).to_dict("records")
    ]
    columns = [_("District"), _("Need"), _("No path"), _("Mean ({unit})", unit=translated(unit)), _("Places each")]
    note = _("All {count} are in access_districts.csv.", count=len(table)) if len(table) > len(rows) else ""
    return [Section(_("Districts, the worst served first"), columns=columns, rows=rows, note=note)]


def _losses(access: AccessData) -> list[Section]:
    unit = access.scale.unit
    points = access.table
    lost = points[points["outcome"].isin(["cut off", "out of reach"]) & (points["amount"] > 0)]
    top = lost.sort_values(["outcome", "amount"], ascending=[True, False], kind="stable").head(_LISTED)
    rows = [
        Row(
            [name, _whole(access, row["amount"]), *(wording.number(row[c]) or "–" for c in (f"{unit}_before", unit))],
            scene=None if spot is None else 0,
            place=None if spot is None else (spot.x, spot.y),
        )
        for name, row in zip(names(top[["id", "name"]]), top.to_dict("records"), strict=True)
        for spot in [shapely.point_on_surface(row["geometry"])]
    ]
    columns = [
        _("Place"),
        _("Need"),
        _("Before ({unit})", unit=translated(unit)),
        _("Now ({unit})", unit=translated(unit)),
    ]
    note = _("All {count} are in access.csv.", count=len(lost)) if len(lost) > len(top) else ""
    return [Section(_("Who loses access"), columns=columns, rows=rows, note=note)] * bool(rows)


def _package(access: AccessData, tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    found = {"access": access.table, **tables, "hazards": access.hazards, "roads": access.roads}
    for when, rows in () if access.isochrones is None else access.isochrones.groupby("when", sort=False):
        found["isochrones" if when == "now" else "isochrones_before"] = rows.drop(columns="when")
    return {
        name: of_one_type(frame, as_points=name == "sites")
        if "geometry" in frame and frame.geometry.notna().any()
        else pd.DataFrame(frame.drop(columns="geometry", errors="ignore"))
        for name, given in found.items()
        if given is not None
        for frame in [given.assign(**given.select_dtypes(float).replace(np.inf, np.nan))]
    }


def _style(access: AccessData, name: str, frame: gpd.GeoDataFrame) -> str:
    if name.startswith("isochrones"):
        return qgis.classed_style((f"\"band\" = '{symbol.label}'", symbol) for symbol in band_symbols(access, "area"))
    if name == "access":
        areas = (shapely.get_dimensions(frame.geometry.to_numpy()) == 2).any()
        symbols = outcome_symbols("area" if areas else "circle")
        return qgis.classed_style((f"\"outcome\" = '{symbol.label}'", symbol) for symbol in symbols)
    if name == "sites":
        return qgis.classed_style(zip(("\"left_out\" = ''", "\"left_out\" <> ''"), site_symbols(5.0), strict=True))
    return qgis.shared_style(name, frame)
