"""Every file of a plan's result."""

from __future__ import annotations

import hashlib
import json
from functools import cache, partial
from pathlib import Path

import geopandas as gpd

from spatialfuzzy.output import wording
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.geopackage import write_geopackage
from spatialfuzzy.output.printer import Printer, draw_map, draw_pdf
from spatialfuzzy.output.rows import has_positions, tables
from spatialfuzzy.output.scene.catchments import catchments
from spatialfuzzy.output.scene.parts import Scene
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.output.summary import summarise
from spatialfuzzy.paths import shareable
from spatialfuzzy.result import PlanData


def save_plan(plan: PlanData, folder: Path) -> Path:
    """Replace the result in `folder` with this plan's: every file, or none."""
    with staged(folder, inputs=_inputs_in(plan, folder)) as scratch:
        write_plan(plan, scratch)
    return folder


def write_plan(plan: PlanData, folder: Path, *, briefing: bool = True, printer: Printer | None = None) -> None:
    """Write the plan's files straight into an existing scratch folder.

    Without `briefing`, the report, the print map and the workbook are left out, which takes a fraction of the time.
    The `printer`'s two jobs take longest, so each is handed over as early as it can be.
    """
    plan = shareable(plan)
    printer = printer or Printer()
    words = (plan.language, plan.sentences)
    areas = catchments(plan.in_event())
    with wording.in_its_language(plan):
        scene = plan_scene(plan, areas=areas) if has_positions(plan) else None
    picture = cache(printer.start(partial(draw_map, scene, *words))) if briefing and scene else None
    _write_tables(plan, areas, folder)
    with wording.in_its_language(plan):
        if plan.revision:
            from spatialfuzzy.output.printing.changes import changes_pdf

            (folder / "changes.pdf").write_bytes(changes_pdf(plan))
        if not briefing:
            _write_map(plan, scene, folder)
            return
        from spatialfuzzy.output.briefing.report import report_html

        report = report_html(plan, picture)
        pdf = printer.start(partial(draw_pdf, report, wording.title(plan), picture and picture(), *words))
        from spatialfuzzy.output.briefing.workbook import workbook_bytes

        _write_map(plan, scene, folder)
        (folder / "plan.xlsx").write_bytes(workbook_bytes(plan))
    if picture:
        (folder / "map.png").write_bytes(picture().png)
    (folder / "report.html").write_bytes(report.encode(errors="replace"))
    (folder / "report.pdf").write_bytes(pdf())


def _write_tables(plan: PlanData, areas: gpd.GeoDataFrame, folder: Path) -> None:
    """The summary, the CSV files and the GeoPackage, which are in English whatever the plan's language."""
    summary = json.dumps(summarise(plan), indent=2, ensure_ascii=False, allow_nan=False).encode(errors="replace")
    (folder / "summary.json").write_bytes(summary + b"\n")
    for name, table in tables(plan).items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    write_geopackage(plan, areas, json.loads(summary), folder / "plan.gpkg")


def _write_map(plan: PlanData, scene: Scene | None, folder: Path) -> None:
    if scene:
        from spatialfuzzy.output.map import page_of  # Folium is slow to load, and can do so while the printer works
        from spatialfuzzy.output.page import map_html

        (folder / "map.html").write_bytes(map_html(page_of(plan, scene)).encode(errors="replace"))


def _inputs_in(plan: PlanData, folder: Path) -> list[Path]:
    """The files in `folder` that have the name and the checksum of one of the plan's inputs."""
    namesakes = ((folder.expanduser() / Path(name).name, digest) for name, digest in plan.checksums.items())
    return [
        path for path, digest in namesakes if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest
    ]
