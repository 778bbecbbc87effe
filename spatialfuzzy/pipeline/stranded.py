"""Questions about demand that is about to be left out of the plan, where an input may be the true cause."""

from __future__ import annotations

import math

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.placement import NEAR_KM
from spatialfuzzy.errors import Answer, Findings, Question, some
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import amount
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.starting import ACCESS

#: A few homes lie beyond the roads of any map, and whole districts may lie on islands. Above these shares of the
#: demand, a fault in the map is the likelier cause.
_MOST_OFF_ROAD = 1 / 3
_MOST_CUT_OFF = 1 / 2


def needs_of(inputs: Inputs, layer: str) -> dict[str, Triangular]:
    """Each amount of a layer's rows, by name: its own, and the sums of those in tables that refer to it."""
    table = inputs[layer]
    needs = {s.name: table.fuzzy(s.name) for s in inputs.specs[layer].fields if s.amount and s.name in table}
    for name, other in inputs.tables.items():
        fields = [spec for spec in inputs.specs[name].fields if spec.name in other]
        for link in (spec.name for spec in fields if spec.refers_to == layer):
            places = np.array([table.position[identifier] for identifier in other.column(link)], int)
            for field in (spec.name for spec in fields if spec.amount):
                given = other.fuzzy(field)
                sums = (np.bincount(places, end, len(table)) for end in (given.low, given.mode, given.high))
                needs[f"{name}' {field}"] = Triangular(*sums)
    return needs


def _weights(inputs: Inputs, layer: str) -> tuple[str, Floats]:
    """The amount that best says how much is at stake in each row."""
    needs = {name: need.mode for name, need in needs_of(inputs, layer).items() if need.mode.any()}
    return next(iter(needs.items()), ("rows", np.ones(len(inputs[layer]))))


def _is_much(inputs: Inputs, layer: str, lost: Mask, share: float) -> bool:
    """Whether more than this share is lost, and the plan would go ahead. With all of it lost there is no plan."""
    weights = _weights(inputs, layer)[1]
    return bool(weights[lost].sum() > share * weights.sum()) and (inputs.event is not None or not lost.all())


def _at_stake(inputs: Inputs, layer: str, lost: Mask) -> str:
    name, weights = _weights(inputs, layer)
    return (
        f"{lost.sum():,} of the {len(lost):,} rows of {layer} ({some(inputs[layer].names[lost], 5)}), with "
        f"{amount(weights[lost].sum())} of {amount(weights.sum())} in {name},"
    )


def ask_about_people_inside(inputs: Inputs, layer: str, stranded: Mask, travel: Travel, findings: Findings) -> None:
    """Ask about the `stranded` rows that lie in a hazard which closes their roads only because `access` is unset."""
    geometry = inputs[layer].geometry
    for hazard in travel.hazards:
        if geometry is None or hazard.access_stated or math.isfinite(hazard.factor(access=True)):
            continue
        if (inside := stranded & hazard.touches(geometry)).any():
            findings.part(travel.section_of(hazard)).ask(
                Question(
                    f"Can those inside the hazard '{hazard.name}' get out, or be reached, through it?",
                    f"{_at_stake(inputs, layer, inside)} would be left out: it closes their roads, and `access` is "
                    "not given.",
                    [
                        Answer("They can, by the way with the least of it.", {"access": ACCESS}),
                        Answer("They cannot. Leave them out, as unreachable.", {"access": "closed"}),
                    ],
                )
            )


def ask_about_far_demand(inputs: Inputs, layer: str, far: Mask, travel: Travel, findings: Findings) -> None:
    """Ask about the rows that are too `far` from a road, if they are much of the demand or very far."""
    table = inputs[layer]
    metres = travel.snap_m(table)
    if not _is_much(inputs, layer, far, _MOST_OFF_ROAD):
        far = far & (metres > 1000 * NEAR_KM)
    trusted = {f"layers.{layer}.check_positions": False}
    is_asked = any(answer.changes == trusted for question in findings.questions for answer in question.answers)
    if is_asked or not far.any():
        return
    furthest = metres[far].max()
    answers = [
        Answer("The positions are wrong, or the roads do not cover the area. Correct that."),
        Answer("They are beyond the roads. Leave them out, as unreachable.", trusted),
    ]
    if furthest < 1000 * NEAR_KM:
        reach = {"network.max_snap_m": 100 * math.ceil(furthest / 100)}
        answers.insert(0, Answer("They can get to the nearest road across country.", reach))
    findings.ask(
        Question(
            f"{table.source}: should the rows that are far from a road be left out?",
            f"{_at_stake(inputs, layer, far)} lie up to {furthest / 1000:,.1f} km from one.",
            answers,
        )
    )


def ask_about_broken_roads(inputs: Inputs, layer: str, stranded: Mask, travel: Travel, findings: Findings) -> None:
    """Ask about the `stranded` rows if they are much of the demand, and no hazard is there to cut them off."""
    closes = any(math.isinf(hazard.factor(access)) for hazard in travel.hazards for access in (True, False))
    if closes or not _is_much(inputs, layer, stranded, _MOST_CUT_OFF):
        return
    answers = [
        Answer("The roads have gaps, which `check --map` shows, or sites are missing. Correct that."),
        Answer("They are cut off. Leave them out, as unreachable.", {f"layers.{layer}.check_positions": False}),
    ]
    if any("network.ferries" in note for note in findings.warnings):
        answers.insert(0, Answer("Ferries will run.", {"network.ferries": True}))
    findings.ask(
        Question(
            f"{inputs[layer].source}: should the rows that no road joins to a site be left out?",
            f"{_at_stake(inputs, layer, stranded)} have no path.",
            answers,
        )
    )
