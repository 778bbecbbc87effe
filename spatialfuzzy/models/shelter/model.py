"""The shelter model, tied together."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.assigning import closing_idle, settled
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Lever, Provision, Report
from spatialfuzzy.models.shelter import diagnosis, formulation, report, verifier
from spatialfuzzy.models.shelter.crisp import (
    ShelterData,
    ShelterInstance,
    ShelterSolution,
    crisp_data,
    in_use,
    trip_scope,
)
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.models.shelter.recourse import ShelterRecourse
from spatialfuzzy.models.shelter.spec import SPECS, ShelterParameters
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Minimiser, MipSolver, Solver
from spatialfuzzy.result import PlanData
from spatialfuzzy.rules.scope import Scope
from spatialfuzzy.search.policy import Profile, SolverChain

#: In pairs of a point and a shelter. HiGHS needs no start up to the first size, and proves faster up to the second.
_INSTANT_PAIRS = 100
_SMALL_PAIRS = 600


class ShelterModel(Instance[ShelterParameters, ShelterData, ShelterSolution]):
    name = "shelter"
    specs = SPECS
    provisions: ClassVar[Mapping[str, Provision]] = {
        "shelters": Provision("people", "people", shelters=True),
        "hubs": Provision("people", "people", delivered=True),
    }
    parameter_class = ShelterParameters
    objective_table = OBJECTIVES
    travel_objective = "evacuation"
    served = "shelters"
    standby = "backups"
    default_method: ClassVar[Mapping[str, Any]] = {"method": "weighted"}
    lenient: ClassVar[Mapping[str, Any]] = {"allow_unserved": True}

    def __init__(
        self, inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.data = crisp_data(inputs, parameters, fuzzy)
        worth = {name: float(cover.worth.sum()) for name, cover in self.data.covers.items()}
        self.objectives = tuple(self.objective(name, worth.get(name, 0.0)) for name in in_use(inputs, parameters))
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

    def scope(self, layer: str) -> Scope:
        return trip_scope(self.inputs, self.parameters, self.fuzzy) if layer == self.served else super().scope(layer)

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data, self._measured(), exact=exact)

    def decode(self, model: Any) -> ShelterSolution:
        return formulation.decode(self.data, model)

    def encode(self, model: Any, solution: ShelterSolution) -> None:
        formulation.encode(self.data, model, solution)

    def evaluate(self, solution: ShelterSolution) -> dict[str, float]:
        values = self.data.values(solution)
        return {name: values[name] for name in self._measured()}

    def _measured(self) -> list[str]:
        return [objective.name for objective in (*self.objectives, self.priority) if objective]

    @property
    def _profile(self) -> Profile:
        pairs = int(np.isfinite(self.data.travel).sum())
        return Profile(pairs, _INSTANT_PAIRS, _SMALL_PAIRS, pairs)

    def precompile(self, settings: SolverSettings) -> None:
        if self._profile.searches(settings.engine):
            from spatialfuzzy.models.shelter.engine.engine import precompile  # numba takes a while to import

            precompile(self.data)

    def solver(self, settings: SolverSettings) -> Solver:
        def search() -> Minimiser:
            from spatialfuzzy.models.shelter.engine.engine import ShelterSearch

            return ShelterSearch(self, self._profile.effort)

        return SolverChain(settings.engine, self._profile, MipSolver(self), search)

    def warm_start(self, other: ShelterInstance, solution: ShelterSolution) -> ShelterSolution | None:
        same = all(
            np.array_equal(self.inputs[name].ids, other.inputs[name].ids)
            for name in self.inputs.tables
            if name in other.inputs
        )
        alike = same and self.inputs.tables.keys() == other.inputs.tables.keys()
        whole = self.data.split or (solution.share == 1).all()
        return solution if alike and whole and self.data.holds(solution) else None

    def count_open(self, solution: ShelterSolution, layer: str) -> int:
        return int(solution.opened[layer].sum())

    def tidied(
        self, solution: ShelterSolution, no_worse: Callable[[ShelterSolution], bool], limits: Limits
    ) -> ShelterSolution:
        data = self.data

        def better(other: ShelterSolution) -> bool:
            return data.holds(other) and no_worse(other)

        def closed(layer: str, one: ShelterSolution, site: int) -> ShelterSolution:
            opened = {**one.opened, layer: one.opened[layer] & (np.arange(len(data.tiers[layer])) != site)}
            backup_of = np.where(
                opened["backups"][one.backup_of], one.backup_of, data.nearest_backups(opened["backups"])
            )
            hub_of = np.where(
                opened["hubs"][one.hub_of],
                one.hub_of,
                np.where(opened["hubs"][:, None], data.supply, np.inf).argmin(axis=0),
            )
            return replace(one, opened=opened, backup_of=backup_of, hub_of=hub_of)

        moved = settled(solution.evacuation, data.travel, data.need, data.tiers["shelters"].capacity)
        if better(other := replace(solution, point=moved.point, shelter=moved.site, share=moved.share)):
            solution = other
        busy = {
            "shelters": solution.shelter,
            "hubs": solution.hub_of[solution.shelter],
            "backups": solution.shelter[:0],
        }
        for layer, tier in data.tiers.items():
            idle = solution.opened[layer] & ~np.isin(np.arange(len(tier)), busy[layer]) & (tier.openings.count is None)
            solution = closing_idle(solution, idle, partial(closed, layer), better)
        return solution

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return dict(counts)

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> ShelterRecourse:
        return ShelterRecourse(self, inputs, flows)

    def need(self) -> Floats:
        return self.fuzzy.high(self.inputs.read["demand"].fuzzy("people"))

    def balance(self) -> list[str]:
        return diagnosis.balance(self)

    def infeasibilities(self) -> list[str]:
        return super().infeasibilities() or diagnosis.infeasibilities(self)

    def levers(self) -> list[Lever]:
        return diagnosis.levers(self)

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, limits)

    def report(self, solution: ShelterSolution, limits: Limits) -> Report:
        return report.report(self, solution)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
