"""The location model on a lazy leg, tied together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.assigning import wrong_count
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.location.base import LocationBase
from spatialfuzzy.models.location.crisp import site_openings
from spatialfuzzy.models.location.objectives import in_use, require_radius
from spatialfuzzy.models.location.recourse import LocationRecourse
from spatialfuzzy.models.location.sparse.data import SparseData
from spatialfuzzy.models.location.sparse.verifier import verify
from spatialfuzzy.models.location.spec import LEG, LocationParameters
from spatialfuzzy.models.near import no_plain_model, travel_limits
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Solver
from spatialfuzzy.result import PlanData
from spatialfuzzy.rules.base import SiteRule


def obstacle(inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, method: ObjectiveSettings) -> str:
    """What keeps a problem from being solved on near pairs alone, if anything."""
    capacity = fuzzy.low(inputs["sites"].fuzzy("capacity"))
    load = fuzzy.high(inputs["demand"].fuzzy("load"))
    found = {
        "its objective is not just coverage or just travel": method.method != "single"
        or in_use(method) not in (("coverage",), ("travel",)),
        "its sites have capacities": bool((capacity < load.sum()).any()),
        "it has a rule on who goes where": not all(isinstance(rule, SiteRule) for rule in inputs.rules),
        "it has parameters.reliability": bool(parameters.reliability),
        'its count is "fewest"': parameters.sites == "fewest",
    }
    return next((words for words, holds in found.items() if holds), "")


class SparseLocationModel(LocationBase[SparseData]):
    def __init__(
        self, inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        demand = inputs["demand"]
        leg = inputs.legs[LEG]
        names = in_use(method)
        assert isinstance(leg, LazyLeg)
        require_radius(names, parameters, inputs.impedance)
        self.data = SparseData(
            *(leg, names, fuzzy.expected(demand.fuzzy("weight")), fuzzy.high(demand.fuzzy("load"))),
            capacity=fuzzy.low(inputs["sites"].fuzzy("capacity")),
            openings=site_openings(inputs, parameters, fuzzy),
            radius=-1.0 if parameters.radius is None else parameters.radius,
            limit=travel_limits(demand, parameters.max_travel),
        )
        self.objectives = (self.objective(names[0], 0.0 if self.data.serve_all else float(self.data.weight.sum())),)

    def formulate(self, *, exact: bool) -> Any:
        raise no_plain_model(self.data.leg)

    def decode(self, model: Any) -> Assignment:
        raise TypeError("there is no plain model")

    def evaluate(self, solution: Assignment) -> dict[str, float]:
        return self.data.values(solution)

    def precompile(self, settings: SolverSettings) -> None:
        from spatialfuzzy.models.location.sparse.search import precompile  # numba takes a while to import

        precompile(self.data)

    def solver(self, settings: SolverSettings) -> Solver:
        from spatialfuzzy.models.location.sparse.search import SparseSolver

        if settings.engine == "mip":
            self.formulate(exact=False)
        return SparseSolver(self.data, hopeless=bool(self.infeasibilities()))

    def warm_start(self, other: Instance, solution: Assignment) -> Assignment | None:
        same = np.array_equal(self.inputs["sites"].ids, other.inputs["sites"].ids)
        return start if same and self.data.holds(start := self.data.assigned(solution.opened)) else None

    def tidied(self, solution: Assignment, no_worse: Callable[[Assignment], bool], limits: Limits) -> Assignment:
        busy = self.data.openings.required | np.isin(np.arange(len(solution.opened)), solution.site)
        return replace(solution, opened=busy) if self.data.openings.holds(busy) else solution

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> LocationRecourse:
        return LocationRecourse(self, replace(inputs, legs={LEG: inputs.legs[LEG].whole()}), flows)

    def infeasibilities(self) -> list[str]:
        data = self.data
        stranded = data.near.too_far(self.inputs["demand"].ids) if data.serve_all else []
        return [*super().infeasibilities(), *wrong_count(self.inputs, "sites", data.openings), *stranded]

    def explain(self, limits: Limits) -> str:
        return "\n".join(self.infeasibilities()) or "No choice of sites keeps parameters.sites and parameters.budget."

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verify(plan, self.inputs, self.parameters, self.fuzzy, serve_all=self.data.serve_all)
