"""`dry_route`: nobody is sent through much more of a hazard than they must cross to reach some site."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError
from spatialfuzzy.language import _
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.rules.base import PairRule, figure, steps
from spatialfuzzy.rules.scope import Stated, TripScope

#: In km. Paths that share their wet part differ by less than the first; the verifier allows the second.
_SAME_KM = 1e-7
_VERIFIED_KM = 1e-6


def excess_hazard_km(leg: Leg, allowed: Mask) -> Floats:
    """Points by sites: the `hazard_km` beyond the point's least among its `allowed` trips. Infinite for the others."""
    wet = np.where(allowed, leg.hazard_km, np.inf)
    least = wet.min(axis=1, keepdims=True, initial=np.inf)
    return wet - np.where(np.isfinite(least), least, 0.0)


class DryRoute(PairRule):
    extra_km: float = Field(0, ge=0)
    is_relative = True

    def sentence(self, scope: TripScope) -> str:
        if not self.extra_km:
            return _("Nobody is sent through more of the hazard than they must cross to reach some site.")
        return _(
            "Nobody is sent through over {km} km more of the hazard than they must cross to reach some site.",
            km=figure(self.extra_km),
        )

    def permitted(self, points: Table, sites: Table, leg: Leg) -> Mask:
        if np.isnan(leg.hazard_km[leg.linked]).any():
            raise InputError(
                f"The rule '{self.name}' needs to know how much of each trip lies in the hazard. Measure the trips on "
                "roads, give their matrix a column hazard_km, or remove the rule."
            )
        return excess_hazard_km(leg, leg.linked) <= self.extra_km + _SAME_KM

    def loosenings(self, scope: TripScope) -> Mapping[str, Sequence[Any]]:
        wettest = float(np.nanmax(scope.leg.hazard_km[scope.leg.linked], initial=0))
        return {"extra_km": steps(self.extra_km, max(math.ceil(100 * wettest) / 100, self.extra_km))}

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        # The rule never removes a point's driest trip, so that one is among those that are left.
        for point, site, _share in plan.trips:
            wet = scope.leg.hazard_km[point]
            driest = min(wet[np.isfinite(scope.reach[point])], default=0.0)
            if wet[site] > driest + self.extra_km + _VERIFIED_KM:
                yield f"'{scope.points.names[point]}' crosses {wet[site]:.2f} km of hazard, where {driest:.2f} would do"
