"""The location model's layers and parameters."""

from __future__ import annotations

import math

from pydantic import Field

from spatialfuzzy.data.percent import Fraction
from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.models.counts import Count
from spatialfuzzy.models.ruling import NEIGHBOURS, OWN_MAX_TRAVEL
from spatialfuzzy.settings import Settings

SPECS = (
    InputSpec(
        "demand",
        "demand",
        (
            FieldSpec("weight", default=1.0, amount=True, in_any_column=True),
            FieldSpec("load", same_as="weight", amount=True, unit="demand"),
            OWN_MAX_TRAVEL,
        ),
    ),
    InputSpec(
        "sites",
        "sites",
        (
            FieldSpec("capacity", default=math.inf, amount=True, unit="demand"),
            FieldSpec("open_cost", default=0.0, is_count=True, needed_by=("cost", "budget", "open_cost")),
            FieldSpec("survival", default=1.0, maximum=1.0),
            STATUS,
        ),
    ),
    NEIGHBOURS,
)

LEG = ("demand", "sites")


class LocationParameters(Settings):
    sites: Count | None = None
    radius: float | None = Field(None, ge=0)
    max_travel: float | None = Field(None, ge=0)
    budget: float | None = Field(None, ge=0)
    cost_per_km: float | None = Field(None, ge=0)
    split: bool = False
    reliability: Fraction | None = Field(None, ge=0, le=1)
