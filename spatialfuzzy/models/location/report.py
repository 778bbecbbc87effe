"""A location plan as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.language import _, joined, numerals, translated
from spatialfuzzy.models.cover import within
from spatialfuzzy.models.instance import Instance, Report
from spatialfuzzy.models.location.curve import cover_curve
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.models.location.spec import LEG, LocationParameters
from spatialfuzzy.models.parameters import IN_FULL
from spatialfuzzy.models.wording import counted, in_unit, listed, share
from spatialfuzzy.result import Label, Labels, Objection

#: With either kind of crisp data.
LocationInstance = Instance[LocationParameters, Any, Assignment]
_NONE_OPEN = "No site is opened: none that parameters.budget affords adds any cover within parameters.radius."


def _labels(instance: LocationInstance, covers: tuple[str, ...]) -> Labels:
    inputs = instance.inputs
    weight = instance.data.weight.sum()
    unit = inputs.units.demand
    currency = inputs.units.currency
    units = {
        "travel": _("weight × {unit}", unit=translated(inputs.cost_unit(LEG))),
        "worst_travel": inputs.reach_unit(LEG),
        "cost": currency,
    }
    return Labels(
        layers={"demand": Label("Demand", unit), "sites": Label("Sites", unit)},
        legs={LEG: Label("Trips to sites", unit)},
        objectives={name: Label(OBJECTIVES[name].label, own) for name, own in units.items()},
        out_of=dict.fromkeys(("coverage", "double_coverage"), _("of a weight of {weight}", weight=in_unit(weight, ""))),
        columns={
            "weight": Label("Weight"),
            "cover": Label("Cover"),
            "double_cover": Label("Cover by two sites"),
            "open_cost": Label("Cost of opening", currency),
            "survival": Label("Chance of surviving"),
            "build_order": Label("Order of building"),
            "sites": Label("Sites"),
            "in_plan": Label("In the plan"),
            "covered": Label("Weight covered"),
            "covered_share": Label("Share covered"),
            "at_most": Label("No sites cover more than"),
            "share": Label("Share of the point's demand"),
        },
        covers=covers,
        main_leg=LEG,
    )


def report(instance: LocationInstance, solution: Assignment) -> Report:
    inputs = instance.inputs
    data = instance.data
    sites = pd.DataFrame({"open": solution.opened, "load": solution.loads(data.load), "capacity": data.capacity})
    if (open_cost := _open_cost(instance)).any():
        sites["open_cost"] = open_cost
    survival = instance.fuzzy.expected(inputs["sites"].fuzzy("survival"))
    if inputs.event or (survival < 1).any():  # every event has the same columns
        sites["survival"] = survival
    covers = {} if instance.parameters.radius is None else {"cover": data.cover(solution) > IN_FULL}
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
    tables = {}
    if "coverage" in data.names and not inputs.event and (covering := data.covering()) is not None:
        curve = cover_curve(covering, data.weight, solution.opened, data.openings.required)
        order = curve.pop("site").to_numpy(int)
        steps = np.arange(1, len(curve) + 1)
        sites["build_order"] = pd.Series(steps, order).reindex(sites.index).where(solution.opened)
        named = {
            "id": inputs["sites"].ids[order],
            "name": inputs["sites"].names[order],
            "in_plan": solution.opened[order],
        }
        curve.insert(1, "covered_share", curve["covered"] / (data.weight.sum() or 1.0))
        tables["cover_curve"] = pd.DataFrame({"sites": steps, **named}).join(curve)
    return Report(
        tables=tables,
        sites={"sites": sites},
        demand=pd.DataFrame(demand | covers),
        flows=pd.DataFrame(flows),
        labels=_labels(instance, tuple(covers)),
        decision=list(_decision(instance, solution)),
        extras={}
        if data.serve_all
        else {"unserved": list(inputs["demand"].ids[solution.served(len(data.load)) < IN_FULL])},
        objections=list(_objections(instance, solution)),
        warnings=[] if solution.opened.any() else [_NONE_OPEN],
    )


def _open_cost(instance: LocationInstance) -> np.ndarray:
    return instance.fuzzy.expected(instance.inputs["sites"].fuzzy("open_cost"))


def _headline(instance: LocationInstance, solution: Assignment) -> str:
    inputs = instance.inputs
    load = instance.data.load
    unit = instance.inputs.units.demand
    sites = counted(int(solution.opened.sum()), "sites")
    served = float(load @ solution.served(len(load)))
    points = len(load) + len(inputs.unreachable)
    reached = len(np.unique(solution.point))
    if reached == points:
        return _(
            "Open {sites}, to serve {points}, with a demand of {amount}.",
            sites=sites,
            points=counted(points, "demand points"),
            amount=in_unit(served, unit),
        )
    lost = instance.unreachable_need()
    sentences = [
        _(
            "Open {sites}, to serve {reached} of the {points}, with {amount} of a demand of {total}.",
            sites=sites,
            reached=reached,
            points=counted(points, "demand points"),
            amount=in_unit(served, unit),
            total=in_unit(load.sum() + lost, unit),
        )
    ]
    if inputs.unreachable:
        sentences.append(_("A demand of {amount} cannot be reached.", amount=in_unit(lost, unit)))
    return joined(sentences)


def _decision(instance: LocationInstance, solution: Assignment) -> Iterator[str]:
    data = instance.data
    parameters = instance.parameters
    inputs = instance.inputs
    total = data.weight.sum() or 1.0
    moved = data.load[solution.point] * solution.share
    unit = inputs.impedance
    yield _headline(instance, solution)
    if (radius := parameters.radius) is not None:
        near = moved[within(getattr(inputs.legs[LEG], unit)[solution.point, solution.site], radius)].sum()
        sent = share(near / (data.load.sum() or 1.0))
        covers = share(data.value("coverage", solution) / total)
        yield _(
            "{share} of the demand is sent to a site within {radius} {unit}.",
            share=sent,
            radius=numerals(f"{radius:g}"),
            unit=translated(unit),
        )
        if parameters.reliability:
            yield (
                _(
                    "{share} of the weight is served within {radius} {unit}, with a chance of at least {chance} that a "
                    "site that near works.",
                    share=covers,
                    radius=numerals(f"{radius:g}"),
                    unit=translated(inputs.reach_unit(LEG)),
                    chance=numerals(f"{parameters.reliability:g}"),
                )
            )
        elif covers != sent:
            yield _(
                "{share} of the weight is served within {radius} {unit}, and counts as covered.",
                share=covers,
                radius=numerals(f"{radius:g}"),
                unit=translated(inputs.reach_unit(LEG)),
            )
        if "double_coverage" in data.names:
            twice = share(data.value("double_coverage", solution) / total)
            yield _(
                "{share} of the weight has two open sites within {radius} {unit}.",
                share=twice,
                radius=numerals(f"{radius:g}"),
                unit=translated(inputs.reach_unit(LEG)),
            )
        if inputs.unreachable:
            yield _("These shares leave out the demand that cannot be reached.")
    if in_unit(data.weight.sum(), "") != in_unit(data.load.sum(), ""):
        yield (
            _(
                "The demand is the load at alpha {alpha}. The objectives count the points' expected weight, which is "
                "{weight} in all.",
                alpha=numerals(f"{instance.fuzzy.alpha:g}"),
                weight=in_unit(data.weight.sum(), ""),
            )
        )
    if spent := _open_cost(instance)[solution.opened].sum():
        cost = in_unit(spent, inputs.units.currency)
        currency = inputs.units.currency
        if parameters.budget is None:
            yield _("Opening the sites costs {cost}.", cost=cost)
        else:
            yield _(
                "Opening the sites costs {cost}, of a budget of {budget}.",
                cost=cost,
                budget=in_unit(parameters.budget, currency),
            )


def _objections(instance: LocationInstance, solution: Assignment) -> Iterator[Objection]:
    load = instance.data.load
    if (short := solution.served(len(load)) < IN_FULL).any():
        missed = in_unit(float(load @ (1 - solution.served(len(load)))), instance.inputs.units.demand)
        yield Objection(
            "unserved",
            _(
                "Within reach, but sent to no site: a demand of {amount}, at {places}.",
                amount=missed,
                places=listed(instance.inputs.places(short)),
            ),
            _("Cover alone leaves out what is too far or does not fit. Add the objective travel, which serves all."),
        )
