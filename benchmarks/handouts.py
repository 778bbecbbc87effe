"""The processor time of the handouts for Porto Alegre's flood, and of the briefing's PDF for the demo."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured


def _save_plan(data: Path, folder: Path, shelters: int) -> None:
    import spatialfuzzy as sf

    city = data / "porto-alegre"
    sf.ShelterProblem(
        demand=sf.Layer(city / "cells.csv", people={"column": "population", "times": [0.02, 0.03, 0.05]}),
        shelters=sf.Layer(city / "schools.csv", capacity={"column": "enrolment", "times": [0.8, 1.0, 1.2]}),
        network=sf.RoadNetwork.from_file(city / "roads.osm.pbf"),
        hazards=[sf.Hazard(city / "flood_2024.geojson", roads="closed", access=3)],
        parameters={"shelters": shelters},
        solver={"time_limit_s": 10},
    ).solve().save(folder)


def _handouts(folder: Path, language: str) -> dict[str, Any]:
    import spatialfuzzy as sf

    began = time.process_time()
    file = sf.read_plan(folder).handouts(folder / "handouts.pdf", language=language)
    return {"seconds": time.process_time() - began, "note": f"processor time; {file.stat().st_size / 1e6:.1f} MB"}


def _briefing() -> dict[str, Any]:
    import spatialfuzzy as sf
    from spatialfuzzy.output.briefing.figure import print_map
    from spatialfuzzy.output.briefing.report import report_html
    from spatialfuzzy.output.scene.plan import plan_scene

    plan = sf.read_example().solve()
    picture = print_map(plan_scene(plan))
    page = report_html(plan, lambda: picture)
    began = time.process_time()
    from spatialfuzzy.output.printing.briefing import briefing_pdf

    briefing_pdf(page, plan.title, picture)
    return {"seconds": time.process_time() - began, "note": "processor time, with its imports"}


def handout_rows(data: Path, quick: bool) -> list[Row]:
    rows = [measured("The demo's report.pdf", "spatialfuzzy", _briefing, timeout_s=300)]
    with tempfile.TemporaryDirectory() as scratch:
        _save_plan(data, Path(scratch), 70)
        for language in ("en",) if quick else ("en", "fa"):
            work = f"Handouts for 70 shelters, {language}"
            rows.append(measured(work, "spatialfuzzy", _handouts, Path(scratch), language, timeout_s=400))
    return rows
