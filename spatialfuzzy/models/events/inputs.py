"""What turns a model's inputs into those of an event, and several of those into the inputs of one plan."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.errors import InputError, some, suggest
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.inputs import Course, Inputs, Occasion
from spatialfuzzy.models.instance import Instance


def in_events(names: Iterable[object]) -> str:
    """The words that open a message about some events."""
    quoted = [f"'{name}'" for name in names]
    return f"In the event{'s' if len(quoted) > 1 else ''} {some(quoted, 12)}"


def starting(inputs: Inputs, name: str, course: Course, before: Inputs) -> Inputs:
    """An event's inputs before its hazards have taken any site."""
    (layer,) = inputs.layers("demand")
    amounts = [spec.name for spec in inputs.specs[layer].fields if spec.amount and spec.name in inputs[layer]]
    peaks = {field: float(inputs[layer].fuzzy(field).high.sum()) for field in amounts}
    peaks["orders_times"] = max(course.orders_times, 1.0)
    for outage in (own for own in course.outages if own.id not in inputs.read[own.layer].position):
        table = inputs.read[outage.layer]
        raise InputError(f"An outage names '{outage.id}', which {table.source} lacks. {suggest(outage.id, table.ids)}")
    sites = {layer: before.read[layer] for layer in inputs.layers("sites")}
    return replace(inputs, event=Occasion(name, sites, peaks=peaks, course=course))


def losing(inputs: Inputs, model: type[Instance], layer: str, lost: Mask, reason: str) -> Inputs:
    """With some sites lost. They can still be opened and stocked, but they serve nobody and cover nobody."""
    assert inputs.event is not None
    if not lost.any():
        return inputs
    table = inputs[layer]
    reasons = {**dict.fromkeys(table.ids[lost], reason), **inputs.event.lost.get(layer, {})}
    event = replace(inputs.event, lost={**inputs.event.lost, layer: reasons})
    if model.recovers:
        return replace(inputs, event=event)
    legs = dict(inputs.legs)
    later_legs = dict(inputs.later_legs)
    for own, pairs in ((legs, legs.keys() - model.legs_before), (later_legs, later_legs.keys())):
        for pair in (pair for pair in pairs if layer in pair):
            own[pair] = own[pair].without(lost[:, None] if pair[0] == layer else lost[None, :])
    gone = [f for f in ("capacity", "survival") if f in table and f not in model.fields_before.get(layer, ())]
    table = table.with_fields(**{field: _zero_at(table.fuzzy(field), lost) for field in gone})
    return replace(inputs, tables={**inputs.tables, layer: table}, legs=legs, later_legs=later_legs, event=event)


def _zero_at(values: Triangular, where: Mask) -> Triangular:
    return Triangular(*(np.where(where, 0.0, end) for end in (values.low, values.mode, values.high)))


def joined_inputs(each: Sequence[Inputs], weights: Sequence[float]) -> Inputs:
    """The inputs of one plan for all these events."""
    events = [inputs.event for inputs in each if inputs.event]
    peaks = {field: max(event.peaks[field] for event in events) for field in events[0].peaks}
    shares = np.array(weights) / max(weights)
    parts = tuple(
        replace(inputs, event=replace(event, chance=float(chance), peaks=peaks), warnings=())
        for inputs, event, chance in zip(each, events, shares / shares.sum(), strict=True)
    )
    return replace(parts[0], events=parts)
