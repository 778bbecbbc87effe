"""Each disruption's backlog, the cheapest way to clear it, and the two baselines beside it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import InputError
from spatialfuzzy.language import _
from spatialfuzzy.models.freight import rounded_down, rounded_up
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData
from spatialfuzzy.models.supply.network import add_period, amounts_in, in_turn
from spatialfuzzy.models.supply.spec import SupplyParameters
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program


@dataclass(frozen=True)
class Disruption:
    plant: str
    #: The plant's row among those in the plan; None if it was left out, and so has nothing to lose.
    place: int | None
    period: int
    start: float
    duration: float


@dataclass(frozen=True, eq=False)
class Clearing:
    """What becomes of a backlog, as products by retailers. `periods` and `backordered` lead with the period."""

    periods: Sequence[Shipments]
    backordered: Floats
    outsourced: Floats
    lost: Floats

    def cost(self, data: SupplyData) -> float:
        waited = np.tensordot(np.arange(1, len(self.periods) + 1), self.backordered, 1)
        prices = (data.backorder_cost, data.outsource_cost, data.lost_sale_cost)
        penalties = sum(p @ q.sum(axis=1) for p, q in zip(prices, (waited, self.outsourced, self.lost), strict=True))
        return float(sum(data.cost(period) for period in self.periods) + penalties)


@dataclass(frozen=True, eq=False)
class Recovery:
    name: str
    disruption: Disruption
    #: By product: the output lost, what the same period makes up, and what an earlier recovery still owed.
    loss: Floats
    caught_up: Floats
    carried_over: Floats
    #: Products by retailers.
    backlog: Floats
    clearing: Clearing
    cost_if_lost: float
    #: None when time ran out.
    cost_by_rule: float | None
    proved: bool


def disruptions(inputs: Inputs) -> list[Disruption]:
    """In order of time."""
    if "disruptions" not in inputs:
        return []
    columns = (inputs.read["disruptions"].column(field) for field in ("plant", "period", "start", "duration"))
    found = [
        Disruption(plant, inputs["plants"].position.get(plant), int(period), float(start), float(duration))
        for plant, period, start, duration in zip(*columns, strict=True)
    ]
    return sorted(found, key=lambda stop: (stop.period, stop.start))


def validate(inputs: Inputs, parameters: SupplyParameters) -> None:
    if "disruptions" not in inputs or not len(table := inputs.read["disruptions"]):
        return
    start = table.column("start")
    duration = table.column("duration")
    faults = [
        f"{table.where(row)}: start {start[row]:g} and duration {duration[row]:g} pass the end of the period. Both "
        "are fractions of it, and add up to at most 1: put the rest of the stop in a row for the next period."
        for row in np.flatnonzero(start + duration > 1 + 1e-9).tolist()
    ]
    faults += [
        f"{table.where(row)}: unknown period 0. Periods are numbered from 1: correct it."
        for row in np.flatnonzero(table.column("period") < 1).tolist()
    ]
    if parameters.recovery_periods is None:
        faults.append("parameters.recovery_periods is missing. Add it: how many periods a recovery may take.")
    if faults:
        raise InputError(*faults)


def recoveries(
    data: SupplyData, ideal: Shipments, stops: Sequence[Disruption], periods: int, limits: Limits, *, published: bool
) -> Iterator[Recovery]:
    before: Recovery | None = None
    for number, stop in enumerate(stops, 1):
        loss, caught_up = _lost_output(data, ideal.made, stop, published)
        carried_over = np.zeros(len(loss))
        if before:
            first_owed = max(stop.period - before.disruption.period + published, 1)
            carried_over = before.clearing.backordered[first_owed - 1 :].sum(axis=(0, 2))
        backlog = _shared(data, loss - caught_up + carried_over)
        nothing = np.zeros_like(backlog)
        all_lost = Clearing([ideal] * periods, np.zeros((periods, *backlog.shape)), nothing, backlog)
        best, by_rule = _clear(data, backlog, periods, limits) if backlog.any() else (all_lost, all_lost)
        before = Recovery(
            *(
                _("recovery {number}: {plant}, period {period}", number=number, plant=stop.plant, period=stop.period),
                stop,
                loss,
                caught_up,
                carried_over,
                backlog,
            ),
            clearing=min(filter(None, (best, by_rule, all_lost)), key=lambda clearing: clearing.cost(data)),
            cost_if_lost=all_lost.cost(data),
            cost_by_rule=by_rule.cost(data) if by_rule else None,
            proved=bool(best and by_rule),
        )
        yield before


def _lost_output(data: SupplyData, made: Floats, stop: Disruption, published: bool) -> tuple[Floats, Floats]:
    """By product, what the stop loses, and how much of that the rest of its period makes up."""
    rate = data.rate
    end = min(stop.start + stop.duration, 1.0)
    loss = np.zeros(len(made))
    if stop.place is not None:
        own = rate[:, stop.place]
        loss = np.maximum(np.minimum(own * end, made[:, stop.place]) - own * stop.start, 0.0)
    spare = np.maximum(rate - made, 0.0)
    in_time = rate * (1 - end)
    possible = np.minimum(spare.sum(1), in_time.sum(1)) if published else np.minimum(spare, in_time).sum(1)
    return loss, np.minimum(loss, possible)


def _shared(data: SupplyData, totals: Floats) -> Floats:
    """Each product's backlog among the retailers, in proportion to their orders."""
    ordered = data.orders.sum(axis=1, keepdims=True)
    totals = rounded_up(totals) if data.whole_units else np.where(totals > 1e-9 * ordered[:, 0], totals, 0.0)
    shares = totals[:, None] * data.orders / np.where(ordered > 0, ordered, 1.0)
    if not data.whole_units:
        return shares
    whole = rounded_down(shares)  # the units left over go to the largest remainders
    rank = np.argsort(np.argsort(whole - shares, axis=1, kind="stable"), axis=1)
    return whole + (rank < (totals - whole.sum(axis=1))[:, None])


def _clear(data: SupplyData, backlog: Floats, count: int, limits: Limits) -> tuple[Clearing | None, Clearing | None]:
    """The cheapest clearing, and the one by the paper's rule. Either is None if time ran out."""
    program = Program()
    periods = [add_period(program, data, data.orders) for _ in range(count)]
    late = np.array([period.beyond for period in periods])
    program.upper[late] = backlog
    given_up, each = program.variables(backlog.shape), np.arange(backlog.size).reshape(backlog.shape)
    program.rows(backlog.size, [(each, late, 1.0), (each, given_up, 1.0)], backlog.ravel(), backlog.ravel())
    wait = np.arange(1, count + 1)[:, None, None]
    price = np.minimum(data.outsource_cost, data.lost_sale_cost)
    # Where waiting is free, a token price still has the goods arrive as early as they can.
    waiting = (
        np.where(data.backorder_cost > 0, data.backorder_cost, 1e-6 * (np.median(data.unit_cost.inbound) or 1.0))[
            :, None
        ]
        * wait
    )
    running = [term for period in periods for term in period.cost]
    program.objective("cost", [*running, (late, waiting), (given_up, price[:, None])])
    program.objective("earliest", [(late, wait - count - 1)])

    def solved(*names: str) -> Clearing | None:
        if (x := in_turn(program, names, limits)) is None:
            return None
        rest = amounts_in(data, x, given_up)
        bought = rest * (data.outsource_cost <= data.lost_sale_cost)[:, None]
        return Clearing([p.shipments(x) for p in periods], amounts_in(data, x, late), bought, rest - bought)

    best = solved("cost")
    program.upper[late[:, data.backorder_cost > price]] = 0.0
    return best, solved("earliest", "cost")
