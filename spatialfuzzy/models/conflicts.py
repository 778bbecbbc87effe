"""Why no plan keeps the rules: the smallest set of them that conflicts, and a change that works."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from spatialfuzzy.models import advice
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.parameters import EXPLAINING
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.rules.base import Rule


def explain(instance: Instance, limits: Limits) -> str:
    """Why an instance has no plan, once that is known."""
    rules = instance.inputs.rules
    if not rules:
        return instance.explain(limits)
    if (alone := advice.with_rules(instance, ()).feasible(limits.share(EXPLAINING.without_rules))) is False:
        return "The rules are not the cause: there is no plan even without them.\n" + instance.explain(limits)
    conflict, least = _smallest(instance, limits.share(EXPLAINING.smallest_conflict))
    if len(conflict) == 1:
        lines = [f"No plan keeps {conflict[0].title}: {instance.sentence(conflict[0])}"]
    else:
        lead = "No plan keeps these rules together."
        if least:
            lead += " Without any one of them, the others can be kept."
        lines = [lead, *(f"- '{rule.name}': {instance.sentence(rule)}" for rule in conflict)]
    if not (alone and least):
        lines.append("There was no time to settle whether fewer rules, or none, would already leave no plan.")
    lines += advice.with_rules(instance, conflict).infeasibilities()
    levers = [*advice.rule_levers(instance, conflict), *instance.levers()]
    return "\n".join([*lines, *advice.advise(instance, levers, limits)])


def _smallest(instance: Instance, limits: Limits) -> tuple[Sequence[Rule], bool]:
    """Rules that are proved to leave no plan, and whether each of them is proved to be needed for that."""
    rules = instance.inputs.rules
    answers: dict[tuple[int, ...], bool | None] = {}

    def feasible(chosen: tuple[int, ...]) -> bool | None:
        if not chosen or any(answer and set(chosen) <= set(other) for other, answer in answers.items()):
            return True
        if chosen not in answers and not limits.spent:
            answers[chosen] = advice.with_rules(instance, [rules[n] for n in chosen]).feasible(
                limits.share(EXPLAINING.one_set_of_rules)
            )
        return answers.get(chosen)

    def reduced(conflict: tuple[int, ...]) -> tuple[int, ...]:
        for n in reversed(conflict):
            if feasible(fewer := tuple(other for other in conflict if other != n)) is False:
                conflict = fewer
        return conflict

    every = tuple(range(len(rules)))
    conflict = next(
        ((n,) for n in every if advice.with_rules(instance, [rules[n]]).infeasibilities()), None
    ) or reduced(every)
    smaller = itertools.chain.from_iterable(itertools.combinations(every, size) for size in range(1, len(conflict)))
    conflict = reduced(
        next((s for s in itertools.islice(smaller, EXPLAINING.most_sets) if feasible(s) is False), conflict)
    )
    needed = all(feasible(tuple(other for other in conflict if other != n)) for n in conflict)
    return [rules[n] for n in conflict], needed
