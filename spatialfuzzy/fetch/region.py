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
            box = shapely.box(*np.array([west, south, east, north]) + MARGIN_DEGREES * np.array([-1, -1, 1, 1]))
            outline = split_at_antimeridian(np.array([shapely.transform(box, wrap)]))[0]
        self.outline = outline
        shapely.prepare(outline)
        local = f"+proj=laea +lon_0={(west + east) / 2} +lat_0={(south + north) / 2} +ellps=WGS84"
        self._flatten = Transformer.from_crs(4326, local, always_xy=True)

    def holds(self, lonlat: Floats) -> Mask:
        return shapely.intersects_xy(self.outline, *lonlat.T)

    def to_metres(self, lonlat: Floats) -> Floats:
        return moved(self._flatten, lonlat)

    def to_lonlat(self, xy: Floats) -> Floats:
        return moved(self._flatten, xy, "INVERSE")

    def flat(self, shapes: np.ndarray) -> np.ndarray:
        """WGS 84 shapes in metres."""
        return shapely.transform(shapes, self.to_metres)


def moved(projection: Transformer, points: Floats, direction: str = "FORWARD") -> Floats:
    x, y = points.T.tolist() if len(points) == 1 else points.T  # pyproj would take arrays of one for scalars
    return np.column_stack(projection.transform(x, y, direction=direction))
