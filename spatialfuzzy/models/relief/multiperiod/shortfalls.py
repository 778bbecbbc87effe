"""What is short in each period, where, and why; and what one more vehicle would deliver."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Mask
from spatialfuzzy.language import N_, _, in_a_list, joined
from spatialfuzzy.models.relief.multiperiod.crisp import Logistics, ScheduleInstance, Shipments, product_ids
from spatialfuzzy.models.relief.multiperiod.recourse import ScheduleRecourse
from spatialfuzzy.models.relief.report import NAMED, unfair
from spatialfuzzy.models.wording import in_unit, listed, share
from spatialfuzzy.result import PEOPLE, Objection

#: A limit that is used to this share is used up.
_USED_UP = 1 - 1e-5
STOCK = N_("stock")
DEPOTS = N_("depots")
HOURS = N_("vehicle hours")
TRIPS = N_("vehicles")
WATER = N_("no vehicle can reach them")
COST = N_("it costs more than its penalty")


def _spent_types(data: Logistics, shipments: Shipments) -> Mask:
    """Vehicle types by periods: those with no hours or no trips left."""
    fleet = data.fleet
    trips = np.max([loads.sum(axis=(0, 1)) for loads in shipments.loads], axis=0)
    used = np.where(fleet.is_timed[:, None], data.minutes_used(shipments) / fleet.shift[:, None], trips)
    return used >= _USED_UP * fleet.count[:, None]


def _causes(data: Logistics, shipments: Shipments, product: int, period: int, short: Mask) -> Iterator[str]:
    """The limits that stand between the `short` points and more of a product."""
    if (short & ~data.reachable).any():
        yield WATER
    if not (short := short & data.reachable).any():
        return
    # Stock that is left now may be meant for a later period, and is then not to spare.
    delivered = shipments.received[:, product].sum(axis=0).cumsum()
    if (delivered >= _USED_UP * data.stock[:, product].sum(axis=0))[period:].any():
        yield STOCK
        return
    taken_in, sent_on = shipments.goods[0].sum(axis=0), shipments.goods[1].sum(axis=1)
    at_hand = data.weight @ ((taken_in - sent_on).cumsum(axis=2) + sent_on)[:, :, period].T
    has_room = shipments.opened & (at_hand < _USED_UP * data.depots.capacity)
    is_spent = _spent_types(data, shipments)[:, period]
    inbound, outbound = (lanes.is_open[..., period] for lanes in data.lanes)
    is_free = (outbound & ~is_spent).any(axis=2) & np.expand_dims((inbound & ~is_spent).any(axis=(0, 2)), 1)
    from_depot = outbound[has_room].any(axis=(0, 2))
    if (short & ~from_depot).any():
        yield DEPOTS
    if (short & from_depot & ~is_free[has_room].any(axis=0)).any():
        yield HOURS if data.fleet.is_timed[is_spent].any() else TRIPS
    if (short & is_free[has_room].any(axis=0)).any():
        yield COST


def by_period(instance: ScheduleInstance, shipments: Shipments) -> pd.DataFrame:
    """A row for each period and product that anyone needs. `where` and `why` are sentences, to be translated."""
    data = instance.data.logistics
    shortage = data.shortage(shipments)
    rows = []
    for period, product in np.argwhere(data.need.any(axis=0).T):
        need = data.need[:, product, period]
        short = shortage[:, product, period]
        reached = data.reachable & (need > 0)
        worst = np.argsort(-short, kind="stable")[: np.count_nonzero(short)]
        rows.append(
            {
                "period": period + 1,
                "product": product_ids(instance.inputs)[product],
                "needed": need.sum(),
                "delivered": need.sum() - short.sum(),
                "short": short.sum(),
                "least_share": 1 - (short[reached] / need[reached]).max(initial=0.0),
                "where": listed(instance.inputs.places(worst), NAMED),
                "why": joined(_causes(data, shipments, product, period, short > 0), N_("; ")),
            }
        )
    return pd.DataFrame(
        rows, columns=["period", "product", "needed", "delivered", "short", "least_share", "where", "why"], dtype=object
    )


def one_more(instance: ScheduleInstance, shipments: Shipments) -> np.ndarray:
    """By vehicle type, the weight that one more of it would let the open depots deliver."""
    data = instance.data.logistics
    gains = np.zeros(len(data.fleet.count))
    is_spent = _spent_types(data, shipments).any(axis=1) & (data.fleet.count > 0)
    if not (is_spent.any() and data.shortage(shipments)[data.reachable].any()):
        return gains
    inputs = instance.inputs.without("depots", ~shipments.opened)
    recourse = ScheduleRecourse(inputs, instance.parameters, instance.fuzzy, None)
    given = recourse.planned(), recourse.intact()
    now = recourse.undelivered(*given, data.fleet.count).found
    for kind in np.flatnonzero(is_spent):
        gains[kind] = max(
            now - recourse.undelivered(*given, data.fleet.count + (np.arange(len(gains)) == kind)).found, 0
        )
    return gains


def objections(
    instance: ScheduleInstance, shipments: Shipments, table: pd.DataFrame, gains: np.ndarray
) -> Iterator[Objection]:
    data = instance.data.logistics
    inputs = instance.inputs
    unit = inputs.units.goods
    if (beyond := ~data.reachable & data.need.any(axis=(1, 2))).any():
        amount = in_unit(np.einsum("kgh,g->", data.need[beyond], data.weight), unit)
        if "people" in inputs["demand"]:
            amount = in_unit(instance.fuzzy.high(inputs["demand"].fuzzy("people"))[beyond].sum(), PEOPLE)
        text = _(
            "No vehicle can reach {amount}, at {places}.", amount=amount, places=listed(inputs.places(beyond), NAMED)
        )
        yield Objection("unserved", text, _("Add a type that can, such as a boat, or a depot that is nearer."))

    shortage = data.shortage(shipments) * data.reachable[:, None, None]
    lacking = []
    for product in np.flatnonzero(shortage.any(axis=(0, 2))).tolist():
        periods = np.flatnonzero(shortage[:, product].any(axis=0))
        causes = (
            cause
            for h in periods.tolist()
            for cause in _causes(data, shipments, product, h, shortage[:, product, h] > 0)
        )
        lacking.append(
            _(
                "{product}: {share} of the need is not met, in period {periods}. The limit: {why}.",
                product=product_ids(inputs)[product],
                share=share(shortage[:, product].sum() / data.need[:, product].sum()),
                periods=in_a_list(periods + 1),
                why=joined(dict.fromkeys(causes), N_("; ")),
            )
        )
    more = [
        _("One more {vehicle} would deliver {amount} more.", vehicle=name, amount=in_unit(float(f"{gain:.3g}"), unit))
        for name, gain in zip(inputs["vehicles"].ids, gains, strict=True)
        if gain > 0
    ]
    if lacking:
        remedy = _("More vehicles would not help. The table of what is short says what limits each period.")
        yield Objection("unserved", joined([*lacking, *more]), _("Add vehicles or hours.") if more else remedy)

    gets_all = data.counted & (shortage == 0)
    gets_none = data.counted & (shortage >= _USED_UP * data.need) & gets_all.any(axis=0)
    if gets_none.any():
        yield unfair(inputs, np.asarray(gets_none.any(axis=(1, 2))))
