"""The cheapest way to clear each disruption's backlog, and the two baselines beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.lexicographic import LinearProgram, Unsolved
from spatialfuzzy.models.supply import formulation
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData
from spatialfuzzy.models.supply.disruptions import Backlog, Disruption, backlog
from spatialfuzzy.optimize.limits import Limits

#: The periods that are planned first. With fewer, a backlog that is cleared at once would need a second solve.
_FIRST_HORIZON = 2


@dataclass(frozen=True, eq=False)
class Clearing:
    """What becomes of a backlog, as products by retailers. `periods` and `backordered` lead with the period."""

    periods: Sequence[Shipments]
    backordered: Floats
    outsourced: Floats
    lost: Floats

    @classmethod
    def of(cls, data: SupplyData, periods: Sequence[Shipments], backordered: Floats, rest: Floats) -> Clearing:
        """The `rest` is outsourced or lost, whichever is cheaper."""
        outsourced = np.where((data.outsource_cost <= data.lost_sale_cost)[:, None], rest, 0.0)
        return cls(periods, backordered, outsourced, rest - outsourced)

    @classmethod
    def of_products(cls, each: Sequence[Clearing]) -> Clearing:
        return cls(
            periods=[Shipments.of_products(period) for period in zip(*(one.periods for one in each), strict=True)],
            backordered=np.concatenate([one.backordered for one in each], axis=1),
            outsourced=np.concatenate([one.outsourced for one in each]),
            lost=np.concatenate([one.lost for one in each]),
        )

    def cost(self, data: SupplyData) -> float:
        waited = np.tensordot(np.arange(1, len(self.periods) + 1), self.backordered, 1)
        penalties = (
            data.backorder_cost @ waited.sum(axis=1)
            + data.outsource_cost @ self.outsourced.sum(axis=1)
            + data.lost_sale_cost @ self.lost.sum(axis=1)
        )
        return float(sum(data.cost(period) for period in self.periods) + penalties)


@dataclass(eq=False)
class Recovery:
    disruption: Disruption
    backlog: Backlog
    clearing: Clearing
    #: Whether `clearing` is proved to be the cheapest.
    proved: bool
    cost_if_lost: float
    #: None where it could not be worked out within the limits.
    cost_by_rule: float | None = None


def recoveries(
    data: SupplyData, ideal: Shipments, stops: Sequence[Disruption], periods: int, limits: Limits, *, published: bool
) -> list[Recovery]:
    """A product that the limits leave unsolved has its backlog outsourced or lost. The baselines come last."""
    groups = data.groups
    products = [_Product(data.of_products(g), ideal.take(g), periods) for g in groups]
    found: list[Recovery] = []
    for number, disruption in enumerate(stops, 1):
        limits.announce(f"Planning recovery {number:,} of {len(stops):,}")
        still_owed = np.zeros(data.orders.shape)
        if found:
            apart = disruption.number - found[-1].disruption.number
            still_owed = found[-1].clearing.backordered[apart if published else apart - 1 :].sum(axis=0)
        behind = backlog(data, ideal.made, disruption, still_owed, published=published)
        solved = [product.cheapest(behind.owed[groups[g]], limits) for g, product in enumerate(products)]
        each = [own or products[g].given_up(behind.owed[groups[g]]) for g, own in enumerate(solved)]
        none_late = np.zeros((periods, *behind.owed.shape))
        all_lost = Clearing([ideal] * periods, none_late, np.zeros(behind.owed.shape), behind.owed)
        clearing = min(Clearing.of_products(each), all_lost, key=lambda one: one.cost(data))
        found.append(Recovery(disruption, behind, clearing, all(solved), all_lost.cost(data)))
    for number, recovery in enumerate(found, 1):
        limits.announce(f"Comparing recovery {number:,} of {len(stops):,} with the paper's rule")
        by_rule = [product.by_rule(recovery.backlog.owed[groups[g]], limits) for g, product in enumerate(products)]
        if recovery.proved and all(by_rule):
            recovery.cost_by_rule = Clearing.of_products([own for own in by_rule if own]).cost(data)
    return found


class _Product:
    """Clears backlogs of one group of products. Its models are kept, since only the backlog differs each time."""

    def __init__(self, data: SupplyData, ideal: Shipments, periods: int) -> None:
        self._data = data
        self._ideal = ideal
        self._periods = periods
        self._programs: dict[int, LinearProgram] = {}

    def given_up(self, owed: Floats) -> Clearing:
        """With nothing delivered late. It needs no solve."""
        return Clearing.of(self._data, [self._ideal] * self._periods, np.zeros((self._periods, *owed.shape)), owed)

    def cheapest(self, owed: Floats, limits: Limits) -> Clearing | None:
        """Where waiting is free, the goods still arrive as early as they can."""
        return self._cleared(owed, ["cost"] if self._data.backorder_cost.all() else ["cost", "lateness"], limits)

    def by_rule(self, owed: Floats, limits: Limits) -> Clearing | None:
        data = self._data
        if (data.backorder_cost > np.minimum(data.outsource_cost, data.lost_sale_cost)).all():
            return self.given_up(owed)
        return self._cleared(owed, ["lateness", "cost"], limits)

    def _cleared(self, owed: Floats, objectives: Sequence[str], limits: Limits) -> Clearing | None:
        """Plan ever more periods, until the last delivers nothing late. None if that is not reached.

        Later periods are alike but for a longer wait. So at the same dual prices they deliver nothing late either,
        and each repeats that last one.
        """
        if not owed.any():
            return self.given_up(owed)
        data = self._data
        horizon = min(_FIRST_HORIZON, self._periods)
        while True:
            try:
                program = self._program(horizon, limits)
                model = program.fixing(program.compiled.model.backlog, owed).minimised(objectives, limits)
            except Unsolved:
                return None
            late = formulation.quantities(data, model.backordered, (self._periods, *owed.shape))
            if horizon == self._periods or not late[horizon - 1].any():
                break
            horizon = min(2 * horizon, self._periods)
        periods = [formulation.decode(data, period) for period in model.period.values()]
        rest = formulation.quantities(data, model.outsourced, owed.shape)
        rest += formulation.quantities(data, model.lost, owed.shape)
        return Clearing.of(data, periods + periods[-1:] * (self._periods - horizon), late, rest)

    def _program(self, horizon: int, limits: Limits) -> LinearProgram:
        if horizon not in self._programs:
            self._programs[horizon] = LinearProgram.of(lambda: formulation.recovery(self._data, horizon), limits)
        return self._programs[horizon]
