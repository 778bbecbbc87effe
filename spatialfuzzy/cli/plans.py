"""The commands that are about one plan: `demo`, `init`, `solve` and `handouts`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spatialfuzzy.cli.console import ProgressLines, command_line, number, say, warn
from spatialfuzzy.cli.options import (
    Changes,
    OneEvent,
    OutputFolder,
    Overwrite,
    ScenarioFile,
    Scheduler,
    WorkerCount,
    home_expanded,
    open_scenario,
)
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.models import MODELS
from spatialfuzzy.scenario import examples

if TYPE_CHECKING:
    from spatialfuzzy.api.plan import Plan


def solve(
    scenario: ScenarioFile,
    output: OutputFolder = Path("results"),
    changes: Changes = None,
    event: OneEvent = None,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
) -> None:
    """Solve a scenario, and write its map, report and tables."""
    _solve(scenario, output, changes, event=event, workers=workers, scheduler=scheduler)


def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="The example.")] = examples.DEFAULT_EXAMPLE,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Default: demo-NAME.", callback=home_expanded)
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Describe the examples.")] = False,
    changes: Changes = None,
) -> None:
    """Copy a bundled example to DIR/input, and solve it into DIR."""
    if not listing:
        _solve(examples.example_path(name), output or Path(f"demo-{name}"), changes, copy_inputs=True)
        return
    for example, path in examples.examples().items():
        model, description = examples.describe(path)
        say(f"{example} ({model})\n" + textwrap.indent(textwrap.fill(description, 96), "    "))


def init(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=f"One of: {', '.join(MODELS)}. Or the name of a demo.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.", callback=home_expanded)],
) -> None:
    """Write a commented scenario with small working layers, or copy a demo's without solving it."""
    from spatialfuzzy.output.folder import staged

    example = examples.examples().get(model)
    if example:
        from spatialfuzzy.scenario.scenario import read_scenario

        sources = examples.example_files(example, read_scenario(example).files())
    else:
        sources = examples.starter_files(model)
    if present := [name for name in sources if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {some(present)}, and init replaces nothing. Choose another folder.")
    with staged(folder, owner="init") as scratch:
        if example:
            examples.copy_files(sources, scratch)
        else:
            examples.write_starter(model, scratch)
    say(f"Wrote {folder / 'scenario.toml'} and its layers. Next:")
    say("  " + command_line("solve", folder / "scenario.toml", "-o", folder / "results"))


def handouts(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved plan.", callback=home_expanded)],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE.pdf", help="Default: handouts.pdf.", callback=home_expanded),
    ] = None,
    language: Annotated[str | None, typer.Option(metavar="CODE", help="en, es, fa or pt. Default: the plan's.")] = None,
    changed: Annotated[bool, typer.Option("--changed", help="For a revision: only the sites that it changed.")] = False,
    event: OneEvent = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a PDF of a saved plan: an overview, and a page for each open site."""
    progress = ProgressLines()
    from spatialfuzzy.api.plan import read_plan

    plan = read_plan(folder)
    plan = plan if event is None else plan.in_event(event)
    warn(plan.warnings)
    file = plan.handouts(
        output or Path("handouts.pdf"), language=language, changed=changed, overwrite=overwrite, progress=progress
    )
    say(f"Wrote {file}.")


def _solve(
    path: Path,
    folder: Path,
    changes: list[str] | None,
    *,
    copy_inputs: bool = False,
    event: str | None = None,
    **where: Any,
) -> None:
    progress = ProgressLines(interruptible=True)
    from spatialfuzzy.output.folder import PLAN_FILES, check_writable, staged
    from spatialfuzzy.output.printer import background_printer

    with background_printer() as printer:
        scenario = open_scenario(path, changes, event)
        inputs = scenario.files()
        check_writable(folder, names=PLAN_FILES, inputs=inputs)
        plan = scenario.solve(progress=progress, **where)
        progress("write")
        from spatialfuzzy.output.results import write_plan

        with staged(folder, inputs=inputs) as scratch:
            if copy_inputs:
                examples.copy_files(examples.example_files(path, inputs), scratch / "input")
            write_plan(plan, scratch, printer=printer)
    show_plan(plan, folder)


def show_plan(plan: Plan, folder: Path) -> None:
    from spatialfuzzy.output import wording

    warn(plan.warnings)
    say("\n".join([plan.title, *plan.decision]))
    for words, figure, unit in wording.key_figures(plan.in_event()):
        say(f"  {words}: {figure} {unit}".rstrip())
    for record in plan.events:
        lost = f", {len(record.unreachable):,} of its points unreachable" if record.unreachable else ""
        say(f"  In '{record.name}' ({wording.percent(record.chance)}): value {number(record.value)}{lost}")
    say(f"Status {plan.status}: value {number(plan.value)}, bound {number(plan.bound)}, gap {plan.gap:.4f}.")
    if objections := wording.objections(plan):
        say("\n".join([f"{wording.review_badge(plan)}:", *(f"  - {text}\n    {fix}" for text, fix in objections)]))
    first = next(name for name in ("map.html", "report.html", "summary.json") if (folder / name).exists())
    say(f"The results are in {folder}. Open {folder / first}.")
