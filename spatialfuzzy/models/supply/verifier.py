"""The supply model's independent verifier: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.periods import Calendar
from spatialfuzzy.models.supply.spec import FORECAST, IDEAL, INBOUND, OUTBOUND, SupplyParameters
from spatialfuzzy.models.verifying import TOLERANCE, at_most, crisp_rows, equal, open_sites, require
from spatialfuzzy.result import PlanData

#: By product and site.
Amounts = dict[tuple[str, str], float]
#: A plant, and from and until when it stands still.
Stop = tuple[str, float, float]


def verify(plan: PlanData, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> dict[str, float]:
    audit = _Audit(plan, inputs, parameters, fuzzy)
    require(set(plan.flows["recovery"]) <= {IDEAL}, "its flows hold more than the ideal plan")
    cost, made = audit.period(plan.flows.drop(columns="geometry").to_dict("records"), audit.demand, IDEAL)
    cost += audit.lost_sales({})
    if "forecast" in inputs:
        audit.forecast()
    audit.recoveries(cost, made)
    return {"cost": cost}


def _grouped(frame: Any, *keys: str) -> dict[Any, list[dict[str, Any]]]:
    groups = defaultdict(list)
    columns = {} if frame is None else {name: frame[name].tolist() for name in frame if name != "geometry"}
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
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
        self.every = replace(inputs, tables=inputs.read)
        self.all_orders = crisp_rows(self.every, "orders", fuzzy, quantity="band" if fuzzy.published else "high")
        usable = inputs["distributors"].ids
        places = (
            open_sites(plan, inputs, "distributors", parameters.distributors)
            if "distributors" in plan.open
            else range(len(usable))
        )
        self.opened = set(usable[list(places)])
        self.sites = crisp_rows(inputs, "distributors", fuzzy, capacity="low")
        self.supplied = {key: self.retailers_of(key, self.opened) for key in self.making}
        reached = {(key[0], retailer) for key in self.making for retailer in self.retailers_of(key, set(usable))}
        self.orders = {key: order for key, order in self.all_orders.items() if key in reached}
        self.demand = {key: self.units(order["quantity"]) for key, order in self.orders.items()}
        self.flows = _grouped(plan.alternative_flows, "recovery", "period")
        self.deliveries = _grouped(plan.tables["deliveries"], "recovery")

    def units(self, quantity: float) -> float:
        return math.ceil(round(quantity, 8)) if self.parameters.whole_units else quantity

    def retailers_of(self, making: tuple[str, str], through: set[str]) -> set[str]:
        """Those with an order that paths can bring from the plant, `through` some distributors."""
        product, plant = making
        inputs = self.inputs
        found: set[str] = set()
        for distributor in inputs["distributors"].ids[inputs.legs[INBOUND].linked[inputs["plants"].position[plant]]]:
            if distributor in through and (product, distributor) in self.handling:
                linked = inputs.legs[OUTBOUND].linked[inputs["distributors"].position[distributor]]
                found.update(inputs["retailers"].ids[linked])
        return {retailer for retailer in found if self.all_orders.get((product, retailer), {}).get("quantity")}

    def lost_sales(self, factors: Amounts) -> float:
        """One period's charge for the orders that no path can bring."""
        return sum(
            self.products[key[0]]["lost_sale_cost"] * self.units(order["quantity"] * factors.get(key, 1.0))
            for key, order in self.all_orders.items()
            if key not in self.orders
        )

    def period(self, flows: Iterable[Mapping[str, Any]], wanted: Amounts, name: str) -> tuple[float, Amounts]:
        """One period's cost and what each plant makes, given that each retailer must receive `wanted`."""
        inputs = self.inputs
        cost = float(sum(self.sites[site]["operating_cost"] for site in self.opened))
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
        for site, row in self.sites.items():
            handled = sum(taken_in[product, site] for product in self.products)
            at_most(
                handled, row["capacity"] if site in self.opened else 0.0, f"all that '{site}' handles in the {name}"
            )
        for key, row in self.orders.items():
            equal(received[key], wanted[key], f"what '{key[1]}' receives of '{key[0]}' in the {name}")
            cost += row["holding_cost"] / 2 * received[key]
        return cost, made

    def stated(self, name: str, column: str) -> Amounts:
        rows = {(row["product"], row["demand"]): row[column] for row in self.deliveries[name,]}
        require(all(value >= 0 for value in rows.values()), f"{column} is negative somewhere in the {name}")
        return defaultdict(float, rows)

    def forecast(self) -> None:
        factors = {key: row["factor"] for key, row in crisp_rows(self.every, "forecast", self.fuzzy).items()}
        extras = self.plan.extras
        wanted = {k: self.units(o["quantity"] * factors.get(k, 1.0)) for k, o in self.orders.items()}
        if extras["forecast_cost"] is not None:
            cost = self.period(self.flows[FORECAST, 1], wanted, FORECAST)[0] + self.lost_sales(factors)
            equal(extras["forecast_cost"], cost, "forecast_cost")
        elif "forecast_shortfall" in extras:
            served = self.stated(FORECAST, "served")
            self.period(self.flows[FORECAST, 1], served, FORECAST)
            for key, quantity in wanted.items():
                at_most(served[key], quantity, f"what '{key[1]}' receives of '{key[0]}' in the forecast")
            equal(sum(served.values()) + extras["forecast_shortfall"], sum(wanted.values()), "the forecast's total")

    def recoveries(self, ideal_cost: float, made: Amounts) -> None:
        stops = defaultdict(list)
        if "disruptions" in self.inputs:
            table = self.inputs.read["disruptions"]
            calendar = Calendar.of([table], self.parameters.period_format)
            for row in crisp_rows(self.every, "disruptions", self.fuzzy).values():
                stops[calendar.number(row["period"])].append(
                    (row["plant"], row["start"], row["start"] + row["duration"])
                )
        require(len(stops) == len(self.plan.extras["recoveries"]), "a disruption has no recovery")
        backorders = _grouped(self.plan.tables.get("backorders"), "recovery")
        earlier: list[dict[str, Any]] = []
        earlier_period = 0
        for period, summary in zip(sorted(stops), self.plan.extras["recoveries"], strict=True):
            apart = period - earlier_period
            owed: Amounts = defaultdict(float)
            for row in earlier:
                if row["period"] > apart or (row["period"] == apart and not self.fuzzy.published):
                    owed[row["product"], row["retailer"]] += row["backordered"]
            earlier = backorders[summary["recovery"],]
            earlier_period = period
            backlog = self.backlog(summary["recovery"], stops[period], made, owed)
            self.clearing(summary, backlog, earlier)
            losing = sum(self.products[product]["lost_sale_cost"] * units for (product, _), units in backlog.items())
            equal(
                summary["cost_if_lost"], (self.parameters.recovery_periods or 0) * ideal_cost + losing, "cost_if_lost"
            )
            for baseline in ("cost_if_lost", "cost_by_rule"):
                if summary[baseline] is not None:
                    at_most(summary["cost"], summary[baseline], f"against {baseline}, the cost of a recovery")

    def loss(self, product: str, plant: str, stops: Sequence[Stop], made: Amounts) -> float:
        """What the plant would have made while it stands still."""
        rate = self.making[product, plant]["capacity"]
        running_until = made[product, plant] / rate if rate else 0.0
        counted_until = 0.0
        idle = 0.0
        for _, start, end in sorted(stop for stop in stops if stop[0] == plant):
            idle += max(0.0, min(end, running_until) - max(start, counted_until))
            counted_until = max(counted_until, end)
        return rate * idle

    def catch_up(self, product: str, retailers: set[str], end: float, made: Amounts) -> float:
        """What the plants that reach any of these retailers can still make in the period."""
        helpers = [key for key, own in self.supplied.items() if key[0] == product and own & retailers]
        spare = [self.making[key]["capacity"] - made[key] for key in helpers]
        in_time = [self.making[key]["capacity"] * (1 - end) for key in helpers]
        return min(sum(spare), sum(in_time)) if self.fuzzy.published else sum(map(min, spare, in_time))

    def backlog(self, name: str, stops: Sequence[Stop], made: Amounts, owed: Amounts) -> Amounts:
        """The stated backlog. In each connected part of a product's chain, it is shared in proportion to the orders."""
        stated = self.stated(name, "backlog")
        stopped = {plant for plant, _, _ in stops}
        chain = nx.Graph(
            [
                ((*key, "plant"), (key[0], retailer, "retailer"))
                for key, own in self.supplied.items()
                for retailer in own
            ]
        )
        for part in nx.connected_components(chain):
            product = next(iter(part))[0]
            plants = [site for _, site, kind in part if kind == "plant" and site in stopped]
            retailers = {site for _, site, kind in part if kind == "retailer"}
            sharing = {retailer for plant in plants for retailer in self.supplied[product, plant]} or retailers
            loss = sum(self.loss(product, plant, stops, made) for plant in plants)
            total = max(0.0, loss - self.catch_up(product, sharing, max(end for _, _, end in stops), made))
            total = self.units(total + sum(owed[product, retailer] for retailer in retailers))
            ordered = sum(self.demand[product, retailer] for retailer in sharing)
            in_all = sum(stated[product, retailer] for retailer in retailers)
            equal(in_all, total, f"the backlog of '{product}' in the {name}", among=ordered)
            for retailer in sharing:
                off = abs(stated[product, retailer] - total * self.demand[product, retailer] / ordered)
                require(
                    off < (1 if self.parameters.whole_units else TOLERANCE * max(total, ordered)),
                    f"the {name} is unfair",
                )
        return stated

    def clearing(self, summary: Mapping[str, Any], backlog: Amounts, backorders: list[dict[str, Any]]) -> None:
        name = summary["recovery"]
        cost = (self.parameters.recovery_periods or 0) * self.lost_sales({})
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
