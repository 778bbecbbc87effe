"""The location model, tied together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.assigning import closing_idle
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Lever, Search
from spatialfuzzy.models.location import diagnosis, verifier
from spatialfuzzy.models.location.base import LocationBase
from spatialfuzzy.models.location.crisp import LocationData, LocationInstance, crisp_data, trip_scope
from spatialfuzzy.models.location.formulation import Formulation
from spatialfuzzy.models.location.objectives import in_use, require_radius
from spatialfuzzy.models.location.recourse import LocationRecourse
from spatialfuzzy.models.location.solver import LocationSolver, least_travel, search_across
from spatialfuzzy.models.location.sparse.model import SparseLocationModel, obstacle
from spatialfuzzy.models.location.spec import LEG, LocationParameters
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Solver
from spatialfuzzy.result import PlanData
from spatialfuzzy.rules.scope import TripScope


class LocationModel(LocationBase[LocationData]):
    served = "sites"
    takes_events = True
    fields_before: ClassVar[Mapping[str, tuple[str, ...]]] = {"sites": ("open_cost",)}

    def __init__(
        self, inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        names = in_use(method)
        findings = Findings()
        with findings.collecting():
            require_radius(names, parameters, inputs.impedance)
        if "cost" in names and parameters.cost_per_km and np.isnan(inputs.legs[LEG].km[inputs.legs[LEG].linked]).any():
            findings.error(
                "parameters.cost_per_km needs lengths, but the matrix from demand to sites has no km. Add them."
            )
        findings.raise_errors()
        self.data = crisp_data(inputs, parameters, fuzzy, names)
        self.objectives = self.data.objectives

    @classmethod
    def needs_every_pair(
        cls, inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> str:
        return obstacle(inputs, parameters, fuzzy, method)

    @classmethod
    def suited_to(cls, inputs: Inputs, parameters: LocationParameters, method: ObjectiveSettings) -> type[Instance]:
        return SparseLocationModel if isinstance(inputs.legs[LEG], LazyLeg) else cls

    def scope(self, layer: str) -> TripScope:
        return trip_scope(self.inputs, self.parameters, self.fuzzy, self.data.names)

    def formulate(self, *, exact: bool) -> Any:
        return Formulation(self.data).formulate(exact=exact)

    def decode(self, model: Any) -> Assignment:
        return Formulation(self.data).decode(model)

    def encode(self, model: Any, solution: Assignment) -> None:
        Formulation(self.data).encode(model, solution)

    def evaluate(self, solution: Assignment) -> dict[str, float]:
        return self.data.values(solution)

    def precompile(self, settings: SolverSettings) -> None:
        LocationSolver(self.data, settings.engine).precompile()

    def solver(self, settings: SolverSettings) -> Solver:
        return LocationSolver(self.data, settings.engine)

    @classmethod
    def search_across(cls, events: Sequence[Self]) -> Search:
        return search_across([own.data for own in events])

    def warm_start(self, other: LocationInstance, solution: Assignment) -> Assignment | None:
        if not all(np.array_equal(self.inputs[layer].ids, other.inputs[layer].ids) for layer in LEG):
            return None
        starts = (solution, self.data.assigned(solution.opened))
        return next((start for start in starts if self.data.holds(start)), None)

    @property
    def serves_all(self) -> bool:
        return self.data.serve_all

    def serving(self) -> tuple[Instance, Objective] | None:
        if self.data.serve_all:
            return None
        covering = type(self)(self.inputs, self.parameters, self.fuzzy, ObjectiveSettings(optimize="coverage"))
        return covering, covering.objectives[0]

    def opened(self, solution: Assignment, layer: str) -> Mask:
        return solution.opened

    def closed(self, solution: Assignment, layer: str, site: int) -> Assignment | None:
        other = replace(solution, opened=solution.opened & (np.arange(len(solution.opened)) != site))
        return other if site not in solution.site and self.data.holds(other) else None

    def on_sites_of(self, solution: Assignment) -> Self:
        return self.with_data(replace(self.data, openings=self.data.openings.exactly(solution.opened)))

    def tidied(self, solution: Assignment, no_worse: Callable[[Assignment], bool], limits: Limits) -> Assignment:
        if "travel" not in self.data.names and self.data.capacitated:
            other = least_travel(self.data, solution, limits)
            solution = other if self.data.holds(other) and no_worse(other) else solution
        return closing_idle(self, solution, no_worse)

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> LocationRecourse:
        return LocationRecourse(self, inputs, flows)

    def balance(self) -> list[str]:
        return diagnosis.balance(self)

    def infeasibilities(self) -> list[str]:
        return super().infeasibilities() or diagnosis.infeasibilities(self)

    def levers(self) -> list[Lever]:
        return diagnosis.levers(self)

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, limits)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy, self.data.names)
