"""What a saved plan asks of the drivers, in terms that no longer depend on its model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.delivery.rounds import VehicleType
from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.table import Table
from spatialfuzzy.language import N_
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.result import Label

#: Why a site gets nothing. For all but the last, it is out of reach.
SITE_LOST = N_("site cannot be used")
BASE_LOST = N_("base cannot be used")
NO_PATH = N_("no path")
WATER = N_("limit on water")
TOO_FAR = N_("too far for one shift")
NO_VEHICLE = N_("no vehicle at its base")
NO_TIME = N_("no time in the shifts")
OUT_OF_REACH = (SITE_LOST, BASE_LOST, NO_PATH, WATER, TOO_FAR, NO_VEHICLE)

#: The names that the tables of deliveries give a meaning of their own.
_TAKEN = {
    *("period", "base", "vehicle", "tour", "stop", "stops", "site", "name", "number", "km", "kg", "share", "visits"),
    *("arrive_minute", "load_minute", "leave_minute", "back_minute", "needed_kg", "delivered_kg", "reason"),
    *("round_trip_minutes", "fid", "geom", "geometry"),
}


@dataclass(frozen=True)
class Good:
    """An item or a product. `column` holds its amounts in every table, and one unit weighs `kg`."""

    column: str
    label: Label
    kg: float


def goods_of(named: Mapping[str, tuple[Label, float]]) -> list[Good]:
    """By id, each one's label and weight. An id that is another column's name gets `item_` before it."""
    used = set(_TAKEN)
    goods = []
    for column, (label, kg) in named.items():
        while column.casefold() in used:  # a GeoPackage ignores case
            column = f"item_{column}"
        used.add(column.casefold())
        goods.append(Good(column, label, kg))
    return goods


@dataclass(frozen=True, eq=False)
class Fleet:
    """The vehicles of one period."""

    types: tuple[VehicleType, ...]
    #: How many there are of each type, at all bases together.
    counts: Ints
    #: (bases, types): where they are. None if they are still to be shared out.
    stationed: Ints | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """An order is all that one base is to bring to one site in one period."""

    bases: Table
    sites: Table
    goods: list[Good]
    #: `period`, `base` and `site`, the last two as places in their tables; and why it is `lost`, or "".
    orders: pd.DataFrame
    #: (orders, goods), in each one's own unit.
    amounts: Floats
    #: By period.
    fleets: Mapping[int, Fleet]
    #: How vehicles travel, and whether hazards treat their trips as ones to demand.
    travel: Travel
    access: bool
    #: By the name of a type, the kg of each order that the plan sends in it.
    planned: Mapping[str, Floats] = field(default_factory=dict)
    #: Sentences on how the plan was read.
    remarks: list[str] = field(default_factory=list)

    @cached_property
    def kg(self) -> Floats:
        """Of each order."""
        return self.amounts @ np.array([good.kg for good in self.goods])
