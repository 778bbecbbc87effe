"""The shelter model, tied together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.assigning import closing_idle, most_capacity, settled
from spatialfuzzy.models.counts import FEWEST
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Lever, Provision, Report, Search
from spatialfuzzy.models.near import no_plain_model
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
from spatialfuzzy.rules.base import SiteRule
from spatialfuzzy.rules.scope import Scope
from spatialfuzzy.search.events import Translated
from spatialfuzzy.search.policy import Profile, SolverChain

#: In pairs of a point and a shelter. HiGHS needs no start up to the first size, and proves faster up to the second.
_INSTANT_PAIRS = 100
_SMALL_PAIRS = 600
#: On near pairs, a point takes about as much work as this many pairs do otherwise.
_NEAR_CHOICES = 1600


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
    senders = ("hubs", "backups")
    round_trips = (("hubs", "shelters"), ("backups", "shelters"))
    takes_events = True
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
        if self.priority and self.data.suits_near_pairs:  # its bound lets any point go to some unlisted shelter
            tier = self.data.tiers["shelters"]
            short = float(self.data.need.sum()) - most_capacity(tier.openings, tier.capacity)
            self.priority = Objective("unserved", False, max(short, 0.0))

    @classmethod
    def legs(cls, inputs: Inputs, parameters: ShelterParameters) -> list[tuple[str, str]]:
        findings = Findings()
        legs = [("demand", "shelters")]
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
        reached = inputs.legs["demand", "shelters"].reached(usable)
        return {"shelters": ~usable & (inputs.event is None), "demand": ~reached}

    @classmethod
    def needs_every_pair(
        cls, inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> str:
        found = {
            "it has a rule on who goes where": not all(isinstance(rule, SiteRule) for rule in inputs.rules),
            'a count is "fewest"': FEWEST in (parameters.shelters, parameters.hubs, parameters.backups),
        }
        return next((words for words, holds in found.items() if holds), "")

    def scope(self, layer: str) -> Scope:
        trips = layer == self.served and not self.data.near
        return trip_scope(self.inputs, self.parameters, self.fuzzy) if trips else super().scope(layer)

    def formulate(self, *, exact: bool) -> Any:
        if self.data.near:
            raise no_plain_model(self.data.near.leg)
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

    @classmethod
    def search_across(cls, events: Sequence[Self]) -> Search:
        if near := len(events) == 1 and (first := events[0].data).suits_near_pairs:
            profile = Profile(first.travel.size, 0, 0, _NEAR_CHOICES * len(first.need), plain=False)
        else:
            pairs = sum(int(np.isfinite(own.data.travel).sum()) for own in events)
            profile = Profile(pairs, _INSTANT_PAIRS * len(events), _SMALL_PAIRS * len(events), pairs)

        def precompile() -> None:
            from spatialfuzzy.models.shelter.engine.engine import precompile  # numba takes a while to import

            precompile([own.data for own in events], near)

        def search() -> Minimiser:
            from spatialfuzzy.models.shelter.engine.search import ShelterSearch

            return ShelterSearch(events, profile.effort, near)

        return Search(profile, precompile, search)

    def precompile(self, settings: SolverSettings) -> None:
        if (search := self.search_across([self])).profile.searches(settings.engine):
            search.precompile()

    def solver(self, settings: SolverSettings) -> Solver:
        search = self.search_across([self])

        def alone() -> Minimiser:
            return Translated(
                search.make(),
                lambda c: replace(c, solution=(c.solution,)),
                lambda c: replace(c, solution=c.solution[0]),
            )

        return SolverChain(settings.engine, search.profile, MipSolver(self), alone)

    def warm_start(self, other: ShelterInstance, solution: ShelterSolution) -> ShelterSolution | None:
        same = all(
            np.array_equal(self.inputs[name].ids, other.inputs[name].ids)
            for name in self.inputs.tables
            if name in other.inputs
        )
        alike = same and self.inputs.tables.keys() == other.inputs.tables.keys()
        whole = self.data.split or (solution.share == 1).all()
        return solution if alike and whole and self.data.holds(solution) else None

    @property
    def serves_all(self) -> bool:
        return not self.data.allow_unserved

    def opened(self, solution: ShelterSolution, layer: str) -> Mask:
        return solution.opened[layer]

    def closed(self, solution: ShelterSolution, layer: str, site: int) -> ShelterSolution | None:
        if site in {"shelters": solution.shelter, "hubs": solution.hub_of[solution.shelter]}.get(layer, ()):
            return None
        data = self.data
        backup_of = solution.backup_of
        hub_of = solution.hub_of
        opened = {**solution.opened, layer: solution.opened[layer] & (np.arange(len(data.tiers[layer])) != site)}
        backup_of = np.where(opened["backups"][backup_of], backup_of, data.nearest_backups(opened["backups"]))
        hub_of = np.where(opened["hubs"][hub_of], hub_of, data.nearest_hubs(opened["hubs"]))
        other = replace(solution, opened=opened, backup_of=backup_of, hub_of=hub_of)
        return other if data.holds(other) else None

    def on_sites_of(self, solution: ShelterSolution) -> Self:
        tiers = {k: replace(t, openings=t.openings.exactly(solution.opened[k])) for k, t in self.data.tiers.items()}
        return self.with_data(replace(self.data, tiers=tiers))

    def tidied(
        self, solution: ShelterSolution, no_worse: Callable[[ShelterSolution], bool], limits: Limits
    ) -> ShelterSolution:
        data = self.data
        moved = settled(solution.evacuation, data.near or data.travel, data.need, data.tiers["shelters"].capacity)
        other = replace(solution, point=moved.point, shelter=moved.site, share=moved.share)
        return closing_idle(self, other if data.holds(other) and no_worse(other) else solution, no_worse)

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return dict(counts)

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> ShelterRecourse:
        legs = {pair: leg.whole() for pair, leg in inputs.legs.items()}
        return ShelterRecourse(self, replace(inputs, legs=legs), flows)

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
