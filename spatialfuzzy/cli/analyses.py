"""The commands that lead from one plan to a decision: `front`, `sweep`, `compare` and `stress`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spatialfuzzy.cli.console import ProgressLines, say, warn
from spatialfuzzy.cli.options import (
    Changes,
    OneEvent,
    OutputFolder,
    ScenarioFile,
    Scheduler,
    WorkerCount,
    open_scenario,
)
from spatialfuzzy.errors import InputError

if TYPE_CHECKING:
    from spatialfuzzy.api.analyses import Analysis
    from spatialfuzzy.scenario.scenario import Scenario

RESULTS = Path("results")
Briefings = Annotated[bool, typer.Option("--briefings", help="Give every plan its report, print map and workbook.")]


def front(
    scenario: ScenarioFile,
    output: OutputFolder = RESULTS,
    objectives: Annotated[
        list[str] | None, typer.Option(metavar="A,B[,C]", help="Default: those that the scenario weighs most.")
    ] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", help="At most this many. Default: all of a small front, else 10 or 16.")
    ] = None,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
    briefings: Briefings = False,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Find the trade-off between two or three objectives."""
    progress = ProgressLines()
    from spatialfuzzy.api.analyses import front

    names = [name.strip() for given in objectives or [] for name in given.split(",") if name.strip()]

    def run(subject: Scenario) -> Analysis:
        return front(subject, names, points=points, workers=workers, scheduler=scheduler, progress=progress)

    analyse("front", run, open_scenario(scenario, changes, event), output, progress, briefings=briefings)


def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=A,B,C", help="A key and its values, as in fuzzy.alpha=0.5,0.9. Repeatable."),
    ],
    output: OutputFolder = RESULTS,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
    briefings: Briefings = False,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Solve every combination of some keys' values. Run a stopped sweep again to resume it."""
    progress = ProgressLines()
    from spatialfuzzy.api.analyses import sweep
    from spatialfuzzy.scenario.overrides import parse_variations

    values = parse_variations(vary)

    def run(subject: Scenario) -> Analysis:
        return sweep(subject, values, resume=output, workers=workers, scheduler=scheduler, progress=progress)

    analyse("sweep", run, open_scenario(scenario, changes, event), output, progress, briefings=briefings)


def compare(
    scenario: ScenarioFile,
    existing: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Today's sites: a table of layer and id.")
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A saved plan: in place of the optimum, or with no --existing, of today."),
    ] = None,
    output: OutputFolder = RESULTS,
    briefings: Briefings = False,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Set today's sites against the optimum: each objective, who gains and who loses."""
    progress = ProgressLines()
    from spatialfuzzy.api.analyses import compare

    def run(subject: Scenario) -> Analysis:
        return compare(subject, existing, plan=plan, progress=progress)

    read = [existing] if existing else []
    analyse(
        "compare", run, open_scenario(scenario, changes, event, plan), output, progress, briefings=briefings, read=read
    )


def stress(
    scenario: ScenarioFile,
    output: OutputFolder = RESULTS,
    plan: Annotated[Path | None, typer.Option(metavar="DIR", help="Test this saved plan, not a new one.")] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="How many times to draw amounts and failures.")] = 1000,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: solver.seed.")] = None,
    correlation: Annotated[
        float, typer.Option(metavar="R", help="Of the points' needs: 0 is independent, and 1 all together.")
    ] = 0.0,
    roads: Annotated[int, typer.Option(metavar="N", help="How many of the most-used roads to close in turn.")] = 10,
    alphas: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Other alphas to try, or none. Default: 0,0.25,0.5,0.75,1.")
    ] = None,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Try a new plan, or a saved one, against drawn demand, failed sites and closed roads."""
    progress = ProgressLines()
    from spatialfuzzy.api.analyses import stress

    try:
        others = (
            None if alphas is None else [float(a) for a in alphas.split(",") if a.strip().lower() not in ("", "none")]
        )
    except ValueError:
        raise InputError(f"--alphas is '{alphas}'. Give numbers from 0 to 1, as in 0.5,0.9, or none.") from None

    def run(subject: Scenario) -> Analysis:
        return stress(
            subject,
            plan=plan,
            draws=draws,
            seed=seed,
            correlation=correlation,
            roads=roads,
            alphas=others,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    analyse("stress", run, open_scenario(scenario, changes, event, plan), output, progress)


def analyse(
    kind: str,
    run: Callable[[Scenario], Analysis],
    scenario: Scenario,
    folder: Path,
    progress: ProgressLines,
    *,
    briefings: bool = False,
    read: Sequence[Path] = (),
) -> None:
    from spatialfuzzy.output.analysis.files import file_names
    from spatialfuzzy.output.folder import check_writable

    check_writable(folder, names=file_names(kind), inputs=[*scenario.files(), *read], owner=kind)
    result = run(scenario)
    progress("write")
    result.save(folder, briefings=briefings, progress=progress)
    warn(result.warnings)
    say("\n".join([result.title, *result.conclusions]))
    if result.ranges:
        spans = ", ".join(f"{name} = [{best!r}, {worst!r}]" for name, (best, worst) in result.ranges.items())
        say(f"Ranges used: objectives.ranges={{{spans}}}")
    say(f"The results are in {folder}. Open {folder / f'{kind}.html'}.")
