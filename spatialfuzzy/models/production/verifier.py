"""The production model's independent verifier: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from pyproj import Geod

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.periods import Calendar
from spatialfuzzy.models.production.spec import ProductionParameters
from spatialfuzzy.models.verifying import at_most, crisp_rows, equal, flows_on, require
from spatialfuzzy.result import PlanData


def verify(plan: PlanData, inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness) -> dict[str, float]:
    audit = _Audit(inputs, parameters, fuzzy)
    audit.shipments(plan)
    audit.orders()
    audit.plants(plan)
    carbon_cost = audit.grams * (parameters.carbon_price_per_g or 0.0)
    if parameters.budget is not None:
        at_most(audit.cost + carbon_cost, parameters.budget, "the spending")
    return {"cost": audit.cost, "delivery_time": audit.hours, "carbon_cost": carbon_cost}


class _Audit:
    def __init__(self, inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness) -> None:
        self.inputs = inputs
        self.parameters = parameters
        self.fuzzy = fuzzy
        self.making = crisp_rows(inputs, "making", fuzzy)
        self.products = crisp_rows(inputs, "products", fuzzy)
        self.calendar = Calendar.of([inputs.read["orders"], inputs.read["resources"]], parameters.period_format)
        last = self.calendar.number(max(inputs.read["orders"].column("period")))
        self.periods = [self.calendar.written(number) for number in range(1, last + 1)]
        self.cost = self.hours = self.grams = 0.0
        self.sent: dict[Any, float] = defaultdict(float)
        self.received: dict[Any, float] = defaultdict(float)

    def growth(self, period: int) -> float:
        number = self.calendar.number(period)
        return (1 + self.parameters.cost_growth) ** (number if self.fuzzy.published else number - 1)

    def length(self, plant: int, centre: int, route: str) -> float:
        if route == "road":
            leg = self.inputs.legs.get(("plants", "centres"))
            return leg.km[plant, centre] if leg and math.isfinite(leg.cost[plant, centre]) else math.nan
        starts = self.inputs["plants"].lonlat
        ends = self.inputs["centres"].lonlat
        if starts is None or ends is None:
            return math.nan
        return Geod(ellps="WGS84").inv(*starts[plant].tolist(), *ends[centre].tolist())[2] / 1000

    def shipments(self, plan: PlanData) -> None:
        modes = crisp_rows(self.inputs, "modes", self.fuzzy)
        lanes = crisp_rows(self.inputs, "lanes", self.fuzzy)
        seen = set()
        for plant, centre, flow in flows_on(plan, self.inputs, "plants", "centres"):
            product = flow["product"]
            period = flow["period"]
            quantity = flow["quantity"]
            trip = f"the shipment of '{product}' from '{flow['from']}' to '{flow['to']}' in period {period}"
            require((flow["from"], product) in self.making, f"{trip} is of a product that the plant does not make")
            require(flow["vehicle"] in modes, f"{trip} uses an unknown mode")
            require((key := (plant, centre, product, period, flow["vehicle"])) not in seen, f"{trip} is listed twice")
            seen.add(key)
            mode = modes[flow["vehicle"]]
            lane = lanes.get((flow["from"], flow["to"], flow["vehicle"]), {})
            km = lane["km"] if "km" in lane else self.length(plant, centre, mode["route"])
            equal(flow["own"] + flow["hired"], quantity, f"the own and hired load of {trip}")
            for fleet, price in (("own", "cost"), ("hired", "hired_cost")):
                require(flow[fleet] >= 0, f"{trip} has a negative load")
                at_most(flow[fleet], mode["capacity"] * mode[f"{fleet}_vehicles"], f"the {fleet} load of {trip}")
                self.cost += self.growth(period) * flow[fleet] * lane.get(price, km * mode[f"{price}_per_unit_km"])
            require(math.isfinite(self.cost), f"{trip} has no path")
            self.hours += lane.get("hours", km / mode.get("speed_kmh", math.nan)) / mode["capacity"] * quantity
            if self.parameters.carbon_price_per_g is not None:
                tonnes = self.products[product]["weight_t"] * quantity
                self.grams += self.growth(period) * mode["co2_g_per_tonne_km"] * tonnes * km
            self.sent[flow["from"], product, period] += quantity
            self.received[flow["to"], product, period] += quantity

    def orders(self) -> None:
        orders = crisp_rows(self.inputs, "orders", self.fuzzy, quantity="band" if self.fuzzy.published else "high")
        centres = crisp_rows(self.inputs, "centres", self.fuzzy, storage="low")
        space: dict[Any, float] = defaultdict(float)
        for key in {*orders, *self.received}:
            centre, product, period = key
            wanted = orders[key]["quantity"] if key in orders else 0.0
            equal(self.received[key], wanted, f"what '{centre}' receives of '{product}' in period {period:g}")
            space[centre, period] += self.products[product]["space"] * self.received[key]
        for (centre, period), taken in space.items():
            at_most(taken, centres[centre]["storage"], f"the storage used at '{centre}' in period {period:g}")

    def plants(self, plan: PlanData) -> None:
        listed = plan.tables["production"].to_dict("records")
        rows = {(row["plant"], row["product"], row["period"]): row for row in listed}
        expected = {(*pair, period) for pair in self.making for period in self.periods}
        require(rows.keys() == expected and len(listed) == len(rows), "the production table has the wrong rows")
        used: dict[Any, float] = defaultdict(float)
        for (plant, product), given in self.making.items():
            stock = given["initial_stock"]
            owed = 0.0
            for period in self.periods:
                row = rows[plant, product, period]
                place = f"'{product}' at '{plant}' in period {period}"
                prices = {"made": "unit", "contracted": "contract", "stock": "holding", "backordered": "backorder"}
                require(all(row[decision] >= 0 for decision in prices), f"an amount of {place} is negative")
                output = row["made"] + row["contracted"]
                shipped = self.sent[plant, product, period]
                equal(row["shipped"], shipped, f"the shipped total of {place}")
                equal(stock + output + row["backordered"], owed + shipped + row["stock"], f"the balance of {place}")
                at_most(owed, output, f"what is owed from the period before of {place}")
                stock = row["stock"]
                owed = row["backordered"]
                self.cost += self.growth(period) * sum(given[f"{kind}_cost"] * row[d] for d, kind in prices.items())
                self.grams += self.growth(period) * given.get("co2_g", 0.0) * output
                used[plant, period, "labour"] += given["labour_hours"] * row["made"]
                used[plant, period, "machine"] += given["machine_hours"] * row["made"]
                used[plant, period, "contract"] += row["contracted"]
            if not self.fuzzy.published:
                equal(owed, 0.0, f"what '{plant}' still owes of '{product}' at the end")
        resources = crisp_rows(self.inputs, "resources", self.fuzzy, labour="low", machine="low", contract="low")
        for (plant, period, name), total in used.items():
            at_most(total, resources[plant, period][name], f"the {name} used at '{plant}' in period {period}")
