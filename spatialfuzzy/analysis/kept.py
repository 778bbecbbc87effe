"""A saved plan on today's inputs: as it was where it still holds, and otherwise its sites with demand reassigned."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis.access_sides import Subjects
from spatialfuzzy.analysis.batch import with_ranges
from spatialfuzzy.analysis.by_event import on_terms_of, part_of
from spatialfuzzy.analysis.existing import (
    FORBIDDEN,
    Sites,
    open_sites,
    settled,
    sites_of_plan,
    with_only,
    without_layer,
    without_required,
)
from spatialfuzzy.analysis.given import best_with
from spatialfuzzy.analysis.losses import open_only
from spatialfuzzy.errors import Findings, InfeasibleError, InputError, PlanCheckError
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.recourse.base import Recourse
from spatialfuzzy.models.wording import counted, in_unit, listed
from spatialfuzzy.paths import shareable
from spatialfuzzy.pipeline.carried import without_unwanted_columns
from spatialfuzzy.pipeline.planning import hazard_layer, located, restored, roads_behind
from spatialfuzzy.pipeline.preparing import read, touched_by, why_excluded
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import PlanData, names

_SAME = 1e-6
NO_PATH = "no path"
NO_PLACE = "not served"
#: Why each site that is lost cannot be used, by its layer and id.
_Lost = dict[tuple[str, str], str]


@dataclass(frozen=True, eq=False)
class Standing:
    """A saved plan's open sites among today's hazards and roads."""

    saved: PlanData
    #: `layer, id, name`, why each is `left_out` now, if it is, and the geometry.
    sites: gpd.GeoDataFrame
    hazards: gpd.GeoDataFrame | None
    roads: gpd.GeoDataFrame | None


@dataclass(frozen=True, eq=False)
class Kept:
    """What the sites of a saved plan can do now."""

    #: Today's; without its layer of standby sites, where the plan has to go on without them.
    study: Study
    sites: Sites
    standing: Standing
    #: The plan on today's inputs; None where its sites allow none.
    plan: PlanData | None
    #: The model with all of today's sites, and what the plan's own can serve. None where nobody can be reached.
    instance: Instance | None
    recourse: Recourse | None
    #: The points that are not served in full.
    short: gpd.GeoDataFrame
    #: Whether the plan still holds, and who is short, in plain sentences.
    conclusions: list[str]
    #: Why the plan on today's inputs is made on looser terms, or why there is none.
    remarks: list[str]


def keep(study: Study, saved: PlanData, findings: Findings) -> Kept:
    """It never raises `InfeasibleError`: whoever the sites cannot serve is short."""
    if saved.events:
        saved = part_of(saved, study)
        study = on_terms_of(saved, study)
    inputs = read(study, findings)
    every = sites_of_plan(saved, study, inputs, findings)
    saved = reissued(saved, study)
    whole = study
    today, sites, lost, remarks = _carried_on(study, every)
    study = without_required(today)
    try:
        instance = build_task(study).instance
        inputs = with_only(study, sites)
    except InfeasibleError as error:
        short = _short(study, saved, _all_cut_off(study))
        standing = _standing(whole, saved, every, lost, short)
        about = [*_about_sites(standing), *_about_short(short, saved, exact=True)]
        conclusions = ["The saved plan's sites now serve nobody.", *about]
        return Kept(today, every, standing, None, None, None, short, conclusions, [str(error)])
    study = study.changed(parameters=instance.fixing({layer: len(ids) for layer, ids in sites.items() if ids}))
    plan, difference = _as_saved(study, saved, instance.inputs.with_sites_given(sites), findings)
    if plan:
        opening = "The saved plan holds on these inputs, so its sites and its assignments are kept."
    else:
        ranges = {
            objective.name: saved.ranges[objective.name]
            for objective in instance.objectives
            if objective.name in saved.ranges
        }
        plan, looser = best_with(with_ranges(study, ranges), inputs, sites, findings, "the saved plan's sites")
        if plan:
            plan.warnings += remarks
        remarks = [*remarks, *looser]
        opening = (
            f"The saved plan does not hold as it is on these inputs: {difference}. "
            "Its sites are kept, and demand is reassigned."
        )
    if plan:
        recourse = instance.recourse(open_only(inputs, plan), plan.flows)
        demand = plan.demand
    else:
        recourse = instance.recourse(inputs, None)
        demand = _at_best(instance, recourse)
    short = _short(study, saved, demand)
    standing = _standing(whole, saved, every, lost, short)
    conclusions = [opening, *_about_sites(standing), *_about_short(short, saved, exact=plan is not None)]
    return Kept(today, every, standing, plan, instance, recourse, short, conclusions, remarks)


def reissued(saved: PlanData, study: Study) -> PlanData:
    """A saved plan as part of a new result: with no column, path or tiles that a new plan of the study would lack."""
    inputs = read(study, Findings())
    plan = replace(saved, open=open_sites(saved, inputs), tiles=study.provenance.tiles)
    return shareable(without_unwanted_columns(plan, inputs.read, study.rules), study.provenance.file_names)


def _carried_on(study: Study, sites: Sites) -> tuple[Study, Sites, _Lost, list[str]]:
    """The study and the sites to go on with, those that are lost, and a remark if the standby sites are given up.

    A shelter does not close for want of a backup, though a new plan would not open it.
    """
    lost = _lost(study, sites)
    layer = study.model.standby
    if lost and layer and layer in sites:
        bare = without_layer(study, layer)
        others = {kind: ids for kind, ids in sites.items() if kind != layer}
        own = {site: why for site, why in lost.items() if site[0] == layer}
        fewer = _lost(bare, others)
        if (len(own) == len(sites[layer]) or len(fewer) + len(own) < len(lost)) and _has_objectives(bare):
            remark = f"The saved plan's {layer} cannot stand in at all of its sites, so it goes on without {layer}."
            return bare, others, fewer | own, [remark]
    return study, sites, lost, []


def _has_objectives(study: Study) -> bool:
    """Whether what is to be optimised is still there."""
    try:
        build_task(without_required(study))
    except InputError:
        return False
    except InfeasibleError:
        pass
    return True


def _lost(study: Study, sites: Sites) -> _Lost:
    study = without_required(study)
    try:
        why = settled(study, with_only(study, sites), sites).left_out
    except InfeasibleError:  # nobody is reached, so each site is in a hazard or forbidden, or else of no use
        inputs = read(study, Findings())
        why = {layer: dict.fromkeys(ids, NO_PATH) for layer, ids in sites.items()}
        for hazard, layer in itertools.product(study.travel.hazards, sites):
            if hazard.excludes(inputs[layer]):
                inside = inputs[layer].ids[touched_by(hazard, inputs[layer])]
                why[layer] = {**why[layer], **dict.fromkeys(inside, str(why_excluded(hazard)))}
        for layer in sites:
            forbidden = inputs[layer].ids[inputs[layer].column("status") == FORBIDDEN]
            why[layer] = {**why[layer], **dict.fromkeys(forbidden, FORBIDDEN)}
    return {(layer, i): str(why[layer][i]) for layer, ids in sites.items() for i in ids if i in why.get(layer, {})}


def _standing(study: Study, saved: PlanData, sites: Sites, lost: _Lost, short: gpd.GeoDataFrame) -> Standing:
    """A site that its layer no longer has stays where the plan had it."""
    inputs = read(study, Findings())
    frames = [located(inputs[layer].take(np.isin(inputs[layer].ids, ids))) for layer, ids in sites.items()]
    for layer, ids in saved.open.items():
        gone = [identifier for identifier in ids if identifier not in sites.get(layer, ())]
        frames.append(saved.sites[(saved.sites["layer"] == layer) & saved.sites["id"].isin(gone)])
        lost = lost | {(layer, identifier): "no longer in the scenario" for identifier in gone}
    frames += [located(inputs[layer]) for layer in inputs.layers("fixed")]
    frame = pd.concat([own[["layer", "id", "name", "geometry"]] for own in frames], ignore_index=True)
    frame.insert(3, "left_out", [lost.get(site, "") for site in zip(frame["layer"], frame["id"], strict=True)])
    return Standing(saved, frame, hazard_layer(study.travel), roads_behind(study.travel, [frame, short]))


def _as_saved(study: Study, saved: PlanData, inputs: Inputs, findings: Findings) -> tuple[PlanData | None, str]:
    """The plan, if it is verified on today's inputs; or else how they differ."""
    task = build_task(study, inputs=inputs)
    instance = task.instance
    (layer,) = inputs.layers("demand")
    used = saved.sites[saved.sites["open"] & (saved.sites["left_out"] == "")]
    if any(kind not in inputs or i not in inputs[kind].position for kind, i in used[["layer", "id"]].to_numpy()):
        return None, "some of its sites can no longer be used"
    if set(inputs.layers("sites")) != set(saved.open):
        return None, "there are other layers of sites"
    places = pd.Index(inputs.read[layer].ids).get_indexer(saved.demand["id"])
    if set(saved.demand["id"]) != {*inputs[layer].ids, *inputs.unreachable} or not np.allclose(
        instance.need()[places], saved.demand["amount"], _SAME, 0
    ):
        return None, "the demand differs"
    if set(saved.unreachable) != set(inputs.unreachable):
        return None, "other points are cut off"
    if saved.open and not _same_trips(saved, inputs):
        return None, "its trips have other lengths"
    try:
        plan = restored(study, task, saved)
    except PlanCheckError:
        return None, "it no longer keeps their limits, or scores otherwise on them"
    for broken in instance.broken_rules(plan):
        findings.warn(f"The saved plan is not held to the scenario's rules. {broken}")
    return plan, ""


def _same_trips(saved: PlanData, inputs: Inputs) -> bool:
    for (start, end), flows in saved.flows.groupby(["from_layer", "to_layer"]):
        if (leg := inputs.legs.get((start, end))) is None:
            return False
        i, j = (pd.Index(inputs[layer].ids).get_indexer(flows[key]) for layer, key in ((start, "from"), (end, "to")))
        if min(i.min(), j.min()) < 0:
            return False
        for unit in ("km", "minutes"):
            now = np.where(leg.linked[i, j], getattr(leg, unit)[i, j], np.nan)
            if not np.allclose(now, flows[unit], _SAME, 1e-9, equal_nan=True):
                return False
    return True


def _all_cut_off(study: Study) -> pd.DataFrame:
    who = Subjects.of(study, read(study, Findings()), None)
    return pd.DataFrame({"id": who.points.ids, "amount": who.amounts, "served": 0.0, "state": "unreachable"})


def _at_best(instance: Instance, recourse: Recourse) -> pd.DataFrame:
    """Each point when as much as possible is served, on the shortest trips, with flows free to split."""
    inputs = recourse.inputs
    (layer,) = inputs.layers("demand")
    routes = recourse.reroute(recourse.planned(), recourse.intact())[next(iter(recourse.needs))]
    ids = pd.Index(inputs.read[layer].ids)
    legs = inputs.legs.items()
    met = pd.Series(routes.met, inputs[layer].ids).reindex(ids, fill_value=0.0).to_numpy()
    linked = np.any([leg.linked.any(axis=1 - pair.index(layer)) for pair, leg in legs if layer in pair], axis=0)
    state = np.where(ids.isin(inputs[layer].ids[linked]), "", "unreachable")
    return pd.DataFrame({"id": ids, "amount": instance.need(), "served": met * instance.need(), "state": state})


def _short(study: Study, saved: PlanData, demand: pd.DataFrame) -> gpd.GeoDataFrame:
    inputs = read(study, Findings())
    table = inputs[inputs.layers("demand")[0]]
    rows = demand[demand["served"] < demand["amount"] * (1 - _SAME)]
    table = table.take(pd.Index(table.ids).get_indexer(rows["id"]))
    before = saved.demand.set_index("id").reindex(table.ids)
    own = {
        "district": table.fields.get("district", ""),
        "amount": rows["amount"].to_numpy(),
        "served": rows["served"].to_numpy(),
        "short": (rows["amount"] - rows["served"]).to_numpy(),
        "reason": np.where(rows["state"] == "unreachable", NO_PATH, NO_PLACE),
        "saved_site": before["site"].to_numpy(),
        "saved_short": (before["amount"] - before["served"]).clip(lower=0).to_numpy(),
    }
    frame = located(table).assign(**own)[["id", "name", *own, "geometry"]]
    return frame.sort_values("short", ascending=False, kind="stable").reset_index(drop=True)


def _about_sites(standing: Standing) -> Iterator[str]:
    for layer, sites in standing.sites.groupby("layer", sort=False):
        for reason, lost in sites[sites["left_out"] != ""].groupby("left_out"):
            every = counted(len(sites), str(layer))
            which = listed(names(lost), 3)
            yield f"Of its {every}, {len(lost):,} cannot be used ({reason}): {which}."


def _about_short(short: pd.DataFrame, saved: PlanData, *, exact: bool) -> Iterator[str]:
    unit = saved.labels.layers[saved.demand["layer"].iloc[0]].unit
    if short.empty:
        yield "Nobody is short." if exact else "Nobody is short, if a point's demand may be split between sites."
        return
    before = float((saved.demand["amount"] - saved.demand["served"]).clip(lower=0).sum())
    earlier = in_unit(before, unit) if before > _SAME * saved.demand["amount"].sum() else "none"
    now = in_unit(short["short"].sum(), unit)
    yield f"Short now: {now if exact else f'at least {now}'}, against {earlier} in the saved plan."
    for reason, words in ((NO_PATH, "With no path to its sites"), (NO_PLACE, "With a path, but not served")):
        if len(rows := short[short["reason"] == reason]):
            yield f"{words}: {in_unit(rows['short'].sum(), unit)}, at {listed(names(rows), 3)}."
