"""A map of a scenario's inputs, with their problems marked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import shapely

from spatialfuzzy.network.faults import FAULTS
from spatialfuzzy.output import wording
from spatialfuzzy.output.page import map_html, map_page
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.backdrop import backdrop
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, extent, placed
from spatialfuzzy.output.scene.parts import ASSUMED, Layer, Popups, Scene, Symbol
from spatialfuzzy.output.wording import plain_label
from spatialfuzzy.result import Label, names

__all__ = ["input_map", "map_html"]

_COLOURS = ("#ddcc77", "#44aa99", "#7b6fc4", "#88ccee", "#aa4499", "#117733")
_MANY = 400
_MOST_FAULTS = 5_000
_FAULT_SYMBOLS = {
    "detours": Symbol("line", stroke="#5d3a9b", size=2.5, dashed=True),
    "crossings": Symbol("star", fill="#d55e00", stroke=palette.WHITE, size=6),
    "gaps": Symbol("circle", fill=palette.WHITE, stroke=palette.ALARM, size=5, outline=2.5),
}
_ABOUT_FAULTS = (
    "The marks on the roads are hints. A river, a wall or a cul-de-sac can explain one; if nothing does, mend the "
    "roads there. Click a mark for its figures."
)


def input_map(
    *,
    title: str,
    layers: Mapping[str, gpd.GeoDataFrame],
    hazards: gpd.GeoDataFrame | None,
    roads: gpd.GeoDataFrame | None,
    problems: Sequence[str],
    questions: Sequence[str] = (),
    road_faults: Mapping[str, gpd.GeoDataFrame] | None = None,
    assumptions: Sequence[str] = (),
    credits: Sequence[str] = (),
    tiles: dict[str, Any] | None = None,
) -> folium.Map:
    """Draw what was read.

    Parameters
    ----------
    layers
        By name, each with the columns `id, name, problem, geometry`. A row whose `problem` is not empty is marked.
    hazards, roads
        As in a `Plan`.
    problems, questions
        Listed beside the map.
    road_faults
        Places where the roads may be drawn wrongly, under the keys of `FAULTS`: `note, geometry`, the worst first.
    tiles
        The scenario's `[map]` section, where it names tiles.
    """
    centre = central_longitude(*(layers.values() or [roads, hazards]))
    behind = backdrop(hazards=hazards, roads=roads, centre=centre).layers
    behind = tuple(_bolder(layer) if layer.key == "roads" else layer for layer in behind)
    drawn = [_input_layer(n, name, frame, centre) for n, (name, frame) in enumerate(layers.items())]
    marks = [
        _problem_layer(layer, flawed)
        for layer, frame in zip(drawn, layers.values(), strict=True)
        if (flawed := (frame["problem"].fillna("") != "").to_numpy(dtype=bool)).any()
    ]
    faults = {kind: places for kind, places in (road_faults or {}).items() if len(places)}
    hints = [_fault_layer(kind, faults[kind], centre) for kind in _FAULT_SYMBOLS if kind in faults]
    areas = [layer for layer in drawn if layer.symbols[0].shape == "area"]
    count = len(questions) + len(problems)
    scene = Scene(
        title=title,
        tiles=tiles,
        layers=[*areas, *behind, *(layer for layer in drawn if layer not in areas), *hints, *marks],
        bounds=extent(*(layer.geometry for layer in drawn or behind)),
        verdict=f"Inputs only: {count:,} to look at" if count else "Inputs only: nothing is solved yet",
        sound=not count and not marks,
        figures=[(plain_label(name).text, f"{len(frame):,}", "rows") for name, frame in layers.items()],
        notes={
            **({"Questions to answer in the scenario": questions} if questions else {}),  # the first list starts open
            "Problems": problems,
            "Roads": [_ABOUT_FAULTS] if hints else [],
            ASSUMED: assumptions,
        },
        credits=wording.credits(credits),
    )
    return map_page([scene])


def _bolder(roads: Layer) -> Layer:
    """Here the roads are there to be checked, not to stay in the background."""
    return replace(roads, symbols=[replace(symbol, size=symbol.size + 0.5, opacity=0.8) for symbol in roads.symbols])


def _input_layer(position: int, name: str, frame: gpd.GeoDataFrame, centre: float) -> Layer:
    shapes = placed(frame, centre)
    colour = _COLOURS[position % len(_COLOURS)]
    if (shapely.get_dimensions(shapes) == 2).any():
        symbol = Symbol("area", fill=colour, stroke=palette.GREY, opacity=0.4, outline=0.7)
    else:
        shape = ("circle", *palette.SITE_SHAPES)[position % (len(palette.SITE_SHAPES) + 1)]
        symbol = Symbol(shape, fill=colour, stroke=palette.INK, size=5 if len(frame) < _MANY else 3, outline=0.7)
    popups = Popups(names(frame).tolist(), [(Label("Id"), frame["id"]), (Label("Problem"), frame["problem"])])
    return Layer(f"input:{name}", plain_label(name).text, shapes, [symbol], popups=popups)


def _fault_layer(kind: str, places: gpd.GeoDataFrame, centre: float) -> Layer:
    shown = places.head(_MOST_FAULTS)
    return Layer(
        f"faults:{kind}",
        FAULTS[kind].capitalize(),
        placed(shown, centre),
        [_FAULT_SYMBOLS[kind]],
        note=f"Only {_MOST_FAULTS:,} are drawn." if len(places) > len(shown) else "",
        count=len(places),
        popups=Popups(shown["note"].tolist()),
    )


def _problem_layer(layer: Layer, flawed: np.ndarray) -> Layer:
    return Layer(
        f"problems:{layer.key}",
        f"{layer.title} with a problem",
        anchors(layer.geometry),
        [Symbol("cross", fill=palette.ALARM, stroke=palette.WHITE, size=7)],
        symbol=np.where(flawed, 0, -1),
        count=int(flawed.sum()),
        popups=layer.popups,
    )
