"""Every file of an analysis, and its view in a notebook."""

from __future__ import annotations

import json
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pandas as pd

from spatialfuzzy.analysis.result import Result
from spatialfuzzy.counting import counting
from spatialfuzzy.output.analysis.layout import Contents
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.geopackage import write_layers
from spatialfuzzy.output.results import write_plan
from spatialfuzzy.output.summary import plain, versions
from spatialfuzzy.output.templates import render
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import FORMAT

_OTHER_TABLES = {
    "sweep": ["sites"],
    "compare": ["demand", "sites", "short", "saved_sites"],
    "stress": ["draws", "alphas", "short", "saved_sites"],
    "access": ["bands", "sites", "districts"],
    "deliveries": ["bases", "vehicles", "loading"],
}
_OTHER_FILES = {
    "access": ["access.gpkg"],
    "stress": ["stress.gpkg"],
    "deliveries": ["deliveries.gpkg", "tours.csv", "drivers.pdf"],
}


def file_names(kind: str) -> list[str]:
    """The files that an analysis writes beside its plans' folders."""
    others = (f"{kind}_{name}.csv" for name in _OTHER_TABLES.get(kind, ()))
    return [f"{kind}.csv", f"{kind}.json", f"{kind}.html", *others, *_OTHER_FILES.get(kind, ())]


def save_result(result: Result, folder: Path, *, briefings: bool, progress: Progress | None = None) -> Path:
    """Replace this kind of result in `folder`: every file, or none."""
    announce = Stages(progress).announce
    with staged(folder, inputs=result.inputs, owner=result.kind) as scratch:
        contents = contents_of(result)
        _write(result, contents, scratch)
        for name, plan in counting(contents.plans.items(), len(contents.plans), "plans written", announce):
            (scratch / name).mkdir(parents=True)
            write_plan(plan, scratch / name, briefing=briefings or name == contents.recommended)
        if result.by_event is not None:
            homes = [f"{result.kind}_events/{number:02}" for number in range(1, len(result.events) + 1)]
            (scratch / f"{result.kind}_events.csv").write_bytes(csv_bytes(result.by_event.assign(folder=homes)))
            events = zip(homes, result.events.values(), strict=True)
            for home, own in counting(events, len(homes), "events written", announce):
                (scratch / home).mkdir(parents=True)
                _write(own, replace(contents_of(own), plans={}), scratch / home)
        if result.across:
            (shared := scratch / f"{result.kind}_events" / "plan").mkdir()
            write_plan(result.across, shared, briefing=briefings)
    return folder


def _write(result: Result, contents: Contents, folder: Path) -> None:
    """The tables, the page, the summary and the GeoPackage."""
    tables = {result.kind: result.table} | {f"{result.kind}_{name}": own for name, own in contents.tables.items()}
    for name, table in tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(pd.DataFrame(table.drop(columns="geometry", errors="ignore"))))
    (folder / f"{result.kind}.html").write_bytes(contents.html(result.title).encode(errors="replace"))
    (folder / f"{result.kind}.json").write_bytes(_summary(result, contents).encode(errors="replace"))
    for name, make in contents.files.items():
        (folder / name).write_bytes(make())
    if contents.style and contents.layers:
        write_layers(contents.layers, contents.style, folder / f"{result.kind}.gpkg")


def notebook_html(result: Result) -> str:
    """The conclusions as plain HTML, which any notebook viewer shows, and the page in a frame below them."""
    return render("analysis.html", result=result, page=contents_of(result).html(result.title))


def contents_of(result: Result) -> Contents:
    """The page, tables and plans of a result, from the module that is named after its kind."""
    return import_module(f"{__package__}.{result.kind}").contents(result)


def _summary(result: Result, contents: Contents) -> str:
    summary = {
        "format": FORMAT,
        "analysis": result.kind,
        "model": result.model,
        "title": result.title,
        "ranges": result.ranges,
        **contents.summary,
        "conclusions": result.conclusions,
        "warnings": result.warnings,
        "plans": list(contents.plans),
        "seconds": {stage: round(seconds, 3) for stage, seconds in result.seconds.items()},
        "checksums": {name: digest for plan in contents.plans.values() for name, digest in plan.checksums.items()}
        | result.checksums,
        "versions": versions(),
    }
    return json.dumps(plain(summary), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
