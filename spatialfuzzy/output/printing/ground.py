"""The roads and hazards behind every printed map."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.language import _
from spatialfuzzy.output.printing.frame import Frame
from spatialfuzzy.output.rows import is_true
from spatialfuzzy.output.scene.backdrop import CLOSED_SYMBOL, HAZARD_SYMBOL, ROAD_SYMBOLS
from spatialfuzzy.output.scene.geometry import Shapes, placed

#: Beyond so many lines in view, minor roads are a grey blur and are left out.
_MOST_ROADS = 15_000
#: In degrees: a street this near a route is followed by it.
_FOLLOWED = 1e-4


class Ground:
    """Placed once, around the longitude `centre`, for all pages."""

    def __init__(self, roads: gpd.GeoDataFrame | None, hazards: gpd.GeoDataFrame | None, centre: float) -> None:
        self._roads = None
        if roads is not None:
            self._roads = pd.DataFrame(roads.drop(columns="geometry")).assign(shape=placed(roads, centre))
        self._road_tree = shapely.STRtree([] if self._roads is None else self._roads["shape"].to_numpy())
        self._hazards = None if hazards is None else shapely.make_valid(placed(hazards, centre))

    def draw(self, frame: Frame) -> None:
        if (roads := self._roads_in(frame)) is not None:
            closed = is_true(roads["closed"])
            for rank, symbol in reversed(list(enumerate(ROAD_SYMBOLS))):
                frame.draw(roads["shape"].to_numpy()[(roads["rank"] == rank) & ~closed], symbol)
            frame.draw(roads["shape"].to_numpy()[closed], replace(CLOSED_SYMBOL, label=_("Closed roads")))
        if self._hazards is not None:
            frame.draw(self._hazards, replace(HAZARD_SYMBOL, label=_("Hazard"), opacity=0.06, outline=0.7))

    def name_streets(self, frame: Frame, routes: Shapes) -> None:
        """The streets that the routes follow come first, and then the main ones."""
        roads = self._roads_in(frame)
        if roads is None or "name" not in roads:
            return
        roads = roads[roads["name"].fillna("") != ""]
        middles = shapely.line_interpolate_point(roads["shape"].to_numpy(), 0.5, normalized=True)
        followed = np.isin(np.arange(len(roads)), shapely.STRtree(middles).query(routes, "dwithin", _FOLLOWED)[1])
        roads = roads.assign(aside=~followed, short=-shapely.length(roads["shape"].to_numpy()))
        roads = roads.sort_values(["aside", "rank", "short"])
        frame.name_streets(roads["name"].tolist(), roads["shape"].to_numpy())

    def _roads_in(self, frame: Frame) -> pd.DataFrame | None:
        if self._roads is None:
            return None
        roads = self._roads.iloc[np.sort(self._road_tree.query(shapely.box(*frame.bounds)))]
        return roads[roads["rank"] < 2] if len(roads) > _MOST_ROADS else roads
