"""The supply model in one event, tied together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Reasons, Report, Search
from spatialfuzzy.models.supply.base import Supply
from spatialfuzzy.models.supply.crisp import SupplyData
from spatialfuzzy.models.supply.events import formulation, report, verifier
from spatialfuzzy.models.supply.events.crisp import Horizon, Response, crisp_horizon
from spatialfuzzy.models.supply.events.search import NetworkSearch
from spatialfuzzy.models.supply.reasons import reasons
from spatialfuzzy.models.supply.spec import SupplyParameters
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings
from spatialfuzzy.result import PlanData
from spatialfuzzy.search.policy import Profile

#: Up to so many variables, HiGHS is quicker on all events at once than the decomposition is.
_SMALL = 8000


class SupplyInEvent(Supply[Horizon, Response]):
    def __init__(
        self, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> None:
        super().__init__(inputs, parameters, fuzzy, method)
        self.data = crisp_horizon(inputs, parameters, fuzzy)
        self.objectives = (self.objective("cost"),)

    @property
    def ordinary(self) -> SupplyData:
        return self.data.normal

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data)

    def decode(self, model: Any) -> Response:
        return formulation.decode(self.data, model)

    def encode(self, model: Any, solution: Response) -> None:
        formulation.encode(model, solution)

    def evaluate(self, solution: Response) -> dict[str, float]:
        return {"cost": sum(self.data.costs(solution).values())}

    @classmethod
    def search_across(cls, events: Sequence[Self]) -> Search | None:
        horizons = [event.data for event in events]
        if horizons[0].normal.whole_units:
            return None
        variables = sum(int(own.can_bring.sum() + own.can_deliver.sum()) for own in horizons)
        profile = Profile(variables, _SMALL, -1, 100 * variables, exact=True)
        return Search(profile, lambda: None, lambda: NetworkSearch(horizons))

    def closed(self, solution: Response, layer: str, site: int) -> Response | None:
        """None, since one that is idle in every event may still be needed in an ordinary period."""
        return None

    def on_sites_of(self, solution: Response) -> Self:
        data = replace(self.data.through(solution.opened), normal=self.ordinary.on_distributors(solution.opened))
        return self.with_data(replace(data, storage=solution.stock, is_stocked=True))

    def decided_before(self, model: Any) -> list[Any]:
        return [model.open_distributor, model.stock]

    @classmethod
    def reasons_across(cls, events: Sequence[Self], solutions: Sequence[Response], limits: Limits) -> Reasons:
        each = [(own.inputs.event.name, own.inputs.event.chance, own.data) for own in events if own.inputs.event]
        return reasons(events[0].inputs, each, solutions[0].opened, solutions[0].stock, limits)

    def need(self) -> Floats:
        need = np.zeros(len(self.inputs.read["retailers"]))
        position = self.inputs.read["retailers"].position
        need[[position[retailer] for retailer in self.inputs["retailers"].ids]] = self.data.orders.sum(axis=(0, 1))
        return need

    def report(self, solution: Response, limits: Limits) -> Report:
        return report.report(self, solution)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.inputs, self.parameters, self.fuzzy)
