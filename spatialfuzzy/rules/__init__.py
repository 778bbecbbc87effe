"""A planner's conditions on a plan. Each kind is one module, and one line here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.rules.apart import Apart
from spatialfuzzy.rules.base import Rule
from spatialfuzzy.rules.contiguous import Contiguous
from spatialfuzzy.rules.count import Count
from spatialfuzzy.rules.least_load import LeastLoad
from spatialfuzzy.rules.match import Match
from spatialfuzzy.rules.nearest import Nearest
from spatialfuzzy.rules.together import Together
from spatialfuzzy.rules.total import Total
from spatialfuzzy.rules.within import Within

KINDS: dict[str, type[Rule]] = {
    "count": Count,
    "total": Total,
    "apart": Apart,
    "least_load": LeastLoad,
    "nearest": Nearest,
    "within": Within,
    "match": Match,
    "together": Together,
    "contiguous": Contiguous,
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
    uses = Counter(rule.name or rule.kind for rule in rules)
    names = [(name := rule.name or rule.kind) + f" (rules.{n})" * (uses[name] > 1) for n, rule in enumerate(rules)]
    return tuple(rule.model_copy(update={"name": name}) for rule, name in zip(rules, names, strict=True))


def _parsed(keys: Any, section: str, layers: Sequence[str], served: str | None) -> Rule:
    if not isinstance(keys, Mapping) or "kind" not in keys:
        raise InputError(f'{section} has no kind. Write it as {{ kind = "..." }}, with one of: {", ".join(KINDS)}.')
    if (kind := str(keys["kind"])) not in KINDS:
        raise InputError(f"{section}.kind is '{kind}', which is unknown. {suggest(kind, KINDS)}")
    rule = KINDS[kind].parse({"layer": layers[0], **keys}, section)
    if rule.layer not in layers:
        raise InputError(
            f"{section}.layer is '{rule.layer}', which has no sites to open. {suggest(rule.layer, layers)}"
        )
    if rule.on_trips and rule.layer != served:
        fix = f'Set layer = "{served}", or remove it.' if served else "It needs the shelter or location model."
        raise InputError(f"{section}: {kind} is about where people are sent, and none are sent to {rule.layer}. {fix}")
    return rule
