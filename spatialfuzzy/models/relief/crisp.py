"""The relief model's crisp data and its solutions. Goods and care share no constraint, so each has its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models import ruling
from spatialfuzzy.models.freight import priced_km, rounded_down, rounded_up
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.parameters import NO_SHORTAGE
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, TRANSFER, ReliefParameters
from spatialfuzzy.search.openings import Openings


@dataclass(frozen=True, eq=False)
class Sites:
    capacity: Floats
    open_cost: Floats
    openings: Openings

    def __len__(self) -> int:
        return len(self.capacity)

    def needed(self, used: Mask, opened: Mask) -> Mask:
        """The `used` sites, with the required ones and those of `opened` that the rows on openings ask for."""
        wanted = used | self.openings.required
        if self.openings.holds(wanted):
            return wanted
        kept = wanted | opened
        if not self.openings.holds(kept):
            kept = self.openings.narrowed(self.openings.usable, wanted).rounded(
                1.0 * wanted - self.open_cost.argsort().argsort()
            )
        for site in sorted(np.flatnonzero(kept & ~wanted), key=lambda site: -self.open_cost[site]):
            kept[site] = False
            kept[site] = not self.openings.holds(kept)
        return kept


@dataclass(frozen=True, eq=False)
class Haul:
    """One goods leg, as origins by destinations by vehicle types."""

    #: The most that the pair could carry; 0 where there is no path or no such vehicle.
    most: Floats
    unit_cost: Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The goods half of a solution: the open depots, and the loads and vehicles on each of the two legs."""

    opened: Mask
    loads: tuple[Floats, ...]
    vehicles: tuple[Floats, ...]

    @property
    def legs(self) -> tuple[tuple[Floats, ...], ...]:
        return self.loads, self.vehicles


@dataclass(frozen=True, eq=False)
class Evacuation:
    """The care half of a solution: the open clinics, and the people moved, as points by clinics."""

    opened: Mask
    moved: Floats


@dataclass(frozen=True, eq=False)
class Response:
    dispatch: Dispatch
    evacuation: Evacuation


@dataclass(frozen=True, eq=False)
class Goods:
    supply: Floats
    depots: Sites
    need: Floats
    shortage_cost: Floats
    #: The penalty that is left when every need is met. It is 0, except in the published reading.
    least_cost: float
    #: By vehicle type. No payload is more than the whole need.
    payload: Floats
    fleet: Floats
    fixed_cost: Floats
    hauls: tuple[Haul, ...]
    #: In an event, the most that each depot may be stocked with beforehand. Otherwise it sends on all that it gets.
    most_stock: Floats | None = None
    #: Where the depots are already stocked: the loads and the vehicles that brought it.
    brought: tuple[Floats, Floats] | None = None

    def cost(self, dispatch: Dispatch) -> float:
        return float(self.depots.open_cost @ dispatch.opened) + self.carrying(dispatch) + self.penalty(dispatch)

    def carrying(self, dispatch: Dispatch) -> float:
        carried = sum(
            (haul.unit_cost * loads + self.fixed_cost * vehicles).sum()
            for haul, loads, vehicles in zip(self.hauls, dispatch.loads, dispatch.vehicles, strict=True)
        )
        return float(carried)

    def shortage(self, dispatch: Dispatch) -> Floats:
        """By point, without rounding dust, which a penalty of 1e9 would make dear."""
        short = self.need - dispatch.loads[1].sum(axis=(0, 2))
        return np.where(short > NO_SHORTAGE * self.need, short, 0.0)

    def penalty(self, dispatch: Dispatch) -> float:
        return self.least_cost + float(self.shortage_cost @ self.shortage(dispatch))

    def vehicles_for(self, loads: Floats) -> Floats:
        return np.maximum(rounded_up(loads / self.payload), loads > 0)

    def trimmed(self, dispatch: Dispatch) -> Dispatch:
        """Without idle vehicles and depots. In an event, a depot may be there for another."""
        pairs = zip(dispatch.loads, dispatch.vehicles, strict=True)
        vehicles = tuple(np.minimum(sent, self.vehicles_for(loads)) for loads, sent in pairs)
        if self.most_stock is not None:
            return Dispatch(dispatch.opened, dispatch.loads, vehicles)
        return Dispatch(
            self.depots.needed(np.any(dispatch.loads[1], axis=(1, 2)), dispatch.opened), dispatch.loads, vehicles
        )

    def nothing(self) -> Dispatch:
        empty = tuple(np.zeros(haul.most.shape) for haul in self.hauls)
        return Dispatch(self.depots.openings.required, empty, empty)


@dataclass(frozen=True, eq=False)
class Care:
    #: Their capacity is in whole people.
    clinics: Sites
    #: Whole people, except in the published reading.
    hurt: Floats
    untreated_cost: Floats
    #: As for goods.
    least_cost: float
    #: Points by clinics: the most people that could go, and the cost of each.
    most: Floats
    unit_cost: Floats

    def cost(self, evacuation: Evacuation) -> float:
        moving = (self.unit_cost * evacuation.moved).sum()
        return float(self.clinics.open_cost @ evacuation.opened + moving) + self.penalty(evacuation)

    def penalty(self, evacuation: Evacuation) -> float:
        return self.least_cost + float(self.untreated_cost @ (self.hurt - evacuation.moved.sum(axis=1)))

    def shares(self, evacuation: Evacuation) -> Floats:
        """By point; NaN where nobody is injured."""
        return evacuation.moved.sum(axis=1) / np.where(self.hurt > 0, self.hurt, np.nan)

    def share(self, evacuation: Evacuation) -> float:
        return float(self.shares(evacuation)[self.hurt > 0].min(initial=1.0))

    def on_clinics(self, opened: Mask) -> Care:
        """With just these clinics open."""
        return replace(self, clinics=replace(self.clinics, openings=self.clinics.openings.exactly(opened)))

    def trimmed(self, moved: Floats, opened: Mask) -> Evacuation:
        """With no idle clinic open."""
        return Evacuation(self.clinics.needed(np.any(moved, axis=0), opened), moved)


@dataclass(frozen=True, eq=False)
class ReliefData:
    goods: Goods
    care: Care

    def values(self, response: Response) -> dict[str, float]:
        cost = self.goods.cost(response.dispatch) + self.care.cost(response.evacuation)
        return {"cost": cost, "evacuated_share": self.care.share(response.evacuation)}


ReliefInstance = Instance[ReliefParameters, ReliefData, Response]


def planned(fuzzy: Fuzziness, inputs: Inputs, field: str, *, every_row: bool = False) -> Floats:
    """The `goods` or the `injured` that the plan provides for."""
    given = (inputs.read if every_row else inputs.tables)["demand"].fuzzy(field)
    if fuzzy.published:
        return fuzzy.low(given)
    return rounded_up(fuzzy.high(given)) if field == "injured" else fuzzy.high(given)


def penalties(inputs: Inputs, fuzzy: Fuzziness, field: str, price: str) -> tuple[Floats, Floats, float]:
    """The planned amounts, the penalty on each unit missed, and the penalty that is left when none is."""
    amounts = planned(fuzzy, inputs, field)
    penalty = fuzzy.expected(inputs["demand"].fuzzy(price))
    counted_from = fuzzy.expected(inputs["demand"].fuzzy(field)) if fuzzy.published else amounts
    return amounts, penalty, float(penalty @ (counted_from - amounts))


def crisp_sites(inputs: Inputs, fuzzy: Fuzziness, layer: str) -> Sites:
    table = inputs[layer]
    capacity = fuzzy.low(table.fuzzy("capacity"))
    capacity = rounded_down(capacity) if layer == "clinics" else capacity
    return Sites(capacity, fuzzy.expected(table.fuzzy("open_cost")), ruling.openings(inputs, layer, fuzzy))


def crisp_goods(inputs: Inputs, fuzzy: Fuzziness) -> Goods:
    need, shortage_cost, least_cost = penalties(inputs, fuzzy, "goods", "shortage_cost")
    supply = fuzzy.low(inputs["suppliers"].fuzzy("supply"))
    depots = crisp_sites(inputs, fuzzy, "depots")
    vehicles = inputs["vehicles"]
    whole = inputs.event.peaks["goods"] if inputs.event else need.sum()
    payload = np.minimum(vehicles.column("capacity"), whole or np.inf)
    fleet = vehicles.column("count")
    fixed_cost, rate = (fuzzy.expected(vehicles.fuzzy(field)) for field in ("fixed_cost", "cost_per_unit_km"))
    room = np.minimum(depots.capacity, whole)
    hauls = []
    for pair, start, end in ((INBOUND, supply, room), (OUTBOUND, room, need)):
        most = np.where(inputs.legs[pair].linked, np.minimum.outer(start, end), 0.0)
        hauls.append(Haul(np.minimum(most[..., None], payload * fleet), priced_km(inputs, *pair)[..., None] * rate))
    stock = room if inputs.event else None
    return Goods(supply, depots, need, shortage_cost, least_cost, payload, fleet, fixed_cost, tuple(hauls), stock)


def crisp_care(inputs: Inputs, parameters: ReliefParameters, fuzzy: Fuzziness) -> Care:
    hurt, untreated_cost, least_cost = penalties(inputs, fuzzy, "injured", "untreated_cost")
    clinics = crisp_sites(inputs, fuzzy, "clinics")
    most = np.where(inputs.legs[TRANSFER].linked, np.minimum.outer(rounded_down(hurt), clinics.capacity), 0.0)
    assert parameters.transfer_cost_per_km is not None
    unit_cost = priced_km(inputs, *TRANSFER) * fuzzy.expected(parameters.transfer_cost_per_km)
    return Care(clinics, hurt, untreated_cost, least_cost, most, unit_cost)
