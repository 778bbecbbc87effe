"""The command `deliver`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from spatialfuzzy.cli.analyses import RESULTS, analyse
from spatialfuzzy.cli.console import ProgressLines
from spatialfuzzy.cli.options import Changes, OneEvent, OutputFolder, ScenarioFile, home_expanded, open_scenario
from spatialfuzzy.errors import InputError


def deliver(
    scenario: ScenarioFile,
    plan: Annotated[Path, typer.Option(metavar="DIR", help="The folder of the saved plan.", callback=home_expanded)],
    output: OutputFolder = RESULTS,
    base: Annotated[
        str | None, typer.Option(metavar="LON,LAT", help="Where a shelter plan's goods are, in place of its hubs.")
    ] = None,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Turn a saved shelter or relief plan into tours, with a sheet for each driver."""
    progress = ProgressLines()
    from spatialfuzzy.api.deliveries import deliver

    try:
        position = None if base is None else [float(number) for number in base.split(",")]
    except ValueError:
        raise InputError(f"--base is '{base}'. Give a longitude and a latitude, as in 51.41,35.70.") from None
    subject = open_scenario(scenario, changes, event, plan)
    analyse("deliveries", lambda own: deliver(own, plan, base=position, progress=progress), subject, output, progress)
