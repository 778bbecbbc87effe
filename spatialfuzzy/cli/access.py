"""The command `access`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from spatialfuzzy.cli.analyses import RESULTS, analyse
from spatialfuzzy.cli.console import ProgressLines
from spatialfuzzy.cli.options import (
    Changes,
    OneEvent,
    OutputFolder,
    ScenarioFile,
    home_expanded,
    open_scenario,
)
from spatialfuzzy.errors import InputError

if TYPE_CHECKING:
    from spatialfuzzy.api.analyses import Analysis
    from spatialfuzzy.scenario.scenario import Scenario

_BAND = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(km|min|mins|minutes)?\s*", re.IGNORECASE)


def access(
    scenario: ScenarioFile,
    output: OutputFolder = RESULTS,
    sites: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Count only these sites: a table of ids.", callback=home_expanded),
    ] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Count only this saved plan's sites.", callback=home_expanded)
    ] = None,
    layer: Annotated[
        str | None, typer.Option(metavar="NAME", help="The layer of sites. Default: the main one.")
    ] = None,
    bands: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Where the bands end: minutes as in 5,10,20, or 1,2,5km.")
    ] = None,
    reach: Annotated[
        float | None, typer.Option(metavar="N", help="What counts as within reach. Default: the last band's end.")
    ] = None,
    changes: Changes = None,
    event: OneEvent = None,
) -> None:
    """Show who can reach a site and who is cut off, with and without the hazards. Nothing is optimised."""
    progress = ProgressLines()
    from spatialfuzzy.api.access import access

    limits, unit = (None, None) if bands is None else parse_bands(bands)

    def run(subject: Scenario) -> Analysis:
        return access(
            subject, sites=sites, plan=plan, layer=layer, bands=limits, unit=unit, reach=reach, progress=progress
        )

    analyse(
        "access", run, open_scenario(scenario, changes, event, plan), output, progress, read=[sites] if sites else []
    )


def parse_bands(text: str) -> tuple[list[float], Literal["km", "minutes"] | None]:
    parts = [part for part in text.split(",") if part.strip()]
    found = [match for part in parts if (match := _BAND.fullmatch(part))]
    in_km = {match[2].lower() == "km" for match in found if match[2]}
    if not found or len(found) < len(parts) or len(in_km) > 1:
        raise InputError(f"--bands is '{text}'. Give minutes, as in 5,10,20, or km, as in 1,2,5km.")
    return [float(match[1]) for match in found], None if not in_km else "km" if in_km.pop() else "minutes"
