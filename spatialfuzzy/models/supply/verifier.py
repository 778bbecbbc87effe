"""The supply model's independent verifier: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.supply.spec import FORECAST, IDEAL, SupplyParameters
from spatialfuzzy.models.verifying import at_most, crisp_rows, equal, require
from spatialfuzzy.result import PlanData

#: By product and site.
Amounts = dict[tuple[str, str], float]


def verify(plan: PlanData, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> dict[str, float]:
    audit = _Audit(plan, inputs, parameters, fuzzy)
    require(set(plan.flows["recovery"]) <= {IDEAL}, "its flows hold more than the ideal plan")
    cost, made = audit.period(plan.flows.drop(columns="geometry").to_dict("records"), audit.demand, IDEAL)
    if "forecast" in inputs:
        audit.forecast()
    audit.recoveries(cost, made)
    return {"cost": cost}


def _grouped(frame: Any, *keys: str) -> dict[Any, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for row in [] if frame is None else frame.drop(columns="geometry", errors="ignore").to_dict("records"):
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


class _Audit:
    def __init__(self, plan: PlanData, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> None:
        self.plan = plan
        self.inputs = inputs
        self.parameters = parameters
        self.fuzzy = fuzzy
        self.products = crisp_rows(inputs, "products", fuzzy)
        self.making, self.handling = (crisp_rows(inputs, t, fuzzy, capacity="low") for t in ("making", "handling"))
        self.orders = crisp_rows(inputs, "orders", fuzzy, quantity="band" if fuzzy.published else "high")
        self.demand = {key: self.units(order["quantity"]) for key, order in self.orders.items()}
        self.flows = _grouped(plan.alternative_flows, "recovery", "period")
        self.deliveries = _grouped(plan.tables["deliveries"], "recovery")

    def units(self, quantity: float) -> float:
        return math.ceil(round(quantity, 8)) if self.parameters.whole_units else quantity

    def period(self, flows: Iterable[Mapping[str, Any]], wanted: Amounts, name: str) -> tuple[float, Amounts]:
        """One period's cost and what each plant makes, given that each retailer must receive `wanted`."""
        inputs = self.inputs
        cost = float(sum(self.fuzzy.expected(self.inputs.read["distributors"].fuzzy("operating_cost"))))
        made: Amounts = defaultdict(float)
        taken_in = made.copy()
        sent_on = made.copy()
        received = made.copy()
        for flow in flows:
            product = flow["product"]
            quantity = flow["quantity"]
            pair = (flow["from_layer"], flow["to_layer"])
            trip = f"the flow of '{product}' from '{flow['from']}' to '{flow['to']}' in the {name}"
            start = (product, flow["from"])
            end = (product, flow["to"])
            inbound = pair[0] == "plants"
            sources, sinks = (self.making, self.handling) if inbound else (self.handling, self.orders)
            require(pair in inputs.legs and start in sources and end in sinks, f"{trip} has an end with no row for it")
            cell = inputs[pair[0]].position[flow["from"]], inputs[pair[1]].position[flow["to"]]
            require(math.isfinite(inputs.legs[pair].cost[cell]), f"{trip} has no path")
            require(quantity >= 0 and quantity == self.units(quantity), f"{trip} is negative, or not in whole units")
            cost += self.products[product]["cost_per_unit_km"] * inputs.legs[pair].km[cell] * quantity
            (made if inbound else sent_on)[start] += quantity
            (taken_in if inbound else received)[end] += quantity
        for key, row in self.making.items():
            at_most(made[key], row["capacity"], f"what '{key[1]}' makes of '{key[0]}' in the {name}")
            cost += (row["unit_cost"] + row["holding_cost"] / 2) * made[key]
        for key, row in self.handling.items():
            at_most(taken_in[key], row["capacity"], f"what '{key[1]}' handles of '{key[0]}' in the {name}")
            equal(sent_on[key], taken_in[key], f"what '{key[1]}' passes on of '{key[0]}' in the {name}")
            cost += row["unit_cost"] * taken_in[key]
        for key, row in self.orders.items():
            equal(received[key], wanted[key], f"what '{key[1]}' receives of '{key[0]}' in the {name}")
            cost += row["holding_cost"] / 2 * received[key]
        return cost, made

    def stated(self, name: str, column: str) -> Amounts:
        rows = {(row["product"], row["demand"]): row[column] for row in self.deliveries[name,]}
        require(all(value >= 0 for value in rows.values()), f"{column} is negative somewhere in the {name}")
        return defaultdict(float, rows)

    def forecast(self) -> None:
        factors = crisp_rows(self.inputs, "forecast", self.fuzzy)
        extras = self.plan.extras
        wanted = {
            k: self.units(o["quantity"] * factors.get(k, {"factor": 1})["factor"]) for k, o in self.orders.items()
        }
        if extras["forecast_cost"] is not None:
            equal(extras["forecast_cost"], self.period(self.flows[FORECAST, 1], wanted, FORECAST)[0], "forecast_cost")
        elif "forecast_shortfall" in extras:
            served = self.stated(FORECAST, "served")
            self.period(self.flows[FORECAST, 1], served, FORECAST)
            for key, quantity in wanted.items():
                at_most(served[key], quantity, f"what '{key[1]}' receives of '{key[0]}' in the forecast")
            equal(sum(served.values()) + extras["forecast_shortfall"], sum(wanted.values()), "the forecast's total")

    def recoveries(self, ideal_cost: float, made: Amounts) -> None:
        stops: list[Any] = []
        if "disruptions" in self.inputs:
            columns = (self.inputs.read["disruptions"].column(f) for f in ("period", "start", "duration", "plant"))
            stops = sorted(zip(*columns, strict=True), key=lambda stop: stop[:2])
        require(len(stops) == len(self.plan.extras["recoveries"]), "a disruption has no recovery")
        backorders = _grouped(self.plan.tables.get("backorders"), "recovery")
        earlier: list[dict[str, Any]] = []
        earlier_period = 0
        for (period, start, duration, plant), summary in zip(stops, self.plan.extras["recoveries"], strict=True):
            totals = {product: self.behind(product, plant, start, start + duration, made) for product in self.products}
            for row in earlier:
                apart = period - earlier_period
                if row["period"] > apart or (row["period"] == apart and not self.fuzzy.published):
                    totals[row["product"]] += row["backordered"]
            earlier = backorders[summary["recovery"],]
            earlier_period = period
            backlog = self.backlog(summary["recovery"], totals)
            self.clearing(summary, backlog, earlier)
            losing = sum(self.products[product]["lost_sale_cost"] * units for (product, _), units in backlog.items())
            equal(
                summary["cost_if_lost"], (self.parameters.recovery_periods or 0) * ideal_cost + losing, "cost_if_lost"
            )
            for baseline in ("cost_if_lost", "cost_by_rule"):
                if summary[baseline] is not None:
                    at_most(summary["cost"], summary[baseline], f"against {baseline}, the cost of a recovery")

    def behind(self, product: str, plant: str, start: float, end: float, made: Amounts) -> float:
        """What a stop loses of a product and its own period cannot make up."""
        rates = {key: row["capacity"] for key, row in self.making.items() if key[0] == product}
        if not (rate := rates.get((product, plant))):
            return 0.0
        loss = rate * max(0.0, min(end, made[product, plant] / rate) - start)
        spare = [rates[key] - made[key] for key in rates]
        in_time = [rates[key] * (1 - end) for key in rates]
        catch_up = min(sum(spare), sum(in_time)) if self.fuzzy.published else sum(map(min, spare, in_time))
        return max(0.0, loss - catch_up)

    def backlog(self, name: str, totals: Mapping[str, float]) -> Amounts:
        """The stated backlog, which must share each product's total in proportion to the orders."""
        stated = self.stated(name, "backlog")
        for product, total in totals.items():
            orders = {key: quantity for key, quantity in self.demand.items() if key[0] == product and quantity}
            equal(sum(stated[key] for key in orders), self.units(total), f"the backlog of '{product}' in the {name}")
            ordered = sum(orders.values())
            for key, quantity in orders.items():
                off = abs(stated[key] - self.units(total) * quantity / ordered)
                require(
                    off < (1 if self.parameters.whole_units else 1e-6 * max(total, *orders.values())),
                    f"the {name} is unfair",
                )
        return stated

    def clearing(self, summary: Mapping[str, Any], backlog: Amounts, backorders: list[dict[str, Any]]) -> None:
        name = summary["recovery"]
        cost = 0.0
        late: Amounts = defaultdict(float)
        for period in range(1, (self.parameters.recovery_periods or 0) + 1):
            wanted = dict(self.demand)
            for row in (row for row in backorders if row["period"] == period):
                require(row["backordered"] >= 0, f"a back-order in the {name} is negative")
                wanted[row["product"], row["retailer"]] += row["backordered"]
                late[row["product"], row["retailer"]] += row["backordered"]
                cost += self.products[row["product"]]["backorder_cost"] * period * row["backordered"]
            cost += self.period(self.flows[name, period], wanted, f"{name} (its period {period})")[0]
        bought = self.stated(name, "outsourced")
        lost = self.stated(name, "lost")
        for key in self.orders:
            equal(late[key] + bought[key] + lost[key], backlog[key], f"what '{key[1]}' has cleared in the {name}")
            cost += self.products[key[0]]["outsource_cost"] * bought[key]
            cost += self.products[key[0]]["lost_sale_cost"] * lost[key]
        for column, amounts in (("backlog", backlog), ("backordered", late), ("outsourced", bought), ("lost", lost)):
            equal(summary[column], sum(amounts.values()), f"{column} in the {name}")
        equal(summary["cost"], cost, f"the cost of the {name}")
