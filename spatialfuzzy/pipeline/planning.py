"""From a model's solution to a verified plan."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.counting import counting
from spatialfuzzy.data.table import Table
from spatialfuzzy.language import _, recipes, translated
from spatialfuzzy.models.events.model import AcrossEvents
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Report
from spatialfuzzy.models.verifying import equal, require
from spatialfuzzy.models.wording import trip
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.network.water import Crossing
from spatialfuzzy.numbering import with_numbers
from spatialfuzzy.optimize.decide import Decision
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.paths import shareable
from spatialfuzzy.pipeline import across
from spatialfuzzy.pipeline.danger import add_danger
from spatialfuzzy.pipeline.describing import add_places, describe
from spatialfuzzy.pipeline.remedies import Remedies
from spatialfuzzy.pipeline.review import nearest_open, review
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import DEMAND_COLUMNS, SITE_COLUMNS, Label, Labels, PlanData, SearchRecord, weighed

WGS84 = "EPSG:4326"
_MEASURES = ("km", "minutes", "hazard_km")
_ENDS = ["from_layer", "from", "to_layer", "to"]
FLOW_COLUMNS = [*_ENDS, "quantity", *_MEASURES]

#: The most work for shortening trips that no objective minds, in nominal seconds.
_TIDYING = 3.0
_VALUES = {
    "weighted": Label("Weighted regret (0 is ideal)"),
    "max_min": Label("Least satisfaction (1 is ideal)"),
    "aspiration": Label("Deviation from the ideals"),
    "multi_choice": Label("Deviation from the goal levels"),
}


def build_plan(study: Study, task: Task, decision: Decision, stages: Stages, *, tidy: bool = True) -> PlanData:
    """The verified plan of a decision. To `tidy` it may move people, in ways that no objective minds."""
    with stages("routes and check"):
        if tidy:  # only counted work ends it, so that it repeats
            decision = _tidied(task, decision, Limits(gap=Gap(task.settings.gap)).within(_TIDYING))
        limits = task.limits_after(decision, stages)
        if isinstance(task.instance, AcrossEvents) and task.instance.inputs.events:
            plan = _across_events(study, task, task.instance, decision, limits, stages)
        else:
            plan = _in_one_case(study, task, decision, limits)
    plan.seconds = dict(stages.seconds)
    return shareable(plan, study.provenance.file_names)


def _in_one_case(study: Study, task: Task, decision: Decision, limits: Limits, *, whole: bool = True) -> PlanData:
    """Unless it is the `whole` plan, it is one of several events, which are verified together."""
    report = task.instance.report(decision.best.solution, limits)
    plan = _laid_out(study, task, decision, report)
    if whole:
        _verify(task.instance, task.method, plan)
    _add_rules(task.instance, plan)
    add_places(study, task.instance.inputs, plan)
    _add_review(task, decision, report, plan, limits)
    add_danger(plan, study.travel, Remedies(task.instance, task.method, decision))
    describe(study, task.instance.inputs, plan)
    across.mark_event(task.instance.inputs, plan)
    return plan


def _across_events(
    study: Study, task: Task, instance: AcrossEvents, decision: Decision, limits: Limits, stages: Stages
) -> PlanData:
    plans = []
    events = counting(
        zip(instance.names, instance.data, strict=True), len(instance.names), "events laid out", stages.announce
    )
    for number, (name, part) in enumerate(events):
        best, *anchors = (
            Candidate((one.solution[number],), part.evaluate(one.solution[number]))
            for one in (decision.best, *decision.anchors.values())
        )
        own = replace(decision, best=best, anchors=dict(zip(decision.anchors, anchors, strict=True)), warnings=[])
        alone = Task(AcrossEvents(part.inputs, [part]), task.settings)
        plans.append(_in_one_case(study.in_event(name), alone, own, limits, whole=False))
    plan = across.joined_plan(instance, Remedies(instance, task.method, decision), plans)
    plan.objectives = {name: decision.best.values[name] for name in plan.objectives}
    plan.warnings = [*instance.inputs.warnings, *decision.warnings, *plan.warnings]
    plan.hazards = across.backdrop(hazard_layer(study.travel), plans)
    plan.roads = across.roads(roads_behind(study.travel, [plan.sites, plan.demand, plan.flows]), plans)
    _verify(instance, task.method, plan)
    why = instance.data[0].reasons_across(instance.data, decision.best.solution, limits)
    plan.tables |= why.tables
    plan.decision += why.sentences
    plan.warnings += why.warnings
    if plan.review:
        plan.review = replace(plan.review, objections=[*plan.review.objections, *why.objections])
    return plan


def restored(study: Study, task: Task, saved: PlanData) -> PlanData:
    """A saved plan, verified on the task's inputs, with the study's hazards and any positions that it lacks.

    Raises `PlanCheckError` if it does not hold there, or does not score as it did.
    """
    instance = task.instance
    method = task.method
    inputs = task.instance.inputs
    require(set(saved.objectives) == {objective.name for objective in instance.objectives}, "it has other objectives")
    require({objective.name for objective in method.unranged} <= set(saved.ranges), "it lacks a range")
    require(all(saved.ranges.get(name, span) == span for name, span in method.given_ranges.items()), "other ranges")
    _verify(instance, method, replace(saved, ranges={**method.given_ranges, **saved.ranges}))
    require(not instance.broken_rules(saved, inputs.rules), "it breaks a rule")
    labels = replace(
        saved.labels,
        value=_VALUES.get(method.settings.method) or saved.labels.objectives[method.optimised.name],
        maximised={objective.name: objective.maximise for objective in instance.objectives},
    )
    plan = replace(saved, labels=labels, hazards=hazard_layer(study.travel), warnings=list(saved.warnings))
    if plan.demand.geometry.isna().all():
        every = pd.concat(located(inputs.read[layer]) for layer in inputs.layers("demand", "sites", "fixed"))
        plan.sites, plan.demand = (
            frame.set_geometry(frame[["layer", "id"]].merge(every, "left", ["layer", "id"])["geometry"], crs=WGS84)
            for frame in (plan.sites, plan.demand)
        )
        plan.flows = _flows(inputs, pd.DataFrame(plan.flows.drop(columns="geometry")), study)[0]
    plan.roads = roads_behind(study.travel, [plan.sites, plan.demand, plan.flows])
    return plan


def _tidied(task: Task, decision: Decision, limits: Limits) -> Decision:
    instance = task.instance
    method = task.method
    before = decision.best.values
    scalarisation = method.scalarisation(decision.ranges)

    def no_worse(solution: Any) -> bool:
        values = instance.evaluate(solution)
        rises = [
            (o.sign * (values[o.name] - before[o.name]), before[o.name])
            for o in (*instance.objectives, instance.priority)
            if o
        ]
        return all((rise if scalarisation.monotone else abs(rise)) <= 1e-9 * abs(size) for rise, size in rises)

    if (
        task.extension
        or (solution := instance.tidied(decision.best.solution, no_worse, limits)) is decision.best.solution
    ):
        return decision
    best = Candidate(solution, instance.evaluate(solution))
    score = scalarisation.goal.score(best.values)
    sign = method.sign
    return replace(decision, best=best, value=sign * score + 0.0, bound=sign * min(sign * decision.bound, score) + 0.0)


def _add_rules(instance: Instance, plan: PlanData) -> None:
    """Verify the rules, and list them. A plan on given sites only says which of the waived ones it breaks."""
    rules = instance.inputs.rules
    for broken in instance.broken_rules(plan, rules):
        require(False, broken[0].lower() + broken[1:-1])
    plan.warnings += instance.broken_rules(plan, instance.inputs.waived)
    if rules:
        plan.settings["rules"] = [rule.model_dump(exclude_none=True) for rule in rules]
        asks = [instance.sentence(rule) for rule in rules]
        plan.tables["rules"] = pd.DataFrame({"rule": [rule.name for rule in rules], "asks": list(map(str, asks))})
        plan.sentences |= recipes(asks)


def _laid_out(study: Study, task: Task, decision: Decision, report: Report) -> PlanData:
    instance = task.instance
    method = task.method
    travel = study.travel
    inputs = task.instance.inputs
    table = instance.objective_table
    objectives = {name: Label(spec.label, spec.unit.format(impedance=inputs.impedance)) for name, spec in table.items()}
    objectives |= report.labels.objectives
    flows, crossings = _flows(inputs, report.flows, study)
    serving = next((name for name in report.labels.main_leg or () if inputs.specs[name].role != "demand"), "")
    sites = with_numbers(_sites(inputs, report), serving, study.numbers)
    others = report.alternative_flows
    demand = _demand(instance, report, flows)
    value = _VALUES.get(method.settings.method) or objectives[method.optimised.name]
    return PlanData(
        model=instance.name,
        title=study.title,
        status="optimal" if decision.optimal and report.proved else "feasible",
        value=decision.value,
        bound=decision.bound,
        objectives={objective.name: decision.best.values[objective.name] for objective in instance.objectives},
        ranges=decision.ranges,
        open={
            name: list(inputs[name].ids[report.sites[name]["open"].to_numpy(bool)]) for name in inputs.layers("sites")
        },
        unreachable=inputs.unreachable,
        sites=sites,
        demand=demand,
        flows=flows,
        labels=replace(
            report.labels,
            value=value,
            objectives=objectives,
            maximised={o.name: o.maximise for o in instance.objectives},
        ),
        tables={**report.tables, **({"crossings": crossings} if len(crossings) else {})},
        extras=dict(report.extras),
        alternative_flows=None if others is None else _flows(inputs, others, study)[0],
        decision=list(report.decision),
        sentences=recipes(
            [*report.phrases, *(why for layer in inputs.tables for why in inputs.reasons(layer).values())]
        ),
        warnings=[*inputs.warnings, *decision.warnings, *report.notes(decision.optimal), *_about_limits(instance)],
        hazards=hazard_layer(travel),
        roads=roads_behind(travel, [sites, demand, flows]),
        assumptions=study.noted("assumptions"),
        credits=study.noted("credits"),
        checksums=dict(study.provenance.checksums),
        tiles=study.provenance.tiles,
        date=date.today().isoformat(),
        settings={
            "parameters": instance.parameters.model_dump(exclude_none=True),
            "fuzzy": instance.fuzzy.model_dump(),
            "objectives": instance.method.model_dump(exclude_none=True),
            "solver": task.settings.model_dump(exclude_none=True),
            "network": {"impedance": travel.impedance, "limits": travel.limits},
            "language": study.language,
            **study.provenance.settings,
        },
        search=SearchRecord(
            gap=decision.gap.between(method.sign * decision.value, method.sign * decision.bound),
            gap_scale=decision.gap.scale(decision.value),
            unavoidable=decision.gap.sunk,
            work=decision.work,
            ended_by=decision.ended_by,
            ranges_proved=decision.ranges_proved,
        ),
    )


def _about_limits(instance: Instance) -> list[str]:
    """A reminder that `network.limits = "weighted"` bears on this plan."""
    inputs = instance.inputs
    keys = [key for key, value in instance.parameters if value is not None and key.endswith(("radius", "max_travel"))]
    limited = keys or any(objective.name == "worst_travel" for objective in instance.objectives)
    limited = (
        limited
        or any(rule.has_length for rule in inputs.rules)
        or ("demand" in inputs and "max_travel" in inputs["demand"])
    )
    if not limited or all(inputs.reach_unit(pair) == inputs.impedance for pair in inputs.legs):
        return []
    return [
        f"Radii and travel limits are in hazard-weighted {inputs.impedance}: a road in a hazard counts several times "
        f'over, so they are tighter than they read. For real {inputs.impedance}, set network.limits = "actual".'
    ]


def _add_review(task: Task, decision: Decision, report: Report, plan: PlanData, limits: Limits) -> None:
    """Add each point's nearest open site and the review, and say after the headline how far people go."""
    instance = task.instance
    inputs = task.instance.inputs
    plan.demand = _ordered(plan.demand.join(nearest_open(plan, inputs), on="id"), [])
    if pair := plan.labels.main_leg:
        layer = next(name for name in pair if inputs.specs[name].role != "demand")
        plan.labels = replace(plan.labels, references={**plan.labels.references, "nearest_site": layer})
    anchor = decision.anchors.get(instance.travel_objective)
    shortest = instance.report(anchor.solution, limits).flows if anchor and instance.served else None
    plan.review = found = review(plan, Remedies(instance, task.method, decision), shortest, report.objections)
    if instance.travel_objective and found.mean_trip is not None and found.longest_trip is not None:
        mean = trip(found.mean_trip)
        longest = trip(found.longest_trip)
        unit = found.trip_unit
        plan.decision.insert(
            1,
            _(
                "The mean trip is {mean} {unit}, and the longest {longest} {unit}.",
                mean=mean,
                unit=translated(unit),
                longest=longest,
            ),
        )


def _verify(instance: Instance, method: Method, plan: PlanData) -> None:
    values = instance.verify(plan)
    for name, value in plan.objectives.items():
        equal(value, values[name], f"the objective {name}")
    scalarisation = method.scalarisation(plan.ranges)
    slack = 1e-5 * max(scalarisation.goal.size(values), abs(plan.value)) + 1e-12 * (method.settings.method in _VALUES)
    require(
        abs(method.sign * scalarisation.goal.score(values) - plan.value) <= slack,
        "its value does not match its objectives",
    )
    require(scalarisation.violation(values) <= 1e-5, "it is below one of objectives.floors")


def hazard_layer(travel: Travel) -> gpd.GeoDataFrame | None:
    names = [hazard.name for hazard in travel.hazards]
    areas = [hazard.area for hazard in travel.hazards]
    return gpd.GeoDataFrame({"name": names}, geometry=areas, crs=WGS84) if names else None


def roads_behind(travel: Travel, layers: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame | None:
    """The roads in and around the layers."""
    west, south, east, north = shapely.total_bounds(np.concatenate([layer.geometry.to_numpy() for layer in layers]))
    if not travel.has_roads or np.isnan(west):
        return None
    margin = max(0.25 * max(east - west, north - south), 0.02)
    return travel.background((west - margin, south - margin, east + margin, north + margin))


def located(table: Table) -> gpd.GeoDataFrame:
    """A layer's `layer, id, name` and geometry."""
    geometry = [None] * len(table) if table.geometry is None else table.geometry
    return gpd.GeoDataFrame({"layer": table.name, "id": table.ids, "name": table.names}, geometry=geometry, crs=WGS84)


def _joined(inputs: Inputs, layer: str, rows: pd.DataFrame) -> gpd.GeoDataFrame:
    """The model's rows, spread over every row that was read."""
    frame = located(inputs.read[layer])
    flags = dict.fromkeys(rows.select_dtypes(bool), "boolean")
    own = rows.astype(flags).set_axis(pd.Index(inputs[layer].ids, dtype=object)).reindex(frame["id"].to_numpy(object))
    for name in own:
        frame[name] = own[name].fillna(False).to_numpy(bool) if name in flags else own[name].to_numpy()
    return frame


def _ordered(frame: gpd.GeoDataFrame, first: list[str]) -> gpd.GeoDataFrame:
    return frame[[*first, *(name for name in frame if name not in (*first, "geometry")), "geometry"]]


def _sites(inputs: Inputs, report: Report) -> gpd.GeoDataFrame:
    frames = []
    for layer in inputs.layers("sites", "fixed"):
        frame = _joined(inputs, layer, report.sites[layer])
        table = inputs.read[layer]
        frame["load"] = frame["load"].astype(float).fillna(0.0)
        frame["capacity"] = frame["capacity"].astype(float).replace(np.inf, np.nan)
        frame["status"] = table.column("status") if "status" in table else "fixed"
        reasons = inputs.reasons(layer)
        frame["left_out"] = [reasons.get(identifier, "") for identifier in table.ids]
        frames.append(frame)
    return _ordered(pd.concat(frames, ignore_index=True), [*SITE_COLUMNS])


def _demand(instance: Instance, report: Report, flows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    inputs = instance.inputs
    (layer,) = inputs.layers("demand")
    frame = _joined(inputs, layer, report.demand)
    lost = frame["id"].isin(inputs.unreachable).to_numpy()
    frame["amount"] = np.where(lost, instance.need(), frame["amount"].astype(float))
    frame["served"] = frame["served"].astype(float).fillna(0.0)
    whole = frame["served"] >= frame["amount"] * (1 - 1e-6)
    frame["state"] = np.select(
        [lost, whole, frame["served"] > 1e-9 * frame["amount"]], ["unreachable", "served", "partly served"], "unserved"
    )
    frame = frame.join(_main_site(layer, flows, report.labels), on="id")
    frame = frame[lost | frame["id"].isin(inputs[layer].ids)].reset_index(drop=True)
    return _ordered(frame, [*DEMAND_COLUMNS, "hazard_km"])


def _main_site(layer: str, flows: gpd.GeoDataFrame, labels: Labels) -> pd.DataFrame:
    """By demand point, the site at the other end of most of its flow on the main leg."""
    origins, destinations = labels.main_leg or ("", "")
    rows = weighed(flows[(flows["from_layer"] == origins) & (flows["to_layer"] == destinations)])
    point, site = ("from", "to") if origins == layer else ("to", "from")
    totals = rows.groupby([point, f"{site}_layer", site], as_index=False).agg(
        quantity=("quantity", "sum"), km=("km", "first"), minutes=("minutes", "first"), hazard_km=("hazard_km", "first")
    )
    main = totals.sort_values("quantity", ascending=False, kind="stable").drop_duplicates(point).set_index(point)
    main.index = main.index.astype(str)
    return main.rename(columns={f"{site}_layer": "site_layer", site: "site"}).drop(columns="quantity")


def _flows(inputs: Inputs, given: pd.DataFrame, study: Study) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The flows with their trips and routes, and the parts of those routes that lie in a hazard."""
    frame = given.reset_index(drop=True)
    count = len(frame)
    measures = {name: np.array(frame.get(name, np.full(count, np.nan)), float) for name in _MEASURES}
    straight = np.asarray(frame["route"] == "straight", bool) if "route" in frame else np.zeros(count, bool)
    lines = np.full(count, None, object)
    routes = np.full(count, "straight", object)
    crossings: dict[int, Crossing] = {}
    later = frame["later"].eq(True) if "later" in frame else np.zeros(count, bool)
    for (start, end, is_later), rows in frame.groupby(["from_layer", "to_layer", later]).indices.items():
        origins = inputs[start]
        destinations = inputs[end]
        leg = (inputs.later_legs if is_later else inputs.legs).get((start, end))
        i = np.array([origins.position[identifier] for identifier in frame["from"].iloc[rows]])
        j = np.array([destinations.position[identifier] for identifier in frame["to"].iloc[rows]])
        if origins.lonlat is not None and destinations.lonlat is not None:
            lines[rows] = shapely.linestrings(np.stack([origins.lonlat[i], destinations.lonlat[j]], axis=1))
        if leg is None:
            continue
        follows = ~straight[rows] & leg.linked[i, j]
        rows = rows[follows]
        i = i[follows]
        j = j[follows]
        for name, values in measures.items():
            values[rows] = np.where(np.isnan(values[rows]), getattr(leg, name)[i, j], values[rows])
        if len(rows) and not isinstance(leg, LazyLeg):  # so many routes would take hours, and no map could show them
            pairs, back = np.unique(np.stack([i, j]), axis=1, return_inverse=True)
            access = any(inputs.specs[name].role == "demand" for name in (start, end))
            roads = study.later_travel if is_later else study.travel
            traced = roads.routes(origins, destinations, pairs[0], pairs[1], access=access)
            for row, route in zip(rows, (traced[n] for n in back.ravel()), strict=True):
                lines[row] = route.line
                routes[row] = route.kind
                if route.crossing:
                    crossings[row] = route.crossing
    frame = frame.drop(columns=["route", "later"], errors="ignore").assign(**measures, route=routes)
    flows = _ordered(gpd.GeoDataFrame(frame, geometry=list(lines), crs=WGS84), FLOW_COLUMNS)
    wet = (
        weighed(frame)
        .loc[list(crossings), [*_ENDS, "quantity", "hazard_km"]]
        .assign(
            reentry_km=[crossing.reentry_km for crossing in crossings.values()],
            geometry=[crossing.line for crossing in crossings.values()],
        )
    )
    # Flows that differ only in product, period or vehicle share a route.
    wet["quantity"] = wet.groupby(_ENDS)["quantity"].transform("sum")
    wet = wet[wet["quantity"] > 0].drop_duplicates(_ENDS, ignore_index=True)
    return flows, gpd.GeoDataFrame(wet, geometry="geometry", crs=WGS84)
