"""The relief model, tied together."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Report
from spatialfuzzy.models.relief import diagnosis, formulation, report, verifier
from spatialfuzzy.models.relief.base import Relief
from spatialfuzzy.models.relief.crisp import ReliefData, Response, Sites, crisp_care, crisp_goods, planned
from spatialfuzzy.models.relief.engine.penalties import least_penalties
from spatialfuzzy.models.relief.engine.search import ReliefSearch
from spatialfuzzy.models.relief.multiperiod.crisp import vehicle_numbers
from spatialfuzzy.models.relief.multiperiod.model import MultiPeriodRelief
from spatialfuzzy.models.relief.recourse import ReliefRecourse
from spatialfuzzy.models.relief.spec import SHIFT_FIELDS, ReliefParameters
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import MipSolver, Solver
from spatialfuzzy.result import PlanData
from spatialfuzzy.search.policy import Profile, SolverChain


class ReliefModel(Relief[ReliefData, Response]):
    """The paper's model: one blended good, one period, and one trip for each vehicle."""

    def __init__(
        self, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.data = data = ReliefData(crisp_goods(inputs, fuzzy), crisp_care(inputs, parameters, fuzzy))
        self.objectives = (
            self.objective("cost", data.goods.least_cost + data.care.least_cost),
            self.objective("evacuated_share", 1.0),
        )

    @classmethod
    def suited_to(cls, inputs: Inputs, parameters: ReliefParameters, method: ObjectiveSettings) -> type[Instance]:
        is_papers = (
            "products" not in inputs
            and "clinics" in inputs
            and parameters.periods == 1
            and not method.names("delivered_share")
            and all(np.isnan(vehicle_numbers(inputs, field.name)).all() for field in SHIFT_FIELDS)
        )
        return cls if is_papers else MultiPeriodRelief

    def sites(self, layer: str) -> Sites:
        return self.data.goods.depots if layer == "depots" else self.data.care.clinics

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data.goods, self.data.care, exact=exact)

    def decode(self, model: Any) -> Response:
        return formulation.decode(self.data.goods, self.data.care, model)

    def encode(self, model: Any, solution: Response) -> None:
        formulation.encode(self.data.goods, self.data.care, model, solution)

    def evaluate(self, solution: Response) -> dict[str, float]:
        return self.data.values(solution)

    @cached_property
    def _least_penalties(self) -> tuple[float, float]:
        return least_penalties(self.data)

    def sunk(self) -> dict[str, float]:
        return {"cost": sum(self._least_penalties)}

    def solver(self, settings: SolverSettings) -> Solver:
        def search() -> ReliefSearch:
            large = settings.engine in ("search", "search_only")
            return ReliefSearch(self.data, self._least_penalties, seed=settings.seed, large=large)

        if self.data.goods.most_stock is not None:  # the search knows no stock
            return MipSolver(self)
        choices = sum(int(np.count_nonzero(haul.most)) for haul in self.data.goods.hauls)
        profile = Profile(2 * choices, -1, -1, 100 * choices, exact=True)
        return SolverChain(settings.engine, profile, MipSolver(self), search)

    def opened(self, solution: Response, layer: str) -> Mask:
        return (solution.dispatch if layer == "depots" else solution.evacuation).opened

    def closed(self, solution: Response, layer: str, site: int) -> Response | None:
        dispatch = solution.dispatch
        evacuation = solution.evacuation
        opened = self.opened(solution, layer) & (np.arange(len(self.inputs[layer])) != site)
        if layer == "depots":
            idle = not dispatch.vehicles[0][:, site].any() and not dispatch.vehicles[1][site].any()
            sites = self.data.goods.depots
            other = Response(replace(dispatch, opened=opened), evacuation)
        else:
            idle = not evacuation.moved[:, site].any()
            sites = self.data.care.clinics
            other = Response(dispatch, replace(evacuation, opened=opened))
        return other if idle and sites.openings.holds(opened) else None

    def on_sites_of(self, solution: Response) -> Self:
        goods = self.data.goods
        depots = replace(goods.depots, openings=goods.depots.openings.exactly(solution.dispatch.opened))
        goods = replace(goods, depots=depots, brought=(solution.dispatch.loads[0], solution.dispatch.vehicles[0]))
        return self.with_data(ReliefData(goods, self.data.care.on_clinics(solution.evacuation.opened)))

    def decided_before(self, model: Any) -> list[Any]:
        return [*super().decided_before(model), model.inbound.goods, model.inbound.vehicles]

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> ReliefRecourse:
        return ReliefRecourse(inputs, self.fuzzy, flows)

    def need(self) -> Floats:
        return planned(self.fuzzy, self.inputs, "goods", every_row=True)

    def balance(self) -> list[str]:
        return [
            *diagnosis.balance(self),
            *diagnosis.goods_cut_off(self),
            *diagnosis.care_cut_off(self.inputs, self.data.care),
        ]

    def report(self, solution: Response, limits: Limits) -> Report:
        return report.report(self, solution)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
