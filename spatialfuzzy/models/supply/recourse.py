"""Meeting one period's orders, when amounts change and plants or distributors are lost."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import rounded_down, rounded_up
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Amounts, Down, Need, Recourse, Rerouting, Shortfall, rerouting
from spatialfuzzy.models.recourse.chain import Chain
from spatialfuzzy.models.supply.crisp import by_site
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND, SupplyParameters
from spatialfuzzy.result import Label

_ORDERS = ("orders", "quantity")


class SupplyRecourse(Recourse):
    resources = (("handling", "capacity"), ("making", "capacity"))
    rules = (
        "One period is planned afresh. What it cannot make or handle is short: nothing is back-ordered or outsourced, "
        "and the scenario's disruptions and forecast are not applied.",
    )

    def __init__(self, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> None:
        super().__init__(inputs, fuzzy)
        self.needs = {
            "orders": Need(_ORDERS, Label("Orders not met", inputs.units.goods), inputs.cost_unit(per="unit"))
        }
        self._chain = Chain(inputs.legs[OUTBOUND].cost.T, inputs.legs[INBOUND].cost.T)
        room = fuzzy.low(inputs["distributors"].fuzzy("capacity"))
        if (
            len(inputs["products"]) > 1
            and (room < by_site(inputs, "handling", inputs["handling"].fuzzy("capacity").high).sum(axis=0)).any()
        ):
            raise InputError(
                "stress and compare plan each product by itself, so they cannot keep a capacity that products share. "
                'Give capacities in [tables.handling], and set layers.distributors.capacity = "unlimited".'
            )
        self._room = room
        self._whole = parameters.whole_units
        #: By table, each product's row at each site; -1 where it has none.
        self._rows = {
            table: by_site(inputs, table, np.arange(len(inputs[table]), dtype=float), -1).astype(int)
            for table, _ in self.fields
        }

    def _products(self, amounts: Amounts, down: Down) -> Iterator[tuple[Floats, list[Floats]]]:
        """Products share no capacity, so each is a chain of its own."""
        orders, handling, making = (np.append(amounts[field], 0.0)[self._rows[field[0]]] for field in self.fields)
        if self._whole:
            orders = rounded_up(orders)
            handling = rounded_down(handling)
            making = rounded_down(making)
        for need, handles, makes in zip(orders, handling, making, strict=True):
            yield (
                need,
                [
                    np.where(down["distributors"], 0.0, np.minimum(np.minimum(handles, self._room), need.sum())),
                    np.where(down["plants"], 0.0, makes),
                ],
            )

    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        short = sum(self._chain.most(*product).short for product in self._products(amounts, down))
        return {"orders": Shortfall.of(float(amounts[_ORDERS].sum()), short)}

    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        travel = 0.0
        totals = np.zeros((3, len(self.inputs["retailers"])))
        for need, rooms in self._products(amounts, down):
            part = self._chain.shortest(need, rooms)
            travel += part.travel
            totals += [need, need * part.met, np.nan_to_num(need * part.met * part.trip)]
        return {"orders": rerouting(travel, *totals)}
