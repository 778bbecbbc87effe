"""One plan for Porto Alegre across several floods, by the search and by the plain model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

#: By how many metres the outline of May 2024 is grown, and that flood's assumed weight.
FLOODS = {0: 2, -200: 4, 200: 1, -400: 8, 400: 0.5}
_UTM = 32722


def problem(data: Path, metres: Sequence[int]) -> Any:
    import geopandas as gpd

    import spatialfuzzy as sf

    city = data / "porto-alegre"
    outline = gpd.read_file(city / "flood_2024.geojson").to_crs(_UTM).dissolve()
    floods = {
        by: gpd.GeoDataFrame(geometry=outline.buffer(by, resolution=4) if by else outline.geometry) for by in metres
    }
    people = {"column": "population", "times": [0.1, 0.2, 0.35]}
    return sf.ShelterProblem(
        demand=sf.Layer(city / "cells.csv", people=people, exposed_only=True),
        shelters=sf.Layer(city / "schools.csv", capacity={"column": "enrolment", "times": [0.8, 1.0, 1.2]}),
        hubs=sf.Layer(city / "hubs.csv", capacity=15_000),
        backups=city / "backups.csv",
        network=sf.RoadNetwork.from_file(city / "roads.osm.pbf"),
        events=[
            {"name": f"{by:+} m", "weight": FLOODS[by], "hazards": [sf.Hazard(flood, roads="closed", access=3)]}
            for by, flood in floods.items()
        ],
        parameters={"shelters": 60, "hubs": 5, "backups": 2},
    ).changed(parameters={"shelter_radius": 3, "goods_radius": 6, "signal_decay_per_km": 0.2})


def _solve(data: Path, count: int, sections: dict[str, Any]) -> dict[str, Any]:
    import spatialfuzzy as sf

    try:
        plan = problem(data, list(FLOODS)[:count]).solve(**sections)
    except sf.TimeLimitError:
        return {"note": "no plan"}
    note = f"gap {plan.gap:.4f}; {len(plan.demand):,} points in all"
    return {"value": plan.value, "bound": plan.bound, "note": note}


def event_rows(data: Path, quick: bool) -> list[Row]:
    """Each time is that of the whole process, and each run ends at a gap of 0.02."""
    solver = {"time_limit_s": 120, "gap": 0.02}
    runs: list[tuple[int, str, str, dict[str, Any]]] = [
        (count, "", "spatialfuzzy", {"solver": solver}) for count in ((2,) if quick else (1, 3, 5))
    ]
    if not quick:
        runs += [
            (5, ", caution 0.5", "spatialfuzzy", {"solver": solver, "objectives": {"caution": 0.5}}),
            (5, "", "plain MIP", {"solver": solver | {"engine": "mip"}}),
        ]
    return [
        measured(f"Floods: {count}{more}", tool, _solve, data, count, sections, timeout_s=200)
        for count, more, tool, sections in runs
    ]
