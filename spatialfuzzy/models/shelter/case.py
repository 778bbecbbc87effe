"""The shelter model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.case import Case, Report
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.shelter import check, diagnosis, formulation, report
from spatialfuzzy.models.shelter.numbers import Layout, crisp_numbers
from spatialfuzzy.models.shelter.service import ShelterService
from spatialfuzzy.models.shelter.spec import OBJECTIVES, SPECS, ShelterParameters
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Fallback, MipSolver, Relay, Solver
from spatialfuzzy.result import PlanData as Plan

#: In pairs of a point and a shelter. HiGHS needs no start up to the first size, and proves faster up to the second.
_INSTANT_PAIRS = 100
_SMALL_PAIRS = 600


class ShelterCase(Case[ShelterParameters, Layout]):
    specs = SPECS
    parameter_class = ShelterParameters
    objective_names = OBJECTIVES
    default_method: ClassVar[Mapping[str, Any]] = {"method": "weighted"}
    lenient: ClassVar[Mapping[str, Any]] = {"allow_unserved": True}

    def __init__(
        self, inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.numbers = crisp_numbers(inputs, parameters, fuzzy)
        costs = {"evacuation": True, "supply": "hubs" in inputs, "backup": "hubs" in inputs and "backups" in inputs}
        self.objectives = (
            *(Objective(name) for name, used in costs.items() if used),
            *(Objective(name, True, float(cover.worth.sum())) for name, cover in self.numbers.covers.items()),
        )
        self.priority = Objective("unserved") if parameters.allow_unserved else None

    @classmethod
    def legs(cls, inputs: Inputs, parameters: ShelterParameters) -> list[tuple[str, str]]:
        findings, legs = Findings(), [("demand", "shelters")]
        for layer in ("hubs", "backups"):
            if layer in inputs:
                legs.append((layer, "shelters"))
                if getattr(parameters, layer) is None:
                    findings.error(f"parameters.{layer} is missing. Add it: how many {layer} to open.")
        if "hubs" in inputs and parameters.goods_radius is not None:
            legs.append(("hubs", "demand"))
        if "hubs" in inputs and parameters.signal_decay_per_km is not None:
            for table in (inputs["demand"], inputs["hubs"]):
                if table.lonlat is None:
                    findings.error(
                        f"{table.source} has no positions, and signal cover needs them. "
                        "Add lon and lat columns, or remove parameters.signal_decay_per_km."
                    )
        findings.raise_errors()
        return legs

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: ShelterParameters) -> Mapping[str, Mask]:
        usable = np.ones(len(inputs["shelters"]), bool)
        for layer in ("hubs", "backups"):
            if layer in inputs:
                usable &= inputs.legs[layer, "shelters"].linked.any(axis=0)
        reached = inputs.legs["demand", "shelters"].linked[:, usable].any(axis=1)
        return {"shelters": ~usable, "demand": ~np.asarray(reached)}

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.numbers, self._measured(), exact=exact)

    def decode(self, model: Any) -> Layout:
        return formulation.decode(self.numbers, model)

    def encode(self, model: Any, solution: Layout) -> None:
        formulation.encode(self.numbers, model, solution)

    def evaluate(self, solution: Layout) -> dict[str, float]:
        values = self.numbers.values(solution)
        return {name: values[name] for name in self._measured()}

    def _measured(self) -> list[str]:
        return [objective.name for objective in (*self.objectives, self.priority) if objective]

    def _searches(self, settings: SolverSettings) -> bool:
        return settings.engine == "search" or (settings.engine == "auto" and self.numbers.travel.size > _INSTANT_PAIRS)

    def warm_up(self, settings: SolverSettings) -> None:
        if self._searches(settings):
            from spatialfuzzy.models.shelter.engine.engine import warm_up  # numba takes a while to import

            warm_up(self.numbers)

    def solver(self, settings: SolverSettings) -> Solver:
        if not self._searches(settings):
            return MipSolver(self)
        from spatialfuzzy.models.shelter.engine.engine import ShelterSearch

        search, pairs = ShelterSearch(self), int(np.isfinite(self.numbers.travel).sum())
        if settings.engine == "search":
            return search
        if pairs <= _SMALL_PAIRS:
            return Relay(search, MipSolver(self), share=0.2, most_s=1.0, prove=False)
        return Relay(search, Fallback(MipSolver(self), pairs), share=1.0, prove=True)

    def adopt(self, other: Case[ShelterParameters, Layout], solution: Layout) -> Layout | None:
        same = all(
            np.array_equal(self.inputs[name].ids, other.inputs[name].ids)
            for name in self.inputs.tables
            if name in other.inputs
        )
        alike = same and self.inputs.tables.keys() == other.inputs.tables.keys()
        whole = self.numbers.split or (solution.share == 1).all()
        return solution if alike and whole and self.numbers.holds(solution) else None

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return dict(counts)

    def service(self, inputs: Inputs, flows: pd.DataFrame | None) -> ShelterService:
        return ShelterService(self, inputs, flows)

    def need(self) -> Floats:
        return self.fuzzy.high(self.inputs.read["demand"].fuzzy("people"))

    def balance(self) -> list[str]:
        return diagnosis.balance(self)

    def obstacles(self) -> list[str]:
        return diagnosis.obstacles(self)

    def explain(self, budget: Budget) -> str:
        return diagnosis.explain(self, budget)

    def report(self, solution: Layout, budget: Budget) -> Report:
        return report.report(self, solution)

    def check(self, plan: Plan) -> dict[str, float]:
        return check.check(plan, self.inputs, self.parameters, self.fuzzy)
