"""What `hazard_km` adds to the time of a matrix, on Porto Alegre's flood."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.measure import Row, measured
from spatialfuzzy import Hazard, RoadNetwork
from spatialfuzzy.network.conditions import Conditions
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.router import Router

_RUNS = 5


def _timed(
    graph: RoadGraph, ends: list[np.ndarray], conditions: Conditions, impedance: Literal["km", "minutes"]
) -> Row:
    seconds = []
    for _ in range(_RUNS):
        router = Router(replace(graph))
        start = time.process_time()
        leg = router.leg(ends[0], ends[1], conditions, impedance, 500)
        seconds.append(time.process_time() - start)
    return {"seconds": min(seconds), "value": float(leg.hazard_km[leg.linked].mean())}


def water_rows(data: Path, quick: bool) -> Iterator[Row]:
    """`seconds` is the least CPU time of five runs, snapping included, and `value` the mean `hazard_km`.

    The run without it has the same factors on the same roads, but no stretch counts as wet.
    """
    size = (1000, 60) if quick else (5000, 300)
    city = data / "porto-alegre"
    roads = RoadNetwork.from_file(city / "roads.osm.pbf", mode="walk")
    ends = np.split(np.random.default_rng(0).choice(roads.graph.lonlat, sum(size)), size[:1])
    for access, impedance in ((3, "km"), (3, "minutes"), (1, "km"), ("least", "km")):
        wet = roads.close(Hazard(city / "flood_2024.geojson", access=access)).conditions(access=True)
        work = f"{size[0]:,} × {size[1]} matrix in {impedance}, access = {access}"
        for tool, conditions in (("without", replace(wet, wet=np.zeros_like(wet.wet))), ("with hazard_km", wet)):
            yield measured(work, tool, _timed, roads.graph, ends, conditions, impedance, timeout_s=300)
