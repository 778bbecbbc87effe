"""Today's sites against the optimum."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis.batch import Batch, with_ranges
from spatialfuzzy.analysis.existing import Existing, Sites, read_existing, settled, with_only
from spatialfuzzy.analysis.gains import common_demand, point_changes, site_changes
from spatialfuzzy.analysis.jobs import Workers
from spatialfuzzy.analysis.losses import open_only
from spatialfuzzy.analysis.result import Result
from spatialfuzzy.analysis.stress_words import rough
from spatialfuzzy.analysis.subject import Subject, files_of, study_of
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.errors import Findings, InfeasibleError, TimeLimitError
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Recourse
from spatialfuzzy.models.wording import counted, in_unit, listed, trip
from spatialfuzzy.pipeline.planning import build_plan
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import Label, PlanData, names


@dataclass(eq=False, repr=False, kw_only=True)
class ComparisonData(Result):
    """What `compare` finds, as plain data. `Comparison` in `api/analyses.py` describes the fields."""

    kind: ClassVar[str] = "compare"

    today: PlanData | None
    optimum: PlanData
    demand: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame


def compare(subject: Subject, existing: Existing, *, progress: Progress | None = None) -> ComparisonData:
    """Solve the subject, and solve it again with today's sites, on the same ranges."""
    stages, findings = Stages(progress), Findings()
    with stages("read"):
        study = study_of(subject)
        instance = build_task(study).instance
        sites = read_existing(existing, instance.inputs, findings)
        inputs = replace(with_only(study, sites, findings), units=study.units)
    (best,) = Batch(Workers(), stages).solve(study, [study], noun="plan")
    if (optimum := best.plan) is None:
        raise best.failure or AssertionError
    with stages("today's sites"):
        today, remarks = _best_today(with_ranges(study, optimum.ranges), inputs, sites, findings)
        recourses = [
            instance.recourse(inputs, None),
            instance.recourse(open_only(instance.inputs, optimum), optimum.flows),
        ]
        if today:
            recourses[0] = instance.recourse(open_only(inputs, today), today.flows)
    demand, changes = point_changes(today, optimum, recourses), site_changes(today, optimum, sites)
    table = pd.DataFrame(_measures(today, optimum, recourses, demand, changes, build_task(best.study).method.sign))
    fair = today is not None and _same_demand(today, optimum) and not remarks
    if not fair:
        table.loc[table["measure"].isin(["value", *optimum.objectives]), "better"] = ""
    given = (
        [] if isinstance(existing, Mapping) else (existing if isinstance(existing, Layer) else Layer(existing)).files()
    )
    return ComparisonData(
        model=study.model.name,
        title=study.title,
        table=table,
        conclusions=[
            *_about_shortfall(table, today, optimum),
            *remarks,
            *(_verdict(table) if fair else _verdict_on_common(table, demand, optimum)),
            *_about_sites(changes[changes["layer"].isin(list(sites))], optimum),
            _about_gains(demand),
        ],
        ranges=optimum.ranges,
        warnings=[*findings.warnings, *_cautions(today, optimum, inputs, sites), *optimum.warnings],
        seconds=stages.seconds,
        inputs=[*files_of(subject), *given],
        today=today,
        optimum=optimum,
        demand=demand,
        sites=changes,
    )


def _best_today(study: Study, inputs: Inputs, sites: Sites, findings: Findings) -> tuple[PlanData | None, list[str]]:
    """The best plan on today's sites, if need be under looser settings, and what must be said about it."""
    if all(len(inputs[layer]) for layer in sites):
        inputs = settled(study, inputs, sites)
    for layer, ids in sites.items():
        for identifier in (i for i in ids if i in inputs.left_out.get(layer, {})):
            findings.warn(
                f"Today's site '{identifier}' ({layer}) cannot be used: {inputs.left_out[layer][identifier]}."
            )
    if empty := [layer for layer in (*sites, *inputs.layers("demand")) if not len(inputs[layer])]:
        return None, [f"There is no plan for today's sites: none of the {empty[0]} can be used or reached."]
    instance = build_task(study).instance
    study = study.changed(parameters=instance.fixing({k: len(inputs[k]) for k in sites if k in inputs.layers("sites")}))
    reasons: list[str] = []
    for parameters, objectives, remark in _attempts(study):
        attempt, stages = study.changed(parameters=parameters, objectives=objectives), Stages()
        try:
            task = build_task(
                attempt, inputs=replace(inputs.with_sites_given(sites), warnings=tuple(findings.warnings))
            )
            plan = build_plan(attempt, task, task.decide(stages=stages), stages)
        except (InfeasibleError, TimeLimitError) as error:
            reasons.append(" ".join(str(error).split()))
            continue
        plan.title = f"{plan.title}: today's sites"
        for broken in task.instance.broken_rules(plan):
            findings.warn(f"Today's plan is not held to the rules that the optimum keeps. {broken}")
        return plan, [f"With today's sites: {reasons[0]}", remark] if reasons else []
    return None, [f"There is no plan for today's sites. {reasons[0]}"]


def _attempts(study: Study) -> Iterator[tuple[Mapping[str, Any], Mapping[str, Any], str]]:
    """Changes to the parameters and objectives, from none to the most lenient, with their remarks."""
    method, lenient = build_task(study).method, study.model.lenient
    parameters: list[tuple[Mapping[str, Any], str]] = [({}, "")]
    objectives = list(parameters)
    if lenient:
        parameters.append((lenient, "serves as many as the model's rules let it"))
    if method.floors:
        weights = {method.optimised.name: 0.0} | dict.fromkeys(method.floors, 1.0)
        objectives.append(({"method": "weighted", "weights": weights}, "comes as near to the floors as it can"))
    for (changed, first), (aimed, second) in itertools.product(parameters, objectives):
        yield changed, aimed, f"So the plan shown for today {' and '.join(filter(None, (first, second)))}."


def _same_demand(today: PlanData, optimum: PlanData) -> bool:
    """Whether the objectives of the two count the same people."""
    unserved = (plan.extras.get("unserved_people", 0.0) for plan in (today, optimum))
    return set(today.unreachable) == set(optimum.unreachable) and math.isclose(*unserved, abs_tol=1e-6)


def _measures(
    today: PlanData | None,
    optimum: PlanData,
    recourses: list[Recourse],
    demand: pd.DataFrame,
    sites: pd.DataFrame,
    sign: float,
) -> Iterator[dict[str, Any]]:
    def row(measure: str, label: Label, before: float, after: float, sign: float) -> dict[str, Any]:
        change = 0.0 if math.isclose(before, after, rel_tol=1e-7, abs_tol=1e-9) else after - before
        better = "" if math.isnan(change) or not sign else ("optimum", "same", "today")[int(np.sign(sign * change)) + 1]
        numbers = {"today": before, "optimum": after, "change": change}
        return {"measure": measure, **numbers, "better": better, "label": label.text, "unit": label.unit}

    labels = optimum.labels
    alike = today is not None and today.labels.value == labels.value
    yield row("value", labels.value, today.value if today and alike else math.nan, optimum.value, sign)
    for name, value in optimum.objectives.items():
        before = today.objectives[name] if today else math.nan
        yield row(name, labels.objectives[name], before, value, -1 if labels.maximised[name] else 1)
    shortfalls = [recourse.shortfall(recourse.planned(), recourse.intact()) for recourse in recourses]
    for name, need in recourses[0].needs.items():
        label = replace(need.label, text=f"{need.label.text}, at best")
        yield row(f"shortfall_{name}", label, shortfalls[0][name].found, shortfalls[1][name].found, 1)
    if (both := common_demand(demand)).any():
        trips = [demand[f"trip_{name}"][both > 0] for name in ("today", "optimum")]
        unit, weights = demand["trip_unit"].iloc[0], both[both > 0]
        before, after = (float(np.average(lengths, weights=weights)) for lengths in trips)
        yield row("common_mean_trip", Label("Mean trip of the demand that both serve", unit), before, after, 1)
        for cover in labels.covers if today else ():
            before, after = (_covered(plan, cover, demand["id"], both) for plan in (today, optimum) if plan)
            label = Label(f"{labels.columns[cover].text} of the demand that both serve", "%")
            yield row(f"common_{cover}", label, before, after, -1)
    for layer, change in sites.groupby("layer", sort=False)["change"]:
        label = Label(labels.layers[str(layer)].text, "open")
        yield row(f"open_{layer}", label, float((change != "opened").sum()), float((change != "closed").sum()), 0)


def _covered(plan: PlanData, cover: str, ids: pd.Series, weights: pd.Series) -> float:
    """The percentage of the weights whose points have the cover."""
    return 100 * float(np.average(ids.isin(plan.demand["id"][plan.demand[cover]]), weights=weights))


def _about_shortfall(table: pd.DataFrame, today: PlanData | None, optimum: PlanData) -> Iterator[str]:
    for row in table[table["measure"].str.startswith("shortfall_") & (table["today"] > 0)].itertuples():
        yield (
            f"Today's sites cannot meet the whole need. {row.label}: {rough(row.today, row.unit)} today, and "
            f"{rough(row.optimum, row.unit) if row.optimum else 'none'} with the optimum's."
        )
    if today and (lost := set(today.unreachable) - set(optimum.unreachable)):
        points = optimum.demand[optimum.demand["id"].isin(lost)]
        yield (
            f"No path joins today's sites to {counted(len(lost), 'points')} that the optimum reaches: "
            f"{listed(names(points))}."
        )


def _verdict(table: pd.DataFrame) -> Iterator[str]:
    value = table.iloc[0]
    yield {
        "optimum": "The optimum does better. {label}: {today} today, and {optimum} in the optimum.",
        "today": "Today's sites do better. {label}: {today} today, and {optimum} in the optimum.",
        "same": "The two are equal. {label}: {today} today, and {optimum} in the optimum.",
    }[value["better"]].format(
        label=value["label"], **{side: rough(value[side], value["unit"]) for side in ("today", "optimum")}
    )


def _verdict_on_common(table: pd.DataFrame, demand: pd.DataFrame, optimum: PlanData) -> Iterator[str]:
    """Where the objectives count different demand, the verdict on the demand that both plans serve."""
    common = table[table["measure"].str.startswith("common_")]
    if common.empty:
        yield "No demand is served by both plans, so their trips cannot be compared."
        return
    winners, mean = set(common["better"]) - {"same"}, common.iloc[0]
    yield {
        "optimum": "On the demand that both plans serve ({amount}), the optimum does better.",
        "today": "On the demand that both plans serve ({amount}), today's sites do better.",
        "same": "On the demand that both plans serve ({amount}), the two are equal.",
        "mixed": "On the demand that both plans serve ({amount}), each does better in some way.",
    }["mixed" if len(winners) > 1 else min(winners, default="same")].format(
        amount=in_unit(common_demand(demand).sum(), optimum.labels.layers[demand["layer"].iloc[0]].unit)
    ) + f" Its mean trip is {trip(mean['today'])} {mean['unit']} today, and {trip(mean['optimum'])} in the optimum."
    for row in common.iloc[1:].itertuples():
        if row.better != "same":
            yield f"{row.label}: {row.today:.1f}% today, and {row.optimum:.1f}% in the optimum."
    if table["today"].iloc[1:2].notna().all():
        yield "The objectives count other demand, or on other terms, in each plan, so they are no part of this verdict."


def _about_sites(sites: pd.DataFrame, optimum: PlanData) -> Iterator[str]:
    for layer, change in sites.groupby("layer", sort=False)["change"]:
        kept, closed, opened = (int((change == fate).sum()) for fate in ("kept", "closed", "opened"))
        yield (
            f"{optimum.labels.layers[str(layer)].text}: the optimum keeps {kept:,} of today's {kept + closed:,}, "
            f"closes {closed:,} and opens {opened:,}."
        )


def _about_gains(demand: pd.DataFrame) -> str:
    total = demand["amount"].sum() or 1.0
    gains, loses = (demand.loc[demand["outcome"] == outcome, "amount"] for outcome in ("gains", "loses"))
    return (
        f"Better off: {counted(len(gains), 'points')}, with {gains.sum() / total:.0%} of the need. "
        f"Worse off: {counted(len(loses), 'points')}, with {loses.sum() / total:.0%}."
    )


def _cautions(today: PlanData | None, optimum: PlanData, inputs: Inputs, sites: Sites) -> Iterator[str]:
    if free := [layer for layer in inputs.layers("sites") if layer not in sites]:
        yield f"Today's sites name no {' or '.join(free)}, so today's plan is given the best ones too."
    for layer in (layer for layer in inputs.layers("sites") if layer in sites):
        if (now := len(sites[layer])) != (then := len(optimum.open[layer])):
            yield f"Today has {counted(now, layer)} and the optimum {then:,}, so more than their places differs."
    for name, plan in (("Today's plan", today), ("The optimum", optimum)):
        if plan and plan.status != "optimal":
            yield f"{name} is not proved best: its gap is {plan.gap:.2%}. Raise solver.time_limit_s."
    if today is None:
        yield "With no plan for today, both sides' trips are the shortest that their sites allow, with hazard factors."
