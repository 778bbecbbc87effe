"""Roads from an OSMnx graph, or its GraphML file."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.errors import InputError
from spatialfuzzy.network.earth import distance_m
from spatialfuzzy.network.lines import tag_text
from spatialfuzzy.network.rules import KEYS


def load_graphml(path: Path) -> Any:
    import networkx
    import osmnx

    as_text = dict.fromkeys(("osmid", "oneway", "reversed"), str)  # OSMnx refuses any but its own spellings of these
    try:
        return osmnx.load_graphml(path, node_dtypes={"osmid": str}, edge_dtypes=as_text)
    except (ParseError, networkx.NetworkXError, shapely.errors.ShapelyError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not an OSMnx graph ({error}). Save it with osmnx.save_graphml.") from error


def ways_from_graph(graph: Any, source: str) -> Ways:
    """One way for each edge, with the edge's own `length` shared among its stretches."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"{source} is a {type(graph).__name__}. Give an OSMnx graph, or use RoadNetwork.from_lines.")
    number = {node: place for place, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data=True))
    if not edges:
        raise InputError(f"{source} has no edges. Give a graph of the roads.")
    try:
        nodes = np.array([(data["x"], data["y"]) for _, data in graph.nodes(data=True)], dtype=float)
        stated = np.array([data.get("length", np.nan) for *_, data in edges], dtype=float) / 1000
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source}: every node needs numbers x and y, and a length must be in metres.") from error
    if (stated < 0).any() or np.isinf(stated).any():
        raise InputError(f"{source} has edges of negative or infinite length. Correct them, or remove them.")
    joins = np.array([(number[u], number[v]) for u, v, _ in edges])
    xy, ends, way = _stretches(nodes, joins, np.array([data.get("geometry") for *_, data in edges], dtype=object))
    lonlat = _to_lonlat(xy, graph.graph.get("crs"), source)

    drawn = distance_m(lonlat[ends[:, 0]], lonlat[ends[:, 1]]) / 1000
    weight = drawn + 1e-15  # so that an edge drawn as a point still has its length
    km = np.where(np.isnan(stated[way]), drawn, stated[way] * weight / np.bincount(way, weight)[way])
    tags = pd.DataFrame(
        {key: [tag_text(data[key]) if key in data else "" for *_, data in edges] for key in (*KEYS, "speed_kph")},
        dtype=object,
    )
    tags["oneway"] = "yes" if graph.is_directed() else _undirected_oneway(edges)
    return Ways(lonlat, ends, way, tags, km)


def _undirected_oneway(edges: list[tuple[Any, Any, dict[str, Any]]]) -> list[str]:
    """OSMnx keeps a one-way street's direction in `from` when it makes a graph undirected."""
    return [
        ("yes" if str(data["from"]) == str(u) else "-1")
        if "from" in data and str(data.get("oneway")) == "True"
        else "no"
        for u, _, data in edges
    ]


def _stretches(nodes: Floats, joins: Ints, shapes: np.ndarray) -> tuple[Floats, Ints, Ints]:
    """Vertices, the ends of each stretch and its edge. Only edges between the same two nodes share inner vertices."""
    bare = shapely.get_num_points(shapes) < 2
    shapes[bare] = shapely.linestrings(nodes[joins[bare]])
    first = shapely.get_coordinates(shapely.get_point(shapes, 0))
    apart = np.linalg.norm(first[:, None] - nodes[joins], axis=2)
    shapes = np.where(apart[:, 0] > apart[:, 1], shapely.reverse(shapes), shapes)
    xy, edge = shapely.get_coordinates(shapes, return_index=True)
    is_first, is_last = np.diff(edge, prepend=-1) != 0, np.diff(edge, append=-1) != 0
    inner = ~is_first & ~is_last
    keys = np.column_stack([np.sort(joins, axis=1)[edge[inner]], xy[inner]])
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    vertex = np.empty(len(xy), dtype=np.int64)
    vertex[is_first], vertex[is_last], vertex[inner] = joins[:, 0], joins[:, 1], len(nodes) + which.ravel()
    return np.vstack([nodes, distinct[:, 2:]]), np.column_stack([vertex[~is_last], vertex[~is_first]]), edge[~is_last]


def _to_lonlat(xy: Floats, crs: Any, source: str) -> Floats:
    try:
        system = CRS.from_user_input(crs or 4326)
    except RuntimeError as error:
        raise InputError(f"{source} has the unknown CRS {crs!r}. Set graph.graph['crs'] to an EPSG code.") from error
    lonlat = np.column_stack(Transformer.from_crs(system, 4326, always_xy=True).transform(*xy.T))
    if not (np.abs(lonlat) <= (360, 90)).all():
        raise InputError(f"{source}: x and y are not longitude and latitude. Set graph.graph['crs'] to their CRS.")
    return lonlat
