"""The plants' stops, as one disruption for each period, and the backlog that each leaves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.models.freight import rounded_down, rounded_up
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.periods import Calendar
from spatialfuzzy.models.supply.crisp import SupplyData
from spatialfuzzy.models.supply.spec import SupplyParameters

#: From and until, as fractions of a period.
Span = tuple[float, float]


@dataclass(frozen=True)
class Disruption:
    """All the stops of one period."""

    #: As it is written, and its number from 1.
    period: int
    number: int
    #: By plant's id, the times at which it stands still, in order and apart.
    stops: Mapping[str, list[Span]]
    #: By id, the plant's row among those in the plan. One that was left out has none, and nothing to lose.
    places: Mapping[str, int]

    @property
    def spans(self) -> list[Span]:
        """The times at which some plant stands still."""
        return _merged(span for own in self.stops.values() for span in own)


@dataclass(frozen=True, eq=False)
class Backlog:
    #: By product: the output lost, what the same period makes up, and what an earlier recovery still owed.
    loss: Floats
    caught_up: Floats
    carried_over: Floats
    #: Products by retailers.
    owed: Floats


def calendar(inputs: Inputs, parameters: SupplyParameters) -> Calendar:
    return Calendar.of([inputs.read["disruptions"]] if "disruptions" in inputs else [], parameters.period_format)


def validate(inputs: Inputs, parameters: SupplyParameters) -> None:
    if "disruptions" not in inputs or not len(table := inputs.read["disruptions"]):
        return
    start = table.column("start")
    duration = table.column("duration")
    plant = table.column("plant")
    faults = [
        f"{table.where(row)}: start {start[row]:g} and duration {duration[row]:g} pass the end of the period. Both "
        "are fractions of it, and add up to at most 1. For a longer stop, write an event in place of the disruptions: "
        f'[[events]] name = "A long stop", outages = [{{ layer = "plants", id = "{plant[row]}", '
        f"periods = {duration[row]:g} }}]."
        for row in np.flatnonzero(start + duration > 1 + ROUNDING).tolist()
    ]
    faults += [
        f"{table.where(row)}: unknown period 0. Periods are numbered from 1: correct it."
        for row in np.flatnonzero(table.column("period") < 1).tolist()
    ]
    if parameters.recovery_periods is None:
        faults.append("parameters.recovery_periods is missing. Add it: how many periods a recovery may take.")
    if faults:
        raise InputError(*faults)


def disruptions(inputs: Inputs, parameters: SupplyParameters) -> list[Disruption]:
    """In order of time."""
    if "disruptions" not in inputs:
        return []
    columns = (inputs.read["disruptions"].column(field) for field in ("period", "start", "duration", "plant"))
    by_period: dict[int, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for period, start, duration, plant in sorted(zip(*columns, strict=True)):
        by_period[int(period)][plant].append((float(start), min(float(start + duration), 1.0)))
    number = calendar(inputs, parameters).number
    position = inputs["plants"].position
    return [
        Disruption(
            period=period,
            number=number(period),
            stops={plant: _merged(spans) for plant, spans in stops.items()},
            places={plant: position[plant] for plant in stops if plant in position},
        )
        for period, stops in by_period.items()
    ]


def _merged(spans: Iterable[Span]) -> list[Span]:
    """The same times, with each counted once."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged


def backlog(data: SupplyData, made: Floats, disruption: Disruption, still_owed: Floats, *, published: bool) -> Backlog:
    """`made` is the ideal plan's, as products by plants. `still_owed` is products by retailers.

    Where closed roads part the chain, each part catches up and shares its backlog alone.
    """
    lost = np.zeros(made.shape)
    stopped = np.zeros(made.shape[1], bool)
    for plant, place in disruption.places.items():
        stopped[place] = True
        rate = data.rate[:, place]
        for start, end in disruption.stops[plant]:
            lost[:, place] += np.maximum(np.minimum(rate * end, made[:, place]) - rate * start, 0.0)
    spare = np.maximum(data.rate - made, 0.0)
    in_time = data.rate * (1 - disruption.spans[-1][1])
    caught_up = np.zeros(len(made))
    owed = np.zeros(data.orders.shape)
    for g, supplies in enumerate(data.supplies):
        for plants, retailers in _parts(supplies):
            behind = supplies[plants & stopped].any(axis=0)
            helpers = supplies[:, behind].any(axis=1)
            if published:
                possible = min(spare[g, helpers].sum(), in_time[g, helpers].sum())
            else:
                possible = np.minimum(spare[g], in_time[g])[helpers].sum()
            loss = lost[g, plants].sum()
            caught_up[g] += min(loss, possible)
            total = max(loss - possible, 0.0) + still_owed[g, retailers].sum()
            sharing = behind if behind.any() else retailers
            owed[g, sharing] = _shared(total, data.orders[g, sharing], whole=data.whole_units)
    return Backlog(lost.sum(axis=1), caught_up, still_owed.sum(axis=1), owed)


def _parts(supplies: Mask) -> list[tuple[Mask, Mask]]:
    """The plants and the retailers of each connected part of one product's chain."""
    links = sparse.csr_array(supplies)
    part = connected_components(sparse.bmat([[None, links], [links.T, None]]), directed=False)[1]
    of_plant, of_retailer = np.split(part, [len(supplies)])
    return [(of_plant == one, of_retailer == one) for one in np.unique(of_plant[supplies.any(axis=1)])]


def _shared(total: float, orders: Floats, *, whole: bool) -> Floats:
    """A backlog in proportion to the orders. Whole units that are left over go to the largest remainders."""
    if not whole:
        return total * orders / orders.sum() if total > ROUNDING * orders.sum() else np.zeros(len(orders))
    units = rounded_up(total)
    shares = units * orders / orders.sum()
    floors = rounded_down(shares)
    rank = np.argsort(np.argsort(floors - shares, kind="stable"))
    return np.where(rank < units - floors.sum(), floors + 1, floors)
