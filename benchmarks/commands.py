"""Whole commands as an analyst runs them, beside the same commands of another checkout."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

HERE = Path(__file__).resolve().parent.parent
#: The flood of May 2024, at the size of a plan that is changed in a meeting.
MEETING = """
format = 1
model = "shelter"
title = "Porto Alegre, flood of May 2024"
network = {{ source = '{city}/roads.osm.pbf', mode = "walk", limits = "actual" }}
hazards = [{{ source = '{city}/flood_2024.geojson', access = 3 }}]
parameters = {{ shelters = {{ at_most = 24 }}, hubs = 4, shelter_radius = 2 }}
objectives.weights = {{ evacuation = 6, supply = 1, shelter_coverage = 1 }}

[layers.demand]
source = '{city}/cells.csv'
exposed_only = true
people = {{ column = "population", times = [0.1, 0.2, 0.35] }}

[layers.shelters]
source = '{city}/schools.csv'
capacity = {{ column = "enrolment", times = [0.8, 1.0, 1.2] }}

[layers.hubs]
source = '{city}/hubs.csv'
capacity = 6000
"""


def _command(checkout: Path, cache: Path, words: list[str]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
        command = [sys.executable, "-m", "spatialfuzzy", *words, "-o", "plan"]
        began = time.perf_counter()
        subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
        seconds = time.perf_counter() - began
        summary = json.loads(Path(scratch, "plan", "summary.json").read_text(encoding="utf-8"))
    return {"seconds": seconds, "value": summary["value"], "bound": summary["bound"], "note": summary["status"]}


def command_rows(data: Path, quick: bool, other: Path | None) -> Iterator[Row]:
    """Each checkout starts with an empty cache of compiled code, which its first runs fill."""
    checkouts = {"spatialfuzzy": HERE} | ({other.name: other.resolve()} if other else {})
    with tempfile.TemporaryDirectory() as scratch:
        meeting = Path(scratch, "meeting.toml")
        meeting.write_text(MEETING.format(city=(data / "porto-alegre").resolve().as_posix()), encoding="utf-8")
        # Both solve the other checkout's demo, so that they do the same work.
        demo = ["solve", str((other or HERE).resolve() / "gis_data" / "coquimbo" / "coquimbo.toml")]
        runs = {"The demo's first run": demo, "The demo": demo}
        if not quick:
            runs["Porto Alegre's meeting, first run"] = runs["Porto Alegre's meeting"] = ["solve", str(meeting)]
        for work, words in runs.items():
            for number, (tool, checkout) in enumerate(checkouts.items()):
                yield measured(work, tool, _command, checkout, Path(scratch, str(number)), words, timeout_s=300)
