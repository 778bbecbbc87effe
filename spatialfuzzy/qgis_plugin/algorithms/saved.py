"""The algorithms that start from files: a scenario, or a saved plan."""

from __future__ import annotations

import json
import re
import shutil
from pathlib import Path
from typing import Any, ClassVar, Mapping

from ..command import Refusal
from ..dialog.parameters import Part, advanced, file, folder, number, text, whole
from ..dialog.settings import Changes
from ..dialog.travel import Hazard, file_of
from ..folder import INPUT_FOLDER, SCENARIO_FILE
from ..loading import Result
from ..run import Run
from .base import Algorithm, copy_scenario, layer_sources, read_summary, stacked
from .plan import BACKDROP, Solving

_SCENARIOS = "Scenarios (*.toml)"
#: A file that a scenario names. QGIS's Python may be too old to read TOML.
_SOURCE = re.compile(r"""source["']?\s*=\s*(["'])(.+?)\1""")
_CRITICAL = {"critical_sites": "Critical sites", "critical_roads": "Critical roads"}
_TODAY = {"lost_sites": "Sites that cannot be used", "short": "Who is short", **BACKDROP}


def _refuse_unsaved_edits(run: Run, scenario: Path) -> None:
    """A scenario reads only saved files, so its plan would not be for what the user sees."""
    project = run.context.project()
    if project is None or not scenario.is_file():
        return
    text = scenario.read_text(encoding="utf-8", errors="replace")
    named = {(scenario.parent / source).resolve() for _, source in _SOURCE.findall(text)}
    for layer in project.mapLayers().values():
        edited = hasattr(layer, "editBuffer") and layer.isModified() and file_of(layer)
        if edited and edited.resolve() in named:
            raise Refusal(f"The layer “{layer.name()}” has unsaved edits. Save or discard them, and run again.")


def _as_settings(hazards: list[dict[str, Any]]) -> list[str]:
    """The lines that replace a scenario's hazards. A plain text or number is written alike in JSON and TOML."""
    keys = [
        f"hazards.{number}.{key}={json.dumps(value, ensure_ascii=False)}"
        for number, hazard in enumerate(hazards)
        for key, value in hazard.items()
    ]
    return [f"hazards={json.dumps([{} for _ in hazards])}", *keys]


def _copy_saved_plan(run: Run) -> None:
    """Copy it into the run's folder, with its scenario under any hazard that the dialog gives."""
    plan = run.path("PLAN") or Path()
    if not (plan / "summary.json").is_file():
        raise Refusal(f"{plan} holds no saved plan. Choose the folder of a run, which has summary.json in it.")
    beside = (home / SCENARIO_FILE for home in (plan, plan / INPUT_FOLDER, plan.parent))
    if (scenario := run.path("SCENARIO") or next(filter(Path.is_file, beside), None)) is None:
        raise Refusal(f"No {SCENARIO_FILE} lies beside the plan in {plan}. Give “Scenario”, under Advanced.")
    run.feedback.pushInfo(f"The scenario is {scenario}.")
    _refuse_unsaved_edits(run, scenario)
    if hazards := run.scenario.get("hazards"):
        run.changes[:0] = _as_settings([{**one, "source": str(run.folder / one["source"])} for one in hazards])
    copy_scenario(run, scenario)
    own = run.folder / INPUT_FOLDER / "plan"
    own.mkdir(parents=True)
    for part in plan.iterdir():
        if part.suffix == ".csv" or part.name in ("summary.json", "plan.gpkg", ".spatialfuzzy.json"):
            shutil.copyfile(part, own / part.name)


class Scenario(Solving):
    label = "Solve a scenario file"
    about = (
        "Solves a scenario file of any model, such as one made from OpenStreetMap. It reads the files that the "
        "scenario names, so save your edits to them first."
    )
    keywords = "scenario, toml, solve, supply, production"

    def parts(self) -> list[Part]:
        scenario = file("SCENARIO", "Scenario", "The TOML file.", _SCENARIOS, optional=False)
        limit = number("TIME_LIMIT", "Time limit (seconds)", "For the search. Left empty, the scenario's.", least=1)
        return [Part(scenario, limit), Changes(usual=True)]

    def command(self, run: Run) -> list[str]:
        if run["TIME_LIMIT"]:
            run.changes.insert(0, f"solver.time_limit_s={run['TIME_LIMIT']}")
        scenario = run.path("SCENARIO") or Path(SCENARIO_FILE)
        _refuse_unsaved_edits(run, scenario)
        copy_scenario(run, scenario)
        return ["solve", SCENARIO_FILE]


class Stress(Algorithm):
    label = "Stress-test a saved plan"
    about = (
        "Tries a saved plan against more people, failed sites and closed roads. It keeps the plan's sites, and shows "
        "the chance of a shortfall and which sites and roads matter most. Give a hazard to try the plan against a "
        "worse one."
    )
    keywords = "stress, risk, robustness, critical, failure, what if"
    layer_outputs: ClassVar[Mapping[str, str]] = {"OUTPUT_SITES": "Critical sites", "OUTPUT_ROADS": "Critical roads"}

    def parts(self) -> list[Part]:
        scenario = "Needed only if the plan's folder, or the one above it, does not hold its scenario.toml."
        tied = (
            "At 0 each place's need varies by itself. At 1 they rise and fall as one, as when one unknown drives all."
        )
        return [
            Part(
                folder("PLAN", "Saved plan", "The folder of an earlier run, which holds summary.json."),
                whole("DRAWS", "Trials", "How many times to draw the amounts and failures.", 1000),
                number("CORRELATION", "How far needs move together", tied, 0, most=1),
                advanced(file("SCENARIO", "Scenario", scenario, _SCENARIOS)),
                advanced(whole("CLOSURES", "Roads to close in turn", "The most used ones.", 10, least=0)),
                advanced(whole("SEED", "Seed", "Another gives other draws. Left empty, the scenario's.", least=0)),
            ),
            Hazard(remark="It takes the place of the scenario's own, and sites inside it are lost.", exposing=False),
            Changes(),
        ]

    def command(self, run: Run) -> list[str]:
        _copy_saved_plan(run)
        options = {"draws": "DRAWS", "correlation": "CORRELATION", "roads": "CLOSURES", "seed": "SEED"}
        given = [f"--{option}={run[name]}" for option, name in options.items() if run[name] is not None]
        return ["stress", SCENARIO_FILE, "--plan", f"{INPUT_FOLDER}/plan", *given]

    def result(self, run: Run) -> Result:
        package = run.folder / "stress.gpkg"
        plan = run.folder / "stress_plan" / "plan.gpkg"
        behind = stacked(plan, {"flows": "Flows", "demand": "Demand"}, hidden="flows demand", others=False)
        return Result(
            f"{read_summary(run.folder / 'stress.json')['title']}: stress test",
            [*stacked(package, {**_CRITICAL, **_TODAY}), *behind],
            run.folder / "stress.html",
            layer_sources(package, dict(zip(self.layer_outputs, _CRITICAL))),
        )


class Revise(Solving):
    label = "Revise an announced plan"
    about = (
        "Changes a saved plan for today's facts, moving the fewest people. Sites keep their numbers, and the sheet "
        "changes.pdf in the results says who moves and why."
    )
    keywords = "revise, change, close, refuse, meeting, what if"

    def parts(self) -> list[Part]:
        scenario = "Needed only if the plan's folder, or the one above it, does not hold its scenario.toml."
        several = "Put a semicolon between several."
        return [
            Part(
                folder("PLAN", "Announced plan", "The folder of an earlier run, which holds summary.json."),
                text("CLOSE", "Sites to close", f"By id or name. {several}"),
                text("OPEN", "Sites to open", f"By id or name. {several}"),
                text("CLOSE_ROAD", "Roads to close", f"By name. {several}"),
                advanced(text("OPEN_ROAD", "Roads to open again", f"By name. {several}")),
                advanced(
                    number("ALLOW_MOVES", "More people who may move", "Beyond those who must, for a better plan.")
                ),
                advanced(file("SCENARIO", "Scenario", scenario, _SCENARIOS)),
            ),
            Hazard(remark="It takes the place of the scenario's own.", exposing=False),
            Changes(),
        ]

    def command(self, run: Run) -> list[str]:
        _copy_saved_plan(run)
        given = [
            f"--{name.lower().replace('_', '-')}={one.strip()}"
            for name in ("CLOSE", "OPEN", "CLOSE_ROAD", "OPEN_ROAD")
            for one in (run[name] or "").split(";")
            if one.strip()
        ]
        moves = f"--allow-moves={run['ALLOW_MOVES'] or 0}"
        return ["revise", SCENARIO_FILE, "--plan", f"{INPUT_FOLDER}/plan", moves, *given]
