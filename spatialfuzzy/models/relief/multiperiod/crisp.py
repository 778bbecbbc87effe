"""The crisp data and solutions. Axes come in this order: origin, destination, product or vehicle, period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import rounded_up
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.parameters import NO_SHORTAGE
from spatialfuzzy.models.recourse.base import Amounts, Field
from spatialfuzzy.models.relief.crisp import Care, Evacuation, Sites, crisp_sites, penalties
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, ReliefParameters
from spatialfuzzy.network.leg import Leg

#: Limits on a trip allow for this much rounding, in km or minutes.
_ROUNDING = 1e-9
_NEEDS = (("demand", "goods"), ("demand", "people"), ("products", "per_person"), ("orders", "quantity"))
_STOCKS = (("suppliers", "supply"), ("stocks", "quantity"))


@dataclass(frozen=True, eq=False)
class Fleet:
    """By vehicle type."""

    payload: Floats
    count: Floats
    #: The minutes that one vehicle works in a period. NaN for a type that makes one trip on each leg.
    shift: Floats

    @property
    def is_timed(self) -> Mask:
        return ~np.isnan(self.shift)


@dataclass(frozen=True, eq=False)
class Lanes:
    """One goods leg, as origins by destinations by vehicle types by periods."""

    is_open: Mask
    #: For one load: its fixed cost, and the minutes that it takes of the period's hours.
    load_cost: Floats
    load_minutes: Floats
    #: For one unit of weight.
    weight_cost: Floats

    @cached_property
    def linked(self) -> Mask:
        """Origins by destinations by periods: whether any type can go."""
        return np.asarray(self.is_open.any(axis=2))


@dataclass(frozen=True, eq=False)
class Shipments:
    """The goods half of a solution. Each tuple has the inbound leg and then the outbound one."""

    opened: Mask
    #: Units of each product, the weight that each vehicle type carries, and its loads.
    goods: tuple[Floats, Floats]
    carried: tuple[Floats, Floats]
    loads: tuple[Floats, Floats]

    @property
    def received(self) -> Floats:
        """Points by products by periods."""
        return np.asarray(self.goods[1].sum(axis=0))


@dataclass(frozen=True, eq=False)
class Schedule:
    shipments: Shipments
    evacuation: Evacuation | None


@dataclass(frozen=True, eq=False)
class Logistics:
    #: By product, the weight of a unit.
    weight: Floats
    #: Suppliers by products by periods: what has arrived by the period's start.
    stock: Floats
    #: By product, the first period with any stock; the number of periods if there is none.
    first_stock: Ints
    depots: Sites
    #: Points by products by periods.
    need: Floats
    #: Points by products.
    shortage_cost: Floats
    #: The penalty that is left when every need is met. It is 0, except in the published reading.
    least_cost: float
    fleet: Fleet
    lanes: tuple[Lanes, Lanes]
    #: In an event, the first period's inbound leg is sent beforehand, and may be more than this event needs.
    in_event: bool = False
    #: Where that is already decided: its goods, the weight on each type, and the loads.
    brought: tuple[Floats, Floats, Floats] | None = None

    @cached_property
    def reachable(self) -> Mask:
        """The points that some type can reach, from a depot that some type can supply."""
        inbound, outbound = self.lanes
        return np.asarray(outbound.linked[inbound.linked.any(axis=(0, 2))].any(axis=(0, 2)))

    @cached_property
    def counted(self) -> Mask:
        """The needs over which each product's least share is taken."""
        is_stocked = np.arange(self.need.shape[2]) >= self.first_stock[:, None]
        return (self.need > 0) & self.reachable[:, None, None] & is_stocked

    def shortage(self, shipments: Shipments) -> Floats:
        """Without rounding dust, which a large penalty would make dear."""
        short = self.need - shipments.received
        return np.where(short > NO_SHORTAGE * self.need, short, 0.0)

    def least_shares(self, shipments: Shipments) -> Floats:
        """By product; NaN where no need of it is counted."""
        shares = 1 - self.shortage(shipments) / np.where(self.counted, self.need, np.inf)
        return np.where(self.counted.any(axis=(0, 2)), shares.min(axis=(0, 2), initial=1.0), np.nan)

    def delivered_share(self, shipments: Shipments) -> float:
        least = self.least_shares(shipments)
        return float(np.nanmean(least)) if np.isfinite(least).any() else 1.0

    def costs(self, shipments: Shipments) -> dict[str, float]:
        legs = list(zip(self.lanes, shipments.loads, shipments.carried, strict=True))
        return {
            "opening depots": float(self.depots.open_cost @ shipments.opened),
            "vehicles": float(sum((lanes.load_cost * loads).sum() for lanes, loads, _ in legs)),
            "carrying goods": float(sum((lanes.weight_cost * carried).sum() for lanes, _, carried in legs)),
            "shortage": self.least_cost + float((self.shortage_cost[:, :, None] * self.shortage(shipments)).sum()),
        }

    def loads_for(self, carried: Floats) -> Floats:
        """The fewest loads that carry these weights."""
        exact = carried / self.fleet.payload[:, None]
        return np.where(self.fleet.is_timed[:, None], exact, np.maximum(rounded_up(exact), carried > 0))

    def minutes_used(self, shipments: Shipments) -> Floats:
        """Vehicle types by periods."""
        legs = zip(self.lanes, shipments.loads, strict=True)
        return np.sum([(lanes.load_minutes * loads).sum(axis=(0, 1)) for lanes, loads in legs], axis=0)

    def on_depots(self, opened: Mask) -> Logistics:
        """With just these depots open, and no lane to or from the others."""
        inbound, outbound = self.lanes
        lanes = (
            replace(inbound, is_open=inbound.is_open & opened[None, :, None, None]),
            replace(outbound, is_open=outbound.is_open & opened[:, None, None, None]),
        )
        other = replace(self, depots=replace(self.depots, openings=self.depots.openings.exactly(opened)), lanes=lanes)
        # A point that these depots do not reach still counts in the shares.
        other.__dict__["reachable"] = self.reachable
        return other


@dataclass(frozen=True, eq=False)
class ScheduleData:
    logistics: Logistics
    care: Care | None

    def values(self, schedule: Schedule) -> dict[str, float]:
        values = {
            "cost": sum(self.logistics.costs(schedule.shipments).values()),
            "delivered_share": self.logistics.delivered_share(schedule.shipments),
        }
        if self.care and schedule.evacuation:
            values["cost"] += self.care.cost(schedule.evacuation)
            values["evacuated_share"] = self.care.share(schedule.evacuation)
        return values


ScheduleInstance = Instance[ReliefParameters, ScheduleData, Schedule]


def product_ids(inputs: Inputs) -> np.ndarray:
    return inputs["products"].ids if "products" in inputs else np.array([inputs.units.goods], object)


def unit_weights(inputs: Inputs) -> Floats:
    return inputs["products"].column("weight") if "products" in inputs else np.ones(1)


def need_fields(tables: Mapping[str, Table]) -> list[Field]:
    return [(name, field) for name, field in _NEEDS if name in tables and field in tables[name]]


def stock_field(tables: Mapping[str, Table]) -> Field:
    return next((name, field) for name, field in _STOCKS if name in tables and field in tables[name])


def _places(tables: Mapping[str, Table], table: str, field: str, target: str) -> Ints:
    return np.array([tables[target].position[row] for row in tables[table].column(field)], np.int64)


def needs(tables: Mapping[str, Table], amounts: Amounts, periods: int) -> Floats:
    """Points by products by periods, from a crisp value for each of the `need_fields`."""
    if "products" not in tables:
        return np.repeat(amounts["demand", "goods"][:, None, None], periods, axis=2)
    need = np.zeros((len(tables["demand"]), len(tables["products"]), periods))
    if ("demand", "people") in amounts:
        need += np.outer(amounts["demand", "people"], amounts["products", "per_person"])[:, :, None]
    if "orders" in tables:
        point = _places(tables, "orders", "demand", "demand")
        product = _places(tables, "orders", "product", "products")
        period = tables["orders"].column("period").astype(np.int64)
        quantity = amounts["orders", "quantity"]
        for_each = period == 0
        need[point[for_each], product[for_each]] = quantity[for_each, None]
        dated = ~for_each & (period <= periods)
        need[point[dated], product[dated], period[dated] - 1] = quantity[dated]
    return need


def planned_needs(tables: Mapping[str, Table], fuzzy: Fuzziness, periods: int) -> Floats:
    role = "low" if fuzzy.published and "products" not in tables else "high"
    amounts = {(name, field): fuzzy.crisp(tables[name].fuzzy(field), role) for name, field in need_fields(tables)}  # type: ignore[arg-type]
    return needs(tables, amounts, periods)


def stocks(inputs: Inputs, quantity: Floats, periods: int) -> Floats:
    """Suppliers by products by periods: what has arrived so far, from a crisp value of the `stock_field`."""
    if "products" not in inputs:
        return np.repeat(quantity[:, None, None], periods, axis=2)
    arriving = np.zeros((len(inputs["suppliers"]), len(inputs["products"]), periods + 1))
    supplier = _places(inputs.tables, "stocks", "supplier", "suppliers")
    product = _places(inputs.tables, "stocks", "product", "products")
    period = np.minimum(inputs["stocks"].column("period").astype(np.int64) - 1, periods)
    np.add.at(arriving, (supplier, product, period), quantity)
    return arriving[:, :, :periods].cumsum(axis=2)


def vehicle_numbers(inputs: Inputs, field: str, blank: float = np.nan) -> Floats:
    vehicles = inputs["vehicles"]
    given = vehicles.column(field) if field in vehicles else np.full(len(vehicles), np.nan)
    return np.where(np.isnan(given), blank, given)


def _lanes_on(inputs: Inputs, fuzzy: Fuzziness, pair: tuple[str, str], leg: Leg) -> tuple[Mask, Floats, Floats]:
    """Origins by destinations by vehicle types: whether each may go, a load's minutes, and the cost of weight."""
    vehicles = inputs["vehicles"]
    name = f"from {pair[0]} to {pair[1]}"
    linked = leg.linked[:, :, None]
    if np.isnan(leg.km[leg.linked]).any():
        raise InputError(f"The matrix {name} gives no km, and this model's costs are per km. Add a km column to it.")
    km = np.where(leg.linked, leg.km, 0.0)[:, :, None]

    speed = vehicle_numbers(inputs, "speed_kmh")
    shift = 60 * vehicle_numbers(inputs, "hours")
    minutes = np.where(linked, np.where(np.isnan(speed), leg.minutes[:, :, None], 60 * km / speed), 0.0)
    if (unknown := np.isnan(minutes).any(axis=(0, 1)) & ~np.isnan(shift)).any():
        fix = "Give that matrix a column minutes" if leg.kind == "matrix" else "Set network.straight_line_kmh"
        raise InputError(
            f"{vehicles.source} gives hours for {some(vehicles.ids[unknown])}, but the trips {name} have no minutes. "
            f"{fix}, or give those vehicles a speed_kmh."
        )
    load_minutes = np.where(np.isnan(shift), 0.0, 2 * minutes + vehicle_numbers(inputs, "turnaround_minutes", 0.0))

    most_wet = vehicle_numbers(inputs, "max_hazard_km", np.inf)
    least_wet = vehicle_numbers(inputs, "min_hazard_km", 0.0)
    is_limited = np.isfinite(most_wet) | (least_wet > 0)
    if inputs.hazardous and is_limited.any() and np.isnan(leg.hazard_km[leg.linked]).any():
        raise InputError(
            f"{vehicles.source} limits the hazard_km of {some(vehicles.ids[is_limited])}, but the trips {name} have "
            "none. Measure them on roads, or give their matrix a column hazard_km."
        )
    wet = np.nan_to_num(leg.hazard_km)[:, :, None]
    is_open = linked & (vehicles.column("count") > 0) & ~(load_minutes > shift + _ROUNDING)
    is_open &= (wet <= most_wet + _ROUNDING) & (wet >= least_wet - _ROUNDING)
    return is_open, load_minutes, km * fuzzy.expected(vehicles.fuzzy("cost_per_unit_km"))


def _lanes(inputs: Inputs, fuzzy: Fuzziness, pair: tuple[str, str], periods: int) -> Lanes:
    first = _lanes_on(inputs, fuzzy, pair, inputs.legs[pair])
    later = _lanes_on(inputs, fuzzy, pair, inputs.later_legs[pair]) if pair in inputs.later_legs else first
    is_open, minutes, cost = (np.stack([a, *[b] * (periods - 1)], axis=3) for a, b in zip(first, later, strict=True))
    if inputs.event and pair == INBOUND:
        minutes[..., 0] = 0
    load_cost = np.broadcast_to(fuzzy.expected(inputs["vehicles"].fuzzy("fixed_cost"))[:, None], is_open.shape)
    return Lanes(is_open, load_cost, minutes, cost)


def crisp_logistics(inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness) -> Logistics:
    periods = parameters.periods
    need = planned_needs(inputs.tables, fuzzy, periods)
    least_cost = 0.0
    if "products" in inputs:
        shortage_cost = np.broadcast_to(fuzzy.expected(inputs["products"].fuzzy("shortage_cost")), need.shape[:2])
    else:
        _amounts, penalty, least_cost = penalties(inputs, fuzzy, "goods", "shortage_cost")
        shortage_cost = penalty[:, None]
    table, field = stock_field(inputs.tables)
    given = inputs[table].fuzzy(field)
    vehicles = inputs["vehicles"]
    return Logistics(
        weight=unit_weights(inputs),
        stock=stocks(inputs, fuzzy.low(given), periods),
        first_stock=(stocks(inputs, given.high, periods).sum(axis=0) <= 0).sum(axis=1),
        depots=crisp_sites(inputs, fuzzy, "depots"),
        need=need,
        shortage_cost=shortage_cost,
        least_cost=periods * least_cost,
        fleet=Fleet(vehicles.column("capacity"), vehicles.column("count"), 60 * vehicle_numbers(inputs, "hours")),
        lanes=(_lanes(inputs, fuzzy, INBOUND, periods), _lanes(inputs, fuzzy, OUTBOUND, periods)),
        in_event=inputs.event is not None,
    )
