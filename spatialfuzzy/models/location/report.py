"""A location plan as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.location.crisp import LocationInstance
from spatialfuzzy.models.location.spec import LEG
from spatialfuzzy.models.wording import amount, counted
from spatialfuzzy.result import Label, Labels
from spatialfuzzy.search.facility import Assignment


def _labels(covers: tuple[str, ...]) -> Labels:
    return Labels(
        layers={"demand": Label("Demand"), "sites": Label("Sites")},
        legs={LEG: Label("Trips to sites")},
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


def report(instance: LocationInstance, solution: Assignment) -> Report:
    inputs, data = instance.inputs, instance.data
    sites = pd.DataFrame({"open": solution.opened, "load": solution.loads(data.load), "capacity": data.capacity})
    if (open_cost := _open_cost(instance)).any():
        sites["open_cost"] = open_cost
    if (survival := instance.fuzzy.expected(inputs["sites"].fuzzy("survival"))).min(initial=1.0) < 1:
        sites["survival"] = survival
    covers = {} if instance.parameters.radius is None else {"cover": data.cover(solution) > 1 - 1e-6}
    if "double_coverage" in data.names:
        covers["double_cover"] = data.covered_twice(solution.opened)
    demand = {"amount": data.load, "served": data.load * solution.served(len(data.load)), "weight": data.weight}
    flows = {
        "from_layer": "demand",
        "from": inputs["demand"].ids[solution.point],
        "to_layer": "sites",
        "to": inputs["sites"].ids[solution.site],
        "quantity": data.load[solution.point] * solution.share,
        "share": solution.share,
    }
    return Report(
        sites={"sites": sites},
        demand=pd.DataFrame(demand | covers),
        flows=pd.DataFrame(flows),
        labels=_labels(tuple(covers)),
        decision=list(_decision(instance, solution)),
        extras={}
        if data.serve_all
        else {"unserved": list(inputs["demand"].ids[solution.served(len(data.load)) < 1 - 1e-6])},
        warnings=list(_warnings(instance, solution)),
    )


def _open_cost(instance: LocationInstance) -> np.ndarray:
    return instance.fuzzy.expected(instance.inputs["sites"].fuzzy("open_cost"))


def _decision(instance: LocationInstance, solution: Assignment) -> Iterator[str]:
    data, parameters, unit = instance.data, instance.parameters, instance.inputs.impedance
    total, sent = data.weight.sum() or 1.0, (data.weight * solution.served(len(data.load))).sum()
    points, reached = len(data.load), len(np.unique(solution.point))
    yield (
        f"Open {counted(int(solution.opened.sum()), 'sites')}, to serve "
        f"{'' if reached == points else f'{reached:,} of the '}{counted(points, 'demand points')}."
    )
    if sent:
        mean, worst = data.value("travel", solution) / sent, data.value("worst_travel", solution)
        yield f"The mean trip is {mean:,.2f} {unit}, and the longest {worst:,.2f} {unit}."
    if parameters.radius is not None:
        sure = (
            f", with a chance of at least {parameters.reliability:g} that one works" if parameters.reliability else ""
        )
        share = data.value("coverage", solution) / total
        yield f"{share:.1%} of the demand is served by sites within {parameters.radius:g} {unit}{sure}."
    if "double_coverage" in data.names:
        yield f"{data.value('double_coverage', solution) / total:.1%} has two open sites that near."
    if spent := _open_cost(instance)[solution.opened].sum():
        limit = "" if parameters.budget is None else f", of a budget of {amount(parameters.budget)}"
        yield f"Opening the sites costs {amount(spent)}{limit}."


def _warnings(instance: LocationInstance, solution: Assignment) -> Iterator[str]:
    parameters, names = instance.parameters, set(instance.data.names)
    priced = _open_cost(instance).any()
    paid_for = priced and (parameters.budget is not None or "cost" in names)
    if not solution.opened.any():
        yield "No site is opened: none that parameters.budget affords adds any cover within parameters.radius."
    elif parameters.sites is None and "sites" not in names and not paid_for:
        yield "Nothing limits how many sites open. Set parameters.sites, or give open_cost and a budget."
    if parameters.budget is not None and not priced:
        yield "parameters.budget has no effect, because every site's open_cost is 0."
    if "cost" in names and parameters.cost_per_km is None:
        yield "parameters.cost_per_km is not set, so cost counts only the opening of sites."
    if parameters.reliability and names.isdisjoint(("coverage", "sites")):
        yield "parameters.reliability does not shape this plan: only the objectives coverage and sites use it."
