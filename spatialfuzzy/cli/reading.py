"""The commands that read a scenario without solving it: `check`, `matrix` and `copy`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spatialfuzzy.cli.console import ProgressLines, say, warn
from spatialfuzzy.cli.options import (
    Changes,
    OneEvent,
    OutputFolder,
    Overwrite,
    ScenarioFile,
    home_expanded,
    open_scenario,
    parse_changes,
)
from spatialfuzzy.errors import Findings, InfeasibleError

if TYPE_CHECKING:
    from spatialfuzzy.pipeline.study import Study
    from spatialfuzzy.scenario.inspection import Inspection


def check(
    scenario: ScenarioFile,
    draw: Annotated[bool, typer.Option("--map", help="Draw the inputs, with the problems marked.")] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="The map's file. Default: check.html.")
    ] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Read everything, say what was understood, and report every problem and question."""
    from spatialfuzzy.output.single import OutputFile
    from spatialfuzzy.scenario.inspection import inspect

    opened = open_scenario(scenario, changes)
    draw = draw or output is not None
    target = home_expanded(output) or Path()
    file = OutputFile(target / "check.html" if target.is_dir() else target, "check", opened.files(), overwrite)
    if draw:
        file.check()
    study = opened.problem().study
    seen = inspect(study, draw=draw)
    for heading, facts in seen.understood.items():
        say("\n".join([f"[{heading}]", *(f"  {name}: {fact}" for name, fact in facts.items())]))
    for sentence in seen.balance:
        say(sentence)
    warn(seen.findings.warnings)
    if seen.layers:
        file.write(_map_of_inputs(study, seen))
        say(f"The map of the inputs is {file.path}.")
    elif draw:
        warn(["No map was drawn: no layer with positions could be read."])
    elif any(len(places) for places in seen.road_faults.values()):
        say("To see the places where the roads may be drawn wrongly, add --map.")
    seen.findings.raise_errors()
    if seen.obstacles:
        raise InfeasibleError("\n".join(seen.obstacles))
    say("No problem stops this scenario from being solved.")


def _map_of_inputs(study: Study, seen: Inspection) -> bytes:
    from spatialfuzzy.output.input_map import input_map, map_html
    from spatialfuzzy.paths import all_without_folders

    shown = partial(all_without_folders, file_names=study.provenance.file_names)
    page = input_map(
        title=f"Inputs of {study.title}",
        layers=seen.layers,
        hazards=seen.hazards,
        roads=seen.roads,
        road_faults=seen.road_faults,
        questions=shown(map(str, seen.findings.questions)),
        problems=shown([*seen.findings.errors, *seen.obstacles, *seen.findings.warnings]),
        assumptions=shown(study.noted("assumptions")),
        credits=shown(study.noted("credits")),
        tiles=study.provenance.tiles,
    )
    return map_html(page).encode()


def matrix(
    scenario: ScenarioFile,
    origin: Annotated[str, typer.Option("--from", metavar="LAYER", help="The layer of origins.")],
    destination: Annotated[str, typer.Option("--to", metavar="LAYER", help="The layer of destinations.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.csv", help="The table to write.")],
    changes: Changes = None,
    event: OneEvent = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the km, the minutes and the km in a hazard between every pair of two layers."""
    from spatialfuzzy.output.csv import csv_bytes
    from spatialfuzzy.output.single import OutputFile
    from spatialfuzzy.scenario.inspection import pair_table

    opened = open_scenario(scenario, changes, event)
    findings = Findings()
    file = OutputFile(output, "matrix", opened.files(), overwrite)
    file.check()
    progress = ProgressLines()
    progress("roads")
    study = opened.problem().study
    progress("distances")
    pairs = pair_table(study, origin, destination, findings)
    progress("write")
    file.write(csv_bytes(pairs))
    warn(findings.warnings)
    missing = int((pairs["km"].isna() & pairs["minutes"].isna()).sum())
    say(f"Wrote {len(pairs):,} pairs to {output}; {missing:,} have no path.")


def copy(scenario: ScenarioFile, output: OutputFolder, changes: Changes = None) -> None:
    """Copy a scenario and every file that it names into a folder that stands alone.

    A scenario's keys in a .json file are a draft, which also gets the starting values that init writes.
    """
    from spatialfuzzy.scenario.copying import copy_scenario

    findings = Findings()
    written = copy_scenario(scenario, output, parse_changes(changes), findings)
    warn(findings.warnings)
    say(f"Wrote {written} and its inputs.")
