"""The relief model's layers, tables and parameters."""

from __future__ import annotations

from pydantic import Field

from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.fuzzy import FuzzyAmount
from spatialfuzzy.settings import Settings

_OPENING = (FieldSpec("open_cost", is_count=True), STATUS)

SPECS = (
    InputSpec("suppliers", "fixed", (FieldSpec("supply", amount=True, unit="goods", adds_up=True),)),
    InputSpec("depots", "sites", (FieldSpec("capacity", amount=True, unit="goods"), *_OPENING)),
    InputSpec(
        "demand",
        "demand",
        (
            FieldSpec("goods", amount=True, unit="goods"),
            FieldSpec("injured", amount=True),
            FieldSpec("shortage_cost"),
            FieldSpec("untreated_cost"),
        ),
    ),
    InputSpec("clinics", "sites", (FieldSpec("capacity", amount=True), *_OPENING)),
    InputSpec(
        "vehicles",
        "table",
        (
            FieldSpec("capacity", "number", positive=True, is_count=True),
            FieldSpec("count", "integer", is_count=True),
            FieldSpec("fixed_cost", is_count=True),
            FieldSpec("cost_per_unit_km"),
        ),
    ),
)

INBOUND = ("suppliers", "depots")
OUTBOUND = ("depots", "demand")
TRANSFER = ("demand", "clinics")


class ReliefParameters(Settings):
    transfer_cost_per_km: FuzzyAmount = Field(description="what it costs to move one injured person one km")
