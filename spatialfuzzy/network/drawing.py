"""Roads and routes as WGS 84 lines. A line across the 180th meridian runs on past ±180, so that it draws whole."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.earth import Bounds, wrap
from spatialfuzzy.network.graph import RoadGraph, ordinals
from spatialfuzzy.network.search import Path

#: About 2 m.
_SIMPLIFY_DEGREES = 2e-5


def line_through(lonlat: Floats) -> shapely.LineString:
    """A line with no repeated points, unless all of them are one."""
    lonlat = np.column_stack([np.unwrap(lonlat[:, 0], period=360), lonlat[:, 1]])
    moved = np.abs(np.diff(lonlat, axis=0)).max(axis=1) > 1e-10
    return shapely.LineString(lonlat[np.concatenate([[True], moved])] if moved.any() else lonlat[[0, -1]])


def route_line(graph: RoadGraph, path: Path, origin: Floats, destination: Floats) -> shapely.LineString:
    """A path with its two connectors."""
    start, stop = path.span.T
    ahead = stop >= start
    first = np.where(ahead, np.floor(start), np.ceil(start))
    counts = np.abs(np.where(ahead, np.ceil(stop), np.floor(stop)) - first).astype(np.int64) + 1
    run = np.repeat(np.arange(len(counts)), counts)
    steps = ordinals(counts)
    places = np.clip(first[run] + np.where(ahead[run], steps, -steps), *np.sort(path.span, axis=1)[run].T)
    stretch = np.minimum(places.astype(np.int64), graph.limits[path.section + 1][run] - 1)
    return line_through(np.vstack([origin, graph.at(stretch, places - stretch), destination]))


def section_frame(graph: RoadGraph, sections: Ints) -> gpd.GeoDataFrame:
    """Whole sections, each under the name that most of it bears."""
    names = []
    lines = []
    for section in sections:
        inside = slice(*graph.limits[section : section + 2])
        lines.append(line_through(graph.lonlat[np.append(graph.ends[inside][0, 0], graph.ends[inside, 1])]))
        known, which = np.unique(graph.name[inside], return_inverse=True)
        names.append(known[np.bincount(which, graph.km[inside] * (graph.name[inside] != "")).argmax()])
    return gpd.GeoDataFrame({"road": sections, "name": names}, geometry=lines, crs=4326)


def background_frame(graph: RoadGraph, closed: Mask, bounds: Bounds, most: int) -> gpd.GeoDataFrame:
    """The roads that reach into `bounds`, in at most `most` lines: closed, main and long ones come first."""
    west, south, east, north = np.add(bounds, (-1e-9, -1e-9, 1e-9, 1e-9))
    east += 360 * (east < west)
    middle = (west + east) / 2
    lonlat = np.column_stack([middle + wrap(graph.lonlat[:, 0] - middle), graph.lonlat[:, 1]])
    ends = lonlat[graph.ends]
    inside = ((ends.max(axis=1) >= (west, south)) & (ends.min(axis=1) <= (east, north))).all(axis=1)
    inside &= np.abs(ends[:, 0, 0] - ends[:, 1, 0]) < 180
    rows: list[tuple[int, bool, str, shapely.LineString]] = []
    for is_closed in (True, False):
        for rank in range(3):
            chosen = np.flatnonzero(inside & (closed == is_closed) & (graph.rank == rank))
            if len(chosen) and len(rows) < most:
                names, lines = _streets(graph, lonlat, chosen)
                kept = np.argsort(-shapely.length(lines), kind="stable")[: most - len(rows)]
                simple = shapely.simplify(lines[kept], _SIMPLIFY_DEGREES)
                rows += [(rank, is_closed, name, line) for name, line in zip(names[kept], simple, strict=True)]
    frame = gpd.GeoDataFrame(rows, columns=["rank", "closed", "name", "geometry"], geometry="geometry", crs=4326)
    return frame.astype({"rank": int, "closed": bool})


def _streets(graph: RoadGraph, lonlat: Floats, stretches: Ints) -> tuple[np.ndarray, np.ndarray]:
    """The names and lines of the stretches, joined wherever they run on under one name."""
    street, names = pd.factorize(graph.name[stretches], use_na_sentinel=False)
    order = np.argsort(street, kind="stable")
    street = street[order]
    (tail, head) = graph.ends[stretches[order]].T
    starts = np.concatenate([[True], (tail[1:] != head[:-1]) | (street[1:] != street[:-1])])
    run = np.cumsum(starts) - 1
    places = np.flatnonzero(starts)
    runs = shapely.linestrings(
        lonlat[np.insert(head, places, tail[starts])], indices=np.insert(run, places, run[starts])
    )
    merged = shapely.line_merge(shapely.multilinestrings(runs, indices=street[starts]))
    lines, owner = shapely.get_parts(merged, return_index=True)
    return names[owner], lines
