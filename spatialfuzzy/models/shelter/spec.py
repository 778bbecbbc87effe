"""The shelter model's layers and parameters."""

from __future__ import annotations

import math
from dataclasses import replace

from pydantic import Field

from spatialfuzzy.data.percent import Fraction
from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.models.counts import Count
from spatialfuzzy.models.ruling import NEIGHBOURS, OWN_MAX_TRAVEL
from spatialfuzzy.settings import Settings

_CAPACITY = FieldSpec("capacity", default=math.inf, amount=True)

SPECS = (
    InputSpec(
        "demand",
        "demand",
        (
            FieldSpec("people", amount=True),
            FieldSpec("goods", same_as="people", amount=True),
            FieldSpec("telecom", same_as="people", amount=True),
            OWN_MAX_TRAVEL,
        ),
    ),
    InputSpec("shelters", "sites", (replace(_CAPACITY, in_any_column=True), STATUS)),
    InputSpec("hubs", "sites", (_CAPACITY, FieldSpec("survival", default=1.0, maximum=1.0), STATUS), optional=True),
    InputSpec("backups", "sites", (STATUS,), optional=True),
    NEIGHBOURS,
)


class ShelterParameters(Settings):
    shelters: Count = Field(description="how many shelters to open")
    hubs: Count | None = None
    backups: Count | None = None
    shelter_radius: float | None = Field(None, ge=0)
    goods_radius: float | None = Field(None, ge=0)
    signal_decay_per_km: float | None = Field(None, ge=0)
    goods_reliability: Fraction = Field(0.8, ge=0, le=1)
    signal_reliability: Fraction = Field(0.8, ge=0, le=1)
    max_travel: float | None = Field(None, ge=0)
    split: bool = False
    allow_unserved: bool = False
