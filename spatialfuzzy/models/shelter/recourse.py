"""Sheltering people at fixed sites, when amounts change and sites fail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.admission import Admission, partners, whole_points_rule
from spatialfuzzy.models.recourse.base import Amounts, Down, Need, Recourse, Rerouting, Shortfall
from spatialfuzzy.models.ruling import permitted
from spatialfuzzy.models.shelter.crisp import ShelterInstance
from spatialfuzzy.result import Label


class ShelterRecourse(Recourse):
    """The stores are the hubs, and after them each backup once for every hub that it could stand in for."""

    def __init__(self, instance: ShelterInstance, inputs: Inputs, flows: pd.DataFrame | None) -> None:
        super().__init__(inputs, instance.fuzzy)
        parameters = instance.parameters
        shelters = len(inputs["shelters"])
        label = Label("People without a supplied place" if "hubs" in inputs else "People without a place", "people")
        self.needs = {"people": Need(("demand", "people"), label, inputs.cost_unit(per="person"))}
        self.resources = tuple((layer, "capacity") for layer in ("shelters", "hubs") if layer in inputs)
        self.rules = (whole_points_rule("shelter", split=parameters.split), *_hub_rules(inputs))
        travel = np.where(
            permitted(inputs, "shelters", parameters.max_travel), inputs.legs["demand", "shelters"].cost, np.inf
        )
        own = partners(inputs, flows, "shelters", "hubs")
        supply = [inputs.legs["hubs", "shelters"].cost.T if "hubs" in inputs else np.zeros((shelters, 1))]
        #: For each store after the hubs: its hub, or -1 for shelters that no road joins to theirs; and its backup.
        self._hub = self._backup = np.zeros(0, int)
        if "hubs" in inputs and "backups" in inputs and (own >= 0).all():
            lost = np.where(np.isfinite(supply[0][np.arange(shelters), own]), own, -1)
            backing = inputs.legs["backups", "shelters"].cost.T
            supply += [np.where((lost == hub)[:, None], backing, np.inf) for hub in np.unique(lost)]
            backups = np.arange(backing.shape[1])
            self._hub = np.unique(lost).repeat(len(backups))
            self._backup = np.tile(backups, len(supply) - 1)
        start = partners(inputs, flows, "demand", "shelters")
        self._admission = Admission(travel, start, np.hstack(supply), own, split=parameters.split)

    def _rooms(self, amounts: Amounts, down: Down) -> list[Floats]:
        room = np.where(down["shelters"], 0.0, amounts["shelters", "capacity"])
        if "hubs" not in down:
            return [room, np.full(1, np.inf)]
        stock = np.where(down["hubs"], 0.0, amounts["hubs", "capacity"])
        if len(self._hub):
            standing_in = np.append(down["hubs"], True)[self._hub] & ~down["backups"][self._backup]
            stock = np.append(stock, np.where(standing_in, np.inf, 0.0))
        return [room, stock]

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        return {"people": self._admission.shortfall(amounts["demand", "people"], *self._rooms(amounts, down))}

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        return {"people": self._admission.reroute(amounts["demand", "people"], *self._rooms(amounts, down))}


def _hub_rules(inputs: Inputs) -> list[str]:
    if "hubs" not in inputs:
        return []
    rules = ["Each shelter is supplied by one working hub, within that hub's capacity. Those not supplied are short."]
    if "backups" in inputs:
        rules.append(
            "A backup stands in for a shelter whose own hub has failed or is cut off. The model gives backups no "
            "capacity and no chance of failing, so they are taken to have enough."
        )
    return rules
