"""The arguments that several commands share."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from spatialfuzzy.scenario.scenario import Scenario


def home_expanded(path: Path | None) -> Path | None:
    """Windows' shells leave `~` to the program."""
    return path and Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser fails on a file named ~x)


ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="The scenario's TOML file.", callback=home_expanded)
]
OutputFolder = Annotated[
    Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the results.", callback=home_expanded)
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in fuzzy.alpha=0.9. Repeatable."),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace a file that this command did not write; never an input or a plan's."),
]
OneEvent = Annotated[str | None, typer.Option("--event", metavar="NAME", help="Only this one of the [[events]].")]
WorkerCount = Annotated[int, typer.Option("--workers", metavar="N", help="Solve in this many local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on this dask.distributed scheduler.")]


def open_scenario(
    path: Path, settings: list[str] | None, event: str | None = None, plan: Path | None = None
) -> Scenario:
    """With the keys that a revised `plan` remembers too, since the scenario may not open without them."""
    from spatialfuzzy.scenario.scenario import read_scenario

    changes = parse_changes(settings)
    if plan:
        from spatialfuzzy.analysis.revising.memory import Memory
        from spatialfuzzy.api.plan import read_plan

        changes = Memory.of(read_plan(plan)).with_keys(changes).set
    scenario = read_scenario(path, changes=changes)
    return scenario if event is None else scenario.in_event(event)


def parse_changes(settings: list[str] | None) -> dict[str, object]:
    from spatialfuzzy.scenario.overrides import parse_setting

    changes: dict[str, object] = {}
    for key, value in map(parse_setting, settings or []):
        changes.pop(key, None)  # a repeated key takes effect where it was last given
        changes[key] = value
    return changes
