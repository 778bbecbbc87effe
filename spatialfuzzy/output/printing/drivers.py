"""The drivers' sheets: an overview, a loading list for each base, and each vehicle's stops with a map."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.analysis.delivery.deliver import DeliveriesData
from spatialfuzzy.analysis.delivery.timetable import VEHICLE
from spatialfuzzy.language import _, joined, numerals, retold
from spatialfuzzy.output import wording
from spatialfuzzy.output.printing.document import Document, Picture
from spatialfuzzy.output.printing.frame import Frame, Lettering
from spatialfuzzy.output.printing.ground import Ground
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.geometry import central_longitude, framing, placed
from spatialfuzzy.output.scene.parts import Symbol

#: In points.
_MAP_HEIGHT = 340.0
#: Dark enough to follow on paper, and none is the blue of a hazard.
TOUR_COLOURS = ("#d55e00", "#5d3a9b", "#009e73", "#27313d", "#aa4499", "#997700", "#882255", "#3f6b2b")


def drivers_pdf(found: DeliveriesData) -> bytes:
    sheets = _Sheets(found)
    sheets.overview()
    for base in found.bases[found.bases["tours"] > 0].itertuples():
        sheets.loading_list(base)
        vehicles = found.vehicles
        for vehicle in vehicles[(vehicles["period"] == base.period) & (vehicles["base"] == base.base)].itertuples():
            sheets.driver(base, vehicle)
    return sheets.document.pdf()


def clock(found: DeliveriesData, minute: float) -> str:
    """The time of day; or where the scenario gives no start, the hours and minutes since it."""
    start = found.start_time or datetime.time()
    hours, minutes = divmod(round(60 * start.hour + start.minute + minute), 60)
    return numerals(f"{hours % 24:02}:{minutes:02}" if found.start_time else f"{hours}:{minutes:02}")


class _Sheets:
    def __init__(self, found: DeliveriesData) -> None:
        self.document = Document(_("{title}: deliveries", title=wording.title(found)))
        self._found = found
        self._centre = central_longitude(found.table, found.bases)
        self._ground = Ground(found.roads, found.hazards, self._centre)
        self._points = pd.Series(placed(found.places, self._centre), found.places.index)
        self._stops, self._tours, self._hops = (
            frame.groupby(VEHICLE, sort=False) for frame in (found.tours, found.loading, found.routes)
        )
        self._goods = [wording.heading(good.label) for good in found.goods]

    def overview(self) -> None:
        found = self._found
        document = self.document
        document.heading(document.title, 1)
        document.bullets(found.conclusions)
        if len(found.bases):
            heads = [_("Period"), _("Base"), _("Vehicles"), _("Tours"), _("Needed (kg)"), _("Delivered (kg)")]
            rows = [
                [
                    wording.cell(row.period),
                    row.name,
                    row.fleet,
                    *map(_whole, (row.tours, row.needed_kg, row.delivered_kg)),
                ]
                for row in found.bases.itertuples()
            ]
            document.table(heads, rows, [True, False, False, True, True, True])
        document.heading(_("How it was measured"), 3)
        document.bullets(found.method, "small")
        if found.assumptions:
            document.paragraph(_("Some inputs are assumed or illustrative."), "warning")
            document.bullets(found.assumptions, "small")
        document.bullets(wording.warnings(found), "note")
        document.paragraph(joined(wording.credits(found.credits), wording.DOT), "small")

    def loading_list(self, base: Any) -> None:
        """In the order in which the vehicles come to load."""
        loading = self._found.loading
        tours = loading[(loading["period"] == base.period) & (loading["base"] == base.base)]
        rows = [
            [self._clock(tour["load_minute"]), tour["vehicle"], wording.cell(tour["tour"]), *self._amounts(tour)]
            for tour in tours.sort_values("load_minute", kind="stable").to_dict("records")
        ]
        rows.append([_("Total"), "", "", *self._amounts(tours.sum(numeric_only=True))])
        self.document.new_page()
        self.document.heading(_("Loading list: {base}", base=base.name), 1)
        self.document.paragraph(joined([self._when(base.period), self._about_times()]), "aside")
        heads = [_("Time"), _("Vehicle"), _("Tour"), *self._goods, _("Weight (kg)")]
        self.document.table(heads, rows, [False, False, *[True] * (len(heads) - 2)])

    def driver(self, base: Any, vehicle: Any) -> None:
        found = self._found
        document = self.document
        key = (vehicle.period, vehicle.base, vehicle.vehicle)
        stops, hops = self._stops.get_group(key), self._hops.get_group(key)
        # A place keeps one number on the sheet and its map, however often it is visited.
        numbers = {site: number for number, site in enumerate(stops["site"].unique(), 1)}
        document.new_page()
        document.heading(vehicle.vehicle, 1)
        document.paragraph(joined([_("From {base}.", base=base.name), self._when(vehicle.period), self._about_times()]))
        figures = [
            (_("Tours"), _whole(vehicle.tours)),
            (_("Weight (kg)"), _whole(vehicle.kg)),
            (_("Distance (km)"), wording.number(round(vehicle.km, 1)) or "–"),
            (_("Back at"), self._clock(vehicle.end_minute)),
        ]
        document.figures(figures, across=len(figures))
        if (wettest := hops["hazard_km"].max()) > 0:
            text = _(
                "These routes run through the hazard, for up to {km} km at a time.",
                km=wording.number(round(wettest, 2)),
            )
            document.paragraph(text, "warning")
        if hops.geometry.notna().any():
            document.picture(self._map(base, hops, numbers), _("Map of the plan"))
        rows = []
        for tour in self._tours.get_group(key).to_dict("records"):
            loads = _("Tour {number}: load at {base}", number=tour["tour"], base=base.name)
            rows.append([self._clock(tour["load_minute"]), "", loads, "", *self._amounts(tour)])
            for stop in stops[stops["tour"] == tour["tour"]].to_dict("records"):
                place = self._place(stop["site"])
                km = wording.number(round(stop["km"], 1))
                at = self._clock(stop["arrive_minute"])
                rows.append([at, wording.cell(numbers[stop["site"]]), place, km, *self._amounts(stop)])
        rows.append(
            [self._clock(vehicle.end_minute), "", _("Back at {base}", base=base.name), *[""] * (len(self._goods) + 2)]
        )
        heads = [_("Time"), _("On map"), _("Place"), _("km"), *self._goods, _("Weight (kg)")]
        document.table(heads, rows, [False, True, False, *[True] * (len(heads) - 3)])
        assumed = _("Some inputs are assumed or illustrative.") if found.assumptions else ""
        document.paragraph(joined([retold(found.method[-1]), assumed, *wording.credits(found.credits)]), "small")

    def _map(self, base: Any, hops: Any, numbers: dict[str, int]) -> Picture:
        lines = placed(hops, self._centre)
        points = self._points[list(numbers)].to_numpy()
        home = placed(self._found.bases.loc[[base.Index]], self._centre)
        home = shapely.point_on_surface(home)
        frame = Frame(framing(np.concatenate([lines, points, home])), _MAP_HEIGHT)
        self._ground.draw(frame)
        on_roads = (hops["route"] == "road").all()
        for tour, colour in zip(hops["tour"].unique(), itertools.cycle(TOUR_COLOURS)):
            symbol = Symbol("line", _("Tour {number}", number=tour), stroke=colour, size=1.8, dashed=not on_roads)
            frame.draw(lines[hops["tour"] == tour], symbol)
        frame.draw(points, Symbol("circle", _("Stops"), palette.WHITE, palette.INK, 3.5, outline=1.2))
        frame.draw(home, Symbol("star", _("Base"), "#ffd400", palette.INK, 9, outline=1.3))
        frame.keep_clear(np.concatenate([points, home]), 3.5)
        for point, number in zip(points, numbers.values(), strict=True):
            frame.name(point, numerals(str(number)), Lettering(9, bold=True), 4, must=True)
        self._ground.name_streets(frame, lines)
        return frame.picture()

    def _place(self, site: str) -> str:
        """With its position, as a phone's map takes it."""
        place = self._found.places.loc[site]
        position = "" if place.geometry is None else f"{place.geometry.y:.5f},\xa0{place.geometry.x:.5f}"
        number = "" if pd.isna(place["number"]) else _("No. {number}", number=place["number"])
        return joined([number, place["name"], position], wording.DOT)

    def _amounts(self, row: Any) -> Sequence[str]:
        return [*(wording.number(round(row[good.column], 1)) for good in self._found.goods), _whole(row["kg"])]

    def _clock(self, minute: float) -> str:
        return clock(self._found, minute)

    def _when(self, period: int) -> str:
        return _("Period {period}.", period=period) if self._found.bases["period"].max() > 1 else ""

    def _about_times(self) -> str:
        return "" if self._found.start_time else _("Times are hours and minutes after the shift starts.")


def _whole(value: float) -> str:
    return wording.number(round(value))
