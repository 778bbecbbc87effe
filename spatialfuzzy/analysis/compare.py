"""Today's sites against the optimum."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis.batch import Batch, with_ranges
from spatialfuzzy.analysis.by_event import across_events, in_each_event, on_terms_of, part_of
from spatialfuzzy.analysis.existing import (
    Existing,
    Sites,
    allowing,
    files_named,
    read_existing,
    with_only,
    without_required,
)
from spatialfuzzy.analysis.gains import common_demand, point_changes, site_changes
from spatialfuzzy.analysis.given import best_with
from spatialfuzzy.analysis.jobs import Workers
from spatialfuzzy.analysis.kept import Standing, keep
from spatialfuzzy.analysis.losses import open_only
from spatialfuzzy.analysis.result import Result
from spatialfuzzy.analysis.stress_words import rough
from spatialfuzzy.analysis.subject import Subject, add_questions, files_of, study_of
from spatialfuzzy.errors import Findings, InfeasibleError, InputError
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Recourse
from spatialfuzzy.models.wording import counted, in_unit, listed, trip
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import Label, PlanData, names

_OPTIMUM = "the optimum"
_SAVED = "the saved plan"
_COLUMNS = ("measure", "today", "optimum", "change", "better", "label", "unit")


@dataclass(eq=False, repr=False, kw_only=True)
class ComparisonData(Result):
    """What `compare` finds, as plain data. `Comparison` in `api/analyses.py` describes the fields."""

    kind: ClassVar[str] = "compare"

    today: PlanData | None
    optimum: PlanData | None
    demand: gpd.GeoDataFrame
    sites: gpd.GeoDataFrame
    #: What `optimum` is called: the optimum, or the saved plan that stands in its place.
    best: str = _OPTIMUM
    short: gpd.GeoDataFrame | None = None
    standing: Standing | None = None


@dataclass(frozen=True)
class _Side:
    """One of the two plans, if there is one, with what its sites can serve and what must be said about it."""

    plan: PlanData | None
    recourse: Recourse | None
    remarks: list[str]


def compare(
    subject: Subject,
    existing: Existing | None = None,
    *,
    plan: PlanData | None = None,
    progress: Progress | None = None,
) -> ComparisonData:
    """Today's sites against the optimum. A saved plan stands for the optimum, or with no `existing`, for today."""
    if existing is None and plan is None:
        raise InputError(
            "There is nothing to compare. Give today's sites with --existing, or a saved plan with --plan."
        )
    stages = Stages(progress)
    findings = Findings()
    with stages("read"), findings.gathering() as reading:
        study = study_of(subject)
        add_questions(study, reading)
        inputs = read(study, Findings().part())
        sites = {} if existing is None else read_existing(existing, inputs, reading)
    across = Batch(Workers(), stages).only(study) if study.events and not (plan and sites) else None

    def run(own: Study) -> ComparisonData:
        found = _compare(own, sites, plan, across, stages, Findings(warnings=list(findings.warnings)))
        return replace(found, inputs=[*files_of(subject), *files_named(existing)])

    if not study.events:
        return run(study)
    result = across_events(study, in_each_event(study, run, stages), _figures, _about_event)
    return replace(result, conclusions=[*_overall(result), *result.conclusions], across=across)


def _figures(comparison: ComparisonData) -> dict[str, Any]:
    """The first need's shortfall, and the value."""
    table = comparison.table
    blank = pd.Series({"today": math.nan, "optimum": math.nan, "unit": "", "better": ""})
    short, value = (
        rows.iloc[0] if len(rows := table[table["measure"].astype(str).str.startswith(name)]) else blank
        for name in ("shortfall_", "value")
    )
    return {
        "short_today": math.inf if table.empty else float(short["today"]),
        "short_optimum": float(short["optimum"]),
        "amount": float(comparison.demand["amount"].sum()) if len(comparison.demand) else 0.0,
        "value_today": float(value["today"]),
        "value_optimum": float(value["optimum"]),
        "better": value["better"],
        "unit": short["unit"],
        "against": comparison.best,
    }


def _about_event(row: Mapping[str, Any]) -> str:
    if math.isinf(row["short_today"]):
        return "there are no two plans to compare."
    today, best = (rough(row[f"short_{side}"], row["unit"]) for side in ("today", "optimum"))
    short = f"today's sites leave {today} short, and those of {row['against']} {best}."
    verdicts = {"optimum": f"{row['against']} does better.", "today": "today's sites do better."}
    verdict = verdicts.get(row["better"], "the two are equal." if row["better"] else "the two serve other demand.")
    return short if row["short_today"] or row["short_optimum"] else verdict


def _overall(result: ComparisonData) -> Iterator[str]:
    table = result.by_event
    if table is not None and result.optimum and (table["better"] != "").all():
        label = result.optimum.labels.value
        today, best = (rough(table["chance"] @ table[f"value_{side}"], label.unit) for side in ("today", "optimum"))
        yield f"{label.text}, as a mean over the events by their chances: {today} today, and {best} in {result.best}."


def _compare(
    study: Study, sites: Sites, plan: PlanData | None, across: PlanData | None, stages: Stages, findings: Findings
) -> ComparisonData:
    """In one event of several, the optimum is the plan made `across` them all."""
    existing = sites or None
    if across:
        study, plan = on_terms_of(across := part_of(across, study), study), plan and part_of(plan, study)
    with stages("the saved plan") if plan else nullcontext():
        kept = keep(study, plan, findings) if plan else None
    if kept and existing is not None:
        best = _SAVED
        after = _Side(kept.plan, kept.recourse, kept.remarks)
        study = on_terms_of(kept.standing.saved, study) if plan and plan.events else study
    elif across:
        best = _OPTIMUM
        after = _side_of(study, across, [])
    else:
        ranged = with_ranges(study, kept.plan.ranges) if kept and kept.plan else study
        best = _OPTIMUM
        after = _optimum(ranged, stages, must=kept is None)
    result = ComparisonData(
        model=study.model.name,
        title=study.title,
        table=pd.DataFrame(columns=_COLUMNS),
        conclusions=list(kept.conclusions if kept else ()),
        ranges={},
        warnings=findings.warnings,
        seconds=stages.seconds,
        today=kept.plan if kept and existing is None else None,
        optimum=after.plan,
        demand=gpd.GeoDataFrame(columns=["layer", "id", "name", "geometry"]),
        sites=gpd.GeoDataFrame(columns=["layer", "id", "name", "geometry"]),
        best=best,
        short=kept.short if kept else None,
        standing=kept.standing if kept else None,
    )
    if after.plan and kept and existing is None:
        before = _Side(kept.plan, kept.recourse, kept.remarks)
        sites = kept.sites
        result.conclusions.append("Below, today's sites are those of the saved plan.")
    elif after.plan:
        with stages("today's sites"):
            before = _today(with_ranges(without_required(study), after.plan.ranges), sites, findings)
    if after.plan is None or before.recourse is None:
        result.conclusions += [*after.remarks, "So there are no two plans to compare."]
        return result
    return _compared(result, study, before, after, sites)


def _optimum(study: Study, stages: Stages, *, must: bool) -> _Side:
    """Unless there `must` be one as the scenario stands, it may leave demand unserved, or be missing."""
    remarks: list[str] = []
    for attempt in (study, *([study.changed(parameters=study.model.lenient)] if study.model.lenient else ())):
        (best,) = Batch(Workers(), stages).solve(attempt, [attempt], noun="plan")
        if best.plan:
            return _side_of(attempt, best.plan, remarks and [*remarks, "So the optimum serves as many as it can."])
        if must or not isinstance(best.failure, InfeasibleError):
            raise best.failure or AssertionError
        remarks = remarks or [f"The scenario has no plan with any sites. {' '.join(str(best.failure).split())}"]
    return _Side(None, None, remarks)


def _side_of(study: Study, plan: PlanData, remarks: list[str]) -> _Side:
    instance = build_task(study).instance
    return _Side(plan, instance.recourse(open_only(instance.inputs, plan), plan.flows), remarks)


def _today(study: Study, sites: Sites, findings: Findings) -> _Side:
    instance = build_task(study).instance
    inputs = with_only(allowing(study, sites, findings), sites)
    plan, remarks = best_with(study, inputs, sites, findings)
    recourse = instance.recourse(open_only(inputs, plan), plan.flows) if plan else instance.recourse(inputs, None)
    return _Side(plan, recourse, remarks)


def _compared(result: ComparisonData, study: Study, before: _Side, after: _Side, sites: Sites) -> ComparisonData:
    today = before.plan
    optimum = after.plan
    best = result.best
    assert optimum and before.recourse and after.recourse
    recourses = [before.recourse, after.recourse]
    remarks = [*before.remarks, *after.remarks]
    demand = point_changes(today, optimum, recourses)
    changes = site_changes(today, optimum, sites)
    sign = build_task(without_required(study)).method.sign
    fair = today is not None and _same_demand(today, optimum) and not remarks
    alike = fair or (today is not None and _scored(today) == _scored(optimum))
    table = pd.DataFrame(_measures(today, optimum, recourses, demand, changes, sign, alike=alike))
    if not fair:
        table.loc[table["measure"].isin(["value", *optimum.objectives]), "better"] = ""
    conclusions = [
        *result.conclusions,
        *_about_shortfall(table, today, optimum, best),
        *remarks,
        *(_verdict(table, best) if fair else _verdict_on_common(table, demand, optimum, best)),
        *_about_cost(table, optimum, best, fair=fair),
        *_about_sites(changes[changes["layer"].isin(list(sites))], optimum, best),
        _about_gains(demand),
    ]
    cautions = _cautions(today, optimum, before.recourse.inputs, sites, best)
    return replace(
        result,
        table=table,
        conclusions=conclusions,
        ranges=optimum.ranges,
        warnings=list(dict.fromkeys([*result.warnings, *cautions, *optimum.warnings])),
        today=today,
        demand=demand,
        sites=changes,
    )


def _scored(plan: PlanData) -> tuple[Label, set[str]]:
    return plan.labels.value, set(plan.objectives)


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
    *,
    alike: bool,
) -> Iterator[dict[str, Any]]:
    """The two plans' values are set side by side only where they measure `alike`."""

    def row(measure: str, label: Label, before: float, after: float, sign: float) -> dict[str, Any]:
        change = 0.0 if math.isclose(before, after, rel_tol=1e-7, abs_tol=1e-9) else after - before
        better = "" if math.isnan(change) or not sign else ("optimum", "same", "today")[int(np.sign(sign * change)) + 1]
        numbers = {"today": before, "optimum": after, "change": change}
        return {"measure": measure, **numbers, "better": better, "label": label.text, "unit": label.unit}

    labels = optimum.labels
    yield row("value", labels.value, today.value if today and alike else math.nan, optimum.value, sign)
    for name, value in optimum.objectives.items():
        before = today.objectives.get(name, math.nan) if today else math.nan
        yield row(name, labels.objectives[name], before, value, -1 if labels.maximised[name] else 1)
    shortfalls = [recourse.shortfall(recourse.planned(), recourse.intact()) for recourse in recourses]
    for name, need in recourses[0].needs.items():
        label = replace(need.label, text=f"{need.label.text}, at best")
        yield row(f"shortfall_{name}", label, shortfalls[0][name].found, shortfalls[1][name].found, 1)
    if (both := common_demand(demand)).any():
        trips = [demand[f"trip_{name}"][both > 0] for name in ("today", "optimum")]
        unit = demand["trip_unit"].iloc[0]
        weights = both[both > 0]
        before, after = (float(np.average(lengths, weights=weights)) for lengths in trips)
        yield row("common_mean_trip", Label("Mean trip of the demand that both serve", unit), before, after, 1)
        for cover in labels.covers if today else ():
            before, after = (_covered(plan, cover, demand["id"], both) for plan in (today, optimum) if plan)
            label = Label(f"{labels.columns.get(cover, Label(cover)).text} of the demand that both serve", "%")
            yield row(f"common_{cover}", label, before, after, -1)
    if today and "open_cost" in optimum.sites and "open_cost" in today.sites:
        before, after = (float(plan.sites["open_cost"][plan.sites["open"]].sum()) for plan in (today, optimum))
        yield row("open_cost", labels.columns["open_cost"], before, after, 1)
    for layer, change in sites.groupby("layer", sort=False)["change"]:
        label = Label(labels.layers[str(layer)].text, "open")
        yield row(f"open_{layer}", label, float((change != "opened").sum()), float((change != "closed").sum()), 0)


def _covered(plan: PlanData, cover: str, ids: pd.Series, weights: pd.Series) -> float:
    """The percentage of the weights whose points have the cover."""
    return 100 * float(np.average(ids.isin(plan.demand["id"][plan.demand[cover]]), weights=weights))


def _about_shortfall(table: pd.DataFrame, today: PlanData | None, optimum: PlanData, best: str) -> Iterator[str]:
    for row in table[table["measure"].str.startswith("shortfall_") & (table["today"] > 0)].itertuples():
        yield (
            f"Today's sites cannot meet the whole need. {row.label}: {rough(row.today, row.unit)} today, and "
            f"{rough(row.optimum, row.unit) if row.optimum else 'none'} with {best}'s."
        )
    if today and (lost := set(today.unreachable) - set(optimum.unreachable)):
        points = optimum.demand[optimum.demand["id"].isin(lost)]
        yield (
            f"No path joins today's sites to {counted(len(lost), 'points')} that {best} reaches: "
            f"{listed(names(points))}."
        )


def _verdict(table: pd.DataFrame, best: str) -> Iterator[str]:
    value = table.iloc[0]
    yield {
        "optimum": "{Best} does better. {label}: {today} today, and {optimum} in {best}.",
        "today": "Today's sites do better. {label}: {today} today, and {optimum} in {best}.",
        "same": "The two are equal. {label}: {today} today, and {optimum} in {best}.",
    }[value["better"]].format(
        best=best,
        Best=best.capitalize(),
        label=value["label"],
        **{side: rough(value[side], value["unit"]) for side in ("today", "optimum")},
    )


def _verdict_on_common(table: pd.DataFrame, demand: pd.DataFrame, optimum: PlanData, best: str) -> Iterator[str]:
    """Where the objectives count different demand, the verdict on the demand that both plans serve."""
    common = table[table["measure"].str.startswith("common_")]
    if common.empty:
        yield "No demand is served by both plans, so their trips cannot be compared."
        return
    winners = set(common["better"]) - {"same"}
    mean = common.iloc[0]
    yield {
        "optimum": "On the demand that both plans serve ({amount}), {best} does better.",
        "today": "On the demand that both plans serve ({amount}), today's sites do better.",
        "same": "On the demand that both plans serve ({amount}), the two are equal.",
        "mixed": "On the demand that both plans serve ({amount}), each does better in some way.",
    }["mixed" if len(winners) > 1 else min(winners, default="same")].format(
        best=best, amount=in_unit(common_demand(demand).sum(), optimum.labels.layers[demand["layer"].iloc[0]].unit)
    ) + f" Its mean trip is {trip(mean['today'])} {mean['unit']} today, and {trip(mean['optimum'])} in {best}."
    for row in common.iloc[1:].itertuples():
        if row.better != "same":
            yield f"{row.label}: {row.today:.1f}% today, and {row.optimum:.1f}% in {best}."
    if table["today"].iloc[1:2].notna().all():
        yield "The objectives count other demand, or on other terms, in each plan, so they are no part of this verdict."


def _about_cost(table: pd.DataFrame, optimum: PlanData, best: str, *, fair: bool) -> Iterator[str]:
    """What each plan costs. Unless the comparison is `fair`, each pays for other demand."""
    for row in table[table["measure"].isin(["cost", "open_cost"]) & table["today"].notna()].itertuples():
        if row.today or row.optimum:
            change = f"{rough(abs(row.change), row.unit)} {'more' if row.change > 0 else 'less'}"
            figures = f"{rough(row.today, row.unit)} today, and {rough(row.optimum, row.unit)} in {best}"
            if row.measure == "cost" and not fair:
                yield f"{row.label}, each for the demand that it counts: {figures}."
            elif row.label != optimum.labels.value.text:
                yield f"{row.label}: {figures}, which is {change if row.change else 'the same'}."


def _about_sites(sites: pd.DataFrame, optimum: PlanData, best: str) -> Iterator[str]:
    for layer, change in sites.groupby("layer", sort=False)["change"]:
        kept, closed, opened = (int((change == fate).sum()) for fate in ("kept", "closed", "opened"))
        yield (
            f"{optimum.labels.layers[str(layer)].text}: {best} keeps {kept:,} of today's {kept + closed:,}, "
            f"closes {closed:,} and opens {opened:,}."
        )


def _about_gains(demand: pd.DataFrame) -> str:
    total = demand["amount"].sum() or 1.0
    gains, loses = (demand.loc[demand["outcome"] == outcome, "amount"] for outcome in ("gains", "loses"))
    return (
        f"Better off: {counted(len(gains), 'points')}, with {gains.sum() / total:.0%} of the need. "
        f"Worse off: {counted(len(loses), 'points')}, with {loses.sum() / total:.0%}."
    )


def _cautions(today: PlanData | None, optimum: PlanData, inputs: Inputs, sites: Sites, best: str) -> Iterator[str]:
    if free := [layer for layer in inputs.layers("sites") if layer not in sites]:
        yield f"Today's sites name no {' or '.join(free)}, so today's plan is given the best ones too."
    for layer in (layer for layer in inputs.layers("sites") if layer in sites):
        if (now := len(sites[layer])) != (then := len(optimum.open.get(layer, ()))):
            yield f"Today has {counted(now, layer)} and {best} {then:,}, so more than their places differs."
    for name, plan in (("Today's plan", today), (best.capitalize(), optimum)):
        if plan and plan.status != "optimal":
            yield f"{name} is not proved best: its gap is {plan.gap:.2%}. Raise solver.time_limit_s."
    if today is None:
        yield "With no plan for today, both sides' trips are the shortest that their sites allow, with hazard factors."
