"""The multi-period relief model, tied together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings, some
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.relief.base import Relief
from spatialfuzzy.models.relief.crisp import Sites, crisp_care
from spatialfuzzy.models.relief.multiperiod import crisp, formulation, report, verifier
from spatialfuzzy.models.relief.multiperiod.crisp import Schedule, ScheduleData
from spatialfuzzy.models.relief.multiperiod.recourse import ScheduleRecourse
from spatialfuzzy.models.relief.multiperiod.search import DepotSearch
from spatialfuzzy.models.relief.spec import ReliefParameters
from spatialfuzzy.models.wording import amount
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import MipSolver, Solver
from spatialfuzzy.result import PlanData
from spatialfuzzy.search.policy import Profile, SolverChain

#: Up to so many variables, HiGHS is quicker on the whole model than the search on the depots is.
_SMALL = 3000


class MultiPeriodRelief(Relief[ScheduleData, Schedule]):
    def __init__(
        self, inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        care = crisp_care(inputs, parameters, fuzzy) if "clinics" in inputs else None
        self.data = ScheduleData(crisp.crisp_logistics(inputs, parameters, fuzzy), care)
        self.objectives = (self.objective("cost", self.data.logistics.least_cost + (care.least_cost if care else 0)),)
        if care:
            self.objectives += (self.objective("evacuated_share", 1.0),)
        if method.names("delivered_share"):
            self.objectives += (self.objective("delivered_share", 1.0),)

    def examine(self, findings: Findings) -> None:
        super().examine(findings)
        suppliers = self.inputs.read["suppliers"]
        # `keep` and `compare` take suppliers away with their stock. What is then lacking is a shortage, and not a slip.
        if "stocks" in self.inputs and suppliers.source_ids <= set(suppliers.ids):
            stocks = self.inputs.read["stocks"]
            products = self.inputs["products"]
            stocked = np.isin(products.ids, stocks.column("product")[stocks.fuzzy("quantity").high > 0])
            if (lacking := self.data.logistics.need.any(axis=(0, 2)) & ~stocked).any():
                findings.error(
                    f"{stocks.source} has no stock of {some(products.ids[lacking])}, which people need. "
                    f"Add a row for it, or remove it from {products.source}."
                )

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data, [objective.name for objective in self.objectives], exact=exact)

    def decode(self, model: Any) -> Schedule:
        return formulation.decode(self.data, model)

    def encode(self, model: Any, solution: Schedule) -> None:
        formulation.encode(self.data, model, solution)

    def evaluate(self, solution: Schedule) -> dict[str, float]:
        values = self.data.values(solution)
        return {objective.name: values[objective.name] for objective in self.objectives}

    def sunk(self) -> dict[str, float]:
        """The penalty for what no vehicle reaches, and at the lowest price, for what no stock covers."""
        data = self.data.logistics
        beyond = (data.shortage_cost[:, :, None] * data.need)[~data.reachable].sum()
        lacking = (data.need[data.reachable].sum(axis=0).cumsum(axis=1) - data.stock.sum(axis=0)).max(axis=1, initial=0)
        cheapest = data.shortage_cost.min(axis=0) if len(data.need) else 0.0
        return {"cost": self.objectives[0].best_possible + float(beyond + (cheapest * lacking).sum())}

    def solver(self, settings: SolverSettings) -> Solver:
        data = self.data.logistics
        variables = sum(int(lanes.is_open.sum() + len(data.weight) * lanes.linked.sum()) for lanes in data.lanes)
        profile = Profile(variables, _SMALL, -1, 100 * variables, exact=True)
        return SolverChain(settings.engine, profile, MipSolver(self), lambda: DepotSearch(self))

    def opened(self, solution: Schedule, layer: str) -> Mask:
        if layer == "depots":
            return solution.shipments.opened
        assert solution.evacuation
        return solution.evacuation.opened

    def closed(self, solution: Schedule, layer: str, site: int) -> Schedule | None:
        opened = self.opened(solution, layer) & (np.arange(len(self.inputs[layer])) != site)
        if layer == "depots":
            loads = solution.shipments.loads
            is_idle = not loads[0][:, site].any() and not loads[1][site].any()
            other = replace(solution, shipments=replace(solution.shipments, opened=opened))
        else:
            assert solution.evacuation
            is_idle = not solution.evacuation.moved[:, site].any()
            other = replace(solution, evacuation=replace(solution.evacuation, opened=opened))
        return other if is_idle and self.sites(layer).openings.holds(opened) else None

    def sites(self, layer: str) -> Sites:
        return self.data.care.clinics if self.data.care and layer == "clinics" else self.data.logistics.depots

    def on_sites_of(self, solution: Schedule) -> Self:
        shipments = solution.shipments
        brought = shipments.goods[0][..., 0], shipments.carried[0][..., 0], shipments.loads[0][..., 0]
        data = self.data.logistics
        logistics = replace(data.on_depots(shipments.opened), brought=brought)
        logistics.__dict__["reachable"] = data.reachable
        care = self.data.care
        if care and solution.evacuation:
            care = care.on_clinics(solution.evacuation.opened)
        return self.with_data(ScheduleData(logistics, care))

    def decided_before(self, model: Any) -> list[Any]:
        return [*super().decided_before(model), *formulation.first_period(model)]

    def is_sent_before(self, flow: Mapping[str, Any]) -> bool:
        return super().is_sent_before(flow) and flow["period"] == 1

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> ScheduleRecourse:
        return ScheduleRecourse(inputs, self.parameters, self.fuzzy, flows)

    def need(self) -> Floats:
        need = crisp.planned_needs(self.inputs.read, self.fuzzy, self.parameters.periods)
        return np.einsum("kgh,g->k", need, self.data.logistics.weight)

    def balance(self) -> list[str]:
        data = self.data.logistics
        return [
            f"{product}: {amount(need.sum())} needed at alpha {self.fuzzy.alpha:g}, and {amount(stock)} in stock."
            for product, need, stock in zip(
                crisp.product_ids(self.inputs), data.need.sum(axis=0), data.stock[:, :, -1].sum(axis=0), strict=True
            )
        ]

    def report(self, solution: Schedule, limits: Limits) -> Report:
        return report.report(self, solution)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
