"""Highways from an OpenStreetMap extract, in XML or PBF."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.geometry import split_at_antimeridian
from spatialfuzzy.data.limits import check_rows, check_unpacked
from spatialfuzzy.errors import InputError

SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".xml", ".xml.gz", ".xml.bz2")
_UNITS_PER_DEGREE = 1e7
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
    #: How many ways name a node that the source lacks.
    cut: int = 0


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
        yield osmium.io.File(str(path.resolve()), "pbf" if b"OSMHeader" in start else packing)
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path} is not a whole OpenStreetMap extract ({error}). Download it again, as .osm.pbf or .osm."
        ) from error


def node_locator(file: osmium.io.File) -> Any:
    """A handler that gives ways their nodes' positions. Nodes are read first, so the file's order does not matter."""
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locator)
    return locator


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
    """The highways for which `wanted(way)` holds, with the tags named in `keys`. A way is cut at a missing node."""
    return _read(path, keys, wanted).ways(keys)


def cut_highways(path: Path, keys: Sequence[str], area: shapely.Geometry | None, target: Path) -> None:
    """Copy the highways that reach into a WGS 84 `area`, whole and with the tags named in `keys`, to a PBF file."""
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
    with osmium.SimpleWriter(target) as writer:
        for node, place in zip(found.node_ids[nodes].tolist(), found.lonlat[nodes].tolist(), strict=True):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=tuple(place)))
        for way in sorted(kept, key=found.ids.__getitem__):
            tags = {key: value for key, value in zip(keys, found.rows[way], strict=True) if value}
            writer.add_way(osmium.osm.mutable.Way(id=found.ids[way], nodes=refs[way].tolist(), tags=tags))


@dataclass(frozen=True, eq=False)
class _Highways:
    ids: list[int]
    rows: list[list[str]]
    node_ids: Ints
    lonlat: Floats
    #: For each node of each way in turn: its vertex, and its way.
    vertex: Ints
    owner: Ints

    @property
    def present(self) -> Mask:
        return np.abs(self.lonlat[self.vertex, 1]) <= 90

    def ways(self, keys: Sequence[str]) -> Ways:
        owner, present = self.owner, self.present
        starts = np.flatnonzero((owner[:-1] == owner[1:]) & present[:-1] & present[1:])
        ends = np.column_stack([self.vertex[starts], self.vertex[starts + 1]])
        tags = pd.DataFrame(self.rows, columns=list(keys), dtype=object)
        return Ways(self.lonlat, ends, owner[starts], tags, cut=len(np.unique(owner[~present])))


def _read(path: Path, keys: Sequence[str], wanted: Callable[[Any], bool]) -> _Highways:
    way_ids: list[int] = []
    rows: list[list[str]] = []
    sizes: list[int] = []
    numbers = array("q")
    with opened(path) as file:
        ways: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
        for way in ways.with_filter(node_locator(file)):
            if way.visible and len(way.nodes) > 1 and wanted(way):
                tags = way.tags
                way_ids.append(way.id)
                rows.append([tags.get(key, "") for key in keys])
                sizes.append(len(way.nodes))
                check_rows(len(rows), f"The part of {path.name} read so far")
                for node in way.nodes:
                    place = node.location
                    numbers.extend((node.ref, place.x, place.y))
        nodes = np.array(numbers, dtype=np.int64).reshape(-1, 3)
        ids, first, vertex = np.unique(nodes[:, 0], return_index=True, return_inverse=True)
        lonlat = nodes[first, 1:] / _UNITS_PER_DEGREE
        if (ids < 0).any():
            lonlat[ids < 0] = _drafted_nodes(file, ids[ids < 0])
    return _Highways(way_ids, rows, ids, lonlat, vertex, np.repeat(np.arange(len(sizes)), sizes))


def _drafted_nodes(file: osmium.io.File, ids: Ints) -> Floats:
    """Positions of nodes with negative ids, which editors give to new roads and osmium's index does not hold."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    found = {node.id: (node.lon, node.lat) for node in nodes if node.id < 0 and node.location.valid()}
    return np.array([found.get(node, (np.nan, np.nan)) for node in ids.tolist()])
