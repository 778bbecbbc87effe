"""A shelter solution as tables and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.errors import some
from spatialfuzzy.models.cover import covered
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.shelter.crisp import ShelterInstance, ShelterSolution
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.models.wording import counted
from spatialfuzzy.result import Label, Labels


def _labels(covers: tuple[str, ...]) -> Labels:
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


def report(instance: ShelterInstance, solution: ShelterSolution) -> Report:
    inputs, data = instance.inputs, instance.data
    shelters = np.flatnonzero(solution.opened["shelters"])
    load = solution.evacuation.loads(data.load)[shelters]
    columns: dict[str, dict[str, np.ndarray]] = {"shelters": {"load": solution.evacuation.loads(data.need)}}
    moved = data.need[solution.point] * solution.share
    flows = [_leg(instance, "demand", solution.point, solution.shelter, moved).assign(share=solution.share)]
    at_risk = load * (1 - data.survival[solution.hub_of[shelters]])
    for layer, source, quantity in (("hubs", solution.hub_of, load), ("backups", solution.backup_of, at_risk)):
        if layer in inputs:
            flows.append(_leg(instance, layer, source[shelters], shelters, quantity))
            columns[layer] = {"load": np.bincount(source[shelters], quantity, len(inputs[layer]))}
            columns["shelters"][layer[:-1]] = np.where(solution.opened["shelters"], inputs[layer].ids[source], "")
    if "hubs" in inputs:
        columns["hubs"]["survival"] = data.survival
    sites = {
        layer: pd.DataFrame({"open": solution.opened[layer], "capacity": data.tiers[layer].capacity, **own})
        for layer, own in columns.items()
    }
    covers = {
        OBJECTIVES[name].column: covered(cover.strengths, solution.opened[cover.layer])
        for name, cover in data.covers.items()
    }
    demand = pd.DataFrame({"amount": data.need, "served": np.bincount(solution.point, moved, len(data.need)), **covers})
    short = (demand["served"] < demand["amount"] * (1 - 1e-6)).to_numpy()
    left, missing = list(inputs["demand"].ids[short]), float((demand["amount"] - demand["served"])[short].sum())
    return Report(
        sites=sites,
        demand=demand,
        flows=pd.concat(flows, ignore_index=True),
        labels=_labels(tuple(covers)),
        decision=_decision(instance, solution, float(moved.sum()), missing),
        extras={"unserved": left, "unserved_people": missing} if data.allow_unserved else {},
        warnings=[f"{missing:,.0f} people have no shelter, at these points: {some(left, 20)}."] if left else [],
    )


def _leg(
    instance: ShelterInstance, layer: str, origins: np.ndarray, shelters: np.ndarray, quantity: np.ndarray
) -> pd.DataFrame:
    ends = {
        "from": instance.inputs[layer].ids[origins],
        "to_layer": "shelters",
        "to": instance.inputs["shelters"].ids[shelters],
    }
    return pd.DataFrame({"from_layer": layer, **ends, "quantity": quantity})


def _decision(instance: ShelterInstance, solution: ShelterSolution, sheltered: float, missing: float) -> list[str]:
    inputs, values = instance.inputs, instance.data.values(solution)
    *first, last = (counted(int(solution.opened[layer].sum()), layer) for layer in inputs.layers("sites"))
    sentences = [f"Open {', '.join(first) + ' and ' if first else ''}{last}, to shelter {sheltered:,.0f} people."]
    if missing:
        sentences.append(f"{missing:,.0f} people who can reach a candidate shelter are left without a place.")
    has = {
        "shelter_coverage": "of people have an open shelter within {p.shelter_radius:g} {unit}",
        "goods_coverage": "of the need for goods is reliably within {p.goods_radius:g} {unit} of a working hub",
        "signal_coverage": "of the need for telecom has a reliable signal",
    }
    for name, cover in instance.data.covers.items():
        if total := cover.worth.sum():
            sentences.append(
                f"{values[name] / total:.0%} {has[name].format(p=instance.parameters, unit=inputs.impedance)}."
            )
    return sentences
