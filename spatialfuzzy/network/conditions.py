"""What hazards and closures do to each stretch of a road graph, on one kind of leg."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.network.graph import RoadGraph

#: Under `least`, a search minimises impedance plus this much for each km in a hazard. That is lexicographic to the
#: millimetre, and leaves nine exact decimals of the impedance.
HAZARD_PRICE = 1e6
#: A path is over `max_hazard_km` only by more than this, in km.
_ROUNDING_KM = 1e-9


def digest(values: np.ndarray) -> bytes:
    return hashlib.blake2b(np.ascontiguousarray(values).tobytes(), digest_size=16).digest()


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each array has an item for each stretch."""

    #: They weigh the impedance, and are infinite where a hazard closes the road.
    factors: Floats
    #: The stretches that count in a trip's `hazard_km`.
    wet: Mask
    #: Closed to through trips. A trip that starts or ends there may use them as far as a junction with an open road.
    closures: Mask
    #: Whether paths have the least `hazard_km` first, and only then the least impedance.
    least: bool = False
    max_hazard_km: float = math.inf

    @classmethod
    def clear(cls, graph: RoadGraph) -> Conditions:
        nowhere = np.zeros(len(graph.km), bool)
        return cls(np.ones(len(graph.km)), nowhere, nowhere)

    @cached_property
    def key(self) -> Hashable:
        """Equal for conditions that give the same paths."""
        return digest(self.factors), digest(self.wet), digest(self.closures), self.least

    @cached_property
    def weighted(self) -> bool:
        """Whether the cost of some path is not its real impedance."""
        return bool(((self.factors != 1) & np.isfinite(self.factors)).any())

    @cached_property
    def crossable(self) -> bool:
        """Whether any path can have `hazard_km`."""
        return bool((self.wet & np.isfinite(self.factors)).any())

    @property
    def by_cost_alone(self) -> bool:
        """Whether the site that a search reaches first is the cheapest that has a path."""
        return not (self.crossable and (self.least or math.isfinite(self.max_hazard_km)))

    def too_wet(self, hazard_km: Floats) -> Mask:
        return hazard_km > self.max_hazard_km + _ROUNDING_KM
