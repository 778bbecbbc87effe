"""Every file of a plan's result."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.geopackage import write_geopackage
from spatialfuzzy.output.summary import summarise
from spatialfuzzy.plan import Plan

#: The files that a plan of any model can have.
PLAN_FILES = (
    "summary.json",
    "sites.csv",
    "flows.csv",
    "demand.csv",
    "plan.gpkg",
    "map.html",
    "report.html",
    "map.png",
    "plan.xlsx",
)


def save_plan(plan: Plan, folder: Path) -> Path:
    """Replace the result in `folder` with this plan's: every file, or none."""
    with staged(folder, inputs=_inputs_in(plan, folder)) as scratch:
        write_plan(plan, scratch)
    return folder


def write_plan(plan: Plan, folder: Path, *, briefing: bool = True) -> None:
    """Write the plan's files straight into an existing scratch folder."""
    summary = json.dumps(summarise(plan), indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_bytes(f"{summary}\n".encode(errors="replace"))
    for name, table in ({"sites": plan.sites, "flows": plan.flows, "demand": plan.demand} | plan.tables).items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(table.drop(columns="geometry", errors="ignore")))
    write_geopackage(plan, folder / "plan.gpkg")


def _inputs_in(plan: Plan, folder: Path) -> list[Path]:
    """The files in `folder` that have the name and the checksum of one of the plan's inputs."""
    namesakes = ((folder / Path(name).name, digest) for name, digest in plan.checksums.items())
    return [
        path for path, digest in namesakes if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest
    ]
