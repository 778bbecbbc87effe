"""The command `serve`."""

from __future__ import annotations

import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from spatialfuzzy.cli.console import say
from spatialfuzzy.cli.options import Changes, OutputFolder, ScenarioFile, home_expanded, parse_changes


def serve(
    scenario: ScenarioFile,
    plan: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The announced plan. Default: make one.", callback=home_expanded)
    ] = None,
    output: OutputFolder = Path("planning"),
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Default: any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    changes: Changes = None,
) -> None:
    """Open the planning page, on which a click changes the plan. Only this computer can reach it."""
    from spatialfuzzy.api.plan import read_plan
    from spatialfuzzy.serving import app

    def ready(address: str) -> None:
        say(f"The planning page is at {address}")
        say(f"Your work is kept in {output}. Press Ctrl-C to stop.")
        if browser:
            webbrowser.open(address)

    with suppress(KeyboardInterrupt):
        app.serve(scenario, parse_changes(changes), read_plan(plan) if plan else None, output, port, ready)
