"""A relief response as tables and sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatialfuzzy.models.case import Report
from spatialfuzzy.models.freight import AIMS_AT_LEVEL, rows_of
from spatialfuzzy.models.relief import diagnosis
from spatialfuzzy.models.relief.numbers import Dispatch, Response
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, TRANSFER
from spatialfuzzy.models.wording import amount, counted
from spatialfuzzy.result import Label, Labels

if TYPE_CHECKING:
    from spatialfuzzy.models.relief.case import ReliefCase

_LABELS = Labels(
    layers={
        "demand": Label("Need for goods", "units"),
        "suppliers": Label("Suppliers", "units"),
        "depots": Label("Depots", "units"),
        "clinics": Label("Clinics", "people"),
    },
    legs={
        INBOUND: Label("Goods to depots", "units"),
        OUTBOUND: Label("Goods to people", "units"),
        TRANSFER: Label("Casualties to clinics", "people"),
    },
    objectives={"cost": Label("Cost"), "evacuated_share": Label("Least share of injured evacuated")},
    columns={
        "vehicle": Label("Vehicle"),
        "vehicles": Label("Vehicles sent"),
        "shortage": Label("Shortage", "units"),
        "delivered_share": Label("Share of goods delivered"),
        "injured": Label("Injured", "people"),
        "evacuated": Label("Evacuated", "people"),
        "untreated": Label("Untreated", "people"),
        "evacuated_share": Label("Share of injured evacuated"),
        "open_cost": Label("Cost of opening"),
    },
    pickers=("vehicle",),
    main_leg=OUTBOUND,
)


def report(case: ReliefCase, response: Response) -> Report:
    goods, care, dispatch, evacuation = case.goods, case.care, response.dispatch, response.evacuation
    sites = {"suppliers": pd.DataFrame({"open": True, "load": dispatch.loads[0].sum((1, 2)), "capacity": goods.supply})}
    for layer, own, opened, load in (
        ("depots", goods.depots, dispatch.opened, dispatch.loads[1].sum(axis=(1, 2))),
        ("clinics", care.clinics, evacuation.opened, evacuation.moved.sum(axis=0)),
    ):
        sites[layer] = pd.DataFrame(
            {"open": opened, "load": load, "capacity": own.capacity, "open_cost": own.open_cost}
        )
    demand = _demand(case, response)
    short, untreated = float(demand["shortage"].sum()), float(demand["untreated"].sum())
    warnings = [*diagnosis.half_reached(case), *diagnosis.unreachable_injured(case)]
    if short:
        warnings.append(f"{amount(short)} units of goods are not delivered. {diagnosis.why_short(case, short)}")
    if untreated:
        warnings.append(f"{amount(untreated)} injured are not evacuated. {diagnosis.why_untreated(case, untreated)}")
    if idle := round(np.sum([sent.sum() for sent in dispatch.vehicles]) - _needed(case, dispatch)):
        warnings.append(f"The plan sends {counted(idle, 'vehicles')} more than its loads need. {AIMS_AT_LEVEL}")
    return Report(
        sites=sites,
        demand=demand,
        flows=_flows(case, response),
        labels=_LABELS,
        decision=_decision(case, response, demand),
        tables={
            "fleet": _fleet(case, dispatch),
            "shortages": _shortages(case, demand),
            "costs": _costs(case, response),
        },
        extras={"shortage": short, "untreated": untreated},
        warnings=warnings,
    )


def _needed(case: ReliefCase, dispatch: Dispatch) -> float:
    return float(sum(sent.sum() for sent in case.goods.trimmed(dispatch).vehicles))


def _demand(case: ReliefCase, response: Response) -> pd.DataFrame:
    need, hurt = case.goods.need, case.care.hurt
    received, moved = response.dispatch.loads[1].sum(axis=(0, 2)), response.evacuation.moved.sum(axis=1)
    received = np.where(received > need * (1 - 1e-9), need, received)
    return pd.DataFrame(
        {
            "amount": need,
            "served": received,
            "shortage": need - received,
            "delivered_share": received / np.where(need > 0, need, np.nan),
            "injured": hurt,
            "evacuated": moved,
            "untreated": np.maximum(hurt - moved, 0.0),
            "evacuated_share": case.care.shares(response.evacuation),
        }
    )


def _flows(case: ReliefCase, response: Response) -> pd.DataFrame:
    inputs, dispatch, frames = case.inputs, response.dispatch, []
    for (start, end), loads, sent in zip((INBOUND, OUTBOUND), dispatch.loads, dispatch.vehicles, strict=True):
        axes = {"from": inputs[start].ids, "to": inputs[end].ids, "vehicle": inputs["vehicles"].ids}
        frames.append(rows_of(sent, axes, from_layer=start, to_layer=end, quantity=loads, vehicles=sent))
    moved, axes = response.evacuation.moved, {"from": inputs["demand"].ids, "to": inputs["clinics"].ids}
    frames.append(rows_of(moved, axes, from_layer="demand", to_layer="clinics", quantity=moved))
    columns = ["from_layer", "from", "to_layer", "to", "quantity", "vehicle", "vehicles"]
    flows = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    return flows.reindex(columns=columns).astype({"vehicles": "Int64", "vehicle": object})


def _fleet(case: ReliefCase, dispatch: Dispatch) -> pd.DataFrame:
    sent, loads = (np.array([leg.sum(axis=(0, 1)) for leg in legs]) for legs in (dispatch.vehicles, dispatch.loads))
    legs = np.array([" to ".join(pair) for pair in (INBOUND, OUTBOUND)])
    return rows_of(
        np.ones(sent.shape),
        {"leg": legs, "vehicle": case.inputs["vehicles"].ids},
        vehicles=sent.astype(int),
        available=case.goods.fleet.astype(int),
        quantity=loads,
        filled_share=loads / np.where(sent > 0, sent * case.goods.payload, np.nan),
    )


def _shortages(case: ReliefCase, demand: pd.DataFrame) -> pd.DataFrame:
    table = case.inputs["demand"]
    rows = pd.DataFrame({"demand": table.ids, "name": table.names}).join(demand)
    return rows[(rows["shortage"] > 0) | (rows["untreated"] > 0)].reset_index(drop=True)


def _costs(case: ReliefCase, response: Response) -> pd.DataFrame:
    goods, care, dispatch, moved = case.goods, case.care, response.dispatch, response.evacuation.moved
    parts = {
        "opening depots": goods.depots.open_cost @ dispatch.opened,
        "opening clinics": care.clinics.open_cost @ response.evacuation.opened,
        "vehicles": sum((goods.fixed_cost * sent).sum() for sent in dispatch.vehicles),
        "carrying goods": sum((h.unit_cost * x).sum() for h, x in zip(goods.hauls, dispatch.loads, strict=True)),
        "moving the injured": (care.unit_cost * moved).sum(),
        "shortage": goods.neglect - goods.shortage_cost @ dispatch.loads[1].sum(axis=(0, 2)),
        "untreated": care.neglect - care.untreated_cost @ moved.sum(axis=1),
    }
    return pd.DataFrame({"item": list(parts), "cost": np.round(list(parts.values()), 6) + 0.0})


def _decision(case: ReliefCase, response: Response, demand: pd.DataFrame) -> list[str]:
    dispatch, evacuation, total = response.dispatch, response.evacuation, demand.sum()
    depots, clinics = int(dispatch.opened.sum()), int(evacuation.opened.sum())
    sentences = [f"Open {counted(depots, 'depots')} and {counted(clinics, 'clinics')}."]
    if total["amount"]:
        inbound, outbound = (int(sent.sum()) for sent in dispatch.vehicles)
        sentences.append(
            f"Deliver {amount(total['served'])} of the {amount(total['amount'])} units needed, with "
            f"{counted(inbound, 'vehicles')} to the depots and {outbound:,} from them."
        )
    if total["injured"]:
        sentences.append(
            f"Move {amount(total['evacuated'])} of the {amount(total['injured'])} injured to clinics. "
            f"The worst-served point has {case.care.share(evacuation):.1%} of its injured moved."
        )
    return sentences
