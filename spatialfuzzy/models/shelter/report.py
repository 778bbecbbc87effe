"""A shelter layout as tables and sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatialfuzzy.errors import some
from spatialfuzzy.models.case import Report
from spatialfuzzy.models.shelter.numbers import Layout
from spatialfuzzy.models.siting.cover import covered
from spatialfuzzy.models.wording import counted
from spatialfuzzy.result import Label, Labels

if TYPE_CHECKING:
    from spatialfuzzy.models.shelter.case import ShelterCase


def _labels(impedance: str, covers: tuple[str, ...]) -> Labels:
    effort = f"person-{impedance}"
    return Labels(
        layers={
            "demand": Label("People to shelter", "people"),
            "shelters": Label("Shelters", "people"),
            "hubs": Label("Hubs", "people"),
            "backups": Label("Backups", "people"),
        },
        legs={
            ("demand", "shelters"): Label("Evacuation", "people"),
            ("hubs", "shelters"): Label("Supply from hubs", "people"),
            ("backups", "shelters"): Label("Backup supply", "people"),
        },
        objectives={
            "evacuation": Label("Evacuation travel", effort),
            "supply": Label("Supply travel", effort),
            "backup": Label("Backup travel", effort),
            "goods_coverage": Label("Goods cover", "people"),
            "shelter_coverage": Label("Shelter cover", "people"),
            "signal_coverage": Label("Signal cover", "people"),
        },
        columns={
            "goods_cover": Label("Goods cover"),
            "shelter_cover": Label("Shelter cover"),
            "signal_cover": Label("Signal cover"),
            "hub": Label("Hub"),
            "backup": Label("Backup"),
            "survival": Label("Chance of surviving"),
            "share": Label("Share of the point's people"),
        },
        covers=covers,
        main_leg=("demand", "shelters"),
    )


def report(case: ShelterCase, layout: Layout) -> Report:
    inputs, numbers = case.inputs, case.numbers
    shelters = np.flatnonzero(layout.opened["shelters"])
    load = numbers.loads(layout, numbers.load)[shelters]
    columns: dict[str, dict[str, np.ndarray]] = {"shelters": {"load": numbers.loads(layout, numbers.need)}}
    moved = numbers.need[layout.point] * layout.share
    flows = [_leg(case, "demand", layout.point, layout.shelter, moved).assign(share=layout.share)]
    at_risk = load * (1 - numbers.survival[layout.hub_of[shelters]])
    for layer, source, quantity in (("hubs", layout.hub_of, load), ("backups", layout.backup_of, at_risk)):
        if layer in inputs:
            flows.append(_leg(case, layer, source[shelters], shelters, quantity))
            columns[layer] = {"load": np.bincount(source[shelters], quantity, len(inputs[layer]))}
            columns["shelters"][layer[:-1]] = np.where(layout.opened["shelters"], inputs[layer].ids[source], "")
    if "hubs" in inputs:
        columns["hubs"]["survival"] = numbers.survival
    sites = {
        layer: pd.DataFrame({"open": layout.opened[layer], "capacity": numbers.tiers[layer].capacity, **own})
        for layer, own in columns.items()
    }
    covers = {
        name.removesuffix("age"): covered(cover.strengths, layout.opened[cover.layer])
        for name, cover in numbers.covers.items()
    }
    demand = pd.DataFrame(
        {"amount": numbers.need, "served": np.bincount(layout.point, moved, len(numbers.need)), **covers}
    )
    short = (demand["served"] < demand["amount"] * (1 - 1e-6)).to_numpy()
    left, missing = list(inputs["demand"].ids[short]), float((demand["amount"] - demand["served"])[short].sum())
    return Report(
        sites=sites,
        demand=demand,
        flows=pd.concat(flows, ignore_index=True),
        labels=_labels(inputs.impedance, tuple(covers)),
        decision=_decision(case, layout, float(moved.sum()), missing),
        extras={"unserved": left, "unserved_people": missing} if numbers.allow_unserved else {},
        warnings=[f"{missing:,.0f} people have no shelter, at these points: {some(left, 20)}."] if left else [],
    )


def _leg(
    case: ShelterCase, layer: str, origins: np.ndarray, shelters: np.ndarray, quantity: np.ndarray
) -> pd.DataFrame:
    ends = {
        "from": case.inputs[layer].ids[origins],
        "to_layer": "shelters",
        "to": case.inputs["shelters"].ids[shelters],
    }
    return pd.DataFrame({"from_layer": layer, **ends, "quantity": quantity})


def _decision(case: ShelterCase, layout: Layout, sheltered: float, missing: float) -> list[str]:
    inputs, values = case.inputs, case.numbers.values(layout)
    *first, last = (counted(case.numbers.tiers[layer].count, layer) for layer in inputs.layers("sites"))
    sentences = [f"Open {', '.join(first) + ' and ' if first else ''}{last}, to shelter {sheltered:,.0f} people."]
    if missing:
        sentences.append(f"{missing:,.0f} people who can reach a candidate shelter are left without a place.")
    has = {
        "shelter_coverage": "of people have an open shelter within {p.shelter_radius:g} {unit}",
        "goods_coverage": "of the need for goods is reliably within {p.goods_radius:g} {unit} of a working hub",
        "signal_coverage": "of the need for telecom has a reliable signal",
    }
    for name, cover in case.numbers.covers.items():
        if total := cover.worth.sum():
            sentences.append(
                f"{values[name] / total:.0%} {has[name].format(p=case.parameters, unit=inputs.impedance)}."
            )
    return sentences
