"""Who the hazards endanger under a plan: those who are stranded, those who cross them, and sites on islands."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings
from spatialfuzzy.language import N_, _, joined, translated
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import in_unit, listed, share, trip
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.pipeline import objections
from spatialfuzzy.pipeline.preparing import NO_PATH
from spatialfuzzy.pipeline.remedies import Remedies
from spatialfuzzy.result import PEOPLE, Label, Objection, PlanData, Water, names, places, weighed

WATER = N_("water")
CLOSED_ROAD = N_("closed road")
#: In km. A longer way through a hazard is counted apart, and so is this much of it after dry ground.
FAR_KM = 0.5
REENTRY_KM = 0.3


def add_danger(plan: PlanData, travel: Travel, remedies: Remedies) -> None:
    """Add the table `rescue`, the sites' column `island`, and what the review says of the hazards."""
    assert plan.review
    inputs = remedies.instance.inputs
    found = list(plan.review.objections)
    if travel.has_roads and (travel.hazards or travel.closures):
        plan.tables["rescue"] = _stranded(plan, inputs, travel)
    if travel.has_roads and travel.hazards:
        plan.sites.insert(len(plan.sites.columns) - 1, "island", _islands(plan, inputs, travel))
        plan.labels = replace(plan.labels, columns={**plan.labels.columns, "island": Label("On an island")})
    if "rescue" not in plan.tables and not (plan.flows["hazard_km"] > 0).any():
        return
    water = _figures(plan)
    if water.stranded_amount:
        lost = plan.demand[plan.demand["state"] == "unreachable"]
        others = lost[~lost["id"].isin(plan.tables["rescue"]["id"])]
        found = [one for one in found if one.kind != "unreachable"]
        found[:0] = [_rescue(plan, water), *([objections.unreachable(plan, others)] if len(others) else [])]
    grave = sum(one.kind in ("stranded", "unreachable", "unserved") for one in found)
    found[grave:grave] = [*_crossings(plan, water, travel, remedies), *_on_islands(plan, water)]
    plan.review = replace(plan.review, water=water, objections=found)


def _stranded(plan: PlanData, inputs: Inputs, travel: Travel) -> pd.DataFrame:
    """The points that had a path to some site before the hazards and closures, most people first."""
    (layer,) = inputs.layers("demand")
    read = inputs.read[layer]
    points = read.take(np.array([inputs.left_out.get(layer, {}).get(i) == NO_PATH for i in read.ids], bool))
    reasons = np.full(len(points), "", object)
    dry = travel.without_hazards()
    if travel.closures:
        reasons[_had_a_path(plan, inputs, points, dry.without_closures())] = str(CLOSED_ROAD)
    if travel.hazards:
        reasons[_had_a_path(plan, inputs, points, dry)] = str(WATER)
    rows = plan.demand.set_index("id").loc[points.ids]
    table = pd.DataFrame(
        {
            "id": pd.Series(points.ids, dtype="str"),
            "name": pd.Series(points.names, dtype="str"),
            "district": pd.Series(points.fields.get("district", [""] * len(points)), dtype="str"),
            "amount": rows["amount"].to_numpy(float),
            "reason": pd.Series(reasons, dtype="str"),
            "hazard_km": travel.km_to_dry_road(points) if len(points) else np.zeros(0),
        }
    )
    if "street" in rows:
        table["street"] = pd.Series(rows["street"].to_numpy(object), dtype="str")
    return table[reasons != ""].sort_values("amount", ascending=False, kind="stable").reset_index(drop=True)


def _had_a_path(plan: PlanData, inputs: Inputs, points: Table, travel: Travel) -> Mask:
    pair = plan.labels.main_leg
    if not len(points) or pair is None or not travel.uses_roads(*pair):
        return np.zeros(len(points), bool)
    delivered = pair[1] == points.name
    sites = inputs.read[pair[0] if delivered else pair[1]]
    usable = np.flatnonzero(sites.column("status") != "forbidden") if "status" in sites else np.arange(len(sites))
    return travel.approach(points, sites, usable, delivered=delivered, findings=Findings()).nearest().site >= 0


def _islands(plan: PlanData, inputs: Inputs, travel: Travel) -> Mask:
    island = np.zeros(len(plan.sites), bool)
    in_use = (plan.sites["open"] & (plan.sites["left_out"] == "")).to_numpy()
    for layer in inputs.layers("sites"):
        own = (plan.sites["layer"] == layer).to_numpy()
        island[own & in_use] = travel.on_islands(inputs.read[layer].take(in_use[own]))
    return island


def _travellers(plan: PlanData, flows: pd.DataFrame) -> pd.DataFrame:
    """The flows of people, who are those that start at the demand."""
    return flows[flows["from_layer"].isin(plan.demand["layer"].iloc[:1]) & (flows["quantity"] > 0)]


def _figures(plan: PlanData) -> Water:
    trips = _travellers(plan, plan.flows)
    wet = trips[trips["hazard_km"] > 0]
    reentering = None if len(wet) else 0.0
    if (crossings := plan.tables.get("crossings")) is not None:
        own = _travellers(plan, crossings)
        reentering = float(own["quantity"][own["reentry_km"] > REENTRY_KM].sum())
    hosts = plan.sites[
        plan.sites["layer"].isin(trips["to_layer"]) & plan.sites["open"] & (plan.sites["left_out"] == "")
    ]
    is_limited = len(hosts) and hosts["capacity"].notna().all() and plan.labels.main_leg in _legs_of(trips)
    return Water(
        travelling_amount=float(trips["quantity"].sum()),
        crossing_amount=float(wet["quantity"].sum()),
        crossing_far_amount=float(wet["quantity"][wet["hazard_km"] > FAR_KM].sum()),
        mean_hazard_km=float(np.average(wet["hazard_km"], weights=wet["quantity"])) if len(wet) else 0.0,
        longest_hazard_km=float(wet["hazard_km"].max()) if len(wet) else 0.0,
        reentering_amount=reentering,
        stranded_amount=float(plan.tables["rescue"]["amount"].sum()) if "rescue" in plan.tables else 0.0,
        spare_places=float((hosts["capacity"] - hosts["load"]).clip(lower=0).sum()) if is_limited else None,
        island_sites=plan.sites["id"][plan.sites["island"]].tolist() if "island" in plan.sites else [],
    )


def _legs_of(flows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(dict.fromkeys(zip(flows["from_layer"], flows["to_layer"], strict=True)))


def _rescue(plan: PlanData, water: Water) -> Objection:
    rescue = plan.tables["rescue"]
    unit = plan.labels.layers[plan.demand["layer"].iloc[0]].unit
    where = {"amount": in_unit(water.stranded_amount, unit), "places": listed(places(rescue), objections.NAMED)}
    sentences = [
        _("Stranded by the hazard, and not in the plan: {amount}, at {places}.", **where)
        if (rescue["reason"] == WATER).all()
        else _("Stranded by closed roads, and not in the plan: {amount}, at {places}.", **where)
    ]
    if water.spare_places is not None:
        spare = in_unit(np.floor(water.spare_places), unit)
        sentences.append(
            _("Once they are out, the open sites have room for {spare}, which is enough.", spare=spare)
            if water.spare_places >= water.stranded_amount
            else _("Once they are out, the open sites have room for only {spare}.", spare=spare)
        )
    remedy = _("They must be reached some other way, such as by boat. rescue.csv lists them, the most first.")
    return Objection("stranded", joined(sentences), remedy)


def _crossings(plan: PlanData, water: Water, travel: Travel, remedies: Remedies) -> Iterator[Objection]:
    trips = _travellers(plan, plan.flows)
    if water.crossing_amount:
        unit = plan.labels.legs[_legs_of(trips)[0]].unit
        wettest = trips.sort_values("hazard_km", ascending=False, kind="stable")["from"].iloc[0]
        sentences = [
            _(
                "Sent through the hazard: {amount}, for {mean} km on average and up to {longest} km, from {place}.",
                amount=in_unit(water.crossing_amount, unit),
                mean=trip(round(water.mean_hazard_km, 3)),
                longest=trip(round(water.longest_hazard_km, 3)),
                place=places(plan.demand[plan.demand["id"] == wettest])[0],
            )
        ]
        if water.crossing_far_amount:
            sentences.append(_("Through over 500 m of it: {amount}.", amount=in_unit(water.crossing_far_amount, unit)))
        if water.reentering_amount:
            sentences.append(
                _(
                    "Sent from dry ground into over 300 m of it: {amount}, or {share}.",
                    amount=in_unit(water.reentering_amount, unit),
                    share=share(water.reentering_amount / water.travelling_amount),
                )
            )
        yield Objection("crossing", joined(sentences), remedies.drier(trips, travel))
    goods = weighed(plan.flows)[
        ~plan.flows.index.isin(trips.index) & (plan.flows["quantity"] > 0) & (plan.flows["hazard_km"] > 0)
    ]
    for leg in _legs_of(goods):
        own = goods[(goods["from_layer"] == leg[0]) & (goods["to_layer"] == leg[1])]
        label = plan.labels.legs.get(leg, Label(f"{leg[0]} to {leg[1]}"))
        text = _(
            "{leg}: {amount} must be carried through the hazard, for up to {longest} km.",
            leg=translated(label.text),
            amount=in_unit(own["quantity"].sum(), label.unit)
            if label.unit != PEOPLE
            else _("the goods for {people}", people=in_unit(own["quantity"].sum(), PEOPLE)),
            longest=trip(round(own["hazard_km"].max(), 3)),
        )
        yield Objection("crossing", text, _("Check that the vehicles can pass there, or send boats."))


def _on_islands(plan: PlanData, water: Water) -> Iterator[Objection]:
    if water.island_sites:
        sites = plan.sites[plan.sites["island"]]
        text = _("No car can reach these sites on dry roads: {names}.", names=listed(names(sites), objections.NAMED))
        yield Objection("island", text, _("Stock them beforehand, and plan to reach them by boat or by air."))
