"""The ground that is planned for, and a flat map of it."""

from __future__ import annotations

import numpy as np
import shapely
from pyproj import Transformer

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.geometry import split_at_antimeridian
from spatialfuzzy.data.osm.download import MARGIN_DEGREES
from spatialfuzzy.network.earth import bounds_of, wrap


class Region:
    """A WGS 84 outline, by default the box around the roads, and an equal-area projection in metres."""

    def __init__(self, road_lonlat: Floats, outline: shapely.Geometry | None) -> None:
        west, south, east, north = bounds_of(road_lonlat)
        if outline is None:
            box = shapely.box(west, south, east, north).buffer(MARGIN_DEGREES, join_style="mitre")
            outline = split_at_antimeridian(np.array([shapely.transform(box, wrap)]))[0]
        self.outline = outline
        shapely.prepare(outline)
        local = f"+proj=laea +lon_0={(west + east) / 2} +lat_0={(south + north) / 2} +ellps=WGS84"
        self._flatten = Transformer.from_crs(4326, local, always_xy=True)

    def holds(self, lonlat: Floats) -> Mask:
        return shapely.intersects_xy(self.outline, *lonlat.T)

    def to_metres(self, lonlat: Floats) -> Floats:
        return self._move(lonlat, "FORWARD")

    def to_lonlat(self, xy: Floats) -> Floats:
        return self._move(xy, "INVERSE")

    def flat(self, shapes: np.ndarray) -> np.ndarray:
        """WGS 84 shapes in metres."""
        return shapely.transform(shapes, self.to_metres)

    def _move(self, points: Floats, direction: str) -> Floats:
        x, y = points.T.tolist() if len(points) == 1 else points.T  # pyproj would take arrays of one for scalars
        return np.column_stack(self._flatten.transform(x, y, direction=direction))
