"""The location model's layers, parameters and objectives."""

from __future__ import annotations

import math

from pydantic import Field

from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.optimize.settings import ObjectiveSettings
from spatialfuzzy.settings import Settings

SPECS = (
    InputSpec(
        "demand",
        "demand",
        (FieldSpec("weight", default=1.0, amount=True), FieldSpec("load", same_as="weight", amount=True)),
    ),
    InputSpec(
        "sites",
        "sites",
        (
            FieldSpec("capacity", default=math.inf, amount=True),
            FieldSpec("open_cost", default=0.0),
            FieldSpec("survival", default=1.0, maximum=1.0),
            STATUS,
        ),
    ),
)

LEG = ("demand", "sites")
OBJECTIVES = ("travel", "worst_travel", "coverage", "sites", "double_coverage", "cost")
COVERAGES = ("coverage", "double_coverage")
NEED_RADIUS = ("coverage", "sites", "double_coverage")


class LocationParameters(Settings):
    sites: int | None = Field(None, ge=1)
    radius: float | None = Field(None, ge=0)
    max_travel: float | None = Field(None, ge=0)
    budget: float | None = Field(None, ge=0)
    cost_per_km: float | None = Field(None, ge=0)
    split: bool = False
    reliability: float | None = Field(None, ge=0, le=1)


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
