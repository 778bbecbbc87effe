"""A relief response as tables and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.language import N_, _, joined, numerals
from spatialfuzzy.models.freight import AIMS_AT_LEVEL, rows_of
from spatialfuzzy.models.inputs import Units
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.relief import diagnosis
from spatialfuzzy.models.relief.crisp import Dispatch, ReliefInstance, Response
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, TRANSFER
from spatialfuzzy.models.wording import amount, counted, in_unit
from spatialfuzzy.result import PEOPLE, Label, Labels, Objection


def _labels(units: Units) -> Labels:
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
    care = instance.data.care
    dispatch = response.dispatch
    evacuation = response.evacuation
    sites = {"suppliers": pd.DataFrame({"open": True, "load": dispatch.loads[0].sum((1, 2)), "capacity": goods.supply})}
    for layer, own, opened, load in (
        ("depots", goods.depots, dispatch.opened, dispatch.loads[1].sum(axis=(1, 2))),
        ("clinics", care.clinics, evacuation.opened, evacuation.moved.sum(axis=0)),
    ):
        sites[layer] = pd.DataFrame(
            {"open": opened, "load": load, "capacity": own.capacity, "open_cost": own.open_cost}
        )
    if instance.inputs.event:
        sites["depots"]["stock"] = dispatch.loads[0].sum(axis=(0, 2))
    demand = _demand(instance, response)
    short = float(demand["shortage"].sum())
    untreated = float(demand["untreated"].sum())
    objections = []
    remedy = _("The warnings say what would prevent it.")
    if short:
        text = _("Goods not delivered: {amount}.", amount=in_unit(short, instance.inputs.units.goods))
        objections.append(Objection("unserved", text, remedy))
    if untreated:
        text = _("Injured and not evacuated: {people}.", people=in_unit(untreated, PEOPLE))
        objections.append(Objection("unserved", text, remedy))

    def warnings(*, optimal: bool) -> list[str]:
        found = [*diagnosis.half_reached(instance), *diagnosis.unreachable_injured(instance)]
        if short:
            found.append(diagnosis.why_short(instance, short, optimal=optimal))
        if untreated:
            found.append(diagnosis.why_untreated(instance, untreated, optimal=optimal))
        if idle := round(np.sum([sent.sum() for sent in dispatch.vehicles]) - _needed(instance, dispatch)):
            found.append(f"The plan sends {counted(idle, 'vehicles')} more than its loads need. {AIMS_AT_LEVEL}")
        return found

    return Report(
        sites=sites,
        demand=demand,
        flows=_flows(instance, response),
        labels=_labels(instance.inputs.units),
        decision=_decision(instance, response, demand),
        tables={
            "fleet": _fleet(instance, dispatch),
            "shortages": _shortages(instance, demand),
            "costs": _costs(instance, response),
        },
        extras={"shortage": short, "untreated": untreated},
        objections=objections,
        warnings=warnings(optimal=True),
        warnings_if_cut_short=warnings(optimal=False),
    )


def _needed(instance: ReliefInstance, dispatch: Dispatch) -> float:
    return float(sum(sent.sum() for sent in instance.data.goods.trimmed(dispatch).vehicles))


def _demand(instance: ReliefInstance, response: Response) -> pd.DataFrame:
    need = instance.data.goods.need
    hurt = instance.data.care.hurt
    received = need - instance.data.goods.shortage(response.dispatch)
    moved = response.evacuation.moved.sum(axis=1)
    return pd.DataFrame(
        {
            "amount": need,
            "served": received,
            "shortage": need - received,
            "delivered_share": received / np.where(need > 0, need, np.nan),
            "injured": hurt,
            "evacuated": moved,
            "untreated": np.maximum(hurt - moved, 0.0),
            "evacuated_share": instance.data.care.shares(response.evacuation),
        }
    )


def _flows(instance: ReliefInstance, response: Response) -> pd.DataFrame:
    inputs = instance.inputs
    dispatch = response.dispatch
    frames = []
    for (start, end), loads, sent in zip((INBOUND, OUTBOUND), dispatch.loads, dispatch.vehicles, strict=True):
        axes = {"from": inputs[start].ids, "to": inputs[end].ids, "vehicle": inputs["vehicles"].ids}
        frames.append(rows_of(sent, axes, from_layer=start, to_layer=end, quantity=loads, vehicles=sent))
    moved = response.evacuation.moved
    axes = {"from": inputs["demand"].ids, "to": inputs["clinics"].ids}
    frames.append(rows_of(moved, axes, from_layer="demand", to_layer="clinics", quantity=moved))
    columns = ["from_layer", "from", "to_layer", "to", "quantity", "vehicle", "vehicles"]
    flows = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    return flows.reindex(columns=columns).astype({"vehicles": "Int64", "vehicle": object})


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


def _costs(instance: ReliefInstance, response: Response) -> pd.DataFrame:
    goods = instance.data.goods
    care = instance.data.care
    dispatch = response.dispatch
    moved = response.evacuation.moved
    parts = {
        N_("opening depots"): goods.depots.open_cost @ dispatch.opened,
        N_("opening clinics"): care.clinics.open_cost @ response.evacuation.opened,
        N_("vehicles"): sum((goods.fixed_cost * sent).sum() for sent in dispatch.vehicles),
        N_("carrying goods"): sum((h.unit_cost * x).sum() for h, x in zip(goods.hauls, dispatch.loads, strict=True)),
        N_("moving the injured"): (care.unit_cost * moved).sum(),
        N_("shortage"): goods.penalty(dispatch),
        N_("untreated"): care.penalty(response.evacuation),
    }
    return pd.DataFrame({"item": list(parts), "cost": [float(f"{cost:.13g}") for cost in parts.values()]})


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
    if total["injured"]:
        sentences.append(
            _(
                "Move {moved} of the {injured} injured to clinics. The worst-served point has {share} of its injured "
                "moved.",
                moved=amount(total["evacuated"]),
                injured=amount(total["injured"]),
                share=numerals(f"{instance.data.care.share(evacuation):.1%}"),
            )
        )
    return sentences
