"""Why no one plan holds in all events: which events are the cause, and the changes that would work."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from spatialfuzzy.models import advice
from spatialfuzzy.models.events.inputs import in_events
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.parameters import EXPLAINING
from spatialfuzzy.optimize.limits import Limits


def by_event(names: Sequence[str], sentences: Sequence[Sequence[str]]) -> list[str]:
    """Each sentence once, after the events of which it is true."""
    lines = []
    for sentence in dict.fromkeys(sentence for own in sentences for sentence in own):
        lines.append(f"{in_events(n for n, own in zip(names, sentences, strict=True) if sentence in own)}: {sentence}")
    return lines


def culprits(names: Sequence[str], only: Callable[[Sequence[int]], Instance], limits: Limits) -> list[str]:
    """The events that have no plan on their own; or failing those, some that have none together."""
    every = list(range(len(names)))
    alone = [bool(only([e]).infeasibilities()) or len(every) == 1 for e in every]
    answers = [False if hopeless else None for hopeless in alone]
    if not any(alone):
        answers = [only([e]).feasible(limits.share(EXPLAINING.events_alone / (len(every) - e))) for e in every]
    if failing := [names[e] for e in every if answers[e] is False]:
        return [f"{in_events(failing)} there is no plan, even with no other event to plan for."]
    conflict = every
    for event in every:
        fewer = [other for other in conflict if other != event]
        if len(fewer) > 1 and only(fewer).feasible(limits.share(EXPLAINING.one_set_of_events)) is False:
            conflict = fewer
    each = " Each of them has a plan on its own." if all(answers) else ""
    return [f"{in_events(names[e] for e in conflict)} together, no one choice of sites works.{each}"]


def explain(instance: Instance, limits: Limits) -> str:
    causes = instance.infeasibilities() or instance.balance()
    lines = [*causes, *advice.advise(instance, instance.levers(), limits.share(EXPLAINING.advice))]
    for key, value in instance.lenient.items():
        if getattr(instance.parameters, key) != value and instance.changed(**{key: value}).feasible(limits):
            lines.append(f"To serve as many as possible instead, set parameters.{key} = {str(value).lower()}.")
    return "\n".join(lines)
