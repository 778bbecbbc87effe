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
from spatialfuzzy.data.osm.controls import BARRIER_KEYS, Barrier
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.data.osm.tags import split_values
from spatialfuzzy.errors import InputError
from spatialfuzzy.network.cells import tag_text
from spatialfuzzy.network.earth import distance_m
from spatialfuzzy.network.graph import ordinals
from spatialfuzzy.network.rules import BACKWARD, FORWARD, GRAPH_KEYS, KEYS, REVERSIBLE


def load_graphml(path: Path) -> Any:
    import networkx
    import osmnx

    as_text = dict.fromkeys(("osmid", "oneway", "reversed"), str)  # OSMnx refuses any but its own spellings of these
    try:
        return osmnx.load_graphml(path, node_dtypes={"osmid": str}, edge_dtypes=as_text)
    except (ParseError, networkx.NetworkXError, shapely.errors.ShapelyError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not an OSMnx graph ({error}). Save it with osmnx.save_graphml.") from error


def ways_from_graph(graph: Any, source: str, mode: str) -> Ways:
    """One way for each edge, with the edge's own `length` shared among its stretches."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"{source} is a {type(graph).__name__}. Give an OSMnx graph, or use RoadNetwork.from_lines.")
    number = {node: place for place, node in enumerate(graph.nodes)}
    tails, heads, attributes = _edges(graph)
    if not tails:
        raise InputError(f"{source} has no edges. Give a graph of the roads.")
    try:
        nodes = np.array([[data[axis] for _, data in graph.nodes(data=True)] for axis in "xy"], dtype=float).T
        stated = np.array([data.get("length", np.nan) for data in attributes], dtype=float) / 1000
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source}: every node needs numbers x and y, and a length must be in metres.") from error
    if (stated < 0).any() or np.isinf(stated).any():
        raise InputError(f"{source} has edges of negative or infinite length. Correct them, or remove them.")
    joins = np.array([[number[node] for node in ends] for ends in (tails, heads)]).T
    xy, ends, way = _stretches(nodes, joins, np.fromiter((data.get("geometry") for data in attributes), object))
    lonlat = _to_lonlat(xy, graph.graph.get("crs"), source)

    drawn = distance_m(lonlat[ends[:, 0]], lonlat[ends[:, 1]]) / 1000
    weight = drawn + 1e-15  # so that an edge drawn as a point still has its length
    km = np.where(np.isnan(stated[way]), drawn, stated[way] * weight / np.bincount(way, weight)[way])
    present = set().union(*attributes) - {"oneway", "osmid"}
    tags = pd.DataFrame("", index=range(len(joins)), columns=[*KEYS, *GRAPH_KEYS], dtype=object)
    for key in present.intersection(tags):
        tags[key] = pd.Series([tag_text(data[key]) if key in data else "" for data in attributes], dtype=object)
    if mode == "drive":
        tags["oneway"] = _oneway(graph, tails, heads, attributes, source)
    if graph.is_directed() and mode == "drive":
        _orient(tags, attributes)
    tags["osmid"] = [tag_text(data.get("osmid")) if "bridge" in data else "" for data in attributes]
    return Ways(lonlat, ends, way, tags, km, barriers=_barriers(graph, number))


def _barriers(graph: Any, number: dict[Any, int]) -> dict[int, Barrier]:
    """OSMnx keeps these only if `barrier` is among its `useful_tags_node`."""
    return {
        number[node]: Barrier(
            {key: tag_text(data[key]) for key in BARRIER_KEYS if key in data},
            at_junction=len({*graph.adj[node], *getattr(graph, "pred", graph.adj)[node]}) > 2,
        )
        for node, data in graph.nodes(data=True)
        if "barrier" in data and tag_text(data["barrier"])
    }


def _edges(graph: Any) -> tuple[list[Any], list[Any], list[dict[str, Any]]]:
    """Three lists, since keeping a tuple for each edge would have the garbage collector walk the whole graph."""
    tails = []
    heads = []
    attributes = []
    for u, v, data in graph.edges(data=True):
        tails.append(u)
        heads.append(v)
        attributes.append(data)
    return tails, heads, attributes


def _oneway(graph: Any, tails: list[Any], heads: list[Any], attributes: list[dict[str, Any]], source: str) -> list[str]:
    """Each edge's `oneway` tag, as it applies from its tail to its head."""
    stated = [tag_text(data.get("oneway")) for data in attributes]
    # OSMnx turns a way with oneway=-1 round, so every one-way edge runs as it is travelled.
    is_oneway = {text: not (FORWARD | BACKWARD).isdisjoint(split_values(text)) for text in set(stated)}
    if graph.is_directed() and not _has_one_edge_per_street(graph, tails, heads, attributes, stated):
        return [REVERSIBLE if text == REVERSIBLE else "yes" for text in stated]
    if graph.is_directed():
        return ["yes" if is_oneway[text] else text for text in stated]

    # OSMnx keeps a one-way street's direction in `from` when it makes a graph undirected. NetworkX keeps nothing, and
    # even drops one of two streets that run opposite ways between the same nodes.
    if lost := sum(is_oneway[text] and "from" not in data for text, data in zip(stated, attributes, strict=True)):
        raise InputError(
            f"{source} is undirected, and has lost the direction of {lost:,} one-way streets. Give the directed graph, "
            "or make it undirected with osmnx.convert.to_undirected."
        )
    return [
        ("yes" if str(data["from"]) == str(tail) else "-1") if is_oneway[text] else "no"
        for tail, text, data in zip(tails, stated, attributes, strict=True)
    ]


def _has_one_edge_per_street(
    graph: Any, tails: list[Any], heads: list[Any], attributes: list[dict[str, Any]], stated: list[str]
) -> bool:
    """Whether a directed graph holds its two-way streets in one direction only.

    OSMnx's `all_oneway` setting makes such a graph. It leaves `oneway` as it was mapped, where it would otherwise write
    True or False, and marks no edge as `reversed`.
    """
    if {"True", "False"}.isdisjoint(stated):
        return all(tag_text(data.get("reversed")) == "False" for data in attributes)
    two_way = [(u, v) for u, v, text in zip(tails, heads, stated, strict=True) if text == "False" and u != v]
    return bool(two_way) and not any(graph.has_edge(v, u) for u, v in two_way)


def _orient(tags: pd.DataFrame, attributes: list[dict[str, Any]]) -> None:
    """Swap the tags for each direction on the edges that run against their way, which OSMnx copies unchanged."""
    sided = [key for key in KEYS if ":" in key]
    if not (tags[sided] != "").any(axis=None):
        return
    against = np.array([tag_text(data.get("reversed")) == "True" for data in attributes])
    for key in sided:
        if key.endswith(":forward"):
            pair = [key, key.replace(":forward", ":backward")]
            tags.loc[against, pair] = tags.loc[against, pair[::-1]].to_numpy()
        elif key.startswith("oneway:"):
            turned = dict.fromkeys(FORWARD, "-1") | dict.fromkeys(BACKWARD, "yes")
            tags.loc[against, key] = [turned.get(value, value) for value in tags.loc[against, key]]


def _stretches(nodes: Floats, joins: Ints, shapes: np.ndarray) -> tuple[Floats, Ints, Ints]:
    """Vertices, the ends of each stretch and its edge. Only edges between the same two nodes share inner vertices."""
    drawn = shapely.get_num_points(shapes)
    counts = np.maximum(drawn, 2)
    edge = np.repeat(np.arange(len(joins)), counts)
    place = ordinals(counts)
    is_first = place == 0
    is_last = place == counts[edge] - 1
    xy = np.zeros((len(edge), 2))
    xy[drawn[edge] > 0] = shapely.get_coordinates(shapes[drawn > 0])
    apart = np.linalg.norm(xy[is_first, None] - nodes[joins], axis=2)
    backwards = (apart[:, 0] > apart[:, 1])[edge]
    xy = xy[np.arange(len(edge)) + backwards * (counts[edge] - 1 - 2 * place)]
    inner = ~is_first & ~is_last
    keys = np.column_stack([np.sort(joins, axis=1)[edge[inner]], xy[inner]])
    which = pd.DataFrame(keys).groupby([0, 1, 2, 3], sort=False, dropna=False).ngroup().to_numpy()
    distinct = keys[np.unique(which, return_index=True)[1]]
    vertex = np.empty(len(xy), dtype=np.int64)
    vertex[is_first], vertex[is_last], vertex[inner] = joins[:, 0], joins[:, 1], len(nodes) + which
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
