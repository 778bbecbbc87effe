"""A place's outline from Nominatim, and its OpenStreetMap data from Overpass."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import osmium
import shapely
from pydantic import Field
from pyproj import Geod

from spatialfuzzy.data.limits import check_area
from spatialfuzzy.data.osm.paths import pbf_writer
from spatialfuzzy.errors import InputError
from spatialfuzzy.settings import Settings

if TYPE_CHECKING:
    from spatialfuzzy.data.osm.service import Session

#: The element type ("way" or "nwr"), a tag's key, and the values wanted; none for any value.
Selector = tuple[str, str, Sequence[str]]

#: Roads just outside a boundary often join those inside it. About 500 m.
MARGIN_DEGREES = 0.005
#: A larger area is asked for in squares of this side, about 50 km.
_TILE_DEGREES = 0.45
#: A tile that is too much for the server is cut in four, up to so many times over.
_MOST_SPLITS = 4
_MOST_CORNERS = 200
_URL = r"^https?://\S+$"


class Servers(Settings):
    """Where and how long to download. A server that is not named is the one in OSMnx's settings."""

    nominatim_url: str | None = Field(None, pattern=_URL)
    overpass_url: str | None = Field(None, pattern=_URL)
    #: For all of one download, waits included.
    deadline_s: float = Field(300, gt=0, le=86_400)
    cache: Path | None = None
    #: How long a download is used again. A day, since in a crisis the map is edited all the time.
    cache_days: float = Field(1, ge=0, le=36_500)

    def session(self) -> Session:
        # Both take long to import, and most runs download nothing.
        from osmnx import settings

        from spatialfuzzy.data.osm.service import Session

        cache = None
        with suppress(RuntimeError):  # a user with no home has no cache
            cache = (self.cache or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "spatialfuzzy").expanduser()
        overpass = (self.overpass_url or settings.overpass_url).rstrip("/").removesuffix("/interpreter")
        return Session(self.nominatim_url or settings.nominatim_url, overpass, self.deadline_s, cache, self.cache_days)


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


def download_extract(
    boundary: shapely.Geometry, selectors: Sequence[Selector], path: Path, session: Session
) -> date | None:
    """Write what `selectors` match in and just around a WGS 84 boundary as a PBF extract, and give the data's date."""
    area = shapely.orient_polygons(boundary.buffer(MARGIN_DEGREES, quad_segs=2))
    check_area(abs(Geod(ellps="WGS84").geometry_area_perimeter(area)[0]) / 1e6, "The area to download")
    elements = [item for tile in _tiles(area) for item in _download(tile, selectors, session, _MOST_SPLITS)]
    if not elements:
        raise session.failure(session.overpass_url, "returned no data for this area")
    try:
        _write(elements, path)
    except (KeyError, TypeError, ValueError) as error:
        raise session.failure(session.overpass_url, "gave an unreadable answer") from error
    return session.data_date


def _download(
    tile: shapely.Geometry, selectors: Sequence[Selector], session: Session, splits: int
) -> list[dict[str, Any]]:
    """A tile's elements; in quarters if the server cannot manage it whole, or could not in an earlier download."""
    from spatialfuzzy.data.osm.service import TooLargeError

    query = overpass_query(tile, selectors)
    parts = (overpass_query(part, selectors) for part in _parts(tile, splits))
    if session.has_answer(query) or not any(map(session.has_answer, parts)):
        try:
            return session.query(query)
        except TooLargeError:
            if not splits:
                raise
    return [item for quarter in _quarters(tile) for item in _download(quarter, selectors, session, splits - 1)]


def overpass_query(tile: shapely.Geometry, selectors: Sequence[Selector]) -> str:
    """Statements for the matches inside a simple outline of the tile, with their members and nodes."""
    outline = tile.simplify(MARGIN_DEGREES / 4)
    if outline.geom_type != "Polygon" or len(outline.exterior.coords) > _MOST_CORNERS:
        outline = outline.convex_hull
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in shapely.get_coordinates(outline.exterior)[:-1])
    tests = [
        f"{kind}[{json.dumps(key)}{wanted}]"
        for kind, key, values in selectors
        for wanted in [f"={json.dumps(value)}" for value in values] or [""]
    ]
    clauses = "".join(f'{test}(poly:"{corners}");' for test in tests)
    return f"({clauses});(._;>;);out;"


def _tiles(area: shapely.Geometry) -> Iterator[shapely.Geometry]:
    """The parts of an area in each square of a grid, none of them across the 180th meridian."""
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
                    yield tile


def _quarters(tile: shapely.Geometry) -> list[shapely.Geometry]:
    """They overlap, so that simplifying their outlines opens no gap between them."""
    west, south, east, north = tile.bounds
    x = (west + east) / 2
    y = (south + north) / 2
    lap = MARGIN_DEGREES / 4
    boxes = [
        (left, bottom, right, top)
        for left, right in ((west - lap, x + lap), (x - lap, east + lap))
        for bottom, top in ((south - lap, y + lap), (y - lap, north + lap))
    ]
    return [part for box in boxes if (part := shapely.clip_by_rect(tile, *box)).area > 0]


def _parts(tile: shapely.Geometry, splits: int) -> Iterator[shapely.Geometry]:
    """Every part that splitting can lead to."""
    for quarter in _quarters(tile) if splits else ():
        yield quarter
        yield from _parts(quarter, splits - 1)


def _write(elements: Iterable[dict[str, Any]], path: Path) -> None:
    kinds = ("node", "way", "relation")
    distinct = {(kinds.index(item["type"]), item["id"]): item for item in elements}
    mutable = osmium.osm.mutable
    with pbf_writer(path) as writer:
        for (kind, number), item in sorted(distinct.items()):
            shared = {"id": number, "tags": item.get("tags", {})}
            if kinds[kind] == "node":
                writer.add_node(mutable.Node(location=(float(item["lon"]), float(item["lat"])), **shared))
            elif kinds[kind] == "way":
                writer.add_way(mutable.Way(nodes=[int(node) for node in item["nodes"]], **shared))
            else:
                members = [(member["type"][0], member["ref"], member["role"]) for member in item["members"]]
                writer.add_relation(mutable.Relation(members=members, **shared))
