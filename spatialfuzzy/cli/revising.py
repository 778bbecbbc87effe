"""The commands about an announced plan: `revise` and `why`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spatialfuzzy.cli.console import ProgressLines, say, warn
from spatialfuzzy.cli.options import Changes, OneEvent, OutputFolder, ScenarioFile, home_expanded, open_scenario
from spatialfuzzy.cli.plans import show_plan
from spatialfuzzy.errors import InputError

AnnouncedPlan = Annotated[
    Path, typer.Option("--plan", metavar="DIR", help="The announced plan, or a revision of it.", callback=home_expanded)
]


def revise(
    scenario: ScenarioFile,
    plan: AnnouncedPlan,
    output: OutputFolder = Path("revision"),
    close: Annotated[
        list[str] | None, typer.Option("--close", metavar="ID", help="Forbid this site, or LAYER:ID. Repeatable.")
    ] = None,
    opening: Annotated[
        list[str] | None, typer.Option("--open", metavar="ID", help="Require this site, or undo its --close.")
    ] = None,
    close_road: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Close this road, or the one at LON,LAT. Repeatable.")
    ] = None,
    open_road: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Lift this closure. Repeatable.")] = None,
    allow_moves: Annotated[
        float, typer.Option(metavar="N", help="Let so many more people move than must, for a better plan.")
    ] = 0.0,
    fresh: Annotated[bool, typer.Option(help="Also search for a fresh plan, to say what staying put costs.")] = True,
    changes: Changes = None,
) -> None:
    """Revise an announced plan for today's facts, moving the fewest people."""
    progress = ProgressLines(interruptible=True)
    from spatialfuzzy.output.folder import PLAN_FILES, absolute, check_writable, staged
    from spatialfuzzy.output.printer import background_printer

    if absolute(output) == absolute(plan.parent if plan.is_file() else plan):
        raise InputError(f"The revision would replace the announced plan in {output}. Choose another folder with -o.")
    with background_printer() as printer:
        from spatialfuzzy.api.plan import read_plan
        from spatialfuzzy.api.revising import revise

        saved = read_plan(plan)
        subject = open_scenario(scenario, changes, plan=plan)
        inputs = subject.files()
        check_writable(output, names=(*PLAN_FILES, "changes.csv", "changes.pdf"), inputs=inputs)
        revised = revise(
            subject,
            saved,
            close=close or (),
            open=opening or (),
            close_road=close_road or (),
            open_road=open_road or (),
            allow_moves=allow_moves,
            fresh=fresh,
            progress=progress,
        )
        progress("write")
        from spatialfuzzy.output.results import write_plan

        with staged(output, inputs=inputs) as scratch:
            write_plan(revised, scratch, printer=printer)
    show_plan(revised, output)
    say(f"The sheet for the meeting is {output / 'changes.pdf'}.")


def why(
    scenario: ScenarioFile,
    plan: AnnouncedPlan,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Why is this site not used? Or LAYER:ID.")] = None,
    point: Annotated[str | None, typer.Option(metavar="ID", help="Why is this point sent where it is?")] = None,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Say why a site is not used, or why a point is sent where it is."""
    progress = ProgressLines()
    from spatialfuzzy.api.plan import read_plan
    from spatialfuzzy.api.revising import why

    saved = read_plan(plan)
    subject = open_scenario(scenario, changes, plan=plan)
    explanation = why(subject, saved, site=site, point=point, event=event, progress=progress)
    warn(explanation.warnings)
    say(str(explanation))
