"""Porto Alegre's shelters, by the search and by the plain model; and how soon the command answers."""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measure import Row, measured

PEOPLE = 26_400
#: Fixed, so that the scores of different runs compare.
RANGES = {
    "evacuation": [0, PEOPLE],
    "supply": [0, 3 * PEOPLE],
    "backup": [0, PEOPLE],
    **{name: [PEOPLE, 0] for name in ("goods_coverage", "shelter_coverage", "signal_coverage")},
}
WEIGHTS = dict.fromkeys(RANGES, 1) | {"evacuation": 3, "shelter_coverage": 2}
EPSILON = {"method": "epsilon", "optimize": "evacuation", "floors": {"goods_coverage": 0.4}}
RULES = [
    {"kind": "contiguous"},
    {"kind": "nearest", "detour": 0.25, "unless_full": True},
    {"kind": "least_load", "share": 0.3},
]


def _problem(data: Path) -> Any:
    import spatialfuzzy as sf

    city = data / "porto-alegre"
    return sf.ShelterProblem(
        demand=sf.Layer(city / "cells.csv", people={"column": "population", "times": [0.02, 0.03, 0.05]}),
        shelters=sf.Layer(city / "schools.csv", capacity={"column": "enrolment", "times": [0.8, 1.0, 1.2]}),
        hubs=sf.Layer(city / "hubs.csv", capacity=5000),
        backups=city / "backups.csv",
        network=sf.RoadNetwork.from_file(city / "roads.osm.pbf"),
        parameters={"shelters": 70, "hubs": 8, "backups": 2},
        objectives={"weights": WEIGHTS, "ranges": RANGES},
    ).changed(parameters={"shelter_radius": 1, "goods_radius": 3, "signal_decay_per_km": 0.2})


def _front(data: Path) -> dict[str, Any]:
    import spatialfuzzy as sf

    front = sf.front(_problem(data).changed(objectives={"ranges": {}}), ["evacuation", "supply"])
    gaps = (f"{name} {front.table[name].min():.3f} to {front.table[name].max():.3f}" for name in ("gap", "joint_gap"))
    return {"seconds": sum(front.seconds.values()), "note": f"{len(front.plans)} points; {'; '.join(gaps)}"}


def _solve(data: Path, sections: dict[str, Any]) -> dict[str, Any]:
    import spatialfuzzy as sf

    try:
        plan = _problem(data).solve(**sections)
    except sf.TimeLimitError:
        return {"note": "no plan; the time includes reading"}
    solving = sum(
        plan.seconds.get(stage, 0.0) for stage in ("payoff table", "solve", "second step", "routes and check")
    )
    return {"seconds": solving, "value": plan.value, "bound": plan.bound, "note": f"gap {plan.gap:.4f}"}


def shelter_rows(data: Path, quick: bool) -> list[Row]:
    runs: list[tuple[str, str, dict[str, Any]]] = [("10 s", "spatialfuzzy", {"solver": {"time_limit_s": 10}})]
    if not quick:
        runs += [
            ("60 s", "spatialfuzzy", {}),
            ("60 s", "plain MIP", {"solver": {"engine": "mip"}}),
            ("60 s, no ranges given", "spatialfuzzy", {"objectives": {"ranges": {}}}),
            ("60 s, with rules", "spatialfuzzy", {"rules": RULES}),
            ("60 s, max_min", "spatialfuzzy", {"objectives": {"method": "max_min"}}),
            ("60 s, epsilon", "spatialfuzzy", {"objectives": EPSILON}),
            ("60 s, aspiration", "spatialfuzzy", {"objectives": {"method": "aspiration", "ranges": {}}}),
        ]
    rows = [measured(f"Porto Alegre, {name}", tool, _solve, data, own, timeout_s=150) for name, tool, own in runs]
    if not quick:
        rows.append(measured("Porto Alegre, 60 s, a front", "spatialfuzzy", _front, data, timeout_s=150))
    return [*rows, measured("spatialfuzzy --help", "spatialfuzzy", _help, timeout_s=60)]


def _help() -> dict[str, Any]:
    def once() -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "spatialfuzzy", "--help"], check=True, capture_output=True)
        return time.perf_counter() - began

    return {"seconds": median(once() for _ in range(5)), "note": "median of 5"}
