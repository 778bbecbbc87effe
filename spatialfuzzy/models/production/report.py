"""A production schedule as tables and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.language import N_, _, joined, numerals
from spatialfuzzy.models.freight import AIMS_AT_LEVEL, rounded_up, rows_of
from spatialfuzzy.models.inputs import Units
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.production.crisp import AT_PLANTS, ProductionInstance, Schedule
from spatialfuzzy.models.production.spec import LEG
from spatialfuzzy.models.wording import amount, counted, in_unit
from spatialfuzzy.result import Label, Labels


def _labels(units: Units) -> Labels:
    return Labels(
        objectives={"cost": Label("Cost", units.currency), "carbon_cost": Label("Carbon cost", units.currency)},
        references={"plant": "plants", "demand": "centres"},
        layers={"plants": Label("Plants", units.goods), "centres": Label("Centres' orders", units.goods)},
        legs={LEG: Label("Shipments", units.goods)},
        columns={
            "product": Label("Product"),
            "period": Label("Period"),
            "cost": Label("Cost", units.currency),
            "carbon_cost": Label("Carbon cost", units.currency),
            "vehicle": Label("Mode"),
            "vehicles": Label("Vehicles sent"),
            "own": Label("On own vehicles", units.goods),
            "hired": Label("On hired vehicles", units.goods),
            "made": Label("Made", units.goods),
            "contracted": Label("Contracted", units.goods),
            "shipped": Label("Shipped", units.goods),
            "stock": Label("Stock at the period's end", units.goods),
            "backordered": Label("Owed at the period's end", units.goods),
            "plant": Label("Plant"),
            "labour_used": Label("Labour used"),
            "labour_available": Label("Labour available"),
            "machine_used": Label("Machine used"),
            "machine_available": Label("Machine available"),
            "contract_used": Label("Contract used"),
            "contract_available": Label("Contract available"),
            "storage": Label("Storage"),
            "storage_used": Label("Most storage used in a period"),
        },
        pickers=("product", "period", "vehicle"),
        main_leg=LEG,
    )


_COST_ITEMS = {
    "made": N_("own production"),
    "contracted": N_("contracted production"),
    "stock": N_("holding stock"),
    "backordered": N_("back-orders"),
    "own": N_("own vehicles"),
    "hired": N_("hired vehicles"),
}


def report(instance: ProductionInstance, schedule: Schedule) -> Report:
    data = instance.data
    inputs = instance.inputs
    shipped = schedule["own"] + schedule["hired"]
    periods = np.array([data.calendar.written(h + 1) for h in range(data.orders.shape[1])])
    when = {"product": inputs["products"].ids, "period": periods}
    outputs = {decision: schedule[decision].sum(axis=(1, 2)) for decision in ("made", "contracted")}
    plants = pd.DataFrame({"open": True, "load": shipped.sum(axis=(1, 2, 3, 4)), "capacity": np.inf, **outputs})
    received = shipped.sum(axis=(0, 4))
    demand = pd.DataFrame({"amount": data.orders.sum(axis=(0, 1)), "served": received.sum(axis=(0, 1))})
    tables = {
        "production": rows_of(
            data.most["made"],
            {"plant": inputs["plants"].ids, **when},
            **{decision: schedule[decision] for decision in AT_PLANTS},
            shipped=shipped.sum(axis=(3, 4)),
        ),
        "resources_used": _resources(instance, schedule, periods),
        "deliveries": rows_of(
            data.orders, {**when, "demand": inputs["centres"].ids}, amount=data.orders, served=received
        ),
        "costs": pd.DataFrame(
            {"item": item, **{n: (by.get(d, 0.0) * schedule[d]).sum() for n, by in data.prices.items()}}
            for d, item in _COST_ITEMS.items()
        ),
    }
    return Report(
        sites={"plants": plants},
        demand=demand.assign(storage=data.storage, storage_used=data.space_needed.max(axis=0)),
        flows=_flows(instance, schedule, when),
        labels=_labels(instance.inputs.units),
        decision=_decision(instance, schedule),
        tables=tables,
        warnings=_oddities(schedule, inputs.units.goods),
    )


def _flows(instance: ProductionInstance, schedule: Schedule, when: dict[str, np.ndarray]) -> pd.DataFrame:
    inputs = instance.inputs
    lanes = instance.data.lanes
    own = schedule["own"]
    hired = schedule["hired"]
    modes = inputs["modes"]
    return rows_of(
        own + hired,
        {"from": inputs["plants"].ids, **when, "to": inputs["centres"].ids, "vehicle": modes.ids},
        from_layer="plants",
        to_layer="centres",
        quantity=own + hired,
        km=lanes.km[:, None, None],
        minutes=60 * lanes.hours[:, None, None],
        vehicles=sum(rounded_up(load / modes.column("capacity")).astype(int) for load in (own, hired)),
        own=own,
        hired=hired,
        route=modes.column("route"),
    )


def _resources(instance: ProductionInstance, schedule: Schedule, periods: np.ndarray) -> pd.DataFrame:
    data = instance.data
    columns = {}
    for name, usage in data.usage.items():
        columns[f"{name}_used"] = (usage[..., None] * schedule["contracted" if name == "contract" else "made"]).sum(1)
        columns[f"{name}_available"] = data.available[name]
    return rows_of(
        np.any(data.most["made"], axis=1), {"plant": instance.inputs["plants"].ids, "period": periods}, **columns
    )


def _oddities(schedule: Schedule, goods: str) -> list[str]:
    found = []
    if (both := np.minimum(schedule["stock"], schedule["backordered"]).sum()) > ROUNDING * schedule["made"].sum():
        found.append(f"The plan holds {in_unit(both, goods)} in stock while it owes the same goods. {AIMS_AT_LEVEL}")
    if (never := schedule["backordered"][..., -1].sum()) > ROUNDING * schedule["made"].sum():
        found.append(
            f"{in_unit(never, goods)} are shipped but never made: the published reading lets the last period end in "
            "back-orders. Set fuzzy.published = false for a plan to act on."
        )
    return found


def _decision(instance: ProductionInstance, schedule: Schedule) -> list[str]:
    total = {decision: float(values.sum()) for decision, values in schedule.items()}
    by_mode = (schedule["own"] + schedule["hired"]).sum(axis=(0, 1, 2, 3))
    modes = instance.inputs["modes"].names
    shipped = float(by_mode.sum())
    periods = counted(instance.data.orders.shape[1], "periods")
    goods = instance.inputs.units.goods
    sentences: list[str] = [
        _(
            "Over {periods}, make {made} and contract {contracted}, to meet orders for {ordered}.",
            periods=periods,
            made=in_unit(total["made"], goods),
            contracted=amount(total["contracted"]),
            ordered=amount(shipped),
        )
    ]
    if instance.inputs.unreachable:
        lost = _("Orders for {amount} more cannot be reached.", amount=in_unit(instance.unreachable_need(), goods))
        sentences[0] = joined([sentences[0], lost])
    if shipped:
        split = joined(
            (
                _("{share} by {mode}", share=numerals(f"{by_mode[p] / shipped:.0%}"), mode=modes[p])
                for p in np.argsort(-by_mode)
                if by_mode[p]
            ),
            N_(", "),
        )
        sentences.append(
            _(
                "Ship {split}. Hired vehicles carry {share} of it all.",
                split=split,
                share=numerals(f"{total['hired'] / shipped:.0%}"),
            )
        )
    if total["backordered"] > ROUNDING * shipped:
        most = schedule["backordered"].sum(axis=(0, 1)).max()
        sentences.append(
            _("Up to {amount} are on back-order at the plants when a period ends.", amount=in_unit(most, goods))
        )
    return sentences
