"""The ground that belongs to points: their Voronoi cells, and the outline of where they are."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats
from spatialfuzzy.output.scene.geometry import Shapes, squeeze

#: About a metre, and about 100 m.
_SAME_PLACE, _LEAST_REACH = 1e-5, 1e-3
#: The outline is no finer than this share of the extent, which bounds the work of drawing it.
_FINEST = 1 / 400


def cells(lonlat: Floats) -> tuple[Shapes, shapely.Geometry]:
    """The ground nearer to each point than to any other, and the ground near any. Points in one place share a cell."""
    return _cells(np.ascontiguousarray(lonlat, dtype=float).tobytes())


@lru_cache(maxsize=1)  # the plans of one page have the same points
def _cells(packed: bytes) -> tuple[Shapes, shapely.Geometry]:
    lonlat = np.frombuffer(packed).reshape(-1, 2)
    origin = lonlat.min(axis=0)
    scale = np.array([squeeze(float(lonlat[:, 1].mean())), 1.0]) / _SAME_PLACE
    spots, spot_of = np.unique(np.round((lonlat - origin) * scale), axis=0, return_inverse=True)
    near = _near(spots)
    frame = shapely.envelope(near)
    if len(spots) == 1:
        own = np.array([frame])
    else:  # joggled, since the cells of an exact grid meet in corners that rounding can turn inside out
        joggled = spots + np.random.default_rng(0).uniform(-0.01, 0.01, spots.shape)
        own = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(joggled), extend_to=frame, ordered=True))
    shapes = shapely.transform(np.append(own, near), lambda xy: xy / scale + origin)
    return shapes[spot_of.ravel()], shapes[-1]


def _near(spots: Floats) -> shapely.Geometry:
    """The ground within the points' usual spacing, with the small gaps between them filled."""
    spacing = np.quantile(KDTree(spots).query(spots, [2])[0], 0.75) if len(spots) > 1 else 0.0
    reach = max(0.7 * spacing, _FINEST * np.ptp(spots, axis=0).max(), 0 if spacing else _LEAST_REACH / _SAME_PLACE, 2)
    thinned = spots[np.unique(np.floor(spots / (0.6 * reach)), axis=0, return_index=True)[1]]
    grown = shapely.union_all(shapely.buffer(shapely.points(thinned), 2 * reach, quad_segs=4))
    return shapely.buffer(shapely.simplify(grown, reach / 50), -reach, quad_segs=3)
