"""Travel between two layers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask

Limits = Literal["weighted", "actual"]


@dataclass(frozen=True, eq=False)
class Leg:
    """Origins by destinations. `cost` and `km` are infinite where there is no path.

    `cost` is the impedance with hazard factors applied. `km` and `minutes` are the true length and time of the
    path taken; either is NaN where it is unknown.
    """

    cost: Floats
    km: Floats
    minutes: Floats
    kind: Literal["road", "straight", "matrix"]
    #: Which of the three arrays is the `reach`.
    limited: Literal["cost", "km", "minutes"] = "cost"
    #: The km of each path that lie in a hazard; by default unknown.
    hazard_km: Floats = field(default_factory=lambda: np.array(np.nan))

    def __post_init__(self) -> None:
        object.__setattr__(self, "hazard_km", np.broadcast_to(self.hazard_km, self.cost.shape))

    @property
    def reach(self) -> Floats:
        """What radii and travel limits are tested against, in the impedance's unit; infinite where there is no path.

        It is `cost` under `network.limits = "weighted"`, and the same path's real km or minutes under "actual".
        """
        return getattr(self, self.limited)

    @cached_property
    def weighted(self) -> bool:
        """Whether a hazard's factor is in some `cost`, which is then no real km or minutes."""
        return self.kind == "road" and not any(np.allclose(self.cost, real, 1e-6) for real in (self.km, self.minutes))

    @property
    def linked(self) -> Mask:
        return np.isfinite(self.cost)

    def reached(self, sites: Mask | None = None, limit: float = np.inf) -> Mask:
        """The origins that have a path to one of these destinations, or to any, with its `reach` within the limit."""
        reach = self.reach if sites is None else self.reach[:, sites]
        return np.asarray((np.isfinite(reach) & (reach <= limit * (1 + 1e-12))).any(axis=1))

    def options(self, origin: Ints, destination: Ints, among: Mask) -> Ints:
        """For each of these trips, a row of destinations that holds every one `among` them that is nearer."""
        return np.broadcast_to(np.flatnonzero(among), (len(origin), int(among.sum())))

    def whole(self) -> Leg:
        return self

    def take(self, origins: Ints | Mask, destinations: Ints | Mask) -> Leg:
        cells: Any = np.ix_(origins, destinations)
        cost = self.cost[cells]

        def taken(values: Floats) -> Floats:
            """With no copy of a measure that is the cost, or is the same throughout, to save memory."""
            if values is self.cost:
                return cost
            return (
                values[cells] if any(values.strides) or not values.size else np.broadcast_to(values[0, 0], cost.shape)
            )

        return replace(self, cost=cost, km=taken(self.km), minutes=taken(self.minutes), hazard_km=taken(self.hazard_km))

    def turned(self) -> Leg:
        """Destinations by origins, for the same trips."""
        return replace(self, cost=self.cost.T, km=self.km.T, minutes=self.minutes.T, hazard_km=self.hazard_km.T)

    def without(self, cut: Mask) -> Leg:
        """With no path for these pairs."""
        cost, km, minutes = (np.where(cut, np.inf, values) for values in (self.cost, self.km, self.minutes))
        return replace(self, cost=cost, km=km, minutes=minutes)
