"""Highways and ferry routes from an OpenStreetMap extract, in XML or PBF."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.geometry import split_at_antimeridian
from spatialfuzzy.data.limits import check_rows, check_unpacked
from spatialfuzzy.data.osm.controls import BARRIER_KEYS, RESTRICTION_TYPES, Barrier, Restriction
from spatialfuzzy.data.osm.paths import pbf_writer, readable
from spatialfuzzy.errors import InputError

SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".xml", ".xml.gz", ".xml.bz2")
#: Ways that are walked on although they are no highways, by key and value. That value is taken as their `highway`.
_WALKWAYS = (("man_made", "pier"), ("railway", "platform"), ("public_transport", "platform"))
#: What to download for routing: an element's type, a key, and its values (none for any). Barriers come with the ways.
ROAD_SELECTORS = (
    ("way", "highway", ()),
    ("way", "route", ("ferry",)),
    *(("way", key, (value,)) for key, value in _WALKWAYS),
    ("relation", "type", RESTRICTION_TYPES),
)
#: The bytes before the first point of a line in WKB.
_WKB_HEADER = 9
_NEAR_DEGREES = 0.2


@dataclass(frozen=True, eq=False)
class Ways:
    """Tagged lines, cut into stretches between consecutive vertices. Lines meet where they share a vertex."""

    #: (vertices, 2) longitude and latitude.
    lonlat: Floats
    #: (stretches, 2) vertices, in the order drawn.
    ends: Ints
    #: The row of `tags` for each stretch.
    way: Ints
    #: Text, with "" for a missing tag.
    tags: pd.DataFrame
    #: Each stretch's length, where the source states it.
    km: Floats | None = None
    #: The rows of the ways that name a node that the source lacks.
    cut: tuple[int, ...] = ()
    #: By vertex.
    barriers: Mapping[int, Barrier] = field(default_factory=dict)
    #: Their members are vertices and rows of `tags`.
    restrictions: Sequence[Restriction] = ()
    #: Each stretch's height in storeys, where the source states it apart from the tags.
    level: Floats | None = None


def is_extract(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


@contextmanager
def opened(path: Path) -> Iterator[osmium.io.File]:
    """An extract whose format is told from its first bytes. A fault in reading it becomes an `InputError`."""
    try:
        with path.open("rb") as stream:
            start = stream.read(32)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of an OpenStreetMap extract.") from error
    check_unpacked(path.stat().st_size, str(path))
    packing = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(start[:2], "osm")
    try:
        with readable(path) as name:
            yield osmium.io.File(name, "pbf" if b"OSMHeader" in start else packing)
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path} is not a whole OpenStreetMap extract ({error}). Download it again, as .osm.pbf or .osm."
        ) from error


def node_locator(file: osmium.io.File) -> Any:
    """A handler that gives ways their nodes' positions. Nodes are read first, so the file's order does not matter."""
    return _read_nodes(file)[0]


def _read_nodes(file: osmium.io.File) -> tuple[Any, dict[int, dict[str, str]]]:
    """In one pass, a `node_locator` and the tags of each barrier by its id."""
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locator)
    barriers = nodes.with_filter(osmium.filter.KeyFilter("barrier"))
    return locator, {node.id: _tags(node, BARRIER_KEYS) for node in barriers}


def _tags(item: Any, keys: Container[str]) -> dict[str, str]:
    # Running off the end of osmium's iterator costs more than reading all the tags.
    return {key: value for key, value in islice(item.tags, len(item.tags)) if key in keys}


def may_reach(way: Any, bounds: Sequence[float]) -> bool:
    """A quick test that passes over most of a large extract: false if both ends of a way are far outside `bounds`."""
    west, south, east, north = bounds
    for node in (way.nodes[0], way.nodes[-1]):
        place = node.location
        if not place.valid() or (
            west - _NEAR_DEGREES < place.lon < east + _NEAR_DEGREES
            and south - _NEAR_DEGREES < place.lat < north + _NEAR_DEGREES
        ):
            return True
    return False


def read_highways(path: Path, keys: Sequence[str], wanted: Callable[[Any], bool]) -> Ways:
    """The highways and ferries that are `wanted`, with the tags named in `keys`. A way is cut at a missing node."""
    return _read(path, keys, wanted).ways(keys)


def cut_highways(path: Path, keys: Sequence[str], area: shapely.Geometry | None, target: Path) -> None:
    """Copy the highways and ferries that reach into a WGS 84 `area` to a PBF file.

    They are whole, and keep the tags named in `keys`, their barriers and their turn restrictions.
    """
    bounds = None if area is None else area.bounds
    found = _read(path, keys, lambda way: bounds is None or may_reach(way, bounds))
    kept = np.arange(len(found.ids))
    if area is not None:
        ways = found.ways(keys)
        shapely.prepare(area)
        stretches = split_at_antimeridian(shapely.linestrings(ways.lonlat[ways.ends]))
        kept = np.unique(ways.way[shapely.intersects(area, stretches)])
    nodes = np.unique(found.vertex[np.isin(found.owner, kept) & found.present])
    refs = np.split(found.node_ids[found.vertex], np.flatnonzero(np.diff(found.owner)) + 1)
    with pbf_writer(target) as writer:
        for node, place in zip(found.node_ids[nodes].tolist(), found.lonlat[nodes].tolist(), strict=True):
            tags = found.barriers[node].tags if node in found.barriers else {}
            writer.add_node(osmium.osm.mutable.Node(id=node, location=tuple(place), tags=tags))
        for way in sorted(kept, key=found.ids.__getitem__):
            writer.add_way(osmium.osm.mutable.Way(id=found.ids[way], nodes=refs[way].tolist(), tags=found.rows[way]))
        written = {found.ids[way] for way in kept}
        for item in sorted(found.restrictions, key=lambda item: item.id):
            if written.intersection(item.refs("w", "from")):
                writer.add_relation(osmium.osm.mutable.Relation(id=item.id, members=item.members, tags=item.tags))


@dataclass(frozen=True, eq=False)
class _Highways:
    ids: list[int]
    rows: list[dict[str, str]]
    node_ids: Ints
    lonlat: Floats
    #: For each node of each way in turn: its vertex, and its way.
    vertex: Ints
    owner: Ints
    barriers: dict[int, Barrier]
    restrictions: list[Restriction]

    @property
    def present(self) -> Mask:
        return np.abs(self.lonlat[self.vertex, 1]) <= 90

    def ways(self, keys: Sequence[str]) -> Ways:
        owner = self.owner
        present = self.present
        starts = np.flatnonzero((owner[:-1] == owner[1:]) & present[:-1] & present[1:])
        ends = np.column_stack([self.vertex[starts], self.vertex[starts + 1]])
        columns = {key: np.full(len(self.rows), "", dtype=object) for key in keys}
        for row, given in enumerate(self.rows):
            for key, value in given.items():
                columns[key][row] = value
        tags = pd.DataFrame(columns, dtype=object)
        named = [*self.barriers, *(ref for item in self.restrictions for ref in item.refs("n", "via"))]
        vertices = np.flatnonzero(np.isin(self.node_ids, named))
        number = {("n", int(self.node_ids[vertex])): int(vertex) for vertex in vertices}
        number |= {("w", way): row for row, way in enumerate(self.ids)}
        barriers = {number["n", node]: barrier for node, barrier in self.barriers.items() if ("n", node) in number}
        restrictions = [
            replace(
                item,
                members=[(kind, number[kind, ref], role) for kind, ref, role in item.members if (kind, ref) in number],
            )
            for item in self.restrictions
            if all((kind, ref) in number for kind, ref, role in item.members if role == "via")
        ]
        cut = tuple(np.unique(owner[~present]).tolist())
        return Ways(self.lonlat, ends, owner[starts], tags, cut=cut, barriers=barriers, restrictions=restrictions)


def highway_of(tags: Any) -> str | None:
    """A way's class; "" for a ferry, and None for what is not travelled on."""
    if (highway := tags.get("highway")) is not None:
        return str(highway)
    if tags.get("route") == "ferry":
        return ""
    return next((value for key, value in _WALKWAYS if tags.get(key) == value), None)


def _positions(points: Any, factory: Any) -> bytes:
    """The longitude and latitude of a way's nodes as doubles, which are NaN for a node that the file lacks."""
    try:
        return bytes.fromhex(factory.create_linestring(points, osmium.geom.ALL))[_WKB_HEADER:]
    except osmium.InvalidLocationError:
        places = [(node.lon, node.lat) if node.location.valid() else (np.nan, np.nan) for node in points]
        return np.array(places).tobytes()


def _read(path: Path, keys: Sequence[str], wanted: Callable[[Any], bool]) -> _Highways:
    way_ids: list[int] = []
    rows: list[dict[str, str]] = []
    sizes: list[int] = []
    restrictions: list[Restriction] = []
    refs = array("q")
    positions = bytearray()
    factory = osmium.geom.WKBFactory()
    side_roads = array("q")
    kept = frozenset(keys)
    so_far = f"The part of {path.name} read so far"
    with opened(path) as file:
        locator, barriers = _read_nodes(file)
        for item in _roads_and_restrictions(file).with_filter(locator):
            if item.is_relation():
                members = [(part.type, part.ref, part.role) for part in item.members]
                restrictions.append(Restriction(item.id, dict(item.tags), members))
                continue
            if (highway := highway_of(item.tags)) is None or not item.visible:
                continue
            points = item.nodes
            size = len(points)
            if size < 2:
                continue
            if wanted(item):
                way_ids.append(item.id)
                rows.append(_tags(item, kept))
                if highway:
                    rows[-1]["highway"] = highway
                sizes.append(size)
                check_rows(len(rows), so_far)
                refs.extend([points[place].ref for place in range(size)])
                positions += _positions(points, factory)
            elif barriers:
                side_roads.extend((points[0].ref, points[size - 1].ref))
        nodes = np.array(refs, dtype=np.int64)
        ids, first, vertex = np.unique(nodes, return_index=True, return_inverse=True)
        lonlat = np.frombuffer(positions).reshape(-1, 2)[first]
        if (ids < 0).any():
            lonlat[ids < 0] = _drafted_nodes(file, ids[ids < 0])
    owner = np.repeat(np.arange(len(sizes)), sizes)
    steps = np.flatnonzero(np.diff(owner) == 0)
    arms = np.concatenate([nodes[steps], nodes[steps + 1], np.array(side_roads, dtype=np.int64)])
    on_roads = Counter(arms[np.isin(arms, list(barriers))].tolist())
    standing = {node: Barrier(barriers[node], at_junction=count > 2) for node, count in on_roads.items()}
    return _Highways(way_ids, rows, ids, lonlat, vertex, owner, standing, restrictions)


def _roads_and_restrictions(file: osmium.io.File) -> Any:
    roads = osmium.filter.KeyFilter("highway", "route", *(key for key, _ in _WALKWAYS))
    restrictions = osmium.filter.TagFilter(*(("type", kind) for kind in RESTRICTION_TYPES))
    roads.enable_for(osmium.osm.WAY)
    restrictions.enable_for(osmium.osm.RELATION)
    return osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION).with_filter(roads).with_filter(restrictions)


def _drafted_nodes(file: osmium.io.File, ids: Ints) -> Floats:
    """Positions of nodes with negative ids, which editors give to new roads and osmium's index does not hold."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    found = {node.id: (node.lon, node.lat) for node in nodes if node.id < 0 and node.location.valid()}
    return np.array([found.get(node, (np.nan, np.nan)) for node in ids.tolist()])
