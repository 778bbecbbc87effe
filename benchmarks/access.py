"""Access for a whole country: every point's nearest site, floating catchments and bands, with no matrix."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import spatialfuzzy as sf
from benchmarks.measure import Row, measured

MALTA = Path("osm") / "malta-latest.osm.pbf"
#: A made-up flood around the Grand Harbour.
_FLOOD = shapely.Point(14.50, 35.88).buffer(0.015)


def access_rows(data: Path, quick: bool) -> list[Row]:
    """From reading the extract to writing every file, with and without a flood. `value` is the mean trip in minutes."""
    points, sites = (10_000, 100) if quick else (100_000, 1_000)
    work = f"Access of {points:,} points to {sites:,} sites on Malta"
    return [
        measured(f"{work}, {mode}", "spatialfuzzy", _timed, data / MALTA, mode, points, sites, timeout_s=300)
        for mode in ("drive", "walk")
    ]


def _timed(extract: Path, mode: Any, points: int, sites: int) -> dict[str, Any]:
    began, busy, random = time.perf_counter(), time.process_time(), np.random.default_rng(0)
    roads = sf.RoadNetwork.from_file(extract, mode=mode)
    places = random.choice(roads.graph.lonlat, points + sites) + random.normal(0, 0.0002, (points + sites, 2))
    frame = pd.DataFrame(places, columns=["lon", "lat"])
    problem = sf.ShelterProblem(
        demand=frame[:points].assign(people=random.integers(1, 10, points)),
        shelters=frame[points:].assign(capacity=500),
        network=roads,
        hazards=[sf.Hazard(gpd.GeoDataFrame(geometry=[_FLOOD], crs=4326), access="closed", sites="excluded")],
        parameters={"shelters": 1},
    )
    found = sf.access(problem)
    with tempfile.TemporaryDirectory() as folder:
        found.save(folder)
        page_mb = Path(folder, "access.html").stat().st_size / 1e6
    reached = found.table.dropna(subset="site")
    stages = ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in found.seconds.items())
    return {
        "seconds": time.perf_counter() - began,
        "value": float(np.average(reached["minutes"], weights=reached["amount"])),
        "note": f"{time.process_time() - busy:.1f} s of CPU; {stages}; a page of {page_mb:.1f} MB",
    }
