"""Tagged places and buildings from an extract: nodes, ways and multipolygons."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import shapely

from spatialfuzzy.data.geometry import split_at_antimeridian
from spatialfuzzy.data.limits import check_rows
from spatialfuzzy.data.osm.extract import may_reach, node_locator, opened
from spatialfuzzy.data.osm.tags import split_values
from spatialfuzzy.errors import Findings, some

Tags = dict[str, str]

_UNFIT = {"ruins", "collapsed", "destroyed", "damaged", "abandoned", "disused", "construction"}
_STATES = ("disused", "abandoned", "ruins", "demolished", "destroyed")
_USES = ("amenity", "leisure", "healthcare", "social_facility")
_INDOOR_SPORTS = {"basketball", "ice_hockey", "handball", "volleyball", "badminton"}


@dataclass(frozen=True, eq=False)
class Features:
    """WGS 84 frames. Places have `id` (as in w123) and `tags`; buildings have their `building` and `levels` tags.

    `building` is "ruins" for any that is out of use, and "field" for an outline drawn around a place open to the sky.
    """

    places: gpd.GeoDataFrame
    buildings: gpd.GeoDataFrame


def read_osm_features(
    path: Path, wanted: Iterable[tuple[str, str]], bounds: Sequence[float], findings: Findings
) -> Features:
    """The places with any `wanted` key and value, and all buildings. Some outside `bounds` are among them."""
    pairs = sorted(wanted)
    places: list[tuple[str, Tags, bytes | shapely.Geometry]] = []
    buildings: list[tuple[str, str, bytes | shapely.Geometry]] = []
    lost = []
    with opened(path) as file:
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(osmium.filter.TagFilter(*pairs))
        for node in nodes:
            if node.visible and node.location.valid():
                places.append((f"n{node.id}", dict(node.tags), shapely.Point(node.lon, node.lat)))
        locator = node_locator(file)
        for name, tags, outline in _outlines(file, locator, pairs, bounds):
            if any(tags.get(key) == value for key, value in pairs):
                if outline is None:
                    lost.append(name)
                else:
                    places.append((name, dict(tags), outline))
            if outline is not None and tags.get("building", "no") != "no":
                buildings.append((_building(tags, outline), tags.get("building:levels", ""), outline))
                check_rows(len(buildings), f"The part of {path.name} read so far")
    if lost:
        findings.warn(f"{path.name} gives no position for the possible sites {some(lost)}, which are left out.")
    return Features(_frame(places, ["id", "tags"]), _frame(buildings, ["building", "levels"]))


def is_derelict(tags: Mapping[str, str]) -> bool:
    """Whether a place is ruined, out of use or not yet built."""
    if tags.get("building") in _UNFIT or tags.get("historic") == "ruins":
        return True
    if tags.get("operational_status") in ("closed", "non_operational"):
        return True
    has_use = any(key in tags for key in (*_USES, "emergency:social_facility"))
    return any(
        tags.get(state, "no") != "no" or (not has_use and any(f"{state}:{key}" in tags for key in ("building", *_USES)))
        for state in _STATES
    )


def _building(tags: Mapping[str, str], outline: bytes | shapely.Geometry) -> str:
    building = tags["building"]
    if len(tags) == 1 and building != "stadium":
        return "ruins" if building in _UNFIT else building
    if is_derelict(tags):
        return "ruins"
    if building == "stadium" or tags.get("leisure") in ("stadium", "pitch"):
        roofed = "yes" in (tags.get("indoor"), tags.get("covered")) or building == "sports_hall"
        stands = not isinstance(outline, bytes) and shapely.get_num_interior_rings(outline) > 0
        if not (roofed or stands or _INDOOR_SPORTS.intersection(split_values(tags.get("sport", "")))):
            return "field"
    return building


def _outlines(
    file: osmium.io.File, locator: Any, pairs: list[tuple[str, str]], bounds: Sequence[float]
) -> Iterator[tuple[str, Mapping[str, str], bytes | shapely.Geometry | None]]:
    """The id, tags and outline of each way and relation that is a building or is wanted. Ways come as WKB lines."""
    keys = {"building", *(key for key, _ in pairs)}
    factory = osmium.geom.WKBFactory()

    def tagged(kind: Any) -> Any:
        return osmium.FileProcessor(file, kind).with_filter(osmium.filter.KeyFilter(*keys))

    def is_wanted(item: Any) -> bool:
        return item.visible and ("building" in item.tags or any(item.tags.get(key) == value for key, value in pairs))

    for way in tagged(osmium.osm.WAY).with_filter(locator):
        if len(way.nodes) and may_reach(way, bounds) and is_wanted(way):
            yield f"w{way.id}", way.tags, _line(way, factory)

    relations = [
        (f"r{item.id}", dict(item.tags), [part.ref for part in item.members if part.type == "w" and part.ref > 0])
        for item in tagged(osmium.osm.RELATION)
        if is_wanted(item)
    ]
    if not relations:
        return
    members = osmium.filter.IdFilter([ref for *_, refs in relations for ref in refs])
    ways: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(members).with_filter(locator)
    lines = {way.id: _line(way, factory) for way in ways}
    for name, tags, refs in relations:
        parts = shapely.GeometryCollection([shapely.from_wkb(line) for ref in refs if (line := lines.get(ref))])
        area = shapely.build_area(parts)
        yield name, tags, None if parts.is_empty else parts.centroid if area.is_empty else area


def _line(way: Any, factory: Any) -> bytes | None:
    """A way as WKB; only one of its nodes if the extract lacks some, and None if it lacks all."""
    try:
        return bytes.fromhex(factory.create_linestring(way))
    except (RuntimeError, osmium.InvalidLocationError):
        return next((shapely.Point(node.lon, node.lat).wkb for node in way.nodes if node.location.valid()), None)


def _frame(rows: Sequence[tuple[Any, Any, bytes | shapely.Geometry]], columns: list[str]) -> gpd.GeoDataFrame:
    """A closed way becomes a polygon, and an open one its middle."""
    shapes = np.array([row[2] for row in rows], dtype=object)
    packed = np.array([isinstance(shape, bytes) for shape in shapes], dtype=bool)
    shapes[packed] = shapely.from_wkb(shapes[packed])
    rings = shapely.is_closed(shapes) & (shapely.get_num_points(shapes) > 3)
    lonlat, ring = shapely.get_coordinates(shapes[rings], return_index=True)
    shapes[rings] = shapely.polygons(shapely.linearrings(lonlat, indices=ring))
    shapes = split_at_antimeridian(shapes)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.convex_hull(shapes[broken])
    lines = shapely.get_dimensions(shapes) == 1
    shapes[lines] = shapely.point_on_surface(shapes[lines])
    return gpd.GeoDataFrame([row[:2] for row in rows], columns=columns, dtype=object, geometry=shapes, crs=4326)
