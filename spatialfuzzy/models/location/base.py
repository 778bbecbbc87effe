"""What the location model is, whether it holds every pair or only the near ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Provision, Report
from spatialfuzzy.models.location import doubts, report
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.models.location.spec import LEG, SPECS, LocationParameters
from spatialfuzzy.optimize.limits import Limits

Data = TypeVar("Data")


class LocationBase(Instance[LocationParameters, Data, Assignment]):
    name = "location"
    specs = SPECS
    provisions: ClassVar[Mapping[str, Provision]] = {"sites": Provision("load", "demand")}
    parameter_class = LocationParameters
    objective_table = OBJECTIVES
    travel_objective = "travel"

    @classmethod
    def legs(cls, inputs: Inputs, parameters: LocationParameters) -> list[tuple[str, str]]:
        return [LEG]

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: LocationParameters) -> Mapping[str, Mask]:
        return {"demand": ~inputs.legs[LEG].reached()}

    def examine(self, findings: Findings) -> None:
        super().examine(findings)
        doubts.examine(self.inputs, self.parameters, [objective.name for objective in self.objectives], findings)

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return {**counts, "budget": None}

    def need(self) -> Floats:
        return self.fuzzy.high(self.inputs.read["demand"].fuzzy("load"))

    def report(self, solution: Assignment, limits: Limits) -> Report:
        return report.report(self, solution)
