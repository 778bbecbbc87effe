"""A relief response as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.language import N_, _, joined, numerals
from spatialfuzzy.models.freight import AIMS_AT_LEVEL, rows_of
from spatialfuzzy.models.inputs import Inputs, Units
from spatialfuzzy.models.instance import Instance, Report
from spatialfuzzy.models.relief import diagnosis
from spatialfuzzy.models.relief.crisp import Care, Dispatch, Evacuation, ReliefInstance, Response
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, TRANSFER
from spatialfuzzy.models.wording import amount, counted, in_unit, listed
from spatialfuzzy.result import PEOPLE, Label, Labels, Objection

_COST_ITEMS = (
    N_("opening depots"),
    N_("opening clinics"),
    N_("vehicles"),
    N_("carrying goods"),
    N_("moving the injured"),
    N_("shortage"),
    N_("untreated"),
)
#: How many places a sentence names.
NAMED = 3
#: Rounding that adds this share to the injured is pointed out.
_NOTICEABLE = 0.02


def labels(units: Units) -> Labels:
    return Labels(
        objectives={"cost": Label("Cost", units.currency)},
        references={"demand": "demand"},
        layers={
            "demand": Label("Need for goods", units.goods),
            "suppliers": Label("Suppliers", units.goods),
            "depots": Label("Depots", units.goods),
            "clinics": Label("Clinics", "people"),
        },
        legs={
            INBOUND: Label("Goods to depots", units.goods),
            OUTBOUND: Label("Goods to people", units.goods),
            TRANSFER: Label("Casualties to clinics", "people"),
        },
        columns={
            "vehicle": Label("Vehicle"),
            "product": Label("Product"),
            "period": Label("Period"),
            "cost": Label("Cost", units.currency),
            "vehicles": Label("Vehicles sent"),
            "stock": Label("Stock", units.goods),
            "leg": Label("Leg"),
            "available": Label("Available"),
            "filled_share": Label("Filled share"),
            "shortage": Label("Shortage", units.goods),
            "delivered_share": Label("Share of goods delivered"),
            "injured": Label("Injured", "people"),
            "evacuated": Label("Evacuated", "people"),
            "untreated": Label("Untreated", "people"),
            "evacuated_share": Label("Share of injured evacuated"),
            "open_cost": Label("Cost of opening", units.currency),
        },
        pickers=("vehicle",),
        main_leg=OUTBOUND,
    )


def report(instance: ReliefInstance, response: Response) -> Report:
    goods = instance.data.goods
    dispatch = response.dispatch
    depots = {"open": dispatch.opened, "load": dispatch.loads[1].sum(axis=(1, 2)), "capacity": goods.depots.capacity}
    sites = {
        "suppliers": pd.DataFrame({"open": True, "load": dispatch.loads[0].sum((1, 2)), "capacity": goods.supply}),
        "depots": pd.DataFrame(depots | {"open_cost": goods.depots.open_cost}),
    }
    if instance.inputs.event:
        sites["depots"]["stock"] = dispatch.loads[0].sum(axis=(0, 2))
    demand = demand_table(goods.need, goods.shortage(dispatch))
    short = float(demand["shortage"].sum())
    objections = []
    if short:
        text = _("Goods not delivered: {amount}.", amount=in_unit(short, instance.inputs.units.goods))
        objections.append(Objection("unserved", text, _("The warnings say what would prevent it.")))
    empty = (demand["served"] == 0) & (goods.need > 0) & diagnosis.reach(instance.inputs)[1]
    if empty.any() and (demand["delivered_share"] == 1).any():
        objections.append(unfair(instance.inputs, empty.to_numpy()))

    def warnings(*, optimal: bool) -> list[str]:
        found = diagnosis.goods_cut_off(instance)
        if short:
            found.append(diagnosis.why_short(instance, short, optimal=optimal))
        if idle := round(np.sum([sent.sum() for sent in dispatch.vehicles]) - _needed(instance, dispatch)):
            found.append(f"The plan sends {counted(idle, 'vehicles')} more than its loads need. {AIMS_AT_LEVEL}")
        return found

    of_goods = Report(
        sites=sites,
        demand=demand,
        flows=_flows(instance, dispatch),
        labels=labels(instance.inputs.units),
        decision=_decision(instance, response, demand),
        tables={"fleet": _fleet(instance, dispatch), "costs": _costs(instance, dispatch)},
        extras={"shortage": short},
        objections=objections,
        warnings=warnings(optimal=True),
        warnings_if_cut_short=warnings(optimal=False),
    )
    whole = with_care(of_goods, instance, instance.data.care, response.evacuation)
    tables = {"fleet": whole.tables["fleet"], "shortages": _shortages(instance, whole.demand), **whole.tables}
    return replace(whole, tables=tables)


def unfair(inputs: Inputs, without: Mask) -> Objection:
    """That some points go `without`, while others get all."""
    text = _(
        "Some places get nothing, while others get all that they need. There are {count}, such as {places}.",
        count=without.sum(),
        places=listed(inputs.places(without), NAMED),
    )
    setting = 'objectives = { method = "epsilon", optimize = "cost", floors = { delivered_share = 1 } }'
    return Objection("unserved", text, _("Share it out with {setting}.", setting=setting))


def with_care(report: Report, instance: Instance, care: Care, evacuation: Evacuation) -> Report:
    """The report on the goods, with the clinics and the injured added."""
    inputs = instance.inputs
    moved = evacuation.moved
    evacuated = moved.sum(axis=1)
    clinics = {"open": evacuation.opened, "load": moved.sum(axis=0), "capacity": care.clinics.capacity}
    demand = report.demand.assign(
        injured=care.hurt,
        evacuated=evacuated,
        untreated=np.maximum(care.hurt - evacuated, 0.0),
        evacuated_share=care.shares(evacuation),
    )
    untreated = float(demand["untreated"].sum())
    axes = {"from": inputs["demand"].ids, "to": inputs["clinics"].ids}
    transfers = rows_of(moved, axes, from_layer="demand", to_layer="clinics", quantity=moved)
    flows = pd.concat([frame for frame in (report.flows, transfers) if len(frame)] or [transfers], ignore_index=True)
    costs = dict(report.tables["costs"].itertuples(index=False)) | {
        "opening clinics": care.clinics.open_cost @ evacuation.opened,
        "moving the injured": (care.unit_cost * moved).sum(),
        "untreated": care.penalty(evacuation),
    }
    objections = list(report.objections)
    if untreated:
        text = _("Injured and not evacuated: {people}.", people=in_unit(untreated, PEOPLE))
        objections.append(Objection("unserved", text, _("The warnings say what would prevent it.")))

    def warnings(*, optimal: bool) -> list[str]:
        found = [
            *report.notes(optimal),
            *diagnosis.care_cut_off(inputs, care),
            *diagnosis.unreachable_injured(instance),
        ]
        return [*found, diagnosis.why_untreated(care, untreated, optimal=optimal)] if untreated else found

    return replace(
        report,
        sites={**report.sites, "clinics": pd.DataFrame(clinics | {"open_cost": care.clinics.open_cost})},
        demand=demand,
        flows=flows.reindex(columns=report.flows.columns).astype(report.flows.dtypes),
        decision=[*report.decision, *_care_decision(instance, care, evacuation)],
        tables={**report.tables, "costs": cost_table(costs)},
        extras={**report.extras, "untreated": untreated},
        objections=objections,
        warnings=warnings(optimal=True),
        warnings_if_cut_short=warnings(optimal=False),
    )


def _needed(instance: ReliefInstance, dispatch: Dispatch) -> float:
    return float(sum(sent.sum() for sent in instance.data.goods.trimmed(dispatch).vehicles))


def demand_table(need: Floats, shortage: Floats) -> pd.DataFrame:
    share = (need - shortage) / np.where(need > 0, need, np.nan)
    return pd.DataFrame({"amount": need, "served": need - shortage, "shortage": shortage, "delivered_share": share})


def _flows(instance: ReliefInstance, dispatch: Dispatch) -> pd.DataFrame:
    inputs = instance.inputs
    frames = []
    for (start, end), loads, sent in zip((INBOUND, OUTBOUND), dispatch.loads, dispatch.vehicles, strict=True):
        axes = {"from": inputs[start].ids, "to": inputs[end].ids, "vehicle": inputs["vehicles"].ids}
        frames.append(rows_of(sent, axes, from_layer=start, to_layer=end, quantity=loads, vehicles=sent))
    flows = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    flows = flows.assign(product=inputs.units.goods, period=1)
    columns = ["from_layer", "from", "to_layer", "to", "quantity", "vehicle", "vehicles", "product", "period"]
    return flows[columns].astype({"vehicles": "Int64", "vehicle": object, "product": object, "period": "Int64"})


def _fleet(instance: ReliefInstance, dispatch: Dispatch) -> pd.DataFrame:
    sent, loads = (np.array([leg.sum(axis=(0, 1)) for leg in legs]) for legs in (dispatch.vehicles, dispatch.loads))
    legs = np.array([N_("suppliers to depots"), N_("depots to demand")])
    return rows_of(
        np.ones(sent.shape),
        {"leg": legs, "vehicle": instance.inputs["vehicles"].ids},
        vehicles=sent.astype(int),
        available=instance.data.goods.fleet.astype(int),
        quantity=loads,
        filled_share=loads / np.where(sent > 0, sent * instance.inputs["vehicles"].column("capacity"), np.nan),
    )


def _shortages(instance: ReliefInstance, demand: pd.DataFrame) -> pd.DataFrame:
    table = instance.inputs["demand"]
    rows = pd.DataFrame({"demand": table.ids, "name": table.names}).join(demand)
    return rows[(rows["shortage"] > 0) | (rows["untreated"] > 0)].reset_index(drop=True)


def _costs(instance: ReliefInstance, dispatch: Dispatch) -> pd.DataFrame:
    goods = instance.data.goods
    return cost_table(
        {
            "opening depots": goods.depots.open_cost @ dispatch.opened,
            "vehicles": sum((goods.fixed_cost * sent).sum() for sent in dispatch.vehicles),
            "carrying goods": sum((h.unit_cost * x).sum() for h, x in zip(goods.hauls, dispatch.loads, strict=True)),
            "shortage": goods.penalty(dispatch),
        }
    )


def cost_table(costs: Mapping[str, Any]) -> pd.DataFrame:
    items = [item for item in _COST_ITEMS if item in costs]
    return pd.DataFrame({"item": items, "cost": [float(f"{costs[item]:.13g}") for item in items]})


def _decision(instance: ReliefInstance, response: Response, demand: pd.DataFrame) -> list[str]:
    dispatch = response.dispatch
    evacuation = response.evacuation
    total = demand.sum()
    depots = int(dispatch.opened.sum())
    clinics = int(evacuation.opened.sum())
    sentences: list[str]
    sentences = [
        _("Open {depots} and {clinics}.", depots=counted(depots, "depots"), clinics=counted(clinics, "clinics"))
    ]
    goods = instance.inputs.units.goods
    if instance.inputs.unreachable:
        injured = in_unit(diagnosis.injured_out_of_reach(instance), PEOPLE)
        need = instance.unreachable_need()
        sentences[0] = joined(
            [
                sentences[0],
                _(
                    "Out of reach, and in no figure below: {people} injured, and a need for {amount}.",
                    people=injured,
                    amount=in_unit(need, goods),
                ),
            ]
        )
    if total["amount"]:
        inbound, outbound = (int(sent.sum()) for sent in dispatch.vehicles)
        sentences.append(
            _(
                "Deliver {served} of the {amount} needed, with {vehicles} to the depots and {outbound} from them.",
                served=amount(total["served"]),
                amount=in_unit(total["amount"], goods),
                vehicles=counted(inbound, "vehicles"),
                outbound=outbound,
            )
        )
    return sentences


def _care_decision(instance: Instance, care: Care, evacuation: Evacuation) -> Iterator[str]:
    injured = care.hurt.sum()
    if not injured:
        return
    yield _(
        "Move {moved} of the {injured} injured to clinics. The worst-served point has {share} of its injured moved.",
        moved=amount(evacuation.moved.sum()),
        injured=amount(injured),
        share=numerals(f"{care.share(evacuation):.1%}"),
    )
    estimate = instance.fuzzy.high(instance.inputs["demand"].fuzzy("injured")).sum()
    if injured - estimate >= max(1, _NOTICEABLE * injured):
        yield _(
            "Rounding up to whole people at each point raises the injured from {estimate} to {injured}.",
            estimate=amount(round(estimate)),
            injured=amount(injured),
        )
