"""A location plan as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatialfuzzy.models.case import Report
from spatialfuzzy.models.location.spec import LEG
from spatialfuzzy.models.siting.siting import Assignment
from spatialfuzzy.models.wording import amount, counted
from spatialfuzzy.result import Label, Labels

if TYPE_CHECKING:
    from spatialfuzzy.models.location.case import LocationCase


def _labels(impedance: str, covers: tuple[str, ...]) -> Labels:
    return Labels(
        layers={"demand": Label("Demand"), "sites": Label("Sites")},
        legs={LEG: Label("Trips to sites")},
        objectives={
            "travel": Label("Total travel", f"weighted {impedance}"),
            "worst_travel": Label("Longest trip", impedance),
            "coverage": Label("Demand covered"),
            "sites": Label("Sites opened"),
            "double_coverage": Label("Demand covered twice"),
            "cost": Label("Cost"),
        },
        columns={
            "weight": Label("Weight"),
            "cover": Label("Cover"),
            "double_cover": Label("Cover by two sites"),
            "open_cost": Label("Cost of opening"),
            "survival": Label("Chance of surviving"),
            "share": Label("Share of the point's demand"),
        },
        covers=covers,
        main_leg=LEG,
    )


def report(case: LocationCase, plan: Assignment) -> Report:
    inputs, numbers = case.inputs, case.numbers
    sites = pd.DataFrame({"open": plan.opened, "load": numbers.loads(plan), "capacity": numbers.capacity})
    if numbers.open_cost.any():
        sites["open_cost"] = numbers.open_cost
    if (survival := case.fuzzy.expected(inputs["sites"].fuzzy("survival"))).min(initial=1.0) < 1:
        sites["survival"] = survival
    covers = {} if case.parameters.radius is None else {"cover": numbers.cover(plan) > 1 - 1e-6}
    if "double_coverage" in numbers.names:
        covers["double_cover"] = numbers.covered_twice(plan.opened)
    demand = {"amount": numbers.load, "served": numbers.load * numbers.served(plan), "weight": numbers.weight}
    flows = {
        "from_layer": "demand",
        "from": inputs["demand"].ids[plan.point],
        "to_layer": "sites",
        "to": inputs["sites"].ids[plan.site],
        "quantity": numbers.load[plan.point] * plan.share,
        "share": plan.share,
    }
    return Report(
        sites={"sites": sites},
        demand=pd.DataFrame(demand | covers),
        flows=pd.DataFrame(flows),
        labels=_labels(inputs.impedance, tuple(covers)),
        decision=list(_decision(case, plan)),
        extras={} if numbers.serve_all else {"unserved": list(inputs["demand"].ids[numbers.served(plan) < 1 - 1e-6])},
        warnings=list(_warnings(case, plan)),
    )


def _decision(case: LocationCase, plan: Assignment) -> Iterator[str]:
    numbers, parameters, unit = case.numbers, case.parameters, case.inputs.impedance
    total, sent = numbers.weight.sum() or 1.0, (numbers.weight * numbers.served(plan)).sum()
    points, reached = len(numbers.load), len(np.unique(plan.point))
    yield (
        f"Open {counted(int(plan.opened.sum()), 'sites')}, to serve "
        f"{'' if reached == points else f'{reached:,} of the '}{counted(points, 'demand points')}."
    )
    if sent:
        mean, worst = numbers.value("travel", plan) / sent, numbers.value("worst_travel", plan)
        yield f"The mean trip is {mean:,.2f} {unit}, and the longest {worst:,.2f} {unit}."
    if parameters.radius is not None:
        sure = (
            f", with a chance of at least {parameters.reliability:g} that one works" if parameters.reliability else ""
        )
        share = numbers.value("coverage", plan) / total
        yield f"{share:.1%} of the demand is served by sites within {parameters.radius:g} {unit}{sure}."
    if "double_coverage" in numbers.names:
        yield f"{numbers.value('double_coverage', plan) / total:.1%} has two open sites that near."
    if spent := numbers.open_cost[plan.opened].sum():
        limit = "" if parameters.budget is None else f", of a budget of {amount(parameters.budget)}"
        yield f"Opening the sites costs {amount(spent)}{limit}."


def _warnings(case: LocationCase, plan: Assignment) -> Iterator[str]:
    numbers, parameters, names = case.numbers, case.parameters, set(case.numbers.names)
    priced = numbers.open_cost.any()
    paid_for = priced and (parameters.budget is not None or "cost" in names)
    if not plan.opened.any():
        yield "No site is opened: none that parameters.budget affords adds any cover within parameters.radius."
    elif parameters.sites is None and "sites" not in names and not paid_for:
        yield "Nothing limits how many sites open. Set parameters.sites, or give open_cost and a budget."
    if parameters.budget is not None and not priced:
        yield "parameters.budget has no effect, because every site's open_cost is 0."
    if "cost" in names and parameters.cost_per_km is None:
        yield "parameters.cost_per_km is not set, so cost counts only the opening of sites."
    if parameters.reliability and names.isdisjoint(("coverage", "sites")):
        yield "parameters.reliability does not shape this plan: only the objectives coverage and sites use it."
