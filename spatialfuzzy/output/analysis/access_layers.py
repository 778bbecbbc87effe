"""The map layers of access, and the views that they make up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import LinearSegmentedColormap, to_hex

from spatialfuzzy.analysis.access import AccessData
from spatialfuzzy.arrays import Ints
from spatialfuzzy.language import N_, _, translated
from spatialfuzzy.output import wording
from spatialfuzzy.output.scene.backdrop import backdrop
from spatialfuzzy.output.scene.districts import district_layer
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, framing, placed, without_outliers
from spatialfuzzy.output.scene.palette import ALARM, GREY, INK, SOFT, WHITE
from spatialfuzzy.output.scene.parts import Layer, Popups, Scale, Shape, Symbol
from spatialfuzzy.result import Label, names

#: From near to far. It has no blue, which is the hazard's, and no red, which is for those with no path.
_RAMP = LinearSegmentedColormap.from_list("bands", ["#1b7837", "#a6dba0", "#fee391", "#fe9929", "#8c510a"])
_OUTCOMES = {
    N_("no worse"): "#c9ccd1",
    N_("longer"): "#fdc86e",
    N_("through the hazard"): "#9970ab",
    N_("out of reach"): "#e66101",
    N_("cut off"): ALARM,
    N_("no path"): INK,
}
_PLACES = {
    N_("none"): "#67001f",
    N_("under 0.5"): "#d6604d",
    N_("0.5–1"): "#fddbc7",
    N_("1–2"): "#a6dba0",
    N_("2 or more"): "#1b7837",
}
#: Beyond so many points, a page would be too large. Those who lose access are drawn first.
_MOST_POINTS = 30_000
_FEW_TO_NAME = 40


def band_symbols(access: AccessData, shape: Shape) -> list[Symbol]:
    """One for each row of `access.bands`."""
    fills = [*map(to_hex, _RAMP(np.linspace(0, 1, len(access.bands) - 1))), ALARM]
    stroke, outline = (None, 0.0) if shape == "area" else (WHITE, 0.5)
    looks = zip(access.bands["band"], fills, strict=True)
    return [Symbol(shape, words, fill, stroke, outline=outline, opacity=0.6) for words, fill in looks]


def outcome_symbols(shape: Shape) -> list[Symbol]:
    return [Symbol(shape, words, fill, WHITE, outline=0.5, opacity=0.6) for words, fill in _OUTCOMES.items()]


def site_symbols(size: float) -> list[Symbol]:
    return [
        Symbol("square", N_("usable"), INK, WHITE, size),
        Symbol("square", N_("cannot be used"), WHITE, SOFT, size - 0.5),
    ]


def _dated(label: str, suffix: str) -> str:
    return _("{label} before", label=label) if suffix else label


class AccessLayers:
    """Builds the layers, of which those of the points share their geometry and popups."""

    def __init__(self, access: AccessData) -> None:
        self.access = access
        self.centre = central_longitude(access.table, access.sites)
        self.behind = backdrop(hazards=access.hazards, roads=access.roads, centre=self.centre).layers
        every = access.table[access.table["amount"] > 0]
        harm = pd.Index(list(_OUTCOMES)).get_indexer(every["outcome"])
        order = np.lexsort((np.random.default_rng(0).random(len(every)), np.where(harm > 1, harm, 0)))[-_MOST_POINTS:]
        self.points = every.iloc[order]
        self.harm = harm[order]
        self.note = (
            _("{shown} of {total} points are drawn.", shown=len(order), total=len(every))
            if len(order) < len(every)
            else ""
        )
        self.shapes = placed(self.points, self.centre)
        self.spots = anchors(self.shapes)
        self.shape: Shape = "area" if (shapely.get_dimensions(self.shapes) == 2).any() else "circle"
        radii = (3.5, 9.0) if len(order) < 400 else (2.0, 5.0) if len(order) < 5_000 else (1.0, 2.5)
        self.sizes = Scale(float(every["amount"].max()), *radii)(self.points["amount"])
        self.popups = Popups(names(self.points[["id", "name"]]).tolist(), self._fields())
        sites = anchors(placed(access.sites, self.centre))
        self.bounds = framing(
            np.concatenate([without_outliers(self.spots), without_outliers(sites)]), self.spots, sites
        )

    def views(self, districts: gpd.GeoDataFrame | None) -> dict[str, list[Layer]]:
        """The layers of each view, by its name."""
        sites = self._sites(before=False)
        hazards = self.access.hazards is not None
        views = {_("Access now"): [*self._bands("now", self.behind), *self._lost(""), sites]}
        if hazards:
            dry = [self._as_open(layer) for layer in self.behind if layer.key != "hazards"]
            views[_("Before the hazards")] = [
                *self._bands("before", dry),
                *self._lost("_before"),
                self._sites(before=True),
            ]
            change = self._points("outcomes", _("With the hazards"), outcome_symbols(self.shape), self.harm)
            views[_("Who loses access")] = [*self._over(change, self.behind), sites]
        places = self.points["places_per_person"].to_numpy()
        if (np.isfinite(places) & (places > 0)).any():
            symbols = [
                Symbol(self.shape, words, fill, GREY, outline=0.5, opacity=0.6) for words, fill in _PLACES.items()
            ]
            title = _(
                "Places per person within {reach}", reach=wording.quantity(self.access.reach, self.access.scale.unit)
            )
            layer = self._points("places", title, symbols, np.searchsorted([1e-12, 0.5, 1 - 1e-9, 2], places, "right"))
            views[_("Places per person")] = [*self._over(layer, self.behind), sites]
        if districts is not None and districts.geometry.notna().any():
            columns = [(self._district_label(str(key)), own) for key, own in districts.items() if key != "geometry"]
            views[_("Districts")] = [district_layer(districts, columns, self.centre), *self.behind, sites]
        return views

    def _district_label(self, column: str) -> Label:
        scale = self.access.scale
        key = column.removesuffix("_before")
        measure, _bar, unit = key.partition("_")
        if measure in ("mean", "worst"):
            return Label(_dated(_("Mean trip") if measure == "mean" else _("Longest trip"), column[len(key) :]), unit)
        words = {"amount": _("Need"), "cut_off": _("Cut off"), "out_of_reach": _("Out of reach")}
        words |= dict(zip(scale.columns, scale.words, strict=True))
        return Label(_dated(translated(words.get(key) or wording.plain_label(key).text), column[len(key) :]))

    def _as_open(self, layer: Layer) -> Layer:
        if layer.key != "closed":
            return layer
        return replace(
            layer, key="reopened", title=_("Roads that the hazards close"), symbols=self.behind[0].symbols[1:2]
        )

    def _bands(self, when: str, behind: Sequence[Layer]) -> list[Layer]:
        """The bands along the roads, with the points hidden at first; or, with no roads, the points in their bands."""
        access = self.access
        suffix = "_before" * (when == "before")
        band = access.scale.of(self.points[access.scale.unit + suffix].to_numpy()) % len(access.bands)
        points = self._points(
            "points", _("Demand, by trip to the nearest site"), band_symbols(access, self.shape), band
        )
        if access.isochrones is None or access.isochrones.empty:
            return self._over(points, behind)
        areas = access.isochrones[access.isochrones["when"] == when]
        symbols = band_symbols(access, "area")
        classes = pd.Index(access.bands["band"]).get_indexer(areas["band"])
        keys = [symbols[n] for n in classes]
        along = Layer("bands", _("Trip to the nearest site"), placed(areas, self.centre), symbols, classes, keys=keys)
        return [along, *self._over(replace(points, visible=False), behind)]

    def _lost(self, suffix: str) -> list[Layer]:
        lost = self.points[f"site{suffix}"].isna().to_numpy()
        count = int((self.access.table[f"site{suffix}"].isna() & (self.access.table["amount"] > 0)).sum())
        cross = Symbol("cross", fill=ALARM, stroke=WHITE, size=5.5 if count < 50 else 3.5, outline=0.6)
        marked = np.where(lost, 0, -1)
        layer = Layer(
            "unreachable", _("Demand with no path"), self.spots, [cross], marked, count=count, popups=self.popups
        )
        return [layer] * bool(count)

    def _over(self, points: Layer, behind: Sequence[Layer]) -> list[Layer]:
        return [points, *behind] if self.shape == "area" else [*behind, points]

    def _points(self, key: str, title: str, symbols: list[Symbol], classes: Ints) -> Layer:
        keys = [symbols[n] for n in np.unique(classes)]
        return Layer(
            key, title, self.shapes, symbols, classes, self.sizes, keys=keys, note=self.note, popups=self.popups
        )

    def _fields(self) -> list[tuple[Label, Any]]:
        points = self.points
        sites = self.access.sites
        shown = pd.Series(names(sites[["id", "name"]]).to_numpy(), index=sites["id"].to_numpy())
        fields = [
            (Label(_("Need"), self.access.label.unit), points["amount"]),
            (Label(_("District")), points["district"]),
        ]
        for suffix in ("",) if self.access.hazards is None else ("", "_before"):
            fields += [
                (Label(_dated(_("Nearest site"), suffix)), points[f"site{suffix}"].map(shown)),
                (Label(_dated(_("Distance"), suffix), "km"), points[f"km{suffix}"]),
                (Label(_dated(_("Time"), suffix), "min"), points[f"minutes{suffix}"]),
                (
                    Label(_dated(_("Places per person"), suffix)),
                    points[f"places_per_person{suffix}"].replace(np.inf, np.nan),
                ),
            ]
        return [*fields, (Label(_("Outcome")), points["outcome"].map(translated))]

    def _sites(self, *, before: bool) -> Layer:
        sites = self.access.sites
        unit = self.access.label.unit
        suffix = "_before" * before
        left_out = sites["left_out"].mask(sites["left_out"].str.startswith("inside") & before, "")
        classes = (left_out != "").to_numpy(np.intp)
        symbols = site_symbols(5.5 if len(sites) < 100 else 3.0)
        fields = [
            (Label(_("Id")), sites["id"]),
            (Label(_("Capacity"), unit), sites["capacity"]),
            (Label(_("Nearest site for"), unit), sites[f"nearest_for{suffix}"]),
            (Label(_("Need within reach"), unit), sites[f"within_reach{suffix}"]),
            (Label(_("Left out")), left_out.map(translated)),
        ]
        return Layer(
            "sites",
            self.access.label.text,
            anchors(placed(sites, self.centre)),
            symbols,
            classes,
            keys=[symbols[n] for n in np.unique(classes)],
            popups=Popups(names(sites[["id", "name"]]).tolist(), fields),
            named=len(sites) <= _FEW_TO_NAME,
        )
