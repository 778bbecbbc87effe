"""One event's crisp data and solution. Axes come in this order: period, product, origin, destination."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, rounded_down, rounded_up
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.supply.crisp import SupplyData, by_site, crisp_data
from spatialfuzzy.models.supply.spec import INBOUND, NO_STOCK, OUTBOUND, SupplyParameters


@dataclass(frozen=True, eq=False)
class Response:
    """What is decided beforehand, and then what happens in each period."""

    opened: Mask
    stock: Floats
    inbound: Floats
    outbound: Floats
    drawn: Floats
    #: Still owed at the end of the period.
    backlog: Floats
    outsourced: Floats
    lost: Floats


@dataclass(frozen=True, eq=False)
class Horizon:
    """Some periods, each with its own orders, capacities and paths."""

    #: Those of a period with no event.
    normal: SupplyData
    orders: Floats
    plant_capacity: Floats
    handling_capacity: Floats
    #: Periods by distributors, for all products together.
    site_capacity: Floats
    can_bring: Mask
    can_deliver: Mask
    inbound_cost: Floats
    outbound_cost: Floats
    can_outsource: Mask
    #: By product, for each period.
    outsource_capacity: Floats
    #: Products by distributors: the most stock, its cost for one period, and the cost of a unit that is drawn.
    storage: Floats
    holding_cost: Floats
    landed_cost: Floats
    #: By distributor.
    can_draw: Mask
    #: Whether the stock is already decided, and is all of the `storage`.
    is_stocked: bool = False

    @classmethod
    def ordinary(cls, data: SupplyData) -> Horizon:
        """One period with no event and no stock."""
        no_stock = np.zeros(data.handling_capacity.shape)
        return cls(
            normal=data,
            orders=data.orders[None],
            plant_capacity=data.plant_capacity[None],
            handling_capacity=data.handling_capacity[None],
            site_capacity=data.distributors.capacity[None],
            can_bring=data.can_bring[None],
            can_deliver=data.can_deliver[None],
            inbound_cost=data.unit_cost.inbound[None],
            outbound_cost=data.unit_cost.outbound[None],
            can_outsource=np.zeros((1, *data.orders.shape), bool),
            outsource_capacity=np.zeros(len(data.orders)),
            storage=no_stock,
            holding_cost=no_stock,
            landed_cost=no_stock,
            can_draw=np.zeros(len(data.distributors.capacity), bool),
        )

    @property
    def periods(self) -> int:
        return len(self.orders)

    def through(self, opened: Mask) -> Horizon:
        """With no path to or from the other distributors."""
        return replace(self, can_bring=self.can_bring & opened, can_deliver=self.can_deliver & opened[:, None])

    def standing_cost(self, opened: Mask, stock: Floats) -> float:
        each_period = self.normal.distributors.operating_cost @ opened + (self.holding_cost * stock).sum()
        return float(self.periods * each_period)

    def costs(self, response: Response) -> dict[str, float]:
        normal = self.normal
        moving = (self.inbound_cost * response.inbound).sum() + (self.outbound_cost * response.outbound).sum()
        return {
            "operating": self.standing_cost(response.opened, np.zeros(response.stock.shape)),
            "holding stock": float(self.periods * (self.holding_cost * response.stock).sum()),
            "making and moving": float(moving + (self.landed_cost * response.drawn).sum()),
            "back-orders": float(normal.backorder_cost @ response.backlog.sum(axis=(0, 2))),
            "outsourcing": float(normal.outsource_cost @ response.outsourced.sum(axis=(0, 2))),
            "lost sales": float(normal.lost_sale_cost @ response.lost.sum(axis=(0, 2))),
        }


EventInstance = Instance[SupplyParameters, Horizon, Response]


def without_event(inputs: Inputs) -> Inputs:
    """The same places, with the scenario's own paths and capacities."""
    distributors = inputs.before("distributors").with_fields(status=inputs["distributors"].column("status"))
    return replace(inputs, tables={**inputs.tables, "distributors": distributors}, legs=inputs.later_legs)


def working_share(inputs: Inputs, layer: str, periods: int) -> Floats:
    """Periods by sites: the share of its capacity that the event leaves each."""
    event = inputs.event
    assert event
    position = inputs[layer].position
    outages = [(own.id, own.periods, own.share) for own in event.course.outages if own.layer == layer]
    outages += [(site, event.course.lasts or periods, 1.0) for site in event.lost.get(layer, {})]
    working = np.ones((periods, len(position)))
    for site, length, share in (outage for outage in outages if outage[0] in position):
        left = 1 - share * np.clip(length - np.arange(periods), 0, 1)
        working[:, position[site]] = np.minimum(working[:, position[site]], left)
    return working


def crisp_horizon(inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> Horizon:
    event = inputs.event
    assert event and parameters.recovery_periods
    periods = parameters.recovery_periods
    afterwards = without_event(inputs)
    normal = crisp_data(afterwards, parameters, fuzzy)
    during = crisp_data(inputs, parameters, fuzzy)
    lasts = min(event.course.lasts or periods, periods)
    up, down = (rounded_up, rounded_down) if parameters.whole_units else (np.asarray, np.asarray)

    def by_period(first: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.stack([first] * lasts + [later] * (periods - lasts))

    def reduced(capacity: Floats, working: Floats) -> Floats:
        return down(np.where(working > 0, capacity, 0.0) * working)

    usual = by_site(inputs, "orders", ordered(inputs, fuzzy))
    orders = up(by_period(usual * event.course.orders_times, usual))
    plants, distributors = (working_share(inputs, layer, periods) for layer in ("plants", "distributors"))
    handles = by_site(inputs, "handling", 1.0) > 0
    onward = by_period(inputs.legs[OUTBOUND].linked, afterwards.legs[OUTBOUND].linked)
    supplied = by_period(*(np.asarray(own.legs[INBOUND].linked.any(axis=0)) for own in (inputs, afterwards)))
    has_way_in = (supplied[:, :, None] & onward).any(axis=1)

    handling = inputs["handling"]
    holding_cost = by_site(inputs, "handling", fuzzy.expected(handling.fuzzy("holding_cost")), NO_STOCK)
    keeps_stock = (holding_cost >= 0) & normal.can_bring.any(axis=1)
    # The same in every event, as the stock must be.
    most_wanted = (
        up(periods * event.peaks["orders_times"] * usual).sum(axis=1, keepdims=True) + periods * usual.shape[1]
    )
    storage = np.minimum(down(by_site(inputs, "handling", fuzzy.low(handling.fuzzy("storage")))), most_wanted)
    is_destroyed = np.isin(inputs["distributors"].ids, list(event.lost.get("distributors", {})))
    return Horizon(
        normal=normal,
        orders=orders,
        plant_capacity=reduced(by_period(during.rate, normal.rate), plants[:, None]),
        handling_capacity=reduced(by_period(during.handling_capacity, normal.handling_capacity), distributors[:, None]),
        site_capacity=reduced(by_period(during.distributors.capacity, normal.distributors.capacity), distributors),
        can_bring=by_period(during.can_bring, normal.can_bring),
        can_deliver=handles[:, :, None] & onward[:, None] & (usual > 0)[:, None],
        inbound_cost=by_period(during.unit_cost.inbound, normal.unit_cost.inbound),
        outbound_cost=by_period(during.unit_cost.outbound, normal.unit_cost.outbound),
        can_outsource=has_way_in[:, None] & (usual > 0),
        outsource_capacity=down(fuzzy.low(inputs["products"].fuzzy("outsource_capacity"))),
        storage=np.where(keeps_stock, storage, 0.0),
        holding_cost=np.where(keeps_stock, holding_cost, 0.0),
        landed_cost=np.where(normal.can_bring, normal.unit_cost.inbound, 0.0).max(axis=1, initial=0.0),
        can_draw=~is_destroyed & (not event.course.is_quiet),
    )
