"""The supply model's layers, tables and parameters."""

from __future__ import annotations

from dataclasses import replace

from pydantic import Field

from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.language import N_
from spatialfuzzy.models.periods import PeriodFormat
from spatialfuzzy.settings import Settings

_PRODUCT = FieldSpec("product", "text", refers_to="products")
_PLANT = FieldSpec("plant", "text", refers_to="plants")
_RETAILER = FieldSpec("retailer", "text", refers_to="retailers")
_CAPACITY = FieldSpec("capacity", is_count=True, adds_up=True)
_UNIT_COST = FieldSpec("unit_cost")
_HOLDING_COST = FieldSpec("holding_cost")
#: The paper's network is given, so a distributor is open unless it is forbidden.
_STATUS = replace(STATUS, default="required")

SPECS = (
    InputSpec("plants", "fixed"),
    InputSpec("distributors", "sites", (FieldSpec("operating_cost", is_count=True), _STATUS)),
    InputSpec("retailers", "demand"),
    InputSpec(
        "products",
        "table",
        tuple(FieldSpec(name) for name in ("cost_per_unit_km", "backorder_cost", "lost_sale_cost", "outsource_cost")),
    ),
    InputSpec("making", "table", (_PRODUCT, _PLANT, _CAPACITY, _UNIT_COST, _HOLDING_COST), key=("product", "plant")),
    InputSpec(
        "handling",
        "table",
        (_PRODUCT, FieldSpec("distributor", "text", refers_to="distributors"), _CAPACITY, _UNIT_COST),
        key=("product", "distributor"),
    ),
    InputSpec(
        "orders",
        "table",
        (_PRODUCT, _RETAILER, FieldSpec("quantity", amount=True, unit="goods", adds_up=True), _HOLDING_COST),
        key=("product", "retailer"),
    ),
    InputSpec(
        "disruptions",
        "table",
        (
            _PLANT,
            FieldSpec("period", "integer"),
            FieldSpec("start", "number", maximum=1.0),
            FieldSpec("duration", "number", maximum=1.0),
        ),
        optional=True,
        key=(),
    ),
    InputSpec("forecast", "table", (_PRODUCT, _RETAILER, FieldSpec("factor")), True, key=("product", "retailer")),
)

INBOUND = ("plants", "distributors")
OUTBOUND = ("distributors", "retailers")
#: Values of the `recovery` column, beside the recoveries' own names.
IDEAL = N_("ideal plan")
FORECAST = N_("forecast")


class SupplyParameters(Settings):
    #: Needed when there are disruptions.
    recovery_periods: int | None = Field(None, ge=1, le=1000)
    whole_units: bool = False
    period_format: PeriodFormat | None = None
