"""The independent verifier of one event: its definition in plain loops, sharing nothing with the solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import networkx as nx

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.supply.spec import INBOUND, OUTBOUND, SupplyParameters
from spatialfuzzy.models.verifying import at_most, crisp_rows, equal, flows_on, open_sites, require
from spatialfuzzy.result import PlanData

Sums = defaultdict[Any, float]


def verify(plan: PlanData, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> dict[str, float]:
    audit = _Audit(plan, inputs, parameters, fuzzy)
    audit.check_ordinary_period()
    return {"cost": audit.moving() + audit.plants() + audit.distributors() + audit.retailers()}


class _Audit:
    """Each method but the first checks its part, and gives its cost. Sums are by period, product and place."""

    def __init__(self, plan: PlanData, inputs: Inputs, parameters: SupplyParameters, fuzzy: Fuzziness) -> None:
        assert inputs.event and parameters.recovery_periods
        self.plan = plan
        self.inputs = inputs
        self.fuzzy = fuzzy
        self.whole = parameters.whole_units
        self.event = inputs.event
        self.periods = range(1, parameters.recovery_periods + 1)
        self.lasts = self.event.course.lasts or parameters.recovery_periods
        self.products = crisp_rows(inputs, "products", fuzzy, outsource_capacity="low")
        self.making = crisp_rows(inputs, "making", fuzzy, capacity="low")
        self.handling = crisp_rows(inputs, "handling", fuzzy, capacity="low", storage="low")
        self.orders = crisp_rows(inputs, "orders", fuzzy, quantity="band" if fuzzy.published else "high")
        places = open_sites(plan, inputs, "distributors", parameters.distributors)
        self.opened = set(inputs["distributors"].ids[list(places)])
        self.left: dict[str, Sums] = {layer: defaultdict(float) for layer, _to in (INBOUND, OUTBOUND)}
        self.arrived: dict[str, Sums] = {layer: defaultdict(float) for _from, layer in (INBOUND, OUTBOUND)}

    def units(self, quantity: float) -> float:
        return math.ceil(round(quantity, 8)) if self.whole else quantity

    def km(self, pair: tuple[str, str], start: str, end: str, period: float = math.inf) -> float:
        """Infinite where there is no path. By default, on the scenario's own paths."""
        leg = (self.inputs.legs if period <= self.lasts else self.inputs.later_legs)[pair]
        cell = self.inputs[pair[0]].position[start], self.inputs[pair[1]].position[end]
        return float(leg.km[cell]) if math.isfinite(leg.cost[cell]) else math.inf

    def working(self, layer: str, site: str, period: int) -> float:
        outages = [
            (own.periods, own.share) for own in self.event.course.outages if (own.layer, own.id) == (layer, site)
        ]
        outages += [(self.lasts, 1.0)] * (site in self.event.lost.get(layer, {}))
        return min((1 - share * min(max(length - (period - 1), 0), 1) for length, share in outages), default=1.0)

    def check_ordinary_period(self) -> None:
        """The open distributors pass on all that any distributors could reach, as a maximum flow for each product."""
        for product in self.products:
            graph = nx.DiGraph()
            graph.add_nodes_from(["source", "sink"])
            plants = [plant for own, plant in self.making if own == product]
            wanted: dict[str, float] = {}
            for site in (site for own, site in self.handling if own == product):
                sources = [plant for plant in plants if self.km(INBOUND, plant, site) < math.inf]
                shops = [k for own, k in self.orders if own == product and self.km(OUTBOUND, site, k) < math.inf]
                wanted |= {shop: self.units(self.orders[product, shop]["quantity"]) for shop in shops if sources}
                if site in self.opened:
                    graph.add_edges_from((("plant", plant), ("in", site)) for plant in sources)
                    graph.add_edge(("in", site), ("out", site), capacity=self.handling[product, site]["capacity"])
                    graph.add_edges_from((("out", site), ("shop", shop)) for shop in shops)
            graph.add_edges_from(
                ("source", ("plant", p), {"capacity": self.making[product, p]["capacity"]}) for p in plants
            )
            graph.add_edges_from((("shop", shop), "sink", {"capacity": own}) for shop, own in wanted.items())
            most = nx.maximum_flow_value(graph, "source", "sink", flow_func=nx.flow.edmonds_karp)
            at_most(
                sum(wanted.values()), most, f"against what the open distributors can pass on, the orders of '{product}'"
            )

    def moving(self) -> float:
        cost = 0.0
        for pair in (INBOUND, OUTBOUND):
            for _start, _end, flow in flows_on(self.plan, self.inputs, *pair):
                period, product, quantity = flow["period"], flow["product"], flow["quantity"]
                km = self.km(pair, flow["from"], flow["to"], period)
                sources, sinks = (self.making, self.handling) if pair == INBOUND else (self.handling, self.orders)
                trip = f"the flow of '{product}' from '{flow['from']}' to '{flow['to']}'"
                require((product, flow["from"]) in sources and (product, flow["to"]) in sinks, f"{trip} has no row")
                require(
                    km < math.inf and period in self.periods and quantity == self.units(quantity), f"{trip} cannot be"
                )
                self.left[pair[0]][period, product, flow["from"]] += quantity
                self.arrived[pair[1]][period, product, flow["to"]] += quantity
                cost += self.products[product]["cost_per_unit_km"] * km * quantity
        return cost

    def plants(self) -> float:
        cost = 0.0
        for (period, product, plant), made in self.left["plants"].items():
            row = self.making[product, plant]
            at_most(made, row["capacity"] * self.working("plants", plant, period), f"what '{plant}' makes")
            cost += (row["unit_cost"] + row["holding_cost"] / 2) * made
        return cost

    def distributors(self) -> float:
        inputs = self.inputs
        sites = crisp_rows(inputs, "distributors", self.fuzzy, capacity="low")
        usual = dict(zip(sites, self.fuzzy.low(inputs.before("distributors").fuzzy("capacity")), strict=True))
        stocks = {(row.product, row.distributor): row.stock for row in self.plan.tables["stock"].itertuples()}
        require(stocks.keys() <= self.handling.keys(), "it holds stock that is not handled")
        cost = len(self.periods) * sum(sites[site]["operating_cost"] for site in self.opened)
        sent_in_all: Sums = defaultdict(float)
        for (product, site), row in self.handling.items():
            stock = stocks.get((product, site), 0.0)
            landed = [
                own["unit_cost"] + own["holding_cost"] / 2 + self.products[product]["cost_per_unit_km"] * km
                for (made, plant), own in self.making.items()
                if made == product and (km := self.km(INBOUND, plant, site)) < math.inf
            ]
            may_stock = site in self.opened and row["holding_cost"] >= 0 and landed
            at_most(stock, row["storage"] if may_stock else 0.0, f"the stock of '{product}' at '{site}'")
            drawn = 0.0
            passed = 0.0
            for period in self.periods:
                sent = self.left["distributors"][period, product, site]
                received = self.arrived["distributors"][period, product, site]
                working = self.working("distributors", site, period) * (site in self.opened)
                at_most(sent, working and working * row["capacity"], f"what '{site}' sends of '{product}'")
                at_most(received, sent, f"what '{site}' receives of '{product}'")
                sent_in_all[period, site] += sent
                drawn += sent - received
                passed += sent
                cost += row["unit_cost"] * received
            can_draw = not (self.event.course.is_quiet or site in self.event.lost.get("distributors", {}))
            at_most(drawn, stock * can_draw, f"what '{site}' draws of '{product}'", among=passed)
            cost += (
                len(self.periods) * row["holding_cost"] * stock + (max(landed, default=0) + row["unit_cost"]) * drawn
            )
        for (period, site), sent in sent_in_all.items():
            capacity = sites[site]["capacity"] if period <= self.lasts else usual[site]
            working = self.working("distributors", site, period)
            at_most(sent, working and working * capacity, f"all that '{site}' sends")
        return cost

    def retailers(self) -> float:
        inputs = self.inputs
        stated = {
            (row["period"], row["product"], row["demand"]): row
            for row in self.plan.tables["deliveries"].to_dict("records")
        }
        supplied = {
            period: [
                j
                for j in inputs["distributors"].ids
                if any(self.km(INBOUND, i, j, period) < math.inf for i in inputs["plants"].ids)
            ]
            for period in self.periods
        }
        cost = 0.0
        bought: Sums = defaultdict(float)
        for (product, retailer), order in self.orders.items():
            prices = self.products[product]
            owed = 0.0
            for period in self.periods:
                row = stated.get((period, product, retailer), dict.fromkeys(("backlog", "outsourced", "lost"), 0.0))
                require(min(row["backlog"], row["outsourced"], row["lost"]) >= 0, f"'{retailer}' has a negative amount")
                due = owed + self.units(
                    order["quantity"] * (self.event.course.orders_times if period <= self.lasts else 1)
                )
                received = self.arrived["retailers"][period, product, retailer]
                owed = row["backlog"]
                equal(
                    received + row["outsourced"] + row["lost"] + owed, due, f"what '{retailer}' is due of '{product}'"
                )
                if row["outsourced"]:
                    ways = (self.km(OUTBOUND, site, retailer, period) for site in supplied[period])
                    require(any(km < math.inf for km in ways), f"nothing that is bought in can reach '{retailer}'")
                bought[period, product] += row["outsourced"]
                cost += order["holding_cost"] / 2 * received + prices["backorder_cost"] * owed
                cost += prices["outsource_cost"] * row["outsourced"] + prices["lost_sale_cost"] * row["lost"]
            require(not owed, f"'{retailer}' is still owed '{product}' at the end")
        for (_period, product), quantity in bought.items():
            at_most(quantity, self.products[product]["outsource_capacity"], f"what is bought in of '{product}'")
        return cost
