"""A place's outline from Nominatim, and its OpenStreetMap data from Overpass."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely
from pydantic import Field
from pyproj import Geod

from spatialfuzzy.data.limits import check_area
from spatialfuzzy.data.osm.service import Session
from spatialfuzzy.errors import InputError
from spatialfuzzy.settings import Settings

#: The element type ("way" or "nwr"), a tag's key, and the values wanted; none for any value.
Selector = tuple[str, str, Sequence[str]]

#: Roads just outside a boundary often join those inside it. About 500 m.
MARGIN_DEGREES = 0.005
#: A larger area is asked for in squares of this side, about 50 km.
_TILE_DEGREES = 0.45
_MOST_CORNERS = 200
_URL = r"^https?://\S+$"


class Servers(Settings):
    """Where and how long to download. A server that is not named is the one in OSMnx's settings."""

    nominatim_url: str | None = Field(None, pattern=_URL)
    overpass_url: str | None = Field(None, pattern=_URL)
    #: For all of one download, waits included.
    deadline_s: float = Field(300, gt=0, le=86_400)
    cache: Path | None = None

    def session(self) -> Session:
        from osmnx import settings

        cache = self.cache or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "spatialfuzzy"
        overpass = (self.overpass_url or settings.overpass_url).rstrip("/").removesuffix("/interpreter")
        return Session(self.nominatim_url or settings.nominatim_url, overpass, self.deadline_s, cache.expanduser())


def find_boundary(name: str, session: Session) -> tuple[shapely.Geometry, str]:
    """The outline of the best match that has one, and that place's full name."""
    matches = session.search(name)
    for match in matches:
        try:
            outline = shapely.from_geojson(json.dumps(match["geojson"]))
        except (KeyError, shapely.errors.ShapelyError) as error:
            raise session.failure(session.nominatim_url, "gave a match with no readable outline") from error
        if outline.area > 0:
            return shapely.make_valid(outline, method="structure"), str(match.get("display_name", name))
    found = "only as a point, with no outline" if matches else "nowhere"
    raise InputError(f"Nominatim finds '{name}' {found}. Add its region or country, or give a boundary file.")


def download_extract(boundary: shapely.Geometry, selectors: Sequence[Selector], path: Path, session: Session) -> None:
    """Write what `selectors` match in and just around a WGS 84 boundary to `path`, as a PBF extract."""
    area = shapely.orient_polygons(boundary.buffer(MARGIN_DEGREES, quad_segs=2))
    check_area(abs(Geod(ellps="WGS84").geometry_area_perimeter(area)[0]) / 1e6, "The area to download")
    elements: list[dict[str, Any]] = []
    for ring in _rings(area):
        elements += session.query(overpass_query(ring, selectors))
    if not elements:
        raise session.failure(session.overpass_url, "returned no data for this area")
    try:
        _write(elements, path)
    except (KeyError, TypeError, ValueError) as error:
        raise session.failure(session.overpass_url, "gave an unreadable answer") from error


def overpass_query(ring: np.ndarray, selectors: Sequence[Selector]) -> str:
    """A query for the matches inside a ring of longitudes and latitudes, with their members and nodes."""
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in ring)
    tests = [
        f"{kind}[{json.dumps(key)}{wanted}]"
        for kind, key, values in selectors
        for wanted in [f"={json.dumps(value)}" for value in values] or [""]
    ]
    clauses = "".join(f'{test}(poly:"{corners}");' for test in tests)
    return f"[out:json][timeout:180];({clauses});(._;>;);out;"


def _rings(area: shapely.Geometry) -> Iterable[np.ndarray]:
    """Simple outlines that together cover an area, none of them across the 180th meridian."""
    for turn in (0, -360, 360):
        part = shapely.clip_by_rect(
            shapely.transform(area, lambda xy, turn=turn: xy + np.array([turn, 0])), -180, -90, 180, 90
        )
        if part.is_empty:
            continue
        west, south, east, north = part.bounds
        for x in np.arange(west, east, _TILE_DEGREES):
            for y in np.arange(south, north, _TILE_DEGREES):
                tile = shapely.clip_by_rect(part, x, y, x + _TILE_DEGREES, y + _TILE_DEGREES)
                if tile.area > 0:
                    outline = tile.simplify(MARGIN_DEGREES / 4)
                    if outline.geom_type != "Polygon" or len(outline.exterior.coords) > _MOST_CORNERS:
                        outline = outline.convex_hull
                    yield shapely.get_coordinates(outline.exterior)[:-1]


def _write(elements: Iterable[dict[str, Any]], path: Path) -> None:
    kinds = ("node", "way", "relation")
    distinct = {(kinds.index(item["type"]), item["id"]): item for item in elements}
    mutable = osmium.osm.mutable
    with osmium.SimpleWriter(path) as writer:
        for (kind, number), item in sorted(distinct.items()):
            shared = {"id": number, "tags": item.get("tags", {})}
            if kinds[kind] == "node":
                writer.add_node(mutable.Node(location=(float(item["lon"]), float(item["lat"])), **shared))
            elif kinds[kind] == "way":
                writer.add_way(mutable.Way(nodes=[int(node) for node in item["nodes"]], **shared))
            else:
                members = [(member["type"][0], member["ref"], member["role"]) for member in item["members"]]
                writer.add_relation(mutable.Relation(members=members, **shared))
