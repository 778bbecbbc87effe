"""The production model's crisp data, a solution to it, and what that solution is worth."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, spread
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.periods import Calendar
from spatialfuzzy.models.production.lanes import Lanes, crisp_lanes, timed
from spatialfuzzy.models.production.spec import ProductionParameters
from spatialfuzzy.models.production.validation import calendar

#: A solution, by decision. Those in `AT_PLANTS` are plants by products by periods; `SHIPPED` add centres and modes.
Schedule = dict[str, Floats]
AT_PLANTS = ("made", "contracted", "stock", "backordered")
SHIPPED = ("own", "hired")


@dataclass(frozen=True, eq=False)
class ProductionData:
    calendar: Calendar
    #: Plants by products.
    makes: Mask
    initial_stock: Floats
    #: For `labour`, `machine` and `contract`: what a unit takes, as plants by products; and plants by periods.
    usage: dict[str, Floats]
    available: dict[str, Floats]
    #: Products by periods by centres.
    orders: Floats
    #: Periods by centres, and by centre.
    space_needed: Floats
    storage: Floats
    lanes: Lanes
    #: By decision, the most that each cell may hold.
    most: dict[str, Floats]
    #: By objective in use and decision, the value of one unit in each cell.
    prices: dict[str, dict[str, Floats]]
    budget: float | None

    def values(self, schedule: Schedule) -> dict[str, float]:
        return {
            name: float(sum((price * schedule[decision]).sum() for decision, price in prices.items()))
            for name, prices in self.prices.items()
        }

    def without_dominated_fleets(self) -> ProductionData:
        """The same optima under any method that prefers less of each objective, with far fewer shipments to decide.

        Fleets are not shared. So where others that are no worse in any objective can carry a whole order from a
        plant, whatever a fleet carried of it could move to those.
        """
        # Plants by centres by fleets, which are each mode's own vehicles and then its hired ones. Products and periods
        # scale all of a lane's prices alike, so their largest ranks the fleets as each of them does.
        rates = [
            np.concatenate([prices[fleet].max(axis=(1, 2)) for fleet in SHIPPED], axis=2)
            for prices in self.prices.values()
        ]
        no_worse = np.all([rate[..., :, None] <= rate[..., None, :] for rate in rates], axis=0)
        order = np.arange(no_worse.shape[-1])
        dominates = no_worse & (~no_worse.swapaxes(2, 3) | (order[:, None] < order))  # of equals, the first is kept
        most = np.concatenate([self.most[fleet] for fleet in SHIPPED], axis=4)
        better_room = np.einsum("pcf,pcfg->pcg", most.max(axis=(1, 2)), dominates)
        needed = self.orders[None, ..., None] > better_room[:, None, None]
        kept = np.split(np.where(needed, most, 0.0), len(SHIPPED), axis=4)
        return replace(self, most=self.most | dict(zip(SHIPPED, kept, strict=True)))


ProductionInstance = Instance[ProductionParameters, ProductionData, Schedule]


def crisp_data(inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness) -> ProductionData:
    modes = inputs["modes"]
    lanes = crisp_lanes(inputs, parameters, fuzzy)
    dates = calendar(inputs, parameters)
    periods = dates.number(inputs.read["orders"].column("period").max())
    quantity = ordered(inputs, fuzzy)
    when = dates.numbers(inputs["orders"].column("period"))
    orders = np.zeros((len(inputs["products"]), periods, len(inputs["centres"])))
    products = inputs["products"].position
    centres = inputs["centres"].position
    for row, pair in enumerate(zip(inputs["orders"].column("product"), inputs["orders"].column("centre"), strict=True)):
        orders[products[pair[0]], when[row] - 1, centres[pair[1]]] = quantity[row]
    makes = spread(inputs, "making", ("plant", "product"), 1.0) > 0

    most = {decision: np.where(makes[..., None], np.full(periods, np.inf), 0.0) for decision in AT_PLANTS}
    if not fuzzy.published:
        most["backordered"][..., -1] = 0.0
    possible = makes[:, :, None, None, None] & (orders > 0)[..., None] & lanes.usable[:, None, None]
    for fleet in SHIPPED:
        most[fleet] = possible * (modes.column("capacity") * modes.column(f"{fleet}_vehicles"))

    growth = (1 + parameters.cost_growth) ** (np.arange(periods) + (1 if fuzzy.published else 0))
    usage = {name: _making(inputs, fuzzy, f"{name}_hours") for name in ("labour", "machine")} | {
        "contract": makes.astype(float)
    }
    prices = _prices(inputs, parameters, fuzzy, lanes, growth.astype(float))
    return ProductionData(
        calendar=dates,
        makes=makes,
        initial_stock=_making(inputs, fuzzy, "initial_stock"),
        usage=usage,
        available={name: _resource(inputs, fuzzy, name, dates, periods) for name in usage},
        orders=orders,
        space_needed=np.tensordot(inputs["products"].column("space"), orders, 1),
        storage=fuzzy.low(inputs["centres"].fuzzy("storage")),
        lanes=lanes,
        most=most,
        prices={name: {d: np.broadcast_to(p, most[d].shape) for d, p in by.items()} for name, by in prices.items()},
        budget=parameters.budget,
    )


def _making(inputs: Inputs, fuzzy: Fuzziness, field: str) -> Floats:
    return spread(inputs, "making", ("plant", "product"), fuzzy.expected(inputs["making"].fuzzy(field)))


def _resource(inputs: Inputs, fuzzy: Fuzziness, field: str, dates: Calendar, periods: int) -> Floats:
    table = inputs["resources"]
    grid = np.zeros((len(inputs["plants"]), periods))
    plants = np.array([inputs["plants"].position[plant] for plant in table.column("plant")], int)
    grid[plants, dates.numbers(table.column("period")) - 1] = fuzzy.low(table.fuzzy(field))
    return grid


def _prices(
    inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness, lanes: Lanes, growth: Floats
) -> dict[str, dict[str, Floats]]:
    def at_plants(field: str) -> Floats:
        return _making(inputs, fuzzy, field)[..., None] * growth

    def on_lanes(values: Floats) -> Floats:
        return np.nan_to_num(values)[:, None, None]

    modes = inputs["modes"]
    later = growth[:, None, None]
    fields = ("unit_cost", "contract_cost", "holding_cost", "backorder_cost")
    cost = {decision: at_plants(field) for decision, field in zip(AT_PLANTS, fields, strict=True)}
    prices = {"cost": cost | {"own": on_lanes(lanes.cost) * later, "hired": on_lanes(lanes.hired_cost) * later}}
    if timed(inputs):
        prices["delivery_time"] = dict.fromkeys(SHIPPED, on_lanes(lanes.hours / modes.column("capacity")))
    if (price := parameters.carbon_price_per_g) is not None:
        weight = inputs["products"].column("weight_t")[:, None, None, None]
        carrying = on_lanes(lanes.km * modes.column("co2_g_per_tonne_km")) * weight * later
        making = dict.fromkeys(("made", "contracted"), price * at_plants("co2_g"))
        prices["carbon_cost"] = making | dict.fromkeys(SHIPPED, price * carrying)
    return prices
