"""Where and when an extract ends: the box and the date that it states, and the shores that it holds."""

from __future__ import annotations

from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely

from spatialfuzzy.data.osm.extract import node_locator, opened

_SHORES = (("natural", "coastline"), ("natural", "water"), ("place", "island"), ("place", "islet"))


def stated_box(path: Path) -> shapely.Geometry | None:
    """The bounds in an extract's header, if it has any."""
    with opened(path) as file, osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        box = reader.header().box()
        if not (box.valid() and box.size() > 0):
            return None
        return shapely.box(box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat)


def stated_date(path: Path) -> date | None:
    """The day up to which an extract's header says that it has OpenStreetMap's edits, if it says so."""
    with opened(path) as file, osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        header = reader.header()
        stamp = header.get("osmosis_replication_timestamp") or header.get("timestamp")
    with suppress(ValueError):
        return datetime.fromisoformat(stamp).date()
    return None


def read_shores(path: Path) -> np.ndarray:
    """The outlines of seas, lakes and islands, as WGS 84 lines. An extract of roads alone has none."""
    lines = []
    with opened(path) as file:
        ways: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.TagFilter(*_SHORES))
        for way in ways.with_filter(node_locator(file)):
            if len(points := [(node.lon, node.lat) for node in way.nodes if node.location.valid()]) > 1:
                lines.append(shapely.LineString(points))
    return np.array(lines, dtype=object)
