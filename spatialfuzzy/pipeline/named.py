"""What the rest of a study names, which decides whether an unread column is worth a question."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.pipeline.study import Study


def with_named_columns(specs: Sequence[InputSpec], study: Study) -> list[InputSpec]:
    """The specs, each with the columns that rules and events name, and with the fields that nothing needs."""
    events = study.during[1].events if study.during else study.events
    by_rules = [word for rule in study.rules for word in _words(rule.model_dump(exclude={"kind", "name", "layer"}))]
    asked_for = {*by_rules, *_words([study.sections["parameters"], study.sections["objectives"]])}
    named = []
    for spec in specs:
        layers = [event.layers[spec.name] for event in events if spec.name in event.layers]
        by_events = [word for layer in layers for word in _words([*layer.fields.values(), *layer.keep])]
        idle = frozenset(
            field.name for field in spec.fields if field.needed_by and asked_for.isdisjoint(field.needed_by)
        )
        named.append(replace(spec, named_elsewhere=frozenset([*by_rules, *by_events]), idle_fields=idle))
    return named


def _words(given: Any) -> Iterator[str]:
    """Every text within nested keys and values. Any of them may be a column's name."""
    if isinstance(given, str):
        yield given
    elif isinstance(given, Mapping):
        yield from _words([*given, *given.values()])
    elif isinstance(given, list | tuple):
        for part in given:
            yield from _words(part)
