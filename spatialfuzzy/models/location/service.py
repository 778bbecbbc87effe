"""Serving demand at fixed sites, when amounts change and sites fail."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.location.spec import LEG
from spatialfuzzy.models.service import Amounts, Down, Need, Rerouting, Service, Shortfall
from spatialfuzzy.models.siting.admission import Admission, partners, whole_points_rule
from spatialfuzzy.models.siting.cover import within
from spatialfuzzy.result import Label

if TYPE_CHECKING:
    from spatialfuzzy.models.location.case import LocationCase


class LocationService(Service):
    resources = (("sites", "capacity"),)

    def __init__(self, case: LocationCase, inputs: Inputs, flows: pd.DataFrame | None) -> None:
        super().__init__(inputs, case.fuzzy)
        parameters, travel = case.parameters, inputs.legs[LEG].cost
        self.needs = {"load": Need(("demand", "load"), Label("Demand not served"), f"load-{inputs.impedance}")}
        self.rules = (whole_points_rule("site", split=parameters.split),)
        covering = "sites" in case.numbers.names or not case.numbers.serve_all
        if limits := [
            most for most in (parameters.max_travel, parameters.radius if covering else None) if most is not None
        ]:
            travel = np.where(within(travel, min(limits)), travel, np.inf)
            self.rules += (f"Demand with no working site within {min(limits):g} {inputs.impedance} is short.",)
        sites, start = travel.shape[1], partners(inputs, flows, *LEG)
        self._admission = Admission(travel, np.zeros((sites, 1)), start, np.zeros(sites, int), split=parameters.split)

    def _rooms(self, amounts: Amounts, down: Down) -> list[Floats]:
        return [np.where(down["sites"], 0.0, amounts["sites", "capacity"]), np.full(1, np.inf)]

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        return {"load": self._admission.shortfall(amounts["demand", "load"], *self._rooms(amounts, down))}

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        return {"load": self._admission.chain.shortest(amounts["demand", "load"], self._rooms(amounts, down))}
