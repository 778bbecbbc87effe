"""A planner's conditions on a plan. Each kind is one module, and one line here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.rules.base import Rule

#: A rule's `kind`, which is also its module, and the class in that module.
KINDS = {
    "count": "Count",
    "total": "Total",
    "apart": "Apart",
    "least_load": "LeastLoad",
    "nearest": "Nearest",
    "within": "Within",
    "match": "Match",
    "dry_route": "DryRoute",
    "together": "Together",
    "contiguous": "Contiguous",
}


def parse_rules(
    given: Sequence[Mapping[str, Any]] | None, layers: Sequence[str], served: str | None
) -> tuple[Rule, ...]:
    """Checked rules, each with a layer and a name of its own.

    `layers` are those whose sites can be opened, the default first. People are sent to the `served` one, if any.
    """
    if isinstance(given, Mapping | str) or not isinstance(given, Sequence | None):
        raise InputError("rules should be a list. Write [[rules]], with double brackets, or rules=[{...}] in Python.")
    if given and not layers:
        raise InputError("This model opens no sites, so it takes no rules. Remove them.")
    findings = Findings()
    rules = []
    for number, keys in enumerate(given or ()):
        with findings.collecting():
            rules.append(_parsed(keys, f"rules.{number}", layers, served))
    findings.raise_errors()
    names = [rule.name or rule.kind for rule in rules]
    uses = Counter(names)
    names = [f"{name} (rules.{n})" if uses[name] > 1 else name for n, name in enumerate(names)]
    return tuple(rule.model_copy(update={"name": name}) for rule, name in zip(rules, names, strict=True))


def _parsed(keys: Any, section: str, layers: Sequence[str], served: str | None) -> Rule:
    if not isinstance(keys, Mapping) or "kind" not in keys:
        raise InputError(f'{section} has no kind. Write it as {{ kind = "..." }}, with one of: {", ".join(KINDS)}.')
    if (kind := str(keys["kind"])) not in KINDS:
        raise InputError(f"{section}.kind is '{kind}', which is unknown. {suggest(kind, KINDS)}")
    rule_class: type[Rule] = getattr(import_module(f"{__name__}.{kind}"), KINDS[kind])
    rule = rule_class.parse({"layer": layers[0], **keys}, section)
    if rule.layer not in layers:
        raise InputError(
            f"{section}.layer is '{rule.layer}', which has no sites to open. {suggest(rule.layer, layers)}"
        )
    if rule.on_trips and rule.layer != served:
        fix = f'Set layer = "{served}", or remove it.' if served else "It needs the shelter or location model."
        raise InputError(f"{section}: {kind} is about where people are sent, and none are sent to {rule.layer}. {fix}")
    return rule
