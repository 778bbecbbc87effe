"""The ideal plan, its forecast and its recoveries, as tables and sentences."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.language import N_, _, joined, numerals
from spatialfuzzy.models.freight import AIMS_AT_LEVEL, rows_of
from spatialfuzzy.models.inputs import Inputs, Units
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.lexicographic import Unsolved
from spatialfuzzy.models.supply import diagnosis
from spatialfuzzy.models.supply.crisp import Design, Shipments, SupplyInstance
from spatialfuzzy.models.supply.disruptions import Disruption, disruptions
from spatialfuzzy.models.supply.follow_ups import best_effort, plants_with_ties
from spatialfuzzy.models.supply.recovery import Recovery, recoveries
from spatialfuzzy.models.supply.spec import FORECAST, IDEAL, INBOUND, OUTBOUND
from spatialfuzzy.models.verifying import TOLERANCE
from spatialfuzzy.models.wording import amount, counted, in_unit, listed
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.result import Label, Labels

#: A forecast that is short by less than this share is met, but for the solver's tolerance.
_MET = 1e-7
#: From here on, an amount in a sentence is whole.
_WHOLE_FROM = 10


def labels(units: Units) -> Labels:
    return Labels(
        objectives={"cost": Label("Cost of the ideal plan", units.currency)},
        references={"plant": "plants", "demand": "retailers", "retailer": "retailers", "distributor": "distributors"},
        layers={
            "plants": Label("Plants", units.goods),
            "distributors": Label("Distributors", units.goods),
            "retailers": Label("Retailers' orders", units.goods),
        },
        legs={INBOUND: Label("Goods to distributors", units.goods), OUTBOUND: Label("Goods to retailers", units.goods)},
        columns={
            "layer": Label("Kind"),
            "product": Label("Product"),
            "recovery": Label("Plan"),
            "period": Label("Period"),
            "start": Label("Start"),
            "duration": Label("Duration"),
            "plant": Label("Plant"),
            "retailer": Label("Retailer"),
            "distributor": Label("Distributor"),
            "stock": Label("Safety stock"),
            "periods_of_orders": Label("Periods of orders"),
            "needed": Label("Needed for the usual orders"),
            "saves": Label("Saves", units.currency),
            "most_in": Label("Saves most in"),
            "saves_then": Label("Saves then", units.currency),
            "periods": Label("Periods"),
            "no_limit": Label("No limit"),
            "cost": Label("Cost", units.currency),
            "made": Label("Made", units.goods),
            "loss": Label("Output lost", units.goods),
            "caught_up": Label("Caught up at once", units.goods),
            "carried_over": Label("Still owed from before", units.goods),
            "backlog": Label("Backlog", units.goods),
            "backordered": Label("Back-ordered", units.goods),
            "outsourced": Label("Outsourced", units.goods),
            "lost": Label("Lost sales", units.goods),
            "cost_if_lost": Label("Cost if all is lost", units.currency),
            "cost_by_rule": Label("Cost by the paper's rule", units.currency),
            "forecast_cost": Label("Cost under the forecast", units.currency),
            "forecast_shortfall": Label("Shortfall under the forecast", units.goods),
        },
        pickers=("recovery", "product", "period"),
        alternatives=("recovery",),
        main_leg=OUTBOUND,
    )


def by_product(inputs: Inputs, amounts: Floats) -> str:
    """Amounts of different products are never added up. Each is rounded to what a planner would say."""
    rounded = [round(own) if own >= _WHOLE_FROM else float(f"{own:.2g}") for own in amounts]
    if len(amounts) == 1:
        return in_unit(rounded[0], inputs.units.goods)
    pairs = zip(inputs["products"].names, rounded, strict=True)
    return listed(
        (_("{amount} of {product}", amount=amount(own), product=name) for name, own in pairs if own)
    ) or amount(0)


def report(instance: SupplyInstance, design: Design, limits: Limits) -> Report:
    is_chosen = not instance.data.distributors.are_given
    instance = instance.with_data(instance.data.on_distributors(design.opened))
    data = instance.data
    ideal = design.ideal
    sheet = _Sheet(instance)
    flows = sheet.flows(ideal, IDEAL, 1)
    sheet.deliver(IDEAL, data.orders + data.cut_off, ideal.received, lost=data.cut_off)
    sheet.decision.append(
        _(
            "Each period, make and deliver {amount} to {retailers}, at a cost of {cost}.",
            amount=sheet.goods(data.orders),
            retailers=counted(len(instance.inputs["retailers"]), "retailers"),
            cost=sheet.money(data.cost(ideal)),
        )
    )
    if data.lost_orders.any():
        lost = _("Orders for {amount} more cannot be reached.", amount=sheet.goods(data.lost_orders))
        charge = _("The cost includes {cost} for those lost sales.", cost=sheet.money(data.lost_orders_cost))
        sheet.decision[0] = joined([sheet.decision[0], lost, charge])
    if is_chosen:
        names = instance.inputs["distributors"].names[design.opened]
        kept = _(
            "Keep {distributors} open: {names}.", distributors=counted(len(names), "distributors"), names=listed(names)
        )
        sheet.decision[0] = joined([kept, sheet.decision[0]])
    sheet.recover(ideal, limits)
    if data.forecast is not None:
        sheet.forecast(data.forecast, limits)
    sheet.note_other_ideals(ideal, limits)
    tables = {"production": sheet.production(ideal), "deliveries": stacked(sheet.deliveries)}
    if sheet.extras["recoveries"]:
        summaries = pd.DataFrame(sheet.extras["recoveries"]).drop(columns="backordered_by_period")
        tables |= {"recoveries": summaries, "backorders": stacked(sheet.backorders)}
    sites = {
        "plants": (True, ideal.made, data.plant_capacity.sum(axis=0)),
        "distributors": (design.opened, ideal.inbound.sum(axis=1), data.throughput),
    }
    return Report(
        sites={
            layer: pd.DataFrame({"open": is_open, "load": load.sum(axis=0), "capacity": capacity})
            for layer, (is_open, load, capacity) in sites.items()
        },
        demand=pd.DataFrame({"amount": (data.orders + data.cut_off).sum(axis=0), "served": ideal.received.sum(axis=0)}),
        flows=flows,
        labels=labels(instance.inputs.units),
        decision=sheet.decision,
        tables=tables,
        extras=sheet.extras,
        alternative_flows=stacked(sheet.others) if sheet.others else None,
        warnings=sheet.warnings,
        proved=sheet.proved,
        phrases=[recovery["recovery"] for recovery in sheet.extras["recoveries"]],
    )


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


class _Sheet:
    """Gathers the rows and sentences of each plan in turn."""

    def __init__(self, instance: SupplyInstance) -> None:
        self.instance = instance
        self.data = instance.data
        self.inputs = instance.inputs
        self.stops = disruptions(instance.inputs, instance.parameters)
        self.others: list[pd.DataFrame] = []
        self.deliveries: list[pd.DataFrame] = []
        self.backorders: list[pd.DataFrame] = []
        self.extras: dict[str, Any] = {"recoveries": []}
        self.decision: list[str] = []
        self.warnings: list[str] = []
        self.proved = True

    def goods(self, quantities: Floats) -> str:
        """Of an array whose first axis is the product."""
        return by_product(self.inputs, quantities.reshape(len(quantities), -1).sum(axis=1))

    def money(self, cost: float) -> str:
        return in_unit(cost, self.inputs.units.currency)

    def plant(self, identifier: str) -> str:
        plants = self.inputs.read["plants"]
        return plants.names[plants.position[identifier]]

    def flows(self, shipments: Shipments, name: str, period: int) -> pd.DataFrame:
        inputs = self.inputs
        frames = []
        for (start, end), loads in ((INBOUND, shipments.inbound), (OUTBOUND, shipments.outbound)):
            axes = {"product": inputs["products"].ids, "from": inputs[start].ids, "to": inputs[end].ids}
            frames.append(rows_of(loads, axes, from_layer=start, to_layer=end, quantity=loads))
        return stacked(frames).assign(period=period, recovery=name)

    def production(self, ideal: Shipments) -> pd.DataFrame:
        axes = {"product": self.inputs["products"].ids, "plant": self.inputs["plants"].ids}
        return rows_of(self.data.rate, axes, made=ideal.made, capacity=self.data.plant_capacity)

    def deliver(self, name: str, wanted: Floats, served: Floats, **fates: Floats) -> None:
        axes = {"product": self.inputs["products"].ids, "demand": self.inputs["retailers"].ids}
        columns = dict.fromkeys(("backlog", "backordered", "outsourced", "lost"), 0.0) | fates
        self.deliveries.append(rows_of(wanted, axes, recovery=name, amount=wanted, served=served, **columns))

    def unproved(self, what: str, limits: Limits) -> None:
        self.proved = False
        if limits.spent:
            self.warnings.append(f"Time ran out before {what}. Raise solver.time_limit_s.")
        else:
            self.warnings.append(f"The solver gave up before {what}. Restate the amounts in units nearer to 1.")

    def forecast(self, orders: Floats, limits: Limits) -> None:
        self.extras["forecast_cost"] = None
        limits.announce("Planning for the forecast")
        try:
            plan = best_effort(self.data, orders, limits)
        except Unsolved:
            self.unproved("the forecast was planned, so it has no cost here", limits)
            return
        self.others.append(self.flows(plan, FORECAST, 1))
        self.deliver(FORECAST, orders, plan.received)
        short = float((orders - plan.received).sum())
        total = self.goods(orders)
        if (orders - plan.received <= _MET * orders).all():
            cost = self.data.shipping_cost(plan) + self.data.operating_cost + self.data.lost_forecast_cost
            self.extras["forecast_cost"] = cost
            self.decision.append(
                _(
                    "Under the forecast, orders come to {amount} and the cost to {cost}.",
                    amount=total,
                    cost=self.money(cost),
                )
            )
            return
        self.extras["forecast_shortfall"] = short
        self.decision.append(
            _(
                "The forecast cannot be met: {short} of its {amount} would be short.",
                short=self.goods((orders - plan.received).clip(min=0)),
                amount=total,
            )
        )
        self.warnings.append(
            f"{self.decision[-1]} It has no forecast_cost, and its flows deliver as much as can be. "
            + diagnosis.more_capacity(self.instance, self.data, orders, limits)
        )

    def recover(self, ideal: Shipments, limits: Limits) -> None:
        periods = self.instance.parameters.recovery_periods or 0
        published = self.instance.fuzzy.published
        axes = {"period": np.arange(1, periods + 1), "product": self.inputs["products"].ids}
        axes["retailer"] = self.inputs["retailers"].ids
        found = recoveries(self.data, ideal, self.stops, periods, limits, published=published)
        for number, recovery in enumerate(found, 1):
            disruption = recovery.disruption
            plants = "; ".join(disruption.stops)
            name = _(
                "recovery {number}: {plant}, period {period}",
                number=number,
                plant=plants,
                period=numerals(str(disruption.period)),
            )
            clearing = recovery.clearing
            backlog = recovery.backlog.owed
            self.others += [self.flows(shipments, name, m) for m, shipments in enumerate(clearing.periods, 1)]
            self.backorders.append(rows_of(clearing.backordered, axes, recovery=name, backordered=clearing.backordered))
            wanted = periods * self.data.orders + backlog
            fates = {
                "backordered": clearing.backordered.sum(0),
                "outsourced": clearing.outsourced,
                "lost": clearing.lost,
            }
            self.deliver(name, wanted, wanted - clearing.lost, backlog=backlog, **fates)
            summary = {"recovery": name, "plant": plants, **self._figures(recovery)}
            self.extras["recoveries"].append(summary)
            self.decision.append(self._sentence(disruption, summary, backlog, fates))
            if not recovery.proved:
                self.unproved(
                    f"the cheapest plan for '{name}' was found, so it delivers less late than it might", limits
                )
            elif recovery.cost_by_rule is None:
                self.unproved(f"'{name}' was compared with the paper's rule", limits)

    def _figures(self, recovery: Recovery) -> dict[str, Any]:
        spans = recovery.disruption.spans
        backlog = recovery.backlog
        clearing = recovery.clearing
        return {
            "period": recovery.disruption.period,
            "start": spans[0][0],
            "duration": round(sum(end - start for start, end in spans), 12),
            **{key: float(getattr(backlog, key).sum()) for key in ("loss", "caught_up", "carried_over")},
            "backlog": float(backlog.owed.sum()),
            **{key: float(getattr(clearing, key).sum()) for key in ("backordered", "outsourced", "lost")},
            "backordered_by_period": clearing.backordered.sum(axis=(1, 2)).tolist(),
            "cost": clearing.cost(self.data),
            "cost_if_lost": recovery.cost_if_lost,
            "cost_by_rule": recovery.cost_by_rule,
        }

    def note_other_ideals(self, ideal: Shipments, limits: Limits) -> None:
        """Say so where the recoveries rest on an ideal plan that is not the one cheapest."""
        if self.instance.method.method in ("aspiration", "multi_choice"):
            with suppress(Unsolved):
                least = self.data.cost(best_effort(self.data, self.data.orders, limits))
                if self.data.cost(ideal) > least * (1 + TOLERANCE):
                    self.warnings.append(
                        f"The ideal plan costs more than the {self.money(least)} that it could. {AIMS_AT_LEVEL}"
                    )
                    return
        stopping = sorted({place for stop in self.stops for place in stop.places.values()})
        if tied := plants_with_ties(self.data, ideal, stopping, limits):
            names = listed(self.inputs["plants"].names[tied])
            self.warnings.append(
                f"Other ideal plans of the same cost make more or less at {names}, and so "
                "would lose more or less in a stop. The recoveries hold for the amounts in the production table."
            )

    def _sentence(
        self, disruption: Disruption, recovery: dict[str, Any], backlog: Floats, fates: dict[str, Floats]
    ) -> str:
        plant = joined(map(self.plant, disruption.stops), N_(" or "))
        length = numerals(f"{recovery['duration']:.0%}")
        period = numerals(str(disruption.period))
        if not recovery["backlog"]:
            return _(
                "When {plant} stops for {share} of period {period}, nothing falls behind.",
                plant=plant,
                share=length,
                period=period,
            )
        verbs = {
            "backordered": _("deliver {amount} late", amount=self.goods(fates["backordered"])),
            "outsourced": _("buy in {amount}", amount=self.goods(fates["outsourced"])),
            "lost": _("give up {amount}", amount=self.goods(fates["lost"])),
        }
        steps = joined((verb for key, verb in verbs.items() if recovery[key]), N_("; "))
        return _(
            "When {plant} stops for {share} of period {period}, {amount} fall behind: {steps}. The recovery "
            "periods then cost {cost}, against {cost_if_lost} if all of it were given up.",
            plant=plant,
            share=length,
            period=period,
            amount=self.goods(backlog),
            steps=steps,
            cost=self.money(recovery["cost"]),
            cost_if_lost=self.money(recovery["cost_if_lost"]),
        )
