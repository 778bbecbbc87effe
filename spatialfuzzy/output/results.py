"""Every file of a plan's result."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from spatialfuzzy.output import wording
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.geopackage import write_geopackage
from spatialfuzzy.output.map import page_of
from spatialfuzzy.output.page import map_html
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


def write_plan(plan: PlanData, folder: Path, *, briefing: bool = True) -> None:
    """Write the plan's files straight into an existing scratch folder.

    Without `briefing`, the report, the print map and the workbook are left out, which takes a fraction of the time.
    """
    plan = shareable(plan)
    summary = json.dumps(summarise(plan), indent=2, ensure_ascii=False, allow_nan=False).encode(errors="replace")
    (folder / "summary.json").write_bytes(summary + b"\n")
    for name, table in tables(plan).items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table))
    areas = catchments(plan.in_event())
    write_geopackage(plan, areas, json.loads(summary), folder / "plan.gpkg")
    with wording.in_its_language(plan):
        scene = plan_scene(plan, areas=areas) if has_positions(plan) else None
        if scene:
            (folder / "map.html").write_bytes(map_html(page_of(plan, scene)).encode(errors="replace"))
        if briefing:
            _write_briefing(plan, scene, folder)


def _write_briefing(plan: PlanData, scene: Scene | None, folder: Path) -> None:
    from spatialfuzzy.output.briefing.report import report_html
    from spatialfuzzy.output.briefing.workbook import workbook_bytes
    from spatialfuzzy.output.printing.briefing import briefing_pdf

    picture = None
    if scene:
        from spatialfuzzy.output.briefing.figure import print_map

        picture = print_map(scene)
        (folder / "map.png").write_bytes(picture.png)
    report = report_html(plan, picture)
    (folder / "report.html").write_bytes(report.encode(errors="replace"))
    (folder / "report.pdf").write_bytes(briefing_pdf(report, wording.title(plan), picture))
    (folder / "plan.xlsx").write_bytes(workbook_bytes(plan))


def _inputs_in(plan: PlanData, folder: Path) -> list[Path]:
    """The files in `folder` that have the name and the checksum of one of the plan's inputs."""
    namesakes = ((folder.expanduser() / Path(name).name, digest) for name, digest in plan.checksums.items())
    return [
        path for path, digest in namesakes if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest
    ]
