"""The page, the tables and the GeoPackage of deliveries."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.analysis.delivery.deliver import DeliveriesData
from spatialfuzzy.analysis.delivery.timetable import TOUR
from spatialfuzzy.language import _, joined, retold, speaking, translated
from spatialfuzzy.output import qgis, wording
from spatialfuzzy.output.analysis.layout import Contents, Row, Section
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.geopackage import of_one_type
from spatialfuzzy.output.printing.drivers import TOUR_COLOURS, clock, drivers_pdf
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.backdrop import Backdrop, backdrop
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, extent, placed
from spatialfuzzy.output.scene.parts import ASSUMED, Breakdown, Layer, Picker, Popups, Scale, Scene, Symbol
from spatialfuzzy.result import Label

_LINE_WIDTH = 2.5


def contents(found: DeliveriesData) -> Contents:
    language = found.settings["language"]

    def sheets() -> bytes:
        with speaking(language, {}):
            return drivers_pdf(found)

    files = {"tours.csv": lambda: csv_bytes(found.tours), "drivers.pdf": sheets}
    with speaking(language, {}):
        return replace(_contents(found), files=files, language=language)


def _contents(found: DeliveriesData) -> Contents:
    blank = Scene(
        _("{title}: deliveries", title=wording.title(found)),
        [],
        extent(),
        notes={
            ASSUMED: [retold(sentence) for sentence in found.assumptions],
            "Warnings": wording.warnings(found),
            _("How it was measured"): [retold(sentence) for sentence in found.method],
        },
        credits=wording.credits(found.credits),
        tiles=found.tiles,
    )
    periods = found.table["period"].unique().tolist()
    scenes = [blank]
    if found.table.geometry.notna().any():
        behind = backdrop(hazards=found.hazards, roads=found.roads, centre=central_longitude(found.table, found.bases))
        scenes = [_scene(found, period, blank, behind) for period in periods]
    views = [(_("Period {period}", period=period), n) for n, period in enumerate(periods) if len(scenes) > 1]
    rows = [
        Row(
            [
                row.vehicle,
                wording.cell(row.period),
                wording.cell(row.tours),
                wording.number(round(row.kg)),
                clock(found, row.end_minute),
            ],
            scene=periods.index(row.period) if len(scenes) > 1 else None,
        )
        for row in found.vehicles.itertuples()
    ]
    columns = [_("Vehicle"), _("Period"), _("Tours"), _("Weight (kg)"), _("Back at")]
    layers = {"sites": found.table, "bases": found.bases, "routes": found.routes, "tours": found.tours}
    layers |= {"hazards": found.hazards, "roads": found.roads}
    return Contents(
        [
            Section(views=views, text=[retold(sentence) for sentence in found.conclusions]),
            Section(_("Vehicles"), columns=columns, rows=rows, folded=len(views) > 0),
        ],
        scenes,
        plans={},
        tables={"bases": found.bases, "vehicles": found.vehicles, "loading": found.loading},
        layers={name: _for_package(name, frame) for name, frame in layers.items() if frame is not None},
        style=_style,
        summary={
            **{key: getattr(found, key) for key in ("needed_kg", "delivered_kg", "share", "km")},
            "tours": len(found.loading),
            "more_vehicles": found.more_vehicles,
            "more_by_type": found.more,
            "out_of_reach": found.out_of_reach,
            "proved_optimal": False,
            **{key: getattr(found, key) for key in ("work", "method", "assumptions", "credits", "settings")},
        },
    )


def _site_symbols() -> list[Symbol]:
    return [
        Symbol("circle", _("Gets all"), palette.WHITE, palette.INK, 4),
        Symbol("circle", _("Gets a share"), palette.BAD, palette.INK, 4.5),
        Symbol("cross", _("Gets nothing"), palette.ALARM, palette.WHITE, 6),
    ]


def _base_symbol() -> Symbol:
    return Symbol("square", _("Base"), "#ffd400", palette.INK, 7, outline=1.5)


def _scene(found: DeliveriesData, period: int, blank: Scene, behind: Backdrop) -> Scene:
    sites, bases, hops, tours = (
        frame[frame["period"] == period] for frame in (found.table, found.bases, found.routes, found.loading)
    )
    vehicle, names = pd.factorize(tours["vehicle"])
    tour = hops.groupby(TOUR, sort=False).ngroup().to_numpy()
    parts, hop = shapely.get_parts(placed(hops, behind.centre), return_index=True)
    lines = shapely.multilinestrings(parts, indices=tour[hop], out=np.full(len(tours), None, object))
    on_roads = (hops["route"] == "road").all()
    looks = [
        Symbol("line", stroke=colour, size=_LINE_WIDTH, opacity=0.8, dashed=not on_roads) for colour in TOUR_COLOURS
    ]
    about: list[tuple[Label, Any]] = [
        (Label(_("Leaves at")), [clock(found, minute) for minute in tours["leave_minute"]]),
        (Label(_("Back at")), [clock(found, minute) for minute in tours["back_minute"]]),
        (Label(_("Stops")), tours["stops"]),
        (Label(_("Distance (km)")), tours["km"]),
        *((good.label, tours[good.column]) for good in found.goods),
    ]
    titles = [joined([row.vehicle, _("Tour {number}", number=row.tour)], wording.DOT) for row in tours.itertuples()]
    weights = tours["kg"].to_numpy(float)
    widths = Scale(weights.max(initial=0), _LINE_WIDTH, _LINE_WIDTH)
    routes = Layer(
        "tours",
        _("Tours"),
        lines,
        looks,
        symbol=vehicle % len(looks),
        note="" if on_roads else _("Drawn straight, not along roads."),
        popups=Popups(titles, about),
        breakdown=Breakdown(np.arange(len(tours)), weights, {"vehicle": vehicle}, widths, Label(_("Weight (kg)"))),
    )
    about = [
        (Label(_("Base")), sites["base"].map(bases.set_index("base")["name"])),
        (Label(_("Needed (kg)")), sites["needed_kg"].round()),
        (Label(_("Delivered (kg)")), sites["delivered_kg"].round()),
        (Label("Why"), sites["reason"].map(translated)),
    ]
    stops = Layer(
        "sites",
        _("Stops"),
        anchors(placed(sites, behind.centre)),
        _site_symbols(),
        symbol=np.select([sites["share"] == 1, sites["share"] > 0], [0, 1], 2),
        popups=Popups(sites["name"].tolist(), about),
    )
    homes = Layer(
        "bases",
        _("Base"),
        anchors(placed(bases, behind.centre)),
        [replace(_base_symbol(), label="")],
        popups=Popups(bases["name"].tolist(), [(Label(_("Vehicles")), bases["fleet"])]),
        named=True,
    )
    return replace(
        blank,
        layers=[*behind.layers, *[routes] * bool(len(tours)), stops, homes],
        bounds=extent(stops.geometry, homes.geometry),
        pickers=[Picker("vehicle", _("Vehicle"), list(names), adds_up=True)] if len(names) > 1 else [],
    )


def _for_package(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    if isinstance(frame, gpd.GeoDataFrame) and frame.geometry.notna().any():
        return of_one_type(frame, as_points=name in ("sites", "bases"))
    return pd.DataFrame(frame.drop(columns="geometry", errors="ignore"))


def _style(name: str, frame: gpd.GeoDataFrame) -> str:
    if name == "sites":
        tests = ('"share" = 1', '"share" > 0 AND "share" < 1', '"share" = 0')
        return qgis.classed_style(zip(tests, _site_symbols(), strict=True))
    if name == "bases":
        return qgis.classed_style([("", _base_symbol())], words='"name"')
    if name == "routes":
        return qgis.classed_style([("", Symbol("line", _("Tours"), stroke=TOUR_COLOURS[0], size=1.5))])
    return qgis.shared_style(name, frame)
