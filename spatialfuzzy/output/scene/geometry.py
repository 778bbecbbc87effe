"""Positions for drawing, which stay together across the 180th meridian."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

Shapes = NDArray[np.object_]
_LEAST_SPAN_DEGREES = 0.004
_MOST_GROWTH = 1.4
_ENOUGH_FOR_OUTLIERS = 50


def central_longitude(*frames: gpd.GeoDataFrame | None) -> float:
    """The longitude amid the frames' features, going round the globe the short way."""
    wests = [shapely.bounds(_in_degrees(frame))[:, 0] for frame in frames if frame is not None]
    angles = np.radians(np.concatenate([[], *wests]))
    angles = angles[np.isfinite(angles)]
    return float(np.degrees(np.arctan2(np.sin(angles).sum(), np.cos(angles).sum())))


def placed(frame: gpd.GeoDataFrame, centre: float) -> Shapes:
    """The geometry in degrees, with longitudes within 180° of `centre`, and None where there is none to draw."""
    shapes = _in_degrees(frame)
    bounds = shapely.bounds(shapes)
    shapes[~np.isfinite(bounds).all(axis=1)] = None
    far = (np.abs(bounds[:, [0, 2]] - centre) > 180).any(axis=1)
    shapes[far] = shapely.transform(
        shapes[far], lambda xy: xy - np.outer(np.round((xy[:, 0] - centre) / 360), [360, 0])
    )
    return shapes


def squeeze(latitude: float) -> float:
    """The length of a degree of longitude, against one of latitude."""
    return max(float(np.cos(np.radians(latitude))), 0.02)


def anchors(shapes: Shapes) -> Shapes:
    """A point on each shape."""
    return shapely.point_on_surface(shapes)


def extent(*groups: Shapes) -> tuple[float, float, float, float]:
    """West, south, east and north around all the shapes, never smaller than a few streets."""
    bounds = shapely.bounds(np.concatenate([np.empty(0, dtype=object), *groups]))
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    if not len(bounds):
        return (-180.0, -60.0, 180.0, 75.0)
    low = bounds[:, :2].min(axis=0)
    high = bounds[:, 2:].max(axis=0)
    margin = np.maximum(_LEAST_SPAN_DEGREES - (high - low), 0) / 2
    west, south, east, north = np.concatenate([low - margin, high + margin]).tolist()
    return west, south, east, north


def framing(needed: Shapes, *wished: Shapes) -> tuple[float, float, float, float]:
    """The extent of what is `needed`, and of as many `wished` groups, in order, as do not make it much larger."""
    choices = [extent(needed, *wished[:count]) for count in range(len(wished) + 1)]
    return next(bounds for bounds in reversed(choices) if _span(bounds) <= _MOST_GROWTH * _span(choices[0]))


def without_outliers(points: Shapes) -> Shapes:
    """The points but for the outermost twentieth on each side, where there are enough to tell."""
    xy = shapely.get_coordinates(points)
    if len(xy) < _ENOUGH_FOR_OUTLIERS:
        return points
    return shapely.points(np.quantile(xy, [0.05, 0.95], axis=0))


def _span(bounds: tuple[float, float, float, float]) -> float:
    return max(bounds[2] - bounds[0], bounds[3] - bounds[1])


def paths(shapes: Shapes) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.intp]]:
    """Every point, line and ring of the shapes: all vertices, the vertices in each path, and each path's shape.

    Of a collection, only the parts of its highest dimension are kept.
    """
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # a collection may hold multi-part shapes
    owner = owner[within]
    keep = (shapely.get_dimensions(parts) == shapely.get_dimensions(shapes)[owner]) & ~shapely.is_empty(parts)
    parts = parts[keep]
    owner = owner[keep]
    areas = shapely.get_dimensions(parts) == 2
    rings, within = shapely.get_rings(shapely.orient_polygons(parts[areas]), return_index=True)
    parts = np.concatenate([parts[~areas], rings])
    owner = np.concatenate([owner[~areas], owner[areas][within]])
    order = np.argsort(owner, kind="stable")
    return shapely.get_coordinates(parts[order]), shapely.get_num_coordinates(parts[order]), owner[order]


def _in_degrees(frame: gpd.GeoDataFrame) -> Shapes:
    geometry = frame.geometry if frame.crs is None else frame.geometry.to_crs(4326)
    return np.array(geometry.to_numpy(), dtype=object)
