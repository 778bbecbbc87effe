"""The map layers of a plan's sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.language import _, translated
from spatialfuzzy.output.rows import empty_sites, is_true, numbered_sites, site_kinds, site_names
from spatialfuzzy.output.scene.details import fields, size_keys
from spatialfuzzy.output.scene.geometry import anchors, placed
from spatialfuzzy.output.scene.palette import ALARM, GREY, INK, SOFT, WHITE, colours_of, site_looks
from spatialfuzzy.output.scene.parts import Layer, Popups, Scale, Shape, Symbol
from spatialfuzzy.output.wording import layer_label
from spatialfuzzy.result import Label, PlanData

LOST_SYMBOL = Symbol("star", fill=ALARM, stroke=WHITE, size=9)
_MANY_UNUSED = 180
#: The least and the largest radius of a marker, for up to so many open sites of a kind.
_RADII = ((10, (6.0, 10.5)), (60, (4.0, 9.5)), (np.inf, (3.0, 7.0)))


def open_site_layers(plan: PlanData, centre: float, catchments: dict[tuple[str, str], str]) -> list[Layer]:
    """A layer for each kind of open site, the first kind on top."""
    looks = site_looks(plan)
    chosen = {kind: sites[is_true(sites["open"])] for kind, sites in site_kinds(plan).items()}
    return [
        _open_layer(plan, kind, sites, looks[kind], centre, catchments)
        for kind, sites in reversed(chosen.items())
        if sites.geometry.notna().any()
    ]


def lost_site_layers(plan: PlanData, chosen: Sequence[Layer]) -> list[Layer]:
    """A mark on each open site that an event takes out of use. `chosen` are the layers of the open sites."""
    sites = numbered_sites(plan)
    numbers = sites.loc[sites["left_out"].fillna("") != "", "number"]
    marks = [(layer, np.isin(layer.numbers or [], numbers)) for layer in chosen]
    if not (count := sum(int(lost.sum()) for _layer, lost in marks)):
        return []
    shifts = [np.zeros(len(lost), np.intp) if layer.shift is None else layer.shift for layer, lost in marks]
    return [
        Layer(
            "lost",
            _("Open, but lost in this event"),
            np.concatenate([layer.geometry[lost] for layer, lost in marks]),
            [LOST_SYMBOL],
            shift=np.concatenate([shift[lost] for shift, (_layer, lost) in zip(shifts, marks, strict=True)]),
            count=count,
        )
    ]


def unused_site_layers(plan: PlanData, centre: float) -> list[Layer]:
    """One layer of the sites that are not open, if there are any."""
    sites = plan.sites[~is_true(plan.sites["open"]) & plan.sites.geometry.notna()]
    if sites.empty:
        return []
    looks = site_looks(plan)
    barred = sites["left_out"].notna() & (sites["left_out"] != "")
    symbol, classes = pd.MultiIndex.from_arrays([sites["layer"], barred]).factorize(sort=False)
    titles = {kind: translated(layer_label(plan, kind).text) for kind in looks}
    size = 3.4 if len(sites) < _MANY_UNUSED else 2.4
    symbols = [
        Symbol(
            looks[kind][0],
            _("{kind}, unusable", kind=titles[kind]) if unusable else titles[kind],
            fill=GREY if unusable else WHITE,
            stroke=SOFT,
            size=size,
            outline=0.9,
        )
        for kind, unusable in classes
    ]
    kinds = sites["layer"].map(titles)
    units = sites["layer"].map({kind: layer_label(plan, kind).unit for kind in looks})
    about = [(Label("Kind"), kinds), *fields(plan, sites, "", without=("layer", "name", "load", "capacity"))]
    about += [(Label("Capacity", unit), sites["capacity"].where(units == unit)) for unit in units.unique()]
    return [
        Layer(
            "unused",
            _("Sites not chosen"),
            anchors(placed(sites, centre)),
            symbols,
            symbol=symbol,
            keys=sorted(symbols, key=lambda key: key.label),
            popups=Popups(site_names(plan)[sites.index].tolist(), about),
        )
    ]


def _open_layer(
    plan: PlanData,
    kind: str,
    sites: gpd.GeoDataFrame,
    look: tuple[Shape, str],
    centre: float,
    catchments: dict[tuple[str, str], str],
) -> Layer:
    label = layer_label(plan, kind)
    sites = sites.sort_values("load", ascending=False, kind="stable")
    load = sites["load"].to_numpy(dtype=float, na_value=0.0)
    scale = Scale(float(load.max()), *next(radii for most, radii in _RADII if len(sites) <= most))
    serving = any(layer == kind for layer, _ in catchments)
    plain = Symbol(look[0], fill="#d5d9de" if serving else look[1], stroke=INK, outline=1.4, size=6)
    empty = sites.index.isin(plan.sites.index[empty_sites(plan)])
    colours = colours_of(sites["layer"], sites["id"], catchments, str(plain.fill))
    symbol, fills = pd.factorize(np.where(empty, WHITE, colours))
    hollow = [replace(plain, fill=WHITE, label=_("open, but empty"), size=scale.least)] if empty.any() else []
    return Layer(
        f"sites:{kind}",
        label.text,
        anchors(placed(sites, centre)),
        [replace(plain, fill=str(fill)) for fill in fills],
        symbol=symbol,
        size=scale(load) if scale.top > 0 else None,
        keys=size_keys(plain, scale, label.unit, load) + hollow,
        popups=Popups(
            site_names(plan)[sites.index].tolist(), fields(plan, sites, label.unit, without=("layer", "name", "open"))
        ),
        count=len(sites),
        named=True,
        numbers=numbered_sites(plan)["number"][sites.index].tolist(),
    )
