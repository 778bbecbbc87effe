"""Distances and positions on the WGS 84 ellipsoid, on either side of the 180th meridian."""

from __future__ import annotations

import numpy as np
from pyproj import Geod
from scipy.spatial.distance import cdist

from spatialfuzzy.arrays import Floats

EQUATOR_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3

Bounds = tuple[float, float, float, float]


def wrap(degrees: Floats) -> Floats:
    """A longitude, or a difference of two, brought within ±180."""
    return degrees - 360 * np.round(degrees / 360)


def step(start: Floats, end: Floats) -> Floats:
    """`end - start` in degrees, the short way round."""
    return wrap(end - start)


def distance_m(start: Floats, end: Floats) -> Floats:
    """The geodesic distance between matching rows."""
    if len(start) == 1:  # pyproj would take arrays of one for scalars
        return np.array([Geod(ellps="WGS84").inv(*start[0], *end[0])[2]])
    return Geod(ellps="WGS84").inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])[2]


def cartesian_m(lonlat: Floats) -> Floats:
    """Earth-centred x, y and z, in which nearby points are as far apart as on the ground."""
    lon, lat = np.radians(lonlat).T
    normal = EQUATOR_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), normal * (1 - ECCENTRICITY_SQUARED) * np.sin(lat)])


def arcs_m(starts: Floats, ends: Floats) -> Floats:
    """Between all pairs of `cartesian_m` points, the arc with the ellipsoid's curvature half way, in that direction."""
    chord = cdist(starts, ends)
    (one, other) = np.ix_(starts[:, 2], ends[:, 2])
    stretch = ECCENTRICITY_SQUARED / (1 - ECCENTRICITY_SQUARED)
    height = (one + other) ** 2 / (4 * EQUATOR_M**2 * (1 - ECCENTRICITY_SQUARED))
    bend = (chord + stretch * (one - other) ** 2 / np.maximum(chord, 1.0)) ** 2 / (
        EQUATOR_M**2 * (1 + stretch * height)
    )
    return np.asarray(chord * (1 + bend / 24 + 3 * bend**2 / 640))


def metres_per_degree(latitude: Floats) -> Floats:
    """(n, 2) metres in a degree east and a degree north."""
    lat = np.radians(latitude)
    squash = 1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2
    along = np.radians(EQUATOR_M) / np.sqrt(squash)
    return np.column_stack([along * np.cos(lat), along * (1 - ECCENTRICITY_SQUARED) / squash])


def feet(points: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
    """The place on each stretch nearest to its point: its share of the way, its distance, and the length, in m."""
    scale = metres_per_degree(points[:, 1])
    along = step(start, end) * scale
    towards = step(start, points) * scale
    length = np.hypot(*along.T)
    share = np.clip((along * towards).sum(axis=1) / np.maximum(length**2, 1e-18), 0, 1)
    return share, np.hypot(*(towards - share[:, None] * along).T), length


def bounds_of(lonlat: Floats) -> Bounds:
    """West, south, east and north. East passes 180 where the points lie across that meridian."""
    lon, lat = lonlat.T
    if np.ptp(lon) > 180 and np.ptp(lon % 360) < np.ptp(lon):
        lon = lon % 360
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())
