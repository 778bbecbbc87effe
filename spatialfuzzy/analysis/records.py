"""Finished solves as plain data, under a key that changes with anything that could change their answer."""

from __future__ import annotations

import dataclasses
import hashlib
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, Protocol

import numpy as np

from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.rules.base import Rule

#: The folders whose dataclasses a decision can hold.
_HOMES = ("spatialfuzzy.facility.", "spatialfuzzy.models.", "spatialfuzzy.optimize.", "spatialfuzzy.search.")


class Store(Protocol):
    """Keeps what JSON can hold."""

    def get(self, key: str) -> Any:
        """What was put there, or None."""

    def put(self, key: str, record: Any) -> None: ...


def fingerprint(task: Task, purpose: str) -> str:
    """A digest of the task's settings, and of every number and id that it reads."""
    digest = hashlib.sha256()
    for part in (purpose, *_parts(task)):
        if isinstance(part, np.ndarray) and part.dtype.kind in "biuf":
            content = part.tobytes()
        else:
            content = ascii(part.tolist() if isinstance(part, np.ndarray) else part).encode()
        digest.update(len(content).to_bytes(8) + content)
    return digest.hexdigest()


def _parts(task: Task) -> Iterator[Any]:
    instance = task.instance
    yield from (version("spatialfuzzy"), type(instance).__name__, instance.inputs.impedance)
    yield from (
        settings.model_dump() for settings in (instance.parameters, instance.fuzzy, instance.method, task.settings)
    )
    for inputs in instance.inputs.events or [instance.inputs]:
        yield from _of_inputs(inputs, instance.inputs.rules)


def _of_inputs(inputs: Inputs, rules: Sequence[Rule]) -> Iterator[Any]:
    event = inputs.event
    yield from (event.name, event.chance) if event else ()
    for name, table in (*inputs.read.items(), *inputs.tables.items(), *(event.before.items() if event else ())):
        yield from (name, table.ids, table.lonlat)
        for field, values in table.fields.items():
            yield field
            yield from (values.low, values.mode, values.high) if isinstance(values, Triangular) else (values,)
    for rule in rules:
        yield rule.model_dump()
        yield from (part for table in inputs.read.values() for column in table.columns.items() for part in column)
    for pair, leg in inputs.legs.items():
        known = (leg.found.cells, leg.found.trips) if isinstance(leg, LazyLeg) else (leg.cost, leg.km, leg.minutes)
        yield from (pair, *known, leg.limited)


def to_record(value: Any) -> Any:
    """A decision or a solution as data. Unlike a pickle, it can run nothing when read from a stranger's folder."""
    if isinstance(value, np.ndarray):
        filled = np.flatnonzero(value)
        return {"array": [value.dtype.str, value.shape, filled.tolist(), value.ravel()[filled].tolist()]}
    if dataclasses.is_dataclass(value):
        fields = {field.name: to_record(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"class": [type(value).__module__, type(value).__name__, fields]}
    if isinstance(value, dict):
        return {"dict": [[to_record(key), to_record(item)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        return {"tuple" if isinstance(value, tuple) else "list": [to_record(item) for item in value]}
    return value.item() if isinstance(value, np.generic) else value


def from_record(record: Any) -> Any:
    """The reverse of `to_record`. Raises `ValueError` for anything else."""
    match record:
        case {"array": [str(kind), list(shape), list(filled), list(values)]} if kind[1:2] in tuple("biuf"):
            array = np.zeros(shape, kind)
            array.put(np.array(filled, int), values)
            return array
        case {"class": [str(module), str(name), dict(fields)]} if module.startswith(_HOMES):
            made = getattr(sys.modules.get(module), name, None)
            if isinstance(made, type) and dataclasses.is_dataclass(made) and made.__module__ == module:
                return made(**{field: from_record(item) for field, item in fields.items()})
        case {"dict": list(pairs)}:
            return {from_record(key): from_record(item) for key, item in pairs}
        case {"tuple": list(items)}:
            return tuple(map(from_record, items))
        case {"list": list(items)}:
            return list(map(from_record, items))
        case None | str() | int() | float():
            return record
    raise ValueError("not a record of a solve")
