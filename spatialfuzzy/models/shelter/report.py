"""A shelter solution as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatialfuzzy.language import _, in_a_list, joined, numerals, translated
from spatialfuzzy.models.cover import covered, within
from spatialfuzzy.models.instance import Report
from spatialfuzzy.models.parameters import IN_FULL
from spatialfuzzy.models.shelter.crisp import ShelterInstance, ShelterSolution
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.models.wording import amount, counted, in_unit, listed, share
from spatialfuzzy.result import PEOPLE, Label, Labels, Objection

_EVACUATION = ("demand", "shelters")
_GOODS = ("hubs", "demand")
_TRAVEL = {"evacuation": _EVACUATION, "supply": ("hubs", "shelters"), "backup": ("backups", "shelters")}


def _labels(instance: ShelterInstance, covers: tuple[str, ...]) -> Labels:
    inputs = instance.inputs
    data = instance.data
    units = {name: inputs.cost_unit(pair, per="person") for name, pair in _TRAVEL.items()}
    wholes = {name: cover.worth.sum() for name, cover in data.covers.items()}
    if "goods_coverage" in wholes and not np.array_equal(data.covers["goods_coverage"].worth, data.people):
        units["goods_coverage"] = inputs.units.goods
    out_of = {
        name: _("of {amount} expected", amount=in_unit(whole, units.get(name, PEOPLE)))
        for name, whole in wholes.items()
    }
    if "signal_coverage" in wholes:
        out_of["signal_coverage"] = _(
            "of {people} who need a signal", people=in_unit(wholes["signal_coverage"], PEOPLE)
        )
    return Labels(
        objectives={name: Label(OBJECTIVES[name].label, unit) for name, unit in units.items()},
        out_of=out_of,
        references={"hub": "hubs", "backup": "backups"},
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
            "unserved_people": Label("Without a place", PEOPLE),
            "share": Label("Share of the point's people"),
        },
        covers=covers,
        main_leg=_EVACUATION,
    )


def report(instance: ShelterInstance, solution: ShelterSolution) -> Report:
    inputs = instance.inputs
    data = instance.data
    shelters = np.flatnonzero(supplied := data.supplied(solution))
    load = solution.evacuation.loads(data.load)[shelters]
    columns: dict[str, dict[str, np.ndarray]] = {"shelters": {"load": solution.evacuation.loads(data.need)}}
    moved = data.need[solution.point] * solution.share
    flows = [_leg(instance, "demand", solution.point, solution.shelter, moved).assign(share=solution.share)]
    at_risk = load * (1 - data.survival[solution.hub_of[shelters]])
    for layer, source, quantity in (("hubs", solution.hub_of, load), ("backups", solution.backup_of, at_risk)):
        if layer in inputs:
            flows.append(_leg(instance, layer, source[shelters], shelters, quantity))
            columns[layer] = {"load": np.bincount(source[shelters], quantity, len(inputs[layer]))}
            columns["shelters"][layer[:-1]] = np.where(supplied, inputs[layer].ids[source], "")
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
    short = (demand["served"] < demand["amount"] * IN_FULL).to_numpy()
    left = list(inputs["demand"].ids[short])
    missing = float((demand["amount"] - demand["served"])[short].sum())
    where = listed(inputs.places(short))
    unserved = Objection(
        "unserved",
        _("Within reach, but without a place: {people}, at {places}.", people=in_unit(missing, PEOPLE), places=where),
        _("Set parameters.allow_unserved = false to be told the smallest change that gives everyone a place."),
    )
    return Report(
        sites=sites,
        demand=demand,
        flows=pd.concat(flows, ignore_index=True),
        labels=_labels(instance, tuple(covers)),
        decision=[_headline(instance, solution, float(moved.sum()), missing), *_details(instance, solution, moved)],
        extras={"unserved": left, "unserved_people": missing} if data.allow_unserved else {},
        objections=[unserved] if left else [],
        warnings=[f"{missing:,.0f} people have no shelter, at these points: {where}."] if left else [],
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


def _headline(instance: ShelterInstance, solution: ShelterSolution, sheltered: float, missing: float) -> str:
    """The one count of people, and all who are not in it."""
    sites = in_a_list(counted(int(solution.opened[layer].sum()), layer) for layer in instance.inputs.layers("sites"))
    lost = instance.unreachable_need()
    if not (lost or missing):
        return _("Open {sites}, to shelter {people}.", sites=sites, people=in_unit(sheltered, PEOPLE))
    everyone = in_unit(round(sheltered) + round(missing) + round(lost), PEOPLE)
    sentences = [
        _(
            "Open {sites}, to shelter {sheltered} of the {everyone} in need.",
            sites=sites,
            sheltered=numerals(f"{sheltered:,.0f}"),
            everyone=everyone,
        )
    ]
    if lost:
        people = in_unit(lost, PEOPLE) if round(lost) else _("Under 1 person")
        sentences.append(_("{people} cannot be reached.", people=people))
    if missing:
        people = in_unit(missing, PEOPLE)
        sentences.append(_("There is no place for {people} who can reach a candidate shelter.", people=people))
    return joined(sentences)


def _details(instance: ShelterInstance, solution: ShelterSolution, moved: np.ndarray) -> Iterator[str]:
    inputs = instance.inputs
    data = instance.data
    parameters = instance.parameters
    values = data.values(solution)
    unit = inputs.impedance
    shares = {name: share(values[name] / cover.worth.sum()) for name, cover in data.covers.items() if cover.worth.any()}
    if (radius := parameters.shelter_radius) is not None and moved.any():
        near = moved[within(getattr(inputs.legs[_EVACUATION], unit)[solution.point, solution.shelter], radius)].sum()
        yield (
            _(
                "Sent to a shelter within {radius} {unit}: {people}, or {share} of those sheltered.",
                radius=numerals(f"{radius:g}"),
                unit=translated(unit),
                people=in_unit(near, PEOPLE),
                share=share(near / moved.sum()),
            )
        )
    if "shelter_coverage" in shares:
        yield (
            _(
                "{share} have an open shelter within {radius} {unit}, whether or not they are sent to it.",
                share=shares["shelter_coverage"],
                radius=numerals(f"{radius:g}"),
                unit=translated(inputs.reach_unit(_EVACUATION)),
            )
        )
    if "goods_coverage" in shares:
        yield (
            _(
                "{share} of the need for goods is reliably within {radius} {unit} of a working hub.",
                share=shares["goods_coverage"],
                radius=numerals(f"{parameters.goods_radius:g}"),
                unit=translated(inputs.reach_unit(_GOODS)),
            )
        )
    if "signal_coverage" in shares:
        yield _("{share} of the need for telecom has a reliable signal.", share=shares["signal_coverage"])
    if shares and inputs.unreachable:
        yield _("These shares leave out the people who cannot be reached.")
    if round(need := data.need.sum()) != round(expected := data.people.sum()):
        yield (
            _(
                "The plan is made for {need} people, which is the count at alpha {alpha}. The objectives count the "
                "{expected} who are expected at the same points.",
                need=numerals(f"{need:,.0f}"),
                alpha=amount(instance.fuzzy.alpha),
                expected=numerals(f"{expected:,.0f}"),
            )
        )
