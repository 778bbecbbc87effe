"""One mode's roads as they now are: with their hazards, their closures and the limit on water."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.network.conditions import Conditions
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.router import Router

#: A boat is hauled over a dry stretch only where the way by water is so many times as long.
_PORTAGE = 10.0


@dataclass(frozen=True, eq=False)
class RoadState:
    """In each method, `access` is true of a leg that starts or ends at demand."""

    network: RoadNetwork
    #: The stretches that `[[closures]]` shut to through trips.
    closures: Mask
    #: The stretches that a stress test takes out altogether.
    removed: Mask
    max_hazard_km: float = math.inf
    is_afloat: bool = False

    @property
    def graph(self) -> RoadGraph:
        return self.network.graph

    def conditions(self, access: bool) -> Conditions:
        own = self.network.conditions(access)
        if self.is_afloat:
            passable = np.where(own.wet, 1.0, _PORTAGE)
            own = replace(own, factors=np.where(np.isinf(own.factors), np.inf, passable), least=False)
        factors = np.where(self.removed, np.inf, own.factors)
        return replace(own, factors=factors, closures=self.closures, max_hazard_km=self.max_hazard_km)

    def router(self, access: bool) -> Router:
        return self.network.router_for(access)

    def closed(self) -> Mask:
        """The stretches that are shut to some leg."""
        return self.closures | np.isinf(self.conditions(False).factors) | np.isinf(self.conditions(True).factors)

    def under(self, hazard: Hazard) -> RoadState:
        return replace(self, network=self.network.close(hazard))

    def without_hazards(self) -> RoadState:
        return replace(self, network=replace(self.network, hazards=(), _touched=()))

    def without_closures(self) -> RoadState:
        return replace(self, closures=np.zeros_like(self.closures))
