"""The relief model's layers, tables and parameters."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from pydantic import Field

from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.fuzzy import FuzzyAmount
from spatialfuzzy.settings import Settings

_OPENING = (FieldSpec("open_cost", is_count=True), STATUS)
_PRODUCT = FieldSpec("product", "text", refers_to="products")
#: What a vehicle type has only in the multi-period model.
SHIFT_FIELDS = (
    FieldSpec("hours", "number", optional=True, blank=True, positive=True),
    FieldSpec("turnaround_minutes", "number", optional=True, blank=True),
    FieldSpec("speed_kmh", "number", optional=True, blank=True, positive=True),
    FieldSpec("max_hazard_km", "number", optional=True, blank=True),
    FieldSpec("min_hazard_km", "number", optional=True, blank=True),
)

SPECS = (
    InputSpec("suppliers", "fixed", (FieldSpec("supply", amount=True, unit="goods", adds_up=True),)),
    InputSpec("depots", "sites", (FieldSpec("capacity", amount=True, unit="goods"), *_OPENING)),
    InputSpec(
        "demand",
        "demand",
        (
            FieldSpec("people", amount=True, optional=True),
            FieldSpec("goods", amount=True, unit="goods"),
            FieldSpec("injured", amount=True),
            FieldSpec("shortage_cost"),
            FieldSpec("untreated_cost"),
        ),
    ),
    InputSpec("clinics", "sites", (FieldSpec("capacity", amount=True), *_OPENING), optional=True),
    InputSpec(
        "vehicles",
        "table",
        (
            FieldSpec("capacity", "number", positive=True, is_count=True),
            FieldSpec("count", "integer", is_count=True),
            FieldSpec("fixed_cost", is_count=True),
            FieldSpec("cost_per_unit_km"),
            *SHIFT_FIELDS,
        ),
    ),
    InputSpec(
        "products",
        "table",
        (
            FieldSpec("weight", "number", default=1.0, blank=True, positive=True),
            FieldSpec("shortage_cost"),
            FieldSpec("per_person", default=0.0, blank=True),
        ),
        optional=True,
    ),
    InputSpec(
        "stocks",
        "table",
        (
            FieldSpec("supplier", "text", refers_to="suppliers"),
            _PRODUCT,
            FieldSpec("period", "integer", default=1, blank=True, minimum=1),
            FieldSpec("quantity", is_count=True, adds_up=True),
        ),
        optional=True,
        key=("supplier", "product", "period"),
    ),
    InputSpec(
        "orders",
        "table",
        (
            FieldSpec("demand", "text", refers_to="demand"),
            _PRODUCT,
            # A blank stands for each period, and is read as 0.
            FieldSpec("period", "integer", default=0, blank=True, minimum=1),
            FieldSpec("quantity", amount=True),
        ),
        optional=True,
        key=("demand", "product", "period"),
    ),
)
_BLENDED_FIELDS = ("supply", "goods", "shortage_cost")
_CARE_FIELDS = ("injured", "untreated_cost")

INBOUND = ("suppliers", "depots")
OUTBOUND = ("depots", "demand")
TRANSFER = ("demand", "clinics")


def specs_for(given: Collection[str]) -> tuple[InputSpec, ...]:
    """Products replace the fields of the one blended good, and without clinics nobody need be injured."""
    unread = _BLENDED_FIELDS if "products" in given else ("people",)
    optional = () if "clinics" in given else _CARE_FIELDS
    specs = []
    for spec in SPECS:
        if spec.name == "stocks":
            spec = replace(spec, optional="products" not in given)
        elif spec.role != "table":
            fields = (replace(field, optional=True) if field.name in optional else field for field in spec.fields)
            spec = replace(
                spec,
                fields=tuple(field for field in fields if field.name not in unread),
                unread_fields=frozenset(field.name for field in spec.fields if field.name in unread),
            )
        specs.append(spec)
    return tuple(specs)


class ReliefParameters(Settings):
    transfer_cost_per_km: FuzzyAmount | None = Field(
        default=None, description="what it costs to move one injured person one km"
    )
    periods: int = Field(default=1, ge=1, le=366, description="how many days, or other periods, to plan")
