"""Relief from fixed depots and clinics, when amounts change and sites fail."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import rounded_down, rounded_up, total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Amounts, Down, Need, Recourse, Rerouting, Shortfall
from spatialfuzzy.models.recourse.chain import Chain
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, TRANSFER
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.result import Label

#: Up to so many pairs times vehicle types, HiGHS is quick enough to settle what the packing leaves open.
_FEW = 24


class CareRecourse:
    """Moving the injured to the open clinics."""

    def __init__(self, inputs: Inputs) -> None:
        label = Label("Injured not evacuated", "people")
        self.need = Need(("demand", "injured"), label, inputs.cost_unit(TRANSFER, per="person"))
        self._chain = Chain(inputs.legs[TRANSFER].cost)

    def _hurt_and_beds(self, amounts: Amounts, down: Down) -> tuple[Floats, list[Floats]]:
        beds = np.where(down["clinics"], 0.0, rounded_down(amounts["clinics", "capacity"]))
        return rounded_up(amounts["demand", "injured"]), [beds]

    def shortfall(self, amounts: Amounts, down: Down) -> Shortfall:
        hurt, beds = self._hurt_and_beds(amounts, down)
        return Shortfall.of(float(hurt.sum()), self._chain.most(hurt, beds).short)

    def reroute(self, amounts: Amounts, down: Down) -> Rerouting:
        return self._chain.shortest(*self._hurt_and_beds(amounts, down))


class ReliefRecourse(Recourse):
    resources = (("suppliers", "supply"), ("depots", "capacity"), ("clinics", "capacity"))
    rules: tuple[str, ...] = (
        "Goods go in whole vehicles within the fleet, and the injured as whole people.",
        "As much as possible is delivered and moved, even where the plan accepts a shortage to save cost.",
    )

    def __init__(self, inputs: Inputs, fuzzy: Fuzziness, flows: pd.DataFrame | None) -> None:
        super().__init__(inputs, fuzzy)
        goods = inputs.units.goods
        legs = inputs.legs
        vehicles = inputs["vehicles"]
        self._care = CareRecourse(inputs)
        self.needs = {
            "goods": Need(
                ("demand", "goods"),
                Label("Goods not delivered", goods),
                inputs.cost_unit(INBOUND, OUTBOUND, per="unit"),
            ),
            "injured": self._care.need,
        }
        self._goods = Chain(legs[OUTBOUND].cost.T, legs[INBOUND].cost.T)
        order = np.argsort(-vehicles.column("capacity"), kind="stable")
        self._payload = vehicles.column("capacity")[order]
        self._fleet = vehicles.column("count")[order]
        pairs = zip((OUTBOUND, INBOUND), self._goods.arcs, strict=True)
        self._stock = np.full(len(inputs["depots"]), np.inf)
        if inputs.event and flows is not None:
            brought = flows[flows["to_layer"] == INBOUND[1]]
            self._stock = total_by(inputs["depots"].ids, brought["to"].to_numpy(), brought["quantity"].to_numpy())
            self.rules = (*self.rules, "A depot sends at most the stock that it was given before the event.")
        self._as_planned = [] if flows is None else [[self._room_in(flows, leg, arcs) for leg, arcs in pairs]]

    def _for_goods(self, amounts: Amounts, down: Down) -> tuple[Floats, list[Floats]]:
        rooms = [np.where(down[field[0]], 0.0, amounts[field]) for field in self.resources[1::-1]]
        return amounts["demand", "goods"], [np.minimum(rooms[0], self._stock), rooms[1]]

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        goods = self._undelivered(*self._for_goods(amounts, down))
        return {"goods": goods, "injured": self._care.shortfall(amounts, down)}

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        goods = self._goods.shortest(*self._for_goods(amounts, down), total=self._payload @ self._fleet)
        return {"goods": goods, "injured": self._care.reroute(amounts, down)}

    def _room_in(self, flows: pd.DataFrame, leg: tuple[str, str], arcs: tuple[Ints, ...]) -> Floats:
        """What the plan's own vehicles hold on each arc. The chain runs against the goods."""
        starts, ends, vehicles = (self.inputs[name] for name in (*leg, "vehicles"))
        room = np.zeros((len(ends), len(starts)))
        own = flows[flows["to_layer"] == leg[1]]
        for start, end, kind, sent in zip(own["from"], own["to"], own["vehicle"], own["vehicles"], strict=True):
            room[ends.position[end], starts.position[start]] += (
                sent * vehicles.column("capacity")[vehicles.position[kind]]
            )
        return room[arcs]

    def _undelivered(self, need: Floats, rooms: list[Floats]) -> Shortfall:
        total = float(need.sum())
        passage = self._goods.most(need, rooms, total=most_carried(need, self._payload, self._fleet))
        least = passage.short
        found = total
        for carry in self._packings(need, rooms, passage.flows):
            found = min(found, self._goods.most(need, rooms, carry=carry).short)
            if (short := Shortfall.of(total, found, least)).proved:
                return short
        if sum(map(len, passage.flows)) * len(self._fleet) <= _FEW:
            found, least = self._settled(need, rooms, found, least)
        return Shortfall.of(total, found, least)

    def _packings(self, need: Floats, rooms: list[Floats], flows: list[Floats]) -> Iterator[list[Floats]]:
        """Ways to send the fleet: after the flows, after the needs that suit it best, and as the plan does."""
        yield [_packed(flow, self._payload, self._fleet) for flow in flows]
        suited = self._goods.most(np.minimum(need, _packed(need, self._payload, self._fleet)), rooms)
        yield [_packed(flow, self._payload, self._fleet) for flow in suited.flows]
        yield from self._as_planned

    def _settled(self, need: Floats, rooms: list[Floats], found: float, least: float) -> tuple[float, float]:
        program = Program()
        (outbound, inbound) = self._goods.arcs
        types = np.arange(len(self._fleet))
        sent = [program.variables(len(start)) for start, _ in self._goods.arcs]
        for loads in sent:
            vehicles = program.variables((len(loads), len(types)), integer=True)
            each = np.arange(len(loads))
            program.rows(len(loads), [(each, loads, 1.0), (each[:, None], vehicles, -self._payload)], upper=0.0)
            program.rows(len(types), [(types, vehicles, 1.0)], upper=self._fleet)
        program.rows(len(need), [(outbound[0], sent[0], 1.0)], upper=need)
        program.rows(len(rooms[0]), [(outbound[1], sent[0], 1.0)], upper=rooms[0])
        program.rows(len(rooms[0]), [(outbound[1], sent[0], 1.0), (inbound[0], sent[1], -1.0)], 0.0, 0.0)
        program.rows(len(rooms[1]), [(inbound[1], sent[1], 1.0)], upper=rooms[1])
        program.objective("short", [(sent[0], -1.0)], need.sum())
        answer = solve_program(
            program, Scalarisation(Sum({"short": 1.0})), Limits(gap=Gap(0.0)), options={"mip_max_nodes": 200}
        )
        return min(found, found if answer.x is None else program.values(answer.x)["short"]), max(least, answer.bound)


def most_carried(need: Floats, payloads: Floats, counts: Floats) -> float:
    """A limit on what the fleet can bring to the points. `payloads` fall.

    Let each vehicle of the first types serve any one point in full, and all the others be of the next type.
    """
    falling = np.sort(need)[::-1]
    limits = [payloads @ counts]
    for n in range(len(payloads)):
        whole, rest = np.split(falling, [int(counts[:n].sum())])
        room = _packed(rest, payloads[n : n + 1], counts[n:].sum(keepdims=True))
        limits.append(whole.sum() + np.minimum(rest, room).sum())
    return float(min(limits))


def _packed(loads: Floats, payloads: Floats, counts: Floats) -> Floats:
    """The room that each load gets when the largest vehicles go first, and full ones before the others."""
    room = np.zeros(len(loads))
    for payload, count in zip(payloads, counts, strict=True):
        left = np.maximum(loads - room, 0.0)
        full = np.diff(np.minimum(np.cumsum(left // payload), count), prepend=0.0)
        left -= full * payload
        part_filled = np.argsort(-left, kind="stable")[: int(min(count - full.sum(), (left > 0).sum()))]
        room += full * payload
        room[part_filled] += payload
    return room
