"""The command `qgis install`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from spatialfuzzy.cli.console import say, warn
from spatialfuzzy.cli.options import home_expanded
from spatialfuzzy.errors import InputError

_HIDDEN_FROM_FLATPAK = (
    "Flatpak hides /usr from QGIS, and this environment's Python is there. Install spatialfuzzy with a Python in your "
    "home folder, such as conda's or uv's, and run this command again."
)

commands = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Plan from inside QGIS.")


@commands.command()
def install(
    profile: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A QGIS profile's folder. Default: your own.", callback=home_expanded),
    ] = None,
    archive: Annotated[
        Path | None,
        typer.Option("--zip", metavar="FILE", help='Write a file for "Install from ZIP".', callback=home_expanded),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Let --zip replace any file of that name.")] = False,
) -> None:
    """Put the plugin in your QGIS profile, enabled, and tied to this Python."""
    from spatialfuzzy.cli import installing, profiles

    if archive:
        if archive.suffix.lower() != ".zip":
            raise InputError(f"--zip is '{archive}'. Give a name that ends in .zip, such as spatialfuzzy.zip.")
        installing.write_zip(archive, overwrite=overwrite)
        say(f"Wrote {archive}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
    if profile or not archive:
        for folder in [profile] if profile else profiles.usual_profiles():
            say(f"Installed and enabled {installing.install(folder)}.")
            if profiles.FLATPAK in folder.parts and Path(sys.executable).resolve().is_relative_to("/usr"):
                warn([_HIDDEN_FROM_FLATPAK])
        say("Start QGIS again, and look for spatialfuzzy in the Processing Toolbox.")
    say(f"The plugin runs {sys.executable}. If you move or upgrade that, run this command again.")
