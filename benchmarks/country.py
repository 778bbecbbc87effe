"""A made-up country, as whole commands: covering on straight lines and on a million junctions, and shelters."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.measure import Row, measured

#: The country is a square of about 330 km, in degrees.
_WEST, _SOUTH, _SIDE = 30.0, -1.5, 3.0
_COVERING = """format = 1
model = "location"
title = "Clinics for a made-up country"
assumptions = ["All of the data is generated."]
network = {network}
layers.demand = {{ source = "points.csv", weight = "people" }}
layers.sites = {{ source = "sites.csv" }}
parameters = {{ sites = {count}, radius = 10 }}
objectives = {{ optimize = "coverage" }}
solver = {{ gap = 0.01, time_limit_s = 120 }}
"""
_SHELTERS = """format = 1
model = "shelter"
title = "Shelters for a made-up country"
assumptions = ["All of the data is generated."]
network = {network}
layers.demand = {{ source = "points.csv" }}
layers.shelters = {{ source = "sites.csv" }}
parameters = {{ shelters = {count} }}
objectives = {{ method = "single", optimize = "evacuation" }}
solver = {{ gap = 0.01, time_limit_s = 120 }}
"""


def write_country(folder: Path, points: int, sites: int, junctions: int, *, shelters: bool = False) -> Path:
    """Seven in ten people live around 300 towns. Sites stand near random points."""
    random, count = np.random.default_rng(0), sites // (5 if shelters else 10)
    towns, sizes = random.random((300, 2)), random.pareto(1.5, 300) + 1
    town = random.choice(300, points, p=sizes / sizes.sum())
    places = towns[town] + random.normal(0, 0.008, (points, 2)) * np.sqrt(sizes[town])[:, None]
    places = np.where(random.random((points, 1)) < 0.3, random.random((points, 2)), places % 1)
    people = np.ceil(random.lognormal(3, 0.8, points))

    def table(xy: np.ndarray, prefix: str, **columns: Any) -> pd.DataFrame:
        lonlat = {"lon": _WEST + _SIDE * xy[:, 0], "lat": _SOUTH + _SIDE * xy[:, 1]}
        return pd.DataFrame({"id": [f"{prefix}{n}" for n in range(len(xy))], **lonlat, **columns}).round(6)

    room = {"capacity": np.round(people.sum() / count * random.uniform(0.9, 1.7, sites))} if shelters else {}
    near = np.clip(random.choice(places, sites, replace=False) + random.normal(0, 0.001, (sites, 2)), 0, 1)
    table(places, "p", people=people).to_csv(folder / "points.csv", index=False)
    table(near, "s", **room).to_csv(folder / "sites.csv", index=False)
    if junctions:
        _grid_of_roads(round(junctions**0.5), random).to_parquet(folder / "roads.parquet")
    network = '{ source = "roads.parquet", max_snap_m = 5000 }' if junctions else "{ straight_line = 1.0 }"
    (folder / "scenario.toml").write_text((_SHELTERS if shelters else _COVERING).format(network=network, count=count))
    return folder / "scenario.toml"


def _grid_of_roads(side: int, random: np.random.Generator) -> gpd.GeoDataFrame:
    """A jittered grid that lacks a tenth of its links."""
    xy = (np.stack(np.meshgrid(*[np.arange(side)] * 2), axis=2) + random.uniform(0.2, 0.8, (side, side, 2))) / side
    xy = (_WEST, _SOUTH) + _SIDE * xy
    ends = [np.stack(pair, axis=2).reshape(-1, 2, 2) for pair in ((xy[:-1], xy[1:]), (xy[:, :-1], xy[:, 1:]))]
    lines = np.concatenate(ends)
    return gpd.GeoDataFrame(geometry=shapely.linestrings(lines[random.random(len(lines)) > 0.1]), crs=4326)


def _command(scenario: Path) -> dict[str, Any]:
    results = scenario.with_name("results")
    subprocess.run(
        [sys.executable, "-m", "spatialfuzzy", "solve", scenario, "-o", results], check=True, capture_output=True
    )
    summary = json.loads((results / "summary.json").read_bytes())
    pages = ", ".join(f"{name} {(results / name).stat().st_size / 1e6:.1f} MB" for name in ("map.html", "report.html"))
    stages = ", ".join(f"{stage} {seconds:.0f} s" for stage, seconds in summary["seconds"].items())
    return {
        "value": summary["value"],
        "bound": summary["bound"],
        "note": f"gap {summary['gap']:.4f}; {pages}; {stages}",
    }


def country_rows(data: Path, quick: bool) -> Iterator[Row]:
    """No peer takes this size: spopt needs the whole matrix."""
    cases = [(400_000, 3_000, 0, False), (400_000, 3_000, 1_000_000, False), (50_000, 2_000, 0, True)]
    for points, sites, junctions, shelters in [(60_000, 1_000, 40_000, False)] if quick else cases:
        with tempfile.TemporaryDirectory() as folder:
            scenario = write_country(Path(folder), points, sites, junctions, shelters=shelters)
            work = f"{'Shelters' if shelters else 'Covering'}, {points:,} × {sites:,}, "
            work += f"{junctions:,} junctions" if junctions else "straight lines"
            yield measured(work, "spatialfuzzy", _command, scenario, timeout_s=600)
