"""The supply model's layers, tables and parameters."""

from __future__ import annotations

import math
from dataclasses import replace

from pydantic import Field

from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.language import N_
from spatialfuzzy.models.counts import Count
from spatialfuzzy.models.periods import PeriodFormat
from spatialfuzzy.settings import Settings

_PRODUCT = FieldSpec("product", "text", refers_to="products")
_PLANT = FieldSpec("plant", "text", refers_to="plants")
_RETAILER = FieldSpec("retailer", "text", refers_to="retailers")
_CAPACITY = FieldSpec("capacity", is_count=True, adds_up=True)
_UNIT_COST = FieldSpec("unit_cost")
_HOLDING_COST = FieldSpec("holding_cost", default=0.0, blank=True)
#: The status of a distributor that is given none, until the parameters settle it.
UNSTATED = "required, or candidate if parameters.distributors is set"
#: The holding cost of a product that a distributor does not stock.
NO_STOCK = -1.0

HANDLING = InputSpec(
    "handling",
    "table",
    (
        _PRODUCT,
        FieldSpec("distributor", "text", refers_to="distributors", may_outlive=True),
        replace(_CAPACITY, default=math.inf, in_any_column=True),
        replace(_UNIT_COST, default=0.0),
        replace(_HOLDING_COST, default=NO_STOCK),
        FieldSpec("storage", default=math.inf, blank=True, is_count=True),
    ),
    optional=True,
    key=("product", "distributor"),
)
SPECS = (
    InputSpec("plants", "fixed"),
    InputSpec(
        "distributors",
        "sites",
        (
            FieldSpec("operating_cost", is_count=True),
            FieldSpec("capacity", default=math.inf, blank=True, is_count=True),
            replace(STATUS, default=UNSTATED),
        ),
    ),
    InputSpec("retailers", "demand"),
    InputSpec(
        "products",
        "table",
        (
            *(FieldSpec(name) for name in ("cost_per_unit_km", "backorder_cost", "lost_sale_cost", "outsource_cost")),
            FieldSpec("outsource_capacity", default=math.inf, blank=True, is_count=True),
        ),
    ),
    InputSpec("making", "table", (_PRODUCT, _PLANT, _CAPACITY, _UNIT_COST, _HOLDING_COST), key=("product", "plant")),
    HANDLING,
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
            FieldSpec("duration", "number"),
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
    distributors: Count | None = None
    #: Needed when there are disruptions or events.
    recovery_periods: int | None = Field(None, ge=1, le=1000)
    whole_units: bool = False
    period_format: PeriodFormat | None = None
