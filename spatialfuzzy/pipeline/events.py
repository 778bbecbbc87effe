"""The `[[events]]` of a study: their keys, and the layers and matrices that each one changes."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ConfigDict, Field

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.dotted import overridden, steps_of
from spatialfuzzy.errors import Answer, Findings, InputError, Question, suggest
from spatialfuzzy.models.events.inputs import in_events
from spatialfuzzy.models.inputs import Course, Outage
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.pipeline.districts import with_districts
from spatialfuzzy.rules.base import Rule
from spatialfuzzy.settings import Settings

Pair = tuple[str, str]
_SELECTING = ("keep", "exposed_only")
_MAY_SET = "An event may set a layer's fields, keep or exposed_only of demand, and network.matrices.N.source."
_BEFORE = "is decided before any event comes, so no event may set it. Set it in the scenario itself."


@dataclass(frozen=True, eq=False)
class Event:
    """One possible disaster: its hazards besides the study's own, and the inputs that it replaces."""

    name: str
    weight: float = 1.0
    hazards: tuple[Hazard, ...] = ()
    layers: Mapping[str, Layer] = field(default_factory=dict)
    matrices: Mapping[Pair, Matrix] = field(default_factory=dict)
    #: Where its keys stand, and the keys of layers that it sets, such as "layers.demand.keep".
    section: str = ""
    overrides: frozenset[str] = frozenset()
    course: Course = field(default_factory=Course)

    def answerable(self, question: Question) -> Question:
        """The question with its answers in this event's `set`, wherever that would override them."""

        def placed(key: str) -> str:
            return f"{self.section}.set.{key}" if ".".join(steps_of(key)[:3]) in self.overrides else key

        answers = [
            Answer(answer.meaning, {placed(key): value for key, value in answer.changes.items()})
            for answer in question.answers
        ]
        return replace(question, answers=tuple(answers))

    def readers(self) -> list[Layer | Hazard | Matrix]:
        return [*self.hazards, *self.layers.values(), *self.matrices.values()]


class _Keys(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    name: str = Field(min_length=1, description='what to call the event, such as "River, 1 in 100"')
    weight: float = Field(1.0, gt=0)
    hazards: list[Any] = Field(default_factory=list)
    set: dict[str, Any] = Field(default_factory=dict)
    outages: list[Outage] = Field(default_factory=list)
    lasts: int | None = Field(None, ge=1)
    orders_times: float = Field(1.0, ge=0, le=1000)


def parse_events(
    given: Any, model: type[Instance], sources: Mapping[str, Any], matrices: Mapping[Pair, Any], base: Path = Path()
) -> tuple[Event, ...]:
    """Checked events. `sources` and `matrices` are the study's own, and relative paths start from `base`."""
    if isinstance(given, Mapping | str) or not isinstance(given, Sequence | None):
        raise InputError(
            "events should be a list. Write [[events]], with double brackets, or events=[{...}] in Python."
        )
    if not given:
        return ()
    if not model.takes_events:
        raise InputError(
            f"The {model.name} model takes no events: shelter, location, relief and supply do. Remove them."
        )
    findings = Findings()
    events = dict[str, Event]()
    for name, source in sources.items():
        if name != "demand" and isinstance(source, Layer) and source.exposed_only:
            findings.error(f"layers.{name}.exposed_only cannot be used with events, which share their sites. Use keep.")
    for number, keys in enumerate(given):
        try:
            event = (
                keys if isinstance(keys, Event) else _parsed(keys, f"events.{number}", model, sources, matrices, base)
            )
        except InputError as error:
            own = keys.get("name") if isinstance(keys, Mapping) else None
            findings.errors += [f"{in_events([own])}: {fault}" if own else fault for fault in error.problems]
            continue
        if events.setdefault(event.name, event) is not event:
            findings.error(f"events.{number} is a second event named '{event.name}'. Give each its own name.")
    findings.raise_errors()
    return tuple(events.values())


def check_rules(events: object, rules: Sequence[Rule]) -> None:
    """Refuse the rules that cannot hold in every event, if there are `events`."""
    for rule in (rule for rule in rules if events and rule.kind == "least_load"):
        raise InputError(
            f"The rule '{rule.name}' (least_load) cannot be used with events: a site that one event needs may stand "
            "empty in another. Remove the rule."
        )


def _parsed(
    given: Any, section: str, model: type[Instance], sources: Mapping[str, Any], known: Mapping[Pair, Any], base: Path
) -> Event:
    if not isinstance(given, Mapping):
        raise InputError(f'{section} should be a table of keys, such as {{ name = "River" }}, not {given!r}.')
    keys = _Keys.parse(given, section)
    findings = Findings()
    hazards = []
    layers = dict[str, Layer]()
    matrices = dict[Pair, Matrix]()
    overrides = set()
    for number, one in enumerate(keys.hazards):
        with findings.collecting():
            where = f"{section}.hazards.{number}"
            hazard = copy.copy(one) if isinstance(one, Hazard) else Hazard.from_mapping(one, base=base, section=where)
            hazard.section = where
            hazards.append(hazard)
    for steps, value in _settings(keys.set, findings):
        with findings.collecting():
            match steps:
                case ["layers", layer, key, *deeper]:
                    _check_field(model, sources, layer, key)
                    layers[layer] = layer_with(layers.get(layer, sources[layer]), layer, [key, *deeper], value)
                    overrides.add(f"layers.{layer}.{key}")
                case ["network", "matrices", place, "source"]:
                    pair = _pair(model, list(known), place)
                    matrices[pair] = _matrix_from(known[pair], f"network.matrices.{place}", value, base)
                case _:
                    raise InputError(f"{'.'.join(steps)} cannot be set. {_MAY_SET}")
    findings.raise_errors()
    course = _course(keys, section, model)
    return Event(keys.name, keys.weight, tuple(hazards), layers, matrices, section, frozenset(overrides), course)


def _course(keys: _Keys, section: str, model: type[Instance]) -> Course:
    for key in sorted(keys.model_fields_set & {"outages", "lasts", "orders_times"}):
        if not model.recovers:
            raise InputError(f"{section}.{key} is only for the supply model. Remove it.")
    for number, outage in enumerate(keys.outages):
        if outage.layer not in model.given_layers:
            raise InputError(
                f"{section}.outages.{number}.layer is '{outage.layer}'. Give {' or '.join(model.given_layers)}."
            )
    is_quiet = not (keys.hazards or keys.set or keys.outages) and keys.orders_times == 1
    return Course(tuple(keys.outages), keys.lasts, keys.orders_times, is_quiet)


def _settings(
    given: Mapping[str, Any], findings: Findings, above: Sequence[str] = ()
) -> Iterator[tuple[list[str], Any]]:
    """Each key's steps and its value. TOML makes nested tables of a dotted key that is not in quotes."""
    for key, value in given.items():
        with findings.collecting():
            steps = [*above, *steps_of(str(key))]
            if isinstance(value, Mapping) and value and len(steps) < (4 if steps[0] == "network" else 3):
                yield from _settings(value, findings, steps)
            else:
                yield steps, value


def _check_field(model: type[Instance], sources: Mapping[str, Any], layer: str, key: str) -> None:
    specs = {spec.name: spec for spec in with_districts(model.specs) if spec.role != "table" and spec.name in sources}
    if layer not in specs:
        raise InputError(f"layers.{layer}.{key} cannot be set: there is no such layer. {suggest(layer, specs)}")
    before = ("status", *model.fields_before.get(layer, ()))
    fields = [spec.name for spec in specs[layer].fields] + list(_SELECTING) * (layer == "demand")
    if key in fields and key in before:
        raise InputError(f"layers.{layer}.{key} {_BEFORE}")
    if key not in fields:
        free = [name for name in fields if name not in before]
        raise InputError(f"layers.{layer}.{key} cannot be set. {_MAY_SET} {suggest(key, free)}")


def layer_with(source: Any, name: str, steps: Sequence[str], value: Any) -> Layer:
    layer = copy.copy(source) if isinstance(source, Layer) else Layer(source)
    options = ("keep", "exposed_only", "forbid", "require", "add")
    own = {**layer.fields, **{option: getattr(layer, option) for option in options}}
    key = ".".join(step if re.fullmatch(r"\w+", step) else f'"{step}"' for step in ("layers", name, *steps))
    try:
        changed = Layer(layer.source, **overridden({"layers": {name: own}}, {key: value})["layers"][name])
    except InputError as error:
        raise InputError(*(p if p.startswith("Cannot") else f"layers.{name}.{p}" for p in error.problems)) from None
    for option in ("fields", *options):
        setattr(layer, option, getattr(changed, option))
    return layer


def _pair(model: type[Instance], pairs: Sequence[Pair], place: str) -> Pair:
    if not (place.isdecimal() and int(place) < len(pairs)):
        listed = "; ".join(f"{n} is from {a} to {b}" for n, (a, b) in enumerate(pairs))
        fix = f"Name one by its number: {listed}." if pairs else "Give the scenario its own [[network.matrices]] first."
        raise InputError(f"network.matrices.{place}.source cannot be set: there is no such matrix. {fix}")
    if (pair := pairs[int(place)]) in model.legs_before:
        raise InputError(f"network.matrices.{place}.source, the travel from {pair[0]} to {pair[1]}, {_BEFORE}")
    return pair


def _matrix_from(own: Any, section: str, source: Any, base: Path) -> Matrix:
    """Another source, read as the study's own matrix is."""
    if isinstance(source, Matrix):
        return source
    other = copy.copy(own) if isinstance(own, Matrix) else Matrix(own)
    given = isinstance(source, pd.DataFrame | Path)
    other.source = (
        Matrix(source) if given else Matrix.from_mapping({"source": source}, base=base, section=section)
    ).source
    return other


def before_events(sources: Mapping[str, Any], events: Sequence[Event]) -> Mapping[str, Any]:
    """The sources as they can be read with no event: all of the demand, with any field that only the events give."""
    if not events or (own := sources.get("demand")) is None:
        return sources
    demand = copy.copy(own) if isinstance(own, Layer) else Layer(own)
    demand.exposed_only, demand.fields = False, {**events[0].layers.get("demand", demand).fields, **demand.fields}
    return {**sources, "demand": demand}


def gather(by_event: Mapping[str, Findings], findings: Findings) -> None:
    """Add what was found in each event. Everything names its events, but for a doubt that holds in them all."""
    for kind, add in (("errors", findings.error), ("warnings", findings.warn)):
        for message in dict.fromkeys(message for own in by_event.values() for message in getattr(own, kind)):
            names = [name for name, own in by_event.items() if message in getattr(own, kind)]
            general = kind == "warnings" and len(names) == len(by_event)
            add(message if general else f"{in_events(names)}: {message}")
    # One answer settles a question in every event, so it is put once, with the evidence of the first.
    asked = dict[str, dict[str, Question]]()
    for name, own in by_event.items():
        for question in own.questions:
            asked.setdefault(str(replace(question, evidence="")), {}).setdefault(name, question)
    for by_name in asked.values():
        name, first = next(iter(by_name.items()))
        if len(by_name) < len(by_event) or any(other != first for other in by_name.values()):
            first = replace(first, evidence=f"{in_events([name])}: {first.evidence}")
        findings.ask(first)
