"""Serving demand at fixed sites, when amounts change and sites fail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.cover import within
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.location.spec import LEG
from spatialfuzzy.models.recourse.admission import Admission, partners, whole_points_rule
from spatialfuzzy.models.recourse.base import Amounts, Down, Need, Recourse, Rerouting, Shortfall
from spatialfuzzy.models.ruling import permitted
from spatialfuzzy.result import Label


class LocationRecourse(Recourse):
    resources = (("sites", "capacity"),)

    def __init__(self, instance: Instance, inputs: Inputs, flows: pd.DataFrame | None) -> None:
        super().__init__(inputs, instance.fuzzy)
        parameters = instance.parameters
        travel = np.where(permitted(inputs, "sites", None), inputs.legs[LEG].cost, np.inf)
        self.needs = {
            "load": Need(
                ("demand", "load"), Label("Demand not served", inputs.units.demand), inputs.cost_unit(per="load")
            )
        }
        self.rules = (whole_points_rule("site", split=parameters.split),)
        covering = "sites" in instance.data.names or not instance.data.serve_all
        if limits := [
            most for most in (parameters.max_travel, parameters.radius if covering else None) if most is not None
        ]:
            travel = np.where(within(inputs.legs[LEG].reach, min(limits)), travel, np.inf)
            self.rules += (f"Demand with no working site within {min(limits):g} {inputs.reach_unit(LEG)} is short.",)
        self._admission = Admission(travel, partners(inputs, flows, *LEG), split=parameters.split)

    def _room(self, amounts: Amounts, down: Down) -> Floats:
        return np.where(down["sites"], 0.0, amounts["sites", "capacity"])

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        return {"load": self._admission.shortfall(amounts["demand", "load"], self._room(amounts, down))}

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        return {"load": self._admission.reroute(amounts["demand", "load"], self._room(amounts, down))}
