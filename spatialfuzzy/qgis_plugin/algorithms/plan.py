"""What the algorithms that solve a scenario share."""

from __future__ import annotations

from typing import Any, ClassVar, Mapping

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..folder import SCENARIO_FILE
from ..loading import Result
from ..run import Run
from .base import Algorithm, layer_sources, read_summary, stacked, write_scenario

BACKDROP = {"hazards": "Hazard", "roads": "Roads"}
_LAYERS = {
    "sites": "Sites",
    "flows": "Flows",
    "alternative_flows": "Alternative flows",
    "demand": "Demand",
    **BACKDROP,
    "catchments": "Catchments",
    "districts": "Districts",
}


class Solving(Algorithm):
    layer_outputs: ClassVar[Mapping[str, str]] = {
        f"OUTPUT_{name.upper()}": _LAYERS[name] for name in ("sites", "demand", "flows", "catchments")
    }

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(QgsProcessingOutputString("STATUS", "Optimal or feasible"))
        self.addOutput(QgsProcessingOutputNumber("VALUE", "The plan's value"))
        self.addOutput(QgsProcessingOutputNumber("GAP", "How much better a plan could be"))

    def command(self, run: Run) -> list[str]:
        write_scenario(run)
        return ["solve", SCENARIO_FILE]

    def repeating(self, run: Run) -> list[str]:
        summary = read_summary(run.folder / "summary.json")
        cut_short = summary["ended_by"] in ("time_limit", "interrupt")
        return ["--set", f"solver.work={max(summary['work'], 1)}"] * cut_short

    def result(self, run: Run) -> Result:
        summary = read_summary(run.folder / "summary.json")
        package = run.folder / "plan.gpkg"
        outputs = {key.upper(): summary[key] for key in ("status", "value", "gap")}
        outputs.update(layer_sources(package, {name: label.lower() for name, label in self.layer_outputs.items()}))
        layers = stacked(package, _LAYERS, hidden="alternative_flows districts")
        title = summary["title"] + ", best so far" * (summary["ended_by"] == "interrupt")
        return Result(title, layers, run.folder / "report.html", outputs)
