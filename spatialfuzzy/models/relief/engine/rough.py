"""Dispatches made with no solver, for a start and for when time is short."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.relief.crisp import Dispatch, Goods

#: An amount up to this share of the largest need is rounding.
_DUST = 1e-12
#: Stands in for a total of 0 as a divisor.
_TINY = 1e-300


def greedy(goods: Goods) -> Dispatch:
    """The points with the dearest shortage first, each along the cheapest chain that still has room."""
    loads = tuple(np.zeros(haul.most.shape) for haul in goods.hauls)
    supply = goods.supply.copy()
    room = goods.depots.capacity.copy()
    # Outbound vehicles are counted whole. Inbound, only their total space is.
    fleet = goods.fleet.copy()
    space = goods.fleet * goods.payload
    dust = _DUST * goods.need.max()
    # Prices are for each unit. Opening a depot is spread over its room, and an inbound vehicle over a full load.
    opening = goods.depots.open_cost / np.clip(room, dust or 1.0, goods.need.sum() or 1.0)
    inbound, outbound = (np.where(haul.most > 0, haul.unit_cost, np.inf) for haul in goods.hauls)
    inbound += goods.fixed_cost / goods.payload
    for point in np.argsort(-goods.shortage_cost, kind="stable"):
        left = goods.need[point]
        while left > dust:
            bringing = np.where((supply > dust)[:, None, None] & (space > dust), inbound, np.inf)
            at_depot = np.where(room > dust, bringing.min(axis=(0, 2)) + opening, np.inf)
            sending = np.where(fleet > 0, goods.fixed_cost / np.minimum(goods.payload, left), np.inf)
            price = at_depot[:, None] + outbound[:, point] + sending
            if not price.min() < goods.shortage_cost[point]:
                break
            depot, kind = np.unravel_index(price.argmin(), price.shape)
            supplier, first = np.unravel_index(bringing[:, depot].argmin(), (len(supply), len(fleet)))
            convoy = min(max(left // goods.payload[kind], 1), fleet[kind]) * goods.payload[kind]
            load = min(left, convoy, room[depot], supply[supplier], space[first])
            loads[0][supplier, depot, first] += load
            before = goods.vehicles_for(loads[1][depot, point])
            loads[1][depot, point, kind] += load
            fleet -= goods.vehicles_for(loads[1][depot, point]) - before
            left -= load
            room[depot] -= load
            opening[depot] = 0.0
            supply[supplier] -= load
            space[first] -= load
    return whole_loads(goods, loads)


def whole_loads(goods: Goods, loads: tuple[Floats, ...]) -> Dispatch:
    """Loads given whole vehicles: what the fleet cannot carry on its emptiest trips stays behind."""
    kept = []
    for wanted in loads:
        sent = goods.vehicles_for(wanted)
        last = np.where(sent > 0, wanted - (sent - 1) * goods.payload, np.inf)
        for kind, over in enumerate(sent.sum(axis=(0, 1)) - goods.fleet):
            emptiest = np.argsort(last[..., kind], axis=None)[: max(int(over), 0)]
            sent[..., kind][np.unravel_index(emptiest, sent.shape[:2])] -= 1
        kept.append(np.minimum(wanted, sent * goods.payload))
    # Each depot then passes on the lesser of what it gets and what it sends.
    taken_in = kept[0].sum(axis=(0, 2))
    sent_on = kept[1].sum(axis=(1, 2))
    through = np.minimum(taken_in, sent_on)
    inbound = kept[0] * (through / np.maximum(taken_in, _TINY))[:, None]
    outbound = kept[1] * (through / np.maximum(sent_on, _TINY))[:, None, None]
    return Dispatch(through > 0, (inbound, outbound), (goods.vehicles_for(inbound), goods.vehicles_for(outbound)))
