"""The roads and hazards behind a map, so that it needs no tiles."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from spatialfuzzy.language import _
from spatialfuzzy.output.rows import is_true
from spatialfuzzy.output.scene.geometry import placed
from spatialfuzzy.output.scene.palette import ALARM, HAZARD
from spatialfuzzy.output.scene.parts import Layer, Popups, Symbol

_MOST_ROADS = 150_000
ROAD_SYMBOLS = (
    Symbol("line", stroke="#7d858e", size=1.3, opacity=0.65),
    Symbol("line", stroke="#7d858e", size=0.8, opacity=0.6),
    Symbol("line", stroke="#7d858e", size=0.5, opacity=0.45),
)
CLOSED_SYMBOL = Symbol("line", stroke=ALARM, size=0.8, opacity=0.65, dashed=True)
HAZARD_SYMBOL = Symbol("area", fill=HAZARD, stroke=HAZARD, opacity=0.2, outline=1.0, hatched=True)


@dataclass(frozen=True)
class Backdrop:
    """Layers that many scenes can share, and the longitude around which all of them are placed."""

    centre: float
    layers: tuple[Layer, ...]


def backdrop(*, hazards: gpd.GeoDataFrame | None, roads: gpd.GeoDataFrame | None, centre: float) -> Backdrop:
    """The layers of `hazards` (`name, geometry`) and `roads` (`rank, closed, geometry`), if given."""
    layers = [] if roads is None or roads.empty else _road_layers(roads, centre)
    if hazards is not None and not hazards.empty:
        popups = Popups(hazards["name"].fillna(_("Hazard")).astype(str).tolist())
        layers.append(Layer("hazards", _("Hazard"), placed(hazards, centre), [HAZARD_SYMBOL], popups=popups))
    return Backdrop(centre, tuple(layers))


def _road_layers(roads: gpd.GeoDataFrame, centre: float) -> list[Layer]:
    lines = placed(roads, centre)
    closed = is_true(roads["closed"])
    rank = roads["rank"].to_numpy().clip(0, len(ROAD_SYMBOLS) - 1)
    merged = [_merged(lines[(rank == n) & ~closed]) for n in range(len(ROAD_SYMBOLS))]
    surplus = int(shapely.get_num_geometries(merged).sum()) - _MOST_ROADS
    note = _("The shortest minor roads are not drawn.") if surplus > 0 else ""
    for n in reversed(range(len(ROAD_SYMBOLS))):  # thin out the least roads first, and of those the shortest
        if surplus > 0:
            parts = shapely.get_parts(merged[n])
            merged[n] = shapely.multilinestrings(parts[np.argsort(shapely.length(parts))[surplus:]])
            surplus -= len(parts)
    ranks = np.arange(len(ROAD_SYMBOLS))[::-1]
    layers = [Layer("roads", _("Roads"), np.array(merged, dtype=object)[ranks], ROAD_SYMBOLS, symbol=ranks, note=note)]
    if closed.any():
        layers.append(
            Layer("closed", _("Closed roads"), np.array([_merged(lines[closed])], dtype=object), [CLOSED_SYMBOL])
        )
    return layers


def _merged(lines: np.ndarray) -> shapely.Geometry | None:
    parts = shapely.get_parts(lines)
    return shapely.line_merge(shapely.multilinestrings(parts)) if len(parts) else None
