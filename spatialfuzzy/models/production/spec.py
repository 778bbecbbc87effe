"""The production model's layers, tables and parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field

from spatialfuzzy.data.percent import Fraction
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.errors import Answer, InputError, Question
from spatialfuzzy.models.periods import PeriodFormat
from spatialfuzzy.settings import Settings

_PLANT = FieldSpec("plant", "text", refers_to="plants")
_CENTRE = FieldSpec("centre", "text", refers_to="centres")
_PRODUCT = FieldSpec("product", "text", refers_to="products")
_PERIOD = FieldSpec("period", "integer", minimum=1)

LANE_FIELDS = ("km", "hours", "cost", "hired_cost")
#: The fields that only `carbon_cost` needs, by table.
CARBON_FIELDS = {"products": "weight_t", "making": "co2_g", "modes": "co2_g_per_tonne_km"}
LEG = ("plants", "centres")

SPECS = (
    InputSpec("plants", "fixed"),
    InputSpec("centres", "demand", (FieldSpec("storage", is_count=True),)),
    InputSpec("products", "table", (FieldSpec("space", "number"), FieldSpec("weight_t", "number", optional=True))),
    InputSpec(
        "making",
        "table",
        (
            _PLANT,
            _PRODUCT,
            *(FieldSpec(name) for name in ("unit_cost", "contract_cost", "holding_cost", "backorder_cost")),
            FieldSpec("labour_hours", "number"),
            FieldSpec("machine_hours", "number"),
            FieldSpec("co2_g", "number", optional=True),
            FieldSpec("initial_stock", "number", default=0.0, blank=True, is_count=True, adds_up=True),
        ),
        key=("plant", "product"),
    ),
    InputSpec(
        "resources",
        "table",
        (_PLANT, _PERIOD, *(FieldSpec(name, is_count=True) for name in ("labour", "machine", "contract"))),
        key=("plant", "period"),
    ),
    InputSpec(
        "orders",
        "table",
        (_CENTRE, _PRODUCT, _PERIOD, FieldSpec("quantity", amount=True, unit="goods", adds_up=True)),
        key=("centre", "product", "period"),
    ),
    InputSpec(
        "modes",
        "table",
        (
            FieldSpec("capacity", "number", positive=True, is_count=True),
            FieldSpec("own_vehicles", "number"),
            FieldSpec("hired_vehicles", "number"),
            FieldSpec("cost_per_unit_km"),
            FieldSpec("hired_cost_per_unit_km"),
            FieldSpec("speed_kmh", "number", positive=True, optional=True),
            FieldSpec("co2_g_per_tonne_km", "number", optional=True),
            FieldSpec("route", "text", default="road", blank=True, choices=("road", "straight")),
        ),
    ),
    InputSpec(
        "lanes",
        "table",
        (
            _PLANT,
            _CENTRE,
            FieldSpec("mode", "text", refers_to="modes"),
            *(FieldSpec(name, "number", optional=True, blank=True) for name in LANE_FIELDS),
        ),
        optional=True,
        key=("plant", "centre", "mode"),
    ),
)


class ProductionParameters(Settings):
    period_format: PeriodFormat | None = None
    budget: float | None = Field(None, ge=0)
    carbon_price_per_g: float | None = Field(None, ge=0)
    cost_growth: Fraction = Field(0.0, gt=-1)

    @classmethod
    def parse(cls, given: Mapping[str, Any] | Self | None, section: str) -> Self:
        """Also ask about a bare `cost_growth` of 1 or more, which is likelier a percentage than a fraction."""
        parsed = super().parse(given, section)
        if parsed.cost_growth >= 1 and isinstance(given, Mapping) and "%" not in str(given["cost_growth"]):
            key = f"{section}.cost_growth"
            growth = parsed.cost_growth
            raise InputError(
                Question(
                    f"Is {key} = {growth:g} a percentage?",
                    f"As a fraction, it makes every cost {1 + growth:g} times as high in each period as in the last.",
                    [
                        Answer("It is.", {key: f"{growth:g}%"}),
                        Answer("Costs do grow that fast.", {key: f"{100 * growth:g}%"}),
                    ],
                )
            )
        return parsed
