"""Highways from an OpenStreetMap extract, in XML or PBF."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.errors import InputError

SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".xml", ".xml.gz", ".xml.bz2")
_UNITS_PER_DEGREE = 1e7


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


def read_highways(path: Path, keys: Sequence[str], wanted: Callable[[str], bool] = bool) -> Ways:
    """The ways whose `highway` value is `wanted`, with the tags named in `keys`. A way is cut at a missing node."""
    rows: list[list[str]] = []
    sizes: list[int] = []
    numbers = array("q")
    with opened(path) as file:
        ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
        way: Any
        for way in ways.with_filter(node_locator(file)):
            if way.visible and wanted(way.tags["highway"]):
                tags: Mapping[str, str] = way.tags
                rows.append([tags.get(key, "") for key in keys])
                sizes.append(len(way.nodes))
                for node in way.nodes:
                    place = node.location
                    numbers.extend((node.ref, place.x, place.y))
        nodes = np.array(numbers, dtype=np.int64).reshape(-1, 3)
        ids, first, vertex = np.unique(nodes[:, 0], return_index=True, return_inverse=True)
        lonlat = nodes[first, 1:] / _UNITS_PER_DEGREE
        if (ids < 0).any():
            lonlat[ids < 0] = _drafted_nodes(file, ids[ids < 0])
    present = (np.abs(lonlat) <= (180, 90)).all(axis=1)[vertex]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.flatnonzero((owner[:-1] == owner[1:]) & present[:-1] & present[1:])
    return Ways(
        lonlat,
        np.column_stack([vertex[starts], vertex[starts + 1]]),
        owner[starts],
        pd.DataFrame(rows, columns=list(keys), dtype=object),
        cut=len(np.unique(owner[~present])),
    )


def _drafted_nodes(file: osmium.io.File, ids: Ints) -> Floats:
    """Positions of nodes with negative ids, which editors give to new roads and osmium's index does not hold."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    found = {node.id: (node.lon, node.lat) for node in nodes if node.id < 0 and node.location.valid()}
    return np.array([found.get(node, (np.nan, np.nan)) for node in ids.tolist()])
