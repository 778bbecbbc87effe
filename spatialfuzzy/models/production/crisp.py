"""The production model's crisp data, a solution to it, and what that solution is worth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import ordered, spread
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.production.lanes import Lanes, crisp_lanes, timed
from spatialfuzzy.models.production.spec import ProductionParameters

#: A solution, by decision. Those in `AT_PLANTS` are plants by products by periods; `SHIPPED` add centres and modes.
Schedule = dict[str, Floats]
AT_PLANTS = ("made", "contracted", "stock", "backordered")
SHIPPED = ("own", "hired")


@dataclass(frozen=True, eq=False)
class ProductionData:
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


ProductionInstance = Instance[ProductionParameters, ProductionData, Schedule]


def crisp_data(inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness) -> ProductionData:
    modes = inputs["modes"]
    lanes = crisp_lanes(inputs, parameters, fuzzy)
    periods = int(inputs.read["orders"].column("period").max())
    quantity = ordered(inputs, fuzzy)
    when = inputs["orders"].column("period")
    orders = np.zeros((len(inputs["products"]), periods, len(inputs["centres"])))
    products = inputs["products"].position
    centres = inputs["centres"].position
    for row, pair in enumerate(zip(inputs["orders"].column("product"), inputs["orders"].column("centre"), strict=True)):
        orders[products[pair[0]], int(when[row]) - 1, centres[pair[1]]] = quantity[row]
    makes = spread(inputs, "making", ("plant", "product"), 1.0) > 0

    most = {decision: np.where(makes[..., None], np.full(periods, np.inf), 0.0) for decision in AT_PLANTS}
    if not fuzzy.published:
        most["backordered"][..., -1] = 0.0
    possible = makes[:, :, None, None, None] & (orders > 0)[..., None] & lanes.usable[:, None, None]
    for fleet in SHIPPED:
        most[fleet] = possible * (modes.column("capacity") * modes.column(f"{fleet}_vehicles"))

    growth = (1 + parameters.cost_growth) ** (np.arange(periods) + float(fuzzy.published))
    usage = {name: _making(inputs, fuzzy, f"{name}_hours") for name in ("labour", "machine")} | {
        "contract": makes.astype(float)
    }
    prices = _prices(inputs, parameters, fuzzy, lanes, growth)
    return ProductionData(
        makes=makes,
        initial_stock=_making(inputs, fuzzy, "initial_stock"),
        usage=usage,
        available={name: _resource(inputs, fuzzy, name, periods) for name in usage},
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


def _resource(inputs: Inputs, fuzzy: Fuzziness, field: str, periods: int) -> Floats:
    table = inputs["resources"]
    grid = np.zeros((len(inputs["plants"]), periods))
    plants = np.array([inputs["plants"].position[plant] for plant in table.column("plant")], int)
    grid[plants, table.column("period").astype(int) - 1] = fuzzy.low(table.fuzzy(field))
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
