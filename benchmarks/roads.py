"""Road matrices beside networkx and pandarm, the cost of turn restrictions, and how reading and snapping scale."""

from __future__ import annotations

import gc
import importlib
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import osmnx as ox
import pandas as pd
import psutil

from benchmarks.measure import Row, measured
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.errors import Findings
from spatialfuzzy.network.conditions import Conditions
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.router import Router
from spatialfuzzy.network.rules import DRIVE_KMH

MALTA = Path("osm") / "malta-latest.osm.pbf"
_TIMEOUT_S = 300


def matrix_rows(data: Path, quick: bool) -> list[Row]:
    """A matrix between junctions of Malta's main island. Each tool starts from the same OSMnx graph, in memory.

    `value` is the mean distance in km.
    """
    graph = _malta_graph(data)
    size = (1000, 60) if quick else (5000, 300)
    nodes = np.random.default_rng(0).choice(list(graph), sum(size), replace=False).tolist()
    work = f"{size[0]:,} × {size[1]} matrix on Malta ({len(graph):,} nodes)"
    tools = {
        "networkx": (_by_networkx, "from the smaller side; km only"),
        "spatialfuzzy": (_by_spatialfuzzy, "with snapping; km and minutes"),
        "pandarm": (_by_pandarm, "km only"),
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        reference = Path(scratch) / "networkx.npy"
        for tool, (job, note) in tools.items():
            saved, ends = reference.with_stem(tool), (nodes[: size[0]], nodes[size[0] :])
            row = measured(work, tool, _timed_matrix, job, tool, saved, graph, *ends, timeout_s=_TIMEOUT_S)
            if saved != reference and saved.exists() and reference.exists():
                note += f"; at most {1000 * np.abs(np.load(saved) - np.load(reference)).max():.3f} m from networkx"
            rows.append({**row, "note": row["note"] or note})
    return rows


def turn_rows(data: Path, quick: bool) -> list[Row]:
    """A matrix on Malta with no turn restrictions, with those that are mapped, and with many more that are made up.

    `seconds` is the least CPU time of three runs, snapping included, and `value` the mean distance in km.
    """
    size = (1000, 60) if quick else (5000, 300)
    free, mapped = (RoadNetwork.from_file(data / MALTA, turns=turns).graph for turns in (False, True))
    rng, ends = np.random.default_rng(0), free.junctions[1]
    lonlat = rng.choice(free.lonlat, sum(size)) + rng.normal(0, 0.0002, (sum(size), 2))
    tail, head = ends.ravel(), ends[:, ::-1].ravel()
    crossroads = rng.choice(np.flatnonzero(np.bincount(tail) > 2), len(free.junctions[0]) // 10, replace=False)
    made_up = tuple(tuple(int(rng.choice(np.flatnonzero(end == at))) for end in (head, tail)) for at in crossroads)
    graphs = {
        "none": free,
        "as mapped": mapped,
        "made up, at a tenth of the junctions": replace(free, forbidden=made_up),
    }
    work = f"{size[0]:,} × {size[1]} matrix on Malta, turn restrictions"
    return [
        measured(
            f"{work}: {name}", "spatialfuzzy", _timed_leg, graph, *np.split(lonlat, size[:1]), timeout_s=_TIMEOUT_S
        )
        for name, graph in graphs.items()
    ]


def scaling_rows(data: Path, quick: bool) -> list[Row]:
    """Reading a layer of points, and snapping them to Malta's roads, at n and 10 n rows.

    `value` is the rows done, and `memory_mb` the peak above what the process held before it began.
    """
    roads = RoadNetwork.from_file(data / MALTA)
    rng, rows = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as scratch:
        for count in (10_000, 100_000) if quick else (100_000, 1_000_000):
            lonlat = rng.choice(roads.graph.lonlat, count) + rng.normal(0, 0.001, (count, 2))
            frame = pd.DataFrame({"id": [f"p{n}" for n in range(count)], "people": rng.integers(1, 500, count)})
            csv, gpkg = Path(scratch) / f"{count}.csv", Path(scratch) / f"{count}.gpkg"
            frame.assign(lon=lonlat[:, 0], lat=lonlat[:, 1]).to_csv(csv, index=False, float_format="%.6f")
            gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(*lonlat.T), crs=4326).to_crs(32633).to_file(gpkg)
            jobs = {"read CSV": (_read, csv), "read GeoPackage": (_read, gpkg), "snap": (_snap, roads, lonlat)}
            for name, (job, *arguments) in jobs.items():
                work = f"{name}, {count:,} rows"
                row = measured(work, "spatialfuzzy", _timed_rows, job, *arguments, timeout_s=_TIMEOUT_S)
                row["memory_mb"] -= row.pop("held_mb", 0)
                rows.append(row)
    for small, large in zip(rows[:3], rows[3:], strict=True):
        if small["value"] and large["value"] and small["memory_mb"] > 0:
            growth = [large[key] / small[key] for key in ("seconds", "memory_mb")]
            large["note"] = "{:.1f} times the time and {:.1f} times the memory of a tenth of the rows".format(*growth)
    return rows


def _malta_graph(data: Path) -> nx.MultiDiGraph:
    """OSMnx reads no PBF, so the drivable ways go through XML."""
    driven = osmium.filter.TagFilter(*(("highway", name) for name in DRIVE_KMH))
    with tempfile.TemporaryDirectory() as scratch:
        xml = Path(scratch) / "malta.osm"
        with osmium.BackReferenceWriter(xml, data / MALTA) as writer:
            for way in osmium.FileProcessor(data / MALTA, osmium.osm.WAY).with_filter(driven):
                writer.add(way)
        return ox.truncate.largest_component(ox.graph_from_xml(xml), strongly=True)


def _by_spatialfuzzy(graph: nx.MultiDiGraph, origins: list[int], destinations: list[int]) -> np.ndarray:
    def points(nodes: list[int]) -> gpd.GeoSeries:
        return gpd.GeoSeries.from_xy(*([graph.nodes[node][axis] for node in nodes] for axis in "xy"), crs=4326)

    table = RoadNetwork.from_osmnx(graph, classes="all").matrix(points(origins), points(destinations))
    return table["km"].to_numpy().reshape(len(origins), -1)


def _by_networkx(graph: nx.MultiDiGraph, origins: list[int], destinations: list[int]) -> np.ndarray:
    backward = graph.reverse(copy=False)
    searches = (nx.single_source_dijkstra_path_length(backward, node, weight="length") for node in destinations)
    return np.array([[metres[node] for node in origins] for metres in searches]).T / 1000


def _by_pandarm(graph: nx.MultiDiGraph, origins: list[int], destinations: list[int]) -> np.ndarray:
    import pandarm

    nodes = pd.DataFrame({axis: dict(graph.nodes(data=axis)) for axis in "xy"})
    edges = pd.DataFrame(list(graph.edges(data="length")), columns=["u", "v", "length"])
    network = pandarm.Network(nodes["x"], nodes["y"], edges["u"], edges["v"], edges[["length"]], twoway=False, crs=4326)
    metres = network.shortest_path_lengths(np.repeat(origins, len(destinations)), np.tile(destinations, len(origins)))
    return np.reshape(metres, (len(origins), -1)) / 1000


def _read(path: Path) -> int:
    return len(load_table(InputSpec("demand", "demand", (FieldSpec("people"),)), Layer(path), Findings()))


def _snap(roads: RoadNetwork, lonlat: np.ndarray) -> int:
    return len(roads.router.snap(lonlat))


def _timed_matrix(job: Callable[..., np.ndarray], tool: str, saved: Path, *arguments: Any) -> Row:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # pandarm's C++ prints its progress
    importlib.import_module(tool)
    gc.collect()
    start = time.perf_counter()
    km = job(*arguments)
    seconds = time.perf_counter() - start
    np.save(saved, km)
    return {"seconds": seconds, "value": float(km.mean())}


def _timed_leg(graph: RoadGraph, origins: np.ndarray, destinations: np.ndarray) -> Row:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        leg = Router(replace(graph)).leg(origins, destinations, Conditions.clear(graph), "km", 500)
        seconds.append(time.process_time() - start)
    return {"seconds": min(seconds), "value": float(leg.km[leg.linked].mean())}


def _timed_rows(job: Callable[..., int], *arguments: Any) -> Row:
    held_mb, start = psutil.Process().memory_info().rss / 1e6, time.perf_counter()
    return {"value": job(*arguments), "seconds": time.perf_counter() - start, "held_mb": held_mb}
