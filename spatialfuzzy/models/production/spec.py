"""The production model's layers, tables and parameters."""

from __future__ import annotations

from pydantic import Field

from spatialfuzzy.data.spec import FieldSpec, InputSpec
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
    InputSpec("centres", "demand", (FieldSpec("storage"),)),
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
            FieldSpec("initial_stock", "number", default=0.0, blank=True),
        ),
        key=("plant", "product"),
    ),
    InputSpec(
        "resources",
        "table",
        (_PLANT, _PERIOD, FieldSpec("labour"), FieldSpec("machine"), FieldSpec("contract")),
        key=("plant", "period"),
    ),
    InputSpec(
        "orders",
        "table",
        (_CENTRE, _PRODUCT, _PERIOD, FieldSpec("quantity", amount=True, unit="goods")),
        key=("centre", "product", "period"),
    ),
    InputSpec(
        "modes",
        "table",
        (
            FieldSpec("capacity", "number", positive=True),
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
    budget: float | None = Field(None, ge=0)
    carbon_price_per_g: float | None = Field(None, ge=0)
    cost_growth: float = Field(0.0, gt=-1)
