"""The `spatialfuzzy` command. Each command imports what it needs when it runs, so that `--help` is quick."""

from __future__ import annotations

import gc
import os
import sys
import traceback
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from spatialfuzzy.cli import access, analyses, deliveries, fetch, plans, qgis, reading, revising, serving
from spatialfuzzy.cli.console import as_json, report_questions, say
from spatialfuzzy.cli.course import COURSE
from spatialfuzzy.cli.options import home_expanded
from spatialfuzzy.cli.watching import watched
from spatialfuzzy.errors import InputError, SpatialFuzzyError, SpatialFuzzyWarning

_INTERRUPTED = 130
#: At Python's usual 700, a fifth of the time to start goes into collections that find nothing.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 done; 2 bad input; 3 no plan exists; 4 none found in time; 5 an outside service failed.",
)
for command in (plans.demo, plans.init, fetch.fetch, reading.check, plans.solve, plans.handouts, reading.matrix):
    app.command()(command)
for analysis in (access.access, analyses.front, analyses.sweep, analyses.compare, analyses.stress):
    app.command()(analysis)
for follow_up in (revising.revise, revising.why, serving.serve, deliveries.deliver):
    app.command()(follow_up)
app.command()(reading.copy)
app.add_typer(qgis.commands, name="qgis")


def _show_version(asked: bool) -> None:
    if asked:
        from spatialfuzzy import __version__

        say(f"spatialfuzzy {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error. Allowed anywhere.")] = False,
    progress: Annotated[
        str, typer.Option(metavar="FORM", help="text, or json for one object on each line. Allowed anywhere.")
    ] = "text",
    stop_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Stop as Ctrl-C does once this exists. Allowed anywhere.")
    ] = None,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan shelters, relief and supply on real roads, from rough numbers to a map."""
    if "scipy" not in sys.modules:
        _keep_pyomo_lazy()


def _keep_pyomo_lazy() -> None:
    """Pyomo watches imports, and answers one of scipy by loading scipy.stats too. That takes 0.7 s, and is not used.

    Without its watcher, Pyomo loads each library when it first needs it. A command owns its process, so it may do this.
    """
    from pyomo.common import dependencies  # this installs the watcher

    bool(dependencies.numpy_available)  # this tells Pyomo of numpy's numbers, as the watcher would have
    sys.meta_path[:] = [finder for finder in sys.meta_path if not type(finder).__module__.startswith("pyomo.")]


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit code."""
    # Each command prints its notes itself.
    with ExitStack() as printing, warnings.catch_warnings(action="ignore", category=SpatialFuzzyWarning):
        return _run(arguments, printing)


def _taken(words: list[str], option: str) -> str | None:
    """Remove an option that is allowed anywhere, and give its last value."""
    value = None
    while found := [n for n, word in enumerate(words) if word.partition("=")[0] == option]:
        _, joined, value = words.pop(found[0]).partition("=")
        if not (value := value if joined or found[0] == len(words) else words.pop(found[0])):
            raise InputError(f"{option} needs a value. See spatialfuzzy --help.")
    return value


def _run(arguments: list[str], printing: ExitStack) -> int:
    debug = "--debug" in arguments
    words = [word for word in arguments if word != "--debug"]
    COURSE.restart()
    try:
        if (form := _taken(words, "--progress") or "text") not in ("text", "json"):
            raise InputError(f"--progress is '{form}'. Give text or json.")
        if form == "json":
            printing.enter_context(as_json())
        stop_file = _taken(words, "--stop-file")
        with watched(reporting=form == "json", stop_file=home_expanded(Path(stop_file)) if stop_file else None):
            app(words, prog_name="spatialfuzzy")
    except (SystemExit, KeyboardInterrupt) as stop:
        code = getattr(stop, "code", _INTERRUPTED)
        if code == _INTERRUPTED:
            say("Interrupted. Any earlier result is still whole.", error=True)
        return code if isinstance(code, int) else int(code is not None)
    except Exception as error:
        if debug:
            traceback.print_exc()
        if isinstance(error, InputError):
            report_questions(error.questions)
        if isinstance(error, SpatialFuzzyError):
            say(f"{'No plan exists' if error.exit_code == 3 else 'Error'}: {error}", error=True)
            return error.exit_code
        if isinstance(error, MemoryError):
            say("Error: the machine ran out of memory. Use fewer points or sites, or a smaller area.", error=True)
        else:
            say(f"Unexpected error: {type(error).__name__}: {error}. Please report it, with --debug.", error=True)
        return 1
    return 0


def main() -> NoReturn:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    code = run(sys.argv[1:])
    gc.freeze()  # spares the last collection, of all that the libraries hold
    highs = sys.modules.get("spatialfuzzy.optimize.highs")
    if highs and highs.still_running():  # nothing that it might still find would be used
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
