"""The location model's objectives. An additive one needs only its entry here, and its line in the verifier."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.instance import ObjectiveSpec
from spatialfuzzy.models.location.spec import LocationParameters
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.optimize.settings import ObjectiveSettings


@dataclass(frozen=True)
class LocationObjective(ObjectiveSpec):
    #: An additive objective: its value for a unit of weight on each trip, if any, and for each open site.
    per_trip: Callable[[Leg, LocationParameters], Floats | None] | None = None
    per_site: Callable[[Table, Fuzziness], Floats] | None = None
    needs_radius: bool = False
    #: Whether every point must be served, and whether that must be within the radius.
    serves_all: bool = True
    covers_all: bool = False


def _fare(leg: Leg, parameters: LocationParameters) -> Floats | None:
    return parameters.cost_per_km * leg.km if parameters.cost_per_km else None


OBJECTIVES = {
    "travel": LocationObjective("Total travel", "weighted {impedance}", per_trip=lambda leg, _: leg.cost),
    "worst_travel": LocationObjective("Longest trip", "{impedance}"),
    "coverage": LocationObjective("Demand covered", maximise=True, needs_radius=True, serves_all=False),
    "sites": LocationObjective(
        "Sites opened", per_site=lambda sites, _: np.ones(len(sites)), needs_radius=True, covers_all=True
    ),
    "double_coverage": LocationObjective("Demand covered twice", maximise=True, needs_radius=True, serves_all=False),
    "cost": LocationObjective(
        "Cost", per_trip=_fare, per_site=lambda sites, fuzzy: fuzzy.expected(sites.fuzzy("open_cost"))
    ),
}


def require_radius(names: Sequence[str], parameters: LocationParameters, unit: str) -> None:
    if parameters.radius is None and (needing := [name for name in names if OBJECTIVES[name].needs_radius]):
        raise InputError(
            f"parameters.radius is missing, and is needed for {' and '.join(needing)}. "
            f"Add it: how near a site must be to cover a point, in {unit}."
        )


def in_use(method: ObjectiveSettings) -> tuple[str, ...]:
    """The objectives that the method names, in the model's order."""
    named = {name for names in method.named().values() for name in names}
    if method.method in ("single", "epsilon"):
        named.add(method.optimize or "travel")
    elif method.method == "max_min":  # it has no key of its own with which to name an objective that has no range
        named.update(method.weights)
    if not named:
        named.update([method.optimize or ""], method.weights, method.floors, method.choices, method.ranges)
    return tuple(name for name in OBJECTIVES if name in named) or ("travel",)
